"""Works out a stretch of a component's history from events alone, for the rules that look far back or ahead.

A timeline starts at its horizon, and shows only the last stage of the rules. What is retraced here is the
same wherever the horizon lies, as long as the events that it needs are loaded.
"""

from collections.abc import Collection, Container, Hashable

from reliamon.core.history.blindness import Blindness
from reliamon.core.history.changes import Changes, count_until, spans_in
from reliamon.core.history.codes import DOWN, STATE, UNKNOWN
from reliamon.core.history.component import Component
from reliamon.core.history.derivation import FROM_PARENTS, OUT, Derivation
from reliamon.core.history.overlays import edges_of, overlay
from reliamon.core.history.spans import Calendar, Span, clip, intersect, subtract
from reliamon.core.units import NEVER


class Retracing(Derivation):
    """Each answer is right from just before `since` up to and including `until`. It changes no timeline."""

    def __init__(self, blindness: Blindness, now: int) -> None:
        super().__init__(blindness, -NEVER, now, {})

    def spans(self, component: Component, states: Container[int], since: int, until: int) -> list[Span]:
        """Its time in these states, before its own calendars and before it may retire by itself."""
        changes, last = self._retraced(component, since, until)
        return _spans_until(self._in_place(component, changes, last), states, until)

    def cut_off(self, component: Component, since: int, until: int) -> list[Span]:
        return component.under(OUT, since, until, self._parent_spans)

    def held_down(self, component: Component, since: int, until: int) -> list[Span]:
        """When it is cut off in an outage of its own that had begun before its ancestor's (rule 7)."""
        events, until = component.events, min(until, self.now)
        unknown = clip(component.timeline.spans((UNKNOWN,), since, until), since - 1, until + 1)
        if not unknown or not component.parents:
            return []
        since, until = max(since, unknown[0][0]), unknown[-1][1] - 1
        said = events.between(events.fresh_start(since), until)
        if component.settings.on_timeout != DOWN and not any(code & STATE == DOWN for _, code in said):
            return []
        held = []
        for start, end in self._own_spans(component, (DOWN,), since, until):
            if during := clip(unknown, start, end):
                window = during[0][0], during[-1][1] - 1
                later, earlier = (
                    self._outages_above(component, window, start, each) for each in (True, False)
                )
                held += subtract(intersect(during, later), earlier)
        return held

    def _outages_above(self, component: Component, window: Span, instant: int, later: bool) -> list[Span]:
        """The ancestors' own outages that began after an instant, or else the others."""

        def outages(parent: Component, states: Container[int], since: int, until: int) -> list[Span]:
            own = self._own_spans(parent, states, since, until)
            return [span for span in own if (span[0] > instant) == later]

        return component.under(OUT, *window, outages)

    def _own_spans(self, component: Component, states: Container[int], since: int, until: int) -> list[Span]:
        return _spans_until(self._retraced(component, since, until)[0], states, until)

    def _parent_spans(self, parent: Component, states: Container[int], since: int, until: int) -> list[Span]:
        changes, last = self._retraced(parent, since, until)
        return _spans_until(
            self._with_calendars(parent, self._in_place(parent, changes, last), last), states, until
        )

    def _retraced(self, component: Component, since: int, until: int) -> tuple[Changes, int]:
        """Its own changes, and how far they go: far enough to decide a debounce."""
        start, last = component.events.fresh_start(since), min(until + component.settings.debounce, self.now)
        if start == -NEVER:
            # Calendars cannot be asked about all time, and nothing changes before its first change.
            start = min(last if since <= -NEVER else since, component.first_change) - 1
        return self._own_changes(component, start, last)[0], last

    def _lay_parents(self, component: Component, changes: Changes, last: int) -> Changes:
        for above, states, new in FROM_PARENTS:
            spans = component.under(above, changes[0][0], last, self._parent_spans)
            changes = overlay(changes, edges_of(spans), states, new)
        return changes

    def _lay(
        self, changes: Changes, key: Hashable, spans: Calendar, end: int, states: Collection[int], new: int
    ) -> Changes:
        return overlay(changes, edges_of(spans(changes[0][0], end)), states, new)


def _spans_until(changes: Changes, states: Container[int], until: int) -> list[Span]:
    return spans_in(changes[: max(1, count_until(changes, until))], states)
