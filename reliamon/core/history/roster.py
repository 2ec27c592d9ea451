"""Who is a member of what, and when (docs/accounting.md, rule 19).

A component is in service from its `since` on, except while its timeline says that it is retired. With no
`since`, a glob holds it from its first event, and a system that names it has always held it.
"""

import heapq
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from reliamon.core.history.codes import RETIRED, STATE
from reliamon.core.history.component import Component
from reliamon.core.history.fleet import Fleet
from reliamon.core.history.spans import Span, clip, intersect, merge
from reliamon.core.model.chains.space import StateModel
from reliamon.core.model.structure import (
    Block,
    FaultTree,
    Glob,
    Instance,
    Node,
    Ref,
    System,
    members_of,
    references,
    walk,
)
from reliamon.core.names import GlobIndex, NameIndex
from reliamon.core.units import NEVER


class _Matches:
    """The components that one glob matches. Those that have left are kept apart, to cost nothing later."""

    __slots__ = ("every", "gone", "is_fixed", "joins", "peers", "staying")

    def __init__(self) -> None:
        self.every: list[Component] = []
        self.is_fixed = False
        """Whether it stands somewhere outside a block of replicas, so that its matches are no replicas."""
        self.peers: dict[Ref | Glob, None] = {}
        """The names and globs in the blocks of replicas that it stands in."""
        self.staying: dict[Component, None] = {}
        """Those that are not retired at present."""
        self.gone: list[tuple[int, int]] = []
        """When each of the others left, and its index, in order."""
        self.joins: list[tuple[int, int]] = []
        """When each joined, and its index, in order."""

    def file(self, component: Component, service: Span) -> None:
        joined, left = service
        if joined < NEVER:
            insort(self.joins, (joined, component.index))
        if left == NEVER:
            self.staying[component] = None
        else:
            insort(self.gone, (left, component.index))

    def unfile(self, component: Component, service: Span) -> None:
        joined, left = service
        if joined < NEVER:
            del self.joins[bisect_left(self.joins, (joined, component.index))]
        if left == NEVER:
            del self.staying[component]
        else:
            del self.gone[bisect_left(self.gone, (left, component.index))]


class Roster:
    """Knows which components each system holds. Its answers are as of the last `advance`."""

    def __init__(self, systems: Mapping[str, System], fleet: Fleet) -> None:
        self.systems: dict[str, System] = {}
        self.version = 0
        """Grows whenever the members of some system may have changed."""
        self._fleet = fleet
        self._globs, self._names = GlobIndex(), NameIndex()
        self._matches: dict[Glob, _Matches] = {}
        self._holders: list[tuple[Glob, ...]] = []  # the globs that match each component, by its index
        self._service: list[Span] = []  # when each joined its globs, and when it left for good or `NEVER`
        self._joining: list[tuple[int, int]] = []  # a heap of future joins: a time and a component's index
        self._named: set[str] = set()
        self._named_peers: set[str] = set()  # those that are named in a block of replicas
        for name, system in systems.items():
            self.add(name, system)

    def add(self, name: str, system: System) -> None:
        """Adds a system, at any time after those that it names."""
        self.systems[name] = system
        for reference in references(system.node):
            if isinstance(reference, Glob) and reference not in self._matches:
                self._add_glob(reference)
        recast: list[Glob] = []
        for part in [*walk(system.node), system.measured]:
            written = [each for each in members_of(part) if isinstance(each, Ref | Glob)]
            in_pool = isinstance(part, Block) and part.holds_replicas
            for glob in (each for each in written if isinstance(each, Glob)):
                matches = self._matches[glob]
                recast += [] if matches.is_fixed or (in_pool and matches.peers) else [glob]
                if in_pool:
                    matches.peers |= dict.fromkeys(written)
                else:
                    matches.is_fixed = True
            if in_pool:
                self._named_peers.update(each.name for each in written if isinstance(each, Ref))
        for glob in recast:
            for component in self._matches[glob].every:
                self._cast(component)
        mentioned = [*references(system.node), system.measured]
        self.hold_by_name(each.name for each in mentioned if isinstance(each, Ref))
        self.version += 1

    def hold_by_name(self, names: Iterable[str]) -> None:
        """Notes that systems or SLAs name these in full, so that they are no replicas."""
        for name in names:
            self._named.add(name)
            if component := self._fleet.components.get(name):
                self._fleet.set_replica(component, False)

    def is_replica(self, name: str) -> bool:
        """Whether systems hold the component of this name only through globs in blocks of replicas."""
        return self._are_replicas(name, tuple(map(Glob, self._globs.matching(name))))

    def peer_references(self, component: Component) -> tuple[Component | Glob, ...]:
        """The globs and the named components in the blocks that hold a replica. Others have no peers."""
        if not component.is_replica:
            return ()
        components = self._fleet.components
        written = {
            each: None for glob in self._holders[component.index] for each in self._matches[glob].peers
        }
        return tuple(
            each if isinstance(each, Glob) else components[each.name]
            for each in written
            if isinstance(each, Glob) or (each.name in components and each.name not in self.systems)
        )

    def as_peer(self, component: Component) -> list[Component | Glob]:
        """What stands for a component among the `peer_references` of others."""
        found: list[Component | Glob] = [
            each for each in self._holders[component.index] if self._matches[each].peers
        ]
        return [*found, component] if component.name in self._named_peers else found

    def with_peers(self, names: Iterable[str], known: NameIndex) -> set[str]:
        """These components and, for each replica, the others of its blocks among the known names."""
        found = set(names)
        globs = {glob for name in found if self.is_replica(name) for glob in self._globs.matching(name)}
        for peer in {each for glob in globs for each in self._matches[Glob(glob)].peers}:
            if isinstance(peer, Glob):
                found.update(known.matching(peer.pattern))
            elif peer.name not in self.systems:
                found.add(peer.name)
        return found

    def matching(self, glob: Glob) -> Sequence[Component]:
        """The components that a glob of these systems matches, whether or not they are in service."""
        self.enrol_new()
        return self._matches[glob].every

    def globs_of(self, component: Component) -> Sequence[Glob]:
        """The globs of these systems that match a component."""
        self.enrol_new()
        return self._holders[component.index]

    def during(self, glob: Glob, since: int, until: int) -> list[Component]:
        """The components that a glob may hold from just before `since` to `until`, in order of appearance."""
        matches, ordered = self._matches[glob], self._fleet.ordered
        indexes = [each.index for each in matches.staying]
        indexes += [index for _, index in matches.gone[bisect_left(matches.gone, (since,)) :]]
        return [ordered[index] for index in sorted(indexes) if self._service[index][0] <= until]

    def members(self, reference: Ref | Glob) -> list[str]:
        """The components that a model is to count now. Here one that has never spoken counts too."""
        if isinstance(reference, Glob):
            found = sorted(self._matches[reference].staying, key=lambda each: each.index)
        else:
            found = [self._fleet.components[reference.name]]
        return [each.name for each in found if self.in_service(each)]

    def in_service(self, component: Component) -> bool:
        """Whether its `since` has come, and it is not retired now."""
        return component.joined(by_glob=False) <= self._fleet.now and _left(component) == NEVER

    def beneath(self, names: Iterable[str], since: int = -NEVER, until: int = NEVER) -> list[Component]:
        """The components that these systems rest on, at any depth. A component's name stands for itself.

        Of a glob's matches, it leaves out those that had left before `since` or joined after `until`.
        """
        self.enrol_new()
        found: dict[Component, None] = {}
        pending: list[Ref | Glob] = [Ref(name) for name in reversed(list(names))]
        seen: set[Ref | Glob] = set()
        while pending:
            if (reference := pending.pop()) in seen:
                continue
            seen.add(reference)
            if isinstance(reference, Glob):
                found |= dict.fromkeys(self.during(reference, since, until))
            elif system := self.systems.get(reference.name):
                pending += list(references(system.measured))[::-1]
            else:
                found[self._fleet.components[reference.name]] = None
        return list(found)

    def filled(self, block: Block) -> int:
        """When as many had joined a block of replicas as it needs. From then on, it is down with too few."""
        need = block.needed(1)
        joins: dict[object, int] = {}
        for glob in (each for each in block.members if isinstance(each, Glob)):
            joins |= {self._fleet.ordered[index]: time for time, index in self._matches[glob].joins[:need]}
        for place, member in enumerate(block.members):
            if isinstance(member, Ref) and member.name not in self.systems:
                component = self._fleet.components[member.name]
                joins[component] = component.joined(by_glob=False)
            elif not isinstance(member, Glob):
                joins[member if isinstance(member, Ref) else place] = self._first_join(member)
        return sorted(joins.values())[need - 1] if len(joins) >= need else NEVER

    def was_filled(self, block: Block) -> bool:
        return self.filled(block) <= self._fleet.now

    def vacant(self, node: Node, since: int, until: int) -> list[Span]:
        """When no component beneath a structure is in service, from just before `since` to `until`."""
        spans = [(-NEVER, NEVER)]
        for part in walk(node):
            if isinstance(part, StateModel) or (isinstance(part, FaultTree) and not part.nodes):
                return []  # it has no members to lose
            if isinstance(part, Glob):
                spans = _without_service(spans, self.during(part, since, until), since, until, by_glob=True)
            elif isinstance(part, Ref) and part.name in self.systems:
                spans = intersect(spans, self.vacant(self.systems[part.name].measured, since, until))
            elif isinstance(part, Ref):
                named = [self._fleet.components[part.name]]
                spans = _without_service(spans, named, since, until, by_glob=False)
            if not clip(spans, since - 1, until + 1):
                return []
        return spans

    def unanchored(self, instance: Instance, since: int, until: int) -> list[Span]:
        """When a template's instance does not exist, from just before `since` to `until`."""
        anchors = [self._fleet.components[name] for name in instance.anchors]
        return _without_service([(-NEVER, NEVER)], anchors, since, until, by_glob=True)

    @property
    def next_join(self) -> int:
        return self._joining[0][0] if self._joining else NEVER

    def advance(self, changed: Iterable[Component]) -> dict[Component, list[Span]]:
        """Follows the timelines that the fleet has just derived. Gives when whose membership has changed.

        A retirement is left out of that, since it is a change of the component's own timeline.
        """
        self.enrol_new()
        moved: dict[Component, list[Span]] = defaultdict(list)
        for component in changed:
            old, new = self._service[component.index], (_joined(component), _left(component))
            if new == old:
                continue
            self._service[component.index] = new
            self.version += 1
            for glob in self._holders[component.index]:
                self._matches[glob].unfile(component, old)
                self._matches[glob].file(component, new)
            if new[0] != old[0]:
                earlier, later = sorted([old[0], new[0]])
                moved[component].append((earlier, min(later + 1, NEVER)))
                if new[0] > self._fleet.now:
                    heapq.heappush(self._joining, (new[0], component.index))
        while self._joining and self._joining[0][0] <= self._fleet.now:
            time, index = heapq.heappop(self._joining)
            moved[self._fleet.ordered[index]].append((time, NEVER))
            self.version += 1
        return moved

    def _first_join(self, node: Node) -> int:
        """When the first component beneath a structure joined it."""
        joins = [NEVER]
        for part in walk(node):
            if isinstance(part, Glob):
                joins += [time for time, _ in self._matches[part].joins[:1]]
            elif isinstance(part, Ref) and (system := self.systems.get(part.name)):
                anchors = system.instance.anchors if system.instance else ()
                opened = min(
                    (self._fleet.components[each].joined(by_glob=True) for each in anchors), default=-NEVER
                )
                joins.append(max(opened, self._first_join(system.measured)))
            elif isinstance(part, Ref):
                joins.append(self._fleet.components[part.name].joined(by_glob=False))
            elif isinstance(part, StateModel):
                return -NEVER
        return min(joins)

    def _are_replicas(self, name: str, globs: Sequence[Glob]) -> bool:
        return (
            bool(globs)
            and name not in self._named
            and not any(self._matches[each].is_fixed for each in globs)
        )

    def _cast(self, component: Component) -> None:
        self._fleet.set_replica(component, self._are_replicas(component.name, self._holders[component.index]))

    def _add_glob(self, glob: Glob) -> None:
        matches = self._matches[glob] = _Matches()
        self._globs.add(glob.pattern)
        found = [self._fleet.components[name] for name in self._names.matching(glob.pattern)]
        for component in sorted(found, key=lambda each: each.index):
            self._holders[component.index] += (glob,)
            matches.every.append(component)
            matches.file(component, self._service[component.index])

    def enrol_new(self) -> None:
        """Takes in the components that the fleet has gained. Do so before they are first derived."""
        shared: dict[tuple[str, ...], tuple[Glob, ...]] = {}
        for component in self._fleet.ordered[len(self._holders) :]:
            patterns = self._globs.matching(component.name)
            globs = shared.setdefault(patterns, tuple(map(Glob, patterns)))
            self._names.add(component.name)
            self._holders.append(globs)
            self._service.append((NEVER, NEVER))
            for glob in globs:
                self._matches[glob].every.append(component)
                self._matches[glob].file(component, (NEVER, NEVER))
            self._cast(component)
            self.version += 1


def _without_service(
    spans: list[Span], components: Iterable[Component], since: int, until: int, *, by_glob: bool
) -> list[Span]:
    for component in components:
        retired = component.timeline.spans((RETIRED,), since, until)
        spans = intersect(spans, merge([(-NEVER, component.joined(by_glob=by_glob)), *retired]))
        if not clip(spans, since - 1, until + 1):
            return []
    return spans


def _joined(component: Component) -> int:
    """When a component joined its globs. One that has only ever said that it is retired never did."""
    events, settings = component.events, component.settings
    is_farewell = events.state_before(NEVER) == RETIRED and events.next_change(-NEVER) == NEVER
    if is_farewell and settings.since is None and not settings.marks:
        return NEVER
    return component.joined(by_glob=True)


def _left(component: Component) -> int:
    """Since when a component is retired, or `NEVER` if it is not."""
    time, code = component.timeline.last_change
    return time if code & STATE == RETIRED else NEVER
