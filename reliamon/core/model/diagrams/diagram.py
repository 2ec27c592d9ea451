"""A binary decision diagram as arrays, solved level by level."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliamon.core.arrays import Floats
from reliamon.core.model.diagrams.counting import Chances

FAILED, WORKING = 0, 1
"""The two terminal nodes. The others are numbered on from 2, level by level from the bottom."""

Nodes = NDArray[np.intp]
Reach = NDArray[np.complex128]
"""For each node, the chance of reaching WORKING as the real part and FAILED as the imaginary part.

Real factors never mix the two, and one gather serves both.
"""

_CELLS = 1 << 21  # nodes × cases solved at once
_CANCELLED = 1e-5  # a difference this much smaller than its terms has about ten digits left
_MAX_PAIRS = 2_000_000


class Diagram:
    """Node n tests the input in slot `tests[n]`, and leads to `if_up[n]` or to `if_down[n]`."""

    def __init__(self, output: int, root: int, tests: Nodes, if_up: Nodes, if_down: Nodes) -> None:
        self.output, self.root = output, root
        self.tests, self.if_up, self.if_down = tests, if_up, if_down
        self._starts = np.flatnonzero(np.diff(tests)) + 1
        self.members: list[int] = tests[self._starts].tolist()
        """The input of each level. One that makes no difference has no level."""
        self._spans = [slice(*ends) for ends in pairwise([*self._starts.tolist(), len(tests)])]

    def levels(self) -> Nodes:
        """For each node, the index of its input in `members`, or -1 for a terminal."""
        return np.repeat(np.arange(-1, len(self.members)), np.diff([0, *self._starts, len(self.tests)]))

    def solve(self, slots: Sequence[Chances]) -> Chances:
        if isinstance(slots[0][0], float):
            return self.at_root(self.reach(slots))
        cases, size = len(slots[0][0]), max(1, _CELLS // len(self.tests))
        chunks = [slice(start, min(start + size, cases)) for start in range(0, cases, size)]
        up, down = np.hstack([self._solve_cases(slots, chunk) for chunk in chunks])
        return up, down

    def at_root(self, reach: Reach) -> Chances:
        root = reach[self.root] if reach.ndim == 2 else complex(reach[self.root])
        total = root.real + root.imag  # differs from 1 by rounding, which must not give 100.0000001%
        return root.real / total, root.imag / total

    def reach(self, slots: Sequence[Chances]) -> Reach:
        return self._fill(np.empty(len(self.tests), np.complex128), [slots[m] for m in self.members])

    def _solve_cases(self, slots: Sequence[Chances], chunk: slice) -> Chances:
        reach = np.empty((len(self.tests), chunk.stop - chunk.start), np.complex128)
        chances = [(slots[member][0][chunk], slots[member][1][chunk]) for member in self.members]
        return self.at_root(self._fill(reach, chances))

    def _fill(self, reach: Reach, chances: Sequence[Chances]) -> Reach:
        reach[WORKING], reach[FAILED] = 1, 1j
        for span, (up, down) in zip(self._spans, chances):
            reach[span] = up * reach.take(self.if_up[span], 0) + down * reach.take(self.if_down[span], 0)
        return reach

    def works(self, states: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Whether the root works in each case.

        `states` has a row for each slot and a column for each case.
        """
        nodes = np.full(states.shape[1], self.root)
        cases = np.arange(len(nodes))
        while len(cases := cases[nodes[cases] > WORKING]):
            at = nodes[cases]
            nodes[cases] = np.where(states[self.tests[at], cases], self.if_up[at], self.if_down[at])
        return np.asarray(nodes == WORKING)

    def cheapest(self, costs: Sequence[Floats], cases: int) -> Floats:
        """The least cost of reaching each terminal, from each member's costs of failing and of working."""
        found = np.empty((2, cases))
        size = max(1, _CELLS // len(self.tests))
        for chunk in (slice(start, start + size) for start in range(0, cases, size)):
            least = np.full((len(self.tests), *found[:, chunk].shape), np.inf)
            least[FAILED, FAILED] = least[WORKING, WORKING] = 0
            for span, (fails, works) in zip(self._spans, costs):
                ways = least[self.if_up[span]] + works[chunk], least[self.if_down[span]] + fails[chunk]
                least[span] = np.minimum(*ways)
            found[:, chunk] = least[self.root]
        return found

    def birnbaum(self, slots: Sequence[Chances], reach: Reach) -> list[float]:
        """For each member, how much likelier the root is to work with it up than with it down."""
        if not self.members:
            return []
        visits = np.zeros(len(self.tests))
        visits[self.root] = 1
        for span, member in zip(reversed(self._spans), reversed(self.members)):
            up, down = slots[member]
            np.add.at(visits, self.if_up[span], up * visits[span])
            np.add.at(visits, self.if_down[span], down * visits[span])
        gaps, scales = _gaps(reach, self.if_up, self.if_down)
        gains = np.add.reduceat(visits * gaps, self._starts)
        terms = np.add.reduceat(visits * scales, self._starts)
        doubtful = np.abs(gains) < _CANCELLED * terms
        if doubtful.any():
            at_least = np.maximum(np.abs(gains) - 1e-14 * terms, 0)
            gains[doubtful] = self._refined(slots, reach, visits, doubtful, at_least)[doubtful]
        return list(gains.tolist())

    def _refined(
        self,
        slots: Sequence[Chances],
        reach: Reach,
        visits: Floats,
        doubtful: NDArray[np.bool_],
        at_least: Floats,
    ) -> Floats:
        """Recomputes the Birnbaum importances that cancellation has spoilt.

        It follows both branches of each node down in step, until they meet or differ enough to subtract.

        What the two have in common, which is what drowned their difference, is dropped where they meet.
        """
        size = len(self.tests)
        up, down = np.array([slots[member] for member in self.members]).T
        levels = self.levels()
        nodes = np.flatnonzero(doubtful[levels[2:]]) + 2
        owner, one, other = levels[nodes], self.if_up[nodes], self.if_down[nodes]
        weight: NDArray[Any] = visits[nodes]
        gains = np.zeros(len(up))
        budget = _MAX_PAIRS
        while len(owner):
            budget -= len(owner)
            gaps, scales = _gaps(reach, one, other)
            unsettled = (np.abs(gaps) < _CANCELLED * scales) & (one != other) & (budget > 0)
            unsettled &= weight * scales * _CANCELLED > at_least[owner]
            gains += np.bincount(owner, np.where(unsettled, 0, weight * gaps), len(gains))
            owner, one, other, weight = owner[unsettled], one[unsettled], other[unsettled], weight[unsettled]
            level = np.maximum(levels[one], levels[other])
            pairs = [
                (owner * size + np.where(levels[one] == level, branch[one], one)) * size
                + np.where(levels[other] == level, branch[other], other)
                for branch in (self.if_up, self.if_down)
            ]
            keys, merged = np.unique(np.concatenate(pairs), return_inverse=True)
            weight = np.bincount(merged, np.concatenate([weight * up[level], weight * down[level]]))
            owner, one, other = keys // size**2, keys // size % size, keys % size
        return gains


def _gaps(reach: Reach, one: Nodes, other: Nodes) -> tuple[Floats, Floats]:
    """How much likelier `one` is to work than `other`, from the smaller chances, and the size of those."""
    first = reach.take(one)
    gaps = first - reach.take(other)
    return np.where(first.real < first.imag, gaps.real, -gaps.imag), np.minimum(first.real, first.imag)
