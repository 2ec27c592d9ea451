"""Rule 17 on real servers: what polls missed is fetched, and what a server only repeats is not believed."""

import hashlib
import subprocess
import time

import pytest

from reliamon.core.history.records import Event, State
from reliamon.core.units import SECOND
from reliamon.store import Commit, open_store
from tests.daemon.helpers import column, reported
from tests.product import Daemon, command, command_json, write_config
from tests.query_servers import QueryFrontend, VictoriaMetrics
from tests.servers import Prometheus, program, wait_until

HOUR = 3600
# The clock is the signal: `blink` is down in every odd second.
CLOCK = 'label_replace(1 - floor(vector(time())) % 2, "instance", "blink", "", "")'
CLOCK += ' or label_replace(vector(1), "instance", "steady", "", "")'


def samples(start):
    """An hour of scrapes, 15 s apart.

    `pump` is down for 510 s. The scraper of `fan` was stopped twice, for 2 and for 10 minutes. The
    40 replicas are scraped once a minute, each at a moment of its own, most of them close together.
    """
    for second in range(-900, HOUR + 1, 15):
        yield 'up{instance="pump"}', int(not 600 <= second < 1110), start + second
    for second in range(-900, HOUR + 1, 15):
        if not (600 <= second < 720 or 1800 <= second < 2400):
            yield 'up{instance="fan"}', 1, start + second
    for replica in range(40):
        for second in range(-900, HOUR + 1, 60):
            yield f'ready{{service="shop",pod="p{replica}"}}', 1, start + second + replica / 2


@pytest.fixture(scope="module")
def start():
    """Of the hour that the servers hold. It ended a few minutes ago."""
    return int(time.time()) // 60 * 60 - HOUR - 600


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory, start):
    folder = tmp_path_factory.mktemp("prometheus")
    (folder / "past.txt").write_text("".join(f"{a} {b} {c}\n" for a, b, c in samples(start)) + "# EOF\n")
    make = [program("promtool"), "tsdb", "create-blocks-from", "openmetrics", "past.txt", "data"]
    subprocess.run(make, cwd=folder, check=True, capture_output=True)
    with Prometheus(folder, data=folder / "data", flags=["--query.max-samples=3000"]) as server:
        yield server


@pytest.fixture(scope="module")
def victoria(tmp_path_factory, start):
    with VictoriaMetrics(tmp_path_factory.mktemp("victoria")) as server:
        server.write(samples(start))
        yield server


@pytest.fixture(params=["prometheus", "victoria"])
def frontend(request):
    with QueryFrontend(request.getfixturevalue(request.param)) as frontend:
        yield frontend


on_prometheus = pytest.mark.parametrize("frontend", ["prometheus"], indirect=True)


def configured(folder, server, **source):
    return write_config(folder, {"sources": [{"prometheus": {"url": server.url, "name": "p", **source}}]})


def seconds(config, start, end):
    """Each component's time down and unknown."""
    return {
        n: (each["down_seconds"], each["unknown_seconds"]) for n, each in reported(config, start, end).items()
    }


def import_hour(config, start, length=HOUR):
    return command_json("import", "-c", config, "--from-prometheus", "--from", start, "--to", start + length)


def polled_before(folder, start, events, cursor):
    """Leaves the store of a daemon that polled until `cursor`. Each event is a name, a state and a second."""
    at = [(name, state, round((start + second) * SECOND)) for name, state, second in events]
    commit = Commit([Event(name, state, time, time) for name, state, time in at])
    commit.alive = round((start + cursor) * SECOND)
    commit.memory["prometheus#p"] = str(commit.alive)
    for name, state, written in at:
        commit.memory[f"prometheus/{hashlib.sha256(b'p').hexdigest()[:16]}#{name}"] = f"[{state:d},{written}]"
    with open_store(folder / "reliamon.db", create=True) as store:
        store.append(commit)


def assert_the_hour_is_right(found):
    assert found["pump"] == (510, 0)
    # VictoriaMetrics lets a sample stand for a little more than its interval, which is one step more.
    assert found["fan"] in [(0, 720), (0, 690)]


def test_an_import_does_not_believe_the_repeats_of_a_stopped_server(tmp_path, frontend, start):
    config = configured(tmp_path, frontend)
    import_hour(config, start - 7, HOUR + 7)
    assert_the_hour_is_right(seconds(config, start, start + HOUR))


def test_an_import_takes_back_the_repeats_that_polls_believed(tmp_path, frontend, start):
    config = configured(tmp_path, frontend)
    states = [(State.UP, -50), (State.UNKNOWN, 2100), (State.UP, 2400)]
    polled_before(tmp_path, start, [("fan", *each) for each in states], cursor=HOUR)
    import_hour(config, start)
    assert_the_hour_is_right(seconds(config, start, start + HOUR))


def test_a_long_stop_of_the_daemon_is_fetched(tmp_path, frontend, start):
    config = configured(tmp_path, frontend)
    polled_before(tmp_path, start, [("pump", State.UP, -50.3), ("fan", State.UP, -50.3)], cursor=-20.3)
    with Daemon(config):
        wait_until(lambda: seconds(config, start, start + HOUR)["pump"][0])
    assert_the_hour_is_right(seconds(config, start, start + HOUR))
    assert seconds(config, start + HOUR + 15, start + HOUR + 315)["pump"][1] >= 285


@on_prometheus
@pytest.mark.parametrize(
    "source",
    [
        {"query": 'min by (instance) (up{instance="fan"}) == bool 1'},
        {
            "query": 'label_replace(up{instance="fan"}, "name", "$1", "instance", "(.*)")',
            "component": "{name}",
        },
        {"query": 'sum(up{instance="fan"}) or vector(0)', "component": "fan"},
    ],
)
def test_repeats_are_found_beneath_an_expression(tmp_path, frontend, start, source):
    config = configured(tmp_path, frontend, **source)
    import_hour(config, start)
    assert seconds(config, start, start + HOUR) == {"fan": (0, 720)}


def test_an_aggregate_over_too_many_samples_is_read_in_smaller_pages(tmp_path, prometheus, start):
    query = "min by (service) (ready)"
    with pytest.raises(OSError, match="422"):
        prometheus.query_range(query, start, start + 500, 5)
    config = configured(tmp_path, prometheus, query=query, component="{service}", interval="5s")
    import_hour(config, start)
    assert seconds(config, start, start + HOUR) == {"shop": (0, 0)}


@on_prometheus
def test_an_import_replaces_the_time_without_answers_and_no_more(tmp_path, frontend, start):
    config = configured(tmp_path, frontend, query='up{instance="pump"}')
    states = [(State.UP, -50), (State.DOWN, 607), (State.UNKNOWN, 787), (State.UP, 1507)]
    polled_before(tmp_path, start, [("pump", *each) for each in states], cursor=HOUR)
    assert seconds(config, start, start + HOUR) == {"pump": (180, 720)}
    import_hour(config, start, 900)
    assert seconds(config, start, start + HOUR) == {"pump": (300, 607)}
    import_hour(config, start)
    assert import_hour(config, start)["added"] == 0
    pump = reported(config, start, start + HOUR)["pump"]
    assert [pump[key] for key in ("down_seconds", "unknown_seconds", "failures", "repairs")] == [510, 0, 1, 1]


@on_prometheus
def test_an_import_says_that_answers_were_partial_and_a_second_fills_them(tmp_path, frontend, start):
    config, frontend.lacking = configured(tmp_path, frontend), "pump"
    result = command("import", "-c", config, "--from-prometheus", "--from", start, "--to", start + HOUR)
    assert (result.status, "partial answers" in result.err) == (0, True)
    assert "pump" not in seconds(config, start, start + HOUR)
    frontend.lacking = None
    import_hour(config, start)
    assert_the_hour_is_right(seconds(config, start, start + HOUR))


@on_prometheus
def test_states_that_fetches_and_restarts_repeat_teach_no_timeout(tmp_path, frontend, start):
    config = configured(tmp_path, frontend, query="1", component="pump")
    polled_before(
        tmp_path, start, [("pump", State.UP, second) for second in range(-1800, 1, 60)], cursor=HOUR
    )
    with Daemon(config) as daemon:
        shows(daemon, pump=1)
    assert seconds(config, start, start + HOUR) == {"pump": (0, 0)}


def shows(daemon, up=1, **states):
    daemon.wait_for(
        lambda m: m("source_up", source="p") == up and states.items() <= column(m, "state").items()
    )


def whole_seconds(count):
    """Lets that many pass, and gives their start and end."""
    first = int(time.time()) + 1
    wait_until(lambda: time.time() > first + count + 0.2)
    return first, first + count


def test_victoria_metrics_is_heard_live_and_without_its_latency_offset(tmp_path, victoria):
    now = time.time()
    victoria.write(('live{instance="a"}', int(age > 10), now - age) for age in range(100, 0, -5))
    with Daemon(configured(tmp_path, victoria, query="live")) as daemon:
        first = daemon.wait_for(lambda metrics: column(metrics, "state"))
        assert column(first, "state") == {"a": State.DOWN}


@on_prometheus
def test_time_without_whole_answers_is_fetched_also_after_a_restart(tmp_path, frontend):
    config = configured(tmp_path, frontend, query=CLOCK, interval="200ms")
    frontend.remark = "PromQL info: metric might not be a counter"
    with Daemon(config) as daemon:
        shows(daemon, steady=1)
        assert "partial" not in daemon.log.read_text()

        frontend.failing = "query", "query_range"
        shows(daemon, up=0, steady=4)
        unanswered = whole_seconds(2)
        daemon.kill()
        frontend.failing = ("query_range",)
        daemon.start()
        shows(daemon, steady=1)
        wait_until(lambda: "still to be fetched" in daemon.get("/api/v1/health")[1])
        assert seconds(config, *unanswered) == {"blink": (0, 2), "steady": (0, 2)}

        frontend.failing, frontend.lacking = (), "blink"
        shows(daemon, blink=4, steady=1)
        partial = whole_seconds(2)
        wait_until(lambda: seconds(config, *unanswered) == {"blink": (0, 2), "steady": (0, 0)})
        assert seconds(config, *partial) == {"blink": (0, 2), "steady": (0, 0)}

        frontend.lacking = None
        span = unanswered[0], partial[1] + (partial[1] - unanswered[0]) % 2
        length = span[1] - span[0]
        wait_until(lambda: time.time() > span[1] + 0.5)
        wait_until(lambda: seconds(config, *span) == {"blink": (length / 2, 0), "steady": (0, 0)})
        blink = reported(config, span[0] - 0.1, span[1] - 0.1)["blink"]
        assert blink["failures"] == blink["repairs"] == length / 2


@on_prometheus
def test_a_value_between_the_thresholds_keeps_its_state_across_time_without_answers(tmp_path, frontend):
    def configure(value):
        threshold = {"low": 10, "high": 20}
        return configured(
            tmp_path, frontend, query=value, component="tank", threshold=threshold, interval="200ms"
        )

    with Daemon(config := configure("30")) as daemon:
        shows(daemon, tank=1)
        frontend.failing = "query", "query_range"
        shows(daemon, up=0, tank=4)
        configure("15")
        daemon.reload()
        wait_until(lambda: "15" in frontend.queries)
        began, frontend.failing = time.time(), ()
        shows(daemon, tank=1)
        assert seconds(config, began - 0.1, time.time()) == {"tank": (0, 0)}
