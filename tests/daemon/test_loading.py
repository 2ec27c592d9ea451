import os
import signal
from pathlib import Path

from reliamon import clock
from reliamon.app.stored import WORTH_CACHING
from reliamon.core.history.records import Event, State
from reliamon.core.units import HOUR
from tests.app.helpers import Stored
from tests.product import Daemon, write_config
from tests.servers import wait_until


def cache_workers(daemon):
    threads = Path(f"/proc/{daemon.process.pid}/task")
    children = (threads / str(daemon.process.pid) / "children").read_text().split()
    return [int(pid) for pid in children if Path(f"/proc/{pid}/cmdline").read_bytes().endswith(b"cache\0")]


def test_a_stop_ends_a_first_build_that_would_never_finish(tmp_path):
    first = clock.now() - (WORTH_CACHING + 1) * HOUR
    events = (Event("a", State(n % 2), None, first + n * HOUR) for n in range(WORTH_CACHING + 1))
    Stored(tmp_path / "reliamon.db").append(events)
    daemon = Daemon(write_config(tmp_path, ""))
    daemon.launch()
    try:
        wait_until(lambda: cache_workers(daemon), 60)
        (worker,) = cache_workers(daemon)
        os.kill(worker, signal.SIGSTOP)
        assert daemon.get("/-/ready") == (503, "loading the history\n")
    finally:
        status = daemon.stop()
    assert status == 0
    assert not Path(f"/proc/{worker}").exists()
    assert "Traceback" not in daemon.log.read_text()
    assert "read the whole log" not in daemon.log.read_text()
