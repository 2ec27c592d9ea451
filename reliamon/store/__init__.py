"""Keeps the event log, which is the only truth. Everything else is derived from it.

`open_store` gives a `Store` for a `Location`. The `Store` reads and writes records in SQL that both backends
share, and `sqlite` and `postgres` add what differs. The daemon appends a `Commit` at a time, and readers take
the records after their position, in the order of the log. `rows` encodes each `RecordKind`. An import is
first `Staged` in temporary tables, and `importing` then logs it whole or not at all. `backup` and `export`
copy a log, and `cache` keeps what can be derived again.
"""

from importlib import import_module
from pathlib import Path
from types import ModuleType

from reliamon.store.base import BusyError, Commit, ImportRequest, ImportResult, Session, StoreError
from reliamon.store.location import Location
from reliamon.store.log import Store
from reliamon.store.sqlite import SqliteStore
from reliamon.store.staging import Staged

__all__ = [
    "BusyError",
    "Commit",
    "ImportRequest",
    "ImportResult",
    "Location",
    "Session",
    "Staged",
    "Store",
    "StoreError",
    "open_store",
    "store_exists",
]


def open_store(location: Location | Path, *, create: bool) -> Store:
    """Opens a store. Without `create`, it is read-only and must already exist."""
    if path := location if isinstance(location, Path) else location.path:
        return SqliteStore(path, create=create)
    store: Store = _postgres_module().PostgresStore(location, create=create)
    return store


def store_exists(location: Location) -> bool:
    """Whether a store has been made at a location. It raises `StoreError` if a server does not tell."""
    if location.path:
        return location.path.exists()
    return bool(_postgres_module().exists(location))


def _postgres_module() -> ModuleType:
    try:
        import_module("psycopg")
    except ImportError:
        raise StoreError(
            "a store in PostgreSQL needs psycopg; run: pip install 'reliamon[postgresql]'"
        ) from None
    return import_module("reliamon.store.postgres")
