"""Two levels of real daemons."""

import time
from contextlib import ExitStack

from tests import postgres
from tests.daemon.helpers import configure, promtool_findings, says
from tests.product import Daemon, command, command_json, write_config
from tests.servers import Mosquitto, wait_until

SYSTEMS = {"cooling": {"parallel": ["a", "b"]}, "line #1": {"series": ["a", "b"]}}
DOWN, UP, UNKNOWN = 0, 1, 4


def folders(tmp_path):
    for name in ("lower", "upper"):
        (tmp_path / name).mkdir()
    return tmp_path / "lower", tmp_path / "upper"


def shows(daemon, states):
    daemon.wait_for(lambda m: all(m("component_state", component=name) == at for name, at in states.items()))


def test_the_upper_level_gets_the_lower_levels_figures(tmp_path, broker):
    low, high = folders(tmp_path)
    start = int(time.time()) - 1000

    def figures(config, kind, name):
        report = command_json("report", "-c", config, "--from", start, "--to", start + 900)
        found = report[kind].get(name, {})
        return [found.get(key) for key in ("up_seconds", "down_seconds", "unknown_seconds", "failures")]

    def agree(expected):
        wait_until(lambda: figures(below, "systems", "line #1") == expected)
        wait_until(lambda: figures(above, "components", "north/line #1") == expected)

    with Mosquitto(tmp_path / "top") as top:
        publish = {"name": "north", "mqtt": {"url": top.url}}
        below = configure(low, broker, systems=SYSTEMS, publish=publish)
        sections = {"mqtt": {"url": top.url}, "sources": [{"preset": "reliamon"}]}
        above = write_config(high, sections | {"systems": {"region": {"series": ["north/*"]}}})
        with Daemon(below) as lower, Daemon(above) as upper:
            story = [("a", "up", 0), ("b", "up", 0), ("a", "down", 100), ("a", "up", 130)]
            broker.publish([says(name, state, start + at) for name, state, at in story])
            agree([870, 30, 0, 1])
            assert promtool_findings(lower.wait_for(lambda m: m("publish_up") == 1).text) == ""

            broker.publish(
                [says("a", "up", start + 100), says("b", "down", start + 50), says("b", "up", start + 57)]
            )
            agree([893, 7, 0, 1])  # one outage is withdrawn, and an earlier one comes late

            top.stop()
            lower.wait_for(lambda m: m("publish_up") == 0)
            broker.publish([says("a", "down", start + 200), says("a", "up", start + 211)])
            top.start()
            agree([882, 18, 0, 2])
            shows(upper, {"north": UP, "north/cooling": UP})

            lower.kill()
            shows(upper, {"north": DOWN, "north/cooling": UNKNOWN, "north/line #1": UNKNOWN})
            assert upper.metrics()("system_state", system="region") == UNKNOWN
            broker.publish([says("a", "down")])
            lower.start()
            shows(upper, {"north": UP, "north/cooling": UP, "north/line #1": DOWN})
            window = "--from", start, "--to", f"{time.time() - 1:.6f}"
            lows, highs = (command_json("report", "-c", each, *window) for each in (below, above))
            assert highs["components"]["north/cooling"] == lows["systems"]["cooling"] | {"labels": {}}

            configure(low, broker, systems=SYSTEMS, publish=publish | {"systems": "line*"})
            lower.reload()
            shows(upper, {"north/cooling": UNKNOWN, "north/line #1": DOWN})
            assert lower.stop() == 0
            shows(upper, {"north": DOWN, "north/line #1": UNKNOWN})
        assert "Traceback" not in lower.log.read_text() + upper.log.read_text()


def test_a_copy_publishes_only_once_its_original_is_silent(tmp_path, broker):
    live, drill = folders(tmp_path)
    publish = {"name": "north", "mqtt": {"url": broker.url, "keepalive": "3s"}}
    config = configure(live, broker, systems=SYSTEMS, publish=publish)
    with Daemon(config) as original:
        original.wait_for(lambda m: m("publish_up") == 1)
        assert command("backup", "-c", config, "-o", drill / "reliamon.db").status == 0
        with Daemon(configure(drill, broker, systems=SYSTEMS, publish=publish)) as copy:
            wait_until(lambda: "only if its original does not" in copy.log.read_text())
            sent = original.metrics()("published_messages_total")
            original.wait_for(lambda m: m("published_messages_total") >= sent + 4)  # over a keepalive
            assert copy.metrics()("published_messages_total") == 0
            assert "cannot publish" not in original.log.read_text()
            original.kill()
            copy.wait_for(lambda m: m("publish_up") == 1)


def test_a_daemon_does_not_feed_on_its_own_messages(tmp_path, broker):
    sections = {
        "mqtt": {"url": broker.url, "client_id": "one"},
        "sources": [{"topic": "plant/{component}/state"}, {"preset": "reliamon"}, {"topic": "#"}],
        "systems": SYSTEMS,
        "publish": {"name": "north"},
    }
    with Daemon(write_config(tmp_path, sections)) as daemon:
        broker.publish([says("a", "up")])
        metrics = daemon.wait_for(lambda m: m("events_total", outcome="ignored") >= 4)
        assert {each.labels["component"] for each in metrics.all("component_state")} == {"a", "b"}
        assert metrics("mqtt_connections_total") == 1


def test_a_standby_goes_on_publishing_where_the_killed_daemon_left_off(tmp_path, broker):
    low, high = folders(tmp_path)
    store = postgres.server().database()
    below = configure(low, broker, store=store, systems=SYSTEMS, publish={"name": "north"})
    above = write_config(high, {"mqtt": {"url": broker.url}, "sources": [{"preset": "reliamon"}]})
    standby, start = Daemon(below), int(time.time())
    with Daemon(above) as upper, Daemon(below) as active, ExitStack() as stack:
        standby.start(ready=False)
        stack.callback(standby.kill)
        broker.publish([says("a", "up"), says("b", "up")])
        shows(upper, {"north/line #1": UP})
        assert standby.metrics()("publish_up") is None
        active.kill()
        shows(upper, {"north/line #1": UNKNOWN})
        broker.publish([says("a", "down", time.time())])
        shows(upper, {"north": UP, "north/line #1": DOWN})
        window = "--from", start, "--to", f"{time.time():.6f}"
        lows, highs = (command_json("report", "-c", each, *window) for each in (below, above))
        assert highs["components"]["north/line #1"] == lows["systems"]["line #1"] | {"labels": {}}
