"""Works out what the next import or undo must log, one component at a time."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from reliamon.core.errors import InputError
from reliamon.core.history.imports.content import Statements, changes, ranges_where, recover, share_of, within
from reliamon.core.history.imports.lists import (
    Clash,
    Companions,
    Lists,
    complete_ranges,
    overrule,
    sources_of,
)
from reliamon.core.history.records import Import, ImportShare, ImportUndo, State, TimeRange

LoggedEvent = tuple[int, int, int, str | None]
"""An imported event's number in the log, its time, its state and its reason."""


class Addition(NamedTuple):
    """What an import does to one component."""

    events: Statements
    """The events to log."""
    share: ImportShare
    already_there: set[int]
    """The instants that earlier imports spoke of."""
    corrected: int
    """At so many of those, it says something else."""
    overruled: int
    changed: bool
    """False if it only repeats what the same list has said."""
    clashes: list[Clash]


class _Mention(NamedTuple):
    """An import or an undo, and what it says of one component."""

    number: int
    record: Import | ImportUndo
    share: ImportShare | None = None
    voided: tuple[TimeRange, ...] = ()


class ImportLedger:
    """A log's imports and their undos."""

    def __init__(self, numbered: Sequence[tuple[int, Import | ImportUndo]]) -> None:
        self.imports: list[Import] = []
        """In the order of the log, and each with its id, which 0.1.0 did not store."""
        self.undos: dict[int | None, ImportUndo] = {}
        self._numbered: list[tuple[int, Import | ImportUndo]] = []
        for number, record in numbered:
            if isinstance(record, Import):
                record = record._replace(id=len(self.imports) + 1)
                self.imports.append(record)
            else:
                self.undos[record.id] = record
            self._numbered.append((number, record))
        self.standing = [each for each in self.imports if each.id not in self.undos]
        self._mentions: dict[str, list[_Mention]] | None = None

    def to_undo(self, id_: int | None) -> Import:
        """The import with that id, or with None the last that stands. It raises if that cannot be undone."""
        if id_ is None:
            if not self.standing:
                raise InputError("there is no import to undo")
            return self.standing[-1]
        if not 1 <= id_ <= len(self.imports):
            raise InputError(f"there is no import {id_}; `reliamon import --list` shows the imports")
        if id_ in self.undos:
            raise InputError(f"import {id_} is already undone; to bring it back, import its files again")
        record = self.imports[id_ - 1]
        later = [each for each in self.standing[self.standing.index(record) + 1 :] if each.content is None]
        for each in later[::-1]:
            if _overlap(each, record) and not set(each.components).isdisjoint(record.components):
                raise InputError(
                    f"import {each.id} may rest on rows of import {id_}, and release 0.1.0 did not record "
                    f"which; undo import {each.id} first, and import its files again afterwards"
                )
        return record

    def shared_with_other_lists(self, record: Import) -> set[str]:
        """The components for which a new import has to be weighed against the whole past of the others."""
        sources, found = sources_of(record), set[str]()
        open_ended = record.content is not None and record.content.mode == "add"
        for each in self.standing:
            added = each.content is not None and each.content.mode == "add"
            if added or (not sources_of(each) <= sources and (open_ended or _overlap(each, record))):
                found.update(each.components)
        return found.intersection(record.components)

    def replay(
        self, component: str, events: Sequence[LoggedEvent], lists: Lists | None, *, but: int | None = None
    ) -> Statements:
        """The events that hold in the log. `lists` is given each standing import, `but` for one id."""
        logged: Statements = {}
        done = 0
        for number, record, share, voided in self._mentions_of(component):
            reached = bisect_left(events, (number,))
            brought = {time: (state, reason) for _, time, state, reason in events[done:reached]}
            logged.update(brought)
            done = reached
            if isinstance(record, ImportUndo):
                for time in list(within(sorted(logged), voided)):
                    del logged[time]
            elif lists and record.id != but and record.id not in self.undos:
                lists.add(record, recover(record.content, share, logged) if record.content else brought)
        logged.update((time, (state, reason)) for _, time, state, reason in events[done:])
        return logged

    def _mentions_of(self, component: str) -> list[_Mention]:
        if self._mentions is None:
            self._mentions = {}
            for name, mention in self._all_mentions():
                self._mentions.setdefault(name, []).append(mention)
        return self._mentions.get(component, [])

    def _all_mentions(self) -> Iterator[tuple[str, _Mention]]:
        for number, record in self._numbered:
            if isinstance(record, ImportUndo):
                yield from ((name, _Mention(number, record, voided=ranges)) for name, ranges in record.voided)
            else:
                shares = {each.component: each for each in record.content.shares} if record.content else {}
                yield from ((name, _Mention(number, record, shares.get(name))) for name in record.components)


class Weighing:
    """Weighs a new import against those in the log."""

    def __init__(self, ledger: ImportLedger, record: Import) -> None:
        self._ledger, self._record = ledger, record
        self._mode = record.content.mode if record.content else None
        self._companions = Companions([*ledger.imports, record])
        self.shared = ledger.shared_with_other_lists(record)
        """For these, `addition` needs all imported events, and not only those of the import's own time."""

    def addition(self, component: str, said: Statements, events: Sequence[LoggedEvent]) -> Addition:
        record, clashes, changed = self._record, [], False
        if component in self.shared:
            lists = Lists(component, self._companions)
            logged = self._ledger.replay(component, events, lists)
            if self._mode is None:
                clashes = list(lists.clashes(record, said))
            changed, wanted = lists.add(record, said), lists.total()
        else:
            logged = self._ledger.replay(component, events, None)
            wanted = dict(logged)
            overrule(wanted, said, complete_ranges(record, component, said))
        new = changes(logged, wanted)
        overruled = [logged[time][0] for time in new.keys() & logged.keys()]
        if component in self.shared and self._mode != "replace":  # an outage over another list's up time adds
            overruled = [state for state in overruled if state != State.UP]
        there = said.keys() & logged.keys()
        return Addition(
            events=new,
            share=share_of(component, said, logged | new),
            already_there=there,
            corrected=sum(said[time] != logged[time] for time in there.intersection(new)),
            overruled=len(overruled),
            changed=changed or bool(new),
            clashes=clashes,
        )


class Undoing:
    """Takes one import out of those in the log."""

    def __init__(self, ledger: ImportLedger, record: Import) -> None:
        self._ledger, self._id = ledger, record.id
        self._companions = Companions(each for each in ledger.imports if each.id != record.id)

    def removal(
        self, component: str, events: Sequence[LoggedEvent]
    ) -> tuple[tuple[TimeRange, ...], Statements]:
        """When the logged events cease to hold, and the events to log again since they hold once more."""
        lists = Lists(component, self._companions)
        logged = self._ledger.replay(component, events, lists, but=self._id)
        wanted = lists.total()
        voided = ranges_where(sorted(logged), lambda time: wanted.get(time) != logged[time])
        return voided, dict(wanted.items() - logged.items())


def _overlap(one: Import, other: Import) -> bool:
    return one.start <= other.end and other.start <= one.end
