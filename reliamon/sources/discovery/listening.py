"""Listens to a broker for a while. It publishes nothing, and leaves no session behind."""

import asyncio
import secrets
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import aiomqtt

from reliamon.core.errors import InputError
from reliamon.sources.messages.topics import disjoint
from reliamon.sources.mqtt.connection import BrokerError, connect, first_of, subscribe
from reliamon.sources.mqtt.settings import MqttSettings
from reliamon.sources.mqtt.wire import Link, Message

MAX_BYTES = 64 << 20
PAYLOADS_PER_TOPIC = 4
_OVERHEAD = 200  # what Python spends on a topic or a payload, beside its bytes
_EVERYTHING = "#"


class TopicSample:
    """The last few different payloads of each topic, within `limit` bytes.

    Topics that are not `promising` get half of that at most, so that telemetry cannot crowd out states.
    """

    def __init__(self, promising: Callable[[str, bytes], bool], limit: int = MAX_BYTES) -> None:
        self.topics: dict[str, list[bytes]] = {}
        self.messages = self.dropped = 0
        self.refused: list[str] = []
        self.oversized: str | None = None
        """A topic whose payload was too large to read."""
        self.cut_short: str | None = None
        """Why the connection ended early."""
        self._promising, self._limit, self._size = promising, limit, 0

    def take(self, messages: list[Message]) -> None:
        self.messages += len(messages)
        for _, _, topic, payload in messages:
            if payload:
                self._keep(topic.decode(errors="replace"), payload)
            elif payload is None:
                self.oversized = topic.decode(errors="replace")

    def _keep(self, topic: str, payload: bytes) -> None:
        kept = self.topics.get(topic, [])
        if payload in kept:
            kept.remove(payload)
            self.topics[topic] = [*self.topics.pop(topic), payload]
            return
        full = len(kept) == PAYLOADS_PER_TOPIC
        if full:  # the oldest payload makes room
            growth = len(payload) - len(kept[0])
        else:
            growth = len(payload) + _OVERHEAD + (0 if kept else len(topic))
        size = self._size + growth
        crowded = growth > 0 and size > self._limit / 2
        if crowded and (size > self._limit or not self._promising(topic, payload)):
            if not kept:
                self.dropped += 1
            return
        self.topics.pop(topic, None)  # the order is that of each topic's last message
        self.topics[topic] = [*(kept[1:] if full else kept), payload]
        self._size = size


async def listen(
    settings: MqttSettings, filters: Sequence[str], sample: TopicSample, seconds: float, stop: asyncio.Event
) -> None:
    """Fills the sample from a subscription to `#`.

    It also subscribes to those of `filters` that are for `$` topics, and to the others if `#` is refused.
    """
    settings = replace(settings, session_expiry_seconds=0)
    stopping = asyncio.ensure_future(stop.wait())
    try:
        await first_of(_listen(settings, filters, sample, seconds), stopping)
    finally:
        stopping.cancel()


async def _listen(
    settings: MqttSettings, filters: Sequence[str], sample: TopicSample, seconds: float
) -> None:
    link, granted = await _open(settings, sample), list[str]()
    waiting = [_EVERYTHING, *disjoint(each for each in filters if each.startswith("$"))]
    try:
        while waiting:
            if await _granted(link, topic := waiting.pop(0)):
                granted.append(topic)
                continue
            sample.refused.append(topic)
            if topic == _EVERYTHING:
                waiting += [each for each in dict.fromkeys(filters) if each[0] != "$" and each != topic]
            if link.closed.done():  # some brokers refuse by hanging up
                link, waiting, granted = await _open(settings, sample), granted + waiting, []
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not link.closed.done():
                    link.ping()
                    await asyncio.wait([link.closed], timeout=1)
                sample.cut_short = link.closed.result()
    finally:
        link.close("done")


async def _open(settings: MqttSettings, sample: TopicSample) -> Link:
    # Never the configured id, which would take the daemon's session from it.
    name = f"reliamonlook{secrets.token_hex(4)}"  # every broker takes 23 letters and digits (MQTT-3.1.3-5)
    try:
        return await connect(settings, name, on_open=lambda *_: None, on_data=sample.take)
    except BrokerError as error:
        fix = "check the address and the port, and whether it needs TLS (mqtts://)"
        if "refused us" in str(error):
            fix = "give --username and --password-file, or check them"
        elif "verify failed" in str(error):
            fix = "name its authority with --ca-file, and use the host name that its certificate has"
        elif settings.url.secure:  # a broker that wants our certificate may just hang up
            fix = "check the address and the port, and whether it needs --cert-file and --key-file"
        raise InputError(f"cannot listen to {settings.url}: {error}; {fix}") from None


async def _granted(link: Link, topic: str) -> bool:
    """Subscribes, and says whether the broker allowed it. At QoS 0, the broker queues nothing for us."""
    asking = asyncio.ensure_future(subscribe(link, [topic], qos=0))
    with suppress(aiomqtt.MqttError):
        await first_of(asking, link.closed)
        return not (link.closed.done() or asking.result())
    return False
