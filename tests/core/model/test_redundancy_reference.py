"""Textbook redundancy, written with the keys of a block. Times are in hours, and rates per hour."""

import pytest

from tests.core.model.helpers import analyze, close

HOUR = 3600


def group(count, need, failure, repair, *flags, **keys):
    rates = {"failure_rate": f"{failure}/h"} | ({"repair_rate": f"{repair}/h"} if repair else {})
    names = [f"unit{number}" for number in range(count)]
    systems = {"group": {"need": need, "of": names, **keys}}
    return analyze({"components": {name: dict(rates) for name in names}, "systems": systems}, *flags)["group"]


@pytest.mark.parametrize(
    ("crews", "down", "down_at_10", "capacity"),
    [
        (1, 1.96039992158e-4, 5.24066141385e-5, 0.9900019604),
        (2, 9.80296049407e-5, 3.96252824171e-5, 0.990099009901),
    ],
)
def test_m2_a_repairable_pair_and_its_capacity(crews, down, down_at_10, capacity):
    pair = group(2, 1, 0.001, 0.1, "--at", "10h", crews=crews)
    assert pair["unavailability"] == close(down)
    assert pair["point_unavailability"] == close(down_at_10)
    assert pair["rewards"]["capacity"] == close(capacity)


def test_m2_a_stiff_pair():
    pair = group(2, 1, 1 / 876500, 1 / 72, crews=2)
    assert pair["unavailability"] == close(6.74667523156e-9)
    assert pair["yearly_downtime_seconds"] * 8765 / 8760 == close(0.212884590257)


@pytest.mark.parametrize(
    ("crews", "down", "failure", "repair", "mttf"),
    [
        (1, 0.00155199172271, 1.55440414508e-4, 0.1, 7208.33333333),
        (2, 2.04596603696e-4, 4.09276944065e-5, 0.2, 25791.6666667),
        (4, 6.83013455365e-5, 2.73224043716e-5, 0.4, 37958.3333333),
    ],
)
def test_m3_four_machines_share_crews(crews, down, failure, repair, mttf):
    machines = group(4, 1, 0.01, 0.1, crews=crews)
    assert machines["unavailability"] == close(down)
    assert machines["equivalent_failure_rate_per_hour"] == close(failure)
    assert machines["equivalent_repair_rate_per_hour"] == close(repair)
    assert machines["mttf_seconds"] == close(mttf * HOUR)


@pytest.mark.parametrize(
    ("standby", "mttf", "at_4000", "down", "mttf_alone", "at_1000_alone"),
    [
        ("cold", 102000, 0.961632116912, 9.90000990001e-5, 2000, 0.735758882343),
        ("warm", 68333.3333333, 0.943270561311, 1.47761414569e-4, 1666.66666667, 0.657378003217),
        ("hot", 51500, 0.925430779211, 1.96039992158e-4, 1500, 0.600423599106),
    ],
)
def test_m5_cold_warm_and_hot_standby(standby, mttf, at_4000, down, mttf_alone, at_1000_alone):
    keys = {"standby": standby, "crews": 1} | ({"standby_failure_ratio": "50%"} if standby == "warm" else {})
    pair = group(2, 1, 0.001, 0.1, "--at", "4000h", **keys)
    assert pair["mttf_seconds"] == close(mttf * HOUR)
    assert pair["reliability"] == close(at_4000)
    assert pair["unavailability"] == close(down)
    assert pair["mttf_no_repair_seconds"] == close(mttf_alone * HOUR)
    assert group(2, 1, 0.001, 0.1, "--at", "1000h", **keys)["reliability_no_repair"] == close(at_1000_alone)


def test_m6_a_cold_spare_takes_time_to_start():
    pair = group(2, 1, 0.001, 0.1, standby="cold", crews=1, switchover_time="10m")
    assert pair["unavailability"] == close(2.63956711099e-4)
    assert pair["yearly_downtime_seconds"] == close(2.31226078923 * HOUR)


@pytest.mark.parametrize(
    ("exponent", "at_1000", "mttf"),
    [(0, 0.600423599106, 1500), (1, 0.40600584971, 1000), (2, 0.252354927584, 750)],
)
def test_m8a_load_sharing_without_repair(exponent, at_1000, mttf):
    pair = group(2, 1, 0.001, None, "--at", "1000h", load_sharing=exponent)
    assert pair["reliability_no_repair"] == close(at_1000)
    assert pair["mttf_no_repair_seconds"] == close(mttf * HOUR)
    assert pair["availability"] is None


@pytest.mark.parametrize(
    ("coverage", "mttf"),
    [
        (1, 5000150000),
        (0.999, 49506434.6535),
        (0.99, 4995153.84615),
        (0.9, 499964.0036),
        (0.6, 124999.625009),
    ],
)
def test_m10b_an_uncovered_fault_takes_the_pair_down(coverage, mttf):
    assert group(2, 1, 1e-5, 1, crews=1, fault_coverage=coverage)["mttf_seconds"] == close(mttf * HOUR)


@pytest.mark.parametrize(
    ("keys", "down"),
    [
        ({"fault_coverage": 0.9, "recovery_time": "5m", "fail_while_down": False}, 1.74596523096e-6),
        ({"switchover_time": "10s"}, 6.35411943627e-7),
        ({}, 7.99680064e-8),
    ],
    ids=["reboot", "detection", "ideal"],
)
def test_m11_reboots_and_detection_delays(keys, down):
    assert group(2, 1, 1e-4, 0.5, crews=1, **keys)["unavailability"] == close(down)


@pytest.mark.parametrize(
    ("keeps_failing", "up", "down"),
    [(False, 0.999955332549, 4.46674508286e-5), (True, 0.999955210178, 4.4789821925e-5)],
)
def test_m12_two_of_three_with_one_crew(keeps_failing, up, down):
    trio = group(3, 2, 1 / 8760, 1 / 24, crews=1, fail_while_down=keeps_failing)
    assert (trio["availability"], trio["unavailability"]) == close((up, down))
    assert trio["mttf_seconds"] == close(540200 * HOUR)


@pytest.mark.parametrize(
    ("spares", "down", "mttf"),
    [
        (0, 0.166666666667, 250),
        (1, 0.016393442623, 1750),
        (2, 0.00163666121113, 17000),
        (3, 1.63639338897e-4, 169750),
    ],
)
def test_m20_a_pool_of_spares(spares, down, mttf):
    line = group(4, 4, 0.001, 0.02, spares=spares, crews=2, fail_while_down=False)
    assert line["unavailability"] == close(down)
    assert line["mttf_seconds"] == close(mttf * HOUR)
