"""Judges whether the failure rate falls, stays level or rises with age."""

import math
from enum import StrEnum
from typing import NamedTuple

from scipy import special

from reliamon.core.estimate.life.distributions import Distribution, Exponential, Weibull
from reliamon.core.estimate.life.fitting import fit
from reliamon.core.estimate.life.intervals import ConfidenceInterval, likelihood_intervals
from reliamon.core.estimate.life.sample import LifeSample

MIN_FAILURES = 5
FALSE_ALARMS = 0.01
"""The chance allowed that a constant rate is called wear-out, and again that it is called early life."""
_NEGLIGIBLE = 1.1
_NEARLY_LEVEL = 1.5


class LifeStage(StrEnum):
    EARLY_LIFE = "early_life"
    USEFUL_LIFE = "useful_life"
    WEAR_OUT = "wear_out"
    TOO_THIN = "too_thin"


class AgeingVerdict(NamedTuple):
    stage: LifeStage
    shape: float | None = None
    """The Weibull shape by maximum likelihood, whichever method the fits use."""
    interval: ConfidenceInterval | None = None


def likelihood_ratio(law: Distribution, exponential: Distribution, sample: LifeSample) -> float:
    """The likelihood-ratio statistic against a constant rate: about chi-square, with one degree of freedom.

    A few lifetimes often look regular by chance. The divisor, checked by simulation, makes up for that.
    """
    gain = law.log_likelihood(sample) - exponential.log_likelihood(sample)
    return float(2 * gain / (1 + 3 / sample.events))


def verdict(sample: LifeSample, confidence: float, rivals: int = 1) -> AgeingVerdict:
    """Places a sample on the bathtub curve by its Weibull shape.

    `rivals` is how many samples are judged together, and so share the chance of a false alarm.
    """
    if sample.events < MIN_FAILURES:
        return AgeingVerdict(LifeStage.TOO_THIN)
    weibull, exponential = fit(Weibull, sample), fit(Exponential, sample)
    if weibull is None or exponential is None:
        return AgeingVerdict(LifeStage.TOO_THIN)
    shape = float(1 / weibull.law.spread)
    low, high = likelihood_intervals(weibull, sample, 0.9)["shape"]
    # The fitted shape leans high in a small sample, so wear-out must clear a higher bar.
    small_sample_bias = 0.7 / math.sqrt(sample.events) if shape > 1 else 0
    needed = (-special.ndtri(FALSE_ALARMS / rivals) + small_sample_bias) ** 2
    matters = abs(math.log(shape)) > math.log(_NEGLIGIBLE)
    if matters and likelihood_ratio(weibull.law, exponential.law, sample) > needed:
        stage = LifeStage.WEAR_OUT if shape > 1 else LifeStage.EARLY_LIFE
    elif low > 1 / _NEARLY_LEVEL and high < _NEARLY_LEVEL and (low <= 1 <= high or not matters):
        stage = LifeStage.USEFUL_LIFE
    else:
        stage = LifeStage.TOO_THIN
    return AgeingVerdict(stage, shape, likelihood_intervals(weibull, sample, confidence)["shape"])
