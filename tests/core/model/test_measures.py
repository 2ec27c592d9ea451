"""Measures over whole structures, against one dense chain over every combination of components."""

import math
import random
from itertools import product

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from tests.core.model.helpers import analyze, chain, close, need, parallel, series
from tests.product import command, write_config

H = 3600


def random_block(chance, names, depth):
    members = [random_block(chance, names, depth - 1) for _ in range(chance.randint(0, 2) * (depth > 0))]
    members += chance.sample(names, chance.randint(1, 3))
    return need(chance.choice([1, len(members), chance.randint(1, len(members))]), *members)


def works(block, up):
    return (
        up[block] if isinstance(block, str) else sum(works(m, up) for m in block["of"]) >= int(block["need"])
    )


def dense(block, rates):
    """The generator and the working states. State 0 has everything up."""
    states = list(product([True, False], repeat=len(rates)))
    generator = np.zeros((len(states), len(states)))
    for number, state in enumerate(states):
        for place, (failure, repair) in enumerate(rates.values()):
            other = states.index((*state[:place], not state[place], *state[place + 1 :]))
            generator[number, other] = failure if state[place] else repair
    np.fill_diagonal(generator, -generator.sum(axis=1))
    return generator, np.array([works(block, dict(zip(rates, state))) for state in states])


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.exhaustive
def test_a_repaired_structure_agrees_with_its_full_chain(seed):
    chance = random.Random(seed)
    rates = {name: (chance.choice([0.01, 0.03]), chance.choice([0.2, 0.2, 1])) for name in "abcdef"}
    block, time = random_block(chance, list(rates), 2), 20
    components = {name: {"failure_rate": f"{f}/h", "repair_rate": f"{r}/h"} for name, (f, r) in rates.items()}
    found = analyze({"components": components, "systems": {"s": block}}, "--at", f"{time}h")["s"]

    generator, up = dense(block, rates)
    alive = generator[np.ix_(up, up)]
    lasting, shares = linalg.expm(alive * time)[0], linalg.expm(generator * 1e3)[0]
    mean_down = (
        integrate.quad(lambda t: linalg.expm(generator * t)[0][~up].sum(), 0, time, epsabs=0)[0] / time
    )
    expected = {
        "mttf_seconds": np.linalg.solve(-alive, np.ones(up.sum()))[0] * H,
        "reliability": lasting.sum(),
        "hazard_per_hour": lasting @ generator[np.ix_(up, ~up)].sum(axis=1) / lasting.sum(),
        "point_unavailability": linalg.expm(generator * time)[0][~up].sum(),
        "interval_unavailability": mean_down,
        "failure_frequency_per_hour": shares[up] @ generator[np.ix_(up, ~up)].sum(axis=1),
    }
    assert {key: found[key] for key in expected} == close(expected, rel=1e-7)
    unrepaired, _ = dense(block, {name: (failure, 0) for name, (failure, _) in rates.items()})
    life = np.linalg.solve(-unrepaired[np.ix_(up, up)], np.ones(up.sum()))[0]
    assert found["mttf_no_repair_seconds"] / H == close(life)
    assert not [note for note in found["notes"] if "approximate" in note]


def test_a_chain_in_parallel_is_the_same_as_the_component_that_it_describes():
    components = {"a": {"mttf": "100h", "mttr": "10h"}, "b": {"mttf": "100h", "mttr": "10h"}}
    systems = {"plain": parallel("a", "b"), "mixed": parallel("a", chain("U D 0.01/h; D U 0.1/h", down="D"))}
    for figures in analyze({"components": components, "systems": systems}, "--at", "100h").values():
        assert (figures["mttf_seconds"] / H, figures["reliability"]) == close((650, 0.866308506474))
        assert figures["mttf_no_repair_seconds"] / H == close(150)


def cluster(mttf):
    components = {f"n{index}": {"mttf": f"{mttf(index)}h", "mttr": "100h"} for index in range(231)}
    return analyze({"components": components, "systems": {"s": need(200, "*")}})["s"]


@pytest.mark.exhaustive
def test_alike_members_are_exact_at_any_size_and_unlike_ones_are_labelled():
    passage = total = 0  # the mean time from n failed to n + 1, by the birth-death recurrence
    for failed in range(32):
        passage = (1 + failed / 100 * passage) / ((231 - failed) / 1000)
        total += passage
    alike, unlike = cluster(lambda _: 1000), cluster(lambda index: 1000 + index / 1000)
    assert (alike["mttf_seconds"] / H, alike["notes"]) == (close(total), [])
    assert unlike["mttf_seconds"] == close(unlike["mean_up_seconds"])
    assert "approximate MTTF" in unlike["notes"][0]


def test_a_lognormal_life_has_its_own_curve():
    life = stats.lognorm(0.8, scale=500)
    components = {"a": {"lognormal": {"median": "500h", "sigma": 0.8}}}
    found = analyze({"components": components, "systems": {"s": series("a")}}, "--at", "300h")["s"]
    expected = life.sf(300), life.pdf(300) / life.sf(300), life.mean()
    assert (found["reliability"], found["hazard_per_hour"], found["mttf_seconds"] / H) == close(expected)


@pytest.mark.parametrize(
    ("interval", "pfd"), [(2190, 5.83496595297e-6), (4380, 1.13098720853e-5), (8760, 2.22595045034e-5)]
)
def test_m16_a_proof_tested_component(interval, pfd):
    test = {"interval": f"{interval}h", "diagnostic_coverage": "90%"}
    components = {"a": {"failure_rate": "5e-8/h", "mttr": "8h", "proof_test": test}}
    assert analyze({"components": components, "systems": {"s": series("a")}})["s"]["unavailability"] == close(
        pfd
    )


def test_m18_improvement_factors_compare_with_one_member_or_a_baseline():
    components = {name: {"mttf": "1000h", "mttr": "10h"} for name in "ab"}
    config = {"components": components, "systems": {"s": parallel("a", "b")}}
    for flags in ([], ["--baseline", "a"]):
        found = analyze(config, "--at", "10h", *flags)["s"]
        assert (found["rif_no_repair"], found["mif_no_repair"]) == close((100.500833332, 10.4832830657))
        assert (found["rif"], found["mif"]) == close((136.383780124, 52.4565740165))


def test_a_system_in_a_standby_group_counts_by_its_equivalent_rates_and_says_so():
    components = {name: {"mttf": "2000h", "mttr": "10h"} for name in "abcd"}
    group = need(1, series("a", "b"), series("c", "d")) | {"standby": "cold", "crews": 1}
    found = analyze({"components": components, "systems": {"s": group}})["s"]
    ratio = (1 + 10 / 2000) ** 2 - 1  # a train's time down for each unit of time up
    assert found["unavailability"] == close(ratio**2 / (1 + ratio + ratio**2))
    assert "equivalent rates" in found["notes"][0]


@pytest.mark.parametrize(
    ("keys", "missing", "reason"),
    [
        ({"availability": "99%"}, "mttf_seconds", "fixed probability"),
        ({"mttf": "1h"}, "availability", "neither a configured repair rate"),
        ({"failure_rate": "0/h"}, "mttf_seconds", "may never fail"),
    ],
)
def test_a_measure_that_cannot_be_had_is_null_with_its_reason(keys, missing, reason):
    found = analyze({"components": {"a": keys}, "systems": {"s": series("a")}})["s"]
    assert found[missing] is None
    assert reason in " ".join(found["notes"])


def test_the_tables_show_the_figures(tmp_path):
    components = {"a": {"mttf": "100h", "mttr": "10h"}, "b": {"mttf": "100h", "mttr": "10h"}}
    config = write_config(tmp_path, {"components": components, "systems": {"pair": parallel("a", "b")}})
    lines = [
        line.split()
        for line in command("analyze", "-c", config, "--at", "100h", "--cuts", "5").out.splitlines()
    ]
    assert lines[1][:4] == ["pair", "99.173%", f"{1 / 121:.4g}", f"{math.log10(121):.2f}"]
    assert ["a,", "b", f"{1 / 121:.4g}"] in lines


def test_one_component_is_its_own_equivalent():
    found = analyze("components: {a: {mttf: 40h, mttr: 10h}}\nsystems: {s: {series: [a]}}")["s"]
    rates = [found[f"equivalent_{kind}_rate_per_hour"] for kind in ("failure", "repair")]
    assert rates == close([1 / 40, 1 / 10])


def test_the_chances_of_failure_of_sections_in_series_do_not_simply_add_up():
    systems = {"pair": parallel("a", "b"), "s": series("pair", parallel("c", "d"), "e")}
    found = analyze({"components": {"*": {"mttf": "10h", "mttr": "5h"}}, "systems": systems}, "--at", "10h")
    pair = linalg.expm(np.array([[-0.2, 0.2], [0.2, -0.3]]) * 10)[0].sum()
    assert found["s"]["unreliability"] == close(1 - pair**2 * math.exp(-1))


def test_a_cheap_member_ranks_higher_by_cost():
    components = {"a": {"availability": "90%", "cost": 1}, "b": {"availability": "80%", "cost": 3}}
    found = analyze({"components": components, "systems": {"s": series("a", "b")}})["s"]["importance"]
    assert [found[name]["cost_weighted"] for name in "ab"] == close([0.8 * 3 / 4, 0.9 * 1 / 4])


def test_a_safe_failure_costs_no_safety():
    valve = chain("working shut 0.9/h; working stuck 0.1/h", "")
    valve["markov"]["states"] |= {"shut": "safe", "stuck": "unsafe"}
    assert analyze({"systems": {"s": valve}}, "--at", "1h")["s"]["safety"] == close(1 + 0.1 * math.expm1(-1))
