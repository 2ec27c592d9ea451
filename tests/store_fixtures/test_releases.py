"""What each release wrote must open, and give the figures that it gave then."""

import json
import shutil
from pathlib import Path

import pytest
import yaml

from reliamon.config.loader import load_config
from reliamon.core.history.records import Event, Gap, Origin
from reliamon.core.history.states import STATES_BY_WORD
from reliamon.daemon.notifying.outbox import Outbox, outbox_id, salt_of
from reliamon.sources.memory import Memory
from reliamon.store import open_store
from reliamon.store.file_identity import HOME_KEY
from tests import postgres
from tests.product import Daemon, command, command_json, write_config
from tests.store_fixtures.make import VERSION

HERE = Path(__file__).parent
FIGURES = ["up_seconds", "down_seconds", "maintenance_seconds", "unknown_seconds", "failures", "repairs"]
LATER_FIGURES = ["retired_seconds", "standby_seconds", "labels"]
"""Those that the first release did not have."""


@pytest.fixture(params=sorted(HERE.glob("*/store.sqlite")), ids=lambda path: path.parent.name)
def folder(request, tmp_path):
    return copy_of(request.param.parent.name, tmp_path)


def assert_figures(folder):
    expected = json.loads((folder / "expected.json").read_text())
    report = command_json("report", "-c", folder / "reliamon.yaml", "--to", expected["to"])
    for kind in ("components", "systems"):
        assert report[kind].keys() == expected[kind].keys()
        for name, figures in expected[kind].items():
            keys = [*FIGURES, *(key for key in LATER_FIGURES if key in figures)]
            assert [report[kind][name][key] for key in keys] == [figures[key] for key in keys], name
    april = report["slas"]["pump"]["periods"][0]
    # Three hours down, less 40 minutes marked up and an hour of maintenance, in 719 hours at 99.9%.
    assert (april["down_seconds"], april["budget_seconds"], april["met"]) == (4800, 2588.4, False)
    assert april["availability"] == expected["slas"]["pump"]["periods"][0]["availability"]


def copy_of(release, tmp_path):
    return Path(shutil.copytree(HERE / release, tmp_path / "copy"))


def settings_of(folder):
    return yaml.safe_load((folder / "reliamon.yaml").read_text())


def contents(folder):
    with open_store(load_config(folder / "reliamon.yaml").store, create=False) as store:
        records = [record for batch in store.read() for record in batch]
        memory = {key: json.loads(text) for key, text in store.memory().items()}
        memory.pop(HOME_KEY, None)  # where the store lay, which an export leaves behind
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


def test_the_export_restores_into_postgresql(folder):
    before = contents(folder)
    config = write_config(folder, settings_of(folder) | {"store": postgres.server().database()})
    assert command("import", "-c", config, folder / "export.jsonl").status == 0
    assert contents(folder) == before
    assert_figures(folder)


def test_a_daemon_carries_on_from_it(folder, broker):
    settings = settings_of(folder) | {"notify": []}
    sources = [source for source in settings["sources"] if "prometheus" not in source]
    config = write_config(folder, settings | {"mqtt": {"url": broker.url}, "sources": sources}, "now.yaml")
    with Daemon(config) as daemon:
        # Between the thresholds, only the remembered side gives a state. The sequence was at 5.
        broker.publish([("gateways/north/meter", '{"state": "down", "n": 4}'), ("motors/mixer/power", "3")])
        scrape = daemon.wait_for(lambda scrape: scrape("component_up", component="mixer") == 1)
    assert scrape("events_total", outcome="ignored") == 1
    assert scrape("component_up", component="meter") != 0
    assert "Traceback" not in daemon.log.read_text()


def test_format_2_keeps_shifts_reasons_statements_renames_and_retirement(tmp_path):
    config = copy_of("0.2.0", tmp_path) / "reliamon.yaml"
    april = ["-c", config, "--period", "2024-04"]
    report = command_json("report", *april)
    (period,) = report["slas"]["pump"]["periods"]
    assert (period["stated"]["credit_amount"], period["restated"]) == (20, False)
    assert period["outages"][0]["causes"][0]["reason"] == "checked on site"
    drill, press, saw = (report["components"][name] for name in ("drill", "press", "saw"))
    assert (drill["failures"], drill["down_seconds"]) == (2, 45 * 60)  # one of them under its old name
    # Two lists have it down from 08:00 to 11:00, and a third is undone. It retired on the 21st.
    assert (press["down_seconds"], press["retired_seconds"]) == (3 * 3600, 10 * 86400)
    assert (saw["up_seconds"], saw["down_seconds"]) == (14 * 3600, 2 * 3600)
    (stop,) = command_json("outages", *april, "--component", "saw")["outages"]
    assert (stop["reason"], stop["shift"]) == ("Guard open", "early")


def test_an_undo_finds_the_events_that_another_list_hid(tmp_path):
    config = copy_of("0.2.0", tmp_path) / "reliamon.yaml"
    assert command("import", "-c", config, "--undo", 3).status == 0
    press = command_json("report", "-c", config, "--period", "2024-04")["components"]["press"]
    assert (press["failures"], press["down_seconds"]) == (2, 15 * 60 + 2 * 3600)


def test_a_receiver_finds_what_it_was_told_and_when_its_report_was_last_due(tmp_path):
    config = load_config(copy_of("0.2.0", tmp_path) / "reliamon.yaml")
    with open_store(config.store, create=False) as store:
        memory = Memory(store.memory())
    (recipient,) = config.recipients
    outbox = Outbox(memory, outbox_id(recipient.url.get_secret_value(), salt_of(memory)))
    (incident,) = outbox.incidents.values()
    assert (incident.summary, incident.start_told, incident.closed) == ("bottling is down", True, False)
    assert outbox.get(f"report {recipient.reports[0].identity}")


def test_this_release_has_a_store_with_everything_in_it(tmp_path):
    """The script that makes it has checked that it has each kind of record, with each field."""
    records, memory, session, _ = contents(copy_of(VERSION, tmp_path))
    events = [record for record in records if isinstance(record, Event)]
    assert {event.origin for event in events} == set(Origin)
    assert {event.state for event in events} >= {*STATES_BY_WORD.values()}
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
        "reason topics",
        "statements",
        "messages",
    ]:
        assert scope in scopes
