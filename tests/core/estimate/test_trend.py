import numpy as np
import pytest

from reliamon.core.estimate.evidence import FailureTimes
from reliamon.core.estimate.trend import power_laws
from tests.core.estimate.test_rates import estimates


def fitted(machines):
    """Each machine is the times of its failures, in a running time of 1."""
    counts = np.array(list(map(len, machines)))
    times = np.concatenate(list(map(np.sort, machines)))
    return power_laws(FailureTimes(np.ones(len(counts)), counts.astype(float), counts, times))


def test_thirty_deteriorating_pumps_are_found_among_three_hundred():
    random, passed = np.random.default_rng(0), 0
    for _ in range(50):
        pumps = [random.random(random.poisson(26)) ** (1 / 3 if n < 30 else 1) for n in range(300)]
        direction = fitted(pumps).direction
        passed += (direction[:30] == 1).sum() >= 27 and np.abs(direction[30:]).sum() <= 5
    assert passed >= 49


def test_a_steady_fleet_that_fails_in_bursts_is_not_accused():
    random = np.random.default_rng(1)
    clocks = [np.cumsum(random.weibull(0.5, 900) / 2) - 100 for _ in range(300)]
    assert np.nansum(np.abs(fitted([t[(t > 0) & (t < 26)] / 26 for t in clocks]).direction)) <= 3


def test_a_step_from_10_failures_to_43_is_found_wherever_they_fall():
    random = np.random.default_rng(2)
    steps = (np.append(random.random(10), 1 + random.random(43)) / 2 for _ in range(200))
    assert sum(fitted([each]).direction[0] == 1 for each in steps) >= 194


def test_a_machine_with_few_failures_is_not_tested():
    assert np.isnan(fitted([np.full(4, 0.99), np.empty(0)]).direction).all()


def test_the_latest_failures_give_the_present_rate_of_a_long_record():
    minutes = np.round(100_000 * (np.arange(0.5, 400) / 400) ** 0.5).astype(int) + np.arange(400)
    rows = ["0 a up", *(f"{m + k} a {state}" for m in minutes for k, state in enumerate(["down", "up"]))]
    found = estimates(100_400, *rows)
    assert found.worsening.tolist() == [True]
    assert found.failure.mean * 60 == pytest.approx([2 * 400 / 100_000], rel=0.01)
