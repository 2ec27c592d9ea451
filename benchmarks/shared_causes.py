"""What a cause that many components share adds to a first start, which has no cache to go by.

Each case is the same fleet and history with one thing added. The figure is the CPU time of the daemon and its
workers until it is ready. Run it from the top folder, on Linux: python -m benchmarks.shared_causes
"""

import argparse
import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from benchmarks.intake import cpu_seconds
from benchmarks.scale import build_fleet, name_of
from reliamon.core.history.records import Correction, Event, Gap, Record, State
from reliamon.core.units import HOUR, MINUTE
from reliamon.store import Commit, open_store
from tests.product import Daemon

TARGET = 1.5
SLAS = 800
Settings = dict[str, Any]
Case = Callable[[Settings, Callable[[int], list[int]]], list[Record]]
"""Changes the configuration, and gives the records to add. It may ask for instants across the history."""


def plain(_settings: Settings, _spread: Callable[[int], list[int]]) -> list[Record]:
    return []


def flapping_parent(settings: Settings, spread: Callable[[int], list[int]]) -> list[Record]:
    """All components lie behind one gateway, which is down for two minutes 500 times."""
    settings["components"]["unit-*"]["parent"] = "gateway"
    settings["components"]["gateway"] = {}
    flaps = [(State.DOWN, 0), (State.UP, 2 * MINUTE)]
    return [Event("gateway", state, at + after, at + after) for at in spread(500) for state, after in flaps]


def nightly_maintenance(settings: Settings, _spread: Callable[[int], list[int]]) -> list[Record]:
    settings["maintenance"] = [{"components": ["unit-*"], "cron": "0 2 * * *", "duration": "1h"}]
    return []


def excuses(settings: Settings, _spread: Callable[[int], list[int]]) -> list[Record]:
    """Every SLA excuses one of the reasons that the outages have in all cases."""
    for sla in settings["slas"].values():
        sla["excuse"] = ["weather"]
    return []


def gaps(_settings: Settings, spread: Callable[[int], list[int]]) -> list[Record]:
    """Each is longer than the grace, so all components are unknown in it."""
    return [Gap(at, at + 10 * MINUTE, session_kept=True) for at in spread(700)]


def corrections(_settings: Settings, spread: Callable[[int], list[int]]) -> list[Record]:
    """Half of them mark all components as up, and half declare maintenance."""
    made: list[Record] = []
    for number, at in enumerate(spread(100)):
        kind, state = [("mark", State.UP), ("maintenance", None)][number % 2]
        end = at + HOUR
        made.append(Correction(f"c{number}", kind, ("unit-*",), at, end, state, "ops", "audit", end))
    return made


CASES: dict[str, Case] = {
    each.__name__: each for each in (plain, flapping_parent, nightly_maintenance, excuses, gaps, corrections)
}


def prepare(built: Path, case: Case, folder: Path) -> Path:
    """Copies the fleet, gives it its SLAs and reasons, and adds the case. Gives the configuration's path."""
    config = shutil.copytree(built.parent, folder) / built.name
    settings, store = yaml.safe_load(config.read_text()), config.with_suffix(".db")
    lines = list(settings["systems"])
    # Each line has an SLA, and the rest are on single components.
    subjects = [*lines, *map(name_of, range(SLAS - len(lines)))]
    settings["slas"] = {name: {"system": name, "target": "99.9%", "window": "month"} for name in subjects}
    with closing(sqlite3.connect(store)) as db, db:
        db.execute("UPDATE log SET text = iif(time % 20, 'jam', 'weather') WHERE state = 0 AND time % 10 = 0")
        first, last = db.execute("SELECT min(time), max(time) FROM log").fetchone()
    records = case(settings, lambda count: np.linspace(first, last, count + 2, dtype=np.int64)[1:-1].tolist())
    with open_store(store, create=True) as opened:
        opened.append(Commit(records))
    with closing(sqlite3.connect(store)) as db:
        db.execute("PRAGMA user_version = 1")  # it holds nothing that release 0.1.0 cannot read
    config.write_text(yaml.safe_dump(settings, sort_keys=False))
    return config


def first_start(config: Path) -> float:
    daemon = Daemon(config)
    daemon.launch()
    try:
        while daemon.get("/-/ready")[0] != 200:
            assert daemon.process.poll() is None, daemon.log.read_text()
            time.sleep(0.1)
        return cpu_seconds(daemon.process.pid)
    finally:
        daemon.kill()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=", ".join(list(CASES)[1:]))
    parser.add_argument("--folder", type=Path, default=Path(tempfile.gettempdir(), "reliamon-scale"))
    parser.add_argument("--events", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=3, help="the least CPU time of these counts")
    parser.add_argument("--checkout", type=Path, help="run the daemon in this folder, such as a release")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(unknown)}")
    if options.checkout:
        os.environ["PYTHONPATH"] = str(options.checkout.resolve())
    built = build_fleet(options.folder, components=3000, systems=150, slas=0, events=options.events)
    print(f"{'case':22}  CPU s  ratio (the target is {TARGET})")
    least: dict[str, float] = {}
    for name in dict.fromkeys(["plain", *(options.cases or CASES)]):
        for _ in range(options.rounds):
            with tempfile.TemporaryDirectory(dir=options.folder) as scratch:
                seconds = first_start(prepare(built, CASES[name], Path(scratch, "fleet")))
            least[name] = min(seconds, least.get(name, seconds))
        print(f"{name:22} {least[name]:6.1f} {least[name] / least['plain']:6.2f}", flush=True)


if __name__ == "__main__":
    main()
