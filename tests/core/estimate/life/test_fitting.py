import numpy as np
import pytest
from scipy import optimize, stats

from reliamon.core.estimate.life.ageing import LifeStage, verdict
from reliamon.core.estimate.life.choices import Method
from reliamon.core.estimate.life.curves import curve_of
from reliamon.core.estimate.life.distributions import LAWS, Exponential, Gamma, Lognormal, Normal, Weibull
from reliamon.core.estimate.life.fitting import fit
from reliamon.core.estimate.life.goodness import goodness
from reliamon.core.estimate.life.intervals import likelihood_intervals
from reliamon.core.estimate.life.sample import sample_of, watched
from reliamon.core.estimate.life.study import StudySettings, study

PEERS = {
    Exponential: stats.expon,
    Weibull: stats.weibull_min,
    Lognormal: stats.lognorm,
    Gamma: stats.gamma,
    Normal: stats.norm,
}


def censored(random, lives, reach):
    limits = random.uniform(0, reach, len(lives))
    return watched(np.minimum(lives, limits), lives <= limits)


def tight(function, start, args=(), disp=0):
    """SciPy's own tolerance is 1e-4."""
    return optimize.fmin(function, start, args, xtol=1e-8, ftol=1e-10, disp=disp)


@pytest.mark.parametrize("kind", LAWS)
@pytest.mark.parametrize(
    ("shape", "size", "reach", "group"),
    [(0.6, 60, 5, 0), (3, 25, 2, 0), (1.4, 300, 0.4, 0), (2, 80, 3, 0.25)],
)
def test_censored_fits_agree_with_scipy(kind, shape, size, reach, group):
    random = np.random.default_rng(size)
    sample = censored(random, random.weibull(shape, size), reach)
    if group:
        low = sample.low // group * group
        sample = sample_of(low, np.where(sample.censored, np.inf, low + group))
    low, high = (np.repeat(each, sample.counts.astype(int)) for each in sample[:2])
    data = stats.CensoredData.interval_censored(low, high)
    peer = PEERS[kind].fit(data, optimizer=tight, **({} if kind is Normal else {"floc": 0}))
    expected = {Exponential: [3600 / peer[-1]], Normal: list(peer)}.get(kind, [peer[0], peer[-1]])
    law = fit(kind, sample).law
    assert list(law.parameters().values()) == pytest.approx(expected, rel=1e-5, abs=0)
    frozen = PEERS[kind](*peer)
    assert [*law.moments(), law.quantile(0.7)] == pytest.approx(
        [frozen.mean(), frozen.std(), frozen.ppf(0.7)], rel=1e-5
    )


@pytest.mark.parametrize("seed", range(30))
def test_a_maximum_is_found_at_any_scale_spread_and_censoring(seed):
    random = np.random.default_rng(seed)
    scale, shape = 10 ** random.uniform(-3, 10), 10 ** random.uniform(-0.7, 3)
    lives = np.sort(scale * random.weibull(shape, random.choice([6, 40, 2000])))
    stop = lives[random.choice([4, len(lives) - 1])]
    sample = watched(np.minimum(lives, stop), lives <= stop)
    for kind in LAWS[1:]:
        law = fit(kind, sample).law
        for along, wider in [(1, 0), (-1, 0), (0, 1), (0, -1)]:
            near = kind(law.location + along * law.spread / 1000, law.spread * (1 + wider / 1000))
            assert near.log_likelihood(sample) < law.log_likelihood(sample)


@pytest.mark.parametrize("method", Method)
@pytest.mark.parametrize("sample", [watched([5, 5, 5, 5]), watched([1, 2]), sample_of([0, 5], [5, 10], 9)])
def test_a_sample_that_cannot_settle_two_parameters_gets_one(sample, method):
    assert list(study(sample, StudySettings(method)).candidates) == ["exponential"]


@pytest.mark.parametrize("kind", LAWS[1:])
def test_a_law_has_the_moments_that_it_was_given(kind):
    assert kind.with_moments(3, 4).moments() == pytest.approx((3, 4))


def test_overlapping_groups_are_fitted_but_give_no_curve():
    found = study(sample_of([0, 2, 3, 8], [4, 6, 9, 12], 5), StudySettings())
    assert (found.curve, len(found.candidates)) == (None, 5)


@pytest.mark.parametrize("size", [6, 40])
def test_a_constant_rate_is_seldom_called_wear_out_or_early_life(size):
    random = np.random.default_rng(size)
    stages = [verdict(watched(random.exponential(1, size)), 0.9).stage for _ in range(600)]
    assert stages.count(LifeStage.WEAR_OUT) <= 12
    assert stages.count(LifeStage.EARLY_LIFE) <= 12


@pytest.mark.parametrize(
    ("shape", "size", "stage", "best"),
    [
        (0.5, 300, LifeStage.EARLY_LIFE, "weibull"),
        (1, 300, LifeStage.USEFUL_LIFE, "exponential"),
        (2, 1000, LifeStage.WEAR_OUT, "weibull"),
        (1, 10, LifeStage.TOO_THIN, "exponential"),
        (9, 4, LifeStage.TOO_THIN, "exponential"),
    ],
)
def test_the_verdict_and_the_best_law_follow_the_truth(shape, size, stage, best):
    random = np.random.default_rng(1)
    sample = censored(random, random.weibull(shape, size), 20)
    assert (verdict(sample, 0.9).stage, study(sample, StudySettings()).best.law.name) == (stage, best)


def test_a_verdict_among_many_needs_more_evidence():
    sample = watched(stats.weibull_min(1.7).ppf(np.arange(0.5, 20) / 20))
    assert [verdict(sample, 0.9, rivals).stage for rivals in (1, 200)] == [
        LifeStage.WEAR_OUT,
        LifeStage.TOO_THIN,
    ]


def test_intervals_hold_the_truth_and_the_true_law_passes_its_test():
    random, held, refused = np.random.default_rng(3), [], []
    for _ in range(300):
        sample = censored(random, 7 * random.weibull(2, 60), 20)
        fitted = fit(Weibull, sample)
        limits = likelihood_intervals(fitted, sample, 0.9)
        truth = {"shape": 2, "scale_seconds": 7, "b10_seconds": 2.2721}
        held.append([limits[name].low < value < limits[name].high for name, value in truth.items()])
        laws = [fitted.law, fit(Exponential, sample).law]
        refused.append([goodness(law, sample, curve_of(sample)).p_value < 0.05 for law in laws])
    assert np.mean(held, axis=0) == pytest.approx([0.9] * 3, abs=0.05)
    true_law, wrong_law = np.mean(refused, axis=0)
    assert true_law < 0.06
    assert wrong_law > 0.8
