"""The presets that need no library, and readings as states, through a real Mosquitto."""

import json
from datetime import UTC

import pytest

from reliamon.config.loader import load_config
from reliamon.core.history.records import Origin, Parent, State
from reliamon.daemon.intake import SourceSettings
from reliamon.sources.messages.explain import explain
from tests.product import ROOT, Daemon, write_config
from tests.servers import Mosquitto
from tests.sources.rig import routes_of, running, wall_clock

UP, DOWN, STANDBY, MAINTENANCE, UNKNOWN = (
    State.UP,
    State.DOWN,
    State.STANDBY,
    State.MAINTENANCE,
    State.UNKNOWN,
)
NEW_YEAR = 1_767_225_600_000_000
PRESETS = ["esphome", "shelly", "vda5050", "tasmota", "zigbee2mqtt", "packml"]


def robot(state):
    fields = {"timestamp": "2026-01-01T00:00:00.00Z", "manufacturer": "acme", "serialNumber": "agv7"}
    return "uagv/v2/other/name/connection", json.dumps({**fields, "connectionState": state})


def client(event, connected_at, **more):
    fields = {"clientid": "hall/press", "connected_at": connected_at, "ts": NEW_YEAR // 1000}
    return f"emqx/node1/clients/hall/press/{event}", json.dumps(fields | more)


def names(*listed):
    return json.dumps([{"friendly_name": name} for name in listed])


# Each message, with the component, state and payload time that it must give.
STORY = [
    (("tele/plug/LWT", "Online"), ("plug", UP, None)),
    (("tele/plug/LWT", ""), None),
    (("tele/plug/LWT", "OFFLINE"), ("plug", DOWN, None)),
    (("node/status", "online"), ("node", UP, None)),
    (("node/status", ""), None),
    (("node/status", "offline"), ("node", DOWN, None)),
    (("homeassistant/status", "offline"), None),
    (("printer/status", "error"), None),
    (("ups/status", "offline"), ("battery", DOWN, None)),  # a source further down, but more specific
    (("shellies/shelly1-AB/online", "true"), ("shelly1-AB", UP, None)),
    (("shellyplus1-cd/online", "false"), ("shellyplus1-cd", DOWN, None)),
    (("players/online", "0"), None),
    (("packml/line2/filler/state", "6"), ("line2/filler", UP, None)),
    (("packml/line2/filler/state", "1"), ("line2/filler", DOWN, None)),
    (("packml/line2/filler/state", "0"), ("line2/filler", UNKNOWN, None)),
    (("packml/line2/filler/state", "Stopped"), ("line2/filler", DOWN, None)),
    (("packml/line2/filler/state", "Idle"), ("line2/filler", STANDBY, None)),
    (("packml/capper/state", '{"StateCurrent":9,"UnitModeCurrent":1}'), ("capper", DOWN, None)),
    (("packml/capper/state", '{"StateCurrent":6,"UnitModeCurrent":2}'), ("capper", MAINTENANCE, None)),
    (("packml/capper/state", "99"), ("capper", UNKNOWN, None)),
    (robot("ONLINE"), ("acme/agv7", UP, NEW_YEAR)),
    (robot("OFFLINE"), ("acme/agv7", STANDBY, None)),  # stamped like its birth, as a will is
    (robot("CONNECTIONBROKEN"), ("acme/agv7", DOWN, None)),
    (robot("CONNECTION_BROKEN"), ("acme/agv7", DOWN, None)),
    (("uagv/v2/a/b/connection", '{"connectionState":"ONLINE"}'), None),
    (client("connected", 10), ("hall/press", UP, NEW_YEAR)),
    (client("connected", 20), ("hall/press", UP, NEW_YEAR)),
    (client("disconnected", 10, reason="tcp_closed"), None),
    (client("disconnected", 20, reason="takenover"), None),
    (client("disconnected", 20, reason="keepalive_timeout"), ("hall/press", DOWN, NEW_YEAR)),
    (client("disconnected", 30, reason="normal"), ("hall/press", STANDBY, NEW_YEAR)),
    (client("connected", 10, clientid="reliamon0123"), None),
    (("zigbee2mqtt/bridge/state", "online"), ("zigbee2mqtt/bridge", UP, None)),
    (("zigbee2mqtt/bridge/groups", names("lights")), None),
    (("zigbee2mqtt/bridge/groups", "[1]"), None),
    (("zigbee2mqtt/lights/availability", "offline"), None),
    (("zigbee2mqtt/cellar/pump/availability", '{"state":"online"}'), ("cellar/pump", UP, None)),
    (("zigbee2mqtt/cellar/pump/availability", ""), ("cellar/pump", State.RETIRED, None)),
    (("zigbee2mqtt/lamp/availability", "offline"), ("lamp", DOWN, None)),
    (("zigbee2mqtt/bridge/devices", "{}"), None),
    (("zigbee2mqtt/lamp/availability", "online"), ("lamp", UP, None)),
    (("zigbee2mqtt/bridge/devices", names("Coordinator")), ("lamp", State.RETIRED, None)),
    (("zigbee2mqtt/lamp/availability", "online"), ("lamp", UP, None)),
]


def told(events):
    return [(event.component, event.state, event.time) for event in events]


async def test_all_presets_at_once_avoid_their_traps_and_publish_nothing(tmp_path):
    sources = [
        *({"preset": name} for name in PRESETS),
        {"preset": "emqx", "prefix": "emqx/"},  # Mosquitto lets no client publish under $SYS
        {"topic": "ups/status", "component": "battery"},
    ]
    expected = [event for _, event in STORY if event]
    (tmp_path / "broker").mkdir()
    with Mosquitto(tmp_path / "broker", "log_type all") as broker:
        async with running(tmp_path, broker.url, topics=sources, client_id="watcher") as rig:
            broker.publish([("camera/front/picture", "not for us")])
            broker.publish([message for message, _ in STORY], retain=True)
            await rig.stored(len(expected))
            assert "unmatched" not in rig.outcomes
            assert "packml/capper/state" in [each.topic for each in rig.intake.health().misunderstood]
    assert told(rig.events) == expected
    log = broker.log.read_text()
    assert "Received SUBSCRIBE from watcher" in log
    assert "Received PUBLISH from watcher" not in log


async def test_a_retained_group_or_removed_device_never_becomes_a_component(tmp_path, broker):
    lists = [("zigbee2mqtt/bridge/groups", names("all")), ("zigbee2mqtt/bridge/devices", names("a/lamp"))]
    states = [(f"zigbee2mqtt/{name}/availability", "online") for name in ("all", "removed", "a/lamp")]
    broker.publish([*states, *lists], retain=True)
    async with running(tmp_path, broker.url, topics=[{"preset": "zigbee2mqtt"}]) as rig:
        await rig.until(lambda: sum(rig.outcomes.values()) == 5)
    assert told(rig.events) == [("a/lamp", UP, None)]


def test_a_dead_bridge_is_one_failure_even_after_a_restart(tmp_path, broker):
    config = write_config(tmp_path, {"mqtt": {"url": broker.url}, "sources": [{"preset": "zigbee2mqtt"}]})
    devices = [(f"zigbee2mqtt/lamp{n}/availability", "online") for n in range(20)]
    with Daemon(config) as daemon:
        broker.publish([("zigbee2mqtt/bridge/state", "online"), *devices])
        daemon.wait_accepted(21)
        daemon.kill()
        daemon.start()
        broker.publish([("zigbee2mqtt/bridge/state", '{"state":"offline"}')])
        metrics = daemon.wait_for(lambda now: now("component_up", component="zigbee2mqtt/bridge") == 0)
    assert sum(sample.value for sample in metrics.all("component_failures")) == 1
    assert len(metrics.all("component_up")) == 1


async def test_a_real_mosquitto_bridge_goes_up_and_down(tmp_path):
    for name in ("far", "near"):
        (tmp_path / name).mkdir()
    with Mosquitto(tmp_path / "far") as far:
        bridge = f"connection out\naddress 127.0.0.1:{far.port}\nremote_clientid hall\ntopic hall/# out"
        with Mosquitto(tmp_path / "near", bridge) as near:
            async with running(tmp_path, far.url, topics=[{"preset": "mosquitto_bridge"}]) as rig:
                await rig.stored(1)
                near.kill()
                await rig.stored(2)
    assert told(rig.events) == [("hall", UP, None), ("hall", DOWN, None)]


async def test_a_side_and_a_parent_outlast_a_restart_and_a_reload(tmp_path, broker):
    motor = {"topic": "{line}/{component}/amps", "threshold": {"low": "2", "high": "5"}}
    async with running(tmp_path, broker.url, topics=[motor | {"parent": "plc-{line}"}]) as rig:
        broker.publish(
            [("a/m/amps", value) for value in ["3", "5", "2", "nan", "1.9", "4.9", '{"value": 7}']]
        )
        await rig.stored(6)
        assert rig.outcomes == {"accepted": 6, "ignored": 1, "unknown_state": 1}
    async with running(tmp_path, broker.url, topics=[motor | {"parent": "plc-{line}"}]) as rig:
        broker.publish([("a/m/amps", "3"), ("a/m/amps", "0")])
        await rig.stored(8)
        async with rig.intake.paused():
            rig.intake.reconfigure(
                SourceSettings(rig.settings, routes_of(motor | {"values": {"low": "standby"}}))
            )
        broker.publish([("a/m/amps", "3")])
        await rig.stored(9)
    assert [event.state for event in rig.events] == [UP, UP, UNKNOWN, DOWN, DOWN, UP, UP, DOWN, STANDBY]
    assert [record[:2] for record in rig.records if isinstance(record, Parent)] == [
        ("m", "plc-a"),
        ("m", None),
    ]


async def test_any_live_message_is_a_heartbeat(tmp_path, broker):
    broker.publish([("beat/dead", "long ago")], retain=True)
    async with running(tmp_path, broker.url, topics=[{"topic": "beat/+", "heartbeat": "true"}]) as rig:
        broker.publish([("beat/a", payload) for payload in [b"\xff", "", "down", "{", '{"time": 5}']])
        await rig.stored(5)
    assert told(rig.events) == [("a", UP, None)] * 5
    assert {event.origin for event in rig.events} == {Origin.LIVE}


@pytest.mark.parametrize(
    ("source", "topic", "payload", "expected"),
    [
        ({"preset": "Tasmota", "prefix": "hall/tele"}, "hall/tele/x/LWT", "Online", ("x", UP)),
        ({"preset": "tasmota", "topic": "{component}/tele/LWT"}, "x/tele/LWT", "Online", ("x", UP)),
        ({"preset": "tasmota", "values": {"Offline": "standby"}}, "tele/x/LWT", "Offline", ("x", STANDBY)),
        (
            {"preset": "esphome", "prefix": "a", "component": "e-{component}"},
            "a/x/status",
            "online",
            ("e-x", UP),
        ),
        ({"preset": "shelly", "prefix": "hall"}, "hall/x/online", "false", ("x", DOWN)),
        ({"preset": "packml", "values": {"11": "standby"}}, "packml/x/state", "11", ("x", STANDBY)),
        (
            {"preset": "zigbee2mqtt", "prefix": "z", "component": "z-{component}"},
            "z/x/availability",
            "online",
            ("z-x", UP),
        ),
        (
            {"preset": "emqx", "values": {"*": "unknown"}},
            "$SYS/brokers/n/clients/x/connected",
            '{"clientid":"x"}',
            ("x", UP),
        ),
    ],
)
def test_a_presets_keys_can_be_changed(source, topic, payload, expected):
    verdict = explain(routes_of(source), topic.encode(), payload.encode(), received=wall_clock())
    assert [event[:2] for event in verdict.events] == [expected]
    assert [route.preset for route in verdict.routes] == [source["preset"].lower()]


GONE = "$aws/events/presence/disconnected/press"
LEFT = {"eventType": "disconnected", "timestamp": NEW_YEAR // 1000}


@pytest.mark.parametrize(
    ("example", "topic", "payload", "expected"),
    [
        (
            "umh",
            "ia/a/b/c/state",
            {"timestamp_ms": NEW_YEAR // 1000, "state": 180001},
            ("a/b/c", DOWN, NEW_YEAR),
        ),
        ("umh", "umh/v1/a/b/_analytics/state/add", {"state": 20000}, ("a/b", UP, None)),
        ("umh", "ia/a/b/c/state", {"state": 1}, None),
        ("opc-ua", "opcua/json/status/press", {"Status": "Operational_2"}, ("press", UP, None)),
        ("opc-ua", "opcua/json/status/press", {"Status": 3, "Timestamp": NEW_YEAR}, ("press", DOWN, None)),
        ("opc-ua", "opcua/json/status/press", {"Status": 1}, ("press", STANDBY, None)),
        ("aws-iot", "$aws/events/presence/connected/press", {"eventType": "connected"}, ("press", UP, None)),
        ("aws-iot", GONE, LEFT | {"clientInitiatedDisconnect": False}, ("press", DOWN, NEW_YEAR)),
        ("aws-iot", GONE, LEFT | {"clientInitiatedDisconnect": True}, ("press", STANDBY, NEW_YEAR)),
        ("aws-iot", GONE, LEFT | {"disconnectReason": "DUPLICATE_CLIENTID"}, None),
    ],
)
def test_the_examples_read_their_conventions(example, topic, payload, expected):
    sources = load_config(ROOT / "config" / f"{example}.yaml").sections.sources
    routes = [route for source in sources for route in source.routes(UTC)]
    verdict = explain(routes, topic.encode(), json.dumps(payload).encode(), received=wall_clock())
    assert verdict.routes
    assert told(verdict.events) == ([expected] if expected else [])
