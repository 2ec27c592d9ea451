import math

import pytest
from scipy import stats

from reliamon.core.estimate.rates import RepairSource
from tests.core.history.helpers import at, monitored


def estimates(minute, *rows, **components):
    return monitored({"components": components}, *rows).snapshot(at(minute)).components.estimates


def per_minute(posterior):
    return pytest.approx((posterior.mean * 60).tolist(), rel=1e-12, abs=0)


def test_without_data_a_rate_is_the_configured_one():
    found = estimates(10, a={"mttf": "100m", "mttr": "4m"})
    assert (per_minute(found.failure), per_minute(found.repair)) == ([1 / 100], [1 / 4])


def test_without_prior_or_data_there_is_no_rate():
    found = estimates(10, a={})
    assert math.isnan(found.failure.mean[0])
    assert math.isnan(found.repair.mean[0])


def test_a_prior_is_worth_one_event():
    found = estimates(50, "0 a up", "20 a down", "30 a up", a={"mttf": "100m", "mttr": "4m"})
    assert (per_minute(found.failure), per_minute(found.repair)) == ([2 / 140], [2 / 14])


def test_a_spell_in_progress_adds_time_and_no_event():
    assert per_minute(estimates(5000, "0 a up").failure) == [0.5 / 5000]
    assert per_minute(estimates(50, "0 a up", "10 a down", "12 a up", "20 a down").repair) == [1.5 / 32]


def test_unknown_and_maintenance_time_is_no_exposure():
    rows = ["0 a up", "10 a unknown", "20 a up", "30 a maintenance", "40 a standby"]
    assert per_minute(estimates(5020, *rows).failure) == [0.5 / 5000]


def test_the_interval_is_the_middle_ninety_percent_of_the_posterior():
    low, high = estimates(5000, "0 a up", "20 a down", "30 a up", "0 b up").failure.interval()
    expected = stats.gamma([1.5, 0.5], scale=[1 / 299_400, 1 / 300_000]).interval(0.9)
    assert [*low, *high] == pytest.approx([*expected[0], *expected[1]], rel=1e-9, abs=0)


@pytest.mark.parametrize("origin", ["queued", "retained"])
def test_an_outage_with_an_untimed_edge_feeds_no_estimate(origin):
    rows = [
        "0 a up",
        f"10 a down {origin}",
        "15 a up",
        "20 a down",
        f"27 a up {origin}",
        "30 a down",
        "32 a up",
    ]
    found = estimates(40, *rows)
    assert (per_minute(found.failure), per_minute(found.repair)) == ([2.5 / 26], [1.5 / 2])


def test_estimates_stop_when_a_component_retires():
    pump = {"class": "pump", "retired": "2026-06-01T00:10:00Z"}
    found = estimates(50, "0 a up", "20 a down", "30 a up", a=pump)
    assert per_minute(found.classes["pump"].failure) == 0.5 / 10


def test_an_unseen_repair_rate_comes_from_the_class_else_from_the_fleet():
    rows = ["0 a down", "2 a up", "0 b up", "0 c down", "8 c up", "0 d up", "0 e up"]
    pump = {"class": "pump"}
    found = estimates(50, *rows, a=pump, b=pump, c={}, d={"class": "fan"}, e={"mttr": "5m"})
    assert found.repair_source.tolist() == [
        RepairSource.OWN,
        RepairSource.CLASS,
        RepairSource.OWN,
        RepairSource.FLEET,
        RepairSource.OWN,
    ]
    assert per_minute(found.repair) == [1.5 / 2, 1.5 / 2, 1.5 / 8, 2.5 / 10, 1 / 5]


def test_an_outage_in_progress_that_began_untimed_is_no_repair_time():
    found = estimates(50, "0 a up", "10 a down queued", a={"mttr": "4m"})
    assert per_minute(found.repair) == [1 / 4]
