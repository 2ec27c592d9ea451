"""Fuzzes the parsers for longer than the tests do, with the same targets. Exits with 1 on a finding.

Run it from the top of the project: python -m benchmarks.fuzz --times 100 --seed 2 [TARGET…]
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

from reliamon.daemon import logs
from tests.fuzz.engine import fuzz
from tests.fuzz.targets import TARGETS


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", help=", ".join(TARGETS))
    parser.add_argument("--times", type=int, default=100, help="as a multiple of the tests' inputs")
    parser.add_argument("--seed", type=int, default=2)
    options = parser.parse_args()
    if unknown := set(options.targets) - set(TARGETS):
        parser.error(f"no such target: {', '.join(unknown)}")
    logs.configure("error")
    sys.setrecursionlimit(5000)  # as the command does
    found = 0
    for name in options.targets or TARGETS:
        began, target = time.process_time(), TARGETS[name]
        with tempfile.TemporaryDirectory() as folder:
            outcome = fuzz(target, Path(folder), seed=options.seed, rounds=target.rounds * options.times)
        seconds = time.process_time() - began
        print(f"{name}: {outcome.accepted:,} taken, {outcome.refused:,} refused, {seconds:.1f} s", flush=True)
        for place, data in outcome.findings.items():
            print(f"  {place}, on {len(data):,} bytes: {data[:400]!r}", flush=True)
        found += len(outcome.findings)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
