"""Logs an import or its undo, in a SQLite log or through a scratch one in a log on a server.

All is worked out in temporary tables. The write lock is held only for the final copy, so a running daemon
hardly waits.
"""

import sqlite3
from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import closing
from itertools import groupby
from operator import itemgetter
from pathlib import PurePath
from typing import Any, Protocol, TypeVar

from reliamon.core.history.imports.content import Statements
from reliamon.core.history.imports.ledger import ImportLedger, LoggedEvent, Undoing, Weighing
from reliamon.core.history.imports.lists import UNNAMED, Clash, sources_of
from reliamon.core.history.records import Import, ImportContent, ImportUndo, Origin, Voided
from reliamon.store import schema
from reliamon.store.base import MAX_COMPONENTS, ClashError, ImportRequest, ImportResult
from reliamon.store.rows import encode, read_ledger
from reliamon.store.staging import Staged, check_room

T = TypeVar("T")
_IMPORTED = Origin.IMPORTED.value
# CROSS JOIN fixes the order of the loops: one pass over the table that has no index.
_EARLIER = f"""FROM log CROSS JOIN components ON id = component CROSS JOIN named USING (name)
    WHERE kind = {_IMPORTED}"""


class RemoteLog(Protocol):
    """A log on a server. An import into it is worked out in a scratch SQLite log, and then sent."""

    def fetch(self, db: sqlite3.Connection, names: list[str]) -> None:
        """Makes the scratch log hold every component, import and undo, and the imported events of `names`."""

    def send(self, db: sqlite3.Connection, after: int) -> bool:
        """Adds the scratch log's rows after that number, unless an import or undo has come since `fetch`."""


def add_import(
    staged: Staged, request: ImportRequest, remote: RemoteLog | None, *, dry_run: bool
) -> ImportResult:
    return _log(staged, remote, lambda ledger: _weigh(staged, request, ledger), dry_run=dry_run)


def undo_import(
    staged: Staged, record: Import, author: str | None, now: int, remote: RemoteLog | None
) -> ImportUndo:
    def work_out(ledger: ImportLedger) -> tuple[ImportUndo, ImportUndo]:
        assert record.id is not None
        undoing, names = Undoing(ledger, ledger.to_undo(record.id)), record.components
        voided = []
        for number, events in _logged_events(staged.db, "true"):
            ranges, restated = undoing.removal(names[number], events)
            _rework(staged.db, number, restated, now)
            if ranges:
                voided.append(Voided(names[number], ranges))
        undo = ImportUndo(record.id, author, now, tuple(voided))
        return undo, undo

    staged.name(record.components)
    return _log(staged, remote, work_out, dry_run=False)


def _log(
    staged: Staged,
    remote: RemoteLog | None,
    work_out: Callable[[ImportLedger], tuple[T, Import | ImportUndo | None]],
    *,
    dry_run: bool,
) -> T:
    """Logs the record that `work_out` gives, with its events.

    If another import comes first, it starts again.
    """
    db = staged.db
    while True:
        if remote:
            remote.fetch(db, list(staged.numbers))
        with schema.transaction(db):
            for table in ("overlapping", "shared", "reworked"):
                db.execute(f"DELETE FROM {table}")
            (compared,) = db.execute("SELECT coalesce(max(seq), 0) FROM log").fetchone()
            result, record = work_out(read_ledger(db))
        if dry_run or record is None:
            return result
        with schema.transaction(db, "IMMEDIATE") if remote else schema.writing(db, schema.ATTACHED):
            if db.execute(schema.IMPORTS_AFTER, [compared]).fetchone():
                continue
            # An import follows its events. An undo voids only what precedes it, so it comes before its own.
            if isinstance(record, Import):
                _copy_events(db)
            db.execute(f"{schema.INSERT} VALUES (?, ?, ?, ?, ?, ?)", encode(record))
            if isinstance(record, ImportUndo):
                _copy_events(db)
        if remote is None or remote.send(db, compared):
            return result


def _weigh(
    staged: Staged, request: ImportRequest, ledger: ImportLedger
) -> tuple[ImportResult, Import | None]:
    """Compares an import with the earlier ones, and gives its result and its record.

    There is no record if the import changes nothing. Events that overlap no earlier ones are never read out
    of SQLite.
    """
    db, names = staged.db, list(staged.numbers)
    record, content = _record(staged, request, ledger)
    weighing = Weighing(ledger, record)
    db.executemany("INSERT INTO shared VALUES (?)", ([staged.numbers[name]] for name in weighing.shared))
    first, last = min(staged.first, record.start), max(staged.last, record.end)
    shares, clashes = [], list[Clash]()
    repeats = overruled = changed = 0
    own_rows = _own_rows(db)
    for number, events in _logged_events(db, f"(time BETWEEN {first} AND {last} OR number IN shared)"):
        rows = next(rows for each, rows in own_rows if each == number)
        said = {time: (state, reason) for _, time, state, reason in rows}
        addition = weighing.addition(names[number], said, events)
        db.execute("INSERT INTO overlapping VALUES (?)", [number])
        _rework(db, number, addition.events, staged.received)
        shares.append(addition.share)
        clashes += addition.clashes
        repeats += sum(row[1] in addition.already_there for row in rows) - addition.corrected
        overruled += addition.overruled
        changed += addition.changed
    own_rows.close()
    if clashes:
        raise ClashError(clashes)
    _check_room(staged, request.retired)
    result = ImportResult(
        staged.count - repeats, repeats, record.components, record.start, record.end, overruled
    )
    if not changed and len(shares) == len(names) and _repeats(record, content, ledger):
        return result, None
    return result._replace(id=record.id), record._replace(content=content._replace(shares=tuple(shares)))


def _record(staged: Staged, request: ImportRequest, ledger: ImportLedger) -> tuple[Import, ImportContent]:
    id_ = len(ledger.imports) + 1
    known = {source for each in ledger.standing for source in sources_of(each)}
    sources = []
    for source in request.sources:
        if source is None:
            sources.append(f"import {id_}")
        else:
            sources.append(source if request.mode == "add" else _known_as(source, known))
    content = ImportContent(
        tuple(sorted(set(sources) or UNNAMED)), request.mode, staged.first, staged.last, request.complete, ()
    )
    end = max([staged.end, *(each.end for each in request.complete)])
    components = tuple(sorted(staged.numbers))
    signature = id_, staged.received, request.author
    return Import(components, staged.start, end, *signature, request.files, content), content


def _known_as(source: str, known: set[str]) -> str:
    """Gives the path by which the ledger knows a file.

    A file from another folder is a new version of the list with its name, if there is just one such list.
    """
    namesakes = [each for each in known if PurePath(each).name == PurePath(source).name]
    return namesakes[0] if len(namesakes) == 1 else source


def _repeats(record: Import, content: ImportContent, ledger: ImportLedger) -> bool:
    """Whether the last import of the same files vouched for the same, and was as much meant to add up."""
    for each in reversed(ledger.standing):
        if each.content and each.content.sources == content.sources:
            same = (each.components, each.start, each.end) == (record.components, record.start, record.end)
            same &= [file.shifts for file in each.files] == [file.shifts for file in record.files]
            return same and content.mode in (None, each.content.mode)
    return False


def _logged_events(db: sqlite3.Connection, condition: str) -> Iterator[tuple[int, list[LoggedEvent]]]:
    """The imported events that meet a condition, for each component that has any, by its number."""
    query = f"SELECT number, seq, time, state, text {_EARLIER} AND {condition} ORDER BY number, seq"
    for number, rows in groupby(db.execute(query), itemgetter(0)):
        yield number, [row[1:] for row in rows]


def _own_rows(db: sqlite3.Connection) -> Generator[tuple[int, list[Any]], None, None]:
    with closing(db.execute("SELECT number, time, state, text FROM staged ORDER BY number, row")) as found:
        for number, rows in groupby(found, itemgetter(0)):
            yield number, list(rows)


def _rework(db: sqlite3.Connection, number: int, events: Statements, received: int) -> None:
    rows = ((number, state, time, received, reason) for time, (state, reason) in sorted(events.items()))
    db.executemany("INSERT INTO reworked VALUES (?, ?, ?, ?, ?)", rows)


def _check_room(staged: Staged, retired: Collection[str]) -> None:
    known, new = staged.db.execute(
        "SELECT (SELECT count(*) FROM components), count(*) FROM named "
        "WHERE name NOT IN (SELECT name FROM components)"
    ).fetchone()
    if new and known + new > MAX_COMPONENTS:
        left = staged.retiring().union(name for name in retired if name not in staged.numbers)
        check_room(known + new - len(left))


def _copy_events(db: sqlite3.Connection) -> None:
    db.execute("INSERT OR IGNORE INTO components (name) SELECT name FROM named ORDER BY number")
    db.execute("DROP TABLE IF EXISTS temp.ids")
    db.execute("CREATE TEMP TABLE ids AS SELECT number, id FROM named CROSS JOIN components USING (name)")
    db.execute("CREATE INDEX temp.by_number ON ids (number, id)")
    for table, rest in [("reworked", ""), ("staged", "WHERE number NOT IN overlapping ORDER BY row")]:
        db.execute(
            f"""{schema.INSERT} SELECT ?, id, state, time, received, text
            FROM {table} CROSS JOIN ids USING (number) {rest}""",
            [_IMPORTED],
        )
