"""The availability to expect of a system: its model, the fleet's stress and its track record, joined.

    U = (1 - Z) (U_model + U_stress) / 2 + Z U_record

U is unavailability, and Z the weight of the record. docs/estimates-and-forecasts.md has how well it does.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.solver import Solution, Solver, SteadyState
from reliamon.core.outlook.stress import Stress
from reliamon.core.outlook.track_record import NO_RECORD, TrackRecord

_STRESS_WEIGHT = 0.5
_HIGH_ODDS = 5
"""On real fleets, about 19 systems in 20 stay under this many times their predicted downtime."""


class Grounds(NamedTuple):
    """What history says of one system, as plain data that can be sent to a worker."""

    record: TrackRecord = NO_RECORD
    stress: Stress | None = None
    """Its `unrelated` also names the members that have no history."""


class Expectation(NamedTuple):
    """A system's predicted availability, beside that of its model."""

    availability: float
    unavailability: float
    unavailability_high: float
    record_weight: float
    model: SteadyState
    grounds: Grounds


def expect(solution: Solution, grounds: Grounds) -> Expectation:
    """With neither a record nor stress, the prediction is the model's own figure."""
    model = predicted = solution.steady()
    record, stress = grounds
    if stress and (stressed := _under_stress(solution, stress)):
        predicted = _mixed(predicted, stressed, _STRESS_WEIGHT)
    if record.weight:
        recorded = SteadyState(1 - record.unavailability, record.unavailability)
        predicted = _mixed(predicted, recorded, record.weight)
    up, down = predicted
    high = _HIGH_ODDS * down / (up + _HIGH_ODDS * down) if record.seconds or stress else down
    return Expectation(up, down, high, record.weight, model, Grounds(record, stress))


def _mixed(first: SteadyState, second: SteadyState, weight: float) -> SteadyState:
    """`weight` is that of the second."""
    return SteadyState(*((1 - weight) * one + weight * other for one, other in zip(first, second)))


def _under_stress(solution: Solution, stress: Stress) -> SteadyState | None:
    """The model's mean over the stress levels, or `None` if they can make no difference."""
    model = solution.solver.model
    members = [name for name in model.components if name not in stress.unrelated]
    if len(members) < 2:
        return None
    if model.causes:
        # A declared cause and the stress explain the same coincidences, so only the larger of them counts.
        bare = Solver(replace(model, causes=()), solution.solver.limits).at(solution.parameters)
        return max(solution.steady(), _under_stress(bare, stress) or bare.steady(), key=lambda each: each[1])
    solve = _level_by_level if solution.elements.spaces or model.stand_ins else _all_levels
    up, down = solve(solution, stress, members)
    return SteadyState(float(up @ stress.shares), float(down @ stress.shares))


def _all_levels(solution: Solution, stress: Stress, members: Collection[str]) -> tuple[Floats, Floats]:
    up, down, _ = solution.steady_inputs
    factors = stress.odds_factors(up, down)
    factors[[name in stress.unrelated for name in solution.solver.names]] = 1
    up, down = up[:, None], down[:, None] * factors
    return solution.logic.chances(up / (up + down), down / (up + down))


def _level_by_level(solution: Solution, stress: Stress, members: Collection[str]) -> tuple[Floats, Floats]:
    """Solves a model with chains in it, in which stress multiplies the members' failure rates."""
    known = [solution.parameters[name] for name in members]
    down = np.array([each.unavailability or 0.0 for each in known])
    found = []
    for factors in stress.odds_factors(1 - down, down).T.tolist():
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
