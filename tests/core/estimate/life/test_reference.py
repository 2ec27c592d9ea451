"""Worked problems from lectures on life data. Times are hours, which the laws take as any other unit."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.optimize import minimize_scalar

from reliamon.core.estimate.life.choices import Method
from reliamon.core.estimate.life.curves import curve_of, density_and_hazard, positions
from reliamon.core.estimate.life.distributions import Exponential, Gamma, Lognormal, Normal, Weibull
from reliamon.core.estimate.life.fitting import fit
from reliamon.core.estimate.life.goodness import goodness
from reliamon.core.estimate.life.intervals import (
    availability_interval,
    bootstrap,
    mean_interval,
    rate_interval,
)
from reliamon.core.estimate.life.sample import sample_of, watched
from reliamon.core.model.chains.chain import Chain
from reliamon.core.model.chains.phases import Phase, match_moments
from reliamon.core.model.chains.space import StateSpace
from reliamon.core.model.limits import Deadline

TEN = [15.4, 18.9, 20.1, 24.5, 29.3, 33.9, 48.2, 54.7, 72, 86.1]


def mixed(failures, removals):
    return watched([*failures, *removals], [True] * len(failures) + [False] * len(removals))


COMPLETE = watched(TEN)
CENSORED = mixed([150, 560, 800, 1720, 5230, 6890], [340, 1130, 2470, 4210])


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def test_l1_exponential_rate_with_survivors():
    sample = mixed([65, 115, 135, 340, 535], [550] * 3)
    assert sample.total_time == 2840
    assert fit(Exponential, sample).law.moments()[0] == close(568)
    assert rate_interval(sample, 0.95) == close((5.71650137366e-4, 0.00410856763356))


def test_l2_complete_sample():
    mean, deviation = COMPLETE.moments()
    assert (mean, deviation * math.sqrt(10 / 9)) == close((40.31, 24.198046294))
    assert mean_interval(COMPLETE, 0.95) == close((22.9997604726, 57.6202395274))
    curve = curve_of(COMPLETE)
    left = [curve.kaplan_meier[3], *(1 - positions(COMPLETE, median=m)[1][3] for m in (False, True))]
    assert left == close([0.6, 0.636363636364, 0.644230769231])
    assert [each[4] for each in density_and_hazard(COMPLETE, curve)] == close(
        [0.0189393939394, 0.0297619047619]
    )
    low, high = bootstrap(COMPLETE, lambda each: {"mean": each.moments()[0]}, 2000, 0.6827)["mean"]
    assert (high - low) / 2 == close(7.25941388819, rel=0.07)


def test_l3_grouped_sample():
    sample = sample_of(range(0, 35, 5), range(5, 40, 5), -np.diff([70, 67, 60, 52, 43, 30, 12, 0]))
    curve = curve_of(sample)
    assert curve.kaplan_meier[:6] == close(
        [0.957142857143, 0.857142857143, 0.742857142857, 0.614285714286, 0.428571428571, 0.171428571429]
    )
    assert density_and_hazard(sample, curve)[1] == close(
        [0.00857142857143, 0.0208955223881, 0.0266666666667, 0.0346153846154, 0.0604651162791, 0.12, 0.2]
    )
    assert sample.moments()[0] == close(21.3571428571)
    assert goodness(Exponential(math.log(20)), sample, curve).chi_square == close(64.4571406508)


def test_l4_censored_sample():
    curve = curve_of(CENSORED)
    assert curve.rank_estimate == close(
        [0.909090909091, 0.808080808081, 0.707070707071, 0.589225589226, 0.392817059484, 0.196408529742]
    )
    assert curve.kaplan_meier == close([0.9, 0.7875, 0.675, 0.54, 0.27, 0])


def test_l5_kaplan_meier_with_ties():
    curve = curve_of(
        mixed([9, 9, 9, 11, 13, 17, 23, 27, 29, 31, 37], [9, 13, 13, 15, 23, 27, 33, 35, 35, 39])
    )
    expected = [
        (9, 21, 0.857142857143, 0.0763603548321),
        (11, 17, 0.806722689076, 0.0869352851801),
        (13, 16, 0.756302521008, 0.0950044974388),
        (17, 12, 0.693277310924, 0.105949928444),
        (23, 11, 0.63025210084, 0.113526427382),
        (27, 9, 0.560224089636, 0.120591668485),
        (29, 7, 0.480192076831, 0.127178148182),
        (31, 6, 0.400160064026, 0.12872351147),
        (37, 2, 0.200080032013, 0.15542987231),
    ]
    found = np.transpose([curve.times, curve.at_risk, curve.kaplan_meier, curve.standard_error])
    assert found == close(np.array(expected))
    assert curve.area(39) == close(26.9155662265)


def test_l6_intervals_for_a_constant_rate():
    all_fail = watched([15116772.7753 / 60] * 60)
    assert 1 / fit(Exponential, all_fail).law.moments()[0] == close(3.96910113632e-6)
    assert rate_interval(all_fail, 0.95) == close((3.02884230851e-6, 5.03452042932e-6))
    until_the_tenth = mixed(TEN, [86.1] * 50)
    assert until_the_tenth.total_time == close(4708.1)
    assert rate_interval(until_the_tenth, 0.95) == close((0.0010185401109, 0.0036288106564))
    assert rate_interval(mixed([], [10000]), 0.95) == close((0, 2.99573227355e-4))


def test_l7_availability_interval():
    """Part (b) is a log, and is tested through the command."""
    assert availability_interval(7950 / 5, 50 / 5, (5, 5), 0.95) == close((0.9771579084, 0.998310724939))


@pytest.mark.parametrize(
    ("kind", "sample", "method", "parameters", "log_likelihood"),
    [
        (Weibull, COMPLETE, Method.RANKS, [1.63215573012, 46.6064410604], None),
        (Weibull, COMPLETE, Method.LIKELIHOOD, [1.89196908095, 45.7565404919], -44.3992996792),
        (Weibull, CENSORED, Method.LIKELIHOOD, [0.972068672257, 3926.85342534], -55.6341523822),
        (Exponential, COMPLETE, Method.RANKS, [3600 * 0.0239907616341], None),
        (Lognormal, COMPLETE, Method.RANKS, [0.720797078522, 34.4094871481], None),
        (Lognormal, COMPLETE, Method.LIKELIHOOD, [0.561303887545, math.exp(3.53833231554)], None),
        (Lognormal, CENSORED, Method.LIKELIHOOD, [1.45045380033, math.exp(7.76690382509)], -55.8832184838),
        (Normal, COMPLETE, Method.RANKS, [40.31, 30.5775672871], None),
        (Normal, COMPLETE, Method.MOMENTS, [40.31, math.sqrt(526.9909)], None),
        (Gamma, COMPLETE, Method.MOMENTS, [3.08334754927, 1 / 0.0764908843777], None),
        (Exponential, COMPLETE, Method.MOMENTS, [3600 * 0.0248077400149], None),
    ],
)
def test_l8_to_l10_fits(kind, sample, method, parameters, log_likelihood):
    law = fit(kind, sample, method).law
    assert list(law.parameters().values()) == close(parameters, rel=1e-7)
    if log_likelihood:
        assert law.log_likelihood(sample) == close(log_likelihood)


def test_l9_lognormal_mean():
    assert fit(Lognormal, COMPLETE).law.moments()[0] == close(40.2803333095, rel=1e-7)


def test_l10_goodness_of_fit_and_uniform_limits():
    found = goodness(fit(Exponential, COMPLETE).law, COMPLETE, curve_of(COMPLETE))
    assert found[:2] == close((0.317531697503, 0.99068068502))
    mean, deviation = COMPLETE.moments()
    assert [mean + side * math.sqrt(3) * deviation for side in (-1, 1)] == close(
        [0.548552591738, 80.0714474083]
    )


@pytest.mark.parametrize(
    ("phases", "mean", "variance", "rates", "left_at_the_mean"),
    [
        (match_moments(4, math.sqrt(5)), 4, 5, [0.94028412821] * 4, 0.444984774998),
        (match_moments(3, 4), 3, 16, [0.666666666667, 0.1875], 0.305336495126),
        (match_moments(10, 5), 10, 25, [0.4] * 4, 0.433470120367),
        ((Phase(0.5, 0), Phase(0, 0.25)), 6, 20, [0.5, 0.25], 0.396473251929),
    ],
)
def test_l11_phases(phases, mean, variance, rates, left_at_the_mean):
    assert [phase.rate for phase in phases] == close(rates)
    generator = np.diag([phase.onward for phase in phases[:-1]], 1) - np.diag([p.rate for p in phases])
    stay = np.linalg.inv(-generator)
    assert (stay[0].sum(), 2 * (stay @ stay)[0].sum() - mean**2) == close((mean, variance))
    assert expm(generator * mean)[0].sum() == close(left_at_the_mean)


def test_l11_hyperexponential_and_lognormal():
    chance = 0.764575131106
    two_branches = StateSpace(
        sources=np.array([0, 1]),
        targets=np.array([2, 2]),
        rates=np.array([0.509716754071, 0.156949912596]),
        repairs=None,
        up=np.array([True, True, False]),
        initial=np.array([chance, 1 - chance, 0]),
    )
    chain = Chain(two_branches, Deadline(30))
    assert chain.mttf() == close(3)
    assert chain.reliability(np.array([3.0]))[0][0] == close(0.312714625564)
    law = Lognormal.with_moments(3, 4)
    assert (law.spread, law.location) == close((1.01076765259, 0.587786664902))


def test_l12_bathtub_curve():
    readings = [66.7, 100, 250, 500, 400, 555.6, 416.7, 526.32, 500, 476.2, 555.6, 512, 200, 111.1, 100]
    rates = [Exponential.with_moments(mean, mean).hazard(1.0) for mean in readings]
    assert [np.mean(rates[3:12]), rates[0], rates[12]] == close([0.00205028753771, 0.0149925037481, 0.005])
    causes = [Weibull(math.log(1e4), 2), Exponential(math.log(1e4)), Weibull(math.log(15e3), 1 / 5)]
    floor = minimize_scalar(lambda t: sum(law.hazard(t) for law in causes), bounds=(1e3, 1e4))
    assert (floor.x, floor.fun) == close((5925.81472079, 1.73071579073e-4), rel=1e-6)

    def left(t):
        return math.prod(law.survival(t) for law in causes)

    assert (left(5000), quad(left, 0, 5e4)[0]) == close((0.297833102669, 3905.85596307), rel=1e-7)
