"""What a series means by missing from an answer."""

import pytest

from reliamon.core.history.records import State
from reliamon.core.monitor import Monitor
from reliamon.sources.http.prometheus import Configured, Query, Tracker, kept_labels
from reliamon.sources.http.prometheus_api import Endpoint
from reliamon.sources.words import vocabulary
from tests.product import plant

SYSTEMS = {"api": {"series": ["db", "disk-*", {"parallel": ["api-*", "disk-*"]}, "api-main"]}}
UP, DOWN, UNKNOWN, RETIRED = State.UP, State.DOWN, State.UNKNOWN, State.RETIRED


def query(**keys):
    words = vocabulary({"1": UP, "9": RETIRED})
    return Query("q", Endpoint("http://127.0.0.1", {}, None), "up", "{pod}", 1, words, **keys)


def follow(name, answers, **keys):
    """What is said of one component at each answer. A '?' marks a partial one, and 'x' is another series."""
    tracker = Tracker(
        query(**keys),
        Configured(lambda _: None, Monitor(plant({"systems": SYSTEMS})).roster.is_replica),
        print,
    )
    said = []
    for time, answer in enumerate(answers):
        values = {"x": ["1"]} if "x" in answer else {}
        if own := answer.rstrip("x?"):
            values[name] = [own]
        changes = list(tracker.observe(values, time, partial="?" in answer))
        said.append(next((state for each, state, _ in changes if each == name), None))
    return said, name in tracker.expected


@pytest.mark.parametrize(
    ("name", "state"), [("api-1", RETIRED), ("db", UNKNOWN), ("api-main", UNKNOWN), ("disk-1", UNKNOWN)]
)
def test_only_a_replica_retires_by_itself_and_it_is_then_forgotten(name, state):
    assert follow(name, ["1x", "x", "", "x"]) == ([UP, state, None, None], False)


def test_an_empty_or_partial_answer_leaves_it_to_the_next_whole_one():
    assert follow("api-1", ["1x", "", "x?", "x", "1"]) == ([UP, UNKNOWN, None, RETIRED, UP], True)


def test_absent_speaks_for_all_series():
    assert follow("db", ["1x", "x"], absent=RETIRED)[0] == [UP, RETIRED]
    assert follow("api-1", ["1x", "x"], absent=UNKNOWN)[0] == [UP, UNKNOWN]
    assert follow("api-1", ["1x", "x", "x", "", "x"], absent=DOWN)[0] == [UP, DOWN, None, UNKNOWN, DOWN]


def test_silence_does_not_bring_back_one_whose_value_said_retired():
    assert follow("db", ["1", "9", "9", "", "x"]) == ([UP, RETIRED, None, None, None], False)


def test_a_component_keeps_the_labels_that_its_series_agree_on():
    found = [({"pod": "a", "zone": "z", "port": port, "other": "o"}, []) for port in "121"]
    assert kept_labels(query(labels=("zone", "port")), found) == {"a": {"zone": "z", "port": ""}}
