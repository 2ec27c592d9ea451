"""Tests whether a model's downtime agrees with the measured one, for any distribution of outage lengths."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reliamon.core.history.tally import GOOD_COVERAGE
from reliamon.core.model.limits import Deadline, Limits, NoPrediction
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.parts import CommonCauseEvent, Model
from reliamon.core.model.simulation.paths import Paths, RunBatch
from reliamon.core.model.simulation.runs import outcomes
from reliamon.core.model.solver import Solution, Solver
from reliamon.core.outlook.risk.coincidence import CommonCauseProposal, fail_together, offers
from reliamon.core.outlook.risk.exposure import solver
from reliamon.core.outlook.risk.margin import reason
from reliamon.core.outlook.risk.past import ObservedHistory, Outages
from reliamon.core.units import SECOND

_LEVEL = 0.005
"""The chance of a false alarm that each one-sided test is allowed."""
_NOTABLE = 1.25
"""A smaller ratio between the two downtimes is not worth an alarm, however certain."""
_STILL_APART = 2
_SHIFTS = round(1 / _LEVEL) - 1
_MAX_CELLS, _MAX_CHANGES = 5e8, 2e6
_SLICES = 50
_BURST = 3
"""Outages may come this many at a time without their absence counting against the model."""
_LEAST_OUTAGES = 5


class Review(NamedTuple):
    observed_seconds: float = 0.0
    measured_unavailability: float | None = None
    predicted_unavailability: float | None = None
    disagrees: bool | None = None
    """Whether the history contradicts the model. It is `None` with too little to go by."""
    fail_together: tuple[tuple[str, ...], ...] = ()
    common_cause: tuple[CommonCauseProposal, ...] = ()
    """Common-cause groups to paste into the system's configuration, unless it already has some."""
    unavailability_with_common_cause: float | None = None
    note: str | None = None
    since: int | None = None
    """The start of the history over which `measured_unavailability` was taken."""


def review(
    model: Model,
    history: ObservedHistory,
    parameters: Mapping[str, Parameters],
    limits: Limits,
    *,
    observes: bool,
) -> Review:
    """Compares a system's model with its history.

    `observes` says that its measured state is that of another system or component, and does not follow from
    its members'.
    """
    deadline = Deadline(limits.seconds)
    seconds, system, members = history.outages()
    if not seconds:
        return Review(note="it has not been seen up or down with today's members")
    poorly_covered = seconds * SECOND < GOOD_COVERAGE * (history.end - history.start)
    if math.isclose(system.seconds, seconds) and poorly_covered:
        return Review(note="it has only been seen down or unknown, so a silent member may hide its time up")
    sets = tuple(fail_together(members, seconds, deadline))
    found = Review(seconds, system.seconds / seconds, fail_together=sets, since=history.start)
    try:
        solution = solver(model, limits).at(parameters)
        predicted = solution.steady().unavailability
    except NoPrediction as refusal:
        return found._replace(note=f"there is no prediction to compare: {reason(refusal)}")
    found = found._replace(predicted_unavailability=predicted)

    plain = {part for part in model.parts if isinstance(part, str)}
    independent = not (observes or model.causes or solution.solver.state_models)
    worse, expected = system.seconds > predicted * seconds, predicted * seconds
    disagrees = max(system.seconds, expected) > _NOTABLE * min(system.seconds, expected) and (
        (_too_much(system, expected, seconds) if worse else _too_few(system, solution, seconds))
        or (independent and _beyond_shifts(solution, members, seconds, deadline, worse=worse))
    )
    if disagrees and worse and len(system.starts) == 1:  # it may be the rare one that the model allows for
        found = found._replace(note="one outage is too few to judge the model by")
        disagrees = False
    elif disagrees or sum(len(each.starts) for each in [system, *members.values()]) >= _LEAST_OUTAGES:
        found = found._replace(disagrees=disagrees)
    else:
        found = found._replace(note=f"fewer than {_LEAST_OUTAGES} outages are too few to judge the model by")

    usable = [] if model.causes else [[name for name in each if name in plain] for each in sets]
    if groups := tuple(
        offer for each in usable if len(each) > 1 for offer in offers(each, members, deadline)
    ):
        causes = tuple(CommonCauseEvent(f"common cause {at}", *each) for at, each in enumerate(groups, 1))
        with suppress(NoPrediction):  # what cannot be solved is not offered
            amended = Solver(replace(model, causes=causes), limits).steady(parameters).unavailability
            measured = system.seconds / seconds
            if disagrees and max(amended, measured) > _STILL_APART * min(amended, measured):
                found = found._replace(
                    note="common causes explain only part of it, so go by the predicted figure"
                )
            return found._replace(common_cause=groups, unavailability_with_common_cause=amended)
        deadline.check("solving the model with common causes")
    return found


def _too_much(system: Outages, expected: float, seconds: float) -> bool:
    """Tests for more downtime than predicted, by betting on it in each slice of the history (an e-value).

    If the model's mean is right the bets are fair whatever the tails, and by Markov's inequality they rarely
    pay. An outage belongs to the slice in which it began.
    """
    if not expected:
        return True
    slices = np.bincount(
        (system.starts / seconds * _SLICES).astype(int), system.ends - system.starts, _SLICES
    )
    stakes = np.array([[0.02], [0.1], [0.3], [0.6]])
    gains = np.log1p(stakes * (slices * _SLICES / expected - 1)).sum(axis=1)
    return bool(np.logaddexp.reduce(gains) > np.log(len(stakes) / _LEVEL))


def _too_few(system: Outages, solution: Solution, seconds: float) -> bool:
    """Tests for fewer outages than predicted.

    Little downtime alone would prove nothing, since the long outage may be yet to come.
    """
    from scipy.special import pdtr

    try:
        return bool(pdtr(len(system.starts), solution.frequency() * seconds / _BURST) < _LEVEL)
    except NoPrediction:
        return False


def _beyond_shifts(
    solution: Solution, members: Mapping[str, Outages], seconds: float, deadline: Deadline, *, worse: bool
) -> bool:
    """Tests the members' independence by permutation.

    Each member's history is rotated by a random time, which keeps its outages and makes it independent of the
    others.

    The history as it was must be more extreme than every one of these.
    """
    histories = [members[name] for name in solution.solver.names]
    changes = 2 * sum(len(each.starts) for each in histories) * _SHIFTS
    if changes > _MAX_CHANGES or changes * len(histories) > _MAX_CELLS:
        return False
    random, paths = np.random.default_rng(0), []
    for each in histories:
        shifts = np.append(0, random.uniform(0, seconds, _SHIFTS))
        edges = np.column_stack([each.starts, each.ends]).ravel()
        times = edges + shifts[:, None]
        wrapped = times > seconds
        runs = np.repeat(np.arange(len(shifts)), len(edges))
        paths.append(Paths(wrapped.sum(axis=1) % 2 == 0, runs, (times - wrapped * seconds).ravel()))
    (actual, *others), _, _ = outcomes(
        solution.logic, paths, RunBatch(_SHIFTS + 1, seconds, random, deadline)
    )
    return bool(actual > max(others) * (1 + 1e-9) if worse else actual < min(others) * (1 - 1e-9))
