"""Retired components in cohorts, so that they inform their class at a cost that does not follow their number.

The members of a cohort have one class, one prior and nearly the same record. A class's totals stay exact.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from reliamon.core.arrays import Floats

_BANDS_PER_DOUBLING = 4
"""Within a cohort, counts and exposures differ by under 19%."""


class Cohorts(NamedTuple):
    """Columns with an entry for each cohort. The events and the exposure are those of its average member."""

    groups: NDArray[np.int64]
    prior_mean: Floats
    events: Floats
    exposure: Floats
    sizes: Floats

    @classmethod
    def each_alone(
        cls, groups: NDArray[np.int64], prior_mean: Floats, events: Floats, exposure: Floats
    ) -> Self:
        return cls(groups, prior_mean, events, exposure, np.ones(len(groups)))

    @classmethod
    def joined(cls, parts: Sequence["Cohorts"]) -> Self:
        return cls._make(map(np.concatenate, zip(*parts)))

    def merged(self) -> "Cohorts":
        """Makes one cohort of those that are alike."""
        keys = np.stack([self.groups, np.nan_to_num(self.prior_mean, nan=-1), *map(_band, self[2:4])])
        order = np.lexsort(keys)
        starts = np.flatnonzero(np.diff(keys[:, order], prepend=np.nan).any(axis=0))
        sizes, events, exposure = (
            np.add.reduceat((self.sizes * each)[order], starts) for each in (1.0, self.events, self.exposure)
        )
        firsts = order[starts]
        return Cohorts(self.groups[firsts], self.prior_mean[firsts], events / sizes, exposure / sizes, sizes)


def _band(values: Floats) -> Floats:
    bands: Floats = np.ceil(_BANDS_PER_DOUBLING * np.log2(1 + values))
    return bands
