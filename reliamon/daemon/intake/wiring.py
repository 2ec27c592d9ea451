"""Builds the sources, joins them to the writer, and keeps them in step with the configuration."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from datetime import UTC, tzinfo
from functools import lru_cache
from types import MappingProxyType
from typing import Any, Self

from reliamon.clock import Clock
from reliamon.config.loader import Config
from reliamon.config.publishing import without_own
from reliamon.core.history.records import Event, Record
from reliamon.daemon.intake.copies import resume_session
from reliamon.daemon.intake.health import Capacity, ClockCheck, Health
from reliamon.daemon.intake.listener import ListenerPast, RecordListener
from reliamon.daemon.intake.watch import Watch
from reliamon.daemon.intake.writer import Writer
from reliamon.sources.http import alerting
from reliamon.sources.http.alerts import AlertRule
from reliamon.sources.http.pollers import Pollers
from reliamon.sources.http.posting import POSTED, Posting
from reliamon.sources.http.prometheus import Configured, Query
from reliamon.sources.http.recorder import EventRecorder
from reliamon.sources.inlet import Cursor
from reliamon.sources.memory import Memory
from reliamon.sources.messages.admissions import Admissions
from reliamon.sources.messages.routes import Route, Router
from reliamon.sources.mqtt.broker import Broker
from reliamon.sources.mqtt.connection import first_of
from reliamon.sources.mqtt.identity import Identity
from reliamon.sources.mqtt.settings import MqttSettings
from reliamon.sources.outcomes import Outcome, OutcomeCounter
from reliamon.store import Commit, Store
from reliamon.store.base import MAX_COMPONENTS


@dataclass(frozen=True)
class SourceSettings:
    """All that the sources need of a configuration."""

    mqtt: MqttSettings | None = None
    routes: Sequence[Route] = ()
    queries: Sequence[Query] = ()
    alert_rules: Sequence[AlertRule] = ()
    zone: tzinfo = UTC
    """For posted times that name none."""
    timeout: Callable[[str], int | None] = lambda _: None
    """Gives a component's configured timeout."""

    @classmethod
    def of(cls, config: Config) -> Self:
        config.check_brokers()
        sections, plant = config.sections, config.plant
        routes = [route for source in sections.sources for route in source.routes(plant.zone)]
        return cls(
            sections.mqtt.settings() if sections.mqtt else None,
            without_own(routes, sections.publish),
            sections.queries,
            sections.alert_rules,
            plant.zone,
            lru_cache(MAX_COMPONENTS)(lambda name: plant.profile(name).settings.timeout),
        )


class Intake:
    """What the rest of the daemon sees of the sources and the writer. No message passes through it."""

    def __init__(
        self, settings: SourceSettings, store: Store, listener: RecordListener, *, clock: Callable[[], int]
    ) -> None:
        self._settings, self._listener, self._clock_check = settings, listener, ClockCheck(clock)
        self._last_event: int | None = None
        self._compacted = 0
        self._new_broker = asyncio.Event()
        stopped_at = store.unwatched_since()
        if isinstance(clock, Clock) and stopped_at is not None:
            clock.not_before(stopped_at)

        memory = self.memory = Memory(store.memory())
        tally = self._tally = OutcomeCounter()
        writer = self._writer = Writer(
            store, memory, stored=self._count, apply=self._apply, caught_up=listener.caught_up
        )
        watch = self._watch = Watch(writer, listener, stopped_at, clock)
        past = ListenerPast(listener)
        admissions = self._admissions = Admissions(
            lambda: listener.in_service, MAX_COMPONENTS, memory=memory, history=past.events
        )

        self._router = Router(
            settings.routes, tally, admissions, on_follow=lambda: self._broker.follow_routes()
        )
        client_id = settings.mqtt.client_id if settings.mqtt else None
        self.identity = Identity(resume_session(store, memory, writer), memory, client_id)
        self._broker: Broker = Broker(
            self.identity,
            self._router,
            tally,
            writer,
            watch,
            memory=memory,
            clock=clock,
            history=past.events,
            caught_up=past.caught_up,
        )

        recorder = EventRecorder(writer, admissions, watch.pulse)
        configured = Configured(lambda name: self._settings.timeout(name), listener.is_replica)
        self._pollers = Pollers(recorder, memory, tally, past, configured)
        self._alerting = alerting.Alerting(recorder, memory, tally)
        self._posting = Posting(recorder, admissions, tally, on_up=self._alerting.dismiss)
        for source in (self._broker, self._pollers, self._alerting):
            admissions.when_retired(source.forget)
        watch.when_interrupted(self._pollers.interrupted)
        watch.when_interrupted(self._alerting.interrupted)

        if settings.mqtt is None:
            watch.begin_alone()  # first, since the gap must be in the log before anything else
        self._alerting.configure(settings.alert_rules)
        self._pollers.configure(settings.queries)
        if stopped_at is not None:
            watch.tell_of_restart(stopped_at)

    async def run(self, stop: asyncio.Event) -> None:
        """Returns soon after `stop`, having stored and acknowledged what it had taken."""
        writing = asyncio.create_task(self._writer.run())
        others = [
            asyncio.create_task(each) for each in (stop.wait(), self._pollers.run(), self._alerting.run())
        ]
        try:
            await first_of(self._follow_broker(), writing, *others)
            for task in others:
                if task.done():
                    task.result()  # a source ends only by a fault of ours, which this raises
        finally:
            for task in others:
                task.cancel()
            self._broker.stop_taking()
            self._watch.pulse()
            self._writer.close()
            try:
                await writing
            finally:
                self._broker.hang_up("stopped")

    async def post(self, body: bytes) -> dict[str, int]:
        """Stores posted events, and gives the counts for the reply."""
        return await self._posting.post(body, self._settings.zone)

    async def notify(self, alerts: Sequence[Any]) -> dict[str, int]:
        """Stores what Alertmanager's alerts say, and gives the counts for the reply."""
        return await self._alerting.notify(alerts)

    async def append(self, records: Sequence[Record], cursor: Cursor | None = None) -> None:
        """Submits a correction or a step of compaction. It returns when that is durable.

        Else it raises `StoreError`.
        """
        self._writer.require_store()
        self._watch.pulse()
        self._writer.submit(self._admissions.with_silences(records, quiet=True), cursor)
        await self._writer.confirm()

    def paused(self) -> AbstractAsyncContextManager[None]:
        """Inside it, the listener has all up to the store's position. Messages wait for the next commit."""
        return self._writer.turn

    def reconfigure(self, settings: SourceSettings) -> None:
        """Only new settings for the broker end its connection, and only new queries restart the polls."""
        before, self._settings = self._settings, settings
        self._router.reroute(settings.routes)
        self._broker.follow_routes()
        if settings.mqtt != before.mqtt:
            self._new_broker.set()
        self._alerting.configure(settings.alert_rules)
        if settings.queries != before.queries:
            self._pollers.configure(settings.queries)

    def health(self) -> Health:
        broker, offset = self._broker, self._clock_check.offset_seconds()
        limits = Capacity(
            self._admissions.in_service, self._admissions.limit, tuple(sorted(self.memory.full))
        )
        parts = self._writer, broker, limits, self._clock_check, self._pollers, self._alerting
        return Health(
            connected=broker.connected,
            subscribed=broker.connected and broker.subscribed,
            store_ok=self._writer.problem is None,
            queue_depth=self._writer.depth,
            last_event=self._last_event,
            outcomes=MappingProxyType(
                {outcome.value: count for outcome, count in self._tally.counts.items()}
            ),
            last_message=self._last_messages(),
            connections=broker.connections,
            problem=next((part.problem for part in parts if part.problem), None),
            misunderstood=self._tally.recent(),
            clock_offset_seconds=offset,
            compacted=self._compacted,
            assumptions=broker.assumptions.recent(),
            broker_limits=broker.limits,
            capacity=limits,
            vanished={name: poller.vanished for name, poller in self._pollers.by_name.items()},
        )

    def polls(self) -> Mapping[str, bool | None]:
        """Whether each polled source answered last time."""
        return {name: poller.up for name, poller in self._pollers.by_name.items()}

    def _last_messages(self) -> dict[str, int | None]:
        last = self._router.last_messages()
        if self._posting.last_message is not None:
            last[POSTED] = self._posting.last_message
        if self._settings.alert_rules:
            last[alerting.SOURCE] = self._alerting.last_message
        return last | {name: poller.last_answer for name, poller in self._pollers.by_name.items()}

    async def _follow_broker(self) -> None:
        """Watches through the configured broker, or alone if there is none, and starts anew at a change."""
        while True:
            self._new_broker.clear()
            if mqtt := self._settings.mqtt:
                self._watch.end_alone()
            changed = asyncio.create_task(self._new_broker.wait())
            try:
                await first_of(
                    self._broker.stay_connected(mqtt) if mqtt else self._watch.stay_alone(), changed
                )
            finally:
                changed.cancel()
            self._watch.pulse()
            await self._broker.leave()

    def _count(self, commit: Commit) -> None:
        self._compacted += len(commit.dropped)
        if events := [record for record in commit.records if type(record) is Event]:
            self._last_event = events[-1].received
            self._tally.counts[Outcome.ACCEPTED] += len(events)

    def _apply(self, records: Sequence[Record]) -> None:
        self._listener.apply(records)
        self._admissions.stored(records)
        self._watch.applied(records)
