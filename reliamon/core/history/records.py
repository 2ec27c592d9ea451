"""What the log holds. Every figure is derived from these records, taken in the order of the log."""

from bisect import bisect_left
from collections.abc import Mapping
from enum import IntEnum
from fractions import Fraction
from functools import lru_cache
from typing import Literal, NamedTuple

from reliamon.core.history.states import State as State  # whoever makes or reads records needs it

MAX_NAME_LENGTH = 256


class Origin(IntEnum):
    """How an event reached us, which decides how far its time of receipt can be trusted."""

    LIVE = 0
    RETAINED = 1
    """Replayed by the broker when we subscribed: a state of unknown age."""
    QUEUED = 2
    """Kept for us by the broker while we were away."""
    IMPORTED = 3


class Event(NamedTuple):
    component: str
    state: State
    time: int | None
    """The payload's own time, if it had a believable one."""
    received: int
    origin: Origin = Origin.LIVE
    reason: str | None = None

    @property
    def at(self) -> int:
        """When the event takes effect: at its own time, or else at its receipt."""
        return self.received if self.time is None else self.time


class Run(NamedTuple):
    """Old heartbeats: one state, repeated from `start` to `end`. It stands for the events between the two."""

    component: str
    state: State
    start: int
    end: int
    repeats: int
    """The events after the one at `start`, that at `end` included."""
    silence: int
    """The longest time between two of them."""
    reason: str | None = None

    def beat(self, number: int) -> int:
        """When that event came, counting from 0, if they were evenly spaced."""
        return self.start + (self.end - self.start) * number // self.repeats

    def beats_by(self, time: int) -> int:
        """How many had then come by an instant."""
        return ((time - self.start + 1) * self.repeats - 1) // (self.end - self.start) + 1


class Gap(NamedTuple):
    """We were stopped or cut off from the broker (rule 8). It is logged before what arrives after it."""

    start: int
    end: int
    session_kept: bool


class Loss(NamedTuple):
    """Messages may be missing, since their delivery was not certain (rule 14).

    A component is unknown from `start` until it is heard at or after `end`. So the record
    is logged before what is received from `end` on.
    """

    start: int
    end: int
    cause: str
    """A word for people, which changes no figure."""
    components: tuple[str, ...] | None = None
    """Whose messages may be missing. `None` stands for all components."""
    until: int | None = None
    """If the messages are only late, the end of their gap. The unknown time then ends there at the latest."""


class Shift(NamedTuple):
    """One shift on one day."""

    start: int
    end: int
    name: str


PROMETHEUS_FILE = "Prometheus"
"""What an import from Prometheus has in place of a file's name."""


class ImportedFile(NamedTuple):
    name: str
    """The file's name, without its folder."""
    notes: tuple[str, ...] = ()
    """The lines that say how it was read, and what was assumed."""
    shifts: tuple[Shift, ...] = ()
    """The shifts that it was read with."""


class TimeRange(NamedTuple):
    """The instants from `first` up to and including `last`."""

    first: int
    last: int


class CompleteSpan(NamedTuple):
    """An outage list tells all about these components from `start` to `end`."""

    components: tuple[str, ...]
    """Their names, in sorted order."""
    start: int
    end: int

    def names(self, component: str) -> bool:
        index = bisect_left(self.components, component)
        return self.components[index : index + 1] == (component,)


class HiddenEvent(NamedTuple):
    """An imported event that is not in the log, since another list's outage lies over it."""

    time: int
    state: State
    reason: str | None


class ImportShare(NamedTuple):
    """Which of a component's imported events were an import's own, just after it was logged."""

    component: str
    ranges: tuple[TimeRange, ...]
    hidden: tuple[HiddenEvent, ...]


ImportMode = Literal["add", "replace"]


class ImportContent(NamedTuple):
    """What later imports and undos need, to tell an import's own events from those of other imports."""

    sources: tuple[str, ...]
    """What makes a later file a new version of one of its own: their paths."""
    mode: ImportMode | None
    first: int
    last: int
    """All imported events from `first` to `last` were its own, for a component that has no share."""
    complete: tuple[CompleteSpan, ...]
    shares: tuple[ImportShare, ...]


class Import(NamedTuple):
    """Files vouch for these components from `start` to `end`, even in gaps. It is logged after its events.

    Release 0.1.0 logged only the first three fields.
    """

    components: tuple[str, ...]
    start: int
    end: int
    id: int | None = None
    """Its place among the log's imports, counting from 1."""
    received: int | None = None
    author: str | None = None
    files: tuple[ImportedFile, ...] = ()
    content: ImportContent | None = None


class Voided(NamedTuple):
    component: str
    ranges: tuple[TimeRange, ...]


class ImportUndo(NamedTuple):
    """An import ceases to stand. The events of other imports that hold again are logged after it."""

    id: int
    """The id of the import."""
    author: str | None
    received: int
    voided: tuple[Voided, ...]
    """The imported events before this record that cease to hold."""


class Parent(NamedTuple):
    """From `start` on, a source reaches this component through that one. A configured parent wins."""

    component: str
    parent: str | None
    start: int


class Silence(NamedTuple):
    """From `start` on, a component's source is, or no longer is, one whose silence means health.

    Such a source tells of changes, and repeats a state only now and then. So its repeats teach no timeout
    (docs/accounting.md, rule 16).
    """

    component: str
    healthy: bool
    start: int


class Labels(NamedTuple):
    """The labels that a component's source gives it. They replace earlier ones, and hold for all its past."""

    component: str
    labels: tuple[tuple[str, str], ...]
    """Pairs of a name and a value, in order."""
    received: int

    @classmethod
    def of(cls, component: str, labels: Mapping[str, str], received: int) -> "Labels":
        return cls(component, _shared(tuple(sorted(labels.items()))), received)


@lru_cache(maxsize=4096)
def _shared(pairs: tuple[tuple[str, str], ...]) -> tuple[tuple[str, str], ...]:
    """Many replicas have the same labels, which are then held once."""
    return pairs


CorrectionKind = Literal["maintenance", "mark", "note", "reason", "rename", "replace", "retire"]

OPEN_END = 7_258_118_400_000_000
"""The `end` of a reason for a stop that still goes on. It is the year 2200, which every format can hold."""


class Correction(NamedTuple):
    """A person's word on the time from `start` to `end`. It alters no event, and stands until undone.

    A replacement or a retirement is at `start`. A rename spans the time under the old name.
    In a correction of the kind `reason`, `reason` is the one that the downtime gets. One that has `OPEN_END`
    is logged again when its stop has ended, with the same id and its true end.
    """

    id: str
    kind: CorrectionKind
    components: tuple[str, ...]
    """Names and globs. A note may name systems too. A rename has the old name and the new one."""
    start: int
    end: int
    state: State | None
    """The true state, which only a mark has."""
    author: str
    reason: str
    received: int


class Undo(NamedTuple):
    id: str
    """The id of the correction."""
    author: str
    reason: str
    received: int


class Statement(NamedTuple):
    """An SLA's result for a calendar period, as the daemon found it when the period had ended (rule 21).

    No figure is derived from it. Reports show it beside the result as it stands today.
    """

    sla: str
    start: int
    end: int
    target: Fraction
    availability: Fraction | None
    met: bool | None
    credit: Fraction | None
    """The share of the fee that was owed."""
    credit_amount: Fraction | None
    config_hash: str
    received: int


Record = (
    Event | Run | Gap | Loss | Import | ImportUndo | Parent | Labels | Silence | Correction | Undo | Statement
)
