"""Group commits: many messages to a transaction, written off the event loop."""

import asyncio
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TypeVar

import structlog

from reliamon.core.history.records import Record
from reliamon.store import Commit, Store, StoreError

T = TypeVar("T")
log = structlog.get_logger()

GATHER_SECONDS = 0.05
POLL_SECONDS = 1.0
"""How often an idle writer looks for other writers' records."""
RETRY_SECONDS = 0.25
PATIENCE_SECONDS = 3.0
"""A store that fails for longer than this is lost. An import's lock is usually shorter."""
STALL_SECONDS = 10.0
"""A store that gives no answer for this long is lost too."""


@dataclass(slots=True)
class Batch(Commit):
    """A commit, and what waits for it."""

    messages: int = 0
    packet_ids: list[int] = field(default_factory=list)
    waiters: list[asyncio.Event] = field(default_factory=list)


class Writer:
    """Fill `batch`, then call `soon` or `now`.

    `stored` is called once a batch is durable. `apply` then gets its records, with those of other
    writers, in the order of the log. A write that fails is tried again until it succeeds.
    """

    def __init__(
        self, store: Store, *, stored: Callable[[Batch], None], apply: Callable[[Sequence[Record]], None]
    ) -> None:
        self.batch = Batch()
        self.problem: str | None = None
        self.lost = asyncio.Event()
        self._store, self._stored, self._apply = store, stored, apply
        self._writing = Batch()
        self._due = asyncio.Event()
        self._timer: asyncio.TimerHandle | None = None
        self.closing = False
        self.turn = asyncio.Lock()
        """Whoever holds it knows that all up to the store's position is applied, and that it stands still."""
        # Not the shared pool, where a commit could queue behind a slow solve.
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="store")

    @property
    def depth(self) -> int:
        """Messages taken and not yet stored."""
        return self.batch.messages + self._writing.messages

    def soon(self) -> None:
        if self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(GATHER_SECONDS, self._due.set)

    def now(self) -> None:
        self._due.set()

    async def flush(self) -> None:
        """Returns when all that was added so far is stored and applied."""
        done = asyncio.Event()
        self.batch.waiters.append(done)
        self.now()
        await done.wait()

    def close(self) -> None:
        """Makes `run` return after a last commit, or at the store's next failure."""
        self.closing = True
        self.now()

    async def run(self) -> None:
        try:
            last = False
            while not last:
                poll = asyncio.get_running_loop().call_later(POLL_SECONDS, self._due.set)
                await self._due.wait()
                poll.cancel()
                async with self.turn:
                    last = self.closing
                    await self._write(self._take())
        except StoreError as error:
            log.error("stopping with messages not stored", messages=self.depth, problem=str(error))
        finally:
            self._thread.shutdown(wait=False)

    def _take(self) -> Batch:
        self._due.clear()
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
        self._writing, self.batch = self.batch, Batch()
        return self._writing

    async def _write(self, batch: Batch) -> None:
        changes = batch.records or batch.messages or batch.memory
        changes = changes or batch.alive is not None or batch.subscriptions is not None
        in_step = bool(changes) and await self._insist(lambda: self._store.append(batch))
        self._writing = Batch()
        self._stored(batch)
        if not in_step:
            while records := await self._insist(lambda: next(self._store.read(), None)):
                self._apply(records)
        elif batch.records:
            self._apply(batch.records)
        for waiter in batch.waiters:
            waiter.set()

    async def _insist(self, action: Callable[[], T]) -> T:
        began = time.monotonic()
        while True:
            try:
                result = await self._attempt(action)
            except StoreError as error:
                self._failing(str(error), lost=time.monotonic() - began > PATIENCE_SECONDS)
                if self.closing:
                    raise
                await asyncio.sleep(RETRY_SECONDS)
            else:
                if self.problem is not None:
                    log.info("the store works again")
                    self.problem = None
                    self.lost.clear()
                return result

    async def _attempt(self, action: Callable[[], T]) -> T:
        loop, silence = asyncio.get_running_loop(), f"the store has not answered for {STALL_SECONDS:g} s"
        stall = loop.call_later(STALL_SECONDS, lambda: self._failing(silence, lost=True))
        try:
            return await loop.run_in_executor(self._thread, action)
        finally:
            stall.cancel()

    def _failing(self, problem: str, *, lost: bool) -> None:
        if self.problem != problem:
            log.error("the store is failing; nothing is acknowledged meanwhile", problem=problem)
        self.problem = problem
        if lost:
            self.lost.set()
