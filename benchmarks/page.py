"""How soon each screen shows its figures on a large fleet, and what ten open pages cost the daemon.

The fleet has 3,000 sites, each with a system and an SLA, and 10,000 components. Each component has two
months of history, with an outage every two weeks. Twenty of them change state each second meanwhile.

Run it from the top folder, on Linux, with the tests' Chromium: python -m benchmarks.page
"""

import argparse
import json
import os
import random
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from benchmarks.questions import history, store
from reliamon import clock
from reliamon.core.units import DAY, HOUR
from tests.browser import chromium
from tests.product import Daemon

TOKEN = "benchmark"
SCREENS = {
    "": "table",
    "stops": ".figures",
    "stops?period=yesterday&sort=-down": ".figures",
    "slas": "table",
    "slas?sort=left": "table",
    "slas/site-0007": "[title='Its outages']",
    "systems?window=7d": "table",
    "systems/site-0007": ".diagram",
    "components?window=30d&sort=-down": "table",
    "search?search=s012*": "table",
    "components/s0007%2Fgateway": ".figures",
    "reports": ".primary",
    "corrections": ".card",
    "health": ".figures",
}
"""Each address, with something that is there once its figures are. The first ten are left open."""
_WHEN_SHOWN = """return new Promise(shown => {
    const isThere = () => document.querySelector(`main ${arguments[0]}`);
    const look = () => isThere() ? shown(performance.now()) : setTimeout(look, 10);
    look();
})"""
_STAY_VISIBLE = "Object.defineProperty(document, 'hidden', { value: false })"


def build(folder: Path, sites: int) -> tuple[Path, list[str]]:
    devices = [f"s{site:04}/{device}" for site in range(sites) for device in ("gateway", "wan-a", "wan-b")]
    devices += [f"s{site:04}/ups" for site in range(sites // 3)]
    structure = ["s{site}/gateway", {"parallel": ["s{site}/wan*"]}]
    config = {
        "http": {"token": TOKEN},
        "systems": {"site-{site}": {"for_each": "s{site}/gateway", "series": structure}},
        "slas": {"site-{site}": {"system": "site-{site}", "target": "99.5%", "window": "month"}},
    }
    (folder / "reliamon.yaml").write_text(yaml.safe_dump(config))
    now = clock.now()
    store(folder, [each for name in devices for each in history(name, now, 60 * DAY, 14 * DAY, HOUR)], now)
    return folder / "reliamon.yaml", devices


@contextmanager
def changing(daemon: Any, devices: Sequence[str]) -> Iterator[None]:
    """Each second, ten components fail and the ten before them are repaired."""

    def post() -> None:
        chance, down = random.Random(1), []
        while not done.wait(1):
            up, down = down, chance.sample(devices, 10)
            events = [{"component": name, "state": "up"} for name in up]
            events += [{"component": name, "state": "down"} for name in down]
            assert daemon.post("/api/v1/events", events, TOKEN)[0] == 200

    for first in range(0, len(devices), 1000):  # what was heard before the start is unknown since
        events = [{"component": name, "state": "up"} for name in devices[first : first + 1000]]
        assert daemon.post("/api/v1/events", events, TOKEN)[0] == 200
    done, thread = threading.Event(), threading.Thread(target=post)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def cpu_seconds(daemon: Any) -> float:
    """Those of the daemon's own process. Its solvers' work does not depend on the pages."""
    fields = Path(f"/proc/{daemon.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def share_of_a_core(daemon: Any, seconds: float) -> float:
    before = cpu_seconds(daemon)
    time.sleep(seconds)
    return (cpu_seconds(daemon) - before) / seconds


def measure(daemon: Any, browser: Any, seconds: float) -> None:
    def load(place: str) -> float:
        browser.get("about:blank")
        browser.get(f"http://{daemon.address}/#/{place}")
        return float(browser.execute_script(_WHEN_SHOWN, SCREENS[place])) / 1000

    browser.set_script_timeout(120)
    load("health")  # the browser's own start is not the page's
    time.sleep(seconds / 2)  # nor is the daemon's
    print(f"{'screen':42} {'shown after':>12} {'CPU of the daemon':>18}", flush=True)
    for place in SCREENS:
        before = cpu_seconds(daemon)
        print(f"#/{place:40} {load(place):10.2f} s {cpu_seconds(daemon) - before:16.2f} s", flush=True)
    snapshot = json.loads(daemon.get("/api/v1/health")[1])["snapshot_duration_seconds"]
    print(f"a snapshot takes {snapshot:.2f} s; the load average is {os.getloadavg()[0]:.1f}", flush=True)
    browser.get("about:blank")
    alone = share_of_a_core(daemon, seconds)
    for place in list(SCREENS)[:10]:
        browser.switch_to.new_window("tab")
        browser.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": _STAY_VISIBLE})
        load(place)
    watched = share_of_a_core(daemon, seconds)
    print(
        f"share of a core: {alone:.3f} with no page, {watched:.3f} with ten, which add {watched - alone:.3f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=3000)
    parser.add_argument("--seconds", type=float, default=30, help="how long each share of a core is measured")
    flags = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        config, devices = build(Path(folder), flags.sites)
        with Daemon(config) as daemon, chromium() as browser, changing(daemon, devices):
            measure(daemon, browser, flags.seconds)


if __name__ == "__main__":
    main()
