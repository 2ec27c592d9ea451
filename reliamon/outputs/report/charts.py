"""The geometry of a period's burn-down and timeline. Places are percentages of the plot."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

from reliamon.core.history.records import State
from reliamon.core.history.spans import Span, clip, intersect, merge, outside, subtract
from reliamon.core.history.systems.outages import Outage
from reliamon.core.history.timeline import Timeline
from reliamon.core.sla.budget import Budget, burn_down
from reliamon.core.sla.calendars import local_instant
from reliamon.core.units import DAY, HOUR, MINUTE, SECOND, to_datetime

_SAMPLES = 120
_THINNEST = 0.3  # so that a second's outage can still be seen in a month
_UNITS = [("h", HOUR), ("m", MINUTE), ("s", SECOND), ("ms", SECOND // 1000)]
Tick = tuple[float, str]


class Chart(NamedTuple):
    line: list[tuple[float, float]]
    """What is left of the budget as it finally stood, so that only downtime lowers it."""
    zero: float
    levels: list[Tick]
    dates: list[Tick]
    lanes: dict[str, list[tuple[float, float]]]
    """For each kind of time, where its stretches start and how wide they are."""


def charts(periods: Sequence[Budget], outages: Sequence[list[Outage]], timeline: Timeline) -> Iterator[Chart]:
    """Lays out periods that have the same terms. `timeline` is the one that they are judged on."""
    kinds = _kinds(periods, outages, timeline)
    for budget in periods:
        yield _chart(budget, timeline, {k: clip(v, budget.period[0], budget.until) for k, v in kinds.items()})


def _kinds(
    periods: Sequence[Budget], outages: Sequence[list[Outage]], timeline: Timeline
) -> dict[str, list[Span]]:
    sla, start, end = periods[0].sla, periods[0].period[0], periods[-1].until
    service = sla.service(start, end) if sla.service else [(start, end)]

    def served(*states: State) -> list[Span]:
        return intersect(timeline.spans(states, start), service)

    paused = served(State.EXCUSED, State.CLOSED)
    out = intersect(merge((each.start, each.end) for own in outages for each in own), service)
    beyond = outside([sla.dates], start, end)
    return {
        "down": subtract(out, paused),
        "excused": served(State.EXCUSED),
        "maintenance": subtract(served(State.MAINTENANCE), out),
        "standby": subtract(served(State.STANDBY), out),
        "closed": served(State.CLOSED),
        "unknown": served(State.UNKNOWN),
        "retired": served(State.RETIRED),
        "outside_hours": subtract(outside(service, start, end), beyond),
        "outside_contract": beyond,
    }


def _chart(budget: Budget, timeline: Timeline, kinds: dict[str, list[Span]]) -> Chart:
    start, end = budget.period

    def across(at: int) -> float:
        return round(100 * (at - start) / (end - start), 2)

    bends = {
        at for kind, spans in kinds.items() if not kind.startswith("outside") for span in spans for at in span
    }
    if len(bends) > _SAMPLES:
        bends = set(range(start, budget.until, (end - start) // _SAMPLES + 1))
    times = sorted({start, *bends, budget.until})
    judged = budget.judged
    # With low coverage, time with no data spends nothing, even where the SLA counts it as down.
    as_judged = budget._replace(sla=replace(budget.sla, unknown="exclude")) if budget.low_coverage else budget
    left = [float(judged.allowed - each.down) for each in burn_down(as_judged, timeline, times)]
    low = min(0, *left)
    high = max(*left, low + SECOND / 100)
    margin = (high - low) * 0.06

    def down(value: float) -> float:
        return round(100 * (high + margin - value) / (high - low + 2 * margin), 2)

    return Chart(
        [(across(at), down(value)) for at, value in zip(times, left)],
        down(0),
        [(down(value), label) for value, label in _levels(low, high)],
        [(across(at), label) for at, label in _dates(budget) if start <= at < end and across(at) < 95],
        {
            kind: _stretches((across(low), across(high)) for low, high in spans)
            for kind, spans in kinds.items()
            if spans or kind == "down"
        },
    )


def _stretches(spans: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    """Joins those that would overlap when drawn, which bounds their number."""
    joined: list[tuple[float, float]] = []
    for start, end in spans:
        low, high = min(start, 100 - _THINNEST), min(100, max(end, start + _THINNEST))
        joined.append((joined.pop()[0] if joined and low <= joined[-1][1] else low, high))
    return [(round(low, 2), round(high - low, 2)) for low, high in joined]


def _levels(low: float, high: float) -> list[Tick]:
    name, unit = next((each for each in _UNITS if high - low >= 3 * each[1]), _UNITS[-1])
    least = (high - low) / unit / 6
    power = 10 ** math.floor(math.log10(least))
    step = next(each * power for each in (1, 2, 5, 10) if each * power >= least)
    counts = range(math.ceil(low / unit / step), math.floor(high / unit / step) + 1)
    return [(count * step * unit, f"{count * step:g}{name}" if count else "0") for count in counts]


def _dates(budget: Budget) -> list[tuple[int, str]]:
    (start, end), zone = budget.period, budget.sla.zone
    if end - start <= 2 * DAY:
        return [(at, f"{to_datetime(at, zone):%H:%M}") for at in range(start, end, (end - start) // 6 + 1)]
    first, count = to_datetime(start, zone).date(), (end - start) // DAY + 2
    days = [first + timedelta(days=step) for step in range(count)]
    chosen = [day for day in days if day.day == 1] if count > 80 else days
    return [
        (local_instant(day, timedelta(), zone), f"{day.day} {day:%b}")
        for day in chosen[:: math.ceil(len(chosen) / 5)]
    ]
