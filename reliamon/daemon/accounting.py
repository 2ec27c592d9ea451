"""Takes snapshots of the monitor at the pace that `pacing` sets, and makes each the view that HTTP serves."""

import asyncio
import time
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from reliamon import clock
from reliamon.config.http import Address
from reliamon.core.alerting import AlertPolicies, Waits
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.conditions.condition import Conditions
from reliamon.core.outlook.notices.sighting import Judged
from reliamon.daemon import pacing
from reliamon.daemon.figures import LiveFigures
from reliamon.daemon.intake import Health, Intake
from reliamon.daemon.jobs.lanes import Lanes
from reliamon.daemon.keeper import MonitorKeeper
from reliamon.daemon.pacing import Pacer
from reliamon.daemon.self_check import SelfCheck
from reliamon.daemon.view import LastReload, ReceiverHealth, View

POLL_SECONDS = 0.1
PATIENCE_SECONDS, FIRST_PATIENCE_SECONDS = 0.05, 2.0
"""How long a view waits for its predictions, so that quick models appear together with their events."""
SCRAPE_PATIENCE_SECONDS = 1.0
"""How long a scrape waits for a new view, before it takes the latest."""
_FEW_JOBS, _QUICK_START_SECONDS = 100, 1.0
"""With more jobs or a slower snapshot, the first view does not wait longer than any other."""


class _Turn(NamedTuple):
    """What one snapshot was taken of, and what it cost."""

    figures: LiveFigures
    applied: int
    cpu_seconds: float


class Accounting:
    """Holds the figures in force, and the latest view of them."""

    def __init__(self, figures: LiveFigures) -> None:
        self.figures = figures
        self.keeper = MonitorKeeper(figures.monitor)
        self.view: View | None = None
        self.is_taking_snapshot = False
        self.receivers: tuple[ReceiverHealth, ...] = ()
        self._own_conditions: dict[Waits, Conditions] = {}
        self.lanes = Lanes(self.keeper, self._show_results)
        self.lanes.jobs = figures.jobs
        self._last_reload = LastReload(True, clock.now())
        self._next_view, self._wanted = asyncio.Event(), asyncio.Event()
        self._view_under_way = asyncio.Event()  # set when the latest snapshot is shown
        self._gathering = False  # events are left to gather, though a snapshot could be had at once
        self._all = Pacer(pacing.ALL_SNAPSHOTS)
        self._of_events = Pacer(pacing.SNAPSHOTS_OF_EVENTS)
        self._of_the_clock = Pacer(pacing.SNAPSHOTS_OF_THE_CLOCK)

    async def run(self, intake: Intake, address: Address) -> None:
        """`address` is the one that the daemon listens on."""
        self._intake, self._address, cause = intake, address, None
        self._self_check = SelfCheck(clock.now(), self.keeper.blind_since)
        while True:
            self._view_under_way, self._next_view = self._next_view, asyncio.Event()
            self._wanted.clear()
            health = intake.health()  # first, so that each event that it counts is in the snapshot
            self.is_taking_snapshot = True
            turn = await self.keeper.ask(self._take_snapshot)
            self.is_taking_snapshot = False
            self._all.charge(turn.cpu_seconds)
            self._of_the_clock.charge(turn.cpu_seconds if cause is self._of_the_clock else 0)
            self._of_events.charge(turn.cpu_seconds if cause is self._of_events else 0)
            await self.lanes.wake(self._patience())
            if turn.figures is self.figures:  # else a reload has shown a later view meanwhile
                self._show(health)
            self._view_under_way.set()
            await asyncio.sleep(self._all.rest())
            cause = await self._await_cause(turn, health)

    async def refreshed(self) -> None:
        """Returns when the view shows all that has been stored so far."""
        self._wanted.set()
        await self._next_view.wait()

    async def catch_up(self) -> None:
        """Waits a little for a new view, if one is under way or events have been left to gather."""
        if self.view is not None:
            with suppress(TimeoutError):
                async with asyncio.timeout(SCRAPE_PATIENCE_SECONDS):
                    await (self.refreshed() if self._gathering else self._view_under_way.wait())

    def adopt(self, figures: LiveFigures, *, reloaded: bool) -> None:
        """Puts other figures in force in one step. Call it while the keeper is held."""
        self.keeper.replace(figures.monitor)
        self.figures = figures
        self.lanes.jobs = figures.jobs
        if reloaded:
            self._last_reload = LastReload(True, clock.now())
        self._show(self._intake.health())

    def judged(self) -> Judged:
        """The conditions for the receivers of messages. Call it while the keeper is held."""
        judges, own = self.figures.receivers_judges, self._own_conditions
        latest = {waits: judge.latest for waits, judge in judges.items() if judge.latest and waits in own}
        return {waits: (moment, found.joined(own[waits])) for waits, (moment, found) in latest.items()}

    def refuse_reload(self) -> None:
        self._last_reload = self._last_reload._replace(successful=False)
        if self.view:
            self.view = replace(self.view, last_reload=self._last_reload)

    def _take_snapshot(self, monitor: Monitor) -> _Turn:
        self.lanes.snapshot_at = time.monotonic()
        self.figures.startup = self._self_check.startup(clock.now())
        return _Turn(self.figures, monitor.applied, self.figures.advance())

    async def _await_cause(self, turn: _Turn, health: Health) -> Pacer | None:
        """Returns when the next snapshot is due, with the pacer of what has made it so."""
        while turn.figures is self.figures and not self._wanted.is_set():
            if self.keeper.has_more_than(turn.applied) or self._intake.health() != health:
                await self._let_events_gather(health)
                return self._of_events
            if not self._of_the_clock.rest():
                return self._of_the_clock
            await asyncio.sleep(POLL_SECONDS)
        return None

    async def _let_events_gather(self, shown: Health) -> None:
        """A change in whether we can watch does not wait, since the probes must tell of it."""
        self._gathering = True
        try:
            while (rest := self._of_events.rest()) and _sight(self._intake.health()) == _sight(shown):
                with suppress(TimeoutError):
                    async with asyncio.timeout(min(rest, 5 * POLL_SECONDS)):
                        await self._wanted.wait()
                        return
        finally:
            self._gathering = False

    def _patience(self) -> float:
        small = len(self.figures.jobs) <= _FEW_JOBS and self.figures.seconds < _QUICK_START_SECONDS
        return FIRST_PATIENCE_SECONDS if self.view is None and small else PATIENCE_SECONDS

    def _show(self, health: Health) -> None:
        figures = self.figures
        view = View(
            figures.snapshot,
            figures.outlook(),
            health,
            figures.sources.mqtt is not None,
            figures.monitor.plant,
            figures.seconds,
            figures.predictions.seconds,
            self._last_reload,
            self._intake.polls(),
            base_url=figures.config.sections.http.base_url(self._address),
            store_id=self._intake.identity.ending,
            receivers=self.receivers,
        )
        self._own_conditions = {
            waits: self._self_check.conditions(
                view, AlertPolicies(figures.config.alerts.general).for_receivers(waits)
            )
            for waits in figures.receivers_judges
        }
        own = self._self_check.conditions(view, figures.config.alerts)
        self.view = replace(view, conditions=figures.conditions.joined(own))

    def _show_results(self) -> None:
        if self.view and (outlook := self.figures.outlook()) != self.view.outlook:
            self.view = replace(self.view, outlook=outlook, solve_seconds=self.figures.predictions.seconds)


def _sight(health: Health) -> tuple[bool, bool]:
    return health.subscribed, health.store_ok
