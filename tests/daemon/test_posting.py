"""Events and alerts over HTTP, with no broker."""

import json
import time
from datetime import UTC, datetime

import pytest

from reliamon.core.history.records import Event
from reliamon.sources.messages.admissions import Admissions
from reliamon.store import open_store
from tests.daemon.helpers import column, reported
from tests.product import Daemon, command, write_config
from tests.servers import Alertmanager, Mosquitto

TOKEN, EVENTS, ALERTS = "sesame", "/api/v1/events", "/api/v1/alertmanager"
HTTP = {"token": TOKEN}


def iso(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def stored(folder):
    with open_store(folder / "reliamon.db", create=False) as store:
        return [each for records in store.read() for each in records if isinstance(each, Event)]


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with Daemon(write_config(tmp_path_factory.mktemp("posted"), {"http": HTTP})) as running:
        yield running


def test_an_object_a_list_and_lines_are_stored_before_the_answer(daemon):
    bodies = [
        b'\xef\xbb\xbf{"Component": "a", "State": "OFFLINE", "reason": "fuse",'
        b'"time": "2026-03-01T10:00:00Z"}',
        [{"component": 7, "state": word} for word in ("up", 0, True)],
        b'{"component": "c", "state": "idle"}\r\n\r\n{"component": "d", "state": 1, "time": 5}\r\n',
    ]
    assert daemon.post(EVENTS, bodies[0])[0] == 401
    assert [daemon.post(EVENTS, body, TOKEN) for body in bodies] == [
        (200, {"accepted": count, "bad_time": bad}) for count, bad in [(1, 0), (3, 0), (2, 1)]
    ]
    events = stored(daemon.folder)
    assert [(e.component, e.state, e.time, e.reason) for e in events] == [
        ("a", 0, 1772359200_000000, "fuse"),
        *(("7", state, None, None) for state in (1, 0, 1)),
        ("c", 2, None, None),
        ("d", 1, None, None),
    ]
    assert [e.received for e in events] == sorted({e.received for e in events})
    metrics = daemon.wait_for(lambda metrics: metrics("events_total", outcome="bad_time") == 1)
    assert (metrics("events_total", outcome="accepted"), metrics("component_failures", component="7")) == (
        6,
        1,
    )
    assert metrics("source_last_message_timestamp_seconds", source=EVENTS) > 0


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (b'{"component": "x", "state": "dwon"}', "item 2: 'dwon' is not a state; did you mean 'down'?"),
        (b'{"component": "x"}', "item 2 has no 'state'"),
        (b'{"state": "up"}', "item 2 has no 'component'"),
        (b'{"component": "\\ud800", "state": "up"}', "item 2: the component name"),
        (b'"up"', "item 2 is not an object"),
        (b'{"component": ', "line 2"),
        (b"[" * 100_000, "not valid JSON"),
        (b"\xff", "not UTF-8"),
    ],
    ids=range(8),
)
def test_one_bad_item_stores_nothing(daemon, second, message):
    status, reply = daemon.post(EVENTS, b'{"component": "x", "state": "up"}\n' + second, TOKEN)
    assert status == 400
    assert message in reply["error"]
    assert "x" not in {event.component for event in stored(daemon.folder)}


def test_new_components_are_admitted_together_or_not_at_all():
    listed = {str(number) for number in range(99_998)}
    admissions = Admissions(lambda: listed, 100_000)
    assert admissions.admit(["1", "a", "b", "a", "c"]) == "c"
    assert (admissions.admit(["c", "d"]), admissions.admit(["a"]), admissions.admit(["1", "c"])) == (
        None,
        "a",
        None,
    )


def test_alerts_need_their_source(daemon):
    status, reply = daemon.post(ALERTS, {"alerts": []}, TOKEN)
    assert (status, "under 'sources'" in reply["error"]) == (404, True)


def test_a_real_alertmanager(tmp_path):
    source = {"match": {"severity": ["page", "crit*"]}, "components": ["db", "web", "idle"], "timeout": "2s"}
    config = write_config(tmp_path, {"http": HTTP, "sources": [{"alertmanager": source}]})
    now = int(time.time())

    def alert(name, instance, start, end=None, severity="critical"):
        labels = {"alertname": name, "instance": instance, "severity": severity}
        return {"labels": labels, "startsAt": iso(now + start), "endsAt": iso(now + (end or 3600))}

    def shows(**states):
        return daemon.wait_for(lambda metrics: states.items() <= column(metrics, "state").items())

    with Daemon(config) as daemon:
        shows(db=1, web=1, idle=1)
        hook = {
            "url": f"http://{daemon.address}{ALERTS}",
            "http_config": {"authorization": {"credentials": TOKEN}},
        }
        route = {"receiver": "r", "group_wait": "0s", "group_interval": "200ms", "repeat_interval": "300ms"}
        settings = {"route": route, "receivers": [{"name": "r", "webhook_configs": [hook]}]}
        with Alertmanager(tmp_path / "am", settings) as manager:
            minor = alert("Minor", "idle", -50, severity="info")
            manager.post(
                [alert("Dead", "db", -600), alert("Slow", "db", -400), alert("Dead", "web", -100), minor]
            )
            shows(db=0, web=0, idle=1)
            count = len(stored(tmp_path))
            daemon.wait_for(lambda metrics: metrics("events_total", outcome="duplicate") >= 6)
            assert len(stored(tmp_path)) == count

            daemon.kill()
            manager.post([alert("Dead", "db", -600, -300)])
            daemon.start()
            daemon.wait_for(lambda _: "Slow" in {event.reason for event in stored(tmp_path)})
            shows(db=0)
            manager.post([alert("Slow", "db", -400, -200)])
            shows(db=1, web=0)
            db = reported(config, now - 1000, now)["db"]
            assert (db["down_seconds"], db["up_seconds"], db["repairs"]) == (400, 200, 1)

            manager.silence("instance", "web")
            metrics = shows(web=4, db=1, idle=1)
        assert metrics("source_last_message_timestamp_seconds", source="alertmanager") > now
        assert metrics("events_total", outcome="ignored") > 0
        assert daemon.post(EVENTS, {"component": "web", "state": "up"}, TOKEN)[0] == 200
        whole = {"alerts": [{"status": "resolved", **alert("Again", "web", -900, -800)}, "rubbish"]}
        assert daemon.post(ALERTS, whole, TOKEN) == (200, {"accepted": 1, "skipped": 1})
        assert reported(config, now - 1000, now - 500)["web"]["down_seconds"] == 100
        shows(web=1)
        write_config(tmp_path, {"http": HTTP})
        daemon.reload()
        shows(db=4, web=4, idle=4)


def test_a_lost_broker_session_leaves_alerted_components_known(tmp_path):
    with Mosquitto(tmp_path / "broker") as broker:
        config = write_config(
            tmp_path, {"mqtt": {"url": broker.url}, "sources": {"alertmanager": {"components": "db"}}}
        )
        with Daemon(config) as daemon:
            daemon.wait_accepted(1)
            broker.restart(keep_sessions=False)
            daemon.wait_for(
                lambda m: m("mqtt_connections_total") == 2 and m("component_up", component="db") == 1
            )
            sources = json.loads(daemon.get("/api/v1/health")[1])["sources"]
            assert [list(each.values())[:2] for each in sources] == [["alertmanager", None]]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("alertmanagr: {}", "did you mean 'alertmanager'?"),
        ("alertmanager: {components: ['db*']}", "sources[1].alertmanager.components[0]: 'db*' is a glob"),
        ("alertmanager: {component: '{job'}", "write labels in braces"),
        ("prometheus: {query: up}", "'url' is missing"),
        ("prometheus: {url: 'u:hush@localhost'}", "not the URL of a server"),
        ("prometheus: {url: 'http://u:hush@localhost', token: hush}", "not both"),
        ("prometheus: {url: 'https://localhost', ca_file: none.pem}", "cannot read certificates"),
        ("prometheus: {url: 'http://localhost:1'}", "give each a 'name'"),
    ],
)
def test_a_mistake_is_located_and_shows_no_secret(tmp_path, entry, message):
    config = write_config(tmp_path, f"sources:\n- prometheus: {{url: 'http://localhost'}}\n- {entry}\n")
    result = command("run", "-c", config)
    assert (result.status, ":3: " in result.err, "hush" in result.err) == (2, True, False)
    assert message in result.err
