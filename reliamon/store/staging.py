"""An import's events in temporary tables, read and checked before any store is opened."""

import sqlite3
from collections.abc import Iterable
from itertools import islice
from typing import Self

from reliamon.core.errors import InputError
from reliamon.core.history.records import Event, State
from reliamon.core.units import format_time
from reliamon.store import schema
from reliamon.store.base import MAX_COMPONENTS

_PLAIN = tuple(range(max(State) + 1))  # sqlite3 binds an exact int several times faster than a subclass
_ROWS_A_STATEMENT = 150  # within the 999 variables that older SQLites allow
# Keys are all typed: SQLite cannot search an untyped one for a typed value, and scans instead.
_TABLES = [
    "staged (row INTEGER PRIMARY KEY, number INTEGER, state, time INTEGER, received, text)",
    "named (number INTEGER PRIMARY KEY, name TEXT UNIQUE)",
    # The components whose events are logged from `reworked`, in place of the staged ones.
    "overlapping (number INTEGER PRIMARY KEY)",
    "shared (number INTEGER PRIMARY KEY)",
    "reworked (number INTEGER, state, time INTEGER, received, text)",
]
_TEMPORARY = "(a temporary file for the import)"


class Staged:
    """The events of one import, in temporary tables.

    It owns the connection on which the import is worked out.
    """

    def __init__(
        self, events: Iterable[Event] = (), start: int | None = None, end: int | None = None
    ) -> None:
        """Reads and checks the events.

        `start` and `end` bound the time that the import vouches for, if given.
        """
        self.numbers: dict[str, int] = {}
        """A number for each component, in the order of their first events."""
        with schema.explained(_TEMPORARY):
            self.db = sqlite3.connect("", uri=True, timeout=schema.PATIENCE_SECONDS, isolation_level=None)
            try:
                self._read(events)
                self.count, self.first, self.last, self.received = self.db.execute(
                    "SELECT count(*), min(time), max(time), max(received) FROM staged"
                ).fetchone()
                self.start: int = self.first if start is None else start
                self.end: int = self.last if end is None else end
                self._check()
            except BaseException:
                self.db.close()
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.db.close()

    def name(self, components: Iterable[str]) -> None:
        """Sets the components that the work is about."""
        self.numbers = {name: number for number, name in enumerate(components)}
        self.db.execute("DELETE FROM named")
        self.db.executemany("INSERT INTO named (name, number) VALUES (?, ?)", self.numbers.items())

    def _read(self, events: Iterable[Event]) -> None:
        db, numbers, stream = self.db, self.numbers, iter(events)
        with schema.transaction(db):
            for table in _TABLES:
                db.execute(f"CREATE TEMP TABLE {table}")
            db.execute("PRAGMA temp.cache_size = -65536")
            try:
                while True:
                    cells: list[object] = []
                    for name, state, time, received, _, reason in islice(stream, _ROWS_A_STATEMENT):
                        number = numbers.setdefault(name, len(numbers))
                        at = received if time is None else time
                        # Binding None is slow too, so 0 stands for it.
                        cells += number, _PLAIN[state], at, received, reason or 0
                    if not cells:
                        break
                    rows = ",".join(["(NULL,?,?,?,?,nullif(?,0))"] * (len(cells) // 5))
                    db.execute(f"INSERT INTO staged VALUES {rows}", cells)
                self.name(numbers)
            except UnicodeEncodeError as error:
                raise InputError(f"{error.object!r:.60} is not valid Unicode") from None

    def _check(self) -> None:
        if self.count and self.start > self.end:
            raise InputError(
                f"the import would end at {format_time(self.end)}, "
                f"before it starts at {format_time(self.start)}"
            )
        if len(self.numbers) > MAX_COMPONENTS:
            check_room(len(self.numbers) - len(self.retiring()))

    def retiring(self) -> set[str]:
        """The components whose latest event here says that they have retired."""
        latest = "SELECT number, state, max(time) FROM staged GROUP BY number"
        found = f"SELECT name FROM ({latest}) JOIN named USING (number) WHERE state = {State.RETIRED.value}"
        return {name for (name,) in self.db.execute(found)}


def check_room(components: int) -> None:
    if components > MAX_COMPONENTS:
        raise InputError(
            f"the import would leave {components:,} components in service; the limit is {MAX_COMPONENTS:,}"
        )
