"""`reliamon forecast`"""

from typing import Annotated

import typer

from reliamon.app import arguments
from reliamon.cli import options
from reliamon.cli.files import NO_FLAGS, FileFlags, reads_files
from reliamon.cli.options import Format

Slas = Annotated[
    list[str] | None, typer.Option("--sla", metavar="NAME", help="Only this SLA. May be repeated.")
]


@reads_files
def forecast(
    config_file: options.ConfigFile,
    events: options.EventsFile = None,
    at: options.At = None,
    only: Slas = None,
    output: options.Output = Format.TABLE,
    flags: FileFlags = NO_FLAGS,
) -> None:
    """Give each SLA's chance of a breach.

    \b
    reliamon forecast -c plant.yaml --sla line
    reliamon forecast -c plant.yaml --events outages.csv --at 2026-03-11 \\
      --format json

    Also the budget that will be left at the end of the period, and the credit that will be owed.
    """
    from reliamon.app.forecasting import forecast_slas
    from reliamon.config.loader import load_config
    from reliamon.outputs.forecast import as_json, as_table

    config = load_config(config_file)
    until = arguments.instant("--at", at, flags.zone(config))
    snapshot, periods, forecasts = forecast_slas(flags.source(config, events), until, only)
    if output is Format.JSON:
        options.print_json(as_json(snapshot, forecasts, config.plant.fingerprint))
    else:
        print(as_table(snapshot.now, periods, forecasts, config.plant.zone))
