"""All that intake knows of the monitor."""

from collections.abc import Collection, Mapping, Sequence
from typing import Protocol

from reliamon.core.history.events import Events
from reliamon.core.history.fleet import Fleet
from reliamon.core.history.records import PROMETHEUS_FILE, Record
from reliamon.core.units import NEVER


class RecordListener(Protocol):
    """Takes the records of the log, and remembers what they say."""

    blind_since: int | None
    """The start of a gap that is not yet in the log (docs/accounting.md, rule 8)."""

    @property
    def in_service(self) -> Collection[str]:
        """The components that were not retired at the last snapshot. Each change makes a new object."""

    @property
    def fleet(self) -> Fleet:
        """Only `ListenerPast` reads it, for what records alone change."""

    def is_replica(self, name: str) -> bool: ...

    def apply(self, records: Sequence[Record], /) -> None:
        """Is called on the event loop with records that are stored, in the order of the log."""

    async def caught_up(self) -> None:
        """Returns when the names and the fleet show all that `apply` has been given."""


class ListenerPast:
    """Answers the sources' questions about what is already in the log."""

    def __init__(self, listener: RecordListener) -> None:
        self._listener = listener

    def events(self, name: str) -> Events | None:
        fleet = self._listener.fleet
        component = fleet.components.get(fleet.assets.current(name))
        return component.events if component else None

    def labels(self, name: str) -> Mapping[str, str]:
        return dict(self._listener.fleet.labels.get(name, ()))

    def gap_starts(self) -> list[int]:
        """The starts of all gaps, including one that is still open."""
        open_gap = self._listener.blind_since
        return [*self._listener.fleet.gap_starts, *([] if open_gap is None else [open_gap])]

    def imported_until(self) -> int | None:
        last = max(self._listener.fleet.imports, key=lambda each: each.end, default=None)
        if last is None or [each.name for each in last.files] != [PROMETHEUS_FILE]:
            return None
        heard = (events.first_heard for events in map(self.events, last.components) if events)
        return last.end if min(heard, default=NEVER) == NEVER else None

    async def caught_up(self) -> None:
        await self._listener.caught_up()
