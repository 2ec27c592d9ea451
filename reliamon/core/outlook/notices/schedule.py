"""When a scheduled report falls due, and which period it is then about."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

from reliamon.core.errors import InputError
from reliamon.core.history.spans import Span
from reliamon.core.question import Period, Question
from reliamon.core.sla.calendars import local_instant
from reliamon.core.sla.shifts import Shifts
from reliamon.core.timeframes import LocalClock, RecentPeriod, TrailingPeriod, timeframe
from reliamon.core.units import DAY, to_datetime

_LONGEST_ARREARS = 62 * DAY
"""A report that is overdue by more than this is not sent."""


class WeeklyTime(NamedTuple):
    weekdays: frozenset[int]
    time: timedelta


class DueReport(NamedTuple):
    due: int
    window: Span
    question: Question
    """It names the period as it was when the report fell due, however late it is asked."""


class ReportSchedule(NamedTuple):
    period: RecentPeriod | TrailingPeriod
    question: Question
    times: Sequence[WeeklyTime]
    clock: LocalClock
    shifts: Shifts

    def next_due(self, after: int, last_window: Span | None, now: int) -> DueReport | None:
        """The first report that fell due after an instant. A period that was sent last is not sent again."""
        for due in sorted(set(self._instants(max(after, now - _LONGEST_ARREARS), now))):
            try:
                frame = timeframe(self.period, self.clock, self.shifts, due)
            except InputError:  # no shift is running, or none has ended
                continue
            if frame.window != last_window and frame.window[0] < frame.window[1]:
                is_finished = isinstance(self.period, RecentPeriod) and not self.period.running
                period = frame.calendar if frame.calendar and is_finished else Period(*frame.window)
                return DueReport(due, frame.window, replace(self.question, period=period))
        return None

    def _instants(self, after: int, until: int) -> Iterator[int]:
        """A time that the clock skips is due when the clock passes it. One that it repeats is due once."""
        zone = self.clock.zone
        day, last = to_datetime(after, zone).date() - timedelta(days=1), to_datetime(until, zone).date()
        while day <= last:
            instants = (
                local_instant(day, each.time, zone) for each in self.times if day.weekday() in each.weekdays
            )
            yield from (each for each in instants if after < each <= until)
            day += timedelta(days=1)
