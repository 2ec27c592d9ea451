"""How long an outage lasts, from those that were seen."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.outlook.forecast.past import CensoredSpells

MAX_POOLED = 1000
_TAIL_INDEX = 2.0
"""That of a tail of which nothing is known: the heaviest with a finite variance. It is worth two spells."""
_LEAST_BORROWED = 2.0


class DurationDistribution(NamedTuple):
    """A cumulative hazard that is linear between its knots, and a Pareto tail past the last."""

    times: Floats
    hazards: Floats
    tail_index: float
    """0 for a hazard that goes on as a straight line, which is an exponential law."""
    evidence: float
    """The number of spells that it is worth."""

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
        """What multiplies the hazard in each run, since the law is not known exactly."""
        return random.standard_gamma(self.evidence, runs) / (self.evidence + self.hazard(age)) + 1e-12

    def rest(self, random: np.random.Generator, paces: Floats, age: float) -> Floats:
        """How much longer a spell lasts that has lasted `age`."""
        return np.maximum(
            self.time(self.hazard(age) + random.standard_exponential(len(paces)) / paces) - age, 1
        )


class Pool(NamedTuple):
    """The outages of a class or a fleet."""

    spells: CensoredSpells
    worth: float
    """How many of a member's own outages they count for."""

    @classmethod
    def of(cls, members: Sequence[CensoredSpells]) -> "Pool | None":
        """Its worth is Bühlmann's credibility: the variance within members over that between them."""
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
        step = -(-len(lengths) // MAX_POOLED)
        kept = np.argsort(lengths, kind="stable")[step // 2 :: step]
        return cls(CensoredSpells(lengths[kept], ended[kept]), worth)


def law(
    own: CensoredSpells, pool: Pool | None = None, mean: float | None = None
) -> DurationDistribution | None:
    """A weighted Kaplan-Meier estimate. A configured `mean` counts as one spell, or alone as exponential."""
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
