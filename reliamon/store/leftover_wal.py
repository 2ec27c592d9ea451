"""Notices the write-ahead log of an earlier store beside a restored backup. SQLite would mix the two."""

from functools import cache
from pathlib import Path

from reliamon.store.base import StoreError

_VERSIONS = slice(18, 20)
"""Where SQLite's header has its write and read versions: 2 with a write-ahead log, and 1 in a backup."""


@cache  # to close a file drops this process's locks on it, so look only before our first connection
def refuse_leftover_wal(path: Path) -> None:
    wal = Path(f"{path}-wal")
    try:
        if not wal.stat().st_size:
            return
        with path.open("rb") as file:
            header = file.read(_VERSIONS.stop)
    except OSError:  # there is no such log, or SQLite is about to say what is wrong with the store
        return
    if header[_VERSIONS] == b"\1\1":
        raise StoreError(
            f"{path} is a backup, but {wal} is left from an earlier store, and would damage it; "
            f"move {wal.name} and {path.name}-shm to another folder"
        )
