"""What the page's lists are sorted by, and what "down for" counts from."""

import random

import pytest

from reliamon.core.history.states import STATES_BY_WORD, State
from reliamon.core.history.stops import outage_start, shown_since
from reliamon.core.history.tally import tally, tally_each
from reliamon.core.history.timeline import Timeline
from reliamon.core.units import HOUR, NEVER


def timeline_of(changes):
    timeline = Timeline()
    timeline.rewrite([(-NEVER, State.UNKNOWN), *changes])
    return timeline


@pytest.mark.parametrize(
    ("history", "hour"),
    [
        ("0 down", 0),
        ("0 up, 5 down", 5),
        ("0 up, 1 down, 2 unknown, 3 down", 1),
        ("0 up, 1 down, 2 unknown, 4 down", 1),
        ("0 down, 100 unknown, 900 down", 0),
        ("0 up, 1 unknown, 2 down", 2),
        ("0 down, 1 closed, 60 down, 61 unknown, 62 down", 0),
        ("0 down, 9 up, 10 unknown, 11 down", 11),
        ("0 down, 9 maintenance, 10 down", 10),
    ],
)
def test_an_outage_reaches_across_closed_and_unknown_time(history, hour):
    states = {**STATES_BY_WORD, "closed": State.CLOSED}
    changes = [(int(time) * HOUR, states[word]) for time, word in map(str.split, history.split(", "))]
    assert shown_since(timeline_of(changes)) == outage_start(timeline_of(changes)) == hour * HOUR


def test_many_timelines_have_the_tallies_that_each_has_alone():
    chance = random.Random(18)
    timelines = [
        timeline_of([(time, chance.randrange(256)) for time in sorted(chance.sample(range(40), size))])
        for size in chance.choices(range(12), k=100)
    ]
    for start, end in [(0, 40), (10, 30), (20, 21), (20, 20), (45, 50)]:
        assert tally_each(timelines, start, end) == [tally(each, start, end, now=end) for each in timelines]
