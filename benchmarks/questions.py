"""`reliamon report --sla` on one of many SLAs, beside a store and a configuration that have only that one.

Run it from the top folder, on Linux: python -m benchmarks.questions
"""

import argparse
import json
import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml

from reliamon.core.history.records import Event, State
from reliamon.core.units import DAY, HOUR, parse_time
from reliamon.store import Commit, open_store

END = parse_time("2026-01-01T00:00:00Z")
DEVICES = ("gateway", "wan-a", "wan-b")
SLA = "site-0000"
PERIODS = {"one month": ["--from", "2025-12-01", "--to", "2026-01-01"], "all history": ["--to", "2026-01-01"]}


def build(folder: Path, sites: int) -> Path:
    """A configuration with a system and an SLA for each site, and a year of its history in the store."""
    folder.mkdir()
    names = [f"site-{number:04}" for number in range(sites)]
    systems = {
        name: {"series": [f"{name}/gateway", {"parallel": [f"{name}/wan-a", f"{name}/wan-b"]}]}
        for name in names
    }
    slas = {name: {"system": name, "target": "99.5%", "window": "month"} for name in names}
    (folder / "reliamon.yaml").write_text(yaml.safe_dump({"systems": systems, "slas": slas}))
    events = [event for name in names for device in DEVICES for event in _year_of(f"{name}/{device}")]
    with open_store(folder / "reliamon.db", create=True) as store:
        store.append(Commit([*sorted(events, key=lambda event: event.received)], alive=END))
    return folder / "reliamon.yaml"


def _year_of(component: str) -> Iterable[Event]:
    """It fails every two weeks on average, and has the same history in either store."""
    chance, now, up = random.Random(component), END - 365 * DAY, True
    while now < END:
        yield Event(component, State.UP if up else State.DOWN, None, now)
        now += 1 + int(chance.expovariate(1) * (14 * DAY if up else HOUR))
        up = not up


def report(config: Path, flags: list[str]) -> tuple[float, dict[str, Any]]:
    """The CPU seconds of one whole command, and what it printed."""
    line = [sys.executable, "-m", "reliamon", "report", "-c", str(config), "--format", "json", *flags]
    with tempfile.TemporaryFile() as output:
        _, status, usage = os.wait4(subprocess.Popen(line, stdout=output).pid, 0)
        assert status == 0
        output.seek(0)
        return usage.ru_utime + usage.ru_stime, json.load(output) | {"config_hash": None}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slas", type=int, default=3000)
    parser.add_argument("--runs", type=int, default=5)
    sizes = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        alone, fleet = build(Path(folder, "alone"), 1), build(Path(folder, "fleet"), sizes.slas)
        report(fleet, ["--sla", SLA])  # it makes the cache, which a daemon keeps up to date
        print(f"{'least CPU seconds':28} {'only one':>9} {f'of {sizes.slas:,}':>9}  ratio")
        for title, period in PERIODS.items():
            runs = [
                [report(each, ["--sla", SLA, *period]) for each in (alone, fleet)] for _ in range(sizes.runs)
            ]
            assert runs[0][0][1] == runs[0][1][1], "the two reports differ"
            one, many = (min(cost for cost, _ in column) for column in zip(*runs))
            print(f"{title:28} {one:9.2f} {many:9.2f} {many / one:6.2f}", flush=True)


if __name__ == "__main__":
    main()
