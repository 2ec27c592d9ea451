"""Rule 14: real daemons with default settings, on a Mosquitto with its default limits."""

import json
import shutil
import signal
import socket
import time

import pytest

from reliamon.core.history.records import State
from reliamon.store import Location, open_store
from tests.daemon.helpers import TOPIC, column, configure, reported, says
from tests.daemon.pair import Pair
from tests.faults.rig import DefaultMosquitto, LossyRig
from tests.postgres import server
from tests.product import Daemon, command, write_config
from tests.servers import LOOPBACK, _packet, _string, restricted_broker


@pytest.fixture
def plain(tmp_path):
    with DefaultMosquitto(tmp_path / "plain") as broker:
        yield broker


def at_qos_0(broker, name, word):
    hello = _packet(0x10, _string("MQTT") + bytes([4, 2, 0, 0]) + _string(name))
    topic, payload = says(name, word)
    with socket.create_connection((LOOPBACK, broker.port)) as link, link.makefile("rb") as replies:
        link.sendall(hello + _packet(0x30, _string(topic) + payload.encode()) + _packet(0xE0, b""))
        replies.read()


def settled(daemon, broker, name):
    broker.publish([says(name, "up")])
    return daemon.wait_for(lambda scrape: scrape("component_up", component=name))


def assumed(metrics):
    return {
        sample.labels["cause"] for sample in metrics.all("mqtt_assumption_timestamp_seconds") if sample.value
    }


def test_what_a_full_queue_dropped_leaves_no_old_state_standing(tmp_path, plain):
    with Daemon(config := configure(tmp_path, plain)) as daemon:
        plain.publish([says("chiller", "up"), says("other", "up")])
        plain.publish([says("kept", "up")], retain=True)
        daemon.wait_accepted(3)
        daemon.stop()
        stopped = time.time()
        plain.publish([*[says("other", "up")] * 1500, says("chiller", "down"), says("other", "down")])
        plain.publish([says("kept", "down")], retain=True)
        daemon.start()
        metrics = daemon.wait_for(lambda scrape: scrape("component_up", component="kept") == 0)
        (told, *_) = json.loads(daemon.get("/api/v1/health")[1])["mqtt"]["assumptions"]
        assert reported(config, stopped)["chiller"]["coverage"] == 0
    assert column(metrics, "state") == {"chiller": State.UNKNOWN, "other": State.UNKNOWN, "kept": State.DOWN}
    assert told["cause"] == "dropped" in assumed(metrics)
    assert "max_queued_messages" in told["advice"]
    assert told["assumed"] in daemon.log.read_text()


def test_a_restart_is_known_time_except_for_those_whose_messages_it_may_have_lost_or_delayed(tmp_path, plain):
    with Daemon(config := configure(tmp_path, plain)) as daemon:
        at_qos_0(plain, "qos0", "up")
        at_qos_0(plain, "mended", "up")
        daemon.wait_accepted(2)
        plain.publish([says(name, "up") for name in ("still", "repeats", "blinked", "timed", "mended")])
        daemon.wait_accepted(7)
        daemon.stop()
        stopped = time.time()
        at_qos_0(plain, "qos0", "down")
        plain.publish([says("blinked", "down"), says("blinked", "up"), *[says("repeats", "up")] * 900])
        plain.publish([says("timed", "down", time.time())])
        starting = time.time()
        daemon.start()
        metrics = settled(daemon, plain, "last")
        coverage = {name: each["coverage"] for name, each in reported(config, stopped, starting).items()}
    assert coverage == {"still": 1, "repeats": 1, "timed": 1, "mended": 1, "blinked": 0, "qos0": 0, "last": 0}
    assert [column(metrics, "state")[name] for name in ("qos0", "blinked")] == [State.UNKNOWN, State.UP]
    assert assumed(metrics) == {"qos_0", "untimed"}


@pytest.mark.parametrize("lossless", [False, True])
def test_a_long_backlog_is_known_time_on_a_broker_that_kept_it_all(tmp_path, broker, lossless):
    with Daemon(config := configure(tmp_path, broker, {"lossless": lossless})) as daemon:
        at_qos_0(broker, "qos0", "up")
        broker.publish([says("chiller", "up")])
        daemon.wait_accepted(2)
        daemon.stop()
        stopped = time.time()
        broker.publish([says("other", "up")] * 1500)
        daemon.start()
        settled(daemon, broker, "last")
        figures = reported(config, stopped)
    assert (figures["chiller"]["coverage"], figures["qos0"]["coverage"]) == (1, lossless)


def test_a_drop_at_the_end_of_a_burst_is_noticed_while_connected(tmp_path, plain):
    sources = [{"topic": TOPIC}, {"alertmanager": {"components": "db"}}]
    with Daemon(configure(tmp_path, plain, sources=sources)) as daemon:
        settled(daemon, plain, "chiller")
        daemon.process.send_signal(signal.SIGSTOP)
        plain.publish([*[says("other", "up")] * 40_000, says("chiller", "down")])
        daemon.process.send_signal(signal.SIGCONT)
        daemon.wait_for(lambda scrape: scrape("component_state", component="chiller") == State.UNKNOWN)
        daemon.wait_for(lambda scrape: scrape("component_up", component="db"))  # it does not use the broker


def test_a_hand_over_under_load_leaves_no_old_state_standing(tmp_path):
    class LossyPair(Pair, LossyRig):
        pass

    names = [f"m{number}" for number in range(200)]
    with LossyPair(tmp_path, 1, server().database()) as pair:
        pair.publish(600, names)
        assert pair.verify_no_wrong_state() > 150
        pair.other.process.send_signal(signal.SIGSTOP)
        pair.terminate()
        pair.publish(3000, names)
        pair.other.process.send_signal(signal.SIGCONT)
        pair.await_takeover()
        pair.verify_no_wrong_state()
        assert "dropped" in assumed(pair.daemon.metrics())
        assert [gap.session_kept for gap in pair.gaps()] == [True]


@pytest.mark.parametrize(("protocol", "causes"), [("auto", set()), ("3.1.1", {"replay_cut"})])
def test_a_first_start_is_ready_with_all_of_5000_retained_states(tmp_path, plain, protocol, causes):
    plain.publish([says(f"d{number}", "up") for number in range(5000)], retain=True)
    with Daemon(configure(tmp_path, plain, {"protocol": protocol})) as daemon:
        metrics = daemon.metrics()
    assert (sum(column(metrics, "up").values()), assumed(metrics)) == (5000, causes)


def test_our_own_replay_behind_a_backlog_is_not_taken_for_a_loss(tmp_path, plain):
    plain.publish([says(f"d{number}", "up") for number in range(600)], retain=True)
    with Daemon(config := configure(tmp_path, plain, {"protocol": "3.1.1"})) as daemon:
        settled(daemon, plain, "chiller")
        daemon.stop()
        stopped = time.time()
        plain.publish([says("other", "up")] * 900)  # each fits in the queue of 1,000, but not both
        daemon.start()
        assert assumed(settled(daemon, plain, "last")) == set()
        assert reported(config, stopped)["chiller"]["coverage"] == 1


@pytest.mark.parametrize(("client_id", "kinds"), [(None, ["backup", "cp"]), ("plant", ["cp", "export"])])
def test_no_backup_or_copy_takes_the_originals_session(tmp_path, plain, client_id, kinds):
    config = configure(tmp_path, plain, {"client_id": client_id})
    with Daemon(config) as original:
        settled(original, plain, "pump")
        original.stop()
        drills = [tmp_path / name for name in ("backup", "cp", "export")]
        for drill in drills:
            drill.mkdir()
            shutil.copy(config, drill)
        assert command("backup", "-c", config, "-o", drills[0] / "reliamon.db").status == 0
        for file in tmp_path.glob("reliamon.db*"):
            shutil.copy2(file, drills[1])
        assert command("export", "-c", config, "-o", tmp_path / "log.jsonl").status == 0
        assert command("import", "-c", drills[2] / config.name, tmp_path / "log.jsonl").status == 0
        plain.publish([says("pump", "down", time.time())])
        for drill in (tmp_path / kind for kind in kinds):
            with Daemon(drill / config.name) as copy:
                metrics = settled(copy, plain, drill.name)
                assert metrics("component_state", component="pump") == State.UNKNOWN
                assert "copy" in assumed(metrics)
        # A container's volume may come back under another path.
        (moved := tmp_path / "moved").mkdir()
        for file in [config, *tmp_path.glob("reliamon.db*")]:
            file.rename(moved / file.name)
        with Daemon(moved / config.name) as restarted:
            metrics = settled(restarted, plain, "last")
    assert column(metrics, "up") == {"pump": 0, **dict.fromkeys([*kinds, "last"], 1)}
    assert column(metrics, "failures")["pump"] == 1


def test_a_copy_of_a_database_has_another_home():
    homes = []
    for url in [first := server().database(), first, server().database()]:
        with open_store(Location(url=url), create=True) as store:
            homes.append(store.home())
    assert homes[0] == homes[1] != homes[2]


def test_sparkplug_is_ready_under_the_specifications_access_list(tmp_path):
    with restricted_broker(tmp_path, "spBv1.0/#") as broker:
        config = write_config(tmp_path, {"mqtt": {"url": broker.url}, "sources": [{"preset": "sparkplug"}]})
        with Daemon(config) as daemon:
            broker.publish([("spBv1.0/STATE/scada", '{"online": true}')])
            assert daemon.wait_accepted(1)("mqtt_subscribed") == 1
