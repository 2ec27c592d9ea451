"""Measures a window of the past, on the daemon's monitor or on one that is opened from the store."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Protocol

from reliamon.app.long_outages import follow_outages
from reliamon.app.stored import open_window
from reliamon.core.history.records import State
from reliamon.core.history.spans import Span
from reliamon.core.history.tally import Coverage, durations, tally
from reliamon.core.history.timeline import Timeline
from reliamon.core.monitor import Monitor
from reliamon.core.plant import Plant
from reliamon.core.units import NEVER
from reliamon.outputs.api.parts import Json, Measured, Strip
from reliamon.store import Location

BUCKETS = 60


class StoredWork(Protocol):
    """What a worker process is to measure from the store. It must pickle."""

    def measure_in(self, location: Location) -> Any: ...


@dataclass(frozen=True)
class OlderWindow:
    """All that another process needs to measure a window that begins before the daemon's horizon."""

    plant: Plant
    """Narrowed to the names that are asked about."""
    span: Span
    measure: Callable[[Monitor], Any]
    origin: int
    """From when the daemon lays maintenance windows over unknown time."""
    blind_since: int | None
    outages_of: Sequence[str] = ()
    """The names whose outages are listed, and so must be followed to their true starts."""

    def measure_in(self, location: Location) -> Any:
        start, now = self.span
        monitor = open_window(location, self.plant, (start, NEVER), now).monitor
        monitor.blind_since = self.blind_since
        monitor.advance(now, self.origin)
        follow_outages(monitor, location, self.span, {name: [State.DOWN] for name in self.outages_of})
        return self.measure(monitor)


@dataclass(frozen=True)
class LookBack:
    """An answer that waits for an older window. `document` takes what was measured there."""

    window: StoredWork
    document: Callable[[Any], Json]


def measure_system(name: str, span: Span, monitor: Monitor) -> Measured:
    return _measured(monitor.timeline(name), span)._replace(coverage=monitor.coverage(name, *span))


def measure_component(name: str | None, span: Span, monitor: Monitor) -> Measured:
    """`None` stands for a component whose timeline is hidden by a system of the same name."""
    return _measured(Timeline() if name is None else monitor.timeline(name), span)


def _measured(timeline: Timeline, span: Span) -> Measured:
    found = tally(timeline, *span, now=span[1])
    return Measured(found, strip(timeline, span), Coverage(found.durations))


def strip(timeline: Timeline, span: Span) -> Strip:
    return Strip(span, durations(timeline, list(pairwise(edges(*span, BUCKETS)))))


def edges(start: int, end: int, parts: int) -> list[int]:
    """The instants that cut a window into equal parts, with both of its ends."""
    return [start + (end - start) * part // parts for part in range(parts + 1)]
