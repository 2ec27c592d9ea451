"""Estimates the distribution of an outage's length from the outages that were seen.

It is a Kaplan-Meier curve of the component's outages and those of its class, or else of the fleet, weighted
by how alike the members are. Past the longest comes a Pareto tail. A configured `mttr` counts as one outage.
The rest of an outage that is under way is drawn from those that lasted at least as long.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.outlook.forecast.past import CensoredSpells

MAX_POOLED = 1000
_TAIL_INDEX = 2.0
"""The prior Pareto index of a tail, which is the heaviest with a finite variance. It is worth two spells."""
_LEAST_BORROWED = 2.0


class DurationDistribution(NamedTuple):
    """A cumulative hazard that is linear between its knots, and a Pareto tail past the last."""

    times: Floats
    hazards: Floats
    tail_index: float
    """The Pareto index of the tail, or 0 for an exponential distribution."""
    evidence: float
    """The number of observed spells that the distribution is worth."""

    @classmethod
    def exponential(cls, mean: float) -> "DurationDistribution":
        return cls(np.array([0, mean]), np.array([0.0, 1.0]), 0, 1)

    @property
    def observed(self) -> bool:
        return self.tail_index > 0

    def hazard(self, time: float) -> float:
        past = time / self.times[-1]
        if not self.observed:
            return float(past)
        return float(np.interp(time, self.times, self.hazards) + self.tail_index * np.log(max(past, 1)))

    def time(self, hazards: Floats) -> Floats:
        """The inverse of `hazard`."""
        times: Floats = hazards * self.times[-1]
        if self.observed:
            times = np.interp(hazards, self.hazards, self.times)
            far = np.flatnonzero(hazards > self.hazards[-1])
            times[far] *= np.exp(np.minimum((hazards[far] - self.hazards[-1]) / self.tail_index, 50))
        return times

    def paces(self, random: np.random.Generator, runs: int, age: float) -> Floats:
        """Draws a factor on the hazard for each run (a gamma frailty), since the hazard is estimated."""
        return random.standard_gamma(self.evidence, runs) / (self.evidence + self.hazard(age)) + 1e-12

    def rest(self, random: np.random.Generator, paces: Floats, age: float) -> Floats:
        """Draws, for each run, how much longer a spell lasts that has already lasted `age`."""
        return np.maximum(
            self.time(self.hazard(age) + random.standard_exponential(len(paces)) / paces) - age, 1
        )


class OutagePool(NamedTuple):
    """The pooled outages of a class or a fleet, from which a member with few of its own borrows."""

    spells: CensoredSpells
    worth: float
    """How many of a member's own outages the pool counts for."""

    @classmethod
    def of(cls, members: Sequence[CensoredSpells]) -> "OutagePool | None":
        """Pools the members' outages, and gives the pool its Bühlmann credibility.

        That is the variance within members over the variance between them.
        """
        logs = [np.log(each.lengths[each.ended]) for each in members if each.ended.any()]
        if not logs:
            return None
        counts, means = np.array([len(each) for each in logs]), np.array([each.mean() for each in logs])
        worth = total = float(counts.sum())
        if 1 < len(logs) < total:
            within = sum(((each - mean) ** 2).sum() for each, mean in zip(logs, means)) / (total - len(logs))
            excess = counts @ (means - counts @ means / total) ** 2 - (len(logs) - 1) * within
            if excess > 0:
                worth = min(total, max(_LEAST_BORROWED, within * (total - counts @ counts / total) / excess))
        lengths, ended = map(np.concatenate, zip(*members))
        step = math.ceil(len(lengths) / MAX_POOLED)
        kept = np.argsort(lengths, kind="stable")[step // 2 :: step]
        return cls(CensoredSpells(lengths[kept], ended[kept]), worth)


def law(
    own: CensoredSpells, pool: OutagePool | None = None, mean: float | None = None
) -> DurationDistribution | None:
    """Estimates a spell's length by weighted Kaplan-Meier.

    A configured `mean` counts as one spell. If no spell has ended, the result is exponential with that mean.
    """
    parts = [(*own, np.ones(len(own.lengths)))]
    if pool:
        size = len(pool.spells.lengths)
        parts.append((*pool.spells, np.full(size, pool.worth / size)))
    if not any(ended.any() for _, ended, _ in parts):
        return DurationDistribution.exponential(mean) if mean else None
    if mean:
        parts.append((np.array([max(1, int(mean))]), np.array([True]), np.ones(1)))
    lengths, ended, weights = map(np.concatenate, zip(*parts))
    order = np.argsort(lengths, kind="stable")
    lengths, ended, weights = lengths[order].astype(float), ended[order], weights[order]
    # One more spell than was seen is at risk, which leaves the chance 1 / (n + 1) of a new record.
    at_risk = np.cumsum(weights[::-1])[::-1] + weights.mean()
    hazards = np.cumsum(-np.log1p(-weights * ended / at_risk))
    top = int(np.sqrt(len(lengths)))  # Hill's estimate of the tail, from the longest spells
    reach = np.log(lengths[-top:] / lengths[max(0, len(lengths) - top - 1)]).sum()
    tail_index = (2 + ended[-top:].sum()) / (2 / _TAIL_INDEX + reach)
    evidence = 2 + max(int(own.ended.sum()), pool.worth if pool else 1)
    return DurationDistribution(
        np.append(0, lengths[ended]), np.append(0, hazards[ended]), float(tail_index), evidence
    )
