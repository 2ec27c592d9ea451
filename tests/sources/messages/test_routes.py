"""From a source's configuration, a topic and a payload to events."""

from itertools import product
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub
from structlog.testing import capture_logs

from reliamon.core.history.records import Origin, State
from reliamon.core.units import HOUR, SECOND
from reliamon.sources.messages.admissions import Admissions
from reliamon.sources.messages.routes import Router
from reliamon.sources.messages.topics import Template, disjoint
from reliamon.sources.outcomes import OutcomeCounter
from tests.sources.rig import routes_of

NOW = 1_772_359_200_000_000  # 2026-03-01T10:00:00Z


def route(messages, *sources, known=(), limit=100):
    routes = routes_of(*sources, zone=ZoneInfo("Europe/Berlin"))
    tally, events = OutcomeCounter(), []
    router = Router(routes, tally, Admissions(lambda: known, limit))
    for topic, payload in messages:
        router.route(topic.encode(errors="surrogatepass"), payload.encode(), NOW, Origin.LIVE, events)
    return events, {outcome.value: count for outcome, count in tally.counts.items() if count}


def read(payload, **source):
    return route([("a", payload)], {"topic": "{component}", **source})


@pytest.mark.parametrize(
    ("source", "topic", "name"),
    [
        ({"topic": "p/{site}/{component}"}, "p/north/pump", "pump"),
        ({"topic": "p/{line}/{unit}/s"}, "p/1/press/s", "1/press"),
        ({"topic": "p/{line}/+/m-{id}", "component": "{id}@{line}"}, "p/1/x/m-7", "7@1"),
        ({"topic": "p/+/state"}, "p/{0}/state", "{0}"),
        ({"topic": "p/#"}, "p/a/b", "a/b"),
        ({"topic": "p/{component}/#"}, "p/a", "a"),  # MQTT 4.7.1.2: '#' includes the parent level
        ({"topic": "z/{component...}/availability"}, "z/hall/lamp/availability", "hall/lamp"),
        ({"topic": "ups/state"}, "ups/state", "ups/state"),
        ({"topic": "ups/state", "component": "ups"}, "ups/state", "ups"),
    ],
)
def test_a_topic_names_its_component(source, topic, name):
    events, _ = route([(topic, "up")], source)
    assert [event.component for event in events] == [name]


@pytest.mark.parametrize(
    ("topic", "outcome"),
    [("/s", "bad_name"), ("a\x1b/s", "bad_name"), ("\ud800/s", "bad_name"), ("$SYS/s", "unmatched")],
)
def test_a_topic_that_names_no_component_is_counted(topic, outcome):
    assert route([(topic, "up")], {"topic": "{component}/s"}) == ([], {outcome: 1})


@pytest.mark.parametrize(
    ("payload", "source", "expected"),
    [
        *[(word, {}, State.UP) for word in ["ONLINE", " ok\r\n", "1", "1.0", '"On"', '{"Up": true}', "up\0"]],
        *[(word, {}, State.DOWN) for word in ["Offline", "0", "0.0", '{"online": false}', '{"status": 0}']],
        ("Standby", {}, State.STANDBY),
        ("maintenance", {}, State.MAINTENANCE),
        ("unknown", {}, State.UNKNOWN),
        ('{"d": {"u": [{}, {"s": "up"}]}}', {"state": "$.d.u[1].s"}, State.UP),
        ('{"a.b": "up"}', {"state": '["a.b"]'}, State.UP),
        ("offline", {"state": "d.s", "values": {"JAM": "down"}}, State.DOWN),
        ("jam", {"values": {"JAM": "Down"}}, State.DOWN),
        ("17", {"values": {"0": "up", "*": "down"}}, State.DOWN),
        ("1", {"values": {"0": "up"}}, "unknown_state"),
        ("boot", {"values": {"boot": "ignore"}}, "ignored"),
        ('{"state": ""}', {"values": {"*": "down"}}, "empty"),
        (" ", {"values": {"*": "down"}}, "empty"),
        ("10", {}, "unknown_state"),
        ('{"state": null}', {}, "no_state"),
        ('{"d": 5}', {"state": "d.s"}, "no_state"),
        ('{"state": "up"} x', {}, "bad_json"),
        pytest.param('{"state": ' + "9" * 5000 + "}", {}, "bad_json", id="long number"),
    ],
)
def test_a_payload_gives_a_state_or_an_outcome(payload, source, expected):
    events, outcomes = read(payload, **source)
    assert [event.state for event in events] + list(outcomes) == [expected]


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        *[
            (time, NOW)
            for time in ['"2026-03-01T10:00:00Z"', '"2026-03-01 11:00"', 1772359200, 1772359200000]
        ],
        (1_700_000_000, 1_700_000_000_000_000),
        *[(time, None) for time in [1772359206, 946684800, 0, "1e999", "NaN", "true", '"soon"', "[1]"]],
    ],
)
def test_an_unbelievable_time_gives_way_to_receipt(time, expected):
    (event,), outcomes = read(f'{{"state": "up", "ts": {time}}}')
    assert (event.time, outcomes) == (expected, {} if expected else {"bad_time": 1})


def test_local_times_that_waited_at_the_broker_are_not_taken_for_another_zone():
    routes, events = routes_of({"topic": "{component}"}), []
    router = Router(routes, OutcomeCounter(), Admissions(tuple, 1))
    router.route(b"a", b'{"state": "up", "ts": "2026-03-01 07:00"}', NOW - 3 * HOUR, Origin.LIVE, events)
    router.route(b"a", b'{"state": "down", "ts": "2026-03-01 08:00"}', NOW, Origin.QUEUED, events)
    assert [event.time for event in events] == [NOW - 3 * HOUR, NOW - 2 * HOUR]


def test_time_and_reason_come_from_the_configured_fields():
    payload = r'{"state": "down", "time": 1772359100, "m": {"at": 1772359200, "why": "jam\ud800\n"}}'
    (event,), _ = read(payload, time="m.at", reason="m.why")
    assert (event.time, event.reason) == (NOW, "jam")
    (event,), outcomes = read(payload, time="none")
    assert (event.time, outcomes) == (None, {})


def test_one_payload_can_hold_several_components():
    sources = [
        {"topic": "{rack}", "component": f"{{rack}}/{part}", "state": part} for part in ["fan", "psu", "fan"]
    ]
    events, _ = route([("r1", '{"fan": 1, "psu": 0}')], *sources)
    assert [event[:4] for event in events] == [
        ("r1/fan", State.UP, None, NOW),
        ("r1/psu", State.DOWN, None, NOW + 1),
    ]


def test_past_the_limit_only_known_components_are_taken():
    messages = [("junk", "?"), *[(name, "up") for name in ["a", "b", "old", "a"]]]
    events, outcomes = route(messages, {"topic": "+"}, known={"old"}, limit=2)
    assert [event.component for event in events] == ["a", "old", "a"]
    assert outcomes == {"unknown_state": 1, "too_many_components": 1}


def test_bad_input_is_logged_once_and_escaped():
    with capture_logs() as logs:
        _, outcomes = route([("a", "\x1b[2J")] * 500, {"topic": "+"})
    assert outcomes == {"unknown_state": 500}
    assert [entry["payload"] for entry in logs] == [r"\x1b[2J"]


filters = st.tuples(st.lists(st.sampled_from("ab+"), min_size=1, max_size=3), st.sampled_from(["", "/#"]))


@seed(3)
@settings(deadline=None, database=None, max_examples=50)
@given(st.lists(filters.map(lambda parts: "/".join(parts[0]) + parts[1]), max_size=4))
def test_each_wanted_topic_matches_exactly_one_subscription(wanted):
    merged = disjoint(wanted)
    for topic in ("/".join(levels) for depth in range(1, 5) for levels in product("abc", repeat=depth)):
        matches = [topic_matches_sub(each, topic) for each in wanted]
        assert [Template(each).match(topic) is not None for each in wanted] == matches
        if any(matches):
            assert sum(topic_matches_sub(each, topic) for each in merged) == 1


def test_subscriptions_that_do_not_overlap_stay_narrow():
    assert disjoint(["a/+/x", "a/+/y", "$SYS/b", "+/b"]) == ("$SYS/b", "+/b", "a/+/x", "a/+/y")


@pytest.mark.parametrize(
    ("after_birth", "delay", "keeps_its_time"),
    [(0.2, 86_400, False), (1, 60, False), (0.2, 0.3, True), (2, 86_400, True)],
)
def test_a_will_may_be_stamped_just_after_its_birth(after_birth, delay, keeps_its_time):
    routes, events = routes_of({"topic": "{component}"}, zone=ZoneInfo("UTC")), []
    router = Router(routes, OutcomeCounter(), Admissions(lambda: (), 1))
    ended = NOW + round(after_birth * SECOND)
    for word, time, received in [("online", NOW, NOW), ("offline", ended, NOW + round(delay * SECOND))]:
        router.route(b"a", f'{{"state": "{word}", "time": {time}}}'.encode(), received, Origin.LIVE, events)
    assert events[-1].time == (ended if keeps_its_time else None)
