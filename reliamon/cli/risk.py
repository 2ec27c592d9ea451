"""`reliamon risk`"""

from reliamon.app import arguments
from reliamon.cli import options
from reliamon.cli.files import NO_FLAGS, FileFlags, reads_files
from reliamon.cli.options import Format
from reliamon.core.errors import InputError


@reads_files
def risk(
    config_file: options.ConfigFile,
    events: options.EventsFile = None,
    at: options.At = None,
    only: options.Systems = None,
    output: options.Output = Format.TABLE,
    flags: FileFlags = NO_FLAGS,
) -> None:
    """Show how near each system is to an outage.

    Also what to repair first, and whether its model agrees with what was measured.

    \b
    reliamon risk -c plant.yaml
    reliamon risk -c plant.yaml --events outages.csv --at 2026-03-11 --system cooling
    """
    from reliamon.app.history import open_snapshot
    from reliamon.config.loader import load_config
    from reliamon.core.outlook.risk.problem import assess
    from reliamon.outputs.coverage import shortfall
    from reliamon.outputs.risk import as_json, as_text

    config = load_config(config_file)
    if not config.sections.systems:
        example = "systems: {all: {series: ['*']}}"
        raise InputError(f"{config_file} has no system to assess; add one, such as {example}")
    until = arguments.instant("--at", at, flags.zone(config))
    monitor, snapshot = open_snapshot(flags.source(config, events), until)
    names = arguments.chosen_in_service(only, snapshot.systems, monitor.plant.systems)
    risks = assess(monitor, snapshot, names)
    if output is Format.JSON:
        options.print_json(as_json(risks, snapshot.systems, snapshot.now))
    else:
        notes = {
            name: shortfall(*monitor.coverage(name, each.review.since, snapshot.now))
            for name, each in risks.items()
            if each.review.since is not None
        }
        print(as_text(risks, snapshot.systems, notes, snapshot.now, config.plant.zone))
