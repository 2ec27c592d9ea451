"""`reliamon analyze`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reliamon.app import arguments
from reliamon.cli import options
from reliamon.cli.files import NO_FLAGS, FileFlags, reads_files
from reliamon.cli.options import Format
from reliamon.core.errors import InputError, suggestion
from reliamon.core.units import parse_ratio, parse_seconds

if TYPE_CHECKING:
    from reliamon.config.loader import Config


@reads_files
def analyze(
    tree: Annotated[
        Path | None, typer.Argument(metavar="[TREE.xml]", help="An Open-PSA fault tree, in place of -c.")
    ] = None,
    config_file: options.OptionalConfigFile = None,
    events: options.EventsFile = None,
    only: options.Systems = None,
    at: Annotated[
        str | None, typer.Option(metavar="DURATION", help="Add figures for a mission this long.")
    ] = None,
    mission: Annotated[
        str, typer.Option(metavar="SHARE", help="The reliability at which the mission time ends.")
    ] = "99%",
    baseline: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The system or component that RIF and MIF compare with."),
    ] = None,
    cuts: Annotated[
        int, typer.Option(metavar="N", min=0, help="List this many minimal cut and path sets.")
    ] = 0,
    output: options.Output = Format.TABLE,
    flags: FileFlags = NO_FLAGS,
) -> None:
    """What to expect: each system's model, solved.

    It uses the current estimates, or with no history the configured rates.

    \b
    reliamon analyze -c plant.yaml
    reliamon analyze -c plant.yaml --system cooling --at 30d --cuts 10
    reliamon analyze reactor.xml
    """
    from reliamon.app.history import empty_history, open_history
    from reliamon.core.model.measures import MeasureRequest
    from reliamon.core.outlook.analysis import analyze_systems
    from reliamon.outputs.analysis import as_json, as_tables

    config = _configuration(tree, config_file)
    seconds = None if at is None else float(arguments.value("--at", at, parse_seconds))
    reliability = arguments.value("--mission", mission, parse_ratio)
    if seconds == 0 or reliability in (0, 1):
        raise InputError("--at must be more than zero, and --mission between 0% and 100%")
    source = flags.source(config, events)
    history = empty_history(config) if tree and not events else open_history(source)
    names = arguments.chosen(only, history.monitor.plant.systems) if only else None
    known = [*history.monitor.plant.systems, *history.monitor.component_names]
    if baseline is not None and baseline not in known:
        raise InputError(
            f"--baseline: there is no system or component {baseline!r}{suggestion(baseline, known)}"
        )
    question = MeasureRequest(seconds, float(1 - reliability), cuts)
    systems = analyze_systems(history.monitor, history.known_until, names, question, baseline)
    if output is Format.JSON:
        options.print_json(as_json(systems, seconds))
    else:
        print(as_tables(systems, seconds))


def _configuration(tree: Path | None, config_file: Path | None) -> "Config":
    from dataclasses import replace

    from reliamon.config.loader import load_config, named_components
    from reliamon.config.open_psa import read_tree

    if (tree is None) == (config_file is None):
        raise InputError("give either -c CONFIG or an Open-PSA file")
    if tree is not None and tree.suffix.lower() in (".yaml", ".yml"):
        raise InputError(f"{tree} looks like a configuration; write -c {tree}")
    config = load_config(config_file)
    if tree is not None:
        systems = read_tree(tree)
        return replace(
            config,
            plant=replace(
                config.plant, systems=systems, components=named_components(systems), templates=None
            ),
        )
    if not config.sections.systems:
        raise InputError(f"{config_file} has no 'systems' to analyze")
    return config
