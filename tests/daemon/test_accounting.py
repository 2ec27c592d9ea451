import sys

from tests.daemon.helpers import configure
from tests.product import Daemon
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
