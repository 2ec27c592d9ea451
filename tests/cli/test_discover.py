"""`reliamon discover` against a real broker, and `run` on what it wrote."""

import json
import random
import signal
import subprocess
import sys
from contextlib import suppress
from functools import partial

import pytest

from reliamon.app.first_configuration import configuration, routes_of
from reliamon.config.mqtt import MqttSection
from reliamon.core.model.structure import Glob, Ref
from reliamon.sources.discovery.listening import TopicSample
from reliamon.sources.discovery.presets import PresetMatcher
from reliamon.sources.discovery.survey import promising, survey
from tests.product import Daemon, command, command_json, plant, write_config
from tests.servers import Mosquitto, free_port, program, restricted_broker, wait_until

PRESETS = PresetMatcher(routes_of)

BRIEFLY = ("--for", "0.3s")
NBIRTH = bytes.fromhex("0880d0eab6b733120b0a056264536571200458071800")
ONLINE = '{"state":"online"}'


def announced(name, *topics, **more):
    entries = [
        {"t": topic} | ({"val_tpl": "{{ value_json.state }}"} if topic.startswith("z") else {})
        for topic in topics
    ]
    config = {"avty": entries, "dev": {"ids": [name], "name": name}, **more}
    return f"homeassistant/sensor/{name.replace(' ', '_')}/config", json.dumps(config)


MIX = [
    ("tele/plug/LWT", "Online"),
    ("stat/plug/POWER", "OFF"),
    ("site/tele/heater/LWT", "Offline"),
    ("plant/hall/fan/tele/LWT", "Online"),
    ("garage/status", "online"),
    ("garage/switch/relay/state", "OFF"),
    ("homeassistant/status", "online"),
    ("shellies/shelly1-AB/online", "true"),
    ("z2m/bridge/state", ONLINE),
    ("z2m/cellar/pump/availability", '{"state":"offline"}'),
    ("z2m/lamps/availability", ONLINE),
    ("z2m/bridge/groups", '[{"friendly_name":"lamps"}]'),
    ("z2m/cellar/pump", '{"state":"ON"}'),
    ("devices/5/boiler/$state", "ready"),
    ("spBv1.0/works/NBIRTH/edge", NBIRTH),
    ("uagv/v2/acme/7/connection", '{"manufacturer":"acme","serialNumber":"7","connectionState":"ONLINE"}'),
    ("line/filler/state", '{"StateCurrent":9}'),
    announced("Cellar pump", "z2m/bridge/state", "z2m/cellar/pump/availability", avty_mode="all"),
    announced("Garage door", "garage/status"),
    announced("Press 4", "works/press4/state"),
    ("works/press4/state", "online"),
    ("works/lathe/state", "running"),
    ("works/mill/state", '{"status":"fault"}'),
    ("works/mill/temperature", "1"),
    ("annex/lathe/state", "down"),
    ("lights/desk/state", "OFF"),
]
EXPECTED = {
    **dict.fromkeys(["plug", "hall/fan", "garage", "shelly1-AB", "z2m/bridge", "boiler", "works/edge"], "up"),
    **dict.fromkeys(["acme/7", "Press 4", "lathe"], "up"),
    **dict.fromkeys(["heater", "cellar/pump", "filler", "mill", "annex/lathe"], "down"),
}


def states(result):
    used = [each for each in result["sources"] if not each["doubt"]]
    return {name: state for each in used for name, state in each["components"].items()}


def test_run_shows_what_discover_found_and_each_device_once(tmp_path):
    with Mosquitto(tmp_path / "broker") as broker:
        broker.publish(MIX, retain=True)
        result = command_json("discover", broker.url, *BRIEFLY, "--output", tmp_path / "plant.yaml")
        assert states(result) == EXPECTED
        assert {"preset": "zigbee2mqtt", "prefix": "z2m"} in [each["source"] for each in result["sources"]]
        assert '# - topic: "lights/{component}/state"' in (tmp_path / "plant.yaml").read_text()
        with Daemon(tmp_path / "plant.yaml") as daemon:

            def shown():
                items = json.loads(daemon.get("/api/v1/components")[1])["items"]
                return {item["name"]: item["state"] for item in items}

            broker.publish([("spBv1.0/works/NBIRTH/edge", NBIRTH)])  # a retained birth is no proof of life
            with suppress(TimeoutError):
                wait_until(lambda: shown() == EXPECTED, 10)
            assert shown() == EXPECTED


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_it_publishes_nothing_and_leaves_no_session(tmp_path, protocol):
    with Mosquitto(tmp_path, "log_type all") as broker:
        mqtt = {"url": broker.url, "client_id": "the-daemon", "protocol": protocol}
        result = command("discover", "-c", write_config(tmp_path, {"mqtt": mqtt}), *BRIEFLY)
        log = broker.log.read_text()
    assert (result.status, result.out) == (0, "")
    assert "availability is off by default" in result.err
    assert ", c1, " in log
    assert "$SYS/broker/connection/#" in log
    assert "Received PUBLISH" not in log
    assert "the-daemon" not in log


def test_credentials_are_used_and_never_written(tmp_path, monkeypatch):
    subprocess.run(
        [program("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "ada", "hunter/2"], check=True
    )
    with Mosquitto(tmp_path, f"allow_anonymous false\npassword_file {tmp_path}/users") as broker:
        broker.publish([("tele/plug/LWT", "Online")], retain=True, login=("ada", "hunter/2"))
        refused = command("discover", broker.url, *BRIEFLY)
        result = command("discover", broker.url.replace("//", "//ada:hunter/2@"), *BRIEFLY)
        assert (refused.status, "--username" in refused.err) == (2, True)
        assert not any(secret in result.out + result.err for secret in ("ada", "hunter"))
        monkeypatch.setenv("MQTT_USERNAME", "ada")
        monkeypatch.setenv("MQTT_PASSWORD", "hunter/2")
        again = command_json("discover", "-c", write_config(tmp_path, result.out), *BRIEFLY)
        assert states(again) == {"plug": "up"}


def test_a_refused_hash_gives_way_to_the_filters_of_the_presets(tmp_path):
    with restricted_broker(tmp_path, "tele/#") as broker:
        broker.publish(MIX, retain=True)
        result = command_json("discover", broker.url, *BRIEFLY)
    assert states(result) == {"plug": "up"}
    assert "refused '#'" in result["notes"][0]


def test_ctrl_c_ends_the_listening_and_keeps_the_result(tmp_path):
    with Mosquitto(tmp_path, "log_type all") as broker:
        broker.publish([("plant/pump/state", "up")], retain=True)
        line = [sys.executable, "-m", "reliamon", "discover", broker.url, "--for", "1h"]
        with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process:
            try:
                wait_until(lambda: broker.log.read_text().count("Sending SUBACK") >= 3)
                process.send_signal(signal.SIGINT)
                assert '- topic: "plant/{component}/state"' in process.communicate(timeout=30)[0]
            finally:
                process.kill()
    assert process.returncode == 0


def test_bad_input_is_refused_and_no_file_is_replaced(tmp_path):
    url, mine = f"mqtt://127.0.0.1:{free_port()}", write_config(tmp_path, "# mine")
    for arguments, message in [
        ([url, "--output", mine], "--force"),
        ([url, "--output", mine, "--force"], "cannot listen"),
        ([url, "--for", "5"], "has no unit"),
        ([url, "--ca-file", mine], "--ca-file has no effect without TLS"),
        ([], "name a broker"),
    ]:
        result = command("discover", *arguments)
        assert (result.status, message in result.err) == (2, True), result.err
    assert mine.read_text() == "# mine"


def test_telemetry_cannot_crowd_out_states():
    sample = TopicSample(partial(promising, PRESETS), limit=100_000)
    sample.take([(0, 0, b"meter/%d/power" % (number % 5000), b"%d.5" % number) for number in range(20_000)])
    sample.take([(0, 0, b"tele/plug/LWT", b"Online")])
    assert len(sample.topics) < 250
    assert [list(each.components) for each in survey(PRESETS, sample.topics)[0]] == [["plug"]]


@pytest.mark.parametrize(
    ("heard", "template", "names"),
    [
        ({"machines/a": "up", "machines/b": "DOWN"}, "machines/{component}", {"a", "b"}),
        ({"/site/a/status": "ok"}, "/site/{component}/status", {"a"}),
        ({"f/1/a/state": "up", "f/2/a/state": "up"}, "f/{group}/{component}/state", {"1/a", "2/a"}),
        ({"f/a/mode": "running", "f/a/rpm": "1"}, "f/{component}/mode", {"a"}),
        ({"f/a/connected": "1", "f/a/state/set": "up"}, "f/{component}/connected", {"a"}),
        ({"f/a": '{"online": false}'}, "f/{component}", {"a"}),
        ({"a/status": "running", "homeassistant/status": "online"}, "{component}/status", {"a"}),
        ({"status": "up"}, "status", {"status"}),
    ],
)
def test_templates_are_inferred(heard, template, names):
    (found,) = survey(PRESETS, {topic: [payload.encode()] for topic, payload in heard.items()})[0]
    assert (found.keys["topic"], found.components.keys(), found.doubt) == (template, names, None)


def test_a_lone_bridge_gets_advice_and_bare_numbers_are_never_taken_for_packml():
    sources, notes = survey(
        PRESETS, {"zigbee2mqtt/bridge/state": [b"online"], "line/filler/state": [b"1", b"6"]}
    )
    assert [(each.label, bool(each.doubt)) for each in sources] == [
        ("zigbee2mqtt", False),
        ("line/{component}/state", True),
    ]
    assert "availability is off by default" in notes[0]


def test_states_below_a_known_device_are_suggested_and_a_nested_bridge_keeps_its_devices():
    heard = {"plant/status": [b"online"], "plant/pump/state": [b"up"], "plant/switch/a/state": [b"ON"]}
    heard |= {f"zigbee2mqtt/barn/{end}": [ONLINE.encode()] for end in ("bridge/state", "lamp/availability")}
    assert [
        (each.label, sorted(each.components), bool(each.doubt)) for each in survey(PRESETS, heard)[0]
    ] == [
        ("esphome", ["plant"], False),
        ("zigbee2mqtt (zigbee2mqtt/barn)", ["lamp", "zigbee2mqtt/barn/bridge"], False),
        ("plant/{component}/state", ["pump"], True),
    ]


@pytest.mark.parametrize("seed", range(3))
def test_any_topics_give_a_configuration_that_loads(seed):
    levels = ["a", "b", "5", "tele", "LWT", "status", "state", "online", "bridge", "$state", "availability"]
    levels += ["config", "homeassistant", "shellies", "STATE", "${X}", "{y}", "*", "null"]
    levels += ["", " ", "a: b", "é\n", '"', "\u201cq\u201d", "a\xa0"]
    payloads = [b"online", b"true", b"up", b"ready", b"6", b"\xff\n", b"[]", ONLINE.encode(), b"${X}"]
    chance = random.Random(seed)
    for _ in range(25):
        topics = ["/".join(chance.choices(levels, k=chance.randint(1, 4))) or "a" for _ in range(40)]
        sources = survey(PRESETS, {topic: [chance.choice(payloads)] for topic in topics})[0]
        assert "sources:" in configuration(MqttSection(), sources)
        names = [name for each in sources if not each.doubt for name in each.components]
        assert len(names) == len(set(names)), topics


def proposed(names):
    """The plant for these components, with the template that is proposed for them in force."""
    sources, _ = survey(PRESETS, {f"fleet/{name}/status": [b"online"] for name in names})
    text = configuration(MqttSection.model_validate({"url": "mqtt://localhost"}), sources)
    assert not plant(text).templates
    written, found, proposal = text.partition("# systems:")
    return plant(written + (found + proposal).replace("# ", "")).with_instances(names), text


@pytest.mark.parametrize(
    ("sites", "instance"),
    [
        (["north/", "south/", "west/"], "site-west"),
        (["de/1/", "fr/1/", "fr/2/"], "site-fr-2"),
        (["shops/1/", "shops/2/", "shops/3/"], "site-3"),
        (["old-mill-", "dock-", "yard-"], "site-yard"),
    ],
)
def test_many_sites_of_one_layout_get_a_template(sites, instance):
    names = [site + device for site in sites for device in ("camera", "gateway", "wan1", "wan2")]
    found, text = proposed([*names, sites[0] + "wan3"])
    assert "# 3 sites have one layout" in text
    assert len(found.slas) == 3
    gateway, camera, links = found.systems[found.slas[instance].system].node.members
    assert (gateway, camera) == (Ref(sites[-1] + "gateway"), Ref(sites[-1] + "camera"))
    assert (links.members, links.need) == ((Glob(sites[-1] + "wan*"),), 1)


def test_a_template_needs_enough_sites_and_names_those_that_differ():
    two = [f"{site}/{device}" for site in "ab" for device in ("gw", "plc")]
    assert "systems:" not in proposed([*two, "c/gw", "d/gw", "e/gw"])[1]
    assert "would get the same: d." in proposed([*two, "c/gw", "c/plc", "d/gw"])[1]
