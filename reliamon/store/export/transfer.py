"""Copies a store to an export and back, using only what every `Store` offers."""

import json
from collections.abc import Generator, Iterator
from itertools import chain, islice, zip_longest
from typing import NamedTuple

from reliamon.core.errors import InputError
from reliamon.core.history.records import Record
from reliamon.store import Commit, Store
from reliamon.store.export.file import ExportFile, export_lines
from reliamon.store.file_identity import HOME_KEY

_BATCH = 10_000


class Restored(NamedTuple):
    added: int
    already_there: int
    session: bool
    """Whether the store has taken over a session with the broker."""


def dump(store: Store, *, with_session: bool = False) -> Generator[bytes, None, None]:
    """The lines of an export, from one view of the store. The handle must not have read anything yet."""
    if with_session:
        store.claim()  # a daemon that went on would acknowledge messages that the export lacks
    with store.atomic(write=False):
        learnt = {key: json.loads(text) for key, text in store.memory().items()}
        session = store.session() if with_session else None
        yield from export_lines(_records(store), store.last_alive(), learnt, session)


def restore(file: ExportFile, store: Store, *, dry_run: bool = False) -> Restored:
    """Restores an export into an empty store, all or nothing.

    A store that already holds just this export is left as it is.

    Two logs cannot be merged: the order of their records is part of their meaning, and a gap in one would
    blind the other's components too.
    """
    theirs, added = iter(file), 0
    with store.atomic(write=False):  # as a reader, so that a running daemon never waits
        ours = _records(store)
        if (first := list(islice(ours, 1))) or store.last_alive() is not None:
            same = [own == other for own, other in zip_longest(chain(first, ours), theirs)]
            if all(same) and file.alive == store.last_alive() and file.session in (None, store.session()):
                return Restored(0, len(same), session=False)
            raise InputError(
                f"the store has other history than {file.path}, or has had heartbeats compacted since\n"
                "nothing was imported; restore it into a new store, by changing `store:` in the configuration"
            )
    if dry_run:
        return Restored(sum(1 for _ in theirs), 0, session=bool(file.session))
    store.claim()
    with store.atomic(write=True):
        if next(store.read(), None) or store.last_alive() is not None:
            raise InputError("the store changed during the import, and nothing was imported; try again")
        while batch := list(islice(theirs, _BATCH)):
            store.append(Commit(batch))
            added += len(batch)
        rest = Commit(alive=file.alive)
        rest.memory = {key: json.dumps(value, separators=(",", ":")) for key, value in file.learnt.items()}
        if file.session:
            rest.client_id, rest.subscriptions, deliveries = file.session
            rest.deliveries, rest.forget_deliveries = list(deliveries), True
            if HOME_KEY in rest.memory:  # the session has moved here, so this store is no copy
                rest.memory[HOME_KEY] = json.dumps(store.home())
        store.append(rest)
    return Restored(added, 0, session=bool(file.session))


def _records(store: Store) -> Iterator[Record]:
    return chain.from_iterable(store.read())
