"""The status page in Chromium, against the real daemon."""

import random
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from urllib.parse import quote

import pytest
from selenium.webdriver import Keys

from tests.browser import Page
from tests.daemon.helpers import configure, says
from tests.product import Daemon, command, write_config
from tests.servers import Mosquitto, wait_until

SCRIPT, ODD = "<script>alert(1)</script>", "hall 2/50% #1?&é"
REASON = "<img src=x onerror=alert(2)>"
GREEN, GREY = "rgb(26, 127, 75)", "rgb(138, 146, 156)"
CHAIN = [{"from": "on", "to": "off", "rate": "a.failure_rate"}, {"from": "off", "to": "on", "rate": "1/h"}]
NET = {
    "places": {"on": 2, "off": 0},
    "transitions": {
        "fail": {"take": {"on": 1}, "give": {"off": 1}, "rate": "0.01/h"},
        "mend": {"take": {"off": 1}, "give": {"on": 1}, "rate": "1/h"},
    },
    "up_when": "on >= 1",
}
SYSTEMS = {
    "line": {"series": ["feed", {"parallel": ["a", "b"]}]},
    "tree": {"fault_tree": {"or": ["feed", {"and": ["a", "b"]}]}},
    "wan": {
        "network": {"from": "x", "to": "z", "links": [["x", "y", "a"], ["y", "z", "feed"], ["x", "z", "b"]]}
    },
    "chain": {"markov": {"states": {"on": "up", "off": "down"}, "transitions": CHAIN}},
    "net": {"petri_net": NET},
}


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    with Mosquitto(folder / "broker") as broker:
        config = configure(
            folder,
            broker,
            components={name: {"mttf": "10d", "mttr": "1h"} for name in ("feed", "a", "b")},
            systems=SYSTEMS,
            slas={"gold": {"system": "line", "target": "99%", "window": "30d"}},
        )
        now, events = datetime.now(UTC), folder / "events.csv"
        rows = [f"{now.isoformat()},{name},down,{REASON}\n" for name in (SCRIPT, ODD, "..")]
        events.write_text("time,component,state,reason\n" + "".join(rows), "utf-8")
        assert command("import", "-c", config, events, "--to", (now + timedelta(1)).isoformat()).status == 0
        with Daemon(config) as daemon:
            broker.publish([says(name, "up") for name in ("feed", "a", "b")])
            daemon.wait_accepted(3)
            yield broker, daemon, config


@pytest.fixture
def page(browser, plant):
    browser.get("about:blank")
    browser.get_log("browser")
    yield Page(browser, plant[1])
    assert browser.get_log("browser") == []


@pytest.mark.parametrize("name", [SCRIPT, ODD, ".."])
def test_a_name_stays_text_and_has_a_link_of_its_own(page, name):
    page.open("components", name)
    page.browser.find_element("link text", name).send_keys(Keys.ENTER)
    wait_until(lambda: page.texts("h1") == [name])
    page.shows(REASON)
    assert page.browser.current_url.endswith("/#/components/" + quote(name, safe="()"))
    assert page.texts("main script, main img") == []


def test_an_outage_appears_with_its_cost_its_cure_and_its_causes(page, plant):
    page.open("", "3 components are down")
    plant[0].publish([says("a", "down"), says("b", "down")])
    page.shows("SLA gold is spending its budget", ".verdict")
    page.shows("Brings back line", ".repairs li")
    assert set(page.texts(".repairs .what .name")[:2]) == {"a", "b"}
    page.open("slas/gold", "ongoing")
    assert sorted(page.texts("[data-label='Caused by'] .name")) == ["a", "b"]
    assert "All hours count" in page.texts(".pairs dd")
    page.open("systems/line", "1 of 2 needed")
    assert page.texts(".box.down b") == ["a", "b"]
    page.run("document.querySelector('.box.down').focus(); scrollTo(0, 120)")
    plant[0].publish([says("a", "up"), says("b", "up")])
    wait_until(lambda: page.texts(".box.up b") == ["feed", "a", "b"])
    assert page.run("return [document.activeElement.hash, scrollY]") == ["#/components/a", 120]


def test_every_view_fits_a_phone_in_the_dark(page, plant):
    assert command("correct", "note", "a", "-c", plant[2], "--reason", "<b>seal</b>").status == 0
    emulate = page.browser.execute_cdp_cmd
    phone = {"width": 375, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    emulate("Emulation.setDeviceMetricsOverride", phone)
    emulate("Emulation.setEmulatedMedia", {"features": [{"name": "prefers-color-scheme", "value": "dark"}]})
    try:
        for place, text in {
            "": "SLA budgets",
            "systems": "Margin",
            "systems/tree": "AND: occurs if all below fail",
            "systems/wan": "a route from x to z",
            "systems/chain": "a.failure_rate",
            "systems/net": "on >= 1",
            "slas": "Chance of a breach",
            "slas/gold": "Budget burn-down",
            "components/a": "Rates per hour",
            "health": "subscribed",
            "corrections": "<b>seal</b>",
        }.items():
            page.open(place, text)
            assert page.run("return document.documentElement.scrollWidth") <= 375, place
        assert page.colour("body") == "rgb(17, 21, 26)"
        emulate("Emulation.setDeviceMetricsOverride", phone | {"width": 780})
        assert page.run("const n = document.querySelector('nav'); return n.scrollWidth <= n.clientWidth")
    finally:
        emulate("Emulation.clearDeviceMetricsOverride", {})
        emulate("Emulation.setEmulatedMedia", {"features": []})


def test_messages_that_were_not_understood_are_shown_as_text(page, plant):
    plant[0].publish([says("a", REASON)])
    page.open("", "some messages were not understood")
    page.open("health", "add it to the source's 'values'")
    assert {says("a", REASON)[0], REASON} <= set(page.texts("td code"))
    assert page.texts("main img") == []


def test_behind_a_login_a_dead_bridge_is_one_failure_that_explains_its_devices(browser, broker, tmp_path):
    sections = {"mqtt": {"url": broker.url}, "sources": [{"preset": "zigbee2mqtt"}]}
    sections["http"] = {"username": "ops", "password": "sesame", "token": "open"}
    sections["components"] = {"valve": {"parent": "cellar/pump"}}
    ends = ["bridge/state", "valve/availability", "Lamp/availability", "cellar/pump/availability"]
    broker.publish([(f"zigbee2mqtt/{end}", "online") for end in ends], retain=True)
    with Daemon(write_config(tmp_path, sections)) as daemon:
        page = Page(browser, daemon)
        browser.get(f"http://ops:sesame@{daemon.address}/")
        wait_until(lambda: page.texts("td .name") == ["cellar/pump", "Lamp", "valve", "zigbee2mqtt/bridge"])
        page.shows("Timeline, last 1h")
        assert page.texts("header nav [hidden]") == ["SLAs", "Systems"]
        broker.publish([("zigbee2mqtt/bridge/state", "offline")])
        page.shows("1 component is down")
        page.shows("cuts off 3 components", ".repairs")
        assert page.texts("td .note .name") == ["zigbee2mqtt/bridge"] * 3
        browser.get("about:blank")


def test_health_names_the_problem_of_an_input_that_is_no_broker(browser, tmp_path):
    sections = {"http": {"token": "open"}, "sources": [{"alertmanager": {"timeout": "1s"}}]}
    alert = {"status": "firing", "labels": {"alertname": "Watchdog"}}
    with Daemon(write_config(tmp_path, sections)) as daemon:
        daemon.post("/api/v1/alertmanager", {"alerts": [alert]}, "open")
        Page(browser, daemon).open("health", "the alert Watchdog has stopped coming")
        browser.get("about:blank")


def test_availability_is_rounded_down(page):
    chance = random.Random(5)
    shares = [0.001, 0.00001, 1e-30, 0.0010001, 1.0, *(10 ** -chance.uniform(0, 9) for _ in range(300))]
    page.open("health", "Broker")
    script = "return import('./static/format.js').then(f => arguments[0].map(f.availability))"
    shown = page.run(script, shares)
    assert shown[:5] == ["99.900%", "99.99900%", "99.9999999%", "99.899%", "0.000%"]
    for share, text in zip(shares, shown):
        short = 100 * (1 - Fraction(repr(share))) - Fraction(text[:-1])
        assert 0 <= short < Fraction(1, 10 ** len(text[:-1].partition(".")[2])), share


def test_ten_thousand_components_are_searched_and_paged_and_turn_grey_when_not_live(
    browser, broker, tmp_path
):
    with Daemon(configure(tmp_path, broker)) as daemon:
        page = Page(browser, daemon)
        page.open("", "Waiting for the first event")
        broker.publish(
            [says(f"n-{number:04}", "down" if number == 7777 else "up") for number in range(10_000)]
        )
        daemon.wait_accepted(10_000)
        page.open("components", "1\N{EN DASH}50 of 10,000")
        assert page.texts("td .name")[:2] == ["n-7777", "n-0000"]
        browser.find_element("link text", "Last").send_keys(Keys.ENTER)
        page.shows("9,951\N{EN DASH}10,000")
        assert page.texts("td .name")[-1] == "n-9999"

        page.press("/")
        page.press("N-123")
        wait_until(lambda: page.texts("td .name") == [f"n-123{digit}" for digit in range(10)])
        broker.publish([says("n-1235", "down")])
        wait_until(lambda: page.texts("td .name")[0] == "n-1235")
        page.press("4")  # the search has kept its text, its focus and its caret
        wait_until(lambda: page.texts("td .name") == ["n-1234"])
        assert (page.colour("td .symbol"), browser.get_log("browser")) == (GREEN, [])

        broker.stop()
        page.shows("blind", "#alarm")
        assert page.colour(".symbol.up") == GREY
        daemon.stop()
        page.shows("No answer from reliamon", "#alarm")
        assert page.colour(".symbol.up") == GREY
        broker.start()
        daemon.start()
        wait_until(lambda: page.texts("#alarm") == [""])
