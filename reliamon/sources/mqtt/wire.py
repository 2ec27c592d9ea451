"""The fast path, and the only file that reaches beneath aiomqtt's and paho's public API.

paho reads a packet in three system calls and makes several objects of it, and aiomqtt can neither
acknowledge late nor show the DUP flag. So PUBLISH packets are framed here, 64 KiB at a time; the
other packets go on to paho.
"""

import asyncio
import socket
import struct
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import aiomqtt
import paho.mqtt.client as paho
from paho.mqtt.enums import MessageType

Message = tuple[int, int, bytes, bytes | None]
"""First header byte, packet id (0 at QoS 0), topic, and payload (None if it was too large)."""
Packet = tuple[int, bytes]
RETAIN, DUP = 0x01, 0x08

_CHUNK = 65_536
_MAX_OVERHEAD = 2 * 65_536  # a topic and properties, or the whole of any other packet
_PINGREQ = b"\xc0\x00"
_puback = struct.Struct("!HH").pack


class MalformedError(Exception):
    """The broker broke the protocol, so nothing more on this connection can be trusted."""


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The value and the position after it. IndexError if more bytes are needed."""
    value = 0
    for count in range(4):
        value |= (data[at + count] & 127) << 7 * count
        if data[at + count] < 128:
            return value, at + count + 1
    raise MalformedError("a length of over four bytes")


class Framer:
    def __init__(self, *, mqtt5: bool, max_payload: int) -> None:
        self._mqtt5, self._max_payload = mqtt5, max_payload
        self._rest = b""
        self._to_skip = 0
        self._skipped: list[Message] = []

    def feed(self, data: bytes) -> Iterator[list[Message] | Packet]:
        """Runs of messages and the packets between them, as far as they are complete."""
        data, at = self._rest + data, self._to_skip
        size, mqtt5, max_payload = len(data), self._mqtt5, self._max_payload
        messages: list[Message] = []
        if 0 < at <= size:
            messages, self._skipped = self._skipped, []
        while at < size:
            try:
                header, length, start = data[at], data[at + 1], at + 2
                if length > 127:
                    length, start = _varint(data, at + 1)
                end = start + length
                if header >> 4 == 3:
                    # QoS 2 is never subscribed to, and 3 does not exist.
                    if header & 4 or length < 3:
                        raise MalformedError("a PUBLISH that is too short or above QoS 1")
                    body = topic_end = start + 2 + (data[start] << 8 | data[start + 1])
                    if topic_end == start + 2 or topic_end + (header & 2) + mqtt5 > end:
                        raise MalformedError("a PUBLISH whose topic is empty or overruns it")
                    packet_id = 0
                    if header & 2:
                        packet_id, body = data[body] << 8 | data[body + 1], body + 2
                        if not packet_id:
                            raise MalformedError("a PUBLISH with packet id 0")
                    if mqtt5:
                        properties, body = _varint(data, body) if data[body] else (0, body + 1)
                        body += properties
                        if body > end:
                            raise MalformedError("a PUBLISH whose properties overrun it")
                elif length > _MAX_OVERHEAD:
                    raise MalformedError(f"a control packet of {length} bytes")
            except IndexError:
                break
            if header >> 4 != 3:
                if end > size:
                    break
                if messages:
                    yield messages
                    messages = []
                yield header, data[start:end]
            elif end - body > max_payload or body - start > _MAX_OVERHEAD:
                if topic_end > size:
                    break
                # It is reported, and so acknowledged, only once its last byte has gone by.
                (messages if end <= size else self._skipped).append(
                    (header, packet_id, data[start + 2 : topic_end], None)
                )
            elif end > size:
                break
            else:
                messages.append((header, packet_id, data[start + 2 : topic_end], data[body:end]))
            at = end
        self._rest, self._to_skip = data[at:], max(0, at - size)
        if messages:
            yield messages


class Link(aiomqtt.Client):
    """One connection, never reused. Its owner calls `ping` often: that is all the keepalive there is."""

    def __init__(
        self,
        *,
        max_payload: int,
        on_open: Callable[["Link", bool], None],
        on_data: Callable[[list[Message]], None],
        **options: Any,
    ) -> None:
        """`on_open` learns whether the session was kept. `on_data` follows every read, even of no message."""
        super().__init__(**options)
        self.mqtt5 = options["protocol"] == aiomqtt.ProtocolVersion.V5
        self.reached = False
        """Whether the transport came up, whatever the broker then said."""
        self.closed: asyncio.Future[str] = self._loop.create_future()
        """Done, with the cause, when the connection has ended."""
        self.properties: object = None
        """Those of an MQTT 5 CONNACK, in which the broker states its limits."""
        self._framer = Framer(mqtt5=self.mqtt5, max_payload=max_payload)
        self._on_open, self._on_data = on_open, on_data
        self.opened = self._reading = False
        self._heard = time.monotonic()
        self._client.connect_timeout = 3

    @property
    def silent_seconds(self) -> float:
        return time.monotonic() - self._heard

    def ping(self) -> None:
        if self._responsive():
            self._send(paho.PINGREQ, _PINGREQ)

    def acknowledge(self, packet_ids: Sequence[int]) -> None:
        self._send(paho.PUBACK, b"".join([_puback(0x4002, packet_id) for packet_id in packet_ids]))

    def pause(self) -> None:
        if self._reading and (sock := self._client.socket()):
            self._loop.remove_reader(sock.fileno())
        self._reading = False

    def resume(self) -> None:
        if not self._reading and not self.closed.done() and (sock := self._client.socket()):
            self._reading = True
            self._loop.add_reader(sock.fileno(), self._read)
            self._loop.call_soon(self._read)  # TLS may hold bytes that the socket no longer shows

    def close(self, cause: str) -> None:
        if self.closed.done():
            return
        self.closed.set_result(cause)
        self.pause()
        if self.opened and self._client.socket():
            self._client.disconnect()
            self._write()
        if self.reached:
            self._client._sock_close()

    def _responsive(self) -> bool:
        # Checked before reading too: after this process was frozen, what waits in the socket is not live.
        if self.silent_seconds > self._keepalive and self.opened:
            self.close(f"nothing heard from the broker for {self._keepalive} s")
        return not self.closed.done()

    def _send(self, command: MessageType, data: bytes) -> None:
        if data and not self.closed.done():
            self._client._packet_queue(command, data, 0, 0)

    def _write(self) -> None:
        self._client.loop_write()
        if self._client.want_write() and (sock := self._client.socket()):
            self._loop.add_writer(sock.fileno(), self._write)

    def _read(self) -> None:
        if not self._reading or not self._responsive():
            return
        try:
            self._drain()
        except BlockingIOError:
            pass
        except OSError as error:
            self.close(str(error))
        except MalformedError as error:
            self.close(f"the broker sent {error}")
        except Exception as error:  # a fault of ours: hand it to the owner, where the loop would only log it
            self.pause()
            self._client._sock_close()
            self.closed.set_exception(error)

    def _drain(self) -> None:
        # TLS and websockets give one record or frame at a time, and may hold more than the socket shows.
        plain, budget = type(self._client.socket()) is socket.socket, _CHUNK
        while self._reading and budget > 0:
            data = self._client._sock_recv(_CHUNK)
            if not data:
                raise ConnectionError("the broker closed the connection")
            self._heard = time.monotonic()
            self._dispatch(data)
            if plain:
                return
            budget -= len(data)
        self._loop.call_soon(self._read)

    def _dispatch(self, data: bytes) -> None:
        for item in self._framer.feed(data):
            if self.closed.done():
                return
            if not isinstance(item, list):
                self._hand_to_paho(*item)
            elif not self.opened:
                raise MalformedError("a PUBLISH before its CONNACK")
            if self.opened and not self.closed.done():
                self._on_data(item if isinstance(item, list) else [])

    def _hand_to_paho(self, header: int, body: bytes) -> None:
        packet = self._client._in_packet
        packet["command"], packet["packet"], packet["remaining_length"] = header, bytearray(body), len(body)
        try:
            failed = self._client._packet_handle()
        except Exception as error:  # its parsers raise many kinds
            raise self._unexpected(header) from error
        if failed and (self.opened or not self._connected.done()):  # a refusal fails too, but is well formed
            raise self._unexpected(header)

    def _unexpected(self, header: int) -> MalformedError:
        if self.opened:
            return MalformedError(f"a bad packet of type {header >> 4}")
        return MalformedError("an answer that is not this version of MQTT")

    def _on_connect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        if not self._connected.done() and not reason_code.is_failure:
            self.opened, self.properties = True, properties
            self._on_open(self, flags.session_present)
        super()._on_connect(client, userdata, flags, reason_code, properties)

    def _on_disconnect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        said = flags.is_disconnect_packet_from_server
        self.close(f"the broker ended the connection: {reason_code}" if said else "the connection broke")

    # Until `_client_connect` returns, the socket belongs to the thread that runs it.

    def _client_connect(self) -> None:
        super()._client_connect()
        self._loop.call_soon_threadsafe(self._adopt_socket)

    def _adopt_socket(self) -> None:
        self.reached = True
        if self.closed.done():
            self._client._sock_close()
        else:
            self._write()
            self.resume()

    def _on_socket_open(self, client: Any, userdata: Any, sock: Any) -> None:
        pass

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        if self.reached:
            self._loop.call_soon(self._write)
