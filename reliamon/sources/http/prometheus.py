"""A Prometheus query as a source: from its values to the events that are worth storing."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from reliamon.core.history.records import State
from reliamon.core.history.states import prevailing
from reliamon.core.units import SECOND
from reliamon.sources.http.labels import named
from reliamon.sources.http.prometheus_api import Endpoint, Series
from reliamon.sources.messages.payloads import PayloadFormat
from reliamon.sources.messages.rules import HIGH, LOW, Threshold
from reliamon.sources.outcomes import Outcome
from reliamon.sources.words import clean_reason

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
    absent: State | None = None
    """What a series means by missing from an answer that has others. By default, a replica has retired."""
    labels: tuple[str, ...] = ()
    """The labels of a series that its component keeps."""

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


def kept_labels(query: Query, found: list[Series]) -> dict[str, dict[str, str]]:
    """Each component's values of the query's `labels`. One is empty unless all its series agree on it."""
    kept: dict[str, dict[str, str]] = {}
    for labels, _ in found if query.labels else ():
        if (name := named(query.component, labels)) is not None:
            own = {key: clean_reason(labels.get(key, "")) or "" for key in query.labels}
            earlier = kept.get(name, own)
            kept[name] = {key: value if earlier[key] == value else "" for key, value in own.items()}
    return kept


class Configured(NamedTuple):
    """What a query must know of the configuration, by a component's name."""

    timeout: Callable[[str], int | None]
    is_replica: Callable[[str], bool]


class Tracker:
    """Passes on changes, and only those repeats that keep a component's `timeout` from running out."""

    def __init__(
        self, query: Query, configured: Configured, note: Callable[[Outcome, str, str], None]
    ) -> None:
        """`note` hears of each value that is not understood, with its component."""
        self._configured, self._note = configured, note
        self.follow(query)
        self.last: dict[str, tuple[State, int]] = {}
        """The latest event of each component that is not unknown."""
        self.expected: set[str] = set()
        """The components of which the next whole answer will say something, if only by lacking them."""
        self.has_lost_series = False
        """Whether the last answer without a warning lacked a component that the one before had."""
        self._lacked: set[str] = set()
        self.undecided: dict[str, int] = {}
        """Since when a component is unknown only because its value lies between the two thresholds."""

    def follow(self, query: Query) -> None:
        self.query, self._meaning = query, lru_cache(1024)(query.meaning)

    def observe(
        self,
        values: Values,
        time: int,
        *,
        partial: bool = False,
        stale: Collection[str] = (),
        earlier: Callable[[str], State] = lambda _: State.UNKNOWN,
    ) -> Iterator[Change]:
        """Takes one answer. Only a whole one with other series shows that a series has ended.

        The `stale` components are in the answer, but with values too old to be among these.
        `earlier` gives the state that a new component keeps if its value lies between the thresholds.
        """
        is_whole, lacked = bool(values) and not partial, self.expected - values.keys()
        if not partial:
            self.has_lost_series, self._lacked = not lacked <= self._lacked, lacked
        for name in sorted(lacked):
            yield from self._lack(name, time, has_ended=is_whole and name not in stale)
        self.expected.update(values)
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

    def forget(self, name: str) -> None:
        self.last.pop(name, None)
        self.expected.discard(name)

    def _lack(self, name: str, time: int, *, has_ended: bool) -> Iterator[Change]:
        before, _ = self.last.get(name, (State.UNKNOWN, time))
        if before == State.RETIRED:  # its last value said so, and silence does not bring it back
            self.forget(name)
            return
        state = self._absent(name) if has_ended else State.UNKNOWN
        if state == State.DOWN:
            if state != before:
                self.last[name] = state, time
        elif has_ended:
            self.forget(name)
        else:
            self.last.pop(name, None)
        if state != before:
            yield name, state, time

    def _absent(self, name: str) -> State:
        if self.query.absent is not None:
            return self.query.absent
        return State.RETIRED if self._configured.is_replica(name) else State.UNKNOWN

    def restate(self, time: int) -> Iterator[Change]:
        for name, (state, written) in self.last.items():
            if written < time and state != State.RETIRED:
                self.last[name] = state, time
                yield name, state, time

    def has_timeouts(self, names: Iterable[str]) -> bool:
        """Without one, an answer that is the same as the last gives no event."""
        return any(self._configured.timeout(name) is not None for name in names)

    def _needs_repeat(self, name: str, state: State, silence: int) -> bool:
        """One poll early, since the next is answered a little after its time."""
        timeout = self._configured.timeout(name) if state.works else None
        return timeout is not None and silence + 2 * self.query.interval > timeout

    def _state(self, name: str, value: str, before: State) -> State:
        meaning = self._meaning(value)
        if isinstance(meaning, State):
            return meaning
        if meaning is Outcome.IGNORED:
            return before
        self._note(meaning, name, value)
        return State.UNKNOWN
