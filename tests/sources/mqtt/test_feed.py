"""What a feed makes of the copies that overlapping subscriptions can bring."""

from types import SimpleNamespace

from reliamon import clock
from reliamon.core.history.records import Origin
from reliamon.sources.messages.admissions import Admissions
from reliamon.sources.messages.routes import Route, Router
from reliamon.sources.messages.topics import Template
from reliamon.sources.mqtt.delivery import Deliveries
from reliamon.sources.mqtt.feed import Feed, ReceiptClock
from reliamon.sources.outcomes import OutcomeCounter


def test_a_copy_is_dropped_only_within_one_overlap():
    tally, submitted = OutcomeCounter(), []
    router = Router([Route(Template("+"))], tally, Admissions(set, 1))
    inlet = SimpleNamespace(submit=lambda records, _: submitted.extend(records))
    feed = Feed(router, Deliveries([], kept=1), tally, inlet, ReceiptClock(0, clock.now, None))
    for overlapping, words in [(True, b"up up down down up"), (False, b"down down"), (True, b"up")]:
        feed.expect_echoes(overlapping)
        feed.route([(0x30, 0, b"pump", word) for word in words.split()], Origin.LIVE)

    assert [event.state.name for event in submitted] == ["UP", "DOWN", "UP", "DOWN", "DOWN", "UP"]
