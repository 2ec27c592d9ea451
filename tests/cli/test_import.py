import os
import pty
import shlex
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from reliamon.store import open_store
from tests.product import command, command_json, write_config, write_events

DAY = ["--from", "2026-04-01", "--to", "2026-04-02"]
EVENTS = ["2026-04-01T00:00 a up", "2026-04-01T06:00 a down", "2026-04-01T08:00 a up"]
IMPORT = [sys.executable, "-m", "reliamon", "import"]


@pytest.fixture
def config(tmp_path):
    return write_config(tmp_path, "")


def at(hour):
    return "" if hour is None else f"2026-04-01T{hour:02}:00:00Z"


def outages(folder, *rows, name="outages.csv"):
    """Each row is component, start hour, end hour and perhaps a reason."""
    lines = [f"{who},{at(start)},{at(end)},{''.join(why)}\n" for who, start, end, *why in rows]
    (folder / name).write_text("component,start,end,reason\n" + "".join(lines))
    return folder / name


def figures(config, window=DAY):
    """Hours down, hours up, and failures."""
    found = command_json("report", "-c", config, *window)["components"]
    return {
        name: (f["down_seconds"] / 3600, f["up_seconds"] / 3600, f["failures"]) for name, f in found.items()
    }


def log(folder):
    with open_store(folder / "reliamon.db", create=False) as store:
        return [record for batch in store.read() for record in batch]


def test_the_summary_names_the_zone_and_a_next_command_that_works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = command("import", write_events(tmp_path, EVENTS), "--timezone", "Europe/Berlin")
    assert "Europe/Berlin" in result.err
    assert "Added 3 events to reliamon.db" in result.out
    assert "1 component from 2026-03-31T22:00:00Z to 2026-04-01T06:00:00Z" in result.out
    _, *following = shlex.split(result.out.partition("Next:")[2])
    assert command_json(*following)["components"]["a"]["availability"] == 0.75


def test_a_dry_run_gives_the_true_counts_and_changes_nothing(tmp_path):
    config = write_config(tmp_path, "store: data/reliamon.db")
    file = outages(tmp_path, ("a", 2, 4))
    assert "Would add 3 events" in command("import", "-c", config, file, *DAY, "--dry-run").out
    assert not (tmp_path / "data").exists()
    command_json("import", "-c", config, file, *DAY)
    before, line = log(tmp_path / "data"), ["import", "-c", config, outages(tmp_path, ("a", 2, 5)), *DAY]
    dry = command_json(*line, "--dry-run")
    assert (dry["added"], dry["already_there"], dry["overruled"]) == (1, 2, 1)
    assert log(tmp_path / "data") == before
    assert command_json(*line) == {**dry, "dry_run": False}


def test_a_bad_row_stops_all_files_unless_it_may_be_skipped(tmp_path, config):
    files = [outages(tmp_path, ("b", 2, 4)), write_events(tmp_path, [*EVENTS, "noon a down"])]
    result = command("import", "-c", config, *files)
    assert result.status == 2
    assert "events.csv:5: " in result.err
    assert not (tmp_path / "reliamon.db").exists()
    result = command("import", "-c", config, *files, *DAY, "--skip-bad-rows")
    assert "Left out 1 bad row." in result.out
    assert figures(config) == {"a": (2, 22, 1), "b": (2, 22, 1)}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "name the files"),
        (["absent.csv"], "absent.csv"),
        (["a.csv", "--from-prometheus"], "name the files"),
        (["--from-prometheus"], "needs --from"),
        (["--from-prometheus", "--from", "2020-01-01", "--to", "2199-01-01"], "only the past"),
        (["--from-prometheus", "--from", "2020-01-01", "--sheet", "x"], "--sheet is for files"),
        (["--from-prometheus", "--from", "2020-01-01"], "prometheus"),
    ],
)
def test_a_mistake_is_explained_and_leaves_no_store(tmp_path, config, arguments, message):
    result = command("import", "-c", config, *arguments)
    assert result.status == 2
    assert message in result.err
    assert list(tmp_path.iterdir()) == [config]


@pytest.mark.parametrize(
    ("older", "newer", "expected"),
    [
        ([(2, None)], [(2, 5)], (3, 21, 1)),
        ([(2, 4)], [(2, 7)], (5, 19, 1)),
        ([(2, 4)], [(2, None)], (22, 2, 1)),
        ([(2, 4), (6, 8)], [(6, 8)], (2, 22, 1)),
        ([(2, 4), (6, 8)], [(2, 4), (3, 7), (6, 8)], (6, 18, 1)),
    ],
)
def test_a_corrected_list_replaces_the_older_one(tmp_path, config, older, newer, expected):
    for rows in (older, newer):
        command_json("import", "-c", config, outages(tmp_path, *(("a", *row) for row in rows)), *DAY)
    assert figures(config) == {"a": expected}


def test_a_later_list_starts_with_its_own_up(tmp_path, config):
    command_json("import", "-c", config, outages(tmp_path, ("a", 1, 2), ("a", 4, 9), ("b", 3, 5)))
    result = command("import", "-c", config, outages(tmp_path, ("a", 7, 10), ("b", 6, 8)))
    assert figures(config, ["--from", at(6), "--to", at(10)])["a"][:2] == (3, 1)
    assert "earlier imports still hold" in result.out


def test_a_row_that_is_corrected_and_changed_back_counts(tmp_path, config):
    for state, hours in [("down", 2), ("up", 0), ("down", 2)]:
        rows = [EVENTS[0], f"2026-04-01T06:00 a {state}", EVENTS[2]]
        command_json("import", "-c", config, write_events(tmp_path, rows))
        assert figures(config)["a"][0] == hours


spans = st.tuples(st.integers(0, 9), st.integers(1, 4), st.sampled_from(["", "jam", "seal"]))
lists = st.lists(spans, min_size=1, max_size=4).map(lambda rows: [("a", s, s + n, why) for s, n, why in rows])


def by_the_hour(rows):
    down = {hour for _, start, end, _ in rows for hour in range(start, end)}
    return len(down), 24 - len(down)


@seed(6)
@settings(max_examples=25, deadline=None, database=None)
@given(st.lists(lists, min_size=2, max_size=3))
@pytest.mark.exhaustive
def test_the_last_version_of_a_list_gives_its_own_report(versions):
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        reports = []
        for folder, imported in [(Path(first), versions), (Path(second), versions[-1:])]:
            config = write_config(folder, "")
            for rows in imported:
                command_json("import", "-c", config, outages(folder, *rows), *DAY)
            before = log(folder)
            command_json("import", "-c", config, folder / "outages.csv", *DAY)
            assert log(folder) == before
            reports.append(command_json("report", "-c", config, *DAY))
        assert reports[0] == reports[1]
        assert figures(config)["a"][:2] == by_the_hour(versions[-1])


@seed(6)
@settings(max_examples=25, deadline=None, database=None)
@given(lists, lists)
@pytest.mark.exhaustive
def test_lists_in_one_command_add_up(one, other):
    with tempfile.TemporaryDirectory() as name:
        config = write_config(folder := Path(name), "")
        command_json(
            "import", "-c", config, outages(folder, *one), outages(folder, *other, name="b.csv"), *DAY
        )
        assert figures(config)["a"][:2] == by_the_hour(one + other)


@pytest.mark.parametrize(
    ("other", "down"),
    [([(2, 5)], 3), ([(6, 7)], 5), ([(1, 3), (6, 7)], 23)],
    ids=["has its end", "starts later", "is about something else"],
)
def test_an_open_outage_ends_only_where_a_newer_list_takes_over(tmp_path, config, other, down):
    files = (
        outages(tmp_path, ("a", 2, None)),
        outages(tmp_path, *(("a", *row) for row in other), name="b.csv"),
    )
    command_json("import", "-c", config, *files, "--to", "2026-04-02")
    assert figures(config)["a"][0] == down


def test_ctrl_c_imports_nothing(tmp_path, config):
    command_json("import", "-c", config, write_events(tmp_path, EVENTS))
    before = log(tmp_path)
    rows = "".join(f"{1_700_000_000 + second},b,down\n" for second in range(60_000))
    with subprocess.Popen(
        [*IMPORT, "-c", config, "-"], stdin=subprocess.PIPE, stderr=subprocess.PIPE
    ) as child:
        child.stdin.write(f"time,component,state\n{rows}".encode())  # returns once most of it has been read
        child.stdin.flush()
        child.send_signal(signal.SIGINT)
        _, error = child.communicate()
    assert child.returncode == 130
    assert b"Traceback" not in error
    assert log(tmp_path) == before


def test_a_terminal_shows_a_bar(tmp_path, config):
    ours, theirs = pty.openpty()
    line, shown = [*IMPORT, "-c", config, write_events(tmp_path, EVENTS, "[red].csv")], b""
    with subprocess.Popen(
        line, stderr=theirs, env={**os.environ, "TERM": "xterm", "PYTHONUTF8": "1"}
    ) as child:
        os.close(theirs)
        with open(ours, "rb", buffering=0) as terminal, suppress(OSError):  # Linux ends a terminal with EIO
            while chunk := terminal.read(4096):
                shown += chunk
    assert child.returncode == 0
    assert "[red].csv" in shown.decode().partition("━")[0]
    assert "━" in shown.decode()
