"""Named shifts: those that recur each week on a local clock, or those that a table says were worked."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, tzinfo
from itertools import pairwise

from reliamon.core.history.records import Import
from reliamon.core.history.records import Shift as Shift  # whoever asks about shifts needs it
from reliamon.core.history.spans import clip, merge
from reliamon.core.sla.calendars import Hours, weekly_spans
from reliamon.core.units import DAY, format_time

_LONGEST_PAUSE = 15 * DAY


@dataclass(frozen=True)
class Shifts:
    """A plant's shifts, no two of which overlap. It is false if there are none."""

    weekly: tuple[tuple[str, Hours], ...] = ()
    """Pairs of a shift's name and some of its hours."""
    zone: tzinfo = UTC
    worked: tuple[Shift, ...] = ()
    """In order of time. A plant has these or weekly ones, never both."""

    @classmethod
    def each_week(cls, hours: Mapping[str, Iterable[Hours]], zone: tzinfo) -> "Shifts":
        return cls(tuple((name, each) for name, own in hours.items() for each in own), zone)

    def or_imported(self, imports: Iterable[Import]) -> "Shifts":
        """These shifts, or if there are none, those that the files of some imports were read with.

        Where the shifts of two files overlap, those of the later one stand.
        """
        if self:
            return self
        worked: list[Shift] = []
        for newer in (_one_at_a_time(file.shifts) for each in imports for file in each.files if file.shifts):
            taken = merge(each[:2] for each in newer)
            worked = [*(each for each in worked if not clip(taken, each.start, each.end)), *newer]
        return Shifts(worked=tuple(sorted(worked)))

    def __bool__(self) -> bool:
        return bool(self.weekly or self.worked)

    @property
    def names(self) -> list[str]:
        named = [name for name, _ in self.weekly] + [each.name for each in self.worked]
        return list(dict.fromkeys(named))

    def between(self, start: int, end: int) -> list[Shift]:
        """The whole shifts that have some time from `start` to `end`, in order."""
        if self.weekly:
            found = sorted(
                Shift(*span, name)
                for name, hours in self.weekly
                for span in weekly_spans((hours,), self.zone, start, end)
            )
        else:
            first = bisect_right(self.worked, start, key=lambda each: each.end)
            found = list(self.worked[first : bisect_right(self.worked, end, key=lambda each: each.start)])
        return [each for each in found if max(each.start, start) < min(each.end, end)]

    def unlisted(self, start: int, end: int) -> list[str]:
        """Says so, if some of the time from `start` to `end` lies before or after a table of shifts."""
        if not self.worked:
            return []
        first, last = self.worked[0].start, self.worked[-1].end
        edges = [("begins", first, "earlier")] if start < first else []
        edges += [("ends", last, "later")] if end > last else []
        return [
            f"The table of shifts {verb} at {format_time(instant, self.zone)}, so {side} time is in no "
            "shift, and 'hours: shifts' closes none of it."
            for verb, instant, side in edges
        ]

    def at(self, instant: int) -> Shift | None:
        """The shift that holds an instant."""
        return next(iter(self.between(instant, instant + 1)), None)

    def is_outdated(self, instant: int) -> bool:
        """Whether a table ended so long before an instant that later shifts must be missing from it.

        That is longer than a day, and than any of its shifts took to follow the one before.
        """
        if not self.worked:
            return False
        steps = (later.end - earlier.end for earlier, later in pairwise(self.worked))
        return instant - self.worked[-1].end > min(max([DAY, *steps]), _LONGEST_PAUSE)

    def last_before(self, instant: int) -> Shift | None:
        """The latest shift that had ended by an instant."""
        recent = self.between(instant - _LONGEST_PAUSE, instant) if self.weekly else self.worked
        return next((each for each in reversed(recent) if each.end <= instant), None)


NO_SHIFTS = Shifts()


def _one_at_a_time(shifts: Iterable[Shift]) -> list[Shift]:
    """Puts shifts in order, and starts each no sooner than the one before it ends."""
    kept: list[Shift] = []
    for shift in sorted(shifts):
        start = max(shift.start, kept[-1].end) if kept else shift.start
        if start < shift.end:
            kept.append(shift._replace(start=start))
    return kept


def first_overlap(shifts: Iterable[Shift]) -> tuple[Shift, Shift] | None:
    """The first two shifts that share some time, the earlier one first."""
    return next(((one, other) for one, other in pairwise(sorted(shifts)) if other.start < one.end), None)
