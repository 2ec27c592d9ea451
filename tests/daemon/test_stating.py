"""Real daemons state each period once (docs/accounting.md, rule 21). Their clocks are set to the past."""

import csv
import json
import sys
import time
from datetime import datetime
from unittest import mock

import pytest

from reliamon.app.stored import refresh_cache
from reliamon.config.loader import load_config
from reliamon.core.history.records import Statement
from reliamon.store import open_store
from tests import postgres
from tests.product import Daemon, command, command_json, write_config
from tests.servers import wait_until

TOKEN = "letmein"
SHIFTED = """
import time
real = time.time_ns
time.time_ns = lambda: real() + {shift}
from reliamon import cli
cli.main()
"""
TERMS = {"system": "gw", "target": "99%", "unknown": "up", "credits": {"below": "99%", "credit": "10%"}}


def daemon_at(config, start):
    daemon, shift = Daemon(config), int((datetime.fromisoformat(start).timestamp() - time.time()) * 1e9)
    daemon.program = [sys.executable, "-c", SHIFTED.format(shift=shift)]
    return daemon


def configured(folder, **sections):
    (folder / "sites.csv").write_text("name,fee\ns,200\n")
    slas = {"s": TERMS, "rolling": TERMS | {"window": "30d"}}
    return write_config(
        folder, {"inventory": "sites.csv", "http": {"token": TOKEN}, "slas": slas, **sections}
    )


def post_outage(daemon):
    """Nine hours in November, which is 1.25% of it."""
    changes = [("up", "10-15T00"), ("down", "11-10T00"), ("up", "11-10T09")]
    events = [{"component": "gw", "state": state, "time": f"2025-{at}:00Z"} for state, at in changes]
    assert daemon.post("/api/v1/events", events, TOKEN)[0] == 200


def statements(config):
    with open_store(load_config(config).store, create=False) as store:
        return [each for batch in store.read() for each in batch if isinstance(each, Statement)]


def november(config, *flags):
    window = "--from", "2025-11-01", "--to", "2025-12-01"
    (period,) = command_json("report", "-c", config, *window, *flags)["slas"]["s"]["periods"]
    return period


@pytest.fixture(scope="module")
def stated(tmp_path_factory):
    """A store whose daemon was stopped from November to March."""
    config = configured(tmp_path_factory.mktemp("stated"))
    with daemon_at(config, "2025-11-20T00:00Z") as daemon:
        post_outage(daemon)
    with daemon_at(config, "2026-03-05T00:00Z"):
        wait_until(lambda: statements(config), 30)
    return config


def test_the_periods_that_ended_during_a_stop_are_stated_and_no_earlier_one(stated):
    found = [(each.sla, each.met, each.credit_amount) for each in statements(stated)]
    assert found == [("s", False, 20), ("s", True, 0), ("s", True, 0), ("s", True, 0)]
    period = november(stated)
    assert (period["stated"]["availability"], period["stated"]["credit"]) == (0.9875, 0.1)
    assert (period["stated"]["time"][:10], period["restated"]) == ("2026-03-05", False)


def test_a_statement_survives_the_cache_an_export_and_a_restore(stated, tmp_path):
    logged, loaded = november(stated)["stated"], load_config(stated)
    with mock.patch("reliamon.app.stored.WORTH_CACHING", 0):
        refresh_cache(loaded.store, loaded.plant, None)
        assert november(stated, "--sla", "s")["stated"] == logged
    assert command("export", "-c", stated, "-o", tmp_path / "log.jsonl").status == 0
    assert november(stated, "--events", tmp_path / "log.jsonl")["stated"] == logged
    assert command("import", "-c", configured(tmp_path), tmp_path / "log.jsonl").status == 0
    assert statements(tmp_path / "reliamon.yaml") == statements(stated)


def test_new_terms_restate_a_period_unless_the_old_ones_are_kept(stated, tmp_path):
    def under(**terms):
        return configured(tmp_path, store=str(stated.with_name("reliamon.db")), slas={"s": TERMS | terms})

    assert not november(under(target="98%", earlier={"until": "2025-12-01", "target": "99%"}))["restated"]
    config = under(target="98%")
    period = november(config)
    assert (period["met"], period["stated"]["met"], period["restated"]) == (True, False, True)
    asked = "report", "-c", config, "--from", "2025-11-01", "--to", "2025-12-01", "--format"
    for kind in ("table", "html"):
        assert "it was: MISSED, 98.750% against 99%, a credit of 10% (20.00)." in command(*asked, kind).out
    rows = [row for row in csv.DictReader(command(*asked, "csv").out.splitlines()) if row["verdict"]]
    shown = [(row["scope"], row["verdict"], row["restated"]) for row in rows]
    assert shown == [("sla", "met", "true"), ("statement", "missed", "")]


def test_a_period_is_stated_once_across_a_hand_over_and_restated_by_a_correction(tmp_path):
    config = configured(tmp_path, store=postgres.server().database())
    with daemon_at(config, "2025-11-20T00:00Z") as daemon:
        post_outage(daemon)
    first, second = (daemon_at(config, "2025-11-30T23:59:57Z") for _ in range(2))

    def previous(daemon):
        return json.loads(daemon.get("/api/v1/slas/s")[1])["previous"]

    with first:
        second.start(ready=False)
        try:
            wait_until(lambda: previous(first)["stated"], 30)
            first.kill()
            wait_until(lambda: second.get("/-/ready")[0] == 200, 30)
            assert (previous(second)["stated"]["credit_amount"], previous(second)["restated"]) == (20, False)

            span = "--from", "2025-11-10T00:00Z", "--to", "2025-11-10T09:00Z"
            made = command(
                "correct", "mark", "gw", "--state", "up", "-c", config, *span, "--reason", "a bad sensor"
            )
            assert made.status == 0, made.err
            wait_until(lambda: previous(second)["restated"])

            (tmp_path / "sites.csv").write_text("name,fee\ns,lots\n")
            assert second.reload()("config_last_reload_successful") == 0
            (tmp_path / "sites.csv").write_text("name,fee\ns,300\n")
            second.reload()
            assert (previous(second)["fee"], previous(second)["credit_amount"]) == (300, 0)
        finally:
            second.stop()
    assert [(each.met, each.credit_amount) for each in statements(config)] == [(False, 20)]
