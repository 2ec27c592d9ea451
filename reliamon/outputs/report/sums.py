"""Sums that every format of a report shares."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from reliamon.core.history.spans import clip, length
from reliamon.core.history.systems.outages import Cause, Outage
from reliamon.core.names import counted
from reliamon.core.question import Report
from reliamon.core.sla.budget import Budget
from reliamon.core.splitting import sla_totals
from reliamon.outputs.report.words import dates

Ranking = list[tuple[str | None, int]]


class Owed(NamedTuple):
    fee: Fraction | None
    credit_amount: Fraction | None
    doubts: str
    """A sentence on why the credits may still change. It is empty if they are final."""


def split(budget: Budget, outages: Iterable[Outage]) -> dict[str, int]:
    """Each instant of a period so far, by how the SLA counts it."""
    excused = sum(each.excused for each in outages)
    unknown = budget.measured.unheard * (budget.sla.unknown == "exclude")
    apart = {
        "standby": budget.measured.standby * (budget.sla.standby == "exclude"),
        "closed": budget.measured.closed,
        "retired": budget.measured.retired,
    }
    contracted = length(clip([budget.sla.dates], budget.period[0], budget.until))
    beyond = {"outside_contract": budget.until - budget.period[0] - contracted} if budget.sla.is_dated else {}
    return {
        "up": budget.up,
        "down": budget.down,
        "excused": excused,
        "maintenance": budget.excluded - excused - unknown - sum(apart.values()),
        "unknown": unknown,
        **{kind: time for kind, time in apart.items() if time},
        "outside_hours": contracted - budget.measured.total,
        **beyond,
    }


def causes_of(periods: Iterable[Iterable[Outage]]) -> list[Cause]:
    return [cause for outages in periods for outage in outages for cause in outage.causes]


def pareto(causes: Iterable[Cause]) -> dict[str, Ranking]:
    """Downtime by component, by reason and by category, the largest first."""
    totals: dict[str, Counter[str | None]] = {
        field: Counter() for field in ("component", "reason", "category")
    }
    for cause in causes:
        for field, own in totals.items():
            own[getattr(cause, field)] += cause.down
    return {
        field: sorted((+own).items(), key=lambda each: (-each[1], each[0] or ""))
        for field, own in totals.items()
    }


def owed(report: Report) -> Owed | None:
    """The sums over all periods that have a fee, or `None` if none has."""
    periods = [each for own in report.slas.values() for each in own if each.sla.fee is not None]
    if not periods:
        return None
    doubts = {
        "without a verdict": sum(each.met is None for each in periods),
        "with too little data to rule out a larger credit": sum(
            each.low_coverage and each.met is not None for each in periods
        ),
        "not yet over": sum(not each.complete for each in periods),
    }
    listed = "; ".join(f"{counted(n, 'period')} {why}" for why, n in doubts.items() if n)
    totals = sla_totals(periods)
    return Owed(totals.fee, totals.credit_amount, listed and f"The total may still change: {listed}.")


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
            notes.append(f"SLA {name!r} has no data in {counted(empty, 'more period')}; see --all.")
    return replace(report, slas=slas, outages=outages), notes


def _has_news(budget: Budget) -> bool:
    return (
        bool(budget.up + budget.down or budget.measured.maintenance - budget.measured.closed)
        or budget.restated
    )
