"""Whatever the history, a forecast is a sound figure or a reason."""

import numpy as np
import pytest

from reliamon.core.history.records import Event, Gap, Origin, State
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.forecast.forecaster import Forecaster
from reliamon.core.units import DAY, HOUR, SECOND, parse_time
from tests.product import plant

NOW = parse_time("2026-03-29T00:30Z")
COMPONENTS = {
    "a": {"class": "pump", "mttf": "100h", "mttr": "1h"},
    "b": {"class": "pump", "hours": "mon-fri 06:00-22:00", "timeout": "2d"},
    "c": {"parent": "a", "debounce": "1m"},
    "d": {"failure_rate": "0/h"},
    "e": {"availability": "99%"},
    "f": {"retired": "2026-03-28T12:00Z"},
}
SYSTEMS = {
    "cold": {"need": 1, "of": ["a", "b"], "standby": "cold", "crews": 1},
    "warm": {"need": 1, "of": ["c", "d"], "standby": "warm", "standby_failure_ratio": 0.2},
    "nested": {"need": 1, "of": ["cold", "e"], "standby": "cold"},
    "most": {"need": 3, "of": ["*"]},
    "nobody": {"series": ["z*"]},
    "tree": {"fault_tree": {"xor": ["a", {"not": "c"}]}},
    "net": {
        "network": {"from": "p", "to": "q", "links": [["p", "r", "a"], ["r", "q", "f"], ["p", "q", "c"]]}
    },
    "chain": {
        "markov": {
            "states": {"ok": "up", "bad": "down"},
            "initial": "ok",
            "transitions": [{"from": "ok", "to": "bad", "rate": "a.failure_rate"}],
        }
    },
    "with_chain": {"parallel": ["chain", "c"]},
}
TERMS = [
    {"window": "day", "timezone": "Europe/Berlin", "min_coverage": "50%"},
    {"window": "year", "hours": "sat 10:00-12:00", "unknown": "up"},
    {"window": "2h", "horizon": "1d", "unknown": "down", "maintenance": "down"},
    {"window": "30d", "credits": {"below": "99%", "credit": "10%"}},
]


@pytest.mark.parametrize("seed", range(6))
def test_a_forecast_is_a_probability_with_ordered_quantiles_or_has_a_reason(seed):
    random = np.random.default_rng(seed)
    slas = {
        name: {"system": name, "target": "95%", **TERMS[(index + seed) % len(TERMS)]}
        for index, name in enumerate([*COMPONENTS, *SYSTEMS])
    }
    windows = [{"components": ["a"], "cron": "0 0 * * sun", "duration": "2h"}]
    monitor = Monitor(
        plant({"components": COMPONENTS, "systems": SYSTEMS, "slas": slas, "maintenance": windows})
    )
    span = int(random.choice([SECOND, HOUR, 400 * DAY]))
    for at in sorted([0, *random.integers(-span, 0, random.choice([0, 8, 100])).tolist()]):
        state, name = (
            State(random.choice(5, p=[0.3, 0.55, 0.05, 0.05, 0.05])),
            str(random.choice([*COMPONENTS])),
        )
        monitor.apply([Event(name, state, None, NOW + at, Origin(random.choice(3, p=[0.9, 0.05, 0.05])))])
    monitor.apply([Gap(NOW - span // 2, NOW - span // 3, session_kept=True)])
    forecaster = Forecaster(monitor)
    forecaster.offer(snapshot := monitor.snapshot(NOW))
    for name, found in forecaster.forecasts().items():
        if snapshot.slas[name].current.met is False:
            assert found.breach_probability == 1
        if found.reason is None:
            low, median, high = found.remaining_seconds
            assert 0 <= found.breach_probability <= 1
            assert low <= median <= high
        else:
            assert found.remaining_seconds is None
