import itertools
import math
import random

import numpy as np
import pytest
from scipy.linalg import expm

from reliamon.core.history.codes import DOWN, UP
from reliamon.core.model.limits import Limits
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.parts import Model
from reliamon.core.outlook.risk import outage_chance
from reliamon.core.outlook.risk.exposure import exposure
from reliamon.core.outlook.risk.margin import margin
from tests.core.model.test_common_cause import random_parts, works
from tests.product import command, command_json, write_config, write_events

NAMES = tuple("abcde")
STATES = [dict(zip(NAMES, each)) for each in itertools.product([True, False], repeat=len(NAMES))]


def codes(up):
    return {name: UP if each else DOWN for name, each in up.items()}


@pytest.mark.parametrize("seed", range(60))
def test_the_margin_agrees_with_trying_every_state(seed):
    draw = random.Random(seed)
    parts = random_parts(draw, NAMES)
    for up in draw.sample(STATES, 6):
        found, working = margin(Model(parts, NAMES), codes(up), Limits()), works(parts, up)
        flips = [
            [name for name in NAMES if s[name] != up[name]] for s in STATES if works(parts, s) != working
        ]
        flips = [each for each in flips if all(up[name] == working for name in each)]
        fewest = min(map(len, flips), default=None)
        if working:
            assert (found.failures_tolerated, found.repairs_needed) == (fewest and fewest - 1, 0)
            assert list(found.single_points) == sorted(each[0] for each in flips if len(each) == 1)
        else:
            assert (found.failures_tolerated, found.repairs_needed) == (0, fewest)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("seed", range(12))
def test_the_chance_of_an_outage_agrees_with_the_whole_chain(seed, exact, monkeypatch):
    draw = random.Random(seed)
    parts = random_parts(draw, NAMES, negations=False)
    known = {n: Parameters(draw.uniform(0.3, 2) / 1000 / 3600, draw.uniform(0.05, 2) / 3600) for n in NAMES}
    alive = [each for each in STATES if works(parts, each)]
    rates = np.zeros((len(alive) + 1,) * 2)
    for (row, up), name in itertools.product(enumerate(alive), NAMES):
        after = up | {name: not up[name]}
        rate = known[name].failure_rate if up[name] else known[name].repair_rate
        rates[row, alive.index(after) if after in alive else -1] += rate
        rates[row, row] -= rate
    row = draw.randrange(len(alive))
    if not exact:
        monkeypatch.setattr(outage_chance, "_JOINT_TRANSITIONS", 0)
    found = exposure(Model(parts, NAMES), codes(alive[row]), known, Limits())
    assert found.approximate != exact
    expected = expm(rates * 86_400)[row, -1]
    assert found.outage_probability == pytest.approx(expected, rel=1e-6 if exact else 0.02, abs=0)


def risk(tmp_path, system, *arguments, **states):
    components = {"?": {"mttf": "1000h", "mttr": "10h"}, "b": {"mttf": "100h", "mttr": "10h"}}
    config = write_config(tmp_path, {"components": components, "systems": {"s": system}})
    events = write_events(tmp_path, [f"2026-03-01T00:00:00Z {n} {state}" for n, state in states.items()])
    assert command("risk", "-c", config, "--events", events).status == 0
    return command_json("risk", "-c", config, "--events", events, *arguments)["systems"]["s"]


@pytest.mark.parametrize("state", ["down", "maintenance", "unknown"])
def test_only_members_known_to_work_are_counted_on(tmp_path, state):
    found = risk(tmp_path, {"need": 2, "of": ["a", "b", "c"]}, a="up", b="standby", c=state)
    assert (found["failures_tolerated"], found["failures_tolerated_all_working"]) == (0, 1)
    assert found["single_points_of_failure"] == ["a", "b"]
    assert [each["component"] for each in found["repairs"]] == ["c"] * (state == "down")


def test_an_unknown_system_has_no_figures_for_now(tmp_path):
    for found in (
        risk(tmp_path, {"parallel": ["a", "b"]}, a="down", b="unknown"),
        risk(tmp_path, {"parallel": ["a", "b"]}, "--at", "2026-02-01", a="up", b="up"),
    ):
        assert found["failures_tolerated"] is found["next_day_outage_probability"] is None
        assert found["failures_tolerated_all_working"] == 1


def test_when_it_is_down_the_repair_that_it_cannot_do_without_is_first(tmp_path):
    system = {"series": ["z", {"parallel": ["a", "b"]}, {"parallel": ["c", "d"]}]}
    found = risk(tmp_path, system, z="down", a="down", b="down", c="down", d="up")
    assert (found["repairs_needed"], found["next_day_outage_probability"]) == (2, 1)
    ranked = [(each["component"], each["repairs_needed"]) for each in found["repairs"]]
    assert ranked == [("z", 1), ("a", 1), ("b", 1), ("c", 2)]


@pytest.mark.parametrize(("down", "running_mttf"), [("a", 100), ("b", 1000)])
def test_a_standby_group_starts_from_who_is_down(tmp_path, down, running_mttf):
    system = {"need": 1, "of": ["a", "b"], "standby": "cold"}
    found = risk(tmp_path, system, **{"a": "up", "b": "up", down: "down"})
    rates = [[-0.001, 0.001, 0, 0], [0.1, -0.11, 0, 0.01], [0.1, 0, -0.101, 0.001], [0, 0, 0, 0]]
    expected = expm(np.array(rates) * 24)[1 if down == "a" else 2, 3]
    assert found["next_day_outage_probability"] == pytest.approx(expected, rel=1e-6)
    assert expected < -math.expm1(-24 / running_mttf)


def test_the_margin_is_told_where_the_prediction_is_refused(tmp_path):
    system = {"series": ["a", {"need": 1, "of": ["a", "b"], "standby": "cold"}]}
    found = risk(tmp_path, system, a="up", b="up")
    assert (found["single_points_of_failure"], found["next_day_outage_probability"]) == (["a"], None)
    assert "not independent" in found["notes"][0]


def test_a_chain_says_that_its_state_cannot_be_told(tmp_path):
    moves = [{"from": "x", "to": "y", "rate": "1/h"}, {"from": "y", "to": "x", "rate": "1/h"}]
    chain = {"states": {"x": "up", "y": "down"}, "initial": "x", "transitions": moves}
    found = risk(tmp_path, {"markov": chain}, a="up")
    assert found["failures_tolerated"] is None
    assert "do not tell which state" in found["notes"][0]


@pytest.mark.parametrize(
    "system",
    [
        {"fault_tree": {"or": ["c", {"and": ["a", "b"]}]}},
        {"network": {"from": "x", "to": "z", "links": [["x", "y", "a"], ["x", "y", "b"], ["y", "z", "c"]]}},
        {"series": ["c", {"need": 1, "of": [{"series": ["a"]}, "b"], "standby": "hot"}]},
    ],
)
def test_each_way_to_write_a_structure_gives_the_same_risk(tmp_path, system):
    states = {"a": "down", "b": "up", "c": "up"}
    plain = risk(tmp_path, {"series": ["c", {"parallel": ["a", "b"]}]}, **states)
    found = risk(tmp_path, system, **states)
    assert found["single_points_of_failure"] == ["b", "c"]
    assert found["next_day_outage_probability"] == pytest.approx(plain["next_day_outage_probability"])
