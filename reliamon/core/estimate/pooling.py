"""A hierarchical gamma-Poisson model, by which the members of a class borrow from each other's events.

A member's rate is its configured one times a factor. The factors of a class are gamma distributed, with an
unknown level (their mean) and an unknown prior strength (their shape, which is one over their squared
coefficient of variation). The strength is summed over a grid, and the level by Laplace's approximation.
Arrays have a row for each strength, and a column for each member or each class.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliamon.core.arrays import Floats
from reliamon.core.estimate.cohorts import Cohorts
from reliamon.core.estimate.gamma import GammaPosterior, posterior

Indexes = NDArray[np.int64]

_SPREAD = np.geomspace(0.04, 2.8, 18)[:, None]
_STRENGTH = _SPREAD**-2
_LOG_PRIOR = np.log(_SPREAD) - _SPREAD**2 / 2
"""The coefficient of variation is half-normal with scale 1, here on a logarithmic grid."""
_ROUNDS = 6


class Pooled(NamedTuple):
    members: GammaPosterior
    classes: GammaPosterior
    """The posterior from the events of all of a class's members together, by class number."""
    shared: Floats
    """The part of each member's relative variance that comes from the level of its class."""
    surprise: Floats
    """Each member's p-value as an outlier: the chance of so many events or more, by the rest of its class.

    It is NaN where the class has no other exposure.
    """

    def first(self, count: int) -> "Pooled":
        """Keeps so many members, and all classes."""
        members = GammaPosterior(*(each[:count] for each in self.members))
        return Pooled(members, self.classes, self.shared[:count], self.surprise[:count])


def pool(members: Cohorts) -> Pooled:
    """Gives the posterior of each cohort's members, shrunk towards their class.

    Class 0 holds the components with no class. They, and classes with no data, are not pooled.
    """
    groups, prior_mean, events, exposure, sizes = members
    count = groups.max(initial=0) + 1
    groups = np.where(np.isinf(prior_mean), 0, groups)  # a rate configured as zero stays zero

    def total(values: Floats | NDArray[np.bool_]) -> Floats:
        return np.bincount(groups, values * sizes, count).astype(float)

    configured = ~np.isnan(prior_mean)
    with np.errstate(invalid="ignore", divide="ignore"):
        class_mean = total(configured) / total(np.where(configured, 1 / prior_mean, 0))
    class_exposure = total(exposure)
    found = Pooled(
        posterior(prior_mean, events, exposure),
        posterior(class_mean, total(events), class_exposure),
        np.zeros(len(groups)),
        np.full(len(groups), np.nan),
    )
    pooled = (np.bincount(groups, sizes, count) > 1) & (class_exposure > 0)
    chosen = np.flatnonzero(pooled[groups] & (groups > 0))
    if not len(chosen):
        return found
    chosen = chosen[np.argsort(groups[chosen], kind="stable")]
    own = groups[chosen]
    has_prior = ~np.isnan(class_mean[own])
    unit = np.where(configured[chosen], prior_mean[chosen], np.where(has_prior, class_mean[own], 1.0))
    # The prior counts once for the class, so a glob's MTTF is not taken for a thousand observations.
    share = exposure[chosen] / class_exposure[own]
    fit = _Fit(
        own,
        events[chosen] + share * np.where(has_prior, 1, 0.5),
        exposure[chosen] / unit + share * has_prior,
        sizes[chosen],
    )
    mean, shape, found.shared[chosen] = fit.factors()
    found.members.shape[chosen] = shape
    found.members.seconds[chosen] = shape / mean * unit
    found.surprise[chosen] = fit.surprise(events[chosen], exposure[chosen] / unit)
    return found


class _Fit:
    """Fits the model to all classes at once. The members of each class must be next to each other."""

    def __init__(self, groups: Indexes, events: Floats, exposure: Floats, multiples: Floats) -> None:
        """`multiples` says how many like members each stands for."""
        from scipy.special import gammaln

        self._multiples = multiples if (multiples > 1).any() else None
        _, self._starts, self._own, self._sizes = np.unique_all(groups)
        self._events, self._exposure = events, exposure
        level = (self._total(events) / self._total(exposure))[None]
        for _ in range(_ROUNDS):
            # What a member says about the level saturates, once its own rate is known well.
            weight = self._weights(level)
            self._class_events = self._total(weight * events)
            self._class_exposure = self._total(np.multiply(weight, exposure, out=weight))
            level = self._class_events / self._class_exposure
        self._level = self._spread(level)
        self._weight = self._weights(level)
        self._log_likelihood = gammaln(_STRENGTH + events)
        self._log_likelihood -= gammaln(_STRENGTH)
        self._log_likelihood += (_STRENGTH + events) * np.log(self._weight)
        self._log_likelihood += events * self._spread(np.log(level / _STRENGTH))
        self._log_joint = _LOG_PRIOR + self._total(self._log_likelihood)

    def _weights(self, level: Floats) -> Floats:
        """Each member's shrinkage weight.

        It works in place, since new arrays cost more than the arithmetic.
        """
        weight = self._spread(level / _STRENGTH)
        weight *= self._exposure
        weight += 1
        return np.reciprocal(weight, out=weight)

    def _total(self, values: Floats) -> Floats:
        if self._multiples is not None:
            values = values * self._multiples
        return np.add.reduceat(values, self._starts, axis=-1)

    def _spread(self, values: Floats) -> Floats:
        return np.repeat(values, self._sizes, axis=-1)

    def factors(self) -> tuple[Floats, Floats, Floats]:
        """Gives each factor's mean and shape, and the relative variance that is due to the level.

        The mixture over strengths becomes the gamma with the same mean and mean logarithm, which keeps its
        lower tail better than one with the same variance.
        """
        chances = self._spread(_normalized(self._log_joint - np.log(self._class_events) / 2))
        means = (1 + self._events / _STRENGTH) * self._weight * self._level
        shared = self._weight**2 / self._spread(self._class_events)
        shapes = 1 / (1 / (_STRENGTH + self._events) + shared)
        mean = (chances * means).sum(axis=0)
        # (3k + 1) / (6k² + k) is close to log k - digamma k, and can be inverted.
        gap = (chances * ((3 * shapes + 1) / (shapes * (6 * shapes + 1)) - np.log(means / mean))).sum(axis=0)
        shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
        return mean, shape, np.minimum((chances * shared).sum(axis=0), 1 / shape)

    def surprise(self, events: Floats, exposure: Floats) -> Floats:
        """Gives leave-one-out p-values, so that a bad member cannot widen the spread that it is judged by."""
        from scipy.special import betainc

        all_events, all_exposure = (self._spread(self._total(each)) for each in (events, exposure))
        chances = np.where((exposure > 0) & (all_exposure > exposure), 1.0, np.nan)
        # Only those two standard deviations above a class of equals can matter, and the rest is slow.
        share = exposure / all_exposure
        high = events - all_events * share > 2 * np.sqrt(all_events * share * (1 - share))
        at = np.flatnonzero((chances == 1) & (events >= 2) & high)
        weight, level = self._weight[:, at], self._level[:, at]
        others = self._own[at]
        rest = self._total(self._weight * self._events)[:, others] - weight * self._events[at]
        rest_exposure = self._total(self._weight * self._exposure)[:, others] - weight * self._exposure[at]
        # A member with nearly all of the exposure also holds nearly all of the prior's half event.
        rest, rest_exposure = np.maximum(rest, 0.5), np.maximum(rest_exposure, 1e-12 * self._exposure[at])
        rest_level = rest / rest_exposure
        refit = rest * np.log(rest_level / level) - rest_exposure * (rest_level - level) - np.log(rest) / 2
        strength_weights = _normalized(self._log_joint[:, others] - self._log_likelihood[:, at] + refit)
        shape, mean = 1 / ((1 + 1 / _STRENGTH) * (1 + 1 / rest) - 1), rest_level * exposure[at]
        chances[at] = (strength_weights * betainc(events[at], shape, mean / (mean + shape))).sum(axis=0)
        return chances


def _normalized(logarithms: Floats) -> Floats:
    weights: Floats = np.exp(logarithms - logarithms.max(axis=0))
    weights /= weights.sum(axis=0)
    return weights
