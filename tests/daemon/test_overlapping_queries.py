"""Two queries that name one component, against a real Prometheus."""

import time

import pytest

from tests.daemon.helpers import column, reported
from tests.product import Daemon, command_json, write_config
from tests.servers import Prometheus, wait_until


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Prometheus(tmp_path_factory.mktemp("prometheus")) as running:
        yield running


def configured(folder, server):
    """In every four seconds, one is down for the first three, and the other for the second alone."""
    queries = ["floor(time()) % 4 == bool 3", "floor(time()) % 4 != bool 1"]
    queries = [query.replace("time()", "vector(time())") for query in queries]
    source = {"url": server.url, "component": "web", "interval": "100ms"}
    return write_config(folder, {"sources": [{"prometheus": {**source, "query": each}} for each in queries]})


def test_an_import_takes_the_worse(tmp_path, server):
    config, start = configured(tmp_path, server), 1_767_225_600
    command_json("import", "-c", config, "--from-prometheus", "--from", start, "--to", start + 40)
    web = reported(config, start, start + 40)["web"]
    assert (web["down_seconds"], web["up_seconds"], web["repairs"]) == (30, 10, 10)


def test_polls_and_the_fetch_after_a_stop_take_the_worse(tmp_path, server):
    config = configured(tmp_path, server)

    def cycle_is_right(start):
        web = reported(config, start, start + 4)["web"]
        return web["down_seconds"] == pytest.approx(3, abs=0.3) and web["unknown_seconds"] == 0

    with Daemon(config) as daemon:
        daemon.wait_for(lambda metrics: column(metrics, "state").get("web") in (0, 1))
        live = int(time.time()) + 1
        daemon.wait_for(lambda metrics: metrics("snapshot_timestamp_seconds") > live + 4.5)
        wait_until(lambda: cycle_is_right(live))
        wait_until(lambda: 0.5 < time.time() % 4 < 1.5)  # so that the log's last word is down
        daemon.kill()
        stopped = int(time.time()) + 1
        wait_until(lambda: time.time() > stopped + 4)
        daemon.start()
        wait_until(lambda: cycle_is_right(stopped))
