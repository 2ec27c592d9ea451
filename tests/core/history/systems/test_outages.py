"""Causes in the structures that the brute force does not draw. Times are minutes."""

import pytest

from reliamon.core.history.records import Correction, State, Undo
from reliamon.core.outlook.forecast.forecaster import Forecaster
from reliamon.core.units import MINUTE
from reliamon.store import Commit, open_store
from tests.asking import report_of
from tests.core.history.helpers import at, event, monitored

ALL_UP = [f"0 {name} up" for name in "abcde"]
BRIDGE = [["s", "x", "a"], ["s", "y", "b"], ["x", "t", "c"], ["y", "t", "d"], ["x", "y", "e"]]


def causes(system, *rows):
    monitor = monitored({"systems": {"s": system}}, *ALL_UP, *rows)
    monitor.snapshot(at(100))
    return [
        ((each.start, each.end), {cause.component: cause.down / MINUTE for cause in each.causes})
        for each in monitor.outages("s", at(0), at(100))
    ]


@pytest.mark.parametrize(
    "system",
    [
        {"series": [{"parallel": ["a", "b"]}, {"parallel": ["c", "d"]}]},
        {"fault_tree": {"or": [{"and": ["a", "b"]}, {"and": ["c", "d"]}]}},
        {"fault_tree": {"or": [{"and": ["a", "b", {"not": "e"}]}, {"and": ["c", "d"]}]}},
        {"network": {"from": "s", "to": "t", "links": BRIDGE}},
    ],
)
def test_a_component_whose_backup_holds_is_no_cause(system):
    rows = ["5 c down", "10 a down", "20 b down", "30 b up"]
    assert causes(system, *rows) == [((at(20), at(30)), {"a": 5, "b": 5})]


def test_overlapping_causes_share_only_the_time_that_they_overlap():
    rows = ["10 a down", "20 b down", "30 a up", "60 b up"]
    assert causes({"series": ["a", "b"]}, *rows) == [((at(10), at(60)), {"b": 35, "a": 15})]


def test_an_outage_across_midnight_is_cut_and_open_in_the_first_day():
    config = {"slas": {"s": {"system": "a", "target": "99%", "window": "day"}}}
    report = report_of(monitored(config, "0 a up", "1400 a down", "1500 a up"), at(0), at(2000), now=at(2000))
    (first,), (second,) = report.outages["s"]
    assert (first.down, first.open, second.down, second.open) == (40 * MINUTE, True, 60 * MINUTE, False)


def test_an_excused_outage_is_listed_and_shrinks_the_budget():
    config = {"slas": {"s": {"system": "a", "target": "90%", "window": "day", "excuse": ["weather*"]}}}
    rows = ["0 a up", event("100 a down")._replace(reason="Weather: hail"), "140 a down", "200 a up"]
    report = report_of(monitored(config, *rows), at(0), at(1440), now=at(1440))
    ((outage,),), (period,) = report.outages["s"], report.slas["s"]
    assert (outage.down, outage.excused, outage.causes[0].reason) == (0, 100 * MINUTE, "Weather: hail")
    assert (period.down, period.allowed) == (0, 134 * MINUTE)
    assert report.components["a"].durations.down == 100 * MINUTE


def test_the_store_keeps_corrections(tmp_path):
    mark = Correction("k3", "mark", ("a", "n*"), at(1), at(2), State.UP, "ops", "bad sensor", at(3))
    records = [mark, mark._replace(id="k4", kind="note", state=None), Undo("k3", "ops", "a slip", at(4))]
    with open_store(tmp_path / "log.db", create=True) as store:
        store.append(Commit(records))
    with open_store(tmp_path / "log.db", create=False) as store:
        assert list(store.read()) == [records]


def test_a_forecast_expects_no_cost_of_outages_that_are_always_excused():
    sla = {"system": "pair", "target": "99%"}
    config = {
        "systems": {"pair": {"series": ["a", "b"]}},
        "slas": {"all": sla, "kind": sla | {"excuse": "rain"}},
    }
    rows = ["0 a up", "0 b up"]
    for day in range(30):
        rows += [event(f"{day * 1440 + 60} a down")._replace(reason="rain"), f"{day * 1440 + 120} a up"]
        rows += [f"{day * 1440 + 600} b down", f"{day * 1440 + 601} b up"]
    monitor = monitored(config, *rows)
    forecaster = Forecaster(monitor)
    forecaster.offer(monitor.snapshot(at(30 * 1440 + 30)))
    found = forecaster.forecasts()
    assert found["all"].breach_probability > 0.95
    assert found["kind"].breach_probability < 0.05
