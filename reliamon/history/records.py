"""What the log holds. Every figure is derived from these records, taken in the order of the log."""

from enum import IntEnum
from typing import Literal, NamedTuple

MAX_NAME_LENGTH = 256


class State(IntEnum):
    """The values are stored, and are those of the `_state` metrics."""

    DOWN = 0
    UP = 1
    STANDBY = 2
    MAINTENANCE = 3
    UNKNOWN = 4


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
        """Rule 2: when the event takes effect."""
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
    """Rule 8: we were stopped or cut off from the broker. It is logged before what arrives after it."""

    start: int
    end: int
    session_kept: bool


class ImportedFile(NamedTuple):
    name: str
    """Without its folder."""
    notes: tuple[str, ...] = ()
    """The lines that say how it was read, and what was assumed."""


class Import(NamedTuple):
    """Rule 8: files vouch for these components from `start` to `end`. It is logged after its events.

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


class Parent(NamedTuple):
    """From `start` on, a source reaches this component through that one. A configured parent wins."""

    component: str
    parent: str | None
    start: int


class Correction(NamedTuple):
    """A person's word on the time from `start` to `end`. It alters no event, and stands until undone."""

    id: str
    kind: Literal["maintenance", "mark", "note"]
    components: tuple[str, ...]
    """Names and globs. A note may name systems too."""
    start: int
    end: int
    state: State | None
    """The true state, which only a mark has."""
    author: str
    reason: str
    received: int


class Undo(NamedTuple):
    id: str
    """That of the correction."""
    author: str
    reason: str
    received: int


Record = Event | Run | Gap | Import | Parent | Correction | Undo
