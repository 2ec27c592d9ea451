"""Who has retired by itself, by staying unknown (docs/accounting.md, rule 19).

A spell is an unbroken time in which a component is unknown. It counts towards `retire_after` while we are
watching, no parent is out and, for a replica, another of its block is heard. Once enough has counted, the
component is retired for the whole spell. So the rule reaches back, and works on retraced histories and not
on timelines. Each finding is kept until something happens in the time that it rests on.
"""

import heapq
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from reliamon.core.history.codes import CLOSED, DOWN, MAINTENANCE, RETIRED, UNKNOWN, WORKING
from reliamon.core.history.component import Component
from reliamon.core.history.fleet import Fleet
from reliamon.core.history.retracing import Retracing
from reliamon.core.history.roster import Roster
from reliamon.core.history.spans import Span, clip, intersect, length, merge, subtract
from reliamon.core.model.structure import Glob
from reliamon.core.units import DAY, NEVER

_HEARD = (DOWN, MAINTENANCE, *WORKING)
Loader = Callable[[Component, int, int], object]
"""Loads the events that a component's history from one instant to another depends on."""


class _Finding(NamedTuple):
    left: int
    """From when it is retired in this spell, or `NEVER`."""
    rests_on: int
    """Nothing that happens from this instant on changes the finding, other than the passing of time."""
    due: int = NEVER
    """When the passing of time may first change it."""


_Spell = tuple[Component, Span]


class Departures:
    def __init__(self, fleet: Fleet, roster: Roster) -> None:
        self._fleet, self._roster = fleet, roster
        self._spells: dict[Component, dict[Span, _Finding]] = {}
        self._resting: list[tuple[int, int, Span]] = []  # each finding's `rests_on`, component and spell
        self._due: list[tuple[int, int, Span]] = []  # the same with `due`, as a heap
        self._foreseen: dict[Component, tuple[int, ...]] | None = None
        self._near_horizon = False  # whether a finding has changed on a spell that began before the horizon
        self.foresees = False
        """Whether spells are judged as they will end if nothing more is heard. Summaries are made so."""

    @property
    def next_due(self) -> int:
        """When a spell must next be judged again."""
        return self._due[0][0] if self._due else NEVER

    def advance(self) -> None:
        """Follows the fleet's last derivation, and tells it of each departure that has changed."""
        fleet, pending = self._fleet, dict[_Spell, None]()
        touched: dict[Component | Glob, int] = {}
        retracing = None
        for component, spans in fleet.derived.items():
            for reference in self._roster.as_peer(component):
                touched[reference] = min(spans[0][0], touched.get(reference, NEVER))
            if (since := self._first_suspect(component, spans)) < NEVER:
                retracing = retracing or fleet.retracing(self._far() if self.foresees else fleet.now)
                pending |= dict.fromkeys(self._find_spells(component, since, retracing))
        earliest = min(touched.values(), default=NEVER)
        for rests_on, index, span in self._resting[bisect_left(self._resting, (earliest + 1,)) :]:
            peers = self._roster.peer_references(fleet.ordered[index])
            if any(touched.get(each, NEVER) < rests_on for each in peers):
                pending[fleet.ordered[index], span] = None
        while self._due and self._due[0][0] <= fleet.now:
            due, index, span = heapq.heappop(self._due)
            if (finding := self._spells.get(fleet.ordered[index], {}).get(span)) and finding.due == due:
                pending[fleet.ordered[index], span] = None
        if pending:
            for (component, span), finding in self._judge(
                pending, retracing or fleet.retracing(fleet.now)
            ).items():
                self._replace(component, span, finding)
        if self._near_horizon and self._foreseen is not None and fleet.is_watching:
            self._near_horizon = False
            fleet.reached_back |= self._foresee() != self._foreseen

    def foreseen(self) -> dict[Component, tuple[int, ...]]:
        """When components leave in spells that reach across the horizon, if nothing more is heard.

        The summaries at the horizon rest on this. From now on, the fleet is outdated if it changes.
        """
        self._foreseen = self._foresee()
        return self._foreseen

    def load(self, load: Loader, span: Span) -> None:
        """Has all events loaded that bear on the spells which reach into a span from outside it."""
        since, until = span
        retracing, needs = self._fleet.retracing(NEVER // 2), dict[Component | Glob, Span]()
        margin = self._fleet.settled - self._fleet.horizon
        for component in filter(self._may_leave, self._fleet.ordered):
            first, last = since, until
            if until < NEVER and self._spells_at(component, (until, until + margin), retracing):
                last = NEVER
            if self._spells_at(component, (since, since), retracing):
                first = self._start_of_spell(
                    component, since, retracing, partial(_load_family, load, component, until=until)
                )
            if (first, last) != span:
                for each in (component, *self._roster.peer_references(component)):
                    low, high = needs.get(each, span)
                    needs[each] = min(low, first), max(high, last)
        for reference, needed in needs.items():
            for component in self._roster.matching(reference) if isinstance(reference, Glob) else [reference]:
                _load_family(load, component, *needed)

    def _may_leave(self, component: Component) -> bool:
        return component.retires_after < NEVER and component.first_event < NEVER

    def _first_suspect(self, component: Component, derived: list[Span]) -> int:
        """From when its spells must be found anew, now that these spans were derived."""
        fleet, spells = self._fleet, self._spells.get(component, ())
        for first, until in derived if spells or self._may_leave(component) else ():
            since = min(max(first, fleet.horizon), fleet.now)
            if any(start <= until and end >= since for start, end in spells):
                return since
            # Maintenance windows and closed time hide unknown time.
            unsure = component.timeline.spans((UNKNOWN, MAINTENANCE, CLOSED), since, until)
            for start, end in clip(unsure, component.first_event, NEVER):
                if start <= since or end - start >= component.retires_after:
                    return max(start, since)
        return NEVER

    def _find_spells(self, component: Component, since: int, retracing: Retracing) -> list[_Spell]:
        """Replaces its spells that reach past an instant, and gives those that need a finding."""
        old, found = self._spells.get(component, {}), []
        if self._may_leave(component):
            first = self._start_of_spell(component, since, retracing)
            unknown = clip(
                retracing.spans(component, (UNKNOWN,), first, retracing.now), component.first_event, NEVER
            )
            found = [
                (start, end)
                for start, end in unknown
                if since <= end and start <= self._fleet.now and end - start >= component.retires_after
            ]
        for span in [each for each in old if each[1] >= since and each not in found]:
            self._replace(component, span, None)
        return [
            (component, span)
            for span in found
            if span not in old or old[span].rests_on > since or old[span].left == NEVER
        ]

    def _start_of_spell(
        self,
        component: Component,
        since: int,
        retracing: Retracing,
        load: Callable[[int], None] = lambda _: None,
    ) -> int:
        """An instant from which a retraced history holds all of the spell that leads up to `since`."""
        while since > component.first_event:
            unknown = retracing.spans(component, (UNKNOWN,), since, since)
            start = next((start for start, end in unknown if start < since <= end), None)
            if start is None:
                break
            since = max(start, component.first_event)
            load(since)
        return since

    def _spells_at(self, component: Component, window: Span, retracing: Retracing) -> list[Span]:
        """Its unknown time from just before a window to its end."""
        (since, until), events = window, component.events
        has_gone = events.last_time < since and events.state_before(NEVER) == RETIRED
        if component.first_event > until or (has_gone and not component.settings.marks):
            return []
        unknown = retracing.spans(component, (UNKNOWN,), since, until)
        return clip(unknown, max(since - 1, component.first_event), until + 1)

    def _judge(self, spells: Iterable[_Spell], retracing: Retracing) -> dict[_Spell, _Finding]:
        now, findings = retracing.now, {}
        by_peers: dict[Sequence[Component | Glob], dict[_Spell, list[Span]]] = defaultdict(dict)
        for spell in spells:
            component, (start, end) = spell
            if min(end, now) - start < component.retires_after:
                findings[spell] = _Finding(NEVER, -NEVER, start + component.retires_after)
                continue
            watched = subtract([(start, min(end, now))], self._fleet.unwatched(start))
            watched = subtract(watched, retracing.cut_off(component, start, min(end, now)))
            by_peers[self._roster.peer_references(component)][spell] = watched
        for peers, alike in by_peers.items():
            asked = merge(span for watched in alike.values() for span in watched)
            heard = self._heard(peers, asked, retracing) if peers else asked
            for spell, watched in alike.items():
                findings[spell] = _finding(spell, watched, intersect(watched, heard), now)
        return findings

    def _heard(
        self, peers: Sequence[Component | Glob], asked: list[Span], retracing: Retracing
    ) -> list[Span]:
        """The part of `asked` in which one of these is in a known state. The first is often enough."""
        silent = asked
        for peer in self._each(peers, asked) if asked else ():
            joined = max(peer.first_event, peer.joined(by_glob=True))
            if open_to_it := clip(silent, joined, NEVER):
                known = retracing.spans(peer, _HEARD, open_to_it[0][0], open_to_it[-1][1])
                if not (silent := subtract(silent, clip(known, joined, NEVER))):
                    break
        return subtract(asked, silent)

    def _each(self, peers: Sequence[Component | Glob], asked: list[Span]) -> Iterator[Component]:
        for reference in peers:
            if isinstance(reference, Component):
                yield reference
            elif self._fleet.now > -NEVER and not self.foresees:
                yield from self._roster.during(reference, asked[0][0], asked[-1][1])
            else:  # the roster has not followed the timelines that far
                yield from self._roster.matching(reference)

    def _replace(self, component: Component, span: Span, new: _Finding | None) -> None:
        spells, key = self._spells.setdefault(component, {}), (component.index, span)
        if old := spells.pop(span, None):
            del self._resting[bisect_left(self._resting, (old.rests_on, *key))]
        if new:
            spells[span] = new
            insort(self._resting, (new.rests_on, *key))
            if new.due < NEVER and not (old and old.due == new.due):
                heapq.heappush(self._due, (new.due, *key))
        elif not spells:
            del self._spells[component]
        before, after = (each.left if each else NEVER for each in (old, new))
        if before != after:
            absences = merge((each.left, end) for (_, end), each in spells.items())
            self._fleet.set_departures(component, absences, (min(before, after), span[1]))
        self._near_horizon |= span[0] < self._fleet.settled and (before != after or new is None)

    def _foresee(self) -> dict[Component, tuple[int, ...]]:
        fleet, spells = self._fleet, []
        retracing = fleet.retracing(self._far())
        for component in filter(self._may_leave, fleet.ordered):
            if self._spells_at(component, (fleet.horizon, fleet.settled), retracing):
                first = self._start_of_spell(component, fleet.horizon, retracing)
                unknown = retracing.spans(component, (UNKNOWN,), first, retracing.now)
                spells += [
                    (component, (start, end))
                    for start, end in clip(unknown, component.first_event, NEVER)
                    if start <= fleet.settled and end >= fleet.horizon
                ]
        found: dict[Component, tuple[int, ...]] = {}
        for (component, _), finding in sorted(
            self._judge(spells, retracing).items(), key=lambda each: each[0][1]
        ):
            if finding.left < fleet.settled:
                found[component] = (*found.get(component, ()), finding.left)
        return found

    def _far(self) -> int:
        """An instant by which each spell that will ever be long enough is so, if nothing more is heard."""
        components = self._fleet.ordered
        last = max([self._fleet.settled, *(each.events.last_time for each in components)])
        longest = max((each.retires_after for each in components if each.retires_after < NEVER), default=0)
        return last + 2 * longest + DAY


def _finding(spell: _Spell, watched: list[Span], counted: list[Span], now: int) -> _Finding:
    component, (start, end) = spell
    missing = component.retires_after
    if length(counted) < missing:
        return _Finding(NEVER, min(end, now), now + missing - length(counted) if end > now else NEVER)
    for low, high in counted:
        rests_on, missing = low + missing, missing - (high - low)
        if missing <= 0:
            break
    # If it turned unknown while we could not have heard it, we know only that it was gone when we could.
    return _Finding(start if watched[0][0] == start else counted[0][0], rests_on)


def _load_family(load: Loader, component: Component, since: int, until: int) -> None:
    for each in (component, *component.ancestors):
        load(each, since, until)
