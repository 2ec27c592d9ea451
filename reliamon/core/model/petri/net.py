"""A generalised stochastic Petri net as it is written."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from reliamon.core.model.chains.space import StateModel
from reliamon.core.model.expression import Expression

Arcs = tuple[tuple[int, int], ...]
"""Pairs of a place's position in `PetriNet.places` and a number of tokens."""


@dataclass(frozen=True)
class NetTransition:
    name: str
    take: Arcs
    give: Arcs
    inhibit: Arcs
    guard: Expression | None
    intensity: Expression
    """The rate of a timed transition, or the weight of an immediate one."""
    priority: int
    """0 for a timed transition, which therefore yields to every immediate one."""
    servers: float = 1
    repair: bool | None = None

    @property
    def timed(self) -> bool:
        return self.priority == 0

    @property
    def repairs(self) -> bool | None:
        """Whether it is a repair: by its `repair` key, else by the estimates in its rate, else `None`."""
        return self.intensity.is_repair if self.repair is None else self.repair


@dataclass(frozen=True)
class PetriNet(StateModel):
    places: tuple[str, ...]
    initial: tuple[int, ...]
    transitions: tuple[NetTransition, ...]
    up_when: Expression
    unsafe_when: Expression | None = None
    rewards: tuple[tuple[str, Expression], ...] = ()

    @property
    def components(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for move in self.transitions for name in move.intensity.components))

    def describe(self, marking: Iterable[int]) -> str:
        """A marking as a user would write it."""
        held = [f"{place}: {tokens}" for place, tokens in zip(self.places, marking) if tokens]
        return "{" + _first_few(held) + "}"

    def name_transitions(self, positions: Iterable[int]) -> str:
        names = list(dict.fromkeys(repr(self.transitions[position].name) for position in positions))
        return _first_few(names)


def _first_few(items: list[str]) -> str:
    return ", ".join(items if len(items) <= 12 else [*items[:12], "…"])


def fault(value: float) -> str:
    """What is wrong with a rate or a weight that is out of range."""
    return "is negative" if -math.inf < value < 0 else "divides by zero"
