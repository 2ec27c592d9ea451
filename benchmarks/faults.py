"""The long run of the fault suite: real processes, and a store compared with what was published.

Run it from the top of the project: python -m benchmarks.faults [--seed N] [SCENARIO…]
"""

import argparse
import sys
import tempfile
import time
import traceback
from functools import partial
from pathlib import Path

from reliamon.store.base import MAX_COMPONENTS
from tests.faults import scenarios

RUNS = {
    **{
        f"kills-{protocol}-{'timed' if timed else 'bare'}": (
            partial(scenarios.kills, protocol=protocol, timed=timed),
            100,
        )
        for protocol in ("3.1.1", "5")
        for timed in (False, True)
    },
    **{
        f"default-limits-{protocol}": (partial(scenarios.default_limits, protocol=protocol), 10)
        for protocol in ("3.1.1", "5")
    },
    "broker-restarts": (scenarios.broker_restarts, 10),
    **{f"outages-{fault}": (partial(scenarios.outages, fault=fault), 3) for fault in scenarios.OUTAGES},
    "clock-steps": (scenarios.clock_steps, 5),
    **{f"damage-{kind}": (partial(scenarios.damage, kind=kind), 1) for kind in scenarios.DAMAGE},
    "backups": (scenarios.backups, 20),
    "stops": (scenarios.stops, 5),
    "message-flood": (scenarios.message_flood, 1_000_000),
    "name-flood": (scenarios.name_flood, MAX_COMPONENTS),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="SCENARIO", help=f"The start of one of {', '.join(RUNS)}."
    )
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    chosen = [name for name in RUNS if name.startswith(tuple(arguments.names) or "")]
    if not chosen:
        parser.error(f"the scenarios are {', '.join(RUNS)}")
    failed = False
    for name in chosen:
        (scenario, size), began = RUNS[name], time.monotonic()
        with tempfile.TemporaryDirectory() as folder:
            try:
                figures = scenario(Path(folder), arguments.seed, size)
                verdict = ", ".join(f"{key} {value:,}" for key, value in figures.items())
            except Exception:
                failed, verdict = True, f"FAILED with seed {arguments.seed}\n{traceback.format_exc()}"
        print(f"{name:18} {time.monotonic() - began:4.0f} s  {verdict}", flush=True)
    sys.exit(failed)


if __name__ == "__main__":
    main()
