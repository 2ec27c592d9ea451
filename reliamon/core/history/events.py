"""What one component has told us, in order of time, in packed arrays."""

import re
from array import array
from bisect import bisect_left, bisect_right, insort
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from reliamon.core.history.reasons import Reasoned, Reasons
from reliamon.core.history.records import Event, Origin, Run, Silence, State
from reliamon.core.history.spans import Span
from reliamon.core.history.timeline import DOWN, MAINTENANCE, STATE, UNCOUNTED, UNKNOWN, VAGUE, WORKING
from reliamon.core.units import NEVER

Doubt = tuple[int, int, int]
"""Unknown time: its start, the instant from which hearing the component ends it, and its latest end."""

HEARD = STATE
"""A code that is no state: the component was heard at this time, but spoke of an earlier one."""

_FROM_FILE = 0b100000
"""Marks an imported event, which says nothing of whether we can hear the component."""
_CONTESTED = 0b1000000
"""Marks an event that overruled another at its instant, which would hold again without it."""
STEADY = 0b10000000
"""Marks the start of a run: the state was repeated from here to the next entry."""
_PLAIN_WORKING = {code for code in range(256) if code & (STATE | VAGUE | UNCOUNTED) in WORKING}
_WITHOUT_OWN_MARKS = bytes(code & ~(_FROM_FILE | _CONTESTED) for code in range(256))
_SAME_OUTAGE = {
    DOWN: (DOWN, MAINTENANCE, HEARD),
    MAINTENANCE: (MAINTENANCE, HEARD),
    UNKNOWN: (UNKNOWN, HEARD),
}
_IMPORTED = Origin.IMPORTED
_UNTIMED_MARKS = {Origin.LIVE: 0, Origin.RETAINED: VAGUE | UNCOUNTED, Origin.QUEUED: VAGUE, _IMPORTED: 0}


def _any_code_but(*states: int) -> re.Pattern[bytes]:
    return re.compile(b"[%s]" % re.escape(bytes(code for code in range(256) if code & STATE not in states)))


_ANY_STATE = _any_code_but(HEARD)
_OTHER_STATE = [_any_code_but(state, HEARD) for state in State]


def kept_reason(state: int, reason: str | None) -> str | None:
    """A state that works has no reason."""
    return reason if reason and state in _SAME_OUTAGE else None


def _overruling(code: int, old: int) -> int:
    """Of two events at one instant, the later arrival wins (rule 2). If either was live, we heard it."""
    return (code if old & _FROM_FILE else code & ~_FROM_FILE) | _CONTESTED


def _has_other(codes: "array[int]", state: int) -> bool:
    return bool(codes.tobytes().translate(None, bytes([state, state | STEADY])))


class Events:
    __slots__ = (
        "codes",
        "doubts",
        "first_heard",
        "import_starts",
        "last_imported",
        "last_untimed",
        "quiet_edges",
        "reasons",
        "runs",
        "stored_extent",
        "times",
        "vouched",
    )

    def __init__(self) -> None:
        self.times = array("q")
        self.codes = array("B")
        self.first_heard = NEVER
        """When we first received something from it live."""
        self.last_imported = -NEVER
        self.last_untimed = -NEVER
        """The time of the latest event that took its time of receipt."""
        self.import_starts: tuple[int, ...] = ()
        """In order."""
        self.quiet_edges: tuple[int, ...] = ()
        """When its silence began to mean health, when it ceased to, and so on."""
        self.doubts: list[Doubt] | None = None
        """Those that concern this component alone, in order of their second instant."""
        self.reasons: Reasons | None = None
        self.runs: array[int] | None = None
        """Three numbers a run, in order of time: its start, its repeats and its longest silence."""
        self.vouched: list[Span] = []
        """The time that imports vouch for."""
        self.stored_extent: Span = NEVER, -NEVER
        """The times of its first and last stored events, if only some months of them were loaded."""

    @property
    def first_time(self) -> int:
        """That of its first event, or `NEVER`."""
        return min(self.times[0], self.stored_extent[0]) if self.times else NEVER

    @property
    def last_time(self) -> int:
        """That of its last event, or `-NEVER`."""
        return max(self.times[-1], self.stored_extent[1]) if self.times else -NEVER

    def lacks(self, time: int) -> bool:
        """Whether an instant lies among the earlier events that were not loaded."""
        return bool(self.times) and max(time, self.stored_extent[0]) < self.times[0]

    def suffice_from(self, instant: int) -> bool:
        """Whether no rule needs an earlier event than these, to derive the timeline from an instant on.

        They must hold a fresh start, and the whole streak that it is part of (rule 16).
        """
        if (fresh_start := self.fresh_start(instant)) == -NEVER:
            return False
        index = bisect_left(self.times, fresh_start)
        return bool(_OTHER_STATE[self.codes[index] & STATE].search(self.codes, 0, index))

    def suffice_until(self, instant: int) -> bool:
        """Whether no rule needs a later event than these, to derive the timeline up to an instant."""
        return self.fresh_start(NEVER) > instant and not self.codes[-1] & STEADY

    def add(self, event: Event, session_lost: int) -> int:
        """Gives the earliest time that is affected. `session_lost` starts the latest gap of that kind."""
        _, state, time, received, origin, reason = event
        times, code = self.times, int(state)
        if time is None:
            time = received
            code |= _UNTIMED_MARKS[origin]
            if time > self.last_untimed:
                self.last_untimed = time
        if origin == _IMPORTED:
            code |= _FROM_FILE
            self.last_imported = max(self.last_imported, time)
        affected = time
        if not times or time > times[-1]:
            times.append(time)
            self.codes.append(code)
            if reason:
                self._give_reason(time, code, reason)
        elif not self._add_late(time, code, reason):
            affected = NEVER
        if origin != _IMPORTED:
            if time < session_lost <= received < self.next_heard(session_lost):
                self._note_heard(received)
                affected = min(affected, received)
            if received < self.first_heard:
                self.first_heard = received
                return min(time, received)
        return affected

    def _add_late(self, time: int, code: int, reason: str | None) -> bool:
        """Says whether the event told anything new."""
        reason = kept_reason(code & STATE, reason)
        if run := self.run_at(time):
            if (code, reason) == (run.state, run.reason):
                return False
            self._split(time)
        index = bisect_left(self.times, time)
        if self.times[index] != time:
            self._put(time, code, reason)
            return True
        old, old_reason = self.codes[index], self.reason_at(time)
        if code & UNCOUNTED and code & STATE == old & STATE:
            code, reason = old & ~_FROM_FILE, reason or old_reason  # a replay that agrees is no event
        if (code, reason) == (old, old_reason) and run is None:
            return False
        if (code, reason) != (old, old_reason):
            self._put(time, _overruling(code, old), reason)
        return True

    def _put(self, time: int, code: int, reason: str | None) -> None:
        index = bisect_left(self.times, time)
        if index < len(self.times) and self.times[index] == time:
            self.codes[index] = code
        else:
            self.times.insert(index, time)
            self.codes.insert(index, code)
        self._give_reason(time, code, reason)

    def _give_reason(self, time: int, code: int, reason: str | None) -> None:
        if (reason := kept_reason(code & STATE, reason)) or self.reasons:
            self.reasons = self.reasons or Reasons()
            self.reasons.put(time, reason)

    def reason_at(self, time: int) -> str | None:
        return self.reasons.at(time) if self.reasons else None

    def add_run(self, run: Run, timeout: int | None) -> int:
        """Puts a run in place of its heartbeats, however many of them are here. Gives what `add` gives."""
        times, codes, state = self.times, self.codes, int(run.state)
        low, high = bisect_left(times, run.start), bisect_right(times, run.end)
        others = []
        if (self.reasons and state in _SAME_OUTAGE) or run.reason or _has_other(codes[low:high], state):
            entries = (
                (t, code & ~STEADY, self.reason_at(t)) for t, code in zip(times[low:high], codes[low:high])
            )
            others = [each for each in entries if each[1:] != (state, run.reason)]
        shorter = self._take_runs(run.start, run.end)
        repeats = high - low - 1 + sum(shorter[1::3]) - len(shorter) // 3
        goes_on = codes[high - 1] & STEADY if high > low and times[high - 1] == run.end else 0
        del times[low:high], codes[low:high]
        if self.reasons:
            self.reasons.clear(run.start, run.end)
        self._put(run.end, state | goes_on, run.reason)
        self._put_run(run)
        for time, code, reason in others:
            self._split(time)
            self._put(time, code, reason)
        same = not others and repeats == run.repeats and run.silence <= (timeout or NEVER)
        return NEVER if same else run.start

    def run_at(self, time: int) -> Run | None:
        """The run that holds this instant, its start and end included. It names no component."""
        if not self.runs:
            return None
        index = bisect_right(self.times, time) - 1
        if index > 0 and self.times[index] == time and not self.codes[index] & STEADY:
            index -= 1
        if index < 0 or not self.codes[index] & STEADY:
            return None
        start, end = self.times[index : index + 2]
        _, repeats, silence = self.runs[(place := self._place(start)) : place + 3]
        return Run("", State(self.codes[index] & STATE), start, end, repeats, silence, self.reason_at(start))

    def _place(self, start: int) -> int:
        runs = self.runs or ()
        return 3 * bisect_left(range(0, len(runs), 3), start, key=runs.__getitem__)

    def _take_runs(self, start: int, end: int) -> "array[int]":
        runs = self.runs or array("q")
        taken = runs[(part := slice(self._place(start), self._place(end)))]
        del runs[part]
        return taken

    def _put_run(self, run: Run) -> None:
        self._put(run.start, run.state | (STEADY if run.repeats > 1 else 0), run.reason)
        if run.repeats > 1:
            self.runs, place = self.runs or array("q"), self._place(run.start)
            self.runs[place:place] = array("q", (run.start, run.repeats, run.silence))

    def _split(self, time: int) -> None:
        """Brings back the heartbeats around an instant, evenly spaced, so that no run holds it."""
        while run := self.run_at(time):
            after = run.beats_by(time)
            numbers = sorted({0, run.repeats, *range(max(0, after - 2), min(after + 1, run.repeats))})
            self._take_runs(run.start, run.end)
            for first, last in pairwise(numbers):
                self._put_run(run._replace(start=run.beat(first), repeats=last - first))

    def _note_heard(self, time: int) -> None:
        self._split(time)
        index = bisect_left(self.times, time)
        if index < len(self.times) and self.times[index] == time:
            self.codes[index] &= ~_FROM_FILE
        else:
            self.times.insert(index, time)
            self.codes.insert(index, HEARD)

    def add_doubt(self, doubt: Doubt) -> int:
        """Gives the earliest time that is affected."""
        self.doubts = self.doubts or []
        insort(self.doubts, doubt, key=lambda each: each[1])
        return doubt[0]

    def state_before(self, time: int) -> int | None:
        """The last state that it reported for a time before this one, if it has."""
        index = bisect_left(self.times, time) - 1
        while index >= 0 and self.codes[index] == HEARD:
            index -= 1
        return self.codes[index] & STATE if index >= 0 else None

    def next_heard(self, start: int) -> int:
        """When it first speaks at or after `start`, other than through a file."""
        if self.runs and (run := self.run_at(start)):
            return run.beat(run.beats_by(start - 1))
        index = bisect_left(self.times, start)
        while index < len(self.times) and self.codes[index] & _FROM_FILE:
            index += 1
        return self.times[index] if index < len(self.times) else NEVER

    def next_heard_from_each(self, starts: NDArray[np.int64]) -> NDArray[np.int64]:
        """What `next_heard` gives for each of many instants."""
        times, codes = np.array(self.times), np.array(self.codes)
        live = np.append(times[codes & _FROM_FILE == 0], NEVER)
        heard = live[live.searchsorted(starts)]
        if self.runs:
            in_a_run = np.append(0, codes)[times.searchsorted(starts, "right")] & STEADY != 0
            heard[in_a_run] = [self.next_heard(start) for start in starts[in_a_run].tolist()]
        return heard

    def next_time(self, start: int) -> int:
        """When it first speaks at or after `start`."""
        index = bisect_left(self.times, start)
        return self.times[index] if index < len(self.times) else NEVER

    def next_change(self, start: int) -> int:
        """When it first reports another state than the first that it reports at or after `start`."""
        first = _ANY_STATE.search(self.codes, bisect_left(self.times, start))
        other = first and _OTHER_STATE[self.codes[first.start()] & STATE].search(self.codes, first.end())
        return self.times[other.start()] if other else NEVER

    def note_silence(self, record: Silence) -> int:
        """Gives what `add` gives. The first such record covers the past too, as release 0.1.0 logged none."""
        if record.healthy == self.is_quiet(NEVER):
            return NEVER
        edge = max(record.start, self.quiet_edges[-1]) if self.quiet_edges else -NEVER
        self.quiet_edges += (edge,)
        return edge

    def is_quiet(self, time: int) -> bool:
        """Whether its live source at that time is one whose silence means health."""
        return bisect_right(self.quiet_edges, time) % 2 == 1

    def is_incidental(self, index: int) -> bool:
        """Whether an entry that repeats the state is no sign that the component speaks regularly.

        An import states where each component stands at its start, and writes over outages that it withdraws.
        """
        time, code = self.times[index], self.codes[index]
        if code & _FROM_FILE:
            place = bisect_left(self.import_starts, time)
            return bool(code & _CONTESTED) or self.import_starts[place : place + 1] == (time,)
        return self.is_quiet(time)

    def fresh_start(self, before: int) -> int:
        """The time of the last plain report of working before an instant, or `-NEVER`.

        The timeline can be derived from there on. Only the learnt timeout looks further back, by `Streaks`.
        """
        index = bisect_left(self.times, before) - 1
        while index >= 0 and self.codes[index] not in _PLAIN_WORKING:
            index -= 1
        return self.times[index] if index >= 0 else -NEVER

    def reasoned(self, since: int, until: int = NEVER) -> list[Reasoned]:
        """A reason holds from its event to the next reason, or to the end of that outage."""
        given = list(self.reasons.around(since, until)) if self.reasons else []
        found = []
        for (start, reason), (limit, _) in zip(given, [*given[1:], (NEVER, "")]):
            if start > until:
                break
            index = bisect_left(self.times, start)
            same = _SAME_OUTAGE[self.codes[index] & STATE]
            while index < len(self.times) and self.times[index] < limit and self.codes[index] & STATE in same:
                index += 1
            found.append(Reasoned(start, self.times[index] if index < len(self.times) else NEVER, reason))
        return found

    def between(self, start: int, last: int) -> "zip[tuple[int, int]]":
        """(time, code) from `start` up to and including `last`."""
        part = slice(bisect_left(self.times, start), bisect_right(self.times, last))
        return zip(self.times[part], self.codes[part].tobytes().translate(_WITHOUT_OWN_MARKS))
