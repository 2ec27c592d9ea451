"""Every marking that a Petri net can reach, found breadth first, a batch of markings at a time."""

from collections import deque
from itertools import count, repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliamon.core.model.chains.space import Mask, States
from reliamon.core.model.limits import Deadline, NoPrediction
from reliamon.core.model.petri.firing import FiringRule, Integers
from reliamon.core.model.petri.growth import refuse_growth
from reliamon.core.model.petri.net import PetriNet

Keys = NDArray[np.uint64]

MAX_ARCS = 50_000_000
_MARKINGS_PER_STATE = 4
_MAX_TOKEN_COUNTS = 400_000_000
_BATCH_CELLS = 1 << 20
_LONGEST_TRAIL = 2048


class ReachabilityGraph(NamedTuple):
    """A reachability graph, in which marking 0 is the initial one.

    `sources`, `transitions` and `targets` each have one entry for each firing.
    """

    markings: NDArray[np.integer]
    """A row for each place and a column for each marking, in the narrowest type that holds them."""
    vanishing: Mask
    sources: States
    transitions: States
    targets: States


def explore(net: PetriNet, cap: int, deadline: Deadline) -> ReachabilityGraph:
    """Builds the reachability graph.

    Markings are told apart by a 64-bit key: the sum of their tokens times a random factor for each place.

    A firing then adds a constant to the key, so only the markings that are new need be built. Two of a
    million markings share a key in about one net in 30 million; a second key shows it, and we start again.
    """
    rule = FiringRule(net)
    seeds = count()
    while True:
        graph = _Search(rule, _factors(next(seeds), len(net.places)), cap, deadline).run()
        factors = _factors(next(seeds), len(net.places))
        keys, steps = _keys(factors, graph.markings), _keys(factors, rule.changes)
        if np.array_equal(keys[graph.sources] + steps[graph.transitions], keys[graph.targets]):
            return graph


def check_arcs(arcs: int) -> None:
    if arcs > MAX_ARCS:
        raise NoPrediction(f"the Petri net has more than the cap of {MAX_ARCS:,} moves between markings")


def _factors(seed: int, places: int) -> Keys:
    return np.random.default_rng(seed).integers(2**64, size=places, dtype=np.uint64)


def _keys(factors: Keys, markings: NDArray[np.integer]) -> Keys:
    keys = np.zeros(markings.shape[1], dtype=np.uint64)
    for factor, tokens in zip(factors, markings):
        keys += factor * tokens.astype(np.uint64)
    return keys


class _Search:
    def __init__(self, rule: FiringRule, factors: Keys, cap: int, deadline: Deadline) -> None:
        self._rule, self._cap, self._deadline = rule, cap, deadline
        self._steps = _keys(factors, rule.changes)
        self._batch = max(1, _BATCH_CELLS // sum(rule.changes.shape))
        self._transition_type = np.min_scalar_type(len(self._steps))
        initial = np.array(rule.net.initial, dtype=np.int64)[:, None]
        keys = _keys(factors, initial)
        self._numbers: dict[int, int] = {keys.item(): 0}
        self._waiting: deque[tuple[NDArray[np.integer], Keys]] = deque([(initial, keys)])
        self._batches: list[ReachabilityGraph] = []
        self._origins: list[tuple[States, States]] = []
        """For each marking but the first, the marking and the transition that first led to it."""
        self._done = self._vanishing = self._arcs = 0

    def run(self) -> ReachabilityGraph:
        next_look = 32
        while self._waiting:
            self._deadline.check("exploring the Petri net")
            markings, keys = self._next_batch()
            self._expand(markings, keys)
            if self._done >= next_look:
                self._look_for_growth(markings)
                next_look = 2 * self._done
            self._check_size(markings)
        del self._numbers, self._origins
        return ReachabilityGraph(*(np.concatenate(arrays, axis=-1) for arrays in zip(*self._batches)))

    def _next_batch(self) -> tuple[Integers, Keys]:
        markings, keys = self._waiting.popleft()
        while self._waiting and len(keys) < self._batch:
            more, more_keys = self._waiting.popleft()
            markings, keys = np.hstack([markings, more]), np.concatenate([keys, more_keys])
        if len(keys) > self._batch:
            self._waiting.appendleft((markings[:, self._batch :], keys[self._batch :]))
        return markings[:, : self._batch].astype(np.int64), keys[: self._batch]

    def _expand(self, markings: Integers, keys: Keys) -> None:
        firing, vanishing = self._rule.firing(markings)
        transitions, columns = np.nonzero(firing)
        fired: Keys = keys[columns] + self._steps[transitions]
        reached, examples, which, _ = np.unique_all(fired)
        numbers = np.array(list(map(self._numbers.get, reached.tolist(), repeat(-1))), np.int32)
        sources = (columns + self._done).astype(np.int32)
        transitions = transitions.astype(self._transition_type)
        if len(new := (numbers < 0).nonzero()[0]):
            examples, reached = examples[new], reached[new]
            numbers[new] = len(self._numbers) + np.arange(len(new))
            self._numbers.update(zip(reached.tolist(), numbers[new].tolist()))
            found = markings.take(columns[examples], 1) + self._rule.changes.take(transitions[examples], 1)
            self._waiting.append((_narrow(found), reached))
            self._origins.append((sources[examples], transitions[examples]))
        self._batches.append(
            ReachabilityGraph(_narrow(markings), vanishing, sources, transitions, numbers[which])
        )
        self._done += len(keys)
        self._vanishing += int(np.count_nonzero(vanishing))
        self._arcs += len(sources)

    def _look_for_growth(self, latest: Integers) -> None:
        """Follows back the markings that hold the most tokens in some place."""
        parents, transitions = (np.concatenate(arrays) for arrays in zip(*self._origins))
        self._origins = [(parents, transitions)]
        for column in np.unique(latest.argmax(axis=1)):
            self._deadline.check("exploring the Petri net")
            marking, trail = self._done - latest.shape[1] + int(column), list[int]()
            while marking and len(trail) < _LONGEST_TRAIL:
                trail.append(transitions.item(marking - 1))
                marking = parents.item(marking - 1)
            refuse_growth(self._rule, latest[:, column], trail, self._cap, self._deadline)

    def _check_size(self, latest: Integers) -> None:
        check_arcs(self._arcs)
        net, known = self._rule.net, len(self._numbers)
        if self._done - self._vanishing > self._cap:
            excess = f"{self._cap:,} states"
        elif known > _MARKINGS_PER_STATE * self._cap:
            excess = f"{_MARKINGS_PER_STATE * self._cap:,} markings, tangible and vanishing"
        elif known * len(net.places) > _MAX_TOKEN_COUNTS:
            excess = f"{_MAX_TOKEN_COUNTS // len(net.places):,} markings for {len(net.places):,} places"
        else:
            return
        most = latest.max(axis=1)
        place = int((most - net.initial).argmax())
        raise NoPrediction(
            f"the Petri net has more than the cap of {excess}; "
            f"the place that grew most is {net.places[place]!r}, to {most[place]:,}"
        )


def _narrow(markings: Integers) -> NDArray[np.integer]:
    return markings.astype(np.min_scalar_type(markings.max()))
