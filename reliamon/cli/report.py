"""`reliamon report`"""

import sys
from contextlib import redirect_stdout
from enum import StrEnum
from io import StringIO, TextIOWrapper
from typing import TYPE_CHECKING, Annotated

import typer

from reliamon.cli import options, writing
from reliamon.cli.files import NO_FLAGS, FileFlags, reads_files
from reliamon.core.errors import InputError

if TYPE_CHECKING:
    from reliamon.core.monitor import Monitor
    from reliamon.core.snapshot import Report


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"
    HTML = "html"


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
        Format | None, typer.Option("--format", help="Default: by the ending of --output, else table.")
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
    from reliamon.cli.history import load_window
    from reliamon.config.loader import load_config
    from reliamon.outputs.report.figures import only

    config = load_config(config_file)
    options.chosen(slas, config.plant.slas, "SLA")
    writing.check(output, force, config.document.path, events, flags.shifts, *config.store.files)
    if output and not form and output.suffix.lower() in (".pdf", ".xlsx", ".xls", ".ods", ".docx"):
        raise InputError(f"cannot write a {output.suffix} file; end its name in .html, .csv, .json or .txt")
    history, start, end = load_window(config, events, flags, from_, to)
    result = history.monitor.report(start, end, now=history.known_until, explain=slas or None)
    if slas:
        result = only(result, slas, history.monitor)
    if output is None:
        _print(result, history.monitor, form or Format.TABLE, everything)
        return
    endings = {".json": Format.JSON, ".csv": Format.CSV, ".html": Format.HTML, ".htm": Format.HTML}
    with redirect_stdout(StringIO()) as text:
        _print(result, history.monitor, form or endings.get(output.suffix.lower(), Format.TABLE), everything)
    with writing.replacing(output) as file:
        file.write(text.getvalue().encode())


def _print(result: "Report", monitor: "Monitor", form: Format, everything: bool) -> None:
    from reliamon.outputs.report import as_json, sheet, tables

    zone = monitor.plant.zone
    if form is not Format.TABLE and isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # a file format's encoding does not follow the locale
    if form is Format.JSON:
        options.print_json(as_json(result))
    elif form is Format.CSV:
        print(sheet.as_csv(result, zone), end="")
    elif form is Format.HTML:
        from reliamon.outputs.report.page import as_html

        print(as_html(result, monitor, everything=everything))
    else:
        print(tables.as_tables(result, zone, everything=everything))
