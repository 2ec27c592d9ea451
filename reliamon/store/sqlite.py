"""The log in one SQLite file."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from reliamon.store import schema
from reliamon.store.base import StoreError
from reliamon.store.file_identity import file_home
from reliamon.store.log import Database, Row, Store
from reliamon.store.soundness import Soundness

_BUSY_MILLISECONDS = 500  # short, because the daemon retries and must stay able to stop
_CHECKPOINT_PAGES = 1000  # SQLite's default, which `schema` turns off for every other writer


class SqliteStore(Store):
    def __init__(self, path: Path, *, create: bool) -> None:
        super().__init__()
        self._path = path
        self._writable = create
        self._claim: sqlite3.Connection | None = None
        self._soundness: Soundness | None = None
        with schema.explained(path):
            self._db = schema.connect(path, create=create)
            if create:
                self._db.execute(f"PRAGMA busy_timeout = {_BUSY_MILLISECONDS}")

    def close(self) -> None:
        with self._mutex, schema.explained(self._path):
            soundness, self._soundness = self._soundness, None
            if soundness:
                soundness.close(self._db)
            else:
                self._db.close()
            if self._claim is not None:
                self._claim.close()

    def claim(self) -> None:
        with self._mutex, schema.explained(self._path):
            if self._claim is None:
                self.was_claimed_here = Path(f"{self._path.resolve()}.lock").exists()
                self._claim = schema.lock(self._path)
            self._db.execute(f"PRAGMA wal_autocheckpoint = {_CHECKPOINT_PAGES}")
            self._soundness = self._soundness or Soundness(self._path)
            self._soundness.check()

    def home(self) -> str:
        with schema.explained(self._path):
            return file_home(self._path)

    def holds_claim(self) -> bool:
        return self._claim is not None

    @contextmanager
    def _workbench(self, db: sqlite3.Connection) -> Iterator[None]:
        with schema.explained(self._path):
            schema.attach(db, self._path, writable=self._writable)
            with closing(db):  # before our own connection, which as the last one folds the WAL into the file
                yield

    @contextmanager
    def _begin(self, *, write: bool) -> Iterator[Database]:
        with schema.explained(self._path):
            if write and self._soundness:
                self._soundness.check()
            with schema.writing(self._db) if write else schema.transaction(self._db):
                yield self._db

    def _insert(self, db: Database, rows: list[Row], *, after: int) -> None:
        db.executemany(f"{schema.INSERT} VALUES (?,?,?,?,?,?)", rows)

    def _damaged(self, cause: str) -> StoreError:
        return schema.damaged(self._path, cause)
