"""Delivery, gaps and bad input, against a real Mosquitto."""

import asyncio
import signal
import sqlite3
from contextlib import closing
from itertools import pairwise

import pytest
from structlog.testing import capture_logs

from reliamon.core.history.records import Event, Gap, Import, Origin, State
from reliamon.sources.mqtt.wire import Link
from reliamon.store import Staged, open_store
from tests.sources.rig import running, wall_clock

PUMP = "plant/pump/state"
both_protocols = pytest.mark.parametrize("protocol", ["5", "3.1.1"])


def numbered(start, stop):
    return [(PUMP, f'{{"up": {n % 2}, "reason": {n}}}') for n in range(start, stop)]


def numbers(rig):
    return [int(event.reason) for event in rig.events]


def in_store(folder):
    with open_store(folder / "store.db", create=False) as store:
        return [record for batch in store.read() for record in batch]


@both_protocols
async def test_a_burst_is_stored_once_and_in_order(tmp_path, broker, protocol):
    async with running(tmp_path, broker.url, protocol=protocol) as rig:
        broker.publish(numbered(0, 10_000))
        await rig.stored(10_000)
        health = rig.intake.health()
    assert numbers(rig) == list(range(10_000))
    assert in_store(tmp_path) == rig.records == rig.events  # a first connection follows no gap
    assert all(a.received < b.received for a, b in pairwise(rig.events))
    assert {event.origin for event in rig.events} == {Origin.LIVE}
    assert (health.connected, health.store_ok, health.connections, health.problem) == (True, True, 1, None)
    assert health.last_event == health.last_message["plant/{component}/state"] == rig.events[-1].received
    assert rig.outcomes == {"accepted": 10_000}


@both_protocols
async def test_a_restart_logs_a_gap_and_then_the_backlog(tmp_path, broker, protocol):
    async with running(tmp_path, broker.url, protocol=protocol) as rig:
        broker.publish([(PUMP, "down")], retain=True)
        await rig.stored(1)
        before_stop = wall_clock()
    stopped = rig.blind_since
    broker.publish([("plant/fan/state", "up")] * 100)
    async with running(tmp_path, broker.url, protocol=protocol, ready=False) as rig:
        assert rig.blind_since == stopped >= before_stop
        await rig.stored(102)
        await rig.until(lambda: not rig.intake._broker.receiver.in_backlog)
        broker.publish([(PUMP, "up")])
        await rig.stored(103)
        assert rig.blind_since is None
    _, gap, *later = rig.records
    assert gap == Gap(stopped, gap.end, session_kept=True)
    assert stopped < gap.end <= later[0].received
    assert [event.origin for event in later] == [Origin.QUEUED] * 100 + [Origin.RETAINED, Origin.LIVE]


@both_protocols
async def test_redelivery_neither_doubles_nor_loses(tmp_path, broker, protocol, monkeypatch):
    monkeypatch.setattr(Link, "acknowledge", lambda *_: None)  # as if killed between commit and ack
    async with running(tmp_path, broker.url, protocol=protocol) as rig:
        broker.publish(numbered(0, 6))
        await rig.stored(6)
        rig.intake._broker.receiver.stop()  # the next ones are sent to us, and never read
        broker.publish(numbered(6, 10))
    monkeypatch.undo()
    async with running(tmp_path, broker.url, protocol=protocol) as rig:
        await rig.stored(10)
    assert numbers(rig) == list(range(10))
    assert rig.outcomes == {"accepted": 4, "duplicate": 6}


async def test_a_stop_acknowledges_what_it_took(tmp_path, broker, monkeypatch):
    monkeypatch.setattr("reliamon.daemon.intake.writer.GATHER_SECONDS", 60)
    async with running(tmp_path, broker.url) as rig:
        broker.publish(numbered(0, 5))
        await rig.until(lambda: rig.intake.health().queue_depth + len(rig.events) == 5)
    assert len(in_store(tmp_path)) == 5
    async with running(tmp_path, broker.url) as rig:
        pass
    assert rig.outcomes == {}


@pytest.mark.parametrize("kept", [True, False])
async def test_a_broker_restart_is_a_gap_that_says_whether_the_session_was_kept(tmp_path, broker, kept):
    async with running(tmp_path, broker.url) as rig:
        broker.stop()
        await rig.until(lambda: rig.blind_since)
        blind_since, health = rig.blind_since, rig.intake.health()
        assert (health.connected, health.subscribed) == (False, False)
        assert broker.url in health.problem
        broker.restart(keep_sessions=kept)
        await rig.until(lambda: rig.intake.health().subscribed)
        broker.publish([(PUMP, "up")])
        await rig.stored(1)
        assert (rig.blind_since, rig.intake.health().problem) == (None, None)
    assert [(gap.start, gap.session_kept) for gap in rig.gaps] == [(blind_since, kept)]


async def test_a_half_open_connection_is_blind_from_when_the_broker_was_last_heard(tmp_path, broker):
    async with running(tmp_path, broker.url, keepalive="2s") as rig:
        alive = rig.store.last_alive()
        await rig.until(lambda: rig.store.last_alive() > alive)  # it moves with no events at all
        broker.signal(signal.SIGSTOP)
        await asyncio.sleep(0.1)
        frozen = wall_clock()
        await rig.until(lambda: rig.blind_since)
        assert rig.store.last_alive() <= rig.blind_since <= frozen


async def test_a_failing_store_is_a_gap_and_loses_nothing(tmp_path, broker, monkeypatch):
    monkeypatch.setattr("reliamon.daemon.intake.writer.PATIENCE_SECONDS", 0)
    acknowledged = []
    acknowledge = Link.acknowledge
    monkeypatch.setattr(
        Link, "acknowledge", lambda link, ids: (acknowledged.extend(ids), acknowledge(link, ids))
    )
    async with running(tmp_path, broker.url) as rig:
        with closing(sqlite3.connect(tmp_path / "store.db")) as other:
            other.execute("BEGIN IMMEDIATE")
            acknowledged.clear()  # of the broker's answers about its version
            broker.publish(numbered(0, 10))
            await rig.until(lambda: rig.blind_since)
            assert not rig.intake.health().store_ok
            assert "locked" in rig.intake.health().problem
            assert rig.events == acknowledged == []
            broker.publish(numbered(10, 20))
        await rig.stored(20)
        assert (rig.blind_since, rig.intake.health().store_ok) == (None, True)
    assert numbers(rig) == list(range(20))
    assert [gap.session_kept for gap in rig.gaps] == [True]


async def test_a_stop_does_not_wait_for_a_failing_store(tmp_path, broker):
    with closing(sqlite3.connect(tmp_path / "store.db")) as other:
        async with running(tmp_path, broker.url) as rig:
            other.execute("BEGIN IMMEDIATE")
            broker.publish(numbered(0, 3))
            await rig.until(lambda: rig.intake.health().queue_depth == 3)
    async with running(tmp_path, broker.url) as rig:
        await rig.stored(3)
    assert numbers(rig) == [0, 1, 2]


async def test_a_full_queue_pauses_reading_and_resumes(tmp_path, broker, monkeypatch):
    monkeypatch.setattr("reliamon.sources.mqtt.flow.MAX_QUEUED", 5)
    async with running(tmp_path, broker.url) as rig:
        broker.publish(numbered(0, 3000))
        await rig.stored(3000)
    assert numbers(rig) == list(range(3000))


async def test_times_of_receipt_increase_across_a_restart_with_the_clock_set_back(tmp_path, broker):
    for count, now in [(3, 1_800_000_000_000_000), (6, 1_700_000_000_000_000)]:
        async with running(tmp_path, broker.url, clock=lambda now=now: now) as rig:
            broker.publish([(PUMP, "up")] * 3)
            await rig.stored(count)
    (gap,) = rig.gaps
    received = [event.received for event in rig.events]
    assert received == sorted(set(received))
    assert received[2] <= gap.start < gap.end <= received[3]


async def test_bad_input_is_counted_and_stops_nothing_even_when_retained(tmp_path, broker):
    bad = [b"\xff\xfe", b"x" * 3_000_000, b"[" * 100_000 + b"]" * 100_000, "sideways", '{"a": 1}']
    messages = [(f"plant/bad{n}/state", payload) for n, payload in enumerate(bad)]
    messages += [(f"plant/{'n' * 257}/state", "up"), ("plant/late/state", '{"state": "down", "time": 1e999}')]
    messages += [(f"plant/{name}/state", "up") for name in ['Pump 3" A\\B', "a-b", "a_b"]]
    broker.publish(messages, retain=True)
    once = ["not_utf8", "oversized", "bad_json", "unknown_state", "no_state", "bad_name", "bad_time", "empty"]
    for _ in range(2):
        async with running(tmp_path, broker.url) as rig:
            broker.publish([(PUMP, "")])
            await rig.until(lambda: "empty" in rig.outcomes)
        assert rig.outcomes == {"accepted": 4, **dict.fromkeys(once, 1)}
    assert rig.component_names == {"late", 'Pump 3" A\\B', "a-b", "a_b"}
    assert {event.time for event in rig.events} == {None}


@both_protocols
async def test_overlapping_sources_give_one_event(tmp_path, broker, protocol):
    broker.publish([(PUMP, "up")], retain=True)
    topics = ["plant/{component}/state", "plant/pump/{component}"]
    async with running(tmp_path, broker.url, topics=topics, protocol=protocol) as rig:
        broker.publish([(PUMP, "down"), ("plant/pump/motor", "up")])
        await rig.until(lambda: "motor" in rig.component_names)
    assert [event[:2] for event in rig.events] == [
        ("pump", State.UP),
        ("pump", State.DOWN),
        ("motor", State.UP),
    ]


async def test_a_removed_source_is_unsubscribed(tmp_path, broker):
    async with running(tmp_path, broker.url, topics=["old/{component}", "new/{component}"]):
        pass
    async with running(tmp_path, broker.url, topics=["new/{component}"]) as rig:
        broker.publish([("old/a", "up"), ("new/b", "up")])
        await rig.stored(1)
        assert rig.store.session().subscriptions == ("new/+",)
    assert rig.outcomes == {"accepted": 1}


async def test_a_silent_source_is_named(tmp_path, broker, monkeypatch):
    monkeypatch.setattr("reliamon.sources.mqtt.broker.SILENT_SOURCE_SECONDS", 0)
    with capture_logs() as logs:
        async with running(tmp_path, broker.url, topics=["quiet/{component}"]) as rig:
            await rig.until(lambda: any(entry.get("topic") == "quiet/{component}" for entry in logs))


@pytest.mark.parametrize("with_broker", [True, False])
async def test_an_import_reaches_the_listener_in_the_order_of_the_log(tmp_path, broker, with_broker):
    async with running(tmp_path, broker.url if with_broker else None) as rig:
        broker.publish(numbered(0, 50))
        with (
            open_store(tmp_path / "store.db", create=True) as other,
            Staged([Event("old", State.UP, 5, 9, Origin.IMPORTED)], end=7) as staged,
        ):
            other.add_import(staged)
        broker.publish(numbered(50, 100))
        await rig.stored(101 if with_broker else 1)
    assert [each[:3] for each in rig.records if isinstance(each, Import)] == [(("old",), 5, 7)]
    assert rig.records == in_store(tmp_path)


async def test_a_fault_in_the_listener_ends_the_run(tmp_path, broker):
    async def run():
        async with running(tmp_path, broker.url) as rig:
            rig.apply = lambda records: 1 / 0
            broker.publish([(PUMP, "up")])
            await rig.stored(1)

    with pytest.raises(ZeroDivisionError):
        await run()
