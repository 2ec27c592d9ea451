"""The conditions of a running daemon, through its jobs, a reload and a restart."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from reliamon.core.alerting import AlertPolicies
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.conditions.condition import Conditions
from reliamon.core.outlook.latest import Outlook
from reliamon.core.units import MINUTE, SECOND
from reliamon.daemon.intake.health import Capacity, Health
from reliamon.daemon.self_check import SelfCheck
from reliamon.daemon.view import View
from reliamon.sources.mqtt.assumptions import Assumption, DeliveryFault
from tests.product import Daemon, plant, write_config
from tests.servers import free_port

TOKEN = "a-token-for-conditions"
CONFIG = """
http: {token: %s, url: "https://status.example.com/plant/"}
alerts: {for: {blind: 0, reload_failed: 0}}
sources:
  - prometheus: {name: pods, url: "http://127.0.0.1:%d", query: up, component: "{instance}"}
components: {a: {mttr: 2h}, b: {mttr: 1h}}
systems:
  shop: {parallel: [a, b], labels: {team: web, condition: new}}
  db: {series: [lb, {parallel: [c, d]}]}
slas:
  shop: {system: shop, target: 50%%, window: 30d}
"""


def standing(metrics):
    return {each.labels["condition"] for each in metrics.all("condition")} - {"breach_likely/shop"}


def starts(metrics):
    names = "system_down/shop", "redundancy_lost/db"
    return [metrics("condition_since_timestamp_seconds", condition=name) for name in names]


def test_conditions_keep_their_start_through_reloads_and_a_restart(tmp_path):
    text = CONFIG % (TOKEN, free_port())
    config, now = write_config(tmp_path, text), datetime.now(UTC).replace(microsecond=0)
    began, expected = now - timedelta(minutes=6), {"system_down/shop", "redundancy_lost/db", "blind"}

    def post(names, state, time):
        events = [{"component": name, "state": state, "time": time.isoformat()} for name in names]
        assert daemon.post("/api/v1/events", events, TOKEN)[0] == 200

    with Daemon(config) as daemon:
        post(["a", "b", "c", "d", "lb"], "up", now - timedelta(hours=1))
        post("abc", "down", began)
        words = "condition_message_timestamp_seconds"
        metrics = daemon.wait_for(lambda each: standing(each) == expected and "repair b." in each.text)
        (message,) = metrics.all(words, condition="system_down/shop")
        assert message.labels["url"] == "https://status.example.com/plant/#/systems/shop"
        assert metrics("condition", alert="ReliamonSystemDown", team="web", exported_condition="new") == 1
        assert starts(metrics) == [began.timestamp()] * 2

        config.write_text(text + "timezone: Europe/Berlin\n")
        assert standing(daemon.reload()) == expected
        config.write_text(text + "nonsense: 1\n")
        daemon.reload()
        daemon.wait_for(lambda each: standing(each) == {*expected, "reload_failed"})

        config.write_text(text)
        daemon.stop()
        daemon.start()
        first = daemon.metrics()
        assert "system_down/shop" in standing(first)
        is_decided = first.all("conditions_decided_timestamp_seconds", alert="ReliamonRedundancyLost")
        assert "redundancy_lost/db" in standing(first) or not is_decided
        assert starts(daemon.wait_for(lambda each: standing(each) == expected)) == [began.timestamp()] * 2

        post(["a", "b", "c", "d", "lb"], "up", datetime.now(UTC))
        daemon.wait_for(lambda each: standing(each) == {"blind"})


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ({"subscribed": False}, "blind"),
        ({"store_ok": False}, "store_failing"),
        ({"clock_offset_seconds": -61}, "clock_stepped"),
        ({"capacity": Capacity(5, 5)}, "limit_reached"),
        ({"vanished": {"pods": 3, "nodes": 0}}, "series_vanished/pods"),
        ({"assumptions": (Assumption(DeliveryFault.DROPPED, 0, "", ""),)}, "delivery_in_doubt"),
    ],
)
def test_a_fault_of_the_daemon_is_undecided_after_a_start_and_then_stands_until_it_is_gone(fault, expected):
    def at(now, health):
        view = View(monitor.snapshot(now), Outlook({}, {}, {}), health, True, monitor.plant, 0, 0)
        return check.conditions(view, AlertPolicies())

    monitor, check = Monitor(plant("")), SelfCheck(0, None)
    well = Health(True, True, True, 0, None, {}, {}, 1, None)
    first = at(SECOND, replace(well, **fault))
    (standing,) = at(3 * MINUTE, replace(well, **fault)).standing
    assert (standing.id, standing.since) == (expected, SECOND)
    assert not first.standing
    assert standing.kind in first.undecided
    assert at(4 * MINUTE, well) == Conditions()
