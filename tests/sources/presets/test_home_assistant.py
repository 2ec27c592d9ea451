import json
import random

import pytest

from reliamon.core.units import SECOND
from reliamon.sources.memory import Memory
from tests.servers import Mosquitto
from tests.sources.sites import Desk, site

STATE = "{{ value_json.state }}"
ONLINE, OFFLINE = '{"state":"online"}', '{"state":"offline"}'
BRIDGE = {"topic": "z/bridge/state", "value_template": STATE}


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path / "broker", "log_type all") as server:
        yield server


def config(name, entity="e", via=None, **fields):
    device = {"ids": [f"id-{name}"], "name": name} | ({"via_device": f"id-{via}"} if via else {})
    return f"homeassistant/sensor/{name}/{entity}/config", json.dumps({"dev": device, **fields})


def behind_bridge(name, via="bridge"):
    """As Zigbee2MQTT announces a device."""
    own = {"topic": f"z/{name}/availability", "value_template": STATE}
    return config(name, via=via, availability=[BRIDGE, own], availability_mode="all")


async def test_a_device_is_one_component_from_discovery_to_removal(broker, tmp_path):
    link = {"~": "plant/press", "avty": {"t": "~/link", "pl_avail": 1, "pl_not_avail": "0"}}
    temperature, speed = config("press", "temperature", **link), config("press", "speed", **link)
    broker.publish([("plant/press/link", "1"), temperature, speed, config("mute", stat_t="x")], retain=True)
    async with site(broker, tmp_path, preset="home_assistant") as here:
        await here.following("plant/press/link")
        await here.send(config("saw", **{"~": "saw", "avty_t": "status/~"}))  # not retained
        await here.following("status/saw")
        assert here.states("press", "saw") == "up unknown"
    async with site(broker, tmp_path, preset="home_assistant") as here:
        await here.send(("status/saw", "online"), ("status/saw", "OFFLINE"), ("plant/press/link", "0"))
        assert here.states("press", "saw") == "down unknown"  # the comparison is exact
        await here.send(("status/saw", "online"), ("status/saw", "21.5"), ("status/saw", '{"rpm": 9}'))
        assert here.states("saw") == "up"  # readings are no states
        await here.send(("plant/press/link", "1"), (temperature[0], ""), ("status/saw", ""), retain=True)
        assert here.states("press", "saw") == "up unknown"
        await here.send((speed[0], ""), ("plant/press/link", "0"), retain=True)
        assert here.states("press") == "retired"
        assert here.failures() == {"press": 1}
        assert here.names == {"press", "saw"}
    publishes = [line for line in broker.log.read_text().splitlines() if "Received PUBLISH from" in line]
    assert publishes
    assert all("PUBLISH from test" in line for line in publishes)


@pytest.mark.parametrize("gateway", ["bridge", "z/bridge/state"])
async def test_a_gateway_that_dies_is_one_failure(broker, tmp_path, gateway):
    lamps = [f"lamp{number}" for number in range(30)]
    topics = ["z/bridge/state", *(f"z/{lamp}/availability" for lamp in lamps)]
    configs = [
        *map(behind_bridge, lamps),
        config("lamp0", "update", availability=[BRIDGE]),
        config("plain", via="bridge", availability=[BRIDGE]),
        *([config("bridge", availability=[BRIDGE])] if gateway == "bridge" else []),
    ]
    broker.publish([*configs, *((topic, ONLINE) for topic in topics)], retain=True)
    async with site(broker, tmp_path, preset="home_assistant") as here:
        await here.following(*topics)
        assert here.names == {gateway, "plain", *lamps}
        assert {here.parent(name) for name in ["plain", *lamps]} == {gateway}
    async with site(broker, tmp_path, preset="home_assistant") as here:
        await here.send((topics[1], OFFLINE), retain=True)
        assert here.states(gateway, "plain", "lamp0", "lamp1") == "up up down up"
        await here.send((topics[0], OFFLINE), retain=True)
        assert here.states(gateway, "plain", *lamps) == "down" + " unknown" * 31
        await here.send((topics[0], ONLINE), retain=True)
        assert here.states(gateway, "plain", "lamp0", "lamp1") == "up up down up"
        assert here.failures() == {gateway: 1, "lamp0": 1}


async def test_modes_late_configs_and_what_cannot_be_followed(broker, tmp_path):
    def pair(mode):
        return config(mode, avty=[{"t": f"{mode}/a"}, {"t": f"{mode}/b"}], avty_mode=mode, pl_avail="no")

    modes = "all", "any", "latest"
    hostile = [config("h", avty_t=topic) for topic in ("#", "a/+", "a\0b", "\ufffe", "$share/g/x", "/" * 250)]
    hostile.append(config("h", avty_t="h", avty_tpl="{{ 'online' if value else 'offline' }}"))
    async with site(broker, tmp_path, preset="home_assistant") as here:
        await here.send(*map(pair, modes), *hostile, config("p1", avty_t="plc", avty_tpl="{{value_json.p1}}"))
        await here.following("plc", *(f"{mode}/{end}" for mode in modes for end in "ab"))
        for end, word, expected in [
            ("a", "online", "unknown up up"),
            ("b", "offline", "down up down"),
            ("a", "online", "down up up"),
            ("a", "offline", "down down down"),
        ]:
            await here.send(*((f"{mode}/{end}", word) for mode in modes))
            assert here.states(*modes) == expected
        await here.send(("plc", '{"p1": "online", "p2": "offline"}'))
        await here.send(config("p2", via="p1", avty_t="plc", avty_tpl="{{value_json.p2}}"))
        assert (here.states("p1", "p2"), here.parent("p2")) == ("up down", "p1")
        assert here.rig.outcomes["bad_discovery"] == len(hostile)
        assert not here.rig.gaps


@pytest.mark.parametrize(
    ("template", "payload", "word"),
    [
        ("{{ value }}", " online\n", "online"),
        ("{{value|lower}}", "ONLINE", "online"),
        ("""{{ value_json['a b'].c[1]["d"] }}""", '{"a b": {"c": [0, {"d": "online"}]}}', "online"),
        ("{{ value_json.up }}", '{"up": true}', "True"),
        ("{{ value_json.up | lower }}", '{"up": true}', "true"),
    ],
)
def test_plain_templates_give_what_jinja_would(template, payload, word):
    desk = Desk(preset="home_assistant")
    desk.read(*config("a", avty_t="t", avty_tpl=template, pl_avail=word))
    assert desk.says("t", payload) == {"a": "up"}


def test_device_discovery_shares_availability_and_survives_a_migration():
    desk = Desk(preset="home_assistant", prefix="ha")
    desk.read("ha/sensor/a/config", '{"dev": {"ids": "x", "name": "Fan"}, "avty_t": "t"}')
    assert desk.says("t", "online") == {"Fan": "up"}
    whole = {"dev": {"ids": "x"}, "avty_t": "t", "cmps": {"a": {"p": "sensor", "uniq_id": "a"}}}
    assert desk.says("ha/sensor/a/config", '{"migrate_discovery": true}') == {}
    assert desk.says("ha/device/x/config", json.dumps(whole)) == {}
    assert desk.says("ha/sensor/a/config", "") == {}
    assert desk.says("t", "offline") == {"Fan": "down"}


def test_devices_are_told_apart_by_identifiers_and_never_by_name():
    desk = Desk(preset="home_assistant")
    for number, (fields, topic) in enumerate(
        [
            ({"dev": {"ids": "a"}}, "1"),
            ({"dev": {"ids": ["a"], "cns": [["mac", "AA"]], "name": "Lamp"}}, "1"),
            ({"dev": {"cns": [["mac", "aa"]], "name": "Renamed"}}, "1"),
            ({"dev": {"ids": ["b"], "name": "Lamp"}}, "2"),
            ({"uniq_id": "loose"}, "3"),
        ]
    ):
        desk.read(f"homeassistant/light/e{number}/config", json.dumps({**fields, "avty_t": topic}))
    assert [[*desk.says(topic, "online")] for topic in "123"] == [["Lamp"], ["Lamp (b)"], ["loose"]]


def test_a_gateway_announced_late_takes_over_from_its_topic():
    desk = Desk(preset="home_assistant")
    for name in "ab":
        desk.read(*behind_bridge(name))
    for topic in ("z/bridge/state", "z/a/availability"):
        desk.read(topic, ONLINE)
    verdict = desk.read(*config("bridge", availability=[BRIDGE]))
    assert [each[:2] for each in verdict.parents] == [("a", "bridge")]
    assert {e.component: e.state.name for e in verdict.events} == {
        "z/bridge/state": "RETIRED",
        "bridge": "UP",
    }


def test_redundant_gateways_are_nobodys_parent():
    desk = Desk(preset="home_assistant")
    for name in "ab":
        desk.read(*config(name, avty=[{"t": "g1"}, {"t": "g2"}], avty_mode="any"))
    assert [desk.read(topic, "online").parents for topic in ("g1", "g2")] == [[], []]
    assert desk.says("g1", "offline") == {"g1": "down"}
    assert desk.says("g2", "offline") == {"g2": "down", "a": "unknown", "b": "unknown"}


def test_a_busy_topic_is_stored_every_ten_seconds():
    desk = Desk(preset="home_assistant")
    desk.read(*config("a", avty_t="t", avty_tpl=STATE))
    assert sum(len(desk.read("t", ONLINE, after=SECOND + 1).events) for _ in range(60)) == 6


def test_a_device_has_a_limit_and_leaves_nothing_behind():
    desk = Desk(preset="home_assistant")
    configs = [config("a", f"e{number}", avty_t=f"t{number}") for number in range(17)]
    assert [desk.read(*each).outcome for each in configs][-2:] == ["ignored", "bad_discovery"]
    desk.read("t0", "online")
    for topic, _ in configs:
        desk.read(topic, "")
    kept = [key for key, text in desk.memory.take_changes().items() if text is not None]
    assert kept == ["home_assistant homeassistant#index"]


def test_a_restart_at_any_point_of_any_messages_changes_nothing():
    rng = random.Random(6)
    junk = [None, 7, "", "~", [], [[]], {}, {"t": []}, [None], "\ud800", "x" * 300]

    def some(*usual):
        return rng.choice(junk if rng.random() < 0.1 else usual)

    def payload():
        device = {
            "ids": some(*"abc", ["a", "d"]),
            "name": some(*"AB", "t0"),
            "via_device": some(*"abc", None),
        }
        checks = [{"t": some("t0", "t1", "t2"), "val_tpl": some(None)} for _ in range(rng.randrange(3))]
        fields = {"dev": some(device), "avty": some(checks), "avty_mode": some("all", "any", "latest")}
        return json.dumps(some(fields | {"cmps": some(None, {"e": some({"p": "x", "avty_t": "t1"})})}))

    steady, stored, events = Desk(preset="home_assistant"), {}, 0
    for _ in range(1500):
        if rng.random() < 0.5:
            message = f"t{rng.randrange(3)}", rng.choice(["online", "offline"])
        else:
            message = f"homeassistant/x/e{rng.randrange(6)}/config", rng.choice(["", payload(), payload()])
        restarted = Desk(preset="home_assistant")
        restarted.now, restarted.memory = steady.now, Memory({k: v for k, v in stored.items() if v})
        verdict = steady.read(*message)
        stored |= steady.memory.take_changes()
        if "/" not in message[0]:  # a config may also use the latest payloads, which a broker replays
            assert restarted.says(*message) == {e.component: e.state.name.lower() for e in verdict.events}
        events += len(verdict.events)
    assert events > 300
