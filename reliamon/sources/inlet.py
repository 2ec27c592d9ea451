"""What a live source knows of the daemon: the one way into the log, and when nobody was watching."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from reliamon.core.history.records import Record
from reliamon.core.units import MINUTE

PULSE_SECONDS = 1.0
"""How often the daemon notes that it is still watching."""
FROZEN = MINUTE
"""A pulse that comes this late shows that the process was suspended, or that the clock has leapt."""


@dataclass(slots=True)
class Cursor:
    """How far a source has come. It is committed with its records, so that a restart resumes just there.

    A field that is left out stays as it is. The changes to `Memory` so far are part of every cursor: it holds
    what has no field here, such as the position of a poll.
    """

    heard: int | None = None
    """When we were last known to be watching. The next gap starts just after it."""
    messages: int = 0
    """How many of the broker's messages it moves past."""
    packet_ids: Sequence[int] = ()
    """Those to acknowledge once it is durable. They are not stored."""
    deliveries: Sequence[int] = ()
    """The fingerprints of new QoS 1 messages, by which their redelivery is recognised."""
    forget_deliveries: bool = False
    """Whether the earlier fingerprints belong to a session that is over."""
    subscriptions: tuple[str, ...] | None = None
    client_id: str | None = None
    swept: int | None = None
    """How far compaction has searched the log."""
    dropped: Sequence[int] = ()
    """The numbers of the redundant records that compaction found on its way there."""


class Inlet(Protocol):
    """The one way into the log. All that is submitted with no `await` in between is in one transaction."""

    @property
    def queued_messages(self) -> int:
        """The broker's messages that wait for the next commit."""

    @property
    def queued_acknowledgements(self) -> int:
        """Those among them that the broker wants acknowledged."""

    @property
    def depth(self) -> int:
        """The broker's messages that are not yet durable, including those that are being written."""

    @property
    def store_is_lost(self) -> bool:
        """Whether the store has failed for so long that a source should stop taking more."""

    def submit(self, records: Sequence[Record], cursor: Cursor | None = None) -> None:
        """Queues them for a commit that comes soon, and that is tried again until it succeeds."""

    def withdraw(self, record: Record) -> bool:
        """Takes back a submitted record, and says whether that was still possible."""

    def hurry(self) -> None:
        """Starts the next commit without waiting for more."""

    def when_durable(self, callback: Callable[[Cursor], None]) -> None:
        """After every commit from now on, the callback gets its `heard`, `messages` and `packet_ids`."""

    async def flush(self) -> None:
        """Returns when all that was submitted is durable and handed on, however long that takes."""

    def require_store(self) -> None:
        """Raises the store's error if it is lost or closing, so that a request can be refused whole."""

    async def confirm(self) -> None:
        """Is `flush` for a client that waits for a reply. It raises the store's error after some time."""


class Interruption(NamedTuple):
    """A gap or a loss of messages, after which each component must be heard again, whatever its source.

    See docs/accounting.md, rules 8 and 14. A source that stores only changes answers by restating its states.
    """

    heard_from: int
    """An event counts as hearing a component again if its time is this or later."""
    running_since: int
    """When the daemon came back, if it was away itself. If only the broker failed us, `heard_from`."""
    is_loss: bool = False


class Restatements:
    """The instants at which a source has still to restate its components."""

    def __init__(self) -> None:
        self._gaps: set[int] = set()
        self._loss: int | None = None

    def add(self, time: int, *, is_loss: bool = False) -> None:
        """Each gap needs its own. An overloaded broker loses messages all the time, so the latest serves."""
        if is_loss:
            self._loss = time
        else:
            self._gaps.add(time)

    def take(self, until: int) -> list[int]:
        """Removes and gives those up to and including an instant, in order."""
        due = {time for time in self._gaps if time <= until}
        self._gaps -= due
        if self._loss is not None and self._loss <= until:
            due.add(self._loss)
            self._loss = None
        return sorted(due)


class Sight(Protocol):
    """Is told by the broker's source when we can see the plant, and when not."""

    @property
    def lost_at(self) -> int | None:
        """The start of the present gap, if there is one."""

    def gained(self, *, session_kept: bool) -> int:
        """Ends the present gap, and returns the time from which we see."""

    def lost(self, last_seen: int) -> None:
        """Starts a gap."""

    def woke(self, last_seen: int) -> int:
        """Logs the time in which the whole process stood still as a gap, and returns its end."""

    def messages_lost(self, end: int) -> None:
        """Says that any component's messages from before this instant may be missing."""
