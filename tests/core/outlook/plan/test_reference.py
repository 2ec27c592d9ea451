"""Worked problems in sizing and allocation, after Dekhici and Kirrmann, asked through the command."""

import pytest

from tests.core.outlook.plan.helpers import HOUR, close, plan, solution


def test_z1a_two_thousand_equal_parts_share_a_target(tmp_path):
    config = "components: {part: {availability: 99%}}\nsystems: {line: {series: [part]}}"
    shares = plan(tmp_path, config, "--set line.units=2000 --allocate --target 0.9")["line"]["allocation"]
    assert [each["allowed"]["availability"] for each in shares.values()] == [
        close(0.99994732113, 1e-11)
    ] * 2000
    found = solution(tmp_path, config, "line.availability", "--set line.units=2000 --target 0.9")
    assert found["value"] == close(0.99994732113, 1e-11)


def test_z1b_the_longest_series_that_keeps_a_target(tmp_path):
    config = "components: {part: {availability: 0.9999}}\nsystems: {line: {series: [part]}}"
    assert solution(tmp_path, config, "line.units", "--target 0.9")["value"] == 1053


def test_z1c_an_allowed_rate_is_shared_in_proportion(tmp_path):
    config = """
    components: {a: {failure_rate: 0.001/h}, b: {failure_rate: 0.0001/h}, c: {failure_rate: 0.00005/h}}
    systems: {drive: {series: [a, b, c]}}
    """
    drive = plan(tmp_path, config, "--at 100h --target 0.95 --allocate --solve drive.failure_rate")["drive"]
    rates = [drive["allocation"][name]["allowed"]["failure_rate_per_hour"] for name in "abc"]
    assert rates == close([4.46028646848e-4, 4.46028646848e-5, 2.23014323424e-5])
    assert sum(rates) == close(5.12932943876e-4)
    assert drive["solutions"]["drive.failure_rate"]["factor"] == close(5.12932943876e-4 / 0.00115)


def test_z2a_the_fewest_parallel_units(tmp_path):
    found = solution(tmp_path, "components: {unit: {availability: 0.75}}", "unit.units", "--target 0.999")
    assert (found["value"], found["availability"]) == (5, close(0.9990234375))


def test_z2b_how_good_each_of_three_units_must_be(tmp_path):
    config = "components: {unit: {availability: 0.75}}"
    found = solution(tmp_path, config, "unit.availability", "--set unit.units=3 --target 0.99")
    assert (found["value"], found["change"]) == (close(0.784556530997), "unit.availability=78.46%")


@pytest.mark.parametrize("present", [3, 8, 40])
def test_z2c_three_out_of_how_many(tmp_path, present):
    line = f"--set unit.units={present},unit.need=3 --target 0.9999"
    found = solution(tmp_path, "components: {unit: {availability: 0.9}}", "unit.units", line)
    assert (found["value"], found["availability"]) == (8, close(0.99997659))
    assert found["one_short"]["availability"] == close(0.9998235)


@pytest.mark.parametrize(("key", "hours"), [("mttr", 0.49997500125), ("mttf", 20001)])
def test_z3ab_halving_the_unavailability(tmp_path, key, hours):
    config = "components: {unit: {mttf: 10000h, mttr: 1h}}"
    found = solution(tmp_path, config, f"unit.{key}", f"--target {1 - 0.5 / 10001!r}")
    assert found["value_seconds"] == close(hours * HOUR)


def test_z3c_the_longest_test_interval(tmp_path):
    config = """
    components:
      trip: {failure_rate: 5e-8/h, mttr: 8h, proof_test: {interval: 1y, diagnostic_coverage: 90%}}
    """
    found = solution(tmp_path, config, "trip.test_interval", "--target 99.999%")
    assert (found["value_seconds"], found["change"]) == (
        close(3856.0400004 * HOUR),
        "trip.test_interval=3856h",
    )


@pytest.mark.parametrize(("repair", "flag"), [("", ""), (", mttr: 30d", "--no-repair")])
def test_z3d_the_stock_that_lasts_a_year(tmp_path, repair, flag):
    config = (
        f"components: {{'*': {{failure_rate: 1e-4/h{repair}}}}}\nsystems: {{line: {{series: [a, b, c, d]}}}}"
    )
    found = solution(tmp_path, config, "line.spares", f"--at 1y --target 95% {flag}")
    assert (found["value"], found["reliability"]) == (7, close(0.973106572639))
    assert found["one_short"]["reliability"] == close(0.934403068993)


def test_m20_a_pool_of_spares_that_repairs_refill(tmp_path):
    config = """
    components: {"*": {failure_rate: 0.001/h, repair_rate: 0.02/h}}
    systems: {line: {series: [a, b, c, d], crews: 2, fail_while_down: false}}
    """
    found = solution(tmp_path, config, "line.spares", "--target 99.9%")
    assert (found["value"], found["unavailability"]) == (3, close(1.63639338897e-4))
    assert found["one_short"]["unavailability"] == close(1.63666121113e-3)
