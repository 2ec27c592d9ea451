"""Keeps the connection to the broker."""

import asyncio
import random
import time
from collections.abc import Callable
from typing import Protocol

import aiomqtt
import structlog

from reliamon.core.units import MINUTE
from reliamon.daemon.mqtt.assumptions import DeliveryFault
from reliamon.daemon.mqtt.identity import Identity
from reliamon.daemon.mqtt.losses import USUAL_QUEUE_LIMIT, Losses
from reliamon.daemon.mqtt.receiver import Receiver
from reliamon.daemon.mqtt.subscriptions import Subscriptions
from reliamon.daemon.writer import Writer
from reliamon.sources.messages.arrivals import History
from reliamon.sources.messages.routes import Router
from reliamon.sources.mqtt.connection import RECEIVE_MAXIMUM, BrokerError, connect, first_of
from reliamon.sources.mqtt.delivery import VERSION_TOPIC, Deliveries
from reliamon.sources.mqtt.limits import explain_limits, is_hosted
from reliamon.sources.mqtt.settings import MqttSettings
from reliamon.sources.mqtt.wire import Link, Message
from reliamon.sources.outcomes import Tally
from reliamon.store.base import KEPT_DELIVERIES

log = structlog.get_logger()

PULSE_SECONDS = 1.0
FROZEN = MINUTE
"""A pulse that comes this late shows that the process was suspended, or that the clock has leapt."""
FIRST_RETRY_SECONDS, LAST_RETRY_SECONDS = 0.1, 10.0
RESUBSCRIBE_SECONDS = 30.0
SILENT_SOURCE_SECONDS = 60.0
CATCH_UP_SECONDS = 10.0
BURST = 100
"""When this many messages are followed by silence, the broker may have dropped the ones after them."""
LONGEST_REPLAY_PAUSE_SECONDS = 600.0


class Sight(Protocol):
    """Learns when we can see the plant, and when not."""

    @property
    def lost_at(self) -> int | None:
        """The start of the present gap, if there is one."""

    def gained(self, *, session_kept: bool) -> int:
        """Returns the time from which we see."""

    def lost(self, last_seen: int) -> None: ...


async def _briefly_until(condition: Callable[[], bool]) -> None:
    """Waits for at most a second."""
    for _ in range(100):
        if condition():
            return
        await asyncio.sleep(0.01)


def _replay_may_be_cut(receiver: Receiver) -> bool:
    if receiver.numbering.mosquitto:
        return receiver.replay_was_cut
    return receiver.replayed_in_a_row >= (RECEIVE_MAXIMUM if receiver.link.mqtt5 else USUAL_QUEUE_LIMIT)


class Broker:
    def __init__(
        self,
        identity: Identity,
        router: Router,
        tally: Tally,
        writer: Writer,
        sight: Sight,
        *,
        clock: Callable[[], int],
        history: History,
    ) -> None:
        self._router, self._tally, self._writer = router, tally, writer
        self._sight, self._clock, self._identity = sight, clock, identity
        session = identity.session
        self.losses = Losses(router, writer, history)
        self.limits: tuple[str, ...] = ()
        """What the broker's limits mean for us, in sentences."""
        self._asks_version = True
        self._deliveries = Deliveries(session.deliveries, kept=KEPT_DELIVERIES)
        self.subscriptions = Subscriptions(session.subscriptions, router, writer)
        self.receiver: Receiver | None = None
        self.subscribed = False
        self.connections = 0
        self.problem: str | None = None

    @property
    def connected(self) -> bool:
        return self.receiver is not None and not self.receiver.link.closed.done()

    async def stay_connected(self, settings: MqttSettings) -> None:
        client_id = self._identity.client_id(settings.client_id, self._writer.batch)
        self.losses.lossless = settings.lossless
        if self._identity.is_copy and not self.connections:
            self.losses.assumptions.note(DeliveryFault.COPY, self._clock())
        delay = FIRST_RETRY_SECONDS
        while True:
            # The commit proves the store, and clears the last link's acknowledgements.
            await self.subscriptions.prove_store()
            began = time.monotonic()
            try:
                link = await connect(settings, client_id, on_open=self._opened, on_data=self._take)
                protocol = "5" if link.mqtt5 else "3.1.1"
                log.info("connected", broker=str(settings.url), client_id=client_id, protocol=protocol)
                self._note_limits(explain_limits(link, settings))
                await self._serve(link)
            except (BrokerError, aiomqtt.MqttError) as error:
                # A short connection, as when two clients share an id, keeps backing off.
                if self.receiver is not None and time.monotonic() - began > LAST_RETRY_SECONDS:
                    delay = FIRST_RETRY_SECONDS
                self.hang_up(str(error))
                self._report(f"no connection to {settings.url}: {error}")
            await asyncio.sleep(delay * random.uniform(0.5, 1))
            delay = min(2 * delay, LAST_RETRY_SECONDS)

    def stop_taking(self) -> None:
        if self.receiver is not None:
            self.receiver.stop()

    def hang_up(self, cause: str) -> None:
        receiver, self.receiver, self.subscribed = self.receiver, None, False
        if receiver is not None:
            receiver.link.close(cause)
            self._sight.lost(receiver.heard)

    async def _serve(self, link: Link) -> None:
        """Ends only by raising why the connection is over."""
        pulse, checks = asyncio.create_task(self._pulse()), asyncio.create_task(self._follow_up())
        try:
            await first_of(self._subscribe(), link.closed, pulse, checks)
        except aiomqtt.MqttError:
            if not link.closed.done():  # else the link knows the cause better
                raise
        finally:
            pulse.cancel()
            checks.cancel()
        ending = next(each for each in (link.closed, pulse, checks) if each.done())
        raise BrokerError(ending.result())

    async def _pulse(self) -> str:
        """Records when we last heard the broker. On a half-open connection that time stands still."""
        while self.receiver is not None and not self._writer.lost.is_set():
            self.receiver.link.ping()
            await asyncio.sleep(PULSE_SECONDS / 4)
            if self.receiver is not None:
                self._writer.batch.alive = self.receiver.heard
                self._writer.soon()
            await asyncio.sleep(PULSE_SECONDS * 3 / 4)
        # Off the broker, messages queue there and the time counts as a gap.
        return "the store is failing"

    async def _subscribe(self) -> None:
        receiver, subscriptions = self.receiver, self.subscriptions
        assert receiver
        await self._ask_version(receiver)  # before the replays, so that its answer ends the backlog
        while True:
            refused = await subscriptions.change(receiver)
            for topic in self._router.optional_filters() & set(refused):
                log.info(
                    "the broker refused an optional subscription", topic=topic, reason=refused.pop(topic)
                )
            if refused:
                listed = ", ".join(f"{topic} ({reason})" for topic, reason in list(refused.items())[:10])
                self._report(f"the broker refused the subscription to {listed}; check its access list")
                # A topic that some device asked us to follow must not keep us from being ready.
                self.subscribed = set(refused) <= self._router.followed()
                await subscriptions.changes(within=RESUBSCRIBE_SECONDS)
                continue
            self.problem = None
            await self._catch_up(receiver)
            if _replay_may_be_cut(receiver):
                receiver.asked_for_qos_0 = True
                await subscriptions.replay_at_qos_0(receiver)
                await self._catch_up(receiver)
                receiver.asked_for_qos_0 = receiver.replay_was_cut = False
                receiver.replayed_in_a_row = 0
            self.subscribed = True
            if not await subscriptions.changes(within=SILENT_SOURCE_SECONDS):
                self._warn_of_silence()
                await subscriptions.changed.wait()

    async def _catch_up(self, receiver: Receiver) -> None:
        """Waits a little, so that being ready means that the backlog and the retained states are stored."""
        await _briefly_until(lambda: not receiver.in_backlog)
        deadline = time.monotonic() + CATCH_UP_SECONDS
        while time.monotonic() < deadline:
            taken = receiver.taken
            if receiver.numbering.mosquitto:
                await self._ask_version(receiver)  # again and again, since a full queue drops the answer too
                await _briefly_until(lambda: not receiver.versions_awaited)
                goes_on = receiver.versions_awaited
            else:
                await asyncio.sleep(0.2)
                goes_on = receiver.replayed_in_a_row
            if not goes_on or receiver.taken == taken:
                break
        await self._writer.flush()

    async def _ask_version(self, receiver: Receiver) -> None:
        if receiver.numbering.mosquitto or (self._asks_version and not is_hosted(receiver.link)):
            self._asks_version = False  # and so it stays, if the broker refuses by hanging up
            receiver.versions_awaited += 1
            await receiver.link.subscribe(VERSION_TOPIC, qos=1, timeout=60)
            self._asks_version = True

    async def _follow_up(self) -> str:
        """Looks for a drop at the end of each burst, and asks for the retained states after a loss."""
        receiver, checked, pause, replay_due = self.receiver, 0, PULSE_SECONDS, 0.0
        assert receiver
        try:
            while True:
                taken = receiver.taken
                await asyncio.sleep(PULSE_SECONDS)
                if receiver.numbering.mosquitto and receiver.taken == taken >= checked + BURST:
                    checked = taken
                    await self._ask_version(receiver)
                if self.losses.wants_replay and time.monotonic() >= replay_due:
                    # Ever more seldom, since a replay can itself overflow the broker's queue.
                    pause = min(2 * pause, LONGEST_REPLAY_PAUSE_SECONDS)
                    self.losses.wants_replay, replay_due = False, time.monotonic() + pause
                    self.subscriptions.replay()
        except aiomqtt.MqttError as error:
            return str(error)

    def _note_limits(self, limits: tuple[str, ...]) -> None:
        for limit in limits:
            if limit not in self.limits:
                log.warning(limit)
        self.limits = limits

    def _warn_of_silence(self) -> None:
        for topic, last in self._router.last_messages().items():
            if last is None:
                log.warning(
                    "no message from this source yet; check its topic and the broker's access list",
                    topic=topic,
                )

    def _report(self, problem: str) -> None:
        if problem != self.problem:
            log.warning(problem)
        self.problem = problem

    def _opened(self, link: Link, session_kept: bool) -> None:
        # A session that the store knows nothing of, as after a restore, has given its messages to another.
        ours = self.subscriptions.known or not self._router.filters()
        gap_start = self._sight.lost_at
        now = self._sight.gained(session_kept=session_kept and ours)
        self.losses.opened(gap_start, now, session_kept=session_kept and ours)
        if not session_kept:
            self._deliveries.forget()
            self._writer.batch.forget_deliveries = True
        self.subscriptions.opened(session_kept=session_kept)
        self._router.connected(now)
        self.connections += 1
        self.receiver = Receiver(
            link,
            opened=now,
            resumed=session_kept,
            clock=self._heard_at,
            router=self._router,
            deliveries=self._deliveries,
            losses=self.losses,
            tally=self._tally,
            writer=self._writer,
        )
        self.receiver.numbering.overlapping = not link.mqtt5 and self.subscriptions.overlapping

    def _heard_at(self) -> int:
        """The time. If it has leapt since we last heard the broker, nobody watched what lies between."""
        now = self._clock()
        if self.receiver is not None and now - self.receiver.heard > FROZEN:
            self._sight.lost(self.receiver.heard)
            now = self.receiver.heard = self._sight.gained(session_kept=True)
        return now

    def _take(self, messages: list[Message]) -> None:
        if self.receiver is not None:
            self.receiver.take(messages)
