import math
import pickle
import random
import subprocess
import sys
from fractions import Fraction
from itertools import product

import pytest

from reliamon.core.model.binding import bind
from reliamon.core.model.limits import Limits, NoPrediction
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.solver import Solver
from tests.core.model.helpers import alike, chain, close, hours, model_of, need, parallel, series, solve

NINE = hours(9, 1)


def random_block(rng, names, depth):
    members = rng.sample(names, rng.randint(1, min(len(names), 5 if rng.random() < 0.3 else 2)))
    members += [random_block(rng, names, depth - 1) for _ in range(rng.randint(0, depth))]
    rng.shuffle(members)
    return need(rng.randint(1, len(members)), *members)


def works(node, state, systems):
    if isinstance(node, str):
        return works(systems[node], state, systems) if node in systems else state[node]
    return sum(works(member, state, systems) for member in node["of"]) >= int(node["need"])


def at_most_down(count, size, down):
    """The binomial distribution, in whole numbers."""
    bad, good = down.numerator, down.denominator - down.numerator
    ways = sum(math.comb(size, k) * bad**k * good ** (count - k) for k in range(count + 1))
    return Fraction(ways * good ** (size - count), down.denominator**size)


@pytest.mark.parametrize("seed", range(150))
def test_random_diagram_with_repeats_matches_enumeration(seed):
    rng = random.Random(seed)
    names = list("abcdefghi")
    rates = {name: (10 ** rng.uniform(-9, 0), 10 ** rng.uniform(-3, 0)) for name in names}
    systems = {"inner": random_block(rng, names[: rng.randint(2, 5)], 1)}
    top = random_block(rng, [*names[rng.randint(0, 5) :], "inner"], rng.randint(1, 3))
    expected = {True: 0.0, False: 0.0}
    for ups in product([False, True], repeat=len(names)):
        state = dict(zip(names, ups))
        chance = math.prod(rates[name][up] / sum(rates[name]) for name, up in state.items())
        expected[works(top, state, systems)] += chance
    found = solve(top, {name: Parameters(*pair) for name, pair in rates.items()}, **systems)
    assert found == close((expected[True], expected[False]), rel=1e-12)


@pytest.mark.parametrize(
    ("needed", "size", "odds"),
    [(200, 231, 50), (9000, 10_000, 12), (9000, 10_000, 5), (10_000, 10_000, 10**9), (30, 1001, 1)],
)
def test_large_vote_matches_the_binomial_distribution(needed, size, odds):
    up = at_most_down(size - needed, size, Fraction(1, odds + 1))
    assert solve(need(needed, "*"), alike(size, hours(odds, 1))) == close((float(up), float(1 - up)))


def test_large_vote_stays_small_when_a_few_members_appear_elsewhere():
    up = Fraction(12, 13) ** 2 * at_most_down(1000, 9998, Fraction(1, 13))
    top = series(need(9000, "*"), "n1", "n2")
    assert solve(top, alike(10_000, hours(12, 1))).availability == close(float(up))


def test_order_is_found_when_the_written_one_explodes():
    parameters = alike(60, NINE, "a") | alike(60, NINE, "b")
    pairs = series(*(parallel(f"a{index}", f"b{index}") for index in range(60)))
    model = model_of(series(parallel("a*", "b*"), pairs), parameters)
    assert Solver(model, Limits(diagram_nodes=5000)).steady(parameters).availability == close(0.99**60)


def test_diagram_with_ten_thousand_levels():
    top = parallel(series("n*", "a"), series("n*", "b"))
    found = solve(top, alike(10_000, hours(99_999, 1)) | {"a": NINE, "b": NINE})
    assert found.availability == close(0.99999**10_000 * 0.99)


def test_tiny_shares_keep_their_digits():
    paths = parallel(series("n0", "n1"), series("n0", "n2"), "n3", "n4")
    assert solve(paths, alike(5, Parameters(1e-10, 1))).unavailability == close(1e-30)
    assert solve(series("*"), alike(2, Parameters(1, 1e-20))).availability == close(1e-40)


def test_a_component_named_twice_in_a_block_is_one_member():
    assert solve(need(2, "n0", "n*", "?1", "n0"), alike(2, NINE)).availability == close(0.81)


def test_a_retired_component_is_no_member():
    assert solve(series("n0", "n1"), alike(2, NINE), retired=["n1"]).availability == close(0.9)


def test_a_component_can_stand_for_a_system():
    assert Solver(bind("a", {}, lambda ref: [ref.name])).steady({"a": NINE}) == close((0.9, 0.1))


def test_shared_systems_are_held_once():
    systems = {"l0": series("a"), "r0": series("b")}
    for level in range(1, 150):
        below = f"l{level - 1}", f"r{level - 1}"
        systems |= {f"l{level}": series(*below), f"r{level}": parallel(*below)}
    model = model_of(series("l149", "r149"), **systems)
    assert pickle.loads(pickle.dumps(model)) == model
    assert model.components == ("a", "b")
    solver = pickle.loads(pickle.dumps(Solver(model)))
    assert solver.steady({"a": NINE, "b": NINE}).availability == close(0.81)


FLIP = chain("u d a.failure_rate; d u 1/h", down="d")


@pytest.mark.parametrize(
    ("top", "reason"),
    [
        (series("a", "new"), "component 'new' has neither configured rates nor data"),
        (series("unmended"), "'unmended' has neither a configured repair rate nor data"),
        (need(2, "a*"), "a block of system 'top' has fewer members than it needs: 1 of 2"),
        (parallel("a", series("none*")), "fewer members than it needs: 0 of 1"),
        (series("a", FLIP), "'a' is in the rates of the state-space model in 'top' and also a member around"),
        (series(FLIP, FLIP), "'a' is in the rates of the state-space model in 'top' and also in the rates"),
        (chain("u d 1 / new.mttf", "d"), "'new' has neither a configured failure rate nor data"),
        (chain("u d old.failure_rate", "d"), "'old' is in the rates .* but is not in service"),
        (chain("u d 1/y - a.failure_rate", "d"), "is negative at the current estimates"),
    ],
)
def test_no_prediction_gives_its_reason(top, reason):
    with pytest.raises(NoPrediction, match=reason):
        solve(top, {"a": NINE, "unmended": Parameters(failure_rate=1)}, retired=["old"])


@pytest.mark.parametrize(
    ("limits", "reason"),
    [
        (Limits(diagram_nodes=500), "node cap of 500"),
        (Limits(seconds=0), "time cap of 0 s"),
        (Limits(diagram_variables=50), "cap of 50 variables"),
        (Limits(markov_states=1), "cap of 1 states"),
    ],
)
def test_a_cap_is_named(limits, reason):
    model = model_of(series(need(50, "n*"), need(40, "n*"), FLIP), alike(100, NINE))
    with pytest.raises(NoPrediction, match=reason):
        Solver(model, limits)


def test_heavy_libraries_load_only_when_needed():
    code = (
        "import sys, reliamon.config.systems, reliamon.core.model.solver;"
        "assert not {'scipy', 'oxidd'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
