"""`reliamon correct`, with no daemon running."""

import getpass
import sqlite3
import threading
from contextlib import closing
from datetime import datetime

import pytest

from tests.product import command, command_json, write_config, write_events

CONFIG = {
    "systems": {
        "pumps": {"parallel": ["pump_a", "pump_b"]},
        "line": {"series": ["pumps", "fan"]},
        "air": {"series": ["fan"]},
    },
    "slas": {"line": {"system": "line", "target": "99.9%"}, "pumps": {"system": "pumps", "target": "99%"}},
}
NINE, TEN = "2024-04-10T09:00:00Z", "2024-04-10T10:00:00Z"


@pytest.fixture
def config(tmp_path):
    """April has 30 days, and so 2,592 s of budget. The fan is down for an hour of it."""
    path = write_config(tmp_path, CONFIG)
    rows = [f"2024-04-01T00:00:00Z {name} up" for name in ("pump_a", "pump_b", "fan")]
    events = write_events(tmp_path, [*rows, f"{NINE} fan down", f"{TEN} fan up"])
    assert command("import", "-c", path, events, "--to", "2024-05-01").status == 0
    return path


def correct(config, line, reason="why"):
    return command_json("correct", *line.split(), "-c", config, "--reason", reason)


def listed(config):
    return command_json("correct", "list", "-c", config)["corrections"]


def april(config):
    return command_json("report", "-c", config, "--to", "2024-05-01")["slas"]["line"]["periods"][0]


def test_a_mark_changes_the_verdict_and_its_undo_restores_it(config):
    original = april(config)
    made = correct(config, f"mark fan --state up --from {NINE} --for 40m")
    (change,) = made["changes"]
    assert (change["sla"], change["from"]) == ("line", "2024-04-01T00:00:00Z")
    assert change["before"] == {"down_seconds": 3600, "budget_remaining_seconds": -1008, "met": False}
    assert change["after"] == {"down_seconds": 1200, "budget_remaining_seconds": 1392, "met": True}
    assert april(config)["down_seconds"] == 1200

    undone = correct(config, f"undo {made['id']} --author ops", "wrong day")
    assert undone["changes"][0]["after"] == change["before"]
    assert april(config) == original
    (entry,) = listed(config)
    assert (entry["author"], entry["undone"]["author"]) == (getpass.getuser(), "ops")
    again = command("correct", "undo", made["id"], "-c", config, "--reason", "twice")
    assert (again.status, "already undone by ops" in again.err) == (2, True)


def test_the_table_shows_each_budget_before_and_after(config):
    result = command(
        "correct", "maintenance", "f*", "-c", config, "--to", TEN, "--for", "1h", "--reason", "belt"
    )
    assert "1h -> 0s" in result.out
    assert "missed -> met" in result.out
    assert "belt" in command("correct", "list", "-c", config).out


def test_maintenance_starts_now_even_before_there_is_a_store(tmp_path):
    made = correct(write_config(tmp_path, CONFIG), "maintenance line --for 2h")
    assert sorted(made["components"]) == ["fan", "pump_a", "pump_b"]
    assert made["from"] == made["time"]
    assert (datetime.fromisoformat(made["to"]) - datetime.fromisoformat(made["from"])).total_seconds() == 7200


def test_a_note_names_a_system_and_a_mark_its_only_component(config):
    note = correct(config, f"note line --from {NINE}")
    assert (note["components"], note["to"], note["changes"]) == (["line"], NINE, [])
    assert correct(config, f"mark air --state up --from {NINE} --to {TEN}")["components"] == ["fan"]


@pytest.mark.parametrize(
    ("line", "reason", "message"),
    [
        ("maintenance pmup_a --for 1h", "x", "did you mean 'pump_a'?"),
        ("maintenance node-* --for 1h", "x", "matches no component"),
        ("maintenance fan", "x", "give --to or --for"),
        ("maintenance fan --for 2", "x", "--for: '2' has no unit"),
        (f"maintenance fan --to {TEN}", "x", "give --from"),
        (f"maintenance fan --from {TEN} --to {NINE}", "x", "not after its start"),
        (f"maintenance fan --from {NINE} --to {TEN} --for 1h", "x", "at most two"),
        ("maintenance fan --from 2024 --for 1h", "x", "2026-03-07T22:00"),
        ("maintenance fan --from 2190-01-01 --for 90y", "x", "100 years"),
        ("mark fan --state up", "x", "needs --from"),
        ("mark fan --state up --from now --for 1h", "x", "yet to come"),
        (f"mark fan --state dwon --from {NINE}", "x", "did you mean 'down'?"),
        (f"mark pumps --state down --from {NINE}", "x", "components: pump_a, pump_b"),
        ("note fan", " ", "--reason is needed"),
        pytest.param("note fan", "x" * 1025, "the limit is 1,024", id="long"),
        ("note fan", "\x1b[2J", "control character"),
        ("undo nothing", "x", "there is no correction 'nothing'"),
    ],
)
def test_a_mistake_is_explained_and_stores_nothing(config, line, reason, message):
    result = command("correct", *line.split(), "-c", config, "--reason", reason)
    assert result.status == 2
    assert message in result.err
    assert listed(config) == []


@pytest.mark.exhaustive
def test_it_waits_for_a_busy_store(config):
    with closing(sqlite3.connect(config.with_name("reliamon.db"), check_same_thread=False)) as other:
        other.execute("BEGIN IMMEDIATE")
        release = threading.Timer(2, other.rollback)
        release.start()
        result = command("correct", "note", "fan", "-c", config, "--reason", "patient")
        release.join()
    assert result.status == 0
    assert [each["reason"] for each in listed(config)] == ["patient"]
