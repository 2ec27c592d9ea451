"""Long histories are worked out in arrays and short ones in loops. Both must give the same changes."""

import random

import numpy as np
import pytest

from reliamon.core.history import blindness, blocks, overlays, tally, timeline
from reliamon.core.history.heartbeats import find_runs
from reliamon.core.history.records import Correction, Event, State
from reliamon.core.history.states import STATES_BY_WORD
from reliamon.core.history.systems.outages import outages
from reliamon.core.monitor import Monitor
from reliamon.core.units import DAY
from tests.core.history.helpers import at
from tests.core.history.test_against_brute_force import (
    END,
    assert_agrees,
    configuration,
    draw_case,
    draw_span,
    in_one_go,
)
from tests.core.history.test_heartbeats import with_heartbeats
from tests.product import plant

CASES = 50


@pytest.fixture
def use_arrays(monkeypatch):
    def choose(always):
        for module in (blindness, blocks, overlays, timeline):
            monkeypatch.setattr(module, "FEW", 0 if always else 10**9)
        monkeypatch.setattr(tally, "_FEW_CHANGES", 0 if always else 10**9)

    return choose


def test_arrays_give_the_figures_of_the_brute_force(use_arrays):
    use_arrays(True)
    for seed in range(CASES):
        print("seed", seed)
        world, sla, _ = draw_case(random.Random(seed))
        assert_agrees(in_one_go(world, plant(configuration(world, sla))), world, sla, 0, world.now)


def test_arrays_and_loops_give_the_same_changes_and_flags_with_compacted_heartbeats(use_arrays):
    def changes(world, configured):
        monitor = in_one_go(world, configured)
        fleet = monitor.fleet
        for each in fleet.ordered:
            monitor.apply(find_runs(each, fleet.gap_starts, before=at(END), max_silence=DAY))
        monitor.snapshot(at(world.now))
        return {name: monitor.timeline(name).changes(0) for name in [*world.parts, *world.systems]}

    for seed in range(CASES):
        rng = random.Random(seed)
        world, sla, log = draw_case(rng)
        world.records = [record for _, batch in with_heartbeats(rng, log, regular=False) for record in batch]
        configured = plant(configuration(world, sla))
        use_arrays(True)
        in_arrays = changes(world, configured)
        use_arrays(False)
        assert in_arrays == changes(world, configured), seed


def test_of_many_overlapping_marks_the_latest_gives_the_state_and_the_reason():
    for seed in range(CASES):
        rng, monitor = random.Random(seed), Monitor(plant({"components": {"a": {}}}))
        monitor.apply([Event("a", State.UP, at(0), at(0))])
        expected = [(State.UP, None)] * END
        for number in range(12):
            start, state = draw_span(rng)[0], rng.choice(list(STATES_BY_WORD.values()))
            end, why = min(start + rng.randint(1, 6), END), f"reason {number}"
            monitor.apply([Correction(why, "mark", ("a",), at(start), at(end), state, "ops", why, at(END))])
            expected[start:end] = [(state, why)] * (end - start)
        monitor.snapshot(at(END))
        component = monitor.fleet.components["a"]
        for minute, (state, why) in enumerate(expected):
            instant = at(minute)
            reasons = [each.reason for each in component.reasons(instant) if each.start <= instant < each.end]
            assert component.timeline.state_at(instant) == state, seed
            assert reasons == ([why] if why else []), seed


def test_a_union_of_spans_less_others_holds_exactly_their_instants():
    for seed in range(200):
        rng = random.Random(seed)
        spans = [(rng.randrange(20), rng.randrange(20)) for _ in range(rng.randint(1, 8))]
        cuts = sorted(rng.sample(range(20), 4))
        removed = [(cuts[0], cuts[1]), (cuts[2], cuts[3])]
        edges = overlays.edges_without(overlays.edges_of_union(*np.array(spans).T), removed)
        assert list(edges) == sorted(set(edges)), seed
        assert instants(zip(edges[::2], edges[1::2])) == instants(spans) - instants(removed), seed


def instants(spans):
    return {instant for span in spans for instant in range(*span)}


def test_a_component_has_the_same_outages_by_the_short_way_and_by_that_of_systems():
    with_reasons = 0
    for seed in range(CASES):
        rng = random.Random(seed)
        world, sla, _ = draw_case(rng)
        monitor = in_one_go(world, plant(configuration(world, sla)))
        monitor.snapshot(at(world.now))
        for name in world.parts:
            for _ in range(4):
                window = tuple(map(at, sorted(rng.sample(range(world.now + 1), 2))))
                (found,) = outages(monitor.views[None], name, [window], service=[window])
                assert monitor.outages(name, *window) == found, seed
                with_reasons += any(cause.reason for each in found for cause in each.causes)
    assert with_reasons > CASES // 5
