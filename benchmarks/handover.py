"""Times the hand-over between two real daemons under a stream, and compares the store with that stream.

Run it from the top of the project: python -m benchmarks.handover

The daemons have ten components. The active one is stopped, killed or frozen, and the time runs until the
standby is ready.
"""

import argparse
import json
import os
import signal
import statistics
import tempfile
import time
from pathlib import Path
from unittest import mock

from tests.daemon.pair import Pair
from tests.postgres import Postgres

SIGNALS = [signal.SIGKILL, signal.SIGSTOP, signal.SIGTERM]


def hand_over(pair: Pair, number: signal.Signals) -> float:
    """The seconds from the signal until the standby answers 200 at /-/ready."""
    time.sleep(pair.random.uniform(0.5, 1.5))
    began = time.monotonic()
    pair.daemon.process.send_signal(number)
    pair.await_takeover()
    seconds = time.monotonic() - began
    if number == signal.SIGSTOP:
        pair.other.process.send_signal(signal.SIGCONT)
    else:
        pair.other.process.wait()
        pair.other.launch()
    pair.settle()
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=10, help="of each signal")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--protocol", choices=["5", "3.1.1"], default="5")
    given = parser.parse_args()
    times: dict[str, list[float]] = {number.name: [] for number in SIGNALS}
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.dict(os.environ, XDG_CACHE_HOME=folder),
        Postgres() as server,
        Pair(Path(folder), given.seed, server.url(), protocol=given.protocol) as pair,
    ):
        with pair.streaming():
            for number in SIGNALS * given.rounds:
                times[number.name].append(hand_over(pair, number))
        counts = pair.verify()
    seconds = {
        name: {"median": round(statistics.median(each), 2), "most": round(max(each), 2)}
        for name, each in times.items()
    }
    print(json.dumps({"seconds": seconds, **counts}, indent=2))


if __name__ == "__main__":
    main()
