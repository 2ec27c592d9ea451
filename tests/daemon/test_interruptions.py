"""Rule 8: what a long gap and a lost session leave in the figures."""

import time

import pytest

from reliamon.core.history.records import State
from tests.daemon.helpers import column, configure, reported, says
from tests.product import Daemon


def test_a_gap_beyond_the_grace_is_unknown_until_a_components_own_event(tmp_path, broker):
    config = configure(tmp_path, broker, {"grace": "0.1s"})
    with Daemon(config) as daemon:
        broker.publish([says("quiet", "up"), says("busy", "up"), says("last", "up")])
        daemon.wait_accepted(3)
        daemon.kill()
        start = round(time.time() + 0.01, 2)
        broker.publish([says("busy", "down", start + 0.1)])
        time.sleep(0.35)
        daemon.start()
        metrics = daemon.wait_for(lambda scrape: scrape("component_up", component="busy") == 0)
        figures = reported(config, start, start + 0.3)

    assert column(metrics, "up") == {"quiet": 1, "busy": 0, "last": 1}
    assert figures["quiet"]["unknown_seconds"] == pytest.approx(0.3, abs=1e-5)
    assert figures["busy"]["unknown_seconds"] == pytest.approx(0.1, abs=1e-5)
    assert figures["busy"]["down_seconds"] == pytest.approx(0.2, abs=1e-5)


def test_after_a_lost_session_each_component_is_unknown_until_heard_from(tmp_path, broker):
    config = configure(tmp_path, broker)
    with Daemon(config) as daemon:
        broker.publish([says("a", "up"), says("b", "up"), says("last", "up")])
        daemon.wait_accepted(3)
        broker.stop()
        daemon.wait_for(lambda scrape: scrape("mqtt_connected") == 0)
        lost = time.time()
        broker.forget_sessions()
        broker.start()
        blind = daemon.wait_for(lambda scrape: scrape("mqtt_subscribed"))
        unheard = time.time()
        broker.publish([says("a", "down")])
        metrics = daemon.wait_for(lambda scrape: scrape("component_up", component="a") == 0)
        figures = reported(config, lost, unheard)

    assert set(column(blind, "state").values()) == {State.UNKNOWN}
    assert [column(metrics, "state")[name] for name in "ab"] == [State.DOWN, State.UNKNOWN]
    assert column(metrics, "failures") == {"a": 0, "b": 0, "last": 0}
    assert [(figures[name]["coverage"], figures[name]["availability"]) for name in "ab"] == [(0, None)] * 2


@pytest.mark.parametrize("session_kept", [True, False])
def test_a_retained_replay_opens_no_second_outage(tmp_path, broker, session_kept):
    config = configure(tmp_path, broker)
    start = int(time.time()) - 100
    outages = [says("plain", "down"), says("timed", "down", start + 10)]
    with Daemon(config) as daemon:
        broker.publish([says("plain", "up"), says("timed", "up", start), *outages], retain=True)
        daemon.wait_accepted(4)
        daemon.stop()
        if not session_kept:
            broker.restart(keep_sessions=False)
            broker.publish(outages, retain=True)
        daemon.start()
        broker.publish([says("last", "up")])
        replayed = daemon.wait_for(lambda scrape: scrape("component_up", component="last"))
        broker.publish([says("plain", "up"), says("timed", "up")])
        daemon.wait_for(lambda scrape: scrape("component_up", component="timed") == 1)
        figures = reported(config)

    assert replayed("events_total", outcome="accepted") == 3
    assert replayed("component_up", component="plain") == 0
    assert [figures[name]["failures"] for name in ("plain", "timed")] == [1, 1]
    assert figures["plain"]["repairs"] == 1
