"""Each outage of a system, with what it cost and the components that caused it."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliamon.core.history.changes import spans_in
from reliamon.core.history.codes import CLOSED, DOWN, STATE
from reliamon.core.history.component import Component
from reliamon.core.history.records import State
from reliamon.core.history.spans import Span, clip, intersect, subtract
from reliamon.core.history.stops import whole_spells
from reliamon.core.history.systems.first_causes import causes_of_downtime
from reliamon.core.history.systems.timelines import Systems
from reliamon.core.history.tally import durations, elapsed_within
from reliamon.core.history.timeline import Timeline
from reliamon.core.units import NEVER


class Cause(NamedTuple):
    component: str | None
    """`None` for time that no member's outage explains, as when a block has too few members."""
    reason: str | None
    """Its text, if the reason is listed."""
    down: int
    """Its part of the outage's downtime. Each instant is shared equally by the components that cause it."""
    category: str | None = None


class Outage(NamedTuple):
    """A span in one state, broken only by closed time, and cut to the window that was asked about."""

    start: int
    end: int
    state: State
    """Down, or a state that an SLA counts as down."""
    open: bool
    """It went on at the end of the window."""
    down: int
    """The time that counts: in service hours, and not excused."""
    excused: int
    causes: tuple[Cause, ...]
    """Who caused it, with the largest share first."""
    whole: Span
    """Its true start and end, which may lie outside the window. One that has not ended yet ends now."""


_Why = tuple[str | None, str | None]
"""A reason's text and its category."""
NO_REASON: _Why = (None, None)
_Piece = tuple[int, int, str, _Why]
"""The start and end of a component's part in an outage, its name and its reason."""


def outages(
    systems: Systems,
    name: str,
    windows: Sequence[Span],
    *,
    states: Sequence[State] = (State.DOWN,),
    service: list[Span] | None = None,
    excusing: Timeline | None = None,
) -> list[list[Outage]]:
    """The outages in each window, in order of time. `excusing` shows the excused time."""
    timeline, (first, _), (_, last) = systems.timeline(name), windows[0], windows[-1]
    is_plain = name not in systems.nodes and len(windows) == 1 and service is None and excusing is None
    if is_plain and list(states) == [State.DOWN]:
        own_outages = _of_component(systems.fleet.components[name], first, last, systems.fleet.now)
        if own_outages is not None:
            return [own_outages]
    serving = [(first, last)] if service is None else service
    if closed := timeline.spans((State.CLOSED,), first, last):
        service = serving = subtract(serving, closed)
    excused = excusing.spans((State.EXCUSED,), first, last) if excusing else []
    counted = subtract(serving, excused) if excused else service
    found: list[list[Outage]] = [[] for _ in windows]
    spells = {state: whole_spells(timeline, state, first, last) for state in states}
    if excusing and excused and State.UNKNOWN not in spells:
        # An outage keeps its excuse while its members are cut off.
        spells[State.UNKNOWN] = intersect(
            whole_spells(timeline, State.UNKNOWN, first, last),
            whole_spells(excusing, State.EXCUSED, first, last),
        )
    for state, whole in spells.items():
        asked = subtract(clip(whole, first, last), closed)
        blamed = (
            causes_of_downtime(systems, name, asked)
            if state == State.DOWN
            else systems.blame(name, asked, state)
        )
        cuts = [[each for each in clip(whole, *window) if clip(asked, *each)] for window in windows]
        spans = [span for cut in cuts for span in cut]
        pieces = [
            piece
            for component, own in blamed.items()
            for piece in _by_reason(component, [each for window in windows for each in clip(own, *window)])
        ]
        # From here on a piece's times are those of a clock that runs only while time counts.
        grouped: list[list[_Piece]] = [[] for _ in spans]
        edges, bounds = _edges(spans), _edges(pieces)
        places = np.searchsorted(edges[:, 0], bounds[:, 0], side="right") - 1
        for place, start, end, piece in zip(
            places.tolist(), *elapsed_within(bounds, counted).T.tolist(), pieces
        ):
            grouped[place].append((start, end, piece[2], piece[3]))
        lengths = (np.diff(elapsed_within(edges, each)).ravel().tolist() for each in (service, counted))
        facts = zip(grouped, *lengths)
        for cut, listed in zip(cuts, found):
            for (start, end), (parts, served, down) in zip(cut, facts):
                began, ended = whole[bisect_right(whole, (start, NEVER)) - 1]
                causes = share_out(parts, down)
                extent = (start if began == -NEVER else began, min(ended, systems.fleet.now))
                listed.append(Outage(start, end, state, end < ended, down, served - down, causes, extent))
    return [sorted(each) for each in found]


def _of_component(component: Component, start: int, end: int, now: int) -> list[Outage] | None:
    """What `outages` gives for a component, several times sooner, or `None` if closed time bears on them."""
    changes = component.timeline.around(start, end, (DOWN, CLOSED))
    if any(code & STATE == CLOSED for _, code in changes):
        return None
    has_reasons = (
        component.events.reasons or component.settings.explanations or start < component.timeline.horizon
    )
    spells = [each for each in spans_in(changes, (DOWN,)) if max(each[0], start) < min(each[1], end)]
    spans = clip(spells, start, end)
    pieces: dict[int, list[_Piece]] = defaultdict(list)
    for piece in _by_reason(component, spans) if has_reasons else ():
        pieces[bisect_right(spans, (piece[0], NEVER)) - 1].append(piece)
    found = []
    for place, ((low, high), (began, ended)) in enumerate(zip(spans, spells)):
        down, whole = high - low, (low if began == -NEVER else began, min(ended, now))
        causes = share_out(pieces[place], down) if has_reasons else (Cause(component.name, None, down),)
        found.append(Outage(low, high, State.DOWN, high < ended, down, 0, causes, whole))
    return found


def own_time(component: Component, state: State, start: int, end: int) -> list[Cause]:
    """A component's time down, or its time in standby, in a window, by reason."""
    totals: dict[_Why, int] = defaultdict(int)
    if not component.events.reasons and not component.settings.explanations:
        (spent,) = durations(component.timeline, [(start, max(start, end))])
        time = spent.down if state == State.DOWN else spent.standby
        return [Cause(component.name, None, time)] if time else []
    spans = clip(component.timeline.spans((state,), start, end), start, end)
    for low, high, _, reason in _by_reason(component, spans):
        totals[reason] += high - low
    return [_cause(component.name, why, down) for why, down in totals.items()]


def _cause(component: str | None, why: _Why, down: int) -> Cause:
    return Cause(component, why[0], down, why[1])


def _edges(spans: Sequence[Span] | Sequence[_Piece]) -> NDArray[np.int64]:
    return np.array([[each[0] for each in spans], [each[1] for each in spans]], np.int64).T


def _by_reason(component: Component, spans: Sequence[Span]) -> Iterator[_Piece]:
    """Cuts the spans wherever the reason changes."""
    meaning = component.settings.reasons.meaning
    reasons = chain(component.reason_codes(spans[0][0]) if spans else (), [(NEVER, NEVER, "")])
    opens, closes, reason = next(reasons)
    for start, end in spans:
        while start < end:
            while closes <= start:
                opens, closes, reason = next(reasons)
            stop = min(end, closes if opens <= start else opens)
            listed = meaning(reason) if opens <= start else None
            yield start, stop, component.name, (listed.text, listed.category) if listed else NO_REASON
            start = stop


def share_out(pieces: Sequence[_Piece], down: int) -> tuple[Cause, ...]:
    """Shares each instant of `down` equally among the pieces that hold it. The largest share comes first."""
    if len(pieces) == 1 and pieces[0][1] - pieces[0][0] == down:
        return (_cause(pieces[0][2], pieces[0][3], down),)
    steps: dict[int, int] = defaultdict(int)
    for start, end, _, _ in pieces:
        steps[start] += 1
        steps[end] -= 1
    borne: dict[int, float] = {}  # by a component that was a cause from the start
    sharing, so_far, previous, unexplained = 0, 0.0, 0, down
    for time in sorted(steps):
        if sharing:
            so_far += (time - previous) / sharing
            unexplained -= time - previous
        borne[time], sharing, previous = so_far, sharing + steps[time], time
    shares: dict[tuple[str | None, _Why], float] = defaultdict(float)
    for start, end, component, reason in pieces:
        shares[component, reason] += borne[end] - borne[start]
    if unexplained:
        shares[None, NO_REASON] = unexplained
    # Rounding the running total keeps the whole microseconds adding up.
    ranked = sorted(shares, key=lambda key: (-round(shares[key]), key[0] or "", key[1][0] or ""))
    totals = [0, *map(round, accumulate(shares[key] for key in ranked[:-1])), down]
    return tuple(_cause(*key, after - before) for key, (before, after) in zip(ranked, pairwise(totals)))
