"""The availability to expect of a system: its model, the fleet's stress and its track record, joined.

    U = (1 - Z) ((1 - W) U_model + W U_stress) + Z U_record

U is unavailability, W the weight of the stress and Z that of the record. docs/methods.md says
how well it does on real fleets.
"""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.model.limits import NoPrediction
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.solver import Solution, Solver, SteadyState
from reliamon.core.outlook.prediction.stress import Stress
from reliamon.core.outlook.prediction.track_record import NO_RECORD, TrackRecord

_STRESS_WEIGHT = 0.4
_MOST_TRANSITIONS = 50_000
"""Larger chains take too long to be solved at each level, so only their record corrects them."""
_HIGH_ODDS = 5
"""On real fleets, about 19 systems in 20 stay under this many times their predicted downtime."""


class Grounds(NamedTuple):
    """What history says of one system, as plain data that can be sent to a worker."""

    record: TrackRecord = NO_RECORD
    stress: Stress | None = None
    unseen: frozenset[str] = frozenset()
    """The members with no history, on which the fleet's stress has no bearing."""
    worsening: bool = False
    """Whether most of its members' downtime is that of machines whose past was better than their present."""


class PredictedAvailability(NamedTuple):
    """A system's predicted availability, beside that of its model."""

    availability: float
    unavailability: float
    unavailability_high: float
    """It is never under what the whole record has shown."""
    record_weight: float
    model: SteadyState
    record: TrackRecord
    from_stress: float
    """How much of `unavailability` the stress adds to the model's. In a series it is negative."""


def predict(solution: Solution, grounds: Grounds) -> PredictedAvailability:
    """With neither a record nor stress, the prediction is the model's own figure."""
    model = predicted = solution.steady()
    record, weight = grounds.record, 0.0
    foreseen = _foreseen_outages(solution, record.seconds)
    if grounds.stress and (stressed := _under_stress(solution, grounds.stress, grounds.unseen)):
        more = stressed.unavailability / model.unavailability if foreseen and model.unavailability else 1
        predicted = _mixed(model, stressed, _stress_weight(record.outages, foreseen, foreseen * more))
    from_stress = predicted.unavailability - model.unavailability
    if not (grounds.worsening and record.unavailability < predicted.unavailability):
        weight = record.weight(foreseen)
    up, down = _mixed(predicted, SteadyState(1 - record.unavailability, record.unavailability), weight)
    high = _HIGH_ODDS * down / (up + _HIGH_ODDS * down) if record.seconds or grounds.stress else down
    return PredictedAvailability(
        up, down, max(high, record.overall), weight, model, record, (1 - weight) * from_stress
    )


def _foreseen_outages(solution: Solution, seconds: float) -> float:
    """The number of outages that the model gives for this long, or 0 if it has no failure frequency."""
    try:
        return solution.frequency() * seconds if seconds else 0.0
    except NoPrediction:
        return 0.0


def _stress_weight(outages: int, by_model: float, by_stress: float) -> float:
    """Lowers the usual weight, by Bayes' rule, where a system has been spared what the stress foresees.

    So it is with one whose members are far apart, or belong to another fleet in the same store. The number of
    outages is taken as geometric, since they come in bursts.
    """
    if by_stress <= by_model:
        return _STRESS_WEIGHT
    spared = outages * math.log(by_model / by_stress)
    spared += (outages + 1) * (math.log1p(by_stress) - math.log1p(by_model))
    odds = _STRESS_WEIGHT / (1 - _STRESS_WEIGHT) * math.exp(-max(spared, 0))
    return odds / (1 + odds)


def _mixed(first: SteadyState, second: SteadyState, weight: float) -> SteadyState:
    """`weight` is that of the second."""
    return SteadyState(*((1 - weight) * one + weight * other for one, other in zip(first, second)))


def _under_stress(solution: Solution, stress: Stress, unseen: Collection[str]) -> SteadyState | None:
    """The model's mean over the stress levels, or `None` where the stress is not applied."""
    model = solution.solver.model
    members = [name for name in model.components if name not in unseen]
    transitions = sum(len(each.rates) for each in solution.elements.spaces.values())
    if len(members) < 2 or transitions > _MOST_TRANSITIONS:
        return None
    if model.causes:
        # A declared cause and the stress explain the same coincidences, so only the larger of them counts.
        bare = Solver(replace(model, causes=()), solution.solver.limits).at(solution.parameters)
        stressed = _under_stress(bare, stress, unseen)
        return stressed if stressed and stressed.unavailability > solution.steady().unavailability else None
    if solution.elements.spaces:
        up, down = _level_by_level(solution, stress, members)
    else:
        up, down = _all_levels(solution, stress, unseen)
    return SteadyState(float(up @ stress.shares), float(down @ stress.shares))


def _all_levels(solution: Solution, stress: Stress, unseen: Collection[str]) -> tuple[Floats, Floats]:
    up, down, _ = solution.steady_inputs
    factors = stress.odds_factors(up, down)
    factors[[name in unseen for name in solution.solver.names]] = 1
    up, down = up[:, None], down[:, None] * factors
    return solution.logic.chances(up / (up + down), down / (up + down))


def _level_by_level(solution: Solution, stress: Stress, members: Collection[str]) -> tuple[Floats, Floats]:
    """Solves a model with chains in it, in which stress multiplies the members' failure rates."""
    known = [solution.parameters[name] for name in members]
    down = np.array([each.unavailability or 0.0 for each in known])
    found = []
    solution.deadline.restart()
    for factors in stress.odds_factors(1 - down, down).T.tolist():
        solution.deadline.check("solving the model at each level of stress")
        stressed = dict(zip(members, map(_stressed, known, factors)))
        found.append(solution.solver.steady({**solution.parameters, **stressed}))
    up, down = np.array(found).T
    return up, down


def _stressed(known: Parameters, factor: float) -> Parameters:
    running, idle, fixed = known.failure_rate, known.standby_failure_rate, known.fixed_unavailability
    return replace(
        known,
        failure_rate=running and running * factor,
        standby_failure_rate=idle and idle * factor,
        fixed_unavailability=fixed and fixed * factor / (1 - fixed + fixed * factor),
    )
