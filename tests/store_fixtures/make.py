"""Has a real daemon write a store with every kind of record and memory, for all later releases to open.

Run it once for each release, from the top of the project: python -m tests.store_fixtures.make
It replaces the folder of the version in pyproject.toml, so set that first. A released folder never changes.
"""

import json
import shutil
import tempfile
import tomllib
from datetime import UTC, datetime
from pathlib import Path
from typing import get_args

from reliamon.core.history.records import Correction, CorrectionKind, Import, Loss, Record, Run, Statement
from reliamon.core.units import SECOND
from reliamon.store import open_store
from tests.daemon.test_stating import daemon_at
from tests.product import ROOT, Daemon, command, command_json, write_config, write_events
from tests.receivers import Webhook
from tests.servers import Mosquitto, Prometheus, wait_until
from tests.sources.presets.test_sparkplug import message as sparkplug

VERSION = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
TOKEN = "only-for-this-fixture"
IMPORTED = [
    "2024-04-01T00:00:00Z pump up",
    "2024-04-10T09:00:00Z pump down",
    "2024-04-10T10:00:00Z pump up",
    "2024-04-20T00:00:00Z pump down",
    "2024-04-20T02:00:00Z pump up",
    "2024-04-01T00:00:00Z old_drill up",
    "2024-04-05T00:00:00Z old_drill down",
    "2024-04-05T00:30:00Z old_drill up",
    "2024-04-15T00:00:00Z drill down",
    "2024-04-15T00:15:00Z drill up",
]
OUTAGES = "component,start,end,reason\n"
LISTS = {
    "shifts.csv": (
        "shift,start,end\nearly,2024-04-02 06:00,2024-04-02 14:00\nlate,2024-04-02 14:00,2024-04-02 22:00\n"
    ),
    "saw.csv": OUTAGES + "saw,2024-04-02 13:00,2024-04-02 15:00,102\n",
    "mechanical.csv": OUTAGES + "press,2024-04-03 08:00,2024-04-03 10:00,jam\n",
    "electrical.csv": OUTAGES
    + "press,2024-04-03 09:00,2024-04-03 11:00,fuse\npress,2024-04-03 08:15,2024-04-03 08:30,relay\n",
    "mistaken.csv": OUTAGES + "press,2024-04-04 00:00,2024-04-05 00:00,typo\n",
}
CORRECTIONS = [
    ["mark", "pump", "--state", "up", "--from", "2024-04-10T09:00", "--for", "40m"],
    ["maintenance", "pump", "--from", "2024-04-20T00:00", "--for", "1h"],
    ["note", "pump", "--from", "2024-04-21T00:00"],
    ["reason", "pump", "--from", "2024-04-10T09:40", "--for", "20m"],
    ["rename", "old_drill", "drill"],
    ["replace", "press", "--at", "2024-04-12T00:00"],
    ["retire", "press", "--at", "2024-04-21T00:00"],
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
    ("plant/pod/state", "up"),
    ("plant/pod/state", "retired"),
    ("plc/filler/reason", "102"),
    ("plc/filler/state", "down"),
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


def settings(broker: str, prometheus: str, receiver: str) -> dict:
    query = 'label_replace(vector(1), "zone", "a", "", "")'
    polled = {"query": query, "component": "polled", "labels": ["zone"]}
    contract = {"to": "2024-06-01", "fee": 200, "credits": {"below": "99.9%", "credit": "10%"}}
    return {
        "mqtt": {"url": broker},
        "http": {"token": TOKEN},
        "store": "store.sqlite",
        "heartbeats": {"keep": "1s"},
        "sources": [
            {"topic": "plant/{component}/state"},
            {"topic": "motors/{component}/power", "threshold": {"low": 2, "high": 5}},
            {"topic": "gateways/{gateway}/{component}", "parent": "{gateway}", "sequence": "n"},
            {"topic": "plc/{component}/state", "reason_topic": "plc/{component}/reason"},
            {"topic": "beats/{component}", "heartbeat": True},
            *({"preset": name} for name in ("zigbee2mqtt", "sparkplug", "home_assistant", "homie")),
            {"alertmanager": {"match": {"alertname": "InstanceDown"}}},
            {"prometheus": {"url": prometheus, **polled}},
        ],
        "components": {"probe": {"timeout": "10m"}},
        "systems": {"line": {"parallel": ["pump", "fan"]}, "bottling": {"series": ["filler"]}},
        "slas": {"pump": {"system": "pump", "target": "99.9%", "window": "month", **contract}},
        "reasons": {"102": {"text": "Guard open", "category": "operator"}},
        "notify": [
            {"to": receiver, "when": ["system_down"], "for": "0s"},
            {"to": receiver, "report": {"period": "yesterday"}, "at": "06:15"},
        ],
    }


def _run(*arguments: object) -> None:
    result = command(*arguments)
    assert result.status == 0, result.err


def _logged(config: Path, kind: type = object) -> list:
    with open_store(config.with_name("store.sqlite"), create=False) as store:
        return [record for batch in store.read() for record in batch if isinstance(record, kind)]


def _import_and_correct(config: Path) -> None:
    folder = config.parent
    for name, text in LISTS.items():
        (folder / name).write_text(text)
    importing = ["import", "-c", config, "--author", "ops"]
    april = [*importing, "--from", "2024-04-01", "--to", "2024-05-01"]
    _run(*april, write_events(folder, IMPORTED))
    _run(*april, folder / "saw.csv", "--shifts", folder / "shifts.csv")
    _run(*april, folder / "mechanical.csv")
    _run(*april, folder / "electrical.csv", "--add")
    _run(*april, folder / "mistaken.csv", "--add")
    _run(*importing, "--undo", "last")
    signed = ["-c", config, "--author", "ops", "--reason", "checked on site"]
    for correction in CORRECTIONS:
        _run("correct", *correction, *signed)
    _run("correct", "undo", _logged(config, Correction)[-1].id, *signed)


def _watch(config: Path, broker: Mosquitto, receiver: Webhook) -> None:
    def until_up(name: str) -> None:
        daemon.wait_for(lambda scrape: scrape("component_up", component=name))

    broker.publish(LEARNT, retain=True)
    with Daemon(config) as daemon:
        broker.publish([*LIVE, sparkplug("NBIRTH", "site/node", 1), sparkplug("DBIRTH", "site/node/device")])
        broker.publish(
            [("beats/probe", "."), ("plant/belt/state", '{"state": "down", "reason": "torn"}')] * 50
        )
        assert daemon.post("/api/v1/alertmanager", {"version": "4", "alerts": [ALERT]}, TOKEN)[0] == 200
        for name in ("boiler", "polled", "probe"):
            until_up(name)
        wait_until(lambda: _logged(config, Run) and _logged(config, Statement) and receiver.messages, 90)
        daemon.stop()
        broker.publish([("plant/fan/state", "up")])
        daemon.start()
        until_up("fan")
        daemon.stop()
        broker.extra_config = "max_queued_messages 20"
        broker.restart()
        broker.publish([("plant/fan/state", "up")] * 50)
        daemon.start()
        wait_until(lambda: any(loss.components is None for loss in _logged(config, Loss)))
        broker.restart(keep_sessions=False)
        daemon.wait_for(lambda scrape: scrape("mqtt_connections_total") == 2)
        broker.publish([("plant/last/state", "up")], retain=True)
        until_up("last")


def _check_that_nothing_is_missing(records: list) -> None:
    """A new kind of record, a new kind of correction or a new field must be added to this script."""
    unused = []
    for kind in get_args(Record):
        own = [record for record in records if isinstance(record, kind)]
        used = {field for each in own for field, value in each._asdict().items() if value not in (None, ())}
        unused += [f"{kind.__name__}.{field}" for field in kind._fields if field not in used]
    assert not unused, f"no record has {unused}"
    imports = [each for each in records if isinstance(each, Import)]
    assert any(share.hidden for each in imports for share in each.content.shares)
    assert {each.kind for each in records if isinstance(each, Correction)} == set(get_args(CorrectionKind))


def make(target: Path) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with (
            Mosquitto(folder / "broker") as broker,
            Prometheus(folder / "prometheus") as prometheus,
            Webhook() as receiver,
        ):
            # A daemon states only the periods that have ended since one first ran.
            with daemon_at(write_config(folder, {"store": "store.sqlite"}), "2024-04-01T00:00Z"):
                pass
            config = write_config(folder, settings(broker.url, prometheus.url, receiver.url))
            _import_and_correct(config)
            _watch(config, broker, receiver)
        _check_that_nothing_is_missing(_logged(config))
        target.mkdir(exist_ok=True)
        _run("export", "-c", config, "--with-session", "--force", "--output", target / "export.jsonl")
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
    make(Path(__file__).parent / VERSION)
