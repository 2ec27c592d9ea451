"""Simulated fleets whose true rates are known. `this module` prints their coverage."""

import numpy as np

from reliamon.core.estimate.cohorts import Cohorts
from reliamon.core.estimate.draws import RateUncertainty
from reliamon.core.estimate.pooling import pool
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.parts import Gate, Model
from reliamon.core.model.solver import Solver
from reliamon.core.outlook.prediction.uncertainty import interval

SPREADS = {
    "gamma, CV 0.3": lambda random, size: random.gamma(1 / 0.09, 0.09, size),
    "gamma, CV 0.7": lambda random, size: random.gamma(1 / 0.49, 0.49, size),
    "gamma, CV 1": lambda random, size: random.gamma(1, 1, size),
    "lognormal, sigma 0.5": lambda random, size: random.lognormal(-0.125, 0.5, size),
    "lognormal, sigma 1": lambda random, size: random.lognormal(-0.5, 1, size),
    "a tenth 5 times worse": lambda random, size: np.where(random.random(size) < 0.1, 5, 1) / 1.4,
}


def fleet(random, spread, size, events, classes):
    """Class numbers, true rates, counts and exposures, with `events` expected of the average member."""
    groups = np.repeat(np.arange(1, classes + 1), size)
    level = random.lognormal(-14, 1, classes + 1)[groups]
    rates = level * SPREADS[spread](random, len(groups))
    exposure = events / level * random.uniform(0.3, 1.7, len(groups))
    return groups, rates, random.poisson(rates * exposure).astype(float), exposure


def pooled(groups, counts, exposure):
    return pool(Cohorts.each_alone(groups, np.full(len(groups), np.nan), counts, exposure))


def rate_coverage(spread, size, events, members=4000):
    groups, rates, counts, exposure = fleet(np.random.default_rng(1), spread, size, events, members // size)
    low, high = pooled(groups, counts, exposure).members.interval()
    return np.mean((low <= rates) & (rates <= high))


def system_coverage(spread, size, need, events, systems=300, *, sharing=True):
    """Each class is one system. Every failure is repaired, in a hundredth of the class's MTTF on average."""
    random = np.random.default_rng(2)
    groups, fails, counts, exposure = fleet(random, spread, size, events, systems)
    mends = (100 * np.bincount(groups, fails) / size)[groups] * random.lognormal(0, 0.3, len(groups))
    failure, repair = pooled(groups, counts, exposure), pooled(groups, counts, random.gamma(counts) / mends)
    names = tuple(map(str, range(size)))
    solver = Solver(Model((*names, Gate(need, tuple(range(size)))), names))
    held = []
    for own in np.arange(len(groups)).reshape(-1, size):
        if counts[own].any():
            truth, guess = (
                solver.at(dict(zip(names, map(Parameters, first[own], second[own]))))
                for first, second in [(fails, mends), (failure.members.mean, repair.members.mean)]
            )
            doubt = RateUncertainty(
                np.array([1 / each.members.shape[own] for each in (failure, repair)]),
                np.array([each.shared[own] * sharing for each in (failure, repair)]),
                np.array([groups[own]] * 2),
            )
            low, high = interval(guess, doubt)
            held.append(high.unavailability <= truth.steady().unavailability <= low.unavailability)
    return np.mean(held)


if __name__ == "__main__":
    for spread in SPREADS:
        for events in (1, 5, 30):
            print(
                spread,
                events,
                *(f"{rate_coverage(spread, n, events):.1%}" for n in (2, 5, 20, 200)),
                sep=" | ",
            )
    for spread in ("gamma, CV 0.3", "lognormal, sigma 1"):
        for events in (1, 5, 30):
            shapes = [(2, 1), (3, 2), (20, 20), (20, 18)]
            print(
                spread,
                events,
                *(f"{system_coverage(spread, *each, events):.1%}" for each in shapes),
                sep=" | ",
            )
