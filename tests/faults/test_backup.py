import resource
import shutil
import subprocess
import sys
from importlib.metadata import version

import pytest

from reliamon.store import open_store
from tests.postgres import PASSWORD, server
from tests.product import ROOT, command, command_json, write_config, write_events


@pytest.fixture
def config(tmp_path):
    config = write_config(tmp_path, "{}")
    events = write_events(tmp_path, ["2024-01-01T00:00:00Z a up", "2024-01-01T01:00:00Z a down"])
    assert command("import", "-c", config, events).status == 0
    return config


def test_the_copy_is_one_file_with_the_stores_permissions(config, tmp_path):
    (tmp_path / "reliamon.db").chmod(0o600)
    (tmp_path / "out").mkdir()
    copy = tmp_path / "out" / "copy.db"
    assert command_json("backup", "-c", config, "-o", copy)["records"] == 3
    assert list(copy.parent.iterdir()) == [copy]
    assert copy.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [
        ("events.csv", [], "exists; name another file, or replace it with --force"),
        ("reliamon.db", ["--force"], "overwrite an input"),
        ("reliamon.db-wal", ["--force"], "overwrite an input"),
        ("reliamon.yaml", ["--force"], "overwrite an input"),
        (".", ["--force"], "not a file"),
        ("absent/copy.db", [], "cannot write"),
    ],
)
def test_a_bad_target_is_refused_and_nothing_changes(config, tmp_path, name, flags, message):
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    result = command("backup", "-c", config, "-o", tmp_path / name, *flags)
    assert result.status == 2
    assert message in result.err
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_full_disk_leaves_the_last_backup(config, tmp_path):
    copy = tmp_path / "copy.db"
    copy.write_text("yesterday")
    with open_store(tmp_path / "reliamon.db", create=True):  # so that only the copy needs room
        result = subprocess.run(
            [sys.executable, "-m", "reliamon", "backup", "-c", config, "-o", copy, "--force"],
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8192, 8192)),
            capture_output=True,
            text=True,
        )
    assert result.returncode == 2
    assert f"cannot write {copy}" in result.stderr
    assert copy.read_text() == "yesterday"
    assert not list(tmp_path.glob("*.partial"))


def test_postgresql_is_copied_into_a_file(tmp_path):
    fixture = ROOT / "tests" / "store_fixtures" / version("reliamon") / "export.jsonl"
    config = write_config(tmp_path, {"store": server().database()})
    assert command("import", "-c", config, fixture).status == 0
    result = command("backup", "-c", config, "-o", tmp_path / "copy.db")
    assert result.status == 0
    assert PASSWORD not in result.out
    copy = write_config(tmp_path, {"store": "copy.db"}, "copy.yaml")
    for each in (config, copy):
        assert command("export", "-c", each, "-o", each.with_suffix(".jsonl")).status == 0
    copied, original = (each.with_suffix(".jsonl").read_text().splitlines() for each in (copy, config))
    differing = [line for line, other in zip(copied, original, strict=True) if line != other]
    assert differing == ['{"type":"learnt","key":"session#home","value":""}']  # the session stays behind


def test_a_backup_is_not_mixed_with_what_a_crash_left_of_the_old_store(config, tmp_path):
    assert command("backup", "-c", config, "-o", tmp_path / "copy.db").status == 0
    restored = tmp_path / "restored"
    restored.mkdir()
    with open_store(tmp_path / "reliamon.db", create=True):  # so that the next import stays in the WAL
        later = write_events(tmp_path, ["2024-02-01T00:00:00Z b up", "2024-02-02T00:00:00Z b down"], "b.csv")
        assert command("import", "-c", config, later).status == 0
        shutil.copy(tmp_path / "reliamon.db-wal", restored)
    shutil.copy(tmp_path / "copy.db", restored / "reliamon.db")
    config = write_config(restored, "{}")

    for arguments in (["report"], ["import", later], ["backup", "-o", restored / "again.db"]):
        result = command(*arguments, "-c", config)
        assert result.status == 2
        assert "move reliamon.db-wal and reliamon.db-shm" in result.err
    (restored / "reliamon.db-wal").unlink()
    assert (restored / "reliamon.db").read_bytes() == (tmp_path / "copy.db").read_bytes()
    assert list(command_json("report", "-c", config)["components"]) == ["a"]
