"""The measured timelines of systems, redone only above the components that changed."""

import copy
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

from reliamon.core.history.blocks import StateRule, as_member, combine, culprits, follow, settle
from reliamon.core.history.changes import (
    ChangeList,
    Changes,
    count_until,
    extend,
    has_state,
    joined,
    spans_in,
)
from reliamon.core.history.codes import (
    ABSENT,
    BEST_FIRST,
    CLOSED,
    DOWN,
    EXCUSED,
    MAINTENANCE,
    RETIRED,
    SHORT_STOP,
    STANDBY,
    STATE,
    UNKNOWN,
    UP,
    WORKING,
)
from reliamon.core.history.component import Component
from reliamon.core.history.fleet import Fleet
from reliamon.core.history.networks import NetworkRoutes
from reliamon.core.history.overlays import edges_of, overlay
from reliamon.core.history.roster import Roster
from reliamon.core.history.spans import Span, bridge, clip, intersect, merge, outside, subtract
from reliamon.core.history.stops import ShortnessTest, set_flags, whole_outages
from reliamon.core.history.systems.negations import Circuit
from reliamon.core.history.tally import tally
from reliamon.core.history.timeline import Edit, Timeline
from reliamon.core.model.structure import (
    Block,
    FaultTree,
    Formula,
    Glob,
    Instance,
    Network,
    Node,
    Ref,
    System,
    members_of,
    references,
    walk,
)
from reliamon.core.units import NEVER

View = Callable[[Component, int, int], Changes]


class _Member(NamedTuple):
    key: Hashable
    by_glob: bool
    source: Component | Node | None
    """`None` for a gate of a fault tree."""


class _Wiring(NamedTuple):
    members: list[_Member]
    histories: list[Changes]
    """The changes of the members, then those of the gates."""
    gates: Sequence[Formula] = ()
    rule: StateRule | None = None
    """For a structure whose state does not follow from counting."""


class Systems:
    """Keeps a timeline for each system."""

    def __init__(
        self,
        systems: Mapping[str, System],
        fleet: Fleet,
        roster: Roster,
        view: View | None = None,
        measured: "Systems | None" = None,
    ) -> None:
        """`view` stands in for the changes of a component's timeline, and may depend on its reasons.

        `measured` has the same systems without the view. A view may excuse their unknown time and their
        standby, but never makes those downtime.
        """
        self._measured = measured
        self._view = view or (lambda component, since, until: component.timeline.stretch(since, until))
        self._minds_reasons = view is not None
        self._ignores_short_stops = False
        self._joined_by = NEVER  # a glob's later matches are left out
        self._closings: dict[str, tuple[tuple[int, int], list[Span]]] = {}  # by the roster's version and end
        self.fleet, self.roster = fleet, roster
        self.timelines: dict[str, Timeline] = {}
        self.nodes: dict[str, Node] = {}
        self.instances: dict[str, Instance] = {}
        """Of the systems that exist only while a component that matches their template is in service."""
        self._with_replicas: set[str] = set()  # the systems that have a block of replicas beneath them
        self._of_replicas: set[str] = set()  # those that have nothing else, and so never cease to exist
        self._users: dict[Ref | Glob, list[str]] = defaultdict(list)
        self._stale: dict[str, list[Span]] = defaultdict(list)
        for name, system in systems.items():
            self.add(name, system)

    def add(self, name: str, system: System) -> None:
        """Adds a system, after those that it names. The roster must have it. `advance` derives its past.

        One that is here already has gained members or anchors, and keeps its place in the order.
        """
        is_new = name not in self.timelines
        before = set() if is_new else self._rests_on(name)
        # A member that a system gains is a new instance, absent so far. Its own edits tell the rest.
        if name in self.instances and system.instance:
            for anchor in set(system.instance.anchors).difference(self.instances[name].anchors):
                self._stale[name].append((self.fleet.components[anchor].joined(by_glob=True), NEVER))
        if is_new:
            self._stale[name].append((-NEVER, NEVER))
            self.timelines[name] = Timeline(self.fleet.horizon)
        if system.instance:
            self.instances[name] = system.instance
            self.timelines[name].begin(RETIRED)
        self.nodes[name] = system.measured
        for reference in self._rests_on(name) - before:
            self._users[reference].append(name)
        self._note_replicas(name)

    def put_in_order(self, names: Iterable[str]) -> None:
        """Takes the order in which systems rest on each other. Those that it leaves out go last."""
        self.nodes = dict.fromkeys(filter(self.nodes.__contains__, names), Block(())) | self.nodes

    def _note_replicas(self, name: str) -> None:
        """Notes whether a system has replicas beneath it, and only those. That bears on all above it."""
        node, before = self.nodes[name], (name in self._with_replicas, name in self._of_replicas)
        for part in walk(node):
            if _holds_replicas(part) or (isinstance(part, Ref) and part.name in self._with_replicas):
                self._with_replicas.add(name)
        if self._is_of_replicas(node):
            self._of_replicas.add(name)
        else:
            self._of_replicas.discard(name)
        if before != (name in self._with_replicas, name in self._of_replicas):
            self._stale[name].append((-NEVER, NEVER))
            for user in self._users.get(Ref(name), []):
                self._note_replicas(user)

    def timeline(self, name: str) -> Timeline:
        """The timeline of the system of this name, or else of the component."""
        return self.timelines.get(name) or self.fleet.components[name].timeline

    def seen_through(self, view: View, altered: Iterable[Component]) -> "Systems":
        """A copy for `blame` alone, in which `view` gives other changes for some components."""
        other, pending = copy.copy(self), [name for each in altered for name in self._above(each)]
        other._view, other.timelines = view, dict(self.timelines)
        while pending:
            if other.timelines.pop(name := pending.pop(), None):
                pending += self._users.get(Ref(name), [])
        return other

    def closed_ahead(self, name: str, start: int, end: int) -> list[Span]:
        """When a system or a component will be closed, by the hours of its members at `start`."""
        if not self.fleet.has_hours or start >= end:
            return []
        stamp, is_present = (self.roster.version, end), start == self.fleet.now
        if is_present and name in self._closings and self._closings[name][0] == stamp:
            return clip(self._closings[name][1], start, end)

        def by_hours(component: Component, since: int, until: int) -> Changes:
            if component.timeline.state_at(start) == RETIRED:
                return [(since - 1, RETIRED)]
            hours = component.settings.hours
            closed = outside(hours(start, end), start, end) if hours else []
            changes = overlay([(since - 1, UP)], edges_of(closed), (UP,), CLOSED)
            return overlay(changes, edges_of([(component.settings.retired, NEVER)]), (UP, CLOSED), RETIRED)

        found = clip(spans_in(self._supposing(by_hours, name, start, end), (CLOSED,)), start, end)
        if is_present:
            self._closings[name] = stamp, found
        return found

    def _failed_while_closed(self, name: str, opening: int) -> bool:
        """Whether a system would work at an opening, but for the members whose failures count then."""

        def before_failing(component: Component, since: int, until: int) -> Changes:
            fails = tally(component.timeline, opening, opening + 1, now=NEVER).failures
            return [(since - 1, UP if fails else int(component.timeline.state_at(opening)))]

        return self._supposing(before_failing, name, opening, opening)[-1][1] & STATE in WORKING

    def _supposing(self, view: View, name: str, since: int, until: int) -> Changes:
        """The changes that a system would have, if `view` gave those of its members at `since`."""
        other = copy.copy(self)
        other._view, other.timelines, other._joined_by = view, {}, since
        return other._changes(Ref(name), since, until)

    def advance(self, changed: Mapping[Component, list[Span]], moved: Mapping[Component, list[Span]]) -> None:
        """Follows what `Fleet.advance` and `Roster.advance` gave."""
        stale, self._stale = self._stale, defaultdict(list)

        def touch(names: list[str], spans: list[Span]) -> None:
            for name in names:
                stale[name] += spans

        for by_component in (changed, moved, self.fleet.restated if self._minds_reasons else {}):
            for component, spans in by_component.items():
                if spans:
                    touch(self._above(component), spans)
        for name in filter(stale.__contains__, self.nodes):  # it also finds those that turn stale on the way
            for since, end in merge(stale[name]):
                timeline = self.timelines[name]
                if since == -NEVER:
                    timeline.begin(self._system_changes(name, 1 - NEVER, 1 - NEVER)[0][1] & STATE)
                since = max(since, self.fleet.horizon, 1 - NEVER)
                if since <= self.fleet.now and since < end:
                    changes = self._system_changes(name, since, min(end - 1, self.fleet.now))
                    edit = self._rewrite(name, changes, end - 1 if end < NEVER else NEVER)
                    if self._may_hide_a_change(name, changes):
                        touch(self._users.get(Ref(name), []), [(since, end)])
                    elif edit:
                        touch(self._users.get(Ref(name), []), [edit.span])

    def _rewrite(self, name: str, changes: Changes, until: int) -> Edit | None:
        timeline, fleet = self.timelines[name], self.fleet
        if fleet.has_hours or fleet.has_short_stops:
            changes, until = whole_outages(timeline, changes, until)
            is_short = self._shortness(name, changes, min(until, fleet.now))
            set_flags(changes, is_short, partial(self._failed_while_closed, name), fleet.horizon)
        return timeline.rewrite(changes, until)

    def _shortness(self, name: str, changes: ChangeList, until: int) -> ShortnessTest:
        """A system's outage is a short stop if none of it would be left without its members' short stops."""
        since = next((time for time, code in changes if code & STATE == DOWN), NEVER)
        since = max(since, self.fleet.horizon, 1 - NEVER)
        if not self.fleet.has_short_stops or since > until:
            return lambda spans: False
        other = copy.copy(self)
        other._ignores_short_stops = True
        left = spans_in(other._system_changes(name, since, until), (DOWN,))
        return lambda spans: not any(clip(left, *span) for span in spans)

    def _as_read(self, changes: Changes) -> Changes:
        if not self._ignores_short_stops:
            return changes
        kept: ChangeList = []
        for time, code in changes:
            extend(kept, time, UP if code & (STATE | SHORT_STOP) == DOWN | SHORT_STOP else code)
        return kept

    def blame(
        self, name: str, spans: list[Span], state: int, *, loosely: bool = False
    ) -> dict[Component, list[Span]]:
        """When each component helped to put a system in `state`, which it has throughout `spans`.

        One that is out inside a part that still works is no cause. With `loosely`, the answer holds inside
        `spans` and says nothing of the time between them. That is far cheaper where many components
        share many spans, as silent members do.
        """
        found: dict[Hashable, list[Span]] = defaultdict(list)
        pending: list[tuple[Component | Node | None, list[Span]]] = [(Ref(name), spans)]
        while pending:
            source, during = pending.pop()
            if loosely:
                during = bridge(during, spans)
            if isinstance(source, Ref | Component):
                during = subtract(during, found[source])  # a shared part is reached by many ways
                found[source] = merge(found[source] + during)
            if during and isinstance(source, Ref):
                pending.append((self.nodes.get(source.name) or self.fleet.components[source.name], during))
            elif during and isinstance(source, Block | FaultTree | Network):
                wiring = self._wire(source, during[0][0], min(during[-1][1], self.fleet.now))
                blamed = self._blamed(wiring, during, state)
                pending += [(member.source, own) for member, own in blamed if own]
        return {each: own for each, own in found.items() if isinstance(each, Component) and own}

    def _above(self, component: Component) -> list[str]:
        """The systems that hold a component directly."""
        named = [] if component.name in self.timelines else self._users.get(Ref(component.name), [])
        return named + [
            name for glob in self.roster.globs_of(component) for name in self._users.get(glob, ())
        ]

    def _may_hide_a_change(self, name: str, changes: Changes) -> bool:
        """Whether what rests on a system may change while the system's own state stays.

        Its last replica may leave while it is down, and an excused member may be cut off.
        """
        is_excused = self._measured is not None and has_state(changes, (EXCUSED, MAINTENANCE))
        return is_excused or (name in self._with_replicas and has_state(changes, (DOWN, UNKNOWN)))

    def _rests_on(self, name: str) -> set[Ref | Glob]:
        anchors = self.instances[name].anchors if name in self.instances else ()
        return {*references(self.nodes[name]), *map(Ref, anchors)}

    def _is_of_replicas(self, part: Node | Glob) -> bool:
        if isinstance(part, Ref):
            return part.name in self._of_replicas
        members = members_of(part)
        return _holds_replicas(part) or (bool(members) and all(map(self._is_of_replicas, members)))

    def _system_changes(self, name: str, since: int, until: int) -> Changes:
        """The changes of a system's structure, and retired while the system does not exist (rule 19)."""
        node = self.nodes[name]
        changes = self._changes(node, since, until)
        states = (UNKNOWN,) if name in self._of_replicas else (UNKNOWN, DOWN)
        if not isinstance(node, Ref) and has_state(changes, states):
            changes = overlay(changes, edges_of(self.roster.vacant(node, since, until)), states, RETIRED)
        if self._measured and name in self._measured.timelines and has_state(changes, (DOWN, UNKNOWN)):
            for state in (UNKNOWN, STANDBY):
                measured = self._measured.timelines[name].spans((state,), since, until)
                changes = overlay(changes, edges_of(measured), (DOWN, UNKNOWN), state)
        if name in self.instances:
            absent = self.roster.unanchored(self.instances[name], since, until)
            changes = overlay(changes, edges_of(absent), BEST_FIRST, RETIRED)
        return changes[: count_until(changes, until)]

    def _changes(self, node: Node, since: int, until: int) -> Changes:
        match node:
            case Ref(name):
                if name in self.timelines:
                    changes = self.timelines[name].stretch(since, until)
                elif name in self.nodes:
                    changes = self._system_changes(name, since, until)
                else:
                    changes = self._view(self.fleet.components[name], since, until)
                return self._as_read(joined([(since - 1, changes[0][1])], changes[1:]))
            case Block():
                histories = self._wire(node, since, until).histories
                if not node.holds_replicas:
                    return combine(histories, node.needed, since, until)
                changes = combine(histories, node.needed, since, until, too_few=ABSENT)
                return settle(changes, down_from=self.roster.filled(node))
            case FaultTree(occurs=None) | Network():
                _, histories, _, rule = self._wire(node, since, until)
                if rule is None:
                    return histories[-1]
                # Outages are rare, so the same few states keep coming back.
                return follow(histories, lru_cache(maxsize=4096)(rule), since, until)
        return [(since - 1, UNKNOWN)]  # no component tells the state of a chain, or of a constant tree

    def _wire(self, node: Block | FaultTree | Network, since: int, until: int) -> _Wiring:
        if isinstance(node, FaultTree):
            return self._tree(node, since, until)
        if isinstance(node, Block):
            members = _distinct(
                each for member in node.members for each in self._expand(member, since, until)
            )
            return _Wiring(members, [self._history(each, since, until) for each in members])
        members = [self._expand(each, since, until)[0] for each in node.elements]
        rule = NetworkRoutes(node.arcs(), node.source, node.target).verdict
        return _Wiring(members, [self._history(each, since, until) for each in members], rule=rule)

    def _blamed(self, wiring: _Wiring, spans: list[Span], state: int) -> Iterator[tuple[_Member, list[Span]]]:
        members, histories, gates, rule = wiring
        states = (DOWN, MAINTENANCE) if state == DOWN else (state,)
        if rule:
            return zip(members, culprits(histories, rule, spans, states))
        blamed = [[] if gates else spans for _ in histories]
        if blamed:
            blamed[-1] = spans
        for place in reversed(range(len(histories))):  # a gate comes after its inputs
            if blamed[place]:
                during = merge(blamed[place]) if gates else spans
                fewer, more = sorted([during, spans_in(histories[place], states)], key=len)
                blamed[place] = intersect(fewer, more)
                for each in gates[place - len(members)].inputs if place >= len(members) else ():
                    blamed[each] = blamed[each] + blamed[place]
        return zip(members, blamed)

    def _tree(self, tree: FaultTree, since: int, until: int) -> _Wiring:
        events = [
            [] if isinstance(node, Formula) else self._expand(node, since, until) for node in tree.nodes
        ]
        members = {each[:2]: each for found in events for each in found}
        places = {key: place for place, key in enumerate(members)}
        gates: list[Formula] = []
        for position, node in enumerate(tree.nodes):
            if isinstance(node, Formula):
                inputs = _distinct(each for at in node.inputs for each in events[at])
                events[position] = [_Member(("gate", position), False, None)]
                places[events[position][0][:2]] = len(members) + len(gates)
                gates.append(Formula(node.operator, tuple(places[each[:2]] for each in inputs), node.least))
        histories = [self._history(each, since, until) for each in members.values()]
        if not tree.coherent:
            circuit = Circuit([each.key for each in members.values()], gates)
            return _Wiring(list(members.values()), histories, rule=circuit.verdict)
        for gate in gates:
            inputs_changes = [histories[at] for at in gate.inputs]
            histories.append(settle(combine(inputs_changes, gate.needed, since, until)))
        return _Wiring(list(members.values()), histories, gates)

    def _expand(self, written: Node | Glob, since: int, until: int) -> list[_Member]:
        if isinstance(written, Glob):
            last = min(until, self._joined_by)
            return [_Member(each.name, True, each) for each in self.roster.during(written, since, last)]
        if not isinstance(written, Ref):
            return [_Member(object(), False, written)]  # two nested blocks that look alike are two members
        name = written.name
        return [_Member(name, False, written if name in self.nodes else self.fleet.components[name])]

    def _history(self, member: _Member, since: int, until: int) -> Changes:
        _, by_glob, source = member
        if isinstance(source, Component):
            return as_member(self._as_read(self._view(source, since, until)), source.joined(by_glob=by_glob))
        assert source is not None
        return self._changes(source, since, until)


def _holds_replicas(part: Node | Glob) -> bool:
    return isinstance(part, Block) and part.holds_replicas


def _distinct(members: Iterable[_Member]) -> list[_Member]:
    """A name counts once. A component that is both named and matched is a member as one that is named."""
    found: dict[Hashable, _Member] = {}
    for member in members:
        if not member.by_glob or member.key not in found:
            found[member.key] = member
    return list(found.values())
