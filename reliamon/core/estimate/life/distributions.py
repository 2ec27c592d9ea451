"""The five lifetime distributions, each set by a location and a spread so that one fitter serves all.

Times are seconds. For the normal law the two are its mean and deviation; for the others they are on
the scale of ln t. Both may be arrays, which broadcast against the times.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special
from scipy.optimize import brentq

from reliamon.core.arrays import Floats
from reliamon.core.estimate.life.sample import LifeSample

Values = Any
"""A number or an array of them."""
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


@dataclass(frozen=True)
class Distribution(ABC):
    location: Values
    spread: Values = 1.0
    name: ClassVar[str]
    free: ClassVar[int] = 2
    """How many parameters are fitted."""

    @classmethod
    @abstractmethod
    def with_moments(cls, mean: float, deviation: float) -> "Distribution": ...

    @abstractmethod
    def moments(self) -> tuple[Values, Values]:
        """The mean and the standard deviation."""

    @abstractmethod
    def parameters(self) -> dict[str, Values]:
        """The parameters under their usual names, with the unit in the name."""

    @abstractmethod
    def log_density(self, t: Floats) -> Values: ...

    @abstractmethod
    def log_survival(self, t: Floats) -> Values: ...

    @abstractmethod
    def quantile(self, share: Values) -> Values:
        """The time by which this share of the lifetimes has ended."""

    def survival(self, t: Floats) -> Values:
        with np.errstate(divide="ignore", over="ignore"):
            return np.exp(self.log_survival(t))

    def hazard(self, t: Floats) -> Values:
        return np.exp(self.log_density(t) - self.log_survival(t))

    def log_likelihood(self, sample: LifeSample) -> Values:
        low, high, count = sample[:3]
        with np.errstate(all="ignore"):  # a hopeless guess scores -inf or NaN, and is turned down
            total = self.log_density(low[sample.exact]) @ count[sample.exact]
            if (rows := sample.censored).any():
                total += self.log_survival(low[rows]) @ count[rows]
            if (rows := sample.grouped).any():
                before, after = self.log_survival(low[rows]), self.log_survival(high[rows])
                total += (before + np.log(-np.expm1(after - before))) @ count[rows]
        return total


class Weibull(Distribution):
    name = "weibull"

    @classmethod
    def with_moments(cls, mean: float, deviation: float) -> Distribution:
        wanted = math.log1p((deviation / mean) ** 2)
        spread = brentq(lambda s: math.lgamma(1 + 2 * s) - 2 * math.lgamma(1 + s) - wanted, 0, 100)
        return cls(math.log(mean) - math.lgamma(1 + spread), spread)

    def moments(self) -> tuple[Values, Values]:
        first, second = special.gammaln(1 + self.spread), special.gammaln(1 + 2 * self.spread)
        mean = np.exp(self.location + first)
        return mean, mean * np.sqrt(np.abs(np.expm1(second - 2 * first)))

    def parameters(self) -> dict[str, Values]:
        return {"shape": 1 / self.spread, "scale_seconds": np.exp(self.location)}

    def log_density(self, t: Floats) -> Values:
        z = (np.log(t) - self.location) / self.spread
        return z - np.exp(z) - np.log(t) - np.log(self.spread)

    def log_survival(self, t: Floats) -> Values:
        return -np.exp((np.log(t) - self.location) / self.spread)

    def quantile(self, share: Values) -> Values:
        return np.exp(self.location + self.spread * np.log(-np.log1p(-share)))


class Exponential(Weibull):
    """A Weibull distribution whose spread stays 1, which makes its failure rate constant."""

    name = "exponential"
    free = 1

    @classmethod
    def with_moments(cls, mean: float, deviation: float) -> Distribution:
        return cls(math.log(mean))

    def parameters(self) -> dict[str, Values]:
        return {"rate_per_hour": 3600 * np.exp(-self.location)}


class Normal(Distribution):
    """The normal distribution. It is not truncated at zero."""

    name = "normal"

    @classmethod
    def with_moments(cls, mean: float, deviation: float) -> Distribution:
        return cls(mean, deviation)

    def moments(self) -> tuple[Values, Values]:
        return self.location, self.spread

    def parameters(self) -> dict[str, Values]:
        return {"mean_seconds": self.location, "deviation_seconds": self.spread}

    def log_density(self, t: Floats) -> Values:
        return -(((t - self.location) / self.spread) ** 2) / 2 - np.log(self.spread) - _LOG_ROOT_TWO_PI

    def log_survival(self, t: Floats) -> Values:
        return special.log_ndtr((self.location - t) / self.spread)

    def quantile(self, share: Values) -> Values:
        return self.location + self.spread * special.ndtri(share)


class Lognormal(Normal):
    name = "lognormal"

    @classmethod
    def with_moments(cls, mean: float, deviation: float) -> Distribution:
        variance = math.log1p((deviation / mean) ** 2)
        return cls(math.log(mean) - variance / 2, math.sqrt(variance))

    def moments(self) -> tuple[Values, Values]:
        mean = np.exp(self.location + self.spread**2 / 2)
        return mean, mean * np.sqrt(np.expm1(self.spread**2))

    def parameters(self) -> dict[str, Values]:
        return {"sigma": self.spread, "median_seconds": np.exp(self.location)}

    def log_density(self, t: Floats) -> Values:
        return super().log_density(np.log(t)) - np.log(t)

    def log_survival(self, t: Floats) -> Values:
        return super().log_survival(np.log(t))

    def quantile(self, share: Values) -> Values:
        return np.exp(super().quantile(share))


class Gamma(Distribution):
    """The gamma distribution. Its location is the log of the mean, and its spread is deviation / mean."""

    name = "gamma"

    @classmethod
    def with_moments(cls, mean: float, deviation: float) -> Distribution:
        return cls(math.log(mean), deviation / mean)

    @property
    def _shape(self) -> Values:
        return self.spread**-2

    @property
    def _scale(self) -> Values:
        return np.exp(self.location) * self.spread**2

    def moments(self) -> tuple[Values, Values]:
        return np.exp(self.location), np.exp(self.location) * self.spread

    def parameters(self) -> dict[str, Values]:
        return {"shape": self._shape, "scale_seconds": self._scale}

    def log_density(self, t: Floats) -> Values:
        shape, x = self._shape, np.log(t) - self.location
        # At a large shape the exact terms cancel to noise, while Stirling's series is exact.
        exact = shape * (np.log(shape) - 1) - special.gammaln(shape)
        series = np.log(shape) / 2 - _LOG_ROOT_TWO_PI - 1 / (12 * shape) + 1 / (360 * shape**3)
        return shape * (x - np.expm1(x)) - np.log(t) + np.where(shape > 200, series, exact)

    def log_survival(self, t: Floats) -> Values:
        x = t / self._scale
        ended = special.gammainc(self._shape, x)
        return np.where(ended < 0.5, np.log1p(-ended), np.log(special.gammaincc(self._shape, x)))

    def quantile(self, share: Values) -> Values:
        return self._scale * special.gammaincinv(self._shape, share)


LAWS: tuple[type[Distribution], ...] = (Exponential, Weibull, Lognormal, Gamma, Normal)
