"""The files that people hand on: workbooks, the CSV of stops, and pages for customers and suppliers."""

import base64
import csv
import re
from collections import Counter
from datetime import datetime, timedelta
from io import StringIO
from zipfile import ZipFile

import openpyxl
import pytest
from python_calamine import CalamineWorkbook
from selenium.webdriver.common.by import By

from reliamon.outputs.report import workbook
from tests.browser import chromium
from tests.product import command, command_json, write_config

PLANT = """
timezone: Europe/Berlin
day_starts: "06:00"
shifts: {early: "06:00-14:00", late: "14:00-22:00", night: "22:00-06:00"}
reasons:
  102: {text: Schutztür offen, category: operator}
  202: {text: Belt broken, category: mechanical}
components:
  "{line}-{machine}": {labels: {line: "{line}"}, short_stop: 2m}
slas:
  filler: {system: L1-filler, target: 99%, window: day, fee: 200, credits: [{below: 99%, credit: 10%}]}
"""
STOPS = [
    ("L1-filler", "2026-02-10 08:00", "2026-02-10 08:20", "102"),
    ("L1-filler", "2026-03-02 05:00", "2026-03-02 07:00", "202"),
    ("L1-capper", "2026-03-02 13:30", "2026-03-02 14:15", "102"),
    ("L1-capper", "2026-03-02 16:00", "2026-03-02 16:01", "102"),
    ("L2-filler", "2026-03-03 02:00", "2026-03-03 02:10", ""),
    ("L2-filler", "2026-03-29 01:30", "2026-03-29 03:30", "202"),  # the clocks go forward
]
DAY = ["--period", "2026-03-02"]
MORNING = [*DAY, "--by", "shift", "--group-by", "line", "--compare"]
SITES = """
components: {"{site}/gw": {labels: {site: "{site}"}}}
slas:
  north: &terms
    {system: north/gw, target: 99.9%, window: month, fee: 1000, credits: [{below: 99.9%, credit: 10%}],
     labels: {customer: acme}}
  south: {<<: *terms, system: south/gw, fee: 450.5}
  east: {<<: *terms, system: east/gw}
  west: {<<: *terms, system: west/gw, labels: {customer: globex}}
"""


def history(folder, config=PLANT, stops=STOPS):
    with (folder / "stops.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("component", "start", "end", "reason"), *stops])
    given = ["-c", write_config(folder, config)]
    result = command("import", *given, folder / "stops.csv", "--from", "2026-02-01", "--to", "2026-04-02")
    assert result.status == 0, result.err
    return given


def written(path, *line):
    result = command(*line, "-o", path)
    assert result.status == 0, result.err
    return path


def rows(sheet):
    header, *body = sheet.values
    return [dict(zip(header, row)) for row in body]


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    return history(tmp_path_factory.mktemp("plant"))


def test_a_workbook_has_real_cells_on_the_clock_of_the_report(plant, tmp_path):
    book = openpyxl.load_workbook(written(tmp_path / "day.xlsx", "report", *plant, *MORNING))
    assert book.sheetnames[:5] == ["Summary", "Stops", "Paretos", "SLAs", "By shift"]
    for sheet in book:
        assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("A2", sheet.dimensions)
    summary = {row["Name"]: row for row in rows(book["Summary"])}
    line = summary["L1"]
    assert (line["Down"], line["Down before"]) == (timedelta(minutes=106), timedelta(hours=1))
    assert (line["Failures"], line["Short stops"]) == (1, 1)
    assert summary["L1-filler"]["Availability"] == pytest.approx(23 / 24)
    first = rows(book["Stops"])[0]
    assert first["From (Europe/Berlin)"] == datetime.fromisoformat("2026-03-02 05:00")
    assert (first["Down"], first["Whole stop"]) == (timedelta(hours=1), timedelta(hours=2))
    assert (first["Reason"], first["Shift"], first["Line"]) == ("Belt broken", "night", "L1")
    by_shift = [row["Down"] for row in rows(book["By shift"]) if row["Name"] == "L1"]
    assert by_shift == [timedelta(minutes=each) for each in (90, 16, 0)]
    ranked = [r for r in rows(book["Paretos"]) if (r["What"], r["By"]) == ("own downtime", "category")]
    assert [(each["Name"], each["Time"].seconds) for each in ranked] == [
        ("mechanical", 3600),
        ("operator", 2760),
        ("(no category)", 600),
    ]
    (sla,) = rows(book["SLAs"])
    assert (sla["Verdict"], sla["Credit"], sla["Amount"]) == ("missed", 0.1, 20)
    assert (sla["Budget left"], sla["Overspent"]) == (timedelta(), timedelta(hours=1, seconds=-864))
    assert any("a bound, not an interval" in row["Note"] for row in rows(book["About"]))


def test_a_stop_across_a_change_of_the_clock_keeps_its_times_and_its_length(plant, tmp_path):
    line = ["outages", *plant, "--period", "2026-03-28"]
    book = CalamineWorkbook.from_path(written(tmp_path / "stops.xlsx", *line))
    _, (name, start, end, _, down, *_) = book.get_sheet_by_name("Stops", load_merged_cells=False).to_python()
    assert (name, f"{start}", f"{end}") == ("L2-filler", "2026-03-29 01:30:00", "2026-03-29 03:30:00")
    assert down == timedelta(hours=1)
    (row,) = csv.DictReader(StringIO(written(tmp_path / "stops.csv", *line).read_text("utf-8-sig")))
    assert (row["from"], row["to"], row["down_seconds"]) == (f"{start}", f"{end}", "3600")


def test_the_csv_of_stops_tells_excel_that_it_is_utf8(plant, tmp_path):
    content = written(tmp_path / "stops.csv", "outages", *plant, *DAY).read_bytes()
    assert content.startswith(b"\xef\xbb\xbfcomponent,")
    found = list(csv.DictReader(StringIO(content.decode("utf-8-sig"))))
    assert [each["reason"] for each in found] == ["Belt broken", "Schutztür offen", "Schutztür offen", ""]
    assert {(each["line"], each["timezone"]) for each in found[:3]} == {("L1", "Europe/Berlin")}


@pytest.mark.parametrize("asked", ["report", "outages"])
def test_a_reason_never_becomes_a_formula_a_link_or_markup(tmp_path, asked):
    texts = [
        "=1+1",
        "+1+1",
        "@SUM(A1)",
        "{=1+1}",
        "https://example.com/",
        "a;=1+1;",
        "<r><t>a</t>&</r>",
        "1e5",
    ]
    stops = [("a", f"2026-03-02 1{at}:00", f"2026-03-02 1{at}:05", text) for at, text in enumerate(texts)]
    line = [asked, *history(tmp_path, "components: {a: {labels: {note: '=2+2'}}}", stops), *DAY]
    path = written(tmp_path / "out.xlsx", *line)
    assert [row["Reason"] for row in rows(openpyxl.load_workbook(path)["Stops"])] == texts
    with ZipFile(path) as parts:
        assert not any(re.search(rb"<f[ >]|<hyperlink", parts.read(name)) for name in parts.namelist())
    text = written(tmp_path / "out.csv", *line).read_text("utf-8-sig")
    assert "'=1+1" in text
    for separator in ",;":
        cells = [cell for row in csv.reader(StringIO(text), delimiter=separator) for cell in row]
        assert not any(cell.startswith(tuple("=+-@")) for cell in cells)


def test_more_rows_than_a_sheet_holds_are_refused_and_no_file_is_left(plant, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 3)
    result = command("outages", *plant, *DAY, "-o", tmp_path / "stops.xlsx")
    assert (result.status, list(tmp_path.iterdir())) == (2, [])
    assert "'Stops' would have 4 rows" in result.err


def test_each_scope_of_a_split_csv_counts_each_second_once(plant):
    header, *_ = command("report", *plant, *DAY, "--format", "csv").out.splitlines()
    text = command("report", *plant, *MORNING, "--format", "csv").out
    assert text.startswith(f"{header},shift\n")
    days, down = Counter(), Counter()
    for row in csv.DictReader(StringIO(text)):
        days[row["scope"]] += float(row["seconds"] or 0) / 86400
        down[row["scope"]] += float(row["seconds"] or 0) * (row["category"] == "down")
    for scope in ("component", "component_part", "group", "group_part"):
        assert (days[scope], days[f"previous_{scope}"]) == pytest.approx((3, 3))
        assert (down[scope], down[f"previous_{scope}"]) == (6960, 3600)


def test_the_morning_report_opens_with_the_lines_and_their_shifts(plant):
    text = " ".join(command("report", *plant, *MORNING).out.split())
    opening = text[: text.index("== SLA filler")]
    assert "L1 96.319% 97.916% 1h 46m 1h 1 1" in opening
    assert "L1 late 2026-03-02 14:00 98.333% 16m" in opening
    assert "early Belt broken 1h 00m 00s early Schutztür offen 30m 00s" in opening


def test_stops_are_summed_by_shift_and_reason(plant):
    text = " ".join(command("outages", *plant, "--period", "2026-Q1").out.split())
    assert "early Schutztür offen 2 1h 05m 00s" in text
    assert "night Belt broken 2 3h 00m 00s" in text


def test_a_part_that_the_window_cuts_is_named_after_its_whole_period(plant):
    text = command("report", *plant, "--from", "2026-03-01", "--to", "2026-03-05", "--by", "month").out
    assert re.findall(r"L1-capper +(\w+ 2026, in part)", text) == [
        "February 2026, in part",  # its last day runs until 06:00
        "March 2026, in part",
    ]


def test_an_outage_that_began_before_its_period_shows_its_true_start(plant):
    (period,) = command_json("report", *plant, *DAY)["slas"]["filler"]["periods"]
    (outage,) = period["outages"]
    assert (outage["from"], outage["duration_seconds"]) == ("2026-03-02T04:00:00Z", 7200)
    text = " ".join(command("report", *plant, *DAY).out.split())
    assert "2026-03-02 05:00:00 2026-03-02 07:00:00 2h 00m 00s 1h 00m 00s 1h 00m 00s L1-filler" in text


def test_standby_closed_and_excused_time_keep_their_own_names(tmp_path):
    config = """
    components: {a: {hours: "06:00-14:00"}}
    slas: {s: {system: a, target: 99%, window: day, excuse: [rain], standby: exclude}}
    """
    changes = ["06:00,up,", "07:00,standby,starved", "09:00,standby,blocked", "10:00,down,rain", "10:30,up,"]
    events = tmp_path / "events.csv"
    events.write_text("component,time,state,reason\n" + "".join(f"a,2026-03-02 {e}\n" for e in changes))
    line = ["report", "-c", write_config(tmp_path, config), "--events", events]
    line += ["--from", "2026-03-02", "--to", "2026-03-03"]
    report = command_json(*line)
    assert report["standby"]["by_reason"] == [
        {"reason": "starved", "standby_seconds": 7200},
        {"reason": "blocked", "standby_seconds": 3600},
    ]
    hours = {kind: time / 3600 for kind, time in report["slas"]["s"]["periods"][0]["time"].items() if time}
    assert hours == {"up_seconds": 4.5, "standby_seconds": 3, "excused_seconds": 0.5, "closed_seconds": 16}
    lanes = re.findall(r'<g class="(\w+)"', command(*line, "--format", "html").out)
    assert sorted(lanes) == ["closed", "down", "excused", "standby"]
    assert "failures MTBF MTTR standby closed coverage" in " ".join(command(*line).out.split())


def test_pages_for_a_customer_a_supplier_and_an_outage_of_forty_causes(plant, tmp_path):
    stops = [
        ("north/gw", "2026-03-05 10:00", "2026-03-05 12:00", "power"),
        ("south/gw", "2026-03-06 10:00", "2026-03-06 11:00", "modem"),
        ("east/gw", "2026-02-06 10:00", "2026-02-06 11:00", ""),
        ("west/gw", "2026-03-07 10:00", "2026-03-07 15:00", "flood"),
    ]
    sites = history(tmp_path, SITES, stops)
    customer = written(
        tmp_path / "a.html", "report", *sites, "--period", "2026-03", "--label", "customer=acme"
    )
    machine = ["--from", "2026-02-01 06:00", "--to", "2026-04-01 06:00", "--component", "L1-filler"]
    supplier = written(tmp_path / "b.html", "report", *plant, *machine, "--by", "month")
    (tmp_path / "fleet").mkdir()
    names = [f"server-{number:02}-{'0123456789' * 3}" for number in range(40)]
    fleet = history(
        tmp_path / "fleet",
        "{systems: {all: {parallel: ['*']}}, slas: {all: {system: all, target: 99%, window: day}}}",
        [(name, "2026-03-02 10:00", "2026-03-02 11:00", "power") for name in names],
    )
    crowded = [
        written(tmp_path / f"c{len(flags)}.html", "report", *fleet, *DAY, *flags) for flags in ([], ["--all"])
    ]
    with chromium() as browser:

        def texts(selector):
            return [" ".join(each.text.split()) for each in browser.find_elements(By.CSS_SELECTOR, selector)]

        def open_as_on_paper(page):
            browser.get(page.as_uri())
            browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
            between_margins = {"width": 688, "height": 1017, "deviceScaleFactor": 1, "mobile": False}
            browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", between_margins)
            assert browser.execute_script("return document.documentElement.scrollWidth") <= 688

        open_as_on_paper(customer)
        assert "acme" in texts("h1")[0]
        assert not re.search("globex|west|flood", customer.read_text())
        assert texts("#verdicts .total") == ["Total 2450.50 145.05"]
        assert sorted(texts("#verdicts .verdict")) == ["✓ Met", "✕ Missed", "✕ Missed"]
        assert texts(".policy dd").count("10% of the fee below 99.9%") == 1

        open_as_on_paper(supplier)
        listed = texts(".listing tr")
        assert "February 2026 99.950% 20m 1 27d 23h 20m 100%" in listed
        assert "Total 99.835% 2h 20m 2 29d 10h 1h 10m 100%" in listed
        assert any(each.startswith("L1-filler 2026-02-10 08:00:00 08:20:00 early") for each in listed)
        assert "Each month of L1-filler (Europe/Berlin)" in texts("caption")

        for page in crowded:
            open_as_on_paper(page)
            assert browser.find_element(By.CSS_SELECTOR, ".outages").rect["height"] < 500
        assert len(texts(".all-causes .cause")) == 40
        pdf = base64.b64decode(
            browser.execute_cdp_cmd("Page.printToPDF", {"preferCSSPageSize": True})["data"]
        )
        assert re.search(rb"/MediaBox \[0 0 59[45][.\d]* 84[12]", pdf)
