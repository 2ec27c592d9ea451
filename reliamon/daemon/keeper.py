"""Keeps the monitor's work off the event loop, which takes events and answers scrapes."""

import asyncio
import threading
from collections import deque
from collections.abc import AsyncIterator, Callable, Collection, Sequence
from concurrent.futures import Future
from contextlib import asynccontextmanager
from functools import partial
from typing import TypeVar

from reliamon.core.history.fleet import Fleet
from reliamon.core.history.records import Record
from reliamon.core.monitor import Monitor

T = TypeVar("T")

SLICE_RECORDS = 10_000
"""The most records that the loop applies before it lets other tasks run."""


class MonitorKeeper:
    """Lends the monitor to one function at a time, in a thread. Such a loan is a turn.

    Only the loop applies records, and never during a turn: those that come meanwhile wait in a queue. So the
    loop may at any time read what records alone change, which is the names of the components, their `Events`,
    the gaps and the corrections. Timelines, and all that follows from them, are for `ask`.
    """

    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self._blind_since = monitor.blind_since
        self._waiting: deque[Sequence[Record]] = deque()
        self._turn = asyncio.Lock()
        self._applying: asyncio.Task[None] | None = None

    @property
    def in_service(self) -> Collection[str]:
        return self.monitor.in_service

    def is_replica(self, name: str) -> bool:
        return self.monitor.roster.is_replica(name)

    @property
    def fleet(self) -> Fleet:
        return self.monitor.fleet

    @property
    def blind_since(self) -> int | None:
        """The start of a gap that is not yet in the log. The monitor is told after the records before it."""
        return self._blind_since

    @blind_since.setter
    def blind_since(self, instant: int | None) -> None:
        self._blind_since = instant
        self.apply(())

    def apply(self, records: Sequence[Record], /) -> None:
        """Takes stored records in the order of the log. A few, between turns, are applied at once."""
        self._waiting += (records[at : at + SLICE_RECORDS] for at in range(0, len(records), SLICE_RECORDS))
        if not self._turn.locked() and len(self._waiting) <= 1:
            self._apply_slice()
        elif self._applying is None or self._applying.done():
            self._applying = asyncio.create_task(self._apply_in_turn())

    def has_more_than(self, applied: int) -> bool:
        """Whether records have come since `Monitor.applied` had this value."""
        return bool(self._waiting) or self.monitor.applied != applied

    async def caught_up(self) -> None:
        """Returns when the monitor has every record that `apply` has been given."""
        if self._applying and self._waiting:
            await asyncio.shield(self._applying)

    async def ask(self, function: Callable[[Monitor], T]) -> T:
        """Calls a function with the monitor, once that has all records so far. Callers are served in order.

        Snapshots wait meanwhile, so a function should take well under a second.
        """

        async def take_turn() -> T:
            async with self.held():
                return await in_thread(partial(function, self.monitor))

        return await asyncio.shield(take_turn())  # a thread cannot be cancelled, so neither can its turn

    @asynccontextmanager
    async def held(self) -> AsyncIterator[None]:
        """Inside it, no other turn runs and no record is applied."""
        async with self._turn:
            self._apply_slice()
            while self._waiting:
                await asyncio.sleep(0)
                self._apply_slice()
            yield

    def replace(self, monitor: Monitor) -> None:
        """Call it inside `held`, with a monitor that already has every record so far."""
        self._waiting.clear()
        self.monitor, monitor.blind_since = monitor, self._blind_since

    async def _apply_in_turn(self) -> None:
        async with self.held():
            pass

    def _apply_slice(self) -> None:
        if self._waiting:
            self.monitor.apply(self._waiting.popleft())
        if not self._waiting:
            self.monitor.blind_since = self._blind_since


async def in_thread(work: Callable[[], T]) -> T:
    """Like `asyncio.to_thread`, but work that is still running does not delay the exit of the process."""
    done: Future[T] = Future()
    done.set_running_or_notify_cancel()

    def run() -> None:
        try:
            done.set_result(work())
        except Exception as error:
            done.set_exception(error)

    threading.Thread(target=run, name="monitor", daemon=True).start()
    return await asyncio.wrap_future(done)
