"""How the files behind a report were read, and what was assumed."""

from collections.abc import Sequence

from reliamon.core.history.records import Import, ImportedFile
from reliamon.core.names import counted

_SHOWN = 3


def readings(imports: Sequence[Import]) -> list[ImportedFile]:
    """Oldest first. The first note of each says what the file held, and the others how it was read."""
    return [
        file._replace(notes=tuple(note.strip() for note in file.notes))
        for at, each in enumerate(imports)
        if not any(_replaces(later, each) for later in imports[at + 1 :])
        for file in each.files
        if file.notes
    ]


def _replaces(later: Import, earlier: Import) -> bool:
    """Whether it is a newer version of the same files, with all of their time and components."""
    return (
        later.start <= earlier.start
        and later.end >= earlier.end
        and [file.name for file in later.files] == [file.name for file in earlier.files]
        and set(later.components) >= set(earlier.components)
    )


def abridged(imports: Sequence[Import], *, everything: bool) -> tuple[list[ImportedFile], str | None]:
    """For people: the latest few, and a sentence on the rest."""
    found = readings(imports)
    if everything or len(found) <= _SHOWN:
        return found, None
    rest = len(found) - _SHOWN
    return found[-_SHOWN:], f"It also rests on {counted(rest, 'earlier file')}; see --all."
