"""A late event redoes the stretch around it, and ends in the figures of a history that came in order."""

import random
import sys

import numpy as np
import pytest

from reliamon.core.history.records import Event, Gap, Origin, State
from reliamon.core.history.states import STATES_BY_WORD
from reliamon.core.monitor import Monitor
from tests.core.history.helpers import at
from tests.core.history.test_against_brute_force import live_figures
from tests.product import plant

NAMES = ["gateway", "a", "b", "other"]
PLANT = {
    "components": {
        "gateway": {"half_life": "1d"},
        "other": {"retired": "2026-06-01T05:00:00Z"},
        "a": {"parent": "gateway", "timeout": "9m"},
        "b": {"debounce": "3m"},
    },
    "systems": {"pair": {"parallel": ["a", "b*"]}, "line": {"series": ["gateway", "pair"]}},
    "slas": {"s": {"system": "line", "target": "90%", "window": "1h", "excuse": ["storm"]}},
}


def lines_run(action):
    """Python's lines, which unlike seconds are the same on any machine."""
    count, before = 0, sys.gettrace()

    def trace(*_):
        nonlocal count
        count += 1
        return trace

    sys.settrace(trace)
    try:
        action()
    finally:
        sys.settrace(before)
    return count


@pytest.mark.parametrize(("name", "late"), [("gateway", 57), ("a", 57), ("b", 57), ("b", -5)])
def test_the_work_for_a_late_event_does_not_grow_with_the_history_after_it(name, late):
    def work(cycles):
        monitor, now = Monitor(plant(PLANT)), at(40 * cycles)
        for cycle in range(cycles):
            for place, each in enumerate(NAMES):
                start = 40 * cycle + 2 * place
                for minute, state in [(0, State.UP), (8, State.DOWN), (12, State.UP), (20, State.UP)]:
                    monitor.apply([Event(each, state, at(start + minute), at(start + minute))])
        monitor.snapshot(now)
        before = monitor.timeline(name).changes(0)
        monitor.apply([Event(name, State.DOWN, at(late), now)])
        lines = lines_run(lambda: monitor.snapshot(now))
        assert monitor.timeline(name).changes(0) != before
        return lines

    assert work(1500) < 1.1 * work(150)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.exhaustive
def test_late_events_in_a_long_history_give_the_figures_of_one_replay(seed):
    rng, configured = random.Random(seed), plant(PLANT)
    monitor, log = Monitor(configured), []
    states = [State.UP] * 5 + [State.DOWN] * 4 + [*STATES_BY_WORD.values()]
    for minute in range(0, 600, 10):
        records = [Gap(at(minute - 9), at(minute - 1), rng.random() < 0.5)] * (rng.random() < 0.05)
        for number in range(12):
            time = rng.randint(0, minute) if rng.random() < 0.3 else minute - rng.randint(0, 9)
            origin, reason = rng.choice([Origin.LIVE] * 30 + [*Origin]), rng.choice([None, None, "storm"])
            name, state = rng.choice(NAMES), rng.choice(states)
            records.append(Event(name, state, at(time), at(minute) + number, origin, reason))
        monitor.apply(records)
        log += records
        ours = monitor.snapshot(at(minute + 1))
    replayed = Monitor(configured)
    replayed.apply(log)
    theirs = replayed.snapshot(ours.now)
    assert live_figures(ours) == live_figures(theirs)
    for name in [*NAMES, "pair", "line"]:
        assert monitor.timeline(name).changes(0) == replayed.timeline(name).changes(0), name
    assert monitor.sla_timeline("s").changes(0) == replayed.sla_timeline("s").changes(0)
    estimates = ours.components.estimates, theirs.components.estimates
    np.testing.assert_allclose(*(each.failure.mean for each in estimates))
    np.testing.assert_array_equal(*(each._ledger._marks[each._ledger._rings] for each in (monitor, replayed)))
