import numpy as np
import pytest
from scipy import stats

from tests.core.estimate.fleets import SPREADS, pooled, rate_coverage, system_coverage
from tests.core.estimate.test_rates import estimates, per_minute

PUMP = {"class": "pump", "mttf": "100m", "mttr": "4m"}


def one_class(counts, exposure=1000.0):
    return pooled(np.ones(len(counts), int), np.array(counts, float), np.full(len(counts), exposure))


@pytest.mark.parametrize("spread", SPREADS)
@pytest.mark.parametrize(("size", "events"), [(2, 2), (5, 2), (20, 5), (200, 5), (20, 30)])
def test_ninety_percent_intervals_hold_the_true_rate(spread, size, events):
    assert 0.85 <= rate_coverage(spread, size, events) <= 0.95


@pytest.mark.parametrize("spread", ["gamma, CV 0.3", "lognormal, sigma 1"])
@pytest.mark.parametrize(("size", "need"), [(2, 1), (20, 18)])
@pytest.mark.exhaustive
def test_ninety_percent_intervals_hold_the_true_availability(spread, size, need):
    assert 0.85 <= system_coverage(spread, size, need, 5) <= 0.95


@pytest.mark.exhaustive
def test_taking_the_members_of_a_class_to_err_apart_would_be_overconfident():
    assert system_coverage("gamma, CV 0.3", 50, 50, 1, 200, sharing=False) < 0.85
    assert system_coverage("gamma, CV 0.3", 50, 50, 1, 200) >= 0.85


def test_a_class_without_data_has_the_configured_rates():
    found = estimates(10, a=PUMP, b=PUMP | {"mttf": "50m"})
    assert (found.failure.shape.tolist(), found.failure.seconds.tolist()) == ([1, 1], [6000, 3000])


def test_a_member_that_alone_has_data_keeps_the_plain_formula():
    found = estimates(50, "0 a up", "20 a down", "30 a up", a=PUMP, b=PUMP)
    assert (found.failure.shape[0], found.failure.seconds[0]) == pytest.approx((2, 140 * 60), rel=1e-9)
    assert per_minute(found.failure) == [2 / 140, 2 / 140]
    assert found.failure.shape[1] < 2


def test_a_prior_counts_once_for_its_class():
    rows = [f"0 p{n} up" for n in range(50)]
    assert per_minute(estimates(100, *rows, **{"p*": PUMP}).failure) == [1 / 5100] * 50


def test_a_class_is_rated_by_the_events_of_all_its_members():
    rows = ["0 a up", "20 a down", "30 a up", "0 b up", "0 c up"]
    ((name, (failure, repair)),) = estimates(50, *rows, a={"class": "x"}, b={"class": "x"}).classes.items()
    assert (name, *failure, *repair) == ("x", 1.5, 90 * 60, 1.5, 10 * 60)
    assert failure.interval() == pytest.approx(stats.gamma(1.5, scale=1 / 5400).interval(0.9))


def test_a_rate_configured_as_zero_stays_zero():
    never = {"class": "pump", "failure_rate": "0/h"}
    found = estimates(50, "0 a up", "0 b up", "0 c up", a=PUMP, b=PUMP, c=never)
    assert per_minute(found.failure) == [1 / 200, 1 / 200, 0]


def test_members_borrow_as_far_as_they_are_alike():
    alike = one_class([0, *np.random.default_rng(0).poisson(5, 200)]).members.mean[0]
    unlike = one_class([0, *[0, 1, 2, 17] * 50]).members.mean[0]
    assert unlike < 1 / 1000 < 4 / 1000 < alike


def test_any_counts_and_exposures_give_a_usable_estimate():
    random = np.random.default_rng(3)
    groups = np.repeat(np.arange(1, 1001), random.integers(2, 6, 1000))
    exposure = 10 ** random.uniform(-6, 10, len(groups)) * (random.random(len(groups)) < 0.8)
    counts = random.choice([0, 0, 1, 3, 1e6], len(groups)) * (exposure > 0)
    found = pooled(groups, counts, exposure)
    known = np.bincount(groups, exposure)[groups] > 0
    low, high = (end[known] for end in found.members.interval())
    assert np.all((low >= 0) & (low < high) & np.isfinite(high))
    assert np.isnan(found.members.mean[~known]).all()
