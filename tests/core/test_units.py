from fractions import Fraction
from zoneinfo import ZoneInfo

import pytest

from reliamon.core import units
from reliamon.core.errors import InputError

MARCH_FIRST = 1_772_359_200_000_000  # 2026-03-01T10:00:00Z, by `date -d`


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("30s", 30), ("1h30m", 5400), ("90 min", 5400), ("2 Days", 172_800), ("1.5h", 5400), ("1y", 31_536_000)],
)
def test_durations_are_read_as_people_spell_them(text, seconds):
    assert units.parse_duration(text) == seconds * 1_000_000


@pytest.mark.parametrize(
    ("text", "per_hour"),
    [("5e-4/h", 5e-4), ("200 FIT", 2e-7), ("1/8760h", 1 / 8760), ("2 per year", 2 / 8760), ("1 / min", 60)],
)
def test_rates_are_per_second(text, per_hour):
    assert units.parse_rate(text) * 3600 == pytest.approx(per_hour, rel=1e-15)


@pytest.mark.parametrize(
    ("parse", "text", "fix"),
    [
        (units.parse_duration, "30", "such as 30s"),
        (units.parse_duration, "3 huors", "did you mean 'hours'"),
        (units.parse_duration, "-3h", "not a duration"),
        (units.parse_duration, "", "not a duration"),
        (units.parse_duration, "1e99h", "longer than"),
        (units.parse_rate, "0.5", "such as 0.5/h"),
        (units.parse_rate, "1/0h", "divides by zero"),
        (units.parse_ratio, "99.9", "write 99.9%"),
        (units.parse_time, "1e999", "not a time"),
        (units.parse_time, float("inf"), "not a time"),
        (units.parse_time, float("nan"), "not a time"),
        (units.parse_time, "0001-01-01T00:00:00Z", "between the years"),
    ],
)
def test_a_bad_value_is_refused_with_its_fix(parse, text, fix):
    with pytest.raises(InputError, match=fix):
        parse(text)


@pytest.mark.parametrize(
    "value",
    [
        "2026-03-01T10:00:00Z",
        "2026-03-01t10:00:00z",
        "2026-03-01 10:00:00 UTC",
        "2026-03-01T05:00:00-05:00",
        "2026-03-01 11:00",
        1_772_359_200,
        1_772_359_200.0,
        "1772359200000",
        1_772_359_200_000_000,
        1_772_359_200_000_000_000,
    ],
)
def test_spellings_of_one_instant_agree(value):
    assert units.parse_time(value, ZoneInfo("Europe/Berlin")) == MARCH_FIRST


def test_a_fractional_epoch_time_keeps_its_microseconds():
    assert units.parse_time(1_772_359_200.000001) == MARCH_FIRST + 1


@pytest.mark.parametrize(
    ("unavailability", "shown"),
    [
        (Fraction(1, 1000), "99.900%"),
        (0.001, "99.900%"),
        (0.0010001, "99.899%"),
        (3e-9, "99.99999970%"),
        (0, "100%"),
    ],
)
def test_a_displayed_availability_is_rounded_down(unavailability, shown):
    assert units.format_availability(unavailability) == shown


def test_any_downtime_at_all_shows_as_less_than_all():
    assert units.format_availability(1e-30).startswith("99.9999")


@pytest.mark.parametrize(
    ("seconds", "shown"), [(2592, "43m 12s"), (-3600, "-1h"), (59.99, "1m"), (0.25, "0.25s")]
)
def test_durations_show_two_units(seconds, shown):
    assert units.format_seconds(seconds) == shown
