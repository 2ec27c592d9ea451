"""Turns what the monitor has been given into the view that HTTP serves, within a share of a core."""

import asyncio
import time
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from reliamon import clock
from reliamon.config.loader import Config
from reliamon.config.publishing import without_own
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.latest import Outlook
from reliamon.daemon.jobs.assessing import Assessing
from reliamon.daemon.jobs.forecasting import Forecasting
from reliamon.daemon.jobs.lanes import Job, Lanes
from reliamon.daemon.jobs.solving import Solving
from reliamon.daemon.view import LastReload, View

if TYPE_CHECKING:
    from reliamon.daemon.inputs import Inputs

TICK_SECONDS = 0.2
"""The least time between snapshots while events arrive."""
IDLE_SECONDS = 1.0
"""The least time between snapshots while only the clock moves."""
# A large fleet waits longer, so that snapshots take at most these shares of a core.
BUSY_SHARE, IDLE_SHARE = 0.25, 0.01
STREAM_SECONDS, STREAM_SHARE = 3.0, 0.005
"""While events come without a break, snapshots take this share, but are no further apart than this.

A scrape ends that rest, so it never shows figures so old.
"""
PATIENCE_SECONDS, FIRST_PATIENCE_SECONDS = 0.05, 2.0
"""How long a snapshot waits for its predictions, so that quick models appear with their events."""
_FEW_JOBS, _QUICK_START_SECONDS = 100, 1.0
"""Past either, the first view does not wait: its predictions would be late, or it is late itself."""


class Figures:
    """All that is derived under one configuration. A reload builds another, and swaps it in."""

    def __init__(self, config: Config, monitor: Monitor, cached: int = 0) -> None:
        config.check_brokers()
        sections = config.sections
        self.config, self.monitor = config, monitor
        self.cached = cached
        """The number of the last record that the cache is known to have."""
        self.mqtt = sections.mqtt.settings() if sections.mqtt else None
        routes = [route for source in sections.sources for route in source.routes(config.plant.zone)]
        self.routes = without_own(routes, sections.publish)
        self.solving = Solving(config.plant.systems)
        self._forecasting, self._assessing = Forecasting(self.monitor), Assessing(self.monitor)
        self.jobs: list[Job] = [*self.solving.jobs, *self._assessing.jobs, *self._forecasting.jobs]

    def advance(self) -> None:
        """Takes a snapshot, and hands it to the jobs."""
        began = time.perf_counter()
        self.snapshot = self.monitor.snapshot(clock.now())
        self.solving.offer(self.snapshot, self.monitor.models())
        self._forecasting.offer(self.snapshot)
        self._assessing.offer(self.snapshot)
        self.seconds = time.perf_counter() - began

    def outlook(self) -> Outlook:
        return Outlook(self.solving.predictions(), self._forecasting.results(), self._assessing.results())


class Accounting:
    def __init__(self, figures: Figures) -> None:
        self.figures = figures
        self.view: View | None = None
        self.lanes = Lanes(self._solved)
        self.lanes.jobs = figures.jobs
        self._last_reload = LastReload(True, clock.now())
        self._next_view, self._wanted = asyncio.Event(), asyncio.Event()
        self.resting = False
        """It is letting events gather, and a snapshot could be had at once."""

    async def run(self, inputs: "Inputs") -> None:
        self._inputs = inputs
        earlier, streaming = 0.0, 0
        while True:
            began, figures = time.perf_counter(), self.figures
            shown, self._next_view = self._next_view, asyncio.Event()
            self._wanted.clear()
            applied, self._health = figures.monitor.applied, inputs.health()
            cpu = time.thread_time()
            figures.advance()
            cpu = time.thread_time() - cpu
            await self.lanes.wake(self._patience())
            self._show()
            shown.set()
            # One dear snapshot, such as the first or that after a burst, says nothing of the next.
            cost, earlier = min(cpu, earlier), cpu
            await asyncio.sleep(max(began + max(TICK_SECONDS, cost / BUSY_SHARE) - time.perf_counter(), cost))
            if streaming > 1:
                await self._rest(began + min(cost / STREAM_SHARE, STREAM_SECONDS) - time.perf_counter())
            streaming = streaming + 1 if figures.monitor.applied > applied + 1 else 0
            due = began + max(IDLE_SECONDS, cost / IDLE_SHARE)
            seen = figures, applied, self._health
            while seen == (self.figures, figures.monitor.applied, inputs.health()):
                if time.perf_counter() >= due or self._wanted.is_set():
                    break
                await asyncio.sleep(TICK_SECONDS / 2)

    async def _rest(self, seconds: float) -> None:
        self.resting = True
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await self._wanted.wait()
        finally:
            self.resting = False

    def _patience(self) -> float:
        small = len(self.figures.jobs) <= _FEW_JOBS and self.figures.seconds < _QUICK_START_SECONDS
        return FIRST_PATIENCE_SECONDS if self.view is None and small else PATIENCE_SECONDS

    async def refreshed(self) -> None:
        """Returns when the view shows all that has been applied so far."""
        self._wanted.set()
        await self._next_view.wait()

    def adopt(self, figures: Figures, *, reloaded: bool) -> None:
        """In one step, so that no request sees the new configuration with the old view."""
        self.figures = self._inputs.figures = figures
        self.lanes.jobs, self._health = figures.jobs, self._inputs.health()
        if reloaded:
            self._last_reload = LastReload(True, clock.now())
        figures.advance()
        self._show()

    def refuse_reload(self) -> None:
        self.lanes.jobs = self.figures.jobs
        self._last_reload = self._last_reload._replace(successful=False)
        if self.view:
            self.view = replace(self.view, last_reload=self._last_reload)

    def _show(self) -> None:
        figures = self.figures
        self.view = View(
            figures.snapshot,
            figures.outlook(),
            self._health,
            figures.mqtt is not None,
            figures.config.plant,
            figures.seconds,
            figures.solving.seconds,
            self._last_reload,
            self._inputs.polls(),
        )

    def _solved(self) -> None:
        if self.view and (outlook := self.figures.outlook()) != self.view.outlook:
            self.view = replace(self.view, outlook=outlook, solve_seconds=self.figures.solving.seconds)
