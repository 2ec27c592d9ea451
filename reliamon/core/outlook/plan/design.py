"""A plant as it is or as it might be: structures and rates that can be changed and solved again."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from reliamon.core.errors import InputError, suggestion
from reliamon.core.model.binding import Members, bind, exists
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.solver import Solution, Solver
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
    walk,
)
from reliamon.core.names import is_glob, matcher
from reliamon.core.units import SECOND, YEAR


class Goal(NamedTuple):
    """What is to be kept small: the long-run share of time down, or the chance of failing a mission."""

    at: float | None = None
    """The mission's length in seconds, or `None` for the long run."""
    repair: bool = True
    allowed: float | None = None
    """The largest risk that meets the target, which is 1 - target."""
    year: float = YEAR / SECOND
    """The seconds in a year that count towards yearly downtime."""

    def met_by(self, risk: float) -> bool:
        return self.allowed is not None and risk <= self.allowed * (1 + 1e-12)  # 0.1 ** 3 meets 99.9%


@dataclass(frozen=True)
class Design:
    systems: Mapping[str, System]
    """The systems, with their globs spelt out and a name for every member of a block."""
    parameters: Mapping[str, Parameters]
    """The parameters of the components in service, and of the units that changes have added."""
    components: tuple[str, ...]
    """The components that really exist. One that was given copies or spares is now a system of that name."""
    classes: Mapping[str, list[str]]
    solvers: dict[str, Solver] = field(default_factory=dict, compare=False)
    """The compiled models, which designs share if they differ in rates alone."""

    def solve(self, name: str) -> Solution:
        if name not in self.solvers:
            self.solvers[name] = Solver(bind(name, self.systems, self._in_service))
        return self.solvers[name].at(self.parameters)

    def risk(self, name: str, goal: Goal) -> float:
        solution = self.solve(name)
        if goal.at is None:
            return solution.steady().unavailability
        return float(solution.lifetime(repair=goal.repair).at(np.array([goal.at]))[1][0])

    def select(self, name: str) -> list[str]:
        """What a name in a setting stands for: a system, else a component, else a class or a glob."""
        if name in self.systems or name in self.parameters:
            return [name]
        if name in self.classes:
            return self.classes[name]
        if is_glob(name) and (found := list(filter(matcher(name), self.components))):
            return found
        hint = suggestion(name, [*self.systems, *self.components, *self.classes])
        raise InputError(f"no system, class or component in service matches {name!r}{hint}")

    def within(self, names: Iterable[str]) -> list[str]:
        """Gives these names, and all the systems and components that they are made of."""
        found = list(dict.fromkeys(names))
        seen = set(found)
        for name in found:
            for member in self._members.get(name, ()):
                if member not in seen:
                    seen.add(member)
                    found.append(member)
        return found

    def leaves(self, names: Iterable[str]) -> list[str]:
        return [name for name in self.within(names) if name in self.parameters]

    def block(self, name: str) -> Block | None:
        """The block of this name, or `None` for another kind of system. A component is a block of one."""
        node = self.systems[name].node if name in self.systems else Block((Ref(name),), 1)
        return node if isinstance(node, Block) else None

    @cached_property
    def _members(self) -> dict[str, list[str]]:
        return {name: names_of(references(system.node)) for name, system in self.systems.items()}

    def _in_service(self, reference: Ref | Glob) -> list[str]:
        return [name for name in names_of([reference]) if name in self.parameters]


def names_of(members: Iterable[Node | Glob]) -> list[str]:
    return [each.name for each in members if isinstance(each, Ref)]


def fresh(name: str, *taken: Mapping[str, object]) -> str:
    while any(name in each for each in taken):
        name += "'"
    return name


def design_of(
    systems: Mapping[str, System],
    members: Members,
    parameters: Mapping[str, Parameters],
    classes: Mapping[str, str | None],
) -> Design:
    """Builds the design of a plant as it is now.

    `members` gives the components in service for a name or a glob, and `classes` each one's class.
    """
    known = {name: each for name, each in parameters.items() if name not in systems and members(Ref(name))}
    named: dict[str, System] = {}

    def add(name: str, system: System) -> None:
        numbers = count(1)

        def listed(written: Node | Glob) -> list[Ref]:
            number = next(numbers)
            if isinstance(written, Ref) and written.name in systems:
                return [written] if exists(systems[written.name], members) else []
            if isinstance(written, Ref | Glob):
                return [Ref(each) for each in members(written) if each in known]
            add(inline := fresh(f"{name}[{number}]", systems, known), System(written))
            return [Ref(inline)]

        named[name] = replace(system, node=_spelt_out(system.node, listed))

    for name, system in systems.items():
        if exists(system, members):
            add(name, replace(system, instance=None))
    trees = [each for system in systems.values() for each in walk(system.node) if isinstance(each, FaultTree)]
    for name, default in (each for tree in trees for each in tree.defaults):
        if name in known and known[name].unavailability is None and known[name].failure_rate is None:
            known[name] = replace(default, cost=known[name].cost)
    by_class = defaultdict(list)
    for name in known:
        if group := classes.get(name):
            by_class[group].append(name)
    return Design(named, known, tuple(known), dict(by_class))


def _spelt_out(node: Node, listed: Callable[[Node | Glob], list[Ref]]) -> Node:
    """The same structure, with names in place of its globs and nested members."""
    match node:
        case Block(members):
            return replace(
                node, members=tuple(dict.fromkeys(ref for each in members for ref in listed(each)))
            )
        case FaultTree(nodes):
            flat: list[Node | Glob | Formula] = []
            places: list[range] = []
            for each in nodes:
                start = len(flat)
                if isinstance(each, Formula):
                    flat.append(each._replace(inputs=tuple(at for old in each.inputs for at in places[old])))
                else:
                    flat += listed(each) or [each]  # what is out of service stays, for the model to leave out
                places.append(range(start, len(flat)))
            return replace(node, nodes=tuple(flat))
        case Network():

            def one(element: Node) -> Node:
                return next(iter(listed(element)), element)

            links = tuple(link._replace(element=link.element and one(link.element)) for link in node.links)
            return replace(node, links=links, nodes=tuple((at, one(each)) for at, each in node.nodes))
    return node
