"""What goes into a store, what comes out, and what can go wrong."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from reliamon.core.errors import InputError
from reliamon.core.history.imports.lists import Clash
from reliamon.core.history.records import CompleteSpan, ImportedFile, ImportMode, Record

MAX_COMPONENTS = 100_000
"""The most that can be in service."""
KEPT_DELIVERIES = 16_384
"""How many fingerprints of deliveries are kept.

It is more than can be stored yet unacknowledged, and far fewer than the 65,535 after which packet ids recur.
"""


class StoreError(InputError):
    """The store cannot be opened, read or written. What failed has changed nothing."""


class BusyError(StoreError):
    """Another writer holds the store, so trying again may succeed."""


class DamagedError(StoreError):
    """The store is damaged, so trying again cannot help."""


class TakenError(StoreError):
    """Another daemon has claimed the store."""


class UnreachableError(StoreError):
    """The server does not answer, or cannot serve just now."""


class ClashError(InputError):
    """An import would cost outages of another list, and nobody has said whether to add or to replace."""

    def __init__(self, clashes: Sequence[Clash]) -> None:
        super().__init__("the import would remove outages that another list brought")
        self.clashes = clashes


class ImportRequest(NamedTuple):
    """All that describes an import, apart from its events."""

    files: tuple[ImportedFile, ...] = ()
    sources: tuple[str | None, ...] = ()
    """Each file's path, which tells it from other imports' files.

    A pipe has `None`, which matches no other.
    """
    complete: tuple[CompleteSpan, ...] = ()
    mode: ImportMode | None = None
    author: str | None = None
    retired: Collection[str] = ()
    """The stored components that have retired, which do not count against the limit."""


class ImportResult(NamedTuple):
    added: int
    already_there: int
    components: tuple[str, ...]
    start: int | None
    """The start of the time that the import vouches for. It is `None` only if there were no events."""
    end: int | None
    overruled: int = 0
    """How many earlier imported events no longer hold."""
    id: int | None = None
    """The import's number, or `None` if there was nothing to log."""


class Session(NamedTuple):
    """What a daemon must remember to resume its session with the broker."""

    client_id: str
    subscriptions: tuple[str, ...]
    deliveries: Sequence[int]
    """Fingerprints of the latest deliveries, oldest first."""


@dataclass(slots=True)
class Commit:
    """What a daemon writes in one transaction."""

    records: list[Record] = field(default_factory=list)
    deliveries: list[int] = field(default_factory=list)
    forget_deliveries: bool = False
    """Whether to forget the earlier deliveries, because the broker has lost their session."""
    alive: int | None = None
    subscriptions: tuple[str, ...] | None = None
    client_id: str | None = None
    memory: dict[str, str | None] = field(default_factory=dict)
    """Changes to what sources have learnt. None removes a key."""
    dropped: Sequence[int] = ()
    """The numbers of records that others have made redundant. The newest is never among them."""
    swept: int | None = None
    """How far the log has been searched for such records."""
