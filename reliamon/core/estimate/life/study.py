"""Fits every family of distributions to one sample, and picks the best."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reliamon.core.estimate.life.ageing import MIN_FAILURES, likelihood_ratio
from reliamon.core.estimate.life.choices import Method
from reliamon.core.estimate.life.curves import LifeTable, curve_of
from reliamon.core.estimate.life.distributions import LAWS, Distribution, Exponential
from reliamon.core.estimate.life.fitting import fit
from reliamon.core.estimate.life.goodness import Goodness, goodness
from reliamon.core.estimate.life.intervals import ConfidenceInterval, bootstrap, figures, likelihood_intervals
from reliamon.core.estimate.life.sample import LifeSample

_CHI_SQUARE_95 = 3.84
_SMALL_TAIL = 0.02
_MAX_REACH = 10


@dataclass(frozen=True)
class StudySettings:
    method: Method = Method.LIKELIHOOD
    confidence: float = 0.9
    draws: int = 0
    """The number of bootstrap resamples for the intervals. With 0, they come from the likelihood."""


class Candidate(NamedTuple):
    law: Distribution
    intervals: dict[str, ConfidenceInterval]
    log_likelihood: float
    """The log-likelihood of the sample, with densities taken per hour."""
    goodness: Goodness

    @property
    def aic(self) -> float:
        return 2 * (self.law.free - self.log_likelihood)


class Study(NamedTuple):
    sample: LifeSample
    curve: LifeTable | None
    candidates: dict[str, Candidate]
    """The distributions that could be fitted, by name."""
    best: Candidate | None

    def moments(self) -> tuple[float, float] | None:
        """The mean and standard deviation for a phase-type delay to match.

        They are the sample's, or the best fit's if the sample's tail is censored.

        A long-tailed law can put its variance at ages that nobody saw, and then there is no answer.
        """
        sample, curve = self.sample, self.curve
        if self.best is None or sample.events < MIN_FAILURES:
            return None
        if complete := sample.moments():
            return complete
        if curve and curve.kaplan_meier[-1] <= _SMALL_TAIL and not sample.grouped.any():
            ages, shares = np.append(curve.times, sample.longest), -np.diff([1, *curve.kaplan_meier, 0])
            return float(shares @ ages), math.sqrt(shares @ (ages - shares @ ages) ** 2)
        with np.errstate(over="ignore"):
            mean, deviation = map(float, self.best.law.moments())
        return (mean, deviation) if deviation <= _MAX_REACH * sample.longest else None


def study(sample: LifeSample, settings: StudySettings) -> Study:
    curve = curve_of(sample) if sample.events else None
    found = {kind.name: _candidate(kind, sample, curve, settings) for kind in LAWS}
    candidates = {name: each for name, each in found.items() if each}
    return Study(sample, curve, candidates, _best(candidates, sample))


def _candidate(
    kind: type[Distribution], sample: LifeSample, curve: LifeTable | None, settings: StudySettings
) -> Candidate | None:
    def measure(resample: LifeSample) -> dict[str, float] | None:
        refit = fit(kind, resample, settings.method)
        return figures(refit.law) if refit else None

    fitted = fit(kind, sample, settings.method)
    if fitted is None:
        return None
    if settings.draws and sample.events >= MIN_FAILURES:
        intervals = bootstrap(sample, measure, settings.draws, settings.confidence)
    else:
        intervals = likelihood_intervals(fitted, sample, settings.confidence)
    per_hour = fitted.law.log_likelihood(sample) + math.log(3600) * sample.counts[sample.exact].sum()
    return Candidate(fitted.law, intervals, float(per_hour), goodness(fitted.law, sample, curve))


def _best(candidates: dict[str, Candidate], sample: LifeSample) -> Candidate | None:
    """Picks the likeliest fit.

    It beats the exponential only if it passes both a likelihood-ratio test at 5% and Schwarz's criterion.
    """
    simplest = candidates.get(Exponential.name)
    if simplest is None or sample.events < MIN_FAILURES:
        return simplest
    likeliest = max(candidates.values(), key=lambda each: each.log_likelihood)
    needed = max(_CHI_SQUARE_95, math.log(sample.events))
    return likeliest if likelihood_ratio(likeliest.law, simplest.law, sample) > needed else simplest
