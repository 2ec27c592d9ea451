"""Plans changes: estimates the rates from a history, chooses what to plan for, and asks the adviser."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache
from itertools import compress
from typing import Any, NamedTuple

from reliamon.app.arguments import chosen
from reliamon.app.history import HistorySource, open_history
from reliamon.core.errors import InputError
from reliamon.core.estimating import estimates
from reliamon.core.history.spans import Calendar, length
from reliamon.core.monitor import parameters
from reliamon.core.outlook.plan.advice import Adviser, PlanRequest, bears_on, check
from reliamon.core.outlook.plan.allocation import series_members
from reliamon.core.outlook.plan.design import Design, Goal, design_of
from reliamon.core.outlook.plan.gauge import Gauge, PlanHistory
from reliamon.core.outlook.prediction.experience import Experience
from reliamon.core.question import Period
from reliamon.core.sla.budget import Sla
from reliamon.core.snapshot import Components
from reliamon.core.units import DAY, NEVER, SECOND, YEAR
from reliamon.outputs.prediction import explanation

_WEEKS = 52 * 7 * DAY
_FEW_FAILURES = 5  # with fewer, a rate's 90% interval spans more than a factor of four


class PlanAims(NamedTuple):
    only: Sequence[str]
    """The systems, SLAs or components to plan for. With none, all that the request bears on."""
    target: Fraction | None
    """By default, each has the target of its strictest SLA."""
    mission_seconds: float | None
    """With it, the aim is a mission of this length with no failure, and not an availability."""
    repaired: bool
    top: int
    """The most components that are planned for, where there is no system."""


def make_plan(
    source: HistorySource, period: Period, request: PlanRequest, aims: PlanAims
) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """The figures for each system or component, and notes on how far they can be trusted."""
    (only, share, seconds, repaired, top), (start, end), bounded = aims, period, period != Period()
    windowed = bounded or any(sla.service_hours for sla in source.config.plant.sla_terms.values())
    window = (-NEVER if start is None else start, NEVER) if windowed else None
    monitor, _, now = open_history(source, start=start, window=window)
    end = now if end is None else end
    first, last = monitor.extent() or (end, end)
    start = min(end, first) if start is None else start
    if windowed:
        monitor.advance(max(now, end) if source.events else now, start)

    @cache
    def measured(hours: Calendar | None) -> tuple[Components, Design, Design]:
        found = (
            estimates(monitor, (start, end), hours) if hours or bounded else monitor.snapshot(now).components
        )
        classes = {name: each.prior.group for name, each in zip(found.names, found.profiles)}
        design = design_of(monitor.plant.systems, monitor.members, parameters(found), classes)
        return found, design, check(design, request)

    components, design, _ = measured(None)
    experience = Experience(monitor, components, (start, end) if bounded else None)
    slas = {name: _terms(sla, end) for name, sla in monitor.slas_in_service().items()}
    subjects = _subjects(design, request, only, list(monitor.models()), slas, end)
    targets: dict[str, tuple[Fraction | None, str | None]] = dict.fromkeys(subjects, (share, None))
    if share is None and seconds is None:  # an SLA's target is an availability, and says nothing of missions
        targets |= {name: (slas[sla].target, sla) for name, sla in subjects.items() if sla}
    if (request.unknowns or request.allocate) and all(wanted is None for wanted, _ in targets.values()):
        raise InputError("no SLA gives a target here; give one, such as --target 99.9%")

    systems, notes = {}, []
    if len(subjects) > top and not (only or monitor.plant.systems or slas):
        notes.append(f"these are the {top} components of {len(subjects):,} that are down most; see --top")
        worst = sorted(subjects, key=lambda name: -(design.parameters[name].unavailability or 0))
        targets = {name: targets[name] for name in worst[:top]}
    for name, (wanted, sla) in targets.items():
        hours = slas[own].service_hours if (own := subjects[name]) and seconds is None else None
        year = (length(hours(end - _WEEKS, end)) / _WEEKS if hours else 1) * YEAR / SECOND
        goal = Goal(seconds, repaired, None if wanted is None else float(1 - wanted), year)
        rated, present, changed = measured(hours)
        recorded = () if hours else monitor.plant.systems  # a record is of all hours
        gauge = Gauge(present, name, goal, PlanHistory(experience, rated, recorded))
        figures = Adviser(gauge, changed).answer(request)
        if "model" in figures and (why := explanation(gauge.now)):
            figures["notes"].insert(0, why[0].lower() + why[1:].removesuffix("."))
        systems[name] = {"target": wanted and float(wanted), "sla": sla, **figures}
        if hours:
            figures["notes"].append(f"only the hours of SLA {own} count: {year / 3600:,.0f}h a year")
    notes += _thin_data(components, design.leaves(systems))
    notes += _worsening(components, design.leaves(systems))
    seen = (components.evidence.up_seconds + components.evidence.down_seconds).max(initial=0) * SECOND
    if seconds is None and 0 < seen < (span := min(end, last) - start) / 2:
        notes.append(
            f"yearly times are for unbroken running, but only {seen / span:.1%} of the history has data"
        )
    return systems, notes


def _terms(sla: Sla, now: int) -> Sla:
    """The terms of the present period, or of the first if the contract has not begun."""
    return sla.terms_at(sla.window.period(max(now, sla.dates[0]))[0])


def _subjects(
    design: Design,
    request: PlanRequest,
    only: Sequence[str],
    systems: list[str],
    slas: Mapping[str, Sla],
    now: int,
) -> dict[str, str | None]:
    """The systems and components to plan for, each with its strictest SLA unless another was named.

    A contract that has ended does not count, and one that has not begun counts only where no other runs.
    """
    running = [name for name, sla in slas.items() if now < sla.dates[1]]
    running.sort(key=lambda name: (slas[name].dates[0] <= now, slas[name].target))
    strictest = {slas[name].system: name for name in running}
    if only:
        own = [*design.systems, *design.components]
        names = chosen(only, [*own, *slas], "system, SLA or component")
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


def _worsening(components: Components, used: list[str]) -> list[str]:
    worse = sorted(set(compress(components.names, components.estimates.worsening)).intersection(used))
    if not worse:
        return []
    who = repr(worse[0]) + (f" and {len(worse) - 1:,} more are" if worse[1:] else " is")
    return [
        f"{who} getting worse, so the plan uses the present failure rate; see 'reliamon fit' and --replace"
    ]


def _thin_data(components: Components, used: list[str]) -> list[str]:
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
