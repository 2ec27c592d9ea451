"""What polls and alerts do about gaps, lost messages and a step of the clock, with a real Prometheus."""

import time

import pytest

from reliamon import clock
from reliamon.core.history.records import State
from reliamon.core.units import HOUR, MINUTE, SECOND
from tests.query_servers import QueryFrontend
from tests.servers import Prometheus
from tests.sources.rig import running, wall_clock


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Prometheus(tmp_path_factory.mktemp("prometheus")) as server:
        yield server


def polled(server, query="vector(1)"):
    return {"prometheus": {"url": server.url, "query": query, "component": "pump", "interval": "100ms"}}


def states(rig, name):
    """By their time. Of two events at one instant, the later counts."""
    return {event.time: event.state for event in rig.events if event.component == name}


async def test_each_gap_is_restated_though_a_drop_follows_before_the_next_poll(tmp_path, broker, server):
    async with running(tmp_path, broker.url, others=[polled(server)]) as rig:
        await rig.stored(1)
        watch, starts = rig.intake._watch, []
        for _ in range(2):
            watch.lost(wall_clock())
            starts.append(watch.lost_at)
            end = watch.gained(session_kept=False)
            time.sleep(0.001)  # noqa: ASYNC251 - no poll may come between
        watch.messages_lost(end + 1)
        watch.messages_lost(end + 2)
        await rig.until(lambda: end + 2 in states(rig, "pump"))
    assert [gap.start for gap in rig.gaps] == starts
    assert list(states(rig, "pump").items())[1:] == [(each, State.UP) for each in [*starts, end + 2]]


async def test_alerts_vouch_for_a_lost_broker_but_not_for_a_frozen_daemon(tmp_path, broker):
    alerts = {"alertmanager": {"components": ["db"]}}
    async with running(tmp_path, broker.url, others=[alerts]) as rig:
        await rig.stored(1)
        woke = rig.intake._watch.woke(wall_clock() - 2 * MINUTE)
        await rig.stored(2)
        broker.stop()
        await rig.stored(3)
        assert list(states(rig, "db").items())[1:] == [(woke, State.UP), (rig.blind_since, State.UP)]


@pytest.mark.parametrize("machine_is_right", [True, False])
async def test_after_a_step_back_polls_and_fetches_ask_for_the_servers_present(
    tmp_path, server, monkeypatch, machine_is_right
):
    now = int(time.time())
    monkeypatch.setattr(clock, "now", clock.Clock())
    if machine_is_right:
        clock.now.not_before(now * SECOND + HOUR)
    else:
        true = time.time_ns
        monkeypatch.setattr(time, "time_ns", lambda: true() - HOUR * 1000)
    up_only_at_present = f"abs(vector(time()) - {now}) < bool 600"
    with QueryFrontend(server) as frontend:
        async with running(
            tmp_path, None, clock=clock.now, others=[polled(frontend, up_only_at_present)]
        ) as rig:
            await rig.stored(1)
            assert rig.events[0].state == State.UP
            frontend.failing = ("query",)
            await rig.until(lambda: State.UNKNOWN in states(rig, "pump").values())
            frontend.failing = ()
            await rig.until(lambda: State.UNKNOWN not in states(rig, "pump").values())
    assert set(states(rig, "pump").values()) == {State.UP}
