"""What people have said about the record, and how it bears on each component."""

from dataclasses import replace

from reliamon.core.history.records import Correction, Undo
from reliamon.core.history.rules import Settings
from reliamon.core.history.spans import FixedCalendar, merge, union_of
from reliamon.core.names import matcher


class Corrections:
    def __init__(self) -> None:
        self.made: dict[str, Correction] = {}
        """By id, in the order of the log."""
        self.undone: dict[str, Undo] = {}

    def add(self, record: Correction | Undo) -> Correction | None:
        """Gives the correction that has begun or ceased to stand, if one has."""
        if isinstance(record, Correction):
            return record if self.made.setdefault(record.id, record) is record else None
        return self.made.get(record.id) if self.undone.setdefault(record.id, record) is record else None

    def amend(self, settings: Settings, name: str) -> Settings:
        """A component's configured settings, with the corrections that stand for it."""
        own = [each for each in self.made.values() if each.id not in self.undone and concerns(each, name)]
        if marks := tuple(each for each in own if each.kind == "mark"):
            settings = replace(settings, marks=marks)
        if declared := merge((each.start, each.end) for each in own if each.kind == "maintenance"):
            windows = union_of([settings.maintenance, FixedCalendar(tuple(declared))])
            settings = replace(settings, maintenance=windows)
        return settings


def concerns(correction: Correction, name: str) -> bool:
    return any(matcher(pattern)(name) for pattern in correction.components)
