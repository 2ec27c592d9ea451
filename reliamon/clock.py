"""The only place that asks what time it is."""

import time
from functools import partial

from reliamon.core.units import MINUTE

STEP = MINUTE
"""A difference of more than this between our time and the machine's is worth telling."""
DOUBT = 5 * MINUTE
"""A step forward is followed if it is longer than this, and once it has lasted this long."""
SLEW = 10_000
"""Any other difference is made up by one part in this many, which is within the error of a quartz clock."""

# Linux's monotonic clock stands still while the machine sleeps.
_BOOTTIME = getattr(time, "CLOCK_BOOTTIME", None)
_elapsed_ns = time.monotonic_ns if _BOOTTIME is None else partial(time.clock_gettime_ns, _BOOTTIME)


class Clock:
    """The time in microseconds. It starts at the machine's time, and then counts the time that passes.

    So a step of the machine's clock changes no duration (docs/accounting.md, rule 15). What is logged
    stays, so it never goes back. It jumps only to follow a long step forward that has lasted, and the
    daemon logs the time that it skips as a gap.
    """

    def __init__(self) -> None:
        wall, elapsed = time.time_ns(), _elapsed_ns()
        self._last = wall, wall, elapsed, elapsed  # in nanoseconds, and one value, since threads share it

    def __call__(self) -> int:
        ours, _, last_elapsed, behind_since = self._last
        wall, elapsed = time.time_ns(), _elapsed_ns()
        passed = elapsed - last_elapsed
        ours += passed
        behind, most = wall - ours, passed // SLEW
        if behind <= DOUBT * 1000:
            behind_since = elapsed
        if -most <= behind <= most or elapsed - behind_since >= DOUBT * 1000:
            ours = wall
        else:
            ours += most if behind > 0 else -most
        self._last = ours, wall, elapsed, behind_since
        return ours // 1000

    def not_before(self, instant: int) -> None:
        """Carries on from an earlier process, whose clock may have been ahead."""
        self._last = max(self(), instant) * 1000, *self._last[1:]

    def offset(self) -> int:
        """How far this is ahead of the machine's time."""
        return self() - self._last[1] // 1000


now = Clock()
