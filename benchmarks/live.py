"""What a large fleet costs while it runs: memory, CPU at rest, a scrape, and an event's way to /metrics.

Run it from the top of the project, on Linux: python -m benchmarks.live
CPU time and memory (PSS) are those of the daemon and its workers together.

The fleet has 10,000 components, 500 systems, 100 SLAs and 10 million stored changes. An event's delay runs
from publishing it to holding a scrape that shows it, at rest and beside 1,000 events a second.
"""

import argparse
import gzip
import multiprocessing
import random
import shutil
import statistics
import tempfile
import time
import urllib.request
from collections.abc import Callable
from itertools import count
from pathlib import Path

import yaml
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.intake import cpu_seconds, family
from benchmarks.scale import build_fleet, name_of
from reliamon.outputs.metrics.family import render
from tests.product import Daemon, write_config
from tests.servers import Mosquitto, publish, wait_until

SCRAPE_SECONDS = 15
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def scrape(daemon: Daemon) -> bytes:
    """Compressed, as Prometheus asks for it."""
    request = urllib.request.Request(f"http://{daemon.address}/metrics", headers={"Accept-Encoding": "gzip"})
    with _DIRECT.open(request, timeout=60) as reply:
        return gzip.decompress(reply.read())


def seconds_until(daemon: Daemon, condition: Callable[[bytes], bool], pause: float) -> float:
    began = time.perf_counter()
    while not condition(scrape(daemon)):
        assert time.perf_counter() - began < 600, daemon.log.read_text()[-2000:]
        time.sleep(pause)
    return time.perf_counter() - began


def megabytes(pid: int) -> list[float]:
    rollups = (Path(f"/proc/{each}/smaps_rollup").read_text() for each in family(pid))
    return [int(text.partition("\nPss:")[2].split()[0]) * 1024 / 1e6 for text in rollups]


def share_of_core(daemon: Daemon, seconds: int, *, scraped: bool) -> tuple[float, list[float]]:
    """And the seconds that each scrape took."""
    began, before, scrapes = time.monotonic(), cpu_seconds(daemon.process.pid), []
    for step in range(1, seconds // SCRAPE_SECONDS + 1):
        if scraped:
            scrapes.append(seconds_until(daemon, bool, 0))
        time.sleep(max(0, began + step * SCRAPE_SECONDS - time.monotonic()))
    return (cpu_seconds(daemon.process.pid) - before) / (time.monotonic() - began), scrapes


def latencies(daemon: Daemon, broker: Mosquitto, probes: int) -> list[float]:
    """From publishing an event to holding the whole of a scrape that shows it."""
    seconds, pauses = [], random.Random(0)
    for probe in range(probes):
        time.sleep(pauses.uniform(0, 1))  # so that probes do not fall in step with snapshots
        line = f'reliamon_component_up{{component="{name_of(0)}"}} {probe % 2}.0'.encode()
        broker.publish([(f"plant/{name_of(0)}", str(probe % 2))])
        seconds.append(seconds_until(daemon, lambda text, line=line: line in text, 0.1))  # type: ignore[misc]
    return seconds


def load(port: int, components: int, rate: int) -> None:
    """Changes of state, among all components but the first."""
    began, size = time.monotonic(), rate // 10
    for step in count():
        laps = (divmod(number, components - 1) for number in range(step * size, (step + 1) * size))
        publish(port, ((f"plant/{name_of(index + 1)}", str(lap % 2)) for lap, index in laps))
        time.sleep(max(0, began + (step + 1) / 10 - time.monotonic()))


def spread(seconds: list[float]) -> str:
    return f"median {statistics.median(seconds):.2f} s, worst {max(seconds):.2f} s"


def measure(daemon: Daemon, broker: Mosquitto, options: argparse.Namespace) -> None:
    def answered(text: bytes) -> bool:
        wanted = {
            b"\nreliamon_system_predicted_availability_low_ratio{": options.systems,
            b"\nreliamon_system_model_disagrees{": options.systems,
            b"\nreliamon_sla_breach_probability{": options.slas,
        }
        return all(text.count(start) == number for start, number in wanted.items())

    broker.publish((f"plant/{name_of(index)}", "up") for index in range(options.components))
    print(f"every model and forecast answered after {seconds_until(daemon, answered, 5):.0f} s", flush=True)
    time.sleep(options.settle)
    print(f"at rest, unscraped: {share_of_core(daemon, options.seconds, scraped=False)[0]:.1%} of a core")
    share, scrapes = share_of_core(daemon, options.seconds, scraped=True)
    print(f"at rest, scraped every {SCRAPE_SECONDS} s: {share:.1%} of a core")
    text = scrape(daemon)
    print(f"a scrape of {len(text.splitlines()):,} lines, {len(text) / 1e6:.0f} MB: {spread(scrapes)}")
    print(f"an event to /metrics, at rest: {spread(latencies(daemon, broker, options.probes))}", flush=True)
    arguments = broker.port, options.components, options.rate
    loading = multiprocessing.Process(target=load, args=arguments, daemon=True)
    loading.start()
    try:
        print(
            f"the same beside {options.rate:,} a second: {spread(latencies(daemon, broker, options.probes))}"
        )
    finally:
        loading.terminate()
        loading.join()
    own, *workers = megabytes(daemon.process.pid)
    parts = f"{own:.0f} in the daemon, {sum(workers):.0f} in {len(workers)} workers"
    print(f"memory after all that: {own + sum(workers):.0f} MB ({parts})", flush=True)
    parsed, began = list(text_string_to_metric_families(text.decode())), time.process_time()
    render(parsed)  # these are the library's own families, so it writes them itself
    print(f"prometheus-client alone writes that scrape in {time.process_time() - began:.2f} s of CPU")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="keeps the fleet for later runs")
    parser.add_argument("--components", type=int, default=10_000)
    parser.add_argument("--systems", type=int, default=500)
    parser.add_argument("--slas", type=int, default=100)
    parser.add_argument("--events", type=int, default=10_000_000)
    parser.add_argument("--settle", type=int, default=30, help="seconds before the time at rest")
    parser.add_argument("--seconds", type=int, default=300, help="at rest, without scrapes and again with")
    parser.add_argument("--probes", type=int, default=20, help="for each latency")
    parser.add_argument("--rate", type=int, default=1000, help="events a second beside the probes")
    options = parser.parse_args()
    sizes = {name: getattr(options, name) for name in ("components", "systems", "slas", "events")}
    with tempfile.TemporaryDirectory() as scratch, Mosquitto(Path(scratch) / "broker") as broker:
        built, home = build_fleet(options.folder or Path(scratch), **sizes), Path(scratch) / "copy"
        shutil.copytree(built.parent, home)
        live = {"mqtt": {"url": broker.url}, "sources": [{"topic": "plant/{component}"}]}
        daemon = Daemon(write_config(home, yaml.safe_load(built.read_text()) | live))
        for title in ("a first start", "a restart"):
            began = time.perf_counter()
            daemon.launch()
            try:
                wait_until(lambda: daemon.process.poll() is not None or daemon.get("/-/ready")[0] == 200, 600)
                assert daemon.process.poll() is None, daemon.log.read_text()
                print(f"ready {time.perf_counter() - began:.1f} s after {title}", flush=True)
                if title == "a restart":
                    measure(daemon, broker, options)
            finally:
                daemon.stop()


if __name__ == "__main__":
    main()
