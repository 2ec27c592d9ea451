"""Stamps the events that come over HTTP with their time of receipt, and submits them."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from reliamon.core.history.records import Event, Labels, State
from reliamon.sources.inlet import Inlet
from reliamon.sources.messages.admissions import Admissions


class EventRecorder:
    """All HTTP sources share one, so that no two of their events have the same time of receipt."""

    def __init__(self, inlet: Inlet, admissions: Admissions, clock: Callable[[], int]) -> None:
        self._inlet, self._admissions, self._clock = inlet, admissions, clock
        self._received = 0

    def receipt(self) -> int:
        """A time of receipt that is later than the last, whatever the clock does."""
        self._received = max(self._clock(), self._received + 1)
        return self._received

    def admit(self, names: Iterable[str]) -> str | None:
        """Admits all, or admits none and gives the first that is past the limit of components."""
        return self._admissions.admit(names)

    def record(self, component: str, state: State, time: int, reason: str | None = None) -> None:
        """Submits an event of a source that stores only changes, so that its silence means health."""
        self._submit([Event(component, state, time, self.receipt(), reason=reason)], quiet=True)

    def label(self, component: str, labels: Mapping[str, str]) -> None:
        """Submits all the labels that a component's sources give it."""
        self._inlet.submit([Labels.of(component, labels, self.receipt())])

    async def flush(self) -> None:
        """Returns when all that was recorded is durable, however long that takes."""
        await self._inlet.flush()

    async def store(self, events: Sequence[Event] = ()) -> None:
        """Stores a client's events, with all that was recorded before. Else it raises the store's error."""
        self._inlet.require_store()
        self._submit(events, quiet=False)
        await self._inlet.confirm()

    def _submit(self, events: Sequence[Event], *, quiet: bool) -> None:
        self._inlet.submit(self._admissions.with_silences(events, quiet=quiet))
