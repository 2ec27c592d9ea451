"""Simulated figures against exact ones, at fixed seeds. The tolerance is the width of the interval."""

import csv
import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.stats import lognorm, weibull_min

from reliamon.core.model.chains.space import StateSpace
from reliamon.core.model.limits import Deadline, Limits
from reliamon.core.model.parts import Model
from reliamon.core.model.simulation import intervals as simulation_intervals
from reliamon.core.model.simulation import runs as simulation
from reliamon.core.model.simulation.paths import ChainWalker, RunBatch
from tests.core.model.groups import random_group, unlumped
from tests.core.model.helpers import analyze, chain
from tests.product import command, command_json, write_config

PLANT = """
components:
  a: {mttf: 100h, mttr: 20h}
  b: {mttf: 150h, mttr: 30h}
  c: {mttf: 400h, mttr: 10h}
systems:
  shared: {parallel: [{series: [a, c]}, {series: [b, c]}]}
  pair: {parallel: [a, b], standby: cold, crews: 1}
"""


@pytest.fixture
def simulate(tmp_path):
    return lambda config, *flags: command_json("simulate", "-c", write_config(tmp_path, config), *flags)[
        "systems"
    ]


def agrees(figure, exact, precision=0.15):
    estimate, low, high = figure.values() if isinstance(figure, dict) else figure
    assert high - low <= 2 * precision * exact, "too vague to show anything"
    assert abs(estimate - exact) <= high - low
    return True


@pytest.mark.parametrize("by_unit", [False, True], ids=["by-chain", "by-unit"])
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.exhaustive
def test_a_group_behaves_as_its_exact_chain(seed, by_unit, monkeypatch):
    group, parameters = random_group(seed)
    matrix, up = unlumped(group, parameters)
    size, duration = len(up), 8
    seconds_in = expm(np.block([[matrix, np.eye(size)], [np.zeros((size, 2 * size))]]) * duration)[0, size:]
    if by_unit:
        monkeypatch.setattr(simulation, "_GROUP_STATES", 0)
    model, random = Model((group,), group.members), np.random.default_rng(seed)
    result = simulation.simulate(
        model, parameters, duration=duration, runs=2000, random=random, limits=Limits()
    )
    assert agrees(result.unavailability, seconds_in[~up].sum() / duration, 3)
    assert agrees(result.failures, seconds_in[up] @ matrix[up][:, ~up].sum(axis=1), 3)
    assert agrees(result.unreliability, 1 - expm(matrix[up][:, up] * duration)[0].sum(), 3)


def test_systems_agree_with_the_exact_solver(simulate):
    simulated, exact = simulate(PLANT, "--duration", "200h", "--runs", 20000), analyze(PLANT, "--at", "200h")
    for name in ["shared", "pair"]:
        assert agrees(simulated[name]["unavailability"], 1 - exact[name]["interval_availability"], 0.05)
        assert agrees(simulated[name]["reliability"], exact[name]["reliability"], 0.05)


def test_a_chain_inside_a_structure_fails_as_often_as_it_should(simulate):
    config = {
        "components": {"a": {"mttf": "9h", "mttr": "1h"}},
        "systems": {"top": {"series": ["a", chain("on off 0.25/h; off on 1/h", down="off")]}},
    }
    top = simulate(config, "--duration", "5000h", "--runs", 30)["top"]
    assert agrees(top["availability"], 0.9 * 0.8, 0.02)
    assert agrees(top["failures"], 5000 * 0.72 * (1 / 9 + 0.25), 0.06)


def test_figures_do_not_depend_on_how_instants_are_chunked(simulate, monkeypatch):
    whole = simulate(PLANT, "--runs", 1)
    monkeypatch.setattr(simulation, "_CELLS", 20)
    assert simulate(PLANT, "--runs", 1) == whole


def test_lives_that_are_not_exponential_are_honoured(simulate):
    config = """
    components:
      w: {weibull: {shape: 3, scale: 100h}}
      l: {lognormal: {median: 60h, sigma: 0.5}}
    systems:
      both: {series: [w, l]}
      cold: {parallel: [w, l], standby: cold}
    """
    wear, log = weibull_min(3, scale=100), lognorm(0.5, scale=60)
    assert agrees(
        simulate(config, "--duration", "50h", "--runs", 9000)["both"]["reliability"], wear.sf(50) * log.sf(50)
    )
    cold = simulate(config, "--duration", "120h", "--runs", 9000)["cold"]
    assert agrees(cold["unreliability"], quad(lambda age: wear.pdf(age) * log.cdf(120 - age), 0, 120)[0])
    assert "never repaired: w, l" in cold["notes"][0]


def test_hidden_failures_wait_for_the_proof_test_and_fixed_availabilities_hold(simulate):
    config = """
    components:
      valve: {mttf: 5000h, mttr: 10h, proof_test: {interval: 100h, diagnostic_coverage: 60%}}
      grid: {availability: 80%}
    systems: {trip: {series: [valve]}, power: {series: [grid]}}
    """
    systems = simulate(config, "--duration", "20000h", "--runs", 5000)
    assert agrees(systems["trip"]["unavailability"], 26 / 5026, 0.05)
    assert agrees(systems["power"]["availability"], 0.8, 0.05)


def test_a_chain_in_discrete_time_moves_only_at_its_steps():
    space = StateSpace(
        np.array([0, 1]),
        np.array([1, 0]),
        np.array([0.05, 0.1]),
        None,
        np.array([True, False]),
        np.array([1.0, 0]),
        step=10,
    )
    paths = ChainWalker(space).paths(RunBatch(4000, 25, np.random.default_rng(1), Deadline(30)))
    times, counts = np.unique(paths.times, return_counts=True)
    assert times.tolist() == [10, 20]
    assert counts / 4000 == pytest.approx([0.5, 0.75], abs=0.03)


def test_with_no_failure_seen_there_are_bounds_and_no_claim_of_perfection(simulate, tmp_path):
    config = "{components: {a: {failure_rate: 0.001 FIT, mttr: 1h}}, systems: {s: {series: [a]}}}"
    rare = simulate(config)["s"]
    assert rare["failed_runs"] == 0
    assert rare["reliability"]["low"] == pytest.approx(0.025 ** (1 / 1000))
    assert (
        rare["failures"]["high"] == rare["unavailability"]["high"] == pytest.approx(-math.log(0.025) / 1000)
    )
    table = command("simulate", "-c", write_config(tmp_path, config)).out.splitlines()
    assert table[2].split()[:3] == ["s", "1,000", "-"]
    assert "no failure was seen" in table[3]


@pytest.mark.parametrize("outages", [1, 3, 10, 100])
def test_intervals_hold_the_truth_even_when_outages_are_rare(outages):
    random = np.random.default_rng(outages)
    samples = random.exponential(0.01, (1000, 200)) * (random.random((1000, 200)) < outages / 200)
    bounds = (simulation_intervals.mean(each, most=1) for each in samples)
    assert sum(low <= 0.01 * outages / 200 <= high for _, low, high in bounds) >= 940


def test_the_seed_decides_the_figures_and_other_systems_do_not(simulate):
    first = simulate(PLANT, "--runs", 20, "--seed", 5)
    extended = PLANT.replace("systems:", "systems:\n  new: {series: [a]}")
    assert simulate(extended, "--runs", 20, "--seed", 5)["shared"] == first["shared"]
    assert simulate(PLANT, "--runs", 20, "--seed", 6)["shared"] != first["shared"]


def test_work_is_bounded_and_one_refusal_spares_the_other_systems(simulate):
    config = """
    components: {a: {mttf: 1h, mttr: 1h}, flutter: {mttf: 1ms, mttr: 1ms}}
    systems: {slow: {series: [a]}, wild: {series: [flutter]}, blank: {series: [nobody]}}
    """
    systems = simulate(config, "--runs", 10_000_000, "--time-limit", "0.5s")
    assert 0 < systems["slow"]["runs"] < 10_000_000
    assert "stopped after" in systems["slow"]["notes"][0]
    assert systems["wild"]["availability"] is None
    assert "'nobody'" in systems["blank"]["reason"]


def test_a_system_simulated_alone_gets_the_same_runs(simulate):
    config = {
        "components": {"a": {"mttf": "1000h", "mttr": "10h"}},
        "systems": {name: {"series": ["a"]} for name in ("first", "second")},
    }
    assert simulate(config, "--system", "second") == {"second": simulate(config)["second"]}


def test_written_events_follow_the_group_and_give_its_availability_in_a_report(tmp_path):
    config, events = write_config(tmp_path, PLANT), tmp_path / "events.csv"
    flags = ["--duration", "200000h", "--runs", 1, "--from", "2001-01-01", "--write-events", events]
    assert command("simulate", "-c", config, *flags).status == 0
    with events.open() as file:
        instants = {}
        for row in csv.DictReader(file):
            instants.setdefault(row["time"], {})[row["component"]] = row["state"]
    assert instants["2001-01-01T00:00:00Z"] == {"a": "up", "b": "standby", "c": "up"}
    states, seen = {}, set()
    for changes in instants.values():
        states |= changes
        seen.add((states["a"], states["b"]))
    assert seen == {("up", "standby"), ("down", "up"), ("down", "down"), ("up", "down")}

    report = command_json("report", "-c", config, "--events", events)
    pair = report["systems"]["pair"]
    assert pair["up_seconds"] + pair["down_seconds"] == pytest.approx(200000 * 3600)
    assert 1 - pair["availability"] == pytest.approx(analyze(PLANT)["pair"]["unavailability"], rel=0.25)
    assert report["components"]["b"]["mttr_seconds"] > 36 * 3600, "it shares the crew with a"
    assert command("import", "-c", config, events).status == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--duration", "10"], "--duration"),
        (["--duration", "0s"], "longer than 0"),
        (["--runs", "0"], "--runs"),
        (["--from", "2020-01-01"], "add --write-events"),
        (["--write-events", "reliamon.yaml"], "would overwrite an input"),
        (["--write-events", "missing/events.csv"], "cannot write"),
    ],
)
def test_bad_flags_are_refused(flags, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = command("simulate", "-c", write_config(tmp_path, PLANT), *flags)
    assert result.status == 2
    assert message in result.err


def test_a_run_that_starts_down_has_not_failed(simulate):
    found = simulate("{components: {a: {availability: 50%}}, systems: {s: {series: [a]}}}", "--runs", 100)[
        "s"
    ]
    assert found["failed_runs"] > 0
    assert found["failures"]["estimate"] == 0


def test_members_that_swap_at_one_instant_cause_no_failure(simulate):
    moves = [{"from": one, "to": other, "probability": 1} for one, other in [("on", "off"), ("off", "on")]]
    blinker = {"step": "1h", "states": {"on": "up", "off": "down"}, "transitions": moves}
    pair = {"parallel": [{"markov": blinker | {"initial": state}} for state in ("on", "off")]}
    assert (
        simulate({"systems": {"s": pair}}, "--duration", "10h", "--runs", 2)["s"]["failures"]["estimate"] == 0
    )


def test_force_replaces_an_events_file(simulate, tmp_path):
    (events := tmp_path / "events.csv").write_text("old")
    simulate(PLANT, "--duration", "1h", "--runs", 1, "--write-events", events, "--force")
    assert events.read_text().startswith("time,component,state\n")
