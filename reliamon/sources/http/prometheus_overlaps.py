"""Several queries that name one component. It is in the worst state that any of them knows.

Each query passes on only its own changes. Left alone, the recovery of one would end an outage of the other.
"""

import asyncio
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

from reliamon.core.history.records import State
from reliamon.core.history.states import prevailing
from reliamon.sources.http.prometheus import Query, Tracker

QueryChanges = Mapping[int, State | None]
"""A component's states by the time at which each began. None is where a source has nothing to say."""


def _worst_known(states: Iterable[State | None]) -> State:
    known = [state for state in states if state is not None and state != State.UNKNOWN]
    return prevailing(known)


def worst_over_time(histories: Sequence[QueryChanges]) -> QueryChanges:
    if len(histories) == 1:
        return histories[0]
    states: list[State | None] = [None] * len(histories)
    merged: dict[int, State | None] = {}
    for time in sorted({time for history in histories for time in history}):
        states = [history.get(time, state) for history, state in zip(histories, states)]
        merged[time] = None if all(state is None for state in states) else _worst_known(states)
    return merged


class LiveQueries:
    """Combines the changes that the polls of all queries find."""

    def __init__(self, trackers: Callable[[], Iterable[Tracker]]) -> None:
        self._trackers = trackers
        self.amending = asyncio.Lock()
        """Fetches amend the log in turn, so that each sees what the others have written."""
        self._latest: dict[str, tuple[Tracker, int]] = {}
        """For each component, the tracker that gave its latest event, and that event's time."""

    def others(self, own: Tracker, name: str) -> list[State]:
        """The states in which the other queries know a component to be."""
        return [each.last[name][0] for each in self._trackers() if each is not own and name in each.last]

    def queries_naming(self, own: Tracker, names: Collection[str]) -> list[Query]:
        """The other queries that know one of these components."""
        others = (each for each in self._trackers() if each is not own)
        return [each.query for each in others if not each.last.keys().isdisjoint(names)]

    def combine(self, own: Tracker, name: str, state: State, time: int) -> tuple[State, int]:
        """The event for one query's change. A slow answer is dated no earlier than another query's event."""
        author, latest = self._latest.get(name, (own, time))
        if author is own or time > latest:
            self._latest[name] = own, time
        else:
            time = latest
        combined = _worst_known([state, *self.others(own, name)])
        if combined == State.RETIRED:
            del self._latest[name]
        return combined, time
