"""What deciding the conditions adds to a snapshot, with 10,000 components and 3,000 SLAs.

python benchmarks/conditions.py
"""

import random
import sys
import tempfile
import time
from pathlib import Path

from reliamon.config.loader import load_config
from reliamon.core.history.records import Event, State
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.conditions.judge import ConditionJudge
from reliamon.core.outlook.conditions.moment import Startup
from reliamon.core.units import DAY, HOUR, MINUTE, SECOND, parse_time
from reliamon.daemon.jobs.assessing import RiskJobs
from reliamon.daemon.jobs.findings import JobFindings
from reliamon.daemon.jobs.forecasting import ForecastJobs

CONFIG = """
systems:
  "site-{site}": {for_each: "{site}/gw", series: ["{site}/gw", {parallel: ["{site}/wan1", "{site}/wan2"]}]}
  estate: {need: 95%, of: ["site-{site}"], labels: {team: noc}}
slas:
  "site-{site}": {system: "site-{site}", target: 99.5%}
"""
NAMES = [f"{site}/{part}" for part in ("gw", "wan1", "wan2") for site in range(3000)]
NAMES += [f"sensor-{number}" for number in range(1000)]
NOW = parse_time("2026-04-15T12:00:00Z")
MOST = 0.25
"""The most that conditions may add to a snapshot of a plant in which one component in 100 is down."""


def events(names: list[str], state: State, at: int) -> list[Event]:
    return [Event(name, state, at, at) for name in names]


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "plant.yaml")).write_text(CONFIG)
        config = load_config(path)
    monitor, draw, now = Monitor(config.plant), random.Random(0), NOW
    monitor.apply(events(NAMES, State.UP, now - 20 * DAY))
    for name in NAMES:
        start = now - draw.randrange(HOUR, 10 * DAY)
        monitor.apply([*events([name], State.DOWN, start), *events([name], State.UP, start + 5 * MINUTE)])
    risks, forecasts = RiskJobs(monitor), ForecastJobs(monitor)
    judge, findings, shares = (
        ConditionJudge(monitor, config.alerts),
        JobFindings(monitor, risks, forecasts),
        {},
    )
    for title, names, state in [
        ("all up", [], State.UP),
        ("1% down", draw.sample(NAMES, 100), State.DOWN),
        ("all unknown", NAMES, State.UNKNOWN),
        ("all down", NAMES, State.DOWN),
    ]:
        monitor.apply(events(names, state, now))
        now, costs = now + 20 * MINUTE, []
        for _ in range(3):
            began, now = time.process_time(), now + SECOND
            snapshot = monitor.snapshot(now)
            taken = time.process_time() - began
            risks.offer(snapshot)
            forecasts.offer(snapshot)
            began = time.process_time()
            found = judge.decide(risks.situation, findings, Startup(0, 0, sources_answered=True))
            costs.append((time.process_time() - began, taken))
        (first, _), (later, taken) = costs[0], min(costs[1:])
        shares[title] = later / taken
        print(
            f"{title:12} {len(found.standing):5} conditions: {first * 1000:5.0f} ms at first, then "
            f"{later * 1000:4.0f} ms, or {shares[title]:.0%} of a snapshot's {taken * 1000:.0f} ms"
        )
    return shares["1% down"] > MOST


if __name__ == "__main__":
    sys.exit(main())
