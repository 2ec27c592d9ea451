"""The CPU time that the daemon takes to refresh the forecasts of 300 SLAs over 1,000 components.

Run it from the top of the project: python -m benchmarks.forecast
Heartbeats arrive throughout. Each round changes a member of every SLA, which makes all forecasts due.

The SLAs are on 100 components, 100 pairs, 90 racks of 10, 9 rows of 100 and 850 of all 1,000. Each looks 30
days ahead, with 180 days of history in which a component fails every 20 days.
"""

import argparse
import json
import multiprocessing
import os
import pickle
import re
import statistics
import tempfile
import time
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

import numpy as np

from reliamon.app.history import HistorySource, open_history
from reliamon.config.loader import load_config
from reliamon.core.outlook.forecast.forecaster import Forecaster
from tests.product import Daemon, command, write_config, write_events
from tests.servers import Mosquitto, publish

RACKS, PER_RACK, DAYS = 100, 10, 180
NAMES = [f"r{rack}-n{node}" for rack in range(RACKS) for node in range(PER_RACK)]


def configuration(url: str) -> dict[str, object]:
    """SLAs on 100 components, 100 pairs, 90 racks of 10, 9 rows of 100 and the whole fleet."""
    systems: dict[str, object] = {f"pair{r}": {"parallel": [f"r{r}-n0", f"r{r}-n1"]} for r in range(RACKS)}
    systems |= {f"rack{r}": {"need": 9, "of": [f"r{r}-*"]} for r in range(90)}
    systems |= {f"row{row}": {"need": 97, "of": [f"r{row}?-*"]} for row in range(1, 10)}
    systems["fleet"] = {"need": 850, "of": ["r*"]}
    watched = [*systems, *NAMES[::PER_RACK]]
    return {
        "mqtt": {"url": url},
        "sources": [{"topic": "plant/{component}/state"}],
        "components": {f"r*-n{node}": {"class": f"kind{node}"} for node in range(PER_RACK)},
        "systems": systems,
        "slas": {
            name: {"system": name, "target": "99.5%", "window": "30d", "horizon": "30d"} for name in watched
        },
    }


def history(now: float) -> list[str]:
    """Each component fails about once in 20 days, for about 3 hours."""
    random, rows = np.random.default_rng(0), []
    for name in NAMES:
        at = now - DAYS * 86400
        while at < now:
            back = at
            at += random.exponential(20 * 86400)
            rows += [(back, name, "up"), (min(at, now), name, "down" if at < now else "up")]
            at += random.lognormal(8.8, 1)
    return [f"{datetime.fromtimestamp(at, UTC).isoformat()} {name} {state}" for at, name, state in rows]


def heartbeats(port: int, rate: int) -> None:
    quiet, began = [name for name in NAMES if not name.endswith("-n0")], time.monotonic()
    for step in count():
        names = (quiet[(step * rate // 10 + each) % len(quiet)] for each in range(rate // 10))
        publish(port, ((f"plant/{name}/state", json.dumps({"state": "up", "n": step})) for name in names))
        time.sleep(max(0, began + step / 10 - time.monotonic()))


def cpu_seconds(pid: int) -> np.ndarray:
    """Of the worker process that forecasts, and of the daemon with all its workers."""
    tasks = Path(f"/proc/{pid}/task").glob("*/children")
    ticks = np.zeros(2)
    for each in [pid, *(child for task in tasks for child in task.read_text().split())]:
        fields = Path(f"/proc/{each}/stat").read_text().rpartition(")")[2].split()
        forecasts = Path(f"/proc/{each}/cmdline").read_bytes().endswith(b"\0forecast\0")
        ticks += (int(fields[11]) + int(fields[12])) * np.array([forecasts, 1])
    return ticks / os.sysconf("SC_CLK_TCK")


def gathering_seconds(config: Path, events: Path) -> float:
    """The daemon's own part of a refresh. It is timed here, since there it is mixed with intake."""
    history = open_history(HistorySource(load_config(config), events))
    forecaster = Forecaster(history.monitor)
    snapshot = history.monitor.snapshot(history.end)
    began = time.process_time()
    forecaster.offer(snapshot)
    for name in snapshot.slas:
        pickle.dumps(forecaster.question(name).answer)
    return time.process_time() - began


def refreshed(daemon: Daemon, since: float, slas: int) -> str:
    """The first scrape in which every SLA has a forecast from after `since`."""
    while time.time() < since + 180:
        time.sleep(1)
        text = daemon.get("/metrics")[1]
        made = re.findall(r"^reliamon_sla_forecast_timestamp_seconds\S+ (\S+)", text, re.MULTILINE)
        if (
            len(made) == slas == text.count("\nreliamon_sla_breach_probability{")
            and min(map(float, made)) > since
        ):
            return text
    raise TimeoutError("the forecasts were not refreshed")


def accepted(text: str) -> float:
    return float(re.findall(r'outcome="accepted"} (\S+)', text)[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--load", type=int, default=500, help="events a second")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, Mosquitto(Path(scratch) / "broker") as broker:
        config = write_config(Path(scratch), configuration(broker.url))
        file = write_events(Path(scratch), history(time.time()))
        result, gathering = command("import", "-c", config, file), gathering_seconds(config, file)
        assert result.status == 0, result.err
        load = multiprocessing.Process(target=heartbeats, args=(broker.port, options.load), daemon=True)
        with Daemon(config) as daemon:
            broker.publish((f"plant/{name}/state", "up") for name in NAMES)
            load.start()
            try:
                text, pid, costs = refreshed(daemon, time.time() - 60, 300), daemon.process.pid, []
                for turn in range(options.rounds + 1):  # the first takes up what the start left undone
                    began, used, events = time.time(), cpu_seconds(pid), accepted(text)
                    state = "up" if turn % 2 else "down"
                    broker.publish((f"plant/{name}/state", state) for name in NAMES[::PER_RACK])
                    text = refreshed(daemon, began, 300)
                    seconds, used = time.time() - began, cpu_seconds(pid) - used
                    costs.append(used[0] + gathering)
                    rate = (accepted(text) - events) / seconds
                    print(
                        f"round {turn}: {used[0]:.1f} s of CPU in their worker, {used[1]:.1f} s in all;"
                        f" done in {seconds:.0f} s, with {rate:.0f} events/s accepted",
                        flush=True,
                    )
            finally:
                load.terminate()
                load.join()
    print(
        f"a refresh: {statistics.median(costs[1:]):.1f} s of CPU, with {gathering:.1f} s to gather its data"
    )


if __name__ == "__main__":
    main()
