"""A chain seen at the ticks of a clock, on which both methods for transient distributions are built.

In discrete time a tick is a step. In continuous time ticks come at random, faster than any state is left
(uniformisation). Either way the distribution at a time is a sum of terms that are never negative.
"""

from collections.abc import Iterator
from itertools import count
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.special import gammainc, gammaln, xlogy

from reliamon.core.arrays import Floats
from reliamon.core.model.limits import Deadline

if TYPE_CHECKING:
    from reliamon.core.model.chains.iteration import Matrix

NEGLIGIBLE = 1e-290
TASK = "following the Markov chain through time"


class Jumps:
    def __init__(self, chances: "Matrix", discrete: bool, deadline: Deadline) -> None:
        """`chances` are those of moving from row to column at a tick. What is left over stays."""
        self.discrete = discrete
        self.deadline = deadline
        self.chances = chances
        staying: Floats = 1 - np.asarray(chances.sum(axis=1))
        staying[staying < 1e-15] = 0  # a row that adds up to 1, but for rounding
        self._arrivals = csr_array((chances + diags_array(staying)).T)

    def tick(self, distribution: Floats) -> Floats:
        """Advances one distribution, or one in each column, by one tick."""
        self.deadline.check(TASK)
        return np.asarray(self._arrivals @ distribution)

    def terms(self, distribution: Floats, ticks: int) -> Iterator[Floats]:
        """The distribution after 0, 1, 2, ... ticks, while it matters to any state by that time."""
        total = np.zeros_like(distribution)
        weight = np.exp(-ticks)
        for done in count():
            yield distribution
            if self.discrete:
                if done == ticks:
                    return
            else:
                term = weight * distribution
                total += term
                if done > ticks and done % 4 == 0 and (term <= 1e-17 * total + NEGLIGIBLE).all():
                    return
                weight *= ticks / (done + 1)
            distribution = self.tick(distribution)

    def weights(self, done: Floats | int, ticks: Floats, summed: bool) -> Floats:
        """The chance that `done` ticks have come by the times `ticks`, or its integral up to them."""
        if self.discrete:
            return np.clip(ticks - done, 0, 1) if summed else (np.floor(ticks) == done) * 1.0
        if summed:
            return np.asarray(gammainc(done + 1, ticks))
        return np.asarray(np.exp(xlogy(done, ticks) - ticks - gammaln(done + 1)))
