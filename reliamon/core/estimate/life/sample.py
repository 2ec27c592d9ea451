"""A sample of lifetimes, some of which may be censored or known only to within an interval."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reliamon.core.arrays import Floats

Mask = NDArray[np.bool_]


class LifeSample(NamedTuple):
    """Each row holds `counts` lifetimes that ended between `low` and `high`.

    Rows are distinct, and in order of `low`.

    The two are equal where the end was timed, and `high` is infinite where it was not seen (censored).
    """

    low: Floats
    high: Floats
    counts: Floats
    fixed_end: bool = False
    """Whether observation was to stop at a set time (type I censoring), even if nothing was running then."""

    @property
    def exact(self) -> Mask:
        return np.equal(self.low, self.high)

    @property
    def censored(self) -> Mask:
        return np.isinf(self.high)

    @property
    def grouped(self) -> Mask:
        return ~(self.exact | self.censored)

    @property
    def size(self) -> int:
        return int(self.counts.sum())

    @property
    def events(self) -> int:
        """How many lifetimes were seen to end."""
        return int(self.counts[~self.censored].sum())

    @property
    def times(self) -> Floats:
        """One time for each row: the middle of a group, or as far as a censored lifetime was watched."""
        return np.where(self.censored, self.low, (self.low + self.high) / 2)

    @property
    def total_time(self) -> float:
        return float(self.counts @ self.times)

    @property
    def longest(self) -> float:
        """The greatest age that the sample speaks of."""
        return float(np.where(self.censored, self.low, self.high).max(initial=0))

    def moments(self) -> tuple[float, float] | None:
        """The mean and the standard deviation with divisor n, or `None` if any lifetime is censored."""
        if not self.size or self.censored.any():
            return None
        mean = self.total_time / self.size
        return mean, float(np.sqrt(self.counts @ (self.times - mean) ** 2 / self.size))


def sample_of(low: ArrayLike, high: ArrayLike, count: ArrayLike = 1) -> LifeSample:
    """Builds a sample from its rows. It merges equal rows, and drops those that say nothing."""
    lows, highs, counts = np.broadcast_arrays(*(np.asarray(each, float) for each in (low, high, count)))
    order = np.lexsort((highs, lows))
    order = order[((counts > 0) & ((lows > 0) | np.isfinite(highs)))[order]]
    lows, highs, counts = lows[order], highs[order], counts[order]
    first = np.ones(len(order), bool)
    first[1:] = (lows[1:] != lows[:-1]) | (highs[1:] != highs[:-1])
    return LifeSample(lows[first], highs[first], np.add.reduceat(counts, np.flatnonzero(first)))


def watched(times: ArrayLike, ended: ArrayLike = True) -> LifeSample:
    """Builds a sample of lifetimes that `ended` at their time, or else were censored there."""
    return sample_of(times, np.where(ended, times, np.inf))
