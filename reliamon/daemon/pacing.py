"""How much of a core each kind of background work may take. The table below is the whole policy.

Taking events is never paced. All other work has a `Pacer`, which is a token bucket of CPU seconds: it fills
at a share of a core, and each run is charged to it. A quiet plant never empties a bucket, so its figures
follow each event at once. Under a steady stream, work is held to its share, but never rests for longer than
its `longest_rest`, which is what keeps the figures fresh.
"""

import math
import time
from typing import NamedTuple


class CpuAllowance(NamedTuple):
    share: float
    """The share of one core that the work may take in the long run."""
    saved: float = 0.0
    """The CPU seconds that can be saved up, and then spent without a rest."""
    least_rest: float = 0.0
    longest_rest: float = math.inf
    """The work rests no longer than this many seconds, even if it then takes more than its share."""


# Snapshots of the monitor. Each is charged to the first line, and to one of the next two.
ALL_SNAPSHOTS = CpuAllowance(0.25, least_rest=0.2, longest_rest=1)
SNAPSHOTS_OF_EVENTS = CpuAllowance(0.005, saved=0.1, longest_rest=3)  # a scrape ends this rest
SNAPSHOTS_OF_THE_CLOCK = CpuAllowance(0.01, least_rest=1, longest_rest=10)
SNAPSHOTS_ON_STANDBY = CpuAllowance(0.03, least_rest=5)

# Each job by itself, while its inputs keep changing. Once they are still, it runs whatever it costs.
URGENT_JOB = CpuAllowance(0.005, saved=0.25, longest_rest=5)  # predictions, and the failures tolerated
USUAL_JOB = CpuAllowance(0.002, saved=0.1, longest_rest=45)  # other risks, and forecasts
PATIENT_JOB = CpuAllowance(0.001, saved=0.05, longest_rest=300)  # MTTF, importance, and intervals
STILL_SECONDS = 1.0

# All jobs of one worker together.
CHANGED_JOBS = CpuAllowance(0.25)
UNCHANGED_JOBS = CpuAllowance(0.005, saved=0.075)

# The API: all answers together, and the renewal of costly ones, which are served again meanwhile.
ALL_ANSWERS = CpuAllowance(0.5, saved=1)  # the several requests of one screen need no rest between them
RENEWED_ANSWERS = CpuAllowance(0.03, saved=0.05)

# Rebuilding the figures and adding to the cache, which are charged by the wall clock.
UPKEEP = CpuAllowance(0.5)

# The metrics about the past. Reading the finished periods is charged by the wall clock.
FINISHED_PERIODS = CpuAllowance(0.02, saved=10, longest_rest=600)
RECENT_PAST = CpuAllowance(0.002, saved=0.1, least_rest=5, longest_rest=300)

# The public pages: sending them, and by the wall clock, writing them and listing their SLAs.
PUBLIC_REQUESTS = CpuAllowance(0.03, saved=0.03)
PUBLIC_PAGES = CpuAllowance(0.02, saved=0.5)
PUBLIC_LISTINGS = CpuAllowance(0.01, saved=0.5, longest_rest=30)


class Pacer:
    """Tells one piece of recurring work when it may run again. Times are those of `time.monotonic`."""

    __slots__ = ("_allowance", "_paid_until", "_ran_at")

    def __init__(self, allowance: CpuAllowance) -> None:
        self._allowance = allowance
        self._ran_at = -math.inf
        self._paid_until = -math.inf  # when the bucket will be full again

    def charge(self, seconds: float, now: float | None = None) -> None:
        """Notes a run that has just ended. A debt that the longest rest would not pay off is forgiven."""
        share, saved, _, longest_rest = self._allowance
        self._ran_at = now = time.monotonic() if now is None else now
        paid_until = max(self._paid_until, now - seconds) + seconds / share
        self._paid_until = min(paid_until, now + saved / share + longest_rest)

    def rest(self, now: float | None = None) -> float:
        """The seconds until the bucket is out of debt."""
        share, saved, least_rest, _ = self._allowance
        ready_at = max(self._paid_until - saved / share, self._ran_at + least_rest)
        return max(0.0, ready_at - (time.monotonic() if now is None else now))

    def balance(self, now: float) -> float:
        """The CPU seconds in the bucket. A debt is negative."""
        share, saved, _, _ = self._allowance
        return saved - share * max(0.0, self._paid_until - now)
