import numpy as np
import pytest
from scipy import stats

from reliamon.core.estimate.anomalies import discoveries, drift
from reliamon.core.estimate.evidence import RANKS, FailureTiming
from tests.core.estimate.fleets import fleet, pooled
from tests.core.estimate.test_rates import estimates


def pace(random, size, before, factor, after):
    """`before` failures are expected at the old rate, and then `after` at `factor` times it."""
    change, end = before, before + after / factor
    counts, shares = np.zeros(size), np.ones((size, len(RANKS)))
    for row in range(size):
        old, new = (
            random.uniform(0, change, random.poisson(before)),
            random.uniform(change, end, random.poisson(after)),
        )
        ages = np.sort(1 - np.append(old, new) / end)
        counts[row], reached = len(ages), RANKS[len(ages) >= RANKS]
        shares[row, : len(reached)] = ages[reached - 1]
    return FailureTiming(counts, shares)


def drift_power(before, factor, after, fleets=100):
    """For one changed component among 200."""
    random = np.random.default_rng(4)
    steady = pace(random, 199, before, 1, 0)
    found = [
        drift(FailureTiming(*map(np.concatenate, zip(pace(random, 1, before, factor, after), steady))))[0]
        for _ in range(fleets)
    ]
    return np.mean(np.array(found) == np.sign(factor - 1))


def outlier_shares(spread, size, events, factor, fleets=200):
    """How often the first of a class, `factor` times worse than its mean, is flagged, and any other."""
    random = np.random.default_rng(5)
    groups, rates, counts, exposure = fleet(random, spread, size, events, fleets)
    if factor:
        counts[::size] = random.poisson(factor * rates.reshape(-1, size).mean(axis=1) * exposure[::size])
    found = np.array(
        [discoveries(each) for each in pooled(groups, counts, exposure).surprise.reshape(-1, size)]
    )
    return found[:, 0].mean(), found[:, 1:].any(axis=1).mean()


def test_discoveries_are_those_of_benjamini_and_hochberg():
    chances = np.random.default_rng(0).random(500) ** 4
    found = discoveries(np.append(chances, np.nan))
    assert np.array_equal(found[:-1], stats.false_discovery_control(chances) <= 0.01)
    assert np.isnan(found[-1])


@pytest.mark.parametrize("events", [3, 30])
def test_steady_fleets_seldom_show_drift(events):
    random = np.random.default_rng(6)
    assert sum(np.nansum(np.abs(drift(pace(random, 50, events, 1, 0)))) > 0 for _ in range(300)) <= 6


def test_a_tenfold_change_is_found():
    assert drift_power(30, 10, 20) >= 0.8
    assert drift_power(60, 0.1, 5) >= 0.9


@pytest.mark.parametrize("spread", ["gamma, CV 0.3", "gamma, CV 1"])
@pytest.mark.parametrize(("size", "events"), [(2, 5), (5, 30), (100, 1), (100, 10)])
def test_the_usual_spread_of_a_class_makes_few_outliers(spread, size, events):
    assert outlier_shares(spread, size, events, None, 400)[1] <= 0.025


def test_a_tenfold_member_stands_out():
    assert outlier_shares("gamma, CV 0.3", 50, 5, 10)[0] >= 0.9


def test_flags_follow_the_events():
    def failing(name, minutes):
        return [f"0 {name} up"] + [
            f"{m + k} {name} {s}" for m in minutes for k, s in enumerate(["down", "up"])
        ]

    rows = failing("rose", [3000, *range(9900, 9990, 10)]) + failing("fell", range(10, 200, 10))
    rows += failing("p", range(100, 10_000, 200))
    for number in range(10):
        rows += failing(f"p{number}", [5000])
    found = estimates(10_000, *rows, **{"p*": {"class": "pump"}})
    np.testing.assert_array_equal(found.drift, [1, -1, 0, *[np.nan] * 10])
    np.testing.assert_array_equal(found.outlier, [np.nan, np.nan, 1, *[0] * 10])
