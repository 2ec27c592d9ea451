"""What one component has told us, and the questions that the accounting rules ask of that."""

import re
from bisect import bisect_left, bisect_right, insort

import numpy as np
from numpy.typing import NDArray

from reliamon.core.history.codes import (
    CONTESTED,
    FROM_FILE,
    HEARD,
    STANDBY,
    STATE,
    STEADY,
    UNCOUNTED,
    VAGUE,
    WORKING,
)
from reliamon.core.history.event_arrays import SAME_OUTAGE, EventArrays
from reliamon.core.history.reasons import Reasoned
from reliamon.core.history.records import Event, Origin, Silence, State
from reliamon.core.history.spans import Span
from reliamon.core.units import NEVER

DoubtedSpan = tuple[int, int, int]
"""Unknown time: its start, the instant from which hearing the component ends it, and its latest end."""

_PLAIN_WORKING = {code for code in range(256) if code & (STATE | VAGUE | UNCOUNTED) in WORKING}
_WITHOUT_OWN_MARKS = bytes(code & ~(FROM_FILE | CONTESTED) for code in range(256))
_IMPORTED = Origin.IMPORTED
_UNTIMED_MARKS = {Origin.LIVE: 0, Origin.RETAINED: VAGUE | UNCOUNTED, Origin.QUEUED: VAGUE, _IMPORTED: 0}


def _any_code_but(*states: int) -> re.Pattern[bytes]:
    return re.compile(b"[%s]" % re.escape(bytes(code for code in range(256) if code & STATE not in states)))


_ANY_STATE = _any_code_but(HEARD)
_OTHER_STATE = [_any_code_but(state, HEARD) for state in State]


class Events(EventArrays):
    """One component's events, with what else the log says of it: imports, doubts and its kind of source."""

    __slots__ = (
        "doubts",
        "first_heard",
        "import_starts",
        "last_imported",
        "last_untimed",
        "quiet_edges",
        "stored_extent",
        "vouched",
    )

    def __init__(self) -> None:
        super().__init__()
        self.first_heard = NEVER
        """When we first received something from it live."""
        self.last_imported = -NEVER
        self.last_untimed = -NEVER
        """The time of the latest event that took its time of receipt."""
        self.import_starts: tuple[int, ...] = ()
        """The start of each import that vouches for it, in order."""
        self.quiet_edges: tuple[int, ...] = ()
        """When its silence began to mean health, when it ceased to, and so on."""
        self.doubts: list[DoubtedSpan] | None = None
        """The doubts that concern this component alone, in order of their second instant."""
        self.vouched: list[Span] = []
        """The time that imports vouch for."""
        self.stored_extent: Span = NEVER, -NEVER
        """The times of its first and last stored events, if only some months of them were loaded."""

    @property
    def is_empty(self) -> bool:
        return not self.times

    @property
    def first_time(self) -> int:
        """The time of its first event, or `NEVER`."""
        return min(self.times[0], self.stored_extent[0]) if self.times else NEVER

    @property
    def last_time(self) -> int:
        """The time of its last event, or `-NEVER`."""
        return max(self.times[-1], self.stored_extent[1]) if self.times else -NEVER

    def is_before_last(self, time: int) -> bool:
        """Whether an instant lies before the last event that is loaded."""
        return bool(self.times) and time < self.times[-1]

    def lacks(self, time: int) -> bool:
        """Whether an instant lies among the earlier events that were not loaded."""
        return bool(self.times) and max(time, self.stored_extent[0]) < self.times[0]

    def suffice_from(self, instant: int) -> bool:
        """Whether no rule needs an earlier event than these, to derive the timeline from an instant on.

        They must hold a fresh start, and the whole streak that it is part of, for the learnt timeout.
        """
        if (fresh_start := self.fresh_start(instant)) == -NEVER:
            return False
        index = bisect_left(self.times, fresh_start)
        return bool(_OTHER_STATE[self.codes[index] & STATE].search(self.codes, 0, index))

    def suffice_until(self, instant: int) -> bool:
        """Whether no rule needs a later event than these, to derive the timeline up to an instant."""
        last = self.fresh_start(NEVER)
        if self.reasons and last > instant:  # a standby's placeholder may get its reason at its very end
            last = self.standby_start(last)
        return last > instant and not self.codes[-1] & STEADY

    def add(self, event: Event, session_lost: int) -> int:
        """Files an event, and gives the earliest time that is affected.

        `session_lost` is the latest instant after which every component has to be heard again.
        """
        _, state, time, received, origin, reason = event
        times, code = self.times, int(state)
        if time is None:
            time = received
            code |= _UNTIMED_MARKS[origin]
            if time > self.last_untimed:
                self.last_untimed = time
        if origin == _IMPORTED:
            code |= FROM_FILE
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

    def add_doubt(self, doubt: DoubtedSpan) -> int:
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
        while index < len(self.times) and self.codes[index] & FROM_FILE:
            index += 1
        return self.times[index] if index < len(self.times) else NEVER

    def next_heard_from_each(self, starts: NDArray[np.int64]) -> NDArray[np.int64]:
        """What `next_heard` gives for each of many instants."""
        times, codes = np.array(self.times), np.array(self.codes)
        live = np.append(times[codes & FROM_FILE == 0], NEVER)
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
        """Gives the earliest time that is affected.

        The first such record covers the past too, as release 0.1.0 logged none.
        """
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
        if code & FROM_FILE:
            place = bisect_left(self.import_starts, time)
            return bool(code & CONTESTED) or self.import_starts[place : place + 1] == (time,)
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
            same = SAME_OUTAGE[self.codes[index] & STATE]
            while index < len(self.times) and self.times[index] < limit and self.codes[index] & STATE in same:
                index += 1
            found.append(Reasoned(start, self.times[index] if index < len(self.times) else NEVER, reason))
        return found

    def has_next_reason(self, reasoned: Reasoned) -> bool:
        """Whether a reason ends because its stop goes on with another."""
        return bool(self.reason_at(reasoned.end)) and (
            self.state_at(reasoned.end) in SAME_OUTAGE[self.state_at(reasoned.start)]
        )

    def state_at(self, time: int) -> int:
        """The state of the entry at this very instant, or `HEARD` if it reported none then."""
        index = bisect_left(self.times, time)
        return self.codes[index] & STATE if index < len(self.times) and self.times[index] == time else HEARD

    def standby_start(self, time: int) -> int:
        """When the standby that it reported at an instant began. For any other state, it is that instant."""
        index, start = bisect_left(self.times, time), time
        while 0 <= index < len(self.times) and (state := self.codes[index] & STATE) in (STANDBY, HEARD):
            if state == STANDBY:
                start = self.times[index]
            index -= 1
        return start

    def states_between(self, start: int, last: int) -> dict[int, State]:
        """The states that it reported from `start` up to and including `last`, by time."""
        return {
            time: State(code & STATE) for time, code in self.between(start, last) if code & STATE != HEARD
        }

    def between(self, start: int, last: int) -> "zip[tuple[int, int]]":
        """The time and code of each entry from `start` up to and including `last`."""
        part = slice(bisect_left(self.times, start), bisect_right(self.times, last))
        return zip(self.times[part], self.codes[part].tobytes().translate(_WITHOUT_OWN_MARKS))
