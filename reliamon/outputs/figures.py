"""The figures of reports and lists of stops: each one's name, heading, unit, meaning and rounding.

A `Figure` reads its exact value from a tally, an SLA's period or a stop, and its `Unit` says how that value
is written for programs and for people. JSON, CSV, workbooks, tables and pages all take their columns from
the tables here, so that a figure is defined once.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, tzinfo
from decimal import Decimal, localcontext
from enum import Enum
from fractions import Fraction
from typing import Any, Generic, TypeVar

from reliamon.core.history.tally import Tally, share
from reliamon.core.question import SlaTotals, Stop
from reliamon.core.sla.budget import Budget
from reliamon.core.units import MINUTE, SECOND, format_time, nines, to_datetime
from reliamon.outputs import terminal
from reliamon.outputs.documents import seconds

Source = TypeVar("Source")


class Unit(Enum):
    """What a value is. Each member's text says how it is rounded for people; JSON is never rounded."""

    TEXT = "text"
    FLAG = "true or false"
    COUNT = "a whole number"
    TIME = "an instant, to the second"
    DURATION = "seconds, in their two largest units"
    EXACT_DURATION = "seconds, to the second"
    AVAILABILITY = "a ratio, rounded down"
    SHARE = "a ratio, rounded down to 0.1%"
    EXACT_SHARE = "a ratio, in full"
    NINES = "a number, rounded down to two decimals"
    MONEY = "an amount in the contract's currency, in full"

    def json(self, value: Any) -> Any:
        if value is None or self in (Unit.TEXT, Unit.FLAG, Unit.COUNT):
            return value
        if self is Unit.TIME:
            return format_time(value)
        return seconds(value) if self in (Unit.DURATION, Unit.EXACT_DURATION) else float(value)

    def text(self, value: Any, zone: tzinfo = UTC) -> str:
        if value is None:
            return "" if self in (Unit.TEXT, Unit.TIME) else terminal.NO_DATA
        return local(value, zone) if self is Unit.TIME else _WORDINGS[self](value)


@dataclass(frozen=True)
class Figure(Generic[Source]):
    name: str
    """The name in JSON and CSV."""
    heading: str
    """The name for people."""
    unit: Unit
    meaning: str
    of: Callable[[Source], Any]
    """Gives the exact value, with times and durations in microseconds, or `None` where there is none."""


def figures_json(figures: Iterable[Figure[Source]], source: Source) -> dict[str, Any]:
    return {each.name: each.unit.json(each.of(source)) for each in figures}


def exact(time: int | Fraction) -> str:
    """A duration to the second and with no unit left out, so that a reader can check a sum."""
    if time < 0:
        return "-" + exact(-time)
    if time < SECOND:
        return f"{float(time / SECOND):.6f}".rstrip("0").rstrip(".") + "s"
    minutes, rest = divmod(whole(time) // SECOND, MINUTE // SECOND)
    hours, minutes = divmod(minutes, 60)
    if hours:
        return f"{hours}h {minutes:02}m {rest:02}s"
    return f"{minutes}m {rest:02}s" if minutes else f"{rest}s"


def whole(time: int | Fraction) -> int:
    return (time + SECOND // 2) // SECOND * SECOND


def percent(ratio: Fraction) -> str:
    return f"{float(ratio * 100):.12g}%"


def money(amount: Fraction | None) -> str:
    """With at least two decimals, and as many more as it takes to be exact."""
    if amount is None:
        return terminal.NO_DATA
    with localcontext(prec=80):
        units, _, decimals = f"{Decimal(amount.numerator) / amount.denominator:f}".partition(".")
    return f"{units}.{decimals:0<2}"


def local(instant: int, zone: tzinfo) -> str:
    """A local time, with its offset if the clocks go back, so that this time of day comes twice."""
    moment = to_datetime(instant, zone)
    twice = moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()
    return f"{moment:%Y-%m-%d %H:%M:%S}" + f" {moment:%z}" * twice


def verdict(budget: Budget) -> str:
    if not budget.in_force:
        return "not in force"
    if budget.met is None:
        return "too little data" if budget.up + budget.down else "no data"
    return "MISSED" if not budget.met else "met" if budget.complete else "met so far"


_WORDINGS: dict[Unit, Callable[[Any], str]] = {
    Unit.TEXT: str,
    Unit.FLAG: lambda value: "yes" if value else "no",
    Unit.COUNT: str,
    Unit.DURATION: terminal.duration,
    Unit.EXACT_DURATION: exact,
    Unit.AVAILABILITY: lambda value: terminal.availability(1 - value),
    Unit.SHARE: terminal.percentage,
    Unit.EXACT_SHARE: percent,
    Unit.NINES: lambda value: f"{int(value * 100 + 1e-9) / 100:.2f}",
    Unit.MONEY: money,
}


def _by_name(*figures: Figure[Source]) -> dict[str, Figure[Source]]:
    return {each.name: each for each in figures}


def _ratios(unavailability: Callable[[Source], Fraction | None]) -> list[Figure[Source]]:
    def availability(source: Source) -> Fraction | None:
        return None if (out := unavailability(source)) is None else 1 - out

    def count_of_nines(source: Source) -> float | None:
        return nines(float(out)) if (out := unavailability(source)) else None

    return [
        Figure("availability", "availability", Unit.AVAILABILITY, "Up ÷ (up + down).", availability),
        Figure("unavailability", "unavailability", Unit.EXACT_SHARE, "Down ÷ (up + down).", unavailability),
        Figure("nines", "nines", Unit.NINES, "The nines of the availability: 3 for 99.9%.", count_of_nines),
    ]


def _bound(tally: Tally, *, unknown_is_up: bool) -> Fraction | None:
    times = tally.durations
    if not times.up + times.down:
        return None
    return share(times.up + (times.unheard if unknown_is_up else 0), times.up + times.down + times.unheard)


def _time(kind: str, meaning: str) -> Figure[Tally]:
    return Figure(f"{kind}_seconds", kind, Unit.DURATION, meaning, lambda each: getattr(each.durations, kind))


TALLY: dict[str, Figure[Tally]] = _by_name(
    *_ratios(lambda each: each.durations.unavailability),
    Figure(
        "availability_low",
        "if unknown was down",
        Unit.AVAILABILITY,
        "The availability if all unknown time was down. It is a bound, not an interval as in `analyze`.",
        lambda each: _bound(each, unknown_is_up=False),
    ),
    Figure(
        "availability_high",
        "if unknown was up",
        Unit.AVAILABILITY,
        "The availability if all unknown time was up. It is a bound, not an interval as in `analyze`.",
        lambda each: _bound(each, unknown_is_up=True),
    ),
    Figure(
        "coverage",
        "coverage",
        Unit.SHARE,
        "The share of the time in service for which there is data.",
        lambda each: each.durations.coverage,
    ),
    _time("up", "The time up, with standby."),
    _time("down", "The time down, with short stops."),
    _time("maintenance", "The time in maintenance, with closed time."),
    _time("unknown", "The time with no data, with retired time."),
    _time("retired", "The time out of service."),
    _time("standby", "The part of the time up in which it was ready but idle, as when starved or blocked."),
    _time("closed", "The time outside its hours."),
    Figure("failures", "failures", Unit.COUNT, "Changes from up to down.", lambda each: each.failures),
    Figure("repairs", "repairs", Unit.COUNT, "Changes from down to up.", lambda each: each.repairs),
    Figure(
        "short_stops",
        "short stops",
        Unit.COUNT,
        "Outages shorter than `short_stop`. They are downtime, but no failures or repairs.",
        lambda each: each.short_stops,
    ),
    Figure("mttf_seconds", "MTBF", Unit.DURATION, "The time up ÷ the failures.", lambda each: each.mttf),
    Figure(
        "mttr_seconds",
        "MTTR",
        Unit.DURATION,
        "The time down, without short stops, ÷ the repairs.",
        lambda each: each.mttr,
    ),
)
"""The figures of a component, a system or a group, in a window or a part of it."""

TALLY_FOR_PEOPLE = TALLY | _by_name(
    Figure[Tally](
        "maintenance_seconds",
        "maintenance",
        Unit.DURATION,
        "The time in maintenance, within its hours.",
        lambda each: each.durations.maintenance - each.durations.closed,
    ),
    Figure[Tally](
        "unknown_seconds",
        "unknown",
        Unit.DURATION,
        "The time in service with no data.",
        lambda each: each.durations.unheard,
    ),
)
"""People see closed and retired time under those names alone."""


def _spent(name: str, heading: str, meaning: str, of: Callable[[Budget], Any]) -> Figure[Budget]:
    return Figure(f"{name}_seconds", heading, Unit.EXACT_DURATION, meaning, of)


PERIOD: dict[str, Figure[Budget]] = _by_name(
    Figure("from", "from", Unit.TIME, "The start of the period.", lambda each: each.period[0]),
    Figure("to", "to", Unit.TIME, "How far the period is counted.", lambda each: each.until),
    Figure("period_end", "period's end", Unit.TIME, "The end of the period.", lambda each: each.period[1]),
    Figure("complete", "complete", Unit.FLAG, "Whether all of it is counted.", lambda each: each.complete),
    Figure("target", "target", Unit.EXACT_SHARE, "The least availability.", lambda each: each.sla.target),
    Figure("met", "met", Unit.FLAG, "Whether the downtime is within the budget.", lambda each: each.met),
    *_ratios(lambda each: each.unavailability),
    Figure(
        "coverage",
        "coverage",
        Unit.SHARE,
        "The share of the service time for which there is data.",
        lambda each: each.measured.coverage,
    ),
    _spent("up", "up", "The time that the SLA counts as up.", lambda each: each.up),
    _spent("down", "down", "The time that the SLA counts as down.", lambda each: each.down),
    _spent("excluded", "excluded", "The service time that counts as neither.", lambda each: each.excluded),
    _spent("standby", "standby", "The service time in standby.", lambda each: each.measured.standby),
    _spent("closed", "closed", "The service time in which it was closed.", lambda each: each.measured.closed),
    _spent("budget", "budget", "The downtime that the whole period allows.", lambda each: each.allowed),
    _spent("budget_remaining", "budget left", "The budget less the downtime.", lambda each: each.remaining),
    _spent(
        "outside_shifts",
        "outside shifts",
        "The unknown time in which, by a list of shifts, nothing was meant to run.",
        lambda each: each.outside_shifts,
    ),
    Figure("credit", "credit", Unit.EXACT_SHARE, "The share of the fee that is owed.", lambda e: e.credit),
    Figure("fee", "fee", Unit.MONEY, "What the period costs.", lambda each: each.sla.fee),
    Figure("credit_amount", "amount", Unit.MONEY, "The credit × the fee.", lambda each: each.credit_amount),
    Figure(
        "restated",
        "restated",
        Unit.FLAG,
        "Whether the result differs from the one that was stated when the period ended.",
        lambda each: each.restated,
    ),
)
"""The figures of one period of an SLA."""

SLA_TOTALS: dict[str, Figure[SlaTotals]] = _by_name(
    Figure(
        "sla_availability",
        "availability",
        Unit.AVAILABILITY,
        "Up ÷ (up + down), from the sums over the SLAs' periods.",
        lambda each: share(each.up, each.up + each.down),
    ),
    Figure("sla_up_seconds", "up", Unit.DURATION, "The time counted as up.", lambda each: each.up),
    Figure("sla_down_seconds", "down", Unit.DURATION, "The time counted as down.", lambda each: each.down),
    Figure("periods_met", "met", Unit.COUNT, "The periods met, or met so far.", lambda each: each.met),
    Figure("periods_missed", "missed", Unit.COUNT, "The periods missed.", lambda each: each.missed),
    Figure("periods_undecided", "no verdict", Unit.COUNT, "The other periods.", lambda each: each.undecided),
    Figure("fee", "fee", Unit.MONEY, "The sum of the periods' fees.", lambda each: each.fee),
    Figure("credit_amount", "amount", Unit.MONEY, "The sum that is owed.", lambda each: each.credit_amount),
)
"""The sums over a group's SLAs."""

STOP: dict[str, Figure[Stop]] = _by_name(
    Figure("from", "from", Unit.TIME, "When it began, even before the window.", lambda each: each.start),
    Figure("to", "to", Unit.TIME, "When it ended, or how far it is known to last.", lambda each: each.end),
    Figure("open", "continues", Unit.FLAG, "Whether it has not ended yet.", lambda each: each.open),
    Figure("down_seconds", "down", Unit.EXACT_DURATION, "Its downtime in the window.", lambda e: e.down),
    Figure(
        "duration_seconds",
        "whole stop",
        Unit.EXACT_DURATION,
        "All of its downtime, also outside the window. Closed time is no part of it.",
        lambda each: each.duration,
    ),
    Figure("shift", "shift", Unit.TEXT, "The shift in which it began.", lambda each: each.shift),
    Figure("reason", "reason", Unit.TEXT, "The reason for most of its downtime.", lambda each: each.reason),
    Figure("category", "category", Unit.TEXT, "The category of that reason.", lambda each: each.category),
)
"""The figures of one stop."""
