"""Finds the steps of a range at which a server only repeats old samples.

Prometheus marks the end of a series, but it cannot mark its own stop. For five minutes after that, every
query answers with the last values. So beside a query we ask for the times of the samples that it reads,
and compare the age of the newest with the age that a sample usually reaches before the next one comes.

Those times cost a server far more than the values do. So a long page is first probed for any old sample.

Polls do not read these times, so what a restarted server repeats is taken back by the next fetch. If a server
goes on answering while the scraper that feeds it is stopped, the repeats are found only when the series
vanishes, after five minutes. A shorter stop is found only by importing that time.
"""

import re
from bisect import bisect_left
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, field
from statistics import median

from reliamon.core.units import HOUR, MINUTE, SECOND
from reliamon.sources.http.labels import labels_in, named
from reliamon.sources.http.prometheus import Query
from reliamon.sources.http.prometheus_api import Series

TOLERANCE = 2
"""A sample is stale once it is this many times as old as usual."""
NEIGHBOURS = 9
"""The samples on either side from which the usual age is taken."""
DEFAULT_LIFETIME = MINUTE
"""Prometheus's default scrape interval, for a series that has no other sample to judge by."""

_STRING = r"""(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`)"""
_MATCHERS = rf"""\{{(?:{_STRING}|[^{{}}"'`])*\}}"""
_NAME = r"[a-z_:][\w:]*"
_SELECTOR = rf"(?:{_NAME}(?:\s*{_MATCHERS})?|{_MATCHERS})"
_TOKEN = re.compile(
    rf"""{_STRING} | \#[^\n]* | \[[^\]]*\] | \d[\w.]*
    | (?:by|without|on|ignoring|group_left|group_right) \s* \([^)]*\)
    | (?:and|or|unless|atan2|bool|offset|group_left|group_right|inf|nan) (?![\w:])
    | \w+_over_time \s* \( (?:[^(),{{]*,)? \s* {_SELECTOR} \s* \[[^\]]*\]   # it asks for old samples itself
    | {_NAME} \s* (?= \( | (?<=\s) (?:by|without) \s* \( )                   # a function or an aggregation
    | (?P<selector> {_SELECTOR})""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_ALL = ""
"""In place of a component's name: all series that the query reads."""
_Stamps = list[int | None]
"""The time of a sample at each step."""


def selectors(query: str) -> list[str]:
    """The selectors in a PromQL expression, such as `up{job="web"}`, without their ranges."""
    return list(dict.fromkeys(each["selector"] for each in _TOKEN.finditer(query) if each["selector"]))


@dataclass
class _Sampling:
    """How one component's series are sampled. It is carried from one page of a range to the next."""

    oldest: int | None = None
    lifetimes: list[int] = field(default_factory=list)
    """The ages at which its latest samples were replaced."""
    stopped_at: int | None = None
    """The time of its newest sample, while that is stale."""

    def stale_steps(self, steps: range, newest: _Stamps, oldest: _Stamps) -> Iterator[int]:
        """The indexes of the steps with no fresh sample. A stop lasts until there is a newer one."""
        times, lifetimes = [steps.start] * len(self.lifetimes), self.lifetimes
        for time, stamp in zip(steps, oldest):
            if stamp is not None and self.oldest is not None and stamp > self.oldest:
                times.append(time)
                lifetimes.append(time - self.oldest)
            self.oldest = stamp
        self.lifetimes = lifetimes[-NEIGHBOURS:]
        shortest = min(lifetimes, default=DEFAULT_LIFETIME)
        for index, (time, stamp) in enumerate(zip(steps, newest)):
            if self.stopped_at is not None and stamp in (None, self.stopped_at):
                yield index
                continue
            self.stopped_at = None
            if stamp is None or time - stamp <= TOLERANCE * shortest:
                continue
            usual = _usual(lifetimes, bisect_left(times, time + 1))
            if time - stamp > TOLERANCE * usual:
                self.stopped_at = stamp
                yield from range(min(index, bisect_left(steps, stamp + usual)), index + 1)


def _usual(lifetimes: list[int], place: int) -> int:
    """The longer of the medians before and after, since a scrape interval may have been changed."""
    before = lifetimes[max(0, place - NEIGHBOURS) : place]
    after = lifetimes[place + 1 : place + 1 + NEIGHBOURS]  # the one at `place` is that of the silence itself
    return round(max((median(each) for each in (before, after) if each), default=DEFAULT_LIFETIME))


class Staleness:
    """Is shown the answers to its `queries` page by page, in order."""

    def __init__(self, query: Query) -> None:
        self._template = query.component
        self._samplings: dict[str, _Sampling] = {}
        labels = [each for each in labels_in(query.component) if re.fullmatch(r"[a-zA-Z_]\w*", each, re.A)]
        self._selectors = selectors(query.query)
        self._shortest_lifetime: int | None = None  # among the samples of the last page
        stamps = " or ".join(f"timestamp({each})" for each in self._selectors)
        self.queries = [f"{each} by ({', '.join(labels)}) ({stamps})" for each in ("max", "min") if stamps]
        """They ask for each component's newest and oldest sample. A query that reads no series has none."""

    def probe(self, found: list[Series]) -> str | None:
        """A query that finds something wherever one of these series may be stale, if there is one."""
        names = (named(self._template, labels) or _ALL for labels, _ in found)
        samplings = (self._samplings.get(name) for name in (*names, _ALL))
        if not self._shortest_lifetime or any(each and each.stopped_at is not None for each in samplings):
            return None
        age = TOLERANCE * self._shortest_lifetime // 1000
        return " or ".join(
            f"count({each} unless count_over_time({each}[{age}ms]))" for each in self._selectors
        )

    def read(self, steps: range, newest: list[Series], oldest: list[Series]) -> Callable[[str, int], bool]:
        """Gives a test of whether a component is stale at the step with an index."""
        highs, lows = self._stamps(steps, newest, max), self._stamps(steps, oldest, min)
        nothing: _Stamps = [None] * len(steps)
        for name in highs:
            self._samplings.setdefault(name, _Sampling())
        stale: dict[str, Container[int]] = {}
        for name, sampling in self._samplings.items():
            if name in highs:
                stale[name] = set(sampling.stale_steps(steps, highs[name], lows.get(name, nothing)))
            elif sampling.stopped_at is not None:
                stale[name] = range(len(steps))
        lifetimes = (each for name in highs for each in self._samplings[name].lifetimes)
        self._shortest_lifetime = min(lifetimes, default=None)
        # A query may make its labels itself, and then its components have no samples of their own.
        return lambda name, index: index in stale.get(name if name in self._samplings else _ALL, ())

    def _stamps(
        self, steps: range, found: list[Series], pick: Callable[[int, int], int]
    ) -> dict[str, _Stamps]:
        rows: dict[str, _Stamps] = {}
        for labels, points in found:
            names = {named(self._template, labels) or _ALL, _ALL}
            own = [rows.setdefault(name, [None] * len(steps)) for name in names]
            for seconds, value in points:
                index = round((seconds * SECOND - steps.start) / steps.step)
                if 0 <= index < len(steps) and abs(seconds - float(value)) * SECOND < HOUR:
                    stamp = round(float(value) * SECOND)
                    for row in own:
                        other = row[index]
                        row[index] = stamp if other is None else pick(other, stamp)
        return rows
