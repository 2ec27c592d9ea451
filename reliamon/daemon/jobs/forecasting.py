"""Keeps each SLA's forecast fresh: once a minute, and when the state of a member changes."""

from collections.abc import Callable, Hashable, Mapping

import numpy as np

from reliamon.core.monitor import Monitor
from reliamon.core.outlook.forecast.breach import Forecast
from reliamon.core.outlook.forecast.forecaster import Forecaster, ForecastLayout
from reliamon.core.snapshot import Snapshot
from reliamon.core.units import SECOND
from reliamon.daemon.jobs.job import Job, JobTable


class ForecastJobs:
    """One job for each SLA."""

    def __init__(self, monitor: Monitor) -> None:
        self._forecaster = Forecaster(monitor)
        self.table = JobTable(lambda name: (_Refresh(name, self._forecaster),))

    def offer(self, snapshot: Snapshot) -> None:
        """Called after every snapshot, so it must be cheap."""
        if snapshot.slas:
            self._forecaster.offer(snapshot)
        self.table.follow(snapshot.slas)

    def results(self) -> Mapping[str, Forecast]:
        return {name: found for name, (job,) in self.table.by_name.items() if (found := job.current())}

    def latest(self, name: str) -> Forecast | None:
        """`None` while the first for this period is awaited. One that cannot be made has no figures."""
        (job,), now = self.table.by_name[name], self._forecaster.snapshot.now
        return job.current() or (Forecast(now, now, reason=job.problem) if job.problem else None)


class _Refresh(Job):
    is_forecast = True
    least_interval = 60.0

    def __init__(self, name: str, forecaster: Forecaster) -> None:
        super().__init__(f"forecast for SLA {name!r}")
        self._name, self._forecaster = name, forecaster
        self._layout: ForecastLayout | None = None
        self._places: object = None
        self._indexes = np.zeros(0, np.intp)
        self._asked: Hashable = None

    def changed(self) -> bool:
        return self.activity() != self._asked

    def prepare(self, seconds: float) -> Callable[[], Forecast]:
        self._asked = self.activity()
        return self._forecaster.question(self._name).answer

    def current(self) -> Forecast | None:
        """The last result, unless it is of a period that is over. It never lags behind a breach."""
        found: Forecast | None = self.result
        status = self._forecaster.snapshot.slas.get(self._name) if found else None
        if found is None or status is None:
            return None
        budget = status.current
        if found.at < budget.period[0] and budget.sla.horizon is None:
            return None
        is_missed = budget.remaining_estimate < SECOND and budget.met is False
        return found._replace(breach_probability=1.0) if is_missed else found

    def activity(self) -> Hashable:
        snapshot = self._forecaster.snapshot
        budget, components = snapshot.slas[self._name].current, snapshot.components
        layout = self._forecaster.layout(budget.sla.system)
        if layout is not self._layout or components.places is not self._places:
            self._layout, self._places = layout, components.places
            self._indexes = components.indexes(layout.components)
        # The counts tell of an outage that came and went between snapshots, or that was learnt of late.
        columns = (components.states, components.evidence.failures)
        return (
            None if budget.sla.horizon else budget.period,
            budget.met,
            # In an outage it runs each time the budget halves, so that a breach is seen before it comes.
            int(max(0, budget.remaining_estimate) / SECOND).bit_length(),
            self._forecaster.corrections,
            snapshot.systems.get(budget.sla.system),
            *(column[self._indexes].tobytes() for column in columns),
        )
