"""Has a real daemon write a store with every kind of record and memory, for all later releases to open.

Run it once for each release, from the top of the project: python -m tests.store_fixtures.make
The folders of earlier releases are never changed.
"""

import json
import shutil
import tempfile
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from reliamon.core.history.records import Run
from reliamon.core.units import SECOND
from reliamon.store import open_store
from tests.product import Daemon, command, command_json, write_config, write_events
from tests.servers import Mosquitto, Prometheus, wait_until
from tests.sources.presets.test_sparkplug import message as sparkplug

TOKEN = "only-for-this-fixture"
IMPORTED = [
    "2024-04-01T00:00:00Z pump up",
    "2024-04-10T09:00:00Z pump down",
    "2024-04-10T10:00:00Z pump up",
    "2024-04-20T00:00:00Z pump down",
    "2024-04-20T02:00:00Z pump up",
]
CORRECTIONS = [
    ["mark", "pump", "--state", "up", "--from", "2024-04-10T09:00", "--for", "40m"],
    ["maintenance", "pump", "--from", "2024-04-20T00:00", "--for", "1h"],
    ["note", "pump", "--from", "2024-04-21T00:00"],
    ["mark", "pump", "--state", "down", "--from", "2024-04-25T00:00", "--for", "1d"],  # to be undone
]
LEARNT = [
    ("zigbee2mqtt/bridge/state", "online"),
    ("zigbee2mqtt/bridge/groups", '[{"friendly_name": "hall"}]'),
    ("zigbee2mqtt/lamp/availability", "online"),
    ("homie/oven/$state", "ready"),
    ("homie/5/hub/$state", "ready"),
    ("homie/5/door/$description", '{"homie": "5.0", "version": 1, "root": "hub"}'),
    ("homie/5/door/$state", "ready"),
    (
        "homeassistant/sensor/boiler/config",
        '{"avty_t": "boiler/link", "dev": {"name": "boiler", "ids": ["b"]}}',
    ),
    ("boiler/link", "online"),
]
LIVE = [
    *(("plant/fan/state", state) for state in ("up", "standby", "maintenance", "unknown", "up")),
    ("plant/fan/state", '{"state": "down", "reason": "Lager überhitzt"}'),
    ("plant/valve/state", '{"state": "up", "time": "2024-06-01T00:00:00Z"}'),
    ("motors/mixer/power", "7"),
    ("gateways/north/meter", '{"state": "up", "n": 5}'),
]
ALERT = {
    "status": "firing",
    "labels": {"alertname": "InstanceDown", "instance": "db1"},
    "startsAt": "2024-06-01T00:00:00Z",
    "endsAt": "0001-01-01T00:00:00Z",
    "fingerprint": "0123456789abcdef",
}


def settings(broker: str, prometheus: str) -> dict:
    return {
        "mqtt": {"url": broker},
        "http": {"token": TOKEN},
        "store": "store.sqlite",
        "heartbeats": {"keep": "1s"},
        "sources": [
            {"topic": "plant/{component}/state"},
            {"topic": "motors/{component}/power", "threshold": {"low": 2, "high": 5}},
            {"topic": "gateways/{gateway}/{component}", "parent": "{gateway}", "sequence": "n"},
            {"topic": "beats/{component}", "heartbeat": True},
            *({"preset": name} for name in ("zigbee2mqtt", "sparkplug", "home_assistant", "homie")),
            {"alertmanager": {"match": {"alertname": "InstanceDown"}}},
            {"prometheus": {"url": prometheus, "query": "vector(1)", "component": "polled"}},
        ],
        "components": {"probe": {"timeout": "10m"}},
        "systems": {"line": {"parallel": ["pump", "fan"]}},
        "slas": {"pump": {"system": "pump", "target": "99.9%", "window": "month"}},
    }


def _run(*arguments: object) -> None:
    result = command(*arguments)
    assert result.status == 0, result.err


def _has_run(path: Path) -> bool:
    with open_store(path, create=False) as store:
        return any(isinstance(record, Run) for batch in store.read() for record in batch)


def _watch(config: Path, broker: Mosquitto) -> None:
    def until_up(name: str) -> None:
        daemon.wait_for(lambda scrape: scrape("component_up", component=name))

    broker.publish(LEARNT, retain=True)
    with Daemon(config) as daemon:
        broker.publish([*LIVE, sparkplug("NBIRTH", "site/node", 1), sparkplug("DBIRTH", "site/node/device")])
        broker.publish([("beats/probe", ".")] * 50)
        assert daemon.post("/api/v1/alertmanager", {"version": "4", "alerts": [ALERT]}, TOKEN)[0] == 200
        for name in ("boiler", "polled", "probe"):
            until_up(name)
        wait_until(lambda: _has_run(config.with_name("store.sqlite")))
        daemon.stop()
        broker.publish([("plant/fan/state", "up")])
        daemon.start()
        until_up("fan")
        broker.restart(keep_sessions=False)
        daemon.wait_for(lambda scrape: scrape("mqtt_connections_total") == 2)
        broker.publish([("plant/last/state", "up")], retain=True)
        until_up("last")


def make(target: Path) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with Mosquitto(folder / "broker") as broker, Prometheus(folder / "prometheus") as prometheus:
            config = write_config(folder, settings(broker.url, prometheus.url))
            _run("import", "-c", config, write_events(folder, IMPORTED), "--to", "2024-05-01")
            signed = ["-c", config, "--author", "ops", "--reason", "checked on site"]
            for correction in CORRECTIONS:
                _run("correct", *correction, *signed)
            _run(
                "correct",
                "undo",
                command_json("correct", "list", "-c", config)["corrections"][-1]["id"],
                *signed,
            )
            _watch(config, broker)
        target.mkdir(exist_ok=True)
        _run("export", "-c", config, "--with-session", "--output", target / "export.jsonl")
        shutil.copy(folder / "store.sqlite", target)  # whole, since the last writer has closed it
        shutil.copy(config, target)
        with open_store(folder / "store.sqlite", create=False) as store:
            # Any later, and the figures would depend on how long the daemon has been stopped.
            end = datetime.fromtimestamp(store.last_alive() / SECOND, UTC).isoformat()
        report = command_json("report", "-c", config, "--to", end)
    slas = {name: {"periods": sla["periods"][:1]} for name, sla in report["slas"].items()}
    expected = {"to": end, "components": report["components"], "systems": report["systems"], "slas": slas}
    (target / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    make(Path(__file__).parent / version("reliamon"))
