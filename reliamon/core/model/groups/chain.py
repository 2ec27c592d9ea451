"""The chain of a redundant group. A state counts the failed units of each kind, not which they are."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import accumulate
from operator import mul
from typing import NamedTuple

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.model.chains.space import SpaceBuilder, StateSpace
from reliamon.core.model.groups.members import GroupUnit, lump, require_constant_rates, units_of
from reliamon.core.model.groups.redundancy import RedundantGroup, StandbyMode
from reliamon.core.model.groups.rules import NO_PAUSE, Activity, Counts, GroupRules, GroupStates
from reliamon.core.model.limits import Limits, NoPrediction
from reliamon.core.model.parameters import Parameters

_KINDS_AT_THE_STATE_CAP = 8
"""Memory goes with states times kinds, so more kinds than this lower the cap on states."""

_FAILURE, _IDLE_FAILURE, _REPAIR, _CONSTANT = range(4)


class _Move(NamedTuple):
    """One sort of transition, from every state in which its weight is not 0."""

    weights: Floats
    rate: int
    """Which of the kind's rates multiplies the weights."""
    kind: int
    failed: int
    """What the move adds to the kind's failed units. `uncovered` is what it adds to the uncovered ones."""
    uncovered: int
    pause: Counts | int


def compile_group(group: RedundantGroup, limits: Limits) -> SpaceBuilder:
    """Only the estimates show which members are alike, so the states are listed at the first solve."""

    @lru_cache(maxsize=1)
    def chain(sizes: tuple[int, ...], repairable: tuple[bool, ...]) -> GroupChain:
        return GroupChain(GroupRules(group, sizes, repairable), limits)

    def build_space(parameters: Mapping[str, Parameters]) -> StateSpace:
        units = units_of(group, parameters)
        require_constant_rates(group, units)
        kinds, sizes = lump(group, units)
        return chain(sizes, tuple(kind.repair_rate > 0 for kind in kinds)).space(kinds)

    return build_space


class GroupChain:
    """The states and transitions of a group, which are listed once and then serve for any rates."""

    def __init__(self, rules: GroupRules, limits: Limits) -> None:
        states = group_states(rules, limits)
        now = rules.activity(states)
        index = _Index(rules, states)
        sources, targets, weights, rates = [], [], [], []
        for move in _moves(rules, states, now):
            where = np.flatnonzero(move.weights).astype(np.int32)
            sources.append(where)
            targets.append(index.after(move, where))
            weights.append(move.weights[where])
            rates.append((move.kind, move.rate))
        self._sources, self._targets = np.concatenate(sources), np.concatenate(targets)
        self._weights = np.concatenate(weights)
        self._kinds, self._rates = np.array(rates).T
        self._lengths = [len(where) for where in sources]
        self._repairs = np.repeat(self._rates == _REPAIR, self._lengths)
        self._up = now.up
        self._initial = np.zeros(len(now.up))
        self._initial[0] = 1
        places, down_units = len(rules.group.members), states.failed.sum(axis=0)
        self._rewards = {
            "capacity": now.up * np.minimum(rules.sizes.sum() - down_units, places) / places,
            "failed_units": down_units.astype(np.float64),
        }

    def space(self, kinds: Sequence[GroupUnit]) -> StateSpace:
        table = np.array([(kind.failure_rate, kind.idle_failure_rate, kind.repair_rate, 1) for kind in kinds])
        rates = self._weights * np.repeat(table[self._kinds, self._rates], self._lengths)
        return StateSpace(
            self._sources,
            self._targets,
            rates,
            self._repairs,
            self._up,
            self._initial,
            rewards=self._rewards,
            facts={"kinds": len(kinds)},
        )


def _moves(rules: GroupRules, states: GroupStates, now: Activity) -> Iterator[_Move]:
    faults = [(_FAILURE, now.running)]
    if rules.options.standby in (StandbyMode.WARM, StandbyMode.HOT):
        faults.append((_IDLE_FAILURE, now.idle))
    covered = now.wear * np.where(now.survivable, rules.covered_chance, 1)
    uncovered = now.wear * now.survivable * rules.uncovered_chance
    for rate, exposed in faults:
        pause = rules.pause_if_covered(states.pause, now, was_running=rate == _FAILURE)
        for kind, units in enumerate(exposed):
            yield _Move(units * covered, rate, kind, 1, 0, pause)
            yield _Move(units * uncovered, rate, kind, 1, rules.marks_uncovered, rules.pause_if_uncovered)
    for kind in np.flatnonzero(rules.repairable).tolist():
        urgent = states.uncovered[kind]
        yield _Move((states.failed[kind] - urgent) * now.covered_crew, _REPAIR, kind, -1, 0, NO_PAUSE)
        yield _Move(urgent * now.uncovered_crew, _REPAIR, kind, -1, -1, NO_PAUSE)
    yield _Move(now.pause_rate, _CONSTANT, 0, 0, 0, NO_PAUSE)


def group_states(rules: GroupRules, limits: Limits) -> GroupStates:
    """Lists every state of a group, those with fewer failed units first."""
    kinds, slack, resting = len(rules.sizes), rules.slack, not rules.options.fail_while_down
    cap = min(limits.markov_states, limits.markov_states * _KINDS_AT_THE_STATE_CAP // kinds)
    most_failed = slack + 1 if resting else int(rules.sizes.sum())
    failed, _ = _fillings(rules, rules.sizes[:, None], np.array([most_failed]), cap)
    failed = failed[:, np.argsort(failed.sum(axis=0), kind="stable")]
    down_units = failed.sum(axis=0)
    pauses = np.flatnonzero(rules.pause_rates)
    may_pause = np.flatnonzero((down_units > 0) & (down_units <= slack))

    origins: Counts = np.arange(len(down_units))
    uncovered = np.zeros_like(failed)
    if rules.marks_uncovered:
        most = (down_units <= slack).astype(int) if resting else np.full(len(down_units), slack)
        uncovered, origins = _fillings(rules, failed, most, cap)
    paused = len(pauses) * len(may_pause)
    if len(origins) + paused > cap:
        raise _too_large(rules, cap)
    return GroupStates(
        failed[:, np.concatenate([origins, np.tile(may_pause, len(pauses))])],
        np.pad(uncovered, ((0, 0), (0, paused))),
        np.concatenate([np.full(len(origins), NO_PAUSE), np.repeat(pauses, len(may_pause))]),
    )


def _fillings(rules: GroupRules, bounds: Counts, most: Counts, cap: int) -> tuple[Counts, Counts]:
    """For each column of `bounds`, all columns of counts within it that add up to at most its `most`.

    Also gives the column that each came from. Nothing wide is built until their number is known to fit.
    """
    origins, left = np.arange(len(most)), most
    steps = []
    for bound in bounds:
        choices = np.minimum(bound[origins], left) + 1
        if choices.sum() > cap:
            raise _too_large(rules, cap)
        parents = np.repeat(np.arange(len(left), dtype=np.int32), choices)
        counts = (np.arange(len(parents)) - (np.cumsum(choices) - choices)[parents]).astype(np.int32)
        origins, left = origins[parents], left[parents] - counts
        steps.append((parents, counts))
    filled = np.empty((len(bounds), len(left)), np.int32)
    at = np.arange(len(left), dtype=np.int32)
    for kind, (parents, counts) in reversed(list(enumerate(steps))):
        filled[kind], at = counts[at], parents[at]
    return filled, origins


def _too_large(rules: GroupRules, cap: int) -> NoPrediction:
    members, kinds = rules.group.members, len(rules.sizes)
    problem = f"the redundant group of {members[0]!r} and {len(members) - 1:,} more needs over {cap:,} states"
    if kinds == 1:
        return NoPrediction(f"{problem}; try 'fail_while_down: false', or use 'reliamon simulate'")
    return NoPrediction(
        f"{problem}, because its members are of {kinds:,} kinds with unlike rates; "
        "add 'treat_as_alike: true' to solve it at their mean rates, or use 'reliamon simulate'"
    )


class _Index:
    """Finds states by a code, whose digits are the pause and each kind's two counts."""

    def __init__(self, rules: GroupRules, states: GroupStates) -> None:
        digits = [states.pause, *states.failed, *states.uncovered]
        bases = [int(digit.max()) + 1 for digit in digits]
        values = list(accumulate(bases, mul, initial=1))
        self._failed_values, self._uncovered_values = values[1:], values[1 + len(rules.sizes) :]
        # Many kinds of which few can be down have few states, but codes that only Python's integers hold.
        self._type = np.dtype(np.int64 if math.prod(bases) < 2**62 else object)
        self._pause = states.pause
        self._codes = np.zeros(len(states.pause), self._type)
        for digit, value in zip(digits, values, strict=False):
            where = np.flatnonzero(digit)
            self._codes[where] += digit[where].astype(self._type) * value
        self._order = np.argsort(self._codes).astype(np.int32)
        self._sorted = self._codes[self._order]

    def after(self, move: _Move, sources: Counts) -> Counts:
        pause = np.broadcast_to(move.pause, self._pause.shape)[sources] - self._pause[sources]
        step = move.failed * self._failed_values[move.kind]
        step += move.uncovered * self._uncovered_values[move.kind]
        return np.asarray(self._order[np.searchsorted(self._sorted, self._codes[sources] + pause + step)])
