"""Real daemons with default settings, on brokers that redeliver otherwise than Mosquitto does."""

import json

import yaml

from reliamon.core.history.records import State
from tests.daemon.helpers import column, configure, reported, says
from tests.daemon.mqtt.scripted import ScriptedBroker
from tests.product import ROOT, Daemon, write_config
from tests.servers import wait_until


def settled(daemon, broker, name):
    """The figures once a last message has come through, and all is acknowledged."""
    broker.publish(says(name, "up"))
    wait_until(lambda: not broker.in_flight)
    return daemon.wait_for(lambda scrape: scrape("component_up", component=name))


def reconnect(daemon, broker, *queued):
    before = daemon.metrics()("mqtt_connections_total")
    broker.cut(*queued)
    daemon.wait_for(lambda scrape: scrape("mqtt_connections_total") > before and scrape("mqtt_subscribed"))


def test_a_reused_packet_id_hides_no_new_event(tmp_path):
    with ScriptedBroker("lowest free") as broker, Daemon(configure(tmp_path, broker)) as daemon:
        broker.publish_in_turn(says("pump", "up"))
        broker.publish(says("pump", "down"), says("pump", "up"))
        wait_until(lambda: not broker.in_flight)
        broker.reaches_client = False
        broker.publish(says("pump", "down"))  # with the id, topic and payload of the first failure
        reconnect(daemon, broker)
        metrics = settled(daemon, broker, "last")
    assert (column(metrics, "up")["pump"], column(metrics, "failures")["pump"]) == (0, 2)


def test_renumbered_redeliveries_double_no_failure(tmp_path):
    with ScriptedBroker("anew") as broker, Daemon(config := configure(tmp_path, broker)) as daemon:
        broker.publish_in_turn(*(says(name, "up") for name in ("pump", "fan", "still")))
        broker.hears_acks = False
        broker.publish(says("pump", "down"), says("fan", "down"), says("pump", "up"))
        daemon.wait_accepted(6)
        broker.reaches_client = False
        broker.publish(says("fan", "up"))
        reconnect(daemon, broker)
        metrics = settled(daemon, broker, "last")
        figures = reported(config)
    assert column(metrics, "up") == {"pump": 1, "fan": 1, "still": 1, "last": 1}
    assert [(figures[name]["failures"], figures[name]["repairs"]) for name in ("pump", "fan")] == [(1, 1)] * 2
    # The pump may as well have failed and recovered once more, so the gap is unknown for it.
    assert figures["pump"]["unknown_seconds"] > figures["still"]["unknown_seconds"] + 0.04
    assert metrics("mqtt_assumption_timestamp_seconds", cause="redelivery")


def test_a_redelivery_behind_newer_messages_does_not_overrule_them(tmp_path):
    with ScriptedBroker("late") as broker, Daemon(configure(tmp_path, broker)) as daemon:
        broker.publish_in_turn(*(says(name, "up") for name in ("stored", "overtaken", "only")))
        broker.hears_acks = False
        broker.publish(says("stored", "down"))
        daemon.wait_accepted(4)
        broker.reaches_client = False
        broker.publish(says("overtaken", "down"), says("only", "down"))
        waiting = list(broker.in_flight)
        reconnect(daemon, broker, says("stored", "up"), says("overtaken", "up"))
        daemon.wait_accepted(6)
        broker.redeliver(waiting)
        metrics = settled(daemon, broker, "last")
    assert column(metrics, "up") == {"stored": 1, "overtaken": 1, "only": 0, "last": 1}
    assert column(metrics, "failures")["stored"] == 1


def test_a_backlog_of_the_usual_limit_is_taken_to_have_overflowed_where_the_broker_does_not_tell(tmp_path):
    with ScriptedBroker("anew") as broker, Daemon(configure(tmp_path, broker)) as daemon:
        broker.publish_in_turn(says("chiller", "up"))
        reconnect(daemon, broker, *[says("other", "up")] * 999)
        assert column(settled(daemon, broker, "first"), "up")["chiller"] == 1
        reconnect(daemon, broker, *[says("other", "up")] * 1000)
        daemon.wait_for(lambda scrape: scrape("mqtt_assumption_timestamp_seconds", cause="backlog"))
        states = column(settled(daemon, broker, "second"), "state")
    assert [states[name] for name in ("chiller", "other", "second")] == [State.UNKNOWN] * 2 + [State.UP]


def test_the_aws_example_needs_no_retained_message_and_tells_of_the_shorter_session(tmp_path):
    def event(kind, version):
        fields = {"clientId": "press", "eventType": kind, "versionNumber": version}
        return f"$aws/events/presence/{kind}/press", json.dumps(fields)

    def state_becomes(state):
        daemon.wait_for(lambda scrape: scrape("component_state", component="press") == state)

    one_hour_at_qos_1 = b"\x11" + (3600).to_bytes(4) + b"\x24\x01"
    with ScriptedBroker("lowest free", one_hour_at_qos_1) as broker:
        example = yaml.safe_load((ROOT / "config" / "aws-iot.yaml").read_text())
        example["mqtt"]["url"] = broker.url
        with Daemon(write_config(tmp_path, example)) as daemon:
            broker.publish_in_turn(event("connected", 1))
            state_becomes(State.UP)
            broker.has_session = False
            reconnect(daemon, broker)
            state_becomes(State.UNKNOWN)
            broker.publish_in_turn(event("disconnected", 1))
            state_becomes(State.DOWN)
            (limit,) = json.loads(daemon.get("/api/v1/health")[1])["mqtt"]["limits"]
    assert "3,600 s" in limit
    assert daemon.log.read_text().count(limit) == 1
    assert all(each.startswith("$aws/") for each in broker.filters)  # AWS hangs up on any other
