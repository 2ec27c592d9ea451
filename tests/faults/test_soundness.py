import random
import shutil
import sqlite3
from contextlib import closing
from types import SimpleNamespace

import pytest

from reliamon.core.history.records import Event, State
from reliamon.store import Commit, open_store
from reliamon.store.base import DamagedError
from tests.faults.scenarios import DAMAGE

CHANCE = SimpleNamespace(random=random.Random(1))
SPOILS = {
    **DAMAGE,
    "removed": lambda path, _: path.unlink(),
    "replaced": lambda path, _: shutil.copy(path, path.with_name("other")).replace(path),
}


def events(count):
    return Commit([Event("a", State.UP, None, received) for received in range(count)])


@pytest.fixture
def path(tmp_path):
    with open_store(tmp_path / "store.db", create=True) as store:
        store.claim()
        store.append(events(10_000))
    return tmp_path / "store.db"


@pytest.mark.parametrize("kind", DAMAGE)
def test_damage_is_found_before_the_first_write(path, kind):
    DAMAGE[kind](path, CHANCE)
    spoilt = path.read_bytes()
    with pytest.raises(DamagedError, match="restore a backup"), open_store(path, create=True) as store:
        store.claim()
    assert path.read_bytes() == spoilt


@pytest.mark.parametrize("kind", sorted(SPOILS.keys() - {"middle"}))
def test_damage_is_found_at_the_next_commit(path, kind):
    with open_store(path, create=True) as store:
        store.claim()
        store.append(events(100))  # which leaves a WAL that must not be folded in
        SPOILS[kind](path, CHANCE)
        spoilt = path.exists() and path.read_bytes()
        with pytest.raises(DamagedError):
            store.append(events(1))
    assert (path.exists() and path.read_bytes()) == spoilt


def test_a_vacuum_is_no_damage(path):
    with open_store(path, create=True) as store, closing(sqlite3.connect(path)) as db:
        store.claim()
        size = path.stat().st_size
        db.executescript("DELETE FROM log; VACUUM; PRAGMA wal_checkpoint(TRUNCATE)")
        assert path.stat().st_size < size
        assert store.append(events(1))
