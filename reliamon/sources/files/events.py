"""A file's events: those that it lists, or those that its outages make."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, groupby, islice
from pathlib import Path

from reliamon.core.errors import InputError
from reliamon.core.history.records import Event, Origin, State
from reliamon.core.history.spans import Span, clip, merge
from reliamon.core.units import NEVER, format_time
from reliamon.sources.files.checks import CHECKS, LATER_CHECKS
from reliamon.sources.files.checks.timing import disagreements
from reliamon.sources.files.choosing import choose
from reliamon.sources.files.ends import doubt_about, settle_ends
from reliamon.sources.files.entries import Entry, entry_reader, only_name
from reliamon.sources.files.fields import Fields
from reliamon.sources.files.layout import fit
from reliamon.sources.files.notes import describe, describe_columns
from reliamon.sources.files.outages import OutageList, OutageRow, merged
from reliamon.sources.files.reading import NONE, FileSummary, Progress, Reading, Row, Table
from reliamon.sources.files.records import Records
from reliamon.sources.files.sheets import find_list, named_shifts, unused_working_time
from reliamon.sources.files.tables import open_tables
from reliamon.sources.files.trial import TRIAL_ROWS, Trial, TrialSubject

_RUN = 100
_Change = tuple[str, State, int, str | None]


class EventFile:
    """A file that streams its events when iterated. Their times of receipt count up from `received`."""

    def __init__(
        self,
        path: Path,
        reading: Reading,
        *,
        received: int,
        start: int | None = None,
        keep_earlier: bool = False,
        covers: Sequence[str] = (),
        progress: Progress | None = None,
    ) -> None:
        """An outage list is cut off before `start`, unless we are to `keep_earlier` outages.

        It also speaks for the components in `covers`, even if it has no row for them.
        """
        self._covers = covers
        self.path, self._reading, self._received = path, reading, received
        self._start, self._keep_earlier, self._progress = start, keep_earlier, progress
        self.summary = FileSummary()

    def __iter__(self) -> Iterator[Event]:
        return joined([self], received=self._received)

    def read(self, lists: list[OutageList]) -> Iterator[_Change]:
        """Gives an event list's changes. An outage list goes to `lists` instead."""
        given = self._reading
        self.summary = FileSummary()
        with open_tables(self.path, fit(given), given) as tables:
            shifts, of_shifts = named_shifts(tables, given, self.path)
            lists_only = [table for table in tables if table is not of_shifts]
            subject = TrialSubject.of(self.path, find_list(lists_only, given, self.path), given)
            checks = (*CHECKS, partial(unused_working_time, tables=tables))
            trial, remarks = choose(given, subject.attempt, checks, lambda each: each.place)
            if trial.reading.shifts != given.shifts:
                shifts, of_shifts = named_shifts(tables, trial.reading, self.path)
            used = (trial.layout.table.sheet, of_shifts and of_shifts.sheet)
            if others := [repr(table.sheet) for table in tables if table.sheet not in used]:
                remarks.append(f"sheets not used: {', '.join(others[:12])}; see --sheet")
            self.summary.shifts = shifts
            worked = merge(each[:2] for each in shifts)
            yield from self._read_as(trial, worked, lists, [*remarks, *disagreements(trial)])

    def _read_as(
        self, trial: Trial, shifts: list[Span], lists: list[OutageList], remarks: list[str]
    ) -> Iterator[_Change]:
        """Reads the whole table in the way that passed its trial."""
        layout, reading, where, summary = trial.layout, trial.reading, trial.place, self.summary
        fields = Fields(layout, reading)
        backwards = fields.newest_first()
        read = entry_reader(layout, fields, only_name(self.path, reading), backwards=backwards)
        spread: list[Row] = []
        may_differ = trial.unused or {"end", "duration"} <= layout.columns.keys()
        watched = replace(layout, table=_sampling(layout.table, spread)) if may_differ else layout
        skip_bad: bool | None = reading.skip_bad_rows
        if not skip_bad and trial.has_many_bad_rows:
            skip_bad = None  # the error then does not offer --skip-bad-rows
        records = Records(watched, where, read, skip_bad=skip_bad)
        entries: Iterator[Entry] = filter(None, records.each(self._progress))
        if trial.bad > 1 and trial.has_many_bad_rows and not reading.skip_bad_rows:
            entries = _with_extent_of_fault(entries, trial)
        if layout.is_daily():
            remarks.append("it gives no times of day, so each day's outages follow one another from midnight")
            lists += self._of_outages(_queued(entries), trial, shifts, remarks)
        elif trial.has_spans:
            lists += self._of_outages(entries, trial, shifts, remarks)
        elif trial.has_edges:
            lists += self._of_outages(_paired(entries, backwards), trial, shifts, remarks)
        elif shifts:
            raise InputError(f"--shifts is for a list of outages, and {where} lists events")
        else:
            yield from self._of_events(_ties_reversed(entries) if backwards else entries)
        if fields.past_midnight > max(1, records.count / 2):
            raise InputError(
                f"{where}: most rows end at an earlier time of day than they start; "
                "say which is which with --start-column and --end-column"
            )
        if spread:  # in a file that is sorted by series, the first rows show only one
            subject = trial.subject._replace(rows=[*trial.subject.rows, *spread])
            wider = Trial(subject, reading)
            if doubt := next(filter(None, (check(wider) for check in LATER_CHECKS)), None):
                raise doubt.refusal(where)
        summary.rows, summary.skipped = records.count - summary.skipped, records.skipped + summary.skipped
        notes = describe(where, layout, fields, reading, summary, [*remarks, *records.notes()])
        # Reports are passed on to others, so the notes name the file without its folder.
        summary.notes = [note.replace(str(self.path), self.path.name) for note in notes]

    def _of_events(self, entries: Iterator[Entry]) -> Iterator[_Change]:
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
        self, entries: Iterator[Entry], trial: Trial, shifts: list[Span], remarks: list[str]
    ) -> list[OutageList]:
        self.summary.kind = "outages"
        outages: dict[str, list[OutageRow]] = {name: [] for name in self._covers}
        first, last, still_down, empty = NEVER, -NEVER, 0, 0
        up = State.UP
        for name, state, start, end, why in entries:
            own = outages.setdefault(name, [])
            if start < first:
                first = min(first, end if start == -NEVER else start)
            if end > last:
                last = max(last, start if end >= NEVER else end)
            if state is not None and state is not up:
                still_down += end >= NEVER
                empty += start == end
                own.append((start, end, state, why))
        if not outages or (first == NEVER and self._start is None and not shifts):
            return []
        if still_down:
            remarks += self._without_lost_ends(outages, last, trial)
            still_down = sum(each[1] == NEVER for own in outages.values() for each in own)
        if shifts:
            first, last = shifts[0][0], shifts[-1][1]
            missed = sum(not clip(shifts, *each[:2]) for own in outages.values() for each in own)
            listed = len(self.summary.shifts)  # those that adjoin are one span in `shifts`
            remarks.append(f"only the {listed:,} shifts count; outages in none of them: {missed:,}")
        else:
            advice = "; if the shifts are listed, see --shifts" if trial.reading.shifts != NONE else ""
            remarks.append(_about_other_time([trial.reading.has_hours(name) for name in outages], advice))
        if self._start is not None:
            first = min(first, self._start) if self._keep_earlier else self._start
        self.summary.components = tuple(sorted(outages))
        self.summary.start, self.summary.end = first, max(first, last)
        if still_down:
            remarks.append(f"outages with no end, and so still down: {still_down:,}")
        if empty:
            remarks.append(f"outages of no length, which count for nothing: {empty:,}")
        for name, own in outages.items() if still_down else ():
            since = min((start for start, end, *_ in own if end == NEVER), default=NEVER)
            if len(remarks) < 10 and any(start > since for start, *_ in own):
                when = format_time(max(since, first))
                remarks.append(f"check {name!r}: its outage from {when} has no end, and so hides later ones")
        return [OutageList(outages, first, max(first, last), shifts)]

    def _without_lost_ends(self, outages: dict[str, list[OutageRow]], last: int, trial: Trial) -> list[str]:
        """Refuses or skips the outages that have lost their ends, each of which would hide all later ones."""
        rows, reading = sum(map(len, outages.values())), trial.reading
        by_durations = trial.has_spans and not trial.column("end")
        if not (lost := settle_ends(outages, last, by_durations=by_durations)):
            return []
        if not reading.skip_bad_rows:
            raise doubt_about(lost, rows, reading).refusal(trial.place)
        self.summary.skipped = len(lost)
        return [f"skipped outages that have lost their ends: {len(lost):,}; {lost[0].describe(reading)}"]


def joined(files: Sequence[EventFile], *, received: int) -> Iterator[Event]:
    """Yields the events of several files as one import. Their times of receipt count up from `received`."""
    lists: list[OutageList] = []
    found = chain(*(file.read(lists) for file in files), merged(lists))  # `merged` starts once all are read
    imported, new = Origin.IMPORTED, tuple.__new__  # twice as quick as calling Event
    for receipt, (name, state, time, why) in enumerate(found, received):
        yield new(Event, (name, state, time, receipt, imported, why))


def _with_extent_of_fault(entries: Iterator[Entry], trial: Trial) -> Iterator[Entry]:
    """Adds to an error how many rows are bad, since with many the columns are more likely at fault."""
    try:
        yield from entries
    except InputError as error:
        extent = f"{trial.bad:,} of the first {trial.bad + len(trial.rows):,} rows cannot be read"
        raise InputError(f"{error}\n{extent}; check the {next(describe_columns(trial.layout))}") from None


def _sampling(table: Table, spread: list[Row]) -> Table:
    """Wraps a table so that reading it fills `spread` with runs of rows from all over, past the trial's."""

    def rows(progress: Progress | None) -> Iterator[Row]:
        source = table.rows(progress)
        yield from islice(source, TRIAL_ROWS + _RUN)
        gap = 0
        while run := list(islice(source, _RUN)):
            spread.extend(run)
            yield from run
            gap += _RUN // 2  # ever wider, so that a million rows give some 20,000
            yield from islice(source, gap)

    return table._replace(rows=rows)


def _paired(entries: Iterator[Entry], backwards: bool) -> Iterator[Entry]:
    """Pairs starts and ends into outages. An end closes the open one with its reason, else the oldest."""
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


def _queued(entries: Iterator[Entry]) -> Iterator[Entry]:
    """Lays the outages of one date end to end, so that they are not merged as overlaps."""
    ends: dict[tuple[str, int], int] = {}
    for name, state, day, end, why in entries:
        start = ends.get((name, day), day)
        if end < NEVER:
            end = ends[name, day] = start + end - day
        yield name, state, start, end, why


def _ties_reversed(entries: Iterator[Entry]) -> Iterator[Entry]:
    """Reverses rows with the same time, for a file in which the newest row comes first."""
    for _, tied in groupby(entries, key=lambda entry: entry[2]):
        yield from reversed(list(tied))


def _about_other_time(have_hours: list[bool], advice: str) -> str:
    if all(have_hours):
        return "all other time is up, within the configured hours"
    some = " for the components without 'hours'" if any(have_hours) else ""
    return f"all other time is up, nights too{some}{advice}"
