"""The gamma posterior of a rate."""

from typing import NamedTuple

import numpy as np

from reliamon.core.arrays import Floats

CONFIDENCE = 0.9


class GammaPosterior(NamedTuple):
    """The posterior of a rate per second, for each component. NaN where there is neither prior nor data."""

    shape: Floats
    seconds: Floats

    @property
    def mean(self) -> Floats:
        return self.shape / self.seconds

    def interval(self) -> tuple[Floats, Floats]:
        from scipy.special import gammaincinv

        shapes, which = np.unique(self.shape, return_inverse=True)  # many are the same, and each is slow
        low, high = (gammaincinv(shapes, (1 + side * CONFIDENCE) / 2)[which] for side in (-1, 1))
        return low / self.seconds, high / self.seconds


def posterior(prior_mean: Floats, events: Floats, exposure: Floats) -> GammaPosterior:
    """Updates a gamma prior with the events seen in an exposure.

    A configured mean time is worth one event. Where there is none, the prior is Jeffreys': half an event, in
    no time.
    """
    seconds = np.where(np.isnan(prior_mean), exposure, prior_mean + exposure)
    return GammaPosterior(
        events + np.where(np.isnan(prior_mean), 0.5, 1.0), np.where(seconds > 0, seconds, np.nan)
    )
