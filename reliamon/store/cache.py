"""The cache: a SQLite file of values that were worked out from the log, and that may be deleted at any time.

It holds plain values by key, each with a checksum. What they mean is the business of `app/packing.py`.
"""

import hashlib
import marshal
import sqlite3
import sys
import zlib
import zoneinfo
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from reliamon.core.errors import InputError
from reliamon.store import schema
from reliamon.store.location import Location

_PATIENCE_SECONDS = 600
"""Another process that is building the cache will be done sooner than we would be."""
_SHAPING = (
    "app/packing.py",
    "app/summarising.py",
    "core/*.py",
    "core/estimate/evidence.py",
    "core/estimate/totals.py",
    "core/history/**/*.py",
    "core/sla/calendars.py",
    "store/rows.py",
)

Key = tuple[object, ...]
"""Its first part is a word for the kind of value."""


class CacheError(InputError):
    """The cache cannot be used as it is. The log is not affected."""


class DamagedCacheError(CacheError):
    """Only a new file helps."""


def cache_path(location: Location) -> Path:
    return location.cache(".cache")


class Cache:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def get(self, key: Key) -> Any:
        """The value, or `None` if there is none."""
        text = ascii(key)
        row = self._db.execute("SELECT checksum, value FROM parts WHERE key = ?", [text]).fetchone()
        if row and (type(row[1]) is not bytes or row[0] != _checksum(text, row[1])):
            raise DamagedCacheError("it is damaged: a checksum is wrong")
        return row and marshal.loads(row[1])

    def need(self, key: Key) -> Any:
        """A value that another one refers to."""
        if (value := self.get(key)) is None:
            raise DamagedCacheError("it is damaged: a part is missing")
        return value

    def put(self, key: Key, value: object) -> None:
        text, packed = ascii(key), marshal.dumps(value)  # type: ignore[arg-type]
        self._db.execute(
            "INSERT OR REPLACE INTO parts VALUES (?, ?, ?)", [text, _checksum(text, packed), packed]
        )

    def clear(self, kind: str | None = None) -> None:
        self._db.execute("DELETE FROM parts WHERE key GLOB ?", [f"({kind!a},*" if kind else "*"])


@contextmanager
def read_cache(location: Location) -> Iterator[Cache]:
    """One consistent view of it. It raises `CacheError` if there is none that this version wrote."""
    path = cache_path(location)
    if not path.is_file():
        raise CacheError("there is none yet")
    with _explained(), closing(_connect(path, "ro")) as db, schema.transaction(db):
        if Cache(db).get(("program",)) != program_stamp():
            raise CacheError("another version wrote it")
        yield Cache(db)


@contextmanager
def write_cache(location: Location) -> Iterator[Cache]:
    """All or nothing. It makes the file if need be, and empties one that another version wrote."""
    path = cache_path(location)
    with _explained():
        path.parent.mkdir(parents=True, exist_ok=True)
        schema.create_private(path)  # it tells all that the store does
        with closing(_connect(path, "rw")) as db:
            db.execute("PRAGMA journal_mode = WAL")  # so that readers need not wait
            db.execute("PRAGMA synchronous = NORMAL")
            with schema.transaction(db, "IMMEDIATE"):
                db.execute("CREATE TABLE IF NOT EXISTS parts (key TEXT UNIQUE, checksum INTEGER, value BLOB)")
                opened = Cache(db)
                if opened.get(("program",)) != program_stamp():
                    opened.clear()
                    opened.put(("program",), program_stamp())
                yield opened


def delete_cache(location: Location) -> None:
    for ending in ("", "-wal", "-shm"):
        with suppress(OSError):
            Path(f"{cache_path(location)}{ending}").unlink()


@cache
def program_stamp() -> str:
    """From the source itself, so that nobody has to remember to raise a version.

    The rules of time zones count too, since a government may move working hours and maintenance with them.
    """
    package = Path(__file__).parent.parent
    parts: list[object] = [sys.version, sys.byteorder, import_module("tzdata").IANA_VERSION]
    parts += [path.read_bytes() for pattern in _SHAPING for path in sorted(package.glob(pattern))]
    for folder in zoneinfo.TZPATH:
        with suppress(OSError), Path(folder, "tzdata.zi").open("rb") as file:
            parts.append(file.readline())
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    address = f"{path.resolve().as_uri()}?mode={mode}"
    return sqlite3.connect(address, uri=True, timeout=_PATIENCE_SECONDS, isolation_level=None)


def _checksum(key: str, value: bytes) -> int:
    return zlib.crc32(value, zlib.crc32(key.encode()))


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CacheError(error.strerror) from error
    except (sqlite3.Error, UnicodeDecodeError) as error:  # SQLite's message may quote a damaged schema
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            raise CacheError(str(error)) from error
        raise DamagedCacheError(f"it is damaged: {error}") from error
