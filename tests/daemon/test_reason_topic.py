"""A PLC that publishes its state and its reason apart, through a real broker and across a crash."""

from tests.daemon.helpers import configure
from tests.product import Daemon, command_json

TOKEN = "sesame"
SOURCE = {
    "topic": "plc/{component}/state",
    "reason_topic": "plc/{component}/reason",
    "values": {"1": "up", "0": "down"},
}
REASONS = {"102": {"text": "Guard open"}, "202": {"text": "Belt broken"}}


def test_each_stop_has_its_own_reason_and_never_an_older_one(tmp_path, broker):
    config = configure(tmp_path, broker, sources=[SOURCE], reasons=REASONS, http={"token": TOKEN})

    def send(*messages):
        broker.publish([(f"plc/{topic}", payload) for topic, payload in messages], retain=True)

    def catch_up(marker):
        send((f"{marker}/state", "1"))
        daemon.wait_for(lambda scrape: scrape("component_up", component=marker))

    def reasons(name):
        report = command_json("report", "-c", config, "--component", name)
        return {each["reason"] for each in report["downtime"]["by_reason"]}

    send(("found/reason", "202"), ("found/state", "0"), ("stale/reason", "102"), ("stale/state", "1"))
    with Daemon(config) as daemon:
        catch_up("first")
        send(("early/state", "1"), ("early/reason", "102.0"), ("early/state", "0"))
        send(("late/state", "1"), ("late/state", "0"), ("stale/state", "0"))
        catch_up("second")
        daemon.kill()
        send(("late/reason", "202"))
        daemon.start()
        catch_up("third")
        assert {name: reasons(name) for name in ("found", "early", "late", "stale")} == {
            "found": {"Belt broken"},
            "early": {"Guard open"},
            "late": {"Belt broken"},
            "stale": {None},
        }
        assert "Belt broken" in daemon.get("/api/v1/components/late")[1]

        body = {"kind": "reason", "components": "stale", "from": "2026-01-01", "author": "ops", "reason": 102}
        assert daemon.post("/api/v1/corrections", body, TOKEN)[0] == 201
        assert "Guard open" in reasons("stale")
