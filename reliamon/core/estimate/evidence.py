"""Running totals over each component's whole history, updated by the edits to its timeline."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliamon.core.arrays import Floats, extended
from reliamon.core.estimate.totals import Evidence as Evidence
from reliamon.core.estimate.totals import Int64s, SpellTable, exposure_and_failures
from reliamon.core.history.codes import DOWN, RETIRED, SHORT_STOP, STANDBY, STATE, UP, VAGUE
from reliamon.core.history.timeline import Edit, PackedChanges, Timeline
from reliamon.core.units import NEVER, SECOND

RANKS = np.array([1, 3, 5, 9, 17, 33, 65, 129])
"""The failures, counted back from the latest, at which a history is cut into recent and past."""
_KEPT_FAILURES = int(RANKS[-1])
_CHANGES_AT_ONCE = 20_000  # the arrays for this many stay in the processor's cache


class FailureTiming(NamedTuple):
    """When each component's failures came, on a clock that runs only while it is at risk."""

    failures: Floats
    shares: Floats
    """A column for each of `RANKS`: the share of all exposure that has passed since that failure."""


class FailureTimes(NamedTuple):
    """When machines failed, each on the clock of its own running time."""

    seconds: Floats
    """Each machine's whole running time."""
    failures: Floats
    known: NDArray[np.int64]
    """How many of each machine's failures are in `times`. They are its latest."""
    times: Floats
    """The running time at each failure, oldest first, machine after machine."""


class AccountTerms(NamedTuple):
    """How one component's account is kept."""

    retired: int
    half_life: float | None
    running_only: bool
    """Whether its standby time and failures are left out of its `FailureTiming`."""
    installed: int = -NEVER
    """When it was last replaced. What came before counts in its totals, and not in its estimates."""


class Account(NamedTuple):
    """A component's row of a ledger, for the spells that ended before a horizon."""

    totals: tuple[int, ...] = (0,) * len(Evidence._fields)
    marks: bytes = b""
    """The exposure at each of its last failures, as packed integers."""
    faded: tuple[float, ...] = (0.0,) * len(Evidence._fields)
    faded_at: int = -NEVER


class _Booking(NamedTuple):
    """The edits to one timeline that are not in the totals yet."""

    timeline: Timeline
    edits: list[Edit]


class Ledger:
    """Has a row of totals for each component. `add` reads whole timelines, and `record` follows edits.

    Edits wait until the totals are next read, and are then booked together.
    """

    def __init__(self) -> None:
        self._marks_at_horizon: list[bytes] = []
        self._closed = np.zeros((0, len(Evidence._fields)), np.int64)  # over the spells that have ended
        self._last = np.zeros((0, 3), np.int64)  # the time and code of the last change, and the retirement
        self._faded = np.zeros(self._closed.shape)  # the same totals, as they were remembered at `_faded_at`
        self._faded_at = np.zeros(0, np.int64)
        self._installed = np.zeros(0, np.int64)
        self._decay = np.zeros(0)  # per microsecond
        self._running_only = np.zeros(0, np.bool_)
        # A mark is the exposure at a failure. Each row is a ring: failure n is in column n % _KEPT_FAILURES.
        self._marks = extended(np.zeros((0, _KEPT_FAILURES), np.int64), [[0] * _KEPT_FAILURES])
        self._rings = np.zeros(0, np.int64)  # each one's row of marks; all that never failed share row 0
        self._edited: set[int] = set()
        self._waiting: dict[int, _Booking] = {}
        self._waiting_changes = 0

    def __len__(self) -> int:
        return len(self._marks_at_horizon)

    def add(
        self,
        terms: Sequence[AccountTerms],
        timelines: Iterable[Timeline],
        accounts: Sequence[Account],
        until: int = NEVER,
    ) -> None:
        """Takes new components: each one's account at its timeline's horizon, and its changes since."""
        first = len(self)
        self._marks_at_horizon += [each.marks for each in accounts]
        self._closed = extended(self._closed, [each.totals for each in accounts])
        self._faded = extended(self._faded, [each.faded for each in accounts])
        self._faded_at = extended(self._faded_at, [each.faded_at for each in accounts])
        self._rings = extended(self._rings, [0] * len(terms))
        self._last = extended(self._last, [(0, 0, each.retired) for each in terms])
        self._installed = extended(self._installed, [each.installed for each in terms])
        decays = [math.log(2) / SECOND / (each.half_life or math.inf) for each in terms]
        self._decay = extended(self._decay, decays)
        self._running_only = extended(self._running_only, [each.running_only for each in terms])
        for index, timeline in enumerate(timelines, first):
            self._forget_marks(index)
            self.record(index, [timeline.as_edit(until)], timeline)
        self._book()

    def account(self, index: int) -> Account:
        self._book()
        _, failures = exposure_and_failures(self._closed[index], self._running_only[index])
        marks = self._marks[self._rings[index], : int(failures)].tobytes()
        totals, faded = tuple(self._closed[index].tolist()), tuple(self._faded[index].tolist())
        return Account(totals, marks, faded, int(self._faded_at[index]))

    def record(self, index: int, edits: list[Edit], timeline: Timeline) -> None:
        """`timeline` is as the edits left it."""
        earlier = self._waiting.get(index)
        self._waiting[index] = _Booking(timeline, earlier.edits + edits if earlier else edits)
        for edit in edits:
            self._waiting_changes += len(edit.old[1]) + len(edit.new[1])
        if self._waiting_changes >= _CHANGES_AT_ONCE:
            self._book()

    def _book(self) -> None:
        """Takes the spells that the waiting edits removed out of the totals, and puts the new ones in."""
        if not self._waiting:
            return
        waiting, self._waiting, self._waiting_changes = self._waiting, {}, 0
        self._edited.update(waiting)
        rows = np.array([index for index, each in waiting.items() for _ in each.edits])
        edits = [edit for each in waiting.values() for edit in each.edits]
        old, new = self._table(rows, [e.old for e in edits]), self._table(rows, [e.new for e in edits])
        removed = old.totals()
        np.add.at(self._closed, rows, (new.totals() - removed).T)
        if self._decay[rows].any():
            self._fade(rows, old, new)
        # The marks of an edit that only adds failures at the end follow from that edit alone.
        only_adds = exposure_and_failures(removed, self._running_only[rows])[1] == 0
        only_adds &= [edit.span[1] == NEVER for edit in edits]
        only_adds &= [len(each.edits) == 1 for each in waiting.values() for _ in each.edits]
        self._mark(rows, new)
        self._last[rows, 0], self._last[rows, 1] = new.last_times, [edit.new[1][-1] for edit in edits]
        self._reread({index: waiting[index].timeline for index in rows[~only_adds].tolist()})

    def _table(self, rows: Int64s, stretches: Sequence[PackedChanges]) -> SpellTable:
        return SpellTable(stretches, self._installed[rows], self._last[rows, 2])

    def _mark(self, rows: Int64s, ends: SpellTable) -> None:
        """Notes the failures in the last stretches of some timelines, whose totals are up to date."""
        exposure, failures = exposure_and_failures(self._closed[rows].T, self._running_only[rows])
        stretches, exposure_since, failures_since = ends.failures(self._running_only[rows])
        kept = failures_since < _KEPT_FAILURES
        columns = (failures[stretches] - 1 - failures_since) % _KEPT_FAILURES
        rings = self._own_rings(rows[stretches[kept]])
        self._marks[rings, columns[kept]] = (exposure[stretches] - exposure_since)[kept]

    def _own_rings(self, rows: Int64s) -> Int64s:
        """The rows of marks of these components. Each gets one of its own if it has none yet."""
        if len(new := np.unique(rows[self._rings[rows] == 0])):
            self._rings[new] = len(self._marks) + np.arange(len(new))
            self._marks = extended(self._marks, np.zeros((len(new), _KEPT_FAILURES), np.int64))
        return self._rings[rows]

    def _forget_marks(self, index: int) -> None:
        """Keeps only those of the failures before the horizon."""
        earlier = np.frombuffer(self._marks_at_horizon[index], np.int64)
        if len(earlier) or self._rings[index]:
            (ring,) = self._own_rings(np.array([index]))
            self._marks[ring] = 0
            self._marks[ring, : len(earlier)] = earlier

    def _reread(self, timelines: dict[int, Timeline]) -> None:
        """Takes the last change and the marks from timelines whose past was rewritten.

        It looks back only as far as the failures that are kept, or to the horizon.
        """
        for index, timeline in timelines.items():
            self._forget_marks(index)
            self._last[index, :2] = timeline.last_change
        pending = [(index, 2 * _KEPT_FAILURES + 2) for index in timelines]
        while pending:
            group, pending = pending[:64], pending[64:]
            rows = np.array([index for index, _ in group])
            stretches = [timelines[index].packed_latest(count) for index, count in group]
            table = self._table(rows, stretches)
            self._mark(rows, table)
            _, failures = exposure_and_failures(table.totals(), self._running_only[rows])
            pending += [
                (index, 16 * count)
                for (index, count), (_, codes), found in zip(group, stretches, failures)
                if found < _KEPT_FAILURES and len(codes) == count
            ]

    def _fade(self, rows: Int64s, old: SpellTable, new: SpellTable) -> None:
        fades = self._decay[rows] > 0
        fading, then = rows[fades], self._faded_at[rows[fades]]
        # The reference never moves back, since that would magnify what rounding has left behind.
        np.maximum.at(self._faded_at, fading, new.last_times[fades])
        self._faded[fading] *= np.exp(self._decay[fading] * (then - self._faded_at[fading]))[:, None]
        decay, at = np.where(fades, self._decay[rows], 1), self._faded_at[rows]
        np.add.at(self._faded, fading, (new.faded_totals(decay, at) - old.faded_totals(decay, at)).T[fades])

    def take_edited(self) -> list[int]:
        """The components whose totals may have changed since the last call."""
        self._book()
        edited, self._edited = self._edited, set()
        return list(edited)

    def states(self, rows: Int64s) -> Int64s:
        self._book()
        return self._last[:, 1][rows] & STATE

    def in_service(self) -> Int64s:
        """The rows of the components that are not retired."""
        self._book()
        return np.flatnonzero(self._last[:, 1] & STATE != RETIRED)

    def evidence(self, now: int, rows: Int64s) -> Evidence:
        """The totals with the spell in progress, which adds time but no event."""
        self._book()
        since, _, retired = self._last[rows].T
        return self._with_open_spell(
            rows,
            self._closed[rows],
            now - since,
            np.maximum(np.minimum(now, retired) - np.maximum(since, self._installed[rows]), 0),
        )

    def remembered(self, now: int, rows: Int64s) -> Evidence:
        """The fields that feed the estimates, with each instant and event weighed by its age."""
        self._book()
        since, _, retired = self._last[rows].T
        until, decay, closed = np.minimum(now, retired), self._decay[rows], self._closed[rows]
        in_service = np.maximum(until - np.maximum(since, self._installed[rows]), 0).astype(float)
        fades = decay > 0
        weight = -np.expm1(-decay * in_service) * np.exp(decay * (until - now))
        in_service[fades] = weight[fades] / decay[fades]
        fading = np.exp(decay * np.minimum(self._faded_at[rows] - now, 0))
        faded = np.maximum(self._faded[rows], 0) * fading[:, None]
        return self._with_open_spell(
            rows, np.where(fades[:, None] & (closed > 0), faded, closed), in_service, in_service
        )

    def pace(self, evidence: Evidence, rows: Int64s) -> FailureTiming:
        exposure, failures = self._marked(evidence, rows)
        columns = (failures.astype(np.int64)[:, None] - RANKS) % _KEPT_FAILURES
        shares = 1 - self._marks[self._rings[rows, None], columns] / np.maximum(exposure * SECOND, 1)[:, None]
        return FailureTiming(failures, np.clip(shares, 0, 1))

    def failure_times(self, evidence: Evidence, rows: Int64s) -> FailureTimes:
        """The exposure at each component's latest failures, as many as are kept."""
        exposure, failures = self._marked(evidence, rows)
        known = np.minimum(failures.astype(np.int64), _KEPT_FAILURES)
        numbers = np.arange(known.sum()) + np.repeat(failures.astype(np.int64) - np.cumsum(known), known)
        marks = self._marks[np.repeat(self._rings[rows], known), numbers % _KEPT_FAILURES]
        return FailureTimes(exposure, failures, known, marks / SECOND)

    def _marked(self, evidence: Evidence, rows: Int64s) -> tuple[Floats, Floats]:
        """The seconds of exposure and the failures that the marks are counted in."""
        running_only = self._running_only[rows]
        return (
            evidence.seconds_at_risk - running_only * evidence.seconds_in_standby,
            evidence.timed_failures - running_only * evidence.standby_failures,
        )

    def _with_open_spell(
        self,
        rows: Int64s,
        closed: NDArray[np.number],
        elapsed: NDArray[np.number],
        in_service: NDArray[np.number],
    ) -> Evidence:
        codes = self._last[rows, 1]
        states = codes & STATE
        working, down = (states == UP) | (states == STANDBY), states == DOWN
        short = down & (codes & SHORT_STOP > 0)
        timed_outage = down & ~short & (codes & VAGUE == 0) & (self._last[rows, 0] > self._installed[rows])
        up, downtime, failures, repairs, at_risk, in_repair, fails, mends, idle, idle_fails, lost = closed.T
        return Evidence(
            (up + elapsed * working) / SECOND,
            (downtime + elapsed * down) / SECOND,
            failures.astype(float),
            repairs.astype(float),
            (at_risk + in_service * working) / SECOND,
            (in_repair + in_service * timed_outage) / SECOND,
            fails.astype(float),
            mends.astype(float),
            (idle + in_service * (states == STANDBY)) / SECOND,
            idle_fails.astype(float),
            (lost + in_service * short) / SECOND,
        )
