"""Turns a component's events into its timeline, by the rules in the order of docs/accounting.md.

The stages are its reports and timeout, gaps, debounce, parents, marks, hours and maintenance windows.
"""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from functools import partial

from reliamon.core.history.blindness import Blindness
from reliamon.core.history.changes import (
    Changes,
    count_until,
    extend,
    joined,
)
from reliamon.core.history.codes import (
    DOWN,
    HEARD,
    MAINTENANCE,
    RETIRED,
    STANDBY,
    STATE,
    STEADY,
    UNCOUNTED,
    UNKNOWN,
    UP,
    WORKING,
)
from reliamon.core.history.component import Component
from reliamon.core.history.overlays import Edges, edges_of, overlay
from reliamon.core.history.records import Correction
from reliamon.core.history.rules import Settings
from reliamon.core.history.spans import Calendar, Span, clip, merge, outside
from reliamon.core.history.timeline import Edit
from reliamon.core.units import DAY, NEVER

_KNOWN = (DOWN, UP, STANDBY, MAINTENANCE)
_IN_SERVICE = (*_KNOWN, UNKNOWN)
_ANY = (*_IN_SERVICE, RETIRED)
_FROM_PARENTS = [((DOWN, MAINTENANCE), _KNOWN, UNKNOWN), ((RETIRED,), _IN_SERVICE, RETIRED)]
"""While an ancestor is in one of the first states, each of the second turns into the third."""


class Derivation:
    """One pass that brings stale timelines up to `now`, with parents before their children.

    What is the same for many components, such as a calendar or a parent's outages, is worked out once a pass.
    """

    def __init__(self, blindness: Blindness, origin: int, now: int) -> None:
        """No question will be about the time before `origin`."""
        self._blindness, self._origin, self._now = blindness, origin, now
        self._shared: dict[Hashable, tuple[int, Edges]] = {}  # each with the instant that it holds from
        self._mark_layers: dict[int, list[tuple[int, Edges]]] = {}  # by the id of a tuple of marks

    def rewrite(self, component: Component, fresh_start: int, until: int) -> tuple[Edit | None, int]:
        """Derives a span of its timeline. Gives what changed, and when time alone may next change it."""
        if fresh_start > -NEVER:
            changes, wake = self._changes(component, fresh_start, min(until, self._now))
        else:  # the whole timeline is replaced, and each starts unknown
            start = min(self._origin, component.first_change, self._now) - 1
            changes, wake = self._changes(component, start, min(until, self._now))
            changes = joined([(-NEVER, UNKNOWN)], changes[1:] if changes[0][1] == UNKNOWN else changes)
        return component.timeline.rewrite(changes, until), wake

    def _changes(self, component: Component, start: int, last: int) -> tuple[Changes, int]:
        """`start` is a fresh start of the events, or lies before them all."""
        events, settings, blindness = component.events, component.settings, self._blindness
        learnt = component.streaks.deadlines(events, blindness, start, last) if settings.is_learning else {}
        changes: Changes = _reported(events.between(start, last), settings, blindness, learnt, start)
        wake = events.next_time(last + 1)
        if blind := blindness.unknown(events, start):
            changes = overlay(changes, blind, _KNOWN, UNKNOWN)
        if settings.debounce:
            changes, decided = _debounced(changes, settings.debounce, last)
            wake = min(wake, decided)
        if component.parents:
            for above, states, new in _FROM_PARENTS:
                spans = partial(component.under, above)
                changes = self._lay(changes, (new, component.parents), spans, last, states, new)
        if marks := settings.marks:
            if id(marks) not in self._mark_layers:
                self._mark_layers[id(marks)] = _layers(marks)
            for state, edges in self._mark_layers[id(marks)]:
                changes = overlay(changes, edges, _ANY, state)
        if settings.retired < NEVER:
            changes = overlay(changes, edges_of([(settings.retired, NEVER)]), _IN_SERVICE, RETIRED)
        if settings.hours or settings.maintenance:
            ahead = last + DAY  # calendars are endless, so look a day ahead and come back then
            wake = min(wake, ahead)
            if hours := settings.hours:
                changes = self._lay(
                    changes, ("closed", hours), partial(_closed, hours), ahead, (DOWN,), STANDBY
                )
            if windows := settings.maintenance:
                changes = self._lay(changes, windows, windows, ahead, (DOWN, UNKNOWN), MAINTENANCE)
        if changes[-1][0] > last:
            past = count_until(changes, last)
            changes, wake = changes[:past], min(wake, changes[past][0])
        return changes, wake

    def _lay(
        self,
        changes: Changes,
        key: Hashable,
        spans: Callable[[int, int], list[Span]],
        end: int,
        states: Collection[int],
        new: int,
    ) -> Changes:
        """Turns `states` into `new` during `spans(start, end)`, which are the same for all with this key."""
        start = next((time for time, code in changes if code & STATE in states), NEVER)
        if start > end:
            return changes
        known = self._shared.get((key, end))
        if known is None or start < known[0]:
            if known:  # doubling the length keeps the number of attempts small
                start = max(start - (end - start), min(start, self._origin))
            known = self._shared[key, end] = start, edges_of(spans(start, end))
        return overlay(changes, known[1], states, new)


def _closed(hours: Calendar, start: int, end: int) -> list[Span]:
    return outside(hours(start, end), start, end)


def _layers(marks: Sequence[Correction]) -> list[tuple[int, Edges]]:
    """Pairs of a state and a set of time, to be laid in order. They do what the marks would do one by one.

    A mark joins an earlier layer of its state, unless it touches one that is laid after that.
    """
    layers: list[tuple[int, list[Span]]] = []
    for mark in marks:
        assert mark.state is not None
        in_reach = (each for each in reversed(layers) if each[0] == mark.state or _touches(mark, each[1]))
        state, spans = next(in_reach, (None, []))
        if state == mark.state:
            spans[:] = merge([*spans, (mark.start, mark.end)])
        else:
            layers.append((int(mark.state), merge([(mark.start, mark.end)])))
    return [(state, edges_of(spans)) for state, spans in layers]


def _touches(mark: Correction, spans: Sequence[Span]) -> bool:
    return bool(clip(spans, mark.start - 1, mark.end + 1))


def _reported(
    events: Iterable[tuple[int, int]],
    settings: Settings,
    blindness: Blindness,
    learnt: Mapping[int, int],
    start: int,
) -> Changes:
    """The states that the component itself reports, and those that its silence means."""
    changes = [(start, UNKNOWN)]
    timeout, silent = settings.timeout, int(settings.on_timeout)
    reported = state = UNKNOWN
    deadline = NEVER
    for time, marked in events:
        code = marked & ~STEADY
        if code == HEARD or (code & UNCOUNTED and code & STATE == reported):
            continue  # a replay that agrees is no event, and restarts no timeout
        if deadline < time:
            extend(changes, deadline, silent)
        reported = code & STATE
        if reported != MAINTENANCE or state != DOWN:  # maintenance straight after down is the repair
            state = reported
            if changes[-1][1] != code:
                extend(changes, time, code)
        if timeout:
            deadline = blindness.deadline(time, timeout) if state in WORKING and code == marked else NEVER
        elif learnt:
            deadline = learnt.get(time, NEVER)
    if deadline < NEVER:
        extend(changes, deadline, silent)
    return changes


def _debounced(changes: Changes, debounce: int, now: int) -> tuple[Changes, int]:
    """The changes without short outages, and when the last outage will be long enough to count."""
    kept, decided = [changes[0]], NEVER
    for (time, code), (end, _) in zip(changes[1:], [*changes[2:], (NEVER, UNKNOWN)]):
        if code & STATE != DOWN or min(end, now) - time >= debounce:
            extend(kept, time, code)
        elif end > now:
            decided = min(decided, time + debounce)
    return kept, decided
