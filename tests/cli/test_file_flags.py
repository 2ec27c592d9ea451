import json
import subprocess
import sys

import pytest

from tests.product import SHARED, command, command_json, needs_shared, write_config

STOPS = "Unit;Date;Start;End\nPRESS;14.03.2026;09:00;10:00\npress;20.03.2026;12:00;12:00\n"
COMMANDS = ["report", "fit", "forecast", "risk", "analyze", "plan", "simulate", "backfill", "import"]


@pytest.fixture
def stops(tmp_path):
    (tmp_path / "stops.txt").write_text(STOPS)
    return tmp_path / "stops.txt"


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_reads_by_the_shared_flags(tmp_path, stops, name):
    config = write_config(
        tmp_path, "systems: {line: {series: [press]}}\nslas: {line: {system: line, target: 99%}}"
    )
    source = [stops] if name == "import" else ["--events", stops]
    result = command(name, "-c", config, *source, "--start-column", "Strat")
    assert (result.status, result.out) == (2, "")
    assert "there is no column 'Strat'; did you mean 'Start'?" in result.err


def test_an_outage_list_is_up_from_the_window_s_start_to_its_last_time(tmp_path, stops):
    config = write_config(tmp_path, "components: {press: {}}")
    flags = ["--from", "2026-03-14", "--timezone", "Asia/Tokyo", "--format", "json"]
    result = command("report", "-c", config, "--events", stops, *flags)
    press = json.loads(result.out)["components"]["press"]
    assert (press["up_seconds"], press["down_seconds"], press["failures"]) == (155 * 3600, 3600, 1)
    assert "read in Asia/Tokyo" in result.err


def test_words_come_from_flags(tmp_path):
    (tmp_path / "a.csv").write_text("time,state\n2026-03-01,Go\n2026-03-02,jam\n2026-03-04,go\n")
    flags = ["--value", "GO=up", "--value", "JAM=down", "--component-name", "press"]
    found = command_json("report", "--events", tmp_path / "a.csv", *flags)
    assert found["components"]["press"]["availability"] == pytest.approx(1 / 3)


def test_standard_input_is_read():
    arguments = [sys.executable, "-m", "reliamon", "report", "--events", "-", "--format", "json"]
    done = subprocess.run(arguments, input=STOPS, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["components"]["PRESS"]["down_seconds"] == 3600


def test_an_export_reports_as_its_store_does(tmp_path, stops):
    config, export = write_config(tmp_path, ""), tmp_path / "log.jsonl"
    assert command("import", "-c", config, stops).status == 0
    assert command("export", "-c", config, "--output", export).status == 0
    report = ["report", "-c", config, "--from", "2026-03-01", "--to", "2026-04-01"]
    found = command_json(*report, "--events", export)["components"]
    assert found == command_json(*report)["components"]
    assert found["PRESS"]["down_seconds"] == 3600


@needs_shared
@pytest.mark.parametrize(
    ("file", "flags", "availability", "failures"),
    [
        ("github-status/downtime_windows.csv", "", 0.925545, 679),
        ("bottling-line/production_raw.xlsx", "", 0.484830, 1345),
        ("bottling-line/production_raw.xlsx", "--shifts none", 0.973293, 1360),
        ("infinitehbd-gpu/fault_trace.json", "--time-origin 2024-03-30 --duration-unit d", 0.959919, 568),
    ],
)
def test_published_files_give_their_figures(file, flags, availability, failures):
    path = SHARED / "data" / file
    window = json.loads(path.with_name("expected.json").read_text())["window"]
    report = command_json(
        "report", "--events", path, "--from", window["from"], "--to", window["to"], *flags.split()
    )
    found = report["components"].values()
    assert sum(each["availability"] for each in found) / len(found) == pytest.approx(availability, abs=5e-7)
    assert sum(each["failures"] for each in found) == failures
