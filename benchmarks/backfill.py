"""What `backfill` costs for one SLA's year, beside another checkout, and how far their samples differ.

Run it from the top folder, on Linux: python -m benchmarks.backfill OTHER_CHECKOUT
"""

import argparse
import os
import random
import resource
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from reliamon.core.units import DAY, HOUR, MINUTE, SECOND, YEAR, format_time, parse_time

START = parse_time("2025-01-01T00:00:00Z")
CONFIG = "systems:\n  line: {series: [a, {parallel: [b, c]}]}\nslas:\n  line: {system: line, target: 99%}\n"


def events(days_up: float) -> str:
    dice, rows = random.Random(1), [(START + YEAR, "a", "up")]
    for name in "abc":
        time, is_up = START, True
        while time < START + YEAR:
            rows.append((time, name, "up" if is_up else "down"))
            mean = days_up * DAY if is_up else 2 * HOUR
            time, is_up = time + MINUTE + round(dice.expovariate(SECOND / mean)) * SECOND, not is_up
    return "time,component,state\n" + "".join(f"{format_time(t)},{c},{s}\n" for t, c, s in sorted(rows))


def backfill(checkout: Path, folder: Path, output: Path) -> float:
    """Gives the CPU-seconds of the whole command."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    line = [sys.executable, "-m", "reliamon", "backfill", "-c", folder / "reliamon.yaml"]
    line += ["--events", folder / "events.csv", "--output", output]
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    subprocess.run(line, cwd=checkout, env=environment, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def samples(file: Path) -> dict[str, dict[str, float]]:
    """Each metric's values, by their labels and time."""
    found: dict[str, dict[str, float]] = defaultdict(dict)
    with file.open() as lines:
        for line in lines:
            if not line.startswith("#"):
                series, value, time = line.rsplit(" ", 2)
                found[series.partition("{")[0]][series + time] = float(value)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the checkout to compare with")
    parser.add_argument("--days-up", type=float, default=7, help="each component's mean time to failure")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "reliamon.yaml").write_text(CONFIG)
        (folder / "events.csv").write_text(events(arguments.days_up))
        ours = backfill(Path(), folder, folder / "ours.om")
        theirs = backfill(arguments.other, folder, folder / "theirs.om")
        print(f"{ours:.1f} CPU-seconds, against {theirs:.1f}: {theirs / ours:.1f} times as fast", flush=True)
        new, old = samples(folder / "ours.om"), samples(folder / "theirs.om")
    for metric, values in old.items():
        both = [(value, new[metric][key]) for key, value in values.items() if key in new[metric]]
        largest = max((abs(b - a) / max(abs(a), abs(b)) for a, b in both if a != b), default=0)
        unmatched = len(values.keys() ^ new[metric].keys())
        print(f"{metric}: {len(both):,} samples differ by at most {largest:.1g}; {unmatched:,} are unmatched")


if __name__ == "__main__":
    main()
