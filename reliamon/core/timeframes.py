"""Periods as people name them, such as `yesterday` or `2026-Q1`, and the time that they are on a clock."""

import re
from calendar import monthrange
from datetime import date, timedelta, tzinfo
from typing import NamedTuple

from reliamon.core.errors import InputError, suggestion
from reliamon.core.history.spans import Span
from reliamon.core.sla.budget import Sla
from reliamon.core.sla.calendars import local_instant
from reliamon.core.sla.periods import CALENDAR_UNITS, Calendrical
from reliamon.core.sla.shifts import Shifts
from reliamon.core.units import NEVER, format_time, parse_duration, to_datetime

UNITS = ("shift", *CALENDAR_UNITS)
_FORMS = "yesterday, last-shift, this-month, 30d, 2026-03-02, 2026-W10, 2026-03, 2026-Q1 or 2026"
_DATED = re.compile(r"(\d{4})(?:-(\d\d?)(?:-(\d\d?))?|-?q(\d)|-?w(\d\d?))?", re.ASCII)
_TRAILING = re.compile(r"(?:last[-\s_]+)?(?!\d{4}-)(\d[\d.,]*[-\s]*[a-z].*)", re.IGNORECASE)
_FIRST_YEAR, _LAST_YEAR = 1901, 2198


class LocalClock(NamedTuple):
    zone: tzinfo
    day_starts: timedelta = timedelta()

    def calendar(self, unit: str) -> Calendrical:
        return Calendrical(unit, self.zone, self.day_starts)

    def day_at(self, instant: int) -> date:
        """The date of the day that holds an instant. Before `day_starts`, that is the date before."""
        start, _ = self.calendar("day").period(instant)
        return (to_datetime(start, self.zone).replace(tzinfo=None) - self.day_starts).date()

    def start_of(self, day: date) -> int:
        return local_instant(day, self.day_starts, self.zone)


class CalendarPeriod(NamedTuple):
    """The day, week, month, quarter or year that holds a date. Each clock has it at another time."""

    unit: str
    day: date

    def on(self, clock: LocalClock) -> Span:
        return clock.calendar(self.unit).period(clock.start_of(self.day))


class RecentPeriod(NamedTuple):
    """The shift or calendar period that is running, or else the last that has ended."""

    unit: str
    running: bool


class TrailingPeriod(NamedTuple):
    """So much time up to now."""

    length: int


NamedPeriod = CalendarPeriod | RecentPeriod | TrailingPeriod

_WORDS = {
    "today": RecentPeriod("day", running=True),
    "yesterday": RecentPeriod("day", running=False),
    **{f"{word}-{unit}": RecentPeriod(unit, word == "this") for word in ("this", "last") for unit in UNITS},
}


class Timeframe(NamedTuple):
    """The window of a question, and the clock that its days and times are on."""

    window: Span
    clock: LocalClock
    calendar: CalendarPeriod | None = None
    """What the window is, if it was named so. Then each SLA is given that period on its own clock."""
    is_shift: bool = False
    now: int = NEVER

    def on(self, clock: LocalClock) -> Span:
        """The same period on another clock."""
        return _so_far(self.calendar.on(clock), self.now) if self.calendar else self.window

    def before(self, shifts: Shifts) -> "Timeframe":
        """The period before. A window of whole months or days has as many of them before it."""
        (start, end), clock = self.window, self.clock
        if self.is_shift:
            return self._replace(window=_last_shift(shifts, start, clock))
        if self.calendar:
            earlier = self.calendar._replace(day=clock.day_at(start - 1))
            return self._replace(window=earlier.on(clock), calendar=earlier)
        clocks = clock, LocalClock(clock.zone, timedelta())  # a date alone means midnight
        for calendar in (each.calendar(unit) for unit in ("month", "day") for each in clocks):
            if calendar.period(start)[0] == start and calendar.period(end)[0] == end:
                first = start
                for _ in calendar.periods(start, end):
                    first = calendar.previous(first)[0]
                return Timeframe((first, start), clock)
        return Timeframe((start - (end - start), start), clock)


def clock_of(sla: Sla, day_starts: timedelta) -> LocalClock:
    """An SLA's own clock. A rolling window has no days, so it takes those of the configuration."""
    return LocalClock(sla.zone, sla.window.day_starts if isinstance(sla.window, Calendrical) else day_starts)


def timeframe(period: NamedPeriod, clock: LocalClock, shifts: Shifts, now: int) -> Timeframe:
    """The time that a period is. One that is running ends now, so that its future is not unknown time."""
    if isinstance(period, TrailingPeriod):
        return Timeframe((now - period.length, now), clock)
    if isinstance(period, RecentPeriod):
        if period.unit == "shift":
            span = _this_shift(shifts, now, clock) if period.running else _last_shift(shifts, now, clock)
            return Timeframe(_so_far(span, now), clock, is_shift=True)
        calendar = clock.calendar(period.unit)
        start, _ = calendar.period(now) if period.running else calendar.previous(now)
        period = CalendarPeriod(period.unit, clock.day_at(start))
    return Timeframe(_so_far(period.on(clock), now), clock, period, now=now)


def _so_far(span: Span, now: int) -> Span:
    """A span that is running, cut at the present. Any other stays as it is."""
    return (span[0], now) if span[0] <= now < span[1] else span


def _this_shift(shifts: Shifts, now: int, clock: LocalClock) -> Span:
    if shift := shifts.at(now):
        return shift.start, shift.end
    ended = format_time(_last_shift(shifts, now, clock)[1], clock.zone)
    raise InputError(f"no shift is running; ask for the period last-shift, which ended at {ended}")


def _last_shift(shifts: Shifts, instant: int, clock: LocalClock) -> Span:
    check_shifts(shifts)
    if shifts.is_outdated(instant):
        start, end = (format_time(each, clock.zone) for each in shifts.worked[-1][:2])
        raise InputError(
            f"the table of shifts lacks the latest ones: its last is from {start} to {end}; "
            "add the later shifts, or ask for those times"
        )
    if shift := shifts.last_before(instant):
        return shift.start, shift.end
    raise InputError(f"no shift had ended by {format_time(instant, clock.zone)}")


def check_shifts(shifts: Shifts) -> None:
    if not shifts:
        raise InputError("the configuration has no shifts; add some, such as shifts: {early: '06:00-14:00'}")


def parse_period(text: str) -> NamedPeriod:
    word = re.sub(r"[\s_]+", "-", text.strip().lower())
    if word in _WORDS:
        return _WORDS[word]
    if dated := _DATED.fullmatch(word):
        return _dated(text, *(None if each is None else int(each) for each in dated.groups()))
    trailing = _TRAILING.fullmatch(text.strip())
    if trailing and (length := parse_duration(trailing[1].replace("-", " "))):
        return TrailingPeriod(length)
    hint = _as_a_date(word) or suggestion(word[:60], _WORDS) or f"; write one such as {_FORMS}"
    raise InputError(f"{text!r:.60} is not a period{hint}")


def _dated(text: str, *numbers: int | None) -> CalendarPeriod:
    year, month, day, quarter, week = numbers
    assert year is not None

    def check(number: int, least: int, most: int, what: str, written: str) -> None:
        if not least <= number <= most:
            nearest = written.format(min(max(number, least), most))
            raise InputError(
                f"in {text!r}, the {what} must be from {least} to {most}; did you mean {nearest!r}?"
            )

    check(year, _FIRST_YEAR, _LAST_YEAR, "year", "{}" + text.strip()[4:])
    if quarter is not None:
        check(quarter, 1, 4, "quarter", f"{year}-Q{{}}")
        return CalendarPeriod("quarter", date(year, 3 * quarter - 2, 1))
    if week is not None:
        check(week, 1, date(year, 12, 28).isocalendar().week, "week", f"{year}-W{{:02}}")
        return CalendarPeriod("week", date.fromisocalendar(year, week, 1))
    if month is None:
        return CalendarPeriod("year", date(year, 1, 1))
    check(month, 1, 12, "month", f"{year}-{{:02}}" + ("" if day is None else f"-{day:02}"))
    if day is None:
        return CalendarPeriod("month", date(year, month, 1))
    check(day, 1, monthrange(year, month)[1], "day", f"{year}-{month:02}-{{:02}}")
    return CalendarPeriod("day", date(year, month, day))


def _as_a_date(word: str) -> str:
    """The end of an error message, for a date whose parts have another order or other marks between them."""
    parts = re.split(r"[-./]", word)
    if len(parts) in (2, 3) and all(re.fullmatch(r"\d{1,4}|q\d", each, re.ASCII) for each in parts):
        ordered = parts if len(parts[0]) == 4 else parts[::-1]
        if len(parts) == 3 and len(parts[0]) < 4:  # either of the first two may be the month
            return "; write a day as year, month and day, such as 2026-03-02"
        if len(ordered[0]) == 4:
            return f"; did you mean {'-'.join(each.upper().zfill(2) for each in ordered)!r}?"
    return ""
