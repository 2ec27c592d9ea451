"""The learnt timeout (docs/accounting.md, rule 16): how long a component that repeats itself may be silent.

A streak is a row of events with one working state. Once it has enough repeats, the component times out
after a multiple of the streak's longest silence, and its next event begins a new streak.

This is the one rule that looks back past a fresh start of the events. `Streaks` keeps that cheap: it
remembers how the streak stood at its latest event, and at milestones along the way.

A streak goes on across a gap, but the first repeat after it teaches nothing. The rows of an imported log
count like live events. Each import begins a new streak, so lists of outages teach nothing.
"""

import re
from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

from reliamon.core.history.blindness import Blindness
from reliamon.core.history.codes import HEARD, STANDBY, STATE, STEADY, UNCOUNTED, UP
from reliamon.core.history.events import Events
from reliamon.core.units import MINUTE, NEVER

MIN_STREAK_REPEATS = 20
MIN_STREAK_LENGTH = 10 * MINUTE
SILENCES_ALLOWED = 10
"""The timeout is this many times the longest silence."""
MIN_TIMEOUT = 10 * MINUTE

_MILESTONE_EVERY = 256
# Codes are spelt as letters, so that a regular expression can find the repeats of a working state at C speed.
_LETTERS = bytes(ord({UP: "u", STANDBY: "s", HEARD: "h"}.get(code & STATE, "x")) for code in range(256))
_REPEATS = re.compile(rb"u[uh]+|s[sh]+")
_REPEATS_OR_FIRST = re.compile(_REPEATS.pattern + rb"|\A[us]")
_by_last = attrgetter("last")


class Streak(NamedTuple):
    """How a streak stood at one of its events."""

    first: int
    last: int
    repeats: int = 0
    silence: int = 0
    """The longest so far."""

    def deadline(self, blindness: Blindness) -> int:
        """When the component times out, if it says nothing more."""
        if self.repeats < MIN_STREAK_REPEATS or self.last - self.first < MIN_STREAK_LENGTH:
            return NEVER
        return blindness.deadline(self.last, max(MIN_TIMEOUT, SILENCES_ALLOWED * self.silence))


class Streaks:
    """Finds one component's learnt timeouts. All that it remembers can be found again from the events."""

    __slots__ = ("_latest", "_milestones")

    def __init__(self) -> None:
        self._milestones: list[Streak] = []
        self._latest: Streak | None = None

    def deadlines(self, events: Events, blindness: Blindness, start: int, last: int) -> dict[int, int]:
        """By the time of an event from `start` to `last`, when the silence after it becomes too long.

        Events that were followed in good time may be left out. What was remembered from after `start`
        is worked out anew, so each change to the events or the gaps must be inside a span that is asked for.
        """
        self.forget(start, last)
        times, found = events.times, {}
        low, high = bisect_left(times, start), bisect_right(times, last)
        if low == high:
            return {}
        low, remembered = self._look_back(events, low, start)
        stretches = _REPEATS_OR_FIRST if remembered else _REPEATS  # a lone event may end a remembered streak
        for stretch in stretches.finditer(events.codes[low:high].tobytes().translate(_LETTERS)):
            first, end = low + stretch.start(), low + stretch.end()
            streak = remembered if remembered and first == low else Streak(times[first], times[first])
            for ended in self._streaks(events, blindness, streak, range(first + 1, end), start):
                found[ended.last] = ended.deadline(blindness)
            if end == high:
                self._latest = ended
            if events.codes[end - 1] & STEADY:  # compacted heartbeats go on past `last`
                del found[ended.last]
        return found

    def forget(self, start: int, last: int) -> None:
        """Drops what is remembered from after `start`, up to and including `last`."""
        if self._latest and start < self._latest.last <= last:
            self._latest = None
        if (milestones := self._milestones) and start < milestones[-1].last:
            low = bisect_right(milestones, start, key=_by_last)
            del milestones[low : bisect_right(milestones, last, key=_by_last)]

    def _look_back(self, events: Events, index: int, start: int) -> tuple[int, Streak | None]:
        """Where to read from: the nearest event whose streak is remembered, or the first with this state."""
        times, codes, remembered = events.times, events.codes, self._latest
        if remembered is None or remembered.last > start:
            place = bisect_right(self._milestones, start, key=_by_last)
            remembered = self._milestones[place - 1] if place else None
        same = codes[index] & STATE, HEARD
        while not (remembered and remembered.last == times[index]):
            if index == 0 or codes[index - 1] & STATE not in same:
                return index, None
            index -= 1
        return index, remembered

    def _streaks(
        self, events: Events, blindness: Blindness, streak: Streak, indexes: range, new_after: int
    ) -> Iterator[Streak]:
        """Carries a streak on through events of its state. Gives each one that times out, and the last."""
        times, codes, gap_starts = events.times, events.codes, blindness.starts
        may_be_incidental = bool(events.quiet_edges) or events.last_imported > -NEVER
        first, last, repeats, longest = streak
        next_gap = -NEVER
        for index in indexes:
            time, code = times[index], codes[index]
            if code & UNCOUNTED or code & STATE == HEARD:
                continue  # a replay that agrees is no event
            if next_gap <= last:
                place = bisect_right(gap_starts, last)
                next_gap = gap_starts[place] if place < len(gap_starts) else NEVER
            run = events.run_at(last) if codes[index - 1] & STEADY else None
            silence, begins_anew = time - last, may_be_incidental and events.is_incidental(index)
            if run is None and silence > MIN_TIMEOUT:
                streak = Streak(first, last, repeats, longest)
                if streak.deadline(blindness) < time:
                    yield streak
                    begins_anew = True
            if begins_anew:
                first, repeats, longest = time, 0, 0
            elif run:
                repeats, longest = repeats + run.repeats, max(longest, run.silence)
            elif time < next_gap:  # else we were not listening, and a source may just restate what it knew
                repeats += 1
                longest = max(longest, silence)
            last = time
            if index % _MILESTONE_EVERY == 0 and time > new_after:
                insort(self._milestones, Streak(first, last, repeats, longest), key=_by_last)
        yield Streak(first, last, repeats, longest)
