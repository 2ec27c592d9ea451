"""A Prometheus query as a source: from its values to the events that are worth storing."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

from reliamon.core.history.records import State
from reliamon.core.history.states import prevailing
from reliamon.core.units import SECOND
from reliamon.sources.http.labels import named
from reliamon.sources.http.prometheus_api import Endpoint, Series
from reliamon.sources.messages.payloads import PayloadFormat
from reliamon.sources.messages.rules import HIGH, LOW, Threshold
from reliamon.sources.outcomes import Outcome

Values = Mapping[str, list[str]]
"""At one instant, those of each component's series."""
Change = tuple[str, State, int]
"""Component, state and time."""


@dataclass(frozen=True)
class Query:
    name: str
    endpoint: Endpoint
    query: str
    component: str
    interval: int
    words: Mapping[str, State | None]
    threshold: Threshold | None = None

    def step_by(self, time: int) -> int:
        """The last multiple of the interval by that time. Polls and ranges both ask at such steps."""
        return time - time % self.interval

    def meaning(self, value: str) -> State | Outcome:
        if math.isnan(number := float(value)):
            return State.UNKNOWN
        if self.threshold:
            if self.threshold.low <= number < self.threshold.high:
                return Outcome.IGNORED
            value = HIGH if number >= self.threshold.high else LOW
        reading = PayloadFormat(words=self.words).read(value.encode())
        return reading if isinstance(reading, Outcome) else reading[0]


def by_step(query: Query, found: list[Series], steps: range) -> tuple[list[Values], list[Mapping[str, str]]]:
    """The values at each step, and the labels of the series that name no component."""
    table: list[dict[str, list[str]]] = [{} for _ in steps]
    nameless = []
    for labels, points in found:
        if (name := named(query.component, labels)) is None:
            nameless.append(labels)
            continue
        for seconds, value in points:
            index = round((seconds * SECOND - steps.start) / steps.step)
            if 0 <= index < len(table):
                table[index].setdefault(name, []).append(value)
    return list(table), nameless


class Tracker:
    """Passes on changes, and only those repeats that keep a component's `timeout` from running out."""

    def __init__(
        self, query: Query, timeout: Callable[[str], int | None], note: Callable[[Outcome, str, str], None]
    ) -> None:
        """`note` hears of each value that is not understood, with its component."""
        self._timeout, self._note = timeout, note
        self.follow(query)
        self.last: dict[str, tuple[State, int]] = {}
        """The latest event of each component that is not unknown."""
        self.undecided: dict[str, int] = {}
        """Since when a component is unknown only because its value lies between the two thresholds."""

    def follow(self, query: Query) -> None:
        self.query, self._meaning = query, lru_cache(1024)(query.meaning)

    def observe(
        self, values: Values, time: int, earlier: Callable[[str], State] = lambda _: State.UNKNOWN
    ) -> Iterator[Change]:
        """`earlier` gives the state that a new component keeps if its value lies between the thresholds."""
        for name in [name for name in self.last if name not in values]:
            del self.last[name]
            yield name, State.UNKNOWN, time
        undecided, self.undecided = self.undecided, {}
        for name, each in values.items():
            before, written = self.last.get(name, (State.UNKNOWN, time))
            kept = before if name in self.last or not self.query.threshold else earlier(name)
            state = prevailing(self._state(name, value, kept) for value in each)
            if state == State.UNKNOWN and all(self._meaning(value) is Outcome.IGNORED for value in each):
                self.undecided[name] = undecided.get(name, time)
            if state != before or self._needs_repeat(name, state, time - written):
                self.last[name] = state, time
                if state == State.UNKNOWN:
                    del self.last[name]
                yield name, state, time

    def restate(self, time: int) -> Iterator[Change]:
        for name, (state, written) in self.last.items():
            if written < time:
                self.last[name] = state, time
                yield name, state, time

    def _needs_repeat(self, name: str, state: State, silence: int) -> bool:
        """One poll early, since the next is answered a little after its time."""
        timeout = self._timeout(name) if state.works else None
        return timeout is not None and silence + 2 * self.query.interval > timeout

    def _state(self, name: str, value: str, before: State) -> State:
        meaning = self._meaning(value)
        if isinstance(meaning, State):
            return meaning
        if meaning is Outcome.IGNORED:
            return before
        self._note(meaning, name, value)
        return State.UNKNOWN
