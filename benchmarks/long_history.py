"""What ten times the history costs a start, just after an SLA's target has changed.

Run it from the top folder, on Linux: python -m benchmarks.long_history
"""

import argparse
import shutil
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.scale import Cost, build_fleet, start


def start_with_new_targets(built: Path, scratch: Path, rounds: int) -> Cost:
    """The medians of some starts, each with another target, after one that has built the cache."""
    config = shutil.copytree(built.parent, scratch / built.parent.name) / built.name
    text, costs = config.read_text(), []
    start(config)
    for number in range(rounds):
        config.write_text(text.replace("99.9%", f"99.{number}%"))
        costs.append(start(config))
    return Cost(*map(median, zip(*costs)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path(tempfile.gettempdir(), "reliamon-scale"))
    for name, default in [("events", 400_000), ("components", 10_000), ("systems", 500), ("slas", 100)]:
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--rounds", type=int, default=3)
    sizes = vars(parser.parse_args())
    folder, events, rounds = sizes.pop("folder"), sizes.pop("events"), sizes.pop("rounds")
    costs = []
    for count in (events, 10 * events):
        built = build_fleet(folder, events=count, **sizes)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            costs.append(cost := start_with_new_targets(built, Path(scratch), rounds))
        print(f"{count:>12,} events: {cost.cpu:.2f} s of CPU, {cost.megabytes:.0f} MB", flush=True)
    short, long = costs
    print(f"Ten times the history: {long.cpu / short.cpu:.2f} times the CPU", end=", ")
    print(f"and {long.megabytes / short.megabytes:.2f} times the memory")


if __name__ == "__main__":
    main()
