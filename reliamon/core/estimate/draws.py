"""Samples rates from their posteriors, to carry the estimates' uncertainty through a model."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.estimate.pooling import Indexes
from reliamon.core.estimate.rates import Estimates

_LOG_SHAPES = np.arange(-5, 18, 0.125)


class RateUncertainty(NamedTuple):
    """The posterior variances of some components' rates.

    Each array has a row for the failure, the repair and the standby rate, and a column for each component.
    """

    variance: Floats
    """The variance divided by the squared rate."""
    shared: Floats
    groups: Indexes

    @classmethod
    def of(cls, estimates: Estimates, indexes: Sequence[int]) -> "RateUncertainty":
        chosen = list(indexes)
        return cls(
            np.array(
                [1 / each.shape[chosen] for each in (estimates.failure, estimates.repair, estimates.standby)]
            ),
            np.array([each.variance[chosen] for each in estimates.sharing]),
            np.array([each.groups[chosen] for each in estimates.sharing]),
        )

    def factors(self, kind: int, draws: int) -> Floats:
        """Draws factors for one kind of rate, with a row for each component and a column for each draw.

        Each is a factor of the component's class times one of its own. The draws are a fixed Latin hypercube
        of quantiles, so they move only as the estimates do.
        """
        random = np.random.default_rng(kind)
        variance, shared = self.variance[kind], self.shared[kind]
        _, groups = np.unique(self.groups[kind], return_inverse=True)
        strata = random.permuted(np.tile(np.arange(draws, dtype=np.int16), (2 * len(groups), 1)), axis=1)
        own = _quantiles((1 + variance) / (1 + shared) - 1, strata[: len(groups)])
        return own * _quantiles(shared, strata[len(groups) + groups]) if shared.any() else own


def _quantiles(variance: Floats, strata: Indexes) -> Floats:
    """Gives the quantiles, at `strata`, of gamma distributions with mean 1 and these variances."""
    place = np.interp(-np.log(np.maximum(variance, 1e-30)), _LOG_SHAPES, np.arange(len(_LOG_SHAPES)))[:, None]
    below = np.minimum(place.astype(int), len(_LOG_SHAPES) - 2)
    table = _table(strata.shape[1])
    quantiles: Floats = table[below, strata] * (below + 1 - place) + table[below + 1, strata] * (
        place - below
    )
    return quantiles


@cache
def _table(draws: int) -> Floats:
    from scipy.special import gammaincinv

    shapes = np.exp(_LOG_SHAPES)[:, None]
    # The floor keeps the rates of a chain within what its solver can tell apart.
    table: Floats = np.maximum(gammaincinv(shapes, (np.arange(draws) + 0.5) / draws) / shapes, 1e-9)
    table[-1] = 1
    return table
