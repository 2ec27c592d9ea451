"""Imports into a SQLite log, or through a scratch one into a log on a server.

The events are read and compared in temporary tables. The write lock is held only for the final copy,
so a running daemon hardly waits.
"""

import json
import sqlite3
from collections.abc import Iterable
from itertools import islice
from typing import Protocol

from reliamon.errors import InputError
from reliamon.history.records import Event, Import, Origin, State
from reliamon.store import schema
from reliamon.store.base import MAX_COMPONENTS, ImportResult
from reliamon.units import format_time

_IMPORTED = Origin.IMPORTED.value
_PLAIN = tuple(range(max(State) + 1))  # sqlite3 binds an exact int several times faster than a subclass
_ROWS_A_STATEMENT = 150  # within the 999 variables that older SQLites allow
# Keys are all typed: SQLite cannot search an untyped one for a typed value, and scans instead.
_LAST_WORD = (
    "(number INTEGER, time INTEGER, row INTEGER, state, text, PRIMARY KEY (number, time)) WITHOUT ROWID"
)
_TABLES = [
    "staged (row INTEGER PRIMARY KEY, number INTEGER, state, time INTEGER, received, text)",
    "named (number INTEGER PRIMARY KEY, name TEXT UNIQUE)",
    "complete (number INTEGER, start INTEGER, end INTEGER, PRIMARY KEY (number, start, end)) WITHOUT ROWID",
    # The last word on each component and instant: that of earlier imports, and that of this one.
    f"earlier {_LAST_WORD}",
    f"latest {_LAST_WORD}",
    "repeats (row INTEGER PRIMARY KEY)",
    "overrules (number INTEGER, state, time INTEGER, received, text)",
]
_IN_COMPLETE = "EXISTS (SELECT 1 FROM complete c WHERE c.number = e.number AND e.time BETWEEN start AND end)"


class Far(Protocol):
    """The log on a server, for which a scratch one stands in."""

    def fetch(self, db: sqlite3.Connection, names: list[str]) -> None:
        """Makes the scratch log hold every component and import, and the imported events of `names`."""

    def send(self, db: sqlite3.Connection, after: int) -> bool:
        """Adds the scratch log's rows after that number, unless another import has come since `fetch`."""


def import_events(
    db: sqlite3.Connection,
    events: Iterable[Event],
    *,
    start: int | None,
    end: int | None,
    complete: Iterable[Import] = (),
    dry_run: bool = False,
    far: Far | None = None,
) -> ImportResult:
    names = _stage(db, events, complete)
    total, first, last = db.execute("SELECT count(*), min(time), max(time) FROM staged").fetchone()
    if total == 0:
        return ImportResult(0, 0, (), start, end)
    (last,) = db.execute("SELECT max(?1, coalesce(max(end), ?1)) FROM complete", [last]).fetchone()
    start, end = first if start is None else start, last if end is None else end
    if start > end:
        raise InputError(
            f"the import would end at {format_time(end)}, before it starts at {format_time(start)}"
        )
    components = tuple(sorted(names))
    vouched = (start, end, json.dumps(components))
    while True:
        if far:
            far.fetch(db, names)
        with schema.transaction(db, "DEFERRED"):
            (compared,) = db.execute("SELECT coalesce(max(seq), 0) FROM log").fetchone()
            repeats, overruled = _find_repeats(db, first, last)
            result = ImportResult(total - repeats, repeats, components, start, end, overruled)
            known = _any(db, "kind = ? AND (time, received, text) = (?, ?, ?)", schema.IMPORT, *vouched)
            _check_room(db)
        if dry_run or (known and not result.added and not overruled):
            return result
        with schema.writing(db):
            if _any(db, "seq > ? AND kind = ?", compared, schema.IMPORT):
                continue  # another import came between the comparison and the lock
            _copy(db)
            db.execute(f"{schema.INSERT} VALUES (?, NULL, NULL, ?, ?, ?)", [schema.IMPORT, *vouched])
        if far is None or far.send(db, compared):
            return result


def _any(db: sqlite3.Connection, condition: str, *values: object) -> bool:
    return db.execute(f"SELECT 1 FROM log WHERE {condition} LIMIT 1", values).fetchone() is not None


def _stage(db: sqlite3.Connection, events: Iterable[Event], complete: Iterable[Import]) -> list[str]:
    numbers: dict[str, int] = {}
    stream = iter(events)
    with schema.transaction(db, "DEFERRED"):
        for table in _TABLES:
            db.execute(f"CREATE TEMP TABLE {table}")
        db.execute("PRAGMA temp.cache_size = -65536")
        try:
            while True:
                cells: list[object] = []
                for name, state, time, received, _, reason in islice(stream, _ROWS_A_STATEMENT):
                    number = numbers.setdefault(name, len(numbers))
                    # Binding None is slow too, so 0 stands for it.
                    cells += number, _PLAIN[state], received if time is None else time, received, reason or 0
                if not cells:
                    break
                rows = ",".join(["(NULL,?,?,?,?,nullif(?,0))"] * (len(cells) // 5))
                db.execute(f"INSERT INTO staged VALUES {rows}", cells)
            db.executemany("INSERT INTO named (name, number) VALUES (?, ?)", numbers.items())
        except UnicodeEncodeError as error:
            raise InputError(f"{error.object!r:.60} is not valid Unicode") from None
        db.executemany(
            "INSERT OR IGNORE INTO complete SELECT number, ?, ? FROM named WHERE name = ?",
            ((span.start, span.end, name) for span in complete for name in span.components),
        )
    return list(numbers)


def _find_repeats(db: sqlite3.Connection, first: int, last: int) -> tuple[int, int]:
    """Counts the staged events that would change nothing, and the earlier ones that no longer hold.

    Nothing leaves the log. An event is overruled by a new one at its own instant, by rule 2.
    """
    for table in ("earlier", "latest", "repeats", "overrules"):
        db.execute(f"DELETE FROM {table}")
    # CROSS JOIN fixes the order of the loops: one pass over the table that has no index.
    # Beside max(), SQLite takes the other columns from the row that has the maximum.
    overlap = db.execute(
        """INSERT INTO earlier SELECT number, time, max(seq), state, text
        FROM log CROSS JOIN components ON id = component CROSS JOIN named USING (name)
        WHERE kind = ? AND time BETWEEN ? AND ? GROUP BY number, time""",
        [_IMPORTED, first, last],
    )
    if not overlap.rowcount:
        return 0, 0
    db.execute("INSERT INTO latest SELECT number, time, max(row), state, text FROM staged GROUP BY 1, 2")
    db.execute("INSERT INTO repeats SELECT s.row FROM staged s CROSS JOIN earlier USING (number, time)")
    changed = db.execute(
        """DELETE FROM repeats WHERE row IN (
            SELECT l.row FROM latest l CROSS JOIN earlier e USING (number, time)
            WHERE l.state != e.state OR l.text IS NOT e.text)"""
    ).rowcount
    withdrawn = db.execute(
        f"""INSERT INTO overrules SELECT number, now, time, (SELECT max(received) FROM staged), NULL FROM (
            SELECT *, (
                SELECT state FROM latest l WHERE l.number = e.number AND l.time < e.time
                ORDER BY l.time DESC LIMIT 1
            ) AS now FROM earlier e
            WHERE {_IN_COMPLETE}
            AND NOT EXISTS (SELECT 1 FROM latest l WHERE (l.number, l.time) = (e.number, e.time))
        ) WHERE now IS NOT NULL AND (now != state OR text IS NOT NULL)"""
    ).rowcount
    return db.execute("SELECT count(*) FROM repeats").fetchone()[0], changed + withdrawn


def _check_room(db: sqlite3.Connection) -> None:
    known, new = db.execute(
        "SELECT (SELECT count(*) FROM components), count(*) FROM named "
        "WHERE name NOT IN (SELECT name FROM components)"
    ).fetchone()
    if new and known + new > MAX_COMPONENTS:
        raise InputError(f"the import would make {known + new:,} components; the limit is {MAX_COMPONENTS:,}")


def _copy(db: sqlite3.Connection) -> None:
    db.execute("INSERT OR IGNORE INTO components (name) SELECT name FROM named ORDER BY number")
    db.execute("DROP TABLE IF EXISTS temp.ids")
    db.execute("CREATE TEMP TABLE ids AS SELECT number, id FROM named CROSS JOIN components USING (name)")
    db.execute("CREATE INDEX temp.by_number ON ids (number, id)")
    for table, rest in [("overrules", ""), ("staged", "WHERE row NOT IN repeats ORDER BY row")]:
        db.execute(
            f"""{schema.INSERT} SELECT ?, id, state, time, received, text
            FROM {table} CROSS JOIN ids USING (number) {rest}""",
            [_IMPORTED],
        )
