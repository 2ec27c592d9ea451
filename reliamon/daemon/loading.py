"""Builds the figures for a configuration from the store, while the loop goes on with events and scrapes."""

import asyncio
from functools import partial
from typing import Any

import structlog

from reliamon import clock
from reliamon.app.stored import open_present, refresh_cache
from reliamon.config.loader import Config
from reliamon.core.plant import Plant
from reliamon.daemon.figures import LiveFigures
from reliamon.daemon.jobs.worker import Worker, WorkerError
from reliamon.daemon.keeper import in_thread
from reliamon.store import Location
from reliamon.store.cache import CacheError, cache_path, program_stamp

log = structlog.get_logger()

REFRESH_SECONDS = 6 * 3600.0
"""The longest that a worker may take over the cache, which the first time reads the whole log."""


async def load(config: Config, location: Location) -> tuple[LiveFigures, int]:
    """The figures with their first snapshot, and the number of the last record that they have."""
    cache = _CacheWorker()
    program_stamp()  # now, since an upgrade may replace the files while we run

    def build() -> tuple[LiveFigures, int]:
        opened, file = (
            open_present(location, config.plant, clock.now(), cache.refresh),
            str(cache_path(location)),
        )
        if opened.problem:
            log.warning("read the whole log, not the cache", file=file, reason=opened.problem)
        elif opened.mended:
            log.info("brought the cache up to date", file=file, reason=opened.mended, records=opened.cached)
        elif opened.cached:
            log.info("read the cache", records=opened.cached)
        figures = LiveFigures(config, opened.monitor, opened.cached)
        figures.advance()
        return figures, opened.position

    try:
        return await in_thread(build)
    finally:
        await cache.close()


async def pack_tail(location: Location, plant: Plant) -> None:
    """Adds the log's latest records to the cache, so that a start or a command need not read them."""
    await _refresh(location, plant, None)


class _CacheWorker:
    """Lets the thread that builds a monitor have the cache refreshed by a worker, which the loop runs."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._running: asyncio.Task[Any] | None = None
        self._closed = False

    def refresh(self, location: Location, plant: Plant, horizon: int | None) -> None:
        """Call it from the thread. After `close` it raises `CancelledError`, which ends the build."""

        async def run() -> None:
            if self._closed:
                raise asyncio.CancelledError
            self._running = asyncio.current_task()
            await _refresh(location, plant, horizon)

        asyncio.run_coroutine_threadsafe(run(), self._loop).result()

    async def close(self) -> None:
        self._closed = True
        if self._running and self._running.cancel():
            await asyncio.wait([self._running])


async def _refresh(location: Location, plant: Plant, horizon: int | None) -> None:
    work = partial(refresh_cache, location, plant, horizon)
    try:
        await Worker("cache", awaited=True).call_once(work, REFRESH_SECONDS)
    except WorkerError as error:
        raise CacheError(f"its worker failed: {error}") from None
