"""Gives a command its history: from an events file, else from the store."""

from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

from reliamon import clock
from reliamon.app.stored import blind_since, open_present, open_window
from reliamon.cli import options
from reliamon.cli.files import NO_FLAGS, FileFlags
from reliamon.config.advice import misspellings
from reliamon.config.loader import Config
from reliamon.core.errors import InputError
from reliamon.core.history.imports.undoing import Undone
from reliamon.core.history.records import (
    Correction,
    Event,
    Gap,
    Import,
    ImportedFile,
    ImportUndo,
    Loss,
    Parent,
    Record,
    Run,
    Silence,
    Undo,
)
from reliamon.core.history.spans import Span
from reliamon.core.monitor import Monitor
from reliamon.core.snapshot import Snapshot
from reliamon.core.units import NEVER, format_time
from reliamon.outputs.terminal import printable
from reliamon.sources.files import EventFile
from reliamon.store import open_store
from reliamon.store.cache import cache_path
from reliamon.store.export.file import ExportFile, is_export


class History(NamedTuple):
    monitor: Monitor
    end: int
    """Where a window ends by default: now, or at a file's last event."""
    known_until: int
    """Now, or later if the history speaks of later times."""


def load_history(
    config: Config,
    events: Path | None,
    flags: FileFlags = NO_FLAGS,
    *,
    use_store: bool = True,
    start: int | None = None,
    until: int | None = None,
    window: Span | None = None,
) -> History:
    """A store that does not exist yet is an empty history. Nothing after `until` is read.

    An outage list's components are up from `start` on, if that is before its first time.
    With a `window`, a monitor of the store can be asked only about that time, and gives no snapshot.
    """
    monitor, now = Monitor(config.plant), clock.now()
    heard: set[str] = set()
    vouched = None

    def apply(records: Iterable[Record]) -> None:
        monitor.apply(records if until is None else _up_to(until, records, heard))

    listed = events and not is_export(events)
    if not listed:
        flags.refuse("is for an event list or an outage list; name one with --events FILE", but="--timezone")
    if events and listed:
        file = EventFile(events, flags.reading(config), received=now, start=start, keep_earlier=True)
        apply(file)
        for line in file.summary.notes:
            options.note(printable(line))
        read = ImportedFile(events.name, tuple(file.summary.notes))
        monitor.files_read.append(Import(file.summary.components, -NEVER, NEVER, files=(read,)))
        vouched = file.summary.end
    elif events:
        export = ExportFile(events)
        with nullcontext() if events.is_file() else export.checked():  # a pipe can be read only once
            apply(export)
            if undos := monitor.fleet.import_undos:
                monitor, heard = Monitor(config.plant), set()
                apply(Undone(undos).standing(export))
        if (vouched := export.alive) is not None and (until is None or until > vouched):
            monitor.blind_since = vouched + 1
    elif use_store and config.store.exists():
        monitor = _from_store(config, now, window) if until is None else _as_it_stood(config, until)
    _, last = monitor.extent() or (now, now)
    if vouched is not None:
        last = max(last, vouched if until is None else min(vouched, until))
    return History(monitor, last if events else now, last if events else max(now, last))


def _from_store(config: Config, now: int, window: Span | None) -> Monitor:
    store, plant = config.store, config.plant
    opened = open_present(store, plant, now) if window is None else open_window(store, plant, window, now)
    if opened.problem:
        options.note(f"cannot use the cache {cache_path(store)}, so the whole log was read: {opened.problem}")
    return opened.monitor


def _as_it_stood(config: Config, until: int) -> Monitor:
    with open_store(config.store, create=False) as store:
        monitor, heard = Monitor(config.plant), set[str]()
        for records in store.read_standing(until=store.last_number()):
            monitor.apply(_up_to(until, records, heard))
        monitor.blind_since = blind_since(store, until)
    return monitor


def load_window(
    config: Config, events: Path | None, flags: FileFlags, from_: str | None, to: str | None
) -> tuple[History, int, int]:
    """The history, and the instants of `--from` and `--to` or of their defaults."""
    start, end = options.window(from_, to, flags.zone(config))
    need_history(config, events)
    until = clock.now() if end is None else min(end, clock.now())
    first = -NEVER if start is None else config.plant.earliest_reported(start, until)
    history = load_history(config, events, flags, start=start, window=(first, NEVER if end is None else end))
    _note_misspellings(config, history.monitor)
    end = history.end if end is None else end
    if start is None:
        start = min(end, (history.monitor.extent() or (end, end))[0])
    elif start > end:
        raise InputError(f"--from {from_} is after the history's end, {format_time(end)}; give --to as well")
    if events:  # a file has no present: its last states hold for as long as it is asked about
        history = history._replace(known_until=max(history.known_until, end))
    return history, start, end


def load_snapshot(
    config: Config, events: Path | None, flags: FileFlags, until: int | None
) -> tuple[Monitor, Snapshot]:
    """As things stood at `until`, or at the history's end."""
    monitor, end, _ = load_history(config, events, flags, until=until)
    _note_misspellings(config, monitor)
    return monitor, monitor.snapshot(end if until is None else until)


def _note_misspellings(config: Config, monitor: Monitor) -> None:
    for line in misspellings(config, monitor):
        options.note(printable(line))


def need_history(config: Config, events: Path | None) -> None:
    if not events and not config.store.exists():
        raise InputError(f"there is no store at {config.store}; run or import first, or give --events FILE")


def _up_to(until: int, records: Iterable[Record], heard: set[str]) -> Iterator[Record]:
    for record in records:
        if isinstance(record, Event):
            if record.at <= until:
                heard.add(record.component)
                yield record
        elif isinstance(record, Run):
            if (repeats := min(record.beats_by(until) - 1, record.repeats)) > 0:
                heard.add(record.component)
                yield record._replace(end=record.beat(repeats), repeats=repeats)
        elif isinstance(record, Correction | Undo | ImportUndo):
            yield record  # a window may lie ahead, and a mark is the truth about its own time
        elif isinstance(record, Silence):
            if record.start <= until or record.component in heard:  # the first also covers the past
                yield record
        elif record.start <= until:
            if isinstance(record, Gap):
                yield record._replace(end=min(record.end, until + 1))
            elif isinstance(record, Loss | Parent):
                yield record
            else:
                yield record._replace(components=tuple(name for name in record.components if name in heard))
