import itertools
import math
import random

import pytest

from reliamon.core.model.causes import split
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.parts import Arc, CommonCauseEvent, Connection, Gate, Model, Negation
from reliamon.core.model.solver import Solver
from tests.core.model.helpers import analyze, close
from tests.product import command, command_json, write_config

PAIR = """
components: {a: {mttf: 90h, mttr: 10h}, b: {mttf: 90h, mttr: 10h}}
systems:
  pair: {parallel: [a, b], common_cause: {components: [a, b], beta: 30%}}
  above: {series: [pair]}
"""
SHARED = 0.3 / 9 / (1 + 0.3 / 9)  # a cause with 30% of the failure rate, and the same repair time
PAIR_DOWN = SHARED + (1 - SHARED) * (1 - 0.9 / (1 - SHARED)) ** 2


def test_analyze_solves_a_pair_and_the_system_above_it(tmp_path):
    systems = command_json("analyze", "-c", write_config(tmp_path, PAIR))["systems"]
    for name in ("pair", "above"):
        assert systems[name]["unavailability"] == pytest.approx(PAIR_DOWN, rel=1e-12)
    assert systems["pair"]["mttf_no_repair_seconds"] == pytest.approx(3600 * 90 * (2 - 1 / 1.7), rel=1e-6)
    assert "common cause 1 of pair" in systems["pair"]["importance"]


def test_simulated_runs_and_written_events_have_the_cause(tmp_path):
    config, events = write_config(tmp_path, PAIR), tmp_path / "out.csv"
    arguments = ["--duration", "30y", "--runs", 5, "--write-events", events, "--from", "1990-01-01"]
    simulated = command_json("simulate", "-c", config, *arguments)["systems"]["pair"]
    assert simulated["unavailability"]["estimate"] == pytest.approx(PAIR_DOWN, rel=0.1)
    report = command_json("report", "-c", config, "--events", events)
    assert set(report["components"]) == {"a", "b"}
    assert 1 - report["systems"]["pair"]["availability"] == pytest.approx(PAIR_DOWN, rel=0.15)
    assert report["components"]["a"]["availability"] == pytest.approx(0.9, abs=0.01)


def works(parts, up):
    states = []
    for part in parts:
        match part:
            case str():
                states.append(up[part])
            case Gate(need, members):
                states.append(sum(states[each] for each in members) >= need)
            case Negation(member):
                states.append(not states[member])
            case Connection(arcs):
                reached = {0}
                for arc in arcs * len(arcs):
                    if arc.tail in reached and all(states[each] for each in arc.needs):
                        reached.add(arc.head)
                states.append(1 in reached)
    return states[-1]


def random_parts(draw, names, *, negations=True):
    parts, unused = list(names), set(range(len(names)))
    for _ in range(3):
        members = tuple(draw.sample(range(len(parts)), 3))
        kind = draw.random()
        if kind < 0.15 and negations:
            members = members[:1]
            parts.append(Negation(*members))
        elif kind < 0.3:
            parts.append(Connection(tuple(Arc(*e, (m,)) for e, m in zip([(0, 2), (2, 1), (0, 1)], members))))
        else:
            parts.append(Gate(draw.randint(1, 3), members))
        unused = unused - set(members) | {len(parts) - 1}
    return (*parts, Gate(draw.randint(1, len(unused)), tuple(unused)))


@pytest.mark.parametrize("seed", range(40))
def test_overlapping_causes_keep_each_members_figures_and_agree_with_enumeration(seed):
    draw, names = random.Random(seed), tuple("abcde")
    known = {name: Parameters(draw.uniform(0.1, 1), draw.uniform(1, 5)) for name in names}
    causes = tuple(
        CommonCauseEvent(n, tuple(draw.sample(names, draw.randint(2, 5))), draw.random()) for n in "XY"
    )
    own = known | split(causes, known)
    needs = {name: [name, *(each.name for each in causes if name in each.members)] for name in names}
    for name, inputs in needs.items():
        available = math.prod(1 - own[each].unavailability for each in inputs)
        assert available == pytest.approx(1 - known[name].unavailability)
        assert sum(own[each].failure_rate for each in inputs) == pytest.approx(known[name].failure_rate)
    parts, down = random_parts(draw, names), 0
    for states in itertools.product([False, True], repeat=len(own)):
        up = dict(zip(own, states))
        if not works(parts, {name: all(up[each] for each in needs[name]) for name in names}):
            down += math.prod(abs(up[name] - each.unavailability) for name, each in own.items())
    assert Solver(Model(parts, names, causes=causes)).steady(known).unavailability == pytest.approx(down)


@pytest.mark.parametrize(
    ("system", "b", "said"),
    [
        (
            {"need": 1, "of": ["a", "b"], "standby": "cold"},
            {"mttf": "9h", "mttr": "1h"},
            "'a' is in a redund",
        ),
        ({"parallel": ["a", "b"]}, {"availability": "99%"}, "'b' has only a fixed availability"),
        ({"series": ["a"]}, {"mttf": "9h", "mttr": "1h"}, "'b' is in common cause 1 of s, but is no member"),
    ],
)
def test_what_cannot_be_exact_is_refused_by_name(tmp_path, system, b, said):
    config = {
        "components": {"a": {"mttf": "9h", "mttr": "1h"}, "b": b},
        "systems": {"s": system | {"common_cause": [{"components": ["a", "b"], "beta": "10%"}]}},
    }
    figures = command_json("analyze", "-c", write_config(tmp_path, config))["systems"]["s"]
    assert figures.get("availability") is None
    assert said in figures["notes"][0]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("30%", "100%", "below 100%"),
        ("[a, b], beta", "a, beta", "two"),
        ("b], beta", "above], beta", "system"),
    ],
)
def test_mistakes_name_their_line(tmp_path, old, new, said):
    result = command("check", "-c", write_config(tmp_path, PAIR.replace(old, new)))
    assert result.status == 2
    assert said in result.err
    assert "reliamon.yaml:4" in result.err


def unlike_pair(a, b):
    system = {"parallel": ["a", "b"], "common_cause": [{"components": ["a", "b"], "beta": "20%"}]}
    return analyze({"components": {"a": a, "b": b}, "systems": {"s": system}})["s"]


def test_a_cause_takes_its_share_of_the_most_reliable_member():
    found = unlike_pair({"mttf": "100h"}, {"mttf": "400h"})
    first_failure = 1 / (1 / 100 + 1 / 400 - 0.2 / 400)
    assert found["mttf_no_repair_seconds"] / 3600 == close(100 + 400 - first_failure)


def test_a_cause_leaves_each_member_its_fixed_availability():
    both_up = 0.8 * 0.9 / (1 - 0.2 * 0.1)
    found = unlike_pair({"availability": "80%"}, {"availability": "90%"})
    assert found["availability"] == close(0.8 + 0.9 - both_up)
