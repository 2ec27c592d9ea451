import random
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest

from reliamon.core.errors import InputError
from reliamon.core.history.records import Event, Gap, Import, Origin, State
from reliamon.store import (
    BusyError,
    Commit,
    ImportResult,
    Location,
    Staged,
    StoreError,
    importing,
    open_store,
    store_exists,
)
from tests import postgres
from tests.servers import wait_until

RECORDS = [
    Event("Pump 3\" A\\B'; --", State.UP, None, 10),
    Gap(11, 12, session_kept=True),
    Event("007", State.MAINTENANCE, 5, 13, Origin.QUEUED, "007"),
    Import(("007",), 1, 2),
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "odd ?#% name" / "store.db"


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, path):
    return Location(path) if request.param == "sqlite" else Location(url=postgres.server().database())


@pytest.fixture
def store(location):
    with open_store(location, create=True) as opened:
        yield opened


def rest(store):
    """Of an import, only what it vouches for."""
    records = [record for batch in store.read() for record in batch]
    return [Import(*each[:3]) if isinstance(each, Import) else each for each in records]


def add(store, events, start=None, end=None):
    with Staged(events, start, end) as staged:
        return store.add_import(staged)


def imported(*rows):
    return [Event(name, State(state), time, 99, Origin.IMPORTED) for name, time, state in rows]


def test_a_reader_follows_a_running_writer(store, location):
    with open_store(location, create=False) as reader:
        assert (rest(reader), reader.last_alive()) == ([], None)
        assert store.append(Commit(RECORDS * 6000, alive=14))
        assert (rest(reader), reader.last_alive()) == (RECORDS * 6000, 14)
        assert rest(reader) == rest(store) == []
        with pytest.raises(InputError, match="readonly"):
            reader.append(Commit(RECORDS))


def test_a_writer_that_is_behind_reads_both_in_the_order_of_the_log(store):
    add(store, imported(("a", 1, 1)))
    assert not store.append(Commit(RECORDS))
    assert rest(store) == [*imported(("a", 1, 1)), Import(("a",), 1, 1), *RECORDS]


def test_the_session_survives_with_only_the_latest_deliveries(store, location):
    for first in range(0, 40_000, 1000):
        store.append(Commit(deliveries=list(range(first, first + 1000)), subscriptions=("a/+",)))
    with open_store(location, create=True) as again:
        assert again.session() == (store.session().client_id, ("a/+",), tuple(range(40_000 - 16_384, 40_000)))
    store.append(Commit(deliveries=[7], forget_deliveries=True))
    assert store.session().deliveries == (7,)


@pytest.mark.parametrize("location", ["sqlite"], indirect=True)
def test_a_write_to_a_full_disk_leaves_nothing_and_can_be_repeated(store):
    commit = Commit(RECORDS * 2000, deliveries=[1], alive=14)
    store._db.execute("PRAGMA max_page_count = 10")
    with pytest.raises(InputError, match="full"):
        store.append(commit)
    assert (rest(store), store.last_alive(), store.session().deliveries) == ([], None, ())
    store._db.execute("PRAGMA max_page_count = 100000")
    add(store, imported(("takes the first id", 1, 1)))
    store.append(commit)
    assert rest(store)[2:] == RECORDS * 2000


def claims(store):
    with suppress(StoreError):
        store.claim()
    return store.holds_claim()


def test_one_daemon_holds_the_store_until_it_is_killed(store, location):
    code = (
        "import pathlib, sys; from reliamon.store import Location, open_store, postgres\n"
        "postgres.lease.LEASE_SECONDS = 2; at = sys.argv[1]\n"
        "store = open_store(Location(url=at) if '://' in at else pathlib.Path(at), create=True)\n"
        "store.claim(); print(flush=True); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code, location.path or location.url],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as other:
        assert other.stdout.readline()
        with pytest.raises(InputError, match="already running"):
            store.claim()
        other.kill()
    wait_until(lambda: claims(store))
    with open_store(location, create=True) as second, pytest.raises(InputError, match="already running"):
        second.claim()


def test_reading_an_absent_store_creates_nothing(tmp_path, location):
    with pytest.raises(InputError, match="no store"):
        open_store(location, create=False)
    assert not store_exists(location)
    assert list(tmp_path.iterdir()) == []


def run_sql(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.execute(statement)


@pytest.mark.parametrize("create", [True, False])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_text("time,component,state\n"), "not a reliamon store"),
        (lambda path: path.write_text("\n"), "not a reliamon store"),
        (lambda path: (path.unlink(), run_sql(path, "CREATE TABLE log (x)")), "not a reliamon store"),
        (lambda path: run_sql(path, "PRAGMA user_version = 99"), "format 99.*upgrade"),
        (lambda path: path.write_bytes(path.read_bytes()[:30_000]), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-8192] + b"\xff" * 8192), "damaged"),
        (lambda path: run_sql(path, "UPDATE log SET state = 9 WHERE seq = 1"), "damaged"),
    ],
)
def test_a_file_that_is_not_a_sound_store_is_reported_and_left_alone(path, spoil, message, create):
    with open_store(path, create=True) as store:
        store.append(Commit(RECORDS * 1000))
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message), open_store(path, create=create) as store:
        rest(store)
    assert path.read_bytes() == before


def test_importing_twice_changes_nothing(store):
    events = imported(("b", 9, 1), ("a", 5, 0), ("a", 5, 1), ("a", 5, 0))
    assert add(store, events) == ImportResult(4, 0, ("a", "b"), 5, 9, id=1)
    assert rest(store) == [*events, Import(("a", "b"), 5, 9)]
    assert add(store, events) == ImportResult(0, 4, ("a", "b"), 5, 9)
    assert rest(store) == []
    add(store, events, 0, 20)
    assert rest(store) == [Import(("a", "b"), 0, 20)]


def test_an_extended_file_adds_only_its_new_rows(store):
    store.append(Commit([Event("a", State.UP, 7, 8)]))  # a live event is no earlier import
    add(store, imported(("a", 5, 0), ("a", 5, 1)))
    rest(store)
    result = add(store, imported(("a", 5, 0), ("a", 5, 1), ("a", 5, 0), ("a", 7, 1)))
    assert result[:2] == (2, 2)
    assert rest(store) == [*imported(("a", 5, 0), ("a", 7, 1)), Import(("a",), 5, 7)]


def test_two_imports_at_once_add_the_rows_once(store, monkeypatch):
    events, compare = imported(("a", 5, 0)), importing._weigh

    def overtaken(*arguments):
        monkeypatch.undo()
        found = compare(*arguments)
        add(store, events)
        return found

    monkeypatch.setattr(importing, "_weigh", overtaken)
    assert add(store, events).added == 0
    assert rest(store) == [*events, Import(("a",), 5, 5)]


def failing():
    yield from imported(("a", 1, 1))
    raise InputError("a bad row")


@pytest.mark.parametrize(
    ("events", "end", "message"),
    [
        (failing, None, "a bad row"),
        (lambda: imported(("\ud800", 1, 1)), None, "not valid Unicode"),
        (lambda: imported(("a", 5, 1)), 4, "before it starts"),
        (lambda: imported(*[(str(n), 1, 1) for n in range(100_001)]), None, "limit is 100,000"),
    ],
)
@pytest.mark.exhaustive
def test_a_failed_import_adds_nothing(store, events, end, message):
    with pytest.raises(InputError, match=message):
        add(store, events(), None, end)
    assert rest(store) == []


def test_any_text_comes_back_as_it_was(store, location):
    chance = random.Random(7)
    texts = ["".join(chance.choices("\0\1\t\n\\01N.%?é😀", k=chance.randrange(1, 6))) for _ in range(300)]
    events = [Event(text, State.DOWN, 1, 2, Origin.LIVE, text) for text in texts]
    memory = {text: text for text in texts} | {"\ud800": "1", chance.randbytes(9000).hex(): "2", "gone": "3"}
    store.append(Commit(events, memory=memory))
    store.append(Commit(memory={"gone": None, "\ud800": "4"}))
    brought = [event._replace(origin=Origin.IMPORTED) for event in events]
    assert [add(store, brought).added for _ in range(2)] == [300, 0]
    del memory["gone"]
    with open_store(location, create=False) as reader:
        assert (rest(reader)[:600], reader.memory()) == (events + brought, memory | {"\ud800": "4"})


def test_a_reader_misses_nothing_of_writers_that_race(store, location):
    def write(name):
        with open_store(location, create=True) as writer:
            for number in range(40):
                with suppress(BusyError):
                    writer.append(Commit([event := Event(f"{name}{number}", State.UP, None, number)]))
                    written.append(event)

    written, seen = [], []
    with ThreadPoolExecutor(3) as pool:
        writers = [pool.submit(write, name) for name in "abc"]
        while not all(each.done() for each in writers):
            seen += rest(store)
    assert [each.result() for each in writers] == [None] * 3
    assert sorted(seen + rest(store)) == sorted(written)


def test_dropped_records_leave_the_others_their_numbers(store, location):
    store.append(Commit(RECORDS))
    assert store.swept() == 0
    assert store.append(Commit(dropped=[1, 3], swept=3))
    assert store.append(Commit(RECORDS[:1]))
    with open_store(location, create=False) as reader:
        assert (reader.numbered(0, 2), reader.swept()) == ([(2, RECORDS[1]), (4, RECORDS[3])], 3)
        assert (rest(reader), reader.position) == ([RECORDS[1], RECORDS[3], RECORDS[0]], 5)


def test_only_the_daemon_folds_the_wal_into_a_file_that_others_have_open(tmp_path):
    """Two programs that do so can lose commits, on SQLite before 3.51.3."""
    path = tmp_path / "reliamon.db"
    large = [Event("a", State.DOWN, n, n, reason="x" * 1000) for n in range(1, 6000)]
    with open_store(Location(path), create=True) as daemon:
        daemon.claim()
        with open_store(Location(path), create=True) as other:
            other.append(Commit(large))
        assert path.stat().st_size < 1_000_000
        daemon.append(Commit(large[:1]))
        assert path.stat().st_size > 6_000_000
