"""How much a fleet's members fail together, as a hidden stress level that they all feel.

Given the level z, component i is down with the chance 1 / (1 + exp(-b_i - z)), independently of the others.
That is a Rasch model. The share of time at each level is fitted by expectation-maximisation, for which the
number of components down at each instant is sufficient.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliamon.core.arrays import Floats
from reliamon.core.history.codes import DOWN, STATE, WORKING
from reliamon.core.history.timeline import ChangeArrays
from reliamon.core.outlook.track_record import faded_clock

LEVELS = np.array(
    [-6, -4, -3, -2, -1.5, -1, -0.5, -0.25, 0, 0.25, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 9, 10, 12]
)
"""What each stress level adds to the log odds that a component is down."""
_ROUNDS, _STEPS_PER_ROUND = 25, 8
_LEAST_EVIDENCE = 3.0
"""The log-likelihood ratio over independence that a fit needs, with each outage as one observation."""
_BANDS = 4
"""Components whose log odds round to the same multiple of 1 / `_BANDS` are fitted together."""


class Stress(NamedTuple):
    shares: Floats
    """The share of time at each of `LEVELS`."""
    unrelated: frozenset[str] = frozenset()
    """The components whose outages have been shown not to follow the level."""

    def odds_factors(self, up: Floats, down: Floats) -> Floats:
        """The factor on the odds of being down, with a row for each input and a column for each level.

        Over all levels, each input keeps the chances that it is given.
        """
        factors = np.ones((len(up), len(LEVELS)))
        varies = (up > 0) & (down > 0)
        log_odds = np.log(down[varies] / up[varies])
        # The mean log odds rises smoothly with b, so b is read off a table.
        table = np.arange(-50, 30, 0.125)
        odds = np.exp(table[:, None] + LEVELS)
        means = np.log((odds / (1 + odds)) @ self.shares) - np.log((1 / (1 + odds)) @ self.shares)
        factors[varies] = np.exp(np.interp(log_odds, means, table - means)[:, None] + LEVELS)
        return factors


def fit_stress(histories: Mapping[str, ChangeArrays], now: int) -> Stress | None:
    """Fits the stress to the components' changes. It gives `None` if they may well be independent."""
    changing = {name: each for name, each in sorted(histories.items()) if len(each[0]) > 1}
    if len(changing) < 2:
        return None
    fleet = _FleetSpells(list(changing.values()), now)
    found = fleet.fit(fleet.varies)
    return None if found is None else Stress(found)


class _FleetSpells:
    """The spells of all components, laid over the stretches between one change in the fleet and the next."""

    def __init__(self, histories: list[ChangeArrays], now: int) -> None:
        times, codes = map(np.concatenate, zip(*histories))
        sizes = np.array([len(each[0]) for each in histories])
        self._owners = np.repeat(np.arange(len(sizes)), sizes)
        edges, self._starts = np.unique(np.minimum(np.append(times, now), now), return_inverse=True)
        self._starts, self._ends = self._starts[:-1], self._starts[1:].copy()
        self._ends[np.cumsum(sizes) - 1] = len(edges) - 1
        self._down, working = codes & STATE == DOWN, np.isin(codes & STATE, WORKING)
        self._seen = self._down | working
        watched = self._at_each_stretch(self._seen) > 0
        self._weights = np.diff(faded_clock(np.diff(edges) * watched))
        down, up = (self._of_each_component(each, self._weights) for each in (self._down, working))
        self.varies = (down > 0) & (up > 0)
        self._shares_down = np.divide(down, down + up, out=np.zeros(len(down)), where=self.varies)
        self._failed = self._down & np.append(False, working[:-1] & (np.diff(self._owners) == 0))

    def _at_each_stretch(self, by_spell: NDArray[np.bool_] | Floats) -> Floats:
        """Adds up the values of the spells that cover each stretch."""
        count = self._ends.max() + 1
        steps = np.bincount(self._starts, by_spell, count) - np.bincount(self._ends, by_spell, count)
        return np.cumsum(steps, dtype=float)[:-1]

    def _of_each_component(self, spells: NDArray[np.bool_], by_stretch: Floats) -> Floats:
        """Adds up the values of the stretches that these spells cover."""
        total = np.append(0, np.cumsum(by_stretch))
        return np.bincount(self._owners, spells * (total[self._ends] - total[self._starts])).astype(float)

    def fit(self, chosen: NDArray[np.bool_]) -> Floats | None:
        """The share of time at each level, for these components, if that explains them better than chance."""
        if chosen.sum() < 2:
            return None
        shares_down, counted = self._shares_down[chosen], chosen[self._owners]
        number_down = self._at_each_stretch(self._down & counted)
        # The part of the fleet that is in view, by the number down that it would have on average.
        in_view = self._at_each_stretch(self._seen * counted * self._shares_down[self._owners])
        in_view = np.maximum(in_view / shares_down.sum(), 0)
        cases = number_down * 1000 + np.round(_BANDS * np.log2(in_view + 1e-9))
        time, number_down, in_view = _grouped(cases, self._weights, number_down, in_view)
        bands = np.round(_BANDS * _logit(shares_down))
        sizes, shares_down = _grouped(bands, np.ones(len(bands)), shares_down)
        shares, gain = _maximise(time, number_down, in_view, sizes, shares_down)
        return shares if gain * (self._failed & counted).sum() > _LEAST_EVIDENCE else None


def _maximise(
    time: Floats, number_down: Floats, in_view: Floats, sizes: Floats, shares_down: Floats
) -> tuple[Floats, float]:
    """Gives the share of time at each level, and the gain in log-likelihood over independence.

    The first three arrays describe the kinds of stretch, and the last two the kinds of component.
    """
    shares = np.exp(-2 * np.abs(LEVELS))
    shares /= shares.sum()
    base = _logit(shares_down)

    def likelihoods() -> tuple[Floats, Floats]:
        logs = np.outer(number_down, LEVELS) - np.outer(
            in_view, sizes @ np.logaddexp(0, base[:, None] + LEVELS)
        )
        scale = logs.max(axis=1)
        return np.exp(logs - scale[:, None]), scale

    for _ in range(_ROUNDS):
        likelihood, _scale = likelihoods()
        for _ in range(_STEPS_PER_ROUND):
            shares = np.maximum(shares * ((time / (likelihood @ shares)) @ likelihood), 1e-300)
        chances = 1 / (1 + np.exp(-base[:, None] - LEVELS))
        base += np.clip((shares_down - chances @ shares) / ((chances * (1 - chances)) @ shares), -1, 1)
    likelihood, scale = likelihoods()
    independent = shares_down * np.log(shares_down) + (1 - shares_down) * np.log1p(-shares_down)
    gain = time @ (np.log(likelihood @ shares) + scale)
    gain += (time @ in_view) * (sizes @ (base * shares_down - independent))
    return shares / shares.sum(), float(gain)


def _grouped(keys: Floats, weights: Floats, *values: Floats) -> list[Floats]:
    """The total weight of each key that has any, and then the weighted mean of each array of values."""
    _, groups = np.unique(keys, return_inverse=True)
    totals = np.bincount(groups, weights).astype(float)
    kept = totals > 0
    return [totals[kept], *(np.bincount(groups, weights * each)[kept] / totals[kept] for each in values)]


def _logit(chances: Floats) -> Floats:
    return np.log(chances) - np.log1p(-chances)
