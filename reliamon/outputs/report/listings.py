"""The rows of an SLA's outages and of Paretos, for the tables and the page.

Lists are cut short, and still add up.
"""

from collections.abc import Sequence
from heapq import nlargest
from itertools import accumulate
from typing import NamedTuple

from reliamon.core.history.records import State
from reliamon.core.history.systems.outages import Cause, Outage
from reliamon.core.names import counted
from reliamon.core.sla.budget import Budget
from reliamon.core.units import SECOND
from reliamon.outputs.figures import exact, local, whole
from reliamon.outputs.report.sums import Ranking, split
from reliamon.outputs.report.words import UNNAMED, adding_up, cause


class OutageRow(NamedTuple):
    start: str
    end: str
    length: str
    other_periods: str
    """The part of its true length that lies outside this period."""
    excused: str
    outside_hours: str
    down: str
    notes: list[str]
    causes: list[tuple[str, int]]
    """What each was, and its part of `down`."""


class Bar(NamedTuple):
    name: str
    down: str
    share: float
    cumulative: float
    rest: bool


def outage_rows(budget: Budget, outages: Sequence[Outage], limit: int | None) -> list[OutageRow]:
    """The costliest and the most excused in order of time, then a row for any others, then the total."""
    shown = list(outages)
    if limit is not None and len(outages) > limit + 1:
        costly = nlargest(limit, outages, key=lambda each: (each.down, each.end - each.start))
        excused = nlargest(
            limit // 2, (each for each in outages if each.excused), key=lambda each: each.excused
        )
        shown = sorted({*costly, *excused})
    total, kept = _sums(outages), [_sums([each]) for each in shown]
    rest = [every - part for every, part in zip(total, _sums(shown))]
    times = list(zip(*(adding_up(column) for column in zip(*kept, rest))))
    zone = budget.sla.zone
    rows = [
        OutageRow(
            local(each.whole[0], zone),
            local(each.whole[1], zone),
            *_cells(own),
            _notes(each),
            _causes(each.causes, own[-1]),
        )
        for each, own in zip(shown, times)
    ]
    if others := len(outages) - len(shown):
        rows.append(OutageRow(counted(others, "other"), "", *_cells(times[-1]), [], []))
    return [*rows, OutageRow(f"Total of {len(outages):,}", "", *_cells(list(map(sum, zip(*times)))), [], [])]


def uncounted(total: OutageRow) -> list[str]:
    """The fields that explain why less is counted than the outages lasted. There are none if all counts."""
    used = [field for field in ("other_periods", "excused", "outside_hours") if getattr(total, field)]
    return ["length", *used] if used else []


def _sums(outages: Sequence[Outage]) -> list[int]:
    excused, down = sum(each.excused for each in outages), sum(each.down for each in outages)
    inside = sum(each.end - each.start for each in outages)
    true_length = sum(each.whole[1] - each.whole[0] for each in outages)
    return [true_length - inside, excused, inside - excused - down, down]


def _cells(times: Sequence[int]) -> tuple[str, str, str, str, str]:
    other_periods, excused, outside = (exact(each) if each else "" for each in times[:-1])
    return exact(sum(times)), other_periods, excused, outside, exact(times[-1])


def _notes(outage: Outage) -> list[str]:
    state = [f"{outage.state.word}, counted as down"] * (outage.state != State.DOWN)
    return state + ["continues"] * outage.open


def _causes(causes: Sequence[Cause], shown: int) -> list[tuple[str, int]]:
    return list(zip(map(cause, causes), adding_up((each.down for each in causes), shown)))


def split_cells(budget: Budget, outages: Sequence[Outage]) -> dict[str, str]:
    """A period's time by how the SLA counts it, as rounded texts that add up, with `total` last."""
    times = split(budget, outages)
    total = sum(times.values())
    if total >= SECOND:
        # These two total the outages as well, so they must be rounded as they are there.
        others = {kind: time for kind, time in times.items() if kind not in ("down", "excused")}
        rest = whole(total) - whole(times["down"]) - whole(times["excused"])
        times.update(zip(others, adding_up(others.values(), max(0, rest))))
    return {kind: exact(time) for kind, time in times.items()} | {"total": exact(total)}


def bars(field: str, ranking: Ranking, limit: int | None) -> list[Bar]:
    named = [(name or UNNAMED[field], down) for name, down in ranking]
    kept = limit if limit is not None and len(named) > limit + 1 else len(named)
    if rest := named[kept:]:
        named[kept:] = [(f"{len(rest):,} others", sum(down for _, down in rest))]
    downs = [down for _, down in named]
    total = sum(downs)
    return [
        Bar(name, exact(shown), down / total, so_far / total, place == kept)
        for place, ((name, down), shown, so_far) in enumerate(zip(named, adding_up(downs), accumulate(downs)))
    ]
