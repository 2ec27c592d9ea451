"""The one way into the log. It gathers submissions into group commits, written off the event loop."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TypeVar

import structlog

from reliamon.core.history.records import Record
from reliamon.sources.inlet import Cursor
from reliamon.sources.memory import Memory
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
CONFIRM_SECONDS = 30.0
"""How long a client waits for its records to be stored."""
_NO_CHANGE = Commit()


@dataclass(slots=True)
class _Group:
    """The submissions that go into one commit, and what waits for it."""

    commit: Commit = field(default_factory=Commit)
    messages: int = 0
    packet_ids: list[int] = field(default_factory=list)
    done: asyncio.Event = field(default_factory=asyncio.Event)

    def cursor(self) -> Cursor:
        """The sum of its cursors, as far as a source needs it to acknowledge its messages."""
        return Cursor(self.commit.alive, self.messages, self.packet_ids)


class Writer:
    """Is the sources' `Inlet`, which describes its methods for them.

    Each round takes what was submitted, writes it, tells the sources that it is durable, and then hands its
    records on. A write that fails is tried again until it succeeds.
    """

    def __init__(
        self,
        store: Store,
        memory: Memory,
        *,
        stored: Callable[[Commit], None],
        apply: Callable[[Sequence[Record]], None],
        caught_up: Callable[[], Awaitable[None]],
    ) -> None:
        """`stored` gets each of our commits. `apply` gets all writers' records, in the order of the log.

        `caught_up` returns when those have been dealt with, so that no large import piles up in memory.
        """
        self._store, self._memory, self._stored, self._apply = store, memory, stored, apply
        self._caught_up = caught_up
        self.problem: str | None = None
        self.store_is_lost = False
        self.turn = asyncio.Lock()
        """Whoever holds it knows that all up to the store's position is applied, and that it stands still."""
        self._next = _Group()
        self._messages_being_written = 0
        self._callbacks: list[Callable[[Cursor], None]] = []
        self._due = asyncio.Event()
        self._timer: asyncio.TimerHandle | None = None
        self._closing = False
        # Not the shared pool, where a commit could queue behind a slow solve.
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="store")

    @property
    def queued_messages(self) -> int:
        return self._next.messages

    @property
    def queued_acknowledgements(self) -> int:
        return len(self._next.packet_ids)

    @property
    def depth(self) -> int:
        return self._next.messages + self._messages_being_written

    def submit(self, records: Sequence[Record], cursor: Cursor | None = None) -> None:
        group = self._next
        commit = group.commit
        commit.records += records
        if cursor is not None:
            group.messages += cursor.messages
            group.packet_ids += cursor.packet_ids
            commit.deliveries += cursor.deliveries
            if cursor.heard is not None:
                commit.alive = cursor.heard
            if cursor.forget_deliveries:
                commit.forget_deliveries = True
            if cursor.subscriptions is not None:
                commit.subscriptions = cursor.subscriptions
            if cursor.client_id is not None:
                commit.client_id = cursor.client_id
            if cursor.swept is not None:
                commit.swept, commit.dropped = cursor.swept, [*commit.dropped, *cursor.dropped]
        if self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(GATHER_SECONDS, self._due.set)

    def withdraw(self, record: Record) -> bool:
        records = self._next.commit.records
        if record not in records:
            return False
        records.remove(record)
        return True

    def hurry(self) -> None:
        self._due.set()

    def when_durable(self, callback: Callable[[Cursor], None]) -> None:
        self._callbacks.append(callback)

    async def flush(self) -> None:
        self.hurry()
        await self._next.done.wait()

    def require_store(self) -> None:
        if self._closing or self.store_is_lost:
            raise StoreError(f"nothing was stored: {self.problem or 'the daemon is stopping'}")

    async def confirm(self) -> None:
        try:
            async with asyncio.timeout(CONFIRM_SECONDS):
                await self.flush()
        except TimeoutError:
            cause = self.problem or "the store is slow"
            raise StoreError(
                f"not stored yet, but queued, so look before sending it again: {cause}"
            ) from None

    def close(self) -> None:
        """Makes `run` return after a last commit, or at the store's next failure."""
        self._closing = True
        self.hurry()

    async def run(self) -> None:
        try:
            last = False
            while not last:
                poll = asyncio.get_running_loop().call_later(POLL_SECONDS, self._due.set)
                await self._due.wait()
                poll.cancel()
                async with self.turn:
                    last = self._closing
                    await self._write(self._take())
        except StoreError as error:
            log.error("stopping with messages not stored", messages=self.depth, problem=str(error))
        finally:
            self._thread.shutdown(wait=False)

    def _take(self) -> _Group:
        self._due.clear()
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
        group, self._next = self._next, _Group()
        group.commit.memory = self._memory.take_changes()
        self._messages_being_written = group.messages
        return group

    async def _write(self, group: _Group) -> None:
        commit = group.commit
        in_step = commit != _NO_CHANGE and await self._insist(lambda: self._store.append(commit))
        self._messages_being_written = 0
        for callback in self._callbacks:
            callback(group.cursor())
        self._stored(commit)
        if not in_step:  # another writer's records may come first
            while records := await self._insist(lambda: next(self._store.read(), None)):
                await self._caught_up()
                self._apply(records)
        elif commit.records:
            self._apply(commit.records)
        group.done.set()

    async def _insist(self, action: Callable[[], T]) -> T:
        began = time.monotonic()
        while True:
            try:
                result = await self._attempt(action)
            except StoreError as error:
                self._failing(str(error), lost=time.monotonic() - began > PATIENCE_SECONDS)
                if self._closing:
                    raise
                await asyncio.sleep(RETRY_SECONDS)
            else:
                if self.problem is not None:
                    log.info("the store works again")
                    self.problem = None
                    self.store_is_lost = False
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
            self.store_is_lost = True
