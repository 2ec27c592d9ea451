"""The rolling and calendar periods that an SLA is judged over (docs/accounting.md, rule 10)."""

from dataclasses import dataclass
from datetime import UTC, date, timedelta, tzinfo

from reliamon.core.history.spans import Span
from reliamon.core.sla.calendars import local_instant
from reliamon.core.units import to_datetime

_DAYS = {"day": 1, "week": 7}
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
CALENDAR_UNITS = (*_DAYS, *_MONTHS)


@dataclass(frozen=True)
class Rolling:
    """A window of a fixed length that ends at the time of asking."""

    length: int

    def period(self, at: int) -> Span:
        return at - self.length, at

    def previous(self, at: int) -> Span:
        return self.period(at - self.length)

    def periods(self, start: int, end: int) -> list[Span]:
        return [self.period(end)]


@dataclass(frozen=True)
class Calendrical:
    """Days, weeks, months, quarters or years on a local clock."""

    unit: str
    zone: tzinfo = UTC
    day_starts: timedelta = timedelta()

    def period(self, at: int) -> Span:
        """The period that holds this instant."""
        day = to_datetime(at, self.zone).date() + timedelta(days=1)
        while self._start_of(day) > at:
            day -= timedelta(days=1)
        if self.unit in _DAYS:
            first = day - timedelta(days=day.weekday() % _DAYS[self.unit])
            following = first + timedelta(days=_DAYS[self.unit])
        else:
            months = _MONTHS[self.unit]
            month = (day.year * 12 + day.month - 1) // months * months
            first, following = (date(each // 12, each % 12 + 1, 1) for each in (month, month + months))
        return self._start_of(first), self._start_of(following)

    def previous(self, at: int) -> Span:
        return self.period(self.period(at)[0] - 1)

    def periods(self, start: int, end: int) -> list[Span]:
        """Each period that [start, end) touches."""
        periods = [self.period(start)]
        while periods[-1][1] < end:
            periods.append(self.period(periods[-1][1]))
        return periods

    def _start_of(self, day: date) -> int:
        return local_instant(day, self.day_starts, self.zone)


Window = Rolling | Calendrical
