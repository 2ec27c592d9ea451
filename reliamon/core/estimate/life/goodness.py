"""How far a sample lies from a law."""

from typing import NamedTuple

import numpy as np
from scipy import special

from reliamon.core.arrays import Floats
from reliamon.core.estimate.life.curves import Curve, bins, exposure
from reliamon.core.estimate.life.distributions import Distribution
from reliamon.core.estimate.life.sample import LifeSample

_EVENTS_PER_BIN = 8
_MAX_BINS = 10


class Goodness(NamedTuple):
    """Each is None where the sample does not allow it."""

    kolmogorov_smirnov: float | None
    anderson_darling: float | None
    chi_square: float | None
    p_value: float | None
    """Of the chi-square statistic: small if the law does not fit."""


def goodness(law: Distribution, sample: LifeSample, curve: Curve | None) -> Goodness:
    grouped = bool(sample.grouped.any())
    with np.errstate(all="ignore"):
        return Goodness(
            None if curve is None else _largest_gap(law, curve, grouped),
            _anderson_darling(law, curve.untied().times) if curve and sample.exact.all() else None,
            *(_pearson(law, sample) if grouped else _binned(law, sample)),
        )


def _largest_gap(law: Distribution, curve: Curve, grouped: bool) -> float:
    """To the Kaplan-Meier curve, on both sides of each step. That of groups is known only after it."""
    after = curve.kaplan_meier
    sides = [after] if grouped else [after, np.append(1, after[:-1])]
    return float(np.abs(np.array(sides) - law.survival(curve.times)).max())


def _anderson_darling(law: Distribution, times: Floats) -> float:
    size, log_left = len(times), law.log_survival(times)
    return float(-size - np.arange(1, 2 * size, 2) @ (np.log(-np.expm1(log_left)) + log_left[::-1]) / size)


def _pearson(law: Distribution, sample: LifeSample) -> tuple[float | None, float | None]:
    """For groups that do not overlap, with survivors only at the end. The outer classes are open."""
    if sample.exact.any() or (sample.low[1:] < sample.high[:-1]).any():
        return None, None
    edges = np.unique([0, *sample.low, *sample.high])[1:-1]
    observed = np.bincount(np.searchsorted(edges, sample.low, side="right"), sample.counts)
    expected = sample.size * -np.diff([1, *law.survival(edges), 0])
    statistic, freedom = float(((observed - expected) ** 2 / expected).sum()), len(edges) - law.free
    return statistic, float(special.chdtrc(freedom, statistic)) if freedom > 0 else None


def _binned(law: Distribution, sample: LifeSample) -> tuple[float | None, float | None]:
    """Ends in each band of age, against the hazard that was run there, which allows for censoring.

    Only one degree of freedom is given up, so with two parameters the test errs towards accepting.
    """
    edges, observed = bins(sample, min(_MAX_BINS, sample.events // _EVENTS_PER_BIN))
    if len(observed) <= law.free:
        return None, None
    expected = exposure(sample, np.append(0, -law.log_survival(edges[1:])), -law.log_survival(sample.times))
    statistic = float(((observed - expected) ** 2 / expected).sum())
    return statistic, float(special.chdtrc(len(observed) - 1, statistic))
