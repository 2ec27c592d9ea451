"""The past of a configuration's Prometheus sources, for an import."""

import asyncio
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

from reliamon import clock
from reliamon.app.history import HistorySource, Note, open_history
from reliamon.config.loader import Config
from reliamon.core.errors import InputError
from reliamon.core.history.records import Event, Labels, Origin, State
from reliamon.core.history.spans import Span
from reliamon.core.monitor import Monitor
from reliamon.core.units import NEVER, format_time
from reliamon.sources.http.prometheus import Configured, Tracker
from reliamon.sources.http.prometheus_amending import amendments, is_relied_on, last_state, logged_states
from reliamon.sources.http.prometheus_overlaps import worst_over_time
from reliamon.sources.http.prometheus_ranges import RangeFetch
from reliamon.sources.outcomes import Outcome


class PrometheusPast(NamedTuple):
    events: Iterator[Event]
    labels: list[Labels]
    """For the components that have none in the log yet."""


def read_prometheus(
    config: Config,
    start: int,
    end: int,
    progress: Callable[[float], None] = lambda share: None,
    note: Note = lambda line: None,
) -> PrometheusPast:
    """Asks at whole multiples of each interval, so that importing twice gives the same events."""
    queries, received = config.sections.queries, clock.now()
    if not queries:
        raise InputError(f"{config.document.path} has no 'prometheus' entry under 'sources'")
    end = min(end, received)
    cast = Monitor(config.plant)

    def is_replica(name: str) -> bool:
        """A template may make it one, through any of the names that the queries have found so far."""
        if config.plant.templates and name not in cast.component_names:
            found = (each for fetch in fetches for each in fetch.tracker.expected)
            cast.apply([Event(each, State.UNKNOWN, start, start) for each in found])
            cast.advance(start, start)
        return cast.roster.is_replica(name)

    configured = Configured(cache(lambda name: config.plant.profile(name).settings.timeout), is_replica)
    fetches: list[RangeFetch] = [
        RangeFetch(Tracker(query, configured, _refuse), received) for query in queries
    ]
    asyncio.run(_fetch(fetches, start, end, progress, note))
    monitor = open_history(HistorySource(config, note=note), window=(start, NEVER)).monitor
    names = dict.fromkeys(name for fetch in fetches for name in fetch.states)
    events = (
        Event(name, state, time, received, Origin.IMPORTED)
        for name in names
        for naming in [[fetch for fetch in fetches if name in fetch.states]]
        for time, state in _events(name, naming, monitor, (start, end)).items()
    )
    labels = []
    for name in names:
        found = {key: value for each in fetches for key, value in each.labels.get(name, {}).items() if value}
        if found and name not in monitor.fleet.labels:
            labels.append(Labels.of(name, found, received))
    return PrometheusPast(events, labels)


async def _fetch(
    fetches: list[RangeFetch], start: int, end: int, progress: Callable[[float], None], note: Note
) -> None:
    for number, fetch in enumerate(fetches):
        query, partial = fetch.tracker.query, []
        steps = range(start + -start % query.interval, end + 1, query.interval)
        async for page in fetch.pages(steps):
            if page.nameless:
                fix = "change the source's 'component' or its 'query'"
                raise InputError(f"{query.component!r} makes no name of {page.nameless[0]!r:.200}; {fix}")
            if page.warning:
                partial.append(page)
            progress((number + (steps.index(page.steps[-1]) + 1) / len(steps)) / len(fetches))
        if partial:
            first, last = format_time(partial[0].steps[0]), format_time(partial[-1].steps[-1])
            note(
                f"{query.endpoint.url} gave partial answers between {first} and {last}: "
                f"{partial[0].warning}. What they lack stays unknown, until you import that time again."
            )


def _events(name: str, fetches: list[RangeFetch], monitor: Monitor, span: Span) -> dict[int, State]:
    """A component's fetched changes, and the events that overrule what the log says against them."""
    start, end = span
    fetched = worst_over_time([fetch.states[name] for fetch in fetches])
    interval = min(fetch.tracker.query.interval for fetch in fetches)
    component = monitor.fleet.components.get(name)
    logged = logged_states(component.events if component else None, span)
    first_heard = monitor.fleet.components[name].events.first_heard if logged else NEVER
    watched = first_heard, monitor.blind_since or NEVER
    events = amendments(fetched, logged, (start, end + 1), interval, restated=fetched, watched=watched)
    # The daemon stores only changes, so the time after the import relies on the state that it last logged.
    after = last_state(logged)
    relied_on = first_heard <= end and (end < watched[1] or after == State.UNKNOWN)
    if relied_on and is_relied_on(after, last_state(logged | events)):
        events[end] = after
    return events


def _refuse(_: Outcome, component: str, value: str) -> None:
    raise InputError(f"{component!r} has the value {value}; give the source 'values' or a 'threshold' for it")
