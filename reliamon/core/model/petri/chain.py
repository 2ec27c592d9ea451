"""The chain of a Petri net's tangible markings, built once and refilled with rates."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.model.chains.space import Mask, States, StateSpace
from reliamon.core.model.expression import Expression
from reliamon.core.model.limits import Deadline, Limits, NoPrediction
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.petri.firing import busy_servers
from reliamon.core.model.petri.net import NetTransition, PetriNet, fault
from reliamon.core.model.petri.reachability import check_arcs, explore
from reliamon.core.model.petri.vanishing import TangibleOutcomes

_SECONDS_PER_HOUR = 3600


class _Timed(NamedTuple):
    """A timed transition, and its stretch of the chain's transitions."""

    move: NetTransition
    enabled: States
    """The states in which it fires."""
    sources: States
    factors: Floats
    """What its rate is multiplied by: the busy servers, and the chance of the immediate firings after it."""


class NetChain:
    def __init__(self, net: PetriNet, limits: Limits, deadline: Deadline) -> None:
        graph = explore(net, limits.markov_states, deadline)
        outcomes = TangibleOutcomes(net, graph, deadline)
        check_arcs(outcomes.count(graph.targets))
        self._net = net
        self._markings = graph.markings.compress(~graph.vanishing, axis=1)
        self._size = self._markings.shape[1]
        state_of = (~graph.vanishing).cumsum(dtype=np.int32) - 1
        dead = np.ones(self._size, dtype=bool)
        self._timed: list[_Timed] = []
        targets = []
        for position, move in enumerate(net.transitions):
            if move.timed:
                deadline.check("building the chain of the Petri net")
                own = np.flatnonzero(graph.transitions == position)
                enabled = state_of[graph.sources[own]]
                dead[enabled] = False
                which, ends, chances = outcomes.of(graph.targets[own])
                moving = enabled[which] != ends
                sources = enabled[which[moving]]
                factors = chances[moving] * busy_servers(move, self._tokens(move, sources))
                self._timed.append(_Timed(move, enabled, sources, factors))
                targets.append(ends[moving])
        none = np.empty(0, dtype=np.int32)
        self._sources = np.concatenate([none, *(timed.sources for timed in self._timed)])
        self._targets = np.concatenate([none, *targets])
        _, starts, chances = outcomes.of(np.zeros(1, dtype=np.int32))
        self._initial = np.zeros(self._size)
        self._initial[starts] = chances
        self._up = self._value(net.up_when) != 0
        self._unsafe = None if net.unsafe_when is None else self._value(net.unsafe_when) != 0
        self._facts = {
            "tangible_markings": self._size,
            "vanishing_markings": len(graph.vanishing) - self._size,
            "dead_markings": int(np.count_nonzero(dead)),
        }
        self._check_markings()
        self._repairs = self._find_repairs()

    def __call__(self, parameters: Mapping[str, Parameters]) -> StateSpace:
        parameters = {name: parameters[name] for name in self._net.components if name in parameters}
        rates, start = np.empty(len(self._sources)), 0
        for move, _, sources, factors in self._timed:
            np.multiply(
                factors, self._rate(move, sources, parameters), out=rates[start : start + len(sources)]
            )
            start += len(sources)
        rewards: dict[str, Callable[[], Floats]] = {
            name: partial(self._value, reward) for name, reward in self._net.rewards
        }
        for place, tokens in zip(self._net.places, self._markings):
            rewards[f"tokens:{place}"] = partial(np.asarray, tokens, dtype=np.float64)
        for timed in self._timed:
            rewards[f"throughput_per_hour:{timed.move.name}"] = partial(self._throughput, timed, parameters)
        return StateSpace(
            sources=self._sources,
            targets=self._targets,
            rates=rates,
            repairs=self._repairs,
            up=self._up,
            initial=self._initial,
            rewards=_OnDemand(rewards),
            unsafe=self._unsafe,
            facts=self._facts,
        )

    def _find_repairs(self) -> Mask:
        """Finds the repairs. An unmarked transition that takes the system down in any marking is not one."""
        lengths = [len(timed.sources) for timed in self._timed]
        failing = np.split(self._up[self._sources] & ~self._up[self._targets], np.cumsum(lengths, dtype=int))
        marks = [
            False if timed.move.repairs is None and fails.any() else timed.move.repairs
            for timed, fails in zip(self._timed, failing)
        ]
        repairs: Mask = np.repeat(np.array(marks, dtype=bool), lengths)
        if None in marks:
            from reliamon.core.model.chains.generator import leads_back

            unmarked = np.repeat([mark is None for mark in marks], lengths)
            repairs |= unmarked & leads_back(self._sources, self._targets, self._up, self._initial)
        return repairs

    def _check_markings(self) -> None:
        if self._unsafe is not None and (both := self._unsafe & self._up).any():
            raise NoPrediction(
                f"both 'up_when' and 'unsafe_when' hold in the marking {self._describe(both.argmax())}; "
                "an unsafe marking must be down"
            )
        for name, reward in self._net.rewards:
            if not (finite := np.isfinite(self._value(reward))).all():
                marking = self._describe(finite.argmin())
                raise NoPrediction(f"the reward {name!r} divides by zero in the marking {marking}")

    def _rate(self, move: NetTransition, states: States, parameters: Mapping[str, Parameters]) -> Floats:
        """The rate at which one server fires a transition, in each of these states."""
        tokens = {place: self._markings[place][states] for place in move.intensity.places}
        rate = move.intensity.over(tokens, parameters)
        if len(states) and not (valid := (rate >= 0) & (rate < np.inf)).all():
            wrong = valid.argmin()
            where = f" in the marking {self._describe(states[wrong])}" if tokens else ""
            when = " at the current estimates" if move.intensity.components else ""
            raise NoPrediction(f"the rate of {move.name!r} {fault(rate.flat[wrong])}{where}{when}")
        return rate

    def _throughput(self, timed: _Timed, parameters: Mapping[str, Parameters]) -> Floats:
        """A transition's firings an hour in each state.

        It counts those that lead back to the same state too, which the chain leaves out.
        """
        move, enabled = timed.move, timed.enabled
        per_second = np.zeros(self._size)
        servers = busy_servers(move, self._tokens(move, enabled))
        per_second[enabled] = self._rate(move, enabled, parameters) * servers
        return per_second * _SECONDS_PER_HOUR

    def _tokens(self, move: NetTransition, states: States) -> dict[int, States]:
        return {place: self._markings[place][states] for place, _ in move.take}

    def _value(self, expression: Expression) -> Floats:
        return np.zeros(self._size) + expression.over(self._markings)

    def _describe(self, state: np.integer) -> str:
        return self._net.describe(self._markings[:, state])


class _OnDemand(Mapping[str, Floats]):
    """Rewards that are computed when they are read.

    A vector for every place and transition at once would outweigh the chain, and most solves read none.
    """

    def __init__(self, makers: Mapping[str, Callable[[], Floats]]) -> None:
        self._makers = makers

    def __getitem__(self, name: str) -> Floats:
        return self._makers[name]()

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)
