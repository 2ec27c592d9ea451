"""The states of one component or system over time, in packed arrays."""

import re
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Container
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliamon.core.history.changes import (
    FEW,
    ChangeColumns,
    ChangeList,
    Changes,
    as_arrays,
    count_until,
    extend,
    joined,
)
from reliamon.core.history.codes import DOWN, STATE, UNKNOWN, WORKING
from reliamon.core.history.records import State
from reliamon.core.history.spans import Span, merge
from reliamon.core.units import DAY, NEVER

ChangeArrays = tuple[NDArray[np.int64], NDArray[np.uint8]]
PackedChanges = tuple[bytes, bytes]
"""The times as 64-bit integers, and the codes."""

RECENT_TIME, RECENT_CHANGES = 60 * DAY, 200
"""How far forecasts and risks look back: this long, or this many changes if that is further."""
_MEASURED = re.compile(b"[%s]" % re.escape(bytes(c for c in range(256) if c & STATE in (DOWN, *WORKING))))


class Edit(NamedTuple):
    """How part of a timeline was rewritten.

    `old` and `new` both start with the last change that stayed, and end with the next one, if there is one.
    """

    span: Span
    """The timeline is unchanged outside this span."""
    old: PackedChanges
    new: PackedChanges


class Timeline:
    """Each state holds until the next change, and the last one until now.

    It is complete from its `horizon` on. Of the time before, it has at most the `RECENT_CHANGES` that a
    summary gave it, and only `recent` and `latest` may be asked about them.
    """

    __slots__ = ("_codes", "_cut", "_times", "horizon")

    def __init__(self, horizon: int = -NEVER) -> None:
        self.horizon = horizon
        self._times = array("q", [-NEVER])
        self._codes = array("B", [UNKNOWN])
        self._cut = False  # whether changes before the horizon have been left out

    @property
    def state(self) -> State:
        """The present state. A system that has never had a member is unknown, and not retired."""
        return State(self._codes[-1] & STATE) if len(self._codes) > 1 else State.UNKNOWN

    @property
    def last_change(self) -> tuple[int, int]:
        """The time of the last change, which is `-NEVER` if there has been none, and its code."""
        return self._times[-1], self._codes[-1]

    def state_at(self, instant: int) -> State:
        return State(self._codes[bisect_right(self._times, instant) - 1] & STATE)

    def latest(self, count: int) -> ChangeList:
        """The last changes. The first of all is the unknown state that holds since `-NEVER`."""
        first = max(len(self._times) - count, int(self._cut))
        return list(zip(self._times[first:], self._codes[first:]))

    def changes(self, since: int, until: int = NEVER) -> ChangeList:
        """The changes from `since` up to and including `until`, after the one that led up to them."""
        return list(self.stretch(since, until))

    def stretch(self, since: int, until: int) -> Changes:
        """What `changes` gives, as columns if there are many."""
        first = bisect_left(self._times, since, 1) - 1
        last = bisect_right(self._times, until, first + 1)
        if last - first > FEW:
            return ChangeColumns(*self._slice(first, last))
        return list(zip(self._times[first:last], self._codes[first:last]))

    def around(self, start: int, end: int, states: Container[int]) -> ChangeList:
        """The changes of a window, and those on either side up to the nearest that is in another state."""
        first, last = self._back_through(start, states), self._on_through(end, states)
        return list(zip(self._times[first : last + 1], self._codes[first : last + 1]))

    def widened(self, changes: Changes, until: int, states: Container[int]) -> tuple[ChangeList, int]:
        """The same arguments for `rewrite`, with its own changes on either side up to another state."""
        times, codes = self._times, self._codes
        if changes[0][0] < self.horizon:
            if until < self.horizon:
                return list(changes), until
            changes = self._from_horizon(changes)
        before = slice(self._back_through(changes[0][0], states), bisect_right(times, changes[0][0]))
        wide = [*zip(times[before], codes[before]), *changes[1:]]
        if until < NEVER and wide[-1][1] & STATE in states:
            last = self._on_through(until, states)
            after = slice(bisect_right(times, until), last + 1)
            wide += zip(times[after], codes[after])
            until = max(until, times[last]) if last < len(times) else NEVER
        return wide, until

    def _back_through(self, instant: int, states: Container[int]) -> int:
        """The place of the last change by an instant that is in none of these states, or else 0."""
        place = bisect_right(self._times, instant) - 1
        while place > 0 and self._codes[place] & STATE in states:
            place -= 1
        return place

    def _on_through(self, instant: int, states: Container[int]) -> int:
        """The place of the first change after an instant that is in none of these states, or the length."""
        place = bisect_right(self._times, instant)
        while place < len(self._codes) and self._codes[place] & STATE in states:
            place += 1
        return place

    def spans(self, states: Container[int], since: int, until: int = NEVER) -> list[Span]:
        """The time in these states, which is right from `since` up to and including `until`."""
        times, found = self._times, []
        first = bisect_left(times, since, 1) - 1
        after = bisect_right(times, until, first + 1)
        for place in range(first, after):
            if self._codes[place] & STATE in states:
                found.append((times[place], times[place + 1] if place + 1 < after else NEVER))
        return merge(found) if found else found

    def arrays(self, start: int, end: int) -> ChangeArrays:
        """Copies of the times and codes in [start, end), after the change that led up to them."""
        times, codes = self.columns(start, end)
        return np.frombuffer(times, np.int64), np.frombuffer(codes, np.uint8)

    def columns(self, start: int, end: int) -> "tuple[array[int], array[int]]":
        """What `arrays` gives, without numpy, which costs more than it saves on a few changes."""
        if start < self.horizon:
            raise ValueError("a timeline was asked about the time before its horizon")
        first = bisect_left(self._times, start, 1) - 1
        after = bisect_left(self._times, end, first + 1)
        return self._times[first:after], self._codes[first:after]

    def recent(self, now: int, most: int = NEVER) -> ChangeArrays:
        """The changes that forecasts and risks go by. They are the same wherever the horizon lies.

        They are those of the `RECENT_TIME` before `now`, and at least the last `RECENT_CHANGES`,
        from the first in which it is seen working or down.
        """
        count = len(self._times)
        first = min(bisect_left(self._times, now - RECENT_TIME), count - RECENT_CHANGES)
        measured = _MEASURED.search(self._codes, max(first, count - most, 0))
        return self._slice(measured.start() if measured else count, count)

    def before(self, horizon: int) -> PackedChanges:
        """The last changes before a horizon, which are all that a timeline with that horizon needs."""
        end = bisect_left(self._times, horizon, 1)
        return self._packed(max(1, end - RECENT_CHANGES), end)

    def begin(self, code: int) -> None:
        """Sets the state that holds before its first change, which is otherwise unknown."""
        self._codes[0] = code

    def resume(self, earlier: PackedChanges) -> None:
        """Gives a new timeline what `before` gave for its horizon."""
        self._times.frombytes(earlier[0])
        self._codes.frombytes(earlier[1])
        self._cut = len(earlier[1]) == RECENT_CHANGES

    def rewrite(self, changes: Changes, until: int = NEVER) -> Edit | None:
        """Replaces what follows the first of `changes`, up to and including `until`, by the rest.

        Gives what differs, if anything. The state at `until` must stay as it is.
        """
        if changes[0][0] < self.horizon:
            if until < self.horizon:
                return None
            changes = self._from_horizon(changes)
        times, codes, (new_times, new_codes) = self._times, self._codes, as_arrays(changes)
        kept, end = bisect_right(times, new_times[0]), bisect_right(times, until)
        fresh, count = 1, len(new_times)
        while (
            kept < end
            and fresh < count
            and times[kept] == new_times[fresh]
            and codes[kept] == new_codes[fresh]
        ):
            kept += 1
            fresh += 1
        if kept == end and fresh == count:
            return None
        first_differing = min(
            times[kept] if kept < end else NEVER, new_times[fresh] if fresh < count else NEVER
        )
        old = self._packed(kept - 1, end + 1)
        times[kept:end], codes[kept:end] = new_times[fresh:], new_codes[fresh:]
        new = self._packed(kept - 1, kept + count - fresh + 1)
        return Edit((first_differing, min(until + 1, NEVER)), old, new)

    def as_edit(self, until: int = NEVER) -> Edit:
        """The edit that would add its changes from the horizon up to and including `until`."""
        first = bisect_left(self._times, self.horizon, 1) - 1
        end = bisect_right(self._times, until, first + 1)
        return Edit((self.horizon, NEVER), self._packed(first, first + 1), self._packed(first, end))

    def packed_latest(self, count: int) -> PackedChanges:
        """The last changes, going back no further than the one that led up to the horizon."""
        first = bisect_left(self._times, self.horizon, 1) - 1
        return self._packed(max(first, len(self._times) - count), len(self._times))

    def _packed(self, first: int, end: int) -> PackedChanges:
        return self._times[first:end].tobytes(), self._codes[first:end].tobytes()

    def _from_horizon(self, changes: Changes) -> Changes:
        """The part of `changes` from the horizon on, after the state that this timeline had until then."""
        later = count_until(changes, self.horizon)
        time, code = changes[later - 1]
        start = [(self.horizon - 1, self._codes[bisect_left(self._times, self.horizon) - 1])]
        extend(start, self.horizon, code if time == self.horizon else code & STATE)
        return joined(start, changes[later:])

    def _slice(self, first: int, end: int) -> ChangeArrays:
        times, codes = self._times[first:end], self._codes[first:end]
        return np.frombuffer(times, np.int64), np.frombuffer(codes, np.uint8)
