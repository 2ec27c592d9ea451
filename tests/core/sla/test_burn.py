from fractions import Fraction

import pytest
from hypothesis import given, seed
from hypothesis import strategies as st

from reliamon.core.sla.burn import burn_windows, nominal_period, tiers, window_name
from reliamon.core.units import DAY, MINUTE, YEAR, parse_duration
from tests.product import plant

USUAL = {"5m", "30m", "1h", "2h", "6h", "1d", "3d"}


@pytest.mark.parametrize(
    ("window", "expected"),
    [
        ("month", "1h/5m 6h/30m 1d/2h 3d/6h"),
        ("30d", "1h/5m 6h/30m 1d/2h 3d/6h"),
        ("28d", "1h/5m 6h/30m 1d/2h 3d/6h"),
        ("day", "2m/1m 10m/1m 45m/4m 2h/10m"),
        ("week", "15m/1m 90m/7m 6h/30m 18h/90m"),
        ("quarter", "3h/15m 18h/90m 3d/6h 9d/18h"),
        ("year", "12h/1h 3d/6h 12d/1d 36d/3d"),
    ],
)
def test_windows_scale_with_the_period_and_the_usual_ones_stay(window, expected):
    sla = plant({"slas": {"s": {"system": "a", "target": "99%", "window": window}}}).slas["s"]
    found = tiers(nominal_period(sla))
    assert " ".join(f"{window_name(tier.long)}/{window_name(tier.short)}" for tier in found) == expected
    assert [float(tier.factor) for tier in found] == [14.4, 6, 3, 1]
    assert burn_windows(sla) == {n: parse_duration(n) for n in USUAL | {*expected.replace("/", " ").split()}}


@seed(5)
@given(st.integers(DAY // MINUTE, 5 * YEAR // MINUTE))
def test_each_tier_stands_for_about_the_same_share_of_any_budget(minutes):
    for tier, share in zip(tiers(minutes * MINUTE), [0.02, 0.05, 0.1, 0.1]):
        assert tier.factor * tier.long / (minutes * MINUTE) == pytest.approx(share, rel=0.21)
        assert MINUTE <= tier.short < tier.long
        assert parse_duration(window_name(tier.long)) == tier.long


def test_a_rate_that_can_only_be_reached_is_never_exceeded():
    three = tiers(30 * DAY)[2]
    assert not three.can_fire(Fraction(2, 3))
    assert three.can_fire(Fraction(67, 100))
    assert three.can_fire(Fraction(1))
