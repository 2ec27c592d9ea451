"""How the files behind a report were read, and what was assumed."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from reliamon.history.records import Import

_QUOTED = re.compile(r"'([^']*)'|\"([^\"]*)\"")
_SHOWN = 3


class FileReading(NamedTuple):
    name: str
    import_id: int | None
    """None for a file that was given with `--events`."""
    notes: list[str]
    """The first says what the file held, and the others how it was read."""


def readings(imports: Sequence[Import]) -> list[FileReading]:
    return [
        FileReading(file.name, each.id, [note.strip() for note in file.notes])
        for each in imports
        for file in each.files
        if file.notes
    ]


def abridged(imports: Sequence[Import], *, everything: bool) -> tuple[list[FileReading], str | None]:
    """For people: the latest few, and a sentence on the rest."""
    found = readings(imports)
    if everything or len(found) <= _SHOWN:
        return found, None
    rest = len(found) - _SHOWN
    return found[-_SHOWN:], f"It also rests on {rest:,} earlier file{'s' * (rest > 1)}; see --all."


def within(record: Import, selected: Collection[str]) -> Import:
    """Without the notes that name one of its components outside the selection, or a part of such a name."""
    hidden = {part for name in record.components if name not in selected for part in (name, *name.split("/"))}
    hidden -= {part for name in selected for part in name.split("/")}

    def may_show(note: str) -> bool:
        return hidden.isdisjoint(single or double for single, double in _QUOTED.findall(note))

    files = tuple(file._replace(notes=tuple(filter(may_show, file.notes))) for file in record.files)
    return record._replace(
        components=tuple(name for name in record.components if name in selected), files=files
    )
