"""A verdict needs evidence (docs/accounting.md, rule 13), in a real daemon, Prometheus and browser."""

import json
import time

import pytest

from tests.browser import Page, chromium
from tests.daemon.helpers import configure
from tests.grafana.boards import interpolated, panel_of
from tests.product import Daemon, command
from tests.servers import Mosquitto, Prometheus, wait_until

HOUR, DAY = 60, 1440
HISTORIES = {  # minutes ago at which each came up, went down and came up again
    "press": [2 * DAY, 3, 1],  # in series with a saw that never speaks
    "brief": [HOUR],
    "fresh": [2 * DAY, 40 * HOUR, 40 * HOUR - 5],
    "broken": [2 * DAY, 30 * HOUR, 29 * HOUR],
    "burning": [HOUR, 20],
}
# A rolling window is the same on whatever day of the month the test runs.
SLAS = {name: {"system": name, "target": "99.9%", "window": "30d"} for name in list(HISTORIES)[1:]}
SLAS["line"] = {"system": "line", "target": "99.5%", "window": "30d"}


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    folder, now = tmp_path_factory.mktemp("verdicts"), int(time.time())
    messages = [
        (f"plant/{name}/state", json.dumps({"state": state, "time": now - 60 * ago}))
        for name, changes in HISTORIES.items()
        for state, ago in zip(["up", "down", "up"], changes)
    ]
    with Mosquitto(folder / "broker") as broker:
        config = configure(folder, broker, systems={"line": {"series": ["press", "saw"]}}, slas=SLAS)
        (folder / "rules.yml").write_text(command("rules").out)
        with Daemon(config) as daemon:
            broker.publish(messages)
            daemon.wait_accepted(len(messages))
            daemon.wait_for(lambda scrape: scrape("sla_breach_probability", sla="fresh") is not None, 60)
            with Prometheus(folder, [daemon.address], rules=[folder / "rules.yml"]) as server:
                wait_until(lambda: server.query('ALERTS{alertname="ReliamonBudgetExhausted"}'), 60)
                yield daemon, server


def by_sla(server, expr):
    return {each["metric"]["sla"]: float(each["value"][1]) for each in server.query(expr)}


def test_only_a_certain_miss_has_a_verdict(plant):
    _, server = plant
    assert by_sla(server, "reliamon_sla_met") == {"broken": 0}
    assert by_sla(server, "reliamon_sla_availability_ratio").keys() == SLAS.keys() - {"line"}
    assert by_sla(server, "reliamon_sla_budget_remaining_seconds")["fresh"] < 0
    left = by_sla(server, "reliamon_sla_low_coverage_budget_remaining_seconds")
    assert (left["fresh"], left["broken"], left["line"]) == (2592 - 300, 2592 - 3600, 12960 - 120)


def test_no_alert_fires_on_a_budget_that_only_unknown_time_has_shrunk(plant):
    _, server = plant

    def alerts():
        found = [each["metric"] for each in server.query('ALERTS{sla!=""}')]
        return {(each["alertname"].removeprefix("Reliamon"), each["sla"]) for each in found}

    wait_until(lambda: server.query('ALERTS{alertname="ReliamonSystemDown", system="burning"}'))
    # This fleet fails so often that a breach is likely for any of it, once the forecasts have caught up.
    told = {each for each in alerts() if each[0] != "BreachLikely" and each[1] != "burning"}
    assert told == {("BudgetExhausted", "broken")}
    assert ("BudgetExhausted", "burning") not in alerts()


def test_the_dashboards_show_the_budget_that_the_verdict_rests_on(plant):
    _, server = plant
    left = by_sla(server, interpolated(panel_of("sla", "Budget left")["targets"][0]["expr"], {}))
    assert {name for name, seconds in left.items() if seconds < 0} == {"broken"}


def test_the_page_names_the_silent_member_and_shows_a_dash(plant):
    daemon, _ = plant
    with chromium() as browser:
        page = Page(browser, daemon)
        page.open("slas/line", "Silent: saw (")
        assert page.texts(".title .badge")[-1] == "?too little data"
        assert page.texts(".figures dd:not(.note)")[:2] == ["3h 34m left", "–"]
        page.open("systems/line", "Diagram")
        assert page.texts(".figures dd:not(.note)")[0] == "–"
        assert "Silent: saw (" in page.texts(".coverage")[0]
        page.open("", "SLA budgets")
        assert page.texts(".sla .badge").count("✕missed") == 1
        assert not any("0.000%" in text for text in page.texts(".sla dd, td"))
        assert browser.get_log("browser") == []
