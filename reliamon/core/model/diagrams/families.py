"""The minimal sets of a decision diagram, as a zero-suppressed diagram (Rauzy, 1993).

A set lists the inputs that change from a baseline state, and is minimal if it changes the root while
none of its subsets does. From all up, those are cut sets. From all down, they are path sets.
"""

from collections.abc import Sequence

import numpy as np

from reliamon.core.model.diagrams.diagram import WORKING, Diagram
from reliamon.core.model.limits import Deadline, NoPrediction

NO_SETS, EMPTY_SET = 0, 1
"""The two terminal nodes. Every other node has a higher number than its children."""

_TASK = "finding the minimal sets"


class Family:
    """A family of sets.

    Node n has the sets of `holding[n]`, each with the member of `levels[n]` added, and the sets of
    `lacking[n]`.
    """

    def __init__(self, diagram: Diagram, baseline: Sequence[bool], *, steps: int, deadline: Deadline) -> None:
        """Raises `NoPrediction` rather than take more than `steps` steps."""
        self.members = diagram.members
        self.levels, self.holding, self.lacking = [-1, -1], [0, 0], [0, 0]
        self.steps = len(diagram.tests)
        self._cap, self._deadline = steps, deadline
        self._check()
        self._nodes: dict[tuple[int, int, int], int] = {}
        self._known: dict[tuple[int, int], int] = {}
        starts_up = np.array(baseline)[diagram.tests]
        changed = np.where(starts_up, diagram.if_down, diagram.if_up).tolist()
        kept = np.where(starts_up, diagram.if_up, diagram.if_down).tolist()
        levels = diagram.levels().tolist()
        sets = [EMPTY_SET, NO_SETS] if baseline[diagram.output] else [NO_SETS, EMPTY_SET]
        for node in range(WORKING + 1, len(levels)):
            lacking = sets[kept[node]]
            sets.append(self._node(levels[node], self._without(sets[changed[node]], lacking), lacking))
        self.root: int = sets[diagram.root]
        del self._nodes, self._known

    def used(self) -> list[int]:
        """The inner nodes under the root, children first."""
        wanted = [False] * len(self.levels)
        wanted[self.root] = True
        for node in range(self.root, EMPTY_SET, -1):
            if wanted[node]:
                wanted[self.holding[node]] = wanted[self.lacking[node]] = True
        return [node for node in range(EMPTY_SET + 1, self.root + 1) if wanted[node]]

    def _check(self) -> None:
        self._deadline.check(_TASK)
        if self.steps > self._cap:
            raise NoPrediction(f"{_TASK} takes more than the cap of {self._cap:,} steps")

    def _node(self, level: int, holding: int, lacking: int) -> int:
        if holding == NO_SETS:
            return lacking
        node = self._nodes.setdefault((level, holding, lacking), len(self.levels))
        if node == len(self.levels):
            self.levels.append(level)
            self.holding.append(holding)
            self.lacking.append(lacking)
        return node

    def _without(self, sets: int, others: int) -> int:
        """The sets that contain none of the others. It keeps its own stack, which can be very deep."""
        levels, holding, lacking, known = self.levels, self.holding, self.lacking, self._known
        found: list[int] = []
        pending = [(_START, sets, others)]
        while pending:
            stage, sets, others = pending.pop()
            if stage == _JOIN:
                known[sets, others] = self._node(levels[sets], found.pop(), found.pop())
                found.append(known[sets, others])
                self.steps += 1
                if self.steps % 4096 == 0:
                    self._check()
                continue
            if stage == _AGAIN:
                sets = found.pop()
            level = levels[sets]
            while sets > EMPTY_SET and levels[others] > level:
                others = lacking[others]
            if sets in (NO_SETS, others) or others == EMPTY_SET:
                found.append(NO_SETS)
            elif others == NO_SETS or sets == EMPTY_SET:  # minimal sets hold the empty one only on its own
                found.append(sets)
            elif (sets, others) in known:
                found.append(known[sets, others])
            elif levels[others] < level:
                pending += (_JOIN, sets, others), (_START, holding[sets], others)
                pending.append((_START, lacking[sets], others))
            else:
                pending += (_JOIN, sets, others), (_AGAIN, NO_SETS, lacking[others])
                pending += (_START, holding[sets], holding[others]), (_START, lacking[sets], lacking[others])
        return found[0]


_START, _AGAIN, _JOIN = range(3)
