import csv
import random
import re
from collections import Counter
from io import StringIO

import pytest
from selenium.webdriver.common.by import By

from reliamon.outputs.report.words import adding_up, policy
from tests.browser import chromium
from tests.product import ROOT, SHARED, command, command_json, needs_shared, plant, write_config, write_events

HOUR = 3600
SCRIPT = "<script>alert(1)</script>"
CONFIG = f"""
systems:
  line: {{series: ["{SCRIPT}", {{parallel: ["pump_*"]}}]}}
  private: {{series: [secret]}}
slas:
  line:
    system: line
    target: 90%
    window: day
    hours: ["06:00-22:00"]
    excuse: [weather]
    credits: [{{below: 90%, credit: 10%}}, {{below: 75%, credit: 25%}}, {{below: 50%, credit: 100%}}]
  private: {{system: private, target: 99%, window: day}}
"""
# Of 16 service hours, 3 are down, 1 is excused, 1 is maintenance and 2 are unknown. 9 of 12 is just 75%.
DAY = [
    *(("00:00", name, "up", "") for name in (SCRIPT, "pump_a", "pump_b", "secret")),
    ("05:00", SCRIPT, "down", "=1+1"),
    ("07:00", SCRIPT, "up", ""),
    ("08:00", "pump_a", "down", "seal"),
    ("09:00", "pump_b", "down", ""),
    ("11:00", "pump_a", "up", ""),
    ("11:00", "pump_b", "up", ""),
    ("12:00", SCRIPT, "down", "weather"),
    ("13:00", SCRIPT, "up", ""),
    ("14:00", SCRIPT, "maintenance", ""),
    ("15:00", SCRIPT, "unknown", ""),
    ("17:00", SCRIPT, "up", ""),
    ("20:00", "secret", "down", "secret fault"),
]
SPLIT = {"up": 9, "down": 3, "excused": 1, "maintenance": 1, "unknown": 2, "outside_hours": 8}
WINDOW = ["--from", "2026-04-01", "--to", "2026-04-02"]


def write_log(folder, rows):
    with (folder / "events.csv").open("w", newline="") as file:
        lines = [(f"2026-04-01T{time}Z", *rest) for time, *rest in rows]
        csv.writer(file).writerows([("time", "component", "state", "reason"), *lines])
    return folder / "events.csv"


def arguments(folder, config=CONFIG, rows=DAY):
    return ["report", "-c", write_config(folder, config), "--events", write_log(folder, rows), *WINDOW]


def sheet(*given):
    return list(csv.DictReader(StringIO(command(*given, "--format", "csv").out)))


def as_seconds(text):
    return sum(
        int(count) * {"h": HOUR, "m": 60, "s": 1}[unit] for count, unit in re.findall(r"(\d+)(.)", text)
    )


def test_a_period_is_explained_to_the_second(tmp_path):
    sla = command_json(*arguments(tmp_path))["slas"]["line"]
    (period,) = sla["periods"]
    assert (period["verdict"], period["credit"]) == ("missed", 0.1)
    assert period["time"] == {f"{kind}_seconds": hours * HOUR for kind, hours in SPLIT.items()}
    assert [(o["duration_seconds"], o["down_seconds"], o["excused_seconds"]) for o in period["outages"]] == [
        (2 * HOUR, HOUR, 0),
        (2 * HOUR, 2 * HOUR, 0),
        (HOUR, 0, HOUR),
    ]
    assert sla["downtime"]["by_reason"] == [
        {"reason": reason, "down_seconds": HOUR} for reason in (None, "=1+1", "seal")
    ]


def test_the_policy_is_put_in_words():
    config = """slas: {s: {system: a, target: 99.95%, window: week, timezone: Europe/Berlin,
        day_starts: "06:00", hours: ["mon-wed,fri 22:00-06:00"],
        holidays: [2026-12-25], unknown: down, min_coverage: 90%}}"""
    text = " | ".join(policy(plant(config).slas["s"]).values())
    for expected in [
        "at least 99.95%",
        "week, from Monday; a day starts at 06:00 | Europe/Berlin",
        "Mon-Wed, Fri 22:00 to 06:00 the next day",
        "2026-12-25 | Time with no data counts as down | Maintenance is excluded",
        "less than 90%",
    ]:
        assert expected in text


@pytest.mark.parametrize("seed", range(12))
def test_the_split_and_the_outages_agree_with_a_count_of_minutes(tmp_path, seed):
    draw = random.Random(seed)
    unknown, maintenance = ["exclude", "down", "up"][seed % 3], ["exclude", "down"][seed // 3 % 2]
    sla = {"system": "a", "target": "99%", "window": "day", "hours": ["06:00-22:00"]}
    sla |= {"unknown": unknown, "maintenance": maintenance, "excuse": ["rain"] * (seed // 6)}
    meaning = {
        ("down", "rain"): "excused" if sla["excuse"] else "down",
        ("down", "rust"): "down",
        ("maintenance", ""): "maintenance" if maintenance == "exclude" else "down",
        ("unknown", ""): "unknown" if unknown == "exclude" else unknown,
        ("up", ""): "up",
    }
    edges, rows, expected = [0, *sorted(draw.sample(range(1, 1440), 40)), 1440], [], Counter()
    for number, start in enumerate(edges[:-1]):
        state = draw.choice(list(meaning)) if number % 2 else ("up", "")
        rows.append((f"{start // 60:02}:{start % 60:02}", "a", *state))
        for minute in range(start, edges[number + 1]):
            expected[meaning[state] if 360 <= minute < 1320 else "outside_hours"] += 60
    found = Counter()
    for row in sheet(*arguments(tmp_path, {"slas": {"s": sla}}, rows)):
        if row["scope"] == "sla":
            found[row["category"]] += float(row["seconds"] or 0)
    assert found == expected


def test_rounded_parts_keep_their_sum_and_stay_within_a_second():
    draw = random.Random(5)
    for _ in range(200):
        times = [draw.randrange(10**6, 10**7) for _ in range(draw.randrange(1, 30))]
        rounded = adding_up(times)
        assert sum(rounded) == round(sum(times), -6)
        assert all(new % 10**6 == 0 and abs(new - old) < 10**6 for new, old in zip(rounded, times))


@pytest.mark.parametrize(("flags", "count"), [([], 11), (["--all"], 1200)])
def test_the_table_adds_up_however_many_outages_it_lists(tmp_path, flags, count):
    rows = [
        (f"{minute // 60:02}:{minute % 60:02}:{second}", "a", state, "")
        for minute in range(1200)
        for second, state in [("00", "down"), ("30.4" if minute == 700 else "01.4", "up")]
    ]
    table = command(*arguments(tmp_path, "slas: {s: {system: a, target: 99%}}", rows), *flags).out
    listed = table[table.index("outage from") :].split("\n\n")[0].splitlines()[1:]
    *parts, total = (as_seconds(re.search(r"  ((\d+m )?\d+s)", line)[1]) for line in listed)
    assert (len(parts), sum(parts), total) == (count, 1709, 1709)  # 1,200 × 1.4 s + 29 s
    assert any("11:40:30" in line for line in listed)


def test_csv_sums_to_the_window_without_any_sla_and_holds_no_formula(tmp_path):
    names = ["=1+1", "+1", "-1", "@SUM(A1)"]
    rows = [("00:00", name, "down", reason) for name, reason in zip(names, ["\t=2", "\r=2", "-2", 'a,"\n=2'])]
    found = sheet(*arguments(tmp_path, "", [*rows, ("06:00", "=1+1", "up", "")]))
    totals = Counter()
    for row in found:
        totals[row["name"]] += float(row["seconds"] or 0)
        assert not any(cell.startswith(tuple("=+-@\t\r")) for cell in row.values())
    assert +totals == {f"'{name}": 24 * HOUR for name in names}


def test_csv_keeps_a_negative_number(tmp_path):
    assert sheet(*arguments(tmp_path))[0]["budget_remaining_seconds"] == "-6480"  # 1.2 h less 3 h


@pytest.mark.parametrize("form", ["table", "json", "csv", "html"])
@pytest.mark.exhaustive
def test_a_customer_sees_their_own_corrections_and_nothing_of_others(tmp_path, form):
    config = ["-c", write_config(tmp_path, CONFIG)]
    assert command("import", *config, write_log(tmp_path, DAY), "--to", "2026-04-02").status == 0
    span = ["--from", "2026-04-01T09:00", "--for", "1h", "--author", "night shift"]
    command_json("correct", "maintenance", *config, "pump_a", "secret", *span, "--reason", "planned swap")
    (made,) = command_json("report", *config, *WINDOW)["corrections"]
    command_json("correct", "undo", *config, made["id"], "--author", "auditor", "--reason", "not agreed")
    command_json("correct", "note", *config, "secret", *span, "--reason", "secret note")
    command_json(
        "correct", "note", *config, "pump_*", *span[:4], "--author", "day shift", "--reason", "own note"
    )
    whole = command("report", *config, *WINDOW, "--format", form).out
    own = command("report", *config, *WINDOW, "--format", form, "--sla", "line").out
    for text in ["secret note", "secret fault", "private", "planned swap", "not agreed"]:
        assert text in whole
    assert not re.search("secret|private|night shift|planned swap|auditor|not agreed", own)
    for text in ["pump_b", "day shift", "own note", plant(CONFIG).fingerprint]:
        assert text in own


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--sla", "lnie"], "'line'"),
        (["--output", "missing/report.html"], "cannot write"),
        (["--output", "events.csv"], "would overwrite"),
    ],
)
def test_a_bad_flag_is_refused(tmp_path, monkeypatch, flags, cause):
    monkeypatch.chdir(tmp_path)
    result = command(*arguments(tmp_path), *flags)
    assert (result.status, result.out) == (2, "")
    assert cause in result.err


@pytest.mark.parametrize("form", ["table", "json", "csv", "html"])
def test_no_events_give_no_verdict(tmp_path, form):
    given = arguments(tmp_path, CONFIG.replace("window: day", "window: 30d", 1), DAY[:1])[:-4]
    assert "no data" in command(*given, "--format", form).out.lower()


def test_the_page_shows_names_as_text_and_adds_up(tmp_path):
    page = tmp_path / "report.html"
    assert command(*arguments(tmp_path), "--sla", "line", "--output", page)[:2] == (0, "")
    with chromium() as browser:

        def texts(selector):
            return [each.text for each in browser.find_elements(By.CSS_SELECTOR, selector)]

        def paper(scheme):
            features = [{"name": "prefers-color-scheme", "value": scheme}]
            browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})
            return browser.execute_script("return getComputedStyle(document.body).backgroundColor")

        browser.get(page.as_uri())
        assert not texts("script, [src], [href]:not([href^='#'], [href^='data:'])")
        assert texts(".outages td.wide")[0] == f"{SCRIPT}: =1+1"
        assert texts("h3 .verdict") == ["✕ Missed"]
        assert [as_seconds(each) / HOUR for each in texts(".counted")] == [1, 2, 0, 3]
        assert [as_seconds(each) / HOUR for each in texts(".split td")] == [*SPLIT.values(), 24]
        track, *drawn = (each.rect for each in browser.find_elements(By.CSS_SELECTOR, "g.down rect"))
        hours = [24 * (x - track["x"]) / track["width"] for r in drawn for x in (r["x"], r["x"] + r["width"])]
        assert hours == pytest.approx([6, 7, 9, 11], abs=0.1)
        end, zero = (
            browser.find_element(By.CSS_SELECTOR, f".burn {e}").rect["y"] for e in ("circle", ".zero")
        )
        assert end > zero
        assert paper("light") != paper("dark")
        browser.execute_cdp_cmd(
            "Emulation.setDeviceMetricsOverride",
            {"width": 390, "height": 800, "deviceScaleFactor": 1, "mobile": False},
        )
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 390
        assert browser.get_log("browser") == []


@needs_shared
def test_the_causes_in_a_real_log_add_up():
    events = SHARED / "data/infinitehbd-gpu/events.csv"
    report = command_json("report", "-c", ROOT / "config/gpu-cluster.yaml", "--events", events)
    causes = [c for p in report["slas"]["cluster"]["periods"] for o in p["outages"] for c in o["causes"]]
    assert len(causes) >= 32
    assert sum(c["down_seconds"] for c in causes) == pytest.approx(
        report["systems"]["cluster"]["down_seconds"]
    )


def test_a_total_is_rounded_alike_wherever_it_stands(tmp_path):
    rows = [
        ("00:00", "a", "up", ""),
        ("01:00:00", "a", "down", "rain"),
        ("01:00:20.6", "a", "up", ""),
        ("02:00:00", "a", "down", ""),
        ("02:00:10.6", "a", "up", ""),
    ]
    config = "slas: {s: {system: a, target: 99%, window: day, excuse: rain}}"
    table = " ".join(command(*arguments(tmp_path, config, rows)).out.split())
    assert "2026-04-01 23h 59m 28s 11s 21s 0s 0s 0s 24h 00m 00s" in table
    assert "Total of 2 32s 21s 11s" in table


@pytest.mark.parametrize("form", ["table", "html"])
def test_periods_without_data_are_counted_but_not_listed(tmp_path, form):
    config = write_config(tmp_path, "slas: {a: {system: a, target: 99%, window: month}}")
    events = write_events(tmp_path, ["2026-01-05 a up", "2026-01-09 a unknown", "2026-04-02 a up"])
    line = ["report", "-c", config, "--events", events, "--to", "2026-04-03", "--format", form]
    short, full = command(*line).out, command(*line, "--all").out
    assert "no data in 2 more periods" in short
    assert ("March 2026" in short, "April 2026" in short, "March 2026" in full) == (False, True, True)


def test_only_downtime_lowers_the_line_of_the_budget(tmp_path):
    config = write_config(tmp_path, "slas: {a: {system: a, target: 50%, window: day}}")
    rows = ["2026-01-05T12:00 a up", "2026-01-05T18:00 a down", "2026-01-05T21:00 a up"]
    line = ["--events", write_events(tmp_path, rows), "--to", "2026-01-06", "--format", "html"]
    points = re.search(r'<polyline[^>]* points="([^"]+)"', command("report", "-c", config, *line).out)[1]
    heights = dict(map(float, point.split(",")) for point in points.split())
    assert heights[0] == heights[50] == heights[75] < heights[87.5] == heights[100]
