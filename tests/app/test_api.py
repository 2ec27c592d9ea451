import subprocess
import sys
from datetime import UTC, date, datetime

import pytest

import reliamon
from tests.product import command_json, write_config, write_events

CONFIG = """
timezone: Europe/Berlin
components: {"*": {mttf: 990h, mttr: 10h}}
systems: {pair: {parallel: [a, b]}}
slas: {a: {system: a, target: 99.9%}}
"""
ROWS = [
    "2026-03-01T00:00Z a up",
    "2026-03-01T00:00Z b up",
    "2026-03-02T00:00Z a down",
    "2026-03-02T06:00Z a up",
]


@pytest.fixture
def files(tmp_path):
    return write_config(tmp_path, CONFIG), write_events(tmp_path, ROWS)


def test_a_report_takes_times_with_and_without_a_zone(files):
    config, events = files
    start, end = datetime(2026, 3, 2, tzinfo=UTC), datetime(2026, 3, 3, 1)  # noqa: DTZ001
    found = reliamon.report(str(config), events=events, start=start, end=end)
    assert found["components"]["a"]["availability"] == 0.75
    window = ("--from", "2026-03-02T00:00Z", "--to", "2026-03-03T00:00Z")
    assert found == command_json("report", "-c", config, "--events", events, *window)


def test_a_date_is_its_midnight_on_the_configured_clock(files):
    found = reliamon.report(files[0], events=files[1], start=date(2026, 3, 2), end=date(2026, 3, 3))
    assert (found["from"], found["to"]) == ("2026-03-01T23:00:00Z", "2026-03-02T23:00:00Z")


def test_an_analysis_without_events_uses_the_configured_rates(files):
    found = reliamon.analyze(files[0])
    assert found["systems"]["pair"]["unavailability"] == pytest.approx(1e-4)
    assert found == command_json("analyze", "-c", files[0])


def test_a_forecast_knows_nothing_after_its_instant(files):
    config, events = files
    before, after = (reliamon.forecast(config, events=events, at=f"2026-03-0{day}") for day in (2, 3))
    assert before["slas"]["a"]["breach_probability"] != 1
    assert after["slas"]["a"]["breach_probability"] == 1
    assert after == command_json("forecast", "-c", config, "--events", events, "--at", "2026-03-03")


def test_bad_input_raises_the_one_error(tmp_path):
    with pytest.raises(reliamon.InputError, match=r"absent\.csv"):
        reliamon.report(events=tmp_path / "absent.csv")


@pytest.mark.parametrize("start", ["import reliamon", "import reliamon.cli"])
def test_nothing_heavy_is_imported_before_it_is_needed(start):
    code = f"{start}; import sys; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"numpy", "scipy", "pydantic", "aiohttp", "matplotlib", "oxidd"} & {*loaded.stdout.split()}
