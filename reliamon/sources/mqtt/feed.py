"""Stamps one connection's messages with their time of receipt, routes them, and submits their records."""

from collections.abc import Callable, Sequence

from reliamon.core.history.records import Origin, Record
from reliamon.sources.inlet import FROZEN, Cursor, Inlet, Sight
from reliamon.sources.messages.routes import Router
from reliamon.sources.mqtt.delivery import Deliveries, is_version
from reliamon.sources.mqtt.wire import RETAIN, Message
from reliamon.sources.outcomes import Outcome, OutcomeCounter

_RETAINED = Origin.RETAINED  # looking up a member of an enum is slow


class ReceiptClock:
    """Gives the messages of one connection their times of receipt, each later than the last."""

    def __init__(self, opened: int, clock: Callable[[], int], sight: Sight) -> None:
        self._clock, self._sight = clock, sight
        self.heard = opened
        """When we last heard the broker. It never goes back, and no time of receipt is later."""
        self.next_receipt = opened

    def hear(self) -> int:
        """Call when the broker has sent something. It gives the time since the broker was last heard."""
        now = self._clock()
        if now - self.heard > FROZEN:  # nobody watched what lies between
            now = self.heard = self._sight.woke(self.heard)
        self.next_receipt = now if now > self.heard else self.heard + 1
        return self.next_receipt - self.heard


class Feed:
    """Each method submits messages with the cursor that has them remembered and acknowledged."""

    def __init__(
        self, router: Router, deliveries: Deliveries, tally: OutcomeCounter, inlet: Inlet, times: ReceiptClock
    ) -> None:
        self._router, self._deliveries, self._tally = router, deliveries, tally
        self._inlet, self._times = inlet, times
        self._expects_echoes = False
        self._previous: tuple[bytes, bytes | None] | None = None

    def route(self, messages: Sequence[Message], origin: Origin) -> list[Record]:
        """Submits new messages, which all have the same QoS, and gives their records.

        `origin` is that of the messages that were not retained.
        """
        records = self.read(self._without_echoes(messages) if self._expects_echoes else messages, origin)
        self.submit(records, messages)
        return records

    def read(self, messages: Sequence[Message], origin: Origin) -> list[Record]:
        """Stamps and routes messages, and submits nothing."""
        records: list[Record] = []
        route, received = self._router.route, self._times.next_receipt
        for header, _, topic, payload in messages:
            received = route(topic, payload, received, _RETAINED if header & RETAIN else origin, records) + 1
        self._times.next_receipt = received
        return records

    def submit(self, records: Sequence[Record], messages: Sequence[Message] = ()) -> None:
        """Submits records, with the new messages that they came from. Those all have the same QoS."""
        times = self._times
        if times.next_receipt > times.heard:
            times.heard = times.next_receipt - 1
        if messages and messages[0][1]:
            packet_ids = [message[1] for message in messages]
            cursor = Cursor(times.heard, len(messages), packet_ids, self._deliveries.add(messages))
        else:
            cursor = Cursor(times.heard, len(messages))
        self._inlet.submit(records, cursor)

    def drop_repeat(self, message: Message) -> None:
        """Has a message acknowledged that is stored already."""
        _, packet_id, topic, payload = message
        self._inlet.submit((), Cursor(messages=1, packet_ids=[packet_id]))
        if not is_version(message):
            self._tally.note(Outcome.DUPLICATE, topic, payload)

    def expect_echoes(self, overlapping: bool) -> None:
        """While two subscriptions match one topic, the broker may send each message twice in a row."""
        self._expects_echoes, self._previous = overlapping, None

    def _without_echoes(self, messages: Sequence[Message]) -> list[Message]:
        originals = []
        for message in messages:
            _, _, topic, payload = message
            if self._previous == (topic, payload):
                self._tally.note(Outcome.DUPLICATE, topic, payload)
                self._previous = None
            else:
                self._previous = topic, payload
                originals.append(message)
        return originals
