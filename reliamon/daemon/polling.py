"""Polls one Prometheus query, and fetches what the polls missed (docs/accounting.md, rule 17).

A poll is an instant query. Time without a whole answer turns unknown at once, and is noted in the store as
a missed span. Beside the polls, each such span is fetched as a range, and laid over what the log says.
"""

import asyncio
import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

import structlog

from reliamon import clock
from reliamon.core.history.records import State
from reliamon.core.history.spans import Span
from reliamon.core.monitor import Monitor
from reliamon.core.units import MINUTE, SECOND, format_time
from reliamon.daemon.outbox import Outbox
from reliamon.daemon.refetching import MissedSpan, MissedSpans
from reliamon.sources.http.prometheus import Change, Query, Tracker, by_step
from reliamon.sources.http.prometheus_amending import amendments, last_state, logged_states
from reliamon.sources.http.prometheus_api import QueryError
from reliamon.sources.http.prometheus_overlaps import LiveQueries, worst_over_time
from reliamon.sources.http.prometheus_ranges import SETTLED, RangeFetch
from reliamon.sources.outcomes import Outcome
from reliamon.store import StoreError

log = structlog.get_logger()

CURSORS = "prometheus"
"""The scope that holds, for each source, the last instant that is accounted for."""
MISSED = "prometheus/missed"
"""The scope that holds, for each source, the spans that are still to be fetched."""
ANSWER_SECONDS = 10.0, 60.0
"""A poll may take its interval, within these limits."""
SHORT_PAUSE = 10 * SECOND
"""Between two answers this close, a state stands until the steps in between have been fetched."""
LOOKBACK = 5 * MINUTE
"""How long a server goes on repeating the last value of a series that is no longer sampled."""
FIRST_FETCH_SECONDS = 2.0
"""How long a first poll waits for the time before it, so that a restart shows no passing unknown."""
IDLE_SECONDS = 0.2


def _scope(name: str) -> str:
    return f"{CURSORS}/{hashlib.sha256(name.encode()).hexdigest()[:16]}"


def retire(name: str, outbox: Outbox) -> None:
    """Nobody watches the components of a source that has been removed."""
    memory = outbox.intake.memory
    cursor = memory.scope(CURSORS)[name]
    for component, (_, written) in memory.scope(_scope(name)).items():
        outbox.add(component, State.UNKNOWN, max(cursor, written) + 1)
        outbox.remember(_scope(name), component, None)
    outbox.remember(CURSORS, name, None)
    outbox.remember(MISSED, name, None)


class Polling:
    def __init__(
        self,
        query: Query,
        outbox: Outbox,
        monitor: Callable[[], Monitor],
        timeout: Callable[[str], int | None],
        queries: LiveQueries,
    ) -> None:
        self._queries = queries
        self._outbox, self._monitor, self._timeout = outbox, monitor, timeout
        self._scope = _scope(query.name)
        self.tracker = Tracker(query, timeout, self._note)
        memory = outbox.intake.memory
        self.tracker.last = {
            name: (State(code), at) for name, (code, at) in memory.scope(self._scope).items()
        }
        self._cursor: int | None = memory.scope(CURSORS).get(query.name)
        self._missed = MissedSpans(memory.scope(MISSED).get(query.name, []))
        self.restate_at: int | None = None
        """The start of a gap in the log, in which each component must speak if it is to be known."""
        self.up: bool | None = None
        """Whether the last poll was answered. None before the first."""
        self.last_answer: int | None = None
        self._poll_problem: str | None = None
        self._fetch_problem: str | None = None

    @property
    def problem(self) -> str | None:
        return self._poll_problem or self._fetch_problem

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._keep_polling())
            tasks.create_task(self._keep_fetching())

    async def _keep_polling(self) -> None:
        """The first poll is for this instant. The others are for the steps that a range would have."""
        now = clock.now()
        time = self._began = now - now % 1000
        while True:
            query = self.tracker.query
            if self._cursor is None or time > self._cursor:  # else it is not due, or the clock was set back
                with suppress(StoreError):  # the outbox keeps it, and the store's failure is reported
                    await self._outbox.send()
                    await self._poll(time)
                    await self._outbox.send()
            following = query.step_by(time) + query.interval
            await asyncio.sleep(min(query.interval, following - clock.now()) / SECOND)
            time = query.step_by(clock.now())

    async def _poll(self, time: int) -> None:
        query = self.tracker.query
        following = query.step_by(time) + query.interval
        seconds = min(max(query.interval / SECOND, ANSWER_SECONDS[0]), ANSWER_SECONDS[1])
        # The first step that no poll has asked for.
        since = time if self._cursor is None else min(time, query.step_by(self._cursor) + query.interval)
        if time - since > SHORT_PAUSE:
            self._observe({}, since)  # at once, so that a server that hangs leaves no old state standing
        try:
            found, warning = await query.endpoint.at(query.query, time, seconds)
        except QueryError as error:
            self._observe({}, since)
            self._missed.grow("no answer", since, following)
            self._advance(time)
            self.up = False
            self._report(str(error))
            return
        step = range(time, time + 1, query.interval)
        (values,), nameless = await asyncio.to_thread(by_step, query, found, step)
        self._note_nameless(nameless)
        if since < time:
            self._missed.add(since, time)
        if not warning and self.tracker.last.keys() - values.keys():
            # A series has ended, so its last values may have been repeats.
            self._missed.add(max(self._began, time - LOOKBACK - SETTLED - query.interval), time)
        if warning or not found:
            self._missed.grow("partial answers" if warning else "empty answers", time, following)
        else:
            self._missed.close()
        self._observe(values, time)
        self._advance(time)
        if self.up is None and (span := self._missed.due(time)):
            with suppress(TimeoutError):
                await asyncio.wait_for(self._fetch(span), FIRST_FETCH_SECONDS)
        self.up, self.last_answer = True, time
        if warning:
            self._report(f"the answer is partial: {warning}")
        else:
            self._report(None if found else "the query finds no series")

    def _observe(self, values: Mapping[str, list[str]], time: int) -> None:
        if self.restate_at is not None and self.restate_at <= time:
            self._store(self.tracker.restate(self.restate_at))
            self.restate_at = None
        self._store(self.tracker.observe(values, time))

    def _advance(self, time: int) -> None:
        self._cursor = time
        self._outbox.remember(CURSORS, self.tracker.query.name, time)
        self._outbox.remember(MISSED, self.tracker.query.name, self._missed.stored())

    async def _keep_fetching(self) -> None:
        while True:
            await asyncio.sleep(IDLE_SECONDS)
            if self.up and (span := self._missed.due(clock.now())):
                with suppress(StoreError):
                    await self._fetch(span)

    async def _fetch(self, span: MissedSpan) -> None:
        """What has come is stored even if the rest fails. Only the rest is then asked for again."""
        query, now, start = self.tracker.query, clock.now(), span.start
        assert self._cursor is not None
        # Just after its own restart, a server answers polls with the samples from before its stop.
        end = min(max(span.end, min(span.end + LOOKBACK, now - SETTLED)), self._cursor)
        fetch = RangeFetch(
            Tracker(query, self._timeout, lambda *_: None),
            now,
            lambda name: last_state(logged_states(self._monitor().fleet, name, (start, start - 1))),
        )
        reached = whole_until = start
        problem = None
        try:
            async for page in fetch.pages(range(query.step_by(start), end, query.interval)):
                reached = min(end, page.steps[-1] + query.interval)
                if page.warning:
                    problem = f"the answer is partial: {page.warning}"
                elif problem is None:
                    whole_until = reached
        except QueryError as error:
            problem = str(error)
        await self._outbox.send()  # so that the monitor has all that the polls have said
        await self._amend(fetch, (start, reached))
        await self._outbox.send()
        if problem:
            span.start = min(whole_until, max(start, span.end - 1))
            self._missed.failed(span, clock.now())
        else:
            self._missed.fetched(span, now)
        self._report_fetch(span, problem)

    async def _amend(self, fetch: RangeFetch, span: Span) -> None:
        start, end = span
        if start >= end:
            return
        monitor = self._monitor()
        gaps = {
            time for time in (*monitor.fleet.gap_starts, monitor.blind_since) if time and start <= time < end
        }
        for name, fetched in fetch.states.items():
            if self._outbox.admit([name]):
                self._note(Outcome.TOO_MANY_COMPONENTS, name, "")
                continue
            logged = logged_states(self._monitor().fleet, name, span)
            # A component must speak at the start of each gap (rule 8), and before its timeout runs out.
            restated = gaps if self._timeout(name) is None else gaps | fetched.keys()
            # What another query has logged of it stands, unless this one knows worse.
            shared = self._queries.others(self.tracker, name)
            states = worst_over_time([fetched, logged] if shared else [fetched])
            events = amendments(
                states, logged, span, fetch.tracker.query.interval, restated=restated - logged.keys()
            )
            if name in fetch.tracker.last and self.tracker.undecided.get(name, end + 1) <= end:
                del self.tracker.undecided[name]  # the polls go on from the state that was fetched
                self.tracker.last[name] = fetch.tracker.last[name]
                self._outbox.remember(self._scope, name, self.tracker.last[name])
            elif last_state(logged | events) != last_state(logged):
                events[end] = last_state(logged)  # the polls store only changes, so they rely on this state
            for time, state in events.items():
                self._outbox.add(name, state, time)
            await asyncio.sleep(0)

    def _store(self, changes: Iterable[Change]) -> None:
        for name, state, time in list(changes):
            if self._outbox.admit([name]):
                self.tracker.last.pop(name, None)
                self._note(Outcome.TOO_MANY_COMPONENTS, name, "")
            else:
                self._outbox.add(name, *self._queries.combine(self.tracker, name, state, time))
                self._outbox.remember(self._scope, name, self.tracker.last.get(name))

    def _note(self, outcome: Outcome, component: str, value: str) -> None:
        where = f"{self.tracker.query.name}: {component}"
        self._outbox.intake.tally.note(outcome, where.encode(), value.encode())

    def _note_nameless(self, series: Iterable[Mapping[str, str]]) -> None:
        source = self.tracker.query.name.encode()
        for labels in series:
            self._outbox.intake.tally.note(Outcome.BAD_NAME, source, json.dumps(labels).encode())

    def _report(self, problem: str | None) -> None:
        if problem != self._poll_problem:
            source = self.tracker.query.name
            if problem:
                log.warning("what a poll lacks is unknown", source=source, problem=problem)
            else:
                log.info("the poll works again", source=source)
        self._poll_problem = problem

    def _report_fetch(self, span: MissedSpan, problem: str | None) -> None:
        if problem:
            problem = f"the time from {format_time(span.start)} is still to be fetched: {problem}"
            if problem != self._fetch_problem:
                log.warning("a fetch will be tried again", source=self.tracker.query.name, problem=problem)
        self._fetch_problem = problem
