"""The `Store` that keeps its log in PostgreSQL."""

import secrets
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

from reliamon.core.history.records import Origin
from reliamon.store import schema
from reliamon.store.base import Commit, DamagedError, StoreError, UnreachableError
from reliamon.store.location import Location
from reliamon.store.log import Database, Row, Store
from reliamon.store.postgres import tables
from reliamon.store.postgres.connection import PostgresConnection
from reliamon.store.postgres.lease import SILENCE_SECONDS, Lease

_IMPORT_PATIENCE_SECONDS = 600.0
_SETTLE_SECONDS = 10.0
"""How long a command tries to learn whether a commit with no reply was made."""


class PostgresStore(Store):
    def __init__(self, location: Location, *, create: bool) -> None:
        super().__init__()
        self._location, self._writable = location, create
        self._name = f"reliamon {secrets.token_hex(8)}"
        self._link, self._lease = PostgresConnection(location, self._name), Lease(location, self._name)
        self._unanswered: Commit | None = None
        """The commit that was sent last, until we know that it is made."""
        self._number = 0
        try:
            tables.prepare(self._link, create=create)
        except BaseException:
            self._link.close()
            raise

    def close(self) -> None:
        self.release()
        with self._mutex:
            self._link.close()

    def claim(self) -> None:
        if self._lease.taken:
            self._lease.check()
        else:
            self._lease.take()

    def holds_claim(self) -> bool:
        return self._lease.held()

    def home(self) -> str:
        """Identifies the database by its object ids.

        A physical replica has the same ones, but a restored dump or a cloned database has others.
        """
        ids = "SELECT oid, 'log'::regclass::oid FROM pg_database WHERE datname = current_database()"
        with self._transaction(write=False) as db:
            return "{}:{}".format(*db.execute(ids).fetchone())

    def release(self) -> None:
        self._lease.release()

    def hurry(self) -> None:
        self._link.patience = SILENCE_SECONDS

    def append(self, commit: Commit) -> bool:
        deadline = time.monotonic() + _SETTLE_SECONDS
        while True:
            try:
                in_step = super().append(commit)
            except StoreError as error:
                if self._unanswered is not commit or self._lease.taken or self._atomic:
                    raise  # a daemon tries again by itself
                if time.monotonic() > deadline:
                    raise UnreachableError(
                        f"{error}; it may be stored, so look before repeating it"
                    ) from None
                time.sleep(0.25)
            else:
                self._unanswered = None
                return in_step

    @contextmanager
    def _workbench(self, db: sqlite3.Connection) -> Iterator["_RemoteLog"]:
        with (
            schema.explained(self._location),
            closing(PostgresConnection(self._location, self._name)) as link,
        ):
            link.patience = _IMPORT_PATIENCE_SECONDS
            schema.create_tables(db)
            yield _RemoteLog(self, link)

    @contextmanager
    def _begin(self, *, write: bool) -> Iterator[Database]:
        if write:
            self._may_write()
        with self._link.transaction(write=write) as db:
            if write:
                self._take_turn(db)
            yield db

    def _may_write(self) -> None:
        if not self._writable:
            raise StoreError(f"cannot use the store {self._location}: it was opened readonly")
        if self._lease.taken:
            self._lease.check()

    def _take_turn(self, db: PostgresConnection) -> None:
        db.execute(tables.TAKE_TURN)
        if self._lease.taken:
            self._lease.check(db)

    def _write(self, db: Database, commit: Commit) -> int:
        """Writes a commit once.

        Each writer numbers its commits, and so can tell if one with no reply was made.
        """
        if commit is self._unanswered:
            made = "SELECT after FROM commits WHERE writer = ? AND number = ?"
            if row := db.execute(made, [self._name, self._number]).fetchone():
                return int(row[0])
        if self._number == 0:
            db.execute("DELETE FROM commits WHERE made < now() - interval '7 days'")
        last = super()._write(db, commit)
        if last < self.position:
            self._lease.give_up()  # which makes a daemon read the log afresh
            raise StoreError(f"the store {self._location} has lost records: it was restored, or failed over")
        db.execute(
            "INSERT INTO commits VALUES (?, ?, ?, now()) ON CONFLICT (writer) "
            "DO UPDATE SET number = excluded.number, after = excluded.after, made = excluded.made",
            [self._name, self._number + 1, last],
        )
        self._unanswered, self._number = commit, self._number + 1
        return last

    def _insert(self, db: PostgresConnection, rows: list[Row], *, after: int) -> None:
        db.copy("log", ((seq, *row) for seq, row in enumerate(rows, after + 1)))

    def _damaged(self, cause: str) -> StoreError:
        return DamagedError(f"{self._location} is damaged ({cause}), and is left as it is; restore a backup")


class _RemoteLog:
    """Lets an import be worked out in a scratch SQLite log, by the code that serves a SQLite store."""

    def __init__(self, store: PostgresStore, link: PostgresConnection) -> None:
        self._store, self._link = store, link

    def fetch(self, db: sqlite3.Connection, names: list[str]) -> None:
        with self._link.transaction(write=False) as link, schema.transaction(db):
            db.execute("DELETE FROM log")
            db.execute("DELETE FROM components")
            known = link.execute("SELECT name, id FROM components").fetchall()
            db.executemany("INSERT INTO components (name, id) VALUES (?, ?)", known)
            ids = dict(known)
            earlier = link.stream(
                "SELECT * FROM log WHERE kind IN (?, ?) OR kind = ? AND component = ANY(?::integer[])",
                [
                    schema.RecordKind.IMPORT.value,
                    schema.RecordKind.IMPORT_UNDO.value,
                    Origin.IMPORTED.value,
                    [ids[name] for name in names if name in ids],
                ],
            )
            db.executemany("INSERT INTO log VALUES (?,?,?,?,?,?,?)", earlier)

    def send(self, db: sqlite3.Connection, after: int) -> bool:
        self._store._may_write()
        with self._link.transaction(write=True) as link:
            # The upload comes before our turn, so that a running daemon hardly waits.
            link.execute("CREATE TEMP TABLE sent (LIKE log) ON COMMIT DROP")
            link.execute("CREATE TEMP TABLE named (number integer, name text) ON COMMIT DROP")
            link.copy("sent", db.execute("SELECT * FROM log WHERE seq > ?", [after]))
            link.copy("named", db.execute("SELECT id, name FROM components JOIN named USING (name)"))
            link.execute("ANALYZE sent, named; SET LOCAL lock_timeout = 0")
            (seen,) = link.execute("SELECT coalesce(max(seq), 0) FROM log").fetchone()
            if link.execute(schema.IMPORTS_AFTER, [after]).fetchone():
                return False
            self._store._take_turn(link)
            if link.execute(schema.IMPORTS_AFTER, [seen]).fetchone():
                return False
            link.execute(
                """INSERT INTO components
                SELECT (SELECT count(*) FROM components) + row_number() OVER (ORDER BY number), name
                FROM named n WHERE NOT EXISTS (SELECT 1 FROM components c WHERE c.name = n.name)"""
            )
            link.execute(
                """INSERT INTO log
                SELECT seq - ? + (SELECT coalesce(max(seq), 0) FROM log),
                    kind, id, state, time, received, text
                FROM sent LEFT JOIN (named JOIN components USING (name)) ON number = component""",
                [after],
            )
        return True
