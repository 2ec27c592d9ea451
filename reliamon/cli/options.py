"""The flags that commands share, and how they print."""

import json
import sys
from collections.abc import Callable, Collection
from datetime import tzinfo
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from reliamon.core.errors import InputError, suggestion
from reliamon.core.units import parse_time
from reliamon.outputs.documents import finite

T = TypeVar("T")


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
From = Annotated[str | None, typer.Option("--from", metavar="TIME", help="Default: the first event.")]
To = Annotated[str | None, typer.Option("--to", metavar="TIME", help="Default: now, or a file's last event.")]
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
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Default: standard output.")
]
Listen = Annotated[
    str | None, typer.Option("--listen", metavar="HOST:PORT", help="Where to serve HTTP, such as :10877.")
]
Level = Annotated[LogLevel, typer.Option("--log-level", help="The least that is worth logging.")]


def window(start: str | None, end: str | None, zone: tzinfo) -> tuple[int | None, int | None]:
    """The instants of `--from` and `--to`. One without a zone is read in `zone`."""
    first, last = instant("--from", start, zone), instant("--to", end, zone)
    if first is not None and last is not None and last <= first:
        raise InputError(f"--to {end} is not later than --from {start}")
    return first, last


def instant(flag: str, text: str | None, zone: tzinfo) -> int | None:
    return None if text is None else value(flag, text, lambda given: parse_time(given, zone))


def value(flag: str, text: str, parse: Callable[[str], T]) -> T:
    try:
        return parse(text)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def chosen(names: list[str] | None, known: Collection[str], kind: str = "system") -> list[str]:
    """Those that a repeatable flag names, else all."""
    for name in names or ():
        if name not in known:
            raise InputError(f"there is no {kind} {name!r}{suggestion(name, known)}")
    return names or list(known)


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(finite(document), indent=2))


def note(message: str) -> None:
    print(message, file=sys.stderr)
