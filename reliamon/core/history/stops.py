"""Follows an outage across closed time, and tells short stops from failures (docs/accounting.md, 24 and 25).

Both depend on more than one change. So the answers are written into the changes as flags (see `codes`), and
whoever counts failures and repairs need only look at each change and the one before it.
"""

from collections.abc import Callable, Container, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliamon.core.history.changes import ChangeList, Changes
from reliamon.core.history.codes import (
    AFTER_DOWN,
    AFTER_WORK,
    CLOSED,
    DOWN,
    NEW_FAILURE,
    SHORT_STOP,
    STATE,
    UNDECIDED,
    UNKNOWN,
    WORKING,
)
from reliamon.core.history.spans import Span, clip, length
from reliamon.core.history.tally import WHEN_OPEN, is_short_stop
from reliamon.core.history.timeline import ChangeArrays, Timeline
from reliamon.core.units import DAY, NEVER

STOP_REACH = 8 * DAY
"""How far from a change its flags are decided: by a week of closed time and a short stop at the most."""
_IN_OUTAGE = (DOWN, CLOSED)
NO_RECOVERY = (DOWN, UNKNOWN, CLOSED)

ShortnessTest = Callable[[list[Span]], bool]
"""Whether an outage is a short stop so far, from the spans of its downtime."""


class JoinedOutage(NamedTuple):
    """An outage from its first instant down to its last, with any closed time in between."""

    start: int
    end: int
    """`NEVER` until it is seen to have ended, which is at the next opening if it was down at closing."""
    down: int
    """Its downtime inside the window that was asked about."""
    is_short: bool


def joined_outages(timeline: Timeline, start: int, end: int, state: int = DOWN) -> list[JoinedOutage]:
    """The outages that have downtime in a window, each with its true start and end.

    `state` may be another that an SLA counts as down.
    """
    changes = timeline.around(start, end, (state, CLOSED))
    found = []
    for first, after, spans in _outages(changes, state):
        if down := length(clip(spans, start, end)):
            ended = NEVER if after == len(changes) else spans[-1][1]
            found.append(JoinedOutage(spans[0][0], ended, down, bool(changes[first][1] & SHORT_STOP)))
    return found


def whole_spells(timeline: Timeline, state: int, start: int, end: int) -> list[Span]:
    """The whole spells in one state that have time in a window. Closed time does not end a spell."""
    return [(each.start, each.end) for each in joined_outages(timeline, start, end, state)]


def outage_start(timeline: Timeline) -> int | None:
    """The start of the outage that goes on, if the timeline is down or has been unknown since it was.

    An outage lasts until a recovery is seen. The page, the alerts and the messages all count from this start.
    """
    if timeline.last_change[1] & STATE not in (DOWN, UNKNOWN):
        return None
    return next((time for time, code in latest_run(timeline, NO_RECOVERY) if code & STATE == DOWN), None)


def shown_since(timeline: Timeline) -> int:
    """The start of its outage if it is down, and otherwise its last change."""
    start = outage_start(timeline) if timeline.last_change[1] & STATE == DOWN else None
    return timeline.last_change[0] if start is None else start


def latest_run(timeline: Timeline, states: Container[int]) -> ChangeList:
    """The latest changes, back to the last that was to some other state."""
    count = 4
    while True:
        changes = timeline.latest(count)
        for place in reversed(range(len(changes))):
            if changes[place][1] & STATE not in states:
                return changes[place + 1 :]
        if len(changes) < count:
            return changes
        count *= 8


def whole_outages(timeline: Timeline, changes: Changes, until: int) -> tuple[ChangeList, int]:
    """Widens the arguments of `Timeline.rewrite`, so that they cut no outage and no closed time."""
    return timeline.widened(changes, until, _IN_OUTAGE)


def set_flags(
    changes: ChangeList, is_short: ShortnessTest, failed_while_closed: Callable[[int], bool], horizon: int
) -> None:
    """Flags the short stops, and notes in closed time what came before it.

    Where it was neither working nor down at a closing, and is down at the next opening, the test
    `failed_while_closed` is asked about that opening.

    An outage that began before the horizon stays what its summary says.
    """
    for first, after, spans in _outages(changes):
        flags = changes[first][1] & SHORT_STOP
        if spans[0][0] >= horizon:
            flags = SHORT_STOP | UNDECIDED * (after == len(changes)) if is_short(spans) else 0
        for place in range(first, after):
            time, code = changes[place]
            changes[place] = time, code & ~(SHORT_STOP | UNDECIDED) | flags
        time, code = changes[first]
        if not flags and time >= horizon and _opens_afresh(changes, first) and failed_while_closed(time):
            changes[first] = time, code | NEW_FAILURE
    for place, (time, code) in enumerate(changes[1:], 1):
        if code & STATE == CLOSED:
            before = changes[place - 1][1]
            if before & STATE == DOWN:
                changes[place] = time, CLOSED | AFTER_DOWN | before & SHORT_STOP
            else:
                changes[place] = time, CLOSED | AFTER_WORK * (before & STATE in WORKING)


def _opens_afresh(changes: ChangeList, place: int) -> bool:
    """Whether the first change of an outage ends closed time that did not follow work."""
    if place == 0 or changes[place - 1][1] & STATE != CLOSED:
        return False
    return place == 1 or changes[place - 2][1] & STATE not in WORKING


def _outages(changes: ChangeList, state: int = DOWN) -> Iterator[tuple[int, int, list[Span]]]:
    """For each outage: the place of its first change, that of the change which ends it, and its downtime."""
    first = 0
    spans: list[Span] = []
    for place, (time, code) in enumerate(changes):
        if code & STATE == state:
            first = first if spans else place
            spans.append((time, changes[place + 1][0] if place + 1 < len(changes) else NEVER))
        elif spans and code & STATE != CLOSED:
            yield first, place, spans
            spans = []
    if spans:
        yield first, len(changes), spans


def on_running_clock(times: NDArray[np.int64], codes: NDArray[np.uint8], end: int) -> ChangeArrays:
    """Changes without closed time and short stops, on a clock that skips them and reads `end` at the end."""
    skipped = (codes & STATE == CLOSED) | is_short_stop(codes)
    if not skipped.any():
        return times, codes
    lost = np.diff(times, append=end) * skipped
    times, codes = times + np.cumsum(lost[::-1])[::-1], WHEN_OPEN[codes]
    kept = ~skipped
    kept[0] = True  # it tells what the first change is a change from
    times, codes = times[kept], codes[kept]
    differs = np.append(True, (codes[1:] ^ codes[:-1]) & STATE != 0)
    return times[differs], codes[differs]
