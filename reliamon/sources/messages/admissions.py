"""Which components the live sources may speak of."""

from collections.abc import Callable, Collection, Iterable, Sequence

from reliamon.core.history.records import Event, Gap, Loss, Record, State
from reliamon.core.units import NEVER
from reliamon.sources.memory import Memory
from reliamon.sources.messages.arrivals import LEADS, Arrivals, History


class Admissions:
    """Keeps one limit on the components in service for all sources, and the `Arrivals` of each."""

    def __init__(
        self,
        listed: Callable[[], Collection[str]],
        limit: int,
        *,
        memory: Memory | None = None,
        history: History = lambda _: None,
    ) -> None:
        """`listed` gives the components that are known to be in service, as a new object at each change."""
        self.limit, self.memory = limit, memory or Memory()
        self.arrivals: dict[str, Arrivals] = {}
        self._listed, self._history = listed, history
        self._unlisted: set[str] = set()  # admitted, but still on their way to the list
        self._last_listed = listed()
        self._callbacks: list[Callable[[set[str]], None]] = []
        self._doubters: list[Callable[[tuple[str, ...] | None, int], None]] = []

    @property
    def in_service(self) -> int:
        """How many components count against the limit."""
        return len(self._settled()) + len(self._unlisted)

    def is_known(self, name: str) -> bool:
        return name in self.arrivals or name in self._listed()

    def when_retired(self, callback: Callable[[set[str]], None]) -> None:
        """The callback gets the names of components that have retired, to drop what it remembers of them."""
        self._callbacks.append(callback)

    def when_in_doubt(self, callback: Callable[[tuple[str, ...] | None, int], None]) -> None:
        """The callback gets the components whose messages may be missing, or `None`, and until when."""
        self._doubters.append(callback)

    def latest_event(self, name: str) -> int:
        """The time of a component's latest event from any source, or `-NEVER`."""
        if name in self.arrivals:
            return self.arrivals[name].latest
        return events.last_time if (events := self._history(name)) else -NEVER

    def admit(self, names: Iterable[str]) -> str | None:
        """Admits all, or admits none and gives the first that is past the limit."""
        listed = self._settled()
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

    def stored(self, records: Sequence[Record]) -> None:
        """Hears of what is in the log. A component may come and go between two lists, and be in neither."""
        listed = self._settled()
        for record in [each for each in records if type(each) is not Event]:
            for doubt in self._doubters:
                if isinstance(record, Loss):
                    doubt(record.components, record.end)
                elif isinstance(record, Gap) and not record.session_kept:
                    doubt(None, record.end)
        if self._unlisted:
            last = {each.component: each.state for each in records if type(each) is Event}
            self._forget(
                {name for name, state in last.items() if state == State.RETIRED and name not in listed}
            )

    def _settled(self) -> Collection[str]:
        """The list, once no name on it counts twice and those that have left it are forgotten."""
        if (listed := self._listed()) is not self._last_listed:
            earlier, self._last_listed = self._last_listed, listed
            self._unlisted = {name for name in self._unlisted if name not in listed}
            self._forget({name for name in earlier if name not in listed})
        return listed

    def _forget(self, names: set[str]) -> None:
        if not names:
            return
        self._unlisted -= names
        for name in names:
            self.arrivals.pop(name, None)
        self.memory.scope(LEADS).discard(names)
        for callback in self._callbacks:
            callback(names)

    def _arrivals_of(self, name: str) -> Arrivals:
        if name not in self.arrivals:
            self.arrivals[name] = Arrivals(name, self._history, self.memory)
        return self.arrivals[name]
