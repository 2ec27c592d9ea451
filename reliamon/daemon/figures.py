"""All that the daemon derives under one configuration: a monitor, its latest snapshot, and their jobs."""

import time

from reliamon import clock
from reliamon.config.loader import Config
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.latest import Outlook
from reliamon.daemon.intake import SourceSettings
from reliamon.daemon.jobs.assessing import RiskJobs
from reliamon.daemon.jobs.forecasting import ForecastJobs
from reliamon.daemon.jobs.job import Job
from reliamon.daemon.jobs.solving import PredictionJobs


class LiveFigures:
    """The figures of one configuration. A reload builds others beside them, and swaps those in."""

    def __init__(self, config: Config, monitor: Monitor, cached: int = 0) -> None:
        self.sources = SourceSettings.of(config)
        self.config, self.monitor = config, monitor
        self.cached = cached
        """The number of the last record that the cache is known to have."""
        self.predictions = PredictionJobs(config.plant.systems)
        self._forecasts, self._risks = ForecastJobs(monitor), RiskJobs(monitor)
        self.jobs: list[Job] = [*self.predictions.jobs, *self._risks.jobs, *self._forecasts.jobs]

    def advance(self) -> float:
        """Takes a snapshot and hands it to the jobs, off the event loop. Gives the CPU seconds spent."""
        began, cpu = time.perf_counter(), time.thread_time()
        self.snapshot = self.monitor.snapshot(clock.now())
        self.predictions.offer(self.snapshot, self.monitor.models())
        self._forecasts.offer(self.snapshot)
        self._risks.offer(self.snapshot)
        self.seconds = time.perf_counter() - began
        return time.thread_time() - cpu

    def outlook(self) -> Outlook:
        """The latest results of the jobs."""
        return Outlook(self.predictions.results(), self._forecasts.results(), self._risks.results())
