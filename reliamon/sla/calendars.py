"""Recurring time on a local clock: weekly hours, holidays and cron windows."""

import re
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

from cronsim import CronSim, CronSimError

from reliamon.errors import InputError, suggestion
from reliamon.history.spans import Calendar, Span, clip, merge, subtract
from reliamon.units import DAY, MINUTE, SECOND, from_datetime, to_datetime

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
    """Opens on each of `weekdays`. Both times count from that day's midnight, so `closes` may pass 24:00."""

    weekdays: frozenset[int]
    opens: timedelta
    closes: timedelta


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


def weekly(
    hours: Sequence[Hours], zone: tzinfo, holidays: Iterable[date] = (), day_starts: timedelta = timedelta()
) -> Calendar:
    """These hours, or all time if there are none, less the holidays."""
    closed = merge(
        (local_instant(day, day_starts, zone), local_instant(day + timedelta(days=1), day_starts, zone))
        for day in holidays
    )

    def spans(start: int, end: int) -> list[Span]:
        first = to_datetime(start, zone).date() - timedelta(days=2)
        days = [first + timedelta(days=step) for step in range((end - start) // DAY + 5)]
        opened = [
            (local_instant(day, each.opens, zone), local_instant(day, each.closes, zone))
            for day in days
            for each in hours
            if day.weekday() in each.weekdays
        ]
        return subtract(opened if hours else [(start, end)], closed)

    return _remembered(spans)


def cron(expression: str, duration: int, zone: tzinfo, valid: Span) -> Calendar:
    """A window of `duration` from each time that the schedule names, cut to the time that it is `valid`."""

    def spans(start: int, end: int) -> Iterator[Span]:
        for moment in CronSim(expression, to_datetime(start - duration - SECOND, zone)):
            if (opens := from_datetime(moment)) >= end:
                return
            yield max(opens, valid[0]), min(opens + duration, valid[1])

    return _remembered(spans)


def union(calendars: Sequence[Calendar]) -> Calendar:
    return lambda start, end: merge(span for calendar in calendars for span in calendar(start, end))


def _remembered(spans: Callable[[int, int], Iterable[Span]]) -> Calendar:
    """Works out local times once for each stretch of a few weeks, since that is slow."""

    @lru_cache(maxsize=512)
    def chunk(number: int) -> list[Span]:
        start, end = number * _CHUNK, (number + 1) * _CHUNK
        return clip(merge(spans(start, end)), start, end)

    def calendar(start: int, end: int) -> list[Span]:
        numbers = range(start // _CHUNK, end // _CHUNK + 1)
        return merge(span for number in numbers for span in clip(chunk(number), start, end))

    return calendar
