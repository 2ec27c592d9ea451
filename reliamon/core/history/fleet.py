"""The timelines of all components, kept up to date by redoing only what a record affects."""

from collections.abc import Callable, Iterable

import numpy as np

from reliamon.core.history.assets import AssetRegister
from reliamon.core.history.blindness import Blindness
from reliamon.core.history.component import Component
from reliamon.core.history.corrections import Corrections, matches_any
from reliamon.core.history.derivation import Derivation
from reliamon.core.history.overlays import Edges, edges_of
from reliamon.core.history.records import (
    Correction,
    Event,
    Gap,
    Import,
    ImportUndo,
    Labels,
    Loss,
    Origin,
    Parent,
    Record,
    Run,
    Silence,
    Statement,
    Undo,
)
from reliamon.core.history.retracing import Retracing
from reliamon.core.history.rules import LONGEST_LIFE_EDGE, Settings
from reliamon.core.history.spans import Span, merge
from reliamon.core.history.staleness import StaleTimelines
from reliamon.core.history.stops import STOP_REACH
from reliamon.core.history.timeline import Edit
from reliamon.core.units import NEVER

EditListener = Callable[[Component, list[Edit]], None]
Outline = list[str | Gap | Loss | Import | Parent | Labels | Correction | Undo | Statement]
_OF_SPANS = ("maintenance", "mark", "reason")


class Fleet:
    """`apply` only files records away. `advance` then brings the timelines up to an instant.

    With a `horizon`, the timelines are derived only from there on, and need only the events for that.
    """

    def __init__(self, settings_for: Callable[[str], Settings], grace: int, horizon: int = -NEVER) -> None:
        self.horizon = horizon
        self.settled = horizon + LONGEST_LIFE_EDGE
        """A record of an earlier time may change what lies before the horizon, by rules that reach back."""
        self.reached_back = False
        """Whether it has been given such a record."""
        self.has_hours = self.has_short_stops = False
        """Whether any component has that setting. Most fleets have neither, and then pay nothing for it."""
        self.components: dict[str, Component] = {}
        self.ordered: list[Component] = []
        """The components in order of appearance, which `Component.index` counts."""
        self.now = -NEVER
        self.corrections = Corrections()
        self.assets = AssetRegister()
        """The renames, replacements and retirements of its log. It is to be set before the first record."""
        self.labels: dict[str, tuple[tuple[str, str], ...]] = {}
        """Those that sources have given, by component."""
        self.relabelled = 0
        """Counts the changes to them."""
        self.imports: list[Import] = []
        """The imports that stand, in the order of the log."""
        self.statements: dict[str, list[Statement]] = {}
        """The stated results of each SLA, in the order of the log."""
        self.import_undos: list[ImportUndo] = []
        """Undos of imports that it has been given. It cannot forget events, so it has to be built anew."""
        self.outline: Outline = []
        """The log without what `Events` keep: of those records, only each name's first mention."""
        self.restated: dict[Component, list[Span]] = {}
        """Whose reasons the last `advance` may have changed, and when."""
        self.derived: dict[Component, list[Span]] = {}
        """Where the last `advance` may have changed each component's history, at any stage of the rules."""
        self._departures: dict[Component, Edges] = {}
        self._has_placeholders = False
        self._settled_reasons: dict[Component, str | None] = {}
        self._mentioned: dict[str, Component] = {}
        self._settings_for = settings_for
        self._blindness = Blindness(grace)
        self._stale = StaleTimelines()
        self._all_stale_since = NEVER
        self._corrected: dict[tuple[str, ...], list[Span]] = {}  # by the names and globs that were corrected
        self._wake = np.empty(0, np.int64)
        self._origin = NEVER
        self.last_receipt = -NEVER

    @property
    def outdated(self) -> bool:
        """Whether it was given a record that it cannot follow in full, and has to be built anew."""
        return self.reached_back or bool(self.import_undos) or self.assets.outdated

    @property
    def gap_starts(self) -> list[int]:
        """The instants that no run of heartbeats may cross: where gaps start, and where losses end."""
        return self._blindness.questions

    @property
    def last_drop(self) -> int:
        """The instant from which every component must be heard again, because the broker dropped messages."""
        return self._blindness.last_drop

    @property
    def is_watching(self) -> bool:
        return not self._blindness.is_open

    def unwatched(self, since: int) -> list[Span]:
        """Our own gaps from an instant on."""
        return self._blindness.gaps(since)

    def retracing(self, now: int) -> Retracing:
        return Retracing(self._blindness, now)

    def set_replica(self, component: Component, is_replica: bool) -> None:
        if component.is_replica != is_replica:
            component.is_replica = is_replica
            was_derived = self.now > -NEVER and component.index < len(self._wake)
            self.reached_back |= was_derived and component.first_event < self.settled
            self._stale.touch((component,), -NEVER)

    def set_departures(self, component: Component, spans: list[Span], changed: Span) -> None:
        """Says when a component is retired by itself. `derive_departures` then follows that."""
        self._departures[component] = edges_of(spans)
        self._stale.patch(component, (max(changed[0], self.horizon), changed[1]), self.now)

    def component(self, name: str) -> Component:
        """The component of this name, which is new if need be."""
        if name not in self.components:
            settings = self._settings(name)
            parent = self.component(settings.parent) if settings.parent else None
            component = self.components[name] = Component(name, len(self.ordered), settings, self.horizon)
            self.settled = max(self.settled, self.horizon + settings.debounce)
            self.has_hours |= settings.hours is not None
            if settings.short_stop:
                self.has_short_stops, self.settled = True, max(self.settled, self.horizon + STOP_REACH)
            self._has_placeholders |= settings.reasons.has_placeholders
            self.ordered.append(component)
            component.move_under(parent, -NEVER)
            self._stale.touch([component], -NEVER)
        return self.components[name]

    def apply(self, records: Iterable[Record]) -> None:
        mentioned, blindness, now = self._mentioned, self._blindness, self.now
        for record in self.assets.resolved(records):
            if isinstance(record, Event):
                component = mentioned.get(record.component) or self._mention(record.component)
                time = record.time
                if (record.received if time is None else time) < self.settled:
                    self._add_early(component, record)
                    continue
                late = time is not None and time < now and self._is_contained(component, record)
                affected = component.events.add(record, blindness.session_lost)
                if late and affected <= record.at:
                    self._stale.patch(component, (affected, component.reach(record.at)), now)
                elif affected < component.stale_since:
                    self._stale.touch((component,), affected)
                if time is None and record.received > self.last_receipt:
                    self.last_receipt = record.received
            elif isinstance(record, Run):
                self._add_run(self._mention(record.component), record)
            elif isinstance(record, Silence):
                component = self._mention(record.component)
                self._affect(component, component.events.note_silence(record))
            elif isinstance(record, Loss) and record.components is not None:
                for component in map(self._mention, record.components):
                    self._affect(
                        component,
                        component.events.add_doubt((record.start, record.end, record.until or NEVER)),
                    )
                self._note(record._replace(components=()))
            elif isinstance(record, Import):
                for component in map(self._mention, record.components):
                    events = component.events
                    events.vouched = merge([*events.vouched, (record.start, record.end)])
                    events.import_starts = tuple(sorted((*events.import_starts, record.start)))
                    self._affect(component, record.start)
                self._note(record._replace(content=None))
            elif isinstance(record, ImportUndo):
                self.import_undos.append(record)
            else:
                self._note(record)
        self._amend_corrected()
        if self._has_placeholders and self.horizon > -NEVER:
            self._watch_placeholders()

    def _watch_placeholders(self) -> None:
        """A stop that began before the horizon with a placeholder may get its reason at any later time."""
        for component in (each for each in self._stale.components if not each.events.is_empty):
            reason = component.reported_reason(self.settled - 1)
            self.reached_back |= self._settled_reasons.setdefault(component, reason) != reason

    def _add_early(self, component: Component, event: Event) -> None:
        if component.events.lacks(event.at):
            self.reached_back = True
        else:
            self._affect(component, component.events.add(event, self._blindness.session_lost))

    def _add_run(self, component: Component, run: Run) -> None:
        if component.events.lacks(run.start):
            self.reached_back = True
        else:
            component.streaks.forget(run.start, run.end - 1)
            self._affect(component, component.events.add_run(run, component.settings.timeout))

    def _affect(self, component: Component, since: int) -> None:
        """Notes that a record has changed a component's history from an instant on."""
        self.reached_back |= max(since, component.first_event) < self.settled
        self._stale.touch((component,), since)

    def _mention(self, name: str) -> Component:
        if name not in self._mentioned:
            self._mentioned[name] = self.component(name)
            self.outline.append(name)
        return self._mentioned[name]

    def _note(self, record: Gap | Loss | Import | Parent | Labels | Correction | Undo | Statement) -> None:
        self.outline.append(record)
        if isinstance(record, Gap | Loss | Parent):
            self.reached_back |= record.start < self.settled
        if isinstance(record, Gap):
            self._blindness.add(record)
            self._all_stale_since = min(self._all_stale_since, record.start)
        elif isinstance(record, Import):
            self.imports.append(record)
        elif isinstance(record, Statement):
            self.statements.setdefault(record.sla, []).append(record)
        elif isinstance(record, Loss):
            self._blindness.add_loss(record)
            if record.components is None:
                self._all_stale_since = min(self._all_stale_since, record.start)
        elif isinstance(record, Labels):
            self.labels[record.component] = record.labels
            self.relabelled += 1
        elif isinstance(record, Parent):
            component = self.component(record.component)
            parent = self.component(record.parent) if record.parent else None
            if component.settings.parent is None and component.move_under(parent, record.start):
                self._stale.touch((component, *component.descendants), record.start)
        elif (correction := self.corrections.add(record)) and correction.kind in _OF_SPANS:
            self.reached_back |= correction.start < self.settled
            span = max(correction.start, self.horizon), max(correction.end, self.horizon)
            self._corrected.setdefault(correction.components, []).append(span)

    def _amend_corrected(self) -> None:
        """Gives the components that new corrections and undos concern their settings, once for them all."""
        corrected, self._corrected = self._corrected, {}
        for patterns, spans in corrected.items():
            earliest = min(spans)[0]
            for component in self.ordered:
                if matches_any(patterns, component.name):
                    component.settings = self._settings(component.name)
                    for span in spans if earliest < component.stale_since else ():
                        self._stale.patch(component, span, self.now)

    def _is_contained(self, component: Component, event: Event) -> bool:
        """Whether an event comes late, and is no news of when we could hear its component after a gap."""
        events, lost = component.events, self._blindness.session_lost
        return (
            events.is_before_last(event.at)
            and events.last_imported < event.at
            and event.origin != Origin.IMPORTED
            and events.first_heard <= event.received
            and (event.at >= lost or events.next_heard(lost) <= event.received)
        )

    def replay(self, outline: Outline) -> None:
        """Brings back the names, gaps, imports, parents and corrections of a log, before its events."""
        for each in outline:
            if isinstance(each, str):
                self._mention(each)
            else:
                self._note(each)
        self._amend_corrected()
        self.reached_back = False

    def take_affected(self) -> dict[str, int]:
        """From when each component has changed since the last call, for a fleet that is never advanced."""
        return self._stale.take_starts()

    def _settings(self, name: str) -> Settings:
        configured = self._settings_for(name)
        return self.corrections.amend(configured, name) if self.corrections.made else configured

    @property
    def next_wake(self) -> int:
        """When a timeline must next be derived further, if no record comes before."""
        return int(self._wake.min(initial=NEVER))

    def instant(self, clock: int) -> int:
        """The present. Time never runs backwards here, whatever the clock says."""
        return max(self.now, clock, self.last_receipt)

    def advance(
        self,
        now: int,
        *,
        origin: int,
        blind_since: int | None,
        edited: EditListener = lambda *_: None,
    ) -> dict[Component, list[Span]]:
        """Derives what is stale, and gives each component that was looked at with the spans that changed.

        The edits go to `edited` at once, since those of a whole history would not fit in memory together.
        `origin` is the earliest instant that anyone will ask about. Maintenance windows and closed time
        are laid over the unknown past only that far, or as far as the first event.
        """
        previous, self.now = self.now, self.instant(now)
        gap_since = self._blindness.set_open_gap(blind_since, self.now)
        self._stale.touch(self.ordered, min(gap_since, self._all_stale_since))
        self._all_stale_since = NEVER
        origin = max(self.horizon, min([origin, *(each.first_event for each in self._stale.components)]))
        if origin < self._origin:
            self._origin = origin
            scheduled = (each for each in self.ordered if each.settings.maintenance or each.settings.hours)
            self._stale.touch(scheduled, -NEVER)
        self._stale.touch([self.ordered[index] for index in np.flatnonzero(self._wake <= self.now)], previous)
        if len(self._wake) < len(self.ordered):
            self._wake = np.resize(self._wake, len(self.ordered))
        self.restated, self.derived = {}, {}
        return self._derive(previous, edited)

    def derive_departures(self, edited: EditListener) -> dict[Component, list[Span]]:
        """Does what `advance` does, for what `set_departures` has made stale since."""
        return self._derive(self.now, edited)

    def _derive(self, previous: int, edited: EditListener) -> dict[Component, list[Span]]:
        derivation, stale = Derivation(self._blindness, self._origin, self.now, self._departures), self._stale
        changed: dict[Component, list[Span]] = {}
        for component in stale.parents_first():
            earliest = min(stale.earliest(component), previous) - component.settings.debounce
            spans, edits = stale.take_spans(component, self.horizon, previous), []
            self.derived[component] = [(max(start, earliest), until) for start, until in spans]
            for start, until in spans:
                edit, wake = derivation.rewrite(component, start, until)
                if edit:
                    edits.append(edit)
            self._wake[component.index] = wake  # that of the last span, which has no end
            changed[component] = [edit.span for edit in edits]
            if component.events.reasons or self.corrections.made:
                self._restate(component, spans)
            if edits:
                edited(component, edits)
            for descendant in component.descendants:
                if descendant.events.reasons:  # whether it keeps its excuse depends on the parent's own word
                    self._restate(descendant, self.derived[component])
                for edit in edits:
                    stale.patch(descendant, edit.span, self.now)
        return changed

    def _restate(self, component: Component, spans: list[Span]) -> None:
        self.restated.setdefault(component, []).extend((start, min(end + 1, NEVER)) for start, end in spans)
