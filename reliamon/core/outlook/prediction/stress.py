"""How much a fleet's members fail together, as a hidden stress level that they all feel.

Given the level z, component i is down with the chance 1 / (1 + exp(-b_i - z)), independently of the others.
That is a Rasch model. The share of time at each level is fitted by expectation-maximisation, for which the
number of components down at each instant is sufficient.
"""

from collections.abc import Iterable, Mapping
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliamon.core.arrays import Floats
from reliamon.core.history.codes import DOWN, STATE, WORKING
from reliamon.core.history.timeline import ChangeArrays
from reliamon.core.outlook.prediction.track_record import faded_clock

LEVELS = np.array(
    [-6, -4, -3, -2, -1.5, -1, -0.5, -0.25, 0, 0.25, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 9, 10, 12]
)
"""What each stress level adds to the log odds that a component is down."""
_ROUNDS, _STEPS_PER_ROUND = 25, 8
_LEAST_EVIDENCE = 3.0
"""The log-likelihood ratio over independence that a fit needs, with each outage as one observation."""
_MOST_DRIFT = 2.0
_BANDS = 4
"""Components whose log odds round to the same multiple of 1 / `_BANDS` are fitted together."""


class Stress(NamedTuple):
    shares: Floats
    """The share of time at each of `LEVELS`."""
    lately: float
    """The fleet's downtime with recent time counting for more, over its plain mean."""

    def resembles(self, other: "Stress") -> bool:
        """Whether the two give the same predictions, to within a few percent."""
        own, theirs = (np.append(np.cumsum(each.shares[::-1]) + 1e-6, each.lately) for each in (self, other))
        return bool(np.allclose(own, theirs, rtol=0.03, atol=0))

    def odds_factors(self, up: Floats, down: Floats) -> Floats:
        """The factor on the odds of being down, with a row for each input and a column for each level.

        Over all levels, each input has the odds that it is given, times `lately`.
        """
        factors = np.ones((len(up), len(LEVELS)))
        varies = (up > 0) & (down > 0)
        log_odds = np.log(self.lately * down[varies]) - np.log(up[varies])
        # The mean log odds rises smoothly with b, so b is read off a table.
        table = np.arange(-50, 30, 0.25)
        odds = np.exp(table[:, None] + LEVELS)
        means = np.log((odds / (1 + odds)) @ self.shares) - np.log((1 / (1 + odds)) @ self.shares)
        factors[varies] = np.exp(np.interp(log_odds, means, table - means)[:, None] + LEVELS)
        return factors * self.lately


def fit_stress(histories: Mapping[str, ChangeArrays], now: int) -> Stress | None:
    """Fits the stress to the components' changes. It gives `None` if they may well be independent."""
    changing = {name: each for name, each in sorted(histories.items()) if len(each[0]) > 1}
    if len(changing) < 2:
        return None
    return _FleetSpells(list(changing.values()), now).fit()


class _FleetSpells:
    """The spells of all components, laid over the stretches between one change in the fleet and the next."""

    def __init__(self, histories: list[ChangeArrays], now: int) -> None:
        times, codes = map(np.concatenate, zip(*histories))
        sizes = np.array([len(each[0]) for each in histories])
        self._owners = np.repeat(np.arange(len(sizes)), sizes)
        edges, self._starts = np.unique(np.minimum(np.append(times, now), now), return_inverse=True)
        self._starts, self._ends = self._starts[:-1], self._starts[1:].copy()
        self._edges = len(edges)
        self._ends[np.cumsum(sizes) - 1] = len(edges) - 1
        self._down, working = codes & STATE == DOWN, np.isin(codes & STATE, WORKING)
        self._seen = self._down | working
        lengths = np.diff(edges) * (self._at_each_stretch(self._seen) > 0)
        self._weights, self._plain_weights = np.diff(faded_clock(lengths)), lengths / max(lengths.sum(), 1)
        self._working = working
        self._failed = self._down & np.append(False, working[:-1] & (np.diff(self._owners) == 0))

    def _at_each_stretch(self, spells: NDArray[np.bool_]) -> Floats:
        """How many of these spells cover each stretch."""
        starts, ends = (np.bincount(e[spells], minlength=self._edges) for e in (self._starts, self._ends))
        return np.cumsum(starts - ends, dtype=float)[:-1]

    def _of_each_component(self, spells: NDArray[np.bool_], by_stretch: Floats) -> Floats:
        """Adds up the values of the stretches that these spells cover."""
        total = np.append(0, np.cumsum(by_stretch))
        return np.bincount(self._owners, spells * (total[self._ends] - total[self._starts])).astype(float)

    def _shares_down(self, weights: Floats) -> tuple[Floats, Floats]:
        """Each component's share of time down, or 0 if it was never seen both ways, and its time in view."""
        down, up = (self._of_each_component(each, weights) for each in (self._down, self._working))
        shares = np.divide(down, down + up, out=np.zeros(len(down)), where=(down > 0) & (up > 0))
        return np.minimum(shares, 1 - 1e-12), down + up

    def fit(self) -> Stress | None:
        shares_down, watched = self._shares_down(self._weights)
        chosen = shares_down > 0
        if chosen.sum() < 2:
            return None
        bands, counted = np.full(len(chosen), -1), chosen[self._owners]
        bands[chosen] = np.unique(np.round(_BANDS * _logit(shares_down[chosen])), return_inverse=True)[1]
        (band_shares,) = _means(bands[chosen], watched[chosen], [shares_down[chosen]])

        # Stretches are fitted together if as many are down in each, and about as many are in view.
        number_down = self._at_each_stretch(self._down & counted)
        in_view = np.round(_BANDS * np.log2(1 + self._at_each_stretch(self._seen & counted)))
        kinds = np.unique(number_down * 1000 + in_view, return_inverse=True)[1]
        spell_bands = np.where(self._seen, bands[self._owners], -1)
        by_band = (self._at_each_stretch(spell_bands == band) for band in range(len(band_shares)))
        number_down, *bands_in_view = _means(kinds, self._weights, chain([number_down], by_band))
        time = np.bincount(kinds, self._weights).astype(float)

        shares, gain = _maximise(time, number_down, np.transpose(bands_in_view), band_shares)
        if gain * (self._failed & counted).sum() <= _LEAST_EVIDENCE:
            return None
        lately = shares_down.sum() / self._shares_down(self._plain_weights)[0].sum()
        return Stress(shares, float(np.clip(lately, 1 / _MOST_DRIFT, _MOST_DRIFT)))


def _maximise(
    time: Floats, number_down: Floats, in_view: Floats, shares_down: Floats
) -> tuple[Floats, float]:
    """Gives the share of time at each level, and the gain in log-likelihood over independence.

    `time`, `number_down` and the rows of `in_view` are by kind of stretch. `shares_down` and the columns of
    `in_view` are by band of components.
    """
    shares = np.exp(-2 * np.abs(LEVELS))
    shares /= shares.sum()
    base = _logit(shares_down)

    def likelihoods() -> tuple[Floats, Floats]:
        logs = np.outer(number_down, LEVELS) - in_view @ np.logaddexp(0, base[:, None] + LEVELS)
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
    gain += time @ in_view @ (base * shares_down - independent)
    return shares / shares.sum(), float(gain)


def _means(groups: NDArray[np.intp], weights: Floats, values: Iterable[Floats]) -> list[Floats]:
    """For each array of values, its weighted mean in each group."""
    totals = np.maximum(np.bincount(groups, weights), 1e-300)
    return [np.bincount(groups, weights * each) / totals for each in values]


def _logit(chances: Floats) -> Floats:
    return np.log(chances) - np.log1p(-chances)
