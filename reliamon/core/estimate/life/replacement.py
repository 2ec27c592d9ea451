"""The age at which replacing a machine costs least for each hour of running (Barlow and Hunter's policies).

A part that wears out is new after each failure, and is replaced at a failure or at an age, whichever comes
first (age replacement). A machine with a trend is left as it was by each repair, and is replaced after a set
running time (periodic replacement with minimal repair). Times are seconds of running.
"""

from enum import StrEnum
from functools import cache
from typing import NamedTuple

import numpy as np

from reliamon.core.estimate.life.ageing import LifeStage
from reliamon.core.estimate.life.distributions import Weibull
from reliamon.core.estimate.life.repairable import Trend, TrendDirection
from reliamon.core.estimate.life.spells import LifeSpells
from reliamon.core.estimate.life.survey import SurveySubject
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.shapes import EXPONENTIAL, DistributionShape, WeibullShape

_LEAST_SAVING = 0.001
"""A plan that saves less than this share of the cost is not worth following."""
_AGES = np.geomspace(1e-6, 100, 200_001)
"""The ages that are tried, in mean lives. Each is a ten-thousandth more than the last."""


class ReplacementCosts(NamedTuple):
    planned: float
    failure: float


class ReplacementBasis(StrEnum):
    """What the answer rests on."""

    TREND = "trend"
    FITTED = "fitted"
    CLASS = "class"
    CONFIGURED = "configured"
    TOO_THIN = "too_thin"


class ReplacementPolicy(NamedTuple):
    basis: ReplacementBasis
    age: float | None = None
    """`None` if no age pays."""
    cost_rate: float | None = None
    """The cost of a second of running, if it is replaced at that age."""
    cost_rate_without: float | None = None
    """The same if it is only repaired. With a trend, that is over as long again, from when it is due."""
    ages: bool = False
    """Whether it grows likelier to fail as it runs."""


class ReplacementAdvice(NamedTuple):
    policy: ReplacementPolicy
    present_age: float | None
    """How long it has run, on the clock of the policy's age. `None` if it has not been seen running."""
    may_be_older: bool
    """Whether the start of that time was not seen."""


def present_age(
    policy: ReplacementPolicy, uptimes: LifeSpells, *, is_down: bool, seen_new: bool
) -> tuple[float | None, bool]:
    """A trend's age counts from when the unit was new, and that of wear-out from its last repair."""
    if not len(uptimes.seconds):
        return None, False
    if policy.basis is ReplacementBasis.TREND:
        return float(uptimes.seconds.sum()), not seen_new
    if is_down or uptimes.ended[-1]:
        return 0.0, False
    return float(uptimes.seconds[-1]), not uptimes.began[-1]


def cheapest_policy(
    trend: Trend,
    own: SurveySubject,
    its_class: SurveySubject | None,
    configured: Parameters,
    costs: ReplacementCosts,
) -> ReplacementPolicy:
    """Goes by the first that can tell: its trend, its lifetimes, its class's, or its configured life."""
    if trend.direction is TrendDirection.WORSENING:
        return by_trend(trend, costs)
    if trend.direction is TrendDirection.IMPROVING:
        return ReplacementPolicy(ReplacementBasis.TREND)
    for basis, subject in [(ReplacementBasis.FITTED, own), (ReplacementBasis.CLASS, its_class)]:
        if subject is None or subject.verdict.stage is LifeStage.TOO_THIN:
            continue
        if subject.verdict.stage is not LifeStage.WEAR_OUT:
            return ReplacementPolicy(basis)
        law = subject.uptime.study.candidates[Weibull.name].law
        return by_wear_out(basis, WeibullShape(float(1 / law.spread)), float(law.moments()[0]), costs)
    if configured.life != EXPONENTIAL and configured.failure_rate:
        return by_wear_out(ReplacementBasis.CONFIGURED, configured.life, 1 / configured.failure_rate, costs)
    return ReplacementPolicy(ReplacementBasis.TOO_THIN)


def by_trend(trend: Trend, costs: ReplacementCosts) -> ReplacementPolicy:
    """Minimises (planned + failure * (age / scale) ** shape) / age, which has a closed form."""
    shape, record = trend.shape, trend.record
    assert shape
    scale = record.seconds / record.failures ** (1 / shape)
    age = scale * (costs.planned / (costs.failure * (shape - 1))) ** (1 / shape)
    due = max(age, record.seconds)
    failures_if_kept = ((due + age) / scale) ** shape - (due / scale) ** shape
    with_it = costs.planned * shape / (shape - 1) / age
    return ReplacementPolicy(
        ReplacementBasis.TREND, age, with_it, costs.failure * failures_if_kept / age, True
    )


def by_wear_out(
    basis: ReplacementBasis, life: DistributionShape, mean: float, costs: ReplacementCosts
) -> ReplacementPolicy:
    age, cost_rate = _cheapest_age(life, costs)
    if cost_rate > (1 - _LEAST_SAVING) * costs.failure:
        ages = not isinstance(life, WeibullShape) or life.shape > 1
        return ReplacementPolicy(basis, None, None, costs.failure / mean, ages)
    return ReplacementPolicy(basis, age * mean, cost_rate / mean, costs.failure / mean, True)


@cache
def _cheapest_age(life: DistributionShape, costs: ReplacementCosts) -> tuple[float, float]:
    """The age with the least mean cost of a cycle over its mean length, and that ratio, in mean lives."""
    survival, failed, _ = life.curves(_AGES)
    lengths = np.cumsum(np.diff(_AGES, prepend=0) * (survival + np.append(1, survival[:-1])) / 2)
    cost_rates = (costs.planned * survival + costs.failure * failed) / lengths
    best = int(np.argmin(cost_rates))
    return float(_AGES[best]), float(cost_rates[best])
