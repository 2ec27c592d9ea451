"""What a forecast reads from a timeline."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliamon.core.arrays import Floats
from reliamon.core.history.codes import (
    DOWN,
    EXCUSED,
    LIFE_EDGE,
    MAINTENANCE,
    STANDBY,
    STATE,
    UNCOUNTED,
    UNKNOWN,
    UP,
    VAGUE,
)
from reliamon.core.history.spans import Span
from reliamon.core.history.stops import on_running_clock
from reliamon.core.history.tally import elapsed_within
from reliamon.core.history.timeline import Timeline
from reliamon.core.units import NEVER

Times = NDArray[np.int64]
Mask = NDArray[np.bool_]

MAX_CHANGES = 4000


class CensoredSpells(NamedTuple):
    """The lengths of the spells in one state. One that has not `ended` lasted at least that long."""

    lengths: Times
    ended: Mask


class RecentChanges(NamedTuple):
    """A timeline's recent changes, from when it was first seen working or down. Times count from now.

    The clock skips closed time and short stops, so an outage that lasts overnight is one outage.
    """

    times: Times
    codes: NDArray[np.uint8]

    @classmethod
    def of(
        cls, timeline: Timeline, now: int, retired: int = NEVER, installed: int = -NEVER
    ) -> "RecentChanges":
        """`installed` is when the present unit was put in. The changes of earlier units are left out."""
        times, codes = timeline.recent(now, MAX_CHANGES)
        if earlier := int(times.searchsorted(installed, "right")):
            times, codes = np.append(installed, times[earlier:]), codes[earlier - 1 :].copy()
            if codes[0] & STATE == DOWN:  # the end of the old unit's outage tells nothing of a repair time
                codes[0] |= VAGUE
        in_service = times < retired
        times, codes = times[in_service], codes[in_service]
        if len(times) and retired <= now:
            times, codes = np.append(times, retired), np.append(codes, np.uint8(UNKNOWN))
        codes = np.where(codes & STATE == EXCUSED, np.uint8(MAINTENANCE), codes)  # it is excluded likewise
        times, codes = on_running_clock(times, codes, now)
        return cls(times - now, codes)

    @property
    def states(self) -> NDArray[np.uint8]:
        return self.codes & np.uint8(STATE)

    @property
    def working(self) -> Mask:
        states = self.states
        working: Mask = (states == UP) | (states == STANDBY)
        return working

    @property
    def lengths(self) -> Times:
        lengths: Times = np.concatenate([self.times[1:], [0]]) - self.times
        return lengths

    @property
    def span(self) -> int:
        return -int(self.times[0]) if len(self.times) else 0

    def skipping(self, gaps: Sequence[Span]) -> "RecentChanges":
        """Gives the same changes on a clock that stands still during the gaps."""
        if not gaps:
            return self
        skipped = elapsed_within(np.append(self.times, 0), gaps)
        return self._replace(times=self.times + skipped[-1] - skipped[:-1])

    def entries(self, state: int) -> Times:
        """The times at which the timeline went from working to this state."""
        counted = (self.states[1:] == state) & (self.codes[1:] & (UNCOUNTED | LIFE_EDGE) == 0)
        entries: Times = self.times[1:][self.working[:-1] & counted]
        return entries

    def time_in(self, chosen: Mask, edges: Times) -> Floats:
        """The time spent in the `chosen` spells, up to each edge."""
        totals = np.concatenate([[0], np.cumsum(self.lengths * chosen)])
        found: Floats = np.interp(edges, np.concatenate([self.times, [0]]), totals)
        return found

    def spells(self, state: int) -> CensoredSpells:
        """The spells in one state.

        An outage that turns unknown is censored. One whose start or end was only timed by a reconnection is
        left out.
        """
        lengths, last = self.lengths, np.zeros(min(1, len(self.times)), bool)
        chosen = (self.states == state) & (lengths > 0)
        if state != DOWN:
            return CensoredSpells(lengths[chosen], np.concatenate([np.ones_like(chosen[1:]), last])[chosen])
        vague = self.codes & VAGUE != 0
        chosen &= ~(vague | np.concatenate([vague[1:], last]))
        return CensoredSpells(lengths[chosen], np.concatenate([self.working[1:], last])[chosen])
