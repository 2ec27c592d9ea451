import re
import socket
from pathlib import Path

from tests.product import Daemon, command_json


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
        assert re.findall(r"http://\S+", welcome) == [f"http://{demo.address}/{p}" for p in ("", "metrics")]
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
