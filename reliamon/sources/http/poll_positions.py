"""What the polls of a Prometheus query remember across a restart."""

import hashlib

from reliamon.core.history.records import State
from reliamon.sources.http.recorder import EventRecorder
from reliamon.sources.http.refetching import MissedSpans
from reliamon.sources.memory import Memory

_POSITIONS = "prometheus"
"""The scope that holds, for each source, the last instant that is accounted for."""
_MISSED = "prometheus/missed"
"""The scope that holds, for each source, the spans that are still to be fetched."""


def polled_sources(memory: Memory) -> set[str]:
    """The names of the sources that have a position."""
    return set(memory.scope(_POSITIONS))


class PollPosition:
    """The cursor of one source. Each change is committed with the events that were recorded beside it."""

    def __init__(self, name: str, memory: Memory) -> None:
        self._name = name
        self._positions, self._missed = memory.scope(_POSITIONS), memory.scope(_MISSED)
        self._states = memory.scope(f"{_POSITIONS}/{hashlib.sha256(name.encode()).hexdigest()[:16]}")
        self.time: int | None = self._positions.get(name)
        """The last instant that is accounted for."""
        self.missed = MissedSpans(self._missed.get(name, []))

    def states(self) -> dict[str, tuple[State, int]]:
        """The state and the time of the latest event of each component that the polls still expect."""
        return {component: (State(code), time) for component, (code, time) in self._states.items()}

    def keep_state(self, component: str, latest: tuple[State, int] | None) -> None:
        self._states.keep(component, latest)

    def advance(self, time: int) -> None:
        """Moves on to an instant, with the spans that are missed by then."""
        self.time = time
        self._positions.keep(self._name, time)
        self._missed.keep(self._name, self.missed.stored())

    def forget(self, recorder: EventRecorder) -> None:
        """Forgets a source that has been removed. Nobody watches its components, so they turn unknown."""
        for component, (state, written) in self.states().items():
            if state not in (State.UNKNOWN, State.RETIRED):
                recorder.record(component, State.UNKNOWN, max(self.time or written, written) + 1)
            self.keep_state(component, None)
        self._positions.keep(self._name, None)
        self._missed.keep(self._name, None)
