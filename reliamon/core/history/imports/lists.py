"""Adds up what several lists say about one component.

A list is a file in all its versions, or files that were imported together. A new version overrules the older
ones. Different lists add up, unless an import replaces the others: the component is out when any says so.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush
from typing import NamedTuple

from reliamon.core.history.imports.content import Statement, Statements, within
from reliamon.core.history.records import Import, State, TimeRange
from reliamon.core.units import NEVER

_RANK: dict[int, int] = {State.DOWN: 0, State.MAINTENANCE: 1, State.STANDBY: 2}
"""The states that one list keeps against another. The lowest rank wins."""
_NO_OUTAGE = len(_RANK)
UNNAMED = frozenset([""])
"""The sources of an import that names none, as those of release 0.1.0 do."""


def sources_of(record: Import) -> frozenset[str]:
    return frozenset(record.content.sources) if record.content else UNNAMED


def complete_ranges(record: Import, component: str, said: Statements) -> list[TimeRange]:
    """The time about which an import tells all, so that an event which it lacks did not happen."""
    if record.content is None:
        return []
    found = [TimeRange(each.start, each.end) for each in record.content.complete if each.names(component)]
    if record.content.mode == "replace" and said and not found:
        found.append(TimeRange(min(said), record.end))
    return found


def overrule(words: Statements, said: Statements, complete: Sequence[TimeRange]) -> None:
    _remove(words, complete)
    words.update(said)


def _remove(words: Statements, ranges: Sequence[TimeRange]) -> None:
    for time in set(within(sorted(words), ranges)) if ranges else ():
        del words[time]


class Companions:
    """Knows which sources a person has said to add up: one that came with `--add`, and those before it."""

    def __init__(self, imports: Iterable[Import]) -> None:
        self._first: dict[str, int] = {}
        self._last_added: dict[str, int] = {}
        for place, record in enumerate(imports):
            for source in sources_of(record):
                self._first.setdefault(source, place)
                if record.content and record.content.mode == "add":
                    self._last_added[source] = place

    def add_up(self, some: frozenset[str], others: frozenset[str]) -> bool:
        return self._added_after(some, others) or self._added_after(others, some)

    def _added_after(self, later: frozenset[str], earlier: frozenset[str]) -> bool:
        added = max(self._last_added.get(source, -1) for source in later)
        return added > min(self._first.get(source, NEVER) for source in earlier)


class ListedOutage(NamedTuple):
    start: int
    end: int
    state: int
    reason: str | None


class Clash(NamedTuple):
    """An outage that one list has and another would remove or shorten."""

    component: str
    start: int
    earlier: Import
    """The latest version of the list that is already in the log."""
    own: bool
    """The outage is the new list's, and the earlier list is the one that would shorten it."""


@dataclass(eq=False)
class _List:
    latest: Import
    words: Statements = field(default_factory=dict)
    vouched: list[TimeRange] = field(default_factory=list)

    @property
    def sources(self) -> frozenset[str]:
        return sources_of(self.latest)


class Lists:
    """Is given the standing imports of one component, in the order of the log."""

    def __init__(self, component: str, companions: Companions) -> None:
        self._component, self._companions = component, companions
        self._lists: list[_List] = []
        self._newest: Statements = {}
        """What would hold if each import simply overruled those before it."""

    def add(self, record: Import, said: Statements) -> bool:
        """Says whether any list has changed."""
        complete, own = complete_ranges(record, self._component, said), _List(record)
        others, changed = [], False
        for each in self._lists:
            if each.sources <= own.sources:
                own.words |= each.words
                own.vouched += each.vouched
                continue
            others.append(each)
            if record.content and record.content.mode == "replace":
                changed |= _silence(each.words, complete)
        before = dict(own.words)
        overrule(own.words, said, complete)
        overrule(self._newest, said, complete)
        own.vouched.append(TimeRange(record.start, record.end))
        self._lists = [*others, own]
        return changed or own.words != before

    def clashes(self, record: Import, said: Statements) -> Iterator[Clash]:
        """The outages that an import would take from other lists, or they from it, by overruling."""
        sources = sources_of(record)
        strangers = [
            each
            for each in self._lists
            if not each.sources <= sources and not self._companions.add_up(each.sources, sources)
        ]
        if not strangers or not said:
            return
        newest, first = dict(self._newest), min(said)
        overrule(newest, said, complete_ranges(record, self._component, said))
        times = sorted(newest)

        def cut_at(outage: ListedOutage) -> int | None:
            """The first instant inside the import's span at which the outage would not show."""
            start, end = max(outage.start, first), min(outage.end, record.end + 1)
            if start >= end or (outage.start == record.end and outage.start not in said):
                return None
            during = times[bisect_right(times, start) - 1 : bisect_left(times, end)]
            return next((time for time in during if _rank(newest[time]) > _RANK[outage.state]), None)

        for each in strangers:
            for outage in self._outages(each):
                if cut_at(outage) is not None:
                    yield Clash(self._component, outage.start, each.latest, own=False)
        for outage in _listed_outages(said):
            time = cut_at(outage)
            if cutter := next((each for each in strangers if time in each.words), None):
                yield Clash(self._component, outage.start, cutter.latest, own=True)

    def total(self) -> Statements:
        """The newest word on each instant, with every list's outages laid over it."""
        if len(self._lists) < 2:
            return self._newest
        waiting = [
            (outage, age) for age, each in enumerate(self._lists[::-1]) for outage in self._outages(each)
        ]
        waiting.sort(key=lambda each: -each[0].start)
        edges = {edge for outage, _ in waiting for edge in outage[:2]} - {NEVER}
        begun: list[tuple[tuple[int, bool, int, int], ListedOutage]] = []
        total: Statements = {}
        last: Statement = (State.UNKNOWN, None)
        newest = last
        for time in sorted(edges | self._newest.keys()):
            while waiting and waiting[-1][0].start <= time:
                outage, age = waiting.pop()
                # In an overlap, the latest outage to begin gives the reason, as it does within one list.
                heappush(begun, ((_RANK[outage.state], not outage.reason, -outage.start, age), outage))
            while begun and begun[0][1].end <= time:
                heappop(begun)
            word = newest = self._newest.get(time, newest)
            if begun and _RANK[begun[0][1].state] <= _rank(newest):
                word = begun[0][1][2:]
            if word != last or word == self._newest.get(time):
                total[time] = last = word
        return total

    def _outages(self, own: _List) -> Iterator[ListedOutage]:
        for outage in _listed_outages(own.words):
            vouched = max((last for first, last in own.vouched if first <= outage.start), default=-NEVER)
            if outage.end > vouched:
                since = max(vouched, outage.start)
                ends = [
                    self._takeover(outage, own, other, since) for other in self._lists if other is not own
                ]
                outage = outage._replace(end=min([outage.end, *ends]))
            yield outage

    def _takeover(self, outage: ListedOutage, own: _List, other: _List, since: int) -> int:
        """When another list ends an outage that was still open at `since`, where its own list stops."""
        has_it_too = outage.start in other.words and _rank(other.words[outage.start]) < _NO_OUTAGE
        if has_it_too and any(last > since for _, last in other.vouched):
            return since
        follows = [first for first, _ in other.vouched if first >= since]
        if not self._companions.add_up(own.sources, other.sources):
            follows += [time for time in other.words if time >= since]
        return min(follows, default=NEVER)


def _rank(word: Statement) -> int:
    return _RANK.get(word[0], _NO_OUTAGE)


def _listed_outages(words: Statements) -> Iterator[ListedOutage]:
    times = sorted(words)
    for start, end in zip(times, [*times[1:], NEVER]):
        if words[start][0] in _RANK:
            yield ListedOutage(start, end, *words[start])


def _silence(words: Statements, ranges: Sequence[TimeRange]) -> bool:
    """Ends a list's outages at the start of each range, and drops those inside. Says if there were any."""
    before = list(_listed_outages(words))
    for first, last in ranges:
        _remove(words, [TimeRange(first, last - 1)])
        words[first] = (int(State.UP), None)
    return list(_listed_outages(words)) != before
