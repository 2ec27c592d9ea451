"""Turns a component's events into its timeline, by the rules in the order of docs/accounting.md.

The stages are its reports and timeout, gaps, debounce, planned reasons, parents, marks, retirement,
maintenance windows, hours and short stops.
"""

from collections.abc import Callable, Collection, Container, Hashable, Iterable, Mapping, Sequence
from functools import partial
from itertools import pairwise

from reliamon.core.history.blindness import Blindness
from reliamon.core.history.changes import (
    Changes,
    count_until,
    extend,
    has_state,
    joined,
)
from reliamon.core.history.codes import (
    CLOSED,
    DOWN,
    HEARD,
    LIFE_EDGE,
    MAINTENANCE,
    RETIRED,
    SHORT_STOP,
    STANDBY,
    STATE,
    STEADY,
    UNCOUNTED,
    UNDECIDED,
    UNKNOWN,
    UP,
    VAGUE,
    WORKING,
)
from reliamon.core.history.component import Component
from reliamon.core.history.explanations import corrected_as_planned, reported_as_planned
from reliamon.core.history.overlays import Edges, edges_of, overlay
from reliamon.core.history.records import Correction
from reliamon.core.history.rules import LONGEST_LIFE_EDGE, Settings
from reliamon.core.history.spans import Calendar, Span, clip, length, merge, outside, subtract
from reliamon.core.history.stops import set_flags, whole_outages
from reliamon.core.history.timeline import Edit
from reliamon.core.units import DAY, NEVER

_KNOWN = (DOWN, UP, STANDBY, MAINTENANCE)
_IN_SERVICE = (*_KNOWN, UNKNOWN)
_ANY = (*_IN_SERVICE, RETIRED)
OUT = (DOWN, MAINTENANCE)
FROM_PARENTS = [(OUT, _KNOWN, UNKNOWN), ((RETIRED,), _IN_SERVICE, RETIRED)]
"""While an ancestor is in one of the first states, each of the second turns into the third."""


class Derivation:
    """One pass that brings stale timelines up to `now`, with parents before their children.

    What is the same for many components, such as a calendar or a parent's outages, is worked out once a pass.
    """

    def __init__(
        self, blindness: Blindness, origin: int, now: int, departures: Mapping[Component, Edges]
    ) -> None:
        """No question will be about the time before `origin`. `departures` has who left by itself."""
        self._blindness, self._origin, self.now = blindness, origin, now
        self._departures = departures
        self._shared: dict[Hashable, tuple[int, Edges]] = {}  # each with the instant that it holds from
        self._mark_layers: dict[int, list[tuple[int, Edges]]] = {}  # by the id of a tuple of marks

    def rewrite(self, component: Component, fresh_start: int, until: int) -> tuple[Edit | None, int]:
        """Derives a span of its timeline. Gives what changed, and when time alone may next change it."""
        if fresh_start > -NEVER:
            changes, wake = self._changes(component, fresh_start, min(until, self.now))
        else:  # the whole timeline is replaced, and each starts unknown
            start = min(self._origin, component.first_change, self.now) - 1
            changes, wake = self._changes(component, start, min(until, self.now))
            changes = joined([(-NEVER, UNKNOWN)], changes[1:] if changes[0][1] == UNKNOWN else changes)
        timeline, settings = component.timeline, component.settings
        if settings.hours or settings.short_stop:
            changes, until = whole_outages(timeline, changes, until)
            is_short = partial(self._is_shorter, settings.short_stop)
            set_flags(changes, is_short, partial(self._failed_while_closed, component), timeline.horizon)
            if changes[-1][1] & (STATE | SHORT_STOP | UNDECIDED) == DOWN | SHORT_STOP | UNDECIDED:
                wake = self.now + 1
        return timeline.rewrite(changes, until), wake

    def _is_shorter(self, limit: int, downtime: list[Span]) -> bool:
        return limit > 0 and length(clip(downtime, -NEVER, self.now)) < limit

    def _failed_while_closed(self, component: Component, opening: int) -> bool:
        """Whether its outage at an opening began, in the closed time before it, with a step from work."""
        hours, start = component.settings.hours, opening
        last = min(opening + component.settings.debounce, self.now)
        while hours and start > -NEVER and not hours(start, opening):  # a mark may cover a fresh start
            start = component.fresh_start(start)
            since = start if start > -NEVER else min(component.first_change, opening) - 1
            changes = self._in_place(component, self._own_changes(component, since, last)[0], last)
            if (count := count_until(changes, opening)) > 1:
                (_, before), (time, code) = changes[count - 2], changes[count - 1]
                is_failure = before & STATE in WORKING and code & (STATE | UNCOUNTED) == DOWN
                return is_failure and not hours(time, opening)
        return False

    def _changes(self, component: Component, start: int, last: int) -> tuple[Changes, int]:
        """`start` is a fresh start of the events, or lies before them all."""
        own, wake = self._own_changes(component, start, last)
        changes, settings = self._in_place(component, own, last), component.settings
        if component.retires_after < NEVER and changes[-1][0] > last:
            # A calendar may hide what starts a spell of unknown time, and retirement what ends it.
            wake = min(wake, changes[count_until(changes, last)][0])
        if departures := self._departures.get(component):
            changes = overlay(changes, departures, (UNKNOWN,), RETIRED)
        if component.is_replica and (start <= component.first_event or has_state(changes, (RETIRED,))):
            changes = _with_life_edges(changes, own, component.first_event, last)
        if settings.hours or settings.maintenance:
            changes, wake = self._with_calendars(component, changes, last), min(wake, last + DAY)
        if changes[-1][0] > last:
            past = count_until(changes, last)
            changes, wake = changes[:past], min(wake, changes[past][0])
        return changes, wake

    def _own_changes(self, component: Component, start: int, last: int) -> tuple[Changes, int]:
        """What follows from its events and our gaps alone, and when time alone may add to that."""
        events, settings, blindness = component.events, component.settings, self._blindness
        learnt = component.streaks.deadlines(events, blindness, start, last) if settings.is_learning else {}
        changes: Changes = _reported(events.between(start, last), settings, blindness, learnt, start)
        wake = events.next_time(last + 1)
        if blind := blindness.unknown(events, start):
            changes = overlay(changes, blind, _KNOWN, UNKNOWN)
        if settings.debounce:
            changes, decided = _debounced(changes, settings.debounce, last)
            wake = min(wake, decided)
        if events.reasons and settings.reasons.has_planned:
            idle, stopped = reported_as_planned(events, settings.reasons, start, last)
            overruled = merge(
                (each.start, each.end) for each in settings.explanations if each.kind == "reason"
            )
            changes = overlay(changes, edges_of(merge(idle + stopped)), (STANDBY,), MAINTENANCE)
            changes = overlay(changes, edges_of(subtract(stopped, overruled)), (DOWN,), MAINTENANCE)
        return changes, wake

    def _in_place(self, component: Component, changes: Changes, last: int) -> Changes:
        """Lays its parents, its marks and its `retired` setting over its own changes."""
        settings = component.settings
        if component.parents:
            changes = self._lay_parents(component, changes, last)
        if marks := settings.marks:
            if id(marks) not in self._mark_layers:
                self._mark_layers[id(marks)] = _layers(marks)
            for state, edges in self._mark_layers[id(marks)]:
                changes = overlay(changes, edges, _ANY, state)
        if settings.explanations and settings.reasons.has_planned:
            planned = corrected_as_planned(settings.explanations, settings.reasons)
            changes = overlay(changes, edges_of(planned), (DOWN,), MAINTENANCE)
        if settings.retired < NEVER:
            changes = overlay(changes, edges_of([(settings.retired, NEVER)]), _IN_SERVICE, RETIRED)
        return changes

    def _lay_parents(self, component: Component, changes: Changes, last: int) -> Changes:
        for above, states, new in FROM_PARENTS:
            spans = partial(component.under, above, spans_of=_timeline_spans)
            changes = self._lay(changes, (new, component.parents), spans, last, states, new)
        return changes

    def _with_calendars(self, component: Component, changes: Changes, last: int) -> Changes:
        ahead = last + DAY  # calendars are endless, so look a day ahead and come back then
        if windows := component.settings.maintenance:
            changes = self._lay(changes, windows, windows, ahead, (DOWN, UNKNOWN), MAINTENANCE)
        if hours := component.settings.hours:
            closed = partial(_closed, hours)
            changes = self._lay(changes, ("closed", hours), closed, ahead, _IN_SERVICE, CLOSED)
        return changes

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


def _timeline_spans(component: Component, states: Container[int], since: int, until: int) -> list[Span]:
    return component.timeline.spans(states, since, until)


def _with_life_edges(changes: Changes, own: Changes, first_event: int, last: int) -> Changes:
    """Flags the end of a replica's short outage at the start of its life, and the start of one at its end.

    Only an outage that the replica itself has reported is meant, so `own` must have it too.
    """
    flagged = list(changes[: count_until(changes, last)])
    own_ends = {time: end for (time, code), (end, _) in pairwise([*own, (NEVER, 0)]) if code & STATE == DOWN}
    for place, ((start, code), (end, following)) in enumerate(pairwise(flagged)):
        if code & STATE == DOWN and end - start < LONGEST_LIFE_EDGE and own_ends.get(start, start) >= end:
            is_first = start == first_event or (place > 0 and flagged[place - 1][1] & STATE == RETIRED)
            if following & STATE == RETIRED:
                flagged[place] = start, code | VAGUE | LIFE_EDGE
            elif is_first and following & STATE in WORKING and own_ends[start] == end:
                flagged[place + 1] = end, following | VAGUE | LIFE_EDGE
    return joined(flagged, changes[len(flagged) :])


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
