"""Keeps out of the report on a selection whatever may name something outside it."""

import re
from collections.abc import Collection, Iterable
from functools import cache
from posixpath import dirname

from reliamon.core.catalogue import Catalogue
from reliamon.core.history.corrections import concerns
from reliamon.core.history.records import Correction, Import, ImportedFile, Undo
from reliamon.core.history.systems.outages import Cause
from reliamon.core.monitor import Monitor
from reliamon.core.names import is_glob, matcher

SHARED_FILE = "a shared file"
SHARED_REASON = "given in a shared correction"
_QUOTED = re.compile(r"'([^']*)'|\"([^\"]*)\"")


class Withholding:
    """What may be shown beside some components and systems. Their parents are outside, unless among them."""

    def __init__(self, monitor: Monitor, catalogue: Catalogue, own: Collection[str]) -> None:
        self._catalogue, self._own = catalogue, set(own)
        self._bearing = self._own | _ancestors(monitor, own)
        self._reaches_others = cache(self._means_another)
        made, listed = monitor.corrections.made.values(), monitor.plant.reasons
        # A listed reason is the configuration's own word, and so tells of nobody.
        texts = {each.text for each in listed.listed}
        self._reasons = {
            listed.meaning(each.reason).text
            for each in made
            if each.kind in ("mark", "reason") and each.id not in monitor.corrections.undone
            if listed.meaning(each.reason).text not in texts and self._bears(each) and self._is_shared(each)
        }

    def corrections(
        self, found: Iterable[tuple[Correction, Undo | None]]
    ) -> list[tuple[Correction, Undo | None]]:
        """Those that move its figures. One that also covers others loses its names, author and reason."""
        return [
            (each._replace(components=(), author="", reason=""), undo and undo._replace(author="", reason=""))
            if self._is_shared(each)
            else (each, undo)
            for each, undo in found
            if self._bears(each)
        ]

    def causes(self, causes: Iterable[Cause]) -> tuple[Cause, ...]:
        """Causes without the reasons that came from such corrections."""
        return tuple(
            each._replace(reason=SHARED_REASON) if each.reason in self._reasons else each for each in causes
        )

    def imports(self, found: Iterable[Import]) -> list[Import]:
        """Those that its figures rest on. One that also has others loses its files' names."""
        return [self._import(each) for each in found if not self._bearing.isdisjoint(each.components)]

    def _bears(self, correction: Correction) -> bool:
        named = [self._catalogue.current_name(each) for each in correction.components]
        if any(map(is_glob, named)):
            return any(concerns(correction, name) for name in self._bearing)
        return not self._bearing.isdisjoint(named)

    def _is_shared(self, correction: Correction) -> bool:
        if correction.kind == "rename" and self._was_elsewhere(correction.components[0]):
            return True
        return any(self._reaches_others(each, correction.kind == "note") for each in correction.components)

    def _was_elsewhere(self, old: str) -> bool:
        """Whether a former name tells of another place: it has another path, or other labels."""
        new, labels = self._catalogue.current_name(old), self._catalogue.plant.labels
        return dirname(old) != dirname(new) or not labels(old).items() <= labels(new).items()

    def _means_another(self, pattern: str, of_systems_too: bool) -> bool:
        if not is_glob(pattern):
            return self._catalogue.current_name(pattern) not in self._own
        systems = filter(matcher(pattern), self._catalogue.plant.systems if of_systems_too else ())
        return not self._own.issuperset([*self._catalogue.matching(pattern), *systems])

    def _import(self, record: Import) -> Import:
        if not (others := [name for name in record.components if name not in self._own]):
            return record
        hidden = _parts(others) - _parts(self._own)

        def may_show(note: str) -> bool:
            return hidden.isdisjoint(_parts(single or double for single, double in _QUOTED.findall(note)))

        def unnamed(file: ImportedFile) -> ImportedFile:
            # The first note has the names of the file and of its sheet.
            rest = (note for note in file.notes[1:] if file.name not in note and may_show(note))
            return ImportedFile(SHARED_FILE, (f"Read {SHARED_FILE}", *rest) if file.notes else ())

        own = tuple(name for name in record.components if name in self._own)
        return record._replace(components=own, files=tuple(dict.fromkeys(map(unnamed, record.files))))


def _parts(names: Iterable[str]) -> set[str]:
    return {part for name in map(str.casefold, names) for part in (name, *name.split("/"))}


def _ancestors(monitor: Monitor, names: Iterable[str]) -> set[str]:
    """A correction to a parent moves the figures of its children, so it must show."""
    components = monitor.fleet.components
    return {each.name for name in names if name in components for each in components[name].ancestors}
