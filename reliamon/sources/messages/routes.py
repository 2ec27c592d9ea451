"""Finds the source and the component of a message, and turns it into events."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property

from reliamon.core.history.records import Event, Origin, Parent, Record
from reliamon.sources.memory import MemoryFullError
from reliamon.sources.messages.admissions import Admissions
from reliamon.sources.messages.arrivals import believable
from reliamon.sources.messages.convention import Context, Convention, Message, Result, Unmapped
from reliamon.sources.messages.items import item_payloads
from reliamon.sources.messages.naming import Name
from reliamon.sources.messages.payloads import JsonPath, PayloadFormat, Reading
from reliamon.sources.messages.reason_topics import ReasonJoiner
from reliamon.sources.messages.rules import Rules, forget_readings
from reliamon.sources.messages.topics import Template
from reliamon.sources.outcomes import Outcome, OutcomeCounter
from reliamon.sources.words import name_fault

_CACHED_TOPICS, _CACHED_TOPIC_BYTES = 131_072, 256
_CACHED_PAYLOADS, _CACHED_PAYLOAD_BYTES = 1024, 128
_make = tuple.__new__  # twice as fast as calling Event


@dataclass(frozen=True)
class Route:
    """One source: which topics, which component each is about, and how its payloads read."""

    topic: Template
    component: str | None = None
    """With a convention, `{component}` in it stands for the convention's own name."""
    payload: PayloadFormat = field(default_factory=PayloadFormat)
    parent: str | None = None
    exclude: tuple[str, ...] = ()
    rules: Rules = field(default_factory=Rules)
    preset: str | None = None
    convention: Convention | None = None
    quiet: bool = False
    """Whether its silence means health."""
    has_strangers: bool = False
    """Whether other programs use such topics too, so that their words are not worth telling anyone about."""
    each: JsonPath | None = None
    """Where a payload lists several items, each of which is read as a payload of its own."""
    has_reason_topic: bool = False
    reasons_for: str | None = None
    """If its messages hold only a reason, the topic of the states that they explain."""

    @cached_property
    def paths(self) -> list[JsonPath]:
        """Those of a payload that it reads, apart from the state's."""
        named = [path for name in self.names if name for path in name.paths]
        given = [self.payload.time, self.payload.reason, self.rules.sequence]
        return [*named, *filter(None, given), *(path for path, _ in self.payload.unless)]

    @cached_property
    def names(self) -> tuple[Name, Name | None]:
        """The component's, and its parent's."""
        return Name(self.topic, self.component), Name(self.topic, self.parent) if self.parent else None

    @cached_property
    def label(self) -> str:
        """For people. A preset has one for all its topics, since some of them are rightly silent."""
        return (self.reasons_for or self.topic.text) if self.preset is None else f"preset {self.preset}"

    @cached_property
    def plain(self) -> bool:
        """Whether the topic alone gives the name, and the payload alone the state."""
        is_joined = self.has_reason_topic or self.reasons_for
        return not (self.names[0].paths or self.parent or self.rules != Rules() or is_joined)

    def excludes(self, name: str) -> bool:
        return any(fnmatchcase(name, pattern) for pattern in self.exclude)


class _Source:
    def __init__(self, route: Route, context: Context | None) -> None:
        self.route, self.context, self.quiet = route, context, route.quiet
        self.readings: dict[bytes, Reading | Outcome] = {}
        self.last_message: int | None = None

    def read(self, payload: bytes) -> Reading | Outcome:
        reading = self.route.payload.read(payload)
        if len(payload) <= _CACHED_PAYLOAD_BYTES:
            if len(self.readings) >= _CACHED_PAYLOADS:
                self.readings.clear()
            self.readings[payload] = reading
        return reading


_Target = tuple[_Source, str | None, tuple[str, ...]]
"""The source, the component if the fast path serves it, and the captures. A plain tuple unpacks faster."""


class Router:
    """The first source that matches a topic takes it, along with later ones that have the very same
    template and name another component: one payload may hold the states of several.

    A preset that starts with a wildcard comes after all others. A convention that follows a topic gets
    it as well, whoever takes it.
    """

    def __init__(
        self,
        routes: Sequence[Route],
        tally: OutcomeCounter,
        admissions: Admissions,
        *,
        on_follow: Callable[[], None] = lambda: None,
    ) -> None:
        self._memory = admissions.memory
        self._parents = self._memory.scope("parents")
        self._parent_topics = self._memory.scope("parent topics")
        self._tally, self._on_follow = tally, on_follow
        self._admissions, self._admitted = admissions, admissions.arrivals
        self._sources: list[_Source] = []
        self._connected_at = 0
        self._reasons = ReasonJoiner(self._memory)
        self.reroute(routes)
        admissions.when_retired(self._forget)
        admissions.when_in_doubt(self._reasons.doubt)

    def reroute(self, routes: Sequence[Route]) -> None:
        latest = self.last_messages()
        self._sources = []
        self._followers: dict[str, _Source] = {}
        self._targets: dict[bytes, tuple[_Target, ...]] = {}
        for route in sorted(routes, key=lambda route: bool(route.preset) and route.topic.filter[0] in "+#"):
            source = _Source(
                route, Context(self._memory, route.convention.name) if route.convention else None
            )
            source.last_message = latest.get(route.label)
            self._sources.append(source)
            if route.convention:
                self._followers.setdefault(route.convention.name, source)
        self.connected(self._connected_at)

    def connected(self, at: int) -> None:
        self._connected_at = self._reasons.connected_at = at
        for source in self._sources:
            if source.context:
                source.context.connected_at = at

    def filters(self) -> list[str]:
        return [source.route.topic.filter for source in self._sources]

    def optional_filters(self) -> set[str]:
        """The filters that no source needs the broker to grant."""
        needed = {
            route.topic.filter
            for route in (source.route for source in self._sources)
            if not route.convention or route.topic.filter not in route.convention.optional_topics()
        }
        return set(self.filters()) - needed

    def followed(self) -> set[str]:
        return {topic for one in self._followers.values() if one.context for topic in one.context.followed}

    def last_messages(self) -> dict[str, int | None]:
        latest: dict[str, int | None] = {}
        for source in self._sources:
            label = source.route.label
            latest[label] = max(latest.get(label) or 0, source.last_message or 0) or None
        return latest

    def matching(self, topic: bytes) -> list[Route]:
        return [source.route for source, _, _ in self._match(topic)]

    def route(
        self, topic: bytes, payload: bytes | None, received: int, origin: Origin, into: list[Record]
    ) -> int:
        """Appends the message's records, and returns the last time of receipt that it used.

        A payload of None was too large to read.
        """
        targets = self._targets.get(topic)
        if targets is None:
            targets = self._match(topic)
        if not targets:
            self._tally.note(Outcome.UNMATCHED, topic, payload)
            return received
        received -= 1
        for source, name, captures in targets:
            source.last_message = received = received + 1
            if payload is None:
                self._tally.note(Outcome.OVERSIZED, topic, payload)
            elif name is None:
                message = Message(topic.decode(errors="surrogateescape"), payload, received, origin)
                slowly = self._route_slowly if source.route.each is None else self._route_items
                slowly = self._route_reason if source.route.reasons_for else slowly
                received = slowly(source, captures, message, topic, into)
            elif not isinstance(reading := source.readings.get(payload) or source.read(payload), tuple):
                if reading is Outcome.UNKNOWN_STATE:
                    message = Message(topic.decode(errors="surrogateescape"), payload, received, origin)
                    received = self._route_slowly(source, captures, message, topic, into)
                else:
                    self._tally.note(reading, topic, payload)
            elif not (arrivals := self._admitted.get(name) or self._admissions.admit_speaker(name)):
                self._tally.note(Outcome.TOO_MANY_COMPONENTS, topic, payload)
            else:
                state, time, reason = reading
                if time is None and arrivals.quiet is source.quiet:  # the usual case, without its calls
                    arrivals.earliest = arrivals.latest = received
                else:
                    if time is not None:
                        time, is_bad = arrivals.place(time, received, origin)
                        if is_bad:
                            self._tally.note(Outcome.BAD_TIME, topic, payload)
                    arrivals.note(time, received, source.quiet, into)
                into.append(_make(Event, (name, state, time, received, origin, reason)))
        return received

    def _route_reason(
        self, source: _Source, captures: tuple[str, ...], message: Message, topic: bytes, into: list[Record]
    ) -> int:
        route = source.route
        name, code = route.names[0].outline(captures), route.payload.lone_reason(message.payload)
        if route.excludes(name) or name_fault(name):
            code = Outcome.IGNORED if route.excludes(name) else Outcome.BAD_NAME
        if isinstance(code, Outcome):
            self._tally.note(code, topic, message.payload)
        else:
            latest = self._admissions.latest_event(name)
            into += self._reasons.reason(name, code, message.received, message.origin, latest)
        return message.received

    def _route_items(
        self, source: _Source, captures: tuple[str, ...], message: Message, topic: bytes, into: list[Record]
    ) -> int:
        items = item_payloads(message.payload, source.route.each or (), source.route.paths)
        if isinstance(items, Outcome):
            self._tally.note(items, topic, message.payload)
            return message.received
        received = message.received - 1
        for item in items:
            own = message._replace(payload=item, received=received + 1)
            received = self._route_slowly(source, captures, own, topic, into)
        return received

    def _route_slowly(
        self, source: _Source, captures: tuple[str, ...], message: Message, topic: bytes, into: list[Record]
    ) -> int:
        received = message.received - 1
        try:
            result = self._read(source, captures, message) or Outcome.IGNORED
            if isinstance(result, Outcome):
                self._tally.note(result, topic, message.payload)
                return message.received
            if isinstance(result, Unmapped):
                result = [each for each in result.records if self._admissions.is_known(each.component)]
                stranger = source.route.has_strangers and not result
                self._tally.note(
                    Outcome.IGNORED if stranger else Outcome.UNKNOWN_STATE, topic, message.payload
                )
            for record in result:
                if fault := self._fault(source.route, record):
                    if isinstance(record, Event):
                        self._tally.note(fault, topic, message.payload)
                elif isinstance(record, Event):
                    received += 1
                    if self._add(source.route, record._replace(received=received), into):
                        self._tally.note(Outcome.BAD_TIME, topic, message.payload)
                elif self._parents.get(record.component) != record.parent:
                    self._parents[record.component] = record.parent
                    into.append(record)
        except MemoryFullError:
            self._tally.note(Outcome.TOO_MANY_COMPONENTS, topic, message.payload)
        return max(received, message.received)

    def _add(self, route: Route, event: Event, into: list[Record]) -> bool:
        """Appends an event at the time that it may keep, and says whether its own counts as bad."""
        arrivals, time, is_bad = self._admitted[event.component], event.time, False
        if time is not None and route.convention and route.convention.SORTS_ITS_EVENTS:
            time, is_bad = (time, False) if believable(time, event.received) else (None, True)
        elif time is not None:
            time, is_bad = arrivals.place(time, event.received, event.origin)
        event, latest = event._replace(time=time), arrivals.latest
        arrivals.note(time, event.received, route.quiet, into)
        into += self._reasons.state(event, latest) if route.has_reason_topic else [event]
        return is_bad

    def _forget(self, retired: set[str]) -> None:
        self._parents.discard(retired)
        self._parent_topics.discard(retired)
        forget_readings(retired, self._memory)
        self._reasons.forget(retired)
        for source in self._followers.values():
            if source.route.convention and source.context:
                start, _, end = (source.route.component or "").partition("{component}")
                own = (name.removeprefix(start).removesuffix(end) for name in retired)
                source.route.convention.forget(own, source.context)

    def _read(self, source: _Source, captures: tuple[str, ...], message: Message) -> Result:
        route, context = source.route, source.context
        if route.convention is None or context is None:
            result = route.rules.read(
                route.payload, route.names, captures, message, self._memory, excludes=route.excludes
            )
            return result if isinstance(result, Outcome | Unmapped) else self._with_parentage(route, result)
        try:
            result = route.convention.read(message, context)
        finally:
            if context.changed:
                while context.changed:
                    self._targets.pop(context.changed.pop().encode(), None)
                self._on_follow()
        if isinstance(result, Outcome) or route.component is None:
            return result
        if isinstance(result, Unmapped):
            return Unmapped(list(_renamed(result.records, route.component)))
        return list(_renamed(result, route.component))

    def _with_parentage(self, route: Route, records: Sequence[Event | Parent]) -> Result:
        """Ends the parent that a source gave before its `parent` key was taken away."""
        name = records[0].component
        if isinstance(records[0], Parent):
            self._parent_topics[name] = route.topic.text
        elif route.parent is None and self._parent_topics.get(name) == route.topic.text:
            del self._parent_topics[name]
            return [Parent(name, None, records[0].received), *records]
        return records

    def _fault(self, route: Route, record: Event | Parent) -> Outcome | None:
        name = record.component
        if route.excludes(name):
            return Outcome.IGNORED
        if name_fault(name):
            return Outcome.BAD_NAME
        parent = record.parent if isinstance(record, Parent) else None
        if parent is not None and (parent == name or name_fault(parent)):
            return Outcome.BAD_NAME
        is_admitted = name in self._admitted or self._admissions.admit_speaker(name)
        return None if is_admitted else Outcome.TOO_MANY_COMPONENTS

    def _match(self, topic: bytes) -> tuple[_Target, ...]:
        text = topic.decode(errors="surrogateescape")
        found: dict[str, _Target] = {}
        template = None
        for source in self._sources:
            route = source.route
            if template in (None, route.topic.text) and (captures := route.topic.match(text)) is not None:
                template = route.topic.text
                if route.convention:
                    found.setdefault(route.convention.name, (source, None, captures))
                    continue
                name = route.names[0].outline(captures)
                slow = not route.plain or name_fault(name) or name in self._parent_topics
                slow = slow or (bool(route.exclude) and route.excludes(name))
                found.setdefault(f"{name} {route.each}", (source, None if slow else name, captures))
        for name, source in self._followers.items():
            if source.context and text in source.context.followed:
                found.setdefault(name, (source, None, ()))
        targets = tuple(found.values())
        if len(topic) <= _CACHED_TOPIC_BYTES:
            if len(self._targets) >= _CACHED_TOPICS:
                self._targets.clear()
            self._targets[topic] = targets
        return targets


def _renamed(records: Iterable[Event | Parent], pattern: str) -> Iterable[Event | Parent]:
    for record in records:
        name = pattern.replace("{component}", record.component)
        if isinstance(record, Parent) and record.parent is not None:
            yield Parent(name, pattern.replace("{component}", record.parent), record.start)
        else:
            yield record._replace(component=name)
