"""Worked problems on paths and cuts (R), fault trees (F) and importance (I), as users configure them.

They follow lectures by Maciel, Kirrmann and Dubrova. The answers have 12 digits, and are in hours.
"""

import math

import pytest

from tests.core.model.helpers import chain, close, need, parallel, series
from tests.core.model.test_reference_values import SERVICES, H, rated, several, shares, system


def sets(figures, kind):
    """As in 'a bc', for members whose names are one letter."""
    found = figures[f"{kind}_sets"]
    assert found["count"] == len(found["sets"])
    return " ".join(sorted("".join(each["members"]) for each in found["sets"]))


def graph(**middle):
    links = [["s", "x", "a"], ["x", "t", "b"], {"from": "x", "to": "y", "via": "c", **middle}]
    return {"network": {"from": "s", "to": "t", "links": [*links, ["s", "y", "d"], ["y", "t", "e"]]}}


def tree(gate, *events):
    return {"fault_tree": {gate: list(events)}}


def events(**probabilities):
    return shares(**{name: round(1 - each, 12) for name, each in probabilities.items()})


NINES = shares(**dict.fromkeys("abcde", 0.9))
EDGES = shares(a=0.9, b=0.8, c=0.7, d=0.6, e=0.5)
ABC = events(a=0.1, b=0.2, c=0.3)
REPEATED = tree("and", {"or": ["a", "b"]}, {"or": ["a", "c"]})
R6B = series("a", parallel("b", series("c", "d")))
PATHS_AND_CUTS = {
    "R6a": (series("a", parallel("b", "c")), NINES, 0.891, "ab ac", "a bc"),
    "R6b": (R6B, shares(a=0.95, b=0.92, c=0.93, d=0.96), 0.9418528, "ab acd", "a bc bd"),
    "R6b, 5 states of 16": (R6B, shares(**dict.fromkeys("abcd", 0.5)), 5 / 16, "ab acd", "a bc bd"),
    "R6c": (parallel("a", series("a", "b")), NINES, 0.9, "a", "a"),
    "R12a": (graph(), NINES, 0.97848, "ab ace bcd de", "ace ad bcd be"),
    "R14a": (graph(), EDGES, 0.846, "ab ace bcd de", "ace ad bcd be"),
    "R14b": (graph(one_way=True), EDGES, 0.8292, "ab ace de", "ad ae bcd be"),
    "F3": (REPEATED, ABC, 1 - 0.154, "ab ac", "a bc"),
}


@pytest.mark.parametrize(
    ("top", "components", "up", "paths", "cuts"), PATHS_AND_CUTS.values(), ids=PATHS_AND_CUTS
)
def test_minimal_paths_and_cuts(top, components, up, paths, cuts):
    figures = system(top, components, "--cuts", "10")
    assert (figures["availability"], figures["unavailability"]) == close((up, 1 - up))
    assert (sets(figures, "path"), sets(figures, "cut")) == (paths, cuts)


def test_r12_the_halves_of_factoring_a_bridge():
    figures = system(graph(), NINES)
    down, middle = figures["unavailability"], figures["importance"]["c"]
    assert (1 - down / middle["rrw"], 1 - down * middle["raw"]) == close((0.9801, 0.9639))


def test_r12_the_life_of_a_bridge():
    unlike = system(graph(), {name: rated(f"{i}e-3") for i, name in enumerate("abcde", 1)}, "--at", "100h")
    assert (unlike["reliability"], unlike["mttf_seconds"] / H) == close((0.885714026443, 377.405927406))
    assert system(graph(), {"*": rated(0.001)})["mttf_seconds"] / H == close(816.666666667)


def test_f1_replicated_storage():
    rates = {"s": 2e-5, "h": 1e-5, "a": 8e-5, "b": 9e-5, "c": 7e-5}
    top = tree("or", *"sha", {"and": ["b", "c"]})
    figures = system(top, {name: rated(each) for name, each in rates.items()}, "--at", "730h", "--cuts", "9")
    assert (figures["unreliability"], figures["reliability"]) == close((0.0800838577211, 0.919916142279))
    assert figures["mttf_seconds"] / H == close(6851.85185185)
    assert sets(figures, "cut") == "a bc h s"


def test_f2_a_voting_gate_counts_failures():
    figures = system({"fault_tree": {"at_least": 2, "of": list("abc")}}, ABC, "--cuts", "9")
    cuts = [each["probability"] for each in figures["cut_sets"]["sets"]]
    assert cuts == close([0.06, 0.03, 0.02])
    bounds = sum(cuts), 1 - math.prod(1 - each for each in cuts)
    assert (figures["unavailability"], *bounds) == close((0.098, 0.11, 0.106436))


def test_f4_repairable_events():
    figures = system(tree("or", {"and": ["s1", "s3"]}, {"and": ["s2", "s4"]}), SERVICES, "--at", "730h")
    expected = {
        "unavailability": 4.39952003824e-9,
        "failure_frequency_per_hour": 4.3995200344e-9,
        "mean_down_seconds": 1.00000000087 * H,
        "mean_up_seconds": 227297520.589 * H,
        "reliability_no_repair": 0.999425405759,
        "mttf_no_repair_seconds": 43055.5555556 * H,
    }
    assert {key: figures[key] for key in expected} == close(expected)


GATES = {
    "F3, apart": (tree("and", {"or": ["a", "b"]}, {"or": ["d", "c"]}), ABC | events(d=0.1), 0.1036),
    "F5a, false trip": (tree("and", "a", "b"), events(a=0.01, b=0.01), 1e-4),
    "F5a, missed trip": (tree("or", "a", "b"), events(a=0.02, b=0.02), 0.0396),
    "F5b, xor": (tree("xor", "a", "b"), ABC, 0.26),
    "F5b, not": (tree("and", "a", {"not": "b"}), ABC, 0.08),
}


@pytest.mark.parametrize(("top", "components", "expected"), GATES.values(), ids=GATES)
def test_gates(top, components, expected):
    assert system(top, components)["unavailability"] == close(expected)


def test_f5_a_priority_gate_is_a_chain():
    components = {"a": rated(0.001), "b": rated(0.002)}
    ordered = chain("none a a.failure_rate; none b b.failure_rate; a both b.failure_rate", down="both")
    tops = ordered, tree("and", "a", "b")
    found = [system(top, components, "--at", "1000h")["unreliability"] for top in tops]
    assert found == close([0.231189429009, 0.54657234396])


UNITS = {  # failure rate, MTTR, cost
    "c0": (0.001, 20, 1000),
    "c11": (0.02, 10, 500),
    "c12": (0.01, 10, 500),
    "c3": (0.0001, 20, 1200),
    "c51": (0.01, 10, 600),
    "c52": (0.01, 10, 400),
    "c53": (0.04, 10, 300),
}
RANKS = ("birnbaum", "birnbaum_normalized", "cost_weighted", "cost_weighted_normalized")
I1 = {
    "c0": (0.98056006228, 1, 0.817133385233, 1),
    "c11": (0.0887492221845, 0.0905087057882, 0.0813534536692, 0.099559576367),
    "c12": (0.162685546694, 0.165910843152, 0.149128417803, 0.182501927467),
    "c3": (0.963256061181, 0.982352941176, 0.770604848945, 0.943058823529),
    "c4": (0.147897716882, 0.15082983957, 0.110923287662, 0.135746855613),
    "c51": (0.0250287984339, 0.0255250029006, 0.0225259185905, 0.0275670031326),
    "c52": (0.0250287984339, 0.0255250029006, 0.0233602118716, 0.0285880032486),
    "c53": (0.0079637085926, 0.008121591832, 0.00756552316297, 0.00925861468848),
}
I2 = {
    "c0": (0.272768665514, 0.579599458627, 0.227307221262, 0.526908598752),
    "c11": (0.344208355463, 0.731399906603, 0.315524325841, 0.731399906603),
    "c12": (0.470615804508, 1, 0.431397820799, 1),
    "c3": (0.249291789778, 0.529714020205, 0.199433431822, 0.462295872179),
    "c4": (0.173180975727, 0.367988014996, 0.129885731795, 0.301081103179),
    "c51": (0.252009840312, 0.535489539234, 0.226808856281, 0.525753365793),
    "c52": (0.252009840312, 0.535489539234, 0.235209184291, 0.545225712674),
    "c53": (0.162272729809, 0.344809350334, 0.154159093319, 0.357347872164),
}


def test_i1_i2_importance_in_the_long_run_and_over_a_mission():
    components = {name: rated(rate, mttr) | {"cost": cost} for name, (rate, mttr, cost) in UNITS.items()}
    top = series("c0", parallel("c11", series("c12", "c4")), "c3", parallel("c5?"))
    group = need(2, "n?") | {"cost": 1500}
    figures = system(top, components | several(3, rated(0.0001, 20)), "--at", "100h", c4=group)
    assert figures["availability"] == close(0.961333394392)
    assert figures["reliability_no_repair"] == close(0.246811295025)
    for key, table in ("importance", I1), ("importance_no_repair", I2):
        for name, expected in table.items():
            assert [figures[key][name][rank] for rank in RANKS] == close(expected), (key, name)


def test_i3_importance_in_a_fault_tree():
    found = system(REPEATED, ABC)["importance"]
    for name, expected in {
        "a": (0.94, 0.61038961039, 0.649350649351, 6.49350649351, 2.56666666667),
        "b": (0.27, 0.350649350649, 0.38961038961, 2.4025974026, 1.54),
        "c": (0.18, 0.350649350649, 0.38961038961, 1.81818181818, 1.54),
    }.items():
        ranks = [found[name][key] for key in ("birnbaum", "criticality", "fussell_vesely", "raw", "rrw")]
        assert ranks == close(expected), name
