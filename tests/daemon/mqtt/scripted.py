"""A small MQTT 5 broker for one subscriber, with the redelivery habits of brokers that are not Mosquitto."""

import socket
import threading
from contextlib import suppress
from itertools import count

from tests.servers import LOOPBACK, _packet, _string, free_port, wait_until

CONNECT, PUBACK, SUBSCRIBE, UNSUBSCRIBE, PINGREQ = 0x10, 0x40, 0x82, 0xA2, 0xC0


class ScriptedBroker:
    """It numbers its messages by one of three habits.

    - "lowest free" takes the lowest id that is not in flight, as HiveMQ's `FreePacketIdRanges` does.
    - "anew" starts each connection at 1 and renumbers what it sends again, as RabbitMQ does.
    - "late" keeps the ids, but sends again only on `redeliver`, as NATS does after its `ack_wait`.
    """

    def __init__(self, habit, connack_properties=b""):
        self.habit, self._properties = habit, connack_properties
        self.hears_acks = self.reaches_client = True
        self.in_flight, self.filters, self.has_session = {}, [], False
        self._queued, self._link, self._ids = [], None, count(1)
        self._lock = threading.RLock()
        self._server = socket.create_server((LOOPBACK, port := free_port()))
        self.url = f"mqtt://{LOOPBACK}:{port}"

    def __enter__(self):
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._server.shutdown(socket.SHUT_RDWR)
        self.cut()
        self._thread.join()
        self._server.close()

    def publish(self, *messages):
        with self._lock:
            if self._link is None:
                self._queued += messages
                return
            packets = b"".join(self._numbered(each) for each in messages)
            if self.reaches_client:
                self._link.sendall(packets)

    def publish_in_turn(self, *messages):
        for message in messages:
            self.publish(message)
            wait_until(lambda: not self.in_flight)

    def cut(self, *then_queued):
        """Breaks the connection. The next one works."""
        with self._lock:
            link, self._link = self._link, None
            self._queued += then_queued
            if link:
                link.shutdown(socket.SHUT_RDWR)

    def redeliver(self, packet_ids):
        with self._lock:
            self._link.sendall(b"".join(_publish(0x3A, each, self.in_flight[each]) for each in packet_ids))

    def _numbered(self, message, header=0x32):
        ids = count(1) if self.habit == "lowest free" else self._ids
        packet_id = next(each for each in ids if each not in self.in_flight)
        self.in_flight[packet_id] = message
        return _publish(header, packet_id, message)

    def _serve(self):
        with suppress(OSError):
            while True:
                link = self._server.accept()[0]
                with link, link.makefile("rb") as reader, suppress(OSError, IndexError):
                    while True:
                        kind, body = _read_packet(reader)
                        with self._lock:
                            self._answer(link, kind, body)
                with self._lock:
                    self._link = None

    def _answer(self, link, kind, body):
        if kind == CONNECT:
            link.sendall(
                _packet(0x20, bytes([self.has_session, 0, len(self._properties)]) + self._properties)
            )
            self._link, self.has_session, self.hears_acks, self.reaches_client = link, True, True, True
            self._resume()
        elif kind == PUBACK and self.hears_acks:
            self.in_flight.pop(int.from_bytes(body[:2]), None)
        elif kind == SUBSCRIBE:
            self.filters.append(body[5:-1].decode())
            link.sendall(_packet(0x90, body[:2] + b"\x00\x01"))
        elif kind == UNSUBSCRIBE:
            link.sendall(_packet(0xB0, body[:2] + b"\x00\x00"))
        elif kind == PINGREQ:
            link.sendall(b"\xd0\x00")

    def _resume(self):
        if self.habit == "anew":
            again, self.in_flight, self._ids = self.in_flight.values(), {}, count(1)
            self._link.sendall(b"".join(self._numbered(each, 0x3A) for each in again))
        elif self.habit == "lowest free":
            self.redeliver(self.in_flight)
        queued, self._queued = self._queued, []
        self.publish(*queued)


def _publish(header, packet_id, message):
    topic, payload = message
    return _packet(header, _string(topic) + packet_id.to_bytes(2) + b"\x00" + payload.encode())


def _read_packet(reader):
    """Raises IndexError when the connection has ended."""
    kind, length, shift = reader.read(1)[0], 0, 0
    while (byte := reader.read(1)[0]) > 127:
        length, shift = length | (byte & 127) << shift, shift + 7
    return kind, reader.read(length | byte << shift)
