"""Fits a distribution to a sample, by maximum likelihood, by rank regression or by moments."""

import math
from typing import NamedTuple

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.estimate.life.choices import Method
from reliamon.core.estimate.life.curves import positions
from reliamon.core.estimate.life.distributions import Distribution, Exponential, Gamma, Normal
from reliamon.core.estimate.life.sample import LifeSample

MIN_EVENTS = 3
"""With fewer ended lifetimes than this, two parameters would fit any sample exactly."""

_STEP = 1e-4
_STENCIL = _STEP * np.array([(a, b) for a in (-1, 0, 1) for b in (-1, 0, 1)]).T[..., None]
_MAX_ITERATIONS = 200


class Fit(NamedTuple):
    law: Distribution
    covariance: Floats | None = None
    """The covariance of the location, in units of the spread, and the log of the spread.

    Only a fit by maximum likelihood has one.
    """


def fit(kind: type[Distribution], sample: LifeSample, method: Method = Method.LIKELIHOOD) -> Fit | None:
    """Fits one family of distributions, or gives `None` if this method cannot settle its parameters."""
    if not sample.events:
        return None
    # If one time agrees with every row, the narrower the law the likelier, without end.
    if kind.free == 2 and (sample.events < MIN_EVENTS or sample.low.max() <= sample.high.min() * (1 + 1e-6)):
        return None
    if method is Method.LIKELIHOOD:
        return _by_likelihood(kind, sample)
    if method is Method.MOMENTS:
        moments = sample.moments()
        return Fit(kind.with_moments(*moments)) if moments and (moments[1] or kind.free == 1) else None
    return _by_ranks(kind, *positions(sample, median=method is Method.MEDIAN_RANKS))


def moved(law: Distribution, along: Floats | float, wider: Floats | float) -> Distribution:
    """Shifts a distribution's location and spread by these offsets, in the units of `Fit.covariance`."""
    return type(law)(law.location + along * law.spread, law.spread * np.exp(wider))


def _by_likelihood(kind: type[Distribution], sample: LifeSample) -> Fit | None:
    """Maximises the likelihood by Newton's method.

    Its steps are in units of the spread, so that the scale of time does not matter.
    """
    mean = sample.total_time / sample.events
    law = kind.with_moments(mean, mean)
    if kind is Exponential and not sample.grouped.any():
        return Fit(law, np.array([[1 / sample.events]]))
    if not np.isfinite(law.log_likelihood(sample)):  # an outlier lies too far out in this law's tail
        law = kind.with_moments(mean, float(sample.times.max()))
    for _ in range(_MAX_ITERATIONS):
        height, slope, curvature = _derivatives(law, sample)
        if not np.isfinite(curvature).all():
            return None
        sizes, axes = np.linalg.eigh(-curvature)
        step = np.zeros(2)
        step[: kind.free] = axes @ (slope @ axes / np.maximum(np.abs(sizes), 1e-9))  # uphill on a saddle too
        length = np.abs(step).max()
        if length < 1e-5:
            return Fit(moved(law, *step), axes / sizes @ axes.T) if sizes.min() > 1e-4 else None
        step /= max(1, length)
        for _ in range(30):
            if moved(law, *step).log_likelihood(sample) >= height - 1e-13 * abs(height):
                break
            step /= 2
        law = moved(law, *step)
    return None


def _derivatives(law: Distribution, sample: LifeSample) -> tuple[float, Floats, Floats]:
    """The log-likelihood, its gradient and its Hessian, by central differences in one pass."""
    with np.errstate(all="ignore"):
        grid = moved(law, *_STENCIL).log_likelihood(sample).reshape(3, 3)
        lines = np.array([grid[:, 1], grid[1]])
        first, second = lines @ [1, -2, 1]
        mixed = (grid[0, 0] - grid[0, 2] - grid[2, 0] + grid[2, 2]) / 4
        slope = (lines[:, 2] - lines[:, 0]) / (2 * _STEP)
        curvature = np.array([[first, mixed], [mixed, second]]) / _STEP**2
    return grid[1, 1], slope[: law.free], curvature[: law.free, : law.free]


def _by_ranks(kind: type[Distribution], times: Floats, shares: Floats) -> Fit | None:
    """Fits by rank regression of the standard quantile on time.

    The gamma family has no probability plot on which it is a straight line, so it cannot be fitted this way.
    """
    if kind is Gamma or len(np.unique(times)) < kind.free:
        return None
    quantiles = kind(0.0).quantile(shares)
    if kind is Exponential:
        return Fit(kind(math.log(times @ times / (times @ quantiles))))
    x, y = (times, quantiles) if kind is Normal else (np.log(times), np.log(quantiles))
    spread = float(x.var() / np.mean((x - x.mean()) * y))
    return Fit(kind(float(x.mean() - spread * y.mean()), spread))
