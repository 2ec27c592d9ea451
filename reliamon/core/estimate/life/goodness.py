"""Tests of goodness of fit, which say how far a sample lies from a fitted distribution."""

from typing import NamedTuple

import numpy as np
from scipy import special

from reliamon.core.arrays import Floats
from reliamon.core.estimate.life.curves import LifeTable, bins, exposure
from reliamon.core.estimate.life.distributions import Distribution
from reliamon.core.estimate.life.sample import LifeSample

_EVENTS_PER_BIN = 8
_MAX_BINS = 10


class Goodness(NamedTuple):
    """The statistics of three tests of fit. Each is `None` where the sample does not allow that test."""

    kolmogorov_smirnov: float | None
    anderson_darling: float | None
    chi_square: float | None
    p_value: float | None
    """The p-value of the chi-square statistic. It is small if the distribution does not fit."""


def goodness(law: Distribution, sample: LifeSample, curve: LifeTable | None) -> Goodness:
    grouped = bool(sample.grouped.any())
    with np.errstate(all="ignore"):
        return Goodness(
            None if curve is None else _largest_gap(law, curve, grouped),
            _anderson_darling(law, curve.untied().times) if curve and sample.exact.all() else None,
            *(_pearson(law, sample) if grouped else _binned(law, sample)),
        )


def _largest_gap(law: Distribution, curve: LifeTable, grouped: bool) -> float:
    """The Kolmogorov-Smirnov distance to the Kaplan-Meier curve.

    It is taken on both sides of each step, but for grouped data, whose curve is known only after the step.
    """
    after = curve.kaplan_meier
    sides = [after] if grouped else [after, np.append(1, after[:-1])]
    return float(np.abs(np.array(sides) - law.survival(curve.times)).max())


def _anderson_darling(law: Distribution, times: Floats) -> float:
    size, log_left = len(times), law.log_survival(times)
    return float(-size - np.arange(1, 2 * size, 2) @ (np.log(-np.expm1(log_left)) + log_left[::-1]) / size)


def _pearson(law: Distribution, sample: LifeSample) -> tuple[float | None, float | None]:
    """Pearson's chi-square and its p-value, for grouped data.

    The groups must not overlap, and survivors may come only at the end. The outer classes are open.
    """
    if sample.exact.any() or (sample.low[1:] < sample.high[:-1]).any():
        return None, None
    edges = np.unique([0, *sample.low, *sample.high])[1:-1]
    observed = np.bincount(np.searchsorted(edges, sample.low, side="right"), sample.counts)
    expected = sample.size * -np.diff([1, *law.survival(edges), 0])
    statistic, freedom = float(((observed - expected) ** 2 / expected).sum()), len(edges) - law.free
    return statistic, float(special.chdtrc(freedom, statistic)) if freedom > 0 else None


def _binned(law: Distribution, sample: LifeSample) -> tuple[float | None, float | None]:
    """A chi-square test that allows for censoring.

    It compares the failures in each band of age with the cumulative hazard to which the sample was exposed
    there.

    Only one degree of freedom is given up, so with two parameters the test errs towards accepting.
    """
    edges, observed = bins(sample, min(_MAX_BINS, sample.events // _EVENTS_PER_BIN))
    if len(observed) <= law.free:
        return None, None
    expected = exposure(sample, np.append(0, -law.log_survival(edges[1:])), -law.log_survival(sample.times))
    statistic = float(((observed - expected) ** 2 / expected).sum())
    return statistic, float(special.chdtrc(len(observed) - 1, statistic))
