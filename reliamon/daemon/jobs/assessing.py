"""Keeps each system's risk in step with the states of its members."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from reliamon.core.model.limits import Limits
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.risk.exposure import Exposure
from reliamon.core.outlook.risk.margin import Margin
from reliamon.core.outlook.risk.problem import Risk, RiskProblem, subjects
from reliamon.core.outlook.risk.ranking import RankedRepair, rank_repairs, unexplained_outages
from reliamon.core.outlook.risk.review import Review
from reliamon.core.outlook.risk.situation import Situation, situation
from reliamon.core.snapshot import Snapshot
from reliamon.daemon import pacing
from reliamon.daemon.jobs.job import Job, JobTable

_EXPOSURE_SECONDS, _REVIEW_SECONDS = 60.0, 900.0
"""The least time between runs that only follow the drift of rates and history."""
_FEW_DOWN = 200
"""With more components down, the repairs are ranked once for each snapshot, and not after each job too."""


class RiskJobs:
    """Three jobs for each system: the failures it tolerates, its chance of an outage, and a review."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._models: Mapping[str, object] = {}
        self.subjects: dict[str, RiskProblem] = {}
        self._ranked: tuple[Situation, list[RankedRepair]] | None = None
        self.table = JobTable(lambda name: (_Margin(name, self), _Exposure(name, self), _Review(name, self)))

    def offer(self, snapshot: Snapshot) -> None:
        """Called after every snapshot, so it must be cheap."""
        now = situation(self._monitor, snapshot)
        if (models := self._monitor.models()) is not self._models:
            rebound = [name for name, model in models.items() if model is not self._models.get(name)]
            for name in self._models.keys() - models.keys():
                del self.subjects[name]
            self._models = models
            self.table.follow(models)
            for name, subject in subjects(self._monitor, rebound).items():
                if name not in self.subjects or subject.identity != self.subjects[name].identity:
                    self.subjects[name] = subject
        self.states = {name: subject.states(now) for name, subject in self.subjects.items()}
        self._causes = unexplained_outages(self._monitor, now, self.results()) if now.downtimes else {}
        self.situation = now

    def results(self) -> Mapping[str, Risk]:
        return {name: _joined(jobs) for name, jobs in self.table.by_name.items()}

    def risk(self, name: str) -> Risk:
        """The latest result for one system. A component has an empty one."""
        jobs = self.table.by_name.get(name)
        return _joined(jobs) if jobs else Risk()

    def repairs(self, risks: Mapping[str, Risk]) -> list[RankedRepair]:
        """Ranks the repairs across the plant, given the `results`. It does not read the monitor."""
        now = self.situation
        if self._ranked is None or self._ranked[0] is not now or len(now.downtimes) <= _FEW_DOWN:
            self._ranked = now, rank_repairs(now, risks, self._causes)
        return self._ranked[1]


def _joined(jobs: Iterable["_Question"]) -> Risk:
    margin, exposure, review = (job.answer for job in jobs)
    if margin.repairs_needed is None and not margin.restore_with:
        exposure = Exposure()  # the slower figures must not outlive a state that is known
    return Risk(margin, exposure, review)


class _Question(Job):
    topic: str
    kind: Callable[..., Any]
    ask: Callable[[RiskProblem, Situation, Limits], Callable[[], Any]]

    def __init__(self, name: str, latest: RiskJobs) -> None:
        super().__init__(f"{self.topic} for system {name!r}")
        self._name, self._latest = name, latest
        self._asked: object = None

    @property
    def answer(self) -> Any:
        return self.result or self.kind(note=self.problem)

    def changed(self) -> bool:
        return self.activity() != self._asked

    def prepare(self, seconds: float) -> Callable[[], Any]:
        self._asked = self.activity()
        return self.ask(self._latest.subjects[self._name], self._latest.situation, Limits(seconds=seconds))

    def activity(self) -> object:
        return self._latest.subjects[self._name], self._latest.states[self._name]


class _Margin(_Question):
    topic, kind, least_interval = "count of tolerated failures", Margin, math.inf
    allowance = pacing.URGENT_JOB
    ask = staticmethod(RiskProblem.margin)


class _Exposure(_Question):
    topic, kind, least_interval = "chance of an outage", Exposure, _EXPOSURE_SECONDS
    ask = staticmethod(RiskProblem.exposure)


class _Review(_Question):
    topic, kind, least_interval = "check of the model", Review, _REVIEW_SECONDS
    ask = staticmethod(RiskProblem.review)

    def activity(self) -> object:
        """The system's own outages are rare, and are what most changes the verdict."""
        return self._latest.subjects[self._name], self._latest.situation.snapshot.systems[self._name]
