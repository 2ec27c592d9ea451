"""A correction is stored once, can be previewed, and may last until its stop ends."""

import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest

from reliamon.app.correcting import CorrectionRequest, ended_reasons
from reliamon.app.history import HistorySource
from reliamon.app.recording import correct
from reliamon.config.loader import load_config
from reliamon.core.history.records import OPEN_END, Correction, Event, Origin, State
from reliamon.core.monitor import Monitor
from reliamon.core.units import MINUTE, parse_time
from reliamon.store import Commit, Store, open_store
from reliamon.store.base import UnreachableError
from tests.daemon.test_security import Guarded, basic
from tests.product import command, command_json, plant, write_config, write_events
from tests.servers import wait_until

ROUTE, TOKEN, LEAD = "/api/v1/corrections", "t0ken", basic("lead:pw")
PLANT = {
    "components": {"fan": {}, "pump": {}, "press": {}, "hub": {}, "leaf": {"parent": "hub"}},
    "systems": {"line": {"series": ["fan"]}},
    "slas": {name: {"system": name, "target": "99.9%"} for name in ("line", "pump", "leaf")},
    "reasons": {"0": {"placeholder": True}, "7": {"text": "Jam"}, "changeover": {"planned": True}},
    "http": {"token": TOKEN, "users": {"lead": {"password": "pw", "role": "operator"}}},
}
NINE, TEN = "2024-04-10T09:00:00Z", "2024-04-10T10:00:00Z"
WORK = {"kind": "maintenance", "components": ["fan"], "from": NINE, "to": TEN, "reason": "seals"}


def with_an_outage(folder):
    config = write_config(folder, PLANT)
    rows = ["2024-03-31T00:00Z fan up", f"{NINE} fan down", f"{TEN} fan up", "2024-05-02T00:00Z fan up"]
    assert command("import", "-c", config, write_events(folder, rows)).status == 0
    return config


def down_in_april(config):
    report = command_json("report", "-c", config, "--period", "2024-04", "--component", "fan")
    return report["components"]["fan"]["down_seconds"]


def listed(config):
    return command_json("correct", "list", "-c", config)["corrections"]


def by_command(config, *words):
    return command_json("correct", *words, "-c", config)


class Operated(Guarded):
    def get(self, route):
        return self.ask(route, LEAD)

    def send(self, route, body, login=LEAD):
        status, text = self.ask(route, login, json.dumps(body))
        return status, json.loads(text)

    def says(self, component, state, at):
        event = {"component": component, "state": state, "time": at}
        assert self.send("/api/v1/events", event, f"Bearer {TOKEN}")[0] == 200


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    config = with_an_outage(tmp_path_factory.mktemp("once"))
    with Operated(config) as started:
        started.config = config
        yield started


def test_a_preview_stores_nothing_and_requests_at_one_instant_store_one(daemon):
    before = listed(daemon.config)
    status, preview = daemon.send(f"{ROUTE}/preview", WORK)  # April 2024 is long before the horizon
    (change,) = preview["changes"]
    assert (status, preview["slas"], change["from"]) == (200, ["line"], "2024-04-01T00:00:00Z")
    assert [(change[key]["down_seconds"], change[key]["met"]) for key in ("before", "after")] == [
        (3600, False),
        (0, True),
    ]
    assert daemon.send(f"{ROUTE}/preview", WORK | {"components": ["hub"]})[1]["slas"] == ["leaf"]
    assert daemon.send(f"{ROUTE}/preview", WORK | {"components": ["press"]})[1]["slas"] == []
    assert (listed(daemon.config), down_in_april(daemon.config)) == (before, 3600)

    with ThreadPoolExecutor(6) as pool:
        replies = list(pool.map(lambda _: daemon.send(ROUTE, WORK | {"author": "the boss"}), range(6)))
    assert sorted(status for status, _ in replies) == [200] * 5 + [201]
    (made,) = listed(daemon.config)[len(before) :]
    assert ({reply["id"] for _, reply in replies}, made["author"]) == ({made["id"]}, "lead")
    words = ["maintenance", "fan", "--from", NINE, "--for", "1h", "--reason", "seals"]
    assert (by_command(daemon.config, *words)["id"], down_in_april(daemon.config)) == (made["id"], 0)

    _, undone = daemon.send(f"{ROUTE}/{made['id']}/undo", {"reason": "wrong", "author": "the boss"})
    assert (undone["undone"]["author"], down_in_april(daemon.config)) == ("lead", 3600)
    again = by_command(daemon.config, *words)
    assert again["id"] != made["id"]
    assert daemon.send(ROUTE, WORK)[1]["id"] == again["id"]


def test_a_request_that_counts_from_now_is_the_same_when_it_is_sent_again(daemon):
    work = {"kind": "maintenance", "components": ["pump"], "for": "1h", "reason": "oil"}
    assert [daemon.send(ROUTE, each)[0] for each in (work, work, work | {"for": "2h"})] == [201, 200, 201]


def test_a_reason_holds_until_its_stop_ends_and_no_longer(daemon):
    def stops():
        found = json.loads(daemon.get("/api/v1/outages?component=press&period=1d")[1])["outages"]
        return [[cause["reason"] for cause in each["causes"]] for each in found]

    def ended():
        return next(each["to"] for each in listed(daemon.config) if each["id"] == made["id"])

    daemon.says("press", "down", start := int(time.time()))
    daemon.wait_for(lambda metrics: metrics("component_up", component="press") == 0)
    asked = {"kind": "reason", "components": ["press"], "from": start, "to": "end", "reason": "7"}
    status, made = daemon.send(ROUTE, asked)
    assert (status, made["to"], daemon.send(ROUTE, asked)[0], stops()) == (201, None, 200, [["Jam"]])
    report = command_json("report", "-c", daemon.config, "--period", "1d", "--component", "press")
    assert [each["to"] is not None for each in report["corrections"]] == [True], (
        "a report says how far it knows"
    )
    end = round(time.time(), 3)
    daemon.says("press", "up", end)
    daemon.says("press", "down", round(end + 0.001, 3))
    assert wait_until(ended) == datetime.fromtimestamp(end, UTC).isoformat().replace("+00:00", "Z")
    assert stops() == [["Jam"], [None]]
    assert daemon.send(ROUTE, asked) == (200, made | {"to": ended()})
    assert "has not been down" in daemon.send(ROUTE, asked | {"components": ["hub"]})[1]["error"]
    assert "one component" in daemon.send(ROUTE, asked | {"components": ["p*"]})[1]["error"]

    copy = daemon.folder / "copy.jsonl"
    assert command("export", "-c", daemon.config, "-o", copy).status == 0
    restored = command_json("outages", "-c", daemon.config, "--events", copy, "--component", "press")
    assert restored["outages"][0]["reason"] == "Jam"
    assert [each["reason"] for each in restored["outages"]].count("Jam") == 1


def test_a_stop_keeps_its_reason_across_a_brief_gap_but_not_a_long_one():
    def end_after(*rows):
        monitor, start = Monitor(plant(PLANT)), parse_time(NINE, UTC)
        reason = Correction(
            "id", "reason", ("fan",), start, OPEN_END, None, "a", "changeover", start + MINUTE
        )
        times = [(start + minutes * MINUTE, state) for minutes, state in [(0, State.DOWN), *rows]]
        monitor.apply([reason, *(Event("fan", state, at, at, Origin.LIVE) for at, state in times)])
        monitor.snapshot(start + 60 * MINUTE)
        return [(each.end - start) / MINUTE for each in ended_reasons(monitor)]

    assert end_after() == end_after((55, State.UNKNOWN)) == []
    assert end_after((5, State.UNKNOWN), (15, State.DOWN), (40, State.UP), (50, State.DOWN)) == [40]
    assert end_after((5, State.UNKNOWN), (16, State.DOWN)) == end_after((5, State.STANDBY)) == [5]


def test_commands_that_read_the_store_at_one_instant_store_one(tmp_path):
    source, together = HistorySource(load_config(config := with_an_outage(tmp_path))), threading.Barrier(3)

    def make(monitor, now):
        together.wait(30)
        return CorrectionRequest(WORK | {"author": "a"}, monitor, now).correction("maintenance", ["fan"])

    with ThreadPoolExecutor(3) as pool:
        ids = set(pool.map(lambda _: correct(source, make).correction.id, range(3)))
    assert [*ids] == [each["id"] for each in listed(config)]


def test_a_command_whose_commit_got_no_reply_finds_that_it_was_made(tmp_path, monkeypatch):
    config, atomic, losses = with_an_outage(tmp_path), Store.atomic, [UnreachableError("no reply")]

    @contextmanager
    def unanswered(store, *, write):
        with atomic(store, write=write):
            yield
        if write and losses:
            raise losses.pop()

    monkeypatch.setattr(Store, "atomic", unanswered)
    made = by_command(config, "maintenance", "fan", "--from", NINE, "--to", TEN, "--reason", "seals")
    assert (losses, len(made["changes"]), len(listed(config))) == ([], 1, 1)


def test_an_undo_takes_back_the_doubles_that_an_older_store_holds(tmp_path):
    config = with_an_outage(tmp_path)
    start, end = (parse_time(each, UTC) for each in (NINE, TEN))
    first = Correction("first", "maintenance", ("fan",), start, end, None, "a", "seals", end)
    with open_store(load_config(config).store, create=True) as store:
        store.append(Commit([first, first._replace(id="second", received=end + 5 * MINUTE)]))
    assert (len(listed(config)), down_in_april(config)) == (2, 0)
    by_command(config, "undo", "second", "--reason", "wrong")
    assert ([bool(each["undone"]) for each in listed(config)], down_in_april(config)) == ([True, True], 3600)


def test_to_say_again_what_was_since_overruled_is_no_double(tmp_path):
    config = with_an_outage(tmp_path)
    for state in ("up", "down", "up", "up"):
        last = by_command(
            config, "mark", "fan", "--state", state, "--from", NINE, "--to", TEN, "--reason", "x"
        )
    assert (len(listed(config)), down_in_april(config)) == (3, 0)
    by_command(config, "undo", last["id"], "--reason", "wrong")
    assert [bool(each["undone"]) for each in listed(config)] == [False, False, True]
