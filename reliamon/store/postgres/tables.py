"""The schema `reliamon`: its format, and how it is recognised and created."""

from contextlib import closing

from reliamon.store import schema
from reliamon.store.base import StoreError
from reliamon.store.location import Location
from reliamon.store.postgres.connection import PostgresConnection

# The first five are as in SQLite.
_TABLES = """
    CREATE TABLE log (
        seq bigint PRIMARY KEY, kind smallint NOT NULL, component integer, state smallint,
        time bigint, received bigint NOT NULL, text text);
    CREATE TABLE components (id integer PRIMARY KEY, name text NOT NULL UNIQUE);
    CREATE TABLE deliveries (total bigint PRIMARY KEY, fingerprints bytea NOT NULL);
    CREATE TABLE daemon (
        client_id text NOT NULL, subscriptions text NOT NULL, alive bigint, swept bigint NOT NULL);
    CREATE TABLE memory (key bytea NOT NULL, value text NOT NULL);
    CREATE INDEX ON memory USING hash (key);  -- a key can be too long for a B-tree
    CREATE TABLE commits (
        writer text PRIMARY KEY, number bigint NOT NULL, after bigint NOT NULL, made timestamptz NOT NULL);
    CREATE TABLE lease (holder text NOT NULL, expires timestamptz NOT NULL);
    INSERT INTO lease VALUES ('', '-infinity');
    CREATE TABLE reliamon_format (version integer NOT NULL)"""

TAKE_TURN = f"""SELECT 1 FROM daemon FOR UPDATE;
    UPDATE reliamon_format SET version = {schema.FORMAT_VERSION} WHERE version < {schema.FORMAT_VERSION}"""
"""Writers hold this lock from numbering their records to the commit, so numbers appear in order.

A write also leaves the store in the present format.
"""


def exists(location: Location) -> bool:
    with closing(PostgresConnection(location)) as link, link.transaction(write=False):
        return not _is_blank(link)


def prepare(link: PostgresConnection, *, create: bool) -> None:
    with link.transaction(write=False):
        if not _is_blank(link):
            return
    if not create:
        raise schema.absent(link.location)
    with link.transaction(write=True):
        link.execute("SET LOCAL lock_timeout = 0")
        link.execute("SELECT pg_advisory_xact_lock(?)", [schema.APPLICATION_ID])
        if not _is_blank(link):  # another process came first
            return
        (encoding,) = link.execute("SHOW server_encoding").fetchone()
        if encoding not in ("UTF8", "SQL_ASCII"):
            raise StoreError(
                f"the database {link.location} has the encoding {encoding}, which cannot hold every name; "
                "make one with: createdb --encoding UTF8 --template template0"
            )
        # IF NOT EXISTS would need the right to create schemas even where one has been made for us.
        if not link.execute("SELECT 1 FROM pg_namespace WHERE nspname = 'reliamon'").fetchone():
            link.execute("CREATE SCHEMA reliamon")
        link.execute(_TABLES)
        link.execute("INSERT INTO daemon VALUES (?, '[]', NULL, 0)", [schema.new_client_id()])
        link.execute("INSERT INTO reliamon_format VALUES (?)", [schema.FORMAT_VERSION])


def _is_blank(link: PostgresConnection) -> bool:
    """Whether the schema is absent or empty. It raises unless it is that, or a store in our format."""
    found = link.execute(
        "SELECT relname FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace WHERE nspname = 'reliamon'"
    ).fetchall()
    if not found:
        return True
    if ("reliamon_format",) not in found:
        raise StoreError(
            f"the schema reliamon in {link.location} is not a reliamon store, and is left as it is; "
            "name another database"
        )
    (version,) = link.execute("SELECT max(version) FROM reliamon.reliamon_format").fetchone()
    schema.check_format(link.location, version)
    return False
