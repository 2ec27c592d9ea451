"""One message that lists several tags."""

import json

import pytest
from pydantic import ValidationError

from reliamon.core.units import SECOND
from reliamon.sources.messages.explain import explain
from reliamon.sources.outcomes import Outcome
from tests.sources.rig import routes_of

NOW = 1_780_272_000
LISTED = {"topic": "gateway/tags", "each": "values", "component": "{$.id}", "state": "v"}


def heard(source, document):
    return explain(routes_of(source), b"gateway/tags", json.dumps(document).encode(), received=NOW * SECOND)


@pytest.mark.parametrize(
    ("keys", "document"),
    [
        ({}, {"v": 2, "values": [{"id": "saw", "v": True}, {"id": "press", "v": False}]}),
        ({"each": "$"}, [{"id": "saw", "v": "up"}, {"v": "up"}, {"id": "press", "v": "down"}]),
        ({"each": "d.tags", "component": "{$.key}", "state": None}, {"d": {"tags": {"saw": 1, "press": 0}}}),
        (
            {"exclude": "*.rpm", "threshold": "5"},
            {"values": [{"id": "saw", "v": 9}, {"id": "saw.rpm", "v": 0}, {"id": "press", "v": 1}]},
        ),
    ],
)
def test_each_item_is_an_event(keys, document):
    events = heard(LISTED | keys, document).events
    assert [(each.component, each.state.name) for each in events] == [("saw", "UP"), ("press", "DOWN")]
    assert events[0].received < events[1].received


def test_an_item_takes_what_it_lacks_from_the_message():
    items = [{"id": "saw", "v": 1}, {"id": "press", "v": 0, "ts": NOW - 1}]
    source = LISTED | {"component": "{$.site}/{$.id}"}
    events = heard(source, {"site": "a", "timestamp": NOW - 2, "values": items}).events
    assert [(each.component, each.time // SECOND - NOW) for each in events] == [
        ("a/saw", -2),
        ("a/press", -1),
    ]


def test_a_message_without_the_list_is_counted():
    assert heard(LISTED, {"id": "saw", "v": 1}).outcome is Outcome.NO_STATE


def test_items_need_names_of_their_own():
    with pytest.raises(ValidationError, match="a field of the item"):
        routes_of({"topic": "gateway/tags", "each": "values"})
