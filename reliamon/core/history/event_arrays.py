"""How one component's events are stored: packed arrays in order of time, with one entry for each instant.

A run of old heartbeats keeps only its two ends, and is split again when a late event lands inside it.
"""

from array import array
from bisect import bisect_left, bisect_right
from itertools import pairwise

from reliamon.core.history.codes import (
    CONTESTED,
    DOWN,
    FROM_FILE,
    HEARD,
    MAINTENANCE,
    STANDBY,
    STATE,
    STEADY,
    UNCOUNTED,
    UNKNOWN,
)
from reliamon.core.history.reasons import Reasons
from reliamon.core.history.records import Run, State
from reliamon.core.units import NEVER

SAME_OUTAGE = {
    DOWN: (DOWN, MAINTENANCE, HEARD),
    MAINTENANCE: (MAINTENANCE, HEARD),
    STANDBY: (STANDBY, HEARD),
    UNKNOWN: (UNKNOWN, HEARD),
}
"""For each state that can have a reason, the later states that do not end it."""


def kept_reason(state: int, reason: str | None) -> str | None:
    """Being up or retired has no reason."""
    return reason if reason and state in SAME_OUTAGE else None


def _overruling(code: int, old: int) -> int:
    """Of two events at one instant, the later arrival wins (rule 2). If either was live, we heard it."""
    if not old & FROM_FILE:
        code &= ~FROM_FILE
    return code | CONTESTED


def _has_other(codes: "array[int]", state: int) -> bool:
    """Whether any of these codes is more than a plain heartbeat of this state."""
    return bool(codes.tobytes().translate(None, bytes([state, state | STEADY])))


class EventArrays:
    __slots__ = ("codes", "reasons", "runs", "times")

    def __init__(self) -> None:
        self.times = array("q")
        self.codes = array("B")
        self.reasons: Reasons | None = None
        self.runs: array[int] | None = None
        """Three numbers a run, in order of time: its start, its repeats and its longest silence."""

    def _add_late(self, time: int, code: int, reason: str | None) -> bool:
        """Adds an event that is not later than the last one. Says whether it told anything new."""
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
            code, reason = old & ~FROM_FILE, reason or old_reason  # a replay that agrees is no event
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
        """Puts a run in place of its heartbeats, however many of them are here.

        Gives the earliest time that is affected.
        """
        times, codes, state = self.times, self.codes, int(run.state)
        low, high = bisect_left(times, run.start), bisect_right(times, run.end)
        others = []
        if (self.reasons and state in SAME_OUTAGE) or run.reason or _has_other(codes[low:high], state):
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
        """The index in `runs` of the first run that starts at or after an instant."""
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
        """Notes that the component spoke live at this time, without changing its state."""
        self._split(time)
        index = bisect_left(self.times, time)
        if index < len(self.times) and self.times[index] == time:
            self.codes[index] &= ~FROM_FILE
        else:
            self.times.insert(index, time)
            self.codes.insert(index, HEARD)
