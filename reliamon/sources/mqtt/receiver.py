"""Sorts one connection's messages into new ones, redeliveries and the broker's answers about its version.

Most reads are a run of first-time messages with consecutive packet ids, and go straight to the feed.
The others are looked at one by one.
"""

import asyncio
from collections.abc import Sequence

from reliamon.core.history.records import Origin
from reliamon.sources.inlet import Cursor, Inlet
from reliamon.sources.mqtt.completeness import Completeness
from reliamon.sources.mqtt.delivery import BACKLOG_POLL_SECONDS, Deliveries, is_version
from reliamon.sources.mqtt.feed import Feed, ReceiptClock
from reliamon.sources.mqtt.flow import FlowControl
from reliamon.sources.mqtt.losses import Losses
from reliamon.sources.mqtt.redelivery import Redeliveries
from reliamon.sources.mqtt.wire import DUP, Link, Message

_HOLD_SECONDS = 0.2
"""A run of redeliveries is taken to be whole after this pause."""
_LIVE, _QUEUED = Origin.LIVE, Origin.QUEUED  # looking up a member of an enum is slow


class Receiver:
    """Takes what one connection brings, and has it acknowledged when it is durable."""

    def __init__(
        self,
        link: Link,
        feed: Feed,
        times: ReceiptClock,
        inlet: Inlet,
        *,
        deliveries: Deliveries,
        losses: Losses,
        resumed: bool,
    ) -> None:
        """`resumed` says that the broker has kept our session, so that its backlog comes first."""
        self.link, self.feed, self.times = link, feed, times
        self.completeness = Completeness(losses, deliveries, opened=times.heard, resumed=resumed)
        self.taken = 0
        """The messages of this connection so far."""
        self._inlet, self._deliveries = inlet, deliveries
        self.numbering, self._backlog = self.completeness.numbering, self.completeness.backlog
        self._flow = FlowControl(link, inlet)
        self._redeliveries = Redeliveries(feed, deliveries, self.numbering, losses)
        self._hold_timer: asyncio.TimerHandle | None = None
        deliveries.connected()
        self._watch_backlog()

    @property
    def in_backlog(self) -> bool:
        return self._backlog.lasts

    def take(self, messages: list[Message]) -> None:
        """Takes what one read of the socket has brought, which may be no message."""
        silence = self.times.hear()
        if not messages:
            self.times.heard = self.times.next_receipt
            return
        self.taken += len(messages)
        if self._backlog.lasts:
            self.completeness.count_backlog(messages)
        if not self._redeliveries.held and self.numbering.take_run(messages):
            self._take_new(messages)
        else:
            self._take_singly(messages)
        self._flow.after_read(len(messages), silence)

    def durable(self, cursor: Cursor) -> None:
        """Call after each commit."""
        self.completeness.committed(cursor, self._flow.window.size)
        self._flow.acknowledge(cursor.packet_ids)

    def stop(self) -> None:
        """Takes nothing more. What was taken can still be acknowledged."""
        self._flow.stop()
        if not self.link.closed.done() and self.link.silent_seconds < 2:  # its last ping was answered
            self.take([])
        self.feed.submit(())

    def _take_new(self, messages: Sequence[Message]) -> None:
        """Takes first-time messages, which all have the same QoS."""
        if messages:
            records = self.feed.route(messages, _QUEUED if self._backlog.lasts else _LIVE)
            self.completeness.routed(messages, records)

    def _take_singly(self, messages: Sequence[Message]) -> None:
        run: list[Message] = []
        for message in messages:
            header, packet_id, _, _ = message
            again = bool(packet_id and header & DUP)
            if again or is_version(message) or (run and bool(run[0][1]) != bool(packet_id)):
                self._take_new(run)
                run = []
            if again and not self.numbering.mosquitto:
                self._hold(message)
                continue
            self._release()
            if again and (self.numbering.is_behind(packet_id) or self._deliveries.has(message)):
                self.feed.drop_repeat(message)
            elif is_version(message):
                self._take_version(message)
            elif packet_id and self.numbering.skips_to(packet_id):
                self._take_new(run)
                self.completeness.note_skip(self.times.next_receipt)
                run = [message]
            else:
                run.append(message)
        self._take_new(run)
        self.feed.submit(())  # the broker was heard, even if all that it sent is held

    def _take_version(self, message: Message) -> None:
        self.feed.submit((), [message])
        self.completeness.take_version(message, self.times.next_receipt)

    def _hold(self, message: Message) -> None:
        self._redeliveries.hold(message, in_backlog=self._backlog.lasts)
        if self._hold_timer:
            self._hold_timer.cancel()
        self._hold_timer = asyncio.get_running_loop().call_later(_HOLD_SECONDS, self._paused_while_holding)

    def _paused_while_holding(self) -> None:
        if self._redeliveries.held and self._flow.is_open:
            self.times.next_receipt = self.times.heard + 1
            self._release()
            self._backlog.touch()
            self._inlet.hurry()

    def _release(self) -> None:
        if not self._redeliveries.held:
            return
        for message in self._redeliveries.release():
            if is_version(message):
                self._take_version(message)
                continue
            if self.numbering.skips_to(message[1]):
                self.completeness.note_skip(self.times.next_receipt)
            self._take_new([message])

    def _watch_backlog(self) -> None:
        if self._backlog.lasts and self._flow.is_open:
            broker_waits = self._inlet.depth > 0 or bool(self._redeliveries.held)
            self.completeness.poll_backlog(self.times.heard, broker_waits=broker_waits)
            asyncio.get_running_loop().call_later(BACKLOG_POLL_SECONDS, self._watch_backlog)
