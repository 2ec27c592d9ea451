"""Adds up the spells of many stretches of timeline in one pass over arrays.

A spell is the time from one change to the next. One pass serves both a long history and a thousand components
that have each changed once, where a loop over the components would cost more than the arithmetic.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliamon.core.arrays import Floats
from reliamon.core.history.codes import DOWN, STANDBY, STATE, UP, VAGUE
from reliamon.core.history.tally import is_failure, is_repair, is_short_stop
from reliamon.core.history.timeline import PackedChanges

Int64s = NDArray[np.int64]


class Evidence(NamedTuple):
    """Each component's totals. The first four are those of a report, and the others feed the estimates."""

    up_seconds: Floats
    down_seconds: Floats
    failures: Floats
    repairs: Floats
    seconds_at_risk: Floats
    seconds_in_repair: Floats
    timed_failures: Floats
    timed_repairs: Floats
    seconds_in_standby: Floats
    """Part of `seconds_at_risk`."""
    standby_failures: Floats
    """Part of `timed_failures`."""
    seconds_in_short_stops: Floats
    """Neither at risk nor in repair."""

    @property
    def short_stop_share(self) -> Floats:
        """The share of the time between failures that is lost to short stops."""
        lost = self.seconds_in_short_stops
        return lost / np.where(lost > 0, lost + self.seconds_at_risk, 1)


_IS_TIME = np.array(["seconds" in name for name in Evidence._fields])
_AT_RISK, _FAILURES, _IDLE, _IDLE_FAILURES = map(
    Evidence._fields.index, ["seconds_at_risk", "timed_failures", "seconds_in_standby", "standby_failures"]
)


def exposure_and_failures(totals: Int64s, running_only: NDArray[np.bool_]) -> tuple[Int64s, Int64s]:
    """The time at risk and the timed failures, less those of standby where only running counts.

    `totals` has a row for each field of `Evidence`.
    """
    return (
        totals[_AT_RISK] - running_only * totals[_IDLE],
        totals[_FAILURES] - running_only * totals[_IDLE_FAILURES],
    )


class SpellTable:
    """Stretches of timeline laid end to end, with a column for the spell that each change begins.

    The last change of a stretch begins no spell, so its column is all zeros.
    """

    def __init__(self, stretches: Sequence[PackedChanges], installed: Int64s, retired: Int64s) -> None:
        """For each stretch, only what lies between `installed` and `retired` counts towards an estimate."""
        times = np.frombuffer(b"".join([times for times, _ in stretches]), np.int64)
        codes = np.frombuffer(b"".join([codes for _, codes in stretches]), np.uint8)
        self._sizes = np.array([len(codes) for _, codes in stretches])
        self._lasts = np.cumsum(self._sizes) - 1
        self.last_times: Int64s = times[self._lasts]
        ends, following = np.roll(times, -1), np.roll(codes, -1)
        ends[self._lasts], following[self._lasts] = self.last_times, codes[self._lasts]
        installed, retired = np.repeat(installed, self._sizes), np.repeat(retired, self._sizes)
        self._ends_in_service = np.minimum(ends, retired)
        length, in_service = ends - times, np.maximum(self._ends_in_service - np.maximum(times, installed), 0)
        states = codes & STATE
        down, idle = states == DOWN, states == STANDBY
        working = idle | (states == UP)
        failed, repaired = is_failure(codes, following), is_repair(codes, following)
        # Running time that ends in a vague change is censored, and an outage with a vague start or end is
        # left out, since either would otherwise be timed by when our connection came back.
        timed_failure = failed & (ends > installed) & (ends < retired) & (following & VAGUE == 0)
        timed = (times > installed) & ((codes | following) & VAGUE == 0)
        short = is_short_stop(codes)
        self._spells = np.array(
            [
                length * working,
                length * down,
                failed,
                repaired,
                in_service * working,
                in_service * (timed & down & ~short),
                timed_failure,
                repaired & timed & (ends < retired),
                in_service * idle,
                timed_failure & idle,
                in_service * short,
            ],
            np.int64,
        )

    def totals(self) -> Int64s:
        """A row for each field of `Evidence`, in microseconds and counts, and a column for each stretch."""
        return np.add.reduceat(self._spells, self._lasts - self._sizes + 1, axis=1)

    def faded_totals(self, decay: Floats, at: Int64s) -> Floats:
        """The totals with each instant and event weighed by its age at `at`. `decay` is per microsecond."""
        decay, at = np.repeat(decay, self._sizes), np.repeat(at, self._sizes)
        spells = self._spells.astype(float)
        spells[_IS_TIME] = -np.expm1(-decay * spells[_IS_TIME]) / decay
        spells *= np.exp(decay * np.minimum(self._ends_in_service - at.astype(float), 0))
        return np.add.reduceat(spells, self._lasts - self._sizes + 1, axis=1)

    def failures(self, running_only: NDArray[np.bool_]) -> tuple[Int64s, Int64s, Int64s]:
        """For each timed failure: its stretch, and the exposure and the failures that follow it there."""
        exposure, failed = exposure_and_failures(self._spells, np.repeat(running_only, self._sizes))
        places = np.flatnonzero(failed)
        stretches = np.searchsorted(self._lasts, places)
        lasts, exposed, counted = self._lasts[stretches], np.cumsum(exposure), np.cumsum(failed)
        return stretches, exposed[lasts] - exposed[places], counted[lasts] - counted[places]
