"""What gaps and lost messages leave unknown (docs/accounting.md, rules 8 and 14)."""

from bisect import bisect_right, insort
from operator import itemgetter

import numpy as np

from reliamon.core.history.changes import (
    FEW,
)
from reliamon.core.history.events import DoubtedSpan, Events
from reliamon.core.history.overlays import Edges, edges_of, edges_of_union, edges_without
from reliamon.core.history.records import Gap, Loss
from reliamon.core.history.spans import Span, clip, merge, subtract
from reliamon.core.units import NEVER

_heard_from = itemgetter(1)


class Blindness:
    """The time in which we were not watching, or lost messages. It is held once for the whole fleet."""

    def __init__(self, grace: int) -> None:
        self._grace = grace
        self._closed: list[Span] = []
        self._doubts: list[DoubtedSpan] = []  # those that concern all components, by `_heard_from`
        self._doubt_table = np.empty((0, 3), np.int64)  # the same as an array, made when it is needed
        self._open: tuple[int, bool] = (NEVER, False)  # its start, and whether it has outlasted the grace
        self.starts: list[int] = []
        """The start of each gap, in order."""
        self.questions: list[int] = []
        """The instants, in order, after which a rule asks when a component was first heard."""
        self.last_drop = -NEVER
        """The end of the latest loss that concerns all components."""
        self.session_lost = -NEVER
        """The latest instant after which a component must be heard again, as when the broker forgot us."""

    def add(self, gap: Gap) -> None:
        insort(self.starts, gap.start)
        insort(self.questions, gap.start)
        apart = max(0, bisect_right(self._closed, (gap.start,)) - 1)
        self._closed[apart:] = merge([*self._closed[apart:], (gap.start, gap.end)])
        if not gap.session_kept or gap.end - gap.start >= self._grace:
            insort(
                self._doubts, (gap.start, gap.start, gap.end if gap.session_kept else NEVER), key=_heard_from
            )
        if not gap.session_kept:
            self.session_lost = max(self.session_lost, gap.start)

    def add_loss(self, loss: Loss) -> None:
        """A loss that names components is also to be given to each one's `Events`."""
        insort(self.questions, loss.end)
        self.session_lost = max(self.session_lost, loss.end)
        if loss.components is None:
            self.last_drop = max(self.last_drop, loss.end)
            insort(self._doubts, (loss.start, loss.end, loss.until or NEVER), key=_heard_from)

    def set_open_gap(self, start: int | None, now: int) -> int:
        """Notes since when we are blind at present, if we are. Gives the time from which that matters."""
        old = self._open
        self._open = (NEVER, False) if start is None else (start, now - start >= self._grace)
        return NEVER if old == self._open else min(old[0], self._open[0])

    @property
    def is_open(self) -> bool:
        return self._open[0] < NEVER

    def gaps(self, since: int) -> list[Span]:
        """The time from an instant on in which we were not watching."""
        return merge([*clip(self._closed, since, NEVER), (self._open[0], NEVER)])

    def deadline(self, start: int, allowance: int) -> int:
        """When a timer runs out that stands still while we are blind."""
        gaps = self._closed
        end = start + allowance
        if gaps and gaps[-1][1] > start:
            for index in range(bisect_right(gaps, start, key=lambda gap: gap[1]), len(gaps)):
                if gaps[index][0] >= end:
                    break
                end += gaps[index][1] - max(gaps[index][0], start)
        return end if end <= self._open[0] else NEVER

    def unknown(self, events: Events, since: int) -> "Edges | None":
        """The time in which a component is unknown, given that it spoke at `since`."""
        own = events.doubts
        spans = _doubted(events, own[_first_open(own, events, since) :]) if own else []
        start, too_long = self._open
        if too_long:
            spans.append((start, events.next_heard(start)))
        for _, end in events.vouched:
            if end < events.first_heard:
                heard = NEVER if events.first_heard == NEVER else events.next_heard(end + 1)
                spans.append((end, min(heard, events.first_heard)))
        if self._doubts:
            first = _first_open(self._doubts, events, since)
            if len(self._doubts) - first > FEW:
                return self._with_many_doubts(events, first, spans)
            spans += _doubted(events, self._doubts[first:])
        return edges_of(subtract(merge(spans), events.vouched)) if spans else None

    def _with_many_doubts(self, events: Events, first: int, spans: list[Span]) -> Edges:
        if len(self._doubt_table) < len(self._doubts):
            self._doubt_table = np.array(self._doubts, np.int64)
        starts, heard_from, latest_ends = self._doubt_table[first:].T
        ends = np.minimum(events.next_heard_from_each(heard_from), latest_ends)
        own_starts, own_ends = np.array(spans, np.int64).reshape(-1, 2).T
        edges = edges_of_union(np.concatenate([starts, own_starts]), np.concatenate([ends, own_ends]))
        return edges_without(edges, events.vouched)


def _first_open(doubts: list[DoubtedSpan], events: Events, since: int) -> int:
    """The index of the first doubt that an event at `since` has not ended."""
    # A row in a file is no sign that we can hear the component, and so ends no doubt.
    return 0 if events.last_imported >= since else bisect_right(doubts, since, key=_heard_from)


def _doubted(events: Events, doubts: list[DoubtedSpan]) -> list[Span]:
    return [(start, min(events.next_heard(heard_from), end)) for start, heard_from, end in doubts]
