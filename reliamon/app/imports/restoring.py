"""Restores an export into a store."""

from contextlib import nullcontext
from pathlib import Path

from reliamon.app.imports.outcome import Feedback, ImportOutcome, store_for
from reliamon.config.loader import Config
from reliamon.core.names import counted
from reliamon.store import store_exists
from reliamon.store.cache import delete_cache
from reliamon.store.export.file import ExportFile
from reliamon.store.export.transfer import restore


def restore_export(config: Config, path: Path, feedback: Feedback, *, dry_run: bool) -> ImportOutcome:
    file = ExportFile(path, feedback.bar(path.name))
    if not dry_run:
        delete_cache(config.store)  # an export that was edited by hand may end just as the old log did
    # A new store is made only for an export that is sound to its last line.
    checked = nullcontext() if dry_run or store_exists(config.store) else file.checked()
    with checked, store_for(config, dry_run=dry_run) as store:
        result = restore(file, store, dry_run=dry_run)
    lines = [
        f"{'Would restore' if dry_run else 'Restored'} {counted(result.added, 'record')} to {config.store}; "
        f"{result.already_there:,} were there already."
    ]
    if result.session:
        lines.append("The MQTT session comes with them. Never start the daemon on the old store again.")
    return ImportOutcome(result._asdict(), lines, ())
