"""Notices damage to a SQLite store. SQLite itself would go on committing to the WAL of a ruined file.

The file's identity, header and size are checked before each commit. A start scans every page of a store of
up to 32 MiB, and a backup those of any store. SQLite has no checksums, so a changed value in a well-formed
page goes unnoticed.
"""

import os
import sqlite3
import struct
from contextlib import closing, suppress
from pathlib import Path

from reliamon.store import schema
from reliamon.store.base import DamagedError, StoreError

QUICK_BYTES = 32 * 2**20
"""A file up to this size is scanned before the first write. A larger one would delay the start."""
_HEADER = struct.Struct("!18s10xI36xI")  # the format and the page size, the pages, the application


def reader(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True, timeout=1, check_same_thread=False)


def scan(db: sqlite3.Connection, path: Path, pragma: str = "quick_check") -> None:
    """Reads every page, and raises `DamagedError` at the first fault."""
    with schema.explained(path):
        (verdict,) = db.execute(f"PRAGMA {pragma}(1)").fetchone()
    if verdict != "ok":
        raise schema.damaged(path, verdict.splitlines()[-1])


class Soundness:
    """Watches the file of a daemon. Damage is final: nothing more is written, not even on closing."""

    def __init__(self, path: Path) -> None:
        self._path, self._damage = path, ""
        self._holder = reader(path)  # while it is open, a writer that closes leaves the WAL as it is
        self._holder.execute("PRAGMA user_version").fetchall()
        self._file = path.open("rb", buffering=0)  # kept, since to close it drops this process's locks
        self._format = self._file.read(18)
        self._stat = path.stat()
        if self._stat.st_size <= QUICK_BYTES:
            self._scan()

    def check(self) -> None:
        """Raises `DamagedError` if the file's identity, header or size is wrong. Each commit calls it."""
        if not self._damage and (cause := self._glance()):
            self._damage = str(schema.damaged(self._path, cause))
        if self._damage:
            raise DamagedError(self._damage)

    def close(self, writer: sqlite3.Connection) -> None:
        sound = not self._damage and not self._glance()
        for each in (self._holder, writer) if sound else (writer, self._holder):
            each.close()
        self._file.close()

    def _glance(self) -> str | None:
        try:
            stat = self._path.stat()
        except FileNotFoundError:
            return "it was removed"
        if not os.path.samestat(stat, self._stat):
            return "it was replaced"
        self._file.seek(0)
        form, pages, application = _HEADER.unpack(self._file.read(_HEADER.size).ljust(_HEADER.size))
        # A new store's id is still in the WAL, and a checkpoint counts pages before it writes them.
        if form != self._format or application not in (0, schema.APPLICATION_ID):
            return "its header has changed"
        if stat.st_size < min(self._stat.st_size, pages * int.from_bytes(form[16:])):
            return "it was cut short"
        self._stat = stat
        return None

    def _scan(self) -> None:
        # A new connection has no pages cached. Faults other than damage are the writer's to report.
        with suppress(StoreError, sqlite3.Error), closing(reader(self._path)) as db:
            try:
                scan(db, self._path)
            except DamagedError as error:
                self._damage = str(error)
