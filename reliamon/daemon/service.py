"""Runs intake, accounting, models and HTTP until told to stop."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeVar

import structlog

from reliamon import clock
from reliamon.config.advice import warnings
from reliamon.config.http import Address
from reliamon.config.loader import Config, load_config
from reliamon.config.users import UserAccount
from reliamon.core.errors import InputError
from reliamon.core.history.records import Record
from reliamon.core.monitor import Monitor
from reliamon.daemon import heap, pacing
from reliamon.daemon.accounting import Accounting
from reliamon.daemon.compacting import compact
from reliamon.daemon.figures import LiveFigures
from reliamon.daemon.http.web import serve
from reliamon.daemon.intake import Intake
from reliamon.daemon.loading import load
from reliamon.daemon.looking_back import PastMetrics
from reliamon.daemon.notifying.notifier import Notifier
from reliamon.daemon.open_reasons import end_reasons
from reliamon.daemon.public_pages import PublicPages
from reliamon.daemon.publishing import publish
from reliamon.daemon.reloading import REFUSED, reload_on_hangup, with_store
from reliamon.daemon.signals import Hangup
from reliamon.daemon.standby import StandbyStatus
from reliamon.daemon.stating import state_periods
from reliamon.daemon.swapping import FigureSwapper
from reliamon.daemon.upkeep import Upkeep
from reliamon.daemon.view import View
from reliamon.sources.mqtt.connection import first_of
from reliamon.store import BusyError, Store, StoreError, open_store
from reliamon.store.base import DamagedError, TakenError, UnreachableError

T = TypeVar("T")
log = structlog.get_logger()

POLL_SECONDS = 0.25
"""How often a standby reads the log and asks for the lease."""


class Daemon:
    """Loads the history, and then works as the active daemon or stands by. To the routes it is a `Site`."""

    def __init__(
        self,
        config: Config,
        listen: Address | None = None,
        hangup: Hangup | None = None,
        visitor: UserAccount | None = None,
    ) -> None:
        """With a `visitor`, as in the demo, whoever comes without a login is that user."""
        heap.prepare()
        self._listen, self._hangup, self._location = listen, hangup, config.store
        self._visitor = visitor
        self._accounting = Accounting(LiveFigures(config, Monitor(config.plant)))
        self._standby = None if config.store.path else StandbyStatus()
        self._store: Store | None = None
        """There while it is the active daemon."""
        self.past = PastMetrics()
        self.public = PublicPages()
        self._forgetters: list[Callable[[], None]] = []

    @property
    def config(self) -> Config:
        return self._accounting.figures.config

    @property
    def monitor(self) -> Monitor:
        return self._accounting.figures.monitor

    @property
    def active(self) -> bool:
        return self._store is not None and self._store.holds_claim()

    @property
    def view(self) -> View | None:
        return self._accounting.view if self._standby is None or self.active else None

    @property
    def standby(self) -> StandbyStatus | None:
        return self._standby if self.view is None else None

    @property
    def is_taking_snapshot(self) -> bool:
        return self._accounting.is_taking_snapshot

    async def ask(self, function: Callable[[Monitor], T]) -> T:
        return await self._accounting.keeper.ask(function)

    def on_monitor_replaced(self, forget: Callable[[], None]) -> None:
        self._forgetters.append(forget)

    def _free_old_monitor(self) -> None:
        for forget in self._forgetters:
            forget()
        heap.give_back()

    async def record(self, records: Sequence[Record]) -> None:
        accounting, taking = self._accounting, self._taking
        await self.intake.append(records)
        await first_of(accounting.refreshed(), taking)

    async def catch_up(self) -> None:
        await self._accounting.catch_up()

    async def run(self, stop: asyncio.Event, started: Callable[[Address], None] | None = None) -> None:
        listen = self._listen or self.config.sections.http.listen
        if self._standby is None:
            with open_store(self._location, create=True) as store:
                store.claim()
                async with serve(listen, self, self._visitor) as self._address:
                    await self._load(store, stop)
                    if not stop.is_set():
                        await self._lead(store, stop, started)
        else:
            async with serve(listen, self, self._visitor) as self._address:
                await self._take_turns(self._standby, stop)
        log.info("stopped")

    async def _load(self, store: Store, stop: asyncio.Event) -> None:
        """Leaves the store's position at the end of what the monitor has, unless it is stopped first."""

        async def build() -> None:
            figures, store.position = await load(self.config, self._location)
            self._accounting = Accounting(figures)
            await self._follow(store)

        stopping = asyncio.create_task(stop.wait())
        try:
            await first_of(build(), stopping)
        finally:
            stopping.cancel()

    async def _lead(
        self, store: Store, stop: asyncio.Event, started: Callable[[Address], None] | None = None
    ) -> None:
        """Works as the active daemon. It raises `StoreError` if the claim is lost."""
        accounting = self._accounting
        for warning in await self.ask(partial(warnings, self.config)):
            log.warning("check the configuration", warning=warning)
        stopped_at = store.unwatched_since()
        intake = self.intake = Intake(accounting.figures.sources, store, accounting.keeper, clock=clock.now)
        self._store = store
        self._announce("started")
        work = [accounting.run(intake, self._address), accounting.lanes.run()]
        swapper = FigureSwapper(accounting, intake, store)
        work.append(swapper.clear_up(self._free_old_monitor))
        work += [compact(self, intake, store), publish(self), Upkeep(accounting, swapper, store).run()]
        work += [state_periods(self, self._location, stopped_at), end_reasons(self)]
        work += [self.past.run(accounting, store), self.public.run(accounting, store)]
        notifier, stop_intake = Notifier(self, accounting), asyncio.Event()
        work += [notifier.run(), _stop_in_order(stop, notifier, stop_intake)]
        if self._hangup:
            work.append(reload_on_hangup(self._hangup, accounting, swapper, self._listen))
        if self._standby:
            work.append(self._watch_lease())
        async with asyncio.TaskGroup() as tasks:
            self._taking = tasks.create_task(intake.run(stop_intake))
            others = [tasks.create_task(each) for each in work]
            if started:
                started(self._address)
            await self._taking
            for task in others:
                task.cancel()
        await asyncio.to_thread(store.release)

    def _announce(self, event: str) -> None:
        scheme = "https" if self.config.sections.http.tls else "http"
        page = f"{scheme}://{self._address}/"
        log.info(event, page=page, metrics=f"{page}metrics", store=str(self._location))

    async def _watch_lease(self) -> None:
        while self.active:
            await asyncio.sleep(POLL_SECONDS / 5)
        raise StoreError(f"the lease on the store {self._location} is lost")

    async def _take_turns(self, standby: StandbyStatus, stop: asyncio.Event) -> None:
        """Each turn starts afresh: a deposed daemon cannot know how much of its last write was stored."""
        reached = False
        while not stop.is_set():
            store = None
            try:
                store = await asyncio.to_thread(open_store, self._location, create=True)
                store.hurry()
                reached = True
                await self._load(store, stop)
                if await self._stand_by(standby, store, stop):
                    await self._lead(store, stop)
            except* StoreError as errors:
                error = errors.exceptions[0]
                if isinstance(error, DamagedError) or not (reached or isinstance(error, UnreachableError)):
                    raise error from None  # such as a wrong password, which waiting does not mend
                if self._store:
                    log.warning("no longer the active daemon", problem=str(error))
                else:
                    self._note(standby, error)
            finally:
                self._store = None
                if store:
                    await asyncio.to_thread(store.close)
            if standby.problem:
                with suppress(TimeoutError):
                    await asyncio.wait_for(stop.wait(), 2 * POLL_SECONDS)
            if store and not stop.is_set():
                self._renew(self.config)
                self._free_old_monitor()

    async def _stand_by(self, standby: StandbyStatus, store: Store, stop: asyncio.Event) -> bool:
        """Follows the log. True when it has the lease and the whole log; False to stop or to start afresh."""
        pacer, said = pacing.Pacer(pacing.SNAPSHOTS_ON_STANDBY), False
        self._accounting.keeper.blind_since = None  # the active daemon is watching
        while not stop.is_set() and not self.monitor.fleet.outdated:
            if self._hangup and self._hangup.pending:
                self._hangup.pending = False
                if await self._reload(standby):
                    return False
            try:
                await self._follow(store)
                await asyncio.to_thread(store.claim)
            except (TakenError, BusyError):
                self._note(standby, None)
                if not said:
                    self._announce("standing by")
                said = True
            except DamagedError:
                raise
            except StoreError as error:
                self._note(standby, error)
            else:
                self._note(standby, None)
                await self._follow(store)
                return not stop.is_set()
            if not pacer.rest():  # so that little is left to derive when it takes over
                pacer.charge(await self.ask(lambda _: self._accounting.figures.advance()))
            await asyncio.sleep(POLL_SECONDS)
        return False

    async def _follow(self, store: Store) -> None:
        batches = store.read_standing()
        while (records := await asyncio.to_thread(next, batches, None)) is not None:
            self._accounting.keeper.apply(records)
            await self._accounting.keeper.caught_up()

    async def _reload(self, standby: StandbyStatus) -> bool:
        try:
            self._renew(await asyncio.to_thread(load_config, self.config.document.path))
        except InputError as error:
            log.error(REFUSED, problem=str(error))
            standby.reloaded = False
        else:
            log.info("reloaded", config_hash=self.config.plant.fingerprint)
            standby.reloaded = True
        return standby.reloaded

    def _renew(self, config: Config) -> None:
        if config.store != self._location:
            log.warning("'store' changes only with a restart", in_use=str(self._location))
        self._accounting = Accounting(LiveFigures(with_store(config, self._location), Monitor(config.plant)))

    def _note(self, standby: StandbyStatus, error: BaseException | None) -> None:
        problem = None if error is None else str(error)
        if problem and problem != standby.problem:
            log.error("standing by, and unable to take over", problem=problem)
        standby.problem = problem


async def _stop_in_order(stop: asyncio.Event, notifier: Notifier, stop_intake: asyncio.Event) -> None:
    """The intake stops last, since its last commit has to note the messages that were on their way."""
    await stop.wait()
    await notifier.finish()
    stop_intake.set()
