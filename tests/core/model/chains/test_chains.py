"""The chain solvers, against exact fractions, decimals of many digits and closed forms."""

import decimal
import math
import random
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import gammainc, gammaincc

from reliamon.core.model.chains import iteration, stationary, transient
from reliamon.core.model.chains.chain import Chain
from reliamon.core.model.chains.phases import match_moments
from reliamon.core.model.chains.space import StateSpace
from reliamon.core.model.limits import Deadline, NoPrediction
from tests.core.model.helpers import close


def chain_of(size, sources, targets, rates, *, initial=0, down=(), step=None, seconds=60):
    up = np.ones(size, dtype=bool)
    up[list(down)] = False
    start = np.eye(1, size, initial)[0] if isinstance(initial, int) else np.array(initial)
    space = StateSpace(np.array(sources), np.array(targets), np.array(rates, float), None, up, start, step)
    return Chain(space, Deadline(seconds))


def long_run(*moves, initial=0):
    return chain_of(*moves, initial=initial).shares()


def random_moves(rng, irreducible=True, largest=8):
    size = rng.randint(2, largest)
    pairs = [(state, (state + 1) % size) for state in range(size)] if irreducible else [(0, 1), (0, size - 1)]
    pairs += [rng.sample(range(size), 2) for _ in range(size)]
    return size, [(*pair, 10 ** rng.uniform(-10, 0)) for pair in pairs]


def rare_moves(rng):
    """Four failures in a row take it down, for 1e-25 to 1e-40 of the time."""
    moves = [(state, state + 1, 10 ** rng.uniform(-10, -7)) for state in range(4)]
    return 5, moves + [(state, rng.randrange(state), 10 ** rng.uniform(-1, 0)) for state in range(1, 5)]


def exact_times(initial, moves):
    """Solves x (sI - Q) = p in fractions. As s vanishes, x is the mean time in each state, in any chain."""
    size, tiny = len(initial), Fraction(1, 10**200)
    rows = [[tiny * (row == at) for at in range(size)] + [Fraction(initial[row])] for row in range(size)]
    for source, target, rate in moves:
        rows[source][source] += Fraction(rate)
        rows[target][source] -= Fraction(rate)
    for pivot in range(size):
        rows[pivot] = [value / rows[pivot][pivot] for value in rows[pivot]]
        for row in set(range(size)) - {pivot}:
            rows[row] = [value - rows[row][pivot] * other for value, other in zip(rows[row], rows[pivot])]
    shares = [float(row[-1] * tiny) if row[-1] > 1e100 else 0 for row in rows]
    return shares, [math.inf if row[-1] > 1e100 else float(row[-1]) for row in rows]


def precise_course(size, moves, seconds):
    """The distribution from state 0 and its mean, by a plain Taylor series and squaring in 150 digits."""
    with decimal.localcontext(prec=150):
        halvings = 30 + max(0, math.ceil(math.log2(seconds)))
        matrix = np.zeros((size, size), dtype=object)
        for source, target, rate in moves:
            chance = decimal.Decimal(rate) * decimal.Decimal(seconds) / 2**halvings
            matrix[source, target] += chance
            matrix[source, source] -= chance
        term = power = np.eye(size, dtype=object) * decimal.Decimal(1)
        mean = power[0]
        for order in range(1, 18):
            term = term @ matrix / order
            power, mean = power + term, mean + term[0] / (order + 1)
        for _ in range(halvings):
            power, mean = power @ power, (mean + mean @ power) / 2
        return power[0].astype(float), mean.astype(float)


def independent(failures, repairs):
    """The chain of independent components, one bit each, and its product-form solution."""
    states = np.arange(2 ** len(failures))
    bits = 1 << np.arange(len(failures))
    down = (states[:, None] & bits) > 0
    moves = (
        states.repeat(len(bits)),
        (states[:, None] ^ bits).ravel(),
        np.where(down, repairs, failures).ravel(),
    )
    return moves, (np.where(down, failures, repairs) / (failures + repairs)).prod(axis=1)


@pytest.mark.parametrize("kind", ["irreducible", "reducible", "rare"])
@pytest.mark.parametrize("seed", range(25))
def test_random_stiff_chain_matches_exact_arithmetic(seed, kind):
    rng = random.Random(seed)
    size, moves = rare_moves(rng) if kind == "rare" else random_moves(rng, kind == "irreducible", 7)
    initial = np.bincount([0, rng.randrange(size)], [0.75, 0.25], size) if seed % 2 else np.eye(size)[0]
    chain = chain_of(size, *zip(*moves), initial=initial, down=[size - 1])
    shares, seconds = exact_times(initial, moves)
    frequency = sum(shares[source] * rate for source, target, rate in moves if target == size - 1)
    assert chain.steady() == close((sum(shares[:-1]), shares[-1], frequency), rel=1e-13)
    assert_allclose(chain.absorption(), [shares, np.nan_to_num(seconds, posinf=0)], rtol=1e-13)
    _, seconds = exact_times(initial, [move for move in moves if move[0] != size - 1])
    assert chain.mttf() == close(sum(seconds[:-1]), rel=1e-13)


@pytest.mark.parametrize("kind", ["irreducible", "reducible", "rare"])
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.exhaustive
def test_random_stiff_chain_keeps_its_digits_at_any_time(seed, kind):
    rng = random.Random(seed)
    size, moves = rare_moves(rng) if kind == "rare" else random_moves(rng, kind == "irreducible", 6)
    chain = chain_of(size, *zip(*moves), down=[size - 1])
    times = 10 ** (np.array([-4, 0, 4, 8, 12, 30]) + rng.uniform(0, 3))
    for seconds, *curves in zip(times, *chain.reliability(times)):
        found = chain.transient(seconds), chain.interval(seconds)
        assert_allclose(found, precise_course(size, moves, seconds), rtol=1e-11, atol=1e-100)
        now, _ = precise_course(size, [move for move in moves if move[0] != size - 1], seconds)
        density = sum(now[source] * rate for source, target, rate in moves if target == size - 1)
        assert_allclose(curves, [now[:-1].sum(), now[-1], density], rtol=1e-11, atol=1e-100)


@pytest.mark.parametrize("squared", [True, False])
@pytest.mark.parametrize("seed", range(10))
def test_discrete_chain_matches_stepping_by_hand(seed, squared, monkeypatch):
    monkeypatch.setattr(transient, "_SMALL", 200 * squared)
    monkeypatch.setattr(transient, "_MAX_SQUARED", 200 * squared)
    rng = np.random.default_rng(seed)
    counts = rng.multinomial(8, [0.2] * 5, 5) if seed else np.roll(np.eye(5), 1, axis=1) * 8
    counts[4] = [0, 0, 0, 0, 8] if seed % 2 else counts[4]
    chain = chain_of(5, *np.nonzero(counts), counts[counts > 0] / 8 / 0.1, step=0.1)
    course = [np.eye(5)[0]]
    for _ in range(703):
        course.append(course[-1] @ counts / 8)
    for steps in 0, 1, 3, 16, 703:
        assert_allclose(chain.transient(steps / 10), course[steps], rtol=1e-11)
        assert_allclose(chain.transient(steps / 10 + 0.05), course[steps], rtol=1e-11)
        mean = (sum(course[:steps]) + course[steps] / 2) / (steps + 0.5)
        assert_allclose(chain.interval(steps / 10 + 0.05), mean, rtol=1e-11)


@pytest.mark.parametrize("components", [7, 10, 12])
@pytest.mark.parametrize("start_failed", [False, True])
@pytest.mark.parametrize("slow_repairs", [0, 4])
def test_large_chain_is_right_in_every_state(components, start_failed, slow_repairs):
    rng = np.random.default_rng(components)
    repairs = rng.uniform(0.5, 2, components)
    repairs[:slow_repairs] *= 1e-4
    moves, expected = independent(10 ** rng.uniform(-6, -3, components), repairs)
    found = long_run(len(expected), *moves, initial=start_failed * (len(expected) - 1))
    np.testing.assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("ratio", [0.5, 0.999, 2])
def test_long_birth_death_chain_is_geometric(ratio):
    size = 5000
    lower, upper = np.arange(size - 1), np.arange(1, size)
    found = long_run(size, [*lower, *upper], [*upper, *lower], np.repeat([ratio, 1.0], size - 1))
    expected = ratio ** (np.arange(size) - (size - 1.0) * (ratio > 1))
    np.testing.assert_allclose(found, expected / expected.sum(), rtol=1e-10, atol=1e-200)


@pytest.mark.parametrize("slowness", [1e-4, 1e-8, 1e-11])
def test_iteration_weighs_rarely_linked_groups_rightly(slowness, monkeypatch):
    monkeypatch.setattr(stationary, "_LAST_RESORT", 0)
    rng = np.random.default_rng(1)
    failures, repairs = 10 ** rng.uniform(-4, -1, 11), rng.uniform(0.5, 2, 11)
    failures[:2], repairs[:2] = [slowness, 3 * slowness], [2 * slowness, slowness]
    moves, expected = independent(failures, repairs)
    assert_allclose(long_run(len(expected), *moves), expected, rtol=1e-10)


def test_groups_too_rarely_linked_for_iteration_are_eliminated_or_refused(monkeypatch):
    moves, expected = independent(np.array([1e-20] + [0.01] * 10), np.array([3e-20] + [1] * 10))
    monkeypatch.setattr(stationary, "_QUICK", 0)
    assert_allclose(long_run(len(expected), *moves), expected, rtol=1e-12)
    monkeypatch.setattr(stationary, "_LAST_RESORT", 0)
    with pytest.raises(NoPrediction, match="2,048 states"):
        long_run(len(expected), *moves)


@pytest.mark.parametrize(("components", "slowest"), [(11, 0.5), (8, 1e-9)])
def test_large_chain_follows_its_independent_components(components, slowest):
    rng = np.random.default_rng(0)
    failures, repairs = 10 ** rng.uniform(-6, -2, components), rng.uniform(0.5, 2, components)
    failures[0], repairs[0] = slowest / 100, slowest
    moves, shares = independent(failures, repairs)
    chain = chain_of(len(shares), *moves)
    failed = (np.arange(len(shares))[:, None] >> np.arange(components)) % 2 == 1
    speeds = failures + repairs
    for seconds in 0.01, 30, 1e9, 1e20:
        down = -failures / speeds * np.expm1(-speeds * seconds)
        assert_allclose(chain.transient(seconds), np.where(failed, down, 1 - down).prod(axis=1), rtol=1e-10)
        mean = failures / speeds * (1 + np.expm1(-speeds * seconds) / (speeds * seconds))
        assert_allclose((chain.interval(seconds) @ failed)[1:], mean[1:], rtol=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_stiff_chain_leaps_to_where_squaring_arrives(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    repairs = np.append(1e4, rng.uniform(0.5, 2, 6))
    moves, _ = independent(10 ** rng.uniform(-4, -1, 7), repairs)
    down = [state for state in range(128) if state.bit_count() > 3 + seed % 3]
    squared = chain_of(128, *moves, down=down)
    times = squared.mttf() * np.array([0.1, 1, 20])
    expected = squared.reliability(times), squared.transient(1e5)
    monkeypatch.setattr(transient, "_SMALL", 0)
    monkeypatch.setattr(transient, "_MAX_SQUARED", 0)
    monkeypatch.setattr(transient, "_MAX_WORK", 1e8)  # far too little to walk there
    leaping = chain_of(128, *moves, down=down)
    assert_allclose(leaping.reliability(times), expected[0], rtol=1e-9)
    assert_allclose(leaping.transient(1e5), expected[1], rtol=1e-9)


def test_large_chain_is_as_reliable_as_its_lumped_form():
    moves, shares = independent(np.full(12, 1e-3), np.ones(12))
    large = chain_of(len(shares), *moves, down=[state for state in range(4096) if state.bit_count() > 8])
    lumped = [(at, at + 1, (12 - at) * 1e-3) for at in range(9)] + [(at, at - 1, at) for at in range(1, 9)]
    small = chain_of(10, *zip(*lumped), down=[9])
    times = np.append(0, np.geomspace(1e-3, 1e25, 60))
    assert_allclose(large.reliability(times), small.reliability(times), rtol=1e-10, atol=1e-200)
    assert large.mttf() == close(small.mttf(), rel=1e-11)
    assert large.without_repair().mttf() == close(sum(1000 / working for working in range(4, 13)))


@pytest.mark.parametrize("phases", [60, 400])
def test_row_of_phases_has_the_gamma_law_in_both_tails(phases):
    chain = chain_of(phases + 1, range(phases), range(1, phases + 1), np.ones(phases), down=[phases])
    times = phases * np.array([0.2, 0.5, 1, 2, 3, 1e9])
    survival, failed, _ = chain.reliability(times)
    assert_allclose([survival, failed], [gammaincc(phases, times), gammainc(phases, times)], rtol=1e-10)


def test_long_chain_that_can_fail_anywhere_has_an_exact_mttf():
    size = 6000
    moves = [(at, at + 1, 1) for at in range(size - 1)] + [(at + 1, at, 1) for at in range(size - 1)]
    moves += [(at, size, 1e-12) for at in range(size)]
    assert chain_of(size + 1, *zip(*moves), down=[size]).mttf() == close(1e12, rel=1e-12)


def test_large_chain_that_never_settles_is_refused(monkeypatch):
    monkeypatch.setattr(transient, "_MAX_WORK", 1e7)
    moves, shares = independent(np.array([1e-9] + [0.01] * 11), np.array([1e-9] + [1] * 11))
    with pytest.raises(NoPrediction, match="changes too slowly"):
        chain_of(len(shares), *moves).transient(1e9)
    with pytest.raises(NoPrediction, match="time cap"):
        chain_of(len(shares), *moves, seconds=0).transient(1)


@pytest.mark.parametrize(("down", "mttf", "survival"), [((), math.inf, 1), ((0,), 0, 0), ((0, 1), 0, 0)])
def test_chain_that_never_fails_or_starts_failed(down, mttf, survival):
    chain = chain_of(2, [0, 1], [1, 0], [1, 1], down=down)
    assert chain.mttf() == mttf
    assert_allclose(chain.reliability(np.array([0, 1e9])), [[survival] * 2, [1 - survival] * 2, [0, 0]])


def test_a_state_that_dwarfs_the_start_leaves_the_others_their_shares():
    assert_allclose(
        long_run(3, [0, 1, 0, 2], [1, 0, 2, 0], [1, 1e-110, 1, 1]), [1e-110, 1, 1e-110], rtol=1e-12
    )


@pytest.mark.parametrize("failure", [0.003, 0.03])
def test_plain_sweeps_go_on_until_every_digit_has_settled(failure, monkeypatch):
    monkeypatch.setattr(stationary, "_LAST_RESORT", 0)
    moves, expected = independent(np.full(6, failure), np.linspace(0.5, 2, 6))
    assert_allclose(long_run(len(expected), *moves), expected, rtol=1e-12)


def test_a_deep_chain_of_rare_failures_is_solved_by_plain_sweeps(monkeypatch):
    monkeypatch.setattr(stationary, "_LAST_RESORT", 0)
    monkeypatch.delattr(iteration, "_correction")
    lower, upper = np.arange(399), np.arange(1, 400)
    found = long_run(400, [*lower, *upper], [*upper, *lower], np.repeat([0.05, 1.0], 399))
    assert_allclose(found, 0.95 * 0.05 ** np.arange(400), rtol=1e-11, atol=1e-240)


def test_a_failure_is_no_repair_though_a_short_cut_brings_its_state_near_the_start():
    chain = chain_of(4, [0, 0, 2, 3, 1], [1, 2, 3, 1, 0], np.ones(5), down=[1])
    assert chain.without_repair().mttf() == close(1 / 2 + (1 + 1) / 2)


def test_an_iterated_chain_that_may_never_fail_has_no_finite_mttf(monkeypatch):
    monkeypatch.setattr(stationary, "_LAST_RESORT", 0)
    assert chain_of(4, [0, 0, 1, 2], [1, 3, 2, 1], np.ones(4), down=[3]).mttf() == math.inf


def test_a_chain_whose_period_divides_a_stride_is_not_taken_for_settled(monkeypatch):
    monkeypatch.setattr(transient, "_SMALL", 0)
    monkeypatch.setattr(transient, "_MAX_SQUARED", 0)
    chain = chain_of(4, range(4), [1, 2, 3, 0], np.ones(4), step=1)
    assert_allclose(chain.transient(103), [0, 0, 0, 1])


@pytest.mark.parametrize("deviation", [0.21, 0.6, 0.99, 1, 1.5, 8])
def test_matched_phases_have_the_mean_and_the_deviation_asked_for(deviation):
    onward, finish = np.array(match_moments(3, 3 * deviation)).T
    times = np.linalg.inv(np.diag(onward + finish) - np.diag(onward[:-1], 1))
    assert [times[0].sum(), 2 * (times @ times)[0].sum()] == close([3, 9 * (1 + deviation**2)])
