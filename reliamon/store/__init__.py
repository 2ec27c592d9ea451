"""The event log, which is the only truth."""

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
]


def open_store(location: Location | Path, *, create: bool) -> Store:
    """Without `create` the store is read-only, and must exist."""
    if path := location if isinstance(location, Path) else location.path:
        return SqliteStore(path, create=create)
    store: Store = postgres_module().PostgresStore(location, create=create)
    return store


def postgres_module() -> ModuleType:
    try:
        import_module("psycopg")
    except ImportError:
        raise StoreError(
            "a store in PostgreSQL needs psycopg; run: pip install 'reliamon[postgresql]'"
        ) from None
    return import_module("reliamon.store.postgres")
