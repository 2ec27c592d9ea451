"""The joint chain of a structure's inputs, up to its first failure.

The time to that failure cannot be read off a decision diagram once members are repaired, since it
depends on the order of events. Only working states are needed, which are few where redundancy is thin.
"""

from collections.abc import Callable, Sequence
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliamon.core.arrays import Floats
from reliamon.core.model.chains.space import Mask, StateSpace
from reliamon.core.model.limits import Deadline


class Lump(NamedTuple):
    """A set of inputs that is lumped into one small chain, so that its joint state is one number."""

    rows: Sequence[int]
    moves: Sequence[Sequence[tuple[int, float]]]
    """For each state, the states that it can move to, with their rates."""
    failed: NDArray[np.intp]
    """How many of the rows have failed in each state. Which ones does not matter."""
    initial: Floats


def alike(rows: Sequence[int], failure_rate: float, repair_rate: float) -> Lump:
    """Lumps interchangeable components into a birth-death chain that counts how many have failed."""
    size = len(rows)
    moves = [[(n + 1, (size - n) * failure_rate), (n - 1, n * repair_rate)] for n in range(size + 1)]
    return Lump(rows, moves, np.arange(size + 1), np.eye(1, size + 1)[0])


def single(row: int, space: StateSpace) -> Lump:
    moves: list[list[tuple[int, float]]] = [[] for _ in space.up]
    for source, target, rate in zip(space.sources.tolist(), space.targets.tolist(), space.rates.tolist()):
        moves[source].append((target, rate))
    return Lump([row], moves, (~space.up).astype(np.intp), space.initial)


def joint_space(
    lumps: Sequence[Lump], inputs: int, works: Callable[[Mask], Mask], budget: int, deadline: Deadline
) -> StateSpace | None:
    """Builds the product of the lumps' chains, with every failed state merged into state 0.

    Inputs outside the lumps always work. It gives `None` if that takes over `budget` transitions.
    """
    starts = [np.flatnonzero(lump.initial).tolist() for lump in lumps]
    if prod(map(len, starts)) > budget:
        return None
    numbers: dict[tuple[int, ...], int] = {}
    size = 1

    def admit(states: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
        """Numbers the states that are new, and gives those of them that work."""
        nonlocal size
        new = [state for state in dict.fromkeys(states) if state not in numbers]
        table, up = np.array(new, np.intp).reshape(len(new), len(lumps)).T, np.ones((inputs, len(new)), bool)
        for lump, column in zip(lumps, table):
            up[lump.rows] = np.arange(len(lump.rows))[:, None] >= lump.failed[column]
        working = [state for state, fine in zip(new, works(up) if new else ()) if fine]
        numbers.update(dict.fromkeys(new, 0))
        numbers.update(zip(working, range(size, size + len(working))))
        size += len(working)
        return working

    first = list(product(*starts))
    frontier = admit(first)
    moves: list[tuple[int, int, float]] = []
    budget //= 1 + inputs // 100  # each state is as long as the inputs are many
    while frontier:
        deadline.check("building the joint chain")
        if len(moves) + len(frontier) * len(lumps) > budget:
            return None
        found = [
            (numbers[state], (*state[:place], target, *state[place + 1 :]), rate)
            for state in frontier
            for place, lump in enumerate(lumps)
            for target, rate in lump.moves[state[place]]
            if rate > 0
        ]
        frontier = admit([target for _, target, _ in found])
        moves += [(source, numbers[target], rate) for source, target, rate in found]
    initial = np.zeros(size)
    for state in first:
        initial[numbers[state]] += prod(lump.initial[local] for lump, local in zip(lumps, state))
    sources, targets, rates = np.array(moves).reshape(-1, 3).T
    return StateSpace(
        sources.astype(np.intp), targets.astype(np.intp), rates, None, np.arange(size) > 0, initial
    )
