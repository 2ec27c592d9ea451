"""SIGHUP, with the real daemon and broker."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from reliamon.core.history.records import Event, Gap
from reliamon.daemon.swapping import WARM_UP_SECONDS
from reliamon.store import open_store
from tests.daemon.helpers import TOPIC, column, configure, log_lines, says
from tests.product import Daemon, command_json, write_config, write_events
from tests.servers import Mosquitto, wait_until

PLANT = {
    "components": {"pump": {"mttf": "100h", "mttr": "1h"}},
    "systems": {"line": {"series": ["pump"]}},
    "slas": {"line": {"system": "line", "target": "99%"}},
}
SUCCESSFUL, LOADED = "config_last_reload_successful", "config_last_reload_success_timestamp_seconds"


@contextmanager
def repeating(step):
    """Calls `step` in a thread until the block ends, and gives the list of its results."""
    done, results = threading.Event(), []

    def loop():
        while not done.wait(0.005):
            results.append(step())

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(loop)
        try:
            yield results
        finally:
            done.set()
        running.result()


def cycles(broker):
    """Five failures at each step. No payload has a time, so a lost or repeated event would show."""
    return repeating(lambda: broker.publish([says("pump", "down"), says("pump", "up")] * 5))


def stored(folder, kind):
    with open_store(folder / "reliamon.db", create=False) as store:
        return [record for batch in store.read() for record in batch if isinstance(record, kind)]


def assert_exact(daemon, steps, others):
    scrape = daemon.wait_accepted(10 * len(steps) + others)
    assert scrape("component_failures", component="pump") == 5 * len(steps) > 0
    assert scrape("events_total", outcome="accepted") == 10 * len(steps) + others
    assert len(stored(daemon.folder, Event)) == 10 * len(steps) + others
    return scrape


def test_reloads_under_a_stream_lose_nothing_and_leave_no_gap(tmp_path, broker):
    with Daemon(configure(tmp_path, broker, **PLANT)) as daemon:
        broker.publish([says("pump", "up")], retain=True)
        daemon.wait_for(lambda scrape: scrape.all("system_predicted_availability_ratio"))
        first = daemon.wait_for(lambda scrape: scrape("sla_breach_probability", sla="line") is not None)
        with cycles(broker) as steps, repeating(lambda: (daemon.get("/-/ready"), daemon.metrics())) as seen:
            changed = PLANT | {"slas": {"line": {"system": "line", "target": "90%"}}}
            configure(tmp_path, broker, **changed, sources=[{"topic": TOPIC}, {"topic": "yard/{component}"}])
            assert daemon.reload()("sla_target_ratio", sla="line") == 0.9
            broker.publish([("yard/gate", "down")], retain=True)
            daemon.wait_for(lambda scrape: scrape("component_up", component="gate") == 0)

            window = {"components": ["gate"], "from": "2024-01-01", "to": "2099-01-01"}
            configure(tmp_path, broker, **changed, maintenance=[window])
            assert daemon.reload()("component_state", component="gate") == 3
        last = assert_exact(daemon, steps, 2)

    assert (last(SUCCESSFUL), last("mqtt_connections_total"), stored(tmp_path, Gap)) == (1, 1, [])
    assert last(LOADED) > first(LOADED)
    assert {ready for ready, _ in seen} == {(200, "ok\n")}
    for name in ("system_predicted_availability_ratio", "sla_breach_probability"):
        assert all(scrape.all(name) for _, scrape in seen), name
    accepted = [scrape("events_total", outcome="accepted") for _, scrape in seen]
    assert accepted == sorted(accepted)


def test_a_wider_topic_and_new_connection_settings_double_nothing(tmp_path, broker):
    wider = [{"topic": "+/{component}/state"}]
    with Daemon(configure(tmp_path, broker)) as daemon:
        broker.publish([says("pump", "up")])
        with cycles(broker) as steps:
            configure(tmp_path, broker, sources=wider)
            daemon.reload()
            broker.publish([("yard/gate/state", "up")], retain=True)
            daemon.wait_for(lambda scrape: scrape("component_up", component="gate"))
            broker.publish([("yard/gate/state", "")], retain=True)
            configure(tmp_path, broker, {"keepalive": "20s"}, sources=wider)
            daemon.reload()
            daemon.wait_for(
                lambda scrape: scrape("mqtt_connections_total") == 2 and scrape("mqtt_subscribed")
            )
        assert_exact(daemon, steps, 2)

    assert [gap.session_kept for gap in stored(tmp_path, Gap)] == [True]


def test_a_broker_can_be_added_changed_and_removed(tmp_path, broker):
    with Daemon(write_config(tmp_path, "")) as daemon, Mosquitto(tmp_path / "second") as second:
        for count, each in enumerate([broker, second], 1):
            each.publish([says(f"at_{count}", "up")], retain=True)
            configure(tmp_path, each)
            daemon.reload()
            scrape = daemon.wait_accepted(count)
        assert column(scrape, "up") == {"at_2": 1}  # the second broker knows nothing of the first's
        write_config(tmp_path, "")
        assert daemon.reload()("mqtt_connected") is None
        assert daemon.get("/-/ready")[0] == 200
        assert daemon.stop() == 0


def test_a_bad_file_changes_nothing_and_a_new_store_waits_for_a_restart(tmp_path):
    config = write_config(tmp_path, PLANT | {"systems": PLANT["systems"] | {"farm": {"series": ["node-*"]}}})
    with Daemon(config) as daemon:
        first = daemon.wait_for(lambda scrape: scrape.all("system_predicted_nines"))
        assert first(SUCCESSFUL) == 1
        for spoil in (lambda: config.write_text("slaz: {}"), config.unlink):
            spoil()
            scrape = daemon.reload()
            assert (scrape(SUCCESSFUL), scrape(LOADED)) == (0, first(LOADED))
            assert scrape("sla_target_ratio", sla="line") == 0.99
        write_config(tmp_path, {"store": "other.db"})
        scrape = daemon.reload()
        assert (scrape(SUCCESSFUL), scrape.all("sla_target_ratio")) == (1, [])

    lines = log_lines(daemon)
    assert "did you mean 'slas'?" in next(line["problem"] for line in lines if line["level"] == "error")
    assert "'store' changes only with a restart" in [line["event"] for line in lines]
    assert not (tmp_path / "other.db").exists()
    assert [line["level"] for line in lines if "'farm'" in line["event"]] == ["info"]


def test_sighup_during_the_start_is_kept_for_later(tmp_path):
    """The file is a pipe, which holds the daemon in its start until the signal is sent."""
    config, log = tmp_path / "reliamon.yaml", tmp_path / "log"
    os.mkfifo(config)
    line = [sys.executable, "-m", "reliamon", "run", "-c", config, "--listen", "127.0.0.1:0"]
    with log.open("w") as errors, subprocess.Popen(line, stderr=errors) as process:
        try:
            with config.open("w"):
                process.send_signal(signal.SIGHUP)
                write_config(tmp_path, "", "plain.yaml").replace(config)
            wait_until(lambda: process.poll() is not None or '"reloaded"' in log.read_text())
        finally:
            process.terminate()
    assert process.returncode == 0


def test_a_reload_drops_no_series_however_slow_the_workers_are(tmp_path):
    """The workers are frozen for longer than the warm-up. Only the daemon with a changed SLA must wait."""

    def series(daemon):
        kinds = "reliamon_sla_", "reliamon_system_"
        return {(s.name, *s.labels.items()) for s in daemon.metrics().samples if s.name.startswith(kinds)}

    def signal_workers(daemon, number):
        for children in Path(f"/proc/{daemon.process.pid}/task").glob("*/children"):
            for pid in children.read_text().split():
                os.kill(int(pid), number)

    def reloaded(daemon):
        return any(line["event"] == "reloaded" for line in log_lines(daemon))

    now, daemons = int(time.time()), []
    for name in ("same", "changed"):
        (folder := tmp_path / name).mkdir()
        config = write_config(folder, PLANT)
        rows = [f"{now - hours * 3600 + 60 * up} pump {up}" for hours in range(2000, 0, -50) for up in (0, 1)]
        command_json(
            "import", "-c", config, write_events(folder, [*rows, f"{now} pump 1"]), "--to", now + 600
        )
        daemons.append(Daemon(config))
    with daemons[0] as same, daemons[1] as changed:
        wanted = [
            "sla_breach_probability",
            "system_predicted_mttf_seconds",
            "system_failures_tolerated",
        ]
        for daemon in daemons:
            daemon.wait_for(lambda metrics: all(metrics.all(name) for name in wanted))
        write_config(same.folder, PLANT | {"components": PLANT["components"] | {"fan": {}}})
        write_config(changed.folder, PLANT | {"slas": {"line": {"system": "line", "target": "98%"}}})
        before = series(same), series(changed)
        with repeating(
            lambda: (time.sleep(0.1), before[0] - series(same), before[1] - series(changed))
        ) as lost:
            for daemon in daemons:
                signal_workers(daemon, signal.SIGSTOP)
                daemon.process.send_signal(signal.SIGHUP)
            try:
                wait_until(lambda: reloaded(same), 3 * WARM_UP_SECONDS)
                scrapes = len(lost)
                wait_until(lambda: len(lost) > scrapes + 10)
                assert not reloaded(changed)
            finally:
                for daemon in daemons:
                    signal_workers(daemon, signal.SIGCONT)
            changed.wait_for(lambda metrics: metrics("sla_target_ratio") == 0.98)
        assert [each for each in lost if any(each)] == []


COUNTS_MONITORS = """
import gc, os, signal
from reliamon.core.monitor import Monitor
def count(*_):
    os.write(1, b"monitors: %d\\n" % sum(type(each) is Monitor for each in gc.get_objects()))
signal.signal(signal.SIGUSR1, count)
from reliamon.cli import main
main()
"""


def test_a_reload_frees_the_old_monitor(tmp_path):
    sla = {"system": "pair", "target": "99%", "window": "month"}
    plant = {"components": {"a": {}, "b": {}}, "systems": {"pair": {"parallel": ["a", "b"]}}}
    daemon = Daemon(write_config(tmp_path, plant | {"slas": {"pair": sla}}))
    daemon.program = [sys.executable, "-c", COUNTS_MONITORS]
    with daemon:
        for _ in range(2):
            assert daemon.get("/api/v1/slas/pair")[0] == 200
            daemon.reload()

        def has_one_monitor():
            daemon.process.send_signal(signal.SIGUSR1)
            time.sleep(0.5)
            return "monitors: 1\n" in daemon.log.read_text()

        wait_until(has_one_monitor)
