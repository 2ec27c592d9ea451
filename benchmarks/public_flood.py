"""How quickly events are taken in while the public pages are flooded, beside the same with no flood.

    python -m benchmarks.public_flood [--sites 300] [--connections 200]

The fleet has 30 customers and 90 days of history. Each connection of the flood asks for the next page or
`status.json` as soon as it has an answer. Meanwhile events are posted one at a time.
"""

import argparse
import asyncio
import json
import multiprocessing
import random
import statistics
import tempfile
import time
from datetime import UTC, datetime, timedelta
from itertools import count
from multiprocessing.sharedctypes import Synchronized
from pathlib import Path

import aiohttp

from benchmarks.intake import come_to_rest, cpu_seconds
from tests.product import Daemon, command, write_config, write_events
from tests.servers import wait_until

CUSTOMERS, SECONDS, ROUNDS, TOKEN = 30, 8, 3, "a-token-for-the-benchmark"
CONFIG = {
    "http": {"token": TOKEN},
    "slas": {
        "site-{site}": {
            "for_each": "{customer}/{site}/gateway",
            "system": "{customer}/{site}/gateway",
            "target": "99.9%",
        }
    },
    "public": {"{customer}": {"match": {"customer": "{customer}"}}},
}


def install(folder: Path, sites: int) -> Path:
    now, chance, rows = datetime.now(UTC), random.Random(1), []
    for site in range(sites):
        name = f"c{site % CUSTOMERS}/s{site}/gateway"
        rows.append(f"{(now - timedelta(100)).isoformat()} {name} up")
        for day in chance.sample(range(1, 99), 10):
            start = now - timedelta(day)
            rows += [
                f"{start.isoformat()} {name} down",
                f"{(start + timedelta(0, 600)).isoformat()} {name} up",
            ]
    config = write_config(folder, CONFIG)
    result = command("import", "-c", config, write_events(folder, sorted(rows)), "--to", now.isoformat())
    assert result.status == 0, result.err
    return config


def flood(address: str, connections: int, served: "Synchronized[int]") -> None:
    async def ask(session: aiohttp.ClientSession, first: int) -> None:
        for number in count(first):
            file = "status.json" * (number // CUSTOMERS % 2)
            async with session.get(f"http://{address}/public/c{number % CUSTOMERS}/{file}") as reply:
                await reply.read()
                served.value += reply.status == 200

    async def run() -> None:
        connector = aiohttp.TCPConnector(limit=0)
        async with aiohttp.ClientSession(connector=connector, auto_decompress=False) as session:
            await asyncio.gather(*(ask(session, each) for each in range(connections)))

    asyncio.run(run())


def post_events(daemon: Daemon) -> tuple[list[float], float]:
    """How long each post took, at 50 a second, and the share of a core that the daemon used meanwhile."""
    took, began, cpu = [], time.monotonic(), cpu_seconds(daemon.process.pid)
    while (start := time.monotonic()) < began + SECONDS:
        event = {"component": "c0/s0/gateway", "state": "up" if len(took) % 2 else "down"}
        status, reply = daemon.post("/api/v1/events", event, TOKEN)
        assert status < 300, reply
        took.append(time.monotonic() - start)
        time.sleep(max(0, 0.02 - took[-1]))
    return took, (cpu_seconds(daemon.process.pid) - cpu) / (time.monotonic() - began)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=300)
    parser.add_argument("--connections", type=int, default=200)
    given = parser.parse_args()
    results: dict[str, list[tuple[list[float], float]]] = {"quiet": [], "flooded": []}
    served, seconds = multiprocessing.Value("q", 0), 0.0
    with tempfile.TemporaryDirectory() as folder, Daemon(install(Path(folder), given.sites)) as daemon:
        for customer in range(CUSTOMERS):
            route = f"/public/c{customer}/status.json"
            wait_until(lambda route=route: '"days":[' in daemon.get(route)[1], 120)
        assert len(json.loads(daemon.get(route)[1])["slas"]) == given.sites // CUSTOMERS
        come_to_rest(daemon.process.pid, share=0.1)
        for _ in range(ROUNDS):
            results["quiet"].append(post_events(daemon))
            flooder = multiprocessing.Process(target=flood, args=(daemon.address, given.connections, served))
            began, before = time.monotonic(), served.value
            flooder.start()
            try:
                wait_until(lambda before=before: served.value > before + given.connections)
                results["flooded"].append(post_events(daemon))
            finally:
                flooder.terminate()
                flooder.join()
            seconds += time.monotonic() - began
            time.sleep(3)  # until the requests that were waiting have had their turn
    medians = {}
    for name, rounds in results.items():
        took = [each for posts, _ in rounds for each in posts]
        medians[name], slow = statistics.median(took), statistics.quantiles(took, n=100)[94]
        core = statistics.mean(share for _, share in rounds)
        print(f"{name:8} median {medians[name] * 1e3:.1f} ms, 95% {slow * 1e3:.1f} ms, {core:.2f} of a core")
    print(
        f"flooded / quiet: {medians['flooded'] / medians['quiet']:.2f}; {served.value / seconds:.0f} pages/s"
    )


if __name__ == "__main__":
    main()
