"""How long the daemon's loop is held while it deals with the distant past, on a store of two years.

Run it from the top of the project, on Linux: python -m benchmarks.holding

A thread asks for /-/healthy every 10 ms, which the loop answers by itself. So the longest wait for an answer
is the longest time for which the loop could neither take an event nor answer a scrape.
"""

import argparse
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import yaml

from benchmarks.intake import cpu_seconds
from benchmarks.live import megabytes
from benchmarks.scale import build_fleet, name_of
from reliamon import clock
from reliamon.core.units import DAY, format_time
from tests.product import Daemon, write_config
from tests.servers import wait_until

TOKEN = "a-token-for-this-benchmark-only"
PROBE_SECONDS, LONGEST_SECONDS = 0.01, 600


def longest_wait(daemon: Daemon, done: threading.Event) -> float:
    longest = 0.0
    while not done.wait(PROBE_SECONDS):
        began = time.perf_counter()
        assert daemon.get("/-/healthy")[0] == 200
        longest = max(longest, time.perf_counter() - began)
    return longest


def measure(daemon: Daemon, title: str, action: Callable[[], object]) -> None:
    done, began, cpu = threading.Event(), time.perf_counter(), cpu_seconds(daemon.process.pid)
    with ThreadPoolExecutor(1) as prober:
        held = prober.submit(longest_wait, daemon, done)
        try:
            action()
        finally:
            done.set()
    seconds, cpu = time.perf_counter() - began, cpu_seconds(daemon.process.pid) - cpu
    cost = f"{seconds:.1f} s, {cpu:.1f} s of CPU, then {megabytes(daemon.process.pid)[0]:.0f} MB"
    print(f"{title}: held for at most {held.result():.2f} s ({cost})", flush=True)


def until_logged(daemon: Daemon, event: str, action: Callable[[], object]) -> None:
    before = daemon.log.read_text().count(f'"{event}"')
    action()
    wait_until(lambda: daemon.log.read_text().count(f'"{event}"') > before, LONGEST_SECONDS)


def change_the_past(daemon: Daemon, route: str, body: dict[str, object]) -> None:
    def post() -> None:
        status, reply = daemon.post(route, body, TOKEN)
        assert status < 300, reply

    until_logged(daemon, "rebuilt the figures", post)


def reload(daemon: Daemon) -> None:
    until_logged(daemon, "reloaded", partial(daemon.process.send_signal, signal.SIGHUP))


def ask(daemon: Daemon, days: int) -> None:
    for question in ("outages?system=line-000&", "systems/line-001?", f"components/{name_of(1)}?"):
        status, text = daemon.get(f"/api/v1/{question}window={days}d")
        assert status == 200, text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--folder", type=Path, help="keeps the fleet for later runs")
    parser.add_argument("--components", type=int, default=8000)
    parser.add_argument("--systems", type=int, default=400)
    parser.add_argument("--events", type=int, default=4_000_000, help="500 a component make two years")
    parser.add_argument("--days", type=int, default=700, help="how far back each action reaches")
    parser.add_argument("--reloads", type=int, default=1, help="several show whether memory is given back")
    options = parser.parse_args()
    sizes = {name: getattr(options, name) for name in ("components", "systems", "events")}
    then = clock.now() - options.days * DAY
    late = {"component": name_of(0), "state": "down", "time": format_time(then)}
    correction = {"kind": "maintenance", "components": ["*"], "from": format_time(then), "for": "2h"}
    correction |= {"author": "benchmark", "reason": "a power cut that was planned"}
    with tempfile.TemporaryDirectory() as scratch:
        built, home = build_fleet(options.folder or Path(scratch), **sizes), Path(scratch) / "copy"
        shutil.copytree(built.parent, home)
        daemon = Daemon(write_config(home, yaml.safe_load(built.read_text()) | {"http": {"token": TOKEN}}))
        change = partial(change_the_past, daemon)
        actions: list[tuple[str, Callable[[], object]]] = [
            ("nothing", partial(time.sleep, 5)),
            ("three questions", partial(ask, daemon, options.days)),
            ("a late event", partial(change, "/api/v1/events", late)),
            ("a correction on all", partial(change, "/api/v1/corrections", correction)),
            *[("a reload", partial(reload, daemon))] * options.reloads,
        ]
        daemon.launch()
        try:
            wait_until(
                lambda: daemon.process.poll() is not None or daemon.get("/-/ready")[0] == 200, LONGEST_SECONDS
            )
            assert daemon.process.poll() is None, daemon.log.read_text()
            for title, action in actions:
                measure(daemon, title, action)
        finally:
            daemon.stop()


if __name__ == "__main__":
    main()
