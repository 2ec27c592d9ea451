"""The SQLite file: its format, and how it is recognised, created and locked."""

import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum, unique
from pathlib import Path

from reliamon.store.base import BusyError, DamagedError, StoreError, TakenError
from reliamon.store.leftover_wal import refuse_leftover_wal

FORMAT_VERSION = 2
"""The store's format.

Format 1 has the same tables, with fewer kinds of record. It is read as it is, and the first write raises it
to this one.
"""
APPLICATION_ID = int.from_bytes(b"RLMN")


@unique
class RecordKind(IntEnum):
    """The value of `log.kind` for each record that is not an event. Stores keep these numbers for ever.

    An event's kind is its `Origin`, which is always below `FIRST_RECORD_KIND`.
    """

    GAP = 16
    IMPORT = 17
    CORRECTION = 18
    UNDO = 19
    PARENT = 20
    RUN = 21
    LOSS = 22
    SILENCE = 26
    LABELS = 28
    IMPORT_UNDO = 30
    STATEMENT = 40


FIRST_RECORD_KIND = min(RecordKind).value

_TABLES = [
    # A gap keeps session_kept, start and end in `state`, `time` and `received`. An import keeps start and
    # end likewise, and a JSON object in `text`, which is where the other records keep all their fields.
    # An index would make each write ten times dearer.
    """CREATE TABLE log (
        seq INTEGER PRIMARY KEY, kind INTEGER NOT NULL, component INTEGER, state INTEGER,
        time INTEGER, received INTEGER NOT NULL, text TEXT)""",
    "CREATE TABLE components (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE)",
    # One row a commit; `total` counts the deliveries up to and including the row's own.
    "CREATE TABLE deliveries (total INTEGER PRIMARY KEY, fingerprints BLOB NOT NULL)",
    """CREATE TABLE daemon (
        client_id TEXT NOT NULL, subscriptions TEXT NOT NULL, alive INTEGER, swept INTEGER NOT NULL)""",
    # A key is a device's text, which need not be valid Unicode.
    "CREATE TABLE memory (key BLOB PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID",
]
INSERT = "INSERT INTO log (kind, component, state, time, received, text)"
_IMPORT_KINDS = f"{RecordKind.IMPORT}, {RecordKind.IMPORT_UNDO}"
IMPORTS_AFTER = f"SELECT 1 FROM log WHERE seq > ? AND kind IN ({_IMPORT_KINDS}) LIMIT 1"
ATTACHED = "store"
"""The store's name on an import's connection."""
PATIENCE_SECONDS = 30


def connect(path: Path, *, create: bool) -> sqlite3.Connection:
    if path.is_dir():
        raise StoreError(f"the store {path} is a folder; name a file, such as {path / 'reliamon.db'}")
    if create:
        path.parent.mkdir(parents=True, exist_ok=True)
    elif not path.exists():
        raise absent(path)
    if path.exists() and not path.stat().st_size and Path(f"{path.resolve()}.lock").exists():
        raise damaged(path, "it is empty, though a daemon has run on it")  # SQLite would delete its WAL
    if create:
        create_private(path.resolve())  # SQLite gives its own files the mode of the store
    refuse_leftover_wal(path.resolve())
    db = sqlite3.connect(
        f"{path.resolve().as_uri()}?mode={'rwc' if create else 'ro'}",
        uri=True,
        timeout=PATIENCE_SECONDS,
        isolation_level=None,
        check_same_thread=False,
    )
    try:
        blank = _is_blank(db, path)  # before any write, so that another program's file stays as it is
        if create:
            _prepare(db, path, blank=blank)
        elif blank:
            raise absent(path)
    except BaseException:
        db.close()
        raise
    return db


def attach(db: sqlite3.Connection, path: Path, *, writable: bool) -> None:
    """Gives a store's tables to a connection that has only temporary ones. `connect` has checked the file."""
    db.execute(f"ATTACH ? AS {ATTACHED}", [f"{path.resolve().as_uri()}?mode={'rw' if writable else 'ro'}"])
    _make_durable(db, ATTACHED)


def create_tables(db: sqlite3.Connection) -> None:
    for table in _TABLES:
        db.execute(table)


def _make_durable(db: sqlite3.Connection, name: str = "main") -> None:
    db.execute("PRAGMA fullfsync = ON")  # on macOS, a plain fsync leaves the data in the disk's cache
    db.execute(f"PRAGMA {name}.synchronous = FULL")
    db.execute(f"PRAGMA {name}.journal_size_limit = {16 * 2**20}")  # gives back the space that an import took
    # Before 3.51.3, SQLite can lose commits if a checkpoint starts on a WAL that an earlier one has emptied,
    # while another connection writes (sqlite.org/wal.html#walresetbug). So only the holder of the daemon's
    # lock makes them, each after a commit of its own. Otherwise the last connection to close does, alone.
    db.execute("PRAGMA wal_autocheckpoint = 0")


def create_private(path: Path) -> None:
    """Creates a file that only its owner can read.

    An existing file is not opened, since closing it would drop this process's locks on it.
    """
    with suppress(FileExistsError):
        path.touch(0o600, exist_ok=False)


def new_client_id() -> str:
    """Makes a random MQTT client id of 23 letters and digits, the most that every broker must accept."""
    return f"reliamon{secrets.token_hex(7)}"


def absent(path: object) -> StoreError:
    return StoreError(f"there is no store at {path} yet; `reliamon run` or `reliamon import` makes one")


def _is_blank(db: sqlite3.Connection, path: Path) -> bool:
    """Whether the file is still empty. Raises unless it is that, or a store in our format."""
    application, version, tables = db.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    # SQLite takes a file of one byte for an empty database.
    if (application, version, tables) == (0, 0, 0) and path.stat().st_size != 1:
        return True
    if application != APPLICATION_ID:
        raise StoreError(f"{path} is not a reliamon store, and is left as it is; name another file")
    check_format(path, version)
    return False


def check_format(store: object, version: int | None) -> None:
    if version not in range(1, FORMAT_VERSION + 1):
        raise StoreError(
            f"the store {store} has format {version}, and this reliamon reads formats up to "
            f"{FORMAT_VERSION}; upgrade reliamon"
        )


def _prepare(db: sqlite3.Connection, path: Path, *, blank: bool) -> None:
    if db.execute("PRAGMA journal_mode = WAL").fetchone()[0] != "wal":  # SQLite refuses without an error
        raise StoreError(f"SQLite cannot keep a write-ahead log for {path}; put the store on a local disk")
    _make_durable(db)
    if not blank:
        return
    with transaction(db, "IMMEDIATE"):
        if _is_blank(db, path):  # another process may have come first
            create_tables(db)
            db.execute("INSERT INTO daemon VALUES (?, '[]', NULL, 0)", [new_client_id()])
            db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def lock(path: Path) -> sqlite3.Connection:
    """Holds the daemon's lock until the result is closed.

    SQLite's own lock on a file beside the store is portable, dies with the process, and unlike `flock`
    is not inherited by a child that outlives it.
    """
    file = Path(f"{path.resolve()}.lock")
    create_private(file)
    holder = sqlite3.connect(file, timeout=0, isolation_level=None, check_same_thread=False)
    try:
        holder.execute("PRAGMA journal_mode = OFF")
        holder.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        holder.close()
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        raise TakenError(
            f"another reliamon is already running on the store {path}; stop it, or name another store"
        ) from None
    return holder


@contextmanager
def writing(db: sqlite3.Connection, name: str = "main") -> Iterator[None]:
    """A transaction that holds the write lock, and leaves the store in the present format."""
    with transaction(db, "IMMEDIATE"):
        if db.execute(f"PRAGMA {name}.user_version").fetchone()[0] < FORMAT_VERSION:
            db.execute(f"PRAGMA {name}.user_version = {FORMAT_VERSION}")
        yield


@contextmanager
def transaction(db: sqlite3.Connection, mode: str = "DEFERRED") -> Iterator[None]:
    db.execute(f"BEGIN {mode}")
    try:
        yield
        db.execute("COMMIT")
    finally:
        if db.in_transaction:
            db.execute("ROLLBACK")


@contextmanager
def explained(path: object) -> Iterator[None]:
    """Turns SQLite's and the system's errors into ones that name the store."""
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise damaged(path, error) from error
        kind = BusyError if code == sqlite3.SQLITE_BUSY else StoreError
        raise kind(f"cannot use the store {path}: {error}") from error


def damaged(path: object, cause: object) -> DamagedError:
    return DamagedError(
        f"{path} is damaged or is not a reliamon store ({cause}), and is left as it is; "
        "restore a backup, or name another file"
    )
