"""Estimates from simulated runs, with intervals that stay honest when few runs fail, or none."""

from typing import NamedTuple

import numpy as np

from reliamon.core.arrays import Floats

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2
_FEW_RUNS = 10


class SimulatedEstimate(NamedTuple):
    estimate: float
    low: float
    high: float

    def complement(self) -> "SimulatedEstimate":
        return SimulatedEstimate(1 - self.estimate, 1 - self.high, 1 - self.low)


def proportion(count: int, runs: int) -> SimulatedEstimate:
    """The exact interval of Clopper and Pearson."""
    from scipy.special import betaincinv

    low = betaincinv(count, runs - count + 1, _TAIL) if count else 0
    high = betaincinv(count + 1, runs - count, 1 - _TAIL) if count < runs else 1
    return SimulatedEstimate(count / runs, float(low), float(high))


def mean(values: Floats, most: float = np.inf) -> SimulatedEstimate:
    """Estimates the mean of non-negative values that are mostly zero, with Fay and Feuer's gamma interval.

    The upper end allows for one more run, twice as far from the mean as any seen, or of 1 if all are zero.
    With many failures it tends to the normal interval, which with few would be far too narrow.
    """
    runs, total = len(values), float(values.sum())
    # A few runs, or runs that all agree, say little about the spread, so their size stands in for it.
    spread_shows = runs >= _FEW_RUNS and values.min() < values.max()
    surprise = 2 * float(np.abs(values - total / runs).max() if spread_shows else values.max()) or 1
    variance = max(runs * float(values.var()), surprise**2) if total else 0
    low = _gamma_quantile(total, variance, _TAIL) if total else 0
    high = _gamma_quantile(total + surprise, variance + surprise**2, 1 - _TAIL)
    return SimulatedEstimate(total / runs, low / runs, min(high / runs, most))


def _gamma_quantile(centre: float, variance: float, chance: float) -> float:
    from scipy.special import gammaincinv

    return float(gammaincinv(centre**2 / variance, chance)) * variance / centre
