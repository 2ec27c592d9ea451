"""Opens a history: that of an events file, else that of the store."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from reliamon import clock
from reliamon.app.stored import blind_since, open_present, open_window
from reliamon.config.advice import clashes, misspellings
from reliamon.config.inventory_advice import inventory_warnings
from reliamon.config.loader import Config
from reliamon.core.errors import InputError
from reliamon.core.history.assets import AssetRegister
from reliamon.core.history.imports.undoing import Undone
from reliamon.core.history.records import (
    Correction,
    Event,
    Gap,
    Import,
    ImportedFile,
    ImportUndo,
    Labels,
    Loss,
    Parent,
    Record,
    Run,
    Silence,
    Statement,
    Undo,
)
from reliamon.core.history.spans import Span
from reliamon.core.monitor import Monitor
from reliamon.core.plant import Plant
from reliamon.core.question import Period
from reliamon.core.renaming import monitor_with
from reliamon.core.snapshot import Snapshot
from reliamon.core.units import DAY, NEVER, format_time
from reliamon.outputs.terminal import printable
from reliamon.sources.files import EventFile
from reliamon.sources.files.reading import Reading
from reliamon.store import open_store, store_exists
from reliamon.store.cache import cache_path
from reliamon.store.export.file import ExportFile, is_export

_MOST_ROWS_NOTED = 10
_LOOK_AHEAD = 3 * DAY
"""Most outages that go on at the end of a period end within this, and so need no second reading."""

Note = Callable[[str], None]
"""Takes a line for the person who asked, which is no part of the answer."""


class HistorySource(NamedTuple):
    """Where a history comes from: the file `events` if there is one, and else the configuration's store."""

    config: Config
    events: Path | None = None
    reading: Reading | None = None
    """How to read a list of events or outages. By default, on the configuration's clock."""
    note: Note = lambda line: None

    def check_exists(self) -> None:
        if not self.events and not store_exists(store := self.config.store):
            raise InputError(f"there is no store at {store}; run or import first, or give --events FILE")


class History(NamedTuple):
    """A monitor that has been given its records, and how far they go."""

    monitor: Monitor
    end: int
    """Where a window ends by default: now, or at a file's last event."""
    known_until: int
    """Now, or later if the history speaks of later times."""


def open_period(source: HistorySource, period: Period, others: Iterable[Span] = ()) -> tuple[History, Span]:
    """A history that is prepared for questions about a period, and that period with both of its ends.

    It also holds what questions about `others` need, which end no later.
    """
    source.check_exists()
    config, (start, end), now = source.config, period, clock.now()
    last = NEVER if end is None or end + _LOOK_AHEAD > now else end + _LOOK_AHEAD
    first = -NEVER
    if start is not None:
        windows = [(start, NEVER if end is None else end), *others]
        first = min(config.plant.earliest_reported(low, min(high, now)) for low, high in windows)
    history = open_history(source, start=start, window=(first, last))
    _note_mistakes(source, history.monitor)
    end = history.end if end is None else end
    if start is None:
        start = min(end, (history.monitor.overview().extent or (end, end))[0])
    elif start > end:
        given, latest = format_time(start, config.plant.zone), format_time(end)
        raise InputError(f"--from {given} is after the history's end, {latest}; give --to as well")
    if source.events:  # a file has no present: its last states hold for as long as it is asked about
        history = history._replace(known_until=max(history.known_until, end))
    history.monitor.prepare((start, end), history.known_until)
    return history, (start, end)


def open_snapshot(source: HistorySource, until: int | None) -> tuple[Monitor, Snapshot]:
    """A monitor and its snapshot, as things stood at `until` or at the history's end."""
    monitor, end, _ = open_history(source, until=until)
    _note_mistakes(source, monitor)
    return monitor, monitor.snapshot(end if until is None else until)


def open_history(
    source: HistorySource, *, start: int | None = None, until: int | None = None, window: Span | None = None
) -> History:
    """A store that does not exist yet is an empty history. Nothing after `until` is read.

    An outage list's components are up from `start` on, if that is before its first time.
    With a `window`, a monitor of the store can be asked only about that time, and gives no snapshot.
    """
    config, events, now = source.config, source.events, clock.now()
    if events:
        if is_export(events):
            monitor, vouched = _from_export(config, events, until)
        else:
            monitor, vouched = _from_list(source, events, start, until)
        _, last = monitor.extent() or (now, now)
        if vouched is not None:
            last = max(last, vouched if until is None else min(vouched, until))
        return History(monitor, last, last)
    if not store_exists(config.store):
        return empty_history(config)
    monitor = _from_store(source, now, window) if until is None else _as_it_stood(config, until)
    _, last = monitor.overview().extent or (now, now)
    return History(monitor, now, max(now, last))


def empty_history(config: Config) -> History:
    now = clock.now()
    return History(Monitor(config.plant), now, now)


def _from_store(source: HistorySource, now: int, window: Span | None) -> Monitor:
    store, plant = source.config.store, source.config.plant
    opened = open_present(store, plant, now) if window is None else open_window(store, plant, window, now)
    if opened.problem:
        source.note(f"cannot use the cache {cache_path(store)}, so the whole log was read: {opened.problem}")
    return opened.monitor


def _from_list(
    source: HistorySource, path: Path, start: int | None, until: int | None
) -> tuple[Monitor, int | None]:
    """The monitor for a list of events or outages, and how far the list vouches for its components."""
    config = source.config
    reading = source.reading or usual_reading(config)
    file = EventFile(path, reading, received=clock.now(), start=start, keep_earlier=True)
    monitor = _monitor_of(config, file, until)
    for line in file.summary.notes:
        source.note(printable(line))
    read = ImportedFile(path.name, tuple(file.summary.notes), tuple(file.summary.shifts))
    monitor.files_read.append(Import(file.summary.components, -NEVER, NEVER, files=(read,)))
    return monitor, file.summary.end


def usual_reading(config: Config) -> Reading:
    plant = config.plant
    return Reading(
        plant.zone,
        known_names=frozenset(plant.components),
        has_hours=lambda name: plant.profile(name).settings.hours is not None,
    )


def _from_export(config: Config, path: Path, until: int | None) -> tuple[Monitor, int | None]:
    """The monitor for an export, and the last instant at which its daemon was watching."""
    export = ExportFile(path)
    with nullcontext() if path.is_file() else export.checked():  # a pipe can be read only once
        monitor = _monitor_of(config, export, until)
        if monitor.fleet.outdated:
            records, known = Undone(monitor.fleet.import_undos).standing(export), monitor.corrections
            monitor = _monitor_of(config, records, until, [*known.made.values(), *known.undone.values()])
    if export.alive is not None and (until is None or until > export.alive):
        monitor.blind_since = export.alive + 1
    return monitor, export.alive


def _as_it_stood(config: Config, until: int) -> Monitor:
    with open_store(config.store, create=False) as store:
        end = store.last_number()
        records = chain.from_iterable(store.read_standing(until=end))
        monitor = _monitor_of(config, records, until, store.corrections(until=end))
        monitor.blind_since = blind_since(store, until)
    return monitor


def _monitor_of(
    config: Config, records: Iterable[Record], until: int | None, corrections: Iterable[Record] = ()
) -> Monitor:
    """`corrections` are those among the records, with their undos."""
    assets = AssetRegister(corrections if until is None else _up_to(until, corrections))
    monitor = monitor_with(config.plant, assets)
    monitor.apply(records if until is None else _up_to(until, records))
    return monitor


def note_clashes(source: HistorySource, plant: Plant) -> None:
    for line in clashes(source.config, plant.clashes):
        source.note(printable(line))


def _note_mistakes(source: HistorySource, monitor: Monitor) -> None:
    note_clashes(source, monitor.plant)
    config, heard = source.config, {*monitor.overview().heard, *monitor.fleet.assets.renames}
    for line in misspellings(config, heard):
        source.note(printable(line))
    if config.plant.globs is None:  # a selection does not know what the other rows name
        lines = inventory_warnings(config.inventory, config.plant, heard)
        for line in lines[:_MOST_ROWS_NOTED]:
            source.note(printable(line))
        if rest := lines[_MOST_ROWS_NOTED:]:
            source.note(f"and {len(rest):,} more like these, which 'reliamon check' lists")


def _up_to(until: int, records: Iterable[Record]) -> Iterator[Record]:
    """The records as they would have been, had the log ended at an instant."""
    heard: set[str] = set()
    for record in records:
        if isinstance(record, Event):
            if record.at <= until:
                heard.add(record.component)
                yield record
        elif isinstance(record, Run):
            if (repeats := min(record.beats_by(until) - 1, record.repeats)) > 0:
                heard.add(record.component)
                yield record._replace(end=record.beat(repeats), repeats=repeats)
        elif isinstance(record, Correction) and record.kind in ("replace", "retire"):
            if record.start <= until:
                yield record
        elif isinstance(record, Correction | Undo | ImportUndo | Labels):
            yield record  # a window may lie ahead, and a mark is the truth about its own time
        elif isinstance(record, Statement):
            if record.end <= until:
                yield record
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
