"""The measured states of fault trees and networks, against trying every value of the unknown members."""

import random
from collections import Counter
from itertools import product

import pytest

from tests.core.model.helpers import analyze, chain, need, series
from tests.product import command_json, write_config, write_events

NAMES = "abcde"
START, STEPS = 1_700_000_000, 60


def random_gate(rng, kinds, depth=2):
    inputs = rng.sample(NAMES, rng.randint(1, 3))
    inputs += [random_gate(rng, kinds, depth - 1) for _ in range(rng.randint(0, depth))]
    kind = rng.choice(kinds)
    if kind == "at_least":
        return {kind: rng.randint(1, len(inputs)), "of": inputs}
    return {kind: inputs[-1:] if kind == "not" else inputs}


def occurs(gate, down):
    if isinstance(gate, str):
        return gate in down
    kind, inputs = list(gate.items())[-1]
    count = sum(occurs(each, down) for each in inputs)
    least = len(inputs) if kind == "and" else gate.get("at_least", 1)
    return {"not": count == 0, "xor": count % 2 == 1}.get(kind, count >= least)


def random_network(rng):
    ends = ["sx", "xy", "yt", *(rng.sample("sxyt", 2) for _ in range(3))]
    links = [{"from": a, "to": b, "via": rng.choice(NAMES), "one_way": rng.random() < 0.4} for a, b in ends]
    return {"from": "s", "to": "t", "links": links, "nodes": {rng.choice("sxyt"): rng.choice(NAMES)}}


def cut_off(network, down):
    lost = {node for node, member in network["nodes"].items() if member in down}
    reached = {"s"} - lost
    for link in network["links"] * 4:
        ends = {link["from"], link["to"]}
        entered = link["from"] in reached if link["one_way"] else ends & reached
        if entered and link["via"] not in down:
            reached |= ends - lost
    return "t" not in reached


def verdict(fails, structure, states):
    maintenance, down, unknown = (
        {name for name in NAMES if states[name] == state} for state in ("maintenance", "down", "unknown")
    )
    if unknown >= {name for name in NAMES if repr(name) in repr(structure)}:
        return "unknown"
    cases = product(*[([], [name]) for name in unknown])
    outcomes = {fails(structure, maintenance.union(down, *case)) for case in cases}
    if outcomes != {True}:
        return "unknown" if True in outcomes else "up"
    return "maintenance" if fails(structure, maintenance) and not fails(structure, set()) else "down"


@pytest.mark.parametrize("seed", range(8))
def test_measured_time_matches_brute_force(tmp_path, seed):
    rng = random.Random(seed)
    kinds = ["and", "or", "at_least"]
    models = [("fault_tree", occurs, random_gate(rng, each)) for each in [kinds, [*kinds, "not", "xor"]] * 4]
    models += [("network", cut_off, random_network(rng)) for _ in range(4)]
    states, rows, expected = dict.fromkeys(NAMES, "unknown"), [], Counter()
    for step in range(STEPS):
        for name in rng.sample(NAMES, 2):
            state = rng.choice(["up", "standby", "down", "maintenance", "unknown"])
            if (states[name], state) != ("down", "maintenance"):  # that would be a repair, and stay down
                states[name] = state
                rows.append(f"{START + step} {name} {state}")
        expected.update((index, verdict(*model[1:], states)) for index, model in enumerate(models))
    systems = {f"m{index}": {key: structure} for index, (key, _, structure) in enumerate(models)}
    files = "-c", write_config(tmp_path, {"systems": systems}), "--events", write_events(tmp_path, rows)
    found = command_json("report", *files, "--from", START, "--to", START + STEPS)["systems"]
    for index, state in product(range(len(models)), ["up", "down", "maintenance", "unknown"]):
        assert found[f"m{index}"][f"{state}_seconds"] == expected[index, state], (models[index], state)


def test_a_structure_that_cannot_fail_is_up_from_its_first_event(tmp_path):
    systems = {
        "tree": {"fault_tree": {"and": ["a", {"not": "a"}]}},
        "wired": {"network": {"from": "s", "to": "t", "links": [["s", "t"], ["s", "t", "a"]]}},
    }
    events = write_events(tmp_path, [f"{START + 10} a down"])
    files = "-c", write_config(tmp_path, {"systems": systems}), "--events", events
    found = command_json("report", *files, "--from", START, "--to", START + 60)["systems"]
    assert [(each["unknown_seconds"], each["up_seconds"]) for each in found.values()] == [(10, 50)] * 2


CREWED = need(1, "a", "b") | {"crews": 1}
FOLLOWING = chain("u d a.failure_rate; d u 1/h", down="d")


@pytest.mark.parametrize("inner", [CREWED, FOLLOWING], ids=["group", "chain"])
@pytest.mark.parametrize(
    "top",
    [
        series("a", "inner"),
        series("inner", need(1, "a", "c") | {"standby": "cold"}),
        {"fault_tree": {"and": ["inner", {"or": ["a", "c"]}]}},
        {"network": {"from": "s", "to": "t", "links": [["s", "t", "inner"], ["s", "t", "a"]]}},
    ],
    ids=["block", "group", "tree", "network"],
)
def test_a_component_inside_and_around_a_state_space_model_is_refused_by_name(top, inner):
    components = {name: {"mttf": "9h", "mttr": "1h"} for name in "abc"}
    found = analyze({"components": components, "systems": {"inner": inner, "top": top}})
    assert found["top"]["availability"] is None
    assert "component 'a' is" in found["top"]["notes"][0]
    assert "not independent" in found["top"]["notes"][0]
    assert 0 < found["inner"]["availability"] < 1
