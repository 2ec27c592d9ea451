"""A component that has not failed gets no rate from too little time."""

import pytest

from reliamon.core.model.measures import MeasureRequest
from reliamon.core.outlook.prediction.analysis import analyze_systems
from tests.core.history.helpers import at, monitored

DAY = 24 * 60
LINES = {"old": {"series": ["old-*"]}, "new": {"series": ["new-*"]}}
TWO_STOPS = [f"{day * DAY + 240 * k} old-a {s}" for day in (19, 50) for k, s in enumerate(["down", "up"])]


def availability(rows, until, components=None):
    monitor = monitored({"components": components or {}, "systems": LINES}, *rows)
    found = analyze_systems(monitor, at(until), None, MeasureRequest(only_availability=True))
    return {name: figures.get("availability") for name, figures in found.items()}


@pytest.mark.parametrize("components", [{}, {"*": {"mttr": "4h"}}, {"new-*": {"class": "new"}}])
def test_new_machines_are_taken_to_be_like_the_old(components):
    rows = ["0 old-a up", *TWO_STOPS, f"{59 * DAY} new-a up", f"{59 * DAY} new-b up"]
    found = availability(rows, 59 * DAY + 1, components)
    assert found["old"] == pytest.approx(1 - 8 / 59 / 24, abs=0.002)
    assert found["new"] == pytest.approx(found["old"] ** 2, abs=0.001)


@pytest.mark.parametrize("components", [{}, {"*": {"mttr": "4h"}}, {"*": {"class": "all"}}])
def test_a_healthy_line_has_no_figure_in_a_plant_that_has_just_started(components):
    rows = ["0 old-a up", "1 old-a down", "240 old-a up", "240 new-a up", "240 new-b up"]
    assert availability(rows, 241, components)["new"] is None


def test_a_new_machine_is_not_likened_to_one_that_hardly_runs():
    rows = [f"{day * DAY + 720 * k} old-a {s}" for day in range(20) for k, s in enumerate(["up", "down"])]
    assert availability([*rows, f"{20 * DAY} new-a up"], 20 * DAY + 1)["new"] is None


def test_a_configured_rate_needs_no_time():
    found = availability(["0 new-a up"], 1, {"*": {"mttf": "99h", "mttr": "1h"}})
    assert found["new"] == pytest.approx(0.99, abs=1e-4)


def test_a_machine_that_has_only_ever_been_down_is_not_likened_to_the_others():
    assert availability(["0 old-a up", "0 new-a down", *TWO_STOPS], 59 * DAY)["new"] < 0.25


def test_a_first_failure_minutes_after_commissioning_does_not_collapse_a_line():
    new = [f"{59 * DAY + minute} new-a {state}" for minute, state in [(0, "up"), (2, "down"), (22, "up")]]
    assert 0.99 < availability(["0 old-a up", *TWO_STOPS, *new], 59 * DAY + 30)["new"] < 0.999


def test_a_new_machine_that_keeps_failing_is_judged_by_its_own_record():
    new = [f"{59 * DAY + 10 * step} new-a {['up', 'down'][step % 2]}" for step in range(13)]
    assert availability(["0 old-a up", *TWO_STOPS, *new], 59 * DAY + 120)["new"] == pytest.approx(0.5)
