"""A copy of a store as of one instant, in one SQLite file that is itself a store."""

import os
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path

from reliamon.core.errors import InputError
from reliamon.store import Commit, Location, open_store, schema
from reliamon.store.base import DamagedError
from reliamon.store.file_identity import HOME_KEY, NO_HOME
from reliamon.store.soundness import scan


def back_up(source: Location, target: Path) -> int:
    """Copies a store, and gives the number of records.

    `target` appears only once it is whole, verified and on the disk.
    """
    if target.exists() and not target.is_file():
        raise InputError(f"{target} is not a file; name one, such as {target / 'backup.db'}")
    wal = Path(f"{target.resolve()}-wal")
    if wal.exists() and wal.stat().st_size:  # SQLite would lay it over the copy
        raise InputError(f"{wal} shows that {target} is or was in use as a store; name another file")
    target = target.resolve()
    try:
        with tempfile.TemporaryDirectory(".partial", f".{target.name}.", target.parent) as folder:
            copy = Path(folder) / target.name
            try:
                if source.path:
                    _copy_pages(source.path, copy)
                else:
                    _copy_log(source, copy)
                records = _finish(copy)
            except DamagedError as error:  # the copy is faithful, so its damage is the store's
                raise DamagedError(
                    f"{str(error).replace(str(copy), str(source))}\nno backup was made"
                ) from None
            with copy.open("rb+") as file:
                os.fsync(file.fileno())
            copy.chmod(0o600)
            copy.replace(target)
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"cannot write {target}: {getattr(error, 'strerror', None) or error}") from None
    with suppress(OSError):  # not every system can sync a folder
        descriptor = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    return records


def _copy_pages(path: Path, copy: Path) -> None:
    with schema.explained(path):
        db = schema.connect(path, create=False)
    with closing(db), closing(sqlite3.connect(copy)) as out:
        try:
            db.backup(out)  # in one step, which is one read transaction and holds up no writer
        except sqlite3.DatabaseError:
            scan(db, path)  # tells a damaged store from a full disk
            raise


def _copy_log(source: Location, copy: Path) -> None:
    with (
        open_store(source, create=False) as store,
        store.atomic(write=False),
        open_store(copy, create=True) as out,
    ):
        for records in store.read():
            out.append(Commit(records))
        rest = Commit(alive=store.last_alive())
        rest.memory.update(store.memory())
        out.append(rest)


def _finish(copy: Path) -> int:
    with closing(sqlite3.connect(copy)) as db:
        scan(db, copy, "integrity_check")
    with open_store(copy, create=True) as store:
        records = sum(map(len, store.read()))
        # The session stays with the original, even if the copy is later written over the original's file.
        rest = Commit(client_id=schema.new_client_id(), subscriptions=(), forget_deliveries=True)
        if HOME_KEY in store.memory():
            rest.memory[HOME_KEY] = NO_HOME
        store.append(rest)
    with closing(sqlite3.connect(copy)) as db:
        db.execute("PRAGMA journal_mode = DELETE")  # one file, readable on a read-only disk
    return records
