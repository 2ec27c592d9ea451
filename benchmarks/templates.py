"""How the costs of a fleet of templated sites grow from 300 sites to 3,000, in CPU seconds.

Run it from the top folder: python -m benchmarks.templates

Each site has a gateway, two links, a system and an SLA, with 45 days of history in which each device fails
twice a week. An estate needs 95% of the sites.
"""

import argparse
import gc
import random
import tempfile
import time
from collections.abc import Callable, Iterable
from itertools import count
from pathlib import Path

from reliamon import clock
from reliamon.app.asking import ask
from reliamon.app.history import HistorySource
from reliamon.app.stored import open_present
from reliamon.config.advice import warnings
from reliamon.config.loader import load_config
from reliamon.core.history.records import Event, State
from reliamon.core.question import Period, Question
from reliamon.core.units import DAY, HOUR
from reliamon.daemon import heap
from reliamon.daemon.figures import LiveFigures
from reliamon.outputs.metrics import families
from reliamon.outputs.metrics.family import render
from reliamon.outputs.report import as_json
from reliamon.store import Commit, open_store

DEVICES = ("gateway", "wan1", "wan2")
CONFIG = """
components:
  "{site}/{device}": {parent: "{site}/gateway", labels: {site: "{site}"}, class: "{device}"}
slas:
  "site-{site}": {system: "site-{site}", target: 99.5%}
systems:
  "site-{site}": {for_each: "{site}/gateway", series: ["{site}/gateway", {parallel: ["{site}/wan*"]}]}
"""
ESTATE = '  estate: {need: 95%, of: ["site-{site}"]}\n'


def build(folder: Path, sites: int, now: int) -> Path:
    """A store with 45 days of history, in which a device fails twice a week. Both sizes use the cache."""
    (file := folder / "reliamon.yaml").write_text(CONFIG + ESTATE)
    events = [each for site in range(sites) for device in DEVICES for each in _past(f"s{site}/{device}", now)]
    with open_store(folder / "reliamon.db", create=True) as store:
        store.append(Commit([*sorted(events, key=lambda event: event.received)]))
    return file


def _past(component: str, now: int) -> Iterable[Event]:
    chance, at, up = random.Random(component), now - 45 * DAY, True
    while at < now:
        yield Event(component, State.UP if up else State.DOWN, None, at)
        at += 1 + int(chance.expovariate(1) * (84 * HOUR if up else HOUR))
        up = not up


def start(file: Path) -> LiveFigures:
    config = load_config(file)
    figures = LiveFigures(config, open_present(config.store, config.plant, clock.now()).monitor)
    figures.advance()
    warnings(config, figures.monitor)
    return figures


def scrape(figures: LiveFigures) -> bytes:
    figures.advance()
    return render(families(figures.monitor.plant, figures.snapshot, figures.outlook()))


def report(file: Path, now: int) -> object:
    return as_json(ask(HistorySource(load_config(file)), Question(Period(now - 30 * DAY, now))))


def new_site(figures: LiveFigures, name: str) -> None:
    """From its first events to its timelines and model. The next scrape then has one site more to show."""
    monitor, now = figures.monitor, clock.now()
    monitor.apply(Event(f"{name}/{device}", State.UP, None, now) for device in DEVICES)
    monitor.advance(now, now)
    assert f"site-{name}" in monitor.models()


def least_seconds(work: Callable[[], object], runs: int) -> float:
    def once() -> float:
        began = time.process_time()
        work()
        return time.process_time() - began

    gc.collect()
    return min(once() for _ in range(runs))


def measure(sites: int, runs: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        now, names = clock.now(), map("new{}".format, count())
        file = build(Path(folder), sites, now)
        figures = start(file)  # the first start also builds the cache
        found = {
            "start": least_seconds(lambda: start(file), runs),
            "snapshot and scrape": least_seconds(lambda: scrape(figures), runs),
            "a month's report": least_seconds(lambda: report(file, now), runs),
            "new site, with an estate": least_seconds(lambda: new_site(figures, next(names)), 10),
        }
        file.write_text(CONFIG)
        figures = start(file)
        return found | {"new site": least_seconds(lambda: new_site(figures, next(names)), 10)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, nargs=2, default=[300, 3000])
    parser.add_argument("--runs", type=int, default=2)
    arguments = parser.parse_args()
    heap.prepare()  # as the daemon does
    small, large = (measure(sites, arguments.runs) for sites in arguments.sites)
    print(f"{'ms of CPU':26}", *(f"{sites:>9,}" for sites in arguments.sites), "    ratio")
    for name, seconds in small.items():
        print(f"{name:26} {seconds * 1000:9.1f} {large[name] * 1000:9.1f} {large[name] / seconds:9.1f}")


if __name__ == "__main__":
    main()
