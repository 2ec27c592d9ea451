"""A component's events cut into months, so that a monitor need load only those that it is asked about.

A `Shelf` is what is kept of a component beside its months. All here is plain values, for a cache to store.
"""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from reliamon.core.history.events import Events
from reliamon.core.history.reasons import Reasons
from reliamon.core.units import DAY, NEVER

MONTH = 30 * DAY
"""These months have one length and count from 1970, so that no time zone bears on them."""
_TIMELESS = tuple(field for field in Events.__slots__ if field != "stored_extent")
"""The fields of `Events` that belong to no month. A shelf has the extent in a field of its own."""

PackedMonth = tuple[bytes, bytes, bytes, bytes, list[str]]
"""The times and codes of the events, the runs that start there, and the times and texts of the reasons."""


Revisions = tuple[tuple[int, int], ...]
"""Pairs of a month's start, and how long the log was when something last changed from that month on."""


def revision_before(revisions: Revisions, instant: int) -> int:
    return max((position for month, position in revisions if month < instant), default=0)


def month_start(instant: int) -> int:
    return instant - instant % MONTH


class Shelf(NamedTuple):
    months: tuple[int, ...] = ()
    """The start of each month that has events, in order."""
    extent: tuple[int, int] = NEVER, -NEVER
    """The times of its first and last events."""
    first_live: int = NEVER
    """The time of its first event that did not come from a file."""
    revisions: Revisions = ()
    timeless: tuple[Any, ...] = ()
    """The fields of its `Events` that belong to no month."""


class PartlyLoaded:
    """One component's events, which grow by a month at a time at either end."""

    def __init__(self, shelf: Shelf, read: Callable[[int], PackedMonth], around: int = NEVER) -> None:
        """It has no month yet. The first that it loads are the nearest to an instant."""
        self._shelf, self._read = shelf, read
        self._first = self._end = bisect_right(shelf.months, around)
        self.events = Events()
        self.events.stored_extent = shelf.extent
        for field, value in zip(_TIMELESS, shelf.timeless):
            setattr(self.events, field, value)

    def cover(self, since: int, until: int) -> Events:
        """Loads all that the timeline from `since` to `until` depends on."""
        months, events = self._shelf.months, self.events
        while self._first > 0 and (months[self._first - 1] + MONTH > since or not self._suffice_from(since)):
            self._load_earlier()
        while self._end < len(months) and not events.suffice_until(until):
            self._join(months[self._end], at_end=True)
            self._end += 1
        return events

    def reach(self, time: int) -> None:
        """Loads enough to add a record of this time."""
        while self._first > 0 and not (self.events.times and self.events.times[0] < time):
            self._load_earlier()

    def packed(self) -> Iterator[tuple[int, PackedMonth]]:
        """Each month that is loaded or new, by its start."""
        times, codes = self.events.times, self.events.codes
        runs, reasons = self.events.runs or array("q"), self.events.reasons or Reasons()
        run_starts, first = runs[::3], 0
        while first < len(times):
            start = month_start(times[first])
            own, own_runs, own_reasons = (_within(each, start) for each in (times, run_starts, reasons.times))
            yield (
                start,
                (
                    times[own].tobytes(),
                    codes[own].tobytes(),
                    runs[3 * own_runs.start : 3 * own_runs.stop].tobytes(),
                    reasons.times[own_reasons].tobytes(),
                    reasons.texts[own_reasons],
                ),
            )
            first = own.stop

    def shelf(self, months: list[int], affected: int, position: int) -> Shelf:
        """The shelf for what `packed` gave, after the log's records up to `position` were added."""
        old, events = self._shelf, self.events
        revisions = old.revisions
        if affected < NEVER:
            since = month_start(affected)
            revisions = (*(each for each in revisions if each[0] < since), (since, position))
        return Shelf(
            (*old.months[: self._first], *months),
            (events.first_time, events.last_time) if months else old.extent,
            min(old.first_live, events.next_heard(-NEVER)),
            revisions,
            tuple(getattr(events, field) for field in _TIMELESS),
        )

    def _suffice_from(self, since: int) -> bool:
        # After a gap, it matters whether the component was heard live again (docs/accounting.md, rule 8).
        heard_earlier = self._shelf.first_live < since <= self.events.next_heard(-NEVER)
        return self.events.suffice_from(since) and not heard_earlier

    def _load_earlier(self) -> None:
        self._first -= 1
        self._join(self._shelf.months[self._first], at_end=False)

    def _join(self, month: int, *, at_end: bool) -> None:
        events, (times, codes, runs, reason_times, reason_texts) = self.events, self._read(month)
        place = slice(NEVER, None) if at_end else slice(0)
        events.times[place], events.codes[place] = array("q", times), array("B", codes)
        if runs:
            events.runs = events.runs or array("q")
            events.runs[place] = array("q", runs)
        if reason_texts:
            events.reasons = events.reasons or Reasons()
            events.reasons.times[place], events.reasons.texts[place] = array("q", reason_times), reason_texts


def _within(times: "array[int]", month: int) -> slice:
    return slice(bisect_left(times, month), bisect_left(times, month + MONTH))
