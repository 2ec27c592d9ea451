"""A sheet means the same in xlsx, xls and ods."""

from datetime import date, datetime, time, timedelta

import pytest

from reliamon.core.errors import InputError
from reliamon.core.history.records import State
from reliamon.core.units import HOUR, parse_time
from reliamon.sources.files import EventFile, Reading
from tests.sources.files.books import FAILED, ods, xls, xlsx

pytestmark = pytest.mark.parametrize("write", [xlsx, xls, ods])
DAY, START, END = (
    date(2026, 6, 1),
    datetime.fromisoformat("2026-06-01 18:00"),
    datetime.fromisoformat("2026-06-03"),
)


def hours(tmp_path, content):
    """Each change, in hours from the first midnight."""
    (tmp_path / "book").write_bytes(content)
    events = EventFile(tmp_path / "book", Reading(), received=0)
    return [(each.component, (each.time - parse_time("2026-06-01")) / HOUR, each.state) for each in events]


@pytest.mark.parametrize(
    "rows",
    [
        [["Machine", "Start", "End"], ["Öl", START, END]],
        [["Machine", "Date", "Start", "Duration"], ["Öl", DAY, time(18), timedelta(hours=30)]],
        [
            ["Stops"],
            [],
            [None, "Machine", "Start", "Duration"],
            [None, "Units", None, "d"],
            [None, "Öl", START, 1.25],
        ],
        [["Time", "Machine", "Running"], [START, "Öl", False], [END, "Öl", True]],
        [["Machine", "Start", "End"], ["June"], ["Öl", "01.06.2026 18:00", 46176]],
    ],
    ids=["dates", "times", "units", "flags", "text and serial"],
)
def test_each_kind_of_cell(tmp_path, write, rows):
    assert hours(tmp_path, write(rows)) == [("Öl", 18, State.DOWN), ("Öl", 48, State.UP)]


def test_a_merged_cell_holds_for_each_of_its_rows(tmp_path, write):
    rows = [["Machine", "Time", "State"], [7, START, "down"], [None, END, "up"]]
    assert hours(tmp_path, write(rows, (1, 2, 0))) == [("7", 18, State.DOWN), ("7", 48, State.UP)]


def test_a_formula_that_failed_is_not_an_open_outage(tmp_path, write):
    rows = [["Machine", "Start", "End"], ["saw", START, END], ["press", START, FAILED]]
    with pytest.raises(InputError, match=":3: "):
        hours(tmp_path, write(rows))


def test_a_workbook_that_was_cut_short_is_refused(tmp_path, write):
    with pytest.raises(InputError, match="not a workbook that can be read"):
        hours(tmp_path, write([["Time", "State"], [START, "up"]])[:900])
