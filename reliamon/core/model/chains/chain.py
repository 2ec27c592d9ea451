"""The measures of a state space. Each is computed directly, so a tiny one keeps its digits."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.model.chains.generator import Generator, leads_back
from reliamon.core.model.chains.space import StateSpace
from reliamon.core.model.chains.transient import Transient
from reliamon.core.model.limits import Deadline, NoPrediction


class Chain:
    """Solves one state space, and keeps its work for the next measure.

    Times are in seconds, and any measure may raise `NoPrediction`.

    In discrete time a state holds from one step until the next, so curves over time are staircases.
    """

    def __init__(self, space: StateSpace, deadline: Deadline) -> None:
        self.space = space
        self._deadline = deadline
        self._generator = Generator.from_transitions(len(space.up), space.sources, space.targets, space.rates)

    def shares(self) -> Floats:
        """The share of all time spent in each state, which a periodic chain has too."""
        return self._long_run[0]

    def steady(self) -> tuple[float, float, float]:
        """The long-run shares of time up and down, and the failures a second."""
        shares, up = self.shares(), self.space.up
        working, failed = float(shares[up].sum()), float(shares[~up].sum())
        total = working + failed
        return working / total, failed / total, float(shares @ self._failing)

    def absorption(self) -> tuple[Floats, Floats]:
        """The chance of ending in each state, and the mean time spent in each that is left for good.

        States that lead to one another for ever divide their chance as they divide their time.
        """
        return self._long_run

    def transient(self, seconds: float) -> Floats:
        return np.asarray(self._course.at(np.array([seconds]))[0])

    def interval(self, seconds: float) -> Floats:
        """The mean share of the first `seconds` spent in each state."""
        if not seconds:
            return self.space.initial
        return np.asarray(self._course.at(np.array([seconds]), mean=True)[0])

    def mttf(self) -> float:
        """The mean time to the first down state, which is infinite if that may never come."""
        generator, initial, _ = self._until_failure
        alive = generator.reachable(initial)
        alive[-1] = False
        if generator.classes()[1][alive].any():
            return math.inf
        return float(generator.sojourns(initial, alive, self._deadline).sum())

    def reliability(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """Gives the reliability at each time, its complement, and the density of the first failure.

        In discrete time the density is the chance of failing at the next step, divided by the step.
        """
        rows = self._course_until_failure.at(np.asarray(times, dtype=np.float64), self._until_failure[2])
        survival, failed, density = rows.T
        total = survival + failed
        return survival / total, failed / total, density

    def without_repair(self) -> "Chain":
        space = self.space
        repairs = space.repairs
        if repairs is None:
            repairs = leads_back(space.sources, space.targets, space.up, space.initial)
        rates = np.where(repairs, 0.0, space.rates)
        return Chain(replace(space, rates=rates, repairs=repairs), self._deadline)

    @cached_property
    def _long_run(self) -> tuple[Floats, Floats]:
        with np.errstate(over="ignore", invalid="ignore"):
            shares, seconds = self._generator.long_run(self.space.initial, self._deadline)
        if not 0 < shares.sum() < math.inf:
            raise NoPrediction("the rates of the Markov chain lie too far apart for floating-point numbers")
        return shares, seconds

    @cached_property
    def _failing(self) -> Floats:
        """The rate at which each up state goes down."""
        up = self.space.up
        return np.where(up, np.asarray(self._generator.rates @ np.where(up, 0.0, 1.0)), 0.0)

    @cached_property
    def _course(self) -> Transient:
        return Transient(self._generator.rates, self.space.initial, self.space.step, self._deadline)

    @cached_property
    def _until_failure(self) -> tuple[Generator, Floats, Floats]:
        """The chain with all down states merged into one last, absorbing state.

        With it come its initial distribution, and the matrix that maps a distribution to the columns of
        `reliability`.
        """
        up = self.space.up
        last = int(up.sum())
        number = np.where(up, np.cumsum(up) - 1, last)
        moves = self._generator.rates[np.flatnonzero(up)].tocoo()
        view = np.zeros((last + 1, 3))
        view[:last, 0], view[last, 1], view[:last, 2] = 1, 1, self._failing[up]
        initial = np.append(self.space.initial[up], self.space.initial[~up].sum())
        return Generator.from_transitions(last + 1, moves.row, number[moves.col], moves.data), initial, view

    @cached_property
    def _course_until_failure(self) -> Transient:
        generator, initial, _ = self._until_failure
        return Transient(generator.rates, initial, self.space.step, self._deadline)
