"""Builds new figures beside the running ones, and then swaps them in.

That is done for a changed configuration, for a record that the running monitor cannot follow in full, and
once a month to move the horizon on. In between, the log's latest records are added to the cache.
"""

import asyncio
import time

import structlog

from reliamon import clock
from reliamon.app.stored import LONGEST_TAIL, WORTH_CACHING
from reliamon.config.advice import warnings
from reliamon.config.http import Address
from reliamon.config.loader import Config, load_config
from reliamon.core.errors import InputError
from reliamon.core.horizon import first_instant, live_horizon
from reliamon.core.monitor import Monitor
from reliamon.core.units import NEVER
from reliamon.daemon.accounting import Accounting
from reliamon.daemon.figures import LiveFigures
from reliamon.daemon.intake import Intake
from reliamon.daemon.jobs.succession import Succession, subject_definitions
from reliamon.daemon.keeper import in_thread
from reliamon.daemon.loading import load, pack_tail
from reliamon.daemon.signals import Hangup
from reliamon.store import Store, open_store
from reliamon.store.cache import CacheError

log = structlog.get_logger()

POLL_SECONDS = 0.1
RETRY_SECONDS = 5.0
WARM_UP_SECONDS = 10.0
"""How long the swap waits for new results, where an old one can stand in or none was shown."""
_REFUSED = "the reload failed, and the old configuration stays in force"


class Reloading:
    def __init__(self, accounting: Accounting, intake: Intake, store: Store, listen: Address | None) -> None:
        """`listen` is the command line's, which overrides the file's."""
        self._accounting, self._intake, self._store, self._listen = accounting, intake, store, listen
        self._first = accounting.figures.config
        self._rest_until, self._tried_horizon = 0.0, -NEVER

    async def run(self, hangup: Hangup | None) -> None:
        await self._accounting.refreshed()
        while True:
            await asyncio.sleep(POLL_SECONDS)
            if time.monotonic() >= self._rest_until:
                await self._keep_up()
            if hangup and hangup.pending:
                hangup.pending = False  # before the file is read, so that a later signal is not lost
                try:
                    await self._reload()
                except InputError as error:
                    log.error(_REFUSED, problem=str(error))
                    self._accounting.refuse_reload()
                except Exception:  # a fault of ours, which need not stop what is running well
                    log.exception(_REFUSED)
                    self._accounting.refuse_reload()

    async def _reload(self) -> None:
        began = time.monotonic()
        log.info("reloading", file=str(self._first.document.path))
        config = await asyncio.to_thread(load_config, self._first.document.path)
        for warning in await self._swap_in(config, reloaded=True):
            log.warning("check the configuration", warning=warning)
        self._warn_of_restart(config)
        log.info("reloaded", config_hash=config.plant.fingerprint, seconds=round(time.monotonic() - began, 2))

    async def _keep_up(self) -> None:
        running, began, location = self._accounting.figures, time.monotonic(), self._first.store
        try:
            if cause := self._cause_to_renew(running.monitor):
                await self._swap_in(running.config, reloaded=False)
                log.info("rebuilt the figures", cause=cause, seconds=round(time.monotonic() - began, 2))
            elif (position := self._store.position) - running.cached > LONGEST_TAIL // 2:
                running.cached = position
                await pack_tail(location, running.config.plant)
        except CacheError as error:
            log.warning("cannot write the cache, so a start will be slower", problem=str(error))
        except InputError as error:
            log.error("the figures do not yet follow a change to the past", problem=str(error))
            self._accounting.lanes.jobs = running.jobs
            began -= RETRY_SECONDS
        self._rest_until = 2 * time.monotonic() - began

    def _cause_to_renew(self, monitor: Monitor) -> str | None:
        if monitor.fleet.import_undos:
            return "an import was undone"
        if monitor.fleet.reached_back:
            return "a record has changed the time before the horizon"
        horizon = live_horizon(monitor.plant, clock.now(), monitor.blind_since)
        if horizon > max(monitor.horizon, self._tried_horizon) and self._store.position >= WORTH_CACHING:
            self._tried_horizon = horizon
            if first_instant(monitor) < horizon:
                return "the horizon has moved on"
        return None

    async def _swap_in(self, config: Config, *, reloaded: bool) -> list[str]:
        """Brings new figures up to the end of the log, and puts them in force. Gives the warnings."""
        accounting = self._accounting
        figures, position = await load(config, self._first.store)
        monitor = figures.monitor
        with await asyncio.to_thread(open_store, self._first.store, create=False) as reader:
            reader.position = position
            await self._catch_up(monitor, reader)
            monitor.blind_since = accounting.keeper.blind_since
            # Until its jobs run, nothing else knows the new monitor, so it needs no turn.
            await in_thread(figures.advance)
            advice = await in_thread(lambda: warnings(config, monitor))
            await self._warm_up(figures)
            while self._store.position < reader.position:  # another writer's records can be ahead of us
                await asyncio.sleep(POLL_SECONDS)
            async with accounting.keeper.held():
                await self._catch_up(monitor, reader)  # so that the pause has little left to do
                await in_thread(figures.advance)
                async with self._intake.paused():
                    await self._catch_up(monitor, reader)
                    monitor.blind_since = accounting.keeper.blind_since
                    await in_thread(figures.advance)
                    accounting.adopt(figures, reloaded=reloaded)
                    self._intake.reconfigure(figures.sources)
        return advice

    async def _catch_up(self, monitor: Monitor, reader: Store) -> None:
        """Never past the daemon's own position, from where the intake goes on to apply each record.

        It takes half of the loop's time, in short turns. A thread would queue for the GIL at every row.
        """
        began = time.perf_counter()
        for records in reader.read_standing(until=self._store.position):
            monitor.apply(records)
            await asyncio.sleep(min(time.perf_counter() - began, POLL_SECONDS))
            began = time.perf_counter()

    async def _warm_up(self, figures: LiveFigures) -> None:
        lanes, running = self._accounting.lanes, self._accounting.figures
        before, after = await self._accounting.keeper.ask(
            lambda _: [subject_definitions(each.config, each.monitor) for each in (running, figures)]
        )
        succession = Succession(running.jobs, figures.jobs, before, after)
        lanes.jobs, deadline = [*lanes.jobs, *succession.jobs], time.monotonic() + WARM_UP_SECONDS
        while not all(job.answered for job in figures.jobs):
            if time.monotonic() > deadline and succession.possible:
                break
            await lanes.wake(0)
            await asyncio.sleep(POLL_SECONDS)
        succession.hand_over()

    def _warn_of_restart(self, config: Config) -> None:
        fixed: dict[str, tuple[object, object]] = {"store": (self._first.store, config.store)}
        if self._listen is None:
            fixed["http.listen"] = self._first.sections.http.listen, config.sections.http.listen
        for key, (running, wanted) in fixed.items():
            if running != wanted:
                log.warning(f"{key!r} changes only with a restart", in_use=str(running), in_file=str(wanted))
