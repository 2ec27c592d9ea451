"""A system's history as plain arrays, on a clock that runs only while the system was seen up or down."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliamon.core.arrays import Floats
from reliamon.core.history.codes import DOWN, STATE, UNKNOWN, VAGUE, WORKING
from reliamon.core.history.tally import elapsed_within, is_failure
from reliamon.core.history.timeline import ChangeArrays, Timeline
from reliamon.core.units import NEVER, SECOND

MOST_CHANGES = 200_000
"""The most changes that a review reads, of all members together. More would tell little."""


class Outages(NamedTuple):
    starts: Floats
    ends: Floats
    failures: Floats
    """The starts of those outages that were seen to begin, straight from working."""

    @property
    def seconds(self) -> float:
        return float((self.ends - self.starts).sum())


class ObservedHistory(NamedTuple):
    """Copies of the recent changes of a system and its members, which are cheap to send to a worker."""

    start: int
    end: int
    system: ChangeArrays
    members: Mapping[str, ChangeArrays]

    def outages(self) -> tuple[float, Outages, dict[str, Outages]]:
        """The seconds observed, and the outages of the system and of each member."""
        times, codes = self.system
        edges = np.append(np.maximum(times, self.start), self.end)
        seen = np.isin(codes & STATE, [DOWN, *WORKING])
        bounds = edges[np.flatnonzero(np.diff(seen, prepend=False, append=False))]
        spans = [(start, end) for start, end in bounds.reshape(-1, 2).tolist()]

        def of(times: NDArray[np.int64], codes: NDArray[np.uint8]) -> Outages:
            clock = elapsed_within(np.append(np.maximum(times, self.start), self.end), spans) / SECOND
            at = np.flatnonzero((codes & STATE == DOWN) & (clock[1:] > clock[:-1]))
            timed = (at > 0) & is_failure(codes[at - 1], codes[at]) & (codes[at] & VAGUE == 0)
            # What began while the clock stood still would seem to have begun at one instant.
            timed &= seen[np.searchsorted(self.system[0], times[at], side="right") - 1]
            return Outages(clock[at], clock[at + 1], clock[at[timed]])

        observed = sum(end - start for start, end in spans) / SECOND
        return observed, of(times, codes), {name: of(*each) for name, each in self.members.items()}


def past(system: Timeline, members: Mapping[str, Timeline], now: int, since: int = -NEVER) -> ObservedHistory:
    """Copies the recent history of a system and its members.

    It starts when all of today's members have a record, since the model is of them all. `since` is when
    the last of them was replaced.
    """
    own, recent = system.recent(now), {name: each.recent(now) for name, each in members.items()}
    firsts = [int(times[0]) for times, _ in [own, *recent.values()] if len(times)]
    start = min(now, max(since, max(firsts, default=now)))
    changed_at = np.concatenate([own[0][:0], *(times[times < now] for times, _ in recent.values())])
    if (too_many := len(changed_at) - MOST_CHANGES) > 0:
        start = max(start, int(np.partition(changed_at, too_many - 1)[too_many - 1]) + 1)

    def cut(changes: ChangeArrays) -> ChangeArrays:
        times, codes = np.append(-NEVER, changes[0]), np.append(np.uint8(UNKNOWN), changes[1])
        first, end = np.searchsorted(times, [start, now]).tolist()
        return times[first - 1 : end], codes[first - 1 : end]

    return ObservedHistory(start, now, cut(own), {name: cut(each) for name, each in recent.items()})
