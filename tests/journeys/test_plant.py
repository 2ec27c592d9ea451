"""A plant's job: from a bottling line's workbook, as it was published, to what to do about the machine."""

import json

import pytest

from tests.product import SHARED, command, command_json, needs_shared, write_config

pytestmark = needs_shared
DATA = SHARED / "data" / "bottling-line"
WORKBOOK = [DATA / "production_raw.xlsx", "--shifts", "daily_operation_summary", "--component-name", "filler"]


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    text = "slas: {shift: {system: filler, target: 50%, window: month}}"
    config = write_config(tmp_path_factory.mktemp("plant"), text)
    command_json("import", "-c", config, *WORKBOOK)
    return config


@pytest.fixture(scope="module")
def expected():
    return json.loads((DATA / "expected.json").read_text())["components"]["filler"]


def test_the_first_reading_uses_the_shifts():
    notes = command("report", "--events", WORKBOOK[0]).err
    assert "only the time in 'daily_operation_summary' counts" in notes


def test_the_report_counts_only_the_production_runs(config, expected):
    report = command_json("report", "-c", config)
    assert {key: report["components"]["filler"][key] for key in expected} == pytest.approx(expected, rel=1e-9)
    months = report["slas"]["shift"]["periods"]
    assert sum(each["down_seconds"] for each in months) == pytest.approx(expected["down_seconds"], rel=1e-9)
    assert command("report", "-c", config, "-o", config.with_name("report.html")).status == 0
    page = config.with_name("report.html").read_text()
    assert ("February 2023" in page, "March 2023" in page) == (True, False)


def test_the_machine_is_not_wearing_out(config):
    text = command("fit", "-c", config, "--plot", config.with_name("fit.png")).out
    assert text.startswith("Nothing needs a decision")
    assert "Getting better" in text
    assert config.with_name("fit.png").read_bytes().startswith(b"\x89PNG")


def test_a_second_machine_buys_more_than_a_repair_in_half_the_time(config, expected):
    plan = command_json("plan", "-c", config)
    found = {each["change"]: each["availability"] for each in plan["systems"]["filler"]["options"]}
    mttf, mttr = expected["mttf_seconds"], expected["mttr_seconds"]
    assert next(iter(found)) == "filler.units=+1"
    assert found["filler.units=+1"] == pytest.approx(1 - (mttr / (mttf + mttr)) ** 2, rel=1e-4)
    assert found["filler.mttr=0.5x"] == pytest.approx(mttf / (mttf + mttr / 2), rel=1e-4)
    assert "yearly times are for unbroken running" in plan["notes"][0]
