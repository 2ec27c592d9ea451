from pathlib import Path

import pytest

from tests.product import command, write_config

STORE, CONFIG, EVENTS, SHIFTS = "reliamon.db", "reliamon.yaml", "stops.csv", "shifts.csv"
FROM_FILES = f"--events {EVENTS} --shifts {SHIFTS}"
WRITERS = {
    f"report {FROM_FILES} -o": [STORE, CONFIG, EVENTS, SHIFTS],
    f"backfill {FROM_FILES} -o": [STORE, CONFIG, EVENTS, SHIFTS],
    f"simulate --runs 1 {FROM_FILES} --write-events": [STORE, CONFIG, EVENTS, SHIFTS],
    "rules -o": [STORE, CONFIG],
    "export -o": [STORE, CONFIG],
    "backup -o": [STORE, CONFIG],
    "discover -o": [CONFIG],
}


@pytest.fixture(autouse=True)
def _site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_config(tmp_path, "systems: {line: {series: [press]}}")
    Path(EVENTS).write_text("component,start,end\npress,2026-03-02 08:00,2026-03-02 09:00\n")
    Path(SHIFTS).write_text("start,end\n2026-03-02 06:00,2026-03-02 14:00\n")
    assert command("import", "-c", CONFIG, EVENTS).status == 0


@pytest.mark.parametrize("line", WRITERS)
def test_not_even_force_overwrites_an_input_or_the_store(line):
    for name in WRITERS[line]:
        before = Path(name).read_bytes()
        result = command(*line.split(), name, "--force", "-c", CONFIG)
        assert Path(name).read_bytes() == before
        assert result.status == 2
        assert "would overwrite an input" in result.err


@pytest.mark.parametrize("name", ["march.pdf", "march.XLS"])
def test_a_report_is_not_written_as_text_under_a_document_name(name):
    result = command("report", "-o", name)
    assert result.status == 2
    assert ".html, .xlsx, .csv, .json" in result.err
    assert not Path(name).exists()
