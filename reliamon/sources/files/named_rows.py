"""Reads a table whose first column names things, and whose other columns describe them."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC
from itertools import islice
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

from reliamon.core.errors import InputError
from reliamon.core.names import is_glob
from reliamon.core.units import to_datetime
from reliamon.sources.files.cells import is_error, tidy, tidy_name
from reliamon.sources.files.dates import Dates, split
from reliamon.sources.files.layout import place
from reliamon.sources.files.reading import BROKEN, Reading, Refusal, Row, Table
from reliamon.sources.files.tables import open_tables
from reliamon.sources.files.times import EXCEL_DAYS, Times

_HEAD_ROWS = 200
_BLANK = ("", "-", "--")  # not "NA", which is also a region


class NamedRow(NamedTuple):
    place: str
    """The file and the line, as in `sites.csv:3`."""
    name: str
    cells: dict[str, str]
    """Those that are not blank, by their headings."""


class NamedTable(NamedTuple):
    place: str
    """The file and the line of the header."""
    headings: list[str]
    """All but that of the names."""
    rows: list[NamedRow]


def read_named_tables(path: Path) -> list[NamedTable]:
    """Gives a file's table, or one for each sheet that has at least two columns."""
    with open_tables(path, lambda _: 0, Reading(), reshape=False) as tables:
        found = [named for table in tables if (named := _named_table(table, place(path, table)))]
    if not found:
        example = "such as name,customer,target"
        raise InputError(
            f"{path} has no row of headings for a column of names and at least one more, {example}"
        )
    return found


def _named_table(table: Table, where: str) -> NamedTable | None:
    rows = [(line, list(map(tidy_name, cells))) for line, cells in table.rows(None)]
    rows = [(line, cells) for line, cells in rows if any(cells) and not cells[0].startswith("#")]
    if (top := _header(rows)) is None:
        return None
    line, header = rows[top]
    first = min(next(at for at, cell in enumerate(cells) if cell) for _, cells in rows[top:])
    if is_glob(header[first]) or any(cell[:1].isdigit() for cell in header):
        raise InputError(f"{where}:{line}: this should be the row of headings, such as name,customer,target")
    named = list(_named_rows(where, header, first, islice(rows, top + 1, None)))
    return NamedTable(f"{where}:{line}", list(filter(None, header[first + 1 :])), named)


def _header(rows: Sequence[Row]) -> int | None:
    """The place of the first row that is no title. A title is narrower than the rows, or ends in a colon."""
    widths = [sum(map(bool, cells)) for _, cells in rows[:_HEAD_ROWS]]
    usual = median_low([width for width in widths if width > 1] or [2])
    for at, width in enumerate(widths):
        filled = list(filter(None, rows[at][1]))
        is_title = filled[0].endswith(":") or (
            width < max(widths[at:]) and any(each[0].isdigit() for each in filled)
        )
        if width >= usual and not is_title:
            return at
    return None


def _named_rows(where: str, header: list[str], first: int, rows: Iterator[Row]) -> Iterator[NamedRow]:
    headings = dict(enumerate(header))
    for line, cells in rows:
        if cells == header:
            continue
        here = f"{where}:{line}"
        given = {at: cell for at, cell in enumerate(cells) if at > first and cell not in _BLANK}
        if BROKEN in cells:
            raise InputError(f"{here}: this is not valid JSON")
        if not cells[first]:
            raise InputError(f"{here}: this row has no name in its first column")
        for at, cell in given.items():
            if not headings.get(at):
                raise InputError(f"{here}: {cell!r:.60} is in column {at + 1}, which has no heading")
            if is_error(cell):
                raise InputError(f"{here}: {header[at]!r:.60} holds {cell!r}, and not a value")
        yield NamedRow(here, cells[first], {header[at]: cell for at, cell in given.items()})


def iso_dates(cells: Sequence[str]) -> Callable[[str], str]:
    """Gives a function that rewrites any of these cells in ISO 8601, however a spreadsheet has spelt it.

    Midnight becomes the date alone. A cell that has a zone, or that is no date, stays as it is.
    """
    dates = Dates(None, lambda: cells)

    def rewritten(cell: str) -> str:
        if number := re.fullmatch(r"(\d{1,7})(?:[.,]\d+)?", cell):
            if not EXCEL_DAYS[0] <= int(number[1]) < EXCEL_DAYS[1]:
                raise InputError(f"{cell!r} is not a date; write one such as 2026-03-01")
            cell = f"{to_datetime(Times(UTC, dates, [cell]).instant(cell)):%Y-%m-%d %H:%M:%S}"
        day, since_midnight, zone = split(tidy(cell))
        try:
            midnight = None if zone else dates.midnight(day)
        except Refusal:
            raise InputError(
                f"day and month cannot be told apart in {cell!r}; write year-month-day"
            ) from None
        if midnight is None:
            return cell
        moment = to_datetime(midnight + (since_midnight or 0)).replace(tzinfo=None)
        return moment.isoformat() if since_midnight else moment.date().isoformat()

    return rewritten
