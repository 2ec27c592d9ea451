"""What the documents are made from, and the parts that they share."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

from reliamon.core.history.records import State
from reliamon.core.history.spans import Span
from reliamon.core.history.tally import durations, tally
from reliamon.core.history.timeline import Timeline
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.latest import Outlook
from reliamon.core.snapshot import Snapshot
from reliamon.core.units import DAY, HOUR, NEVER, format_time
from reliamon.outputs.documents import seconds
from reliamon.outputs.report import tally_json

Json = dict[str, Any]
Item = TypeVar("Item")
WORST_FIRST = (State.DOWN, State.UNKNOWN, State.MAINTENANCE, State.STANDBY, State.UP)
BUCKETS = 60
MOST_LISTED = 50
"""Of a list inside a document, which has no pages."""


class Query(NamedTuple):
    search: str = ""
    state: State | None = None
    offset: int = 0
    limit: int = 50
    window: int | None = 30 * DAY
    """How far back to look. `None` is to the first event."""

    def finds(self, *texts: str | None) -> bool:
        """Each word of the search is in one of the texts."""
        known = "\n".join(filter(None, texts)).casefold()
        return all(word in known for word in self.search.casefold().split())

    def page(self, found: Sequence[Item], document: Callable[[Item], Json]) -> Json:
        items = [document(each) for each in found[self.offset : self.offset + self.limit]]
        return {"total": len(found), "offset": self.offset, "items": items}


@dataclass(frozen=True)
class Scene:
    monitor: Monitor
    snapshot: Snapshot
    outlook: Outlook

    @cached_property
    def places(self) -> dict[str, int]:
        """Each component's place in the snapshot's columns."""
        return {name: place for place, name in enumerate(self.snapshot.components.names)}

    @cached_property
    def heard(self) -> set[str]:
        return set(self.monitor.heard())

    @cached_property
    def first_event(self) -> int | None:
        extent = self.monitor.extent()
        return extent and extent[0]

    @cached_property
    def cut_off(self) -> Counter[str | None]:
        """How many components each parent's outage makes unknown."""
        return Counter(map(self.cut_off_by, self.places))

    def cut_off_by(self, name: str) -> str | None:
        """The ancestor that is down or in maintenance. All below it are unknown."""
        at: str | None = name
        states = self.snapshot.components.states
        while at in self.places and states[self.places[at]] == State.UNKNOWN:
            at = self.monitor.parent(at)
        out = at in self.places and states[self.places[at]] in (State.DOWN, State.MAINTENANCE)
        return at if out and at != name else None

    def span(self, query: Query) -> Span:
        now = self.snapshot.now
        return min(self.first_event or now, now - HOUR) if query.window is None else now - query.window, now

    def kind(self, name: str) -> str:
        return "system" if name in self.snapshot.systems else "component"

    def present(self, timeline: Timeline) -> Json:
        since, _ = timeline.last_change
        return {"state": word(timeline.state), "since": None if since == -NEVER else format_time(since)}

    def past(self, timeline: Timeline, query: Query) -> Json:
        start, end = self.span(query)
        measured = tally_json(tally(timeline, start, end, now=end))
        return {"measured": measured, "timeline": timeline_json(timeline, start, end)}


def word(state: int) -> str:
    return State(state).name.lower()


def counts(states: Iterable[int]) -> dict[str, int]:
    listed = list(states)
    return {word(state): listed.count(state) for state in WORST_FIRST}


def edges(start: int, end: int, parts: int) -> list[int]:
    return [start + (end - start) * part // parts for part in range(parts + 1)]


def timeline_json(timeline: Timeline, start: int, end: int) -> Json:
    """Equal buckets, so that its size does not grow with the number of events."""
    buckets = durations(timeline, list(pairwise(edges(start, end, BUCKETS))))
    columns = {
        f"{name}_seconds": [seconds(each) for each in column]
        for name, column in zip(buckets[0]._fields, zip(*buckets))
    }
    return {"from": format_time(start), "to": format_time(end), **columns}
