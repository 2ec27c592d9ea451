"""Turns what the monitor has been given into the view that HTTP serves, within a share of a core."""

import asyncio
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

from reliamon import clock
from reliamon.daemon.figures import LiveFigures
from reliamon.daemon.intake import Health
from reliamon.daemon.jobs.lanes import Lanes
from reliamon.daemon.keeper import MonitorKeeper
from reliamon.daemon.view import LastReload, View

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


class Sources(Protocol):
    """What the accounting needs to know of the intake."""

    def health(self) -> Health: ...

    def polls(self) -> Mapping[str, bool | None]: ...


class Accounting:
    def __init__(self, figures: LiveFigures) -> None:
        self.figures = figures
        self.keeper = MonitorKeeper(figures.monitor)
        self.view: View | None = None
        self.lanes = Lanes(self.keeper, self._solved)
        self.lanes.jobs = figures.jobs
        self._last_reload = LastReload(True, clock.now())
        self._next_view, self._wanted = asyncio.Event(), asyncio.Event()
        self.resting = False
        """It is letting events gather, and a snapshot could be had at once."""

    async def run(self, intake: Sources) -> None:
        self._intake = intake
        earlier, streaming = 0.0, 0
        while True:
            began = time.perf_counter()
            shown, self._next_view = self._next_view, asyncio.Event()
            self._wanted.clear()
            health = intake.health()
            figures, applied, cpu = await self.keeper.ask(
                lambda monitor: (self.figures, monitor.applied, self.figures.advance())
            )
            await self.lanes.wake(self._patience())
            if figures is self.figures:  # else a reload has shown a later view meanwhile
                self._show(health)
            shown.set()
            # One dear snapshot, such as the first or that after a burst, says nothing of the next.
            cost, earlier = min(cpu, earlier), cpu
            await asyncio.sleep(max(began + max(TICK_SECONDS, cost / BUSY_SHARE) - time.perf_counter(), cost))
            if streaming > 1:
                await self._rest(began + min(cost / STREAM_SHARE, STREAM_SECONDS) - time.perf_counter())
            streaming = streaming + 1 if figures.monitor.applied > applied + 1 else 0
            due = began + max(IDLE_SECONDS, cost / IDLE_SHARE)
            seen = figures, applied, health
            while seen == (self.figures, figures.monitor.applied, intake.health()):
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

    def adopt(self, figures: LiveFigures, *, reloaded: bool) -> None:
        """Call it while the keeper is held. No request sees the new configuration with the old view."""
        self.keeper.replace(figures.monitor)
        self.figures = figures
        self.lanes.jobs = figures.jobs
        if reloaded:
            self._last_reload = LastReload(True, clock.now())
        self._show(self._intake.health())

    def refuse_reload(self) -> None:
        self.lanes.jobs = self.figures.jobs
        self._last_reload = self._last_reload._replace(successful=False)
        if self.view:
            self.view = replace(self.view, last_reload=self._last_reload)

    def _show(self, health: Health) -> None:
        figures = self.figures
        self.view = View(
            figures.snapshot,
            figures.outlook(),
            health,
            figures.sources.mqtt is not None,
            figures.config.plant,
            figures.seconds,
            figures.predictions.seconds,
            self._last_reload,
            self._intake.polls(),
        )

    def _solved(self) -> None:
        if self.view and (outlook := self.figures.outlook()) != self.view.outlook:
            self.view = replace(self.view, outlook=outlook, solve_seconds=self.figures.predictions.seconds)
