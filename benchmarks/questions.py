"""What a question costs, as whole commands, each beside a peer that should cost about as much.

One SLA of many is set beside a store with only that one, yesterday's report with ten years of history beside
that with one year, and a file for each of thirty customers beside one report of all.

Run it from the top folder, on Linux: python -m benchmarks.questions

Each of the many SLAs has a system of three components and a year of history. Yesterday's report is by shift
and line, on 30 machines that each stop five times a day. The customers have 300 sites. The cache is up to
date.
"""

import argparse
import json
import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import yaml

from reliamon import clock
from reliamon.core.history.records import Event, State
from reliamon.core.units import DAY, HOUR, MINUTE, YEAR, parse_time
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
    devices = [f"{name}/{device}" for name in names for device in DEVICES]
    store(folder, [event for name in devices for event in history(name, END, YEAR, 14 * DAY, HOUR)], END)
    return folder / "reliamon.yaml"


def build_plant(folder: Path, years: int, now: int) -> Path:
    """Thirty machines on three lines, each of which stops five times a day. One has been down throughout."""
    folder.mkdir()
    names = [f"L{line}-m{machine}" for line in range(3) for machine in range(10)]
    config = {
        "day_starts": "06:00",
        "shifts": {"early": "06:00-14:00", "late": "14:00-22:00", "night": "22:00-06:00"},
        "components": {"{line}-{machine}": {"labels": {"line": "{line}"}}},
        "systems": {f"L{line}": {"series": [f"L{line}-*"]} for line in range(3)},
        "slas": {f"L{line}": {"system": f"L{line}", "target": "80%"} for line in range(3)},
    }
    (folder / "reliamon.yaml").write_text(yaml.safe_dump(config))
    events = [event for name in names for event in history(name, now, years * YEAR, 5 * HOUR, 5 * MINUTE)]
    store(folder, [*events, Event("old-press", State.DOWN, None, now - years * YEAR)], now)
    return folder / "reliamon.yaml"


def build_fleet(folder: Path) -> Path:
    """Three hundred sites from a template, for thirty customers, with a year of history."""
    folder.mkdir()
    sites = [f"s{number:03}" for number in range(300)]
    rows = [f"site-{site},customer {number % 30}\n" for number, site in enumerate(sites)]
    (folder / "sites.csv").write_text("".join(["name,customer\n", *rows]))
    structure = ["{site}/gateway", {"parallel": ["{site}/wan*"]}]
    terms = {"target": "99.5%", "fee": 100, "credits": [{"below": "99.5%", "credit": "10%"}]}
    config = {
        "inventory": "sites.csv",
        "systems": {"site-{site}": {"for_each": "{site}/gateway", "series": structure}},
        "slas": {"site-{site}": {"system": "site-{site}", **terms}},
    }
    (folder / "reliamon.yaml").write_text(yaml.safe_dump(config))
    devices = [f"{site}/{device}" for site in sites for device in DEVICES]
    store(folder, [event for name in devices for event in history(name, END, YEAR, 14 * DAY, HOUR)], END)
    return folder / "reliamon.yaml"


def history(component: str, end: int, length: int, mttf: int, mttr: int) -> Iterable[Event]:
    """It is drawn backwards from its end, so that a longer history ends as a shorter one does."""
    chance, time, up = random.Random(component), end, True
    while time > end - length:
        time -= 1 + int(chance.expovariate(1) * (mttf if up else mttr))
        yield Event(component, State.UP if up else State.DOWN, None, max(time, end - length))
        up = not up


def store(folder: Path, events: list[Event], alive: int) -> None:
    with open_store(folder / "reliamon.db", create=True) as opened:
        opened.append(Commit([*sorted(events, key=lambda event: event.received)], alive=alive))


def report(config: Path, *flags: object) -> tuple[float, bytes]:
    """The CPU seconds of one whole command, and what it printed."""
    line = [sys.executable, "-m", "reliamon", "report", "-c", str(config), *map(str, flags)]
    with tempfile.TemporaryFile() as output:
        _, status, usage = os.wait4(subprocess.Popen(line, stdout=output).pid, 0)
        assert status == 0
        output.seek(0)
        return usage.ru_utime + usage.ru_stime, output.read()


def compare(title: str, runs: int, *commands: Sequence[Any]) -> list[bytes]:
    """Prints the least cost of a peer and of a command, and gives what they printed.

    The first run of each makes the cache, which a daemon keeps up to date.
    """
    rounds = [[report(*each) for each in commands] for _ in range(1 + runs)][1:]
    peer, own = (min(cost for cost, _ in column) for column in zip(*rounds))
    print(f"{title:44} {peer:7.2f} {own:7.2f} {own / peer:6.2f}", flush=True)
    return [printed for _, printed in rounds[0]]


def one_of_many(folder: Path, runs: int, slas: int) -> None:
    configs = build(folder / "alone", 1), build(folder / "many", slas)
    for title, period in PERIODS.items():
        commands = ([each, "--sla", SLA, "--format", "json", *period] for each in configs)
        printed = compare(f"one SLA of {slas:,}, {title}", runs, *commands)
        alone, among = (json.loads(each) | {"config_hash": None} for each in printed)
        assert alone == among, "the two reports differ"


def long_history(folder: Path, runs: int) -> None:
    now = clock.now()
    configs = [build_plant(folder / str(years), years, now) for years in (1, 10)]
    asked = ["--period", "yesterday", "--by", "shift", "--group-by", "line", "--format"]
    printed = compare("yesterday, ten years, json", runs, *([each, *asked, "json"] for each in configs))
    short, long = (json.loads(each)["groups"] for each in printed)
    assert short == long, "the two reports differ"
    compare(
        "yesterday, ten years, table with the stops", runs, *([each, *asked, "table"] for each in configs)
    )


def each_customer(folder: Path, runs: int) -> None:
    config = build_fleet(folder / "fleet")
    for form in ("html", "xlsx", "json"):
        asked = [config, "--period", "2025-12", "--force", "--format", form, "-o"]
        whole, split = [*asked, folder / "all"], [*asked, folder / form, "--split-by", "customer"]
        _, printed = compare(f"thirty customers' files, {form}", runs, whole, split)
        assert len(printed.splitlines()) == 30


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["sla", "history", "customers"])
    parser.add_argument("--slas", type=int, default=3000)
    parser.add_argument("--runs", type=int, default=5)
    given = parser.parse_args()
    print(f"{'least CPU seconds':44} {'peer':>7} {'own':>7}  ratio")
    with tempfile.TemporaryDirectory() as folder:
        if given.only in (None, "sla"):
            one_of_many(Path(folder), given.runs, given.slas)
        if given.only in (None, "history"):
            long_history(Path(folder), given.runs)
        if given.only in (None, "customers"):
            each_customer(Path(folder), given.runs)


if __name__ == "__main__":
    main()
