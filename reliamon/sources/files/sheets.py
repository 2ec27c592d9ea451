"""Which of a file's tables lists the events or outages, and which lists working time."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from reliamon.core.errors import InputError
from reliamon.core.history.records import Shift
from reliamon.core.history.spans import Span, clip, merge
from reliamon.core.units import NEVER, to_datetime
from reliamon.sources.files.cells import tidy, tidy_name
from reliamon.sources.files.checks.timing import ends_before_starts
from reliamon.sources.files.choosing import Doubt, Option, choose
from reliamon.sources.files.columns import NEEDS, Proposal
from reliamon.sources.files.entries import entry_reader
from reliamon.sources.files.fields import Fields
from reliamon.sources.files.headings import speaks_of_outages
from reliamon.sources.files.layout import Layout, choose_sheet, find_header, fit, place
from reliamon.sources.files.reading import NONE, Reading, Table
from reliamon.sources.files.records import Records
from reliamon.sources.files.tables import open_tables
from reliamon.sources.files.trial import Trial, TrialSubject
from reliamon.sources.words import clean_reason

_WORK = r"production|produktion|shifts?|schicht(?:en)?|runs?|operation|operating|working|work|batch(?:es)?"
_OF_SHIFTS = re.compile(rf"(?i)^(({_WORK}|planned|scheduled)[ _-]*)+(?=start|begin|end)")
_ABOUT_WORK = re.compile(rf"(?i)(?<![a-z])({_WORK}|productivity|schichtplan)(?![a-z])(?![ _-]*orders?)")
_SHIFT_NAMES = "shiftname schichtname shift schicht name shiftcode shiftid shiftno bezeichnung crew team"
"""The headings of a column that names shifts, without spaces. The earlier one wins."""


def find_list(tables: list[Table], reading: Reading, path: Path, *, of_shifts: bool = False) -> Layout:
    """The table whose columns fit best. Only if no names fit may values alone tell the columns."""
    headers = [find_header(table, fit(reading)) for table in choose_sheet(tables, reading.sheet, path)]
    if of_shifts:  # in a list of outages, such a name is a sign that the column means something else
        headers = [replace(each, names=[_OF_SHIFTS.sub("", name) for name in each.names]) for each in headers]
    found, faults = [], []
    for by_values in (False, True):
        for header in headers:
            try:
                Proposal(layout := replace(header, columns={}), reading, by_values=by_values).complete()
                found.append(layout)
            except InputError as error:
                cause = str(error).replace(NEEDS, "a shift needs a start and an end" if of_shifts else NEEDS)
                if not by_values:
                    faults.append(f"{place(path, header.table)}:{header.line}: {cause}")
        if found:
            break
    else:
        raise InputError("\n".join(faults[:10]) or f"{path} has no sheet")
    others = [each for each in found if not _is_about_work(each.table.sheet, each.names, each)]
    if not of_shifts and any(each.sample and not each.is_daily() for each in others):
        found = others
    best = max(found, key=_merit)
    alike = [each for each in found if _merit(each) == _merit(best) or _times(each) == _times(best)]
    if len(alike) > 1:
        sheets = ", ".join(repr(each.table.sheet) for each in alike)
        raise InputError(f"{path}: the sheets {sheets} fit alike; choose one with --sheet")
    return best


def _merit(layout: Layout) -> tuple[bool, bool, int]:
    return bool(layout.sample), not layout.is_daily(), sum(" " not in role for role in layout.columns)


def _times(layout: Layout) -> list[object]:
    """Gives a sheet's names for its times and components. Sheets in which they agree continue each other."""
    roles = ("time", "start", "end", "component")
    return [
        bool(layout.sample),
        *(layout.names[layout.columns[role]] for role in roles if role in layout.columns),
    ]


def _is_about_work(sheet: str | None, names: list[str], layout: Layout) -> bool:
    """Whether a table of spans is named for shifts or production, and not for stops."""
    if "start" not in layout.columns or "state" in layout.columns:
        return False
    titles = [
        sheet or "",
        *(names[layout.columns[role]] for role in ("start", "end") if role in layout.columns),
    ]
    named = any(_ABOUT_WORK.search(title) for title in titles) or "shift" in map(str.lower, names[:1])
    has_causes = "reason" in layout.columns and not _ABOUT_WORK.fullmatch(sheet or "")
    return named and not has_causes and not any(map(speaks_of_outages, titles))


def _plain(reading: Reading) -> Reading:
    """Gives a reading without the flags that name columns and sheets, which are about the outages alone."""
    return replace(reading, columns={}, sheet=None, component_name=None)


def named_shifts(tables: list[Table], reading: Reading, path: Path) -> tuple[list[Shift], Table | None]:
    """The shifts that `--shifts` names, and the one of `tables` that holds them, unless another file does."""
    file = Path(reading.shifts or "")
    if not any(table.sheet and table.sheet == reading.shifts for table in tables):
        if not reading.shifts or reading.shifts == NONE:
            return [], None
        if file.is_file():
            return shifts_in_file(file, reading), None
    if len(tables) < 2:
        raise InputError(f"--shifts: there is no file {file}, and {path} has no other sheet")
    (table,) = choose_sheet(tables, reading.shifts, path)
    return _shifts(find_list([table], _plain(reading), path, of_shifts=True), reading, path), table


def shifts_in_file(path: Path, reading: Reading, sheet: str | None = None) -> list[Shift]:
    """The shifts in a file. Of several sheets, those that are named for working time come first."""
    plain = _plain(reading)
    with open_tables(path, fit(plain), plain) as tables:
        if sheet is not None:
            tables = choose_sheet(tables, sheet, path)
        tables = [each.table for each in _working_times(tables, plain, path)] or tables
        return _shifts(find_list(tables, plain, path, of_shifts=True), reading, path)


def _shifts(layout: Layout, reading: Reading, path: Path) -> list[Shift]:
    """A table's shifts, in order. One that has no name is called by its start."""
    plain = replace(_plain(reading), component_name="all")
    subject = TrialSubject.of(path, layout, plain)
    trial, _ = choose(plain, subject.attempt, [ends_before_starts], lambda each: each.place)
    read = entry_reader(trial.layout, Fields(trial.layout, trial.reading), "all")
    name_at, columns = _name_column(trial.layout), trial.layout.columns
    ends_by_clock = "end" in columns and trial.layout.is_clock(columns["end"])
    may_last_a_day = ends_by_clock and not {"end date", "duration"} & columns.keys()
    spellings: dict[str, str] = {}

    def read_shift(row: list[str]) -> Shift | None:
        if not (entry := read(row)):
            return None
        if may_last_a_day and entry[2] == entry[3]:
            raise InputError(
                "this shift ends at the time of its start; if it lasted 24 hours, add a column of durations "
                "or of end dates, and if it was not worked, remove its row"
            )
        name = "" if name_at is None else clean_reason(tidy_name(row[name_at])) or ""
        return Shift(entry[2], entry[3], spellings.setdefault(tidy(name).casefold().rstrip("."), name))

    rows = Records(trial.layout, trial.place, read_shift, skip_bad=None).each()
    shifts = sorted({each for each in rows if each and each.start < each.end})
    is_timed = shifts and shifts[0].start > -NEVER and all(each.end < NEVER for each in shifts)
    if not is_timed or trial.layout.is_daily():
        raise InputError(f"{trial.place}: each shift needs the time of its start, and an end or a duration")
    return [
        each if each.name else each._replace(name=f"{to_datetime(each.start, reading.zone):%Y-%m-%d %H:%M}")
        for each in shifts
    ]


def _name_column(layout: Layout) -> int | None:
    timed = {at for role, at in layout.columns.items() if role.startswith(("start", "end", "duration"))}
    headings = {
        re.sub(r"[\W_]", "", name.lower()): at for at, name in enumerate(layout.names) if at not in timed
    }
    return next((headings[each] for each in _SHIFT_NAMES.split() if each in headings), None)


def unused_working_time(trial: Trial, tables: list[Table]) -> Doubt | None:
    """Looks for a sheet of working time beside the outages.

    It is used if they lie within it, and otherwise the user is asked.
    """
    if trial.reading.shifts or not (trial.has_spans or trial.has_edges):
        return None
    others = [table for table in tables if table.sheet != trial.layout.table.sheet]
    found = list(_working_times(others, _plain(trial.reading), trial.subject.path))
    if not found:
        return None
    options, is_certain = [], len(found) == 1 and not trial.layout.is_daily()
    for layout in found:
        sheet, spans = str(layout.table.sheet), list[Span]()
        with suppress(InputError):  # with the flag, the user will be told of its bad row
            spans = merge(each[:2] for each in _shifts(layout, trial.reading, trial.subject.path))
        within = sum(bool(clip(spans, row.start, max(row.end, row.start + 1))) for row in trial.rows)
        is_shared = (
            "component" not in layout.columns or len(set(layout.sampled(layout.columns["component"]))) < 2
        )
        is_certain &= is_shared and within >= 0.8 * len(trial.rows) > 0
        options.append(Option(f"only the time in {sheet!r} counts", [("--shifts", sheet)]))
    if not is_certain:
        options.append(Option("all time counts, nights too", [("--shifts", NONE)]))
    return Doubt("another sheet lists working time", options)


def _working_times(tables: list[Table], reading: Reading, path: Path) -> Iterator[Layout]:
    for table in tables:
        if table.sheet:
            with suppress(InputError):
                layout = find_list([table], reading, path, of_shifts=True)
                names = find_header(table, fit(reading)).names
                if layout.sample and _is_about_work(table.sheet, names, layout) and _has_dated_times(layout):
                    yield layout


def _has_dated_times(layout: Layout) -> bool:
    """Whether the starts have both a date and a time of day, unlike a key to shifts or a daily summary."""
    start = layout.columns["start"]
    return "start date" in layout.columns or not (layout.is_clock(start) or layout.is_date(start))
