"""Spans of time, which may overlap, as the changes of state that they make."""

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from operator import itemgetter
from typing import NamedTuple

from reliamon.core.history.reasons import OUTSIDE_SHIFTS
from reliamon.core.history.records import State
from reliamon.core.history.spans import Span, clip, merge, outside
from reliamon.core.units import NEVER
from reliamon.sources.words import clean_reason

OutageRow = tuple[int, int, State, str | None]
"""An outage's start, its end or `NEVER`, its state and its reason."""
Change = tuple[int, State, str | None]

_UP = (State.UP, None)


class OutageList(NamedTuple):
    outages: dict[str, list[OutageRow]]
    start: int
    end: int
    shifts: list[Span]
    """The shifts in which the components were meant to run. If there are any, all other time is unknown."""


def merged(lists: Sequence[OutageList]) -> Iterator[tuple[str, State, int, str | None]]:
    """Yields the changes that several lists make together.

    Their outages are joined first, since one list's "up" would cut another's outage short.
    """
    for name in sorted({name for each in lists for name in each.outages}):
        own = [each for each in lists if name in each.outages]
        first = min(each.start for each in own)
        outages = [
            outage if outage[1] != NEVER else (outage[0], _end(name, outage[0], each, own), *outage[2:])
            for each in own
            for outage in each.outages[name]
        ]
        if shifts := merge(span for each in own for span in each.shifts):
            outages = [(*part, state, why) for *span, state, why in outages for part in clip(shifts, *span)]
            outages += [(*gap, State.UNKNOWN, OUTSIDE_SHIFTS) for gap in outside(shifts, first, NEVER)]
        for time, state, why in changes(outages, first):
            yield name, state, time, why


def _end(name: str, began: int, older: OutageList, lists: Sequence[OutageList]) -> int:
    """The end of an open outage, which is when a newer list takes over that has it too or follows on."""
    return min(
        (
            max(began, each.start)
            for each in lists
            if each.end > older.end
            and (each.start >= older.end or any(start == began for start, *_ in each.outages[name]))
        ),
        default=NEVER,
    )


def changes(outages: list[OutageRow], start: int) -> Iterator[Change]:
    """Turns outages into changes from `start` on, with all other time up.

    In an overlap, the latest outage to begin gives the reason.
    """
    waiting = sorted(outages, key=itemgetter(0), reverse=True)
    begun: list[tuple[int, int, int, str, State]] = []
    time, last = start, None
    while time != NEVER:
        while not begun and last == _UP and len(waiting) > 1 and time < waiting[-1][1] < waiting[-2][0]:
            _, end, state, reason = waiting.pop()  # most overlap nothing
            yield time, state, reason
            yield end, *_UP
            time = waiting[-1][0]
        while waiting and waiting[-1][0] <= time:
            first, end, state, reason = waiting.pop()
            heappush(begun, (-state.precedence * 2 + (not reason), -first, end, reason or "", state))
        while begun and begun[0][2] <= time:
            heappop(begun)
        while len(begun) > 1 and any(other[:3] == begun[0][:3] for other in begun[1:3]):
            one, other = heappop(begun), heappop(begun)  # over the very same time, neither would ever show
            both = "; ".join(dict.fromkeys([*one[3].split("; "), other[3]]))
            heappush(begun, (*one[:3], clean_reason(both) or "", one[4]))
        now = (begun[0][4], begun[0][3] or None) if begun else _UP
        if now != last:
            yield time, *now
        time, last = min(waiting[-1][0] if waiting else NEVER, begun[0][2] if begun else NEVER), now
