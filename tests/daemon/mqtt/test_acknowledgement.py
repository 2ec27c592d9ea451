"""What is acknowledged and when, against a broker that the test speaks for."""

import asyncio
import threading
from contextlib import asynccontextmanager, suppress

import pytest

from reliamon.core.history.records import Event
from reliamon.store import open_store
from tests.servers import LOOPBACK
from tests.sources.rig import running

TOPIC = b"plant/pump/state"
FIRST, AGAIN = 0x32, 0x3A
CONNECT, PUBACK, SUBSCRIBE, PINGREQ = 0x10, 0x40, 0x82, 0xC0


class Puppet:
    """MQTT 3.1.1, for packets under 128 bytes."""

    def __init__(self):
        self.session_present = False
        self.acknowledged = []  # a list of packet ids for each connection

    async def serve(self, reader, writer):
        self.link = writer
        self.acknowledged.append(acknowledged := [])
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                kind, length = await reader.readexactly(2)
                body = await reader.readexactly(length)
                if kind == PUBACK:
                    acknowledged.append(int.from_bytes(body))
                answers = {
                    CONNECT: bytes([0x20, 2, self.session_present, 0]),
                    SUBSCRIBE: b"\x90\x03" + body[:2] + b"\x01",
                    PINGREQ: b"\xd0\x00",
                }
                writer.write(answers.get(kind, b""))
        writer.close()

    def send(self, header, *packet_ids):
        bodies = [len(TOPIC).to_bytes(2) + TOPIC + each.to_bytes(2) + b"down" for each in packet_ids]
        self.link.write(b"".join(bytes([header, len(body)]) + body for body in bodies))


@pytest.fixture
async def puppet(tmp_path):
    puppet = Puppet()
    async with await asyncio.start_server(puppet.serve, LOOPBACK, 0) as server:
        url = f"mqtt://{LOOPBACK}:{server.sockets[0].getsockname()[1]}"
        puppet.daemon = lambda: running(tmp_path, url, protocol="3.1.1")
        yield puppet


@asynccontextmanager
async def slow_commits(rig):
    """Gives the commits with events that have begun. Each goes on once its flag is set."""
    append, begun = rig.store.append, []

    def waiting(commit):
        if any(isinstance(record, Event) for record in commit.records):
            begun.append(flag := threading.Event())
            flag.wait(30)
        return append(commit)

    rig.store.append = waiting
    try:
        yield begun
    finally:
        rig.store.append = append
        for flag in begun:
            flag.set()


async def test_each_message_is_acknowledged_in_order_and_after_its_own_commit(tmp_path, puppet):
    async with puppet.daemon() as rig:
        (acknowledged,) = puppet.acknowledged
        async with slow_commits(rig) as begun:
            puppet.send(FIRST, 5, 3, 9)
            await rig.until(lambda: begun)
            puppet.send(FIRST, 1)
            await rig.until(lambda: rig.intake.health().queue_depth == 4)
            assert acknowledged == []
            begun[0].set()
            await rig.until(lambda: acknowledged and len(begun) == 2)
            assert acknowledged == [5, 3, 9]  # MQTT-4.6.0-2
            with open_store(tmp_path / "store.db", create=False) as after_a_crash:
                assert len(after_a_crash.session().deliveries) == 3
        puppet.send(AGAIN, 3)
        puppet.send(FIRST, 2)
        await rig.until(lambda: 2 in acknowledged)
        assert acknowledged == [5, 3, 9, 1, 3, 2]  # else the repeat would fill the broker's window for good
        assert rig.outcomes == {"accepted": 5, "duplicate": 1}


async def test_one_connections_packet_ids_are_never_acknowledged_on_the_next(puppet, monkeypatch):
    monkeypatch.setattr("reliamon.sources.mqtt.broker.FIRST_RETRY_SECONDS", 0)
    async with puppet.daemon() as rig:
        async with slow_commits(rig) as begun:
            puppet.send(FIRST, 1)
            await rig.until(lambda: begun)
            puppet.link.close()
            await rig.until(lambda: rig.blind_since)
            await asyncio.sleep(0.2)  # a chance to connect too early
        await rig.until(lambda: rig.intake.health().subscribed)
        puppet.send(FIRST, 2)
        await rig.until(lambda: 2 in puppet.acknowledged[-1])
    assert puppet.acknowledged == [[], [2]]


@pytest.mark.parametrize("restart", [False, True])
async def test_a_new_sessions_message_is_no_repeat_of_a_lost_sessions(puppet, restart):
    async def reconnect(rig):
        before = rig.intake.health().connections
        puppet.link.close()
        await rig.until(lambda: (now := rig.intake.health()).connections > before and now.subscribed)

    async def is_stored(rig):
        puppet.send(AGAIN, 1)  # its first sending never arrived
        await rig.until(lambda: puppet.acknowledged[-1])
        return len(rig.events) == 2

    async with puppet.daemon() as rig:
        puppet.send(FIRST, 1)
        await rig.stored(1)
        await reconnect(rig)
        puppet.session_present = True
        if not restart:
            await reconnect(rig)
            assert await is_stored(rig)
    if restart:
        async with puppet.daemon() as rig:
            assert await is_stored(rig)
