"""Keeps the running figures and the cache up with the log.

The figures are built anew after a record that the running monitor cannot follow in full, and once a month to
move the horizon on. In between, the log's latest records are added to the cache.
"""

import asyncio
import time

import structlog

from reliamon import clock
from reliamon.app.stored import LONGEST_TAIL, WORTH_CACHING
from reliamon.core.errors import InputError
from reliamon.core.horizon import first_instant, live_horizon
from reliamon.core.units import NEVER
from reliamon.daemon import pacing
from reliamon.daemon.accounting import Accounting
from reliamon.daemon.loading import pack_tail
from reliamon.daemon.swapping import FigureSwapper
from reliamon.store import Store
from reliamon.store.cache import CacheError

log = structlog.get_logger()

POLL_SECONDS, RETRY_SECONDS = 0.2, 5.0


class Upkeep:
    def __init__(self, accounting: Accounting, swapper: FigureSwapper, store: Store) -> None:
        self._accounting, self._swapper, self._store = accounting, swapper, store
        self._tried_horizon = -NEVER

    async def run(self) -> None:
        pacer = pacing.Pacer(pacing.UPKEEP)
        await self._accounting.refreshed()
        while True:
            await asyncio.sleep(max(POLL_SECONDS, pacer.rest()))
            try:
                async with self._swapper.turn:
                    began = time.monotonic()
                    await self._keep_up()
            except CacheError as error:
                log.warning("cannot write the cache, so a start will be slower", problem=str(error))
            except InputError as error:
                log.error("the figures do not yet follow a change to the past", problem=str(error))
                await asyncio.sleep(RETRY_SECONDS)
            pacer.charge(time.monotonic() - began)

    async def _keep_up(self) -> None:
        accounting, began = self._accounting, time.monotonic()
        if cause := await self._cause_to_rebuild():
            await self._swapper.swap_in(accounting.figures.config, reloaded=False)
            log.info("rebuilt the figures", cause=cause, seconds=round(time.monotonic() - began, 2))
        elif self._store.position - accounting.figures.cached > LONGEST_TAIL // 2:
            accounting.figures.cached = self._store.position
            await pack_tail(self._swapper.location, accounting.figures.config.plant)

    async def _cause_to_rebuild(self) -> str | None:
        keeper = self._accounting.keeper
        monitor = keeper.monitor
        if monitor.fleet.import_undos:
            return "an import was undone"
        if monitor.fleet.assets.outdated:
            return "a rename, a replacement or the undo of one or of a retirement has changed the past"
        if monitor.fleet.reached_back:
            return "a record has changed the time before the horizon"
        horizon = live_horizon(monitor.plant, clock.now(), keeper.blind_since)
        if horizon > max(monitor.horizon, self._tried_horizon) and self._store.position >= WORTH_CACHING:
            self._tried_horizon = horizon
            if await keeper.ask(first_instant) < horizon:
                return "the horizon has moved on"
        return None
