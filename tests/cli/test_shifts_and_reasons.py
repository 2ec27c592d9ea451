"""Shifts and reasons, from the configuration to a report (docs/accounting.md, rule 23)."""

from itertools import pairwise
from pathlib import Path

import pytest

from reliamon import clock
from reliamon.app.history import HistorySource, open_history
from reliamon.config.loader import load_config
from reliamon.core.sla.shifts import NO_SHIFTS
from reliamon.core.units import HOUR, format_time, parse_time
from reliamon.store.cache import delete_cache
from tests.product import command, command_json, plant, write_config

ROUND_THE_CLOCK = {
    "timezone": "Europe/Berlin",
    "shifts": {"early": "06:00-14:00", "late": "14:00-22:00", "night": "22:00-06:00"},
}
REASONS = {
    "0": {"placeholder": True},
    "102": {"text": "Guard open", "category": "operator"},
    "202": {"text": "Belt broken", "category": "mechanical"},
    "203": "Bearing",
    "changeover": {"planned": True},
}
DAY = ("--from", "2026-03-02", "--to", "2026-03-03")
WORKED = "shift,start,end\nA,2026-03-02 06:00,2026-03-02 14:00\nB,2026-03-02 14:00,2026-03-02 20:00\n"
BOTTLING = Path(__file__).parents[3] / "shared/data/bottling-line/production_raw.xlsx"


def events(folder, *rows):
    """A list of one component's events on 2 March, each written as `09:00,down,102`."""
    lines = [f"a,2026-03-02 {row}" for row in ("00:00,up,", *rows, "23:59,up,")]
    (folder / "e.csv").write_text("\n".join(["component,time,state,reason", *lines]))
    return folder / "e.csv"


def minutes_by_reason(report):
    return {each["reason"]: each["down_seconds"] / 60 for each in report["downtime"]["by_reason"]}


@pytest.mark.parametrize(("day", "night"), [("2026-03-27", 8), ("2026-03-28", 7), ("2026-10-24", 9)])
def test_a_night_follows_the_clock(day, night):
    shifts, noon = plant(ROUND_THE_CLOCK).shifts, parse_time(f"{day}T11:00Z")
    found = shifts.between(noon, noon + 24 * HOUR)
    assert [(each.name, (each.end - each.start) / HOUR) for each in found] == [
        ("early", 8),
        ("late", 8),
        ("night", night),
        ("early", 8),
    ]
    assert all(one.end == other.start for one, other in pairwise(found))
    assert shifts.at(found[2].end - 1) == found[2] == shifts.last_before(found[3].end - 1)


@pytest.mark.parametrize(
    ("config", "error"),
    [
        ("shifts: {early: 06:00-14:30, late: 14:00-22:00}", "at 14:30, or end the other at 14:00"),
        ("shifts: {early: mon 05:00-13:00, night: sun 22:00-06:00}", "'night' and 'early' overlap"),
        ("shifts: {early: 06:00-14:00, Early: 14:00-22:00}", "listed twice"),
        ("shifts: {early: 06:00-14:00}\ncomponents: {a: {hours: erly}}", "did you mean 'early'"),
        ("components: {a: {hours: shifts}}", "there are no shifts"),
        ("shifts: missing.csv", "there is no file"),
        ("shifts: overlapping.csv", "'B' starts on 2026-03-02 at 13:00"),
        ("day_starts: 6", "not a time of day"),
        ('reasons: {102: Jam, "102": Guard}', "given twice"),
        ("reasons: {102: Jam, 102.0: Guard}", "keep only '102'"),
        ("reasons: {jam: A, JAM: B}", "keep only 'jam'"),
        ("reasons: {jam: {planed: true}}", "did you mean 'planned'"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, config, error):
    (tmp_path / "overlapping.csv").write_text(WORKED.replace("B,2026-03-02 14", "B,2026-03-02 13"))
    (tmp_path / "c.yaml").write_text(config)
    result = command("check", "-c", tmp_path / "c.yaml")
    assert result.status
    assert error in result.err
    assert f"c.yaml:{len(config.splitlines())}" in result.err


@pytest.mark.parametrize(
    ("shifts", "hours", "down"),
    [
        ({"A": "06:00-14:00", "B": "14:00-20:00"}, "shifts", 7),
        ({"A": "06:00-14:00", "B": "14:00-20:00"}, "a", 1),
        ("worked.csv", "shifts", 7),
        ("worked.csv", "B", 6),
    ],
)
def test_hours_may_name_shifts(tmp_path, shifts, hours, down):
    (tmp_path / "worked.csv").write_text(WORKED + "A,2026-03-03 06:00,2026-03-03 14:00\n")
    sla = {"system": "a", "target": "90%", "window": "day", "hours": hours}
    file = events(tmp_path, "13:00,down,", "22:00,up,")
    for section in ({"components": {"a": {"hours": hours}}}, {"slas": {"s": sla}}):
        config = write_config(tmp_path, {"shifts": shifts, **section})
        report = command_json("report", "-c", config, "--events", file, *DAY)
        figures = report["slas"]["s"]["periods"][0] if "slas" in section else report["components"]["a"]
        assert figures["down_seconds"] == down * 3600


def test_a_shift_has_one_name_however_it_is_typed(tmp_path):
    names = ["Früh", "FRÜH", "Fru\u0308h", " früh.", "Spät"]
    rows = [f"2026-03-{day},{name},06:00,14:00" for day, name in enumerate(names, 13)]
    (table := tmp_path / "worked.csv").write_text("\n".join(["date,shift,start,end", *rows]), "utf-8")
    assert [each.name for each in plant({"shifts": str(table)}).shifts.worked] == [*["Früh"] * 4, "Spät"]


@pytest.mark.parametrize(
    ("row", "error"),
    [
        ("2026-03-13,A,06:00,06:00", "worked.csv:2: this shift ends at the time of its start"),
        ("03/04/2026,A,06:00,14:00", "write the dates with the year first"),
    ],
)
def test_a_shift_with_two_meanings_is_refused(tmp_path, row, error):
    (tmp_path / "worked.csv").write_text(f"date,shift,start,end\n{row}\n")
    assert error in command("check", "-c", write_config(tmp_path, {"shifts": "worked.csv"})).err


def test_an_sla_takes_the_plants_day_unless_it_has_its_own():
    sla = {"system": "a", "target": "99%"}
    made = plant({"day_starts": "06:00", "slas": {"usual": sla, "own": sla | {"day_starts": "00:00"}}})
    starts = {name: each.window.period(parse_time("2026-03-10"))[0] for name, each in made.slas.items()}
    assert starts == {"usual": parse_time("2026-03-01T06:00Z"), "own": parse_time("2026-03-01")}


def imported_shifts(config):
    monitor = open_history(HistorySource(load_config(config))).monitor
    return [
        (each.name, (each.end - each.start) / HOUR)
        for each in NO_SHIFTS.or_imported(monitor.overview().imports).worked
    ]


def test_an_imports_shifts_survive_an_export_and_a_newer_list_replaces_them(tmp_path):
    config, restored = write_config(tmp_path, {}), write_config(tmp_path, {"store": "b.db"}, "b.yaml")
    (tmp_path / "stops.csv").write_text("component,start,end\na,2026-03-02 09:00,2026-03-02 10:00\n")
    for text in (WORKED, WORKED.replace("B,", "C,")):
        (tmp_path / "worked.csv").write_text(text)
        command_json("import", "-c", config, tmp_path / "stops.csv", "--shifts", tmp_path / "worked.csv")
    assert command("export", "-c", config, "-o", tmp_path / "all.jsonl").status == 0
    assert command("import", "-c", restored, tmp_path / "all.jsonl").status == 0
    assert imported_shifts(config) == imported_shifts(restored) == [("A", 8), ("C", 6)]


@pytest.mark.skipif(not BOTTLING.exists(), reason="the bottling line's workbook is not here")
def test_a_real_workbook_gives_its_shifts():
    assert len(plant({"shifts": str(BOTTLING)}).shifts.worked) == 59


@pytest.mark.parametrize(
    ("rows", "down", "maintenance"),
    [
        (
            ["09:00,down,102.0", "09:10,down,BELT broken", "09:30,up,"],
            {"Belt broken": 20, "Guard open": 10},
            0,
        ),
        (["09:00,down,7.0", "09:10,up,", "10:00,down,7", "10:10,up,"], {"7": 20}, 0),
        (["09:00,down,0", "09:10,down,0", "09:28,down,203", "09:30,up,"], {"Bearing": 30}, 0),
        (["09:00,down,0", "09:10,up,", "09:20,down,203", "09:30,up,"], {None: 10, "Bearing": 10}, 0),
        (["09:00,down,0", "09:10,down,changeover", "09:30,up,"], {}, 30),
        (
            ["09:00,down,jam", "09:01,maintenance,changeover", "09:30,maintenance,oil", "09:41,up,"],
            {"jam": 1},
            40,
        ),
        (["09:00,standby,Changeover", "09:30,up,"], {}, 30),
    ],
)
def test_reasons_are_counted_and_shown_by_their_list(tmp_path, rows, down, maintenance):
    config = write_config(tmp_path, {"reasons": REASONS})
    report = command_json("report", "-c", config, "--events", events(tmp_path, *rows), *DAY)
    assert minutes_by_reason(report) == down
    assert report["components"]["a"]["maintenance_seconds"] == maintenance * 60


@pytest.mark.parametrize("excuse", ["102", "102.0", "guard*", "Operator"])
def test_an_excuse_matches_a_code_a_text_or_a_category(tmp_path, excuse):
    sla = {"system": "a", "target": "90%", "window": "day", "excuse": excuse}
    config = write_config(tmp_path, {"reasons": REASONS, "slas": {"s": sla}})
    file = events(tmp_path, "09:00,down,102", "09:10,down,202", "09:30,up,")
    (period,) = command_json("report", "-c", config, "--events", file, *DAY)["slas"]["s"]["periods"]
    assert (period["down_seconds"], period["time"]["excused_seconds"]) == (1200, 600)


def test_a_stop_gets_its_reason_afterwards_and_keeps_it(tmp_path):
    config = write_config(tmp_path, {"reasons": REASONS})
    restored = write_config(tmp_path, {"reasons": REASONS, "store": "b.db"}, "b.yaml")
    command_json(
        "import", "-c", config, events(tmp_path, "09:07,down,", "09:31,standby,starved", "09:40,up,")
    )

    def give(reason, start="09:00"):
        span = "--from", f"2026-03-02 {start}", "--to", "2026-03-02 09:50"
        return command("correct", "reason", "-c", config, "a", *span, "--reason", reason)

    def figures(config=config):
        report = command_json("report", "-c", config, *DAY)
        own = report["components"]["a"]
        return minutes_by_reason(report), own["maintenance_seconds"] / 60, own["failures"]

    assert "did you mean 'Belt broken'" in give("Belt brokn").err
    assert "no downtime" in give("102", "09:45").err
    assert give("202").status == 0
    assert figures() == ({"Belt broken": 24}, 0, 1)
    assert "now maintenance" in give("changeover", "09:11").err
    assert figures() == ({"Belt broken": 4}, 20, 1)

    delete_cache(load_config(config).store)
    assert command("export", "-c", config, "-o", tmp_path / "all.jsonl").status == 0
    assert command("import", "-c", restored, tmp_path / "all.jsonl").status == 0
    assert figures() == figures(restored) == ({"Belt broken": 4}, 20, 1)

    last = command_json("correct", "list", "-c", config)["corrections"][-1]
    command_json("correct", "undo", "-c", config, last["id"], "--reason", "a slip")
    assert figures() == ({"Belt broken": 24}, 0, 1)


def test_a_stop_that_came_with_no_reason_at_all_gets_one(tmp_path):
    config = write_config(tmp_path, {})
    command_json("import", "-c", config, events(tmp_path, "09:07,down,", "09:31,up,"))
    command_json("correct", "reason", "-c", config, "a", *DAY, "--reason", "belt")
    assert minutes_by_reason(command_json("report", "-c", config, *DAY)) == {"belt": 24}


@pytest.mark.parametrize(
    ("day", "said"), [("02-20", "ends at 2026-02-20"), ("03-20", "begins at 2026-03-20")]
)
def test_time_beyond_a_table_of_shifts_hides_no_stop_and_is_named(tmp_path, day, said):
    (tmp_path / "worked.csv").write_text(WORKED.replace("03-02", day))
    slas = {"s": {"system": "a", "target": "99%", "window": "day", "hours": "B"}}
    sections = {"shifts": "worked.csv", "components": {"a": {"hours": "shifts"}}, "slas": slas}
    config = write_config(tmp_path, sections)
    command_json("import", "-c", config, events(tmp_path, "09:00,down,", "10:00,up,"))
    found = command_json("report", "-c", config, *DAY)
    assert (found["components"]["a"]["down_seconds"], found["components"]["a"]["closed_seconds"]) == (3600, 0)
    assert found["slas"]["s"]["periods"][0]["verdict"] == "missed"
    assert said in found["files"][-1]["notes"][0]
    for asked in ("report", "outages"):
        assert said in " ".join(command(asked, "-c", config, *DAY).out.split())
    checked = command("check", "-c", config)
    assert (said in checked.out + checked.err) == said.startswith("ends")


@pytest.mark.parametrize(("hours_ago", "is_refused"), [(2, False), (30, True)])
def test_the_last_row_of_an_outdated_table_is_not_the_last_shift(tmp_path, hours_ago, is_refused):
    end = clock.now() // HOUR * HOUR - hours_ago * HOUR
    (tmp_path / "worked.csv").write_text(
        f"shift,start,end\nA,{format_time(end - 8 * HOUR)},{format_time(end)}\n"
    )
    config = write_config(tmp_path, {"shifts": "worked.csv"})
    command_json("import", "-c", config, events(tmp_path))
    found = command("report", "-c", config, "--period", "last-shift")
    assert bool(found.status) == ("the table of shifts lacks the latest ones" in found.err) == is_refused
    assert format_time(end) in (found.err if is_refused else found.out)
