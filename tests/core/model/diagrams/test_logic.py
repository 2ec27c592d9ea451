"""The compiled structure against plain enumeration in exact arithmetic, and at sizes beyond it."""

import math
import random
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from reliamon.core.model.diagrams import counting, modules, reading, unions
from reliamon.core.model.diagrams.cuts import minimal_cuts, minimal_paths
from reliamon.core.model.diagrams.importance import importance
from reliamon.core.model.diagrams.logic import Logic
from reliamon.core.model.limits import Deadline, Limits, NoPrediction
from reliamon.core.model.parts import Arc, Connection, Gate, Negation


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0, nan_ok=True)


def soon():
    return Deadline(60)


def compiled(parts, **limits):
    return Logic(parts, Limits(**limits), soon())


def names(count):
    return [f"n{index}" for index in range(count)]


def random_parts(rng, inputs, negations):
    """Every part is used, some several times."""
    parts = names(inputs)
    unused = list(range(inputs))
    sharing = rng.choice([0.1, 0.4, 0.7])

    def member():
        if unused and rng.random() > sharing:
            return unused.pop(rng.randrange(len(unused)))
        chosen = rng.randrange(len(parts))
        unused[:] = [slot for slot in unused if slot != chosen]
        return chosen

    while unused != [len(parts) - 1]:
        kind = rng.random()
        if kind < 0.25 and negations:
            part = Negation(member())
        elif kind > 0.8:
            arcs = []
            for _ in range(rng.randint(3, 8)):
                tail, head = rng.sample(range(4), 2)
                needs = tuple({member() for _ in range(rng.choice([0, 1, 1, 1, 1, 2]))})
                arcs += [Arc(tail, head, needs), Arc(head, tail, needs)][: rng.randint(1, 2)]
            part = Connection(tuple(arcs))
        else:
            members = tuple({member() for _ in range(rng.randint(2, 6))})
            part = Gate(rng.choice([1, len(members), rng.randint(1, len(members))]), members)
        unused.append(len(parts))
        parts.append(part)
    return parts


def works(parts, state, held=None):
    values = list(state)
    for part in parts[len(state) :]:
        if held and held[0] == len(values):
            values.append(held[1])
        elif isinstance(part, Gate):
            values.append(sum(values[member] for member in part.members) >= part.need)
        elif isinstance(part, Negation):
            values.append(not values[part.member])
        else:
            reached = {0}
            for _ in range(4):
                reached |= {h for t, h, needs in part.arcs if t in reached and all(values[n] for n in needs)}
            values.append(1 in reached)
    return values[-1]


def smallest(sets):
    sets = list(sets)
    return {one for one in sets if not any(other < one for other in sets)}


class Enumerated:
    def __init__(self, seed):
        rng = random.Random(seed)
        self.size = size = rng.randint(3, 7)
        self.parts = random_parts(rng, size, negations=seed % 3 == 0)
        odds = [Fraction(rng.randint(1, 999), 2 ** rng.choice([1, 8, 12, 40, 70])) for _ in range(size)]
        self.exact = [(1 / (1 + each), each / (1 + each)) for each in odds]
        self.up, self.down = np.array(self.exact, dtype=float).T
        self.table = {state: works(self.parts, state) for state in product([False, True], repeat=size)}
        self.weights = {s: math.prod(self.exact[i][not up] for i, up in enumerate(s)) for s in self.table}
        self.logic = compiled(self.parts)

    def chance(self, event):
        return sum(weight for state, weight in self.weights.items() if event(state))

    def down_if(self, slot, up):
        if slot >= self.size:
            return self.chance(lambda state: not works(self.parts, state, (slot, up)))
        return self.chance(lambda state: not self.table[(*state[:slot], up, *state[slot + 1 :])])

    def sets(self, up):
        states = (state for state, working in self.table.items() if working == up)
        return smallest(frozenset(i for i in range(self.size) if state[i] == up) for state in states)


@pytest.fixture(params=range(240))
def case(request, monkeypatch):
    if request.param % 2:  # the paths that only large models take
        monkeypatch.setattr(modules, "_LADDER_MEMBERS", 1)
        monkeypatch.setattr(counting, "_PLAIN_PYTHON_STEPS", 0)
        monkeypatch.setattr(counting, "_NARROW", 2)
        monkeypatch.setattr(reading, "_WALKED_NODES", 0)
    return Enumerated(request.param)


@pytest.mark.exhaustive
def test_random_structure_matches_enumeration(case):
    logic, up, down = case.logic, case.up, case.down
    total = case.chance(lambda state: not case.table[state])
    expected = np.array([[1 - total], [total]], dtype=float)
    assert np.array(logic.chances(up[:, None], down[:, None])) == close(expected, rel=1e-12)
    states = np.array(list(case.table)).T
    assert logic.works(states).tolist() == list(case.table.values())
    batch = np.array(logic.chances(np.c_[up, states], np.c_[down, ~states]))
    assert batch[:, :1] == close(expected, rel=1e-12)
    assert batch[0, 1:].tolist() == list(case.table.values())

    for find, working, chances in (minimal_cuts, False, down), (minimal_paths, True, up):
        sets = case.sets(working)
        found = find(logic, up, down, 1000, soon())
        assert found.count == len(found.sets) == len(sets)
        assert {frozenset(members) for members, _ in found.sets} == sets
        assert bool(found.notes) != logic.coherent
        best = sorted((math.prod(chances[i] for i in members) for members in sets), reverse=True)
        for limit in range(1, 8):
            assert [chance for _, chance in find(logic, up, down, limit, soon()).sets] == close(best[:limit])

    also = [slot for slot in range(case.size, len(case.parts)) if logic.modules[slot]]
    found = importance(logic, up, down, soon(), also=also, fussell_vesely=True)
    for index, slot in enumerate([*range(case.size), *also]):
        if_up, if_down = case.down_if(slot, True), case.down_if(slot, False)
        assert found.birnbaum[index] == close(float(if_down - if_up))
        assert found.raw[index] == close(float(if_down / total) if total else math.nan)
        assert found.rrw[index] == close(float(total / if_up) if if_up else math.inf if total else math.nan)
    cuts = case.sets(False)
    for slot in range(case.size if total and logic.coherent else 0):
        holding = [cut for cut in cuts if slot in cut]
        share = case.chance(lambda state: any(not any(state[i] for i in cut) for cut in holding))  # noqa: B023
        if any("approximate" in note for note in found.notes):
            assert logic.ladders
            assert found.fussell_vesely[slot] <= float(share / total) * (1 + 1e-9)
        else:
            assert found.fussell_vesely[slot] == close(float(share / total))


def grid(side):
    """Corner to corner, over two-way links."""
    cells = list(product(range(side), repeat=2))
    number = {cell: index for index, cell in enumerate([cells[0], cells[-1], *cells[1:-1]])}
    links = [
        (number[row, column], number[other])
        for row, column in cells
        for other in ((row + 1, column), (row, column + 1))
        if other in number
    ]
    random.Random(1).shuffle(links)
    arcs = [Arc(*ends, (link,)) for link, pair in enumerate(links) for ends in (pair, pair[::-1])]
    return [*names(len(links)), Connection(tuple(arcs))]


def test_a_grid_of_six_by_six_has_as_many_paths_as_self_avoiding_walks():
    logic = compiled(grid(6), diagram_nodes=300_000)
    up = np.full(60, 0.9)
    paths = minimal_paths(logic, up, 1 - up, 253, soon())
    assert paths.count == 1_262_816  # OEIS A007764
    assert [len(members) for members, _ in paths.sets] == [10] * math.comb(10, 5) + [12]


def test_many_long_routes_side_by_side_stay_small():
    arcs = []
    for route in range(40):
        stops = [0, *range(2 + 3 * route, 5 + 3 * route), 1]
        arcs += [Arc(stops[hop], stops[hop + 1], (40 * hop + route,)) for hop in range(4)]
    logic = compiled([*names(160), Connection(tuple(sorted(arcs, key=lambda arc: arc.needs)))])
    half = np.full((160, 1), 0.5)
    assert logic.chances(half, half)[1] == close([(15 / 16) ** 40])


@pytest.mark.parametrize(("need", "shared"), [(9000, ()), (10_000, ()), (1, ()), (9000, (1, 2))])
def test_a_large_vote_is_ranked_by_counting(need, shared):
    parts = [*names(10_000), Gate(need, tuple(range(10_000))), Gate(1 + len(shared), (*shared, 10_000))]
    logic = compiled(parts, diagram_nodes=100)
    good, bad = {9000: (9, 1), 10_000: (9999, 1), 1: (1, 9999)}[need]
    up, down = np.full(10_000, good / (good + bad)), np.full(10_000, bad / (good + bad))
    ways = math.comb(9999 - len(shared), need - 1 - len(shared))
    pivotal = Fraction(ways * good ** (need - 1) * bad ** (10_000 - need), (good + bad) ** 9999)
    assert logic.birnbaum(up, down)[3:] == close(np.full(9997, float(pivotal)))
    assert logic.works(np.arange(10_000)[:, None] < [need - 1, need]).tolist() == [False, True]


def test_the_cuts_of_a_large_vote_are_counted_and_ranked():
    down = np.linspace(0.9, 0.99, 10_000)
    logic = compiled([*names(10_000), Gate(9000, tuple(range(10_000)))])
    cuts = minimal_cuts(logic, 1 - down, down, 2, soon())
    assert cuts.count == math.comb(10_000, 1001)
    assert [members for members, _ in cuts.sets] == [(*range(8999, 10_000),), (8998, *range(9000, 10_000))]


TWO_OF_THREE = [*names(3), Gate(2, (0, 1)), Gate(2, (0, 2)), Gate(2, (1, 2)), Gate(1, (3, 4, 5))]


def test_an_approximate_fussell_vesely_is_labelled(monkeypatch):
    monkeypatch.setattr(unions, "_STEPS", 1)
    half = np.full(3, 0.5)
    found = importance(compiled(TWO_OF_THREE), half, half, soon(), fussell_vesely=True)
    assert found.fussell_vesely == close([0.5] * 3)  # exactly, it is 0.75
    assert "approximate for 3 of 3" in found.notes[0]


def test_a_sub_system_that_shares_members_is_not_ranked():
    half = np.full(3, 0.5)
    found = importance(compiled(TWO_OF_THREE), half, half, soon(), also=[3], fussell_vesely=False)
    assert np.isnan([found.birnbaum[3], found.criticality[3], found.raw[3], found.rrw[3]]).all()
    assert np.isnan(found.fussell_vesely).all()
    assert "shares components" in found.notes[0]


def test_minimal_sets_stop_at_their_caps():
    logic, half = compiled(grid(5)), np.full(40, 0.5)
    with pytest.raises(NoPrediction, match="time cap"):
        minimal_cuts(logic, half, half, 1, Deadline(0))
    logic.limits = Limits(diagram_nodes=100)
    with pytest.raises(NoPrediction, match="cap of 100 nodes"):
        minimal_cuts(logic, half, half, 1, soon())


def test_a_diagram_is_read_back_with_nowhere_to_write(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    up = np.full((24, 1), 0.9)
    assert compiled(grid(4)).chances(up, 1 - up)[0] == close([0.975046], rel=1e-6)
