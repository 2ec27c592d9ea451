"""Sums and selections that every format of a report shares."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from reliamon.core.history.corrections import concerns
from reliamon.core.history.systems.outages import Cause, Outage
from reliamon.core.model.structure import Glob, Ref, references
from reliamon.core.monitor import Monitor
from reliamon.core.names import matcher
from reliamon.core.sla.budget import Budget
from reliamon.core.snapshot import Report
from reliamon.outputs.report.readings import within

Ranking = list[tuple[str | None, int]]


def split(budget: Budget, outages: Iterable[Outage]) -> dict[str, int]:
    """Each instant of a period so far, by how the SLA counts it."""
    excused = sum(each.excused for each in outages)
    unknown = budget.measured.unknown * (budget.sla.unknown == "exclude")
    return {
        "up": budget.up,
        "down": budget.down,
        "excused": excused,
        "maintenance": budget.excluded - excused - unknown,
        "unknown": unknown,
        "outside_hours": budget.until - budget.period[0] - sum(budget.measured),
    }


def causes_of(periods: Iterable[Iterable[Outage]]) -> list[Cause]:
    return [cause for outages in periods for outage in outages for cause in outage.causes]


def pareto(causes: Iterable[Cause]) -> dict[str, Ranking]:
    """Downtime by component and by reason, the largest first."""
    components: Counter[str | None] = Counter()
    reasons: Counter[str | None] = Counter()
    for component, reason, down in causes:
        components[component] += down
        reasons[reason] += down
    return {
        field: sorted((+totals).items(), key=lambda each: (-each[1], each[0] or ""))
        for field, totals in [("component", components), ("reason", reasons)]
    }


def with_data(report: Report) -> tuple[Report, list[str]]:
    """Without the periods that have no data, unless an SLA has no other; and a sentence for those."""
    slas, outages, notes = {}, {}, []
    for name, periods in report.slas.items():
        kept = [at for at, each in enumerate(periods) if each.up + each.down or each.measured.maintenance]
        kept = kept or [len(periods) - 1]
        slas[name], outages[name] = [periods[at] for at in kept], [report.outages[name][at] for at in kept]
        if empty := len(periods) - len(kept):
            notes.append(f"SLA {name!r} has no data in {empty:,} more period{'s' * (empty > 1)}; see --all.")
    return replace(report, slas=slas, outages=outages), notes


def only(report: Report, slas: Sequence[str], monitor: Monitor) -> Report:
    """These SLAs and what they rest on, with no name from the rest of the plant."""
    own = _beneath([monitor.plant.slas[name].system for name in slas], monitor)
    components = {name: each for name, each in report.components.items() if name in own}
    # A correction to a parent moves the figures of its children, so it must show.
    bearing, pending = set(own), list(components)
    while pending:
        parent = monitor.parent(pending.pop())
        if parent and parent in report.components and parent not in bearing:
            bearing.add(parent)
            pending.append(parent)
    first = min(report.start, *(report.slas[name][0].period[0] for name in slas))
    return replace(
        report,
        components=components,
        systems={name: each for name, each in report.systems.items() if name in own},
        coverage={name: each for name, each in report.coverage.items() if name in own},
        slas={name: report.slas[name] for name in slas},
        outages={name: report.outages[name] for name in slas},
        downtime=[each for each in report.downtime if each.component in own],
        imports=[within(each, own) for each in report.imports if not bearing.isdisjoint(each.components)],
        corrections=[
            (each._replace(components=_matching(each.components, bearing)), undo)
            for each, undo in report.corrections
            if each.end >= first and any(concerns(each, name) for name in bearing)
        ],
    )


def _matching(patterns: Iterable[str], names: Collection[str]) -> tuple[str, ...]:
    return tuple(each for each in patterns if each in names or any(map(matcher(each), names)))


def _beneath(tops: Iterable[str], monitor: Monitor) -> set[str]:
    found: set[str] = set()
    pending: list[Ref | Glob] = [Ref(name) for name in tops]
    while pending:
        each = pending.pop()
        if isinstance(each, Glob):
            found.update(filter(matcher(each.pattern), monitor.component_names))
        elif each.name not in found:
            found.add(each.name)
            if system := monitor.plant.systems.get(each.name):
                pending += references(Ref(system.observe) if system.observe else system.node)
    return found
