"""What the HTTP routes may know of the daemon."""

from collections.abc import Sequence
from typing import Protocol

from reliamon.config.loader import Config
from reliamon.core.history.records import Record
from reliamon.core.monitor import Monitor
from reliamon.daemon.inputs import Inputs
from reliamon.daemon.standby import Standby
from reliamon.daemon.view import View


class Site(Protocol):
    """A reload replaces all three, so a request reads them afresh. The monitor belongs to the event loop."""

    @property
    def config(self) -> Config: ...

    @property
    def monitor(self) -> Monitor: ...

    @property
    def view(self) -> View | None:
        """`None` while the history loads, and on a standby."""

    @property
    def active(self) -> bool:
        """Whether it holds the store at this instant."""

    @property
    def standby(self) -> Standby | None:
        """There while a daemon on a shared store has no view."""

    @property
    def inputs(self) -> Inputs:
        """There once the view is."""

    async def catch_up(self) -> None:
        """Waits for a new view, if events have been left to gather since the last."""

    async def record(self, records: Sequence[Record]) -> None:
        """Returns when they are durable and the view shows them. Else it raises `StoreError`."""
