"""Predictions on simulated fleets whose true availability is known."""

import random

import pytest

from reliamon.core.history.records import Event, State
from reliamon.core.model.measures import MeasureRequest
from reliamon.core.model.solver import Solver
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.prediction.analysis import analyze_systems
from reliamon.core.outlook.prediction.experience import Experience
from reliamon.core.units import DAY, HOUR
from reliamon.outputs.prediction import explanation
from tests.core.history.helpers import at
from tests.product import plant

START, DAYS = at(0), 400
END = START + DAYS * DAY
UNITS = [f"u{number:02}" for number in range(30)]


def fleet(seed, names=UNITS, *, shocks=0, hit=0.25, own=8, since=0):
    """The hours in which each is down: `own` at random, and each shock with the chance `hit`."""
    rng, hours = random.Random(seed), range(since * 24 + 1, DAYS * 24 - 2)
    common = rng.sample(hours, shocks)
    return {name: {*rng.sample(hours, own), *(h for h in common if rng.random() < hit)} for name in names}


def said(name, time, state):
    return Event(name, state, None, time)


def monitored(systems, outages, *, since=None, extra=(), components=None):
    events = [*extra]
    for name, hours in outages.items():
        events.append(said(name, START + (since or {}).get(name, 0) * DAY, State.UP))
        events += [said(name, START + h * HOUR, State.DOWN) for h in hours if h - 1 not in hours]
        events += [said(name, START + (h + 1) * HOUR, State.UP) for h in hours if h + 1 not in hours]
    settings = {"*": {"timeout": "never"}, **(components or {})}
    monitor = Monitor(plant({"components": settings, "systems": systems}))
    monitor.apply(sorted(events, key=lambda event: event.at))
    return monitor


def predicted(systems, outages, **options):
    monitor = monitored(systems, outages, **options)
    found = analyze_systems(monitor, END, None, MeasureRequest(only_availability=True))
    return {name: figures["predicted"] for name, figures in found.items()}


def stress_of(monitor):
    return Experience(monitor, monitor.snapshot(END).components).stress


def test_a_pair_that_always_fails_together_is_no_better_than_one():
    both = fleet(1, "ab", shocks=40, hit=1, own=0)
    pair = predicted({"pair": {"parallel": ["a", "b"]}}, both)["pair"]
    alone = 40 / DAYS / 24
    assert pair.model.unavailability == pytest.approx(alone**2, rel=0.1)
    assert pair.unavailability == pytest.approx(alone, rel=0.3)
    assert pair.unavailability_high > alone
    assert pair.record_weight == 40 / 50
    assert "lower than the model's figure" in explanation(pair)
    assert "record of 40 outages" in explanation(pair)


@pytest.mark.parametrize("redundancy", [{}, {"standby": "cold"}, {"crews": 1}])
def test_a_triple_that_has_never_failed_gets_the_risk_that_its_fleet_shows(redundancy):
    outages = fleet(2, shocks=30)
    assert not outages["u00"] & outages["u01"] & outages["u03"]
    found = predicted({"s": {"parallel": ["u00", "u01", "u03"], **redundancy}}, outages)["s"]
    truth = 30 * 0.25**3 / DAYS / 24
    assert found.model.unavailability < truth / 1000
    assert truth / 20 < found.unavailability < truth * 2
    assert "fail together" in explanation(found)


@pytest.mark.parametrize("size", [2, 4, 30])
def test_independent_fleets_are_seldom_taken_for_stressed(size):
    stressed = [stress_of(monitored({}, fleet(seed, UNITS[:size], own=20))) for seed in range(12)]
    assert sum(each is not None for each in stressed) <= 1


def test_a_fleet_that_grows_is_not_taken_for_stressed():
    late = [f"n{number}" for number in range(60)]
    outages = fleet(3, UNITS[:5], own=90) | fleet(4, late, own=30, since=380)
    assert stress_of(monitored({}, outages, since=dict.fromkeys(late, 380))) is None


def test_a_system_that_is_spared_what_another_fleet_suffers_is_not_charged_with_it():
    others = fleet(5, ["x", "y"], own=60)
    outages = fleet(6, shocks=80, hit=0.9, own=2) | others
    assert not others["x"] & others["y"]
    found = predicted({"s": {"parallel": ["x", "y"]}}, outages)["s"]
    assert found.unavailability < 2 / DAYS / 24  # two outages, where the stress alone gives fifty


def test_a_declared_common_cause_is_not_counted_twice():
    pair = {"parallel": ["u00", "u03"], "common_cause": [{"components": ["u00", "u03"], "beta": 0.5}]}
    found = predicted({"s": pair}, fleet(2, shocks=30))["s"]
    assert found.from_stress == 0
    assert found.unavailability <= found.model.unavailability


def test_members_with_no_history_keep_their_model_in_a_stressed_fleet():
    design = {name: {"availability": "99%"} for name in "pq"}
    found = predicted({"s": {"parallel": ["p", "q"]}}, fleet(2, shocks=30), components=design)["s"]
    assert (found.unavailability, found.record_weight) == (pytest.approx(1e-4), 0)
    assert explanation(found) is None


def test_time_out_of_view_is_no_part_of_the_record():
    outages = {"a": set(range(1, 100 * 24, 100))}
    silent = [said("a", START + 100 * DAY, State.UNKNOWN)]
    record = predicted({"s": {"series": ["a"]}}, outages, extra=silent)["s"].record
    assert (record.outages, record.seconds) == (24, 100 * 86_400)
    assert record.unavailability == pytest.approx(0.01, rel=0.1)


def test_the_record_of_a_pair_is_not_held_against_it_once_it_has_a_third():
    outages = {name: set(range(1, 300 * 24, 300)) for name in ("s-a", "s-b")} | {"s-c": {390 * 24}}
    record = predicted({"s": {"parallel": ["s-*"]}}, outages, since={"s-c": 350})["s"].record
    assert (record.outages, record.seconds) == (0, 50 * 86_400)


def test_the_record_outlasts_members_that_take_turns():
    outages = {name: set(range(1, 300 * 24, 300)) for name in ("s-a", "s-b")} | {"s-c": {390 * 24}}
    gone = [said("s-a", START + 350 * DAY + HOUR, State.RETIRED)]
    found = predicted({"s": {"parallel": ["s-*"]}}, outages, since={"s-c": 350}, extra=gone)["s"]
    assert found.record.outages == 24


@pytest.mark.parametrize(
    "system",
    [
        {"need": 2, "of": UNITS[:3]},
        {"series": [UNITS[0], {"parallel": UNITS[1:3], "standby": "cold"}]},
        {"fault_tree": {"xor": UNITS[:2]}},
    ],
)
def test_a_replay_gives_the_record_that_was_measured(system):
    monitor = monitored({"s": system}, fleet(7, UNITS[:3], shocks=30, hit=0.5))
    experience = Experience(monitor, monitor.snapshot(END).components)
    measured = experience.record("s")
    assert measured.outages > 5
    assert experience.replay(Solver(monitor.model("s"))) == pytest.approx(measured)


def test_the_good_past_of_a_machine_that_is_getting_worse_does_not_flatter_it():
    hours = {round(DAYS * 24 * (count / 41) ** 0.25) for count in range(1, 41)}
    found = predicted({"s": {"series": ["a"]}}, {"a": hours})["s"]
    assert found.record.unavailability < found.model.unavailability == found.unavailability
