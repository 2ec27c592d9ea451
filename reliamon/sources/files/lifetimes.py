"""A list of lifetimes: one on each line, or a table that names its columns."""

import math
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

from reliamon.errors import InputError
from reliamon.sources.files.cells import Numbers, duration, tidy
from reliamon.sources.files.headings import heading
from reliamon.sources.files.layout import Layout, choose_sheet, find_header, place
from reliamon.sources.files.reading import Reading
from reliamon.sources.files.records import Records
from reliamon.sources.files.tables import open_tables
from reliamon.units import NUMBER, SECOND, parse_seconds

MAX_LIFETIMES = 10_000_000
_COLUMNS = {
    **dict.fromkeys(["time", "lifetime", "life", "duration", "ttf"], "time"),
    **dict.fromkeys(["failed", "event", "status", "state"], "failed"),
    **dict.fromkeys(["count", "quantity"], "count"),
    **{name: name for name in ["censored", "from", "to"]},
}
_ANSWERS = {"1": True, "yes": True, "true": True, "0": False, "no": False, "false": False}
_ENDED = {
    **dict.fromkeys(["f", "failed", "failure"], True),
    **dict.fromkeys(["s", "c", "+", "suspended", "censored", "running"], False),
}


class Listed(NamedTuple):
    rows: list[tuple[float, float, int]]
    """So many lifetimes ended between two times, in seconds. The second is infinite if they are censored."""
    notes: list[str]
    """What was not used, for the user."""
    unit: float | None
    """The seconds that its bare numbers stand for."""


def read_lifetimes(
    path: Path, unit: float | None, sheet: str | None = None, encoding: str | None = None
) -> Listed:
    """`unit` is the seconds that a bare number stands for."""
    with open_tables(path, _known, Reading(encoding=encoding)) as tables:
        layouts = [find_header(table, _known) for table in choose_sheet(tables, sheet, path)]
        layouts = [each for each in layouts if _known(each.names)] or [
            each for each in layouts if each.sample
        ]
        if len(layouts) > 1:
            sheets = ", ".join(repr(each.table.sheet) for each in layouts)
            raise InputError(
                f"{path}: the sheets {sheets} fit alike; choose one with --sheet, "
                "or give a list of events or outages with --events"
            )
        listed = _read(layouts[0], place(path, layouts[0].table), unit) if layouts else Listed([], [], unit)
    if not any(count and (low or high < math.inf) for low, high, count in listed.rows):
        raise InputError(f"{path} holds no lifetimes; write one on each line, such as 340h, or 340h+")
    if sum(count for *_, count in listed.rows) > MAX_LIFETIMES:
        raise InputError(f"{path} holds more than the limit of {MAX_LIFETIMES:,} lifetimes")
    return listed


def _read(layout: Layout, where: str, unit: float | None) -> Listed:
    if not layout.names:
        return Listed(_bare(layout, where, unit), [], unit)
    if fault := _header_fault(layout.names):
        raise InputError(f"{where}:{layout.line}: {fault}")
    columns = {role: at for at, name in enumerate(layout.names) if (role := _role(name))}
    timed = [columns[role] for role in ("time", "from", "to") if role in columns]
    units = {size / SECOND for at in timed if (size := heading(layout.names[at]).unit)}
    if len(units) > 1:
        raise InputError(f"{where}:{layout.line}: from and to have different units; give them the same")
    unit = units.pop() if units else unit
    numbers = layout.numbers(*timed)

    def read(row: list[str]) -> tuple[float, float, int]:
        return _row({role: tidy(row[at]) for role, at in columns.items()}, unit, numbers)

    records = Records(layout, where, read, skip_bad=None)
    rows = list(records.each())
    ignored = ", ".join(repr(name) for name in layout.names if name and not _role(name))
    notes = [f"columns not used: {ignored}"] * bool(ignored) + list(records.notes())
    return Listed(rows, [f"{where}: {note}" for note in notes], unit)


def _bare(layout: Layout, where: str, unit: float | None) -> list[tuple[float, float, int]]:
    """One on each line, or all on one line."""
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
    return _COLUMNS.get(rest)


def _known(row: list[str]) -> int:
    return (
        0
        if any(re.match(r"\s*[-+#.\d]", cell) for cell in row)
        else sum(bool(_role(cell)) for cell in row[:200])
    )


def _header_fault(header: list[str]) -> str | None:
    roles = [role for name in header if (role := _role(name))]
    if {"time", "component", "state"} <= {name.lower() for name in header}:
        return "this is a file of events; give it with --events"
    if {"time", "from", "to"} & set(roles) not in ({"time"}, {"from", "to"}):
        return (
            f"{','.join(header)!r:.100} needs either the column time, or the columns from and to; "
            "give a list of events or outages with --events"
        )
    if len(set(roles)) < len(roles) or {"failed", "censored"} <= set(roles):
        return f"two columns of {','.join(header)!r:.100} say the same thing; remove or rename one"
    return None


def _row(cells: Mapping[str, str], unit: float | None, numbers: Numbers) -> tuple[float, float, int]:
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
    if censored or not _ended(cells):
        if low != high:
            raise InputError("a censored row has one time; put it under from, and leave to empty")
        return low, math.inf, int(count)
    if high < low:
        raise InputError("to is less than from; swap them")
    if high == 0:
        raise InputError("a lifetime of 0 fits no law; leave it out, or give a group from 0 to a first check")
    return low, high, int(count)


def _ended(cells: Mapping[str, str]) -> bool:
    inverted = "censored" in cells
    word = (cells["censored"] or "no" if inverted else cells.get("failed", "yes")).lower()
    word = re.sub(r"[.,]0+$", "", word)
    if word in _ANSWERS:
        return _ANSWERS[word] != inverted
    if word not in _ENDED:
        raise InputError(f"{word!r:.60} does not say whether it failed; write failed or censored")
    return _ENDED[word]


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
