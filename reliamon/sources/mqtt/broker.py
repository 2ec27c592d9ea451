"""Connects to the broker, resumes our session there, and connects again whenever that ends."""

import asyncio
import random
import time
from collections.abc import Awaitable, Callable

import aiomqtt
import structlog

from reliamon.sources.inlet import PULSE_SECONDS, Cursor, Inlet, Sight
from reliamon.sources.memory import Memory
from reliamon.sources.messages.arrivals import History
from reliamon.sources.messages.routes import Router
from reliamon.sources.mqtt.assumptions import DeliveryFault
from reliamon.sources.mqtt.connection import BrokerError, connect, first_of
from reliamon.sources.mqtt.delivery import VERSION_TOPIC
from reliamon.sources.mqtt.feed import Feed, ReceiptClock
from reliamon.sources.mqtt.identity import Identity
from reliamon.sources.mqtt.limits import explain_limits, is_hosted
from reliamon.sources.mqtt.losses import Losses
from reliamon.sources.mqtt.receiver import Receiver
from reliamon.sources.mqtt.settings import MqttSettings
from reliamon.sources.mqtt.subscriptions import Subscriptions
from reliamon.sources.mqtt.wire import Link, Message
from reliamon.sources.outcomes import OutcomeCounter

log = structlog.get_logger()

FIRST_RETRY_SECONDS, LAST_RETRY_SECONDS = 0.1, 10.0
RESUBSCRIBE_SECONDS = 30.0
SILENT_SOURCE_SECONDS = 60.0
CATCH_UP_SECONDS = 10.0
BURST = 100
"""When this many messages are followed by silence, the broker may have dropped the ones after them."""
LONGEST_REPLAY_PAUSE_SECONDS = 600.0


async def _briefly_until(condition: Callable[[], bool]) -> None:
    """Waits for at most a second."""
    for _ in range(100):
        if condition():
            return
        await asyncio.sleep(0.01)


class Broker:
    """The MQTT source. It outlives its connections, each of which has a `Receiver` of its own."""

    def __init__(
        self,
        identity: Identity,
        router: Router,
        tally: OutcomeCounter,
        inlet: Inlet,
        sight: Sight,
        *,
        memory: Memory,
        clock: Callable[[], int],
        history: History,
        caught_up: Callable[[], Awaitable[None]],
    ) -> None:
        """`caught_up` returns when `history` shows all that has been stored."""
        self._caught_up = caught_up
        self._router, self._tally, self._inlet = router, tally, inlet
        self._sight, self._clock, self._identity = sight, clock, identity
        session = identity.session
        self._losses = Losses(inlet, memory, history, self._messages_lost)
        self.assumptions, self.forget = self._losses.assumptions, self._losses.forget
        self.limits: tuple[str, ...] = ()
        """What the broker's limits mean for us, in sentences."""
        self._asks_version = True
        self._deliveries = session.deliveries
        self._subscriptions = Subscriptions(session.subscriptions, router, inlet)
        self.receiver: Receiver | None = None
        self.subscribed = False
        self.connections = 0
        self.problem: str | None = None
        inlet.when_durable(self._durable)

    @property
    def connected(self) -> bool:
        return self.receiver is not None and not self.receiver.link.closed.done()

    async def stay_connected(self, settings: MqttSettings) -> None:
        client_id = self._identity.client_id(settings.client_id)
        self._losses.lossless = settings.lossless
        if self._identity.session.is_copy and not self.connections:
            self.assumptions.note(DeliveryFault.COPY, self._clock())
        delay = FIRST_RETRY_SECONDS
        while True:
            # The commit proves the store, and clears the last link's acknowledgements.
            await self._subscriptions.prove_store()
            await self._caught_up()  # a backlog is compared with the states from before the gap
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

    def follow_routes(self) -> None:
        """Call when the router wants other topics."""
        self._subscriptions.changed.set()

    async def leave(self) -> None:
        """Ends the connection for a change of settings, once what was taken is acknowledged."""
        if self.receiver is not None:
            self.stop_taking()
            await self._inlet.flush()
            self.hang_up("reconfigured")
        self.problem = None

    def stop_taking(self) -> None:
        if self.receiver is not None:
            self.receiver.stop()

    def hang_up(self, cause: str) -> None:
        receiver, self.receiver, self.subscribed = self.receiver, None, False
        if receiver is not None:
            receiver.link.close(cause)
            self._sight.lost(receiver.times.heard)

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
        while self.receiver is not None and not self._inlet.store_is_lost:
            self.receiver.link.ping()
            await asyncio.sleep(PULSE_SECONDS / 4)
            if self.receiver is not None:
                self._inlet.submit((), Cursor(heard=self.receiver.times.heard))
            await asyncio.sleep(PULSE_SECONDS * 3 / 4)
        # Off the broker, messages queue there and the time counts as a gap.
        return "the store is failing"

    async def _subscribe(self) -> None:
        receiver, subscriptions = self.receiver, self._subscriptions
        assert receiver
        await self._ask_version(receiver)  # before the replays, so that its answer ends the backlog
        # On 3.1.1 the replays would queue behind the backlog, and their overflow would look like a loss.
        while receiver.in_backlog and receiver.numbering.mosquitto and not receiver.link.mqtt5:
            await asyncio.sleep(0.01)
        while True:
            refused = await subscriptions.change(receiver.link, receiver.feed, receiver.numbering)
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
            if receiver.completeness.replay_may_be_cut(mqtt5=receiver.link.mqtt5):
                with receiver.completeness.replaying_at_qos_0():
                    await subscriptions.replay_at_qos_0(receiver.link)
                    await self._catch_up(receiver)
            self.subscribed = True
            if not await subscriptions.changes(within=SILENT_SOURCE_SECONDS):
                self._warn_of_silence()
                await subscriptions.changed.wait()

    async def _catch_up(self, receiver: Receiver) -> None:
        """Waits a little, so that being ready means that the backlog and the retained states are stored."""
        await _briefly_until(lambda: not receiver.in_backlog)
        completeness, deadline = receiver.completeness, time.monotonic() + CATCH_UP_SECONDS
        while time.monotonic() < deadline:
            taken = receiver.taken
            if receiver.numbering.mosquitto:
                await self._ask_version(receiver)  # again and again, since a full queue drops the answer too
                await _briefly_until(lambda: not completeness.versions_awaited)
                goes_on = completeness.versions_awaited
            else:
                await asyncio.sleep(0.2)
                goes_on = completeness.replayed_in_a_row
            if not goes_on or receiver.taken == taken:
                break
        await self._inlet.flush()

    async def _ask_version(self, receiver: Receiver) -> None:
        if receiver.numbering.mosquitto or (self._asks_version and not is_hosted(receiver.link)):
            self._asks_version = False  # and so it stays, if the broker refuses by hanging up
            receiver.completeness.versions_awaited += 1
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
                if self._losses.wants_replay and time.monotonic() >= replay_due:
                    # Ever more seldom, since a replay can itself overflow the broker's queue.
                    pause = min(2 * pause, LONGEST_REPLAY_PAUSE_SECONDS)
                    self._losses.wants_replay, replay_due = False, time.monotonic() + pause
                    self._subscriptions.replay()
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
        ours = self._subscriptions.known or not self._router.filters()
        gap_start = self._sight.lost_at
        now = self._sight.gained(session_kept=session_kept and ours)
        self._losses.opened(gap_start, now, session_kept=session_kept and ours)
        if not session_kept:
            self._deliveries.forget()
            self._inlet.submit((), Cursor(forget_deliveries=True))
        self._subscriptions.opened(session_kept=session_kept)
        self._router.connected(now)
        self.connections += 1
        times = ReceiptClock(now, self._clock, self._sight)
        feed = Feed(self._router, self._deliveries, self._tally, self._inlet, times)
        self.receiver = Receiver(
            link,
            feed,
            times,
            self._inlet,
            deliveries=self._deliveries,
            losses=self._losses,
            resumed=session_kept,
        )
        self.receiver.numbering.overlapping = not link.mqtt5 and self._subscriptions.overlapping

    def _messages_lost(self, end: int) -> None:
        self._router.connected(end)  # so that presets which pass on few repeats pass on the next
        self._sight.messages_lost(end)

    def _durable(self, cursor: Cursor) -> None:
        if self.receiver is not None:
            self.receiver.durable(cursor)

    def _take(self, messages: list[Message]) -> None:
        if self.receiver is not None:
            self.receiver.take(messages)
