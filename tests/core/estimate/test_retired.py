"""A retired component has no figures of its own, and still informs its class."""

import random

import numpy as np
import pytest

from reliamon.core.estimate import rates
from reliamon.core.outlook.forecast.forecaster import Forecaster
from tests.core.history.helpers import at, event, monitored
from tests.product import command_json, write_config, write_events

CONFIG = {"components": {"*": {"class": "pod"}}}


def test_a_class_counts_those_that_have_left():
    rows = "0 old up", "10 old down", "14 old up", "30 old retired", "30 new up"
    components = monitored(CONFIG, *rows).snapshot(at(50)).components
    failure, repair = components.estimates.classes["pod"]
    assert components.names == ("new",)
    assert (failure.mean * 60, repair.mean * 60) == pytest.approx((1.5 / 46, 1.5 / 4))
    assert components.estimates.repair_source.tolist() == [rates.RepairSource.CLASS]


def test_cohorts_give_nearly_the_rates_that_each_member_would_and_follow_the_past(monkeypatch):
    dice, rows = random.Random(1), []
    for number in range(700):
        end = dice.randrange(100, 900)
        rows.append(f"0 p{number} up")
        for minute in dice.sample(range(10, end - 10, 10), dice.choice([0, 0, 0, 1, 1, 6])):
            rows += (
                f"{minute} p{number} down imported",
                f"{minute + dice.randint(1, 8)} p{number} up imported",
            )
        rows += [f"{end} p{number} retired"] * (number >= 20)
    later = ["1001 p30 up", "3 p40 down imported", "8 p40 up imported"]

    def estimates():
        monitor = monitored(CONFIG, *rows)
        first = monitor.snapshot(at(1000)).components.estimates
        monitor.apply(map(event, later))
        return first, monitor.snapshot(at(1100)).components.estimates

    merged = estimates()
    monkeypatch.setattr(rates, "_MOST_UNMERGED", 10**6)
    for found, exact in zip(merged, estimates()):
        np.testing.assert_allclose(found.classes["pod"], exact.classes["pod"], rtol=1e-9)
        np.testing.assert_allclose(found.failure, exact.failure, rtol=0.01)
        np.testing.assert_allclose(found.repair.mean, exact.repair.mean, rtol=0.01)


def test_lists_leave_it_out_unless_it_is_asked_for(tmp_path):
    rows = ["01T00:00 old up", "01T10:00 old down", "01T11:00 old up", "02T00:00 old retired"]
    rows += ["02T00:00 new up", "04T00:00 new up"]
    events = write_events(tmp_path, [f"2026-03-{row}" for row in rows])
    given = (
        "-c",
        write_config(
            tmp_path,
            CONFIG
            | {"systems": {"all": {"parallel": ["*"]}}, "slas": {"old": {"system": "old", "target": "99%"}}},
        ),
        "--events",
        events,
    )

    def listed(*line):
        return list(command_json(*line, *given)["components"])

    assert listed("fit") == ["new"]
    assert command_json("fit", *given)["classes"]["pod"]["failures"] == 1
    assert listed("fit", "--component", "old") == ["old"]
    assert listed("report") == ["new", "old"]
    assert listed("report", "--from", "2026-03-02") == ["new"]
    assert "old" in listed("report", "--from", "2026-03-02", "--sla", "old")
    for line in ("plan", "risk", "forecast", "analyze"):
        command_json(line, *given)
    assert list(command_json("plan", "--events", events)["systems"]) == ["new"]


def test_a_system_that_observes_a_retired_component_can_be_forecast():
    systems = {"s": {"parallel": ["p*"], "observe": "gw"}}
    config = {"systems": systems, "slas": {"s": {"system": "s", "target": "99%"}}}
    monitor = monitored(config, "0 gw up", "0 p1 up", "10 gw retired")
    (forecaster := Forecaster(monitor)).offer(monitor.snapshot(at(20)))
    assert forecaster.layout("s").components == ()
