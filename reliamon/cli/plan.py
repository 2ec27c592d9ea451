"""`reliamon plan`"""

import math
from typing import TYPE_CHECKING, Annotated

import typer

from reliamon.app import arguments
from reliamon.cli import options
from reliamon.cli.files import NO_FLAGS, FileFlags, reads_files
from reliamon.cli.options import Format
from reliamon.core.errors import InputError
from reliamon.core.units import parse_ratio, parse_seconds

if TYPE_CHECKING:
    from reliamon.app.history import HistorySource
    from reliamon.core.question import Period


@reads_files
def plan(
    config_file: options.OptionalConfigFile = None,
    events: options.EventsFile = None,
    from_: options.From = None,
    to: options.To = None,
    only: Annotated[
        list[str] | None,
        typer.Option("--system", metavar="NAME", help="Only this system, SLA or component. May be repeated."),
    ] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME.KEY=VALUE", help="Make this change first. May be repeated."),
    ] = None,
    tried: Annotated[
        list[str] | None,
        typer.Option("--try", metavar="CHANGE,...[@COST]", help="An option to rank. May be repeated."),
    ] = None,
    unknowns: Annotated[
        list[str] | None,
        typer.Option("--solve", metavar="NAME.KEY", help="Find what reaches the target. May be repeated."),
    ] = None,
    allocate: Annotated[bool, typer.Option("--allocate", help="Share the target out over a series.")] = False,
    replaced: Annotated[
        list[str] | None,
        typer.Option(
            "--replace", metavar="NAME", help="Find the cheapest age to replace it at. May be repeated."
        ),
    ] = None,
    planned_cost: Annotated[
        float | None, typer.Option(metavar="COST", help="The cost of a planned replacement.")
    ] = None,
    failure_cost: Annotated[
        float | None, typer.Option(metavar="COST", help="The whole cost of a failure.")
    ] = None,
    target: Annotated[
        str | None, typer.Option(metavar="SHARE", help="The figure to reach. Default: the SLA's.")
    ] = None,
    at: Annotated[
        str | None, typer.Option(metavar="DURATION", help="Plan for a mission this long with no failure.")
    ] = None,
    no_repair: Annotated[bool, typer.Option("--no-repair", help="With --at: nothing is repaired.")] = False,
    top: Annotated[int, typer.Option(metavar="N", min=1, help="The most rows in a table.")] = 10,
    output: options.Output = Format.TABLE,
    flags: FileFlags = NO_FLAGS,
) -> None:
    """What to do: which change buys the most, or meets a target.

    \b
    reliamon plan --events press.csv
    reliamon plan -c plant.yaml --set power.crews=2
    reliamon plan -c plant.yaml --try pump.mttr=4h@2000 --try pumps.units=+1@9000
    reliamon plan -c plant.yaml --solve cluster.units --target 99.99%
    reliamon plan -c plant.yaml --replace seal --planned-cost 200 \\
      --failure-cost 1000

    With no question, it ranks the obvious moves. NAME is a component, system, class or glob. KEY is mttf,
    mttr, failure_rate, repair_rate, availability, unavailability, test_interval, units, need, crews, spares,
    standby, standby_failure_ratio, fault_coverage, switchover_time or treat_as_alike. VALUE is as in the
    configuration, a factor such as 0.5x, or a step such as +1.
    """
    from reliamon.app.planning import PlanAims, make_plan
    from reliamon.config.loader import load_config
    from reliamon.core.outlook.plan.advice import PlanRequest
    from reliamon.core.outlook.plan.settings import parse_changes, parse_option, parse_setting
    from reliamon.outputs.plan import as_tables

    if config_file is None and events is None:
        raise InputError("give -c CONFIG, --events FILE, or both")
    if replaced or planned_cost is not None or failure_cost is not None:
        if only or changes or tried or unknowns or allocate or target or at or no_repair:
            raise InputError("--replace is a question of its own; ask the other one separately")
        config = load_config(config_file)
        source, period = flags.source(config, events), arguments.period(from_, to, flags.zone(config))
        _replace(source, period, replaced, planned_cost, failure_cost, output)
        return
    request = PlanRequest(
        tuple(each for text in changes or () for each in arguments.value("--set", text, parse_changes)),
        tuple(arguments.value("--try", text, parse_option) for text in tried or ()),
        tuple(arguments.value("--solve", text, parse_setting) for text in unknowns or ()),
        allocate,
    )
    seconds = None if at is None else float(arguments.value("--at", at, parse_seconds))
    share = None if target is None else arguments.value("--target", target, parse_ratio)
    if seconds == 0 or share in (0, 1):
        raise InputError("--at must be more than zero, and --target between 0% and 100%")
    if no_repair and at is None:
        raise InputError("--no-repair needs the length of a mission, such as --at 1y")

    config = load_config(config_file)
    period = arguments.period(from_, to, flags.zone(config))
    aims = PlanAims(only or (), share, seconds, not no_repair, top)
    systems, notes = make_plan(flags.source(config, events), period, request, aims)
    if output is Format.JSON:
        options.print_json({"at_seconds": seconds, "systems": systems, "notes": notes})
    else:
        print(as_tables(systems, seconds, notes, top))


def _replace(
    source: "HistorySource",
    period: "Period",
    names: list[str] | None,
    planned_cost: float | None,
    failure_cost: float | None,
    output: Format,
) -> None:
    from reliamon.app.replacing import plan_replacements
    from reliamon.core.estimate.life.replacement import ReplacementCosts
    from reliamon.outputs.replacement import replacements_json, replacements_text

    if not names or planned_cost is None or failure_cost is None:
        raise InputError("give --replace NAME, --planned-cost and --failure-cost together")
    if not (0 < planned_cost < math.inf and 0 < failure_cost < math.inf):
        raise InputError("--planned-cost and --failure-cost must be numbers above zero")
    advice = plan_replacements(source, period, names, ReplacementCosts(planned_cost, failure_cost))
    if output is Format.JSON:
        options.print_json({"replacement": replacements_json(advice)})
    else:
        print(replacements_text(advice))
