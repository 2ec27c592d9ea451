"""Why a system was unknown: which members were silent, and which time lay outside their shifts."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from reliamon.core.history.component import Component
from reliamon.core.history.reasons import OUTSIDE_SHIFTS
from reliamon.core.history.records import State
from reliamon.core.history.spans import Span, clip, intersect, length, merge, subtract
from reliamon.core.history.systems.outages import NO_REASON, share_out
from reliamon.core.history.systems.timelines import Systems
from reliamon.core.history.tally import UnknownCause, elapsed_within
from reliamon.core.units import NEVER


class Silences:
    """Explains the unknown time of a system, or of a component alone (docs/accounting.md, rule 13)."""

    def __init__(self, systems: Systems) -> None:
        self._systems = systems
        self._with_shifts: set[Component] = set()
        self._off_shift_since: dict[int, dict[Component, list[Span]]] = {}

    def advance(self, changed: Iterable[Component]) -> None:
        """Notes who has a list of shifts. Most fleets have none, and then pay nothing for it."""
        self._off_shift_since.clear()
        for component in changed:
            if component.events.last_imported > -NEVER and _first_break(component) < NEVER:
                self._with_shifts.add(component)

    def outside_shifts(self, name: str, start: int, end: int) -> list[Span]:
        """The unknown time in which one of its causes was outside its shifts."""
        if start not in self._off_shift_since:
            since = {each: clip(_off_shift(each, start), start, NEVER) for each in self._with_shifts}
            self._off_shift_since[start] = {each: spans for each, spans in since.items() if spans}
        if not (off_shift := self._off_shift_since[start]):
            return []
        unknown = self._unknown(name, start, end)
        blamed = self._systems.blame(name, unknown, State.UNKNOWN, loosely=True)
        found = (span for each, own in blamed.items() for span in intersect(own, off_shift.get(each, ())))
        return intersect(merge(found), unknown)

    def causes(
        self, name: str, windows: Sequence[Span], service: list[Span] | None = None
    ) -> list[tuple[UnknownCause, ...]]:
        """For each window in order, who shares the rest of its unknown service time, the largest first."""
        start, end = windows[0][0], windows[-1][1]
        silent = self._unknown(name, start, end)
        if service is not None:
            silent = intersect(service, silent)
        if outside_shifts := self.outside_shifts(name, start, end):
            silent = subtract(silent, outside_shifts)
        blamed = self._systems.blame(name, silent, State.UNKNOWN, loosely=True)
        return [_shares(blamed, clip(silent, *window), window) for window in windows]

    def _unknown(self, name: str, start: int, end: int) -> list[Span]:
        return clip(self._systems.timeline(name).spans((State.UNKNOWN,), start, end), start, end)


def _shares(
    blamed: Mapping[Component, list[Span]], silent: list[Span], window: Span
) -> tuple[UnknownCause, ...]:
    named = [(each.name, span) for each, own in blamed.items() for span in clip(own, *window)]
    # These are the readings of a clock that runs only while the system is silent.
    edges = elapsed_within(np.array([span for _, span in named], np.int64), silent).tolist()
    pieces = [(start, end, name, NO_REASON) for (name, _), (start, end) in zip(named, edges)]
    shares = share_out(pieces, length(silent))
    return tuple(UnknownCause(each.component, each.down) for each in shares if each.down)


def _off_shift(component: Component, since: int) -> list[Span]:
    """The time outside a component's shifts, which is right from `since` on."""
    spans = [
        (start, min(end, component.events.next_heard(start)))  # a live source knows nothing of shifts
        for start, end, reason in component.events.reasoned(since)
        if reason == OUTSIDE_SHIFTS
    ]
    if _begins_with_shifts(component):  # no event marks the time before the first shift
        spans.append((-NEVER, component.first_event))
    return merge(spans)


def _first_break(component: Component) -> int:
    """When a component was first outside its shifts, or `NEVER`."""
    reasons = component.events.reasons
    return reasons.first_given(OUTSIDE_SHIFTS) if reasons else NEVER


def _begins_with_shifts(component: Component) -> bool:
    """Whether the first that is known of a component came from an outage list with shifts."""
    events, first_break = component.events, _first_break(component)
    if first_break == NEVER:
        return False
    first_import_ends = events.vouched[0][1] if events.vouched else NEVER
    return first_break <= first_import_ends and events.next_heard(-NEVER) >= first_break
