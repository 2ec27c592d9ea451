from datetime import UTC, date, timedelta
from zoneinfo import ZoneInfo

import pytest

from reliamon.core.errors import InputError
from reliamon.core.history.spans import length
from reliamon.core.sla.calendars import Cron, Weekly, local_instant, parse_cron, parse_hours
from reliamon.core.sla.periods import Calendrical
from reliamon.core.units import HOUR, MINUTE, NEVER, parse_time

BERLIN = ZoneInfo("Europe/Berlin")


def utc(text):
    return parse_time(f"2026-{text}:00Z")


def span(start, end):
    return utc(start), utc(end)


@pytest.mark.parametrize(("noon", "hours"), [("03-29T12:00", 23), ("06-01T12:00", 24), ("10-25T12:00", 25)])
def test_a_day_is_as_long_as_the_local_clock_makes_it(noon, hours):
    assert length([Calendrical("day", BERLIN).period(utc(noon))]) == hours * HOUR


@pytest.mark.parametrize(
    ("unit", "start", "end"),
    [("week", "05-11", "05-18"), ("month", "05-01", "06-01"), ("quarter", "04-01", "07-01")],
)
def test_a_period_holds_its_start_and_not_its_end(unit, start, end):
    window, period = Calendrical(unit), span(f"{start}T00:00", f"{end}T00:00")
    assert window.period(period[0]) == window.period(period[1] - 1) == window.previous(period[1]) == period
    assert window.periods(*period) == [period]


def test_the_night_shift_belongs_to_the_month_in_which_it_began():
    months = Calendrical("month", UTC, timedelta(hours=6))
    assert months.period(utc("06-01T05:59")) == span("05-01T06:00", "06-01T06:00")


@pytest.mark.parametrize("minute", [0, 15, 30, 59])
def test_a_time_that_the_clock_shows_twice_means_the_first(minute):
    instant = local_instant(date(2026, 10, 25), timedelta(hours=2, minutes=minute), BERLIN)
    assert instant == utc("10-25T00:00") + minute * MINUTE


def test_a_time_that_the_clock_skips_means_the_moment_of_the_jump():
    assert local_instant(date(2026, 3, 29), timedelta(hours=2, minutes=30), BERLIN) == utc("03-29T01:00")


def test_hours_across_midnight_belong_to_the_day_that_they_open_on():
    nights = Weekly((parse_hours("fri 22:00-06:00"),), UTC)
    assert nights(*span("06-01T00:00", "06-08T00:00")) == [span("06-05T22:00", "06-06T06:00")]
    assert nights(*span("06-06T01:00", "06-06T02:00")) == [span("06-06T01:00", "06-06T02:00")]


def test_a_holiday_runs_from_one_start_of_day_to_the_next():
    service = Weekly((), UTC, (date(2026, 6, 2),), timedelta(hours=6))
    expected = [span("06-01T00:00", "06-02T06:00"), span("06-03T06:00", "06-04T00:00")]
    assert service(*span("06-01T00:00", "06-04T00:00")) == expected


@pytest.mark.parametrize(
    ("start", "end", "openings"),
    [
        ("03-28T00:00", "03-31T00:00", ["03-28T01:30", "03-29T01:00", "03-30T00:30"]),
        ("10-24T00:00", "10-27T00:00", ["10-24T00:30", "10-25T00:30", "10-26T01:30"]),
    ],
)
def test_a_daily_cron_window_opens_once_a_day_across_summer_time(start, end, openings):
    windows = Cron("30 2 * * *", 20 * MINUTE, BERLIN, (-NEVER, NEVER))(*span(start, end))
    assert windows == [(utc(each), utc(each) + 20 * MINUTE) for each in openings]


def test_a_cron_window_across_midnight_is_whole_on_every_day_of_a_year():
    windows = Cron("0 23 * * *", 2 * HOUR, UTC, (-NEVER, NEVER))(*span("01-01T12:00", "12-31T12:00"))
    assert [end - start for start, end in windows] == [2 * HOUR] * 364


@pytest.mark.parametrize(
    ("parse", "text"),
    [(parse_hours, "mon-fry"), (parse_hours, "09:00-25:00"), (parse_hours, ""), (parse_cron, "0 2 * *")],
)
def test_a_mistaken_schedule_is_refused(parse, text):
    with pytest.raises(InputError):
        parse(text)
