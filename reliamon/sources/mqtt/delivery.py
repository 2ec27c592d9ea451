"""What a broker does not say outright: what it sends again, what it dropped or queued, and when it waits."""

from collections import deque
from collections.abc import Iterable, Sequence
from itertools import islice
from zlib import crc32

from reliamon.sources.mqtt.wire import DUP, Message

VERSION_TOPIC = "$SYS/broker/version"
"""Mosquitto retains it, so a subscription makes it send one more numbered message."""
BACKLOG_POLL_SECONDS = 0.05
_PAUSE_POLLS, _CAP_POLLS = 4, 200
_SMALLEST_WINDOW = 8
_HIGHEST_ID = 65_535
_CONVINCING_RUN = 20
_CONTENT = 0xFFFF_FFFF
_VERSION_TOPIC = VERSION_TOPIC.encode()


def is_version(message: Message) -> bool:
    """Whether it is the broker's answer about its version, which is no event."""
    return message[2] == _VERSION_TOPIC


def _fingerprints(messages: Iterable[Message]) -> list[int]:
    """Each is the packet id, followed by 32 bits that stand for the topic and the payload."""
    return [
        packet_id << 32 | crc32(payload or b"", crc32(topic)) for _, packet_id, topic, payload in messages
    ]


class Deliveries:
    """The fingerprints of the latest QoS 1 messages, in the order of their arrival.

    Accepting every DUP message would invent failures, and dropping them all would lose those that were
    sent but never stored. A DUP message can be a repeat only if it is among these.
    """

    def __init__(self, fingerprints: Iterable[int], *, kept: int) -> None:
        self._latest = deque(fingerprints, kept)
        self.since_connecting = 0
        self._before: list[int] = []
        self._before_by_id: dict[int, int] = {}

    def forget(self) -> None:
        self._latest.clear()

    def packet_ids(self) -> list[int]:
        return [each >> 32 for each in self._latest]

    def connected(self) -> None:
        self.since_connecting, self._before = 0, list(self._latest)
        self._before_by_id = {each >> 32: each for each in self._before}

    def add(self, messages: Sequence[Message]) -> list[int]:
        """Gives the fingerprints to store with the messages."""
        fingerprints = _fingerprints(messages)
        self._latest.extend(fingerprints)
        self.since_connecting += len(fingerprints)
        return fingerprints

    def has(self, message: Message) -> bool:
        """Whether the last message with this packet id before the present connection had the same content."""
        return self._before_by_id.get(message[1]) == _fingerprints([message])[0]

    def retries(self, messages: Sequence[Message]) -> list[bool]:
        """For each message, whether it has already come on the present connection with the same id."""
        recent = set(islice(reversed(self._latest), self.since_connecting))
        return [each in recent for each in _fingerprints(messages)]

    def leading_repeats(self, messages: Sequence[Message]) -> int:
        """How many of a run of redeliveries equal, in content, the last before the present connection.

        Messages are acknowledged in order, so those that were stored and come again are always the last ones.
        """
        again = [each & _CONTENT for each in _fingerprints(messages)]
        stored = [each & _CONTENT for each in self._before[-len(again) :]]
        for start, content in enumerate(stored):
            if content == again[0] and stored[start:] == again[: len(stored) - start]:
                return len(stored) - start
        return 0


class Numbering:
    """What a session's packet ids show of dropped messages.

    Mosquitto numbers each message before it looks for room in the queue, so a skipped id is a drop. Other
    brokers skip ids that are in use, but these also go back to lower ones, which gives them away.
    """

    def __init__(self, packet_ids: Iterable[int], *, mosquitto: bool) -> None:
        self.mosquitto = mosquitto
        self.overlapping = False
        """Whether a message may match two subscriptions, for which MQTT 3.1.1 spends two ids on one copy."""
        self._last = self._consecutive = 0
        self._reuses_ids = False
        for packet_id in packet_ids:
            self.skips_to(packet_id)

    def take_run(self, messages: Sequence[Message]) -> bool:
        """Takes the ids of a plain run, and says whether it was one. Otherwise it changes nothing.

        A plain run has one QoS, skips no id, and has no redelivery and no answer about the version.
        """
        step = 1 if messages[0][1] else 0  # at QoS 0 every id is 0
        expected = self._last if step else 0
        any_id = step and self._reuses_ids and not self.mosquitto
        for header, packet_id, topic, _ in messages:
            expected += step
            if (packet_id != expected and not (any_id and packet_id)) or header & DUP:
                return False
            if topic == _VERSION_TOPIC:
                return False
        if step and not any_id:
            self._last = expected
            self._consecutive += len(messages)
        return True

    def skips_to(self, packet_id: int) -> bool:
        """Takes the id of a new message, and says whether messages were dropped before it."""
        previous, self._last = self._last, packet_id
        step = (packet_id - previous) % _HIGHEST_ID
        if not previous or step == 1 or (step == 2 and self.overlapping):
            self._consecutive += 1
            return False
        if packet_id == 1 or packet_id <= previous < _HIGHEST_ID // 2:
            self._reuses_ids = True
        return self.mosquitto or (self._consecutive >= _CONVINCING_RUN and not self._reuses_ids)

    def is_behind(self, packet_id: int) -> bool:
        """Whether a message with a later id has come already."""
        return bool(self._last) and (self._last - packet_id) % _HIGHEST_ID < _HIGHEST_ID // 2

    def is_proof(self, packet_id: int) -> bool:
        """Whether a redelivery with this id is the message that last had it.

        A broker that takes the lowest free id, or numbers each connection anew, would have started at 1.
        """
        return packet_id > 1 and not self._reuses_ids


class Backlog:
    """MQTT does not mark what was queued for us. It is taken to last until the stream first pauses.

    Time is counted in polls, so that a stall of our own is not mistaken for the broker's pause.
    """

    def __init__(self, *, resumed: bool) -> None:
        self.lasts = resumed
        self._polls = self._quiet_polls = 0

    def touch(self) -> None:
        """Messages came, or we acknowledged some and so let the broker send more."""
        self._quiet_polls = 0

    def poll(self, *, broker_waits: bool) -> None:
        self._polls += 1
        self._quiet_polls = 0 if broker_waits else self._quiet_polls + 1
        if self._quiet_polls > _PAUSE_POLLS or self._polls > _CAP_POLLS:
            self.lasts = False


class InflightWindow:
    """How many unacknowledged messages are worth a commit at once.

    A broker with a full window sends nothing more, so waiting for a larger batch would only cap the
    rate. Its size is not announced: a small one shows as batch after batch of the same size.
    """

    def __init__(self, expected: int) -> None:
        self.size = self._expected = expected
        self._previous = 0

    def observe(self, batch: int) -> None:
        if batch > self.size:
            self.size = self._expected
        elif batch == self._previous >= _SMALLEST_WINDOW:
            self.size = batch
        self._previous = batch
