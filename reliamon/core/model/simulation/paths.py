"""Random histories of one component or one chain, for many runs at once."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliamon.core.arrays import Floats
from reliamon.core.model.chains.space import Mask, StateSpace
from reliamon.core.model.limits import Deadline, NoPrediction, NoRatesYet
from reliamon.core.model.parameters import Parameters

RunNumbers = NDArray[np.intp]
MAX_CHANGES = 10_000_000
"""The most changes in one batch of runs, all of which are in memory together."""
_BLOCK = 250_000


class Paths(NamedTuple):
    """The times at which an input changes between up and down, in many runs. Each run's are in order."""

    starts_up: Mask
    runs: RunNumbers
    times: Floats


@dataclass
class RunBatch:
    """Runs that are simulated together, and the work that they have taken so far."""

    runs: int
    duration: float
    random: np.random.Generator
    deadline: Deadline
    changes: int = 0

    def spend(self, changes: int) -> None:
        self.changes += changes
        self.deadline.check("simulating it")
        if self.changes > MAX_CHANGES:
            raise NoPrediction(f"it changes state more than {MAX_CHANGES:,} times; shorten the duration")


class Recorder:
    def __init__(self) -> None:
        self._runs, self._times = [np.empty(0, np.intp)], [np.empty(0)]

    def add(self, runs: RunNumbers, times: Floats) -> None:
        if len(runs):
            self._runs.append(runs)
            self._times.append(times)

    def paths(self, starts_up: Mask) -> Paths:
        return Paths(starts_up, np.concatenate(self._runs), np.concatenate(self._times))


def component_paths(name: str, known: Parameters, batch: RunBatch) -> Paths:
    """Draws a component's histories. It starts new, and each repair makes it new again."""
    random, recorder = batch.random, Recorder()
    if known.fixed_unavailability is not None:
        return recorder.paths(random.random(batch.runs) >= known.fixed_unavailability)
    if known.failure_rate is None:
        raise NoRatesYet(f"component {name!r} has neither a configured failure rate nor data")
    runs = np.arange(batch.runs if known.failure_rate else 0)
    now = np.zeros(len(runs))
    # Tests of different components are staggered at random, which keeps the components independent.
    first_test = random.random(len(runs)) * known.proof_test.interval if known.proof_test else now
    cycles = batch.duration * known.failure_rate if known.repair_rate and not known.proof_test else 0
    while len(runs):
        shape = len(runs), int(min(cycles + 2 * cycles**0.5, _BLOCK / len(runs))) + 1
        lives = known.life.sample(random, shape[0] * shape[1]).reshape(shape) / known.failure_rate
        repair_rate = known.lumped_repair_rate
        outages = random.exponential(1 / repair_rate, shape) if repair_rate else lives + np.inf
        if known.proof_test:
            interval, coverage = known.proof_test
            until_tested = ((first_test[runs] - now)[:, None] - lives) % interval
            outages = np.where(random.random(shape) < coverage, outages, until_tested)
        times = now[:, None] + np.stack([lives, outages], axis=2).reshape(len(runs), -1).cumsum(axis=1)
        within = times < batch.duration
        recorder.add(np.repeat(runs, within.sum(axis=1)), times[within])
        batch.spend(int(within.sum()))
        runs, now = runs[within[:, -1]], times[within[:, -1], -1]
    return recorder.paths(np.ones(batch.runs, bool))


class ChainWalker:
    def __init__(self, space: StateSpace) -> None:
        moves = np.flatnonzero(space.rates)
        moves = moves[np.argsort(space.sources[moves], kind="stable")]
        sources, rates = space.sources[moves], space.rates[moves]
        self._space, self._targets = space, space.targets[moves]
        self._leaving = np.bincount(sources, rates, len(space.up))
        self._first = np.searchsorted(sources, np.arange(len(space.up) + 1))
        # Each state's chances add up to one, so a single search serves runs in different states.
        self._chances = np.concatenate([[0], np.cumsum(rates / self._leaving[sources])])

    def paths(self, batch: RunBatch) -> Paths:
        space, random, recorder = self._space, batch.random, Recorder()
        states = random.choice(len(space.up), batch.runs, p=space.initial)
        starts_up = space.up[states]
        runs, now = np.arange(batch.runs), np.zeros(batch.runs)
        while True:
            with np.errstate(divide="ignore"):
                now = now + self._stays(states, random)
            going = now < batch.duration
            runs, now, states = runs[going], now[going], states[going]
            if not len(runs):
                return recorder.paths(starts_up)
            drawn = self._chances[self._first[states]] + random.random(len(runs))
            moves = np.searchsorted(self._chances, drawn, side="right") - 1
            targets = self._targets[np.minimum(moves, self._first[states + 1] - 1)]
            changed = space.up[targets] != space.up[states]
            recorder.add(runs[changed], now[changed])
            batch.spend(int(changed.sum()))
            states = targets

    def _stays(self, states: NDArray[np.integer], random: np.random.Generator) -> Floats:
        draws, step = random.standard_exponential(len(states)), self._space.step
        if step is None:
            return np.asarray(draws / self._leaving[states])
        hazard = np.abs(np.log1p(-np.minimum(self._leaving[states] * step, 1)))
        return np.asarray((np.floor(draws / hazard) + 1) * step)
