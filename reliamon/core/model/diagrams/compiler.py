"""Builds decision diagrams with oxidd. No manager, and so none of its threads, outlives a build."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import accumulate
from operator import and_

from oxidd.bdd import BDDFunction, BDDManager
from oxidd.util import DDMemoryError

from reliamon.core.model.diagrams.diagram import Diagram
from reliamon.core.model.diagrams.modules import DiagramModule
from reliamon.core.model.diagrams.ordering import orders, sweep
from reliamon.core.model.diagrams.reading import read_diagram
from reliamon.core.model.limits import Deadline, Limits, NoPrediction
from reliamon.core.model.parts import Connection, Negation, Vote

Order = tuple[int, ...]
_TASK = "building the decision diagram"
_FIRST_BUDGET = 4096  # a manager costs time in proportion to its capacity, and most diagrams are tiny
_GROWTH = 8
_LEAD = 64  # times a round's budget; the order that leads early is usually the best
_MAX_COLLECTIONS = 2  # a bad order can stay just under its budget for minutes by collecting garbage


def compile_diagram(module: DiagramModule, limits: Limits, deadline: Deadline) -> Diagram:
    """Builds a module's diagram.

    It tries every variable order under a small node budget before any under a larger one, so that bad orders
    cost little.
    """
    candidates = orders(module)
    if len(candidates[0]) > limits.diagram_variables:
        raise NoPrediction(
            f"the decision diagram has more than the cap of {limits.diagram_variables:,} variables"
        )
    cap = limits.diagram_nodes
    for build in _attempts(candidates, cap, deadline):
        with suppress(DDMemoryError):
            root = build.run(module)
            terminals = root.manager.false(), root.manager.true()
            return read_diagram([root], terminals, module.output, build.order)[0]
    raise NoPrediction(
        f"the decision diagram needs more than the node cap of {cap:,}; "
        "fewer components that appear in several blocks would shrink it"
    )


def _attempts(candidates: Sequence[Order], cap: int, deadline: Deadline) -> Iterator["_Build"]:
    """Yields builds to try.

    Each round gives every order a budget, and then a far larger one to the order that came furthest.
    """
    failed_at = dict.fromkeys(candidates, 0)
    budget = max(_FIRST_BUDGET, _GROWTH * len(candidates[0]))
    while min(failed_at.values()) < cap:
        budget = min(cap, budget)
        progress = {}
        for order in candidates:
            if failed_at[order] < budget:
                yield (build := _Build(order, budget, deadline, last=budget == cap))
                failed_at[order], progress[order] = budget, build.progress
        if progress and budget < cap:
            leader, lead = max(progress, key=progress.__getitem__), min(cap, budget * _LEAD)
            yield _Build(leader, lead, deadline, last=lead == cap)
            failed_at[leader] = lead
        budget *= _GROWTH


class _Build:
    def __init__(self, order: Order, budget: int, deadline: Deadline, *, last: bool) -> None:
        self.order = order
        self.progress = 0
        """How many operations have begun. A whole build takes as many in one order as in another."""
        self._collections = _MAX_COLLECTIONS if last else 0
        self._manager = manager = BDDManager(budget, max(1024, budget // 4), 1)
        self._functions = dict(zip(order, map(manager.var, manager.add_vars(len(order)))))
        self._deadline = deadline

    def run(self, module: DiagramModule) -> BDDFunction:
        for slot, rule in module.rules.items():
            if isinstance(rule, Negation):
                self._functions[slot] = ~self._functions[rule.member]
            else:
                self._functions[slot] = self._vote(rule) if isinstance(rule, Vote) else self._connect(rule)
        return self._functions[module.output]

    def _check(self) -> None:
        self.progress += 1
        self._deadline.check(_TASK)
        if self._manager.gc_count() > self._collections:
            raise DDMemoryError

    def _vote(self, vote: Vote) -> BDDFunction:
        members = [self._functions[member] for member in vote.members]
        # An operation copies what lies above its other operand, so the deepest members go first.
        members.sort(key=lambda function: function.node_level() or 0, reverse=True)
        # enough[k] says that at least k of the rungs and the members so far work.
        enough = [self._manager.true(), *accumulate((self._functions[rung] for rung in vote.ladder), and_)]
        enough += [self._manager.false()] * (vote.need + 1 - len(enough))
        for done, member in enumerate(members, start=1):
            most, fewest = min(vote.need, len(vote.ladder) + done), max(1, vote.need - len(members) + done)
            for count in range(most, fewest - 1, -1):
                self._check()
                enough[count] = member.ite(enough[count - 1], enough[count])
        return enough[vote.need]

    def _connect(self, connection: Connection) -> BDDFunction:
        """Builds a network's function by node elimination: each arc into a node is joined to each arc out."""
        ranks = sweep(connection)
        false = self._manager.false()
        leaving: dict[int, dict[int, BDDFunction]] = defaultdict(dict)
        entering: dict[int, set[int]] = defaultdict(set)

        def add(tail: int, head: int, carries: BDDFunction) -> None:
            self._check()
            leaving[tail][head] = leaving[tail].get(head, false) | carries
            entering[head].add(tail)

        for tail, head, needs in connection.arcs:
            if tail not in (head, 1) and head != 0:
                add(tail, head, self._vote(Vote(len(needs), needs)))
        for node in reversed(ranks):
            if node > 1:
                onward = leaving.pop(node, {})
                for head in onward:
                    entering[head].remove(node)
                for tail in sorted(entering.pop(node, ())):
                    arrives = leaving[tail].pop(node)
                    for head, carries in onward.items():
                        if head != tail:
                            add(tail, head, arrives & carries)
        return leaving[0].get(1, false)
