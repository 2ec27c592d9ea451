"""Events taken in per CPU-second, beside two exporters that store nothing, through a real Mosquitto.

Run it from the top of the project, on Linux, with Mosquitto 2.0.20 or later (2.0.11 flatters a burst):

    python -m benchmarks.intake --mosquitto PATH --mqtt-exporter PATH --mqtt2prometheus PATH

Every event changes a state. CPU time is that of a program and its children, from the first message until
they have come to rest, so it includes the forecasts and risks that follow the last message. A scrape then
proves that each message was counted; scrapes are not charged.
"""

import argparse
import json
import os
import re
import socket
import statistics
import subprocess
import tempfile
import time
import urllib.request
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from itertools import count, islice
from pathlib import Path
from typing import NamedTuple

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.product import Daemon, write_config
from tests.servers import LOOPBACK, Mosquitto, free_port, program, wait_until

REST_SECONDS = 4
"""Longer than the daemon waits before its last snapshot and its last round of jobs, so both are charged."""
Message = tuple[str, str]
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def family(pid: int) -> list[int]:
    """A process and its children."""
    threads = Path(f"/proc/{pid}/task").glob("*/children")
    return [pid, *(int(child) for each in threads for child in each.read_text().split())]


def cpu_seconds(pid: int) -> float:
    """Of a process and its children, living or not."""
    stats = (Path(f"/proc/{each}/stat").read_text().rpartition(")")[2].split() for each in family(pid))
    return sum(int(ticks) for fields in stats for ticks in fields[11:15]) / os.sysconf("SC_CLK_TCK")


def come_to_rest(pid: int, seconds: float = 1, share: float = 0.03) -> None:
    before = -1.0
    while (now := cpu_seconds(pid)) - before > share * seconds:
        before = now
        time.sleep(seconds)


class Running(NamedTuple):
    pid: int
    address: str
    counter: str
    """The start of the lines that add up to the messages counted."""

    def total(self, series: str | None = None) -> float:
        try:
            with _DIRECT.open(f"http://{self.address}/metrics", timeout=30) as reply:
                text = reply.read().decode()
        except OSError:
            return 0
        return sum(map(float, re.findall(rf"^{series or self.counter}\S* (\S+)$", text, re.MULTILINE)))


Subject = Callable[[Path, Mosquitto], AbstractContextManager[Running]]


@contextmanager
def reliamon(components: int, folder: Path, broker: Mosquitto) -> Iterator[Running]:
    """With a system over all components and an SLA on it, unless `components` is 0."""
    config: dict[str, object] = {"mqtt": {"url": broker.url}, "sources": [{"topic": "bench/{component}"}]}
    if components:
        config["components"] = {"c*": {"class": "node", "mttf": "2000h", "mttr": "8h"}}
        config["systems"] = {"fleet": {"need": components * 4 // 10, "of": ["c*"]}}
        config["slas"] = {"fleet": {"system": "fleet", "target": "99.9%", "window": "month"}}
    with Daemon(write_config(folder, config)) as daemon:
        running = Running(daemon.process.pid, daemon.address, 'reliamon_events_total{outcome="accepted"}')
        yield running
        changes = running.total("reliamon_component_failures") * 2
        assert changes >= running.total() - 3 * running.total("reliamon_component_info"), "not all accounted"


@contextmanager
def peer(line: list[str], folder: Path, port: int, counter: str, **env: str) -> Iterator[Running]:
    with (folder / "peer.log").open("w") as log:
        process = subprocess.Popen(line, env=os.environ | env, stdout=log, stderr=log)
    try:
        yield Running(process.pid, f"{LOOPBACK}:{port}", counter)
    finally:
        process.kill()
        process.wait()


def mqtt_exporter(path: str, folder: Path, broker: Mosquitto) -> AbstractContextManager[Running]:
    """It always subscribes at QoS 0, and so sends no acknowledgements."""
    port = free_port()
    env = {"MQTT_ADDRESS": LOOPBACK, "MQTT_PORT": str(broker.port), "MQTT_TOPIC": "bench/#"}
    env |= {"PROMETHEUS_ADDRESS": LOOPBACK, "PROMETHEUS_PORT": str(port)}
    return peer([path], folder, port, "mqtt_message_total", **env)


def mqtt2prometheus(path: str, folder: Path, broker: Mosquitto) -> AbstractContextManager[Running]:
    config = {
        "mqtt": {"server": f"tcp://{LOOPBACK}:{broker.port}", "topic_path": "bench/+", "qos": 1},
        "cache": {"timeout": "24h"},
        "metrics": [{"prom_name": "component_up", "mqtt_name": "up", "type": "gauge"}],
    }
    port, file = free_port(), write_config(folder, config, "peer.yaml")
    line = [path, "-config", str(file), "-listen-address", LOOPBACK, "-listen-port", str(port)]
    return peer(line, folder, port, 'received_messages{status="success"')


def changes(components: int, *, distinct: bool) -> Iterator[Message]:
    for number in count():
        lap, component = divmod(number, components)
        payload = {"up": (lap + component) % 2} | ({"id": f"m{number}"} if distinct else {})
        yield f"bench/c{component:04}", json.dumps(payload)


def publish_evenly(rate: int, broker: Mosquitto, messages: list[Message]) -> None:
    """One at a time, as many devices would. Clumps would spare the subscriber most of its wake-ups."""
    client = Client(CallbackAPIVersion.VERSION2)
    client.max_inflight_messages = 0
    client.connect(LOOPBACK, broker.port)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # type: ignore[union-attr]
    began = time.monotonic()
    for number, (topic, payload) in enumerate(messages):
        time.sleep(max(0, began + number / rate - time.monotonic()))
        last = client.publish(topic, payload, qos=1)
        client.loop(0)
    while not last.is_published():
        client.loop(0.01)
    client.disconnect()


def per_cpu_second(
    subject: Subject, send: Callable[[Mosquitto, list[Message]], None], size: int, options: argparse.Namespace
) -> float:
    messages = changes(options.components, distinct=options.distinct)
    with tempfile.TemporaryDirectory() as scratch, Mosquitto(Path(scratch) / "broker") as broker:
        # Retained, so that it arrives whenever the subscription is made. This is the warm-up.
        broker.publish(islice(messages, options.components), retain=True)
        with subject(Path(scratch), broker) as running:
            wait_until(lambda: running.total() == options.components)
            come_to_rest(running.pid, REST_SECONDS, 0.05)
            before = cpu_seconds(running.pid)
            send(broker, list(islice(messages, size)))
            for _ in range(60):
                come_to_rest(running.pid, REST_SECONDS, 0.05)
                spent = cpu_seconds(running.pid) - before
                if running.total() == options.components + size:
                    return size / spent
    raise TimeoutError("not every message was counted")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--mosquitto", type=Path, help="the broker's program; else the one on the path")
    parser.add_argument("--mqtt-exporter", help="its program, in an environment of its own")
    parser.add_argument("--mqtt2prometheus", help="its program; Debian names it prometheus-mqtt-exporter")
    parser.add_argument("--components", type=int, default=1000)
    parser.add_argument("--events", type=int, default=100_000, help="in a burst; 0 leaves it out")
    parser.add_argument("--rate", type=int, default=1000, help="events a second in the steady load")
    parser.add_argument("--seconds", type=int, default=30, help="of the steady load; 0 leaves it out")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--distinct", action="store_true", help="no two payloads are alike")
    options = parser.parse_args()
    if options.mosquitto:
        os.environ["PATH"] = f"{options.mosquitto.parent}{os.pathsep}{os.environ['PATH']}"
    usage = subprocess.run([program("mosquitto"), "-h"], capture_output=True, text=True, check=False)
    print(usage.stdout.partition("\n")[0])
    peers = [
        ("mqtt-exporter", mqtt_exporter, options.mqtt_exporter),
        ("mqtt2prometheus", mqtt2prometheus, options.mqtt2prometheus),
    ]
    subjects: dict[str, Subject] = {
        "reliamon": partial(reliamon, 0),
        "reliamon with a system and an SLA": partial(reliamon, options.components),
        **{name: partial(start, path) for name, start, path in peers if path},
    }
    for title, send, size in [
        ("a burst", Mosquitto.publish, options.events),
        (f"{options.rate:,} a second", partial(publish_evenly, options.rate), options.rate * options.seconds),
    ]:
        rates = defaultdict(list)
        for _ in range(options.rounds if size else 0):
            for name, subject in subjects.items():
                rates[name].append(per_cpu_second(subject, send, size, options))  # type: ignore[arg-type]
        for name, own in rates.items():
            ratios = [
                f", {statistics.median(a / b for a, b in zip(own, rates[other])):.2f} times {other}"
                for other, _, path in peers
                if path and name.startswith("reliamon")
            ]
            figure = f"{statistics.median(own):,.0f} per CPU-second ({min(own):,.0f} to {max(own):,.0f})"
            print(f"{title}, {name}: {figure}{''.join(ratios)}", flush=True)


if __name__ == "__main__":
    main()
