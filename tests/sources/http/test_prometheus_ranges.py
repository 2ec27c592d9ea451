"""The parts of a fetch that need no server."""

import random

import pytest

from reliamon.core.history.records import State
from reliamon.core.units import MINUTE
from reliamon.sources.http.prometheus_amending import amendments
from reliamon.sources.http.prometheus_staleness import selectors
from reliamon.sources.http.refetching import MAX_SPANS, MissedSpans


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ('probe_success{job="a}b"} == bool 1', ['probe_success{job="a}b"}']),
        (
            "sum by (a) (rate(errors[5m])) / sum(rate(all:requests[5m] offset 1h)) without(b)",
            ["errors", "all:requests"],
        ),
        ('label_replace(vector(1e3), "a", "up", "", "") or on(a) group_left order # up', ["order"]),
        ('max_over_time(a{b="c,d"}[1h]) and quantile_over_time(0.5, b[1m])', []),
        ('{__name__="up"} unless info', ['{__name__="up"}', "info"]),
    ],
)
def test_the_selectors_of_a_query(query, expected):
    assert selectors(query) == expected


def state_at(states, time, default=State.UNKNOWN):
    return states.get(max((each for each in states if each <= time), default=None), default)


@pytest.mark.parametrize("seed", range(200))
def test_amendments_give_each_step_its_fetched_state_and_a_second_fetch_adds_nothing(seed):
    draw, states = random.Random(seed), [State.UP, State.DOWN, State.UNKNOWN]
    logged = {draw.randrange(-20, 120): draw.choice(states) for _ in range(draw.randrange(12))}
    fetched = {draw.randrange(0, 100, 5): draw.choice([*states, None]) for _ in range(draw.randrange(8))}
    events = amendments(fetched, logged, (3, 100), 5)
    assert all(3 <= time < 100 for time in events)
    for time in range(3, 100):
        said, shown = state_at(fetched, time, None), state_at(logged | events, time)
        if said is None:
            assert shown == state_at(logged, time)
        elif time % 5 == 0:
            assert shown == said
        else:
            assert shown == said or shown == state_at(logged, time) != State.UNKNOWN
    assert amendments(fetched, logged | events, (3, 100), 5) == {}


def test_a_fetched_span_is_checked_twice_for_late_samples_and_then_forgotten():
    missed, fetches = MissedSpans([(0, MINUTE)]), []
    for minute in range(1, 60):
        if span := missed.due(minute * MINUTE):
            missed.fetched(span, minute * MINUTE)
            fetches.append(minute)
    assert (fetches, missed.stored()) == ([1, 3, 11], None)


def test_the_spans_of_a_flapping_server_stay_few_and_cover_all_that_was_missed():
    missed = MissedSpans([])
    for start in range(0, 5000, 10):
        missed.add(start, start + 3)
    assert len(spans := missed.stored()) == MAX_SPANS
    assert all(any(a <= start and start + 3 <= b for a, b in spans) for start in range(0, 5000, 10))
