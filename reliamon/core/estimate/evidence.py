"""Running totals over each component's whole history, updated by the edits to its timeline."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliamon.core.arrays import Floats
from reliamon.core.history.tally import FAILURE, REPAIR
from reliamon.core.history.timeline import (
    DOWN,
    STANDBY,
    STATE,
    UP,
    VAGUE,
    WORKING,
    Changes,
    Edit,
    Timeline,
)
from reliamon.core.units import NEVER, SECOND

RANKS = np.array([1, 3, 5, 9, 17, 33, 65, 129])
"""The failures, counted back from the latest, at which a history is cut into recent and past."""
_RANKS = RANKS.tolist()


class Evidence(NamedTuple):
    """An entry for each component. The first four follow rules 3 and 5, and the others feed the estimates."""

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


_IS_TIME = np.array(["seconds" in name for name in Evidence._fields])
_AT_RISK, _FAILURES, _IDLE, _IDLE_FAILURES = map(
    Evidence._fields.index, ["seconds_at_risk", "timed_failures", "seconds_in_standby", "standby_failures"]
)


class Pace(NamedTuple):
    """When each component's failures came, on a clock that runs only while it is at risk."""

    failures: Floats
    shares: Floats
    """A column for each of `RANKS`: the share of all exposure that has passed since that failure."""


class Terms(NamedTuple):
    """How one component's account is kept."""

    retired: int
    half_life: float | None
    running_only: bool
    """Its standby time and failures are left out of its `Pace`."""


class Account(NamedTuple):
    """A component's row of a ledger, for the spells that ended before a horizon."""

    totals: tuple[int, ...] = (0,) * len(Evidence._fields)
    marks: bytes = b""
    """The exposure at each of its last failures, the latest first, as packed integers."""
    faded: tuple[float, ...] = (0.0,) * len(Evidence._fields)
    faded_at: int = -NEVER


class Ledger:
    """Has a row of totals for each component. `add` reads whole timelines, and `record` follows edits."""

    def __init__(self) -> None:
        self._terms: list[Terms] = []
        self._marks_at_horizon: list[bytes] = []
        self._closed = np.zeros((0, len(Evidence._fields)), np.int64)  # over the spells that have ended
        self._last = np.zeros((0, 3), np.int64)  # the time and code of the last change, and the retirement
        self._faded = np.zeros(self._closed.shape)  # the same totals, as they were remembered at `_faded_at`
        self._faded_at = np.zeros(0, np.int64)
        self._decay = np.zeros(0)  # per microsecond
        self._running_only = np.zeros(0, np.bool_)
        self._marks = np.zeros((0, _RANKS[-1]), np.int64)  # the exposure at the last failures, latest first

    def __len__(self) -> int:
        return len(self._terms)

    def add(
        self,
        terms: Sequence[Terms],
        timelines: Iterable[Timeline],
        accounts: Sequence[Account],
        until: int = NEVER,
    ) -> None:
        """Takes new components: each one's account at its timeline's horizon, and its changes since."""
        first, rows = len(self), ((0, len(terms)), (0, 0))
        self._terms += terms
        self._marks_at_horizon += [each.marks for each in accounts]
        self._closed = np.vstack([self._closed, [each.totals for each in accounts]])
        self._faded = np.vstack([self._faded, [each.faded for each in accounts]])
        self._faded_at = np.append(self._faded_at, [each.faded_at for each in accounts])
        self._marks, self._last = np.pad(self._marks, rows), np.pad(self._last, rows)
        decays = [math.log(2) / SECOND / (each.half_life or math.inf) for each in terms]
        self._decay = np.append(self._decay, decays)
        self._running_only = np.append(self._running_only, [each.running_only for each in terms])
        for index, timeline in enumerate(timelines, first):
            self._forget_marks(index)
            changes = timeline.changes(timeline.horizon, until)
            self.record(index, [Edit((timeline.horizon, NEVER), changes[:1], changes)], timeline)

    def account(self, index: int) -> Account:
        totals = self._closed[index].tolist()
        marks = self._marks[index, : _marked_failures(totals, self._terms[index].running_only)]
        faded = tuple(self._faded[index].tolist())
        return Account(tuple(totals), marks.tobytes(), faded, int(self._faded_at[index]))

    def record(self, index: int, edits: Sequence[Edit], timeline: Timeline) -> None:
        """`timeline` is as the edits left it."""
        retired, half_life, running_only = self._terms[index]
        closed, reread = self._closed[index].tolist(), False
        for edit in edits:
            if len(edit.old) > 1:
                totals, marks = _totals(edit.old, retired, running_only)
                closed = [total - old for total, old in zip(closed, totals)]
                reread = reread or bool(marks) or edit.span[1] < NEVER
            totals, marks = _totals(edit.new, retired, running_only)
            if marks:
                self._mark(index, marks, _exposure(closed, running_only))
            closed = [total + new for total, new in zip(closed, totals)]
            if half_life:
                self._fade(index, edit, retired)
        self._closed[index] = closed
        self._last[index] = *timeline.last_change, retired
        if reread:
            self._reread_marks(index, closed, timeline)

    def _mark(self, index: int, marks: list[int], before: int) -> None:
        row, latest = self._marks[index], [before + mark for mark in marks[: -_RANKS[-1] - 1 : -1]]
        row[len(latest) :] = row[: len(row) - len(latest)]
        row[: len(latest)] = latest

    def _forget_marks(self, index: int) -> None:
        """Keeps only those of the failures before the horizon."""
        earlier = np.frombuffer(self._marks_at_horizon[index], np.int64)
        self._marks[index] = 0
        self._marks[index, : len(earlier)] = earlier

    def _reread_marks(self, index: int, closed: list[int], timeline: Timeline) -> None:
        """Looks back only as far as the failures that are kept, or to the horizon."""
        retired, _, running_only = self._terms[index]
        count = 2 * _RANKS[-1] + 2
        while True:
            since = max(timeline.latest(count)[0][0], timeline.horizon)
            totals, marks = _totals(timeline.changes(since), retired, running_only)
            if len(marks) >= _RANKS[-1] or since == timeline.horizon:
                break
            count *= 4
        self._forget_marks(index)
        self._mark(index, marks, _exposure(closed, running_only) - _exposure(totals, running_only))

    def _fade(self, index: int, edit: Edit, retired: int) -> None:
        # The reference never moves back, since that would magnify what rounding has left behind.
        decay, then = float(self._decay[index]), int(self._faded_at[index])
        at = self._faded_at[index] = max(then, edit.new[-1][0])
        self._faded[index] *= math.exp(decay * (then - at))
        self._faded[index] += _faded(edit.new, retired, decay, at) - _faded(edit.old, retired, decay, at)

    def states(self) -> NDArray[np.int64]:
        return self._last[:, 1] & STATE

    def evidence(self, now: int) -> Evidence:
        """The totals with the spell in progress, which adds time but no event."""
        since, _, retired = self._last.T
        return self._with_open_spell(
            self._closed, now - since, np.maximum(np.minimum(now, retired) - since, 0)
        )

    def remembered(self, now: int) -> Evidence:
        """The fields that feed the estimates, with each instant and event weighed by its age."""
        since, _, retired = self._last.T
        until, decay = np.minimum(now, retired), self._decay
        in_service = np.maximum(until - since, 0).astype(float)
        fades = decay > 0
        in_service[fades] = (-np.expm1(-decay * in_service) * np.exp(decay * (until - now)))[fades] / decay[
            fades
        ]
        faded = np.maximum(self._faded, 0) * np.exp(decay * np.minimum(self._faded_at - now, 0))[:, None]
        closed = np.where(fades[:, None] & (self._closed > 0), faded, self._closed)
        return self._with_open_spell(closed, in_service, in_service)

    def pace(self, evidence: Evidence) -> Pace:
        exposure = evidence.seconds_at_risk - self._running_only * evidence.seconds_in_standby
        failures = evidence.timed_failures - self._running_only * evidence.standby_failures
        shares = 1 - self._marks[:, RANKS - 1] / np.maximum(exposure * SECOND, 1)[:, None]
        return Pace(failures, np.clip(shares, 0, 1))

    def _with_open_spell(
        self, closed: NDArray[np.number], elapsed: NDArray[np.number], in_service: NDArray[np.number]
    ) -> Evidence:
        codes = self._last[:, 1]
        states = codes & STATE
        working, down = (states == UP) | (states == STANDBY), states == DOWN
        up, downtime, failures, repairs, at_risk, in_repair, fails, mends, idle, idle_fails = closed.T
        return Evidence(
            (up + elapsed * working) / SECOND,
            (downtime + elapsed * down) / SECOND,
            failures.astype(float),
            repairs.astype(float),
            (at_risk + in_service * working) / SECOND,
            (in_repair + in_service * (down & (codes & VAGUE == 0))) / SECOND,
            fails.astype(float),
            mends.astype(float),
            (idle + in_service * (states == STANDBY)) / SECOND,
            idle_fails.astype(float),
        )


def _exposure(totals: list[int], running_only: bool) -> int:
    return totals[_AT_RISK] - running_only * totals[_IDLE]


def _marked_failures(totals: list[int], running_only: bool) -> int:
    return totals[_FAILURES] - running_only * totals[_IDLE_FAILURES]


def _totals(changes: Changes, retired: int, running_only: bool = False) -> tuple[list[int], list[int]]:
    """The fields of `Evidence` for the spells between these changes, and the exposure at each failure.

    Running time that ends in a vague change is censored, and an outage with a vague start or end is
    left out, since either would otherwise be timed by when our connection came back.
    """
    up = down = failures = repairs = at_risk = in_repair = fails = mends = idle = idle_fails = 0
    marks = []
    for (start, code), (end, following) in pairwise(changes):
        in_service = end - start if end < retired else max(0, retired - start)
        timed = end < retired and not following & VAGUE
        if code & STATE in WORKING:
            failed = FAILURE[code][following] * timed
            up += end - start
            failures += FAILURE[code][following]
            at_risk += in_service
            fails += failed
            if code & STATE == STANDBY:
                idle += in_service
                idle_fails += failed
            if failed and not (running_only and code & STATE == STANDBY):
                marks.append(at_risk - running_only * idle)
        elif code & STATE == DOWN:
            down += end - start
            repairs += REPAIR[code][following]
            if not (code | following) & VAGUE:
                in_repair += in_service
                mends += REPAIR[code][following] * timed
    return [up, down, failures, repairs, at_risk, in_repair, fails, mends, idle, idle_fails], marks


def _faded(changes: Changes, retired: int, decay: float, at: int) -> Floats:
    """The same totals as they are remembered at `at`."""
    if len(changes) < 2:
        return np.zeros(len(_IS_TIME))
    spells = np.array([_totals([*spell], retired)[0] for spell in pairwise(changes)], float)
    ends = np.exp(decay * (np.minimum([time for time, _ in changes[1:]], retired) - at).clip(max=0))
    faded: Floats = ends @ np.where(_IS_TIME, -np.expm1(-decay * spells) / decay, spells)
    return faded
