"""The firing rule of a Petri net, applied to many markings at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliamon.core.model.chains.space import Mask
from reliamon.core.model.expression import Markings
from reliamon.core.model.petri.net import NetTransition, PetriNet

Integers = NDArray[np.int64]


class FiringRule:
    def __init__(self, net: PetriNet) -> None:
        self.net = net
        self.changes: Integers = np.zeros((len(net.places), len(net.transitions)), dtype=np.int64)
        """What each transition, a column, adds to each place."""
        for column, move in enumerate(net.transitions):
            for sign, arcs in ((-1, move.take), (1, move.give)):
                for place, tokens in arcs:
                    self.changes[place, column] += sign * tokens
        self._priorities = np.array([move.priority for move in net.transitions], dtype=np.int32)[:, None]
        self._may_be_zero = [
            bool(move.intensity.places) or move.intensity.over([]) == 0 for move in net.transitions
        ]

    def firing(self, markings: Integers) -> tuple[Mask, Mask]:
        """Which transitions may fire in which markings (both have a column each), and which vanish."""
        enabled = np.empty((len(self._priorities), markings.shape[1]), dtype=bool)
        for position in range(len(enabled)):
            enabled[position] = self._enabled(position, markings)
        highest = (enabled * self._priorities).max(axis=0, initial=0)
        return enabled & (self._priorities == highest), highest > 0

    def always_fires(self, position: int, markings: Markings) -> bool:
        """Whether it may fire in all these markings. A place that is alike in all may be one number."""
        priority = self.net.transitions[position].priority
        rivals = (rival for rival, move in enumerate(self.net.transitions) if move.priority > priority)
        return bool(np.all(self._enabled(position, markings))) and not any(
            np.any(self._enabled(rival, markings)) for rival in rivals
        )

    def _enabled(self, position: int, markings: Markings) -> Any:
        move = self.net.transitions[position]
        tests = [markings[place] >= tokens for place, tokens in move.take]
        tests += [markings[place] < tokens for place, tokens in move.inhibit]
        if move.guard is not None:
            tests.append(move.guard.over(markings) != 0)
        if self._may_be_zero[position]:
            tests.append(move.intensity.over(markings) != 0)
        enabled = tests.pop() if tests else True
        for test in tests:
            enabled = enabled & test
        return enabled


def busy_servers(move: NetTransition, markings: Markings) -> Any:
    """How many firings of an enabled transition are under way side by side."""
    busy: Any = move.servers
    if busy > 1:
        for place, tokens in move.take:
            busy = np.minimum(busy, markings[place].astype(np.int64) // tokens)
    return busy
