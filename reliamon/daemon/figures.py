"""All that the daemon derives under one configuration: a monitor, its latest snapshot, and their jobs."""

import time
from typing import Self

import structlog

from reliamon import clock
from reliamon.config.advice import clashes
from reliamon.config.loader import Config
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.conditions.condition import Conditions
from reliamon.core.outlook.conditions.judge import ConditionJudge
from reliamon.core.outlook.conditions.moment import Startup
from reliamon.core.outlook.latest import Outlook
from reliamon.daemon.intake import SourceSettings
from reliamon.daemon.jobs.assessing import RiskJobs
from reliamon.daemon.jobs.findings import JobFindings, SharedFindings
from reliamon.daemon.jobs.forecasting import ForecastJobs
from reliamon.daemon.jobs.job import Job
from reliamon.daemon.jobs.solving import PredictionJobs

log = structlog.get_logger()


class LiveFigures:
    """The figures of one configuration. A reload builds others beside them, and swaps those in."""

    def __init__(self, config: Config, monitor: Monitor, cached: int = 0) -> None:
        self.sources = SourceSettings.of(config)
        self.config, self.monitor = config, monitor
        self.cached = cached
        """The number of the last record that the cache is known to have."""
        self.predictions = PredictionJobs(monitor)
        self._forecasts, self._risks = ForecastJobs(monitor), RiskJobs(monitor)
        self._findings = JobFindings(monitor, self._risks, self._forecasts)
        self._judge = ConditionJudge(monitor, config.alerts)
        waits = {each.waits for recipient in config.recipients for each in recipient.subscriptions}
        self.receivers_judges = {
            each: ConditionJudge(monitor, config.alerts.for_receivers(each)) for each in waits
        }
        """One for each set of waits that a receiver of messages has."""
        self.startup: Startup | None = None
        """Set once the daemon is the active one. Until then no conditions are decided."""
        self.conditions = Conditions()
        self.jobs: list[Job] = []
        """Those of the systems and SLAs in service. It is changed in place, for the lanes to see."""
        self._clashes_told = len(monitor.plant.clashes)

    def advance(self) -> float:
        """Takes a snapshot and hands it to the jobs, off the event loop. Gives the CPU seconds spent."""
        began, cpu = time.perf_counter(), time.thread_time()
        self.snapshot = self.monitor.snapshot(clock.now())
        self.predictions.offer(self.snapshot, self.monitor.models())
        self._forecasts.offer(self.snapshot)
        self._risks.offer(self.snapshot)
        if self.startup:
            self.conditions = self._judge.decide(self._risks.situation, self._findings, self.startup)
            for judge in self.receivers_judges.values():
                judge.decide(self._risks.situation, SharedFindings(self._findings), self.startup)
        tables = self.predictions, self._findings.table, self._risks.table, self._forecasts.table
        self.jobs[:] = [job for table in tables for job in table.jobs]
        self._tell_of_clashes()
        self.seconds = time.perf_counter() - began
        return time.thread_time() - cpu

    def succeed(self, running: Self) -> None:
        """Takes over the conditions that stand, so that a swap ends none of them by itself."""
        self.startup = running.startup
        self._judge.succeed(running._judge)
        for waits, judge in self.receivers_judges.items():
            judge.succeed(running.receivers_judges.get(waits, running._judge))

    def _tell_of_clashes(self) -> None:
        found = self.monitor.plant.clashes
        for problem in clashes(self.config, found[self._clashes_told :]):
            log.error("a template has no instance for a new component", problem=problem)
        self._clashes_told = len(found)

    def outlook(self) -> Outlook:
        """The latest results of the jobs."""
        risks = self._risks.results()
        return Outlook(
            self.predictions.results(), self._forecasts.results(), risks, self._risks.repairs(risks)
        )
