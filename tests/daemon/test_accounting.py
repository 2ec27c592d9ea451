import sys
from concurrent.futures import ThreadPoolExecutor

from tests.daemon.helpers import configure
from tests.product import Daemon, write_config
from tests.servers import wait_until

RESTS_FOR_AN_HOUR = """
from reliamon.daemon import accounting, pacing
pacing.SNAPSHOTS_OF_EVENTS = pacing.CpuAllowance(1e-12, longest_rest=3600)
gather = accounting.Accounting._let_events_gather
def announced(self, health):
    if self._of_events.rest():
        print("resting", flush=True)
    return gather(self, health)
accounting.Accounting._let_events_gather = announced
from reliamon.cli import main
main()
"""


TAKES_SLOW_SNAPSHOTS = """
import pathlib, time
from reliamon.daemon import accounting, figures
accounting.SCRAPE_PATIENCE_SECONDS = 60
advance = figures.LiveFigures.advance
def slowly(self):
    if "pump" in self.monitor.component_names:
        print("in a snapshot", flush=True)
        while not pathlib.Path("go on").exists():
            time.sleep(0.01)
    return advance(self)
figures.LiveFigures.advance = slowly
from reliamon.cli import main
main()
"""


def test_during_a_snapshot_events_are_stored_and_probes_answered_and_a_scrape_waits_for_it(tmp_path):
    token = "a-token-that-is-long-enough"
    daemon = Daemon(write_config(tmp_path, {"http": {"token": token}}))
    daemon.program = [sys.executable, "-c", TAKES_SLOW_SNAPSHOTS]
    with daemon, ThreadPoolExecutor(1) as pool:
        try:
            daemon.post("/api/v1/events", {"component": "pump", "state": "down"}, token)
            wait_until(lambda: "in a snapshot" in daemon.log.read_text())
            scrape = pool.submit(daemon.metrics)
            _, reply = daemon.post("/api/v1/events", {"component": "fan", "state": "up"}, token)
            assert (reply["accepted"], daemon.get("/-/healthy")[0]) == (1, 200)
        finally:
            (tmp_path / "go on").touch()
        assert scrape.result()("component_up", component="pump") == 0
        daemon.wait_for(lambda metrics: metrics("component_up", component="fan") == 1)


def test_a_scrape_shows_the_events_that_were_left_to_gather(tmp_path, broker):
    daemon = Daemon(configure(tmp_path, broker))
    daemon.program = [sys.executable, "-c", RESTS_FOR_AN_HOUR]

    def stream():
        broker.publish([("plant/busy/state", "up")] * 20)
        return "resting" in daemon.log.read_text()

    with daemon:
        wait_until(stream, 60)
        broker.publish([("plant/quiet/state", "down")])
        daemon.wait_for(lambda metrics: metrics("component_up", component="quiet") == 0)
