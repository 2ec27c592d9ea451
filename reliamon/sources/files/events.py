"""A file's events: those that it lists, or those that its outages make."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import lru_cache
from itertools import chain, groupby
from pathlib import Path

from reliamon.errors import InputError
from reliamon.history.records import Event, Origin, State
from reliamon.history.spans import Span, clip, merge
from reliamon.sources.files.cells import tidy
from reliamon.sources.files.columns import find_layout
from reliamon.sources.files.fields import EDGES, Fields, state_words
from reliamon.sources.files.layout import Layout, choose_sheet, fit, place
from reliamon.sources.files.notes import describe
from reliamon.sources.files.outages import Outage, OutageList, merged
from reliamon.sources.files.reading import Progress, Reading, Summary, Table
from reliamon.sources.files.records import Records
from reliamon.sources.files.tables import open_tables
from reliamon.sources.words import name_fault, normal
from reliamon.units import NEVER, format_time

_Entry = tuple[str, State | None, int, int, str | None]
"""A row's component, state, time, end and reason."""
_Change = tuple[str, State, int, str | None]


class EventFile:
    """Streams its events when iterated. Their times of receipt count up from `received`."""

    def __init__(
        self,
        path: Path,
        reading: Reading,
        *,
        received: int,
        start: int | None = None,
        keep_earlier: bool = False,
        progress: Progress | None = None,
    ) -> None:
        """An outage list is cut off before `start`, unless we are to `keep_earlier` outages."""
        self.path, self._reading, self._received = path, reading, received
        self._start, self._keep_earlier, self._progress = start, keep_earlier, progress
        self.summary = Summary()

    def __iter__(self) -> Iterator[Event]:
        return joined([self], received=self._received)

    def read(self, lists: list[OutageList]) -> Iterator[_Change]:
        """Gives an event list's changes. An outage list goes to `lists` instead."""
        reading, words = self._reading, state_words(self._reading)
        summary = self.summary = Summary()
        with open_tables(self.path, fit(reading), reading) as tables:
            shifts = _take_shifts(tables, reading, words, self.path) if reading.shifts else []
            layout = find_layout(tables, reading, words, self.path)
            fields, where = Fields(layout, reading, words), place(self.path, layout.table)
            backwards = fields.newest_first()
            read = _reader(layout, fields, self._only_name(), backwards)
            records = Records(layout, where, read, skip_bad=reading.skip_bad_rows)
            entries, remarks = records.each(self._progress), list[str]()
            if others := [repr(each.sheet) for each in tables if each is not layout.table]:
                remarks.append(f"sheets not used: {', '.join(others[:12])}; see --sheet")
            if layout.is_daily():
                remarks.append(
                    "it gives no times of day, so each day's outages follow one another from midnight"
                )
                lists += self._of_outages(_queued(entries), shifts, remarks)
            elif "start" in layout.columns:
                lists += self._of_outages(entries, shifts, remarks)
            elif _has_edges(layout):
                lists += self._of_outages(_paired(entries, backwards), shifts, remarks)
            elif shifts:
                raise InputError(f"--shifts is for a list of outages, and {where} lists events")
            else:
                yield from self._of_events(_ties_reversed(entries) if backwards else entries)
        if fields.past_midnight > max(1, records.count / 2):
            raise InputError(
                f"{where}: most rows end at an earlier time of day than they start; "
                "say which is which with --start-column and --end-column"
            )
        summary.rows, summary.skipped = records.count, records.skipped
        summary.notes = describe(where, layout, fields, reading, summary, [*remarks, *records.notes()])

    def _only_name(self) -> str:
        name = self._reading.component_name or Path(self.path.name.removesuffix(".gz")).stem
        return "component" if name == "-" or name_fault(name) else name

    def _of_events(self, entries: Iterator[_Entry]) -> Iterator[_Change]:
        names, first, last = set(), NEVER, -NEVER
        for name, state, time, _, why in entries:
            if state is not None:
                names.add(name)
                if time < first:
                    first = time
                if time > last:
                    last = time
                yield name, state, time, why
        if names:
            self.summary.components, self.summary.start, self.summary.end = tuple(sorted(names)), first, last

    def _of_outages(
        self, entries: Iterator[_Entry], shifts: list[Span], remarks: list[str]
    ) -> list[OutageList]:
        self.summary.kind = "outages"
        outages: dict[str, list[Outage]] = {}
        first, last, still_down, empty = NEVER, -NEVER, 0, 0
        up = State.UP
        for name, state, start, end, why in entries:
            own = outages.setdefault(name, [])
            if start < first:
                first = min(first, end if start == -NEVER else start)
            if end > last:
                last = max(last, start if end == NEVER else end)
            if state is not None and state is not up:
                still_down += end == NEVER
                empty += start == end
                own.append((start, end, state, why))
        if not outages:
            return []
        if shifts:
            first, last = shifts[0][0], shifts[-1][1]
            missed = sum(not clip(shifts, *each[:2]) for own in outages.values() for each in own)
            remarks.append(f"only the {len(shifts):,} shifts count; outages in none of them: {missed:,}")
        else:
            remarks.append("all other time is up, nights too; if the shifts are listed, see --shifts")
        if self._start is not None:
            first = min(first, self._start) if self._keep_earlier else self._start
        self.summary.components = tuple(sorted(outages))
        self.summary.start, self.summary.end = first, max(first, last)
        remarks += [f"outages with no end, and so still down: {still_down:,}"] * bool(still_down)
        remarks += [f"outages of no length, which count for nothing: {empty:,}"] * bool(empty)
        for name, own in outages.items() if still_down else ():
            since = min((start for start, end, *_ in own if end == NEVER), default=NEVER)
            if len(remarks) < 10 and any(start > since for start, *_ in own):
                when = format_time(max(since, first))
                remarks.append(f"check {name!r}: its outage from {when} has no end, and so hides later ones")
        return [OutageList(outages, first, max(first, last), shifts)]


def joined(files: Sequence[EventFile], *, received: int) -> Iterator[Event]:
    """Their times of receipt count up from `received`."""
    lists: list[OutageList] = []
    found = chain(*(file.read(lists) for file in files), merged(lists))  # `merged` starts once all are read
    imported, new = Origin.IMPORTED, tuple.__new__  # twice as quick as calling Event
    for receipt, (name, state, time, why) in enumerate(found, received):
        yield new(Event, (name, state, time, receipt, imported, why))


def _take_shifts(
    tables: list[Table], reading: Reading, words: Mapping[str, State | None], path: Path
) -> list[Span]:
    """From a file of that name, else from one of `tables`, which is removed from them."""
    file, plain = Path(reading.shifts or ""), replace(reading, columns={}, sheet=None, component_name="all")
    if not file.is_file():
        if len(tables) < 2:
            raise InputError(f"--shifts: there is no file {file}, and {path} has no other sheet")
        tables.remove(sheet := choose_sheet(tables, reading.shifts, path)[0])
    with open_tables(file, fit(plain), plain) if file.is_file() else nullcontext([sheet]) as own:
        source = file if file.is_file() else path
        layout = find_layout(own, plain, words, source, shifts=True)
        where, read = place(source, layout.table), _reader(layout, Fields(layout, plain, words), "all", False)
        spans = merge(each[2:4] for each in Records(layout, where, read, skip_bad=None).each())
        if not spans or spans[-1][1] == NEVER or layout.is_daily():
            raise InputError(f"{where}: each shift needs the time of its start, and an end or a duration")
    return spans


def _reader(layout: Layout, fields: Fields, only: str, backwards: bool) -> Callable[[list[str]], _Entry]:
    name_at, state_at, reason_at = map(layout.columns.get, ("component", "state", "reason"))
    name_of, state_of = lru_cache(1 << 17)(fields.name), lru_cache(1024)(fields.state)
    reason_of, time_of = lru_cache(1 << 14)(fields.reason), fields.time
    end_of = fields.end if "start" in layout.columns else None
    previous, down = -NEVER, State.DOWN

    def read(row: list[str]) -> _Entry:
        nonlocal previous
        if backwards:
            time = time_of(row, -NEVER, NEVER - 1 if previous == -NEVER else previous)
        else:
            time = time_of(row, previous, NEVER)
        previous = time
        end = end_of(row, time) if end_of else time
        state = down if state_at is None else state_of(row[state_at])
        why = reason_of(row[reason_at]) if reason_at is not None and row[reason_at] else None
        return only if name_at is None else name_of(row[name_at]), state, time, end, why

    return read


def _has_edges(layout: Layout) -> bool:
    words = layout.sampled(layout.columns["state"])
    return sum(normal(tidy(word)) in EDGES for word in words) > 0.9 * len(words)


def _paired(entries: Iterator[_Entry], backwards: bool) -> Iterator[_Entry]:
    """Outages from their starts and ends. An end closes the open one with its reason, else the oldest."""
    begun: dict[str, list[tuple[int, State, str | None]]] = {}
    seen = set()
    for name, state, time, _, why in sorted(
        list(entries)[:: -1 if backwards else 1], key=lambda each: each[2]
    ):
        own = begun.setdefault(name, [])
        if state is State.UP and own:
            start, was, cause = own.pop(next((at for at, each in enumerate(own) if each[2] == why), 0))
            yield name, was, start, time, cause
        elif state is State.UP and name not in seen:  # it began before the file does
            yield name, State.DOWN, -NEVER, time, why
        elif state is not None and state is not State.UP:
            own.append((time, state, why))
        seen.add(name)
    for name, own in begun.items():
        yield from ((name, state, start, NEVER, why) for start, state, why in own)


def _queued(entries: Iterator[_Entry]) -> Iterator[_Entry]:
    """Outages that only share a date must not be merged as overlaps."""
    ends: dict[tuple[str, int], int] = {}
    for name, state, day, end, why in entries:
        start = ends.get((name, day), day)
        if end != NEVER:
            end = ends[name, day] = start + end - day
        yield name, state, start, end, why


def _ties_reversed(entries: Iterator[_Entry]) -> Iterator[_Entry]:
    """Where the newest row comes first, the upper of two with the same time is the later."""
    for _, tied in groupby(entries, key=lambda entry: entry[2]):
        yield from reversed(list(tied))
