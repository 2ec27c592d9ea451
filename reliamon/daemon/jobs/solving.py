"""Keeps each system's prediction in step with the estimates."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Self

import numpy as np

from reliamon.core.estimate.draws import RateUncertainty
from reliamon.core.model.limits import Limits, NoPrediction
from reliamon.core.model.parts import Model
from reliamon.core.monitor import Monitor, parameters
from reliamon.core.outlook.prediction import solving
from reliamon.core.outlook.prediction.experience import Experience
from reliamon.core.outlook.prediction.solving import Prediction
from reliamon.core.outlook.prediction.stress import Stress
from reliamon.core.snapshot import Snapshot
from reliamon.daemon import pacing
from reliamon.daemon.jobs.job import Job, JobTable

_NOTABLE = 1e-3
"""A rate that moves by this share is solved for at once. Lesser drift waits for a quiet moment."""
_LIVE_JOINT_TRANSITIONS = 30_000
_REST_PER_FIT = 200
"""After fitting the stress, it rests for this many times as long."""


class PredictionJobs:
    """Three jobs for each system: its prediction, its MTTF and importance, and its interval.

    One more fits the fleet's stress, which all the predictions use.
    """

    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self.fit = _FitStress(self)
        self.table = JobTable(self._jobs_for)
        self.models: Mapping[str, Model | NoPrediction] = {}
        self._places: object = None
        self.indexes: dict[str, Any] = {}

    def _jobs_for(self, name: str) -> tuple["_Predict", "_Insight", "_Interval"]:
        return (
            _Predict(name, self, "prediction", solving.predicted),
            _Insight(name, self, "MTTF or importance", solving.insight),
            _Interval(name, self, "interval", solving.interval),
        )

    def offer(self, snapshot: Snapshot, models: Mapping[str, Model | NoPrediction]) -> None:
        components = snapshot.components
        if models is not self.models or components.places is not self._places:
            self._places = components.places
            self.table.follow(models)
            for name, model in models.items():
                members = model.components if isinstance(model, Model) else ()
                self.indexes[name] = components.indexes(members)
        self.snapshot, self.models = snapshot, models
        estimates = components.estimates
        rates = np.stack([estimates.failure.mean, estimates.repair.mean, estimates.standby.mean], axis=1)
        self.log_rates = np.log(np.fmax(rates, 1e-300))
        self.transitions = components.evidence.failures + components.evidence.repairs

    @property
    def jobs(self) -> list[Job]:
        """The fit comes first, so that no prediction is published without it."""
        return [self.fit, *self.table.jobs] if self.models else []

    def experience(self) -> Experience:
        return Experience(self.monitor, self.snapshot.components)

    def results(self) -> dict[str, Prediction]:
        return {
            name: Prediction(main.result, insight.result, main.solved_at, main.stale, interval.result)
            for name, (main, insight, interval) in self.table.by_name.items()
        }

    @property
    def seconds(self) -> float:
        """What it takes to solve every model once."""
        return sum(job.cost for job in self.table.jobs)


class _FitStress(Job):
    """Fits the fleet's stress."""

    allowance = pacing.PATIENT_JOB
    least_interval = 60.0

    def __init__(self, latest: PredictionJobs) -> None:
        super().__init__("stress level for the fleet")
        self._latest = latest
        self._fitted_to: object = None
        self.notable: Stress | None = None
        """The last fit that differed notably from the one before."""

    @property
    def urgent(self) -> bool:
        return True

    @property
    def stress(self) -> Stress | None:
        return self.result[0] if self.result else None

    def changed(self) -> bool:
        return self.activity() != self._fitted_to

    def activity(self) -> object:
        return float(self._latest.transitions.sum())

    def prepare(self, seconds: float) -> Callable[[], Any]:
        self._fitted_to = self.activity()
        return partial(solving.stress, self._latest.experience().fleet_histories(), self._latest.monitor.now)

    def finished(self) -> None:
        self.not_before = self.ran_at + _REST_PER_FIT * self.cost
        if not (self.stress and self.notable and self.stress.resembles(self.notable)):
            self.notable = self.stress


class _Solve(Job):
    """Solves the model of a system at the latest estimates."""

    notable = _NOTABLE
    allowance = pacing.URGENT_JOB

    def __init__(self, name: str, latest: PredictionJobs, topic: str, solve: Callable[..., Any]) -> None:
        super().__init__(f"{topic} for system {name!r}")
        self._solve = solve
        self.solved_at: int | None = None
        self._name, self._latest = name, latest
        self._model: Model | NoPrediction | None = None
        self._log_rates = np.zeros(0)
        self._as_of = 0

    def changed(self) -> bool:
        model = self._latest.models[self._name]
        if model is not self._model:
            if model != self._model:
                return True
            self._model = model
        moved = self._latest.log_rates[self._latest.indexes[self._name]] - self._log_rates
        return bool(np.abs(moved).max(initial=0) > self.notable)

    def activity(self) -> object:
        latest = self._latest
        return latest.models[self._name], float(latest.transitions[latest.indexes[self._name]].sum())

    def prepare(self, seconds: float) -> Callable[[], Any]:
        latest = self._latest
        model = self._model = latest.models[self._name]
        indexes = latest.indexes[self._name]
        self._log_rates, self._as_of = latest.log_rates[indexes], latest.snapshot.now
        if isinstance(model, NoPrediction):
            raise NoPrediction(str(model))
        known = parameters(latest.snapshot.components, indexes.tolist())
        limits = Limits(seconds=seconds, joint_transitions=_LIVE_JOINT_TRANSITIONS)
        return partial(self._solve, self._name, model, known, limits)

    def finished(self) -> None:
        self.solved_at = self._as_of

    def inherit(self, old: Self) -> None:
        super().inherit(old)
        self.solved_at = old.solved_at


class _Predict(_Solve):
    """Predicts a system's availability, from its model and its history."""

    _history: tuple[object, object] = None, None
    """The system's last change and the fleet's last notable fit, as of the last run."""

    def _present_history(self) -> tuple[object, object]:
        return self._latest.monitor.timeline(self._name).last_change, self._latest.fit.notable

    def changed(self) -> bool:
        last_change, fit = self._present_history()
        return last_change != self._history[0] or fit is not self._history[1] or super().changed()

    def prepare(self, seconds: float) -> Callable[[], Any]:
        self._history = self._present_history()
        work: Callable[..., Any] = super().prepare(seconds)
        assert isinstance(self._model, Model)
        experience = self._latest.experience()
        record, stress = experience.record(self._name), self._latest.fit.stress
        return partial(work, experience.grounds(self._model.components, record, stress))


class _Insight(_Solve):
    """Finds the MTTF and importance, which cost as much as a hundred predictions."""

    notable = 10 * _NOTABLE  # in a young plant, the clock alone moves every rate by 0.1%
    allowance = pacing.PATIENT_JOB


class _Interval(_Solve):
    """Finds the interval of a prediction. That takes many solves, and small moves hardly shift it."""

    notable = 20 * _NOTABLE
    least_interval = 60.0
    allowance = pacing.PATIENT_JOB

    def prepare(self, seconds: float) -> Callable[[], Any]:
        work: Callable[..., Any] = super().prepare(seconds)
        latest = self._latest
        return partial(
            work, RateUncertainty.of(latest.snapshot.components.estimates, latest.indexes[self._name])
        )
