"""The building blocks of every configuration section.

The YAML reader hands over each scalar as the text that was typed, so `off`, `007` and `06:00` mean
what they say. These types turn that text into values.
"""

import difflib
import os
import re
from collections.abc import Callable, Collection, Iterable
from datetime import UTC, timedelta, timezone, tzinfo
from fractions import Fraction
from functools import cache, lru_cache
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self, TypeVar, Union, get_args, get_origin
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    StringConstraints,
    ValidationInfo,
    model_validator,
)

from reliamon.core import units
from reliamon.core.captures import capture_names
from reliamon.core.errors import InputError, suggestion
from reliamon.core.history.records import MAX_NAME_LENGTH
from reliamon.core.sla.shifts import Shifts

T = TypeVar("T")
KeyPath = tuple[str | int, ...]
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+]) ?(0?[0-9]|1[0-4])(?::?([0-5][0-9]))?", re.IGNORECASE)
_WINTER_TIMES = {"EST": "America/New_York or UTC-5", "MST": "America/Denver or UTC-7"}
_RESERVED_LABELS = {
    *("component", "class", "system", "sla", "window", "source", "outcome", "version", "config_hash"),
    *("job", "instance", "le", "quantile", "alertname", "alertstate", "severity", "instance_of"),
}


class Mistake(InputError):
    """An error in the configuration at `path`.

    Inside a validator the path starts at the value being validated, and elsewhere at the top of the file.
    """

    def __init__(self, message: str, *path: str | int) -> None:
        super().__init__(message)
        self.path: KeyPath = path


class ValidationContext(NamedTuple):
    """What a value may depend on. Validators find it in `info.context`."""

    folder: Path = Path()
    zone: tzinfo = UTC
    day_starts: timedelta = timedelta()
    shifts: Shifts = Shifts()


class Section(BaseModel):
    """A mapping with fixed keys. An empty one may be left blank, and so may the value of any key."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True)
    never_empty: ClassVar[dict[str, str]] = {
        "hours": "always or never; leave it out, or write mon-sun for all the time"
    }
    """The keys that may not be blank, each with what a blank might mean."""

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, value: Any) -> Any:
        if value is None:
            return {}
        if not isinstance(value, dict):
            return value
        keys, given = _keys(cls), {}
        for typed, item in value.items():
            key = typed if typed in keys else fixed_key(str(typed))
            if key not in keys:
                hint = suggestion(key, keys) or f"; the keys here are {', '.join(keys)}"
                raise Mistake(f"unknown key {typed!r}{hint}", typed)
            if key in given:
                raise Mistake(f"{key!r} is given twice", typed)
            if key in cls.never_empty and item in (None, "", [], {}):
                raise Mistake(f"an empty {key!r} may mean {cls.never_empty[key]}", typed)
            try:
                given[key] = keys[key](item) if isinstance(item, str) else item
            except InputError as error:
                raise Mistake(str(error), typed) from None
        return {key: item for key, item in given.items() if item is not None}

    def at_most_one(self, *keys: str) -> Self:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise Mistake(f"give {given[0]!r} or {given[1]!r}, not both", given[1])
        return self


@lru_cache(1024)
def fixed_key(typed: str) -> str:
    """Normalises a key, so that `On-Timeout` and `on timeout` are `on_timeout`.

    Names are never normalised.
    """
    return re.sub(r"[\s-]+", "_", typed.strip().lower())


@cache
def _keys(section: type[Section]) -> dict[str, Callable[[str], str]]:
    """Maps each of a section's keys to the function that tidies the text of its value."""

    def tidier(kind: object) -> Callable[[str], str]:
        if get_origin(kind) is Literal or kind is bool:
            return lambda word: word.strip().lower()
        if kind is float:
            return units.plain_numbers
        if get_origin(kind) in (Annotated, Union, UnionType):
            return tidier(get_args(kind)[0])
        return str

    return {field.alias or name: tidier(field.annotation) for name, field in section.model_fields.items()}


def keys_of(section: type[Section]) -> frozenset[str]:
    return frozenset(_keys(section))


def text(value: object) -> str:
    if isinstance(value, list | dict) or value is None:
        raise InputError(f"expected a single value, not {value!r:.60}")
    return str(value)


def parsed(parse: Callable[[str], object]) -> PlainValidator:
    """Marks a field whose value `parse` makes from its text."""
    return PlainValidator(lambda value: parse(text(value)), json_schema_input_type=str | float)


def parse_zone(name: str) -> tzinfo:
    """A zone of the IANA database in any letter case, or a fixed offset such as `UTC+2`."""
    if offset := _OFFSET.fullmatch(name.strip()):
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(ahead if offset[1] == "+" else -ahead)
    if meanings := _WINTER_TIMES.get(name.strip().upper()):
        raise InputError(f"{name!r} may be meant with summer time or without; write {meanings}")
    try:
        return ZoneInfo(name[:100])  # it imports a package for each level
    except (KeyError, ValueError, OSError):
        zones, typed = {zone.lower(): zone for zone in available_timezones()}, "_".join(name.lower().split())
        if zone := zones.get(typed):
            return ZoneInfo(zone)
        # Only a slip of the finger is worth a guess: Beirut is spelt much like Beijing, and EST like CEST.
        places = {key: zone for key, zone in sorted(zones.items()) if "/" in key and key[:4] != "etc/"}
        close = [key for key in places if key.endswith("/" + typed.rpartition("/")[2])]
        close += difflib.get_close_matches(typed[:100], places, n=1, cutoff=0.9)
        hint = f"did you mean {places[close[0]]!r}?" if close else "write one such as Europe/Berlin or UTC+2"
        raise InputError(f"unknown time zone {name!r:.60}; {hint}") from None


def context_of(info: ValidationInfo) -> ValidationContext:
    return info.context or ValidationContext()


def _time(value: object, info: ValidationInfo) -> int:
    """Parses a time in its section's `timezone`, which must be an earlier field, or else in the file's."""
    return units.parse_time(text(value), (info.data or {}).get("timezone") or context_of(info).zone)


def _file(value: object, info: ValidationInfo) -> Path:
    return parse_file(text(value), context_of(info))


def parse_file(name: str, context: ValidationContext) -> Path:
    if re.search("[\0\n]|-----BEGIN", name) or len(name) > 1024:
        raise InputError("expected the name of a file, not its content")
    if re.search(r":\S+@|password\s*=", name):  # a mistyped URL, which later errors would quote as a path
        raise InputError("this looks like a login, not a file's name; a URL starts as in postgresql://")
    return context.folder / os.path.expanduser(name)


def _label_names(labels: dict[str, str]) -> dict[str, str]:
    for key in labels:
        check_label_name(key, key)
    return labels


def check_label_name(key: str, *path: str | int) -> None:
    if not re.fullmatch(r"[a-zA-Z][a-zA-Z0-9_]*", key):
        raise Mistake(f"{key!r} is not a label name; use letters, digits and underscores", *path)
    if key in _RESERVED_LABELS:
        raise Mistake(f"metrics or alerts already use the label {key!r}; choose another name", *path)


def check_captures(texts: Iterable[str], defined: Collection[str], where: str, path: KeyPath) -> None:
    """Refuses a text that uses a capture other than those which `where` defines."""
    for each in texts:
        for key in capture_names(each):
            if key not in defined:
                hint = suggestion(key, defined)
                raise Mistake(f"{each!r} uses {{{key}}}, which {where} does not capture{hint}", *path)


Labels = Annotated[dict[str, str], AfterValidator(_label_names)]
Name = Annotated[str, StringConstraints(min_length=1, max_length=MAX_NAME_LENGTH)]
Duration = Annotated[int, parsed(units.parse_duration)]
"""A duration on a timeline, in microseconds."""
Seconds = Annotated[float, parsed(lambda value: float(units.parse_seconds(value)))]
"""A mean time in a model, in seconds."""
Rate = Annotated[float, parsed(units.parse_rate)]
Ratio = Annotated[Fraction, parsed(lru_cache(1024)(units.parse_ratio))]  # many SLAs have one target
Zone = Annotated[tzinfo, parsed(parse_zone)]
Time = Annotated[int, PlainValidator(_time, json_schema_input_type=str)]
File = Annotated[Path, PlainValidator(_file, json_schema_input_type=str)]
"""A path, which is relative to the configuration file."""
Many = Annotated[tuple[T, ...], BeforeValidator(lambda value: value if isinstance(value, list) else [value])]
"""A list, where a single item may stand alone."""
