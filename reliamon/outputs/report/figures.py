"""Sums that every format of a report shares."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from reliamon.core.history.spans import clip, length
from reliamon.core.history.systems.outages import Cause, Outage
from reliamon.core.question import Report
from reliamon.core.sla.budget import Budget
from reliamon.outputs.report.words import dates

Ranking = list[tuple[str | None, int]]


def split(budget: Budget, outages: Iterable[Outage]) -> dict[str, int]:
    """Each instant of a period so far, by how the SLA counts it."""
    excused = sum(each.excused for each in outages)
    unknown = budget.measured.unheard * (budget.sla.unknown == "exclude")
    contracted = length(clip([budget.sla.dates], budget.period[0], budget.until))
    beyond = {"outside_contract": budget.until - budget.period[0] - contracted} if budget.sla.is_dated else {}
    return {
        "up": budget.up,
        "down": budget.down,
        "excused": excused,
        "maintenance": budget.excluded - excused - unknown - budget.measured.retired,
        "unknown": unknown,
        **({"retired": budget.measured.retired} if budget.measured.retired else {}),
        "outside_hours": contracted - budget.measured.total,
        **beyond,
    }


def causes_of(periods: Iterable[Iterable[Outage]]) -> list[Cause]:
    return [cause for outages in periods for outage in outages for cause in outage.causes]


def pareto(causes: Iterable[Cause]) -> dict[str, Ranking]:
    """Downtime by component and by reason, the largest first."""
    components: Counter[str | None] = Counter()
    reasons: Counter[str | None] = Counter()
    for component, reason, down, _ in causes:
        components[component] += down
        reasons[reason] += down
    return {
        field: sorted((+totals).items(), key=lambda each: (-each[1], each[0] or ""))
        for field, totals in [("component", components), ("reason", reasons)]
    }


def to_show(report: Report, *, everything: bool) -> tuple[Report, list[str]]:
    """The report for people, and a sentence for each part that is left out of it.

    An SLA with no period is left out. So is a period with no data, unless it is the SLA's last or was
    restated, or `everything` is asked for.
    """
    slas, outages, notes = {}, {}, []
    for name, periods in report.slas.items():
        if not periods:
            runs = dates(report.contracts[name]).lower()
            notes.append(f"SLA {name!r} has no period in this report, as it runs {runs}.")
            continue
        kept = [at for at, each in enumerate(periods) if everything or _has_news(each)]
        kept = kept or [len(periods) - 1]
        slas[name], outages[name] = [periods[at] for at in kept], [report.outages[name][at] for at in kept]
        if empty := len(periods) - len(kept):
            notes.append(f"SLA {name!r} has no data in {empty:,} more period{'s' * (empty > 1)}; see --all.")
    return replace(report, slas=slas, outages=outages), notes


def _has_news(budget: Budget) -> bool:
    return bool(budget.up + budget.down or budget.measured.maintenance) or budget.restated
