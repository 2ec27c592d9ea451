"""Brings a new monitor up to the end of the log, and keeps a checkpoint so that this stays quick."""

import asyncio
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import suppress
from itertools import chain

import structlog

from reliamon import clock
from reliamon.checkpoint.file import (
    LONGEST_TAIL,
    WORTH_SAVING,
    Draft,
    checkpoint_path,
    fits,
    restore,
    uncollected,
)
from reliamon.daemon.accounting import Figures
from reliamon.daemon.intake import Intake
from reliamon.daemon.site import Site
from reliamon.monitor import Monitor
from reliamon.store import Location, Store, StoreError

log = structlog.get_logger()

LONGEST_SECONDS = 3600.0
"""A quiet plant gets a new one this often, since time alone moves timelines too."""
SHARE = 0.05
"""Of the time, the most that is spent on writing checkpoints."""
POLL_SECONDS, RETRY_SECONDS, FINISH_SECONDS = 0.25, 60.0, 2.0
_TURN_BYTES = 2**21


async def load(figures: Figures, store: Store, stop: asyncio.Event) -> None:
    """Leaves the store's position at the end of what the monitor has, unless it is stopped first."""
    with uncollected():
        await resume(figures, store, figures.config.store)
        for records in store.read_standing():
            figures.monitor.apply(records)
            await asyncio.sleep(0)  # lets probes and signals through
            if stop.is_set():
                return
        if store.position - figures.monitor.saved > 2 * LONGEST_TAIL:
            figures.monitor.blind_since = store.unwatched_since()
            await _account(figures.monitor, stop)


async def _account(monitor: Monitor, stop: asyncio.Event) -> None:
    """A long history would hold up the loop. Unlike a pool's thread, this one does not delay the exit."""
    done: Future[object] = Future()

    def work() -> None:
        try:
            done.set_result(monitor.snapshot(clock.now()))
        except Exception as error:
            done.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    while not done.done():
        await asyncio.sleep(POLL_SECONDS / 5)
        if stop.is_set():
            return
    done.result()


async def resume(figures: Figures, store: Store, location: Location) -> None:
    """Takes what the checkpoint has. Nothing else may know the monitor yet."""
    path = checkpoint_path(location)
    found = await asyncio.to_thread(restore, figures.monitor, figures.config, store, path)
    figures.monitor.saved = found.position if found.whole else 0
    if found.problem:
        log.warning("reading the whole log, not the checkpoint", file=str(path), reason=found.problem)
    elif found.position:
        log.info("read the checkpoint", records=found.position, same_configuration=found.whole)


class Checkpoints:
    def __init__(self, site: Site, intake: Intake, store: Store) -> None:
        self._site, self._intake, self._store = site, intake, store
        self._path = checkpoint_path(site.config.store)  # a reload does not move the store

    async def run(self) -> None:
        written = checked = time.monotonic()
        while True:
            await asyncio.sleep(POLL_SECONDS)
            if self._store.position < WORTH_SAVING or not self._site.view:
                continue
            if (began := time.monotonic()) - checked >= RETRY_SECONDS:
                checked = began
                await self._check()
            tail, old = self._tail(), began - written >= LONGEST_SECONDS
            if tail >= LONGEST_TAIL or (tail and old) or not self._site.monitor.saved:
                done = await self._try()
                written = time.monotonic()
                await asyncio.sleep((written - began) / SHARE if done else RETRY_SECONDS)

    async def finish(self) -> None:
        """Called once intake has stopped. A checkpoint that takes too long is given up."""
        if self._tail() >= WORTH_SAVING:
            try:
                async with asyncio.timeout(FINISH_SECONDS):
                    await self._try()
            except TimeoutError:
                log.info("stopping without a new checkpoint")

    def _tail(self) -> int:
        return self._store.position - self._site.monitor.saved

    async def _check(self) -> None:
        """The file may be deleted, and compaction may take away the records that tie it to the log."""
        with suppress(StoreError):
            if not await asyncio.to_thread(fits, self._store, self._path):
                self._site.monitor.saved = 0

    async def _try(self) -> bool:
        try:
            await self._save()
        except (OSError, StoreError) as error:
            log.warning(
                "cannot write a checkpoint, so a start will be slower",
                file=str(self._path),
                problem=str(error),
            )
            return False
        return True

    async def _save(self) -> None:
        """Intake waits only while what changed during the writing is written again."""
        monitor, began = self._site.monitor, time.monotonic()
        with Draft(monitor, self._site.config, self._path) as draft:
            for turn in _turns(draft.changes()):
                await asyncio.to_thread(draft.write, turn)
            async with self._intake.paused():
                if self._site.monitor is not monitor or monitor.fleet.outdated:
                    return  # a reload or an undone import has left it behind
                position = self._store.position
                draft.write(chain(draft.changes(), draft.rest()))
            await asyncio.to_thread(draft.publish, self._store, position)
        monitor.saved = position
        log.info("wrote a checkpoint", records=position, seconds=round(time.monotonic() - began, 2))


def _turns(frames: Iterator[bytes]) -> Iterator[list[bytes]]:
    turn, size = [], 0
    for frame in frames:
        turn.append(frame)
        if (size := size + len(frame)) >= _TURN_BYTES:
            yield turn
            turn, size = [], 0
    yield turn
