"""`reliamon report`"""

import sys
from enum import StrEnum
from io import TextIOWrapper
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reliamon.app import arguments
from reliamon.cli import options, writing
from reliamon.cli.files import NO_FLAGS, FileFlags, reads_files
from reliamon.core.errors import InputError

if TYPE_CHECKING:
    from reliamon.core.question import Report


class ReportFormat(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"
    HTML = "html"


_BY_ENDING = {
    ".json": ReportFormat.JSON,
    ".csv": ReportFormat.CSV,
    ".html": ReportFormat.HTML,
    ".htm": ReportFormat.HTML,
}


@reads_files
def report(
    config_file: options.OptionalConfigFile = None,
    events: options.EventsFile = None,
    from_: options.From = None,
    to: options.To = None,
    slas: Annotated[
        list[str] | None,
        typer.Option("--sla", metavar="NAME", help="Only this SLA and its components. May be repeated."),
    ] = None,
    form: Annotated[
        ReportFormat | None, typer.Option("--format", help="Default: by the ending of --output, else table.")
    ] = None,
    output: options.OutputFile = None,
    force: writing.Force = False,
    everything: Annotated[
        bool, typer.Option("--all", help="List every outage and cause in a table or page, however many.")
    ] = False,
    flags: FileFlags = NO_FLAGS,
) -> None:
    """What happened: availability, SLA verdicts and outages.

    \b
    reliamon report -c plant.yaml --from 2026-03-01 --to 2026-04-01
    reliamon report -c plant.yaml --from 2026-03-01 --to 2026-04-01 --sla line --output march.html
    reliamon report --events outages.csv --format json
    reliamon report --events stops.xlsx --shifts runs --component-name filler
    """
    from reliamon.app.asking import ask
    from reliamon.config.loader import load_config
    from reliamon.core.plant import Selection
    from reliamon.core.question import Question

    config = load_config(config_file)
    question = Question(arguments.period(from_, to, flags.zone(config)), Selection(slas=slas or ()))
    writing.check(output, force, events, flags.shifts, *config.files)
    form = form or _format_by_ending(output)
    text = _as_text(ask(flags.source(config, events), question), form, everything)
    if output:
        with writing.replacing(output) as file:
            file.write(text.encode())
        return
    if form is not ReportFormat.TABLE and isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # a file format's encoding does not follow the locale
    print(text, end="")


def _format_by_ending(output: Path | None) -> ReportFormat:
    ending = output.suffix.lower() if output else ""
    if output and ending in (".pdf", ".xlsx", ".xls", ".ods", ".docx"):
        raise InputError(f"cannot write a {output.suffix} file; end its name in .html, .csv, .json or .txt")
    return _BY_ENDING.get(ending, ReportFormat.TABLE)


def _as_text(report: "Report", form: ReportFormat, everything: bool) -> str:
    from reliamon.outputs.report import as_json, sheet, tables

    if form is ReportFormat.JSON:
        return options.json_text(as_json(report)) + "\n"
    if form is ReportFormat.CSV:
        return sheet.as_csv(report)
    if form is ReportFormat.HTML:
        from reliamon.outputs.report.page import as_html

        return as_html(report, everything=everything) + "\n"
    return tables.as_tables(report, everything=everything) + "\n"
