"""Who is a member when, and whose changes are a system's failures. Times are minutes."""

import pytest

from reliamon.core.history.records import Event, State
from reliamon.core.units import MINUTE
from tests.asking import report_of
from tests.core.history.helpers import at, monitored


def measured(system, *rows):
    monitor = monitored({"systems": {"s": system}}, *rows)
    monitor.snapshot(at(30))
    return report_of(monitor, at(0), at(30), now=at(30)).systems["s"]


@pytest.mark.parametrize(
    "system",
    [
        {"series": ["a", "b"]},
        {"network": {"from": "x", "to": "z", "links": [["x", "y", "a"], ["y", "z", "b"]]}},
    ],
)
def test_a_replayed_outage_is_no_failure_though_another_member_goes_unknown_with_it(system):
    durations, failures, *_ = measured(system, "0 a up", "0 b up", "10 a down retained", "10 b unknown")
    assert (durations.down, failures) == (20 * MINUTE, 0)


@pytest.mark.parametrize("members", [["n1", "n*"], ["n*", "n1"]])
def test_a_component_that_is_named_is_a_member_before_it_speaks_though_a_glob_matches_it(members):
    durations, *_ = measured({"series": members}, "0 n2 up", "10 n1 up")
    assert (durations.unknown, durations.up) == (10 * MINUTE, 20 * MINUTE)


@pytest.mark.parametrize(("minute", "members"), [(9, {"a", "b"}), (10, {"a"})])
def test_a_component_leaves_the_model_at_the_instant_that_it_retires(minute, members):
    config = {
        "components": {"b": {"retired": "2026-06-01T00:10:00Z"}},
        "systems": {"s": {"series": ["a", "b"]}},
    }
    monitor = monitored(config, "0 a up", "0 b up")
    monitor.snapshot(at(minute))
    assert set(monitor.model("s").components) == members


def test_maintenance_that_an_sla_pays_for_is_not_excused_with_its_reasons():
    sla = {"system": "a", "target": "99%", "window": "day", "maintenance": "down", "excuse": ["storm"]}
    storm = Event("a", State.DOWN, None, at(30), reason="storm")
    monitor = monitored({"slas": {"s": sla}}, "0 a up", "10 a maintenance", "20 a up", storm, "35 a up")
    budget = monitor.snapshot(at(60)).slas["s"].current
    assert (budget.down, budget.excluded) == (10 * MINUTE, 5 * MINUTE)


@pytest.mark.parametrize(("repaired", "still_open"), [(20, False), (21, True)])
def test_an_outage_that_ends_with_the_window_is_closed(repaired, still_open):
    monitor = monitored({"systems": {"s": {"series": ["a"]}}}, "0 a up", "10 a down", f"{repaired} a up")
    monitor.snapshot(at(30))
    assert [each.open for each in monitor.outages("s", at(0), at(20))] == [still_open]
