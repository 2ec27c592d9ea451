"""Parses cells into instants: ISO 8601, written dates, Excel's day numbers and epoch times.

A time without a zone is read in the zone that its column's name or a `timezone` column gives, else in
`--timezone`, else in the configuration's. One in the hour that summer time skips is a bad row, since it
suggests the wrong zone. Day and month are told apart from all the dates in the file. If none settles it,
dates with dots have the day first, and others are refused.
"""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from reliamon.core.errors import InputError
from reliamon.core.units import DAY, HOUR, MINUTE, NEVER, SECOND, parse_time
from reliamon.sources.files.cells import plain_number, tidy
from reliamon.sources.files.dates import Dates, split
from reliamon.sources.files.reading import Refusal

EXCEL_MIDNIGHT = "1900-01-01"
"""A time cell of 24:00 is Excel's day one."""
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_WALL_EPOCH = _EPOCH.replace(tzinfo=None)
_MICROSECOND = timedelta(microseconds=1)
_EARLIEST, _LATEST = parse_time("1900-01-02"), parse_time("2199-12-31")
_QUARTER = 15 * MINUTE  # clocks change only on these
_EXCEL_1970 = 25569
EXCEL_DAYS = (20_000, 80_000)  # the years 1954 to 2119
_SMALL = 1e8  # as epoch seconds, before 1974
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d|$)|\d{8}T\d{4}").match
_WRITTEN = re.compile(r"(\d+[-./]\w+[-./]\d+) (\d\d?:\d\d(?::\d\d)?(?: [AP]M)?)").fullmatch
_COMPACT = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)(?:[ _-]?(\d{4}|\d{6}))?")
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(\d\d?)(?::?([0-5]\d))?(?: ?\(.*\)| ?\[.*\]| [A-Z]{3,4})?")
_HOURS_EAST = {
    "Z": 0,
    "UTC": 0,
    "GMT": 0,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "MSK": 3,
    "SGT": 8,
    "HKT": 8,
    "JST": 9,
    "KST": 9,
    "AEST": 10,
    "AEDT": 11,
    "EST": -5,
    "EDT": -4,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
}


@lru_cache(maxsize=1024)
def named_zone(text: str) -> tzinfo | None:
    """Gives the zone that a text such as `UTC`, `+02:00`, `CEST` or `Europe/Berlin` names, or `None`."""
    name = text.strip("()[] ")
    if name.upper() in _HOURS_EAST:
        return timezone(timedelta(hours=_HOURS_EAST[name.upper()]))
    if (offset := _OFFSET.fullmatch(text.upper())) and int(offset[2]) < 15:
        return timezone(int(offset[1] + "1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        return ZoneInfo(name) if "/" in name else None
    return None


def is_time_of_day(cell: str) -> bool:
    text = tidy(cell)
    if text == EXCEL_MIDNIGHT:
        return True
    if (number := plain_number(text)) is not None:
        return float(number) < 2400
    with suppress(InputError):
        before, clock, after = split(text)
        return clock is not None and _is_no_date(before) and (not after or bool(named_zone(after)))
    return False


def _is_no_date(text: str) -> bool:
    return text.strip(" T") in ("", "1899-12-30", "1899-12-31", "1900-01-01")  # Excel's day zero


class Times:
    """Parses the times of one column, and remembers what it had to assume about them."""

    def __init__(self, zone: tzinfo, dates: Dates, sample: list[str]) -> None:
        self.zone, self._dates = zone, dates
        numbers = [float(number) for cell in sample if (number := plain_number(tidy(cell)))]
        outside = [each for each in numbers if not EXCEL_DAYS[0] <= each < EXCEL_DAYS[1]]
        self._near_1970 = len(outside) * 2 >= len(sample) and all(each < _SMALL for each in outside)
        self._offsets: dict[tuple[tzinfo, int], tuple[int, int]] = {}
        self._day = lru_cache(maxsize=1 << 14)(self._wall)
        self.zoneless = False
        self.doubled = 0
        """How many times fell in the hour that the end of summer time repeats."""
        self.spellings: set[str] = set()

    def instant(self, cell: str, after: int = -NEVER, before: int = NEVER) -> int:
        """Parses a cell into an instant.

        In summer time's doubled hour it takes the first reading, unless that is earlier than `after`. If
        `before` is given, it takes the last reading that is no later.
        """
        if _ISO(cell):
            try:
                moment = datetime.fromisoformat(cell)
            except ValueError:
                pass
            else:
                if 1900 < moment.year < 2200:
                    if moment.tzinfo:
                        return (moment - _EPOCH) // _MICROSECOND
                    return self._placed((moment - _WALL_EPOCH) // _MICROSECOND, None, after, before)
        elif len(cell) in (10, 13) and cell.isdecimal() and cell[0] == "1":
            return int(cell) * (SECOND if len(cell) == 10 else SECOND // 1000)
        if parts := _WRITTEN(cell):  # each half comes again and again, and is remembered
            midnight, (_, since, _) = self._dates.midnight(parts[1]), split(parts[2])
            if midnight is not None and since is not None and _EARLIEST <= midnight < _LATEST:
                return self._placed(midnight + since, None, after, before)
        return self._placed(*self._wall(cell), after, before)

    def joined(self, day: str, clock: str, after: int = -NEVER, before: int = NEVER, days: int = 0) -> int:
        """Gives the instant of a time of day on a date, or on the date that many `days` later."""
        wall, zone = self._day(day)
        text = "24:00" if clock == EXCEL_MIDNIGHT else tidy(clock)
        if ":" not in text and re.fullmatch(r"[0-2]?\d[0-5]\d", text):
            text = f"{text[:-2]}:{text[-2:]}"
        elif ":" not in text and re.fullmatch(r"0|0[.,](\d|\d{3,})|\d\.\d+e-\d+", text, re.IGNORECASE):
            return self._placed(wall - wall % DAY + days * DAY + _of_days(text), zone, after, before)
        rest, since, named = split(text)
        if since is None or not _is_no_date(rest):
            if since is not None and self._dates.midnight(rest) is not None:
                return self.instant(clock, after, before)
            raise InputError(f"{text!r:.60} is not a time of day; write one such as 09:05")
        wall += days * DAY + since - wall % DAY
        return self._placed(wall, self._zone(named, wall, text) if named else zone, after, before)

    def _wall(self, cell: str) -> tuple[int, tzinfo | None]:
        text = tidy(cell[:100])
        if compact := _COMPACT.fullmatch(text):
            clock = (compact[2] or "").ljust(6, "0")
            text = f"{compact[1]} {clock[:2]}:{clock[2:4]}:{clock[4:]}"
        elif ":" not in text and (number := plain_number(text)):
            return self._number(number)
        day, since, rest = split(text)
        if rest and (year := re.search(r"(?:^|(?<= ))\d{4}$", rest)):  # Sun Mar 1 10:00:00 UTC 2026
            day, rest = f"{day} {year[0]}", rest[: year.start()].strip()
        if not day and self._dates.midnight(rest) is not None:
            day, rest = rest, ""
        midnight = self._dates.midnight(day)
        if midnight is None:
            if since is not None and _is_no_date(day):
                raise InputError(f"{text!r:.60} has no date; name its column with --date-column")
            raise InputError(f"{text!r:.60} is not a time; write one such as 2026-03-01 09:05")
        if not _EARLIEST <= midnight < _LATEST:
            raise InputError(f"{text!r:.60} is not a time between the years 1900 and 2200")
        wall = midnight + (since or 0)
        return wall, self._zone(rest, wall, text) if rest else None

    def _number(self, text: str) -> tuple[int, tzinfo | None]:
        number = float(text)
        if "e" in text.lower() and len(text.lower().partition("e")[0]) < 9:
            raise InputError(f"the time {text!r} has lost digits in a spreadsheet; export it again in full")
        if not self._near_1970 and EXCEL_DAYS[0] <= number < EXCEL_DAYS[1]:
            self.spellings.add("Excel dates")
            return _of_days(text) - _EXCEL_1970 * DAY, None
        if number < _SMALL and not (self._near_1970 and number.is_integer()):
            fix = "if it counts from some start, give that and its unit: --time-origin TIME --duration-unit h"
            raise (Refusal if self._near_1970 else InputError)(f"{text!r} is not a time; {fix}")
        if number < _SMALL:
            self.spellings.add("seconds since 1970 (see --time-origin)")
        return parse_time(text), UTC

    def _zone(self, name: str, wall: int, text: str) -> tzinfo:
        for fold in (0, 1):  # only the zone itself can tell which CST or IST is meant
            moment = (_WALL_EPOCH + wall * _MICROSECOND).replace(tzinfo=self.zone, fold=fold)
            if moment.tzname() == name.upper():
                return timezone(moment.utcoffset() or timedelta())
        if zone := named_zone(name):
            return zone
        raise InputError(f"{text!r:.60} is not a time: if {name!r:.30} is a zone, name it with --timezone")

    def _placed(self, wall: int, zone: tzinfo | None, after: int, before: int) -> int:
        if zone is None:
            zone, self.zoneless = self.zone, True
        if zone is UTC:
            return wall
        offsets = self._offsets.get(key := (zone, wall // _QUARTER))
        if offsets is None:
            if len(self._offsets) > 100_000:
                self._offsets.clear()
            moment = _WALL_EPOCH + wall * _MICROSECOND
            early, late = (zone.utcoffset(each) or timedelta() for each in (moment, moment.replace(fold=1)))
            offsets = self._offsets[key] = (early // _MICROSECOND, late // _MICROSECOND)
        first, second = wall - offsets[0], wall - offsets[1]
        if first == second:
            return first
        if first > second:
            raise InputError(
                f"{_WALL_EPOCH + wall * _MICROSECOND} does not exist in {zone}, where summer time skips it; "
                "if the file's clock keeps no summer time, give its zone with --timezone"
            )
        self.doubled += 1
        if before != NEVER:
            return second if second <= before else first
        return second if first < after <= second + HOUR // 2 else first


def _of_days(text: str) -> int:
    """Converts a number of days to microseconds, rounded to the second or millisecond as its digits allow."""
    text = text.replace(",", ".")
    step = SECOND if len(text.partition(".")[2]) < 9 else SECOND // 1000
    return round(float(text) * DAY / step) * step
