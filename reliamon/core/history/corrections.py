"""What people have said about the record, and how it bears on each component."""

from dataclasses import replace

from reliamon.core.history.records import OPEN_END, Correction, Undo
from reliamon.core.history.rules import Settings
from reliamon.core.history.spans import FixedCalendar, merge, union_of
from reliamon.core.names import is_glob, matcher
from reliamon.core.units import MINUTE

RESEND_WITHIN = MINUTE
"""A request whose times are relative to now is the same request, if its author repeats it this soon."""
_OVERRULING = ("mark", "reason")


class Corrections:
    def __init__(self) -> None:
        self.made: dict[str, Correction] = {}
        """All corrections by id, in the order of the log."""
        self.undone: dict[str, Undo] = {}
        self.open_ended: dict[str, Correction] = {}
        """The reasons that stand, and whose stops are not yet known to have ended."""
        self._patterns: set[tuple[str, ...]] = set()  # each list of names and globs that was corrected
        self._amended: dict[tuple[Settings, frozenset[tuple[str, ...]]], Settings] = {}

    def add(self, record: Correction | Undo) -> Correction | None:
        """Gives the correction that has begun or ceased to stand, in whole or in part, if one has."""
        self._amended.clear()
        if isinstance(record, Undo):
            self.open_ended.pop(record.id, None)
            return self.made.get(record.id) if self.undone.setdefault(record.id, record) is record else None
        self._patterns.add(record.components)
        if (earlier := self.made.get(record.id)) is None:
            self.made[record.id] = record
            if record.end == OPEN_END and record.id not in self.undone:
                self.open_ended[record.id] = record
            return record
        if earlier.end == OPEN_END and record.end != OPEN_END:
            self.made[record.id] = earlier._replace(end=record.end)
            self.open_ended.pop(record.id, None)
            return earlier
        return None

    def doubles_of(self, correction: Correction) -> list[Correction]:
        """The other corrections that stand and say the same, oldest first. It need not be logged itself.

        A later mark or reason overrules an earlier one, so two are no doubles with another in between.
        """
        standing = {id_: each for id_, each in self.made.items() if id_ not in self.undone}
        standing.setdefault(correction.id, correction)
        found: list[Correction] = []
        is_past_it = False
        for each in standing.values():
            if each.id == correction.id:
                is_past_it = True
            elif _say_the_same(each, correction):
                found.append(each)
            elif _may_overrule(each, correction):
                if is_past_it:
                    break
                found.clear()
        return found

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


def _say_the_same(first: Correction, second: Correction) -> bool:
    """Who said it matters only for a note, since any other has the same effect whoever made it."""
    if (first.kind, first.state, first.reason) != (second.kind, second.state, second.reason):
        return False
    if first.kind == "rename":  # its span is derived
        return first.components == second.components
    same_author, delay = first.author == second.author, second.received - first.received
    shifts = (0, delay) if same_author and abs(delay) <= RESEND_WITHIN else (0,)
    return (
        set(first.components) == set(second.components)
        and second.start - first.start in shifts
        and second.end - first.end in shifts
        and (same_author or first.kind != "note")
    )


def _may_overrule(first: Correction, second: Correction) -> bool:
    if first.kind not in _OVERRULING or second.kind not in _OVERRULING:
        return False
    if first.end <= second.start or second.end <= first.start:
        return False
    return any(
        matcher(one)(other) or matcher(other)(one) or (is_glob(one) and is_glob(other))
        for one in first.components
        for other in second.components
    )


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
