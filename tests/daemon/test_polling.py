"""A query against a real Prometheus, live and for the past."""

import subprocess
import time

import pytest

from reliamon.app.imports.prometheus_past import read_prometheus
from reliamon.config.loader import load_config
from reliamon.core.errors import InputError
from reliamon.core.history.records import State
from reliamon.core.units import SECOND
from tests.daemon.helpers import column, promtool_findings, reported
from tests.daemon.test_posting import stored
from tests.product import Daemon, command_json, write_config
from tests.servers import Prometheus, program

START, STEPS = 1_767_225_600, 24_000
UP, DOWN, UNKNOWN = State.UP, State.DOWN, State.UNKNOWN
# Changes fall on and beside the edges of pages, which are 100 and then 11,000 steps long.
CHANGES = {
    "a": {0: 1, 99: 0, 100: 1, 11_099: 0, 11_101: 1, 22_100: 0, 23_999: 1},
    "b": {50: 1, 5000: "NaN", 6000: 0, 7000: None},
}


@pytest.fixture(scope="module")
def past(tmp_path_factory):
    folder, lines = tmp_path_factory.mktemp("past"), []
    for name, changes in CHANGES.items():
        value = None
        for step in range(STEPS):
            if (value := changes.get(step, value)) is not None:
                lines.append(f'up{{instance="{name}"}} {value} {START + step}\n')
    (folder / "past.txt").write_text("".join(lines) + "# EOF\n")
    make = [program("promtool"), "tsdb", "create-blocks-from", "openmetrics", "past.txt", "data"]
    subprocess.run(make, cwd=folder, check=True, capture_output=True)
    with Prometheus(folder, data=folder / "data", flags=["--query.lookback-delta=500ms"]) as server:
        yield server


def imported(folder, server, steps=STEPS, components=None, **source):
    entry = {"prometheus": {"url": server.url, "interval": "1s", **source}}
    config = load_config(write_config(folder, {"sources": [entry], "components": components or {}}))
    events = read_prometheus(config, START * SECOND - 1, (START + steps - 1) * SECOND).events
    return sorted((each.component, each.time // SECOND - START, each.state) for each in events)


def test_the_past_is_read_across_the_limit_of_11000_points(tmp_path, past):
    with pytest.raises(OSError, match="400"):
        past.query_range("up", START, START + STEPS, 1)
    assert imported(tmp_path, past) == [
        (name, step, {1: UP, 0: DOWN}.get(value, UNKNOWN))
        for name, changes in CHANGES.items()
        for step, value in changes.items()
    ]


def test_the_command_imports_the_past_once(tmp_path, past):
    config = write_config(tmp_path, {"sources": [{"prometheus": {"url": past.url, "interval": "1s"}}]})
    line = "import", "-c", config, "--from-prometheus", "--from", START, "--to", START + STEPS - 1
    assert [command_json(*line)["added"] for _ in range(2)] == [11, 0]
    a = reported(config, START, START + STEPS - 1)["a"]
    assert (a["down_seconds"], a["failures"], a["coverage"]) == (1 + 2 + 1899, 3, 1)


def test_an_import_retires_a_replica_whose_series_ends_and_keeps_its_labels(tmp_path, past):
    query = 'label_replace(up, "zone", "z$1", "instance", "(.*)")'
    source = {
        "url": past.url,
        "interval": "1s",
        "query": query,
        "component": "web/{instance}",
        "labels": "zone",
    }
    systems = {"all-{app}": {"for_each": "{app}/a", "parallel": ["{app}/*"]}}
    config = write_config(tmp_path, {"sources": [{"prometheus": source}], "systems": systems})
    command_json("import", "-c", config, "--from-prometheus", "--from", START + 6900, "--to", START + 7100)
    b = reported(config, START + 6900, START + 7100)["web/b"]
    assert (b["down_seconds"], b["retired_seconds"], b["labels"]) == (100, 100, {"zone": "zb"})


def test_only_a_timeout_makes_repeats(tmp_path, past):
    events = imported(tmp_path, past, 90, {"a": {"timeout": "30s"}})
    assert events == [*(("a", step, UP) for step in (0, 29, 58, 87)), ("b", 50, UP)]


def test_a_threshold_and_series_that_share_a_name(tmp_path, past):
    ramp = {"query": f"time() - {START}", "component": "tank", "values": {"high": "down", "low": "up"}}
    assert imported(tmp_path, past, 20, threshold=7, **ramp) == [("tank", 0, UP), ("tank", 7, DOWN)]
    assert imported(tmp_path, past, 200, component="x") == [("x", 0, UP), ("x", 99, DOWN), ("x", 100, UP)]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"query": "up{"}, "refused the query: .*parse error"),
        ({"query": "up * 3"}, "'a' has the value 3"),
        ({"component": "{pod}"}, "makes no name"),
    ],
)
def test_an_import_stops_at_what_it_cannot_read(tmp_path, past, source, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, past, **source)


def test_tls_and_a_login(tmp_path):
    make = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem"
    names = "-subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        [program("openssl"), *f"{make} {names}".split()], cwd=tmp_path, check=True, capture_output=True
    )
    (tmp_path / "web.yml").write_text(
        "tls_server_config: {cert_file: cert.pem, key_file: key.pem}\n"
        "basic_auth_users: {me: '$2b$04$abcdefghijklmnopqrstuuppZFpU9n.F.R29ic//YRPBUgRHbgy9m'}\n"
    )
    server = Prometheus(tmp_path, flags=["--web.config.file=web.yml"])
    server._ready = lambda: "ready to receive" in server.log.read_text()
    source = {"url": f"https://me:hush@{server.address}/", "query": "1", "component": "x"}
    with server:
        assert imported(tmp_path, server, 2, ca_file="cert.pem", **source) == [("x", 0, UP)]
        for wrong, message in [({}, "certificate"), ({"ca_file": "cert.pem", "password": "hush!"}, "login")]:
            with pytest.raises(InputError, match=message) as refusal:
                imported(tmp_path, server, 2, **source, **wrong)
            assert "hush" not in str(refusal.value)


def test_live_polls_fill_a_restart_and_are_unknown_while_prometheus_is_dead(tmp_path):
    # The clock is the signal: down in every odd second.
    query = 'label_replace(1 - floor(vector(time())) % 2, "instance", "blink", "", "")'
    query += ' or label_replace(vector(1), "instance", "steady", "", "")'

    def shows(up, **states):
        return daemon.wait_for(
            lambda m: m("source_up", source="p") == up and states.items() <= column(m, "state").items()
        )

    with Prometheus(tmp_path / "prometheus") as server:
        source = {"url": server.url, "name": "p", "query": query, "interval": "100ms", "token": "hush"}
        config = write_config(tmp_path, {"sources": [{"prometheus": source}]})
        with Daemon(config) as daemon:
            metrics = shows(1, steady=1)
            assert metrics("source_last_message_timestamp_seconds", source="p") > 0
            assert promtool_findings(metrics.text) == ""
            daemon.kill()
            stopped = int(time.time())
            time.sleep(3)
            daemon.start()
            shows(1, steady=1)
            blink = reported(config, stopped + 1, stopped + 3)["blink"]
            assert (blink["unknown_seconds"], blink["down_seconds"]) == (0, pytest.approx(1, abs=0.11))
            assert len([each for each in stored(tmp_path) if each.component == "steady"]) <= 2

            server.kill()
            shows(0, steady=4, blink=4)
            dead = time.time()
            assert "Connection refused" in daemon.get("/api/v1/health")[1]
            assert reported(config, dead - 0.01, dead)["steady"]["coverage"] == 0
            server.start()
            shows(1, steady=1)

            write_config(
                tmp_path, {"sources": [{"prometheus": source | {"query": query.partition(" or")[0]}}]}
            )
            daemon.reload()
            shows(1, steady=4)
            write_config(tmp_path, "")
            daemon.reload()
            shows(None, blink=4)
        assert "hush" not in daemon.log.read_text()
