"""What a user may say about how to read a file, and what we say back."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from enum import StrEnum
from typing import NamedTuple

from reliamon.core.errors import InputError
from reliamon.core.history.records import Shift, State
from reliamon.core.history.states import STATES_BY_WORD

NONE = "none"
"""As a flag's value, it says that no column or sheet has that role."""
VALUE_STATES: Mapping[str, State | None] = {**STATES_BY_WORD, "ignore": None}
"""What `--value` may say that a word means."""
VALUE_FATES: Mapping[str, State | None] = {"failed": State.DOWN, "censored": State.UP, "ignore": None}
"""What `--value` may say that a word means in a list of lifetimes."""

BROKEN = "\0not valid JSON"
"""The one cell of a line that cannot be decoded, which is a bad row like any other."""

Progress = Callable[[float], None]
"""A function that is told, now and then, the share of a file that has been read."""

Row = tuple[int, list[str]]
"""A row of a table: the number of the line on which it starts, and its cells."""


class Refusal(InputError):
    """An error in the whole file and not in one row, so that skipping rows does not help."""


class Table(NamedTuple):
    form: str
    """The file's format as it is shown to the user, such as `CSV`."""
    rows: Callable[[Progress | None], Iterator[Row]]
    """Starts a pass over the rows that are not blank, from the top. Several may be under way at once."""
    sheet: str | None = None
    decimal_mark: str | None = None
    """The decimal mark, where the file's format settles it."""
    delimiter: str | None = None
    notes: tuple[str, ...] = ()
    """How the file was reshaped into these rows, for the user."""


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


@dataclass(frozen=True)
class Reading:
    zone: tzinfo = UTC
    """The time zone of times that name none."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """The name or number of the column for a role, such as `start`."""
    sheet: str | None = None
    shifts: str | None = None
    """The sheet or file that lists when an outage list's components were meant to run."""
    date_order: DateOrder | None = None
    duration_unit: int | None = None
    """The microseconds that a bare number stands for."""
    time_origin: int | None = None
    """With it, times are durations since this instant."""
    values: Mapping[str, State | None] = field(default_factory=dict)
    """Words for states, on top of the usual ones. None ignores a row."""
    component_name: str | None = None
    skip_bad_rows: bool = False
    known_names: Collection[str] = ()
    """The configured component names. Their spelling wins over one that differs only in letter case."""
    has_hours: Callable[[str], bool] = lambda _: False
    """Whether the configuration gives a component hours, outside which its time does not count."""
    encoding: str | None = None
    """The encoding of a text file, where it is none of the usual ones."""
    still_down: bool = False
    """Whether every outage with no end goes on, even where the file suggests that its end is only missing."""

    def with_flags(self, flags: Iterable[tuple[str, str]]) -> "Reading":
        """Gives this reading as it would be if the user had also given these flags."""
        reading = self
        for flag, text in flags:
            if flag == "--value":
                word, _, state = text.rpartition("=")
                meaning = {**VALUE_STATES, **VALUE_FATES}[state]
                reading = replace(reading, values={**reading.values, word: meaning})
            elif flag == "--component-name":
                reading = replace(reading, component_name=text)
            elif flag == "--shifts":
                reading = replace(reading, shifts=text)
            else:
                role = flag.removeprefix("--").removesuffix("-column")
                reading = replace(reading, columns={**reading.columns, role: text})
        return reading


@dataclass
class FileSummary:
    """What a file turned out to hold. It is complete once the file has been read to its end."""

    kind: str = "events"
    """The kind of list, which is `events` or `outages`."""
    rows: int = 0
    skipped: int = 0
    components: tuple[str, ...] = ()
    start: int | None = None
    end: int | None = None
    """The file vouches for its components from `start` to `end`. Both are None if it holds nothing."""
    shifts: list[Shift] = field(default_factory=list)
    """The shifts that an outage list was read with."""
    notes: list[str] = field(default_factory=list)
    """How the file was read, for the user."""
