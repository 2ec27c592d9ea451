"""Lifetimes that are not exponential. Each is a shape, which is stretched to the estimated mean."""

import math
from dataclasses import dataclass

import numpy as np

from reliamon.core.arrays import Floats


@dataclass(frozen=True, slots=True)
class WeibullShape:
    shape: float = 1.0
    """The Weibull shape parameter. 1 is the exponential distribution, with its constant failure rate."""

    @property
    def mean_over_scale(self) -> float:
        return math.gamma(1 + 1 / self.shape)

    def curves(self, ages: Floats) -> tuple[Floats, Floats, Floats]:
        """Survival, its complement and the density, for ages counted in mean lives."""
        with np.errstate(all="ignore"):
            scaled = ages * self.mean_over_scale
            survival = np.exp(-(scaled**self.shape))
            density = survival * self.shape * self.mean_over_scale * scaled ** (self.shape - 1)
            return survival, -np.expm1(-(scaled**self.shape)), np.where(survival > 0, density, 0)

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        """Draws lifetimes, in units of the mean life."""
        return random.weibull(self.shape, size) / self.mean_over_scale


@dataclass(frozen=True, slots=True)
class LognormalShape:
    sigma: float

    @property
    def mean_over_scale(self) -> float:
        """The mean divided by the scale, which for a lognormal distribution is the median."""
        return math.exp(self.sigma**2 / 2)

    def curves(self, ages: Floats) -> tuple[Floats, Floats, Floats]:
        from scipy.special import ndtr

        with np.errstate(all="ignore"):
            z = np.log(ages * self.mean_over_scale) / self.sigma
            density = np.exp(-z * z / 2) / (ages * self.sigma * math.sqrt(2 * math.pi))
        return ndtr(-z), ndtr(z), np.where(ages > 0, density, 0)

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return random.lognormal(0, self.sigma, size) / self.mean_over_scale


DistributionShape = WeibullShape | LognormalShape
EXPONENTIAL = WeibullShape()
