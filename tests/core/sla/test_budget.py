from fractions import Fraction

import pytest

from reliamon.core.history.records import Event, State
from reliamon.core.units import HOUR, MINUTE
from tests.asking import report_of
from tests.core.history.helpers import at, monitored


def status(minute, *records, **sla):
    config = {"slas": {"s": {"system": "a", "target": "99%", "window": "day", **sla}}}
    return monitored(config, *records).snapshot(at(minute)).slas["s"]


@pytest.mark.parametrize(("overrun", "met"), [(0, True), (1, False)])
def test_one_microsecond_decides_whether_a_budget_is_met(overrun, met):
    repair = Event("a", State.UP, None, at(10) + 864_000_000 + overrun)
    budget = status(60, "0 a up", "10 a down", repair).current
    assert (budget.remaining, budget.met) == (-overrun, met)


@pytest.mark.parametrize(("minute", "down"), [(60, 10), (75, 5), (80, 0)])
def test_an_outage_slides_out_of_a_rolling_window(minute, down):
    assert status(minute, "0 a up", "10 a down", "20 a up", window="1h").current.down == down * MINUTE


@pytest.mark.parametrize(("minute", "met"), [(99, None), (100, True)])
def test_there_is_no_verdict_below_the_least_coverage(minute, met):
    assert status(minute, "10 a up", min_coverage="90%").current.met is met


def test_a_holiday_neither_earns_nor_spends_budget():
    rows = ["0 a up", "1440 a down", "2880 a up"]
    budget = status(3000, *rows, window="week", holidays=["2026-06-02"]).current
    assert (budget.down, budget.allowed) == (0, Fraction(6 * 24 * HOUR, 100))


def test_a_burn_rate_is_the_unavailability_of_its_window_over_that_allowed():
    burn = status(60, "0 a up", "30 a down", "36 a up").burn
    assert [burn[name].burn_rate for name in ("5m", "30m", "1h")] == [0, 20, 10]


def test_a_window_with_low_coverage_burns_the_budget_that_it_would_have_with_no_unknown_time():
    burn = status(60, "0 a up", "30 a down", "36 a up").burn
    assert [burn[name].burn_rate for name in ("2h", "6h")] == [5, 5 / 3]


def test_there_is_no_burn_rate_where_no_time_counts():
    assert status(60, "0 a down", hours=["09:00-17:00"]).burn["1h"].burn_rate is None


@pytest.mark.parametrize(
    ("policy", "up", "down", "counted"),
    [
        ({}, 25, 5, 1410),
        ({"unknown": "up"}, 35, 5, 1420),
        ({"unknown": "down"}, 25, 15, 1420),
        ({"maintenance": "down"}, 25, 25, 1430),
    ],
)
def test_excluded_time_shrinks_the_budget_and_counted_time_spends_it(policy, up, down, counted):
    budget = status(60, "10 a up", "20 a maintenance", "40 a up", "55 a down", **policy).current
    assert (budget.up, budget.down) == (up * MINUTE, down * MINUTE)
    assert budget.allowed == Fraction(counted * MINUTE, 100)


@pytest.mark.parametrize("state", ["unknown", "maintenance"])
def test_there_is_no_verdict_where_no_time_counts(state):
    assert status(60, f"0 a {state}").current.met is None


@pytest.mark.parametrize(("down", "credit"), [(72, 0), (73, Fraction(1, 10))])
def test_a_credit_is_owed_only_below_its_tier(down, credit):
    credits = [{"below": "95%", "credit": "10%"}]
    assert status(200, "0 a down", f"{down} a up", credits=credits).current.credit == credit


@pytest.mark.parametrize(("minute", "complete"), [(1439, False), (1440, True)])
def test_a_period_is_complete_at_its_end(minute, complete):
    monitor = monitored({"slas": {"s": {"system": "a", "target": "99%", "window": "day"}}}, "0 a up")
    (period,) = report_of(monitor, at(0), at(minute), now=at(minute)).slas["s"]
    assert period.complete is complete


def test_the_previous_rolling_window_ends_where_the_current_one_starts():
    found = status(120, "0 a up", "10 a down", "20 a up", "70 a down", "73 a up", window="1h")
    assert (found.previous.down, found.current.down) == (10 * MINUTE, 3 * MINUTE)


def test_hours_that_close_when_they_open_last_a_whole_day():
    budget = status(60, "0 a up", window="week", hours=["tue 06:00-06:00"]).current
    assert budget.service == 24 * HOUR
