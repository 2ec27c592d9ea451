"""Carries what the sources say through the store to a listener, and logs when we were not watching."""

import asyncio
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from types import MappingProxyType
from typing import Protocol

import structlog

from reliamon.clock import STEP, Clock
from reliamon.core.history.events import Events
from reliamon.core.history.fleet import Fleet
from reliamon.core.history.records import Event, Gap, Record
from reliamon.core.units import SECOND
from reliamon.daemon.mqtt.assumptions import Assumption
from reliamon.daemon.mqtt.broker import FROZEN, PULSE_SECONDS, Broker
from reliamon.daemon.mqtt.identity import Identity
from reliamon.daemon.writer import Batch, Writer
from reliamon.sources.memory import Memory
from reliamon.sources.messages.routes import Route, Router
from reliamon.sources.mqtt.connection import first_of
from reliamon.sources.mqtt.settings import MqttSettings
from reliamon.sources.outcomes import Misunderstood, Outcome, Tally
from reliamon.store import Store, StoreError
from reliamon.store.base import MAX_COMPONENTS

log = structlog.get_logger()

APPEND_SECONDS = 30.0


class Listener(Protocol):
    blind_since: int | None
    """Rule 8: the start of a gap that is not yet in the log."""

    @property
    def component_names(self) -> Collection[str]: ...

    @property
    def fleet(self) -> Fleet: ...

    def apply(self, records: Sequence[Record], /) -> None:
        """Called on the event loop with records that are stored, in the order of the log."""


@dataclass(frozen=True)
class Health:
    connected: bool
    subscribed: bool
    """Connected, with every subscription granted."""
    store_ok: bool
    queue_depth: int
    last_event: int | None
    """The time of receipt of the last event that this process stored."""
    outcomes: Mapping[str, int]
    last_message: Mapping[str, int | None]
    """By the topic template or preset of each source."""
    connections: int
    problem: str | None
    misunderstood: tuple[Misunderstood, ...] = ()
    clock_offset_seconds: int = 0
    """How far our time is ahead of the machine's, after that has stepped."""
    compacted: int = 0
    assumptions: tuple[Assumption, ...] = ()
    """What was assumed where delivery was not certain."""
    broker_limits: tuple[str, ...] = ()


class Intake:
    """With a broker, we watch while connected to it. Without one, we watch while we run."""

    def __init__(
        self,
        settings: MqttSettings | None,
        routes: Sequence[Route],
        store: Store,
        listener: Listener,
        *,
        clock: Callable[[], int],
    ) -> None:
        self._settings, self._listener, self._clock = settings, listener, clock
        self.tally, self.memory = Tally(), Memory(store.memory())
        self._router = Router(
            routes,
            self.tally,
            components=lambda: self._listener.component_names,
            limit=MAX_COMPONENTS,
            memory=self.memory,
            history=self._history,
            on_follow=lambda: self._broker.subscriptions.changed.set(),
        )
        self._writer = Writer(store, stored=self._stored, apply=self._apply)
        identity = Identity(store, self.memory, self._writer.batch, settings.client_id if settings else None)
        self._broker: Broker = Broker(
            identity, self._router, self.tally, self._writer, self, clock=clock, history=self._history
        )
        self.compacted = 0
        """The records that compaction has taken out of the log."""
        self._last_event: int | None = None
        self._unapplied_gap: Gap | None = None
        self._new_broker = asyncio.Event()
        self._lost_at = listener.blind_since = store.unwatched_since()
        self._clock_is_off = False
        if isinstance(clock, Clock) and self._lost_at is not None:
            clock.not_before(self._lost_at)
        # At once, since the gap must be in the log before anything that is appended.
        self._alone_at = None if settings else self.gained(session_kept=True)
        """The last pulse, while there is no broker."""

    def health(self) -> Health:
        broker, offset = self._broker, self._clock_offset()
        return Health(
            connected=broker.connected,
            subscribed=broker.connected and broker.subscribed,
            store_ok=self._writer.problem is None,
            queue_depth=self._writer.depth,
            last_event=self._last_event,
            outcomes=MappingProxyType({outcome.value: count for outcome, count in self.tally.counts.items()}),
            last_message=MappingProxyType(self._router.last_messages()),
            connections=broker.connections,
            problem=self._writer.problem or broker.problem or _clock_problem(offset),
            misunderstood=self.tally.recent(),
            clock_offset_seconds=offset,
            compacted=self.compacted,
            assumptions=broker.losses.assumptions.recent(),
            broker_limits=broker.limits,
        )

    async def run(self, stop: asyncio.Event) -> None:
        """Returns soon after `stop`, having stored and acknowledged what it had taken."""
        writing, stopping = asyncio.create_task(self._writer.run()), asyncio.create_task(stop.wait())
        try:
            await first_of(self._follow_settings(), writing, stopping)
        finally:
            stopping.cancel()
            self._broker.stop_taking()
            self._pulse()
            self._writer.close()
            try:
                await writing
            finally:
                self._broker.hang_up("stopped")

    async def append(self, records: Sequence[Record], *, quiet: bool = True) -> None:
        """Returns when the listener has them, and they and `memory` are durable. Else raises `StoreError`.

        The silence of a `quiet` source means health, so its events teach no timeout.
        """
        if self._writer.closing or self._writer.lost.is_set():
            raise StoreError(f"nothing was stored: {self._writer.problem or 'the daemon is stopping'}")
        self._pulse()
        self._router.take_note(records, self._writer.batch.records, quiet=quiet)
        self._writer.batch.memory |= self.memory.take_changes()
        try:
            async with asyncio.timeout(APPEND_SECONDS):
                await self._writer.flush()
        except TimeoutError:
            cause = self._writer.problem or "the store is slow"
            raise StoreError(
                f"not stored yet, but queued, so look before sending it again: {cause}"
            ) from None

    def paused(self) -> AbstractAsyncContextManager[None]:
        """Inside it, the listener has all up to the store's position. Messages wait in the next batch."""
        return self._writer.turn

    def reconfigure(self, settings: MqttSettings | None, routes: Sequence[Route], listener: Listener) -> None:
        """Call while `paused`, with a listener that has caught up. Only new settings end the connection."""
        listener.blind_since, self._listener = self._listener.blind_since, listener
        self._router.reroute(routes)
        self._broker.subscriptions.changed.set()
        if settings != self._settings:
            self._settings = settings
            self._new_broker.set()

    @property
    def lost_at(self) -> int | None:
        return self._lost_at

    def gained(self, *, session_kept: bool) -> int:
        batch, now = self._writer.batch, self._clock()
        if self._lost_at is not None:
            now = max(now, self._lost_at + 1)
            self._unapplied_gap = Gap(self._lost_at, now, session_kept)
            batch.records.append(self._unapplied_gap)
        batch.alive, self._lost_at = now, None
        self._writer.now()
        return now

    def lost(self, last_seen: int) -> None:
        self._writer.batch.alive = last_seen
        self._lost_at = last_seen + 1  # the last message is not inside the gap
        if self._unapplied_gap is None:
            self._listener.blind_since = self._lost_at

    async def _follow_settings(self) -> None:
        while True:
            self._new_broker.clear()
            if self._settings and self._alone_at is not None:
                self.lost(self._alone_at)
                self._alone_at = None
            changed = asyncio.create_task(self._new_broker.wait())
            watch = self._broker.stay_connected(self._settings) if self._settings else self._watch_alone()
            try:
                await first_of(watch, changed)
            finally:
                changed.cancel()
            self._pulse()
            if self._broker.receiver is not None:
                self._broker.stop_taking()
                await self._writer.flush()
                self._broker.hang_up("reconfigured")
                self._writer.now()
            self._broker.problem = None

    async def _watch_alone(self) -> None:
        if self._alone_at is None:
            self._alone_at = self.gained(session_kept=True)
        while True:
            await asyncio.sleep(PULSE_SECONDS)
            self._pulse()
            self._writer.soon()

    def _pulse(self) -> None:
        if self._alone_at is None:
            return
        if self._clock() - self._alone_at > FROZEN:
            self.lost(self._alone_at)
            self._alone_at = self.gained(session_kept=True)
        self._writer.batch.alive = self._alone_at = max(self._alone_at, self._clock())

    def _history(self, name: str) -> Events | None:
        component = self._listener.fleet.components.get(name)
        return component.events if component else None

    def _clock_offset(self) -> int:
        offset = round(self._clock.offset() / SECOND) if isinstance(self._clock, Clock) else 0
        problem = _clock_problem(offset)
        if problem and not self._clock_is_off:
            log.error(problem)
        elif self._clock_is_off and not problem:
            log.info("our time agrees with the machine's again")
        self._clock_is_off = bool(problem)
        return offset

    def _stored(self, batch: Batch) -> None:
        if self._broker.receiver is not None:
            self._broker.receiver.stored(batch)
        if events := [record for record in batch.records if type(record) is Event]:
            self._last_event = events[-1].received
            self.tally.counts[Outcome.ACCEPTED] += len(events)

    def _apply(self, records: Sequence[Record]) -> None:
        self._listener.apply(records)
        self._router.settle()
        if self._unapplied_gap is not None and self._unapplied_gap in records:
            self._unapplied_gap = None
            self._listener.blind_since = self._lost_at


def _clock_problem(offset_seconds: int) -> str | None:
    if abs(offset_seconds) * SECOND <= STEP:
        return None
    side, cure = ("ahead of", "a stop of that length") if offset_seconds > 0 else ("behind", "a restart")
    distance = f"our time is {abs(offset_seconds):,} s {side} it"
    return f"the machine's clock has stepped, and {distance}; if the machine is right, {cure} mends that"
