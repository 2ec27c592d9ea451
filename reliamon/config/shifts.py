"""The keys `shifts` and `day_starts`, and the `hours` that may name shifts."""

import re
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path
from typing import Annotated

from pydantic import PlainValidator, ValidationInfo

from reliamon.config.fields import Mistake, ValidationContext, context_of, parse_file, text
from reliamon.core.errors import InputError, suggestion
from reliamon.core.history.spans import merge
from reliamon.core.sla.calendars import Hours, WorkedHours, parse_time_of_day, parse_week
from reliamon.core.sla.shifts import Shift, Shifts, first_overlap
from reliamon.core.units import DAY, to_datetime

ALL_SHIFTS = "shifts"
_EXAMPLE = "shifts: {early: 'mon-fri 06:00-14:00'}"
_A_MONDAY = 4 * DAY
_WITHOUT_FLAGS = {
    r"give --date-order.*": "write the dates with the year first, as in 2026-03-14",
    r"if such outages go on, give --still-down": "each shift needs an end or a duration",
    r"give one for all, such as --duration-unit min": "put one in its heading, as in 'duration (h)'",
    r"name its encoding with --encoding": "save it as UTF-8",
}
"""What to advise in place of the flags for reading a file, which a table of the configuration cannot have."""


def _entries(value: object, parse: Callable[[str], list[Hours | WorkedHours]]) -> list[Hours | WorkedHours]:
    """Reads one entry of hours, or a list of them."""
    entries = [text(each).strip() for each in (value if isinstance(value, list) else [value])]
    week: list[Hours | WorkedHours] = []
    for at, entry in enumerate(entries):
        before = entries[at - 1] if at else ""
        # YAML splits [a, b] at the comma
        if entry[:1].isdigit() and ":" in entry and before[:1].isalpha() and ":" in before:
            raise Mistake(
                f"{entry!r} may hold on every day, or on those of {before!r}; write its days before it", at
            )
        try:
            week += parse(entry)
        except InputError as error:
            raise Mistake(str(error), *([at] if isinstance(value, list) else [])) from None
    return week


def _hours(value: object, info: ValidationInfo) -> tuple[Hours | WorkedHours, ...]:
    return tuple(_entries(value, lambda entry: _hours_or_shifts(entry, context_of(info).shifts)))


def _hours_or_shifts(entry: str, shifts: Shifts) -> list[Hours | WorkedHours]:
    by_key = {name.casefold(): name for name in shifts.names}
    if entry.casefold() == ALL_SHIFTS:
        if not shifts:
            raise InputError(f"there are no shifts; list them at the top of the file, as in {_EXAMPLE}")
        return _hours_of(shifts, None)
    words = [each.strip().casefold() for each in entry.split(",")]
    keys = [entry.casefold()] if entry.casefold() in by_key else words
    if all(key in by_key for key in keys):
        return [hours for key in keys for hours in _hours_of(shifts, by_key[key])]
    try:
        return [*parse_week(entry)]
    except InputError:
        unknown = next(word for word in words if word not in by_key)
        if ":" not in entry and (hint := suggestion(unknown, [ALL_SHIFTS, *shifts.names])):
            raise InputError(f"{unknown!r} is neither a shift nor a span of hours{hint}") from None
        raise


def _hours_of(shifts: Shifts, name: str | None) -> list[Hours | WorkedHours]:
    """The hours of the shift with this name, or of all shifts."""
    if shifts.weekly:
        return [hours for own, hours in shifts.weekly if name in (None, own)]
    worked = (each for each in shifts.worked if name is None or each.name.casefold() == name.casefold())
    listed = shifts.worked[0].start, shifts.worked[-1].end
    return [WorkedHours(name, tuple(merge(each[:2] for each in worked)), listed)]


HoursField = Annotated[
    tuple[Hours | WorkedHours, ...], PlainValidator(_hours, json_schema_input_type=str | list[str])
]


def parse_day_start(value: object) -> timedelta:
    return parse_time_of_day(text(value))


def shifts_table(value: object, context: ValidationContext) -> tuple[Path, str | None] | None:
    """The file that `shifts` names, if it names one, and the sheet that follows a `#`."""
    if not isinstance(value, str):
        return None
    name, _, sheet = value.rpartition("#")
    if name and not (context.folder / value).exists():
        return parse_file(name, context), sheet
    return parse_file(value, context), None


def read_shifts(value: object, context: ValidationContext) -> Shifts:
    """Reads the value of `shifts`, which gives each shift's weekly hours or names a table."""
    if table := shifts_table(value, context):
        return _worked(*table, context)
    if not isinstance(value, dict):
        raise InputError(f"give each shift's name and hours, as in {_EXAMPLE}, or the name of a table")
    weekly: dict[str, list[Hours]] = {}
    for name, hours in value.items():
        if name.casefold() == ALL_SHIFTS:
            raise Mistake(f"{name!r} stands for all shifts; give this one another name", name)
        if same := [each for each in weekly if each.casefold() == name.casefold()]:
            raise Mistake(f"the shift {name!r} is listed twice; give all its hours under {same[0]!r}", name)
        if not hours:
            raise Mistake("a shift needs hours, such as 'mon-fri 06:00-14:00'", name)
        try:
            entries = _entries(hours, lambda entry: [*parse_week(entry)])
        except InputError as error:
            raise Mistake(str(error), name) from None
        weekly[name] = [each for each in entries if isinstance(each, Hours)]
    # Nine days on a clock that never changes have every pair of neighbours, Sunday night's too.
    sample = Shifts.each_week(weekly, ValidationContext().zone).between(_A_MONDAY, _A_MONDAY + 9 * DAY)
    if overlap := first_overlap(sample):
        problem = _overlap(*overlap, lambda at: f"{to_datetime(at):%A at %H:%M}")
        raise Mistake(problem, overlap[1].name)
    return Shifts.each_week(weekly, context.zone)


def _worked(path: Path, sheet: str | None, context: ValidationContext) -> Shifts:
    from reliamon.sources.files.reading import Reading
    from reliamon.sources.files.sheets import shifts_in_file

    if not path.is_file():
        raise InputError(f"there is no file {path}; name a table, or give hours as in {_EXAMPLE}")
    try:
        worked = shifts_in_file(path, Reading(zone=context.zone), sheet)
    except InputError as error:
        problem = str(error).replace("with --sheet", f"as in '{path.name}#SHEET'")
        for advice, instead in _WITHOUT_FLAGS.items():
            problem = re.sub(advice, instead, problem)
        raise InputError(problem) from None
    if overlap := first_overlap(worked):
        problem = _overlap(*overlap, lambda at: f"{to_datetime(at, context.zone):%Y-%m-%d at %H:%M}")
        raise InputError(f"{path}: {problem}")
    return Shifts(zone=context.zone, worked=tuple(worked))


def _overlap(earlier: Shift, later: Shift, show: Callable[[int], str]) -> str:
    start, end = show(later.start), show(earlier.end)
    return (
        f"the shifts {earlier.name!r} and {later.name!r} overlap: {later.name!r} starts on {start}, and "
        f"{earlier.name!r} only ends on {end}; start the one at {end[-5:]}, or end the other at {start[-5:]}"
    )
