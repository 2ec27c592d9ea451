"""Turns a written Markov chain into a state space: estimates become rates, and delays become phases."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.model.chains.generator import leads_back
from reliamon.core.model.chains.markov import MarkovChain, Transition
from reliamon.core.model.chains.phases import MAX_PHASES, Phase, erlang, match_moments, phases_needed
from reliamon.core.model.chains.space import Mask, States, StateSpace
from reliamon.core.model.expression import Expression
from reliamon.core.model.limits import Limits, NoPrediction
from reliamon.core.model.parameters import Parameters

_Moves = tuple[States, States, Floats, Mask]


class Expansion:
    """Builds a chain's state space from the estimates.

    A state with delays becomes one state for each combination of their phases, which all begin on entry.
    """

    def __init__(self, chain: MarkovChain, limits: Limits) -> None:
        self._chain = chain
        self._cap = limits.markov_states
        self._check_size(len(chain.states))
        moves = chain.transitions
        number = {state: position for position, state in enumerate(chain.states)}
        self._sources = np.array([number[move.source] for move in moves], dtype=np.intp)
        self._targets = np.array([number[move.target] for move in moves], dtype=np.intp)
        self._up = np.array([state in chain.up for state in chain.states])
        self._initial = np.zeros(len(number))
        for state, chance in chain.initial:
            self._initial[number[state]] = chance
        self._expressions = list(dict.fromkeys(move.rate for move in moves))
        position = {rate: index for index, rate in enumerate(self._expressions)}
        self._expression_of = np.array([position[move.rate] for move in moves], dtype=np.intp)
        self._delays = [at for at, move in enumerate(moves) if move.phases > 1 or move.inverse_deviation]
        back = leads_back(self._sources, self._targets, self._up, self._initial)
        self._repairs = np.array([_is_repair(*pair) for pair in zip(moves, back)], dtype=bool)

    def __call__(self, parameters: Mapping[str, Parameters]) -> StateSpace:
        chain = self._chain
        values = [_rate(expression, parameters) for expression in self._expressions]
        rates = np.array(values, dtype=np.float64)[self._expression_of]
        delays: dict[int, dict[int, tuple[Phase, ...]]] = defaultdict(dict)
        for at in self._delays:
            if rates[at]:
                delays[self._sources[at]][at] = _phases(chain.transitions[at], float(rates[at]), parameters)
                rates[at] = 0
        copies = np.ones(len(chain.states), dtype=np.intp)
        sizes = {state: math.prod(map(len, racing.values())) for state, racing in delays.items()}
        self._check_size(len(copies) - len(sizes) + sum(sizes.values()))
        copies[list(sizes)] = list(sizes.values())
        first = np.cumsum(copies) - copies
        parts = [self._plain_moves(rates, first, copies)]
        for state, racing in delays.items():
            parts.extend(self._phase_moves(racing, first, first[state] + np.arange(copies[state])))
        sources, targets, rates, repairs = map(np.concatenate, zip(*parts))
        initial = np.zeros(copies.sum())
        initial[first] = self._initial
        names = tuple(name for name, count in zip(chain.states, copies.tolist()) for _ in range(count))
        return StateSpace(
            sources,
            targets,
            rates,
            repairs,
            self._up.repeat(copies),
            initial,
            step=chain.step,
            rewards={name: np.repeat(reward, copies) for name, reward in chain.rewards},
            unsafe=None if chain.unsafe is None else np.array([name in chain.unsafe for name in names]),
            names=names,
        )

    def _check_size(self, states: int) -> None:
        if states > self._cap:
            raise NoPrediction(f"the Markov chain has more than the cap of {self._cap:,} states")

    def _plain_moves(self, rates: Floats, first: States, copies: States) -> _Moves:
        """Expands the exponential transitions, each of which leaves from every phase of its state."""
        counts = copies[self._sources]
        move = np.arange(len(rates)).repeat(counts)
        phase = np.arange(len(move)) - (np.cumsum(counts) - counts)[move]
        sources, targets = first[self._sources[move]] + phase, first[self._targets[move]]
        return sources, targets, rates[move], self._repairs[move]

    def _phase_moves(
        self, racing: Mapping[int, tuple[Phase, ...]], first: States, states: States
    ) -> Iterator[_Moves]:
        stride = 1
        for at, phases in racing.items():
            onward, finish = np.array(phases)[np.arange(len(states)) // stride % len(phases)].T
            for targets, rates in (states + stride, onward), (first[self._targets[at]] + 0 * states, finish):
                real = rates > 0
                yield states[real], targets[real], rates[real], np.full(real.sum(), self._repairs[at])
            stride *= len(phases)


def _rate(expression: Expression, parameters: Mapping[str, Parameters]) -> float:
    value = expression.evaluate(parameters)
    if not 0 <= value < math.inf:
        problem = "is negative" if value < 0 else "divides by zero"
        raise NoPrediction(f"the rate {expression.text!r} {problem} at the current estimates")
    return value


def _phases(move: Transition, rate: float, parameters: Mapping[str, Parameters]) -> tuple[Phase, ...]:
    if move.inverse_deviation is None:
        return erlang(1 / rate, move.phases)
    delay = f"the delay from {move.source!r} to {move.target!r}"
    inverse = _rate(move.inverse_deviation, parameters)
    if not inverse:
        raise NoPrediction(f"{delay} has an infinite standard deviation at the current estimates")
    if phases_needed(1 / rate, 1 / inverse) > MAX_PHASES:
        raise NoPrediction(
            f"{delay} needs more than the cap of {MAX_PHASES:,} phases at the current estimates"
        )
    return match_moments(1 / rate, 1 / inverse)


def _is_repair(move: Transition, back: bool) -> bool:
    """Whether a transition is a repair.

    Its `repair` key decides, else the estimates in its rate if they are of one kind, else whether it leads
    back.
    """
    return next(each for each in (move.repair, move.rate.is_repair, back) if each is not None)
