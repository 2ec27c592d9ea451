import math
import random

import numpy as np
import pytest

from reliamon.core.errors import InputError
from reliamon.core.monitor import parameters
from tests.asking import estimates_of
from tests.core.estimate.test_rates import estimates, per_minute
from tests.core.history.helpers import at, event, monitored

MEAN_AGE = 10 / math.log(2)
IDLE = ["0 a up", "0 b standby", "30 b down", "35 b up", "45 b standby"]


def test_a_half_life_fades_events_and_exposure_alike():
    found = estimates(
        50, "0 a up", "20 a down", "30 a up", a={"half_life": "10m", "mttf": "100m", "mttr": "4m"}
    )
    running, repairing = (1 - 1 / 4 + 1 / 8 - 1 / 32) * MEAN_AGE, (1 / 4 - 1 / 8) * MEAN_AGE
    assert per_minute(found.failure) == [(1 + 1 / 8) / (100 + running)]
    assert per_minute(found.repair) == [(1 + 1 / 4) / (4 + repairing)]


def test_the_count_of_failures_is_not_forgotten():
    monitor = monitored({"components": {"*": {"half_life": "1m"}}}, "0 a up", "20 a down", "30 a up")
    assert monitor.snapshot(at(10_000)).components.evidence.failures.tolist() == [1]


def test_a_forgotten_rate_returns_to_its_prior_or_keeps_one_spell():
    rows = [
        f"{minute} {name} {state}" for name in "ab" for minute, state in [(0, "up"), (20, "down"), (24, "up")]
    ]
    found = estimates(10**6, *rows, a={"half_life": "1h", "mttr": "9m"}, b={"half_life": "1h"})
    assert per_minute(found.repair) == [1 / 9, 1.5 / 4]


def test_a_half_life_of_zero_is_refused():
    with pytest.raises(InputError, match="more than zero"):
        estimates(0, a={"half_life": "0s"})


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.exhaustive
def test_late_events_give_what_a_fresh_count_gives(seed):
    dice = random.Random(seed)
    states = ["up", "down", "up", "down", "standby", "unknown"]
    rows = [f"{n} {dice.choice('ab')} {dice.choice(states)} imported" for n in dice.sample(range(400), 120)]
    config = {"components": {"a": {"half_life": "30m", "retired": "2026-06-01T06:00:00Z"}}}
    config["components"]["b"] = {"half_life": "2h", "standby_failure_rate": "1/h"}
    live = monitored(config)
    for row in rows:
        live.apply([event(row)])
        live.snapshot(at(400))
    fresh = monitored(config, *rows)
    found, expected = live.snapshot(at(500)).components, estimates_of(fresh, at(0), at(500))
    assert np.array_equal(found.evidence, expected.evidence)
    for kind in ("failure", "repair", "standby"):
        np.testing.assert_allclose(
            getattr(found.estimates, kind), getattr(expected.estimates, kind), rtol=1e-9
        )
    fresh.snapshot(at(500))
    rows = np.arange(2)
    paces = [each._ledger.pace(each._ledger.evidence(at(500), rows), rows) for each in (live, fresh)]
    assert np.array_equal(paces[0].shares, paces[1].shares)


def test_a_window_is_half_open_and_sees_nothing_outside():
    monitor = monitored({}, "0 a up", "10 a down", "12 a up", "20 a down", "25 a up", "40 a down")
    found = estimates_of(monitor, at(20), at(40), now=at(50)).estimates
    assert (per_minute(found.failure), per_minute(found.repair)) == ([1.5 / 15], [1.5 / 5])


def pair(block, *rows, **b):
    systems = {"pair": {"need": 1, "of": ["a", "b*"], **block}}
    config = {"components": {"a": {"mttf": "100m"}, "b": {"mttf": "100m", **b}}, "systems": systems}
    known = parameters(monitored(config, *rows).snapshot(at(50)).components)["b"]
    return pytest.approx([rate and rate * 60 for rate in (known.failure_rate, known.standby_failure_rate)])


@pytest.mark.parametrize(
    ("block", "keys", "rates"),
    [
        ({}, {}, [2 / 145, None]),
        ({"standby": "cold"}, {}, [2 / 110, None]),
        ({"standby": "warm"}, {}, [1 / 110, 1.5 / 35]),
        ({"standby": "warm"}, {"standby_failure_rate": "0.06/h"}, [1 / 110, 2 / 1035]),
        ({"standby": "warm", "standby_failure_ratio": "10%"}, {}, [1 / 110, 2 / 1135]),
    ],
)
def test_standby_time_is_kept_apart_where_a_block_needs_it(block, keys, rates):
    assert pair(block, *IDLE, **keys) == rates


def test_a_member_that_never_idled_leaves_the_ratio_to_its_block():
    assert pair({"standby": "warm", "standby_failure_ratio": "10%"}, "0 b up") == [1 / 150, None]
