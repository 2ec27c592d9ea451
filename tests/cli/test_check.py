import json

import pytest

from reliamon.app.trial import try_message
from reliamon.config.advice import warnings
from reliamon.config.loader import load_config
from reliamon.core.history.records import Event, Origin, Parent, State
from reliamon.core.monitor import Monitor
from tests.product import command, command_json, write_config
from tests.servers import free_port

SOURCES = [{"topic": "plant/{component}/state"}, {"preset": "tasmota"}, {"preset": "zigbee2mqtt"}]


@pytest.fixture
def config(tmp_path):
    return write_config(tmp_path, {"mqtt": {"max_payload": "100 B"}, "sources": SOURCES})


def test_the_sources_are_listed(config):
    assert "source preset tasmota: tele/{component}/LWT\n" in command("check", "-c", config).out


def test_a_message_shows_its_event_and_nothing_is_stored(config):
    payload = '{"state": "down", "time": 1767225600, "reason": "seal"}'
    result = command_json("check", "-c", config, "--topic", "plant/a/state", "--payload", payload)
    assert result["events"] == [
        {"component": "a", "state": "down", "time": "2026-01-01T00:00:00Z", "reason": "seal"}
    ]
    assert list(config.parent.iterdir()) == [config]


@pytest.mark.parametrize(
    ("topic", "payload", "said"),
    [
        ("tele/a/LWT", "Offline", "a is down at the time of receipt"),
        ("zigbee2mqtt/a/availability", "online", "parent of a: zigbee2mqtt/bridge"),
        ("plant/a/state", "jam", "add it to the source's 'values'"),
        ("plant/a/state", "", "never down"),
        ("plant/a/state", "x" * 101, "oversized"),
        ("plant/a/status", "up", "plant/{component}/state, but level 3 is 'status', not 'state'"),
        ("tele/a/lwt", "Online", "level 3 is 'lwt', not 'LWT'; letter case matters"),
        ("plant/hall/a/state", "up", "plant/{component}/state, but it has 3 levels and the topic has 4"),
        ("/plant/a/state", "up", "the topic starts with '/'"),
        ("plant/a/\x1b[2J", "up", r"\x1b[2J"),
    ],
)
def test_it_says_what_a_message_becomes_or_why_not(config, topic, payload, said):
    assert said in command("check", "-c", config, "--topic", topic, "--payload", payload).out


@pytest.mark.parametrize(
    "flags", [("--topic", "a"), ("--payload", "up"), ("--topic", "a/#", "--payload", "up")]
)
def test_half_a_message_or_a_filter_is_refused(config, flags):
    result = command("check", "-c", config, *flags)
    assert (result.status, "--topic" in result.err) == (2, True)


@pytest.mark.parametrize("flags", [("--strict",), ("--topic", "plant/a/state", "--payload", "up")])
def test_a_store_that_cannot_be_reached_is_no_failure(tmp_path, flags):
    store = f"postgresql://ops:sesame@127.0.0.1:{free_port()}/plant"
    config = write_config(tmp_path, {"mqtt": {}, "sources": SOURCES, "store": store})
    result = command("check", "-c", config, *flags)
    assert (result.status, " the store: " in result.out) == (0, True)
    assert "sesame" not in result.out + result.err


def test_an_sla_that_leaves_out_a_learnt_parent_is_warned_of(tmp_path):
    config = load_config(write_config(tmp_path, {"slas": {"gold": {"system": "a", "target": "99%"}}}))
    monitor = Monitor(config.plant)
    monitor.apply([Event("a", State.UP, None, 10**15, Origin.LIVE, None)])
    assert warnings(config, monitor) == []
    monitor.apply([Parent("a", "bridge", 10**15)])
    assert "leaves out 'bridge', the parent of 'a'" in warnings(config, monitor)[0]


@pytest.mark.parametrize("name", ["check", "run"])
@pytest.mark.parametrize("section", [{"sources": SOURCES}, {"publish": {"name": "north"}}])
def test_topics_without_a_broker_are_refused(tmp_path, name, section):
    result = command(name, "-c", write_config(tmp_path, section))
    assert result.status == 2
    assert "there is no 'mqtt' section" in result.err
    assert not (tmp_path / "reliamon.db").exists()


def test_a_large_zigbee_network_s_list_is_read_unless_a_limit_is_set(tmp_path):
    devices = json.dumps([{"friendly_name": f"lamp{n}", "definition": "x" * 6000} for n in range(300)])
    for mqtt, outcome in ({}, "ignored"), ({"max_payload": "256KiB"}, "oversized"):
        config = load_config(write_config(tmp_path, {"mqtt": mqtt, "sources": SOURCES}))
        assert try_message(config, b"zigbee2mqtt/bridge/devices", devices.encode())["outcome"] == outcome
