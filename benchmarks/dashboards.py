"""What each panel costs a real Prometheus with 300 SLAs, over a year, and what the past adds to a scrape.

A year of every series would be billions of samples. So every series of a real scrape is given the last ten
minutes, which is all that an instant query reads. Those that a query over time selects are given its whole
range, at a sample every `--spacing` minutes, and its samples and seconds are multiplied by that number.
The figures so stand for a scrape each minute.

Run it from the top folder: python -m benchmarks.dashboards
"""

# The tests' drivers have no type annotations.
# mypy: allow-untyped-calls

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
import urllib.parse
import urllib.request
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.questions import END, SLA, build
from reliamon.config.loader import load_config
from reliamon.core.units import SECOND
from reliamon.daemon.looking_back import finished_metrics
from tests.grafana.boards import BOARDS, interpolated
from tests.product import Daemon
from tests.servers import Prometheus, program

DAY, YEAR, STEP = 86_400, 365 * 86_400, 43_200
"""Seconds. `STEP` is Grafana's for a year."""
MOST_SAMPLES, MOST_SECONDS = 5_000_000, 2.0
MEMBERS = [f"{SLA}/{device}" for device in ("gateway", "wan-a", "wan-b")]
CHOICES = {"sla": SLA, "system": SLA, "subject": SLA, "component": MEMBERS[0], "members": MEMBERS}
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
TARGET = 'job="reliamon",instance="here"'


def scrape(config: Path) -> list[str]:
    """The sample lines of a daemon, with the finished periods of the year that its store has."""
    loaded, began = load_config(config), time.process_time()
    past = finished_metrics(loaded.store, loaded.plant, END + SECOND).decode()
    print(f"The finished periods take {time.process_time() - began:.1f} CPU-s to read.")
    with Daemon(config) as daemon:
        present = daemon.wait_for(lambda metrics: metrics.all("system_model_nines"), 120).text
    present = re.sub(r"(?m)^reliamon_\w+_period_(?!end).*\n", "", present)
    print(f"They add {past.count(chr(10)):,} lines to a scrape of {present.count(chr(10)):,}.")
    return [line for line in (present + past).splitlines() if not line.startswith("#")]


def history(lines: list[str], now: int, spacing: int) -> Iterator[str]:
    targets = (each for board in BOARDS.values() for panel in board["panels"] for each in panel["targets"])
    graphed = set(re.findall(r"(\w+)\{", " ".join(each["expr"] for each in targets if not each["instant"])))
    for name in sorted(graphed - {line.partition("{")[0] for line in lines}):  # those of jobs yet to run
        if (kind := name.split("_")[1]) in ("sla", "system"):
            lines = [*lines, f'{name}{{{kind}="{SLA}"}} 1']
    for line in lines:
        series, value = line.rsplit(" ", 1)
        name, _, labels = series.rstrip("}").partition("{")
        is_chosen = SLA in labels or not re.search(r"\b(sla|system|component)=", labels)
        span, step = (YEAR, 60 * spacing) if name in graphed and is_chosen else (600, 300)
        if re.search('/wan-.*"|window="(5m|30m|2h)"', labels):  # of these, a panel reads a day at most
            span = min(span, DAY)
        value = (
            str(now) if name.endswith(("snapshot_timestamp_seconds", "decided_timestamp_seconds")) else value
        )
        start = f"{name}{{{labels}{',' if labels else ''}{TARGET}}} {value} "
        yield "".join([f"{start}{at}\n" for at in range(now - span, now + 1, step)])
    yield "# EOF\n"


def cost(url: str, panel: dict[str, Any], now: int, spacing: int) -> tuple[int, float]:
    samples, seconds = 0, 0.0
    span, step = (DAY, 60) if panel.get("timeFrom") else (YEAR, STEP)
    for target in panel["targets"]:
        route, scale = ("query", 1) if target["instant"] else ("query_range", spacing)
        query = interpolated(target["expr"], CHOICES, step)
        form = {"query": query, "time": now, "start": now - span, "end": now, "step": step, "stats": "all"}
        began = time.perf_counter()
        with DIRECT.open(f"{url}/api/v1/{route}", urllib.parse.urlencode(form).encode()) as reply:
            stats = json.load(reply)["data"]["stats"]
        seconds += scale * (time.perf_counter() - began)
        samples += scale * stats["samples"]["totalQueryableSamples"]
    return samples, seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slas", type=int, default=300)
    parser.add_argument("--spacing", type=int, default=5, metavar="MINUTES")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder, now = Path(scratch), int(time.time())
        lines = scrape(build(folder / "fleet", arguments.slas))
        with (folder / "history").open("w") as file:
            file.writelines(history(lines, now, arguments.spacing))
        load = ["tsdb", "create-blocks-from", "openmetrics", "--quiet", "--max-block-duration=40000h"]
        subprocess.run([program("promtool"), *load, "history", "data"], cwd=folder, check=True)
        costs = defaultdict(list)
        with Prometheus(folder, data=folder / "data") as prometheus:
            for name, board in BOARDS.items():
                for panel in board["panels"]:
                    costs[name].append((*cost(prometheus.url, panel, now, arguments.spacing), panel["title"]))
    for name, panels in costs.items():
        (samples, _, largest), (_, seconds, slowest) = max(panels), max(panels, key=lambda each: each[1])
        print(f"{name:10} {samples:>10,} samples ({largest}), {seconds:.2f} s ({slowest})")
    within = (each[0] < MOST_SAMPLES and each[1] < MOST_SECONDS for own in costs.values() for each in own)
    return 0 if all(within) else 1


if __name__ == "__main__":
    sys.exit(main())
