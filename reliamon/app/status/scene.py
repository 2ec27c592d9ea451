"""What a request is answered from."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from reliamon.app.status.past import LookBack, OlderWindow
from reliamon.app.status.query import ListQuery
from reliamon.core.history.records import State
from reliamon.core.history.spans import Span
from reliamon.core.history.stops import shown_since
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.latest import Outlook
from reliamon.core.outlook.risk.situation import cut_off
from reliamon.core.plant import Selection
from reliamon.core.sla.burn import is_spending
from reliamon.core.snapshot import Snapshot
from reliamon.core.units import HOUR, NEVER
from reliamon.outputs.api.parts import CurrentState, Json

T = TypeVar("T")
Answer = Json | LookBack


@dataclass(frozen=True)
class Scene:
    """A daemon's monitor, with the snapshot and the outlook that it last showed."""

    monitor: Monitor
    snapshot: Snapshot
    outlook: Outlook

    def with_outlook(self, outlook: Outlook) -> "Scene":
        """The same snapshot with later results. What has been worked out from the snapshot is kept."""
        later = copy(self)
        vars(later)["outlook"] = outlook
        return later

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

    @cached_property
    def verdicts(self) -> Mapping[str, bool | None]:
        """Whether each SLA is met in its current period."""
        return {name: each.current.met for name, each in self.snapshot.slas.items()}

    @cached_property
    def spending(self) -> frozenset[str]:
        """The SLAs whose budgets are falling at this instant."""
        return frozenset(
            name
            for name, each in self.snapshot.slas.items()
            if (state := self.monitor.sla_timeline(name, each.current.sla).state) != State.UP
            and is_spending(each.current, state)
        )

    @property
    def origin(self) -> int:
        """From when the daemon lays maintenance windows over unknown time."""
        now = self.snapshot.now
        return min(self.monitor.plant.earliest_shown(now), self.first_event or now)

    def span(self, query: ListQuery) -> Span:
        now = self.snapshot.now
        return min(self.first_event or now, now - HOUR) if query.window is None else now - query.window, now

    def kind(self, name: str) -> str:
        return "system" if name in self.snapshot.systems else "component"

    def current(self, name: str) -> CurrentState:
        """The state that a system or a component is in, and since when."""
        timeline = self.monitor.timeline(name)
        since = shown_since(timeline)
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
        monitor = self.monitor
        if span[0] >= monitor.horizon or not any(selection):
            return document(measure(monitor))
        window = OlderWindow(
            monitor.plant.only(selection), span, measure, self.origin, monitor.blind_since, outages_of
        )
        return LookBack(window, document)
