import pytest
from scipy import stats

from reliamon.core.model.measures import MeasureRequest
from reliamon.core.outlook.prediction.analysis import analyze_systems
from reliamon.daemon.jobs.solving import PredictionJobs
from tests.core.history.helpers import at, monitored

UNIT = {"mttf": "1000m", "mttr": "10m"}
ROWS = ["0 a up"] + [
    f"{100 * n + 5 * k} a {state}" for n in range(1, 20) for k, state in enumerate(["down", "up"])
]
CHAIN = {
    "states": {"ok": "up", "out": "down"},
    "initial": "ok",
    "transitions": [
        {"from": "ok", "to": "out", "rate": "a.failure_rate"},
        {"from": "out", "to": "ok", "rate": "a.repair_rate"},
    ],
}


def analyzed(system, components, *rows):
    monitor = monitored({"components": components, "systems": {"s": system}}, *rows)
    return analyze_systems(monitor, at(2000), ["s"], MeasureRequest())["s"]


@pytest.mark.parametrize(("system", "tolerance"), [({"series": ["a"]}, 0.03), ({"markov": CHAIN}, 0.1)])
def test_one_component_has_the_interval_of_an_f_distribution(system, tolerance):
    found = analyzed(system, {"a": UNIT}, *ROWS)
    odds = [105 / 2905 * ratio for ratio in stats.f(40, 40).interval(0.9)]
    expected = pytest.approx([each / (1 + each) for each in odds], rel=tolerance)
    assert [found["unavailability_low"], found["unavailability_high"]] == expected
    assert [1 - found["availability_high"], 1 - found["availability_low"]] == expected


def test_a_fixed_availability_has_no_doubt():
    found = analyzed({"series": ["a"]}, {"a": {"availability": "99%"}}, *ROWS)
    assert [found["availability_low"], found["availability_high"]] == pytest.approx([0.99, 0.99], rel=1e-12)


def test_a_large_group_of_alike_members_has_an_interval():
    names = [f"n{number}" for number in range(30)]
    found = analyzed({"need": 27, "of": names, "crews": 2}, {"n*": UNIT | {"class": "node"}})
    assert found["availability_low"] < found["availability"] < found["availability_high"]


def test_the_daemon_gives_the_same_interval_and_it_holds_still():
    monitor = monitored({"components": {"a": UNIT}, "systems": {"s": {"series": ["a"]}}}, *ROWS)
    solving, found = PredictionJobs(monitor), []
    for minute in (2000, 2001):
        solving.offer(monitor.snapshot(at(minute)), monitor.models())
        for job in solving.table.jobs:
            job.result = job.prepare(10)()
        found.append(solving.results()["s"].interval.low.unavailability)
    assert found[0] == analyzed({"series": ["a"]}, {"a": UNIT}, *ROWS)["unavailability_high"]
    assert found[1] == pytest.approx(found[0], rel=1e-3)
