"""`reliamon plan`"""

from collections.abc import Mapping
from fractions import Fraction
from functools import cache
from typing import TYPE_CHECKING, Annotated

import typer

from reliamon.cli import options
from reliamon.cli.files import NO_FLAGS, FileFlags, reads_files
from reliamon.cli.options import Format
from reliamon.core.errors import InputError
from reliamon.core.units import DAY, NEVER, SECOND, YEAR, parse_ratio, parse_seconds

if TYPE_CHECKING:
    from reliamon.core.history.spans import Calendar
    from reliamon.core.outlook.plan.advice import PlanRequest
    from reliamon.core.outlook.plan.design import Design
    from reliamon.core.sla.budget import Sla
    from reliamon.core.snapshot import Components

_WEEKS = 52 * 7 * DAY
_FEW_FAILURES = 5  # with fewer, a rate's 90% interval spans more than a factor of four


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
    target: Annotated[str | None, typer.Option(metavar="SHARE", help="Default: the SLA's.")] = None,
    at: Annotated[
        str | None, typer.Option(metavar="DURATION", help="Plan for a mission this long with no failure.")
    ] = None,
    no_repair: Annotated[bool, typer.Option("--no-repair", help="With --at: nothing is repaired.")] = False,
    top: Annotated[int, typer.Option(metavar="N", min=1, help="The most rows in a table.")] = 10,
    output: options.Output = Format.TABLE,
    flags: FileFlags = NO_FLAGS,
) -> None:
    """What to do: which change buys the most, or meets a target.

    With no question, it ranks the obvious moves. NAME is a component, system, class or glob. KEY is mttf,
    mttr, failure_rate, repair_rate, availability, unavailability, test_interval, units, need, crews, spares,
    standby, standby_failure_ratio, fault_coverage, switchover_time or treat_as_alike. VALUE is as in the
    configuration, a factor such as 0.5x, or a step such as +1.

    \b
    reliamon plan --events press.csv
    reliamon plan -c plant.yaml --set power.crews=2
    reliamon plan -c plant.yaml --try pump.mttr=4h@2000 --try pumps.units=+1@9000
    reliamon plan -c plant.yaml --solve cluster.units --target 99.99%
    """
    from reliamon.cli.history import load_history
    from reliamon.config.loader import load_config
    from reliamon.core.history.spans import length
    from reliamon.core.monitor import parameters
    from reliamon.core.outlook.plan.advice import Adviser, PlanRequest, check
    from reliamon.core.outlook.plan.design import Goal, design_of
    from reliamon.core.outlook.plan.settings import parse_changes, parse_option, parse_setting
    from reliamon.outputs.plan import as_tables

    if config_file is None and events is None:
        raise InputError("give -c CONFIG, --events FILE, or both")
    request = PlanRequest(
        tuple(each for text in changes or () for each in options.value("--set", text, parse_changes)),
        tuple(options.value("--try", text, parse_option) for text in tried or ()),
        tuple(options.value("--solve", text, parse_setting) for text in unknowns or ()),
        allocate,
    )
    seconds = None if at is None else float(options.value("--at", at, parse_seconds))
    share = None if target is None else options.value("--target", target, parse_ratio)
    if seconds == 0 or share in (0, 1):
        raise InputError("--at must be more than zero, and --target between 0% and 100%")
    if no_repair and at is None:
        raise InputError("--no-repair needs the length of a mission, such as --at 1y")

    config = load_config(config_file)
    start, end = options.window(from_, to, flags.zone(config))
    windowed = from_ or to or any(sla.service for sla in config.plant.slas.values())
    window = (-NEVER if start is None else start, NEVER) if windowed else None
    monitor, _, now = load_history(config, events, flags, start=start, window=window)
    end = now if end is None else end
    first, last = monitor.extent() or (end, end)
    start = min(end, first) if start is None else start

    @cache
    def measured(hours: "Calendar | None") -> "tuple[Components, Design, Design]":
        if hours or from_ or to:
            found = monitor.estimates(start, end, now=max(now, end) if events else now, hours=hours)
        else:
            found = monitor.snapshot(now).components
        classes = {name: each.prior.group for name, each in zip(found.names, found.profiles)}
        design = design_of(config.plant.systems, monitor.members, parameters(found), classes)
        return found, design, check(design, request)

    components, design, _ = measured(None)
    slas = config.plant.slas
    subjects = _subjects(design, request, only, list(config.plant.systems), slas)
    targets: dict[str, tuple[Fraction | None, str | None]] = dict.fromkeys(subjects, (share, None))
    if share is None and seconds is None:  # an SLA's target is an availability, and says nothing of missions
        targets |= {name: (slas[sla].target, sla) for name, sla in subjects.items() if sla}
    if (unknowns or allocate) and all(wanted is None for wanted, _ in targets.values()):
        raise InputError("no SLA gives a target here; give one, such as --target 99.9%")

    systems, notes = {}, []
    if len(subjects) > top and not (only or config.plant.systems or slas):
        notes.append(f"these are the {top} components of {len(subjects):,} that are down most; see --top")
        worst = sorted(subjects, key=lambda name: -(design.parameters[name].unavailability or 0))
        targets = {name: targets[name] for name in worst[:top]}
    for name, (wanted, sla) in targets.items():
        hours = slas[own].service if (own := subjects[name]) and seconds is None else None
        year = (length(hours(end - _WEEKS, end)) / _WEEKS if hours else 1) * YEAR / SECOND
        goal = Goal(seconds, not no_repair, None if wanted is None else float(1 - wanted), year)
        figures = Adviser(*measured(hours)[1:], name, goal).answer(request)
        systems[name] = {"target": wanted and float(wanted), "sla": sla, **figures}
        if hours:
            figures["notes"].append(f"only the hours of SLA {own} count: {year / 3600:,.0f}h a year")
    notes += _thin_data(components, design.leaves(systems))
    seen = (components.evidence.up_seconds + components.evidence.down_seconds).max(initial=0) * SECOND
    if seconds is None and 0 < seen < (span := min(end, last) - start) / 2:
        notes.append(
            f"yearly times are for unbroken running, but only {seen / span:.1%} of the history has data"
        )
    if output is Format.JSON:
        options.print_json({"at_seconds": seconds, "systems": systems, "notes": notes})
    else:
        print(as_tables(systems, seconds, notes, top))


def _subjects(
    design: "Design",
    request: "PlanRequest",
    only: list[str] | None,
    systems: list[str],
    slas: "Mapping[str, Sla]",
) -> dict[str, str | None]:
    """The systems and components to plan for, each with its strictest SLA unless another was named."""
    from reliamon.core.outlook.plan.advice import bears_on
    from reliamon.core.outlook.plan.allocation import series_members

    strictest = {sla.system: name for name, sla in sorted(slas.items(), key=lambda each: each[1].target)}
    if only:
        own = [*design.systems, *design.components]
        names = options.chosen(only, [*own, *slas], "system, SLA or component")
        found = dict(
            (name, strictest.get(name)) if name in own else (slas[name].system, name) for name in names
        )
        for setting in request.settings:
            if not any(bears_on(design, [setting], name) for name in found):
                raise InputError(f"{setting} has no bearing on {', '.join(found)}")
        return found
    names = list(dict.fromkeys([*systems, *strictest])) or list(design.components)
    if not names:
        raise InputError("there is nothing to plan for; configure components, or give --events FILE")
    if settings := request.settings:
        names = [name for name in names if bears_on(design, settings, name)]
        outside = [each for each in settings if not any(bears_on(design, [each], name) for name in names)]
        names += [name for each in outside for name in design.select(each.name)]
    if request.allocate and not (names := [name for name in names if series_members(design, name)]):
        raise InputError(
            "--allocate shares a target over a system such as {series: [a, b]}, and there is none"
        )
    return {name: strictest.get(name) for name in names}


def _thin_data(components: "Components", used: list[str]) -> list[str]:
    wanted = set(used)
    rows = zip(components.names, components.profiles, components.evidence.timed_failures.tolist())
    thin = [
        name
        for name, profile, failures in rows
        if name in wanted and failures < _FEW_FAILURES and profile.prior.mttf is None
        if profile.traits.fixed_unavailability is None
    ]
    if not thin:
        return []
    who = repr(thin[0]) + (f" and {len(thin) - 1:,} more have" if thin[1:] else " has")
    return [
        f"{who} under {_FEW_FAILURES} failures on record and no configured rate, so the figures are rough; "
        "'reliamon fit' gives the margins"
    ]
