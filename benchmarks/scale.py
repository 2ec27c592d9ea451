"""Starts, reports and late events on a large fleet, beside bare sqlite3 reading the same rows.

Run it from the top folder, on Linux: python -m benchmarks.scale
"""

import argparse
import os
import random
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import yaml

from reliamon import clock
from reliamon.app.history import HistorySource, open_history
from reliamon.app.stored import LONGEST_TAIL
from reliamon.config.loader import load_config
from reliamon.core.history.records import Event, Origin, State
from reliamon.core.units import DAY, HOUR, MINUTE, format_time
from reliamon.store import Commit, open_store, schema
from reliamon.store.cache import cache_path
from tests.product import Daemon


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float = 0


def name_of(index: int) -> str:
    return f"unit-{index:05}"


def build_fleet(
    folder: Path, *, components: int = 10_000, systems: int = 500, slas: int = 100, events: int = 10_000_000
) -> Path:
    """Gives a configuration with its store beside it, in a subfolder that later calls find again.

    Every event is a change of state, which is the dearest kind. A component fails every three days on
    average, so more events make a longer history. It ends when it is built, with every component up.
    """
    home = folder / f"{components}-{systems}-{slas}-{events}"
    config = home / "reliamon.yaml"
    if not config.exists():
        home.mkdir(parents=True, exist_ok=True)
        for stale in home.glob("reliamon.db*"):
            stale.unlink()
        _fill(home / "reliamon.db", components, events)
        config.write_text(yaml.safe_dump(_configuration(components, systems, slas), sort_keys=False))
    return config


def _configuration(components: int, systems: int, slas: int) -> dict[str, object]:
    """A system is two redundant pairs in series with a group that can spare two members."""
    size, blocks = components // systems, {}
    for number in range(systems):
        names = [name_of(number * size + each) for each in range(size)]
        group = {"need": max(1, size - 6), "of": names[4:]}
        blocks[f"line-{number:03}"] = {"series": [{"parallel": names[:2]}, {"parallel": names[2:4]}, group]}
    return {
        "components": {"unit-*": {"class": "unit", "mttf": "72h", "mttr": "1h"}},
        "systems": blocks,
        "slas": {
            name: {"system": name, "target": "99.9%", "window": "month"} for name in list(blocks)[:slas]
        },
    }


def _fill(path: Path, components: int, events: int) -> None:
    chance, each = np.random.default_rng(1), events // components
    states = np.tile((each - np.arange(each)) % 2, (components, 1))
    lengths = chance.exponential(np.where(states, 3 * DAY, HOUR)).astype(np.int64) + 1
    end = clock.now()
    times = (end - np.cumsum(lengths[:, ::-1], axis=1)[:, ::-1]).ravel()
    order = np.argsort(times)
    with closing(schema.connect(path, create=True)) as db, schema.transaction(db):
        db.executemany(
            "INSERT INTO components VALUES (?, ?)", [(n + 1, name_of(n)) for n in range(components)]
        )
        for part in np.array_split(order, len(order) // 100_000 + 1):
            db.executemany(
                f"{schema.INSERT} VALUES ({Origin.LIVE.value}, ?1, ?2, ?3, ?3, NULL)",
                zip((part // each + 1).tolist(), states.ravel()[part].tolist(), times[part].tolist()),
            )
        db.execute("UPDATE daemon SET alive = ?", [end])


def peer(config: Path) -> Cost:
    wall, cpu = time.perf_counter(), time.process_time()
    with closing(sqlite3.connect(config.with_suffix(".db"))) as db:
        for _ in db.execute("SELECT kind, component, state, time, received, text FROM log"):
            pass
    return Cost(time.perf_counter() - wall, time.process_time() - cpu)


def start(config: Path) -> Cost:
    """Until the daemon is ready, and then `kill -9`. Only the CPU includes the cache's worker."""
    daemon, began = Daemon(config), time.perf_counter()
    daemon.launch()
    try:
        while daemon.get("/-/ready")[0] != 200:
            assert daemon.process.poll() is None, daemon.log.read_text()
            time.sleep(0.05)
        wall, process = time.perf_counter() - began, Path(f"/proc/{daemon.process.pid}")
        ticks = sum(map(int, (process / "stat").read_text().rpartition(")")[2].split()[11:15]))
        peak = int((process / "status").read_text().partition("VmHWM:")[2].split()[0])
        return Cost(wall, ticks / os.sysconf("SC_CLK_TCK"), peak / 1000)
    finally:
        daemon.kill()


def report(config: Path, *flags: str) -> Cost:
    began = time.perf_counter()
    line = [sys.executable, "-m", "reliamon", "report", "-c", str(config), "--format", "json", *flags]
    _, status, usage = os.wait4(subprocess.Popen(line, stdout=subprocess.DEVNULL).pid, 0)
    assert status == 0
    return Cost(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000)


def add_tail(config: Path, components: int) -> None:
    """As many events as a daemon leaves out of the cache."""
    now = clock.now()
    with open_store(config.with_suffix(".db"), create=True) as store:
        states = (State(n // components % 2) for n in range(LONGEST_TAIL // 2))
        events = [Event(name_of(n % components), state, None, now + n) for n, state in enumerate(states)]
        store.append(Commit([*events], alive=now + len(events)))


def late_events(config: Path, components: int) -> float:
    """The seconds that 1,000 events from anywhere after the horizon add to a snapshot."""
    monitor, _, now = open_history(HistorySource(load_config(config)))
    chance, first = random.Random(1), max(monitor.horizon, (monitor.extent() or (now, now))[0])

    def snapshot(count: int) -> float:
        events = [
            Event(name_of(chance.randrange(components)), State.DOWN, chance.randrange(first, now), now)
            for _ in range(count)
        ]
        began = time.process_time()
        monitor.apply(events)
        monitor.snapshot(now + MINUTE)
        return time.process_time() - began

    return median(snapshot(1000) for _ in range(3)) - median(snapshot(0) for _ in range(3))


def measure(config: Path, components: int) -> Iterator[tuple[str, Cost]]:
    yield "bare sqlite3", peer(config)
    yield "start without a cache", start(config)
    yield "start with one", start(config)
    yield "report on 30 days", report(config, "--from", format_time(clock.now() - 30 * DAY))
    add_tail(config, components)
    yield "start with the longest tail", start(config)
    config.write_text(config.read_text().replace("mttf: 72h", "mttf: 72h\n    debounce: 1s"))
    yield "start with a changed rule", start(config)
    yield "report on everything", report(config)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path(tempfile.gettempdir(), "reliamon-scale"))
    parser.add_argument("--events", type=int, nargs="+", default=[1_000_000, 10_000_000])
    for name, default in [("components", 10_000), ("systems", 500), ("slas", 100)]:
        parser.add_argument(f"--{name}", type=int, default=default)
    sizes = vars(parser.parse_args())
    folder, counts = sizes.pop("folder"), sizes.pop("events")
    for events in counts:
        built = build_fleet(folder, events=events, **sizes)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            config = shutil.copytree(built.parent, Path(scratch, "fleet")) / built.name
            print(f"{events:,} events".ljust(32), "  wall s    CPU s  CPU/peer  peak MB")
            bare = 0.0
            for title, cost in measure(config, sizes["components"]):
                bare = bare or cost.cpu
                peak = f"{cost.megabytes:.0f}" if cost.megabytes else ""
                print(
                    f"{title:32} {cost.wall:8.2f} {cost.cpu:8.2f} {cost.cpu / bare:9.2f} {peak:>8}",
                    flush=True,
                )
            size = cache_path(load_config(config).store).stat().st_size
            print(f"The cache takes {size / 1e6:.0f} MB.")
            # In a process of its own, since a child inherits its parent's peak memory.
            with ProcessPoolExecutor(1) as pool:
                late = pool.submit(late_events, config, sizes["components"]).result()
            print(f"A late event takes {late:.2f} ms of CPU.\n", flush=True)


if __name__ == "__main__":
    main()
