"""The limit counts the components in service."""

import json
import sys

import pytest

from reliamon.app.imports import adding
from reliamon.store import importing, staging
from tests.product import Daemon, command, write_config, write_events

TOKEN = "a-token-for-this-test-only"
LIMITED = (
    "from reliamon import cli; from reliamon.daemon.intake import wiring; "
    "wiring.MAX_COMPONENTS = 2; cli.main()"
)


def test_a_full_daemon_says_so_and_retiring_makes_room(tmp_path):
    config = {"http": {"token": TOKEN}, "components": {"old": {"retired": "2020-01-01"}}}
    daemon = Daemon(write_config(tmp_path, config))
    daemon.program = [sys.executable, "-c", LIMITED]

    def post(*pairs):
        events = [{"component": name, "state": state} for name, state in pairs]
        return daemon.post("/api/v1/events", events, TOKEN)[0] < 300

    with daemon:
        assert post(("a", "up"), ("b", "up"))
        assert not post(("c", "up"))
        daemon.wait_for(lambda metrics: metrics("limit_reached", limit="components") == 1)
        health = json.loads(daemon.get("/api/v1/health")[1])
        assert (health["limits_reached"], "in service is reached" in health["problem"]) == (
            ["components"],
            True,
        )
        assert post(("a", "retired"))
        daemon.wait_for(lambda metrics: metrics("limit_reached", limit="components") == 0)
        assert post(("brief", "up"), ("brief", "retired"))
        assert post(("c", "up"))
        assert not post(("a", "up"))


@pytest.fixture
def limit_of_two(monkeypatch):
    for module in (adding, importing, staging):
        monkeypatch.setattr(module, "MAX_COMPONENTS", 2)


def test_an_import_counts_those_that_it_leaves_in_service(tmp_path, limit_of_two):
    config = write_config(tmp_path, {"store": "s.db"})

    def add(day, *rows):
        timed = [f"2026-03-0{day}T0{hour}:00Z {row}" for hour, row in enumerate(rows)]
        return command("import", "-c", config, write_events(tmp_path, timed, f"{day}.csv"))

    assert add(1, "a up", "a retired", "b up", "b retired", "c up").status == 0
    assert add(2, "d up").status == 0
    assert "would leave 3 components in service" in add(3, "e up").err
    assert add(4, "c retired", "e up").status == 0
