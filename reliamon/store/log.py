"""Reads and writes the log, in SQL that SQLite and PostgreSQL both understand."""

import json
import sqlite3
import struct
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Protocol, Self

from reliamon.core.history.assets import AssetRegister
from reliamon.core.history.imports.ledger import ImportLedger
from reliamon.core.history.imports.undoing import Undone
from reliamon.core.history.records import Correction, Event, Import, ImportUndo, Origin, Record, State, Undo
from reliamon.core.history.states import STATES_BY_WORD
from reliamon.store import schema
from reliamon.store.base import KEPT_DELIVERIES, Commit, ImportRequest, ImportResult, Session, StoreError
from reliamon.store.importing import RemoteLog, add_import, undo_import
from reliamon.store.rows import decode, encode, read_ledger
from reliamon.store.staging import Staged

_READ_BATCH = 10_000
_LAST = 2**63 - 1
_STATES = {state.value: state for state in STATES_BY_WORD.values()}
_ORIGINS = {origin.value: origin for origin in Origin}
# sqlite3 binds an exact int several times faster than a subclass of it.
_PLAIN = tuple(range(max(*State, *Origin) + 1))
_PLAIN_REQUEST = ImportRequest()
Row = tuple[Any, ...]


class Database(Protocol):
    """A connection to either kind of database. In its SQL, `?` stands for a value."""

    def execute(self, sql: str, values: Sequence[Any] = ..., /) -> Any: ...

    def executemany(self, sql: str, rows: Iterable[Sequence[Any]], /) -> Any: ...


class Store(ABC):
    """A handle on the log, with its own reading position. Any thread may use it."""

    def __init__(self) -> None:
        self.position = 0
        """The number of the last record that this handle has given or passed."""
        self.was_claimed_here = True
        """After `claim`, False if it is plain that no daemon has claimed the store in this place before."""
        self._atomic: Database | None = None
        self._mutex = threading.Lock()
        self._names: dict[int, str] = {}
        self._ids: dict[str, int] = {}
        self._undone = Undone()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def claim(self) -> None:
        """Makes this the store's only daemon, until the handle is closed or the process dies.

        On a server the claim is a lease. Once that is lost, the handle can never write again.
        """

    @abstractmethod
    def holds_claim(self) -> bool:
        """Whether this handle is still the store's daemon.

        It never waits. A caller that has asked once must keep asking, or it is taken to hang and loses its
        lease.
        """

    @abstractmethod
    def home(self) -> str:
        """Identifies the store's place: the text is the same at each opening, and differs for any copy."""

    def release(self) -> None:  # noqa: B027
        """Hands a lease back before the handle is closed."""

    def hurry(self) -> None:  # noqa: B027
        """Makes the handle give up on a silent server within seconds, as a daemon must."""

    @abstractmethod
    def _workbench(self, db: sqlite3.Connection) -> AbstractContextManager[RemoteLog | None]:
        """Attaches the log to an import's connection.

        A store on a server makes a scratch log there instead, and gives the way to the real one.
        """

    @abstractmethod
    def _begin(self, *, write: bool) -> AbstractContextManager[Database]:
        """Begins a transaction that sees one view of the log, and raises `StoreError`. Writers take turns."""

    @abstractmethod
    def _insert(self, db: Any, rows: list[Row], *, after: int) -> None:
        """Adds rows to the log. `after` is the number of its last row so far."""

    @abstractmethod
    def _damaged(self, cause: str) -> StoreError: ...

    @contextmanager
    def _transaction(self, *, write: bool) -> Iterator[Database]:
        with self._mutex:
            if self._atomic is not None:
                yield self._atomic
            else:
                with self._begin(write=write) as db:
                    yield db

    @contextmanager
    def atomic(self, *, write: bool) -> Iterator[None]:
        """Makes this handle's calls one transaction. After a failure inside it, it can only be closed."""
        with self._begin(write=write) as self._atomic:
            try:
                yield
            finally:
                self._atomic = None

    def read(self, until: int | None = None) -> Iterator[list[Record]]:
        """Yields the records past this handle's position, in batches, up to the position `until` if given."""
        while records := self._read_batch(_LAST if until is None else until):
            yield records
            if len(records) < _READ_BATCH:  # else a reader could chase a busy daemon for ever
                return

    def read_standing(self, until: int | None = None) -> Iterator[list[Record]]:
        """As `read`, for a monitor: it leaves out the imports that were undone before the reading began.

        A later undo is given as a record, which tells the monitor that it has to be built anew.
        """
        if self.position == 0:
            self._undone = Undone(self.undos())
        for records in self.read(until):
            yield list(self._undone.standing(records))

    def append(self, commit: Commit) -> bool:
        """Writes durably, and says whether the position has moved past the new records.

        It has not if unread records come before them. `read` then gives both, in the order of the log.
        After a failure, try again with the same object: it is then written once, even if a reply was lost.
        """
        with self._transaction(write=True) as db:
            last = self._write(db, commit)
        if last != self.position:
            return False
        self.position += len(commit.records)
        return True

    def add_import(
        self, staged: Staged, request: ImportRequest = _PLAIN_REQUEST, *, dry_run: bool = False
    ) -> ImportResult:
        """Adds the events that change what earlier imports said, and an `Import` record: all or nothing.

        It may raise `ClashError`. The position stays where it is, so `read` gives what was added.
        """
        with self._workbench(staged.db) as remote:
            return add_import(staged, request, remote, dry_run=dry_run)

    def undo_import(self, record: Import, *, author: str | None, now: int) -> ImportUndo:
        """Logs the undo of one of `imports()`, so that it no longer stands."""
        with Staged() as staged, self._workbench(staged.db) as remote:
            return undo_import(staged, record, author, now, remote)

    def imports(self) -> ImportLedger:
        with self._transaction(write=False) as db:
            try:
                return read_ledger(db)
            except (LookupError, TypeError, ValueError) as error:
                raise self._damaged("a bad record of an import") from error

    def undos(self, after: int = 0) -> list[ImportUndo]:
        """The undos of imports among the records after the number `after`."""
        found = self._select("kind = ?", [schema.RecordKind.IMPORT_UNDO.value], after)
        return [each for each in found if isinstance(each, ImportUndo)]

    def corrections(self, after: int = 0, until: int = _LAST) -> list[Correction | Undo]:
        """The corrections and their undos after one number, up to and including another."""
        kinds = [schema.RecordKind.CORRECTION.value, schema.RecordKind.UNDO.value]
        found = self._select("kind IN (?, ?) AND seq <= ?", [*kinds, until], after)
        return [each for each in found if isinstance(each, Correction | Undo)]

    def history_of(self, names: Sequence[str]) -> list[Record]:
        """The events that were logged under these names, and all imports, without what has been undone."""
        kinds = [schema.RecordKind.IMPORT.value, schema.RecordKind.IMPORT_UNDO.value]
        named = f"SELECT id FROM components WHERE name IN ({', '.join('?' * len(names))})"
        found = self._select(f"kind IN (?, ?) OR component IN ({named})", [*kinds, *names], 0)
        return list(Undone([each for each in found if isinstance(each, ImportUndo)]).standing(found))

    def _select(self, condition: str, values: Sequence[Any], after: int) -> list[Record]:
        with self._transaction(write=False) as db:
            rows = db.execute(
                "SELECT kind, component, state, time, received, text FROM log "
                f"WHERE seq > ? AND ({condition}) ORDER BY seq",
                [after, *values],
            ).fetchall()
            self._learn_names(db)
        return self._records(rows, after)

    def component_names(self, without: Import | None = None) -> set[str]:
        """The names of the components that have an event.

        It leaves out those that only undone imports, or the import `without`, brought. It has both names of
        one that was renamed.
        """
        ledger = self.imports()
        doubtful = {name for each in ledger.imports for name in each.components}
        doubtful.difference_update(*(each.components for each in ledger.standing if each != without))
        with self._transaction(write=False) as db:
            self._learn_names(db)
            if doubtful:
                heard = "SELECT DISTINCT component FROM log WHERE kind < ? AND kind != ?"
                for (number,) in db.execute(
                    heard, [schema.FIRST_RECORD_KIND, Origin.IMPORTED.value]
                ).fetchall():
                    doubtful.discard(self._names[number])
        names = self._ids.keys() - doubtful
        return names | set(map(AssetRegister(self.corrections()).current, names))

    def numbered(self, after: int, limit: int) -> list[tuple[int, Record]]:
        """Gives the records after a number, each with its own number. The reading position does not move."""
        with self._transaction(write=False) as db:
            rows = db.execute(
                "SELECT * FROM log WHERE seq > ? ORDER BY seq LIMIT ?", [after, limit]
            ).fetchall()
            self._learn_names(db)
        return list(
            zip([row[0] for row in rows], self._records([row[1:] for row in rows], after), strict=True)
        )

    def last_number(self) -> int:
        """The number of the newest record, or 0 if the log is empty."""
        with self._transaction(write=False) as db:
            return int(db.execute("SELECT coalesce(max(seq), 0) FROM log").fetchone()[0])

    def swept(self) -> int:
        with self._transaction(write=False) as db:
            return int(db.execute("SELECT swept FROM daemon").fetchone()[0])

    def last_alive(self) -> int | None:
        """The last instant at which a daemon was connected. No live event was received later."""
        with self._transaction(write=False) as db:
            alive: int | None = db.execute("SELECT alive FROM daemon").fetchone()[0]
            return alive

    def unwatched_since(self) -> int | None:
        """Where the next gap starts: just after the last message, which must not count as inside it."""
        alive = self.last_alive()
        return None if alive is None else alive + 1

    def session(self) -> Session:
        with self._transaction(write=False) as db:
            client_id, subscriptions = db.execute("SELECT client_id, subscriptions FROM daemon").fetchone()
            packed = b"".join(
                row[0] for row in db.execute("SELECT fingerprints FROM deliveries ORDER BY total")
            )
        deliveries = struct.unpack(f"<{len(packed) // 8}Q", packed)[-KEPT_DELIVERIES:]
        return Session(client_id, tuple(json.loads(subscriptions)), deliveries)

    def memory(self) -> dict[str, str]:
        """What sources have learnt, as of the last commit."""
        with self._transaction(write=False) as db:
            rows = db.execute("SELECT key, value FROM memory")
            return {key.decode(errors="surrogatepass"): value for key, value in rows}

    def _read_batch(self, until: int) -> list[Record]:
        with self._transaction(write=False) as db:
            rows = db.execute(
                "SELECT kind, component, state, time, received, text FROM log WHERE seq > ? "
                "AND seq <= ? ORDER BY seq LIMIT ?",
                [self.position, until, _READ_BATCH],
            ).fetchall()
            if not rows:
                return []
            (position,) = db.execute(
                "SELECT seq FROM log WHERE seq > ? ORDER BY seq LIMIT 1 OFFSET ?",
                [self.position, len(rows) - 1],
            ).fetchone()
            self._learn_names(db)
        records = self._records(rows, self.position)
        self.position = position
        return records

    def _records(self, rows: list[Row], after: int) -> list[Record]:
        names, make = self._names, tuple.__new__  # twice as fast as calling Event
        try:
            return [
                make(Event, (names[component], _STATES[state], time, received, _ORIGINS[kind], text))
                if kind < schema.FIRST_RECORD_KIND
                else decode(kind, state, time, received, text)
                for kind, component, state, time, received, text in rows
            ]
        except (LookupError, TypeError, ValueError) as error:
            raise self._damaged(f"a bad record after number {after}") from error

    def _learn_names(self, db: Database) -> None:
        """Reads the component names that are new to this handle.

        Ids count from 1 without holes, and never change.
        """
        new = db.execute("SELECT id, name FROM components WHERE id > ?", [len(self._names)]).fetchall()
        self._names.update(new)
        self._ids.update((name, number) for number, name in new)

    def _register(self, db: Database, names: Iterable[str]) -> dict[str, int]:
        """Inserts the new component names, and gives their ids.

        The handle learns them later, once they are durable.
        """
        if not (unknown := dict.fromkeys(name for name in names if name not in self._ids)):
            return {}
        self._learn_names(db)
        fresh = (name for name in unknown if name not in self._ids)
        new = {name: number for number, name in enumerate(fresh, len(self._names) + 1)}
        db.executemany("INSERT INTO components (name, id) VALUES (?, ?)", new.items())
        return new

    def _write(self, db: Database, commit: Commit) -> int:
        """Writes a commit, and gives the number of the last record before it."""
        last: int = db.execute("SELECT coalesce(max(seq), 0) FROM log").fetchone()[0]
        if commit.records:
            self._insert(db, self._rows(db, commit.records), after=last)
        self._note_deliveries(db, commit)
        if commit.memory:
            memory = [(key.encode(errors="surrogatepass"), value) for key, value in commit.memory.items()]
            db.executemany("DELETE FROM memory WHERE key = ?", [row[:1] for row in memory])
            db.executemany("INSERT INTO memory VALUES (?, ?)", [row for row in memory if row[1] is not None])
        if commit.dropped:
            db.executemany("DELETE FROM log WHERE seq = ?", [(seq,) for seq in commit.dropped])
        for column in ("swept", "client_id", "alive"):
            if (value := getattr(commit, column)) is not None:
                db.execute(f"UPDATE daemon SET {column} = ?", [value])
        if commit.subscriptions is not None:
            db.execute("UPDATE daemon SET subscriptions = ?", [json.dumps(commit.subscriptions)])
        return last

    def _rows(self, db: Database, records: list[Record]) -> list[Row]:
        ids, new = self._ids, self._register(db, [each[0] for each in records if isinstance(each, Event)])
        rows: list[Row] = []
        for record in records:
            if isinstance(record, Event):
                name, state, time, received, origin, reason = record
                rows.append(
                    (_PLAIN[origin], ids.get(name) or new[name], _PLAIN[state], time, received, reason)
                )
            else:
                rows.append(encode(record))
        return rows

    def _note_deliveries(self, db: Database, commit: Commit) -> None:
        if commit.forget_deliveries:
            db.execute("DELETE FROM deliveries")
        if count := len(commit.deliveries):
            (total,) = db.execute("SELECT coalesce(max(total), 0) + ? FROM deliveries", [count]).fetchone()
            packed = struct.pack(f"<{count}Q", *commit.deliveries)
            db.execute("INSERT INTO deliveries VALUES (?, ?)", [total, packed])
            db.execute("DELETE FROM deliveries WHERE total <= ?", [total - KEPT_DELIVERIES])
