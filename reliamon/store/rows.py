"""The records other than events, as rows of the log: kind, component, state, time, received, text."""

import json
from fractions import Fraction
from itertools import starmap
from typing import Any

from reliamon.core.history.imports.ledger import ImportLedger
from reliamon.core.history.records import (
    CompleteSpan,
    Correction,
    Gap,
    HiddenEvent,
    Import,
    ImportContent,
    ImportedFile,
    ImportShare,
    ImportUndo,
    Labels,
    Loss,
    Parent,
    Record,
    Run,
    Shift,
    Silence,
    State,
    Statement,
    TimeRange,
    Undo,
    Voided,
)
from reliamon.store.schema import RecordKind


def encode(
    record: Gap
    | Loss
    | Import
    | ImportUndo
    | Parent
    | Labels
    | Silence
    | Correction
    | Undo
    | Run
    | Statement,
) -> tuple[Any, ...]:
    if isinstance(record, Gap):
        return RecordKind.GAP.value, None, int(record.session_kept), record.start, record.end, None
    if isinstance(record, Import):
        return RecordKind.IMPORT.value, None, None, record.start, record.end, json.dumps(record._asdict())
    if isinstance(record, ImportUndo):
        return RecordKind.IMPORT_UNDO.value, None, None, None, record.received, json.dumps(record._asdict())
    if isinstance(record, Run):
        return RecordKind.RUN.value, None, None, None, record.end, json.dumps(record, separators=(",", ":"))
    if isinstance(record, Loss):
        return RecordKind.LOSS.value, None, None, record.start, record.end, json.dumps(record._asdict())
    if isinstance(record, Parent):
        return RecordKind.PARENT.value, None, None, None, record.start, json.dumps(record._asdict())
    if isinstance(record, Labels):
        text = json.dumps({"component": record.component, "labels": dict(record.labels)})
        return RecordKind.LABELS.value, None, None, None, record.received, text
    if isinstance(record, Silence):
        return RecordKind.SILENCE.value, None, None, None, record.start, json.dumps(record._asdict())
    if isinstance(record, Statement):
        text = json.dumps(record._asdict(), default=str)  # a fraction stays exact, as in "999/1000"
        return RecordKind.STATEMENT.value, None, None, None, record.received, text
    kind = RecordKind.CORRECTION if isinstance(record, Correction) else RecordKind.UNDO
    return kind.value, None, None, None, record.received, json.dumps(record._asdict())


def decode(kind: int, state: int, time: int, received: int, text: str) -> Record:
    if kind == RecordKind.GAP:
        return Gap(time, received, bool(state))
    fields = json.loads(text)
    if kind == RecordKind.IMPORT:
        return _decode_import(fields, time, received)
    if kind == RecordKind.IMPORT_UNDO:
        return _decode_import_undo(fields)
    if kind == RecordKind.RUN:
        return Run(fields[0], State(fields[1]), *fields[2:])
    if kind == RecordKind.LOSS:
        names = fields["components"]
        return Loss(**fields | {"components": None if names is None else tuple(names)})
    if kind == RecordKind.PARENT:
        return Parent(**fields)
    if kind == RecordKind.LABELS:
        return Labels.of(fields["component"], fields["labels"], received)
    if kind == RecordKind.SILENCE:
        return Silence(**fields)
    if kind == RecordKind.STATEMENT:
        exact = ("target", "availability", "credit", "credit_amount")
        return Statement(**fields | {key: Fraction(fields[key]) for key in exact if fields[key] is not None})
    if kind == RecordKind.UNDO:
        return Undo(**fields)
    if kind != RecordKind.CORRECTION:
        raise ValueError(kind)
    marked = None if fields["state"] is None else State(fields["state"])
    return Correction(**fields | {"components": tuple(fields["components"]), "state": marked})


def _decode_import(fields: Any, start: int, end: int) -> Import:
    if isinstance(fields, list):  # format 1 kept only the components
        return Import(tuple(fields), start, end)
    files = tuple(starmap(_decode_file, fields["files"]))
    content = fields.get("content") and _decode_content(*fields["content"])
    return Import(**fields | {"components": tuple(fields["components"]), "files": files, "content": content})


def _decode_file(name: str, notes: Any, shifts: Any = ()) -> ImportedFile:
    return ImportedFile(name, tuple(notes), tuple(starmap(Shift, shifts)))


def _decode_content(sources: Any, mode: Any, first: int, last: int, spans: Any, shares: Any) -> ImportContent:
    complete = tuple(CompleteSpan(tuple(names), start, end) for names, start, end in spans)
    return ImportContent(tuple(sources), mode, first, last, complete, tuple(starmap(_decode_share, shares)))


def _decode_share(component: str, ranges: Any, hidden: Any) -> ImportShare:
    events = tuple(HiddenEvent(time, State(state), reason) for time, state, reason in hidden)
    return ImportShare(component, tuple(starmap(TimeRange, ranges)), events)


def _decode_import_undo(fields: Any) -> ImportUndo:
    voided = tuple(Voided(name, tuple(starmap(TimeRange, ranges))) for name, ranges in fields["voided"])
    return ImportUndo(**fields | {"voided": voided})


def read_ledger(db: Any) -> ImportLedger:
    """The imports and their undos in a log."""
    rows = db.execute(
        "SELECT seq, kind, time, received, text FROM log WHERE kind IN (?, ?) ORDER BY seq",
        [RecordKind.IMPORT.value, RecordKind.IMPORT_UNDO.value],
    )
    records: list[tuple[int, Import | ImportUndo]] = []
    for seq, kind, start, end, text in rows.fetchall():
        if kind == RecordKind.IMPORT:
            records.append((seq, _decode_import(json.loads(text), start, end)))
        else:
            records.append((seq, _decode_import_undo(json.loads(text))))
    return ImportLedger(records)
