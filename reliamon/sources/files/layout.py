"""A table with its header, which may lie under titles or take two rows."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice

from reliamon.core.errors import InputError
from reliamon.sources.files.cells import Numbers, folded, is_empty, tidy
from reliamon.sources.files.headings import WEAK, heading
from reliamon.sources.files.reading import Progress, Reading, Row, Table
from reliamon.sources.files.times import is_time_of_day

_TITLE_ROWS, _SAMPLE_ROWS = 100, 1000
VALUE = re.compile(r"\s*[-+]?\d[\d\s.,:/+TZ-]*$|[^(\[]*\d[:/]\d\d")
MOMENT = re.compile(r"\d[-/.]\w{1,3}[-/.]\d|\d:\d\d|^\s*1\d{9}|^\s*[34]\d{4}[.,]\d{4}|\w{3} \d{4}$")
"""Finds a date or a time of day in a cell, in any spelling."""
_UNIT_LABEL = re.compile(r"(units?|uom|einheit(en)?|unit[eé]s?|unidad(es)?|formats?|(data ?)?types?):?")
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*\b(yyyy|year|jjjj|hh|hour:minute)\b.*|date ?(time)?|time|timestamp|ts|iso ?8601"
    r"|local|string|bool(ean)?|int(eger)?|number|numeric|float|0/1|on/off|%|°[cf]|[km]?(wh?|v|a)|bar|rpm|pcs"
)
_REMARK = re.compile(r"[(\[].*[)\]]|[ymdhs]+([-/.: ][ymdhs]+)+|utc|text|-+|")
_TIME_OF_DAY = re.compile(
    r"[1-9]0?[:h]\d\d|:\d?[1-9]|\d{9}|^\d{5}[.,]0*[1-9]|\d ?[apAP]\.?[mM]\b| \d+\.\d\d$"
)


@dataclass
class Layout:
    table: Table
    names: list[str]
    top: int
    """How many rows come before the first record."""
    line: int
    sample: list[list[str]]
    columns: dict[str, int] = field(default_factory=dict)
    """Each role's column.

    A time of day has its date under the role `start date`, `end date` or `time date`.
    """
    remarks: list[str] = field(default_factory=list)
    """How the header was read, for the user."""

    def rows(self, progress: Progress | None = None) -> Iterator[Row]:
        return islice(self.table.rows(progress), self.top, None)

    def cells(self, *columns: int) -> Iterator[str]:
        return (row[at] for _, row in self.rows() for at in columns if at < len(row))

    def sampled(self, column: int) -> list[str]:
        return [row[column] for row in self.sample if column < len(row) and not is_empty(row[column])]

    def numbers(self, *columns: int) -> Numbers:
        return Numbers(
            lambda: self.cells(*columns), self.table.decimal_mark, commas=self.table.delimiter == ","
        )

    def is_date(self, column: int) -> bool:
        cells = self.sampled(column)
        return not any(_TIME_OF_DAY.search(tidy(cell)) for cell in cells) and not self.is_clock(column)

    def is_daily(self) -> bool:
        """Whether the table says how long each outage lasted, and on which day, but not at what time."""
        return self.columns.keys() & {"start date", "end", "duration"} == {"duration"} and self.is_date(
            self.columns["start"]
        )

    def is_clock(self, column: int) -> bool:
        cells = self.sampled(column)[:50]
        return sum(map(is_time_of_day, cells)) * 2 > len(cells)


def fit(reading: Reading) -> Callable[[list[str]], int]:
    given = {key(name) for name in reading.columns.values()}

    def known(row: list[str]) -> int:
        cells = [cell for cell in row[:200] if cell and not VALUE.match(cell)]
        if any(map(VALUE.match, row[:3])) or len(cells) * 3 <= 2 * sum(map(bool, row[:200])):
            return 0
        ranks = (min(heading(cell).ranks.values(), default=None) for cell in cells)
        return sum(2 - (rank >= WEAK) for rank in ranks if rank is not None) + 4 * len(
            given & set(map(key, cells))
        )

    return known


def choose_sheet(tables: list[Table], sheet: str | None, path: object) -> list[Table]:
    if sheet is None:
        return tables
    names = [table.sheet for table in tables if table.sheet]
    if not names:
        raise InputError(f"{path} has no sheets; leave out --sheet")
    at = position(sheet, names)
    if at is None:
        raise InputError(f"{path} has no sheet {sheet!r}; it has {', '.join(map(repr, names))}")
    return [tables[at]]


def place(path: object, table: Table) -> str:
    return f"{path}[{table.sheet}]" if table.sheet else str(path)


def find_header(table: Table, known: Callable[[list[str]], int]) -> Layout:
    """Finds the header: the row, or pair of rows, with the most known names.

    Without one, columns go by number.
    """
    head = list(islice(table.rows(None), _TITLE_ROWS + _SAMPLE_ROWS))
    rows = [row for _, row in head]
    best, names, top = 0, list[str](), 0
    for at, row in enumerate(rows[:_TITLE_ROWS]):
        if (score := known(row)) > best or (score == best > 0 and at == top and row != names):
            best, names, top = score, row, at + 1
        below = rows[at + 1] if at + 1 < len(rows) else []
        if sum(map(bool, row)) > 1 and below and not re.search(r"\d", "".join(row + below)):
            both = _stacked(row, below)
            alone = known(below) if len(set(below)) == len(below) else 0
            if known(both) > max(best, alone) and not (top == at + 1 and _is_aside(below)):
                best, names, top = known(both), both, at + 2
        if (
            best
            and top <= at
            and any(map(VALUE.match, row))
            and len(row) >= max(3, len(names))
            and at > top + 3
        ):
            break  # the records have begun
    if not best and rows and not any(re.match(r"\s*[-+#.\d]", cell) for cell in rows[0]):
        names, top = rows[0], 1
    line = head[top - 1][0] if top else 1
    names, remarks = [tidy(name) for name in names], list[str]()
    while top and top < len(rows) and len(remarks) < 3 and _holds_units(rows[top]):
        units = [tidy(cell) for cell in rows[top]] + [""] * len(names)
        names = [_with_unit(name, unit) for name, unit in zip(names, units)]
        remarks.append(f"line {head[top][0]} gives the units of the columns")
        top += 1
    return Layout(table, names, top, line, rows[top:], remarks=remarks)


def _holds_units(row: list[str]) -> bool:
    """Whether a row under the header says how values are written, as `Units, yyyy-mm-dd, min` does."""
    cells = [text for cell in row if (text := tidy(cell).lower()) and not is_empty(text)]
    if not cells or any(MOMENT.search(cell) or re.fullmatch(r"[-+\d.,]+", cell) for cell in cells):
        return False
    units = sum(bool(_UNIT.fullmatch(cell)) or _is_remark(cell) for cell in cells)
    return bool(_UNIT_LABEL.fullmatch(cells[0])) or units * 2 >= len(cells)


def _with_unit(name: str, unit: str) -> str:
    """The name with its unit in brackets, if that is one of time, a zone or a pattern such as `mm:ss`."""
    unit = unit.strip("()[]")
    said = heading(f"column ({unit})")
    matters = (said.unit and len(heading(unit).words) == 1) or said.zone or _REMARK.fullmatch(unit.lower())
    return f"{name} ({unit})" if name and unit.strip("-") and matters and unit.lower() != "text" else name


def _is_aside(row: list[str]) -> bool:
    """Whether a row under a header is a subheading or gives units, and so is no second row of names."""
    filled = [cell for cell in row if cell.strip()]
    return len(filled) == 1 or (_holds_units(row) and not {"date", "time"} <= set(map(key, filled)))


def _stacked(upper: list[str], lower: list[str]) -> list[str]:
    names, group = [], ""
    for above, below in zip(upper + [""] * (len(lower) - len(upper)), lower + [""] * len(upper)):
        group = above.strip() or (group if below.strip() and not _is_remark(below) else "")
        names.append(below if below == above else f"{group} {below}".strip())
    return names


def _is_remark(cell: str) -> bool:
    return bool(_REMARK.fullmatch(tidy(cell).lower())) or (
        len(heading(cell).words) == 1 and bool(heading(cell).unit)
    )


def key(name: str) -> str:
    return re.sub(r"[\s_]+", " ", folded(tidy(name)))


def position(given: str, names: list[str]) -> int | None:
    keys = [key(name) for name in names]
    if given in names or key(given) in keys:
        return names.index(given) if given in names else keys.index(key(given))
    bare = [key(re.sub(r" \([^)]*\)$", "", name)) for name in names]
    if bare.count(key(given)) == 1:  # without its unit, which may have stood in a row of its own
        return bare.index(key(given))
    return int(given) - 1 if given.isdecimal() and 0 < int(given[:9]) <= len(names) else None
