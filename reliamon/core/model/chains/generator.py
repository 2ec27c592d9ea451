"""The rates of a chain as a sparse matrix, and where they lead in the long run."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy.sparse import csgraph, csr_array

from reliamon.core.arrays import Floats
from reliamon.core.model.chains.space import Mask, States
from reliamon.core.model.chains.stationary import Levels, stationary
from reliamon.core.model.limits import Deadline, NoPrediction

if TYPE_CHECKING:
    from reliamon.core.model.chains.iteration import Matrix


@dataclass(frozen=True)
class Generator:
    rates: "Matrix"
    """The rates from row to column, all positive.

    The diagonal is left out, since no solver here subtracts.
    """

    @classmethod
    def from_transitions(cls, size: int, sources: States, targets: States, rates: Floats) -> Self:
        """Builds the matrix.

        Transitions between the same states add up, and a rate of zero is no transition.
        """
        real = (rates > 0) & (sources != targets)
        if not real.all():
            sources, targets, rates = sources[real], targets[real], rates[real]
        rows, columns = sources.astype(np.int32, copy=False), targets.astype(np.int32, copy=False)
        return cls(csr_array((rates, (rows, columns)), shape=(size, size)))

    def long_run(self, initial: Floats, deadline: Deadline) -> tuple[Floats, Floats]:
        """Gives the share of all time spent in each state, and the mean seconds in each transient state."""
        levels = Levels.around(self.rates, int(initial.argmax()))
        if len(levels.order) == len(initial) and levels.all_lead_back():
            return stationary(levels, deadline), np.zeros(len(initial))
        classes, closed = self.classes()
        reached = self.reachable(initial)
        seconds = self.sojourns(initial, reached & ~closed, deadline)
        recurrent = np.flatnonzero(reached & closed)
        weights = np.bincount(classes[recurrent], (initial + seconds @ self.rates)[recurrent])
        if np.count_nonzero(weights) == 1:  # the end is certain, even if the time until then overflows
            weights = (weights != 0) * 1.0
        if not 0 < weights.sum() < np.inf:
            raise NoPrediction("the rates of the Markov chain lie too far apart for floating-point numbers")
        shares = np.zeros(len(initial))
        shares[recurrent] = weights[classes[recurrent]] / weights.sum()
        moving = recurrent[np.diff(self.rates.indptr)[recurrent] > 0]
        moving = moving[np.argsort(classes[moving], kind="stable")]
        for states in np.split(moving, np.flatnonzero(np.diff(classes[moving])) + 1) if len(moving) else ():
            inside = Levels.around(self.rates[states][:, states], int(initial[states].argmax()))
            shares[states] *= stationary(inside, deadline)
        return shares, seconds

    def classes(self) -> tuple[States, Mask]:
        """Gives each state's communicating class, and whether that class is closed."""
        count, classes = csgraph.connected_components(self.rates, connection="strong")
        sources = classes.repeat(np.diff(self.rates.indptr))
        closed = np.ones(count, dtype=bool)
        closed[sources[sources != classes[self.rates.indices]]] = False
        return classes, closed[classes]

    def reachable(self, initial: Floats) -> Mask:
        starts = np.flatnonzero(initial)
        if len(starts) > 1:
            return np.isfinite(csgraph.dijkstra(self.rates, indices=starts, unweighted=True, min_only=True))
        reached = np.zeros(len(initial), dtype=bool)
        reached[csgraph.breadth_first_order(self.rates, int(starts[0]), return_predecessors=False)] = True
        return reached

    def sojourns(self, initial: Floats, transient: Mask, deadline: Deadline) -> Floats:
        """The mean seconds in each of the `transient` states, which are all reached and all left for good.

        Make the other states one, which leads back to the start. The chain is then irreducible, and its
        long run holds these times once for each restart.
        """
        seconds = np.zeros(len(initial))
        if not transient.any():
            return seconds
        number = np.cumsum(transient, dtype=np.int32) * transient
        starts = np.flatnonzero(transient & (initial > 0))
        moves = self.rates[np.flatnonzero(transient)].tocoo()
        restarting = Generator.from_transitions(
            1 + int(transient.sum()),
            np.concatenate([np.zeros(len(starts), dtype=np.int32), moves.row + 1]),
            np.concatenate([number[starts], number[moves.col]]),
            np.concatenate([initial[starts], moves.data]),
        )
        shares = stationary(Levels.around(restarting.rates, 0), deadline)
        with np.errstate(over="ignore", divide="ignore"):
            seconds[transient] = np.divide(shares[1:], shares[0], out=shares[1:], where=shares[1:] > 0)
        return seconds


def leads_back(sources: States, targets: States, up: Mask, initial: Floats) -> Mask:
    """The transitions that look like repairs: they close a loop, nearer the likeliest start.

    One from an up state to a down state never does, though a short cut may have brought that state nearer.
    """
    graph = Generator.from_transitions(len(up), sources, targets, np.ones(len(sources)))
    classes, _ = graph.classes()
    distance = csgraph.dijkstra(graph.rates, indices=[initial.argmax()], unweighted=True, min_only=True)
    if np.isinf(distance[initial > 0]).any():
        starts = np.flatnonzero(initial)
        nearest = csgraph.dijkstra(graph.rates, indices=starts, unweighted=True, min_only=True)
        distance = np.where(np.isinf(distance), nearest, distance)
    nearer = (distance[targets] < distance[sources]) & (classes[sources] == classes[targets])
    back: Mask = np.where(up[sources] == up[targets], nearer, nearer & up[targets])
    return back
