"""Lists a store's imports, and takes one back."""

from reliamon import clock
from reliamon.app.imports.outcome import ImportOutcome
from reliamon.config.loader import Config
from reliamon.core.errors import InputError
from reliamon.core.names import counted, some_of
from reliamon.outputs.imports import files_of, import_json, imports_table
from reliamon.store import open_store


def list_imports(config: Config) -> ImportOutcome:
    with open_store(config.store, create=False) as store:
        ledger = store.imports()
    listed = [(each, ledger.undos.get(each.id)) for each in ledger.imports]
    text = imports_table(listed, config.plant.zone) if listed else f"There are no imports in {config.store}."
    return ImportOutcome({"imports": [import_json(*each) for each in listed]}, text.splitlines())


def undo_import(config: Config, which: str, author: str | None, *, dry_run: bool) -> ImportOutcome:
    if which != "last" and not (which.isascii() and which.isdigit() and len(which) < 20):
        raise InputError(
            f"--undo takes `last`, or an id that `reliamon import --list` shows, not {which!r:.60}"
        )
    with open_store(config.store, create=False) as store:
        record = store.imports().to_undo(None if which == "last" else int(which))
        gone = sorted(
            set(record.components) - store.component_names(without=record) - {*config.plant.components}
        )
    undo = None
    if not dry_run:
        with open_store(config.store, create=True) as store:
            undo = store.undo_import(record, author=author, now=clock.now())
    lines = [
        f"{'Would undo' if dry_run else 'Undid'} import {record.id} ({files_of(record)}), "
        f"which vouched for {counted(len(record.components), 'component')}."
    ]
    if gone:
        lines.append(f"The names that only it brought go with it: {some_of(gone, 8)}.")
    return ImportOutcome({**import_json(record, undo), "removed_components": gone}, lines)
