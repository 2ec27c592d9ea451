"""A connection to PostgreSQL that comes back by itself, never waits for ever, and carries any text."""

import ipaddress
import os
import re
import time
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.abc import Buffer
from psycopg.adapt import Dumper, Loader
from psycopg.conninfo import conninfo_to_dict

from reliamon.store.base import BusyError, StoreError, UnreachableError
from reliamon.store.location import Location

PATIENCE_SECONDS = 30.0
_SETTINGS = """SET search_path = reliamon; SET lock_timeout = '1s'; SET statement_timeout = 0;
    SELECT set_config('synchronous_commit', 'on', false)
    WHERE current_setting('synchronous_commit') = 'off'"""
# The server says these while it starts, stops or is full, or until it is promoted.
_PASSING = re.compile("the database system is|too many|slots|read-only|shutting down|administrator command")
_UNTRUSTED = re.compile("certificate|does not support SSL")


class _TextDumper(Dumper):
    """Escapes text for PostgreSQL, which cannot hold NUL. NUL becomes U+0001 and 0, and U+0001 gains a 1."""

    oid = psycopg.postgres.types["text"].oid

    def dump(self, obj: str) -> bytes:
        return obj.encode().replace(b"\1", b"\x011").replace(b"\0", b"\x010")


class _TextLoader(Loader):
    def load(self, data: Buffer) -> str:
        return bytes(data).replace(b"\x010", b"\0").replace(b"\x011", b"\1").decode()


class _SilenceError(psycopg.OperationalError):
    pass


class _Connection(psycopg.Connection[Any]):
    patience = PATIENCE_SECONDS

    def wait(self, gen: Any, *args: Any, **options: Any) -> Any:
        """Waits for the server, for at most `patience` of silence.

        A frozen server keeps no time-out of its own, and its kernel still answers keep-alives.
        """
        return super().wait(self._bounded(gen), *args, **options)

    def _bounded(self, steps: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        heard = time.monotonic()
        try:
            wanted = next(steps)
            while True:
                if ready := (yield wanted):
                    heard = time.monotonic()
                elif time.monotonic() - heard > self.patience:
                    raise _SilenceError(f"no answer in {self.patience:g} seconds")
                wanted = steps.send(ready)
        except StopIteration as done:
            return done.value
        except _SilenceError:
            self.pgconn.finish()
            raise


def _needs_tls_default(given: Mapping[str, Any]) -> bool:
    """Whether the server is on another machine, and neither the URL nor the environment says how to trust it.

    libpq's own default takes any certificate, or none, so whoever is in between could get the password.
    """

    def setting(key: str) -> str:
        return str(given.get(key) or os.environ.get(f"PG{key.upper()}", ""))

    hosts = f"{setting('host')},{setting('hostaddr')}".split(",")
    # A service file may hold an sslmode, which one of ours would overrule.
    return not (setting("sslmode") or setting("service") or all(map(_is_local, hosts)))


def _is_local(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() in ("", "localhost") or host.startswith(("/", "@"))  # a Unix socket


class PostgresConnection:
    """A connection for one thread at a time. Its statements must go inside `transaction`."""

    def __init__(self, location: Location, name: str = "reliamon") -> None:
        self.location, self.name = location, name
        self.patience = PATIENCE_SECONDS
        """How long the server may stay silent."""
        self._connection: _Connection | None = None
        self._tls_by_default = False

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    @contextmanager
    def transaction(self, *, write: bool) -> Iterator["PostgresConnection"]:
        """Runs a transaction. The server ends one that writes and then stands still, so that its locks go."""
        idle = round(1000 * min(self.patience, PATIENCE_SECONDS))
        begin = (
            f"BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = {idle}"
            if write
            else "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
        )
        try:
            self._begin(begin)
            yield self
            self.execute("COMMIT")
        except BaseException as error:
            self.close()  # which rolls back, without waiting for a server that may be gone
            if isinstance(error, psycopg.Error):
                raise self._explained(error) from None
            raise

    def execute(self, sql: str, values: Sequence[Any] = (), /) -> Any:
        return self._cursor().execute(sql.replace("?", "%s"), values or None)

    def executemany(self, sql: str, rows: Iterable[Sequence[Any]], /) -> None:
        self._cursor().executemany(sql.replace("?", "%s"), rows)

    def copy(self, table: str, rows: Iterable[Sequence[Any]]) -> None:
        with self._cursor().copy(f"COPY {table} FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)

    def stream(self, query: str, values: Sequence[Any]) -> Iterator[Any]:
        self.execute(f"DECLARE streamed CURSOR FOR {query}", values)
        while rows := self.execute("FETCH 10000 FROM streamed").fetchall():
            yield from rows

    def _cursor(self) -> Any:
        if self._connection is None:
            raise psycopg.OperationalError("the connection is closed")
        self._connection.patience = self.patience
        return self._connection.cursor()

    def _begin(self, statement: str) -> None:
        if self._connection is not None:
            try:
                self.execute(statement)
                return
            except _SilenceError:
                raise
            except psycopg.Error:  # the server has restarted since
                self.close()
        self._connect()
        self.execute(statement)

    def _connect(self) -> None:
        try:
            given = conninfo_to_dict(self.location.url)
        except (psycopg.Error, ValueError):  # libpq's words would quote the password
            raise StoreError(
                f"cannot read the URL of the store {self.location}; check the names after its ?, "
                "and write signs in the password as %25 for %, %20 for a space, and so on"
            ) from None
        options: dict[str, Any] = {
            "connect_timeout": os.environ.get("PGCONNECT_TIMEOUT", 3),
            **given,
            "application_name": self.name,
            "client_encoding": "UTF8",
        }
        if "," in str(given.get("host", "")):  # else libpq takes the first that answers, be it a replica
            options.setdefault("target_session_attrs", os.environ.get("PGTARGETSESSIONATTRS", "read-write"))
        self._tls_by_default = _needs_tls_default(given)
        if self._tls_by_default:
            options["sslmode"] = "verify-full"
        self._connection = _Connection.connect(autocommit=True, **options)
        self._connection.adapters.register_dumper(str, _TextDumper)
        self._connection.adapters.register_loader("text", _TextLoader)
        self.execute(_SETTINGS)

    def _explained(self, error: psycopg.Error) -> StoreError:
        said = re.sub(r"^connection failed: ", "", " ".join(str(error).partition("\n")[0].split()))
        kind = StoreError
        if isinstance(error, psycopg.errors.LockNotAvailable):
            kind, said = BusyError, "another program is writing to it"
        elif self._tls_by_default and _UNTRUSTED.search(said):
            said += (
                "; a server on another machine must show a certificate, so add ?sslrootcert=FILE with its "
                "authority to the URL, or ?sslmode=prefer on a network that you trust"
            )
        elif isinstance(error, psycopg.OperationalError) and (
            _PASSING.search(said) or not re.search("FATAL|fe_sendauth", said)
        ):
            kind = UnreachableError
        return kind(f"cannot use the store {self.location}: {said}")
