"""A setting means what it seems to, or is refused with each thing that it might mean."""

from datetime import datetime, timedelta

import pytest

from reliamon.config.fields import parse_zone
from reliamon.config.loader import load_config
from reliamon.core.errors import InputError
from reliamon.core.units import parse_seconds, parse_time
from tests.product import command, command_json

SLA = "slas:\n  web:\n    system: web\n    target: 99%\n    "


def loaded(folder, text):
    (folder / "plant.yaml").write_text(text)
    return load_config(folder / "plant.yaml")


def reported(folder, text, outages, run=command_json):
    (folder / "plant.yaml").write_text(text)
    (folder / "stops.csv").write_text(f"component,start,end\n{outages}\n")
    files = "-c", folder / "plant.yaml", "--events", folder / "stops.csv"
    return run("report", *files, "--from", "2026-06-01", "--to", "2026-07-01")


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        *((f"{SLA}window: {each}", "write month, quarter or year") for each in ("1M", "3m", "1 month")),
        ("components: {a: {mttf: 6M}}", "months or minutes; write 6min"),
        ("components: {a: {mttf: 1y 6M}}", "months or minutes"),
        ("components: {a: {failure_rate: 2/M}}", "months or minutes"),
        ("components: {a: {mttf: 6mo}}", "months differ in length"),
        ("components: {a: {debounce: 500us}}", "use ms, s, m"),
        ("maintenance: [{cron: '0 19 1-7 * 3', duration: 1h}]", r"'0 19 \* \* 3#1'"),
        ("maintenance: [{cron: '0 19 */2 * mon', duration: 1h}]", "both or either"),
        ("maintenance: [{cron: '0 2 * * *', duration: 1h, components: []}]", "all or none"),
        ("maintenance: [{from: 2026-06-01, duration: 0s}]", "more than zero"),
        *((f"{SLA}hours: {each}", "always or never") for each in ("", "[]", "''")),
        ("components: {a: {hours: []}}", "always or never"),
        (f"{SLA}hours: mon-fri 9:00-5:00", "write 17:00 or 05:00"),
        (f"{SLA}hours: [mon-fri 08:00-12:00, 13:00-17:00]", "write its days before it"),
        ("timezone: EST", "America/New_York or UTC-5"),
        *((f"timezone: {each}", "write one such as") for each in ("CEST", "Asia/Beijing", "UTC+25")),
        ("timezone: Berlin", "did you mean 'Europe/Berlin'"),
    ],
)
def test_a_setting_with_two_meanings_is_refused(tmp_path, text, advice):
    with pytest.raises(InputError, match=advice):
        loaded(tmp_path, text)


def test_a_capital_m_beside_hours_or_seconds_is_minutes():
    assert [parse_seconds(each) for each in ("1H30M", "5M30S", "PT5M", "5MIN")] == [5400, 330, 300, 300]


@pytest.mark.parametrize(("name", "minutes"), [("UTC+2", 120), ("gmt-03:30", -210), ("+0545", 345)])
def test_an_offset_is_a_zone(name, minutes):
    assert datetime(2026, 6, 1, tzinfo=parse_zone(name)).utcoffset() == timedelta(minutes=minutes)


def test_utc_after_a_time_takes_any_letter_case():
    assert parse_time("1970-01-01 00:01 utc", parse_zone("Asia/Tokyo")) == 60_000_000


@pytest.mark.parametrize(
    "window",
    [
        "{from: '2026-06-03 04:00', to: '2026-06-03 08:00', timezone: America/Denver}",
        "{cron: '0 12 * * 3#1', duration: 2h, timezone: UTC+2}",
    ],
)
def test_a_maintenance_window_is_on_the_clock_that_it_names(tmp_path, window):
    report = reported(tmp_path, f"maintenance: [{window}]", "web,2026-06-03T10:30Z,2026-06-03T11:30Z")
    assert report["components"]["web"]["down_seconds"] == 0


def test_a_components_dates_are_on_the_clock_that_it_names(tmp_path):
    sections = loaded(tmp_path, "components: {a: {since: 2026-06-01, timezone: Asia/Tokyo}}").sections
    assert sections.components["a"].since == parse_time("2026-05-31T15:00Z")


@pytest.mark.parametrize(
    ("hours", "open_hours"),
    [
        ("mon-fri 08:00-12:00, 13:00-17:00", 22 * 8),
        ("mon-fri\u00a008:00-12:00,\u00a013:00-17:00", 22 * 8),
        ("wed 8:00 - 12:00 and 13:00-17:00; sat,sun", 32 + 192),
    ],
)
def test_hours_may_have_a_break(tmp_path, hours, open_hours):
    report = reported(tmp_path, f"{SLA}hours: {hours}", "web,2026-06-03 11:30,2026-06-03 13:30")
    (june,) = report["slas"]["web"]["periods"]
    assert (june["down_seconds"], june["budget_seconds"]) == (3600, open_hours * 36)


@pytest.mark.parametrize(
    ("configured", "heard", "warned"),
    [
        ("Sawe", "Saw", True),
        ("wbe", "web", True),
        ("press_01", "Press 1", True),
        ("press-1", "press-2", False),
        ("pump_a", "pump_b", False),
    ],
)
def test_a_silent_name_is_pointed_out_beside_its_near_spelling(tmp_path, configured, heard, warned):
    text = f"systems: {{line: {{series: [{configured}]}}}}"
    result = reported(tmp_path, text, f"{heard},2026-06-03 08:00,2026-06-03 09:00", command)
    assert (
        f"plant.yaml:1: systems.line: {configured!r} has no events; did you mean {heard!r}?" in result.err
    ) == warned


def test_an_sla_on_a_misspelt_system_is_pointed_out_and_has_no_verdict(tmp_path):
    text = "{systems: {line: {series: [saw]}}, slas: {plant: {system: lines, target: 99%}}}"
    outage = "saw,2026-06-03 08:00,2026-06-03 09:00"
    assert "'lines' has no events; did you mean 'line'?" in reported(tmp_path, text, outage, command).err
    assert reported(tmp_path, text, outage)["slas"]["plant"]["periods"][0]["met"] is None
