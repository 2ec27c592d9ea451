"""Carries the intervals of the estimates through a model, by solving it for many draws of the rates."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.estimate.draws import RateUncertainty
from reliamon.core.estimate.gamma import CONFIDENCE
from reliamon.core.model.groups.redundancy import RedundantGroup
from reliamon.core.model.limits import NoPrediction
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.parts import Model
from reliamon.core.model.solver import Solution, SteadyState

DRAWS, FEWEST_DRAWS = 1000, 100
_MAX_CELLS = 2_000_000
"""The most draws times components, or times transitions of chains. It caps the work without a clock."""


class AvailabilityInterval(NamedTuple):
    """The ends of the 90% interval of the long-run availability."""

    low: SteadyState
    high: SteadyState


def interval(solution: Solution, doubt: RateUncertainty) -> AvailabilityInterval:
    """Gives the interval of a solved model's availability.

    `doubt` has a column for each of the model's components, in their order.
    """
    point, model = solution.steady(), solution.solver.model
    if _imported(solution).issuperset(model.components):
        return AvailabilityInterval(point, point)
    solution.deadline.restart()
    if solution.elements.spaces or model.stand_ins or model.causes:
        up, down = _one_by_one(solution, doubt)
    else:
        up, down = _at_once(solution, doubt)
    tails = [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]
    (least_up, most_up), (least_down, most_down) = np.quantile(
        [up, down], tails, axis=1, method="hazen"
    ).T.tolist()
    # With many thinly known repair rates nearly every draw has a slow one, and is worse than the prediction.
    return AvailabilityInterval(
        SteadyState(min(least_up, point.availability), max(most_down, point.unavailability)),
        SteadyState(max(most_up, point.availability), min(least_down, point.unavailability)),
    )


def _at_once(solution: Solution, doubt: RateUncertainty) -> tuple[Floats, Floats]:
    elements = solution.elements
    column = {name: index for index, name in enumerate(solution.solver.model.components)}
    rows = [column[name] for name in elements.names]
    draws = min(DRAWS, max(FEWEST_DRAWS, _MAX_CELLS // len(rows)))
    odds = np.divide(*(_factors(solution, doubt, kind, draws)[rows] for kind in (0, 1)))
    odds[~elements.plain] = 1
    up, down, _ = solution.steady_inputs
    up, down = up[:, None], down[:, None] * odds
    return solution.logic.chances(up / (up + down), down / (up + down), solution.deadline)


def _one_by_one(solution: Solution, doubt: RateUncertainty) -> tuple[Floats, Floats]:
    model = solution.solver.model
    size = len(model.components) * 10 + sum(len(each.rates) for each in solution.elements.spaces.values())
    if size * FEWEST_DRAWS > _MAX_CELLS:
        raise NoPrediction(f"the model is too large to be solved for {FEWEST_DRAWS} sets of rates")
    factors = np.array([_factors(solution, doubt, kind, FEWEST_DRAWS) for kind in range(3)])
    known = [solution.parameters[name] for name in model.components]
    for alike in _alike(model, known):
        factors[:, alike] = factors[:, alike].mean(axis=1, keepdims=True)
    found = []
    for draw in factors.T.tolist():
        solution.deadline.check("solving the model for many sets of rates")
        found.append(solution.solver.steady(dict(zip(model.components, map(_scaled, known, draw)))))
    up, down = np.array(found).T
    return up, down


def _factors(solution: Solution, doubt: RateUncertainty, kind: int, draws: int) -> Floats:
    """Draws factors on one kind of rate. Those that an imported fault tree gives are taken as certain."""
    model, factors = solution.solver.model, doubt.factors(kind, draws)
    imported = _imported(solution)
    factors[[name in imported for name in model.components]] = 1
    return factors


def _imported(solution: Solution) -> set[str]:
    """The components whose parameters are those that an imported fault tree gives."""
    defaults = solution.solver.model.defaults
    return {name for name, default in defaults if solution.parameters.get(name) == default}


def _alike(model: Model, known: list[Parameters]) -> list[list[int]]:
    """The members that a group's chain counts together. Drawn apart, they would multiply its states."""
    column = {name: index for index, name in enumerate(model.components)}
    found: list[list[int]] = []
    for each in (model, *(inner for _, inner in model.stand_ins)):
        for group in (part for part in each.parts if isinstance(part, RedundantGroup)):
            kinds = defaultdict(list)
            for index in (column[name] for name in group.members if name in column):
                kinds[known[index].failure_rate, known[index].repair_rate].append(index)
            found += kinds.values()
    return found


def _scaled(known: Parameters, factors: list[float]) -> Parameters:
    rates = (known.failure_rate, known.repair_rate, known.standby_failure_rate)
    failure, repair, standby = (rate and rate * factor for rate, factor in zip(rates, factors))
    return replace(known, failure_rate=failure, repair_rate=repair, standby_failure_rate=standby)
