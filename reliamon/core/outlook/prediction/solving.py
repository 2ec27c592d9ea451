"""What the daemon asks of a system's model, as plain functions that another process can run."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from reliamon.core.estimate.draws import RateUncertainty
from reliamon.core.history.timeline import ChangeArrays
from reliamon.core.model.diagrams.importance import importance
from reliamon.core.model.limits import Limits, NoPrediction
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.parts import Model
from reliamon.core.model.solver import Solver, SteadyState
from reliamon.core.outlook.prediction import uncertainty
from reliamon.core.outlook.prediction.availability import Grounds, PredictedAvailability, predict
from reliamon.core.outlook.prediction.stress import Stress, fit_stress


class Insight(NamedTuple):
    """A system's MTTF and its members' importance, which cost more to work out than its availability.

    Figures that cannot be had are `None` or missing.
    """

    mttf_seconds: float | None
    mttf_approximate: bool
    birnbaum: Mapping[str, float]
    criticality: Mapping[str, float]


class Prediction(NamedTuple):
    predicted: PredictedAvailability | None = None
    insight: Insight | None = None
    solved_at: int | None = None
    stale: bool = True
    interval: uncertainty.AvailabilityInterval | None = None
    """That of the model."""

    @property
    def range(self) -> uncertainty.AvailabilityInterval | None:
        """How far off the prediction may be, by experience and by the doubt about the rates.

        The model's interval is solved less often than the prediction, which must never be seen outside this.
        """
        if not (self.predicted and self.interval):
            return None
        worst = max(self.predicted.unavailability_high, self.interval.low.unavailability)
        model, least = self.predicted.model.unavailability, self.interval.high.unavailability
        best = self.predicted.unavailability * (least / model if least < model else 1)
        return uncertainty.AvailabilityInterval(
            SteadyState(min(1 - worst, self.predicted.availability), worst),
            SteadyState(max(1 - best, self.predicted.availability), best),
        )


_compiled: dict[str, Solver] = {}


def compiled(name: str, model: Model, limits: Limits) -> Solver:
    """Gives a system's solver, which is compiled again only when its model or the limits change."""
    if name not in _compiled or (_compiled[name].model, _compiled[name].limits) != (model, limits):
        _compiled[name] = Solver(model, limits)
    return _compiled[name]


def stress(histories: Mapping[str, ChangeArrays], now: int) -> list[Stress | None]:
    """Gives the fit in a list, since a job whose result is `None` has no answer yet."""
    return [fit_stress(histories, now)]


def predicted(
    name: str, model: Model, parameters: Mapping[str, Parameters], limits: Limits, grounds: Grounds
) -> PredictedAvailability:
    return predict(compiled(name, model, limits).at(parameters), grounds)


def interval(
    name: str, model: Model, parameters: Mapping[str, Parameters], limits: Limits, doubt: RateUncertainty
) -> uncertainty.AvailabilityInterval:
    return uncertainty.interval(compiled(name, model, limits).at(parameters), doubt)


def insight(name: str, model: Model, parameters: Mapping[str, Parameters], limits: Limits) -> Insight:
    solution = compiled(name, model, limits).at(parameters)
    result = Insight(None, False, {}, {})
    try:
        up, down, _ = solution.steady_inputs
        found = importance(solution.logic, up, down, solution.deadline, fussell_vesely=False)
    except NoPrediction:
        solution.deadline.check("solving the model")
    else:
        birnbaum, criticality = (
            {name: value for name, value in zip(solution.solver.names, each.tolist()) if np.isfinite(value)}
            for each in (found.birnbaum, found.criticality)
        )
        result = result._replace(birnbaum=birnbaum, criticality=criticality)
    try:
        life = solution.lifetime(repair=True)
        return result._replace(mttf_seconds=life.mttf(), mttf_approximate=bool(life.approximations))
    except NoPrediction:
        solution.deadline.check("solving the model")  # running out of time is a failure, unlike no MTTF
        return result
