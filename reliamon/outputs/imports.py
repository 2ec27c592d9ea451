"""Imports as JSON and as text."""

from collections.abc import Iterable, Sequence
from datetime import tzinfo
from typing import Any

from reliamon.core.history.imports.lists import Clash
from reliamon.core.history.records import Import, ImportedFile, ImportUndo
from reliamon.core.names import some_of
from reliamon.core.units import format_time, to_datetime
from reliamon.outputs.terminal import NO_DATA, printable, table


def import_json(record: Import, undo: ImportUndo | None) -> dict[str, Any]:
    return {
        "id": record.id,
        "time": None if record.received is None else format_time(record.received),
        "author": record.author,
        "files": [{"name": each.name, "notes": list(each.notes)} for each in record.files],
        "mode": record.content.mode if record.content else None,
        "components": len(record.components),
        "from": format_time(record.start),
        "to": format_time(record.end),
        "undone": None if undo is None else {"author": undo.author, "time": format_time(undo.received)},
    }


def imports_table(listed: Iterable[tuple[Import, ImportUndo | None]], zone: tzinfo) -> str:
    header = ["id", "made", "author", "files", "components", "from", "to", "undone"]
    rows = [
        [
            str(each.id),
            _minute(each.received, zone),
            each.author or NO_DATA,
            files_of(each) + (f" --{each.content.mode}" if each.content and each.content.mode else ""),
            some_of(each.components, 3),
            _minute(each.start, zone),
            _minute(each.end, zone),
            "" if undo is None else f"{_minute(undo.received, zone)} by {undo.author or NO_DATA}",
        ]
        for each, undo in listed
    ]
    return table(header, rows, text_columns=len(header))


def files_of(record: Import) -> str:
    return _names(record.files) or "files not recorded"


def clash_message(files: Sequence[ImportedFile], clashes: Sequence[Clash], zone: tzinfo) -> str:
    """Why an import is refused, and the two ways on."""
    clashes = [each for each in clashes if not each.own] or clashes
    earlier = {each.earlier.id: each.earlier for each in clashes}.values()
    theirs = some_of([f"import {each.id} ({files_of(each)})" for each in earlier], 4)
    ours, first = _names(files), min(clashes, key=lambda each: each.start)
    count = len({(each.component, each.start) for each in clashes})
    outages = "1 outage" if count == 1 else f"{count:,} outages"
    if first.own:
        cause = f"{theirs} would cut short {outages} of {ours}"
    else:
        cause = f"{ours} would remove or shorten {outages} that {theirs} brought"
    lines = [
        f"{cause}, first that of {first.component!r} at {_minute(first.start, zone)}; nothing was imported",
        f"give --add to count the outages of both, or --replace to count only those of {ours} in its time",
    ]
    if any(
        len(each.files) > 1 and {file.name for file in each.files} & {file.name for file in files}
        for each in earlier
    ):
        lines.append(
            "to correct one of several files that came in one command, import them all together again"
        )
    return "\n".join(map(printable, lines))


def _names(files: Sequence[ImportedFile]) -> str:
    return some_of(["standard input" if each.name == "-" else each.name for each in files], 4)


def _minute(instant: int | None, zone: tzinfo) -> str:
    return NO_DATA if instant is None else to_datetime(instant, zone).strftime("%Y-%m-%d %H:%M")
