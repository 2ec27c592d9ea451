"""A list of lifetimes: one on each line, or a table that names its columns."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from reliamon.core.errors import InputError
from reliamon.core.units import NUMBER, SECOND, parse_seconds
from reliamon.sources.files.cells import Numbers, duration, tidy
from reliamon.sources.files.choosing import Doubt, choose
from reliamon.sources.files.columns import stated_columns
from reliamon.sources.files.headings import heading
from reliamon.sources.files.layout import Layout, choose_sheet, find_header, place
from reliamon.sources.files.notes import describe_columns
from reliamon.sources.files.reading import Reading
from reliamon.sources.files.records import Records
from reliamon.sources.files.survivors import Fates, unmarked_survivors
from reliamon.sources.files.tables import open_tables
from reliamon.sources.files.values import Column, word_of

MAX_LIFETIMES = 10_000_000
_CHECKED_ROWS = 200_000  # survivors often come last
_COLUMNS = {
    **dict.fromkeys(["time", "lifetime", "life", "duration", "ttf", "state end time"], "time"),
    **dict.fromkeys(["failed", "event", "status", "state", "censored"], "state"),
    **dict.fromkeys(["count", "quantity", "qty", "freq", "frequency", "number in state"], "count"),
    **{name: name for name in ["from", "to"]},
}
_COUNT = re.compile(r"(n|no|num|number|count|quantity|qty)( of| in)? (units|items|group)|(unit|item) count")
_TALLIES = {
    role: re.compile(rf"((n|no|num|number|qty|units)( of)? )?({words})( count)?")
    for role, words in [
        ("failures", "failures|failed|deaths"),
        ("survivors", "survivors|survived|suspensions|suspended|censored|withdrawn"),
    ]
}
"""The names of columns that say how many failed at a time, and how many were still working."""
_TOTAL = re.compile(r"(?i)\s*(total|sum|mean|average)")
_Lifetime = tuple[float, float, int]


class Listed(NamedTuple):
    rows: list[tuple[float, float, int]]
    """Each row is two times in seconds, and how many lifetimes ended between them.

    The second time is infinite if they are censored.
    """
    notes: list[str]
    """How the file was read, for the user."""
    unit: float | None
    """The seconds that the file's bare numbers stand for."""


def read_lifetimes(path: Path, reading: Reading) -> Listed:
    unit = reading.duration_unit and reading.duration_unit / SECOND
    with open_tables(path, _known, reading) as tables:
        layouts = [find_header(table, _known) for table in choose_sheet(tables, reading.sheet, path)]
        layouts = [each for each in layouts if _known(each.names)] or [
            each for each in layouts if each.sample
        ]
        if len(layouts) > 1:
            sheets = ", ".join(repr(each.table.sheet) for each in layouts)
            raise InputError(
                f"{path}: the sheets {sheets} fit alike; choose one with --sheet, "
                "or give a list of events or outages with --events"
            )
        listed = (
            _read(layouts[0], place(path, layouts[0].table), reading, unit)
            if layouts
            else Listed([], [], unit)
        )
    if not any(count and (low or high < math.inf) for low, high, count in listed.rows):
        raise InputError(f"{path} holds no lifetimes; write one on each line, such as 340h, or 340h+")
    if sum(count for *_, count in listed.rows) > MAX_LIFETIMES:
        raise InputError(f"{path} holds more than the limit of {MAX_LIFETIMES:,} lifetimes")
    return listed


def _read(header: Layout, where: str, given: Reading, unit: float | None) -> Listed:
    if not header.names:
        return Listed(_bare(header, where, unit), [], unit)
    rows = [row for _, row in islice(header.rows(), _CHECKED_ROWS) if not _TOTAL.match(row[0])]

    def attempt(reading: Reading) -> tuple[Layout, Reading]:
        try:
            return replace(header, columns=_columns(header, reading)), reading
        except InputError as error:
            raise InputError(f"{where}:{header.line}: {error}") from None

    def check(tried: tuple[Layout, Reading]) -> Doubt | None:
        return unmarked_survivors(*tried, rows)

    (layout, reading), remarks = choose(given, attempt, [check], lambda _: where)
    columns = layout.columns
    timed = [columns[role] for role in ("time", "from", "to") if role in columns]
    units = {size / SECOND for at in timed if (size := heading(layout.names[at]).unit)}
    if len(units) > 1:
        raise InputError(f"{where}:{layout.line}: from and to have different units; give them the same")
    unit = units.pop() if units else unit
    numbers = layout.numbers(*timed)

    fates = Fates(Column(columns["state"], layout.names, rows), reading) if "state" in columns else None

    def read(row: list[str]) -> list[_Lifetime]:
        failed = fates.has_failed(row[columns["state"]]) if fates else True
        cells = {role: tidy(row[at]) for role, at in columns.items()}
        if "failures" in cells:
            return [
                _row(cells | {"count": cells[role]}, unit, numbers, failed=role == "failures")
                for role in _TALLIES
                if word_of(cells.get(role, "")) not in ("", "0")
            ]
        return [] if failed is None else [_row(cells, unit, numbers, failed=failed)]

    records = Records(layout, where, read, skip_bad=None)
    lifetimes = list(chain.from_iterable(records.each()))
    failed = sum(count for _, high, count in lifetimes if high < math.inf)
    counts = f"{failed:,} failed and {sum(count for *_, count in lifetimes) - failed:,} censored"
    lines = [*describe_columns(layout), *(fates.notes() if fates else ()), *remarks, *records.notes()]
    title = f"Read {where} ({layout.table.form}) as a list of lifetimes, {counts}"
    return Listed(lifetimes, [title, *(f"  {line}" for line in lines)], unit)


def _bare(layout: Layout, where: str, unit: float | None) -> list[_Lifetime]:
    """Reads a file with no header, which has one lifetime on each line or all on one line."""
    lines = [(line, row) for line, row in layout.rows() if not row[0].startswith("#")]
    if len(lines) == 1:
        lines = [(lines[0][0], [cell]) for cell in lines[0][1] if cell.strip()]
    rows, numbers = [], layout.numbers(0)
    for line, (first, *others) in lines:
        try:
            if "".join(others).strip():
                raise InputError("more cells than columns; name each in a first row, such as time,censored")
            rows.append(_row({"time": tidy(first)}, unit, numbers))
        except InputError as error:
            raise InputError(f"{where}:{line}: {error}") from None
    return rows


def _role(name: str) -> str | None:
    words = heading(name).words
    rest = " ".join(word for word in words if not heading(word).unit)
    if rest in ("", "time to failure") and words:
        return "time"
    return "count" if _COUNT.fullmatch(rest) else _COLUMNS.get(rest)


def _known(row: list[str]) -> int:
    return (
        0
        if any(re.match(r"\s*[-+#.\d]", cell) for cell in row)
        else sum(bool(_role(cell)) for cell in row[:200])
    )


def _columns(layout: Layout, reading: Reading) -> dict[str, int]:
    """Gives each role's column: the one that a flag names, or else the one whose name tells that role."""
    columns, header = stated_columns(layout, reading), ",".join(layout.names)
    if {"time", "component", "state"} <= {name.lower() for name in layout.names} and not columns:
        raise InputError("this is a file of events; give it with --events")
    if "state" not in reading.columns:
        columns |= _tallies(layout)
    for at, name in enumerate(layout.names):
        role = _role(name)
        if not role or role in reading.columns or at in columns.values():
            continue
        if columns.setdefault(role, at) != at:
            fix = f"choose one with --{role}-column" if role in ("time", "state") else "remove or rename one"
            raise InputError(f"two columns of {header!r:.100} say the same thing; {fix}")
    for at, name in enumerate(layout.names):  # such a name may also head the rows' own numbers
        if name.lower() in ("n", "units") and at not in columns.values():
            column = Column(at, layout.names, layout.sample)
            if column.mostly(str.isdecimal) and len(column.distinct) < len(column.filled):
                columns.setdefault("count", at)
    if {"time", "from", "to"} & columns.keys() not in ({"time"}, {"from", "to"}):
        raise InputError(
            f"{header!r:.100} needs either the column time, or the columns from and to; name it with "
            "--time-column, or give a list of events or outages with --events"
        )
    return columns


def _tallies(layout: Layout) -> dict[str, int]:
    """The columns that count failures and survivors. One of 0 and 1 alone marks each row's fate instead."""
    found: dict[str, Column] = {}
    rows = [row for row in layout.sample if not _TOTAL.match(row[0])]
    for at in range(min(200, len(layout.names))):
        column = Column(at, layout.names, rows)
        for role, name in _TALLIES.items():
            if name.fullmatch(" ".join(column.heading.words)) and column.mostly(str.isdecimal):
                found.setdefault(role, column)
    if "failures" not in found or all(column.is_flag() for column in found.values()):
        return {}
    is_grouped = "to" in map(_role, layout.names) or len(found["failures"].heading.words) > 1
    return {role: column.at for role, column in found.items()} if is_grouped or len(found) == 2 else {}


def _row(cells: Mapping[str, str], unit: float | None, numbers: Numbers, *, failed: bool = True) -> _Lifetime:
    seconds = partial(_seconds, unit=unit, numbers=numbers)
    count = numbers.plain(cells.get("count", "1")).removesuffix(".0")
    if not re.fullmatch("[0-9]{1,9}", count):
        raise InputError(f"the count {count!r:.60} is not a whole number of lifetimes")
    if "time" in cells:
        low = high = seconds(cells["time"].removesuffix("+"))
        censored = cells["time"].endswith("+")
    else:
        low, censored = seconds(cells["from"]), cells["to"].lower() in ("", "inf")
        high = low if censored else seconds(cells["to"])
    if censored or not failed:
        if low != high:
            raise InputError("a censored row has one time; put it under from, and leave to empty")
        return low, math.inf, int(count)
    if high < low:
        raise InputError("to is less than from; swap them")
    if high == 0:
        raise InputError("a lifetime of 0 fits no law; leave it out, or give a group from 0 to a first check")
    return low, high, int(count)


def _seconds(cell: str, unit: float | None, numbers: Numbers) -> float:
    text = cell.strip() if ":" in cell else numbers.plain(cell.strip())
    if text.startswith("-") or len(text) > 60:
        raise InputError(f"{text!r:.60} is not a lifetime; write a duration such as 340h")
    if ":" in text:
        seconds = duration(text, None, numbers) / SECOND
    elif not re.fullmatch(NUMBER, text):
        seconds = float(parse_seconds(text))
    elif unit is None:
        raise InputError(
            f"{text!r} has no unit; write {text}h, or give one for all, such as --duration-unit h"
        )
    else:
        seconds = float(text) * unit
    if seconds and not 1e-9 <= seconds <= 1e18:
        raise InputError(f"{text!r} is not between a nanosecond and 30 billion years; check its unit")
    return seconds
