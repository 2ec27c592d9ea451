"""The page's lists and questions, on one daemon with a history whose figures can be worked out by hand."""

import csv
import json
import re
from datetime import datetime, time, timedelta
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

import pytest
from selenium.webdriver import Keys
from selenium.webdriver.support.select import Select

from tests.browser import PHONE, Page
from tests.product import Daemon, command, command_json, write_config
from tests.servers import wait_until

BERLIN = ZoneInfo("Europe/Berlin")
NOW = datetime.now(BERLIN).replace(microsecond=0)
DAY = (NOW - timedelta(days=2)).date()
OLD_MONTH = (NOW - timedelta(days=130)).date().replace(day=1)
BROKE = NOW - timedelta(days=40)
SERVERS = [f"server-{number:02}" for number in range(60)]
TERMS = {"target": "99.9%", "window": "month", "fee": 1000, "credits": [{"below": "99.9%", "credit": "10%"}]}
CONFIG = {
    "timezone": "Europe/Berlin",
    "http": {"token": "open"},
    "shifts": {"early": "06:00-14:00", "late": "14:00-22:00"},
    "reasons": {
        "102": {"text": "Guard open", "category": "operator"},
        "202": {"text": "Belt broken", "category": "mechanical"},
    },
    "components": {"L1-*": {"labels": {"line": "L1"}}, "L2-*": {"labels": {"line": "L2"}}},
    "systems": {
        "bottling": {"series": ["L1-filler", "L1-capper"]},
        "firing": {"series": ["kiln"]},
        "farm": {"need": 50, "of": ["server-*"]},
        "wide": {"series": [{"parallel": [*SERVERS[:4], {"series": SERVERS[4:12]}]}, *SERVERS[12:19]]},
    },
    "slas": {
        "bottles": {"system": "bottling", "timezone": "America/New_York", **TERMS},
        "pressing": {"system": "press", "target": "99%", "window": "30d"},
    },
}


def at(day, clock):
    return datetime.combine(day, time.fromisoformat(clock), BERLIN)


def history():
    """Rows of (start, end, component, state, reason). All else is up."""
    before, old_day = DAY - timedelta(days=1), OLD_MONTH.replace(day=10)
    yield at(DAY, "07:00"), at(DAY, "07:30"), "L1-filler", "down", "202"
    yield at(DAY, "09:00"), at(DAY, "09:05"), "L2-filler", "down", "102"
    yield at(DAY, "15:00"), at(DAY, "16:00"), "L1-capper", "down", ""
    yield at(DAY, "18:00"), at(DAY, "18:15"), "L1-filler", "down", "202"
    yield at(before, "10:00"), at(before, "10:20"), "L1-filler", "down", "202"
    yield at(old_day, "10:00"), at(old_day, "13:00"), "L1-capper", "down", "102"
    yield at(old_day, "15:00"), at(old_day, "16:00"), "L1-filler", "down", "202"
    yield at(old_day, "08:00"), NOW - timedelta(days=20), "kiln", "down", ""
    for number, name in enumerate(SERVERS):  # the last were the worst this week, and the first before it
        start = at(DAY - timedelta(days=2), "03:00") + timedelta(minutes=number)
        yield start, start + timedelta(seconds=number + 1), name, "down", ""
        start -= timedelta(days=15, hours=number)
        yield start, start + timedelta(minutes=60 - number), name, "down", ""


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("screens")
    config, first = write_config(folder, CONFIG), at(OLD_MONTH - timedelta(days=2), "00:00")
    rows = [
        (first, name, "up", "") for name in ["L1-filler", "L1-capper", "L2-filler", "press", "kiln", *SERVERS]
    ]
    for start, end, name, state, reason in history():
        rows += [(start, name, state, reason), (end, name, "up", "")]
    gap = NOW - timedelta(minutes=10)
    rows += [(BROKE, "press", "down", "202"), (gap, "press", "unknown", "")]
    rows.append((gap + timedelta(seconds=5), "press", "down", "202"))
    lines = [",".join([when.isoformat(), *rest]) for when, *rest in sorted(rows)]
    (events := folder / "events.csv").write_text("\n".join(["time,component,state,reason", *lines]))
    imported = command("import", "-c", config, events, "--to", (NOW + timedelta(days=1)).isoformat())
    assert imported.status == 0, imported.err
    for clocks, reason in ((("15:00", "15:30"), "Wrong day"), (("10:00", "11:00"), "Agreed service")):
        start, end = (at(OLD_MONTH.replace(day=10), each).isoformat() for each in clocks)
        flags = ["-c", config, "--from", start, "--to", end, "--reason", reason, "--author", "lead"]
        assert command("correct", "maintenance", "L*", *flags).status == 0
    wrong = command_json("correct", "list", "-c", config)["corrections"][0]["id"]
    assert command("correct", "undo", wrong, "-c", config, "--reason", "Mistake").status == 0
    with Daemon(config) as running:
        yield running


@pytest.fixture
def page(browser, daemon):
    browser.get("about:blank")
    browser.get_log("browser")
    yield Page(browser, daemon)
    browser.get("about:blank")
    assert browser.get_log("browser") == []


def api(daemon, route):
    status, text = daemon.get(f"/api/v1/{route}")
    assert status == 200, text
    return json.loads(text)


def control(page, key):
    return page.browser.find_element("css selector", f"[data-key={key}]")


def follow(page, text):
    """What a link to the API gives."""
    address = urlsplit(page.browser.find_element("link text", text).get_attribute("href"))
    status, body = page.daemon.get(f"{address.path}?{address.query}")
    assert status == 200, body
    return body


def test_a_days_stops_are_summed_sorted_narrowed_and_exported(page):
    stopped, figures = ".stacked td:first-child .name", ".figures dd"
    page.open(f"stops?period={DAY}&component=L*", "Each stop")
    page.lists(["L1-filler", "L1-capper", "L2-filler", "L1-filler"], stopped)
    assert page.texts(figures)[:4] == ["4", "1 in the period before", "1h 50m", "20m in the period before"]
    assert page.texts(".columns .card:first-child td") == [
        *("no reason given", "1h", "55%", "0s"),
        *("Belt broken", "45m", "95%", "20m"),
        *("Guard open", "5m", "100%", "0s"),
    ]
    assert re.fullmatch(rf"{DAY} 18:00:00 CES?T", page.texts("td.time")[0])
    page.check("stops")

    page.click("Down in the period")
    page.lists(["L1-capper", "L1-filler", "L1-filler", "L2-filler"], stopped)
    Select(control(page, "shift")).select_by_value("early")
    page.lists(["L1-filler", "L2-filler"], stopped)
    Select(control(page, "label")).select_by_value("line=L1")
    page.lists(["L1-filler"], stopped)
    (row,) = csv.DictReader(follow(page, "CSV").lstrip("\ufeff").splitlines())
    assert (row["component"], row["shift"], float(row["down_seconds"])) == ("L1-filler", "early", 1800)

    narrowed = page.browser.current_url
    page.click("L1-filler")
    page.click("← Stops")
    page.lists(["L1-filler"], stopped)
    assert page.browser.current_url == narrowed
    page.click("Reports")
    page.shows("Open the report")
    Select(control(page, "by")).select_by_value("shift")
    wait_until(lambda: "by=shift" in page.run("return document.querySelector('.primary').href"))
    report = follow(page, "Open the report")
    assert ("L1-capper" in report, "L2-filler" in report, "early" in report) == (True, False, True)
    page.check("reports")


def test_a_question_that_cannot_be_answered_says_why_and_keeps_its_form(page):
    page.open("stops?component=L1-filer", "did you mean 'L1-filler'?")
    assert all("400" in each["message"] for each in page.browser.get_log("browser"))
    control(page, "component").send_keys(Keys.END, Keys.BACKSPACE * 2, "ler", Keys.ENTER)
    page.shows("Each stop")
    page.run(
        """const [from, to] = document.querySelectorAll("[type=datetime-local]");
        [from.value, to.value] = arguments; to.dispatchEvent(new Event("change", { bubbles: true }))""",
        *(f"{DAY}T{clock}" for clock in ("07:10", "12:00")),
    )
    page.shows("20m", ".figures")
    assert page.texts(".stacked td.number") == ["20m", "30m"]
    assert page.texts(".stacked td.time")[0].startswith(f"{DAY} 07:00:00")
    page.browser.get_log("browser")


def test_all_rows_are_sorted_by_the_window_and_the_address_keeps_it(page):
    page.open("components?window=30d&search=server", "1\N{EN DASH}50 of 60")
    assert page.texts("td .name")[:2] == ["server-00", "server-01"]
    page.click("7d")
    page.lists(SERVERS[:9:-1])
    page.click("Down")
    page.shows("Down", "[aria-sort=descending]")
    page.click("Down")
    page.lists(SERVERS[:50])
    listed = page.browser.current_url
    page.click("server-03")
    page.shows("last 7d", ".figures")
    page.click("farm")
    page.lists(["farm"], "h1")
    page.shows("last 7d", ".figures")
    page.click("← Components")
    page.lists(SERVERS[:50])
    assert sorted(re.split("[?&]", page.browser.current_url)) == sorted(re.split("[?&]", listed))


@pytest.mark.parametrize("window", ["30d", "1y"])
def test_the_api_sorts_all_rows_in_memory_and_from_the_store(daemon, window):
    worst = {"30d": ["press", "kiln", "L1-filler"], "1y": ["kiln", "press", "L1-capper"]}[window]
    for order in ("-down", "availability"):
        items = api(daemon, f"components?window={window}&sort={order}&limit=3")["items"]
        assert [each["name"] for each in items] == worst
    second = api(daemon, f"systems?window={window}&sort=-name&offset=1&limit=1")
    assert (second["total"], second["offset"], second["items"][0]["name"]) == (4, 1, "firing")


@pytest.mark.parametrize(
    ("route", "order", "field", "expected"),
    [
        ("slas?", "left", "name", ["pressing", "bottles"]),
        ("slas?", "name", "name", ["bottles", "pressing"]),
        ("components?search=L?-*&", "-failures", "name", ["L1-filler", "L1-capper", "L2-filler"]),
        ("outages?system=bottling&limit=3&", "-duration", "duration_seconds", [3600, 1800, 1200]),
        (f"stops?period={DAY}&label=line=L*&", "reason", "down_seconds", [1800, 900, 300, 3600]),
        (f"stops?period={DAY}&label=line=L*&", "-reason", "down_seconds", [300, 1800, 900, 3600]),
    ],
)
def test_each_list_sorts_and_refuses_another_column(daemon, route, order, field, expected):
    assert [each[field] for each in api(daemon, f"{route}sort={order}")["items"]] == expected
    status, text = daemon.get(f"/api/v1/{route}sort=colour")
    assert (status, "'colour' is none of" in text) == (400, True)


@pytest.mark.parametrize("period", [str(DAY), f"{OLD_MONTH:%Y-%m}"])
@pytest.mark.parametrize("selection", ["component=L*&shift=early", "sla=bottles", "system=bottling"])
def test_the_stops_screen_has_the_rows_of_the_export(daemon, period, selection):
    exported = api(daemon, f"outages?period={period}&{selection}")["outages"]
    shown = api(daemon, f"stops?period={period}&{selection}&sort=from")
    assert exported
    assert shown["items"] == [each | {"causes_omitted": 0} for each in exported]
    assert shown["down_seconds"] == sum(each["down_seconds"] for each in exported)


@pytest.mark.parametrize("name", ["component=kiln", "system=firing"])
@pytest.mark.parametrize("route", ["stops?period=25d", "outages?window=25d"])
def test_an_outage_from_before_the_months_in_memory_has_its_true_start(daemon, route, name):
    (outage,) = api(daemon, f"{route}&{name}")["items"]
    began = at(OLD_MONTH.replace(day=10), "08:00")
    assert datetime.fromisoformat(outage["from"]) == began
    assert outage["duration_seconds"] == (NOW - timedelta(days=20)).timestamp() - began.timestamp()


def test_an_unknown_shift_is_refused(daemon):
    result = command("outages", "-c", daemon.folder / "reliamon.yaml", "--period", DAY, "--shift", "night")
    assert (result.status, "there are early, late" in result.err) == (2, True)


def test_an_sla_shows_its_past_periods_their_causes_and_corrections(page):
    month = f"{OLD_MONTH:%B %Y}"
    page.open("slas/bottles?causes=all", month)
    cells = page.texts("td")
    row = cells[cells.index(f"{month}1 correction") :]
    # Of its four hours down, one was declared maintenance. The other correction was undone.
    assert (row[1], row[3], row[5], row[6]) == ("✕missed", "3h", "100%", "10% (100.00)")
    assert page.texts(".columns td")[:2] == ["L1-filler · Belt broken", "2h 5m"]
    assert page.texts("s")[-1] == "Wrong day"
    assert "Agreed service" not in page.texts("s")
    assert re.fullmatch(r"\d{4}-\d\d-01 00:00 GMT.[45]", page.texts(".axis span")[0])
    page.check("sla")
    page.click(month)
    page.lists(["1h", "2h"], ".stacked td.number:not(.extra)")


def test_a_long_outage_keeps_its_start_across_a_gap_and_leads_the_overview(page):
    page.open("", "Repair first")
    assert page.texts(".verdict.down h1")[0] in ("1 SLA is spending its budget", "press is down")
    assert re.fullmatch(r"✕down for (39d 23h|40d( 1h)?)", page.texts(".repairs .badge")[0])
    assert "breached" not in page.texts("main")[0]
    page.check()
    page.open("components/press?window=1d", "ongoing")
    assert page.texts("td.time")[1].startswith(f"{BROKE:%Y-%m-%d %H:%M:%S}")
    page.check("component")
    page.open("components?state=down", "press")
    with page.at_width(PHONE):
        assert re.search("39d|40d", page.browser.find_element("tag name", "tbody").text)


def test_search_finds_systems_slas_globs_and_labels(page):
    page.open("health", "Store")
    page.check()
    page.press("/")
    page.shows("Type a part of a name")
    page.press("bottl")
    page.lists(["bottling", "bottles"])
    page.press("ing")
    page.lists(["bottling", "bottles", "L1-filler", "L1-capper"])
    page.check("search")
    for search, found in {"*-FILLER": ["L1-filler", "L2-filler"], "line%3DL2": ["L2-filler"]}.items():
        page.open(f"components?sort=name&search={search}", "Components")
        page.lists(found)


def test_a_diagram_is_one_tab_stop_and_fits_its_card(page):
    def focused():
        return page.run("const e = document.activeElement; return [e.hash, Boolean(e.closest('.diagram'))]")

    page.open("systems/farm", "50 of 60 needed")
    page.run("document.querySelector('.diagram').focus()")
    page.press(Keys.ARROW_RIGHT)
    page.press(Keys.ARROW_RIGHT)
    assert focused() == ["#/components/server-01", True]
    page.press(Keys.TAB)
    assert not focused()[1]
    page.open("systems/wide", "Predicted causes of downtime")
    page.check()


@pytest.mark.parametrize(
    ("place", "text"),
    [("slas", "bottles"), ("systems", "farm"), ("components?search=L*", "L2"), ("corrections", "Mistake")],
)
def test_each_list_is_accessible_and_fits(page, place, text):
    page.open(place, text)
    page.check()
