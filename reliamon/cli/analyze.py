"""`reliamon analyze`"""

from pathlib import Path
from typing import Annotated

import typer

from reliamon.cli import options
from reliamon.cli.files import NO_FLAGS, FileFlags, reads_files
from reliamon.cli.options import Format
from reliamon.core.errors import InputError


@reads_files
def analyze(
    tree: Annotated[
        Path | None, typer.Argument(metavar="[TREE.xml]", help="An Open-PSA fault tree, in place of -c.")
    ] = None,
    config_file: options.OptionalConfigFile = None,
    events: options.EventsFile = None,
    systems: options.Systems = None,
    only: Annotated[
        str | None, typer.Option(metavar="availability", help="Leave out the measures that take longer.")
    ] = None,
    at: Annotated[
        str | None, typer.Option(metavar="DURATION", help="Add figures for a mission this long.")
    ] = None,
    mission: Annotated[
        str | None,
        typer.Option(metavar="SHARE", help="The reliability at which the mission time ends. Default: 99%."),
    ] = None,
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

    \b
    reliamon analyze -c plant.yaml
    reliamon analyze -c plant.yaml --system cooling --at 30d --cuts 10
    reliamon analyze reactor.xml --only availability

    It uses the current estimates, or with no history the configured rates.
    """
    from reliamon.app import analyzing
    from reliamon.config.loader import load_config
    from reliamon.outputs.analysis import as_json, as_tables

    if (tree is None) == (config_file is None):
        raise InputError("give either -c CONFIG or an Open-PSA file")
    if tree is not None and tree.suffix.lower() in (".yaml", ".yml"):
        raise InputError(f"{tree} looks like a configuration; write -c {tree}")
    request = analyzing.measure_request(only=only, at=at, mission=mission, cuts=cuts)
    config = load_config(config_file) if tree is None else analyzing.tree_configuration(tree)
    if tree is None and not config.sections.systems:
        raise InputError(f"{config_file} has no 'systems' to analyze")
    found = analyzing.analyze(
        flags.source(config, events), request, systems, baseline, use_store=tree is None
    )
    if output is Format.JSON:
        options.print_json(as_json(found, request.at))
    else:
        print(as_tables(found, request))
