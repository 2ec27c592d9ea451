"""How soon each screen shows its figures on a large fleet, and what ten open pages cost the daemon.

The fleet has 3,000 sites, each with a system and an SLA, and 10,000 components. Each component has two
months of history, with an outage every two weeks. Twenty of them change state each second meanwhile.
Each screen is timed in Chromium, from asking for the page. It takes about two minutes.
The machine must be quiet: on a busy one, the pages take CPU from other work instead of adding to it.

Run it from the top folder, on Linux, with the tests' Chromium: python -m benchmarks.page
"""

import argparse
import json
import math
import os
import random
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import yaml
from selenium.common import TimeoutException

from benchmarks.questions import history, store
from reliamon import clock
from reliamon.core.units import DAY, HOUR, format_time
from tests.browser import chromium
from tests.product import Daemon
from tests.servers import wait_until

TOKEN = "benchmark"
PATIENCE_SECONDS = 20
SCREENS = {
    "": "table",
    "stops": ".figures",
    "stops?period=yesterday&sort=-down": ".figures",
    "unexplained": "ul.unexplained",
    "slas": "table",
    "slas/site-0007": "[title='Its outages']",
    "systems?window=7d": "table",
    "systems/site-0007": ".diagram",
    "components?window=30d&sort=-down": "table",
    "search?search=s012*": "table",
    "components/s0007%2Fgateway": ".figures",
    "slas?sort=left": "table",
    "systems?window=1d&sort=availability": "table",
    "components": "table",
    "stops?period=7d": ".figures",
    "components?window=1y": "table",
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


def cpu_ticks(daemon: Any) -> Counter[Path]:
    """By process: the daemon and its workers for questions. The solvers do not depend on the pages."""
    own = Path(f"/proc/{daemon.process.pid}")
    children = [Path(f"/proc/{pid}") for pid in (own / "task" / own.name / "children").read_text().split()]
    ticks: Counter[Path] = Counter()
    for process in (own, *children):
        with suppress(OSError):  # a worker may end at any time
            if process is own or (process / "cmdline").read_text().endswith("questions\0"):
                fields = (process / "stat").read_text().rpartition(")")[2].split()
                ticks[process] = int(fields[11]) + int(fields[12])
    return ticks


def share_of_a_core(daemon: Any, seconds: float) -> float:
    before = cpu_ticks(daemon)
    time.sleep(seconds)
    spent = cpu_ticks(daemon) - before  # an idle worker that has ended meanwhile counts as nothing
    return spent.total() / os.sysconf("SC_CLK_TCK") / seconds


def load(daemon: Any, browser: Any, place: str) -> float:
    """The seconds from asking for the page until it shows its figures, or infinity if it does not."""
    browser.get("about:blank")
    browser.get(f"http://{daemon.address}/#/{place}")
    try:
        return float(browser.execute_script(_WHEN_SHOWN, SCREENS[place])) / 1000
    except TimeoutException:
        return math.inf


def measure_open_pages(daemon: Any, browser: Any, seconds: float) -> None:
    """The daemon is measured alone before and after, so that a steady drift in its other work cancels."""
    first = browser.current_window_handle
    browser.get("about:blank")
    before = share_of_a_core(daemon, seconds / 2)
    for place in list(SCREENS)[:10]:
        browser.switch_to.new_window("tab")
        browser.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": _STAY_VISIBLE})
        load(daemon, browser, place)
    watched = share_of_a_core(daemon, seconds)
    for tab in set(browser.window_handles) - {first}:
        browser.switch_to.window(tab)
        browser.close()
    browser.switch_to.window(first)
    after = share_of_a_core(daemon, seconds / 2)
    print(f"share of a core: {before:.3f} before, {watched:.3f} with ten open pages, {after:.3f} after")
    print(f"ten open pages add {watched - (before + after) / 2:.3f}")


def measure_correction(daemon: Any) -> None:
    """The first preview starts a worker."""
    now = clock.now()
    body = {"kind": "maintenance", "components": ["s0007/gateway"], "author": "benchmark", "reason": "test"}
    body |= {"from": format_time(now - 20 * DAY), "to": format_time(now - DAY)}
    for title, route in [("first preview", "/preview"), ("next preview", "/preview"), ("saving", "")]:
        began = time.monotonic()
        status, reply = daemon.post(f"/api/v1/corrections{route}", body, TOKEN)
        assert status in (200, 201), reply
        print(f"{'a correction: ' + title:42} {time.monotonic() - began:6.2f} s")


def measure(daemon: Any, browser: Any, seconds: float) -> None:
    browser.set_script_timeout(PATIENCE_SECONDS)
    load(daemon, browser, "health")  # the browser's own start is not the page's
    for place in SCREENS:
        print(f"#/{place:40} {load(daemon, browser, place):6.2f} s", flush=True)
    measure_correction(daemon)
    snapshot = json.loads(daemon.get("/api/v1/health")[1])["snapshot_duration_seconds"]
    print(f"a snapshot takes {snapshot:.2f} s; the load average is {os.getloadavg()[0]:.1f}", flush=True)
    measure_open_pages(daemon, browser, seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=3000)
    parser.add_argument("--seconds", type=float, default=30, help="how long the ten pages stay open")
    flags = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        config, devices = build(Path(folder), flags.sites)
        daemon = Daemon(config)
        daemon.launch()
        try:
            wait_until(lambda: daemon.process.poll() is not None or daemon.get("/-/ready")[0] == 200, 300)
            assert daemon.process.poll() is None, daemon.log.read_text()
            with chromium() as browser, changing(daemon, devices):
                measure(daemon, browser, flags.seconds)
        finally:
            daemon.stop()


if __name__ == "__main__":
    main()
