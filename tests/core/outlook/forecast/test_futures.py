"""The simulation against closed forms, and its set arithmetic against brute force."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from reliamon.core.history.codes import DOWN, UP
from reliamon.core.history.timeline import Timeline
from reliamon.core.model.parts import Arc, Connection, Gate, Negation
from reliamon.core.outlook.forecast.breach import BudgetPosition
from reliamon.core.outlook.forecast.durations import DurationDistribution, OutagePool, law
from reliamon.core.outlook.forecast.futures import (
    ForecastGroup,
    ForecastUnit,
    SimulatedStates,
    failures,
    group_failures,
)
from reliamon.core.outlook.forecast.past import CensoredSpells
from reliamon.core.outlook.forecast.recurrence import UncertainRate
from reliamon.core.outlook.forecast.stretches import NOTHING, ForecastRuns, Stretches, at_least, outages
from reliamon.core.sla.budget import Credit, Sla, budgets
from reliamon.core.sla.periods import Calendrical, Rolling
from reliamon.core.units import DAY, HOUR, SECOND

SURE = 1e9


def exponential(mttf, mttr, shape=SURE, **more):
    return ForecastUnit(
        UncertainRate(1 / mttf, shape), DurationDistribution.exponential(mttr)._replace(evidence=SURE), **more
    )


def terms(sla, now, changes=()):
    timeline = Timeline()
    timeline.rewrite([timeline.last_change, (-100 * DAY, UP), *changes])
    return BudgetPosition.of(budgets(sla, timeline, [sla.window.period(now)], now)[0], timeline)


def takacs(allowed, length, mttf, mttr, shape, down_now):
    """P(downtime > allowed): the repairs of the failures in `length - allowed` of work outlast `allowed`."""
    counts = np.arange(400)
    chances = stats.nbinom.pmf(counts, shape, shape / (shape + (length - allowed) / mttf))
    return chances @ stats.poisson.cdf(counts + down_now - 1, allowed / mttr)


@pytest.mark.parametrize(("shape", "state"), [(SURE, UP), (SURE, DOWN), (1.5, UP)])
def test_exponential_outages_agree_with_the_closed_form(shape, state):
    credits = (Credit(Fraction(99, 100), Fraction(1, 10)), Credit(Fraction(97, 100), Fraction(1, 2)))
    sla = Sla("a", Fraction(99, 100), Calendrical("month"), credits=credits)
    asked = terms(sla, 11 * DAY)
    runs, unit = (
        ForecastRuns(40_000, asked.length),
        exponential(100 * HOUR, 2 * HOUR, shape, state=state, age=HOUR),
    )
    found = asked.judge(SimulatedStates(failures(unit, runs, np.random.default_rng(1))), runs)

    def exceeds(allowed):
        return takacs(allowed, 20 * DAY, 100 * HOUR, 2 * HOUR, shape, state == DOWN)

    budget = 0.31 * DAY
    assert found.breach_probability == pytest.approx(exceeds(budget), abs=0.008)
    assert found.expected_credit == pytest.approx(
        0.1 * exceeds(budget) + 0.4 * exceeds(3 * budget), abs=0.003
    )
    low, median, _ = (budget - each * SECOND for each in found.remaining_seconds)
    assert [exceeds(low), exceeds(median)] == pytest.approx([0.05, 0.5], abs=0.008)


@pytest.mark.parametrize(("idle", "crews"), [(0, 1), (0, None), (0.5, 1), (1, None)])
def test_a_standby_pair_is_down_as_long_as_its_markov_chain(idle, crews):
    runs, units = ForecastRuns(20_000, 50 * HOUR), [exponential(10 * HOUR, 4 * HOUR, idle_ratio=idle)] * 2
    down = at_least(
        2, group_failures(units, ForecastGroup(("a", "b"), 1, crews), runs, np.random.default_rng(2))
    )
    rates = np.array([[0, 0.1 * (1 + idle), 0], [0.25, 0, 0.1], [0, 0.25 * (crews or 2), 0]])
    generator = rates - np.diag(rates.sum(axis=1))
    expected, _ = integrate.quad(lambda hours: linalg.expm(generator * hours)[0, 2], 0, 50)
    assert (down.ends - down.starts).sum() / runs.number / HOUR == pytest.approx(expected, rel=0.04)


def scattered(random, runs):
    marks = random.random((runs.number, runs.stride)) < 0.4
    marks[:, -1] = False
    flips = np.flatnonzero(np.diff(marks.ravel(), prepend=False))
    return Stretches(flips[::2], flips[1::2]), marks


@pytest.mark.parametrize("seed", range(5))
def test_gates_negations_and_networks_agree_with_their_truth_tables(seed):
    random, runs = np.random.default_rng(seed), ForecastRuns(7, 60)
    sets, marks = zip(*(scattered(random, runs) for _ in "abcde"))
    a, b, c, d, e = (~each for each in marks)
    links = [(0, 2, 0), (0, 3, 1), (2, 3, 2), (3, 2, 2), (2, 1, 3), (3, 1, 4)]
    bridge = Connection(tuple(Arc(tail, head, (member,)) for tail, head, member in links))
    for parts, works in [
        ([Gate(3, (0, 1, 2, 3, 4))], np.sum([a, b, c, d, e], axis=0) >= 3),
        ([Negation(0), Gate(1, (5, 1)), Gate(2, (6, 2))], (~a | b) & c),
        ([bridge], a & d | b & e | a & c & e | b & c & d),
    ]:
        found = np.zeros(runs.number * runs.stride, bool)
        for start, end in zip(*outages([*"abcde", *parts], dict(zip("abcde", sets)), runs, chains=NOTHING)):
            found[start:end] = True
        assert (found.reshape(runs.number, -1)[:, :-1] == ~works[:, :-1]).all()


@pytest.mark.parametrize("seed", range(5))
def test_a_rolling_window_is_breached_if_it_is_overspent_at_any_instant(seed):
    random, runs = np.random.default_rng(seed), ForecastRuns(200, 30)
    future, marks = scattered(random, runs)
    asked = terms(Sla("a", Fraction(1, 2), Rolling(20), horizon=30), 0, [(-12, DOWN), (-5, UP)])
    whole = np.hstack([np.tile([0] * 8 + [1] * 7 + [0] * 5, (200, 1)), marks[:, :-1]])
    spent = np.lib.stride_tricks.sliding_window_view(whole, 20, axis=1).sum(axis=2)
    assert asked.judge(SimulatedStates(future), runs).breach_probability == (spent.max(axis=1) > 10).mean()


def spells(lengths, open_ones=()):
    return CensoredSpells(
        np.array([*lengths, *open_ones], np.int64), np.arange(len(lengths) + len(open_ones)) < len(lengths)
    )


def test_the_rest_of_an_outage_follows_from_those_that_lasted_as_long():
    random = np.random.default_rng(3)
    seen = law(spells(random.lognormal(20, 1.5, 5000).astype(int)))
    truth, age = stats.lognorm(1.5, scale=math.exp(20)), math.exp(22)
    rest = seen.rest(random, np.ones(20_000), age)
    assert np.median(rest) == pytest.approx(truth.isf(truth.sf(age) / 2) - age, rel=0.1)


def test_an_outage_past_the_longest_goes_on_in_proportion_to_its_age():
    seen, random = law(spells([HOUR, 2 * HOUR, 3 * HOUR], [100 * HOUR])), np.random.default_rng(4)
    assert 20 * HOUR < np.median(seen.rest(random, np.ones(2000), 100 * HOUR)) < 500 * HOUR


def test_a_pool_counts_for_much_if_its_members_are_alike_and_for_little_if_not():
    random = np.random.default_rng(5)
    alike, unlike = (
        OutagePool.of([spells(random.lognormal(15 + gap * index, 1, 10).astype(int)) for index in range(10)])
        for gap in (0, 1)
    )
    assert unlike.worth < 3 < 20 < alike.worth
