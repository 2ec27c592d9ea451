"""The measured timelines of systems, redone only above the components that changed."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from reliamon.core.history.blocks import StateRule, as_member, combine, culprits, follow
from reliamon.core.history.changes import (
    Changes,
    joined,
    spans_in,
)
from reliamon.core.history.codes import DOWN, MAINTENANCE, UNKNOWN
from reliamon.core.history.component import Component
from reliamon.core.history.fleet import Fleet
from reliamon.core.history.networks import NetworkRoutes
from reliamon.core.history.spans import Span, bridge, intersect, merge, subtract
from reliamon.core.history.systems.negations import Circuit
from reliamon.core.history.timeline import Timeline
from reliamon.core.model.structure import (
    Block,
    FaultTree,
    Formula,
    Glob,
    Network,
    Node,
    Ref,
    System,
    references,
)
from reliamon.core.names import matcher
from reliamon.core.units import NEVER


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
    """Keeps a timeline for each system, and knows which components each one depends on."""

    def __init__(
        self,
        systems: Mapping[str, System],
        fleet: Fleet,
        view: Callable[[Component, int, int], Changes] | None = None,
    ) -> None:
        """`view` stands in for the changes of a component's timeline, and may depend on its reasons."""
        self._view = view or (lambda component, since, until: component.timeline.stretch(since, until))
        self._minds_reasons = view is not None
        self.timelines = {name: Timeline(fleet.horizon) for name in systems}
        self.roster_version = 0
        """Grows whenever the members of some system may have changed."""
        self._fleet = fleet
        self.nodes = {name: each.measured for name, each in systems.items()}
        self._users: dict[Ref | Glob, list[str]] = defaultdict(list)
        for name, node in self.nodes.items():
            for reference in set(references(node)):
                self._users[reference].append(name)
        self._matches: dict[Glob, list[Component]] = {
            reference: []
            for system in systems.values()
            for reference in references(system.node)
            if isinstance(reference, Glob)
        }
        self._above: dict[Component, list[str]] = {}
        self._block_members: dict[int, list[_Member]] = {}  # by the block's id, until a component is new
        self._joined: dict[Component, int] = {}
        self._roster_changes: list[tuple[int, int]] = []  # a heap of (time, component's index)

    def timeline(self, name: str) -> Timeline:
        """The timeline of the system of this name, or else of the component."""
        return self.timelines.get(name) or self._fleet.components[name].timeline

    def members(self, reference: Ref | Glob) -> list[str]:
        """The components that a model is to count now. Here one that has never spoken counts too."""
        fleet = self._fleet
        found = (
            self._matches[reference] if isinstance(reference, Glob) else [fleet.components[reference.name]]
        )
        spans = [each.membership(by_glob=False) for each in found]
        return [each.name for each, (since, retired) in zip(found, spans) if since <= fleet.now < retired]

    def matching(self, glob: Glob) -> Sequence[Component]:
        """The components that a glob of these systems matches, whether or not they are in service."""
        self._enrol_new()
        return self._matches[glob]

    def advance(self, changed: Mapping[Component, list[Span]]) -> None:
        stale: dict[str, list[Span]] = defaultdict(list)

        def touch(names: list[str], spans: list[Span]) -> None:
            for name in names:
                stale[name] += spans

        self._enrol_new()
        for component, spans in changed.items():
            above = self._above[component]
            touch(above, spans)
            if self._minds_reasons:
                touch(above, self._fleet.restated.get(component, []))
            joined_at, _ = component.membership(by_glob=True)
            if joined_at != self._joined[component]:
                earlier, later = sorted([joined_at, self._joined[component]])
                touch(above, [(earlier, min(later + 1, NEVER))])
                self._joined[component] = joined_at
                self.roster_version += 1
                if joined_at > self._fleet.now:
                    heapq.heappush(self._roster_changes, (joined_at, component.index))
        while self._roster_changes and self._roster_changes[0][0] <= self._fleet.now:
            time, index = heapq.heappop(self._roster_changes)
            touch(self._above[self._fleet.ordered[index]], [(time, NEVER)])
            self.roster_version += 1
        for name, node in self.nodes.items():
            for since, end in merge(stale[name]) if name in stale else ():
                since = max(since, self._fleet.horizon, 1 - NEVER)
                if since <= self._fleet.now and since < end:
                    changes = self._changes(node, since, min(end - 1, self._fleet.now))
                    if edit := self.timelines[name].rewrite(changes, end - 1 if end < NEVER else NEVER):
                        touch(self._users.get(Ref(name), []), [edit.span])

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
                pending.append((self.nodes.get(source.name) or self._fleet.components[source.name], during))
            elif during and isinstance(source, Block | FaultTree | Network):
                wiring = self._wire(source, during[0][0], min(during[-1][1], self._fleet.now))
                blamed = self._blamed(wiring, during, state)
                pending += [(member.source, own) for member, own in blamed if own]
        return {each: own for each, own in found.items() if isinstance(each, Component) and own}

    def _enrol_new(self) -> None:
        for component in self._fleet.ordered[len(self._above) :]:
            self._enrol(component)
            self._block_members.clear()

    def _enrol(self, component: Component) -> None:
        named = [] if component.name in self.timelines else self._users.get(Ref(component.name), [])
        above = self._above[component] = list(named)
        for glob, matches in self._matches.items():
            if matcher(glob.pattern)(component.name):
                matches.append(component)
                above += self._users.get(glob, [])
        self._joined[component] = NEVER
        if component.settings.retired < NEVER:
            heapq.heappush(self._roster_changes, (component.settings.retired, component.index))
        self.roster_version += 1

    def _changes(self, node: Node, since: int, until: int) -> Changes:
        match node:
            case Ref(name):
                if name in self.timelines:
                    changes = self.timelines[name].stretch(since, until)
                else:
                    changes = self._view(self._fleet.components[name], since, until)
                return joined([(since - 1, changes[0][1])], changes[1:])
            case Block():
                return combine(self._wire(node, since, until).histories, node.needed, since, until)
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
            if id(node) not in self._block_members:
                listed = (each for member in node.members for each in self._expand(member))
                self._block_members[id(node)] = _distinct(listed)
            members = self._block_members[id(node)]
            return _Wiring(members, [self._history(each, since, until) for each in members])
        members = [self._expand(each)[0] for each in node.elements]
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
        events = [[] if isinstance(node, Formula) else self._expand(node) for node in tree.nodes]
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
            histories.append(combine([histories[at] for at in gate.inputs], gate.needed, since, until))
        return _Wiring(list(members.values()), histories, gates)

    def _expand(self, written: Node | Glob) -> list[_Member]:
        if isinstance(written, Glob):
            return [_Member(each.name, True, each) for each in self._matches[written]]
        if not isinstance(written, Ref):
            return [_Member(object(), False, written)]  # two nested blocks that look alike are two members
        name = written.name
        return [_Member(name, False, written if name in self.timelines else self._fleet.components[name])]

    def _history(self, member: _Member, since: int, until: int) -> Changes:
        _, by_glob, source = member
        if isinstance(source, Component):
            return as_member(self._view(source, since, until), *source.membership(by_glob=by_glob))
        assert source is not None
        return self._changes(source, since, until)


def _distinct(members: Iterable[_Member]) -> list[_Member]:
    """A name counts once. A component that is both named and matched is a member as one that is named."""
    found: dict[Hashable, _Member] = {}
    for member in members:
        if not member.by_glob or member.key not in found:
            found[member.key] = member
    return list(found.values())
