"""What predicting from the record adds to an idle daemon's CPU, beside the same daemon with the models alone.

Run it from the top folder, on Linux: python -m benchmarks.predicting
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.scale import build_fleet, name_of
from reliamon import clock
from reliamon.core.history.records import Event, State
from reliamon.core.units import DAY, HOUR
from reliamon.store import Commit, open_store
from tests.product import Daemon

_MODELS_ALONE = """
import runpy
from reliamon.core.outlook.prediction.experience import NO_RECORD, Experience
Experience.fleet_histories = lambda self: {}
Experience.record = lambda self, name: NO_RECORD
runpy.run_module("reliamon", run_name="__main__")
"""


def stressed_fleet(folder: Path, components: int, systems: int) -> Path:
    """A month of independent outages, in which a tenth of the fleet also went down together five times."""
    config = build_fleet(folder, components=components, systems=systems, slas=0, events=20 * components)
    chance, now = np.random.default_rng(2), clock.now()
    events = [
        Event(name_of(index), state, now - day * DAY + after, now)
        for day in range(2, 22, 4)
        for index in chance.choice(components, components // 10, replace=False).tolist()
        for state, after in [(State.DOWN, 0), (State.UP, HOUR)]
    ]
    with open_store(config.with_suffix(".db"), create=True) as store:
        store.append(Commit([*events], alive=now))
    return config


def cpu_seconds(pid: int) -> float:
    """Of a process and its workers."""
    process = Path(f"/proc/{pid}")
    ticks = sum(map(int, (process / "stat").read_text().rpartition(")")[2].split()[11:15]))
    children = [int(each) for path in process.glob("task/*/children") for each in path.read_text().split()]
    return ticks / os.sysconf("SC_CLK_TCK") + sum(map(cpu_seconds, children))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in [("components", 5_000), ("systems", 500), ("seconds", 120)]:
        parser.add_argument(f"--{name}", type=int, default=default)
    sizes = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        plain, predicting = daemons = [
            Daemon(stressed_fleet(Path(scratch, each), sizes.components, sizes.systems)) for each in "ab"
        ]
        plain.program = [sys.executable, "-c", _MODELS_ALONE]
        with plain, predicting:
            for daemon in daemons:
                last = "system_predicted_availability_low_ratio"
                daemon.wait_for(lambda metrics, last=last: len(metrics.all(last)) == sizes.systems, 120)
            time.sleep(15)
            before = [cpu_seconds(each.process.pid) for each in daemons]
            time.sleep(sizes.seconds)
            used = [cpu_seconds(each.process.pid) - start for each, start in zip(daemons, before)]
            for title, daemon, seconds in zip(["models alone", "predicting"], daemons, used):
                nines = daemon.metrics()("system_predicted_nines", system="line-000")
                print(f"{title:12} {seconds / sizes.seconds:6.2%} of a core; line-000 has {nines:.2f} nines")
    print(f"ratio {used[1] / used[0]:.2f}")


if __name__ == "__main__":
    main()
