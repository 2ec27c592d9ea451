"""Records as the JSON objects of an export. These names are kept for ever, whatever the code calls them."""

import re
from collections.abc import Callable, Mapping
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from typing import Any, NamedTuple, get_args

from reliamon.core.errors import InputError
from reliamon.core.history.records import (
    CompleteSpan,
    Correction,
    CorrectionKind,
    Event,
    Gap,
    HiddenEvent,
    Import,
    ImportContent,
    ImportedFile,
    ImportShare,
    ImportUndo,
    Labels,
    Loss,
    Origin,
    Parent,
    Record,
    Run,
    Shift,
    Silence,
    Statement,
    TimeRange,
    Undo,
    Voided,
)
from reliamon.core.history.states import STATES_BY_WORD
from reliamon.core.units import NEVER
from reliamon.sources.words import clean_reason, name_fault

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAIVE_EPOCH = _EPOCH.replace(tzinfo=None)
_MICROSECOND = timedelta(microseconds=1)


class ExportField(NamedTuple):
    expected: str
    read: Callable[[Any], Any]
    """Converts a JSON value, and raises KeyError, TypeError or ValueError if it is not as `expected`."""
    write: Callable[[Any], Any] = lambda value: value
    optional: bool = False
    default: Any = None
    """What an optional field means when it is left out."""


def _write_time(instant: int) -> str | int:
    try:
        return (_NAIVE_EPOCH + _MICROSECOND * instant).isoformat() + "Z"
    except OverflowError:
        return instant


def _read_time(value: Any) -> int:
    if type(value) is int and _write_time(value) == value and abs(value) <= NEVER:
        return value
    return (datetime.fromisoformat(value) - _EPOCH) // _MICROSECOND


def _exactly(kind: type) -> Callable[[Any], Any]:
    def read(value: Any) -> Any:
        if type(value) is not kind:
            raise TypeError
        return value

    return read


def _read_name(value: Any) -> str:
    if type(value) is not str or name_fault(value):
        raise ValueError
    return value


def _read_count(value: Any) -> int:
    if type(value) is not int or not 0 < value < NEVER:
        raise ValueError
    return value


def _read_fraction(value: Any) -> Fraction:
    if not re.fullmatch(r"[0-9]{1,99}(/[1-9][0-9]{0,98})?", value):
        raise ValueError
    return Fraction(value)


def _read_labels(value: Any) -> tuple[tuple[str, str], ...]:
    pairs = tuple(sorted((key, _exactly(str)(text)) for key, text in _exactly(dict)(value).items()))
    if any(
        not re.fullmatch(r"[a-zA-Z]\w*", key, re.ASCII) or clean_reason(text) != text for key, text in pairs
    ):
        raise ValueError
    return pairs


def _one_of(words: Mapping[str, Any]) -> ExportField:
    return ExportField(
        " or ".join(words), words.__getitem__, {v: word for word, v in words.items()}.__getitem__
    )


def list_of(field: ExportField, expected: str) -> ExportField:
    return ExportField(
        expected,
        lambda values: tuple(map(field.read, _exactly(list)(values))),
        lambda values: list(map(field.write, values)),
    )


def optional(field: ExportField, default: Any = None) -> ExportField:
    return field._replace(optional=True, default=default)


def _object_of(make: Any, fields: Mapping[str, ExportField]) -> ExportField:
    """Describes a field that holds a named tuple, which is written as a nested object."""

    def read(value: Any) -> Any:
        return make._make(read_fields({"type": "", **_exactly(dict)(value)}, fields))

    def write(value: Any) -> dict[str, Any]:
        written = write_fields("", fields, value)
        del written["type"]
        return written

    return ExportField("an object", read, write)


TIME = ExportField("a time such as 2026-03-01T10:00:00Z", _read_time, _write_time)
TEXT = ExportField("text", _exactly(str))
_NAME = ExportField("a component's name", _read_name)
_STATE = _one_of(STATES_BY_WORD)
_ORIGIN = _one_of({origin.name.lower(): origin for origin in Origin})
_COUNT = ExportField("a whole number above zero", _read_count)
_FLAG = ExportField("true or false", _exactly(bool))
_FRACTION = ExportField('a fraction such as "999/1000"', _read_fraction, str)
_LABELS = ExportField("an object of label names and their text", _read_labels, dict)
_SPAN = {"from": TIME, "to": TIME}
_SIGNED = {"author": TEXT, "reason": TEXT, "received": TIME}
_SHIFTS = optional(list_of(_object_of(Shift, {**_SPAN, "name": TEXT}), "a list of shifts"), ())
_FILE = _object_of(ImportedFile, {"name": TEXT, "notes": list_of(TEXT, "a list of lines"), "shifts": _SHIFTS})
_NAMES = list_of(_NAME, "a list of names")
_RANGES = list_of(_object_of(TimeRange, {"first": TIME, "last": TIME}), "a list of ranges")
_HIDDEN = _object_of(HiddenEvent, {"time": TIME, "state": _STATE, "reason": optional(TEXT)})
_SHARE = _object_of(
    ImportShare,
    {"component": _NAME, "ranges": _RANGES, "hidden": optional(list_of(_HIDDEN, "a list of events"), ())},
)
_CONTENT = _object_of(
    ImportContent,
    {
        "sources": list_of(TEXT, "a list of paths"),
        "mode": optional(_one_of({mode: mode for mode in ("add", "replace")})),
        "first": TIME,
        "last": TIME,
        "complete": list_of(_object_of(CompleteSpan, {"components": _NAMES, **_SPAN}), "a list of spans"),
        "shares": list_of(_SHARE, "a list of shares"),
    },
)
_VOIDED = _object_of(Voided, {"component": _NAME, "ranges": _RANGES})

# The fields are in the order of the record's own.
_KINDS: dict[str, tuple[Any, dict[str, ExportField]]] = {
    "event": (
        Event,
        {
            "component": _NAME,
            "state": _STATE,
            "time": optional(TIME),
            "received": TIME,
            "origin": _ORIGIN,
            "reason": optional(TEXT),
        },
    ),
    "run": (
        Run,
        {
            "component": _NAME,
            "state": _STATE,
            **_SPAN,
            "repeats": _COUNT,
            "silence_microseconds": _COUNT,
            "reason": optional(TEXT),
        },
    ),
    "gap": (Gap, {**_SPAN, "session_kept": _FLAG}),
    "loss": (
        Loss,
        {
            **_SPAN,
            "cause": TEXT,
            "components": optional(list_of(_NAME, "a list of names")),
            "until": optional(TIME),
        },
    ),
    "import": (
        Import,
        {
            "components": _NAMES,
            **_SPAN,
            "id": optional(_COUNT),
            "received": optional(TIME),
            "author": optional(TEXT),
            "files": optional(list_of(_FILE, "a list of files"), ()),
            "content": optional(_CONTENT),
        },
    ),
    "import_undo": (
        ImportUndo,
        {"id": _COUNT, "author": optional(TEXT), "received": TIME, "voided": list_of(_VOIDED, "a list")},
    ),
    "parent": (Parent, {"component": _NAME, "parent": optional(_NAME), "from": TIME}),
    "labels": (Labels, {"component": _NAME, "labels": _LABELS, "received": TIME}),
    "silence": (Silence, {"component": _NAME, "healthy": _FLAG, "from": TIME}),
    "correction": (
        Correction,
        {
            "id": TEXT,
            "kind": _one_of({kind: kind for kind in get_args(CorrectionKind)}),
            "components": list_of(TEXT, "a list of names"),
            **_SPAN,
            "state": optional(_STATE),
            **_SIGNED,
        },
    ),
    "statement": (
        Statement,
        {
            "sla": TEXT,
            **_SPAN,
            "target": _FRACTION,
            "availability": optional(_FRACTION),
            "met": optional(_FLAG),
            "credit": optional(_FRACTION),
            "credit_amount": optional(_FRACTION),
            "config_hash": TEXT,
            "received": TIME,
        },
    ),
    "undo": (Undo, {"id": TEXT, **_SIGNED}),
}
_BY_CLASS = {make: (kind, fields) for kind, (make, fields) in _KINDS.items()}


def encode(record: Record) -> dict[str, Any]:
    kind, fields = _BY_CLASS[type(record)]
    return write_fields(kind, fields, record)


def decode(line: dict[str, Any]) -> Record:
    kind = line.get("type")
    if not isinstance(kind, str) or kind not in _KINDS:
        raise InputError(f"{kind!r:.60} is not a type of record")
    make, fields = _KINDS[kind]
    record: Record = make._make(read_fields(line, fields))
    if isinstance(record, Run) and not 1 < record.repeats <= record.end - record.start:
        raise InputError("a run needs two repeats or more, and time for them between 'from' and 'to'")
    if isinstance(record, Correction) and record.kind == "rename" and len(record.components) != 2:
        raise InputError("a rename needs two 'components': the old name and the new one")
    return record


def write_fields(kind: str, fields: Mapping[str, ExportField], values: tuple[Any, ...]) -> dict[str, Any]:
    line = {"type": kind}
    for (name, field), value in zip(fields.items(), values, strict=True):
        if value != field.default:
            line[name] = field.write(value)
    return line


def read_fields(line: dict[str, Any], fields: Mapping[str, ExportField]) -> list[Any]:
    values, known = [], 1
    for name, (expected, read, _, may_lack, default) in fields.items():
        value = line.get(name)
        known += name in line
        try:
            values.append(default if value is None and may_lack else read(value))
        except (KeyError, TypeError, ValueError):
            found = f"is {value!r:.60}" if name in line else "is missing"
            raise InputError(f"{name!r} {found}, and must be {expected}") from None
    if known < len(line):  # dropping it would not be an exact copy
        raise InputError(f"{min(line.keys() - {'type', *fields})!r:.60} is not a field of this line")
    return values
