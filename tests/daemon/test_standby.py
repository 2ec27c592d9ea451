import signal
import time

from reliamon.core.history.records import State
from tests import postgres
from tests.daemon.helpers import promtool_findings
from tests.daemon.pair import TOKEN, Pair
from tests.product import Daemon, command, command_json, write_config, write_events
from tests.servers import free_port, wait_until


def test_a_frozen_killed_or_stopped_daemon_hands_over_with_nothing_lost_or_doubled(tmp_path):
    with Pair(tmp_path, 1, postgres.server().database()) as pair:
        with pair.streaming():
            pair.daemon.wait_accepted(100)
            pair.daemon.process.send_signal(signal.SIGSTOP)
            pair.await_takeover()
            pair.other.process.send_signal(signal.SIGCONT)
            assert pair.other.metrics()("active") == 0
            pair.settle()
            assert pair.daemon.metrics()("mqtt_connections_total") == 1  # it was never thrown off

            pair.daemon.kill()
            dead = pair.daemon
            pair.await_takeover()
            dead.start(ready=False)
            pair.settle()

            assert pair.daemon.stop() == 0
            pair.await_takeover()
        pair.verify()
        assert [gap.session_kept for gap in pair.gaps()] == [True] * 3
        for daemon in (pair.daemon, pair.other):
            assert not any(word in daemon.log.read_text() for word in ("Traceback", postgres.PASSWORD))


def test_a_standby_shows_only_its_own_health_while_commands_work_on_the_store(tmp_path):
    with Pair(tmp_path, 2, postgres.server().database()) as pair:
        pair.publish(50)
        pair.verify()
        scrape = pair.other.metrics()
        assert {each.name: each.value for each in scrape.samples if each.name.startswith("reliamon")} == {
            "reliamon_active": 0,
            "reliamon_build_info": 1,
            "reliamon_store_up": 1,
            "reliamon_config_last_reload_successful": 1,
        }
        assert (promtool_findings(scrape.text), pair.daemon.metrics()("active")) == ("", 1)
        assert [pair.other.get(route)[0] for route in ("/-/healthy", "/-/ready", "/")] == [200, 503, 200]
        status, reply = pair.other.post("/api/v1/events", {"component": "a", "state": "up"}, TOKEN)
        assert (status, "standby" in reply["error"]) == (503, True)

        rows = ["2024-01-01T00:00Z old up", "2024-01-01T01:00Z old down", "2024-01-01T02:00Z old up"]
        assert command("import", "-c", pair.config, write_events(tmp_path, rows)).status == 0
        pair.daemon.wait_for(lambda metrics: metrics("component_failures", component="old") == 1)
        span = ["--from", "2024-01-01T01:00Z", "--for", "15m", "--reason", "seals"]
        assert command("correct", "maintenance", "-c", pair.config, "old", *span).status == 0
        old = command_json("report", "-c", pair.config)["components"]["old"]
        assert (old["down_seconds"], old["maintenance_seconds"]) == (2700, 900)

        sound = pair.config.read_text()
        pair.config.write_text(sound + "nonsense: 1\n")
        assert pair.other.reload()("config_last_reload_successful") == 0
        pair.config.write_text(sound + "slas: {kept: {system: m1, target: 99%, window: month}}\n")
        assert pair.other.reload()("config_last_reload_successful") == 1
        pair.daemon.stop()
        pair.await_takeover()
        assert pair.daemon.metrics()("sla_target_ratio", sla="kept") == 0.99


def test_daemons_ride_out_a_database_that_crashes_and_stays_away(tmp_path):
    with postgres.Postgres() as server, Pair(tmp_path, 3, server.url(), grace="2s") as pair:
        pair.broker.publish([("plant/quiet/state", "up")])
        pair.published.append(("quiet", "up", None))
        with pair.streaming():
            pair.daemon.wait_accepted(100)
            server.crash()
            crashed = time.time()
            for each in (pair.daemon, pair.other):
                each.wait_for(lambda metrics: (metrics("active"), metrics("store_up")) == (0, 0))
                assert [each.get(route)[0] for route in ("/-/healthy", "/-/ready")] == [503, 503]
            back = time.time()
            server.start()
            pair.settle()
        pair.verify()
        (gap,) = pair.gaps()
        assert gap.session_kept
        assert gap.start / 1e6 < crashed < back < gap.end / 1e6
        quiet = command_json("report", "-c", pair.config)["components"]["quiet"]
        assert abs(quiet["unknown_seconds"] - (gap.end - gap.start) / 1e6) < 0.001
        assert pair.daemon.metrics()("component_state", component="quiet") == State.UP


def test_a_daemon_waits_for_an_absent_server_and_not_for_a_wrong_password(tmp_path):
    server = postgres.server()
    daemon = Daemon(write_config(tmp_path, {"store": server.url(port=free_port())}))
    daemon.launch()
    try:
        assert "refused" in wait_until(lambda: (reply := daemon.get("/-/healthy"))[0] == 503 and reply[1])
    finally:
        assert daemon.stop() == 0
    write_config(tmp_path, {"store": server.url().replace(postgres.PASSWORD, "mistaken")})
    daemon.launch()
    try:
        assert daemon.process.wait(30) == 2
    finally:
        daemon.kill()
    said = daemon.log.read_text()
    assert "password authentication failed" in said
    assert not any(word in said for word in ("Traceback", "mistaken", postgres.PASSWORD))
