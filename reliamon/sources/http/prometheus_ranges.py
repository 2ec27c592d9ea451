"""Fetches a query's past in pages, for the daemon and for an import alike."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Mapping
from typing import NamedTuple

from reliamon.core.history.records import State
from reliamon.core.units import MINUTE
from reliamon.sources.http.prometheus import Query, Tracker, by_step, kept_labels
from reliamon.sources.http.prometheus_api import CostlyQueryError, QueryAnswer, RefusedQueryError
from reliamon.sources.http.prometheus_staleness import Staleness

MAX_STEPS = 11_000
"""Prometheus refuses a range of more."""
FIRST_STEPS, PAGE_VALUES = 100, 200_000
"""A short first page shows how many series there are, and so how long the next may be."""
LEAD, MAX_LEAD_STEPS = 10 * MINUTE, 600
"""The time before a range in which we learn how often its series are sampled."""
SETTLED = MINUTE
"""Younger steps may still change: samples are on their way, and VictoriaMetrics holds back 30 seconds."""


def _unknown(_: str) -> State:
    return State.UNKNOWN


class FetchedPage(NamedTuple):
    steps: range
    warning: str | None
    nameless: list[Mapping[str, str]]
    """The labels of the series that name no component."""


class RangeFetch:
    """Collects what a server says of each component over a range."""

    def __init__(self, tracker: Tracker, now: int, earlier: Callable[[str], State] = _unknown) -> None:
        """`tracker` is a new one. `earlier` gives a component's state before the range."""
        self.tracker, self._settled_until, self._earlier = tracker, now - SETTLED, earlier
        self.states: defaultdict[str, dict[int, State | None]] = defaultdict(dict)
        """Each component's changes by their time. None is where the server has nothing to say of it."""
        self.labels: dict[str, dict[str, str]] = {}
        """The labels that each component keeps, as of the last page that has it."""
        self._query: Query = tracker.query
        self._staleness = Staleness(self._query)
        self._stale: set[str] = set()
        self._size, self._largest = FIRST_STEPS, MAX_STEPS
        self._lead_steps = min(LEAD // self._query.interval + 1, MAX_LEAD_STEPS)

    async def pages(self, steps: range) -> AsyncIterator[FetchedPage]:
        """Each is in `states` by the time it is given. The steps are multiples of the query's interval."""
        if steps and self._staleness.queries:
            lead = range(steps.start - self._lead_steps * steps.step, steps.start, steps.step)
            async for page, (_, newest, oldest) in self._answers(lead, None):
                await asyncio.to_thread(self._staleness.read, page, newest.series, oldest.series)
        self._size = min(self._size, FIRST_STEPS)
        async for page, answers in self._answers(steps, self._query.query):
            nameless = await self._take(page, *answers, first=steps.start)
            yield FetchedPage(page, next((each.warning for each in answers if each.warning), None), nameless)

    def shift(self, lead: int) -> None:
        """Turns the times of all that was fetched into those of a clock that is this far ahead."""
        for name, states in self.states.items():
            self.states[name] = {time + lead: state for time, state in states.items()}
        self.tracker.last = {name: (state, time + lead) for name, (state, time) in self.tracker.last.items()}

    async def _answers(
        self, steps: range, query: str | None
    ) -> AsyncIterator[tuple[range, list[QueryAnswer]]]:
        """For each page: the query's values, and the times of the newest and of the oldest samples."""
        while steps:
            page = steps[: self._size]
            try:
                values = await self._query.endpoint.over(query, page) if query else QueryAnswer([])
                answers = [values, *await self._sample_times(page, values)]
            except CostlyQueryError:
                if len(page) == 1:
                    raise
                # An aggregate gives few series, so only the server knows how many it had to read.
                self._size = self._largest = len(page) // 2
                continue
            yield page, answers
            steps = steps[len(page) :]
            series = max(len(each.series) for each in answers)
            if not series and query and len(steps) > FIRST_STEPS:
                series = await self._most_series(query, steps[: self._largest])
            self._size = min(self._largest, max(1, PAGE_VALUES // max(1, series)))

    async def _most_series(self, query: str, steps: range) -> int:
        """Looks ahead after an empty page, since a whole fleet may appear in the next."""
        try:
            answer = await self._query.endpoint.over(f"count({query}\n)", steps)
        except (CostlyQueryError, RefusedQueryError):
            return PAGE_VALUES // FIRST_STEPS
        return max((int(float(count)) for _, points in answer.series for _, count in points), default=0)

    async def _sample_times(self, page: range, values: QueryAnswer) -> list[QueryAnswer]:
        """Of a long page with no old sample, it asks only for the end, to follow the rate of sampling."""
        try:
            if len(page) > 2 * self._lead_steps and (probe := self._staleness.probe(values.series)):
                old = await self._query.endpoint.over(probe, page)
                if not old.series and not old.warning:
                    page = page[-self._lead_steps :]
            answers = [await self._query.endpoint.over(each, page) for each in self._staleness.queries]
        except RefusedQueryError:  # such as for a selector of several metrics with the same labels
            answers = []
        return answers or [QueryAnswer([])] * 2

    async def _take(
        self, page: range, found: QueryAnswer, newest: QueryAnswer, oldest: QueryAnswer, *, first: int
    ) -> list[Mapping[str, str]]:
        table, nameless = await asyncio.to_thread(by_step, self._query, found.series, page)
        is_stale = await asyncio.to_thread(self._staleness.read, page, newest.series, oldest.series)
        self.labels |= kept_labels(self._query, found.series)
        previous = None
        for index, (time, values) in enumerate(zip(page, table)):
            stale = {name for name in values if is_stale(name, index)}
            fresh = {name: each for name, each in values.items() if name not in stale} if stale else values
            settled = time <= self._settled_until
            if (fresh, stale, settled) == previous:
                continue
            previous = None if self.tracker.has_timeouts(fresh) else (fresh, stale, settled)
            earlier = self._earlier if time == first else _unknown
            partial = bool(found.warning)
            for name, state, _ in self.tracker.observe(
                fresh, time, partial=partial, stale=stale, earlier=earlier
            ):
                # That a series has ended is certain only in a whole answer, and some time afterwards.
                certain = name in fresh or (settled and not partial)
                self.states[name][time] = state if certain else None
            if settled:
                for name in stale - self._stale:
                    self.states[name][time] = State.UNKNOWN
                self._stale = stale
            await asyncio.sleep(0)
        return nameless
