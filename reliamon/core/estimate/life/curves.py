"""Non-parametric estimates of survival, such as Kaplan-Meier, which assume no distribution."""

from typing import NamedTuple

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.estimate.life.sample import LifeSample


class LifeTable(NamedTuple):
    """A life table, with an entry for each time at which lifetimes ended.

    Lifetimes that are known only to have ended within an interval count at its end.
    """

    times: Floats
    at_risk: Floats
    events: Floats

    @property
    def kaplan_meier(self) -> Floats:
        return np.cumprod(1 - self.events / self.at_risk, dtype=np.float64)

    @property
    def standard_error(self) -> Floats:
        """Greenwood's standard error of `kaplan_meier`. It is NaN once no survivors are left."""
        left = np.where(self.at_risk > self.events, self.at_risk - self.events, np.nan)
        return self.kaplan_meier * np.sqrt(np.cumsum(self.events / (self.at_risk * left)))

    @property
    def rank_estimate(self) -> Floats:
        """The Herd-Johnson estimate of survival, which is 1 - i/(n+1) where nothing is censored."""
        return np.cumprod(1 - self.events / (self.at_risk + 1), dtype=np.float64)

    def area(self, until: float) -> float:
        """The restricted mean lifetime: the area under the Kaplan-Meier curve up to `until`."""
        edges = np.minimum([0, *self.times, until], until)
        return float(np.diff(edges) @ np.append(1, self.kaplan_meier))

    def untied(self) -> "LifeTable":
        """Splits ties, so that the table has an entry for each lifetime that ended."""
        repeats = self.events.astype(int)
        earlier = np.arange(repeats.sum()) - np.repeat(np.cumsum(repeats) - repeats, repeats)
        at_risk = np.repeat(self.at_risk, repeats) - earlier
        return LifeTable(np.repeat(self.times, repeats), at_risk, np.ones(len(earlier)))


def curve_of(sample: LifeSample) -> LifeTable | None:
    """Builds a sample's life table.

    It gives `None` if an interval holds the end of another lifetime, since their order is then unknown.

    At equal times, lifetimes end before others are censored.
    """
    ended = ~sample.censored
    times, which = np.unique(sample.high[ended], return_inverse=True)
    low, high = sample.low[sample.grouped], sample.high[sample.grouped]
    if (np.searchsorted(times, high) > np.searchsorted(times, low, side="right")).any():
        return None
    events = np.bincount(which, sample.counts[ended], len(times)).astype(float)
    withdrawn = np.append(0, np.cumsum(sample.counts[~ended]))[np.searchsorted(sample.low[~ended], times)]
    return LifeTable(times, sample.size - withdrawn - (np.cumsum(events) - events), events)


def positions(sample: LifeSample, *, median: bool = False) -> tuple[Floats, Floats]:
    """The points of a probability plot: times, and the share of lifetimes taken to have ended by each.

    That is i/(n+1), or Benard's median rank (i-0.3)/(n+0.4), with i adjusted for censoring. Groups
    give the share that was counted.
    """
    curve = curve_of(sample)
    if curve is None:
        return np.empty(0), np.empty(0)
    if sample.grouped.any():
        left = curve.kaplan_meier > 0
        return curve.times[left], 1 - curve.kaplan_meier[left]
    curve = curve.untied()
    shares = 1 - curve.rank_estimate
    return curve.times, (shares * (sample.size + 1) - 0.3) / (sample.size + 0.4) if median else shares


def density_and_hazard(sample: LifeSample, curve: LifeTable) -> tuple[Floats, Floats]:
    """Estimates the density and the hazard rate over the interval before each of the curve's times."""
    starts, survival = np.append(0, curve.times[:-1]), curve.rank_estimate
    if sample.grouped.any():
        survival = curve.kaplan_meier
        starts[np.searchsorted(curve.times, sample.high[sample.grouped])] = sample.low[sample.grouped]
    before = np.append(1, survival[:-1])
    density = (before - survival) / (curve.times - starts)
    return density, density / before


def bins(sample: LifeSample, most: int) -> tuple[Floats, Floats]:
    """Bins the lifetimes that ended, about equally many in each bin, and gives the edges and the counts."""
    times, ended = sample.times, ~sample.censored
    order = np.argsort(times[ended])
    ends, so_far = times[ended][order], np.cumsum(sample.counts[ended][order])
    last = np.unique(np.searchsorted(so_far, np.arange(1, most) * sample.events / most))
    last = last[last < len(ends) - 1]
    edges = np.unique([0, *(ends[last] + ends[last + 1]) / 2, times.max()])
    return edges, np.histogram(times[ended], edges, weights=sample.counts[ended])[0].astype(float)


def exposure(sample: LifeSample, edges: Floats, clock: Floats | None = None) -> Floats:
    """The time lived between neighbouring edges. With `clock`, the rows' times are read from that."""
    times = sample.times if clock is None else clock
    return np.diff([sample.counts @ np.minimum(times, edge) for edge in edges])
