"""A reading of an event list or an outage list, tried on some of its rows so that checks can judge it."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import islice, pairwise
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from reliamon.core.errors import InputError
from reliamon.core.history.records import State
from reliamon.core.units import MINUTE, NEVER
from reliamon.sources.files.columns import Proposal
from reliamon.sources.files.entries import entry_reader, has_edges, only_name
from reliamon.sources.files.fields import EndsTooSoonError, Fields
from reliamon.sources.files.headings import speaks_of_outages
from reliamon.sources.files.layout import Layout, place
from reliamon.sources.files.reading import Reading, Refusal, Row
from reliamon.sources.files.records import Records
from reliamon.sources.files.values import Column

TRIAL_ROWS = 5000


class TrialSubject(NamedTuple):
    """What all trials of one table share."""

    path: Path
    header: Layout
    """The table's layout, with no columns chosen yet."""
    rows: Sequence[Row]
    """The first rows of the table, from its very top, and so with its header."""
    given: Reading
    """What the user said. A check does not question that."""

    @classmethod
    def of(cls, path: Path, layout: Layout, given: Reading) -> "TrialSubject":
        rows = list(islice(layout.table.rows(None), layout.top + TRIAL_ROWS))
        return cls(path, replace(layout, columns={}), rows, given)

    def attempt(self, reading: Reading) -> "Trial":
        """Tries a reading.

        It raises `InputError` if the reading is not the user's own and most rows are bad.
        """
        trial = Trial(self, reading)
        if reading is not self.given and trial.bad > len(trial.rows):
            raise InputError("most rows cannot be read in this way")
        return trial


class TriedRow(NamedTuple):
    number: int
    """The row's place among those that could be read, and so in each `Column.words`."""
    cells: list[str]
    name: str
    state: State | None
    """The row's state, or `None` if it is to be ignored or its word has no meaning yet."""
    start: int
    end: int
    """The row's end, which in an event list is its start.

    A value of `NEVER` or more means that it has none.
    """

    @property
    def is_closed(self) -> bool:
        return self.end < NEVER


class Trial:
    def __init__(self, subject: TrialSubject, reading: Reading) -> None:
        self.subject, self.given, self.reading = subject, subject.given, reading
        self.layout = replace(subject.header, columns={})
        Proposal(self.layout, reading, by_values=True).complete()
        self.place = place(subject.path, self.layout.table)
        self.has_spans = "start" in self.layout.columns
        self.has_edges = not self.has_spans and has_edges(self.layout)
        self.is_whole = len(subject.rows) < self.layout.top + TRIAL_ROWS
        self.rows: list[TriedRow] = []
        self.bad = self.ends_too_soon = self.unknown_words = 0
        """How many rows are bad, how many of those end before they start, and how many lack a known state."""
        table = self.layout.table._replace(rows=lambda _: iter(subject.rows))
        self._read(replace(self.layout, table=table))

    def _read(self, layout: Layout) -> None:
        fields = self.fields = Fields(layout, self.reading)
        states = fields.states
        entry_of = entry_reader(
            layout,
            fields,
            only_name(self.subject.path, self.reading),
            state=lambda cell: states.state(cell) if states and states.knows(cell) else None,
        )

        def read(row: list[str]) -> None:
            try:
                entry = entry_of(row)
            except Refusal:
                return  # it is no fault of the columns, and the whole file may settle it
            except EndsTooSoonError:
                self.ends_too_soon += 1
                raise
            if entry:
                self.rows.append(TriedRow(len(self.rows), row, *entry[:4]))
                if states and entry[1] is None:
                    self.unknown_words += not states.knows(row[layout.columns["state"]])

        records = Records(layout, self.place, read, skip_bad=True)
        with suppress(InputError):  # the real reading names the fault
            for _ in records.each():
                pass
        self.bad = records.skipped

    @property
    def has_many_bad_rows(self) -> bool:
        """Whether so many rows are bad that leaving them out would give a wrong figure."""
        bad, good = self.bad + self.unknown_words, len(self.rows) - self.unknown_words
        return bad > max(min(2, good), good / 4)

    def with_flags(self, flags: Iterable[tuple[str, str]]) -> "Trial | None":
        """Tries the same rows with further flags, or gives `None` if they cannot be read in that way."""
        with suppress(InputError):
            return self.subject.attempt(self.reading.with_flags(flags))
        return None

    def is_stated(self, *roles: str) -> bool:
        return any(role in self.given.columns for role in roles)

    @cached_property
    def _columns(self) -> list[Column]:
        rows = [row.cells for row in self.rows]
        return [Column(at, self.layout.names, rows) for at in range(len(self.layout.names))]

    def column(self, role: str) -> Column | None:
        return self._columns[self.layout.columns[role]] if role in self.layout.columns else None

    @property
    def first_time(self) -> Column:
        """The column of the start, or of an event's time."""
        return self._columns[self.layout.columns["start" if self.has_spans else "time"]]

    @cached_property
    def unused(self) -> list[Column]:
        """The columns that the reading leaves over, and that hold anything."""
        used = set(self.layout.columns.values())
        return [column for column in self._columns[:200] if column.at not in used and column.filled]

    @cached_property
    def histories(self) -> list[list[TriedRow]]:
        """Each component's rows, oldest first."""
        found: dict[str, list[TriedRow]] = {}
        for row in sorted(self.rows, key=attrgetter("start")):
            found.setdefault(row.name, []).append(row)
        return list(found.values())

    @cached_property
    def steps(self) -> list[tuple[TriedRow, TriedRow]]:
        """Each row, with the next of its component."""
        return [step for history in self.histories for step in pairwise(history)]

    def spans_touch(self) -> bool:
        """Whether nearly every row ends where its component's next begins."""
        touching = sum(
            abs(later.start - row.end) <= MINUTE and row.end > row.start for row, later in self.steps
        )
        return touching >= 0.8 * len(self.steps) > 0

    def times_speak_of_outages(self) -> bool:
        """Whether a start, end or duration column has a name such as `failed_at` or `restored`."""
        columns = filter(None, map(self.column, ("start", "end", "duration")))
        return any(speaks_of_outages(column.name) for column in columns)
