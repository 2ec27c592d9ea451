"""The minimal sets of a decision diagram, as a zero-suppressed diagram (Rauzy, 1993).

A set lists the inputs that change from a baseline state, and is minimal if it changes the root while
none of its subsets does. From all up, those are cut sets. From all down, they are path sets.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import TypeVar

import numpy as np
from oxidd.bdd import BDDFunction, BDDManager
from oxidd.util import DDMemoryError
from oxidd.zbdd import ZBDDFunction, ZBDDManager

from reliamon.core.model.diagrams.diagram import WORKING, Diagram
from reliamon.core.model.diagrams.reading import read_diagram
from reliamon.core.model.limits import Deadline, NoPrediction

NO_SETS, EMPTY_SET = 0, 1
"""The two terminal nodes. Every other node has a higher number than its children."""

T = TypeVar("T")
_TASK = "finding the minimal sets"
_NODES_BETWEEN_CHECKS = 1024


class Family:
    """A family of sets.

    Node n has the sets of `holding[n]`, each with the member of `levels[n]` added, and the sets of
    `lacking[n]`. The nodes are those under the root, in the order of their levels.
    """

    def __init__(
        self, diagram: Diagram, baseline: Sequence[bool], *, coherent: bool, nodes: int, deadline: Deadline
    ) -> None:
        """Raises `NoPrediction` rather than use more than `nodes` nodes."""
        if not coherent:
            diagram = _within(nodes, diagram, lambda budget: _monotone(diagram, baseline, budget, deadline))
        sets = _within(nodes, diagram, lambda budget: _minimal(diagram, baseline, budget, deadline))
        self.members, self.root = sets.members, sets.root
        self.levels: list[int] = sets.levels().tolist()
        self.holding: list[int] = sets.if_up.tolist()
        self.lacking: list[int] = sets.if_down.tolist()

    @property
    def inner_nodes(self) -> range:
        return range(EMPTY_SET + 1, len(self.levels))


def _within(cap: int, diagram: Diagram, build: Callable[[int], T]) -> T:
    """Builds under growing node budgets, since a manager costs time in proportion to its capacity."""
    budget = 4096 + 4 * len(diagram.tests)
    while len(diagram.tests) <= cap:
        with suppress(DDMemoryError):
            return build(min(budget, cap))
        if budget >= cap:
            break
        budget *= 8
    raise NoPrediction(f"{_TASK} takes more than the cap of {cap:,} nodes")


def _branches(
    diagram: Diagram, baseline: Sequence[bool], manager: BDDManager | ZBDDManager, deadline: Deadline
) -> Iterator[tuple[int, int, int]]:
    """Yields each inner node's level, where it leads if its member changes, and where if that does not."""
    starts_up = np.array(baseline)[diagram.tests]
    changed = np.where(starts_up, diagram.if_down, diagram.if_up)
    kept = np.where(starts_up, diagram.if_up, diagram.if_down)
    columns = diagram.levels(), changed, kept
    for start in range(WORKING + 1, len(kept), _NODES_BETWEEN_CHECKS):
        deadline.check(_TASK)
        if manager.gc_count():  # it is nearly full, and could go on collecting garbage for minutes
            raise DDMemoryError
        yield from zip(*(each[start : start + _NODES_BETWEEN_CHECKS].tolist() for each in columns))


def _minimal(diagram: Diagram, baseline: Sequence[bool], budget: int, deadline: Deadline) -> Diagram:
    """The minimal sets of a diagram whose root, once changed, stays so if more inputs change.

    A minimal set of the changed branch that also changes the kept branch is then minimal there too, so a
    plain difference of the two families takes the place of a search for subsets.
    """
    # The manager keeps two nodes of its own for each variable.
    manager = ZBDDManager(budget + 2 * len(diagram.members), max(1024, budget // 4), 1)
    singletons = [manager.singleton(each) for each in manager.add_vars(len(diagram.members))][::-1]
    terminals = manager.empty(), manager.base()
    sets: list[ZBDDFunction] = [*(terminals[::-1] if baseline[diagram.output] else terminals)]
    for level, changed, kept in _branches(diagram, baseline, manager, deadline):
        lacking = sets[kept]
        sets.append(singletons[level].make_node(lacking.imp_strict(sets[changed]), lacking))
    return read_diagram([sets[diagram.root]], terminals, diagram.output, diagram.members[::-1])[0]


def _monotone(diagram: Diagram, baseline: Sequence[bool], budget: int, deadline: Deadline) -> Diagram:
    """A diagram with the same minimal sets, whose root stays changed if more inputs change."""
    manager = BDDManager(budget, max(1024, budget // 4), 1)
    variables = zip(reversed(manager.add_vars(len(diagram.members))), diagram.members)
    changes = [manager.not_var(each) if baseline[member] else manager.var(each) for each, member in variables]
    terminals = manager.false(), manager.true()
    either = BDDFunction.__and__ if baseline[diagram.output] else BDDFunction.__or__
    functions = [*terminals]
    for level, changed, kept in _branches(diagram, baseline, manager, deadline):
        functions.append(changes[level].ite(either(functions[changed], functions[kept]), functions[kept]))
    return read_diagram([functions[diagram.root]], terminals, diagram.output, diagram.members[::-1])[0]
