"""The records other than events, as rows of the log: kind, component, state, time, received, text."""

import json
from typing import Any

from reliamon.history.records import Correction, Gap, Import, ImportedFile, Parent, Record, Run, State, Undo
from reliamon.store.schema import CORRECTION, GAP, IMPORT, PARENT, RUN, UNDO


def encode(record: Gap | Import | Parent | Correction | Undo | Run) -> tuple[Any, ...]:
    if isinstance(record, Gap):
        return GAP, None, int(record.session_kept), record.start, record.end, None
    if isinstance(record, Import):
        return IMPORT, None, None, record.start, record.end, json.dumps(record._asdict())
    if isinstance(record, Run):
        return RUN, None, None, None, record.end, json.dumps(record, separators=(",", ":"))
    if isinstance(record, Parent):
        return PARENT, None, None, None, record.start, json.dumps(record._asdict())
    kind = CORRECTION if isinstance(record, Correction) else UNDO
    return kind, None, None, None, record.received, json.dumps(record._asdict())


def decode(kind: int, state: int, time: int, received: int, text: str) -> Record:
    if kind == GAP:
        return Gap(time, received, bool(state))
    fields = json.loads(text)
    if kind == IMPORT:
        return _decode_import(fields, time, received)
    if kind == RUN:
        return Run(fields[0], State(fields[1]), *fields[2:])
    if kind == PARENT:
        return Parent(**fields)
    if kind == UNDO:
        return Undo(**fields)
    if kind != CORRECTION:
        raise ValueError(kind)
    marked = None if fields["state"] is None else State(fields["state"])
    return Correction(**fields | {"components": tuple(fields["components"]), "state": marked})


def _decode_import(fields: Any, start: int, end: int) -> Import:
    if isinstance(fields, list):  # format 1 kept only the components
        return Import(tuple(fields), start, end)
    files = tuple(ImportedFile(name, tuple(notes)) for name, notes in fields["files"])
    return Import(**fields | {"components": tuple(fields["components"]), "files": files})
