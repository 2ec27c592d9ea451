"""What the names that have left cost a running daemon, with 500 replicas in service.

Run it from the top of the project, on Linux: python -m benchmarks.departed

Each store has one deployment after another. One pod in fifty fails once. With --days-ago 200, all but the
last release left before the horizon.
"""

import argparse
import os
import random
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.intake import cpu_seconds
from benchmarks.live import megabytes
from reliamon import clock
from reliamon.core.history.records import Event, Labels, Record, State
from reliamon.core.units import DAY, SECOND
from reliamon.store import Commit, open_store
from reliamon.store.location import Location
from tests.product import Daemon, Metrics, write_config
from tests.servers import wait_until

TOKEN = "a-token-for-this-benchmark-only"
IN_SERVICE, SPAN = 500, 20 * DAY
CONFIG = {
    "store": "reliamon.db",
    "http": {"token": TOKEN},
    "components": {"api-*": {"class": "api"}},
    "systems": {"api": {"parallel": ["api-*"]}},
    "slas": {"api": {"system": "api", "target": "99.9%"}},
}


class Costs(NamedTuple):
    start_cpu_seconds: float
    scrape_seconds: float
    scrape_cpu_seconds: float
    """With all that the daemon did in the second before it."""
    scrape_kilobytes: float
    snapshot_seconds: float
    replacement_seconds: float
    """From posting that a pod has replaced another, to holding a scrape that shows it."""
    megabytes: float


def own_cpu_seconds(pid: int) -> float:
    """Without that of its workers."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def pod(release: int, number: int) -> str:
    return f"api-{release:09x}-{number:05}"


def deployments(departed: int, end: int) -> Iterator[list[Record]]:
    dice, releases = random.Random(1), departed // IN_SERVICE + 1
    life = SPAN // releases
    for release in range(releases):
        records: list[Record] = []
        for number in range(IN_SERVICE):
            name, born = pod(release, number), end - SPAN + release * life + number * SECOND
            changes = [(name, State.UP, born)]
            if release:
                changes.append((pod(release - 1, number), State.RETIRED, born + SECOND))
            if dice.random() < 0.02:
                failed = born + life // 2
                changes += (name, State.DOWN, failed), (name, State.UP, failed + 60 * SECOND)
            records += (Event(each, state, at, at) for each, state, at in changes)
            records.append(Labels.of(name, {"zone": "abc"[number % 3]}, born))
        yield records


def measure(folder: Path, departed: int, days_ago: int, scrapes: int) -> Costs:
    with open_store(Location(folder / "reliamon.db"), create=True) as store:
        for records in deployments(departed, clock.now() - days_ago * DAY):
            store.append(Commit(records))
    daemon = Daemon(write_config(folder, CONFIG))
    daemon.launch()
    try:
        wait_until(lambda: daemon.get("/metrics")[0] == 200, 600)
        start = cpu_seconds(daemon.process.pid)
        daemon.wait_for(lambda metrics: metrics("sla_breach_probability") is not None, 120)
        seconds, snapshots, replacements = [], [], []
        cpu = -own_cpu_seconds(daemon.process.pid)
        for _ in range(scrapes):
            time.sleep(1.1)  # so that each scrape is of a new snapshot
            began = time.perf_counter()
            _, text = daemon.get("/metrics")
            seconds.append(time.perf_counter() - began)
            snapshots.append(Metrics(text)("snapshot_duration_seconds"))
        cpu += own_cpu_seconds(daemon.process.pid)
        assert len(Metrics(text).all("component_state")) == IN_SERVICE
        for number in range(5):
            old, new = pod(departed // IN_SERVICE, number), f"api-new-{number}"
            events = [{"component": new, "state": "up"}, {"component": old, "state": "retired"}]
            began = time.perf_counter()
            assert daemon.post("/api/v1/events", events, TOKEN)[0] < 300
            while old in daemon.get("/metrics")[1]:
                time.sleep(0.02)
            replacements.append(time.perf_counter() - began)
        medians = map(
            statistics.median, (seconds, [cpu / scrapes], [len(text) / 1000], snapshots, replacements)
        )
        return Costs(start, *medians, megabytes(daemon.process.pid)[0])
    finally:
        daemon.stop()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--departed", type=int, nargs=2, default=[1500, 150_000])
    parser.add_argument("--days-ago", type=int, default=0)
    parser.add_argument("--scrapes", type=int, default=11)
    arguments = parser.parse_args()
    costs = []
    for departed in arguments.departed:
        with tempfile.TemporaryDirectory() as folder:
            costs.append(measure(Path(folder), departed, arguments.days_ago, arguments.scrapes))
        print(departed, costs[-1], flush=True)
    for name, few, many in zip(Costs._fields, *costs):
        print(f"{name:22} {few:10.4f} {many:10.4f} {many / few:7.2f} times")


if __name__ == "__main__":
    main()
