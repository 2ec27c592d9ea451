"""What people have said about the record, and how it bears on each component."""

from dataclasses import replace

from reliamon.core.history.records import Correction, Undo
from reliamon.core.history.rules import Settings
from reliamon.core.history.spans import FixedCalendar, merge, union_of
from reliamon.core.names import matcher


class Corrections:
    def __init__(self) -> None:
        self.made: dict[str, Correction] = {}
        """All corrections by id, in the order of the log."""
        self.undone: dict[str, Undo] = {}
        self._patterns: set[tuple[str, ...]] = set()  # each list of names and globs that was corrected
        self._amended: dict[tuple[Settings, frozenset[tuple[str, ...]]], Settings] = {}

    def add(self, record: Correction | Undo) -> Correction | None:
        """Gives the correction that has begun or ceased to stand, if one has."""
        self._amended.clear()
        if isinstance(record, Correction):
            self._patterns.add(record.components)
            return record if self.made.setdefault(record.id, record) is record else None
        return self.made.get(record.id) if self.undone.setdefault(record.id, record) is record else None

    def amend(self, settings: Settings, name: str) -> Settings:
        """A component's configured settings, with the corrections that stand for it.

        Components with the same settings and corrections share the result.
        """
        matched = frozenset(each for each in self._patterns if matches_any(each, name))
        if not matched:
            return settings
        if (amended := self._amended.get((settings, matched))) is None:
            own = [e for e in self.made.values() if e.components in matched and e.id not in self.undone]
            amended = self._amended[settings, matched] = _with_corrections(settings, own)
        return amended


def _with_corrections(settings: Settings, corrections: list[Correction]) -> Settings:
    if marks := tuple(each for each in corrections if each.kind == "mark"):
        settings = replace(settings, marks=marks)
    if explanations := tuple(each for each in corrections if each.kind in ("mark", "reason")):
        settings = replace(settings, explanations=explanations)
    if declared := merge((each.start, each.end) for each in corrections if each.kind == "maintenance"):
        windows = union_of([settings.maintenance, FixedCalendar(tuple(declared))])
        settings = replace(settings, maintenance=windows)
    return settings


def concerns(correction: Correction, name: str) -> bool:
    return matches_any(correction.components, name)


def matches_any(patterns: tuple[str, ...], name: str) -> bool:
    return any(matcher(pattern)(name) for pattern in patterns)
