"""Keeps the log in PostgreSQL, where several machines can share it.

`PostgresStore` is the `Store`, and sends its statements through a `PostgresConnection`, which reconnects by
itself. `tables` creates and recognises the schema. Only the daemon that holds the `Lease` is active, and each
of its writes checks the lease, so that a deposed daemon can write nothing.
"""

from reliamon.store.postgres.log import PostgresStore
from reliamon.store.postgres.tables import exists

__all__ = ["PostgresStore", "exists"]
