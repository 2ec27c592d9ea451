"""Recurring time on a local clock: weekly hours, holidays and cron windows."""

import re
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

from cronsim import CronSim, CronSimError

from reliamon.core.errors import InputError, suggestion
from reliamon.core.history.spans import Calendar, Span, clip, merge, outside, subtract
from reliamon.core.units import DAY, MINUTE, SECOND, from_datetime, to_datetime

_DAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_CLOCK = r"\d{1,2}:\d\d"
_HOURS = re.compile(rf"([a-z][a-z ,-]*)?(?:({_CLOCK})\s*-\s*({_CLOCK}))?")
_CRON_WORDS = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
}
_CHUNK = 32 * DAY


class Hours(NamedTuple):
    """A span that opens on each of `weekdays`.

    Both times count from that day's midnight, so `closes` may pass 24:00.
    """

    weekdays: frozenset[int]
    opens: timedelta
    closes: timedelta


class WorkedHours(NamedTuple):
    """The time of the shifts that a table lists: of those with this name, or of all.

    A table says nothing of the time before its first row or after its last, so that time counts too.
    """

    name: str | None
    spans: tuple[Span, ...]
    listed: Span
    """From the start of the table's first shift to the end of its last."""


def parse_time_of_day(text: str) -> timedelta:
    if re.fullmatch(_CLOCK, text.strip()):
        hour, minute = map(int, text.split(":"))
        if minute < 60 and (hour, minute) <= (24, 0):
            return timedelta(hours=hour, minutes=minute)
    raise InputError(f"{text!r} is not a time of day; write one from 00:00 to 24:00")


def parse_hours(text: str) -> Hours:
    """Reads `mon-fri 06:00-22:00`, `sat,sun`, or `22:00-06:00`."""
    match = _HOURS.fullmatch(" ".join(text.lower().replace("–", "-").split()))
    if match is None or not match[0]:
        raise InputError(f"{text!r} is not a span of hours; write one such as 'mon-fri 06:00-22:00'")
    weekdays: set[int] = set()
    for part in re.sub(r"\s*-\s*", "-", match[1] or "mon-sun").replace(",", " ").split():
        first, _, last = part.partition("-")
        start = _weekday(first)
        weekdays.update((start + step) % 7 for step in range((_weekday(last or first) - start) % 7 + 1))
    opens, closes = parse_time_of_day(match[2] or "00:00"), parse_time_of_day(match[3] or "24:00")
    if timedelta() < closes < opens < timedelta(hours=13) and len(match[3]) == 4:
        afternoon = f"{int(match[3][0]) + 12}{match[3][1:]}"
        raise InputError(
            f"{text!r} may close in the afternoon or on the next morning; write {afternoon} or 0{match[3]}"
        )
    return Hours(frozenset(weekdays), opens, closes if closes > opens else closes + timedelta(days=1))


def parse_week(text: str) -> list[Hours]:
    """Reads `mon-fri 08:00-12:00, 13:00-17:00, sat 08:00-12:00`. A span keeps the days of the one before."""
    week: list[Hours] = []
    for part in re.split(r"(?<=:\d\d)(?:\s*[,;&]\s*|\s+(?:and\s+)?(?=\w))", text.strip()):
        hours = parse_hours(part)
        week.append(hours._replace(weekdays=week[-1].weekdays) if week and part[0].isdigit() else hours)
    return week


def _weekday(word: str) -> int:
    for number, name in enumerate(_DAYS):
        if len(word) >= 2 and name.startswith(word):
            return number
    raise InputError(f"{word!r} is not a day of the week{suggestion(word, (day[:3] for day in _DAYS))}")


def parse_cron(text: str) -> str:
    if len(text) > 1000:
        raise InputError(f"{text!r:.40}… is past the limit of 1,000 characters for a schedule")
    expression = _CRON_WORDS.get(text.strip().lower(), text)
    try:
        if len(expression.split()) != 5:
            raise CronSimError("it needs five fields")
        CronSim(expression, to_datetime(0))
    except CronSimError as error:
        raise InputError(
            f"{text!r} is not a cron schedule ({error}); write minute, hour, day, month and weekday,"
            " such as '0 2 * * sun'"
        ) from None
    minute, hour, days, month, weekdays = expression.split()
    if "*" not in (days, weekdays):
        weekday = re.split("[-,#/]", weekdays)[0]
        raise InputError(
            f"{text!r} names days of the month and weekdays, which may mean both or either; for the "
            f"first such weekday of a month write '{minute} {hour} * {month} {weekday}#1' "
            "(#2 is the second), and for either give two windows"
        )
    return expression


def local_instant(day: date, time_of_day: timedelta, zone: tzinfo) -> int:
    """When the local clock first shows this time, or first passes it if summer time skips it."""
    wall = datetime.combine(day, time()) + time_of_day
    early, late = sorted(from_datetime(wall.replace(tzinfo=zone, fold=fold)) for fold in (0, 1))
    if early == late or to_datetime(early, zone).replace(tzinfo=None) == wall:
        return early
    minutes = range(early, late, MINUTE)
    reached = bisect_left(minutes, wall, key=lambda at: to_datetime(at, zone).replace(tzinfo=None))
    return early + reached * MINUTE


def _days_around(start: int, end: int, zone: tzinfo) -> list[date]:
    first = to_datetime(start, zone).date() - timedelta(days=2)
    return [first + timedelta(days=step) for step in range((end - start) // DAY + 5)]


def weekly_spans(hours: Iterable[Hours], zone: tzinfo, start: int, end: int) -> list[Span]:
    """Each whole span of these hours that touches the time from `start` to `end`, and a few beside it."""
    days = _days_around(start, end, zone)
    return [
        (local_instant(day, each.opens, zone), local_instant(day, each.closes, zone))
        for each in hours
        for day in days
        if day.weekday() in each.weekdays
    ]


@dataclass(frozen=True)
class _Recurring(ABC):
    """A calendar on a local clock. Equal calendars share a cache of spans, since local times are slow."""

    def __call__(self, start: int, end: int) -> list[Span]:
        numbers = range(start // _CHUNK, end // _CHUNK + 1)
        return merge(span for number in numbers for span in clip(_chunk(self, number), start, end))

    @abstractmethod
    def spans(self, start: int, end: int) -> Iterable[Span]:
        """Gives all the spans that touch the time from `start` to `end`, in any order."""


@lru_cache(maxsize=8192)
def _chunk(calendar: _Recurring, number: int) -> list[Span]:
    start, end = number * _CHUNK, (number + 1) * _CHUNK
    return clip(merge(calendar.spans(start, end)), start, end)


@dataclass(frozen=True)
class Weekly(_Recurring):
    """A weekly calendar of these hours, or of all time if there are none, less the holidays."""

    hours: tuple[Hours | WorkedHours, ...]
    zone: tzinfo
    holidays: tuple[date, ...] = ()
    day_starts: timedelta = timedelta()

    def spans(self, start: int, end: int) -> list[Span]:
        days = _days_around(start, end, self.zone)
        opened = weekly_spans((each for each in self.hours if isinstance(each, Hours)), self.zone, start, end)
        for each in self.hours:
            if isinstance(each, WorkedHours):
                opened += clip(each.spans, start, end) + outside([each.listed], start, end)
        day_ends = self.day_starts + timedelta(days=1)
        closed = merge(self._span(day, self.day_starts, day_ends) for day in days if day in self.holidays)
        return subtract(merge(opened) if self.hours else [(start, end)], closed)

    def _span(self, day: date, opens: timedelta, closes: timedelta) -> Span:
        return local_instant(day, opens, self.zone), local_instant(day, closes, self.zone)


@dataclass(frozen=True)
class Dated:
    """A calendar, or all time if there is none, cut to the dates of a contract."""

    calendar: Calendar | None
    dates: Span

    def __call__(self, start: int, end: int) -> list[Span]:
        start, end = max(start, self.dates[0]), min(end, self.dates[1])
        if start >= end:
            return []
        return self.calendar(start, end) if self.calendar else [(start, end)]


@dataclass(frozen=True)
class Cron(_Recurring):
    """A window of `duration` from each time that the schedule names, cut to the time that it is `valid`."""

    expression: str
    duration: int
    zone: tzinfo
    valid: Span

    def spans(self, start: int, end: int) -> Iterator[Span]:
        for moment in CronSim(self.expression, to_datetime(start - self.duration - SECOND, self.zone)):
            if (opens := from_datetime(moment)) >= end:
                return
            yield max(opens, self.valid[0]), min(opens + self.duration, self.valid[1])
