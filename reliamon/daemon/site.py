"""What the HTTP routes may know of the daemon."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

from reliamon.config.loader import Config
from reliamon.core.history.records import Record
from reliamon.core.monitor import Monitor
from reliamon.daemon.intake import Intake
from reliamon.daemon.looking_back import PastMetrics
from reliamon.daemon.public_pages import PublicPages
from reliamon.daemon.standby import StandbyStatus
from reliamon.daemon.view import View

T = TypeVar("T")


class Site(Protocol):
    """A reload replaces the configuration, the monitor and the view, so a request reads them afresh."""

    @property
    def config(self) -> Config: ...

    @property
    def view(self) -> View | None:
        """`None` while the history loads, and on a standby."""

    @property
    def active(self) -> bool:
        """Whether it holds the store at this instant."""

    @property
    def standby(self) -> StandbyStatus | None:
        """There while a daemon on a shared store has no view."""

    @property
    def intake(self) -> Intake:
        """There once the view is."""

    @property
    def past(self) -> PastMetrics: ...

    @property
    def public(self) -> PublicPages: ...

    @property
    def is_taking_snapshot(self) -> bool:
        """If so, `ask` waits until the next snapshot has been taken."""

    async def ask(self, function: Callable[[Monitor], T]) -> T:
        """Calls a function with the monitor, off the event loop and while nothing else uses it.

        No reload takes effect during the call, so a function that needs `view` or `config` reads them itself.
        Snapshots wait meanwhile, so it should take well under a second.
        """

    def on_monitor_replaced(self, forget: Callable[[], None]) -> None:
        """Whatever keeps a reference to the monitor must drop it in `forget`, so that its memory is freed."""

    async def catch_up(self) -> None:
        """Waits a little for a new view, if one is under way or events have been left to gather."""

    async def record(self, records: Sequence[Record]) -> None:
        """Returns when they are durable and the view shows them. Else it raises `StoreError`."""
