"""One connection's messages, from the socket to the writer's batch and back as acknowledgements.

Most reads are a run of first-time messages with consecutive packet ids, and go straight to the router.
The others are looked at one by one, for a redelivery, a skipped id or the broker's version.
"""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Sequence

from reliamon.core.history.records import Event, Origin, Record
from reliamon.core.units import SECOND
from reliamon.daemon.mqtt.assumptions import DeliveryFault
from reliamon.daemon.mqtt.losses import USUAL_QUEUE_LIMIT, Losses
from reliamon.daemon.writer import Batch, Writer
from reliamon.sources.messages.routes import Router
from reliamon.sources.mqtt.delivery import (
    BACKLOG_POLL_SECONDS,
    VERSION_TOPIC,
    Backlog,
    Deliveries,
    Numbering,
    Window,
)
from reliamon.sources.mqtt.wire import DUP, RETAIN, Link, Message
from reliamon.sources.outcomes import Outcome, Tally

MAX_QUEUED = 4096
"""With this many messages waiting for a commit, the socket is left unread."""
_FULL_BATCH = 500
_USUAL_WINDOW = 20  # Mosquitto's; MQTT 3.1.1 cannot ask for more
_DENSE, _FULL_READ, _REST_SECONDS = 5 * SECOND // 1000, 100, 0.02
"""Waking costs more than ten messages do. So when they come under 5 ms apart, they are read in clumps."""
_HOLD_SECONDS = 0.2
"""A run of redeliveries is taken to be whole after this pause."""
_CALM_BATCHES = 3
"""After this many commits that did not fill the broker's window, it had nothing waiting for us."""
_LOWEST_DUP_HEADER = 0x30 | DUP
_VERSION_TOPIC = VERSION_TOPIC.encode()


class Receiver:
    def __init__(
        self,
        link: Link,
        *,
        opened: int,
        resumed: bool,
        clock: Callable[[], int],
        router: Router,
        deliveries: Deliveries,
        losses: Losses,
        tally: Tally,
        writer: Writer,
    ) -> None:
        self.link = link
        self.heard = opened
        """When we last heard the broker. It never goes back, and no time of receipt is later."""
        self.taken = 0
        """The messages of this connection so far."""
        self.versions_awaited = 0
        """How often the broker was asked for its version, and has not answered yet."""
        self.replayed_in_a_row = 0
        """How many of the latest QoS 1 messages were retained ones."""
        self.replay_was_cut = False
        self.asked_for_qos_0 = False
        """While it is set, a retained message's QoS says nothing of its publisher's."""
        self.numbering = Numbering(deliveries.packet_ids(), mosquitto=losses.mosquitto)
        self._clock, self._router, self._deliveries, self._losses = clock, router, deliveries, losses
        self._tally, self._writer = tally, writer
        self._opened = opened
        self._next_receipt = opened
        self._backlog = Backlog(resumed=resumed)
        self._window = Window(_FULL_BATCH if link.mqtt5 else _USUAL_WINDOW)
        self._overlapping = False
        self._previous: tuple[bytes, bytes | None] | None = None
        self._stopped = self._resting = False
        self._complete_until = losses.away_since  # all that was published before it has come
        self._calm_batches, self._last_alive = 0, opened
        self._has_skipped = False
        self._held: list[Message] = []
        self._held_are_late = self._has_released = False
        self._hold_timer: asyncio.TimerHandle | None = None
        deliveries.connected()
        self._watch_backlog()

    @property
    def in_backlog(self) -> bool:
        return self._backlog.lasts

    def take(self, messages: list[Message]) -> None:
        received = max(self._clock(), self.heard + 1)
        if not messages:
            self.heard = received
            return
        dense = received - self.heard < _DENSE * len(messages)
        self._next_receipt = received
        headers, packet_ids, topics, _ = zip(*messages)
        if self._backlog.lasts:
            self._losses.queued(sum(not header & RETAIN for header in headers))
        plain = not self._held and max(headers) < _LOWEST_DUP_HEADER and _VERSION_TOPIC not in topics
        if plain and (not any(packet_ids) or self.numbering.take_run(packet_ids)):
            self._route(messages)
        else:
            self._take_singly(messages)
        batch = self._note_taken(len(messages))
        if batch.messages >= MAX_QUEUED:
            self.link.pause()
        if batch.messages >= MAX_QUEUED or len(batch.packet_ids) >= self._window.size:
            self._writer.now()
        else:
            self._writer.soon()
            # A broker with a small window would fill it and wait, so that resting would cap the rate.
            if dense and len(messages) < _FULL_READ and self._window.size > 2 * _USUAL_WINDOW:
                self._rest()

    def expect_echoes(self, overlapping: bool) -> None:
        """While two subscriptions match one topic, the broker may send each message twice in a row."""
        self._overlapping, self._previous = overlapping, None

    def stored(self, batch: Batch) -> None:
        if batch.packet_ids and self._calm_batches >= _CALM_BATCHES:
            self._complete_until = max(self._complete_until, self._last_alive + 1)
        calm = len(batch.packet_ids) < self._window.size and not self._backlog.lasts
        self._calm_batches = self._calm_batches + 1 if calm else 0
        self._last_alive = batch.alive or self._last_alive
        if batch.packet_ids:
            self.link.acknowledge(batch.packet_ids)
            self._window.observe(len(batch.packet_ids))
            self._backlog.touch()
        self._read_on()

    def stop(self) -> None:
        """Takes nothing more. What was taken can still be acknowledged."""
        self._stopped = True
        self.link.pause()
        if not self.link.closed.done() and self.link.silent_seconds < 2:  # its last ping was answered
            self.take([])
        self._writer.batch.alive = self.heard

    def _note_taken(self, count: int) -> Batch:
        batch = self._writer.batch
        batch.alive = self.heard = max(self._next_receipt - 1, self.heard)
        batch.messages += count
        batch.memory |= self._router.memory.take_changes()
        self.taken += count
        self._backlog.touch()
        return batch

    def _route(self, messages: Sequence[Message]) -> None:
        """Routes new messages, which all have the same QoS."""
        if not messages:
            return
        batch, route, received = self._writer.batch, self._router.route, self._next_receipt
        records, first = batch.records, len(batch.records)
        header, packet_id, _, _ = messages[-1]
        if packet_id:
            self._accept(messages)
            self.replayed_in_a_row = self.replayed_in_a_row + len(messages) if header & RETAIN else 0
        self._losses.wants_replay &= not header & RETAIN
        qos, usual = min(packet_id, 1), Origin.QUEUED if self._backlog.lasts else Origin.LIVE
        for header, _, topic, payload in messages:
            if self._overlapping and self._is_echo(topic, payload):
                self._tally.note(Outcome.DUPLICATE, topic, payload)
                continue
            origin = Origin.RETAINED if header & RETAIN else usual
            received = route(topic, payload, received, origin, records) + 1
        self._next_receipt = received
        if qos or not (self.asked_for_qos_0 and header & RETAIN):
            self._losses.heard(records, first, qos=qos)
        if self._backlog.lasts:
            self._note_queued(records[first:])

    def _accept(self, messages: Sequence[Message]) -> None:
        """Has new QoS 1 messages remembered, and acknowledged after the next commit."""
        batch = self._writer.batch
        batch.packet_ids += [message[1] for message in messages]
        batch.deliveries += self._deliveries.add(messages)

    def _drop_repeat(self, message: Message) -> None:
        _, packet_id, topic, payload = message
        self._writer.batch.packet_ids.append(packet_id)
        if topic != _VERSION_TOPIC:
            self._tally.note(Outcome.DUPLICATE, topic, payload)

    def _note_queued(self, records: Sequence[Record]) -> None:
        events = [each for each in records if type(each) is Event]
        self._losses.take_queued(events)
        last = events[-1] if events else None
        if last and last.time is not None and last.origin is Origin.QUEUED and not self._has_skipped:
            self._complete_until = max(self._complete_until, min(last.time + 1, self._opened))

    def _take_singly(self, messages: Sequence[Message]) -> None:
        run: list[Message] = []
        for message in messages:
            header, packet_id, topic, _ = message
            again = bool(packet_id and header & DUP)
            if again or topic == _VERSION_TOPIC or (run and bool(run[0][1]) != bool(packet_id)):
                self._route(run)
                run = []
            if again and not self.numbering.mosquitto:
                self._hold(message)
                continue
            self._release()
            if again and (self.numbering.is_behind(packet_id) or self._deliveries.has(message)):
                self._drop_repeat(message)
            elif topic == _VERSION_TOPIC:
                self._take_version(message)
            elif packet_id and self.numbering.skips_to(packet_id):
                self._route(run)
                self._note_skip()
                run = [message]
            else:
                run.append(message)
        self._route(run)

    def _take_version(self, message: Message) -> None:
        """Mosquitto queues its answer behind all else, so it ends the backlog and its id shows any drop."""
        header, packet_id, _, payload = message
        tells = bool(packet_id) and (payload or b"").startswith(b"mosquitto")
        if tells:
            self.numbering.mosquitto = True
            self._losses.met_mosquitto()
        if packet_id:
            self._accept([message])
            if self.numbering.skips_to(packet_id):
                self._note_skip()
        if header & RETAIN and not header & DUP:
            self.versions_awaited = max(0, self.versions_awaited - 1)
            if tells and self._backlog.lasts:
                self._backlog.lasts = False
                self._losses.backlog_ended(self._next_receipt, told=True)

    def _note_skip(self) -> None:
        self._has_skipped, self.versions_awaited = True, min(self.versions_awaited, 1)
        if self.replayed_in_a_row >= USUAL_QUEUE_LIMIT:
            self.replay_was_cut = True  # to call it a loss would forget the states that were just replayed
            self._losses.assumptions.note(DeliveryFault.REPLAY_CUT, self._next_receipt)
        else:
            self._losses.dropped(DeliveryFault.DROPPED, self._complete_until, self._next_receipt)
        self.replayed_in_a_row = 0

    def _hold(self, message: Message) -> None:
        """Other brokers' packet ids do not tell a repeat, so their redeliveries are judged as a whole run."""
        if not self._held:
            self._held_are_late = self._deliveries.since_connecting > 0 or not self._backlog.lasts
        self._held.append(message)
        if self._hold_timer:
            self._hold_timer.cancel()
        self._hold_timer = asyncio.get_running_loop().call_later(_HOLD_SECONDS, self._paused_while_holding)

    def _paused_while_holding(self) -> None:
        if self._held and not self._stopped and not self.link.closed.done():
            self._next_receipt = self.heard + 1
            self._release()
            self._note_taken(0)
            self._writer.now()

    def _release(self) -> None:
        if not self._held:
            return
        held, self._held = self._held, []
        count = 0 if self._has_released else self._deliveries.leading_repeats(held)
        self._has_released = True
        self._take_repeats(held[:count])
        for message, is_retry in zip(held[count:], self._deliveries.retries(held[count:])):
            if is_retry:
                self._drop_repeat(message)
            elif message[2] == _VERSION_TOPIC:
                self._take_version(message)
            elif self._held_are_late:
                self._take_late(message)
            else:
                if self.numbering.skips_to(message[1]):
                    self._note_skip()
                self._route([message])

    def _take_repeats(self, messages: Sequence[Message]) -> None:
        """They equal the last that were stored. Unless their ids prove it, the same may have happened anew.

        The state ends up the same either way, so only a component that changed among them is in doubt.
        """
        for message in messages:
            self._drop_repeat(message)
        if not messages or (self.numbering.is_proof(messages[0][1]) and self._deliveries.has(messages[0])):
            return
        payloads = defaultdict(set)
        for _, _, topic, payload in messages:
            payloads[topic].add(payload)
        records = self._read([message for message in messages if len(payloads[message[2]]) > 1])
        self._writer.batch.records += [each for each in records if not isinstance(each, Event)]
        last = {each.component: each for each in records if isinstance(each, Event) and each.time is None}
        self._losses.take_in_doubt(sorted(last.values(), key=lambda each: each.received), ordered=True)

    def _take_late(self, message: Message) -> None:
        """Takes a redelivery that newer messages may have overtaken. Only its own time can sort it."""
        maybe_stored = self._deliveries.has(message)
        self._accept([message])
        records = self._read([message])
        untimed = [each for each in records if isinstance(each, Event) and each.time is None]
        self._writer.batch.records += [each for each in records if each not in untimed]
        self._losses.take_in_doubt(untimed, ordered=not maybe_stored)

    def _read(self, messages: Sequence[Message]) -> list[Record]:
        records: list[Record] = []
        for header, _, topic, payload in messages:
            origin = Origin.RETAINED if header & RETAIN else Origin.QUEUED
            self._next_receipt = self._router.route(topic, payload, self._next_receipt, origin, records) + 1
        return records

    def _rest(self) -> None:
        self._resting = True
        self.link.pause()
        asyncio.get_running_loop().call_later(_REST_SECONDS, self._rested)

    def _rested(self) -> None:
        self._resting = False
        self._read_on()

    def _read_on(self) -> None:
        if self._writer.batch.messages < MAX_QUEUED and not (self._stopped or self._resting):
            self.link.resume()

    def _is_echo(self, topic: bytes, payload: bytes | None) -> bool:
        echo = self._previous == (topic, payload)
        self._previous = None if echo else (topic, payload)
        return echo

    def _watch_backlog(self) -> None:
        if not self._backlog.lasts or self._stopped or self.link.closed.done():
            return
        self._backlog.poll(broker_waits=self._writer.depth > 0 or bool(self._held))
        if self._backlog.lasts:
            asyncio.get_running_loop().call_later(BACKLOG_POLL_SECONDS, self._watch_backlog)
        else:
            self._losses.backlog_ended(self.heard + 1, told=False)
