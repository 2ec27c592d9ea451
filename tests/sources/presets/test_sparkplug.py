import json
import random
import socket

import paho.mqtt.client
import pysparkplug as psp
import pytest
from google.protobuf.message import DecodeError
from pysparkplug._protobuf.sparkplug_b_pb2 import Payload

from reliamon.core.history.records import Origin
from reliamon.core.units import MINUTE, SECOND
from reliamon.sources.presets import sparkplug
from reliamon.sources.presets.sparkplug_payload import decode
from tests.servers import LOOPBACK
from tests.sources.rig import wall_clock
from tests.sources.sites import Desk, site


def message(kind, name, bd_seq=None, *, ago=0, historical=None):
    """Encoded by the protobuf library, with the official schema. `ago` is in seconds."""
    payload = Payload(timestamp=max(0, wall_clock() // 1000 - ago * 1000))
    payload.metrics.add(alias=3, double_value=1.5, is_historical=historical)
    if bd_seq is not None:
        payload.metrics.add(name="bdSeq", datatype=8, long_value=bd_seq)
    group, rest = name.split("/", 1)
    return f"spBv1.0/{group}/{kind}/{rest}", payload.SerializeToString()


def host(name, online, timestamp):
    return f"spBv1.0/STATE/{name}", json.dumps({"online": online, "timestamp": timestamp})


def random_payload(rng):
    payload = Payload(
        timestamp=rng.getrandbits(rng.choice([7, 41, 64])), seq=rng.randrange(256), body=b"\x08"
    )
    for _ in range(rng.randrange(4)):
        metric = payload.metrics.add(name=rng.choice(["bdSeq", "bdSeq2", "é" * 99]))
        metric.is_historical = rng.random() < 0.5
        values = {"long": rng.getrandbits(64), "int": 7, "float": 1.5, "double": 2.5, "string": "bdSeq"}
        kind = rng.choice(list(values))
        setattr(metric, f"{kind}_value", values[kind])
    payload.metrics.add(is_historical=True).template_value.metrics.add(name="bdSeq", long_value=99)
    return payload


def test_the_reader_agrees_with_the_protobuf_library():
    rng = random.Random(6)
    for _ in range(500):
        payload = random_payload(rng)
        given = [None, *(m for m in payload.metrics if m.name == "bdSeq")][-1]
        kind = given and given.WhichOneof("value")
        bd_seq = getattr(given, kind) if kind in ("long_value", "int_value") else None
        historical = all(metric.is_historical for metric in payload.metrics)
        assert decode(payload.SerializeToString()) == (payload.timestamp, bd_seq, historical)


def test_damaged_payloads_are_read_as_the_library_reads_them_or_refused():
    rng, desk, refused = random.Random(7), Desk(preset="sparkplug"), 0
    for _ in range(2000):
        data = bytearray(random_payload(rng).SerializeToString())
        for _ in range(rng.randrange(3)):
            data[rng.randrange(len(data))] = rng.randrange(256)
        data = bytes(data[: rng.choice([None, rng.randrange(1, len(data))])])
        verdict = desk.read(f"spBv1.0/g/{rng.choice(['NBIRTH/n', 'NDEATH/n', 'DDEATH/n/d'])}", data)
        assert (verdict.outcome == "bad_protobuf") == (decode(data) is None)
        try:
            expected = Payload.FromString(data).timestamp
        except DecodeError:
            refused += decode(data) is None
        else:
            assert decode(data) is None or (decode(data).milliseconds or 0) == expected
    assert refused > 500
    assert [decode(each) for each in (b"\x08" + b"\xff" * 99_999, b"\x12\xff\xff\xff\xff\x0f")] == [
        None,
        None,
    ]


@pytest.mark.filterwarnings("ignore:Callback API version 1")
async def test_an_independent_node_and_its_real_last_will(broker, tmp_path, monkeypatch):
    # It is written for paho-mqtt 1, in which this method already did nothing.
    monkeypatch.setattr(paho.mqtt.client.Client, "message_retry_set", lambda *_, **__: None, raising=False)
    metric = psp.Metric(timestamp=1, name="speed", datatype=psp.DataType.FLOAT, value=1.5)
    client = psp.Client(client_options=psp.ClientOptions(reconnect_on_failure=False))
    node = psp.EdgeNode("hall 1", "edge", [metric], client)
    names = "hall 1/edge", "hall 1/edge/press", "hall 1/edge/saw"
    for device in ("press", "saw"):
        node.register(psp.Device(device, [metric]))
    async with site(broker, tmp_path, preset="sparkplug") as here:
        node.connect(LOOPBACK, port=broker.port)
        try:
            await here.rig.stored(3)
            node.update_device("press", [metric])
            node.deregister("saw")
            await here.rig.stored(4)
            assert here.states(*names) == "up up down"
            cut = wall_clock()
            client._client.socket().shutdown(socket.SHUT_RDWR)
            await here.rig.stored(7)
        finally:
            client.disconnect()
        assert here.states(*names) == "down unknown unknown"
        assert here.events(names[0])[-1].at >= cut
        assert here.failures() == {names[0]: 1, names[2]: 1}


async def test_sessions_are_told_apart_even_after_a_restart(broker, tmp_path):
    names = "g/n", "g/n/a", "g/n/b"
    births = [message("DBIRTH", name, ago=50) for name in names[1:]]
    async with site(broker, tmp_path, preset="sparkplug") as here:
        await here.send(message("NBIRTH", "g/n", 0, ago=60), *births)
        await here.send(message("NDEATH", "g/n", 255), message("NDEATH", "g/n", 1))
        await here.send(message("NBIRTH", "g/n", 0, ago=40), message("NBIRTH", "g/away", 7))
        assert here.states(*names) == "up up up"
        assert here.events("g/n")[0].at < wall_clock() - 60 * SECOND
    async with site(broker, tmp_path, preset="sparkplug") as here:
        await here.send(message("NDEATH", "g/n", 255), message("NDEATH", "g/away", 8))
        assert here.states("g/n", "g/away") == "up down"
        await here.send(*[message("NDEATH", "g/n", 0, ago=60)] * 2)
        assert here.states(*names) == "down unknown unknown"
        assert len(here.events("g/n")) == 3
        # Its clock is slow, so these births seem to come before the death.
        await here.send(message("NBIRTH", "g/n", 1, ago=30), message("DBIRTH", "g/n/a", ago=30))
        assert here.states(*names) == "up up unknown"
        await here.send(message("NBIRTH", "g/n", 2), message("NDEATH", "g/n", 1))  # a takeover
        assert here.states(*names) == "up unknown unknown"
        assert here.failures() == {"g/n": 1, "g/away": 1}


async def test_a_late_subscriber_goes_by_data_and_publishes_nothing(broker, tmp_path):
    topic, birth = message("NBIRTH", "g/gone", 1)
    broker.publish([(topic, birth), (f"$sparkplug/certificates/{topic}", birth)], retain=True)
    broker.extra_config = "log_type all"
    broker.restart()
    async with site(broker, tmp_path, preset="sparkplug") as here:
        await here.send(*[message("DDATA", "g/n/a")] * 1000, message("NCMD", "g/x"), message("DCMD", "g/x/y"))
        assert here.states("g/n", "g/n/a") == "up up"
        assert [len(here.events(name)) for name in ("g/n", "g/n/a")] == [1, 1]
        await here.send(message("NDEATH", "g/n", 9), message("DDATA", "g/n/a", historical=True))
        assert here.states("g/n", "g/n/a") == "down unknown"
        await here.send(message("NDATA", "g/n"), ("spBv1.0/g/NDEATH/n", ""), ("spBv1.0/g/NDEATH/n", "dead"))
        assert here.states("g/n", "g/n/a") == "up unknown"
        assert here.names == {"g/n", "g/n/a"}
        assert (here.rig.outcomes["empty"], here.rig.outcomes["bad_protobuf"]) == (1, 1)
    publishes = [line for line in broker.log.read_text().splitlines() if "Received PUBLISH from" in line]
    assert publishes
    assert all("PUBLISH from test" in line for line in publishes)


async def test_hosts_and_the_nodes_that_leave_with_them(broker, tmp_path):
    connected = wall_clock() // 1000 - 60_000
    broker.publish([host("scada", True, connected), ("STATE/legacy", "ONLINE")], retain=True)
    async with site(broker, tmp_path, preset="sparkplug") as here:
        await here.send(message("NBIRTH", "g/n", 1), host("other", True, connected))
    async with site(broker, tmp_path, preset="sparkplug") as here:
        await here.send(host("other", False, connected - 1), ("spBv1.0/STATE/other", '{"online": "no"}'))
        assert here.states("scada", "legacy", "other") == "up up up"
        before = wall_clock()
        await here.send(host("scada", False, connected), message("NDEATH", "g/n", 1))
        await here.send(("STATE/legacy", "OFFLINE"), ("spBv1.0/STATE/other", ""))
        assert here.states("scada", "legacy", "other") == "down down unknown"
        assert here.events("scada")[-1].at > before
        assert here.failures(**{"g/n": "scada"}) == {"scada": 1, "legacy": 1}


def test_data_is_stored_every_ten_seconds():
    desk, data = Desk(preset="sparkplug"), message("NDATA", "g/n")
    assert sum(len(desk.read(*data, after=SECOND + 1).events) for _ in range(60)) == 6


def test_a_fast_clock_cannot_put_a_birth_after_its_death_and_none_at_all_is_counted():
    desk = Desk(preset="sparkplug")
    assert desk.read(*message("NBIRTH", "g/n", 1, ago=-120)).events[0].at == desk.now
    assert desk.read(*message("NBIRTH", "g/m", 1, ago=10**10)).outcome == "bad_time"


def test_queued_data_keeps_its_time_so_that_a_later_death_does_too():
    desk = Desk(preset="sparkplug")
    desk.read(*message("DDATA", "g/n/a", ago=90), origin=Origin.QUEUED)
    (death,) = desk.read(*message("DDEATH", "g/n/a", ago=60), origin=Origin.QUEUED).events
    assert death.at < desk.now - 50 * SECOND


def test_long_after_a_birth_another_bdseq_is_no_late_will():
    desk = Desk(preset="sparkplug")
    desk.read(*message("NBIRTH", "g/n", 7))
    assert desk.says(*message("NDEATH", "g/n", 0), after=9 * MINUTE) == {}
    assert desk.says(*message("NDEATH", "g/n", 0), after=2 * MINUTE) == {"g/n": "down"}


def test_a_prefix_moves_the_old_host_topic_too():
    desk = Desk(preset="sparkplug", prefix="a/b/spBv1.0")
    topic, birth = message("NBIRTH", "g/n", 7)
    assert desk.says(f"a/b/{topic}", birth) == {"g/n": "up"}
    assert desk.says("a/b/STATE/h", "OFFLINE") == {"h": "down"}


def test_a_node_has_a_limit_of_devices(monkeypatch):
    monkeypatch.setattr(sparkplug, "MAX_DEVICES_PER_NODE", 2)
    desk = Desk(preset="sparkplug")
    outcomes = [desk.read(*message("DBIRTH", f"g/n/{name}")).outcome for name in "abca"]
    assert outcomes == ["accepted", "accepted", "too_many_components", "accepted"]
