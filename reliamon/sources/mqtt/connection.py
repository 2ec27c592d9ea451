"""Connecting and subscribing, on a persistent session."""

import asyncio
import socket
from collections.abc import Awaitable, Callable, Iterable
from typing import Any

import aiomqtt
import structlog
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from reliamon.core.errors import InputError
from reliamon.sources.mqtt.settings import MqttSettings
from reliamon.sources.mqtt.wire import Link, Message

log = structlog.get_logger()

RECEIVE_MAXIMUM = 16_000
"""Mosquitto holds this many messages for us on top of its queue, so that a replay of retained ones fits.
It is under the number of deliveries that a store keeps, so that each redelivery can be recognised."""
_VERSIONS = {
    "auto": [aiomqtt.ProtocolVersion.V5, aiomqtt.ProtocolVersion.V311],
    "5": [aiomqtt.ProtocolVersion.V5],
    "3.1.1": [aiomqtt.ProtocolVersion.V311],
}
_UNSUPPORTED_VERSION = 0x84


class BrokerError(Exception):
    """The connection failed or ended. The message says why, and holds no secret."""


async def first_of(work: Awaitable[object], *endings: asyncio.Future[Any]) -> None:
    """Runs `work`, and cancels it if one of the endings comes first."""
    task = asyncio.ensure_future(work)
    try:
        await asyncio.wait([task, *endings], return_when=asyncio.FIRST_COMPLETED)
    finally:
        # Python 3.11's `wait_for`, which aiomqtt uses, can swallow a cancellation.
        while task.cancel():
            await asyncio.wait([task], timeout=0.05)
        error = None if task.cancelled() else task.exception()
    if error is not None:
        raise error


async def connect(
    settings: MqttSettings,
    client_id: str,
    *,
    on_open: Callable[[Link, bool], None],
    on_data: Callable[[list[Message]], None],
) -> Link:
    """Tries MQTT 5 and then 3.1.1, unless the settings name one."""
    try:
        tls = await asyncio.to_thread(settings.tls.context) if settings.url.secure else None
    except InputError as error:
        raise BrokerError(str(error)) from None
    for version in _VERSIONS[settings.protocol]:
        options = _options(settings, version) | {"identifier": client_id, "tls_context": tls}
        link = Link(max_payload=settings.max_payload_bytes, on_open=on_open, on_data=on_data, **options)
        try:
            await first_of(link.__aenter__(), link.closed)
            if link.opened:
                return link
            cause, try_older = link.closed.result(), True
        except MqttConnectError as error:
            cause, try_older = f"the broker refused us: {error.rc}", error.rc == _UNSUPPORTED_VERSION
        except aiomqtt.MqttError as error:
            cause, try_older = str(error), link.reached  # an old broker may just not answer
        except BaseException:
            if not link.opened:  # else its owner has messages to acknowledge first
                link.close("stopped")
            raise
        link.close(cause)
        if not try_older:
            break
    raise BrokerError(cause)


def _options(settings: MqttSettings, version: aiomqtt.ProtocolVersion) -> dict[str, Any]:
    url = settings.url
    options: dict[str, Any] = {
        "hostname": url.host,
        "port": url.port,
        "username": settings.username,
        "password": settings.password,
        "protocol": version,
        "keepalive": settings.keepalive_seconds,
        "socket_options": [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],  # the broker waits for our acks
    }
    if settings.will:
        options["will"] = aiomqtt.Will(*settings.will, qos=1, retain=True)
    if url.websockets:
        options |= {"transport": "websockets", "websocket_path": url.path or "/mqtt"}
    clean = settings.session_expiry_seconds == 0
    if version != aiomqtt.ProtocolVersion.V5:
        return options | {"clean_session": clean}
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval = settings.session_expiry_seconds
    properties.ReceiveMaximum = RECEIVE_MAXIMUM
    # No Maximum Packet Size: the broker would drop larger messages without our counting them.
    return options | {"clean_start": clean, "properties": properties}


async def subscribe(link: Link, filters: Iterable[str], qos: int = 1) -> dict[str, str]:
    """Returns the filters that the broker refused, each with its reason."""
    refused = {}
    for topic in filters:  # one to a packet, since some brokers take only a few
        (code,) = await link.subscribe(topic, qos=qos, timeout=60)
        granted = code if isinstance(code, int) else code.value
        if granted >= 0x80:
            refused[topic] = str(code)
        elif granted < qos:
            log.warning("the broker grants only QoS 0, so messages can be lost", topic=topic)
    return refused
