"""Predicts one system in any design, on the scale of its prediction as it is now.

Another arrangement of the same components has a record, which is replayed. A design with new units or rates
has none. It is predicted without one, as is the present design, and the ratio of the two is applied to the
present prediction. Where members fail together, what only the record shows is taken for a common cause, which
follows their rates and which no added unit escapes.

An option's range is as wide, in proportion, as the present plant's, which understates it for added units. A
configured common cause is a share of its most reliable member, so improving that member may overstate the
gain.
"""

import math
from collections.abc import Collection, Container
from functools import cached_property
from typing import NamedTuple

from reliamon.core.estimate.draws import RateUncertainty
from reliamon.core.model.limits import Deadline, Limits, NoPrediction
from reliamon.core.model.structure import Block
from reliamon.core.outlook.plan.design import Design, Goal
from reliamon.core.outlook.prediction.availability import PredictedAvailability, predict
from reliamon.core.outlook.prediction.experience import Experience
from reliamon.core.outlook.prediction.track_record import NO_RECORD, TrackRecord
from reliamon.core.outlook.prediction.uncertainty import interval
from reliamon.core.outlook.risk.coincidence import fail_together
from reliamon.core.outlook.risk.past import past
from reliamon.core.snapshot import Components


class PlanHistory(NamedTuple):
    experience: Experience
    components: Components
    recorded: Container[str]
    """The systems whose records count. A component's rates already say all that its record does."""


class GaugedRisk(NamedTuple):
    """A design's risk, as the goal defines it."""

    predicted: float
    low: float
    high: float
    """The range holds the model's figure, the doubt about the rates, and the usual error of a prediction."""
    model: float


class Gauge:
    """Gives the risk of one system or component. A mission has only the model's figure."""

    def __init__(self, present: Design, subject: str, goal: Goal, history: PlanHistory) -> None:
        self.present, self.subject, self.goal, self._history = present, subject, goal, history
        self._members = present.leaves([subject])

    def of(self, member: str) -> "Gauge":
        return Gauge(self.present, member, self.goal, self._history)

    @cached_property
    def now(self) -> PredictedAvailability:
        """The prediction for the present design, which for a system is that of `analyze`."""
        experience, _, recorded = self._history
        return self._predict(
            self.present, experience.record(self.subject) if self.subject in recorded else NO_RECORD
        )

    def model(self, design: Design) -> float:
        return design.risk(self.subject, self.goal)

    def predicted(self, design: Design) -> float:
        if self.goal.at is not None:
            return self.model(design)
        if not self._has_record:
            return self._predict(design, NO_RECORD).unavailability
        now = self.now.unavailability
        if self._is_rearranged(design):
            return rescaled(self._replayed(design), self._replayed_now, now)
        changed = self._predict(design, NO_RECORD).unavailability
        if self._failing_together:
            return min(1.0, changed + (now - self._without_record) * self._change_of_rates(design))
        return rescaled(changed, self._without_record, now)

    def read(self, design: Design) -> GaugedRisk:
        """The range is as wide, in proportion, as that of the present design."""
        predicted, model = self.predicted(design), self.model(design)
        ends = [predicted, model]
        if self.goal.at is None and self._is_predictable:
            ends.append(rescaled(predicted, self.now.unavailability, self.now.unavailability_high))
            ends += [rescaled(model, self.now.model.unavailability, end) for end in self._model_interval]
        return GaugedRisk(predicted, min(ends), max(ends), model)

    @cached_property
    def _model_interval(self) -> list[float]:
        """The ends of the present model's 90% interval, unless it is too large to have one."""
        solution, components = self.present.solve(self.subject), self._history.components
        places = [components.places[name] for name in solution.solver.model.components]
        try:
            return [
                end.unavailability
                for end in interval(solution, RateUncertainty.of(components.estimates, places))
            ]
        except NoPrediction:
            return []

    def _predict(self, design: Design, record: TrackRecord) -> PredictedAvailability:
        """Units that a change adds or renames feel the fleet's stress as the present members do."""
        experience = self._history.experience
        return predict(
            design.solve(self.subject), experience.grounds(self._members, record, experience.stress)
        )

    @cached_property
    def _is_predictable(self) -> bool:
        """The present design may lack rates that a change gives."""
        try:
            return self.now is not None
        except NoPrediction:
            return False

    @property
    def _has_record(self) -> bool:
        return self._is_predictable and self.now.record.seconds > 0

    @cached_property
    def _without_record(self) -> float:
        return self._predict(self.present, NO_RECORD).unavailability

    def _replayed(self, design: Design) -> float:
        record = self._history.experience.replay(design.solve(self.subject).solver)
        return self._predict(design, record).unavailability

    @cached_property
    def _replayed_now(self) -> float:
        return self._replayed(self.present)

    def _is_rearranged(self, design: Design) -> bool:
        """Whether its blocks differ only in which of the present components they have, and need."""
        present = self.present
        for name in design.within([self.subject]):
            if name in design.parameters:
                if design.parameters[name] != present.parameters.get(name):
                    return False
            elif name not in present.systems or _redundancy(design, name) != _redundancy(present, name):
                return False
        return True

    @cached_property
    def _failing_together(self) -> Collection[str]:
        """The members that fail together beyond chance, if the record is worse than all else explains."""
        if self.now.unavailability <= self._without_record:
            return ()
        experience = self._history.experience
        members = {name: experience.timeline(name) for name in self._members}
        seconds, _, outages = past(experience.timeline(self.subject), members, experience.now).outages()
        sets = fail_together(outages, seconds, Deadline(Limits().seconds)) if seconds else []
        return [name for each in sets for name in each]

    def _change_of_rates(self, design: Design) -> float:
        """How many times as much the members that fail together are down in this design: a geometric mean."""
        before = {name: self.present.parameters[name] for name in self._failing_together}
        factors = [
            (design.parameters.get(name, known).unavailability or 0) / was
            for name, known in before.items()
            if (was := known.unavailability)
        ]
        return math.prod(math.pow(factor, 1 / len(factors)) for factor in factors)


def rescaled(risk: float, old: float, new: float) -> float:
    """Changes the odds of a risk by the factor that turns `old` into `new`."""
    if risk == old:
        return new
    down, up = risk * new * (1 - old), (1 - risk) * (1 - new) * old
    return down / (down + up) if 0 < old < 1 and old != new and down + up else risk


def _redundancy(design: Design, name: str) -> object:
    node = design.systems[name].node
    return node.redundancy if isinstance(node, Block) else None
