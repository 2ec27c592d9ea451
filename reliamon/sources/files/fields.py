"""What the cells of one row mean, given its table's layout."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from itertools import pairwise

from reliamon.core.errors import InputError
from reliamon.core.units import DAY, HOUR, NEVER
from reliamon.sources.files.cells import duration, is_empty, is_error, tidy, tidy_name
from reliamon.sources.files.dates import Dates
from reliamon.sources.files.headings import heading
from reliamon.sources.files.layout import Layout
from reliamon.sources.files.reading import Reading
from reliamon.sources.files.states import CLOSED, OPEN, StateColumn
from reliamon.sources.files.times import Times, is_time_of_day
from reliamon.sources.words import clean_reason, name_fault, normal

MISSING = NEVER + 1
"""The end of an outage whose row gives none, and does not say that it goes on."""
_USUAL_END = re.compile(r"20[0-8]\d-|\d\d?[./]\d\d?[./]20[0-8]\d|1[3-9]\d{8}").match
_NOT_YET = re.compile(
    r"\s*((0001|2999|9999)[-/]\d|\d\d?[-/.]\w+[-/.](0001|2999|9999)\b|2099-12-31|2534023\d{5}|-62135)"
)
"""The first and the last dates that programs can hold, as they write them for "no end yet"."""
_ZERO = re.compile(
    r"(0([.,]0+)?|-1|00:00:00|0000-00-00.*|00[./]00[./]0000.*"
    r"|(1970-01-01|01[./]01[./]1970|1/1/1970|1969-12-31)([ T]\d\d?:00.*)?"
    r"|(1899-12-3[01]|1900-01-0[01])([ T]00:00[:.0Z]*)?)$"
)
"""Zero, and the dates that it stands for."""
_HALF_DAY = DAY // 2
_MAX_REASONS = 10_000
_TOTAL = re.compile(r"(grand |sub-?)?totals?|sum|summe|gesamt|average", re.IGNORECASE)


class EndsTooSoonError(InputError):
    """A row ends before it starts."""


class Fields:
    def __init__(self, layout: Layout, reading: Reading) -> None:
        self._layout, self._reading = layout, reading
        columns = self._columns = layout.columns
        timed: dict[str, int] = {role: columns[role] for role in ("time", "start", "end") if role in columns}
        dated = [columns.get(f"{role} date", at) for role, at in timed.items()]
        self.dates = Dates(reading.date_order, lambda: layout.cells(*dated))
        self.times = {
            role: Times(heading(layout.names[at]).zone or reading.zone, self.dates, layout.sampled(day))
            for (role, at), day in zip(timed.items(), dated)
        }
        self._numbers = {role: layout.numbers(at) for role, at in columns.items()}
        self._spellings = {name.casefold(): name for name in reading.known_names}
        self.respelled: dict[str, str] = {}
        self._reasons: dict[str, str | None] = {}
        self.past_midnight = 0
        self._first = "start" if "start" in columns else "time"
        self.time = self._reader(self._first)
        self._end = self._reader("end") if "end" in columns else None
        self._end_may_be_clock = (
            "end" in columns and "end date" not in columns and reading.time_origin is None
        )
        self._end_is_clock = self._end_may_be_clock and self._has_clocks(columns["end"])
        starts_in_1970 = any("1970-01-0" in cell for cell in layout.sampled(columns[self._first])[:1])
        self._zero_is_time = not self._end_may_be_clock or self._end_is_clock or starts_in_1970
        self._end_is_day = (
            self._end_may_be_clock and not self._end_is_clock and layout.is_date(columns["end"])
        )
        self._lengths = [role for role in columns if role.startswith("duration")]
        self._has_only_duration = self._end is None and len(self._lengths) == 1
        self.cancelled = self.invalid = 0
        self.by_duration = 0
        """How many ends were only dates, and gave way to a duration."""
        self.states = None
        if (at := columns.get("state")) is not None:
            self.states = StateColumn(layout.names[at], reading, lambda: layout.cells(at))

    def _has_clocks(self, at: int) -> bool:
        """Whether a column holds times of day.

        Nothing but zeros does so only if the starts are times of day.
        """
        cells = [cell for cell in self._layout.sampled(at) if not _ZERO.match(cell)][:50]
        return sum(map(is_time_of_day, cells)) * 2 > len(cells) if cells else "start date" in self._columns

    def _reader(self, role: str) -> Callable[[list[str], int, int], int]:
        """Makes the parser of one time column.

        It takes a row, and the instants that the time should lie between, which place a time in summer time's
        doubled hour.
        """
        at, times, origin = self._columns[role], self.times[role], self._reading.time_origin
        day, zone, instant = self._columns.get(f"{role} date"), self._columns.get("zone"), times.instant

        def zoned(row: list[str]) -> str:
            named = re.search(r"(?i)\dz$|:\d\d(\.\d+)? ?[-+]\d", row[at]) or ":" not in row[at]
            return row[at] if zone is None or named else f"{row[at]} {row[zone]}"

        if origin is not None:
            return lambda row, *_: origin + self._span(role, row)
        if day is not None:
            return lambda row, after, before: times.joined(
                row[day], row[at] if zone is None else zoned(row), after, before
            )
        if zone is not None:
            return lambda row, after, before: instant(zoned(row), after, before)
        return lambda row, after, before: instant(row[at], after, before)

    def _span(self, role: str, row: list[str]) -> int:
        at = self._columns[role]
        unit = self._reading.duration_unit or heading(self._layout.names[at]).unit
        return duration(row[at], unit, self._numbers[role])

    def newest_first(self) -> bool:
        instants = []
        for row in self._layout.sample:
            with suppress(InputError, IndexError):
                instants.append(self.time(row, -NEVER, NEVER))
        self.times[self._first].doubled = 0
        steps = [later < earlier for earlier, later in pairwise(instants) if later != earlier]
        return len(steps) > 1 and sum(steps) > 0.7 * len(steps)

    def duration(self, row: list[str]) -> int | None:
        """The duration that a row states, or `None`. Hours and minutes may each have a column."""
        parts = [self._span(role, row) for role in self._lengths if _is_length(row[self._columns[role]])]
        return sum(parts) if parts else None

    def has_end(self, row: list[str]) -> bool:
        """Whether a row's end is a time, rather than a blank, a word such as `ongoing` or a placeholder."""
        if self._end is None:
            return False
        cell = row[self._columns["end"]]
        if "end date" in self._columns and _is_placeholder(row[self._columns["end date"]]):
            return False
        if _is_blank(cell) or normal(cell) in OPEN or _NOT_YET.match(cell):
            return False
        return self._zero_is_time or not _ZERO.match(cell.strip())

    def end(self, row: list[str], start: int) -> int:
        """Gives a row's end: `NEVER` if it says that it is still down, and `MISSING` if it says nothing."""
        if self._end is None or not (_USUAL_END(cell := row[self._columns["end"]]) or self.has_end(row)):
            return self._without_end(row, start)
        if self._end_is_clock or (self._end_may_be_clock and len(cell) < 9 and ":" in cell):
            end = self._end_by_clock(row, start)
        else:
            end = self._end(row, start, NEVER)
        if self._end_is_day and (span := self._length_between_dates(row, start, end)) is not None:
            self.by_duration += 1
            return start + span
        if end == start and "end" not in self._reading.columns:  # an end that was copied from the start
            with suppress(InputError):
                end += self.duration(row) or 0
        if end < start:
            raise EndsTooSoonError(f"it ends at {tidy(cell)!r:.60}, before it starts")
        return end

    def _length_between_dates(self, row: list[str], start: int, end: int) -> int | None:
        """The duration to use in place of an end that is only a date, unless the user has chosen that end."""
        if "end" in self._reading.columns and "duration" not in self._reading.columns:
            return None
        span = self.duration(row)
        return None if span is None or end < start - DAY else span

    def _without_end(self, row: list[str], start: int) -> int:
        columns = self._columns
        if self._has_only_duration and row[columns["duration"]][:1].isdigit():  # the usual case, told quickly
            return start + self._span("duration", row)
        cells = [row[columns[role]] for role in ("end", "end date", "duration") if role in columns]
        day = row[columns["end date"]] if "end date" in columns else ""
        if not (_is_blank(day) or normal(day) in OPEN or _is_placeholder(day)):
            raise InputError("the end has a date but no time of day")
        status = normal(row[columns["ticket status"]]) if "ticket status" in columns else ""
        goes_on = status in OPEN or any(normal(cell) in OPEN or _NOT_YET.match(cell) for cell in cells)
        if goes_on and self._end is not None:
            return NEVER  # a duration is then only its age when the file was written
        span = self.duration(row)
        if span or (span == 0 and self._end is None):
            return start + span
        if goes_on or self._reading.still_down:
            return NEVER
        if status in CLOSED:
            raise InputError(f"it is {status}, but has no end")
        if broken := next(filter(is_error, cells), None):
            raise InputError(f"its end is {broken.strip()!r}; if such outages go on, give --still-down")
        if self._end is None and (word := tidy(cells[0])).lower() in ("nan", "nat", "na", "n/a"):
            raise InputError(f"its duration is {word!r}; if such outages go on, give --still-down")
        return MISSING

    def _end_by_clock(self, row: list[str], start: int) -> int:
        columns, times = self._columns, self.times["end"]
        day, clock = row[columns.get("start date", columns["start"])], row[columns["end"]]
        if ":" not in clock and is_time_of_day(day) and self._end:  # both are small numbers
            return self._end(row, start, NEVER)
        if "zone" in columns:
            clock += " " + row[columns["zone"]]
        end = times.joined(day, clock, start)
        days, span = int(end < start), None
        with suppress(InputError):
            span = self.duration(row)
        if end < start <= end + _HALF_DAY and (hour := re.match(r"\s*(0?)[1-9][:.]\d\d(:00)?\s*$", clock)):
            afternoon = end + _HALF_DAY
            if span is not None and abs(start + span - afternoon) < HOUR:
                return afternoon
            if span is None and not hour[1] and self._is_twelve_hour_clock:
                raise InputError(f"{tidy(clock)!r} may be that afternoon or the next morning; add AM or PM")
        if span is not None:  # it alone can tell of whole days
            days = max(days, round((start + span - end) / DAY))
        self.past_midnight += end < start and end + DAY - start > DAY / 2 and days == 1
        return times.joined(day, clock, start, NEVER, days) if days else end

    @cached_property
    def _is_twelve_hour_clock(self) -> bool:
        """Whether no time of day in the first rows is past 12:59, before 1:00, or marked AM or PM."""
        cells = [cell for role in ("start", "end") for cell in self._layout.sampled(self._columns[role])]
        return all(re.search(r"(?<![\d:.])(0?[1-9]|1[0-2])[:.]\d\d(:\d\d)?\s*$", cell) for cell in cells)

    def name(self, cell: str) -> str:
        name = tidy_name(cell)
        if fault := name_fault(name):
            hint = "" if name else "; if it is that of the row above, fill the column down"
            raise InputError(f"the component name {name!r:.60} {fault}{hint}")
        if name in self._reading.known_names:
            return name
        if "state" not in self._columns and _TOTAL.fullmatch(name):
            raise InputError(f"{name!r} is no component")
        usual = self._spellings.setdefault(name.casefold(), name)
        if usual != name:
            self.respelled[name] = usual
        return usual

    def reason(self, cell: str) -> str | None:
        """Gives a reason's first spelling, so that a Pareto does not split `Jam`, `JAM` and `jam.`."""
        text, key = clean_reason(tidy_name(cell)), tidy(cell).casefold().rstrip(".")
        known = self._reasons
        return known.setdefault(key, text) if len(known) < _MAX_REASONS else known.get(key, text)


def _is_blank(cell: str) -> bool:
    return is_empty(cell) or is_error(cell)


def _is_length(cell: str) -> bool:
    return cell[:1].isdigit() or not (_is_blank(cell) or cell == "-1" or normal(cell) in OPEN)


def _is_placeholder(cell: str) -> bool:
    return bool(_NOT_YET.match(cell) or _ZERO.match(cell.strip()))
