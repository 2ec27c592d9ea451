"""Sums that every format of a report shares."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from reliamon.core.history.systems.outages import Cause, Outage
from reliamon.core.question import Report
from reliamon.core.sla.budget import Budget

Ranking = list[tuple[str | None, int]]


def split(budget: Budget, outages: Iterable[Outage]) -> dict[str, int]:
    """Each instant of a period so far, by how the SLA counts it."""
    excused = sum(each.excused for each in outages)
    unknown = budget.measured.unheard * (budget.sla.unknown == "exclude")
    return {
        "up": budget.up,
        "down": budget.down,
        "excused": excused,
        "maintenance": budget.excluded - excused - unknown - budget.measured.retired,
        "unknown": unknown,
        **({"retired": budget.measured.retired} if budget.measured.retired else {}),
        "outside_hours": budget.until - budget.period[0] - budget.measured.total,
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
