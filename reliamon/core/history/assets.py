"""What renames, replacements and retirements mean for the rest of a log (docs/accounting.md, rule 22).

A rename bears on records that were logged long before it, and a monitor cannot forget what it has been given.
So a monitor is told the log's corrections first, as an `AssetRegister`, and reads each record through that.

A rename spans the time from the first event to when the new name was first heard. What the old name said
between then and the rename is left out, as is a message that a broker still retains under it. If the new name
had not been heard by the rename, all of those count, since the device may go on using its old name. So the
register also follows which name is in use, and leaves out the old name's last will when the new one takes
over later. The old name's settings apply until the new one has an entry of its own.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from reliamon.core.history.corrections import matches_any
from reliamon.core.history.handover import LAST_WILL_DELAY
from reliamon.core.history.records import (
    Correction,
    Event,
    Import,
    Labels,
    Loss,
    Origin,
    Parent,
    Record,
    Run,
    Silence,
    State,
    Undo,
)

ASSET_KINDS = ("rename", "replace", "retire")


class NameInUse(NamedTuple):
    """The name under which a renamed component reports. Its times are times of receipt."""

    name: str
    since: int
    last_heard: int
    """Under any of its names."""


class AssetRegister:
    """The renames, replacements and retirements of a log. Entries of other kinds are passed over."""

    def __init__(self, log: Iterable[Record | str] = (), in_use: Iterable[NameInUse] = ()) -> None:
        """`in_use` is what an earlier register had found, for one that reads only the rest of the log."""
        entries = [each for each in log if isinstance(each, Correction | Undo)]
        self._made = {e.id: e for e in entries if isinstance(e, Correction) and e.kind in ASSET_KINDS}
        self._undone = {each.id for each in entries if isinstance(each, Undo)}
        self._retirements_read: set[str] = set()
        self.outdated = False
        """Whether it has since read a correction or an undo that it had to know from the start."""
        self.renames: dict[str, Correction] = {}
        """The renames that stand, by the old name."""
        self.replacements: dict[str, list[int]] = {}
        """When each component was replaced, in order."""
        standing = [each for each in self._made.values() if each.id not in self._undone]
        for rename in (each for each in standing if each.kind == "rename"):
            old, new = rename.components
            if old not in self.renames and self.current(new) != old:  # two people may correct at once
                self.renames[old] = rename
        for each in sorted((e for e in standing if e.kind == "replace"), key=lambda each: each.start):
            for name in each.components:
                self.replacements.setdefault(self.current(name), []).append(each.start)
        self.in_use = {self.current(each.name): each for each in in_use}
        """By today's name."""
        self._involved = {name for each in self.renames.values() for name in each.components}

    def current(self, name: str) -> str:
        """The name that a component has now."""
        while rename := self.renames.get(name):
            name = rename.components[1]
        return name

    def former_names(self, name: str) -> list[str]:
        """The earlier names of a component, the latest first."""
        return [old for old in reversed(self.renames) if self.current(old) == name]

    def refiles_events(self, entry: Record) -> bool:
        """Whether a record that follows this register's log changes which earlier events a component has."""
        if isinstance(entry, Undo) and entry.id not in self._undone and entry.id in self._made:
            return self._made[entry.id].kind != "replace"
        return isinstance(entry, Correction) and entry.kind == "rename" and entry.id not in self._made

    def resolved(self, records: Iterable[Record]) -> Iterator[Record]:
        """The records under today's names, with an event for each retirement. A second pass changes none."""
        renames, involved = self.renames, self._involved
        for record in records:
            if type(record) is Event and record[0] not in involved:
                yield record
                continue
            if isinstance(record, Correction | Undo):
                yield from self.resolved(self._follow(record))
            if found := self._renamed(record) if renames else record:
                yield found

    def _follow(self, record: Correction | Undo) -> list[Event]:
        """Takes note of a correction or an undo, and gives the events that it stands for."""
        if isinstance(record, Undo):
            self.outdated |= record.id in self._made and record.id not in self._undone
        elif record.kind == "retire":
            self._made.setdefault(record.id, record)
            if record.id not in self._undone and record.id not in self._retirements_read:
                self._retirements_read.add(record.id)
                # As for a row in a file, it is no sign that we can hear the component.
                said = State.RETIRED, record.start, record.received, Origin.IMPORTED
                return [Event(name, *said) for name in record.components]
        elif record.kind in ASSET_KINDS:
            self.outdated |= record.id not in self._made
        return []

    def _renamed(self, record: Record) -> Record | None:
        match record:
            case Event() if self._is_leftover(record.component, record.at, record.received, record.origin):
                return None
            case Event() if not self._take_in(record):
                return None
            case Run() if self._is_leftover(record.component, record.end, record.end, Origin.LIVE):
                return self._until_handover(record)
            case Event() | Run() | Silence() | Labels():
                return record._replace(component=self.current(record.component))
            case Parent(component, parent):
                return record._replace(
                    component=self.current(component), parent=parent and self.current(parent)
                )
            case Import() | Loss() if record.components:
                return record._replace(components=tuple(sorted({*map(self.current, record.components)})))
            case Correction() if record.kind != "rename":
                matched = [old for old in self.renames if matches_any(record.components, old)]
                names = map(self.current, [*record.components, *matched])
                return record._replace(components=tuple(dict.fromkeys(names)))
        return record

    def _is_leftover(self, name: str, at: int, received: int, origin: Origin) -> bool:
        """Whether it is a last word of an old name, such as a will, from when the new one had taken over."""
        while rename := self.renames.get(name):
            if rename.end <= at < rename.received and received < rename.received:
                return True
            has_taken_over = rename.end < rename.received
            if has_taken_over and origin == Origin.RETAINED and at >= rename.end:  # it is replayed for ever
                return True
            name = rename.components[1]
        return False

    def _take_in(self, event: Event) -> bool:
        """Notes which name is in use, and says whether the event counts.

        Once a newer name has taken over, an older one's last will and retained message do not.
        """
        name, received, current = event.component, event.received, self.current(event.component)
        if event.origin == Origin.IMPORTED:
            return True
        known = self.in_use.get(current)
        if known and name == current and received <= known.last_heard:
            return True  # this is a second pass, in which every event has today's name
        takes_over = event.state not in (State.UNKNOWN, State.RETIRED)
        if known and self._precedes(name, known.name) and received >= self.renames[name].received:
            is_will = not event.state.works and event.at == received < known.since + LAST_WILL_DELAY
            if is_will or event.origin == Origin.RETAINED:
                return False
            takes_over = bool(event.state.works)
        if not known or (takes_over and name != known.name):
            known = NameInUse(name, received, known.last_heard if known else received)
        self.in_use[current] = known._replace(last_heard=max(known.last_heard, received))
        return True

    def _precedes(self, name: str, other: str) -> bool:
        """Whether a name became the other, by one rename or several."""
        while rename := self.renames.get(name):
            if (name := rename.components[1]) == other:
                return True
        return False

    def _until_handover(self, run: Run) -> Run | None:
        """The part of an old name's run from before the new name took over."""
        handover, name = run.end, run.component
        while rename := self.renames.get(name):
            handover, name = min(handover, rename.end), rename.components[1]
        repeats = run.beats_by(handover - 1) - 1
        return run._replace(component=name, end=run.beat(repeats), repeats=repeats) if repeats > 0 else None
