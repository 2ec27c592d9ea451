"""Systems as they are written down: plain, immutable data that can be sent to another process."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, NamedTuple

from reliamon.core.captures import fill
from reliamon.core.model.chains.space import StateModel
from reliamon.core.model.groups.redundancy import Redundancy
from reliamon.core.model.parameters import Parameters


@dataclass(frozen=True)
class Ref:
    """A reference by name: to the system of this name if there is one, and else to the component."""

    name: str


@dataclass(frozen=True)
class Glob:
    """Every component whose name matches, each as a member of its own."""

    pattern: str


@dataclass(frozen=True)
class Block:
    """Works while `need` of its members work, or, without `need`, while all do."""

    members: tuple["Node | Glob", ...]
    need: int | None = None
    redundancy: Redundancy | None = None
    share: Fraction | None = None
    """It needs this share of the members that it has at each instant, rounded up, if that is over `need`."""

    def needed(self, present: int) -> int:
        """How many must work when it has `present` members, which globs and retirements change."""
        if self.need is None:
            return max(1, present)
        return max(self.need, math.ceil(self.share * present)) if self.share else self.need

    @property
    def holds_replicas(self) -> bool:
        """Whether it is a block of replicas: a `parallel` or a `need` with a glob among its members."""
        return self.need is not None and any(isinstance(each, Glob) for each in self.members)


class Formula(NamedTuple):
    """A gate of a fault tree. 'or' is 'at_least' 1, and 'xor' occurs with an odd number of its inputs."""

    operator: Literal["and", "at_least", "not", "xor"]
    inputs: tuple[int, ...]
    """Earlier positions in `FaultTree.nodes`."""
    least: int = 1
    """The events that 'at_least' counts. Any gate with fewer inputs than this has no value."""

    def needed(self, present: int) -> int:
        """How many of `present` inputs must work to keep an 'and' or an 'at_least' from occurring."""
        if present < self.least:
            return self.least
        return 1 if self.operator == "and" else present - self.least + 1


@dataclass(frozen=True)
class FaultTree:
    """Works while its top event, the last of `nodes`, does not occur. An event occurs when it is down.

    It is flat, since imported trees share gates and may be thousands deep.
    """

    nodes: tuple["Node | Glob | Formula", ...]
    defaults: tuple[tuple[str, Parameters], ...] = ()
    """What an imported file says of its events."""
    occurs: bool | None = None
    """Whether the top event occurs, if house events alone decide that. The tree then has no nodes."""

    @property
    def coherent(self) -> bool:
        return not any(isinstance(node, Formula) and node.operator in ("not", "xor") for node in self.nodes)


class NetworkLink(NamedTuple):
    tail: str
    head: str
    element: "Node | None"
    """The component or system that the link stands for, or `None` if the link cannot fail."""
    one_way: bool = False


@dataclass(frozen=True)
class Network:
    """Works while working links and nodes lead from `source` to `target`."""

    source: str
    target: str
    links: tuple[NetworkLink, ...]
    nodes: tuple[tuple[str, "Node"], ...] = ()
    """The nodes that can fail, each with the component or system that it stands for."""

    @property
    def elements(self) -> list["Node"]:
        """The components and systems that can fail: those of the links, and then those of the nodes."""
        return [link.element for link in self.links if link.element] + [each for _, each in self.nodes]

    def arcs(self) -> list[tuple[str, str, tuple[int, ...]]]:
        """Each direction of each link: tail, head, and the positions in `elements` that must work."""
        fallible = [index for index, link in enumerate(self.links) if link.element]
        places: dict[int | str, int] = {index: place for place, index in enumerate(fallible)}
        places |= {name: place for place, (name, _) in enumerate(self.nodes, len(fallible))}
        arcs = []
        for index, (tail, head, _, one_way) in enumerate(self.links):
            keys: tuple[int | str, ...] = (tail, index, head)
            needs = tuple(places[key] for key in keys if key in places)
            arcs += [(tail, head, needs)] if one_way else [(tail, head, needs), (head, tail, needs)]
        return arcs


Node = Ref | Block | FaultTree | Network | StateModel


class CommonCause(NamedTuple):
    members: tuple[Ref | Glob, ...]
    beta: float
    """The cause's share of the failures of its most reliable member."""


class Instance(NamedTuple):
    """Where a system or an SLA that a template has made comes from."""

    template: str
    captures: tuple[tuple[str, str], ...]
    anchors: tuple[str, ...]
    """The components that match the template's `for_each`. It exists while one of them is in service."""

    @property
    def name(self) -> str:
        return fill(self.template, dict(self.captures))


@dataclass(frozen=True)
class System:
    node: Node
    observe: str | None = None
    """The system or component whose measured state stands beside this one's prediction."""
    cost: float | None = None
    common_causes: tuple[CommonCause, ...] = ()
    labels: tuple[tuple[str, str], ...] = ()
    instance: Instance | None = None

    @property
    def measured(self) -> Node:
        """The structure that the system's measured state follows."""
        return Ref(self.observe) if self.observe else self.node


def members_of(node: Node | Glob) -> list[Node | Glob]:
    """What is written directly inside a structure."""
    match node:
        case Block(members):
            return list(members)
        case FaultTree(nodes):
            return [each for each in nodes if not isinstance(each, Formula)]
        case Network():
            return list(node.elements)
    return []


def walk(node: Node) -> Iterator[Node | Glob]:
    """A node and all that is nested in it, in the order written. Other systems are named, not entered."""
    pending: list[Node | Glob] = [node]
    while pending:
        yield (current := pending.pop())
        pending.extend(reversed(members_of(current)))


def references(node: Node) -> Iterator[Ref | Glob]:
    """Each mention of a name, those in the rates of state-space models included."""
    for each in walk(node):
        if isinstance(each, Ref | Glob):
            yield each
        elif isinstance(each, StateModel):
            yield from map(Ref, each.components)


def beneath(tops: Iterable[str], systems: Mapping[str, System]) -> dict[str, System]:
    """The systems of these names and all that their measured states rest on, each after those it names."""
    found: dict[str, System] = {}
    pending = [(name, False) for name in reversed(list(tops))]
    while pending:
        name, members_found = pending.pop()
        if members_found:
            found[name] = systems[name]
        elif name in systems and name not in found:
            pending.append((name, True))
            pending += [
                (each.name, False) for each in references(systems[name].measured) if isinstance(each, Ref)
            ]
    return found
