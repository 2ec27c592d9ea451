"""Predicts how often failures will come, when rates differ between components, drift, and come in bursts.

This is Bayesian model averaging over a grid. Each candidate is a discount factor, a prior strength and an
overdispersion of a negative binomial. The past is cut into steps, and each candidate is weighted by how well
it predicts every step's failures from the steps before it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.history.codes import DOWN, UNKNOWN
from reliamon.core.history.spans import Span
from reliamon.core.outlook.forecast.past import RecentChanges
from reliamon.core.outlook.forecast.stretches import Stretches, union

STEPS = 36
_MAX_SCORED = 3000
_DISCOUNTS = np.array([1, 0.95, 0.85, 0.6])
"""The discount factors: the share of the evidence that is kept from one step to the next."""
_PRIOR_STRENGTHS = np.array([0.25, 1, 4, 16])
"""The prior strengths: how many of a member's own failures the pool's rate is worth."""
_SWINGS, _BURSTS = np.array([(0, 0), (0.1, 0), (0.4, 0), (1.5, 0), (0, 0.5), (0, 2), (0, 6), (0.2, 1)]).T
"""The overdispersions: a count with mean m has the extra variance `swing` m² + `burst` m."""
_AGES = np.arange(STEPS + 1)[None, :] - np.arange(STEPS + 1)[:, None]
_STEP_WEIGHTS = np.where(_AGES >= 0, _DISCOUNTS[:, None, None] ** np.abs(_AGES), 0)


class UncertainRate(NamedTuple):
    """A gamma distribution of a rate, in events per microsecond of working time."""

    mean: float
    shape: float


class RecurrenceModel(NamedTuple):
    """The model that `learn` fits to the failures of a pool of components, such as a class."""

    step: int
    gaps: Sequence[Span]
    weights: Floats
    """The posterior weight of each candidate, by discount factor, prior strength and overdispersion."""
    rates: Floats
    """The pool's failure rate under each discount factor."""
    failures: Floats
    """The discounted number of failures behind each of `rates`."""

    def rate(self, past: RecentChanges, horizon: int) -> UncertainRate:
        """Predicts one member's mean failure rate over the horizon."""
        past = past.skipping(self.gaps)
        failures, exposure = _discounted(_steps(past, self.step), past.span / self.step)[..., -1]
        mean, spread = _predict(failures, exposure, self.rates, self.failures)
        mean = mean[..., None]
        spread = spread[..., None] + _SWINGS + _BURSTS / (mean * max(horizon, self.step))
        overall = float((self.weights * mean).sum())
        # Averaging shapes keeps the chance of no failure, which matching the variance would overstate.
        shape = float(np.exp(-(self.weights * np.log(spread + (mean / overall - 1) ** 2)).sum()))
        return UncertainRate(overall, shape)


def unwatched(pool: Sequence[RecentChanges], step: int) -> list[Span]:
    """Finds when all members were unknown for over a step, as between an import and the first live event.

    Nothing is forgotten in that time, or the first minutes after it would outweigh years before it.
    """
    hidden = [each.states == UNKNOWN for each in pool]
    if not any((each.lengths[chosen] > step).any() for each, chosen in zip(pool, hidden)):
        return []
    seen = union(*(Stretches(p.times, p.times + p.lengths).where(~h) for p, h in zip(pool, hidden)))
    gaps = zip(seen.ends.tolist(), [*seen.starts[1:].tolist(), 0])
    return [(start, end) for start, end in gaps if end - start > step]


def learn(pool: Sequence[RecentChanges], step: int) -> RecurrenceModel | None:
    """Weighs the candidates by the pool's past, or gives `None` if no member has failed."""
    from scipy.special import gammaln

    gaps = unwatched(pool, step)
    pool = [each.skipping(gaps) for each in pool]
    span = max(each.span for each in pool)
    step = max(1, min(step, span // 6))
    seen = np.stack([_steps(each, step) for each in pool], axis=1)
    if not seen[0].any():
        return None
    failures, exposure = _discounted(seen, span / step)
    together = failures.sum(axis=1) + 0.5
    rates = together / np.maximum(exposure.sum(axis=1), 1)
    worked_in_next_step, pool_has_a_past = seen[1, :, 1:] > 0, exposure[0, :, :-1].sum(axis=0) > 0
    member, at = np.nonzero(worked_in_next_step & pool_has_a_past)
    stride = max(1, math.ceil(len(at) / _MAX_SCORED))
    member, at = member[::stride], at[::stride]
    mean, spread = _predict(
        failures[:, member, at].T, exposure[:, member, at].T, rates[:, at].T, together[:, at].T
    )
    count, time = seen[:, member, at + 1, None, None, None]
    shape = 1 / (spread[..., None] + _SWINGS + _BURSTS / (mean[..., None] * step))
    odds = mean[..., None] * time / shape
    score = -((shape + count) * np.log1p(odds)).sum(axis=0)  # negative binomial
    some = count.ravel() > 0
    count, shape, odds = count[some], shape[some], odds[some]
    score += (gammaln(shape + count) - gammaln(shape) + count * np.log(odds)).sum(axis=0)
    weights = np.exp(score - score.max())
    return RecurrenceModel(step, gaps, weights / weights.sum(), rates[:, -1], together[:, -1])


def _steps(past: RecentChanges, step: int) -> Floats:
    """The failures and the working time in each step. The first step holds all that is older."""
    edges = np.arange(-STEPS - 1, 1) * step
    edges[0] = min(edges[0], -past.span)
    failures = np.searchsorted(past.entries(DOWN), edges, side="right")
    totals = np.array([failures, past.time_in(past.working, edges)])
    return totals[:, 1:] - totals[:, :-1]


def _discounted(seen: Floats, steps: float) -> Floats:
    """Gives the discounted totals of failures and of working time after each step, by discount factor.

    `steps` is the length of the whole past, which may be longer than `seen`.
    """
    faded = _STEP_WEIGHTS.copy()
    older = max(1.0, steps - STEPS)
    faded[1:, 0] *= ((1 - _DISCOUNTS[1:] ** older) / (1 - _DISCOUNTS[1:]) / older)[:, None]
    return np.moveaxis(np.tensordot(seen, faded, (-1, 1)), -2, 1)


def _predict(failures: Floats, exposure: Floats, pooled: Floats, together: Floats) -> tuple[Floats, Floats]:
    """Gives the posterior mean of a rate, and its squared coefficient of variation.

    The arguments' last axis is the discount factor, and the results gain an axis for the prior strength.
    """
    shape = _PRIOR_STRENGTHS + failures[..., None]
    mean = shape / (_PRIOR_STRENGTHS / pooled[..., None] + exposure[..., None])
    return mean, 1 / np.minimum(shape, together[..., None])
