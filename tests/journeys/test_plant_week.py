"""A plant's week with no Prometheus: 30 machines on three lines, with reason codes and three shifts.

It begins with a list of past stops. test_plant.py begins with a real workbook instead.
"""

import io
import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from selenium.webdriver.common.keys import Keys

from tests.browser import Page
from tests.product import Daemon, command, command_json, write_config
from tests.receivers import MailServer
from tests.servers import wait_until

KINDS = [
    "feeder",
    "rinser",
    "filler",
    "capper",
    "labeller",
    "coder",
    "checker",
    "packer",
    "stacker",
    "wrapper",
]
MACHINES = [f"{line}-{kind}" for line in ("L1", "L2", "L3") for kind in KINDS]
TABLET, DAYS = 820, 60
CONFIG = """
timezone: ZONE
day_starts: "06:00"
shifts: {early: "06:00-14:00", late: "14:00-22:00", night: "22:00-06:00"}
mqtt: {url: "BROKER"}
sources:
  - {topic: "plc/{component}/state", reason_topic: "plc/{component}/reason", values: {1: up, 0: down}}
reasons:
  0: {placeholder: true}
  102: {text: Guard open, category: operator}
  205: {text: Belt broken, category: mechanical}
  206: {text: Valve leaking, category: mechanical}
  301: {text: Changeover, planned: true}
components:
  "{line}-{machine}": {labels: {line: "{line}"}, hours: shifts, short_stop: 2m}
systems:
  L1: {series: ["L1-*"], labels: {line: L1}}
  L2: {series: ["L2-*"], labels: {line: L2}}
  L3: {series: ["L3-*"], labels: {line: L3}}
slas:
  L1: {system: L1, target: 95%, window: 30d}
http:
  users: {lead: {password_file: lead.txt, role: operator}}
notify:
  - {to: "MAIL", when: [system_down], for: 1s}
  - {to: "MAIL", report: {period: yesterday, group_by: line}, at: [MORNING]}
"""
YESTERDAY = [  # the machine, hours after 06:00, minutes and reason
    ("L1-capper", 1, 20, "102"),
    ("L1-coder", 3, 1, "102"),
    ("L1-packer", 7.5, 60, ""),  # half of it is in the late shift
    ("L2-filler", 18, 10, "206"),
    ("L3-rinser", 10, 45, "0"),
    ("L3-stacker", 20, 30, "301"),
]


def past_stops(yesterday):
    """Each machine stops every ten days, but for one filler, which stops ever more often."""
    first = yesterday - timedelta(days=DAYS)
    for number, name in enumerate(MACHINES):
        if name == "L2-filler":
            days = [(DAYS - 1) * (each / 60) ** (1 / 3) for each in range(1, 60)]
        else:
            days = [each + number / 4 for each in range(0, DAYS, 10)]
        yield from ((name, first + timedelta(minutes=round(each * 1440)), 10, "206") for each in days)
    yield from ((name, yesterday + timedelta(hours=hours), *rest) for name, hours, *rest in YESTERDAY)


def minutes(rows, key):
    return {each[key]: each["down_seconds"] / 60 for each in rows}


def letter(mail, subject):
    return wait_until(lambda: next((each for each in mail.messages if subject in each["subject"]), None))


def text_of(message):
    return message.get_body(("plain",)).get_content()


def test_the_week(tmp_path, broker, browser):
    zone = ZoneInfo(f"Etc/GMT{datetime.now(UTC).hour - 12:+}")  # it is noon there, so no day ends meanwhile
    now = datetime.now(zone).replace(microsecond=0)
    yesterday = now.replace(hour=6, minute=0, second=0) - timedelta(days=1)
    stops = list(past_stops(yesterday))
    rows = [
        f"{name},{start:%F %R},{start + timedelta(minutes=length):%F %R},{code}"
        for name, start, length, code in stops
    ]
    (tmp_path / "stops.csv").write_text("\n".join(["machine,start,end,reason", *rows]))
    (tmp_path / "lead.txt").write_text("pw")

    with MailServer() as mail:
        # The report is due at the first of these that the daemon sees, and must not come again.
        morning = ", ".join(f'"{now + timedelta(seconds=each):%T}"' for each in range(0, 180, 3))
        values = {"ZONE": zone.key, "BROKER": broker.url, "MAIL": mail.url, "MORNING": morning}
        config = write_config(tmp_path, re.sub("|".join(values), lambda found: values[found[0]], CONFIG))
        assert CONFIG.count("\n") <= 40
        imported = command("import", "-c", config, tmp_path / "stops.csv", "--to", now.isoformat())
        assert "all other time is up, within the configured hours" in imported.err

        hold_the_morning_meeting(config)
        with Daemon(config) as daemon:
            wait_until(lambda: '"connected"' in daemon.log.read_text())
            broker.publish([(f"plc/{name}/state", "1") for name in MACHINES], retain=True)
            read_the_morning_report(mail)
            explain_the_stops(Page(browser, daemon), config)
            hear_that_a_line_has_stopped(broker, mail, config)
    send_a_supplier_their_report(config, stops, yesterday)
    decide_to_replace_a_machine(config)


def hold_the_morning_meeting(config):
    day = command_json("report", "-c", config, "--period", "yesterday", "--group-by", "line")
    lines = {name: (each["down_seconds"] / 60, each["failures"]) for name, each in day["groups"].items()}
    assert lines == {"L1": (81, 2), "L2": (10, 1), "L3": (45, 1)}  # a short stop is no failure
    assert day["systems"]["L3"]["availability"] == pytest.approx(1 - 45 / (1440 - 30))  # less the changeover
    text = command("report", "-c", config, "--period", "yesterday", "--by", "shift", "--group-by", "line").out
    assert re.search(r"^L1 +early .* 51m +2 ", text, re.MULTILINE)
    assert re.search(r"^L1 +late .* 30m +0 ", text, re.MULTILINE)


def read_the_morning_report(mail):
    report = letter(mail, "Availability report")
    assert "L1: down 1h 21m, 2 failures" in text_of(report)
    (workbook,) = report.iter_attachments()
    sheets = openpyxl.load_workbook(io.BytesIO(workbook.get_content()))
    assert {"L1-packer", "Guard open"} <= {cell for each in sheets for row in each.values for cell in row}


def explain_the_stops(page, config):
    page.open("stops?period=yesterday", "Sign in to reliamon")
    wait_until(lambda: page.run("return document.activeElement.name") == "user")
    page.press("lead", Keys.TAB, "pw", Keys.ENTER)
    page.shows("2h 16m")
    with page.at_width(TABLET):
        page.open("unexplained?period=yesterday", "2 left")
        page.click("Belt broken")
        page.shows("1 left")
        page.click("Changeover", ".unexplained li:nth-child(2) button")
        wait_until(lambda: page.texts("dialog .primary[aria-disabled=false]"))  # its effect comes first
        page.click("Save", "dialog button")
        page.shows("L3-rinser", ".notice")
    page.browser.delete_all_cookies()
    page.browser.get("about:blank")
    page.browser.get_log("browser")
    day = command_json("report", "-c", config, "--period", "yesterday")
    assert minutes(day["downtime"]["by_reason"], "reason") == {
        "Belt broken": 60,
        "Guard open": 21,
        "Valve leaking": 10,
    }
    assert day["components"]["L3-rinser"]["maintenance_seconds"] == 45 * 60
    assert [each["author"] for each in day["corrections"]] == ["lead", "lead"]


def hear_that_a_line_has_stopped(broker, mail, config):
    tried = command("check", "-c", config, "--topic", "plc/L1-capper/reason", "--payload", "205")
    assert "gives the reason '205'" in tried.out
    began = datetime.now(UTC).isoformat()
    broker.publish([("plc/L1-capper/state", "0"), ("plc/L1-capper/reason", "205")])
    assert "Cause: L1-capper (Belt broken). To bring it back, repair L1-capper." in text_of(
        letter(mail, "L1 is down")
    )

    given = command_json("correct", "reason", "-c", config, "L1-capper", "--from", began, "--reason", "102")
    assert given["to"] is None  # it holds until the stop ends
    broker.publish([("plc/L1-capper/state", "1")])
    assert "L1-capper (Guard open)" in text_of(letter(mail, "L1 is up again"))
    ended = wait_until(lambda: command_json("correct", "list", "-c", config)["corrections"][-1]["to"])
    report = command_json("report", "-c", config, "--from", began)
    assert list(minutes(report["downtime"]["by_reason"], "reason")) == ["Guard open"]
    assert ended > given["time"]
    assert len(mail.messages) == 3


def send_a_supplier_their_report(config, stops, yesterday):
    asked = [
        "report",
        "-c",
        config,
        "--component",
        "*-filler",
        "--to",
        (yesterday + timedelta(days=1)).isoformat(),
    ]
    expected = {name: 10 * sum(each[0] == name for each in stops) for name in MACHINES if "filler" in name}
    assert minutes(command_json(*asked)["downtime"]["by_component"], "component") == expected
    assert command(*asked, "--by", "month", "-o", config.with_name("supplier.html")).status == 0
    assert set(re.findall(r"L\d-[a-z]+", config.with_name("supplier.html").read_text())) == set(expected)


def decide_to_replace_a_machine(config):
    assert command("fit", "-c", config).out.startswith("L2-filler is getting worse")
    costs = "--planned-cost", "10000", "--failure-cost", "1000"
    advice = command_json("plan", "-c", config, "--replace", "L2-filler", *costs)["replacement"]["L2-filler"]
    # Its failures by the age t are 60 (t / 59d)^3. The best age has planned / (2 x failure cost) of them.
    assert advice["age_seconds"] / 86400 == pytest.approx(59 * (5 / 60) ** (1 / 3), rel=0.15)
    assert advice["advice"].endswith("it is due now.")
