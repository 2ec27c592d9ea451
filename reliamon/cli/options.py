"""The flags that commands share, and how they print."""

import json
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from reliamon.outputs.documents import finite
from reliamon.outputs.formats import ReportFormat


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"


class LogLevel(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


_CONFIG = typer.Option("--config", "-c", metavar="FILE", help="The configuration file.", show_default=False)
ConfigFile = Annotated[Path, _CONFIG]
OptionalConfigFile = Annotated[Path | None, _CONFIG]
EventsFile = Annotated[
    Path | None,
    typer.Option("--events", metavar="FILE", help="Read this file alone, not the store: CSV, JSON or xlsx."),
]
From = Annotated[
    str | None, typer.Option("--from", metavar="TIME", help="Start at this time. Default: the first event.")
]
To = Annotated[
    str | None,
    typer.Option("--to", metavar="TIME", help="End at this time. Default: now, or a file's last event."),
]
Period = Annotated[
    str | None,
    typer.Option(
        "--period",
        metavar="PERIOD",
        help="The period, such as yesterday, last-shift, this-month, 30d, 2026-03 or 2026-Q1.",
    ),
]


def _selects(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(
        flag, metavar=metavar, help=text, rich_help_panel="Selecting (globs; repeat for more)"
    )


OnlyComponents = Annotated[list[str] | None, _selects("--component", "NAME", "Only this component.")]
OnlySystems = Annotated[list[str] | None, _selects("--system", "NAME", "Only this system.")]
OnlySlas = Annotated[list[str] | None, _selects("--sla", "NAME", "Only this SLA, on its own clock.")]
OnlyLabels = Annotated[
    list[str] | None, _selects("--label", "KEY=VALUE", "Only what has this label, and all beneath it.")
]
AnswerFormat = Annotated[
    ReportFormat | None,
    typer.Option("--format", help="The format. Default: by the ending of --output, else table."),
]
Systems = Annotated[
    list[str] | None, typer.Option("--system", metavar="NAME", help="Only this system. May be repeated.")
]
Output = Annotated[Format, typer.Option("--format", help="With json, only JSON goes to standard output.")]
At = Annotated[
    str | None,
    typer.Option("--at", metavar="TIME", help="Use events up to then. Default: now, or a file's last event."),
]
Job = Annotated[
    str, typer.Option("--job", metavar="NAME", help="The job_name that Prometheus scrapes it as.")
]
OutputFile = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write to this file. Default: standard output."),
]
Listen = Annotated[
    str | None, typer.Option("--listen", metavar="HOST:PORT", help="Where to serve HTTP, such as :10877.")
]
Level = Annotated[LogLevel, typer.Option("--log-level", help="Log from this level up.")]


def print_json(document: dict[str, Any]) -> None:
    print(json_text(document))


def json_text(document: dict[str, Any]) -> str:
    return json.dumps(finite(document), indent=2)


def note(message: str) -> None:
    print(message, file=sys.stderr)
