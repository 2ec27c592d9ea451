"""Judges the messages that a broker sends again, where its packet ids do not tell a repeat from a new one.

Mosquitto never reuses an id early, so its ids do tell. HiveMQ takes the lowest free id, RabbitMQ numbers each
connection anew, and NATS sends redeliveries behind newer messages. The tests run on Mosquitto, and on a
scripted broker with each of those habits.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from reliamon.core.history.records import Event, Origin
from reliamon.sources.mqtt.delivery import Deliveries, Numbering, is_version
from reliamon.sources.mqtt.feed import Feed
from reliamon.sources.mqtt.losses import Losses
from reliamon.sources.mqtt.wire import Message


class Redeliveries:
    """Holds a run of redeliveries until it is whole, and then compares it with the last stored messages."""

    def __init__(self, feed: Feed, deliveries: Deliveries, numbering: Numbering, losses: Losses) -> None:
        self._feed, self._deliveries, self._numbering, self._losses = feed, deliveries, numbering, losses
        self.held: list[Message] = []
        self._held_are_late = self._has_released = False

    def hold(self, message: Message, *, in_backlog: bool) -> None:
        if not self.held:
            self._held_are_late = self._deliveries.since_connecting > 0 or not in_backlog
        self.held.append(message)

    def release(self) -> Iterator[Message]:
        """Deals with the repeats and the late ones among the held messages, and yields the others as new."""
        held, self.held = self.held, []
        count = 0 if self._has_released else self._deliveries.leading_repeats(held)
        self._has_released = True
        self._take_repeats(held[:count])
        for message, is_retry in zip(held[count:], self._deliveries.retries(held[count:])):
            if is_retry:
                self._feed.drop_repeat(message)
            elif self._held_are_late and not is_version(message):
                self._take_late(message)
            else:
                yield message

    def _take_repeats(self, messages: Sequence[Message]) -> None:
        """They equal the last that were stored. Unless their ids prove it, the same may have happened anew.

        The state ends up the same either way, so only a component that changed among them is in doubt.
        """
        for message in messages:
            self._feed.drop_repeat(message)
        if not messages or (self._numbering.is_proof(messages[0][1]) and self._deliveries.has(messages[0])):
            return
        payloads = defaultdict(set)
        for _, _, topic, payload in messages:
            payloads[topic].add(payload)
        changing = [message for message in messages if len(payloads[message[2]]) > 1]
        records = self._feed.read(changing, Origin.QUEUED)
        self._feed.submit([each for each in records if not isinstance(each, Event)])
        last = {each.component: each for each in records if isinstance(each, Event) and each.time is None}
        self._losses.take_in_doubt(sorted(last.values(), key=lambda each: each.received), ordered=True)

    def _take_late(self, message: Message) -> None:
        """Takes a redelivery that newer messages may have overtaken. Only its own time can sort it."""
        maybe_stored = self._deliveries.has(message)
        records = self._feed.read([message], Origin.QUEUED)
        untimed = [each for each in records if isinstance(each, Event) and each.time is None]
        self._feed.submit([each for each in records if each not in untimed], [message])
        self._losses.take_in_doubt(untimed, ordered=not maybe_stored)
