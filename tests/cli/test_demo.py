import json
import re
import socket
from pathlib import Path

from tests.product import Daemon, command_json
from tests.servers import wait_until


def check_people_can_ask_and_act(demo):
    stops = json.loads(demo.get("/api/v1/outages?period=yesterday")[1])["outages"]
    assert {each["shift"] for each in stops} == {"early", "late", "night"}
    assert {"mechanical", "material"} <= {each["category"] for each in stops}
    stop = next(each for each in stops if each["reason"] is None)
    reason = {"kind": "reason", "components": [stop["component"]], "reason": "guard open"}
    status, made = demo.post("/api/v1/corrections", reason | {"from": stop["from"], "to": stop["to"]})
    assert (status, made["author"]) == (201, "visitor")
    assert demo.post("/api/v1/events", {"component": "filler", "state": "down"})[0] == 403
    wait_until(lambda: '"days":[' in demo.get("/public/acme/status.json")[1])
    assert list(json.loads(demo.get("/public/acme/status.json")[1])["slas"]) == ["shop-bergen", "shop-oslo"]


def test_the_demo_has_a_past_and_a_present_and_cleans_up(tmp_path):
    with Daemon(None, arguments=["demo"], folder=tmp_path) as demo:
        metrics = demo.wait_for(
            lambda scrape: scrape("component_up", component="labeller_a") == 0, timeout=90
        )
        assert demo.wait_accepted(17)("mqtt_connected") == 1
        assert metrics("component_failures", component="pump_a") > 20
        solved = demo.wait_for(lambda scrape: scrape("system_predicted_availability_ratio", system="air"))
        assert 0.9 < solved("system_predicted_availability_ratio", system="air") < 1
        welcome = demo.log.read_text()
        places = ["", "#/stops?period=yesterday", "#/unexplained", "public/acme/", "metrics"]
        assert re.findall(r"http://\S+", welcome) == [f"http://{demo.address}/{each}" for each in places]
        check_people_can_ask_and_act(demo)
        config = Path(re.search(r"reliamon report -c (\S+)", welcome)[1])
        assert command_json("report", "-c", config)["systems"]["line"]["up_seconds"] > 100 * 86_400
        with socket.create_connection(("127.0.0.1", int(re.search(r"-p (\d+)", welcome)[1]))) as link:
            link.sendall(b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x3c\x00\x01c")
            assert link.recv(4) == b"\x20\x02\x00\x00"
            link.sendall(b"\x30\x15\x00\x0fplant/new/statedown" + b"\xe0\x00")  # publish, and leave at once
        demo.wait_for(lambda scrape: scrape("component_up", component="new") == 0)
        assert demo.stop() == 0
    assert not config.exists()
    assert demo.log.read_text() == welcome
