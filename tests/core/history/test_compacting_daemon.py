"""Compaction in the real daemon, through a kill and an export."""

from reliamon.core.history.records import Event, Run, State
from reliamon.core.units import SECOND, format_time
from reliamon.store import Commit, open_store
from tests.core.history.helpers import START
from tests.product import Daemon, command, command_json, write_config
from tests.servers import wait_until

CONFIG = {"components": {"*": {"timeout": "5s"}}}
BEATS = 8_000


def test_a_daemon_that_is_killed_while_it_compacts_changes_no_figure_and_finishes_later(tmp_path):
    start = START - 10**8 * SECOND
    seconds = [each for each in range(BEATS) if not 500 <= each < 600]
    events = [
        Event(name, State.DOWN if 900 <= each < 1000 else State.UP, None, start + each * SECOND, reason="jam")
        for each in seconds
        for name in "ab"
    ]
    with open_store(tmp_path / "reliamon.db", create=True) as store:
        store.append(Commit(events, alive=events[-1].received))

    def report(config):
        return command_json("report", "-c", config, "--to", format_time(start + (BEATS - 1) * SECOND))

    def records():
        with open_store(tmp_path / "reliamon.db", create=False) as store:
            return [each for batch in store.read() for each in batch]

    config = write_config(tmp_path, CONFIG)
    whole = report(config)
    assert (whole["components"]["a"]["down_seconds"], whole["components"]["a"]["unknown_seconds"]) == (
        100,
        96,
    )
    early = tmp_path / "early.jsonl"
    assert command("export", "-c", config, "--output", early).status == 0
    with Daemon(config) as daemon, open_store(tmp_path / "reliamon.db", create=False) as reader:
        wait_until(reader.swept)
        daemon.kill()
        assert report(config) == whole
        left = len(records())
        daemon.start()
        daemon.wait_for(lambda metrics: metrics("heartbeats_compacted_total") > left - 40)
        wait_until(lambda: reader.swept() >= len(events))
    assert len(records()) < 40
    assert sum(isinstance(each, Run) for each in records()) == 8
    assert report(config) == whole

    (tmp_path / "copy").mkdir()
    copy, late = write_config(tmp_path / "copy", CONFIG), tmp_path / "late.jsonl"
    assert command("export", "-c", config, "--output", late).status == 0
    assert command("import", "-c", copy, late).status == 0
    assert command("export", "-c", copy, "--output", tmp_path / "again.jsonl").status == 0
    assert (tmp_path / "again.jsonl").read_bytes() == late.read_bytes()
    assert report(copy) == whole
    refusal = command("import", "-c", copy, early)
    assert refusal.status == 2
    assert "compacted" in refusal.err
