"""A public page has one customer's figures, as a report has them, and gives away nothing else."""

import gzip
import json
import re
import signal
import time
from datetime import UTC, datetime, timedelta
from http.client import HTTPConnection
from zoneinfo import ZoneInfo

import pytest

from reliamon.core.errors import InputError
from tests.browser import Page, chromium
from tests.product import Daemon, command, command_json, plant, write_config, write_events
from tests.servers import wait_until

TOKEN = "a-token-that-is-long-enough"
TOKYO = ZoneInfo("Asia/Tokyo")
TITLE = "Acme <b>&</b> Sons"
CONFIG = {
    "http": {"token": TOKEN, "users": {"lead": {"password": "a-long-password"}}},
    "inventory": "sites.csv",
    "systems": {"rack-{site}": {"for_each": "{site}/gateway", "series": ["{site}/gateway", "hub"]}},
    "slas": {
        "site-{site}": {
            "system": "rack-{site}",
            "target": "99%",
            "fee": 4321,
            "timezone": "Asia/Tokyo",
            "day_starts": "06:00",
        },
        "access-{site}": {
            "for_each": "{site}/gateway",
            "system": "{site}/gateway",
            "target": "99%",
            "window": "30d",
            "unknown": "up",
        },
        "backbone": {"system": "hub", "target": "99%"},
    },
    "public": {
        "{customer}": {"title": "Status of {customer}", "match": {"customer": "{customer}"}},
        "acme": {"title": TITLE, "match": {"customer": "acme"}},
        "misspelt": {"match": {"custmer": "acme"}},
    },
}
SECRETS = re.compile("gateway|hub|backbone|rack|globex|lyon|customer|lightning|4321|lead")


def noon(days_ago, hours=0):
    """Noon in Tokyo, on a day of the SLA that starts its days at 06:00 there."""
    day = (datetime.now(TOKYO) - timedelta(days=days_ago, hours=6)).date()
    return datetime(day.year, day.month, day.day, 12, tzinfo=TOKYO) + timedelta(hours=hours)


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("public")
    (folder / "sites.csv").write_text("name,customer\nrack-oslo,acme\nrack-lyon,globex\n")
    rows = [(noon(85), name, "up") for name in ("oslo/gateway", "lyon/gateway", "hub")]
    for name, state, start, end in [
        ("oslo/gateway", "down", noon(80, 16), noon(80, 21)),
        ("hub", "down", noon(30), noon(30, 0.1)),
        ("oslo/gateway", "unknown", noon(20), noon(17)),
        ("lyon/gateway", "down", noon(10), noon(10, 5)),
    ]:
        rows += [(start, name, state), (end, name, "up")]
    events = write_events(folder, [f"{at.isoformat()} {name} {state}" for at, name, state in sorted(rows)])
    config = write_config(folder, CONFIG)
    result = command("import", "-c", config, events, "--to", datetime.now(UTC).isoformat())
    assert result.status == 0, result.err
    running = Daemon(config)
    running.config = config
    with running:
        for name in ("oslo/gateway", "lyon/gateway", "hub"):
            say(running, name, "up")
        yield running


def say(daemon, component, state, **more):
    status, reply = daemon.post("/api/v1/events", {"component": component, "state": state, **more}, TOKEN)
    assert status < 300, reply


def fetch(daemon, path, method="GET", **headers):
    """Sends the path as it is written, and follows no redirect."""
    connection = HTTPConnection(daemon.address, timeout=30)
    try:
        connection.request(
            method, path, headers={key.replace("_", "-"): each for key, each in headers.items()}
        )
        reply = connection.getresponse()
        return reply.status, reply.headers, reply.read()
    finally:
        connection.close()


def status_when(daemon, condition=bool, page="acme"):
    def attempt():
        code, text = daemon.get(f"/public/{page}/status.json")
        found = json.loads(text) if code == 200 else None
        return found and all(each["days"] for each in found["slas"].values()) and condition(found) and found

    return wait_until(attempt)


def days_of(status, sla="site-oslo"):
    return {each["date"]: each for each in status["slas"][sla]["days"]}


def on(days_ago):
    return noon(days_ago).date().isoformat()


def test_the_days_are_on_the_clock_of_the_sla_and_equal_the_report(daemon):
    status = status_when(daemon, lambda found: found["state"] == "up")
    assert (status["title"], list(status["slas"])) == (TITLE, ["access-oslo", "site-oslo"])
    days = days_of(status)
    assert list(days) == [on(ago) for ago in reversed(range(90))]
    assert [days[on(ago)]["down_seconds"] for ago in (80, 79, 30, 10)] == [7200, 10800, 360, 0]
    assert [days[on(ago)]["state"] for ago in (89, 80, 50, 30, 20, 19)] == [
        *("not_counted", "below_target", "up", "some_downtime", "unknown", "unknown")
    ]
    assert days[on(19)]["availability"] is None
    assert days_of(status, "access-oslo")[on(19)]["state"] == "unknown"  # though its SLA counts that as up
    for ago in (79, 30, 20):
        report = command_json("report", "-c", daemon.config, "--sla", "site-oslo", "--period", on(ago))
        for field in ("availability", "up_seconds", "down_seconds", "unknown_seconds"):
            assert days[on(ago)][field] == report["systems"]["rack-oslo"][field], (ago, field)
    report = command_json("report", "-c", daemon.config, "--sla", "site-oslo", "--period", "last-month")
    (period,) = report["slas"]["site-oslo"]["periods"]
    for field in ("from", "to", "availability", "down_seconds", "met"):
        assert status["slas"]["site-oslo"]["previous"][field] == period[field], field


def test_it_follows_an_outage_and_gives_away_nothing_else(daemon):
    say(daemon, "oslo/gateway", "down", reason="lightning")
    status_when(daemon, lambda found: found["state"] == "down" and days_of(found)[on(0)]["down_seconds"])
    assert status_when(daemon, page="globex")["state"] == "up"
    for path in ("/public/acme/", "/public/acme/status.json"):
        code, headers, body = fetch(daemon, path)
        assert (code, SECRETS.findall(body.decode() + str(headers))) == (200, [])
    say(daemon, "oslo/gateway", "unknown")
    status_when(daemon, lambda found: found["state"] == "unknown")
    say(daemon, "oslo/gateway", "up")


def test_all_that_is_no_page_gets_the_same_refusal_and_no_other_route_opens(daemon):
    status_when(daemon)
    missing = ["", "nobody", "nobody/", "misspelt/", "misspelt/status.json", "%7Bcustomer%7D/", "*/", "/"]
    missing += ["acme/x", "acme/../globex/", "../metrics", "acme/..%2F..%2Fmetrics", "acme/static/app.js"]
    replies = [fetch(daemon, f"/public/{path}") for path in missing]
    assert {(code, body) for code, _, body in replies} == {(404, b"There is no such page.\n")}
    for path in ("/", "/metrics", "/api/v1/status", "/api/v1/report", "/static/app.js", "/public"):
        assert fetch(daemon, path)[0] == 401, path
    assert fetch(daemon, "/public/acme/", "POST")[0] == 401
    code, headers, _ = fetch(daemon, "/public/acme")
    assert (code, headers["Location"]) == (302, "acme/")
    assert "no SLA has custmer=acme" in daemon.log.read_text()


def test_a_page_can_be_cached(daemon):
    def unchanged():
        _, headers, body = fetch(daemon, "/public/acme/", Accept_Encoding="gzip")
        assert headers["Cache-Control"] == "public, max-age=10"
        assert gzip.decompress(body).startswith(b"<!doctype html>")
        return fetch(daemon, "/public/acme/", If_None_Match=headers["ETag"])[0] == 304

    wait_until(unchanged)
    assert fetch(daemon, "/public/acme/", If_None_Match='"another"')[0] == 200


def test_it_is_accessible_on_a_desk_and_a_phone(daemon):
    status_when(daemon, lambda found: found["state"] == "up")
    with chromium() as browser:
        page = Page(browser, daemon)
        browser.get(f"http://{daemon.address}/public/acme")
        page.lists([TITLE], "h1")
        page.shows("All services are up")
        assert len(page.texts(".bars i")) == 2 * 90
        assert page.colour(".bars .unknown") != page.colour(".bars .up") != "rgba(0, 0, 0, 0)"
        page.click("Days with downtime or missing data", "article:last-child summary")
        page.shows(f"{on(30)} down for 6m, 99.58", "details[open]")
        page.shows(f"{on(19)} to {on(18)} no data", "details[open]")
        assert (page.texts("script"), browser.get_log("browser")) == ([], [])
        page.check("public")


def test_it_follows_a_correction_of_an_old_day_a_new_site_and_a_reload(daemon):
    span = {"from": noon(80, 16).isoformat(), "to": noon(80, 17).isoformat()}
    body = {"kind": "maintenance", "components": ["oslo/gateway"], "author": "a", "reason": "agreed", **span}
    assert daemon.post("/api/v1/corrections", body, TOKEN)[0] == 201
    status_when(daemon, lambda found: days_of(found)[on(80)]["down_seconds"] == 3600)

    (daemon.folder / "sites.csv").write_text("name,customer\nrack-oslo,globex\nrack-rome,Big Co\n")
    write_config(daemon.folder, CONFIG)
    daemon.process.send_signal(signal.SIGHUP)
    wait_until(lambda: '"event": "reloaded"' in daemon.log.read_text())
    assert daemon.get("/public/acme/status.json")[0] == 404
    assert list(status_when(daemon, page="globex")["slas"]) == ["access-oslo", "site-oslo"]
    say(daemon, "rome/gateway", "up", time=time.time())
    assert status_when(daemon, page="Big%20Co")["title"] == "Status of Big Co"


def test_with_no_login_a_customer_behind_a_proxy_reads_nothing_else(tmp_path):
    sla = {"system": "pump", "target": "99%", "labels": {"customer": "acme"}}
    config = {"http": {"token": TOKEN}, "slas": {"pump": sla}, "public": {"acme": CONFIG["public"]["acme"]}}
    proxied = {"X_Forwarded_For": "192.0.2.7"}
    with Daemon(write_config(tmp_path, config)) as daemon:
        wait_until(lambda: fetch(daemon, "/public/acme/", **proxied)[0] == 200)
        assert fetch(daemon, "/-/healthy", **proxied)[0] == 200
        for route in ("/", "/metrics", "/api/v1/status"):
            assert (fetch(daemon, route)[0], fetch(daemon, route, **proxied)[0]) == (200, 403)
        assert fetch(daemon, "/metrics", Authorization=f"Bearer {TOKEN}", **proxied)[0] == 200


@pytest.mark.parametrize(
    ("pages", "cause"),
    [
        ("acme: {title: Acme}", "match"),
        ("acme:", "match"),
        ("acme: {match: {}}", "an empty 'match' may mean every SLA or none"),
        ("acme: {match: {customer: }}", "customer"),
        ("acme: {match: {customer: ''}}", "customer"),
        ("acme: {match: {customer: []}}", "give the value of 'customer'"),
        ("acme: {mach: {customer: acme}}", "did you mean 'match'"),
        ("acme: {match: {customer: '*'}}", "could publish others' SLAs"),
        ("all: {match: {customer: '{customer}'}}", "would show the SLAs of every {customer}"),
        ("'{customer}': {match: {customer: acme}}", "which 'match' does not capture"),
        ("'{c}': {match: {customer: 'a{c}'}}", "must be the whole value"),
        ("a/b: {match: {customer: acme}}", "cannot be a part of an address"),
    ],
)
def test_an_entry_that_might_publish_too_much_is_refused(pages, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        plant(f"public:\n  {pages}\n")


def test_check_names_a_page_that_two_customers_would_share(tmp_path):
    slas = {
        name: {"system": "a", "target": "99%", "labels": {"customer": customer, "key": key}}
        for name, customer, key in [("one", "x-y", "z"), ("two", "x", "y-z")]
    }
    pages = {"{customer}-{key}": {"match": {"customer": "{customer}", "key": "{key}"}}}
    result = command("check", "-c", write_config(tmp_path, {"slas": slas, "public": pages}))
    assert "several public pages would be 'x-y-z', so none is served" in result.out + result.err
