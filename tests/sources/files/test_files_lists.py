import random
import re
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest
from openpyxl import Workbook

from reliamon.core.errors import InputError
from reliamon.core.history.records import State
from reliamon.sources.files import EventFile
from reliamon.sources.files.lifetimes import read_lifetimes
from reliamon.sources.files.outages import changes
from reliamon.sources.files.reading import DateOrder, Reading

BERLIN = ZoneInfo("Europe/Berlin")
STOP = ["03-14 23:05 down", "03-15 00:35 up"]


def opened(tmp_path, content, start=None, **reading):
    path = tmp_path / "stops.csv"
    if isinstance(content, Workbook):
        content.save(path)
    else:
        path.write_text(content)
    return EventFile(path, Reading(**reading), received=0, start=start)


def told(file):
    return [
        f"{datetime.fromtimestamp(each.time / 1e6, UTC):%m-%d %H:%M} {each.state.name.lower()}"
        + (f" {each.reason}" if each.reason else "")
        for each in file
    ]


@pytest.mark.parametrize(
    "cell",
    [
        "2001-03-14 10:05",
        " 2001-03-14t09:05:00z",
        "2001/3/14 10:05",
        "3/14/2001 10:05",
        "14/03/01 10:05:00,000",
        "14.03.2001, 10.05 Uhr",
        "3/14/2001 4:05\u202fAM EST",
        "14-Mar-01 10:05 am",
        "Wed, 14 Mar 2001 11:05:00 +0200",
        "Wed Mar 14 09:05:00 UTC 2001",
        "March 14th, 2001 at 6:05 PM Asia/Tokyo",
        "14. März 2001 10:05 CET",
        "mar. 14 mars 2001 10h05",
        "20010314100500",
        "36964,420139",
        "984560700",
        "984,560,700,000",
        "'2001-03-14 10:05",
    ],
)
def test_each_spelling_of_a_time_is_the_same_instant(tmp_path, cell):
    (event,) = opened(tmp_path, f"time\tstate\n{cell}\tup\n", zone=BERLIN)
    assert event.time == datetime(2001, 3, 14, 9, 5, tzinfo=UTC).timestamp() * 1e6


@pytest.mark.parametrize(
    "content",
    [
        "start,end\n2026-03-14 23:05,2026-03-15 00:35",
        "Down Time,Up Time\n2026-03-14 23:05,2026-03-15 00:35",
        "Failure Date,Repair Date\n2026-03-14 23:05,2026-03-15 00:35",
        "Date,Start,End\n3/14/2026,11:05 PM,12:35 AM",
        "Start Date,Start Time,End Date,End Time\n14/3/2026,23:05,15/3/2026,0:35",
        "Start,,End,\nDate,Time,Date,Time\n14/3/2026,23:05,15/3/2026,0:35",
        "Beginn;Dauer (Std)\n14.03.2026 23:05;1,5\nSumme;1,5",
        "start,duration\n,[min]\n2026-03-14 23:05,90\n,90",
        "date,time,duration\n2026-03-14,2305,1:30",
        "failed_at,downtime,status\n2026-03-14T23:05Z,PT1H30M,Resolved",
        'start,duration_s\n1773529500,"5,400"',
        "start (UTC+1),end (UTC+1)\n2026-03-15 00:05,2026-03-15 01:35",
        "start,end,timezone\n2026-03-15 00:05,2026-03-15 01:35,Europe/Berlin",
        "time,event\n2026-03-14 23:05,fault_start\n2026-03-15 00:35,fault_end",
    ],
)
def test_each_layout_of_an_outage_gives_the_same_events(tmp_path, content):
    assert told(opened(tmp_path, content)) == STOP


def test_overlaps_merge_and_keep_their_reasons(tmp_path):
    rows = ["10:00,12:00,jam", "10:30,11:00,belt", "10:30,11:00,oil", "13:00,13:00,blip", "14:00,,motor"]
    content = "date,start,end,cause\n" + "\n".join(f"2026-03-14,{row}" for row in rows)
    file = opened(tmp_path, content, start=1_773_446_400_000_000)
    assert [each[6:] for each in told(file)] == [
        *["00:00 up", "10:00 down jam", "10:30 down belt; oil"],
        *["11:00 down jam", "12:00 up", "14:00 down motor"],
    ]
    assert (file.summary.kind, file.summary.components) == ("outages", ("stops",))


def test_it_is_down_exactly_when_some_outage_covers_the_instant():
    draw = random.Random(7)
    for _ in range(300):
        spans = [sorted(draw.choices(range(12), k=2)) for _ in range(draw.randrange(7))]
        found = list(changes([(a, b, State.DOWN, draw.choice([None, "x", "y"])) for a, b in spans], 2))
        for instant in range(2, 13):
            state = [state for at, state, _ in found if at <= instant][-1]
            assert (state is State.DOWN) == any(a <= instant < b for a, b in spans)


def test_spans_with_states_are_not_all_outages(tmp_path):
    rows = "2026-03-14,08:00,09:00,Running\n2026-03-14,09:00,10:00,Down\n2026-03-14,10:00,11:00,Idle"
    found = told(opened(tmp_path, "date,from,to,status\n" + rows))
    assert [each[6:] for each in found] == ["08:00 up", "09:00 down", "10:00 standby", "11:00 up"]


def test_outages_that_share_only_a_date_add_up(tmp_path):
    file = opened(tmp_path, "Date,Downtime (min)\n2026-03-14,30\n2026-03-14,45\n")
    assert told(file) == ["03-14 00:00 down", "03-14 01:15 up"]


@pytest.mark.parametrize("step", [1, -1])
def test_the_doubled_hour_follows_the_order_of_rows(tmp_path, step):
    clocks = ["00:30", "01:00", "01:30", "02:40", "02:10", "03:30", "04:00"]
    rows = [f"2026-10-25 {clock},up" for clock in clocks][::step]
    found = told(opened(tmp_path, "\n".join(["time,state", *rows]), zone=BERLIN))[::step]
    assert found[3:5] == ["10-25 00:40 up", "10-25 01:10 up"]


def test_the_last_of_many_rows_settles_day_and_month(tmp_path):
    content = "time,state\n" + "1/2/2026 9:00,up\n" * 3000
    assert told(opened(tmp_path, content + "1/13/2026 9:00,up"))[0] == "01-02 09:00 up"
    assert told(opened(tmp_path, content, date_order=DateOrder.DMY))[0] == "02-01 09:00 up"
    with pytest.raises(InputError, match="--date-order dmy for 2026-02-01"):
        told(opened(tmp_path, content, skip_bad_rows=True))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,state\n13/1/2026,up\n1/13/2026,up", ":3: '1/13/2026' is not a date in the file's order"),
        ("time,state\n2026-03-29 02:30,up", "does not exist in Europe/Berlin"),
        ("time,state\n1.77236E+09,up", "has lost digits"),
        ("time,state\n3.8955,up", "--time-origin"),
        ("Date,Down Time,Up Time\n2026-03-14,09:05,10:05", "--start-column"),
        ("time,state\n09:05,up", "--date-column"),
        ("time,state\n2026-03-14,jam", "--value jam=STATE"),
        ("start,duration\n2026-03-14 09:05,90", "--duration-unit"),
        ("start;minutes\n2026-03-14 09:05;1.250", "decimals or thousands"),
        ("start,end\n2026-03-14 09:05,2026-03-14 09:00", "before it starts"),
        ("date,stop,start\n" + "2026-03-14,09:00,09:10\n" * 3, "say which is which"),
        ("production_start,production_end\n2026-03-14,2026-03-15", "--start-column"),
        ("time,state\n2026-03-14,up\nlunch\n2026-03-15,up", ":3: 'lunch' is not a time"),
        ('{"time": 1, "state": "up"}\n{"time": 2, "sta', ":2: not valid JSON"),
        ('[{"time": 1, "state": "up"},\n', "not valid JSON"),
        ("PK\x03\x04 cut short", "not a workbook"),
    ],
)
def test_what_cannot_be_told_is_refused_with_the_fix(tmp_path, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        told(opened(tmp_path, content, zone=BERLIN))


def test_skipped_rows_are_counted_and_named(tmp_path):
    file = opened(tmp_path, "time,state\nsoon,up\n2026-03-14,up\n", skip_bad_rows=True)
    assert (told(file), file.summary.skipped) == (["03-14 00:00 up"], 1)
    assert "stops.csv:2: 'soon' is not a time" in file.summary.notes[-1]


def workbook(*titles):
    book = Workbook()
    book.active.append(["date", "units"])
    for title in titles:
        sheet = book.create_sheet(title)
        sheet["B2"] = "Stops in March"
        sheet.append([None, "Machine", "Date", "Start", "Duration"])
        sheet.append([None, 7, date(2026, 3, 14), time(23, 5), timedelta(minutes=30)])
        sheet.append([None, None, date(2026, 3, 14), time(23, 35), timedelta(hours=1)])
        sheet.merge_cells("B4:B5")
    return book


def test_the_sheet_is_chosen_by_its_columns(tmp_path):
    file = opened(tmp_path, workbook("March"))
    assert (told(file), file.summary.components) == (STOP, ("7",))
    assert "stops.csv[March]" in file.summary.notes[0]
    assert told(opened(tmp_path, workbook("March", "Copy"), sheet="copy")) == STOP
    with pytest.raises(InputError, match="'March', 'Copy' fit alike"):
        told(opened(tmp_path, workbook("March", "Copy")))


@pytest.mark.parametrize(
    "content",
    ["Bearings\nTime (h);Failed\n1,5;yes\n1.250;no\nTotal;2", "hours\n1,5\n1250+", "# rig 2\n90m\n1250h+"],
)
def test_lifetimes_are_read_with_the_same_tolerance(tmp_path, content):
    (tmp_path / "list").write_text(content, "utf-16")
    assert read_lifetimes(tmp_path / "list", Reading()).rows == [
        (5400, 5400, 1),
        (4_500_000, float("inf"), 1),
    ]


STOPS = "start,end\n2026-03-14 05:00,2026-03-14 07:00\n2026-03-14 13:00,2026-03-14 23:00\n"
STOPS += "2026-03-15 02:00,02:30\n"


def test_only_the_listed_shifts_count(tmp_path):
    (tmp_path / "shifts.csv").write_text(
        "Date,Shift start,Shift end\n2026-03-14,06:00,14:00\n2026-03-15,22:00,06:00"
    )
    file = opened(tmp_path, STOPS, shifts=str(tmp_path / "shifts.csv"))
    assert told(file) == [
        *["03-14 06:00 down", "03-14 07:00 up", "03-14 13:00 down", "03-14 14:00 unknown outside shifts"],
        *["03-15 22:00 up", "03-16 06:00 unknown outside shifts"],
    ]
    assert "  only the 2 shifts count; outages in none of them: 1" in file.summary.notes


@pytest.mark.parametrize(
    ("stops", "shifts", "message"),
    [
        (STOPS, None, "there is no file"),
        (STOPS, "start,end\n2026-03-14 06:00,\n", "each shift needs"),
        (STOPS, "time,state\n2026-03-14 06:00,up\n", "each shift needs"),
        ("time,state\n2026-03-14 06:00,up\n", STOPS, "lists events"),
    ],
)
def test_shifts_that_cannot_be_used_are_refused(tmp_path, stops, shifts, message):
    if shifts:
        (tmp_path / "shifts.csv").write_text(shifts)
    with pytest.raises(InputError, match=message):
        list(opened(tmp_path, stops, shifts=str(tmp_path / "shifts.csv")))


def test_a_file_that_names_nothing_configured_says_so(tmp_path):
    for known, warned in [({"filler"}, True), ({"filler", "stops"}, False)]:
        list(file := opened(tmp_path, STOPS, known_names=known))
        assert any("such as 'filler'" in note for note in file.summary.notes) == warned


def test_censoring_marks_may_have_a_decimal_point(tmp_path):
    (tmp_path / "life.csv").write_text("hours,censored\n2.0,0.0\n3.0,1.0\n")
    assert read_lifetimes(tmp_path / "life.csv", Reading()).rows == [
        (7200, 7200, 1),
        (10800, float("inf"), 1),
    ]


@pytest.mark.parametrize("heading", ["Site", "Site ID", "site_name", "Branch", "Circuit no"])
@pytest.mark.parametrize("count", [3, 40])
def test_tickets_that_each_name_another_site_are_of_as_many_components(tmp_path, heading, count):
    rows = "".join(f"T-{n},S{n},2001-03-14 10:00,2001-03-14 11:00\n" for n in range(count))
    file = opened(tmp_path, f"Ticket,{heading},Opened,Closed\n{rows}")
    assert {each.component for each in file} == {f"S{n}" for n in range(count)}
