"""Which components the live sources may speak of."""

from collections.abc import Callable, Collection, Iterable

from reliamon.core.history.records import Event, Record
from reliamon.sources.memory import Memory
from reliamon.sources.messages.arrivals import Arrivals, History


class Admissions:
    """Keeps one limit on components for all sources, and the `Arrivals` of each component that has spoken."""

    def __init__(
        self,
        listed: Callable[[], Collection[str]],
        limit: int,
        *,
        memory: Memory | None = None,
        history: History = lambda _: None,
    ) -> None:
        """`listed` gives the components that have an event in the log."""
        self.limit, self.memory = limit, memory or Memory()
        self.arrivals: dict[str, Arrivals] = {}
        self._listed, self._history = listed, history
        self._unlisted: set[str] = set()  # admitted, but still on their way to the log

    def is_listed(self, name: str) -> bool:
        return name in self._listed()

    def admit(self, names: Iterable[str]) -> str | None:
        """Admits all, or admits none and gives the first that is past the limit."""
        listed = self._listed()
        new = [name for name in dict.fromkeys(names) if name not in listed and name not in self._unlisted]
        room = max(0, self.limit - len(listed) - len(self._unlisted))
        if len(new) > room:
            return new[room]
        self._unlisted.update(new)
        return None

    def admit_speaker(self, name: str) -> Arrivals | None:
        """Admits a component that has sent a message. None means that it is past the limit."""
        return self._arrivals_of(name) if self.admit([name]) is None else None

    def with_silences(self, records: Iterable[Record], *, quiet: bool) -> list[Record]:
        """Takes note of events that did not come over the broker. `quiet` says that silence means health.

        It gives the records back, with a `Silence` before each event that changes that meaning.
        """
        noted: list[Record] = []
        for record in records:
            if isinstance(record, Event):
                self._arrivals_of(record.component).note(record.time, record.received, quiet, noted)
            noted.append(record)
        return noted

    def settle(self) -> None:
        """Call when more components may be listed, so that none counts twice."""
        if self._unlisted:
            listed = self._listed()
            self._unlisted = {name for name in self._unlisted if name not in listed}

    def _arrivals_of(self, name: str) -> Arrivals:
        if name not in self.arrivals:
            self.arrivals[name] = Arrivals(name, self._history, self.memory)
        return self.arrivals[name]
