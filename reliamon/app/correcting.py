"""Checks what a person asks to correct, and makes a record of it. The command and the route share it."""

import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from reliamon.app.renaming import check_rename
from reliamon.core.errors import InputError, suggestion
from reliamon.core.history.corrections import Corrections
from reliamon.core.history.records import MAX_NAME_LENGTH, OPEN_END, Correction, CorrectionKind, State, Undo
from reliamon.core.history.spans import Span, clip
from reliamon.core.history.states import STATES_BY_WORD
from reliamon.core.model.structure import Glob, Ref, System, references
from reliamon.core.monitor import Monitor
from reliamon.core.names import is_glob, matcher, some_of
from reliamon.core.units import MINUTE, YEAR, format_time, parse_duration, parse_time
from reliamon.sources.words import MAX_REASON_LENGTH, normal

T = TypeVar("T")

FIELDS = ("from", "to", "for", "at", "state", "author", "reason")
MAX_NAMES = 1000
_TIME_FIELDS: dict[CorrectionKind, tuple[str, ...]] = {"rename": (), "replace": ("at",), "retire": ("at",)}
_OF_THE_PAST = ("mark", "reason")
_STOPPED = (State.DOWN, State.MAINTENANCE, State.CLOSED)  # a planned reason makes maintenance of a stop
_BRIEF_GAP = 10 * MINUTE
"""A stop keeps its reason across unknown time up to this long, such as a restart of the daemon."""
_ID_LETTERS, _ID_LENGTH = "bcdfghjkmnpqrstvwxz", 6  # they spell no word, and no spreadsheet reads a number


class NoSuchCorrectionError(InputError):
    pass


@dataclass(frozen=True)
class CorrectionRequest:
    """What was typed, by the names in `FIELDS`."""

    fields: Mapping[str, str | None]
    monitor: Monitor
    now: int
    spelling: str = "'{}'"
    """How an error names a field."""

    def correction(self, kind: CorrectionKind, names: Sequence[str]) -> Correction:
        """Checks what was asked for. A rename is complete only after `renaming.with_handover`."""
        own = _TIME_FIELDS.get(kind, ("from", "to", "for"))
        for field in ("from", "to", "for", "at"):
            if field not in own and self.fields.get(field) is not None:
                raise self._error(f"{{{field}}} does not go with {kind}")
        if kind == "rename":
            components, span = check_rename(names, self.monitor), (self.now, self.now)
        elif kind in ("replace", "retire"):
            components, span = self._units(kind, names), (at := self._moment(), at)
        else:
            components, span = self._components(kind, names), self._span(kind)
        (start, end), state = span, self._state(kind)
        return Correction(self._new_id(), kind, components, start, end, state, *self._signature())

    def reason(self, names: Sequence[str]) -> Correction:
        """Given no end, a reason for one stop that is seen to go on holds until that stop ends."""
        if self.fields.get("to") == "end":
            return self._reason_for_stop(names)
        so_far = self.correction("reason", names)
        if self.fields.get("to") is None and self.fields.get("for") is None and len(so_far.components) == 1:
            component = self.monitor.fleet.components.get(so_far.components[0])
            is_stopped = component is not None and component.timeline.state in _STOPPED
            if is_stopped and _end_of_stop(so_far, self.monitor) == OPEN_END:
                return so_far._replace(end=OPEN_END)
        return so_far

    def _reason_for_stop(self, names: Sequence[str]) -> Correction:
        """A reason from `from` until the stop ends. The daemon logs that end when it sees it."""
        so_far = replace(self, fields={**self.fields, "to": None}).correction("reason", names)
        if self.fields.get("for") is not None:
            raise self._error("{for} does not go with a reason that lasts until the end of the stop")
        if len(so_far.components) > 1 or so_far.components[0] not in self.monitor.fleet.components:
            raise InputError("a reason that lasts until the end of the stop is for one component; name it")
        if (end := _end_of_stop(so_far, self.monitor)) is None:
            raise InputError(f"{so_far.components[0]!r} has not been down since {self._time(so_far.start)}")
        return so_far._replace(end=end)

    def undo(self, id_: str) -> Undo:
        corrections = self.monitor.corrections
        if id_ not in corrections.made:
            hint = suggestion(id_[:60], corrections.made) or "; `reliamon correct list` shows them"
            raise NoSuchCorrectionError(f"there is no correction {id_!r:.60}{hint}")
        if earlier := corrections.undone.get(id_):
            raise InputError(
                f"{id_} was already undone by {earlier.author} at {self._time(earlier.received)}"
            )
        return Undo(id_, *self._signature())

    def _new_id(self) -> str:
        id_ = "".join(secrets.choice(_ID_LETTERS) for _ in range(_ID_LENGTH))
        return self._new_id() if id_ in self.monitor.corrections.made else id_

    def _signature(self) -> tuple[str, str, int]:
        return self._text("author", MAX_NAME_LENGTH), self._text("reason", MAX_REASON_LENGTH), self.now

    def _text(self, field: str, limit: int) -> str:
        text = " ".join((self.fields.get(field) or "").split())
        if not text:
            raise self._error(f"{{{field}}} is needed; the report shows who changed what, and why")
        if len(text) > limit:
            raise self._error(f"{{{field}}} has {len(text):,} characters; the limit is {limit:,}")
        if any(c < " " or "\x7f" <= c <= "\x9f" or "\ud800" <= c <= "\udfff" for c in text):
            raise self._error(f"{{{field}}} has a control character or is not valid Unicode")
        return text

    def _state(self, kind: CorrectionKind) -> State | None:
        state = self._read("state", _parse_state)
        if kind == "mark" and state is None:
            raise self._error(f"a mark needs {{state}}: one of {', '.join(STATES_BY_WORD)}")
        if kind != "mark" and state is not None:
            raise self._error("only a mark has a {state}")
        return state

    def _span(self, kind: CorrectionKind) -> Span:
        start, end = self._read("from", self._instant), self._read("to", self._instant)
        length = self._read("for", parse_duration)
        if length is not None and end is not None:
            if start is not None:
                raise self._error("give at most two of {from}, {to} and {for}")
            start = end - length
        if start is None:
            if kind in _OF_THE_PAST:
                raise self._error(f"a {kind} needs {{from}}")
            start = self.now
        if end is None:
            if length is None and kind == "maintenance":
                raise self._error("maintenance needs an end; give {to} or {for}")
            end = start + length if length is not None else self.now if kind in _OF_THE_PAST else start
        if not (start >= YEAR and end <= self.now + 100 * YEAR):
            raise InputError("that is before 1971 or over 100 years ahead; write a time as 2026-03-07T22:00")
        if kind in _OF_THE_PAST and max(start, end) > self.now:
            raise InputError(f"a {kind} speaks of the past, and {self._time(max(start, end))} is yet to come")
        if end < start or (end == start and kind != "note"):
            span = f"it would end at {self._time(end)}, which is not after its start at {self._time(start)}"
            raise self._error(span + ("" if self.fields.get("from") or length == 0 else "; give {from}"))
        return start, end

    def _moment(self) -> int:
        at = self._read("at", self._instant)
        if at is not None and at < YEAR:
            raise self._error("{at} is before 1971; write a time as 2026-03-07T22:00")
        if at is not None and at > self.now:
            raise InputError(f"{self._time(at)} is yet to come; record it when it has happened")
        return self.now if at is None else at

    def _units(self, kind: CorrectionKind, names: Sequence[str]) -> tuple[str, ...]:
        """The components that these names and globs stand for today. One that appears later is not meant."""
        known = self.monitor.component_names
        for name in names:
            if name in self.monitor.plant.systems:
                raise InputError(f"{name!r} is a system; name the components to {kind}, or a glob of them")
        found: list[str] = []
        for name in self._components(kind, names):
            found += [name] if name in known else sorted(filter(matcher(name), known))
        return tuple(dict.fromkeys(found))

    def _components(self, kind: CorrectionKind, names: Sequence[str]) -> tuple[str, ...]:
        if not 0 < len(names) <= MAX_NAMES:
            raise InputError(
                f"name from 1 to {MAX_NAMES:,} components; a glob such as 'node-*' counts as one"
            )
        systems, known = self.monitor.plant.systems, self.monitor.component_names
        found: list[str] = []
        for name in map(self.monitor.fleet.assets.current, names):
            if len(name) > MAX_NAME_LENGTH:
                raise InputError(f"the name {name!r:.60} is longer than {MAX_NAME_LENGTH} characters")
            if name in known or (name in systems and kind == "note"):
                found.append(name)
            elif name in systems:
                found += _stand_ins(kind, name, systems)
            elif not is_glob(name):
                raise InputError(f"there is no component {name!r}{suggestion(name, [*known, *systems])}")
            elif any(map(matcher(name), known)):
                found.append(name)
            else:
                raise InputError(f"{name!r} matches no component{suggestion(name, known)}")
        return tuple(dict.fromkeys(found))

    def _instant(self, text: str) -> int:
        return self.now if normal(text) == "now" else parse_time(text, self.monitor.plant.zone)

    def _time(self, instant: int) -> str:
        return format_time(instant, self.monitor.plant.zone)

    def _read(self, field: str, parse: Callable[[str], T]) -> T | None:
        if (text := self.fields.get(field)) is None:
            return None
        try:
            if len(text) > MAX_NAME_LENGTH:
                raise InputError(f"this is longer than {MAX_NAME_LENGTH} characters")
            return parse(text)
        except InputError as error:
            raise InputError(f"{self.spelling.format(field)}: {error}") from None

    def _error(self, template: str) -> InputError:
        return InputError(template.format_map({field: self.spelling.format(field) for field in FIELDS}))


def with_doubles(record: Correction | Undo, corrections: Corrections) -> list[Correction | Undo]:
    """An undo also takes back any doubles, which an older store may hold. Else it would change nothing."""
    if isinstance(record, Correction):
        return [record]
    return [
        record,
        *(record._replace(id=each.id) for each in corrections.doubles_of(corrections.made[record.id])),
    ]


def ended_reasons(monitor: Monitor) -> list[Correction]:
    """The open-ended reasons whose stops have ended, each with its true end, to be logged again."""
    return [
        each._replace(end=end or each.received)  # a mark may since have said that there was no stop
        for each in monitor.corrections.open_ended.values()
        if (end := _end_of_stop(each, monitor)) != OPEN_END
    ]


def _end_of_stop(reason: Correction, monitor: Monitor) -> int | None:
    """The end of the first stop between a reason's start and its making. `OPEN_END` while that goes on."""
    if (component := monitor.fleet.components.get(reason.components[0])) is None:
        return None
    timeline, now = component.timeline, monitor.now

    def spans(states: Sequence[State], since: int) -> list[Span]:
        return clip(timeline.spans(states, since), since, now + 1)

    stopped = spans(_STOPPED, max(reason.start, timeline.horizon))
    if not stopped or (start := stopped[0][0]) > reason.received:
        return None
    _, end = spans((*_STOPPED, State.UNKNOWN), start)[0]
    lost = [since for since, until in spans((State.UNKNOWN,), start) if until - since > _BRIEF_GAP]
    return OPEN_END if (end := min([end, *lost])) > now else end


def _parse_state(text: str) -> State:
    if normal(text) not in STATES_BY_WORD:
        hint = suggestion(normal(text), STATES_BY_WORD) or f"; write one of {', '.join(STATES_BY_WORD)}"
        raise InputError(f"{text!r:.60} is not a state{hint}")
    return STATES_BY_WORD[normal(text)]


def _stand_ins(kind: CorrectionKind, name: str, systems: Mapping[str, System]) -> list[str]:
    """A system's components and globs. Its state does not tell theirs, so a mark needs there to be one."""
    leaves: dict[str, None] = {}
    visited = [name]
    for system in map(systems.__getitem__, visited):
        for ref in [Ref(system.observe)] if system.observe else references(system.node):
            if isinstance(ref, Glob):
                leaves[ref.pattern] = None
            elif ref.name not in systems:
                leaves[ref.name] = None
            elif ref.name not in visited:
                visited.append(ref.name)
    found = list(leaves)
    if not found:
        raise InputError(f"the system {name!r} has no components to correct")
    if kind == "mark" and (len(found) > 1 or is_glob(found[0])):
        raise InputError(
            f"{name!r} is a system, whose state follows from its components: {some_of(found, 10)}. "
            "Mark those that were misreported; `reliamon report` names the causes of each outage"
        )
    return found
