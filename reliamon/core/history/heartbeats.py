"""Compaction: which old heartbeats make a run, and which records of the log a run makes redundant.

A run is logged first, and records are dropped afterwards. The log means the same with any number of them
gone, so a crash or a reader may come between any two steps.

A run ends at another state or reason for an outage, a gap, an imported event, a retained replay without a
time, or a silence longer than `max_silence` or the component's timeout. It gives up the time of each
heartbeat, its shorter silences, and any reason that was sent with `up`.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np

from reliamon.core.history.codes import HEARD, STEADY
from reliamon.core.history.component import Component
from reliamon.core.history.event_arrays import kept_reason
from reliamon.core.history.events import Events
from reliamon.core.history.records import Event, Gap, Loss, Origin, Record, Run, State
from reliamon.core.history.streaks import MIN_TIMEOUT, SILENCES_ALLOWED

MIN_REPEATS = 4
"""A run takes as much room as about this many events."""


def find_runs(component: Component, gap_starts: Sequence[int], *, before: int, max_silence: int) -> list[Run]:
    """The new and the longer runs among its events before an instant."""
    events = component.events
    count = bisect_left(events.times, before)
    if count < 3:
        return []
    times = np.frombuffer(events.times[:count], np.int64)
    marked = np.frombuffer(events.codes[:count], np.uint8)
    codes, steady = marked & (STEADY - 1), marked[:-1] >= STEADY
    silences, repeats = np.diff(times), np.ones(count - 1, np.int64)
    if events.runs:
        known = np.array(events.runs).reshape(-1, 3)[: steady.sum()]
        repeats[steady], silences[steady] = known[:, 1], known[:, 2]
    joined = (codes[:-1] == codes[1:]) & (codes[1:] < HEARD)
    joined &= silences <= min(max_silence, component.settings.timeout or max_silence)
    # The rule for gaps asks when a component was first heard after each of these edges, and the learnt
    # timeout asks where its source changed. So no run may cross one.
    edges = np.searchsorted(
        times, [*gap_starts, *(end + 1 for _, end in events.vouched), *events.quiet_edges]
    )
    joined[edges[(edges > 0) & (edges < count)] - 1] = False
    if component.settings.is_learning:
        # A run must hide no learnt timeout. None can be in a silence that is much like the one before it.
        before_it = np.append(0, np.where(joined, silences, 0)[:-1])
        joined &= steady | (silences <= np.maximum(MIN_TIMEOUT, SILENCES_ALLOWED * before_it))
    firsts, lasts = np.flatnonzero(np.diff(joined, prepend=False, append=False)).reshape(-1, 2).T
    so_far = np.append(0, np.cumsum(repeats))
    worthy = (lasts - firsts > 1) & (so_far[lasts] - so_far[firsts] >= MIN_REPEATS)
    return [
        Run(
            component.name,
            State(codes[first]),
            events.times[first],
            events.times[last],
            int(so_far[last] - so_far[first]),
            int(silences[first:last].max()),
            events.reason_at(events.times[first]),
        )
        for stretch in zip(firsts[worthy].tolist(), lasts[worthy].tolist())
        for first, last in _by_reason(events, *stretch)
        if last - first > 1 and so_far[last] - so_far[first] >= MIN_REPEATS
    ]


def _by_reason(events: Events, first: int, last: int) -> Iterator[tuple[int, int]]:
    if not events.reasons or not kept_reason(events.codes[first] & ~STEADY, "any"):
        yield first, last
        return
    for _, same in groupby(map(events.reason_at, events.times[first : last + 1])):
        count = len(list(same))
        yield first, first + count - 1
        first += count


class Sweep:
    """Is shown the log in order, and names the records that it can do without."""

    def __init__(self, position: int) -> None:
        self.position = position
        self._previous: dict[str, Event] = {}
        self._ends: dict[str, tuple[int, Event]] = {}  # redundant once the run that they end grows
        self._runs: dict[str, tuple[int, Run]] = {}

    def redundant(
        self,
        numbered: Iterable[tuple[int, Record]],
        components: Mapping[str, Component],
        gap_starts: Sequence[int],
        *,
        before: int,
    ) -> list[int]:
        """Stops at the first event that is not older than `before`."""
        found: list[int] = []
        for number, record in numbered:
            if isinstance(record, Event) and record.origin != Origin.IMPORTED:
                if max(record.at, record.received) >= before:
                    break
                if component := components.get(record.component):  # else it has been renamed
                    found += self._heartbeats(number, record, component.events, gap_starts)
            elif isinstance(record, Event):
                self._previous.pop(record.component, None)
            elif isinstance(record, Gap | Loss):
                self._previous.clear()
            elif isinstance(record, Run):
                old_number, old = self._runs.get(record.component, (0, None))
                if old and record.start <= old.start and old.end <= record.end and old.state == record.state:
                    found.append(old_number)
                self._runs[record.component] = number, record
            self.position = number
        return found

    def _heartbeats(self, number: int, event: Event, events: Events, gap_starts: Sequence[int]) -> list[int]:
        name, at = event.component, event.at
        previous, self._previous[name] = self._previous.get(name), event
        # Only what follows an earlier event tells nothing new of when the component was heard.
        if previous is None or previous.at > at or previous.received > event.received:
            return []
        if gap_starts and bisect_right(gap_starts, previous.at) != bisect_right(gap_starts, at):
            return []
        if event.time is not None and event[1:3] == previous[1:3] and event.reason == previous.reason:
            return [number]  # a device that repeats "up since noon"
        found = []
        if (end := self._ends.pop(name, None)) and _inside_a_run(end[1], events):
            found.append(end[0])
        if _inside_a_run(event, events):
            found.append(number)
        else:
            self._ends[name] = number, event
        return found


def _inside_a_run(event: Event, events: Events) -> bool:
    if not events.runs:
        return False
    index = bisect_left(events.times, at := event.at)
    return index > 0 and events.codes[index - 1] == event.state | STEADY and events.times[index] != at
