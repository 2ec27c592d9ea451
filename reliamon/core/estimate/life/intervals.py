"""Two-sided confidence intervals."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from reliamon.core.estimate.life.distributions import Distribution, Normal, Values
from reliamon.core.estimate.life.fitting import Fit, moved
from reliamon.core.estimate.life.sample import LifeSample, sample_of

_MIN_SUCCESS = 0.8


class ConfidenceInterval(NamedTuple):
    low: float
    high: float


def figures(law: Distribution) -> dict[str, Values]:
    """The figures of a fitted distribution that are reported, each with a confidence interval."""
    with np.errstate(over="ignore"):
        return {**law.parameters(), "mean_seconds": law.moments()[0], "b10_seconds": law.quantile(0.1)}


def rate_interval(sample: LifeSample, confidence: float) -> ConfidenceInterval:
    """Chi-square limits for a constant rate. If nothing ended, the upper limit is one-sided."""
    events, time = sample.events, sample.total_time
    if not events:
        return ConfidenceInterval(0.0, -math.log1p(-confidence) / time)
    # A test that ran on for a set time might have seen one more failure; one stopped by a failure, not.
    timed = sample.fixed_end or (sample.low[sample.censored] != sample.high[~sample.censored].max()).any()
    low, high = special.gammaincinv([events, events + timed], _tails(confidence)) / time
    return ConfidenceInterval(float(low), float(high))


def availability_interval(
    up: float, down: float, cycles: tuple[int, int], confidence: float
) -> ConfidenceInterval:
    """F limits from the mean times up and down, both exponential, and the counts of failures and repairs."""
    failures, repairs = cycles
    high, low = 1 / (1 + down / up * special.fdtri(2 * failures, 2 * repairs, _tails(confidence)))
    return ConfidenceInterval(float(low), float(high))


def mean_interval(sample: LifeSample, confidence: float) -> ConfidenceInterval | None:
    """Student's limits for the mean of a sample without censoring."""
    moments = sample.moments()
    if moments is None or sample.size < 2:
        return None
    error = moments[1] / math.sqrt(sample.size - 1)
    low, high = moments[0] + error * special.stdtrit(sample.size - 1, _tails(confidence))
    return ConfidenceInterval(max(0.0, float(low)), float(high))


def likelihood_intervals(fit: Fit, sample: LifeSample, confidence: float) -> dict[str, ConfidenceInterval]:
    """Gives each figure's interval: by chi-square for a constant rate, and otherwise by Wald's method."""
    law = fit.law
    if fit.covariance is None:
        return {}
    if law.free == 1 and not sample.grouped.any():
        limits = figures(type(law)(-np.log(rate_interval(sample, confidence))))
        return {name: ConfidenceInterval(*sorted(pair.tolist())) for name, pair in limits.items()}
    # Student's quantile in place of the normal one keeps the coverage of a small sample.
    reach = special.stdtrit(max(sample.events - 1, 1), _tails(confidence))
    step, intervals = 1e-6, {}
    for name, near in figures(moved(law, np.array([0, step, 0]), np.array([0, 0, step]))).items():
        linear = type(law) is Normal and name != "deviation_seconds"
        with np.errstate(all="ignore"):
            values = near if linear else np.log(near)
            slope = (values[1 : 1 + law.free] - values[0]) / step
            ends = values[0] + reach * np.sqrt(slope @ fit.covariance @ slope)
            intervals[name] = ConfidenceInterval(*(ends if linear else np.exp(ends)).tolist())
    return intervals


def bootstrap(
    sample: LifeSample,
    measure: Callable[[LifeSample], Mapping[str, float] | None],
    draws: int,
    confidence: float,
) -> dict[str, ConfidenceInterval]:
    """Percentile limits from resampling, the same on every run. Empty if many resamples give no value."""
    random, shares = np.random.default_rng(0), sample.counts / sample.size
    resamples = (sample_of(*sample[:2], random.multinomial(sample.size, shares)) for _ in range(draws))
    found = [values for values in map(measure, resamples) if values]
    if len(found) < _MIN_SUCCESS * draws:
        return {}
    return {
        name: ConfidenceInterval(
            *np.quantile([each[name] for each in found], _tails(confidence), method="nearest")
        )
        for name in found[0]
    }


def _tails(confidence: float) -> list[float]:
    return [(1 - confidence) / 2, (1 + confidence) / 2]
