"""What a request asks for, and what it is answered from."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

from reliamon.app.status.past import LookBack, OlderWindow
from reliamon.core.history.records import State
from reliamon.core.history.spans import Span
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.latest import Outlook
from reliamon.core.outlook.risk.situation import cut_off
from reliamon.core.plant import Selection
from reliamon.core.snapshot import Snapshot
from reliamon.core.units import DAY, HOUR, NEVER
from reliamon.outputs.api.parts import CurrentState, Json

T = TypeVar("T")
Answer = Json | LookBack


class ListQuery(NamedTuple):
    """The parameters of a request: a search, a page of what it finds, and a window that ends now."""

    search: str = ""
    state: State | None = None
    offset: int = 0
    limit: int = 50
    window: int | None = 30 * DAY
    """How far back to look. `None` is to the first event."""

    def finds(self, *texts: str | None) -> bool:
        """Whether each word of the search is in one of the texts."""
        known = "\n".join(filter(None, texts)).casefold()
        return all(word in known for word in self.search.casefold().split())

    def page(self, found: Sequence[T]) -> Sequence[T]:
        return found[self.offset : self.offset + self.limit]


@dataclass(frozen=True)
class Scene:
    """A daemon's monitor, with the snapshot and the outlook that it last showed."""

    monitor: Monitor
    snapshot: Snapshot
    outlook: Outlook

    @property
    def places(self) -> Mapping[str, int]:
        """The place of each component in service in the snapshot's columns."""
        return self.snapshot.components.places

    def is_retired(self, name: str) -> bool:
        component = self.monitor.fleet.components.get(name)
        return component is not None and component.timeline.state == State.RETIRED

    def is_heard(self, name: str) -> bool:
        return not self.monitor.fleet.components[name].events.is_empty

    @property
    def first_event(self) -> int | None:
        return self.monitor.first_event if self.monitor.first_event < NEVER else None

    @cached_property
    def cut_off_by(self) -> Mapping[str, str]:
        """For each component that is cut off, the ancestor that is down or in maintenance."""
        return cut_off(self.monitor, self.snapshot)

    @cached_property
    def cut_off(self) -> Counter[str]:
        """How many components each parent's outage makes unknown."""
        return Counter(self.cut_off_by.values())

    def span(self, query: ListQuery) -> Span:
        now = self.snapshot.now
        return min(self.first_event or now, now - HOUR) if query.window is None else now - query.window, now

    def kind(self, name: str) -> str:
        return "system" if name in self.snapshot.systems else "component"

    def current(self, name: str) -> CurrentState:
        """The state that a system or a component is in, and since when."""
        timeline = self.monitor.timeline(name)
        since, _ = timeline.last_change
        return CurrentState(timeline.state, None if since == -NEVER else since)

    def look_back(
        self,
        selection: Selection,
        span: Span,
        measure: Callable[[Monitor], T],
        document: Callable[[T], Json],
        outages_of: Sequence[str] = (),
    ) -> Answer:
        """The document of what `measure` finds in a window, or a `LookBack` if the monitor lacks that time.

        `measure` must pickle, and may ask only about the selection.
        """
        monitor, now = self.monitor, self.snapshot.now
        if span[0] >= monitor.horizon or not any(selection):
            return document(measure(monitor))
        origin = min(monitor.plant.earliest_shown(now), self.first_event or now)
        window = OlderWindow(
            monitor.plant.only(selection), span, measure, origin, monitor.blind_since, outages_of
        )
        return LookBack(window, document)
