"""`reliamon risk`"""

from reliamon.app import arguments
from reliamon.cli import options
from reliamon.cli.files import NO_FLAGS, FileFlags, reads_files
from reliamon.cli.options import Format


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

    \b
    reliamon risk -c plant.yaml
    reliamon risk -c plant.yaml --events outages.csv --at 2026-03-11 \\
      --system cooling

    Also what to repair first, and whether its model agrees with what was measured.
    """
    from reliamon.app.assessing import assess_risk
    from reliamon.config.loader import load_config
    from reliamon.outputs.risk import as_json, as_text

    config = load_config(config_file)
    until = arguments.instant("--at", at, flags.zone(config))
    answer = assess_risk(flags.source(config, events), until, only)
    if output is Format.JSON:
        options.print_json(as_json(answer))
    else:
        print(as_text(answer, config.plant.zone))
