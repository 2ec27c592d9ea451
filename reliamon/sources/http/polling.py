"""Polls one Prometheus query, and fetches what the polls missed (docs/accounting.md, rule 17).

A poll is an instant query. Time without a whole answer turns unknown at once, and is noted in the store as
a missed span. Beside the polls, each such span is fetched as a range, and laid over what the log says.
"""

import asyncio
import json
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import Protocol

import structlog

from reliamon import clock
from reliamon.core.history.events import Events
from reliamon.core.history.records import State
from reliamon.core.history.spans import Span
from reliamon.core.units import MINUTE, SECOND, format_time
from reliamon.sources.http.poll_positions import PollPosition
from reliamon.sources.http.prometheus import Change, Configured, Query, Tracker, by_step, kept_labels
from reliamon.sources.http.prometheus_amending import (
    amendments,
    is_relied_on,
    last_state,
    logged_states,
    silence_after_imports,
)
from reliamon.sources.http.prometheus_api import QueryError
from reliamon.sources.http.prometheus_lead import ServerLead
from reliamon.sources.http.prometheus_overlaps import LiveQueries, QueryChanges, worst_over_time
from reliamon.sources.http.prometheus_ranges import SETTLED, RangeFetch
from reliamon.sources.http.recorder import EventRecorder
from reliamon.sources.http.refetching import MissedSpan
from reliamon.sources.inlet import Restatements
from reliamon.sources.outcomes import Outcome, OutcomeCounter

log = structlog.get_logger()

ANSWER_SECONDS = 10.0, 60.0
"""A poll may take its interval, within these limits."""
SHORT_PAUSE = 10 * SECOND
"""Between two answers this close, a state stands until the steps in between have been fetched."""
LOOKBACK = 5 * MINUTE
"""How long a server goes on repeating the last value of a series that is no longer sampled."""
FIRST_FETCH_SECONDS = 2.0
"""How long a first poll waits for the time before it, so that a restart shows no passing unknown."""
IDLE_SECONDS = 0.2


class LoggedPast(Protocol):
    """What the log says so far, over which a fetched span is laid."""

    def events(self, name: str) -> Events | None: ...

    def labels(self, name: str) -> Mapping[str, str]:
        """The labels that sources have given a component."""

    def gap_starts(self) -> Iterable[int]:
        """The starts of all gaps, including one that is still open."""

    def imported_until(self) -> int | None:
        """The end of the imported past, if it came from Prometheus and nothing of it has been heard since."""

    async def caught_up(self) -> None:
        """Returns when the answers take in all that is durable."""


class Polling:
    """Runs one query's polls and fetches, and records the changes that they find."""

    def __init__(
        self,
        query: Query,
        position: PollPosition,
        recorder: EventRecorder,
        tally: OutcomeCounter,
        *,
        past: LoggedPast,
        configured: Configured,
        overlaps: LiveQueries,
    ) -> None:
        self._position, self._missed = position, position.missed
        self._recorder, self._tally = recorder, tally
        self._past, self._configured, self._overlaps = past, configured, overlaps
        self.tracker = Tracker(query, configured, self._note)
        states = position.states()
        self.tracker.last = {name: last for name, last in states.items() if last[0] != State.UNKNOWN}
        self.tracker.expected = set(states)
        self._labels: dict[str, dict[str, str]] = {}  # as the last answer had them
        self.restatements = Restatements()
        self._lead = ServerLead()
        self.up: bool | None = None
        """Whether the last poll was answered. None before the first."""
        self.last_answer: int | None = None
        self.vanished = 0
        """While its answers are empty, how many components it had before."""
        self._answered: Collection[str] = ()  # the components in the last answer
        self._poll_problem: str | None = None
        self._fetch_problem: str | None = None

    @property
    def problem(self) -> str | None:
        return self._poll_problem or self._fetch_problem

    def forget(self, retired: set[str]) -> None:
        """Expects these no more, unless the last answer had them. So a person can end an `absent: down`."""
        for name in retired & self.tracker.expected:
            if name not in self._answered:
                self.tracker.forget(name)
                self._position.keep_state(name, None)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._keep_polling())
            tasks.create_task(self._keep_fetching())

    async def _keep_polling(self) -> None:
        """The first poll is for this instant. The others are for the steps that a range would have."""
        if self._position.time is None and (imported := self._past.imported_until()) is not None:
            # The first poll then misses the time since the import, as it would that since a stop.
            self._position.advance(imported - self.tracker.query.interval)
        now = clock.now()
        time = self._began = now - now % 1000
        while True:
            query = self.tracker.query
            position = self._position.time
            if position is None or time > position:  # else it is not due, or the clock was set back
                await self._poll(time)
                await self._recorder.flush()  # while the store fails, no more is asked for
            following = query.step_by(time) + query.interval
            await asyncio.sleep(min(query.interval, following - clock.now()) / SECOND)
            time = query.step_by(clock.now())

    async def _poll(self, time: int) -> None:
        query = self.tracker.query
        following = query.step_by(time) + query.interval
        seconds = min(max(query.interval / SECOND, ANSWER_SECONDS[0]), ANSWER_SECONDS[1])
        # The first step that no poll has asked for.
        position = self._position.time
        since = time if position is None else min(time, query.step_by(position) + query.interval)
        if time - since > SHORT_PAUSE:
            self._observe({}, since)  # at once, so that a server that hangs leaves no old state standing
        try:
            asked = time - await self._lead.measure(query.endpoint, time, seconds)
            found, warning = await query.endpoint.at(query.query, asked, seconds)
        except QueryError as error:
            self._observe({}, since)
            self._missed.grow("no answer", since, following)
            self._position.advance(time)
            self.up = False
            self._report(str(error))
            return
        step = range(asked, asked + 1, query.interval)
        (values,), nameless = await asyncio.to_thread(by_step, query, found, step)
        self._note_nameless(nameless)
        if since < time:
            self._missed.add(since, time)
        self._answered = values.keys()
        self._observe(values, time, partial=bool(warning))
        labels = kept_labels(query, found)
        self._label({name: each for name, each in labels.items() if each != self._labels.get(name)})
        self._labels = labels
        if not warning and self.tracker.has_lost_series:
            # A series has ended, so its last values may have been repeats.
            self._missed.add(max(self._began, time - LOOKBACK - SETTLED - query.interval), time)
        if warning or not found:
            self._missed.grow("partial answers" if warning else "empty answers", time, following)
        else:
            self._missed.close()
        self._position.advance(time)
        if self.up is None and (span := self._missed.due(time)):
            with suppress(TimeoutError):
                await asyncio.wait_for(self._fetch(span), FIRST_FETCH_SECONDS)
        self.up, self.last_answer = True, time
        self.vanished = 0 if values else len(self.tracker.expected)
        if warning:
            self._report(f"the answer is partial: {warning}")
        else:
            self._report(None if found else "the query finds no series")

    def _observe(self, values: Mapping[str, list[str]], time: int, *, partial: bool = True) -> None:
        for instant in self.restatements.take(time):
            self._store(self.tracker.restate(instant))
        expected = set(self.tracker.expected)
        self._store(self.tracker.observe(values, time, partial=partial))
        for name in expected - self.tracker.expected:
            self._position.keep_state(name, None)

    def _label(self, found: Mapping[str, Mapping[str, str]]) -> None:
        """Logs the labels that are news. Those that another query has given stay."""
        for name, labels in found.items():
            logged = self._past.labels(name)
            merged = {key: value for key, value in {**logged, **labels}.items() if value}
            if merged != logged and (name in self.tracker.expected or self._past.events(name)):
                self._recorder.label(name, merged)

    async def _keep_fetching(self) -> None:
        while True:
            await asyncio.sleep(IDLE_SECONDS)
            if self.up and (span := self._missed.due(clock.now())):
                await self._fetch(span)

    async def _fetch(self, span: MissedSpan) -> None:
        """What has come is stored even if the rest fails. Only the rest is then asked for again."""
        query, now, start = self.tracker.query, clock.now(), span.start
        assert self._position.time is not None
        # Just after its own restart, a server answers polls with the samples from before its stop.
        end = min(max(span.end, min(span.end + LOOKBACK, now - SETTLED)), self._position.time)
        lead = self._lead.in_steps(start, query.interval)
        fetch = self._range_fetch(query, start, now - lead)
        reached = whole_until = start
        problem = None
        try:
            async for page in fetch.pages(_steps(query, (start, end), lead)):
                reached = min(end, page.steps[-1] + lead + query.interval)
                if page.warning:
                    problem = f"the answer is partial: {page.warning}"
                elif problem is None:
                    whole_until = reached
        except QueryError as error:
            problem = str(error)
        fetch.shift(lead)
        others = await self._fetch_overlapping(fetch.states.keys(), (start, reached), now)
        async with self._overlaps.amending:
            await self._recorder.flush()
            await self._past.caught_up()  # so that it has all that polls and other fetches have said
            await self._amend(fetch, others, (start, reached))
        await self._recorder.flush()
        if problem:
            span.start = min(whole_until, max(start, span.end - 1))
            self._missed.failed(span, clock.now())
        else:
            self._missed.fetched(span, now)
        self._report_fetch(span, problem)

    def _range_fetch(self, query: Query, start: int, now: int) -> RangeFetch:
        return RangeFetch(
            Tracker(query, self._configured, lambda *_: None),
            now,
            lambda name: last_state(logged_states(self._past.events(name), (start, start - 1))),
        )

    async def _fetch_overlapping(
        self, names: Collection[str], span: Span, now: int
    ) -> list[RangeFetch] | None:
        """The same span by each other query that names one of these. None if one gives no whole answer."""
        start, fetches = span[0], []
        for query in self._overlaps.queries_naming(self.tracker, names):
            lead = self._lead.in_steps(start, query.interval)
            fetch = self._range_fetch(query, start, now - lead)
            try:
                if any([page.warning async for page in fetch.pages(_steps(query, span, lead))]):
                    return None
            except QueryError:
                return None
            fetch.shift(lead)
            fetches.append(fetch)
        return fetches

    async def _amend(self, fetch: RangeFetch, others: list[RangeFetch] | None, span: Span) -> None:
        start, end = span
        if start >= end:
            return
        gaps = {time for time in self._past.gap_starts() if start <= time < end}
        for name, fetched in fetch.states.items():
            logged = logged_states(self._past.events(name), span)
            logged |= silence_after_imports(self._past.events(name), logged, span)
            # A component must speak at the start of each gap (rule 8), and before its timeout runs out.
            restated = gaps if self._configured.timeout(name) is None else gaps | fetched.keys()
            histories: list[QueryChanges] = [fetched]
            if others is not None:
                histories += [each.states[name] for each in others if name in each.states]
            elif self._overlaps.others(self.tracker, name):
                histories.append(logged)  # it is all that is known of what the other queries say
            states = worst_over_time(histories)
            events = amendments(
                states, logged, span, fetch.tracker.query.interval, restated=restated - logged.keys()
            )
            joins = not self._past.events(name) and events and last_state(events) != State.RETIRED
            if joins and self._recorder.admit([name]):
                self._note(Outcome.TOO_MANY_COMPONENTS, name, "")
                continue
            if name in fetch.tracker.last and self.tracker.undecided.get(name, end + 1) <= end:
                del self.tracker.undecided[name]  # the polls go on from the state that was fetched
                self.tracker.last[name] = fetch.tracker.last[name]
                self._position.keep_state(name, self.tracker.last[name])
            elif is_relied_on(last_state(logged), last_state(logged | events)):
                events[end] = last_state(logged)  # the polls store only changes, so they rely on this state
            for time, state in events.items():
                self._recorder.record(name, state, time)
            if events and last_state(logged | events) == State.UNKNOWN and name not in self.tracker.expected:
                self.tracker.expected.add(name)  # no poll has seen it, so the next must say if it has left
                self._position.keep_state(name, (State.UNKNOWN, end))
            await asyncio.sleep(0)
        await self._recorder.flush()
        await self._past.caught_up()
        self._label({name: each for name, each in fetch.labels.items() if not self._past.labels(name)})

    def _store(self, changes: Iterable[Change]) -> None:
        for name, state, time in list(changes):
            if state != State.RETIRED and self._recorder.admit([name]):
                self.tracker.forget(name)
                self._note(Outcome.TOO_MANY_COMPONENTS, name, "")
            else:
                self._recorder.record(name, *self._overlaps.combine(self.tracker, name, state, time))
                self._position.keep_state(name, self.tracker.last.get(name, (State.UNKNOWN, time)))

    def _note(self, outcome: Outcome, component: str, value: str) -> None:
        where = f"{self.tracker.query.name}: {component}"
        self._tally.note(outcome, where.encode(), value.encode())

    def _note_nameless(self, series: Iterable[Mapping[str, str]]) -> None:
        source = self.tracker.query.name.encode()
        for labels in series:
            self._tally.note(Outcome.BAD_NAME, source, json.dumps(labels).encode())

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


def _steps(query: Query, span: Span, lead: int) -> range:
    """A span's steps on the server's clock. The one before it shows which series end at its very start."""
    start, end = span
    return range(query.step_by(start) - query.interval - lead, end - lead, query.interval)
