import gzip
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from reliamon.core.history.records import (
    Correction,
    Event,
    Gap,
    Import,
    ImportedFile,
    Loss,
    Origin,
    Parent,
    Shift,
    State,
    Undo,
)
from reliamon.core.history.states import STATES_BY_WORD
from reliamon.core.units import HOUR, NEVER
from reliamon.store import Commit, open_store
from reliamon.store.export.transfer import dump
from tests.product import Daemon, command, command_json, write_config, write_events

T = 1_767_225_600_000_000  # 2026-01-01T00:00:00Z
LOG = [
    Event("pümp", State.UP, None, T, Origin.RETAINED),
    Event("pümp", State.DOWN, T + HOUR, T + HOUR + 5, Origin.LIVE, 'seal "B"'),
    Gap(T + 2 * HOUR, T + 3 * HOUR, session_kept=True),
    Parent("pümp", "gateway", T),
    Event("old", State.STANDBY, T - HOUR, T + 4 * HOUR, Origin.IMPORTED),
    Import(("old",), T - HOUR, T),
    Correction("c1", "mark", ("p*",), T, T + HOUR, State.DOWN, "night shift", "jam", T + 5 * HOUR),
    Undo("c1", "day shift", "no jam", T + 6 * HOUR),
]
STATE = {"alive": T + 7 * HOUR, "memory": {"sparkplug#edge": '{"bdSeq":3}'}}
VERSION_1 = """\
{"type":"reliamon-export","version":1,"last_watched":"2026-01-01T07:00:00Z"}
{"type":"event","component":"pümp","state":"up","received":"2026-01-01T00:00:00Z","origin":"retained"}
{"type":"event","component":"pümp","state":"down","time":"2026-01-01T01:00:00Z",\
"received":"2026-01-01T01:00:00.000005Z","origin":"live","reason":"seal \\"B\\""}
{"type":"gap","from":"2026-01-01T02:00:00Z","to":"2026-01-01T03:00:00Z","session_kept":true}
{"type":"parent","component":"pümp","parent":"gateway","from":"2026-01-01T00:00:00Z"}
{"type":"event","component":"old","state":"standby","time":"2025-12-31T23:00:00Z",\
"received":"2026-01-01T04:00:00Z","origin":"imported"}
{"type":"import","components":["old"],"from":"2025-12-31T23:00:00Z","to":"2026-01-01T00:00:00Z"}
{"type":"correction","id":"c1","kind":"mark","components":["p*"],"from":"2026-01-01T00:00:00Z",\
"to":"2026-01-01T01:00:00Z","state":"down","author":"night shift","reason":"jam",\
"received":"2026-01-01T05:00:00Z"}
{"type":"undo","id":"c1","author":"day shift","reason":"no jam","received":"2026-01-01T06:00:00Z"}
{"type":"learnt","key":"sparkplug#edge","value":{"bdSeq":3}}
{"type":"end","lines":11}
""".encode()
VERSION_2 = VERSION_1.replace(b'"version":1', b'"version":2')


class Site:
    def __init__(self, folder):
        folder.mkdir()
        self.folder, self.config, self.path = folder, write_config(folder, ""), folder / "reliamon.db"

    def open(self):
        return open_store(self.path, create=True)

    def append(self, records, **rest):
        with self.open() as store:
            store.append(Commit(list(records), **rest))
        return self

    def held(self):
        with self.open() as store:
            return [record for batch in store.read() for record in batch], store.last_alive(), store.memory()

    def export(self, *flags, name="log.jsonl"):
        result = command("export", "-c", self.config, "--output", self.folder / name, "--force", *flags)
        assert result.status == 0, result.err
        return self.folder / name

    def restore(self, file, *flags):
        result = command_json("import", "-c", self.config, file, *flags)
        return result["added"], result["already_there"]

    def refusal(self, *arguments):
        before = self.held()
        result = command("import", "-c", self.config, *arguments)
        assert (result.status, result.out, self.held()) == (2, "", before)
        return result.err


@pytest.fixture
def old(tmp_path):
    return Site(tmp_path / "old").append(LOG, **STATE)


@pytest.fixture
def new(tmp_path):
    return Site(tmp_path / "new")


@pytest.mark.parametrize("content", [VERSION_1, VERSION_2], ids=["1", "2"])
def test_each_version_is_read_for_ever(old, new, content):
    assert old.export().read_bytes() == VERSION_2
    (file := old.folder / "kept.jsonl").write_bytes(content)
    assert new.restore(file) == (8, 0)
    assert new.held() == (LOG, STATE["alive"], STATE["memory"])


def test_a_copy_gives_the_same_report(old, new):
    new.restore(old.export(name="log.gz"))
    assert gzip.decompress((old.folder / "log.gz").read_bytes()) == VERSION_2
    first, second = (command_json("report", "-c", site.config, "--to", "2026-01-02") for site in (old, new))
    assert first == second
    assert first["components"]["pümp"]["down_seconds"] == pytest.approx(5 * 3600)


times = st.integers(-NEVER, NEVER) | st.integers(0, 2 * T)
names = st.text(st.characters(exclude_categories=["Cc", "Cs", "Z"]), min_size=1, max_size=5)
texts, states = st.text(max_size=8), st.sampled_from(list(STATES_BY_WORD.values()))
groups = st.lists(names, max_size=3).map(tuple)
shifts = st.lists(st.builds(Shift, times, times, texts), max_size=2).map(tuple)
files = st.lists(st.builds(ImportedFile, texts, groups, shifts), max_size=2).map(tuple)
records = st.one_of(
    st.builds(Event, names, states, st.none() | times, times, st.sampled_from(Origin), st.none() | texts),
    st.builds(Gap, times, times, st.booleans()),
    st.builds(
        Loss, times, times, st.just("dropped"), st.sampled_from([None, (), ("a", "b")]), st.none() | times
    ),
    st.builds(
        Import,
        groups,
        times,
        times,
        st.none() | st.integers(1, 9),
        times,
        st.none() | texts,
        files,
        st.none(),
    ),
    st.builds(Parent, names, st.none() | names, times),
    st.builds(
        Correction, texts, st.just("note"), groups, times, times, st.none() | states, texts, texts, times
    ),
    st.builds(Undo, texts, texts, st.just("\ud800\u2028"), times),
)
values = (st.none() | st.integers() | st.lists(texts, max_size=2)).map(
    lambda v: json.dumps(v, separators=",:")
)


@seed(6)
@settings(max_examples=40, deadline=None, database=None)
@given(st.lists(records, max_size=12), st.none() | times, st.dictionaries(texts, values, max_size=3))
@pytest.mark.exhaustive
def test_any_log_comes_back_byte_for_byte(log, alive, memory):
    with tempfile.TemporaryDirectory() as folder:
        old, new = (
            Site(Path(folder, "old")).append(log, alive=alive, memory=memory),
            Site(Path(folder, "new")),
        )
        file = old.export()
        new.restore(file)
        assert new.held() == (log, alive, memory)
        assert new.export().read_bytes() == file.read_bytes()


def test_restoring_twice_changes_nothing(old, new):
    file = old.export()
    assert new.restore(file, "--dry-run") == (8, 0)
    assert list(new.folder.iterdir()) == [new.config]
    assert [new.restore(file) for _ in range(2)] == [(8, 0), (0, 8)]
    assert new.held() == old.held()


@pytest.mark.parametrize(
    ("held", "alive"), [([], T + 8 * HOUR), (LOG[:2], None), (LOG, T + 9 * HOUR), (LOG[::-1], STATE["alive"])]
)
def test_other_history_is_refused(old, new, held, alive):
    before = new.append(held, alive=alive).held()
    assert "other history than" in new.refusal(old.export())
    assert new.held() == before


def test_an_export_cut_anywhere_is_refused(new, tmp_path):
    file, zipped = tmp_path / "cut", gzip.compress(VERSION_1)
    ends = [index + 1 for index, byte in enumerate(VERSION_1[:-1]) if byte == 10]
    for content in [*(VERSION_1[:end] for end in [*ends, 40, 333, -2]), zipped[:-3], zipped[:-60]]:
        file.write_bytes(content)
        assert "cut short" in new.refusal(file)


def test_a_cut_after_many_batches_restores_nothing(old, new):
    file = old.append(LOG[:1] * 21_000).export()
    file.write_bytes(file.read_bytes().rpartition(b'{"type":"end"')[0])
    assert "no closing line" in new.refusal(file)


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        (b'"version":2', b'"version":3', "upgrade reliamon"),
        (b'"state":"up"', b'"state":"fine"', ":2: 'state' is 'fine', and must be down or up"),
        (b'T02:00:00Z"', b'T02:00:00"', ":4: 'from' is"),
        (b'"origin":"live"', b'"origin":"live","colour":1', ":3: 'colour' is not a field"),
        (b'"type":"gap"', b'"type":[]', ":4: [] is not a type"),
        (b'"lines":11', b'"lines":12', "should have 12 lines, not 11"),
        (b'"lines":11}\n', b'"lines":11}\n' + VERSION_1, "one export at a time"),
    ],
)
def test_a_damaged_export_is_refused_with_its_line(new, tmp_path, before, after, message):
    (tmp_path / "bad").write_bytes(VERSION_2.replace(before, after))
    assert message in new.refusal(tmp_path / "bad")


def test_an_export_is_restored_alone_and_whole(old, new):
    for more in (["--to", "2026-01-01"], ["--skip-bad-rows"], [write_events(new.folder, [])]):
        assert "import it alone" in new.refusal(old.export(), *more)


def test_the_session_travels_only_when_asked_for_and_never_from_a_running_daemon(old, new):
    old.append([], subscriptions=("plant/#",), deliveries=[0, 2**64 - 1])
    new.restore(old.export())
    with old.open() as theirs, new.open() as ours:
        session = theirs.session()
        assert ours.session().client_id != session.client_id
        theirs.claim()
        result = command(
            "export", "-c", old.config, "--with-session", "--force", "-o", old.folder / "log.jsonl"
        )
        assert "already running" in result.err
        assert (old.folder / "log.jsonl").read_bytes() == VERSION_2
    file = old.export("--with-session")
    assert "a new store" in new.refusal(file)
    (moved := Site(new.folder.with_name("moved"))).restore(file)
    with moved.open() as ours:
        assert ours.session() == session


def test_what_is_written_during_an_export_is_not_in_it(old):
    with open_store(old.path, create=False) as store:
        lines = dump(store)
        header = next(lines)
        old.append(LOG, alive=T + 8 * HOUR, memory={"a#b": "1"})
        assert header + b"".join(lines) == VERSION_2


def test_a_running_daemons_log_goes_through_a_pipe_but_not_into_a_running_one(old, new):
    run = [sys.executable, "-m", "reliamon"]
    with Daemon(old.config):
        exported = subprocess.run([*run, "export", "-c", old.config], capture_output=True, check=True).stdout
    subprocess.run([*run, "import", "-c", new.config, "-"], input=exported, check=True)
    assert new.export().read_bytes() == exported
    assert new.held()[0][:8] == LOG
    with (empty := Site(new.folder.with_name("empty")).append([])).open() as store:
        store.claim()
        assert "already running" in empty.refusal(old.export())


def test_an_export_never_replaces_the_store_and_explains_a_bad_place(old, new):
    for config, place, message in [
        (old.config, old.path, "name another file"),
        (old.config, old.export(), "exists; name another file, or replace it with --force"),
        (old.config, old.folder / "absent" / "log", "cannot write"),
        (new.config, new.folder / "log", "there is no store"),
    ]:
        result = command("export", "-c", config, "--output", place)
        assert result.status == 2
        assert message in result.err
    assert old.held()[0] == LOG


@pytest.mark.parametrize(("encoding", "line_end"), [("utf-16", "\r\n"), ("utf-8-sig", "\r\n\r\n")])
def test_an_export_that_windows_saved_anew_is_read_alike(tmp_path, encoding, line_end):
    original = Path(__file__).parents[1] / "store_fixtures/0.1.0/export.jsonl"
    (tmp_path / "copy").write_bytes(original.read_text("utf-8").replace("\n", line_end).encode(encoding))
    assert command_json("report", "--events", tmp_path / "copy") == command_json(
        "report", "--events", original
    )
