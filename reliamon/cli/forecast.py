"""`reliamon forecast`"""

from typing import Annotated

import typer

from reliamon.app import arguments
from reliamon.cli import options
from reliamon.cli.files import NO_FLAGS, FileFlags, reads_files
from reliamon.cli.options import Format
from reliamon.core.errors import InputError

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

    Also the budget that will be left at the end of the period, and the credit that will be owed.

    \b
    reliamon forecast -c plant.yaml --sla line
    reliamon forecast -c plant.yaml --events outages.csv --at 2026-03-11 --format json
    """
    from reliamon.app.history import open_snapshot
    from reliamon.config.loader import load_config
    from reliamon.core.outlook.forecast.forecaster import Forecaster
    from reliamon.outputs.forecast import as_json, as_table

    config = load_config(config_file)
    if not config.sections.slas:
        example = "slas: {web: {system: web, target: 99.9%}}"
        raise InputError(f"{config_file} has no SLA to forecast; add one, such as {example}")
    until = arguments.instant("--at", at, flags.zone(config))
    monitor, snapshot = open_snapshot(flags.source(config, events), until)
    forecaster = Forecaster(monitor)
    forecaster.offer(snapshot)
    names = arguments.chosen_in_service(only, snapshot.slas, monitor.plant.slas, "SLA")
    forecasts = forecaster.forecasts(names)
    if output is Format.JSON:
        options.print_json(as_json(snapshot, forecasts, config.plant.fingerprint))
    else:
        print(as_table(snapshot.now, forecaster.periods(forecasts), forecasts, config.plant.zone))
