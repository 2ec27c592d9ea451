"""Signing in, and correcting from the page, in Chromium."""

import json
from datetime import UTC, datetime, timedelta

import pytest
from selenium.webdriver.common.keys import Keys

from tests.browser import PHONE, Page
from tests.daemon.test_security import Guarded, basic
from tests.product import command, write_config, write_events
from tests.servers import wait_until

MARKUP = "<img src=x onerror=alert(1)>"
NOW = datetime.now(UTC).replace(microsecond=123456)
STOPS = {"filler": (300, 260), "capper": (200, 190), "labeller": (100, 70), "palletiser": (20, None)}
PLANT = {
    "timezone": "Asia/Kathmandu",
    "components": {name: {} for name in STOPS},
    "systems": {"line": {"series": ["filler", "capper"]}},
    "slas": {"gold": {"system": "line", "target": "99.9%", "window": "30d", "excuse": ["supply"]}},
    "reasons": {
        "0": {"placeholder": True},
        "101": {"text": "Jam"},
        "102": {"text": "Guard open"},
        "201": {"text": "No bottles", "category": "supply"},
        "301": {"text": "Changeover", "planned": True},
        "666": {"text": MARKUP},
    },
    "http": {"users": {"lead": {"password": "pw", "role": "operator"}, "wall": {"password": "pw"}}},
}


def ago(minutes):
    return (NOW - timedelta(minutes=minutes)).isoformat().replace("+00:00", "Z")


class Plant(Guarded):
    def get(self, route):
        return self.ask(route, basic("lead:pw"))

    def standing(self):
        found = json.loads(self.get("/api/v1/corrections")[1])["corrections"]
        return [each for each in found if not each["undone"]]


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    folder = tmp_path_factory.mktemp("forms")
    config, rows = write_config(folder, PLANT), []
    for name, (start, end) in STOPS.items():
        rows += [f"{ago(31 * 1440)} {name} up", f"{ago(start)} {name} down"]
        rows += [f"{ago(end)} {name} up"] if end else []
    assert command("import", "-c", config, write_events(folder, rows), "--to", ago(-1440)).status == 0
    with Plant(config) as daemon:
        yield daemon


@pytest.fixture
def page(browser, plant):
    browser.get("about:blank")
    yield Page(browser, plant)
    browser.delete_all_cookies()
    assert [each for each in browser.get_log("browser") if each["source"] != "network"] == []
    for each in plant.standing():
        plant.ask(f"/api/v1/corrections/{each['id']}/undo", basic("lead:pw"), '{"reason": "over"}')


def sign_in(page, name, place, text):
    page.open(place, "Sign in to reliamon")
    wait_until(lambda: page.run("return document.activeElement.name") == "user")
    page.press(name, Keys.TAB, "pw", Keys.ENTER)
    page.shows(text)


def tap(page, selector, text=""):
    script = (
        "return [...document.querySelectorAll(arguments[0])].find(e => e.textContent.includes(arguments[1]))"
    )
    found = wait_until(lambda: page.run(script, selector, text))
    page.run("arguments[0].scrollIntoView({block: 'center'})", found)
    found.click()


def test_a_viewer_signs_in_where_they_were_going_sees_no_button_and_signs_out(page):
    page.open("unexplained", "Sign in to reliamon")
    wait_until(lambda: page.run("return document.activeElement.name") == "user")
    page.press("wall", Keys.TAB, "wrong", Keys.ENTER)
    page.shows("The name or the password is wrong.")
    page.check("sign-in")
    page.press("pw", Keys.ENTER)
    page.lists(list(STOPS), ".unexplained .name")
    assert (page.texts("main button"), page.run("return document.cookie")) == ([], "")
    page.open("components/filler", "no reason given")
    assert page.texts("main button") == []
    page.shows("wall · viewer", "#account")
    page.click("Sign out")
    page.shows("Sign in to reliamon")


def test_by_keyboard_an_operator_sees_the_effect_of_maintenance_saves_it_and_undoes_it(page, plant):
    sign_in(page, "lead", "components/filler", "no reason given")
    page.click("Correct…")
    page.press(Keys.ARROW_RIGHT)
    page.shows("gold", ".effect .name")
    assert page.texts(".effect dd") == [
        "50m → 10m",
        "−6m 48s → 33m 10s",
        "missed → met",
    ]  # 0.1% of 30d less 40m
    page.press(Keys.TAB, MARKUP)
    page.check("maintenance")
    assert plant.standing() == []
    page.press(Keys.ENTER)
    page.shows(f"Saved: maintenance for filler, “{MARKUP}”", ".notice")
    (made,) = plant.standing()
    assert (made["from"], made["to"], made["author"]) == (ago(300), ago(260), "lead")
    page.check("saved")
    page.press(Keys.ENTER)  # Undo has the focus
    page.shows("undone", ".notice")
    page.shows("no reason given")
    assert (plant.standing(), page.texts("img[src=x]")) == ([], [])


def test_a_note_on_an_outage_of_a_system_is_undone_from_the_list_of_corrections(page, plant):
    sign_in(page, "lead", "systems/line", "Correct…")
    page.click("Correct…")
    page.press(Keys.ARROW_LEFT)
    page.shows("A note changes no figure.", ".effect")
    page.press(Keys.TAB, Keys.TAB, "The vendor is on the way")
    end = page.browser.find_element("css selector", "dialog [name=to]")
    script = (
        "arguments[0].value = arguments[1]; arguments[0].dispatchEvent(new Event('input', {bubbles: true}))"
    )
    page.run(script, end, "2020-01-01T00:00")
    page.press(Keys.ENTER)
    page.shows("not after its start", ".problem")
    page.check("note")
    page.run(script, end, "2040-01-01T05:45")
    page.press(Keys.ENTER)
    page.shows("Saved: note for capper", ".notice")
    assert [each["to"] for each in plant.standing()] == ["2040-01-01T00:00:00Z"]

    page.open("corrections", "The vendor is on the way")
    page.click("Undo…")
    page.check("undo")
    page.press("It was another line", Keys.ENTER)
    page.shows("It was another line")
    assert plant.standing() == []


def test_a_stop_takes_one_tap_or_two_if_an_sla_may_change_and_keeps_its_row(page, plant):
    sign_in(page, "lead", "unexplained", "4 left")
    with page.at_width(PHONE):
        tap(page, ".unexplained li:nth-child(3) button", "Guard open")
        page.shows("3 left")
        tap(page, ".unexplained li:nth-child(4) button", "Jam")
        page.shows("2 left")
        tap(page, ".unexplained li:nth-child(1) button", "No bottles")
        page.shows("missed → met", ".effect")
    page.check("reason")
    assert len(plant.standing()) == 2
    tap(page, "dialog button", "Save")
    page.lists(["No bottles", "Guard open", "Jam"], "[aria-pressed=true]")
    page.lists(list(STOPS), ".unexplained .name")
    page.check()
    assert [(each["components"], each["reason"], each["to"]) for each in plant.standing()] == [
        (["labeller"], "102", ago(70)),
        (["palletiser"], "101", None),
        (["filler"], "201", ago(260)),
    ]
    page.click("Undo")
    page.lists(["Guard open", "Jam"], "[aria-pressed=true]")
    tap(page, ".unexplained li:nth-child(2) button", "Other…")
    tap(page, "dialog .chip", "Other…")
    page.press(Keys.TAB, "A bird")
    page.shows("No change to gold.", ".effect")
    page.press(Keys.ENTER)
    page.lists(["A bird", "Guard open", "Jam"], "[aria-pressed=true]")
    assert page.texts("img[src=x]") == []
    page.open("corrections?search=jam", "until the stop ends")
