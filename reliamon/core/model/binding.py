"""Turns a system as it is written into a model of the components that are its members now."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from reliamon.core.model.chains.space import StateModel
from reliamon.core.model.diagrams.routes import connects
from reliamon.core.model.groups.redundancy import Redundancy, RedundantGroup
from reliamon.core.model.limits import NoPrediction, TooFewMembers
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.parts import (
    Arc,
    CommonCauseEvent,
    Connection,
    Gate,
    Model,
    Negation,
    Part,
    members_of,
)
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

Members = Callable[[Ref | Glob], Sequence[str]]


class _DepletedBlock(TooFewMembers):
    """The block is down until new replicas join, so a structure around it must do without it."""


def bind(
    name: str,
    systems: Mapping[str, System],
    members: Members,
    was_filled: Callable[[Block], bool] = lambda _: False,
) -> Model:
    """The model of the system, or else the component, called `name`.

    `members` gives the components in service that a name or a glob stands for. `was_filled` tells whether
    a block of replicas has ever had enough of them (docs/accounting.md, rule 19).
    """
    binder = _Binder(systems, members, was_filled)
    if not binder.add(Ref(name), name):
        raise NoPrediction(f"{'system' if name in systems else 'component'} {name!r} is not in service")
    return binder.model()


def exists(system: System, members: Members) -> bool:
    """An instance of a template exists only while one of its anchors is in service."""
    return system.instance is None or any(members(Ref(each)) for each in system.instance.anchors)


class _Binder:
    def __init__(
        self, systems: Mapping[str, System], members: Members, was_filled: Callable[[Block], bool]
    ) -> None:
        self._systems = systems
        self._members = members
        self._was_filled = was_filled
        self._parts: list[Part] = []
        self._positions: dict[str, int] = {}
        self._defaults: dict[str, Parameters] = {}
        self._stand_ins: dict[str, Model] = {}
        self._causes: list[CommonCauseEvent] = []
        self._owners: dict[str, str] = {}
        """Where each component and named system is. Inputs are independent only if each has one place."""

    def model(self) -> Model:
        top = len(self._parts) - 1
        return Model(
            tuple(self._parts),
            tuple(name for name in self._owners if name not in self._systems),
            tuple((name, at) for name, at in self._positions.items() if name in self._systems and at != top),
            tuple(self._defaults.items()),
            tuple(self._stand_ins.items()),
            tuple(self._causes),
        )

    def add(self, node: Node | Glob, system: str) -> list[int]:
        """The positions of the members that `node`, written in `system`, stands for."""
        match node:
            case Ref(name) if name in self._systems:
                if self._is_absent(node):
                    return []
                if name not in self._positions:
                    self._claim([name], "a member around it")
                    if not (own := self.add(self._systems[name].node, name)):
                        raise NoPrediction(f"what system {name!r} stands for is not in service")
                    (self._positions[name],) = own
                    self._add_causes(name)
                return [self._positions[name]]
            case Ref() | Glob():
                return [self._component(name) for name in self._members(node)]
            case Block(redundancy=Redundancy() as redundancy):
                return [self._group(node, redundancy, system)]
            case Block():
                return [self._block(node, system)]
            case FaultTree():
                return [self._tree(node, system)]
            case Network():
                return [self._network(node, system)]
            case StateModel():
                self._follow(node.components, f"in the rates of the state-space model in {system!r}")
                return [self._append(node)]

    def _block(self, block: Block, system: str) -> int:
        found: dict[int, None] = {}
        depleted: dict[Node | Glob, _DepletedBlock] = {}
        for member in block.members:
            sizes = [len(each) for each in self._collected]
            try:
                found.update(dict.fromkeys(self.add(member, system)))
            except _DepletedBlock as refusal:
                depleted[member] = refusal
                self._take_back(sizes)
        present = len(found) + len(depleted)
        if depleted and len(found) < block.needed(present):
            raise next(iter(depleted.values()))
        try:
            return self._append(Gate(_need(block, present, system), tuple(found)))
        except TooFewMembers as refusal:
            if block.holds_replicas and self._was_filled(block):
                raise _DepletedBlock(str(refusal)) from None
            raise

    @property
    def _collected(self) -> list[list[Any] | dict[str, Any]]:
        return [self._parts, self._causes, self._positions, self._defaults, self._stand_ins, self._owners]

    def _take_back(self, sizes: Sequence[int]) -> None:
        """Removes what has been collected since it had these sizes."""
        for collected, size in zip(self._collected, sizes):
            while len(collected) > size:
                if isinstance(collected, dict):
                    collected.popitem()
                else:
                    collected.pop()

    def _add_causes(self, system: str) -> None:
        written = self._systems[system].common_causes
        plain, chained = self._components_below(self._positions[system]) if written else ([], [])
        for number, (named, beta) in enumerate(written, 1):
            title = f"common cause {number} of {system}"
            members: dict[str, None] = {}
            for each in named:
                fits = matcher(each.pattern) if isinstance(each, Glob) else each.name.__eq__
                for name in filter(fits, chained):
                    raise NoPrediction(
                        f"{name!r} is in a redundant group or a state-space model, so {title} has no exact "
                        "solution; write the cause into a Markov chain, or use a plain block"
                    )
                members |= (found := dict.fromkeys(filter(fits, plain)))
                if isinstance(each, Ref) and not found and not self._mentions(system, each):
                    raise NoPrediction(f"{each.name!r} is in {title}, but is no member of that system")
            if len(members) > 1:
                self._causes.append(CommonCauseEvent(title, tuple(members), beta))

    def _mentions(self, system: str, component: Ref) -> bool:
        """Whether it is written into the system, so that it is missing only while it is out of service."""
        pending, seen = [system], {system}
        for name in pending:
            for each in references(self._systems[name].node):
                if matcher(each.pattern)(component.name) if isinstance(each, Glob) else each == component:
                    return True
                if isinstance(each, Ref) and each.name in self._systems and each.name not in seen:
                    seen.add(each.name)
                    pending.append(each.name)
        return False

    def _components_below(self, top: int) -> tuple[list[str], list[str]]:
        """The components under a part: those that are inputs, and those whose rates a state model uses."""
        below, plain, chained = {top}, list[str](), list[str]()
        for slot in range(top, -1, -1):
            if slot in below:
                below.update(members_of(part := self._parts[slot]))
                if isinstance(part, str):
                    plain.append(part)
                for name in part.components if isinstance(part, StateModel) else ():
                    chained += self._stand_ins[name].components if name in self._stand_ins else [name]
        return plain[::-1], chained

    def _tree(self, tree: FaultTree, system: str) -> int:
        if tree.occurs is not None:
            when = "always" if tree.occurs else "never"
            raise NoPrediction(
                f"with its house events as they are, the top event of {system!r} {when} occurs"
            )
        for name, default in tree.defaults:
            if name not in self._systems and self._defaults.setdefault(name, default) != default:
                raise NoPrediction(f"two imported trees give event {name!r} different probabilities")
        bound: list[list[int]] = []
        for node in tree.nodes:
            if isinstance(node, Formula):
                inputs = tuple(dict.fromkeys(at for each in node.inputs for at in bound[each]))
                bound.append([self._gate(node, inputs, system)])
            else:
                bound.append(self.add(node, system))
        return bound[-1][0]

    def _gate(self, formula: Formula, inputs: tuple[int, ...], system: str) -> int:
        """Adds a fault tree's gate as its dual, since a model's parts say when things work, not fail."""
        if len(inputs) < formula.least:
            problem = f"has fewer events than it needs: {len(inputs)} of {formula.least}"
            raise NoPrediction(f"a gate of system {system!r} {problem}")
        if formula.operator == "not":
            return self._append(Negation(inputs[0]))
        if formula.operator != "xor" or len(inputs) == 1:
            return self._append(Gate(formula.needed(len(inputs)), inputs))
        even = inputs[0]
        for other in inputs[1:]:
            both, either = self._append(Gate(2, (even, other))), self._append(Gate(1, (even, other)))
            even = self._append(Gate(1, (both, self._append(Negation(either)))))
        return even

    def _network(self, network: Network, system: str) -> int:
        elements = network.elements
        absent = {place for place, each in enumerate(elements) if self._is_absent(each)}
        arcs = [arc for arc in network.arcs() if absent.isdisjoint(arc[2])]
        if not connects((arc[:2] for arc in arcs), network.source, network.target):
            route = f"no route from {network.source!r} to {network.target!r}"
            raise NoPrediction(f"a network of system {system!r} has {route} among what is in service")
        bound = {}
        for place in dict.fromkeys(place for *_, needs in arcs for place in needs):
            (bound[place],) = self.add(elements[place], system)
        if not bound:
            raise NoPrediction(f"a network of system {system!r} has nothing in service that can fail")
        numbers = {network.source: 0, network.target: 1}
        numbered = []
        for *ends, needs in arcs:
            tail, head = (numbers.setdefault(end, len(numbers)) for end in ends)
            numbered.append(Arc(tail, head, tuple(dict.fromkeys(bound[place] for place in needs))))
        return self._append(Connection(tuple(numbered)))

    def _group(self, block: Block, redundancy: Redundancy, system: str) -> int:
        group = f"the redundant block in {system!r}"
        components: dict[str, None] = {}
        units: dict[str, None] = {}
        for number, member in enumerate(block.members, 1):
            if isinstance(member, Glob) or (isinstance(member, Ref) and member.name not in self._systems):
                components |= (found := dict.fromkeys(self._members(member)))
                units |= found
            elif not (isinstance(member, Ref) and (member.name in units or self._is_absent(member))):
                name = member.name if isinstance(member, Ref) else self._fresh_name(f"{system}[{number}]")
                inner = _Binder(self._systems, self._members, self._was_filled)
                inner.add(member, system)
                self._claim(inner._owners, f"in member {name!r} of {group}", alone=True)
                self._stand_ins[name], units[name] = inner.model(), None
        self._claim(components, f"a member of {group}", alone=True)
        return self._append(RedundantGroup(_need(block, len(units), system), tuple(units), redundancy))

    def _fresh_name(self, name: str) -> str:
        while name in self._stand_ins or name in self._systems:
            name += "'"
        return name

    def _is_absent(self, node: Node) -> bool:
        if isinstance(node, Ref) and node.name in self._systems:
            return not exists(self._systems[node.name], self._members)
        return isinstance(node, Ref) and not self._members(node)

    def _follow(self, names: Sequence[str], where: str) -> None:
        self._claim(names, where, alone=True)
        for name in names:
            if not self._members(Ref(name)):
                raise NoPrediction(f"component {name!r} is {where}, but is not in service")

    def _claim(self, names: Iterable[str], where: str, *, alone: bool = False) -> None:
        for name in names:
            if name in self._owners:
                first, second = (where, self._owners[name]) if alone else (self._owners[name], where)
                kind = "system" if name in self._systems else "component"
                raise NoPrediction(
                    f"{kind} {name!r} is {first} and also {second}, so the two are not independent; "
                    f"model both in one chain, or name another {kind}"
                )
            self._owners[name] = where

    def _component(self, name: str) -> int:
        if name not in self._positions:
            self._claim([name], "a member around it")
            self._positions[name] = self._append(name)
        return self._positions[name]

    def _append(self, part: Part) -> int:
        self._parts.append(part)
        return len(self._parts) - 1


def _need(block: Block, present: int, system: str) -> int:
    need = block.needed(present)
    if present < need:
        raise TooFewMembers(
            f"a block of system {system!r} has fewer members than it needs: {present} of {need}"
        )
    return need
