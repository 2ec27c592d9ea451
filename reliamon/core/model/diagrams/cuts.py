"""Minimal cut sets and path sets: how many there are, and the most probable of them.

A cut set is a minimal set of inputs whose failure, with all others working, fails the system. A path set
is its mirror image. Neither is ever listed whole, since a modest tree can have 1e11 of them.
"""

import heapq
import math
from collections import Counter
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple, TypeAlias

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.model.diagrams.counting import Count
from reliamon.core.model.diagrams.families import EMPTY_SET, NO_SETS, Family
from reliamon.core.model.diagrams.logic import Logic
from reliamon.core.model.diagrams.modules import NegationStep
from reliamon.core.model.limits import Deadline

_TASK = "listing the minimal sets"
_IMPOSSIBLE = 1e6  # the cost of a probability of zero: last in line, but still a set


class MinimalSets(NamedTuple):
    count: int  # type: ignore[assignment]
    sets: Sequence[tuple[tuple[int, ...], float]]
    """Each set's indexes into `Logic.inputs` and the product of their chances, the most probable first."""
    notes: tuple[str, ...] = ()


def minimal_cuts(logic: Logic, up: Floats, down: Floats, limit: int, deadline: Deadline) -> MinimalSets:
    found = _minimal(logic, True, down, limit, deadline)
    return found if logic.coherent else found._replace(notes=(_caveat("cut", "fail", "working"),))


def minimal_paths(logic: Logic, up: Floats, down: Floats, limit: int, deadline: Deadline) -> MinimalSets:
    found = _minimal(logic, False, up, limit, deadline)
    return found if logic.coherent else found._replace(notes=(_caveat("path", "work", "failed"),))


def _caveat(kind: str, do: str, others: str) -> str:
    return (
        f"the structure has negations, so a {kind} set is a smallest set that must {do} for the system to "
        f"{do} with all others {others}; the system need not {do} if more {do}, and a set's probability "
        "leaves the others out"
    )


class _Choice(NamedTuple):
    """One way on from a position in a module's sets."""

    regret: float
    """How much more the best set this way costs than the best of all ways. A cost is -log(probability)."""
    member: int | None
    position: int | None
    """The next position, or `None` where the set is complete."""


class _AnyOf:
    """The minimal sets of a vote, which are any `size` of its members.

    A position encodes how many members have been passed, and how many are still wanted.
    """

    def __init__(self, size: int, members: Sequence[int], counts: list[int], costs: list[float]) -> None:
        self._members = sorted((member for member in members if counts[member]), key=costs.__getitem__)
        self._costs = [costs[member] for member in self._members]
        self._stride = size + 1
        self.start = size
        self.count = _ways(size, [counts[member] for member in self._members])
        self.cost = sum(self._costs[:size]) if self.count else math.inf

    def choices(self, position: int) -> list[_Choice]:
        passed, wanted = divmod(position, self._stride)
        found = [_Choice(0, self._members[passed], position + self._stride - 1 if wanted > 1 else None)]
        if passed + wanted < len(self._members):
            found.append(
                _Choice(self._costs[passed + wanted] - self._costs[passed], None, position + self._stride)
            )
        return found


def _ways(size: int, counts: Sequence[int]) -> int:
    """In how many ways `size` members can be chosen, each with one of its own sets."""
    ways = {0: 1}
    left = len(counts)
    for each, alike in sorted(Counter(counts).items(), key=lambda group: group[1]):
        left -= alike
        ways = {
            chosen: sum(
                number * math.comb(alike, chosen - before) * each ** (chosen - before)
                for before, number in ways.items()
                if 0 <= chosen - before <= alike
            )
            for chosen in range(max(0, size - left), min(size, len(counts) - left) + 1)
        }
    return ways.get(size, 0)


class _OfDiagram:
    """The sets of a diagram. A position is a node of its family."""

    def __init__(self, family: Family, counts: list[int], costs: list[float]) -> None:
        self._family, self._member_costs = family, costs
        self._costs = {NO_SETS: math.inf, EMPTY_SET: 0.0}
        below = {NO_SETS: 0, EMPTY_SET: 1}
        for node in family.inner_nodes:
            member = family.members[family.levels[node]]
            holding, lacking = family.holding[node], family.lacking[node]
            below[node] = counts[member] * below[holding] + below[lacking]
            self._costs[node] = min(costs[member] + self._costs[holding], self._costs[lacking])
        self.start, self.count, self.cost = family.root, below[family.root], self._costs[family.root]

    def choices(self, position: int) -> list[_Choice]:
        family = self._family
        member = family.members[family.levels[position]]
        ways = (
            (self._member_costs[member], member, family.holding[position]),
            (0.0, None, family.lacking[position]),
        )
        found = [
            _Choice(
                cost + self._costs[node] - self._costs[position], taken, None if node == EMPTY_SET else node
            )
            for cost, taken, node in ways
            if cost + self._costs[node] < math.inf
        ]
        return sorted(found, key=lambda choice: choice.regret)


def _minimal(logic: Logic, from_up: bool, chances: Floats, limit: int, deadline: Deadline) -> MinimalSets:
    """Finds the minimal sets that change the system from a baseline of all up, or of all down.

    Each module has the sets that change it from its own state in that baseline.
    """
    if logic.ladders:  # they stand for how many members work, not for which
        logic = Logic(logic.parts, logic.limits, deadline, ladders=False)
    baseline = logic.states(np.full((len(logic.inputs), 1), from_up))[:, 0].tolist()
    if baseline[logic.top] != from_up:
        return MinimalSets(1, [((), 1.0)][:limit])
    counts, costs = [1] * len(baseline), [0.0] * len(baseline)
    for slot, chance in zip(logic.inputs, chances.tolist()):
        costs[slot] = -math.log(chance) if chance else _IMPOSSIBLE
    modules: dict[int, _AnyOf | _OfDiagram] = {}
    for step in logic.steps:
        deadline.check(_TASK)
        module: _AnyOf | _OfDiagram
        if isinstance(step, NegationStep):
            module = _AnyOf(1, [step.member], counts, costs)
        elif isinstance(step, Count):
            working = baseline[step.output]
            alike = [member for member in step.members if baseline[member] == working]
            size = len(alike) - step.low + 1 if working else step.low - (len(step.members) - len(alike))
            module = _AnyOf(size, alike, counts, costs)
        else:
            family = Family(
                step, baseline, coherent=logic.coherent, nodes=logic.limits.diagram_nodes, deadline=deadline
            )
            module = _OfDiagram(family, counts, costs)
        modules[step.output], counts[step.output], costs[step.output] = module, module.count, module.cost
    index = {slot: position for position, slot in enumerate(logic.inputs)}
    best = _cheapest(logic.top, modules, min(limit, counts[logic.top]), deadline)
    members = [tuple(sorted(index[slot] for slot in slots)) for slots in best]
    sets = [(found, float(np.prod(chances[list(found)]))) for found in members]
    return MinimalSets(counts[logic.top], sorted(sets, key=lambda one: (-one[1], len(one[0]), one[0])))


# Linked lists, so that the alternatives that wait in the heap share what they have in common.
_Open: TypeAlias = "tuple[_AnyOf | _OfDiagram, int, _Open] | None"
_Taken: TypeAlias = "tuple[int, _Taken] | None"


def _cheapest(
    top: int, modules: dict[int, _AnyOf | _OfDiagram], limit: int, deadline: Deadline
) -> list[list[int]]:
    """Lists the `limit` most probable sets by best-first search.

    It completes the best waiting alternative in the best way, and queues each other choice that it passes.
    """

    def follow(member: int | None, unfinished: _Open, taken: _Taken) -> tuple[_Open, _Taken]:
        if member is None:
            return unfinished, taken
        if member in modules:
            return (modules[member], modules[member].start, unfinished), taken
        return unfinished, (member, taken)

    arrival = count()
    heap = [(0.0, next(arrival), follow(top, None, None))]
    found: list[list[int]] = []
    while len(found) < limit:
        deadline.check(_TASK)
        regret, _, (unfinished, taken) = heapq.heappop(heap)
        while unfinished:
            module, position, rest = unfinished
            (_, best), *others = [
                (extra, follow(member, rest if onward is None else (module, onward, rest), taken))
                for extra, member, onward in module.choices(position)
            ]
            for extra, other in others:
                heapq.heappush(heap, (regret + extra, next(arrival), other))
            unfinished, taken = best
        found.append([])
        while taken:
            slot, taken = taken
            found[-1].append(slot)
    return found
