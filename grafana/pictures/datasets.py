"""Two Prometheus databases to draw from, each with a year of history: the demo's plant, and 300 SLAs."""

# The tests' drivers have no type annotations.
# mypy: allow-untyped-calls

import json
import random
import shutil
import subprocess
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from importlib.resources import files
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import yaml

from reliamon import clock
from reliamon.cli.demo import simulation
from reliamon.config.loader import load_config
from reliamon.core.history.records import Event, Origin, State
from reliamon.core.units import DAY, HOUR, MINUTE, SECOND, format_time
from reliamon.store import Staged, open_store
from tests.product import Daemon, command, write_config
from tests.servers import Mosquitto, Prometheus, program, wait_until

_HISTORY = 370 * DAY
_INSTANCE = "reliamon:10877"
_SCRAPES = 10
_HOLD_SECONDS = 240
"""Under the five minutes that Prometheus looks back."""
_SERVICES = ["api", "auth", "billing", "cart", "checkout", "mail", "media", "orders", "search", "web"]


class Dataset(NamedTuple):
    config: Callable[[Sequence[str]], dict[str, Any]]
    events: Callable[[Sequence[str], int], list[Event]]
    regions: Sequence[str]
    """All have the same past, so that only the first needs to be backfilled."""
    recent: int
    """How far back the samples are as dense as scrapes."""
    step: str
    """Between the samples before that."""
    subjects: dict[str, str]
    """The system, SLA and component that a board about just one is to show."""


def _plant_config(_: Sequence[str]) -> dict[str, Any]:
    config: dict[str, Any] = yaml.safe_load(files("reliamon.cli.demo").joinpath("plant.yaml").read_text())
    return config


def _plant_events(_: Sequence[str], now: int) -> list[Event]:
    """The demo has one pump down. The other has failed too, which stops the cooling and the line."""
    with mock.patch.object(simulation, "HISTORY", _HISTORY):
        past = list(takewhile(lambda event: event.at <= now, simulation.events(now)))
    failed = now - 40 * MINUTE
    past = [event for event in past if event.component != "pump_b" or event.at < failed]
    return [*past, Event("pump_b", State.DOWN, failed, now, Origin.IMPORTED, "bearing")]


def _fleet_config(regions: Sequence[str]) -> dict[str, Any]:
    config: dict[str, Any] = {"sources": [{"topic": "plant/{component}/state"}]}
    components, systems, slas = (config.setdefault(key, {}) for key in ("components", "systems", "slas"))
    for region in regions:
        for number, service in enumerate(_SERVICES):
            name, labels = f"{service}-{region}", {"team": ["platform", "shop", "growth"][number % 3]}
            components[f"{name}-lb"] = {"mttf": "30d", "mttr": "20m"}
            systems[name] = {"series": [f"{name}-lb"], "labels": labels}
            target = ["99.9%", "99.5%"][number % 2]
            slas[name] = {"system": name, "target": target, "window": "month", "labels": labels}
    return config


def _fleet_events(regions: Sequence[str], now: int) -> list[Event]:
    """Two services of the second region are down, and one of the third has turned unknown."""
    changes = []
    for service in _SERVICES:
        chance, time = random.Random(service), now - _HISTORY
        life = [(State.UP, time)]
        while (time := time + round(chance.expovariate(1 / (30 * DAY)))) < now - DAY / 2:
            life.append((State.DOWN, time))
            time += round(chance.gammavariate(2, 10 * MINUTE))
            life.append((State.UP, time))
        changes += [(f"{service}-{region}-lb", *change) for region in regions for change in life]
    incidents = [("checkout", 1, State.DOWN), ("cart", 1, State.DOWN), ("search", 2, State.UNKNOWN)]
    if len(regions) > 2:
        changes += [(f"{name}-{regions[at]}-lb", state, now - 25 * MINUTE) for name, at, state in incidents]
    return [Event(name, state, time, now, Origin.IMPORTED) for name, state, time in changes]


DATASETS = {
    "plant": Dataset(
        _plant_config,
        _plant_events,
        ["plant"],
        7 * DAY,
        "12h",
        {"system": "cooling", "sla": "cooling", "component": "pump_a"},
    ),
    "fleet": Dataset(
        _fleet_config,
        _fleet_events,
        [f"r{n:02}" for n in range(1, 31)],
        DAY,
        "1d",
        {"system": "cart-r02", "sla": "cart-r02", "component": "cart-r02-lb"},
    ),
}


def build(dataset: Dataset, folder: Path) -> None:
    """Leaves the database in `folder/data`, and in `folder/now` the Unix time at which it ends."""
    shutil.rmtree(folder, ignore_errors=True)
    now = clock.now() // SECOND * SECOND
    with Mosquitto(folder / "broker") as broker:
        config, events = _install(dataset, dataset.regions, now, broker, folder / "live")
        latest = {event.component: event for event in events}
        broker.publish([_message(event) for event in latest.values()], retain=True)
        end = _scrape(config, folder)
    config, _ = _install(dataset, dataset.regions[:1], now, broker, folder / "past")
    history = folder / "history.om"
    with history.open("w") as file:
        for series, samples in _backfill(dataset, config, now).items():
            for copy in {series.replace(f"-{dataset.regions[0]}", f"-{each}") for each in dataset.regions}:
                file.writelines(f"{copy} {value} {time}\n" for time, value in samples.items())
        file.write("# EOF\n")
    load = ["tsdb", "create-blocks-from", "openmetrics", "--quiet", "--max-block-duration=40000h"]
    subprocess.run([program("promtool"), *load, history, folder / "data"], check=True)
    history.unlink()
    (folder / "now").write_text(str(end))


def _run(*arguments: object) -> None:
    result = command(*arguments)
    if result.status:
        raise RuntimeError(f"reliamon {arguments[0]} failed:\n{result.err}")


def _install(
    dataset: Dataset, regions: Sequence[str], now: int, broker: Mosquitto, folder: Path
) -> tuple[Path, list[Event]]:
    """Writes a configuration and a store that holds its past."""
    folder.mkdir()
    config = write_config(folder, dataset.config(regions) | {"mqtt": {"url": broker.url}})
    events = sorted(dataset.events(regions, now), key=lambda event: event.at)
    with (
        Staged(events, end=now + 5 * MINUTE) as staged,
        open_store(load_config(config).store, create=True) as store,
    ):
        store.add_import(staged)
    return config, events


def _message(event: Event) -> tuple[str, str]:
    body = {"state": event.state.word, "time": format_time(event.at), "reason": event.reason}
    return f"plant/{event.component}/state", json.dumps(body)


def _scrape(config: Path, folder: Path) -> float:
    """Lets Prometheus watch the daemon with its rules for a while. Gives the time of the last scrape."""
    rules = folder / "rules.yml"
    _run("rules", "-c", config, "-o", rules)
    with Daemon(config) as daemon:
        target = {"targets": [daemon.address], "labels": {"instance": _INSTANCE, "job": "reliamon"}}
        job = {
            "job_name": "live",
            "scrape_interval": "3s",
            "scrape_timeout": "3s",
            "static_configs": [target],
        }
        with Prometheus(folder, rules=[rules], data=folder / "data", jobs=[job]) as prometheus:
            # The daemon spreads its predictions out, and has none of this kind for a Markov model.
            predicted = (
                "count(reliamon_system_next_day_outage_probability) >= count(reliamon_system_info) - 1"
            )
            enough = f"sum_over_time(up[1h]) >= {_SCRAPES} and on () ({predicted})"
            wait_until(lambda: prometheus.query(enough), 600)
            end = float(prometheus.query("timestamp(up == 1)")[0]["value"][1])
            prometheus.stop()
    return end


def _backfill(dataset: Dataset, config: Path, now: int) -> dict[str, dict[float, str]]:
    """Each series' values by their Unix time, in order."""
    output = config.with_name("backfill.om")

    def samples(*span: str) -> Iterator[tuple[str, float, str]]:
        # The command leaves the last three hours to Prometheus, which here was not running yet.
        with mock.patch.object(clock, "now", return_value=now + 4 * HOUR):
            _run("backfill", "-c", config, "--instance", _INSTANCE, "-o", output, "--force", *span)
        for line in output.read_text().splitlines():
            if not line.startswith("#"):
                series, value, time = line.rsplit(" ", 2)
                yield series, float(time), value

    middle, end = format_time(now - dataset.recent), now / SECOND
    found: dict[str, dict[float, str]] = defaultdict(dict)
    for series, time, value in samples("--to", middle, "--step", dataset.step):
        found[series][time] = value
    recent: dict[str, dict[float, str]] = defaultdict(dict)
    for series, time, value in samples("--from", middle, "--to", format_time(now), "--step", "20m"):
        recent[series][time] = value
    for series, values in recent.items():
        for time, following in zip(values, [*list(values)[1:], end]):
            for held in range(0, max(1, min(round(following - time), HOUR // SECOND)), _HOLD_SECONDS):
                found[series][round(time + held, 3)] = values[time]
    return found
