"""A replica that retired by itself has done so wherever the horizon lies, and for any selection."""

import pytest

from reliamon.app.stored import open_window
from reliamon.core.history.records import State
from reliamon.core.plant import Selection
from tests.app.helpers import Stored, in_miniature
from tests.core.history.helpers import at, event
from tests.product import plant

CONFIGURED = {"components": {"api-*": {"retire_after": "30min"}}, "systems": {"api": {"parallel": ["api-*"]}}}


def stored_with(tmp_path, *rows):
    stored = Stored(tmp_path / "log.db")
    stored.append(map(event, sorted(rows, key=lambda row: int(row.split()[0]))))
    return stored


def flapping(name, minutes):
    return [f"{minute} {name} {('up', 'down')[minute % 2]}" for minute in minutes]


@pytest.mark.parametrize(
    ("peer_heard", "window", "state"),
    [
        (range(10, 50), (100, 110), State.RETIRED),  # long before the window
        (range(200, 240), (20, 30), State.RETIRED),  # long after it
        (range(10, 30), (100, 110), State.UNKNOWN),  # not for long enough
    ],
)
def test_a_question_about_one_replica_hears_its_peers_outside_the_window(tmp_path, peer_heard, window, state):
    peer = [*flapping("api-b", peer_heard), f"{peer_heard.stop} api-b unknown"]
    others = [*flapping("api-b", range(60, 63)), "63 api-b unknown", *flapping("api-b", range(300, 303))]
    stored = stored_with(tmp_path, "0 api-a up", "10 api-a unknown", *peer, *others, "303 api-b unknown")
    part, span = plant(CONFIGURED).only(Selection(components=["api-a"])), (at(window[0]), at(window[1]))
    with in_miniature(5):
        monitor = open_window(stored.location, part, span, at(400)).monitor
    monitor.prepare(span, at(400))
    assert monitor.timeline("api-a").state_at(span[0] + 1) == state


def test_a_retirement_that_reaches_back_over_the_horizon_renews_the_summaries(tmp_path):
    stored, configured = stored_with(tmp_path, "0 api-a up", "10 api-a unknown"), plant(CONFIGURED)
    with in_miniature(5):
        monitor = stored.open_at(configured, 50).monitor
        monitor.snapshot(at(100))
        stored.append(later := [event("100 api-b up")])
        monitor.apply(later)
        monitor.snapshot(at(129))
        assert not monitor.fleet.outdated
        monitor.snapshot(at(130))
        assert monitor.fleet.outdated
        monitor = stored.open_at(configured, 50).monitor
        monitor.snapshot(at(130))
    assert not monitor.fleet.outdated
    assert monitor.timeline("api-a").last_change == (at(10), State.RETIRED)
