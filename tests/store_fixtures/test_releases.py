"""What each release wrote must open, and give the figures that it gave then."""

import json
import shutil
from importlib.metadata import version
from pathlib import Path

import pytest
import yaml

from reliamon.core.history.records import Event, Gap, Origin, State
from reliamon.core.history.states import STATES_BY_WORD
from reliamon.store import open_store
from tests.product import Daemon, command, command_json, write_config

HERE = Path(__file__).parent
FIGURES = ["up_seconds", "down_seconds", "maintenance_seconds", "unknown_seconds", "failures", "repairs"]
FIRST_KINDS = {"Event", "Run", "Gap", "Import", "Parent", "Correction", "Undo"}


@pytest.fixture(params=sorted(HERE.glob("*/store.sqlite")), ids=lambda path: path.parent.name)
def folder(request, tmp_path):
    return Path(shutil.copytree(request.param.parent, tmp_path / "copy"))


def assert_figures(folder):
    expected = json.loads((folder / "expected.json").read_text())
    report = command_json("report", "-c", folder / "reliamon.yaml", "--to", expected["to"])
    for kind in ("components", "systems"):
        assert report[kind].keys() == expected[kind].keys()
        for name, figures in expected[kind].items():
            assert [report[kind][name][key] for key in FIGURES] == [figures[key] for key in FIGURES], name
    april = report["slas"]["pump"]["periods"][0]
    # Three hours down, less 40 minutes marked up and an hour of maintenance, in 719 hours at 99.9%.
    assert (april["down_seconds"], april["budget_seconds"], april["met"]) == (4800, 2588.4, False)
    assert april["availability"] == expected["slas"]["pump"]["periods"][0]["availability"]


def contents(folder):
    with open_store(folder / "store.sqlite", create=False) as store:
        records = [record for batch in store.read() for record in batch]
        memory = {key: json.loads(text) for key, text in store.memory().items()}
        return records, memory, store.session(), store.last_alive()


def test_the_store_gives_its_figures(folder):
    assert_figures(folder)


def test_the_export_restores_the_same_store(folder):
    before = contents(folder)
    for file in folder.glob("store.sqlite*"):
        file.unlink()
    assert command("import", "-c", folder / "reliamon.yaml", folder / "export.jsonl").status == 0
    assert contents(folder) == before
    assert_figures(folder)


def test_a_daemon_carries_on_from_it(folder, broker):
    settings = yaml.safe_load((folder / "reliamon.yaml").read_text())
    sources = [source for source in settings["sources"] if "prometheus" not in source]
    config = write_config(folder, settings | {"mqtt": {"url": broker.url}, "sources": sources}, "now.yaml")
    with Daemon(config) as daemon:
        # Between the thresholds, only the remembered side gives a state. The sequence was at 5.
        broker.publish([("gateways/north/meter", '{"state": "down", "n": 4}'), ("motors/mixer/power", "3")])
        scrape = daemon.wait_for(lambda scrape: scrape("component_up", component="mixer") == 1)
    assert scrape("events_total", outcome="ignored") == 1
    assert scrape("component_up", component="meter") != 0
    assert "Traceback" not in daemon.log.read_text()


def test_this_release_has_a_store_with_everything_in_it(tmp_path):
    records, memory, session, _ = contents(
        Path(shutil.copytree(HERE / version("reliamon"), tmp_path / "copy"))
    )
    events = [record for record in records if isinstance(record, Event)]
    assert {type(each).__name__ for each in records} >= FIRST_KINDS
    assert {event.origin for event in events} == set(Origin)
    assert {event.state for event in events} >= {*STATES_BY_WORD.values()} - {State.RETIRED}  # not in 0.1.0
    assert {record.session_kept for record in records if isinstance(record, Gap)} == {True, False}
    assert session.subscriptions
    assert session.deliveries
    scopes = " ".join({key.partition("#")[0] for key in memory})
    for scope in [
        "sides",
        "sequences",
        "parents",
        "followed",
        "zigbee2mqtt",
        "sparkplug",
        "home_assistant",
        "homie",
        "alert",
        "prometheus",
    ]:
        assert scope in scopes
