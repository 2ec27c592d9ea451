"""Divides a report's figures by time and by label. The parts always add up to the whole."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction

from reliamon.core.catalogue import Catalogue
from reliamon.core.history.spans import outside
from reliamon.core.history.tally import summed
from reliamon.core.question import LabelGroup, Report, SlaTotals, TimePart
from reliamon.core.sla.budget import Budget
from reliamon.core.sla.shifts import Shifts
from reliamon.core.timeframes import Timeframe


def time_parts(unit: str, frame: Timeframe, shifts: Shifts) -> list[TimePart]:
    """Cuts a window into shifts and the time between them, or into calendar periods."""
    start, end = frame.window
    if unit != "shift":
        periods = frame.clock.calendar(unit).periods(start, end)
        return [TimePart(max(low, start), min(high, end), period=(low, high)) for low, high in periods]
    worked = [
        TimePart(max(each.start, start), min(each.end, end), each.name) for each in shifts.between(start, end)
    ]
    between = [TimePart(*span) for span in outside([each[:2] for each in worked], start, end)]
    return sorted(worked + between, key=lambda part: part.start)


def label_groups(report: Report, key: str, catalogue: Catalogue) -> dict[str, LabelGroup]:
    """Each component and each SLA is in exactly one group."""
    components: dict[str, list[str]] = defaultdict(list)
    slas: dict[str, list[str]] = defaultdict(list)
    for name in report.components:
        components[catalogue.group_of(name, key)].append(name)
    for name in report.slas:
        slas[catalogue.sla_labels(name).get(key, "")].append(name)
    return {
        value: LabelGroup(
            components=components[value],
            total=summed(report.components[name] for name in components[value]),
            by=[summed(report.by[name][at] for name in components[value]) for at in range(len(report.parts))],
            slas=slas[value],
            sla_totals=sla_totals([period for name in slas[value] for period in report.slas[name]]),
        )
        for value in sorted({*components, *slas}, key=lambda value: (not value, value))
    }


def sla_totals(periods: Sequence[Budget]) -> SlaTotals:
    verdicts = [each.met for each in periods]
    return SlaTotals(
        up=sum(each.up for each in periods),
        down=sum(each.down for each in periods),
        met=verdicts.count(True),
        missed=verdicts.count(False),
        undecided=verdicts.count(None),
        fee=_amount(each.sla.fee for each in periods),
        credit_amount=_amount(each.credit_amount for each in periods),
    )


def _amount(amounts: Iterable[Fraction | None]) -> Fraction | None:
    given = [each for each in amounts if each is not None]
    return sum(given, Fraction(0)) if given else None
