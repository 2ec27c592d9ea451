"""Removes a Petri net's vanishing markings, by finding where its immediate transitions come to rest."""

from collections.abc import Iterator

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.model.chains.space import Mask, States
from reliamon.core.model.limits import Deadline, NoPrediction
from reliamon.core.model.petri.firing import Integers
from reliamon.core.model.petri.net import PetriNet, fault
from reliamon.core.model.petri.reachability import ReachabilityGraph, check_arcs


class TangibleOutcomes:
    """For each marking, the tangible ones in which it can come to rest, with their chances.

    Tangible markings are numbered in their order in the graph, and each is its own only outcome. The rest
    follow in layers, each from those that it leads to, so chances are only multiplied and added.
    """

    def __init__(self, net: PetriNet, graph: ReachabilityGraph, deadline: Deadline) -> None:
        self._size = tangible = int(np.count_nonzero(~graph.vanishing))
        self._counts = (~graph.vanishing).astype(np.int64)
        self._starts = self._counts.cumsum() - 1
        self._states: States = np.arange(tangible, dtype=np.int32)
        self._chances: Floats = np.ones(tangible)
        immediate = graph.vanishing[graph.sources]
        firings = graph._replace(
            sources=graph.sources[immediate],
            transitions=graph.transitions[immediate],
            targets=graph.targets[immediate],
        )
        chances = _chances(net, firings)
        for layer in _layers(net, firings):
            deadline.check("removing the vanishing markings of the Petri net")
            which, states, onward = self.of(firings.targets[layer])
            pairs = firings.sources[layer].astype(np.int64)[which] * tangible + states
            pairs, merged = np.unique(pairs, return_inverse=True)
            sums = np.bincount(merged, chances[layer][which] * onward).astype(np.float64, copy=False)
            self._add(pairs // tangible, pairs % tangible, sums)

    def count(self, markings: States) -> int:
        return int(self._counts[markings].sum())

    def of(self, markings: States) -> tuple[Integers, States, Floats]:
        """An entry for each outcome: the position in `markings` that it is of, its state and its chance."""
        check_arcs(self.count(markings))
        which, entries = _ranges(self._starts[markings], self._counts[markings])
        return which, self._states[entries], self._chances[entries]

    def _add(self, markings: Integers, states: Integers, chances: Floats) -> None:
        end = self._size + len(states)
        check_arcs(end)
        if end > len(self._states):
            self._states = np.concatenate([self._states, np.empty(end, dtype=np.int32)])
            self._chances = np.concatenate([self._chances, np.empty(end)])
        self._states[self._size : end], self._chances[self._size : end] = states, chances
        distinct, firsts, counts = np.unique(markings, return_index=True, return_counts=True)
        self._starts[distinct], self._counts[distinct] = self._size + firsts, counts
        self._size = end


def _chances(net: PetriNet, firings: ReachabilityGraph) -> Floats:
    """Each firing's share of the weights in its marking."""
    weights = np.empty(len(firings.sources))
    for position, move in enumerate(net.transitions):
        if not move.timed:
            own = firings.transitions == position
            tokens = {place: firings.markings[place][firings.sources[own]] for place in move.intensity.places}
            weights[own] = move.intensity.over(tokens)
    for wrong in np.flatnonzero(~((weights > 0) & (weights < np.inf)))[:1]:
        raise NoPrediction(
            f"the weight of {net.name_transitions([firings.transitions[wrong]])} {fault(weights[wrong])} "
            f"in the marking {net.describe(firings.markings[:, firings.sources[wrong]])}"
        )
    return weights / np.bincount(firings.sources, weights)[firings.sources]


def _layers(net: PetriNet, firings: ReachabilityGraph) -> Iterator[Integers]:
    """Groups of firings, each with all those of some markings, and leading only to markings dealt with."""
    size = len(firings.vanishing)
    leaving, entering = _Index(firings.sources, size), _Index(firings.targets, size)
    pending = np.bincount(firings.sources[firings.vanishing[firings.targets]], minlength=size)
    ready = np.flatnonzero(firings.vanishing & (pending == 0))
    while len(ready):
        yield leaving.of(ready)
        earlier, counts = np.unique(firings.sources[entering.of(ready)], return_counts=True)
        pending[earlier] -= counts
        ready = earlier[pending[earlier] == 0]
    if pending.any():
        raise _loop(net, firings, pending > 0)


def _loop(net: PetriNet, firings: ReachabilityGraph, stuck: Mask) -> NoPrediction:
    """Builds the error for a loop of immediate transitions.

    Every stuck marking leads to another, so a walk among them comes round.
    """
    within = np.flatnonzero(stuck[firings.targets])
    onward = np.zeros(len(stuck), dtype=np.int64)
    onward[firings.sources[within]] = within
    walk: dict[int, int] = {}
    marking = int(stuck.argmax())
    while marking not in walk:
        walk[marking] = firings.transitions.item(onward[marking])
        marking = firings.targets.item(onward[marking])
    names = net.name_transitions(list(walk.values())[list(walk).index(marking) :])
    return NoPrediction(
        f"the Petri net has a loop of immediate transitions: firing {names} leads from the marking "
        f"{net.describe(firings.markings[:, marking])} back to it in no time; give one of them a 'rate'"
    )


class _Index:
    """Finds the positions at which markings occur in an array."""

    def __init__(self, markings: States, size: int) -> None:
        self._order = markings.argsort()
        self._counts = np.bincount(markings, minlength=size)
        self._starts = self._counts.cumsum() - self._counts

    def of(self, markings: Integers) -> Integers:
        return self._order[_ranges(self._starts[markings], self._counts[markings])[1]]


def _ranges(starts: Integers, counts: Integers) -> tuple[Integers, Integers]:
    """Lays ranges end to end. For each element, the range that it is from and its value."""
    which = np.arange(len(counts)).repeat(counts)
    return which, np.arange(len(which)) + (starts + counts - counts.cumsum())[which]
