"""Gives the judge of conditions what the jobs have found, and runs the jobs that only it needs."""

import math
from collections.abc import Callable, Mapping

from reliamon.core.model.limits import Limits
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.conditions.spares import SpareLoss, spare_question
from reliamon.daemon import pacing
from reliamon.daemon.jobs.assessing import RiskJobs
from reliamon.daemon.jobs.forecasting import ForecastJobs
from reliamon.daemon.jobs.job import Job, JobTable


class JobFindings:
    """It has a job for each system that is short of members, and none for those that are whole."""

    def __init__(self, monitor: Monitor, risks: RiskJobs, forecasts: ForecastJobs) -> None:
        self.monitor, self.risks = monitor, risks
        self.risk, self.forecast = risks.risk, forecasts.latest
        self.stamps: Mapping[str, object] = {}
        self.table = JobTable(lambda name: (_SpareCount(name, self),))

    def spare_losses(self, systems: Mapping[str, object]) -> Mapping[str, SpareLoss | None]:
        self.stamps = systems
        self.table.follow(systems)
        return {name: job.answer for name, (job,) in self.table.by_name.items()}


class SharedFindings:
    """The answers to what one judge has asked, for other judges of the same snapshot."""

    def __init__(self, findings: JobFindings) -> None:
        self.risk, self.forecast, self._table = findings.risk, findings.forecast, findings.table

    def spare_losses(self, systems: Mapping[str, object]) -> Mapping[str, SpareLoss | None]:
        answers = {name: job.answer for name, (job,) in self._table.by_name.items()}
        return {name: answers.get(name) for name in systems}


class _SpareCount(Job):
    allowance, least_interval = pacing.URGENT_JOB, math.inf

    def __init__(self, name: str, findings: JobFindings) -> None:
        super().__init__(f"count of spares for system {name!r}")
        self._name, self._findings = name, findings
        self._asked: object = None

    @property
    def answer(self) -> SpareLoss | None:
        return (self.result or SpareLoss()) if self.answered else None

    def changed(self) -> bool:
        return self.activity() != self._asked

    def activity(self) -> object:
        return self._findings.stamps[self._name]

    def prepare(self, seconds: float) -> Callable[[], SpareLoss]:
        self._asked, model = self.activity(), self._findings.risks.subjects[self._name].model
        return spare_question(self._findings.monitor, model, Limits(seconds=seconds))
