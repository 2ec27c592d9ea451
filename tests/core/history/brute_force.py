"""The accounting rules, one tick at a time. It shares no logic with the product, and is slow on purpose.

Times are ticks from 0, and `now` is the last. A timeline is a list with the state of each tick.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from fractions import Fraction
from functools import cache
from itertools import groupby, pairwise

from reliamon.core.history.records import (
    Correction,
    Event,
    Gap,
    Import,
    Loss,
    Origin,
    Parent,
    Silence,
    State,
    Undo,
)

DOWN, UP, STANDBY, MAINTENANCE, UNKNOWN, RETIRED, CLOSED, EXCUSED = State
WORKING = (UP, STANDBY)
WORDS = ("up", "down", "exclude")
GRACE = 5
DAY = 1440
PLANNED, PLACEHOLDER = "setup", "0"
_REMEMBERED = """
    events corrections reported own parent in_place before_calendars component peers departed first_told
    has_joined is_held_down reason given line short_ticks will_be_closed
"""


@dataclass
class Part:
    timeout: int | None = None
    never: bool = False
    """Whether its `timeout` is `never`."""
    on_timeout: State = UNKNOWN
    debounce: int = 0
    parent: str | None = None
    hours: tuple[int, int] | None = None
    windows: list[tuple[int, int]] = field(default_factory=list)
    since: int | None = None
    retired: int | None = None
    retire_after: int | None = None
    short_stop: int = 0
    lists_reasons: bool = False
    """Whether `PLANNED` and `PLACEHOLDER` are configured as such."""


@dataclass
class Contract:
    system: str
    target: Fraction
    rolling: int | None = None
    """Without it, the period is the day that starts at tick 0."""
    hours: tuple[int, int] | None = None
    unknown: str = "exclude"
    maintenance: str = "exclude"
    min_coverage: Fraction = Fraction(0)
    excuse: tuple[str, ...] = ()
    standby: str = "up"


def is_replay(event):
    return event.origin == Origin.RETAINED and event.time is None


def is_pool(block):
    """Whether it is a block of replicas."""
    return block[0] != "all" and any(isinstance(each, str) and "*" in each for each in block[1])


def needed(block, present):
    if isinstance(block[0], Fraction):
        return max(1, math.ceil(block[0] * present))
    return max(1, present) if block[0] == "all" else block[0]


@dataclass
class World:
    parts: dict[str, Part]
    systems: dict[str, tuple]
    """A block is (need, members). Need is a number, a share or "all". A member is a name or a block."""
    records: list
    now: int
    blind_since: int | None = None
    on_sla: str | None = None
    """What an SLA names."""

    def __post_init__(self):
        self.ticks = range(self.now + 1)
        self.gaps = [r for r in self.records if isinstance(r, Gap)]
        if self.blind_since is not None:
            self.gaps.append(Gap(self.blind_since, self.now + 1, True))
        for method in _REMEMBERED.split():
            setattr(self, method, cache(getattr(self, method)))
        self.lines = {name: self.component(name) for name in self.parts}

    def events(self, name):
        return [r for r in self.records if isinstance(r, Event) and r.component == name]

    def corrections(self, name, *kinds):
        undone = {r.id for r in self.records if isinstance(r, Undo)}
        standing = [r for r in self.records if isinstance(r, Correction) and r.id not in undone]
        return [r for r in standing if r.kind in kinds and any(fnmatchcase(name, p) for p in r.components)]

    def reason(self, name, t):
        kinds = ("mark",) if self.lines[name][t] == STANDBY else ("mark", "reason")
        correction = self.latest_correction(name, t, *kinds)
        if correction:
            return correction.reason
        reason, state = self.own_reason(name, t), self.lines[name][t]
        is_planned = state == MAINTENANCE and reason == PLANNED and self.parts[name].lists_reasons
        return reason if self.given(name, t)[1] != STANDBY or state == STANDBY or is_planned else None

    def latest_correction(self, name, t, *kinds):
        return next((r for r in reversed(self.corrections(name, *kinds)) if r.start <= t < r.end), None)

    def own_reason(self, name, t):
        """Rule 23: what it said of this tick, where a placeholder takes its stop's next reason."""
        reason, state = self.given(name, t)
        while self.parts[name].lists_reasons and reason == PLACEHOLDER:
            t, before = t + 1, state
            reason, state = self.given(name, t)
            if t > self.now + 9 or (state != before and (before, state) != (DOWN, MAINTENANCE)):
                return None
        return reason

    def is_planned(self, name, t):
        """Rule 23: whether it gives a planned reason, or has reported maintenance ever since it did."""
        if not self.parts[name].lists_reasons or t < 0:
            return False
        said = {e.at: e.state for e in self.events(name) if e.at <= t}
        in_maintenance = bool(said) and said[max(said)] == MAINTENANCE
        return self.own_reason(name, t) == PLANNED or (in_maintenance and self.is_planned(name, t - 1))

    def given(self, name, t):
        """The reason that its events give at this tick, and the state that it came with."""
        reason = given_with = None
        previous = None
        for event in sorted(self.events(name), key=lambda e: e.at):
            if event.at > t:
                break
            if not previous or previous[0] != event.at:
                previous = (event.at, reason, given_with, None)
            if not (is_replay(event) and event.state == previous[3]):
                reason, given_with = previous[1:3]  # it replaces any event of the same tick
            previous = (*previous[:3], event.state)
            if event.reason and event.state in (DOWN, MAINTENANCE, UNKNOWN, STANDBY):
                reason, given_with = event.reason, event.state
            elif event.state != given_with and (given_with, event.state) != (DOWN, MAINTENANCE):
                reason = given_with = None
        return reason, given_with

    def reported(self, name):
        """Rules 1, 2 and 6: the states, the ticks with an event, and those where a replay set the state."""
        line, spoke, replayed = [], set(), set()
        said = UNKNOWN
        for t in self.ticks:
            winner = None
            for event in self.events(name):
                if event.at == t and not (winner and is_replay(event) and event.state == winner.state):
                    winner = event
            if winner and not (is_replay(winner) and winner.state == said):
                said = winner.state
                spoke.add(t)
                if is_replay(winner):
                    replayed.add(t)
            line.append(DOWN if said == MAINTENANCE and line[-1:] == [DOWN] else said)
        return line, spoke, replayed

    def is_incidental(self, name, t):
        """Rule 16: whether what it said at this tick comes from a source that does not repeat on purpose."""
        said = [e for e in self.events(name) if e.at == t]
        if all(e.origin == Origin.IMPORTED for e in said):
            starts = [r.start for r in self.records if isinstance(r, Import) and name in r.components]
            return t in starts or len({e.state for e in said}) > 1
        told = [r for r in self.records if isinstance(r, Silence) and r.component == name]
        return [False, *(r.healthy for r in told if r.start <= t or r is told[0])][-1]

    def overdue(self, name):
        """Rule 16: the ticks at which a learnt timeout has run out."""
        line, spoke, _ = self.reported(name)
        found, streak, silence = set(), [], 0
        for t in self.ticks:
            if t in spoke:
                goes_on = t > 0 and line[t] == line[t - 1] and t - 1 not in found
                streak = [*streak, t] if goes_on and not self.is_incidental(name, t) else [t]
                silence = 0
            watched = [b - a for a, b in pairwise(streak) if not any(a < g.start <= b for g in self.gaps)]
            learnt = len(watched) >= 20 and streak[-1] - streak[0] >= 10
            if learnt and line[t] in WORKING and silence >= max(10, 10 * max(watched)):
                found.add(t)
            silence += not any(gap.start <= t < gap.end for gap in self.gaps)
        return found

    def hidden(self, name, t):
        """Rules 8 and 14."""
        events = self.events(name)
        imports = [r for r in self.records if isinstance(r, Import) and name in r.components]
        if any(each.start <= t < each.end for each in imports):
            return False
        live = [e for e in events if e.origin != Origin.IMPORTED]
        heard = [e.at for e in live] + [e.received for e in live if e.received > e.at]
        for loss in (r for r in self.records if isinstance(r, Loss)):
            concerned = loss.components is None or name in loss.components
            lasts = loss.start <= t and (loss.until is None or t < loss.until)
            if concerned and lasts and not any(loss.end <= at <= t for at in heard):
                return True
        for gap in self.gaps:
            if not gap.session_kept:
                if gap.start <= t and not any(gap.start <= at <= t for at in heard):
                    return True
            elif gap.start <= t < gap.end and min(gap.end, self.now) - gap.start >= GRACE:  # noqa: SIM102
                if not any(gap.start <= e.at <= t for e in live):
                    return True
        return any(
            each.end <= t and not any(e.received <= t or each.end < e.at <= t for e in live)
            for each in imports
        )

    def parent(self, name, t):
        learnt = [
            r.parent for r in self.records if isinstance(r, Parent) and r.component == name and r.start <= t
        ]
        return self.parts[name].parent or [None, *learnt][-1]

    def own(self, name):
        """Its states by its own word, before parents, marks and calendars."""
        part = self.parts[name]
        line, spoke, _ = self.reported(name)
        line = [UNKNOWN if line[t] != RETIRED and self.hidden(name, t) else line[t] for t in self.ticks]

        silence = 0
        for t in self.ticks:
            silence = 0 if t in spoke else silence
            if part.timeout and silence >= part.timeout and line[t] in WORKING:
                line[t] = part.on_timeout
            silence += not any(gap.start <= t < gap.end for gap in self.gaps)
        for t in () if part.timeout or part.never else self.overdue(name):
            line[t] = part.on_timeout if line[t] in WORKING else line[t]

        for t in self.ticks:
            before = line[t - 1] if t else UNKNOWN
            if line[t] == DOWN and before != DOWN:
                end = next((u for u in self.ticks[t:] if line[u] != DOWN), self.now + 1)
                if min(end, self.now) - t < part.debounce:
                    line[t:end] = [before] * (end - t)

        for t in self.ticks:
            has_timed_out = self.given(name, t)[1] == STANDBY
            is_overruled = line[t] == DOWN and (has_timed_out or self.latest_correction(name, t, "reason"))
            if line[t] in (DOWN, STANDBY) and self.is_planned(name, t) and not is_overruled:
                line[t] = MAINTENANCE
        return line

    def ancestors(self, name, t):
        while name := self.parent(name, t):
            yield name

    def in_place(self, name, departing):
        """With parents, marks and the `retired` setting. Ancestors leave by themselves if `departing`."""
        part, line, marks = self.parts[name], list(self.own(name)), self.corrections(name, "mark")
        for t in self.ticks:
            above = {self.component(each, departing)[t] for each in self.ancestors(name, t)}
            if RETIRED in above:
                line[t] = RETIRED
            elif above & {DOWN, MAINTENANCE} and line[t] != RETIRED:
                line[t] = UNKNOWN
            line[t] = [line[t], *(mark.state for mark in marks if mark.start <= t < mark.end)][-1]
            said = self.latest_correction(name, t, "mark", "reason")
            if (
                line[t] == DOWN
                and part.lists_reasons
                and said
                and (said.kind, said.reason) == ("reason", PLANNED)
            ):
                line[t] = MAINTENANCE
            if part.retired is not None and t >= part.retired:
                line[t] = RETIRED
        return line

    def before_calendars(self, name, departing=True):
        gone = self.departed(name) if departing else ()
        line = self.in_place(name, departing)
        return [RETIRED if t in gone and line[t] == UNKNOWN else line[t] for t in self.ticks]

    def component(self, name, departing=True):
        part, line = self.parts[name], self.before_calendars(name, departing)
        windows = part.windows + [(r.start, r.end) for r in self.corrections(name, "maintenance")]
        for t in self.ticks:
            if line[t] != RETIRED and part.hours and not part.hours[0] <= t < part.hours[1]:
                line[t] = CLOSED
            if line[t] in (DOWN, UNKNOWN) and any(a <= t < b for a, b in windows):
                line[t] = MAINTENANCE
        return line

    def peers(self, name):
        """Rule 19: the components in a replica's blocks. One that is no replica has none."""
        blocks, found = list(self.systems.values()), set()
        for block in blocks:
            blocks += [each for each in block[1] if isinstance(each, tuple)]
            written = [each for each in block[1] if isinstance(each, str)]
            if any(fnmatchcase(name, each) for each in written):
                if name in (*written, self.on_sla) or not is_pool(block):
                    return set()
                found |= {other for other in self.parts for each in written if fnmatchcase(other, each)}
        return found

    def departed(self, name):
        """Rule 19: the ticks in which it has retired by itself."""
        peers, line, gone = self.peers(name), self.in_place(name, False), set()
        after = self.parts[name].retire_after or (DAY if peers else math.inf)

        def is_watched(t):
            out = any(self.component(e, False)[t] in (DOWN, MAINTENANCE) for e in self.ancestors(name, t))
            return t < self.now and not out and not any(gap.start <= t < gap.end for gap in self.gaps)

        def is_heard(peer, t):
            joined = self.first_told(peer) <= t and self.has_joined(peer, t, by_glob=True)
            return joined and self.in_place(peer, False)[t] not in (UNKNOWN, RETIRED)

        for unknown, ticks in groupby(
            self.ticks, lambda t: line[t] == UNKNOWN and t >= self.first_told(name)
        ):
            spell = list(ticks)
            counted = [
                t for t in spell if is_watched(t) and (not peers or any(is_heard(p, t) for p in peers))
            ]
            if unknown and len(counted) >= after:
                gone |= set(spell if is_watched(spell[0]) else range(counted[0], spell[-1] + 1))
        return gone

    def is_life_edge(self, name, t):
        """Rule 19: whether the change at `t` belongs to a replica's start-up or shutdown."""
        if name not in self.parts or not self.peers(name):
            return False
        line, own = self.before_calendars(name), self.own(name)
        for is_down, ticks in groupby(self.ticks, lambda u: line[u] == DOWN):
            start, end = (spell := list(ticks))[0], spell[-1] + 1
            reported = all(own[u] == DOWN for u in spell) and (start == 0 or own[start - 1] != DOWN)
            if is_down and reported and len(spell) < 5 and end <= self.now:
                is_first = start == self.first_told(name) or (start > 0 and line[start - 1] == RETIRED)
                if (t == start and line[end] == RETIRED) or (t == end and is_first and own[end] != DOWN):
                    return True
        return False

    def is_held_down(self, name, t):
        """Rule 7: whether it is cut off in an outage of its own that began before its ancestors' did."""

        def began(component, states):
            return next((u + 1 for u in range(t, -1, -1) if self.own(component)[u] not in states), 0)

        out = (DOWN, MAINTENANCE)
        above = [began(each, out) for each in self.ancestors(name, t) if self.own(each)[t] in out]
        is_cut_off = self.own(name)[t] == DOWN and self.component(name)[t] == UNKNOWN
        return is_cut_off and bool(above) and began(name, (DOWN,)) < min(above)

    def has_joined(self, name, t, *, by_glob):
        since = self.parts[name].since
        if since is None:
            since = self.first_told(name) if by_glob else t
        return since <= t

    def first_told(self, name):
        told = [e.at for e in self.events(name)] + [r.start for r in self.corrections(name, "mark")]
        return min(told, default=math.inf)

    def belongs(self, name, t, *, by_glob):
        return self.has_joined(name, t, by_glob=by_glob) and (t < 0 or self.lines[name][t] != RETIRED)

    def members(self, block, t):
        found = []
        for member in block[1]:
            if isinstance(member, tuple) or member in self.systems:
                if self.state(member, t) != RETIRED:
                    found.append(member)
            else:
                for name in self.parts:
                    matches = fnmatchcase(name, member) and self.belongs(name, t, by_glob="*" in member)
                    if matches and name not in found:
                        found.append(name)
        return found

    def has_had_enough(self, block, t):
        """Rule 19: whether as many have joined a block of replicas as it needs."""
        return len({each for member in block[1] for each in self.joined(member, t)}) >= needed(block, 1)

    def joined(self, member, t):
        """What has joined a block through one of its members, by now."""
        block = self.systems.get(member, member) if isinstance(member, str) else member
        if isinstance(block, tuple):
            return {id(member)} if any(self.joined(each, t) for each in block[1]) else set()
        names = {
            n for n in self.parts if fnmatchcase(n, member) and self.has_joined(n, t, by_glob="*" in member)
        }
        return {name for name in names if name == member or not self.only_said_farewell(name)}

    def only_said_farewell(self, name):
        said = {event.at: event.state for event in self.events(name)}
        is_plain = self.parts[name].since is None and not self.corrections(name, "mark")
        return is_plain and set(said.values()) == {RETIRED}

    def any_in_service(self, member, t):
        if isinstance(
            block := self.systems.get(member, member) if isinstance(member, str) else member, tuple
        ):
            return any(self.any_in_service(each, t) for each in block[1])
        return any(fnmatchcase(n, member) and self.belongs(n, t, by_glob="*" in member) for n in self.parts)

    def only_replicas(self, member):
        block = self.systems.get(member, member) if isinstance(member, str) else member
        return isinstance(block, tuple) and (is_pool(block) or all(map(self.only_replicas, block[1])))

    def before_all(self, name):
        return CLOSED if self.parts[name].hours else UNKNOWN

    def state(self, node, t, without_short_stops=False):
        """Rules 9 and 19, for a block or the name of a system or a component."""
        if isinstance(node, str) and node in self.parts:
            return self.lines[node][t] if t >= 0 else self.before_all(node)
        if isinstance(node, str):
            state = self.state(self.systems[node], t, without_short_stops)
            lasts = self.any_in_service(node, t) or (state == DOWN and self.only_replicas(node))
            return state if lasts else RETIRED
        states = [
            UP
            if without_short_stops and isinstance(each, str) and t in self.short_ticks(each)
            else self.state(each, t, without_short_stops and isinstance(each, tuple))
            for each in self.members(node, t)
        ]
        need = needed(node, len(states))
        if len(states) < need:
            if set(states) == {CLOSED}:
                return CLOSED
            if is_pool(node):
                return DOWN if self.has_had_enough(node, t) else UNKNOWN
            return UNKNOWN if states else RETIRED
        good = []
        for state in (UP, STANDBY, UNKNOWN, DOWN, MAINTENANCE):
            good.append(state)
            if sum(each in good for each in states) >= need:
                return state
        return CLOSED

    def outages(self, name):
        """Rule 25: the ticks of each outage, and whether it has ended."""
        line = self.line(name)
        opened = [t for t in self.ticks if line[t] != CLOSED]
        runs = [list(ticks) for is_down, ticks in groupby(opened, lambda t: line[t] == DOWN) if is_down]
        return [(ticks, ticks[-1] != opened[-1]) for ticks in runs]

    def short_ticks(self, name):
        """Rule 24: the ticks in a short stop, or in an outage that is one so far."""

        def is_short(ticks):
            if name in self.parts:
                return sum(t < self.now for t in ticks) < self.parts[name].short_stop
            return all(self.state(name, t, without_short_stops=True) != DOWN for t in ticks)

        return {t for ticks, _ in self.outages(name) if is_short(ticks) for t in ticks}

    def line(self, name):
        return [self.state(name, t) for t in self.ticks]

    def only_replays(self, node, t):
        """Whether the change at `t` is owed to retained replays alone."""
        node = self.systems.get(node, node) if isinstance(node, str) else node
        if not isinstance(node, tuple):
            line, _, replayed = self.reported(node)
            marked = any(mark.start <= t < mark.end for mark in self.corrections(node, "mark"))
            return (
                not marked
                and t in replayed
                and (t == 0 or line[t] != line[t - 1])
                and line[t] == self.lines[node][t]
            )
        before, after = ({repr(m): self.state(m, u) for m in self.members(node, u)} for u in (t - 1, t))
        for member in self.members(node, t - 1) + self.members(node, t):
            old, new = before.get(repr(member)), after.get(repr(member))
            if old is None and new == DOWN and member not in list(self.parts):
                return False  # a block of replicas that has filled up only to be down
            if old != new and UNKNOWN not in (old, new) and not self.only_replays(member, t):
                return False
        return True

    def fails(self, name, t):
        """Rules 5 and 25: whether a failure counts at this tick."""
        line, short = self.line(name), self.short_ticks(name)
        if t == 0 or line[t] != DOWN or t in short or self.is_life_edge(name, t):
            return False
        before = next((line[u] for u in reversed(range(t)) if line[u] != CLOSED), UNKNOWN)
        if self.only_replays(self.systems.get(name, name), t) or before == DOWN:
            return False
        if before in WORKING or line[t - 1] != CLOSED:
            return before in WORKING
        if name in self.parts:
            beneath = self.in_place(name, True)
            began = next(u for u in reversed(range(t + 1)) if u == 0 or beneath[u - 1] != DOWN)
            is_replayed = began in self.reported(name)[2] and not self.latest_correction(name, began, "mark")
            return began > 0 and beneath[began - 1] in WORKING and not is_replayed
        failing, real = [each for each in self.parts if self.fails(each, t)], self.lines
        self.lines = real | {each: {t: UP} for each in failing}
        would_work = self.state(name, t) in WORKING
        self.lines = real
        return would_work

    def tally(self, name, start, end):
        """Rules 3, 5 and 24 to 26: the fields of `Durations`, then failures, repairs and short stops."""
        line, node, short = self.line(name), self.systems.get(name, name), self.short_ticks(name)
        opened = [t for t in self.ticks if line[t] != CLOSED]
        changes = [
            (t, line[u], line[t]) for u, t in pairwise(opened) if start <= t < end and not {u, t} & short
        ]
        changes = [each for each in changes if not self.is_life_edge(name, each[0])]
        failures = sum(self.fails(name, t) for t in self.ticks[start:end])
        repairs = sum(a == DOWN and b in WORKING and not self.only_replays(node, t) for t, a, b in changes)
        states = line[start:end]
        up = states.count(UP) + states.count(STANDBY)
        return (
            up,
            states.count(DOWN),
            states.count(MAINTENANCE) + states.count(CLOSED),
            states.count(UNKNOWN) + states.count(RETIRED),
            states.count(RETIRED),
            states.count(STANDBY),
            states.count(CLOSED),
            0,
            sum(start <= t < end for t in short),
            failures,
            repairs,
            sum(
                ended and ticks[0] in short and start <= ticks[0] < end for ticks, ended in self.outages(name)
            ),
        )

    def excused(self, sla, t):
        """Whether the components out for an excused reason, with any excluded maintenance, take it out."""
        real, out = self.lines, (DOWN, MAINTENANCE, STANDBY) if sla.standby == "down" else (DOWN, MAINTENANCE)
        excluded = {
            name: ((line[t] in out or self.is_held_down(name, t)) and self.reason(name, t) in sla.excuse)
            or (line[t] == MAINTENANCE and sla.maintenance == "exclude")
            or line[t] == CLOSED
            for name, line in real.items()
        }
        self.lines = {
            name: {t: RETIRED if real[name][t] == RETIRED else MAINTENANCE if each else UP}
            for name, each in excluded.items()
        }
        alone = self.state(sla.system, t) == MAINTENANCE
        self.lines = real
        return alone

    def culprits(self, node, t, states):
        """The components that a chain of parts in these states leads down to."""
        if self.state(node, t) not in states:
            return set()
        node = self.systems.get(node, node) if isinstance(node, str) else node
        if not isinstance(node, tuple):
            return {node}
        return set().union(*(self.culprits(member, t, states) for member in self.members(node, t)))

    def first_causes(self, node, t, names):
        """Rule 7: those that were down before their ancestors cut them off take the ancestors' place."""
        real = self.lines
        held = {name for name in self.parts if self.is_held_down(name, t) and names & self.ever_above(name)}
        self.lines = {name: {t: DOWN if name in held else line[t]} for name, line in real.items()}
        held &= self.culprits(node, t, (DOWN, MAINTENANCE))
        self.lines = real
        return (names | held).difference(*map(self.ever_above, held))

    def ever_above(self, name):
        parents = {self.parent(name, t) for t in self.ticks} - {None}
        return parents.union(*map(self.ever_above, parents))

    def causes(self, sla, ticks):
        """The ticks that count as down, shared among their causes."""
        node, shares = sla.system, Counter()
        for t in ticks:
            state = self.state(node, t)
            if self.meaning(sla, t) == "down":
                states = (DOWN, MAINTENANCE) if state == DOWN else (state,)
                names = self.culprits(node, t, states)
                if state == DOWN:
                    names = self.first_causes(node, t, names)
                for key in [(name, self.reason(name, t)) for name in names] or [(None, None)]:
                    shares[key] += 1 / max(1, len(names))
        return shares

    def keeps_excuse(self, sla, t):
        return bool(sla.excuse) and t >= 0 and self.excused(sla, t)

    def meaning(self, sla, t):
        state = self.state(sla.system, t)
        if state != UP and self.keeps_excuse(sla, t):
            return "exclude"
        return {
            RETIRED: "exclude",
            UP: "up",
            CLOSED: "exclude",
            STANDBY: sla.standby,
            DOWN: "down",
            UNKNOWN: sla.unknown,
            MAINTENANCE: sla.maintenance,
        }[state]

    def will_be_closed(self, name, now, t):
        """Rule 25: whether the hours of its members of now close a system at a later tick."""
        real, has_joined = self.lines, self.has_joined

        def later(name, part):
            if real[name][now] == RETIRED or (part.retired is not None and t >= part.retired):
                return RETIRED
            return CLOSED if part.hours and not part.hours[0] <= t % DAY < part.hours[1] else UP

        self.lines = {each: {t: later(each, part)} for each, part in self.parts.items()}
        self.has_joined = lambda each, t, by_glob: has_joined(each, now if by_glob else t, by_glob=by_glob)
        closed = self.state(name, t) == CLOSED
        self.lines, self.has_joined = real, has_joined
        return closed

    def budget(self, sla, until):
        """Rules 10, 11 and 13: up, down, budget, remaining, met."""
        period = range(until - sla.rolling, until) if sla.rolling else range(DAY)
        service = [t for t in period if not sla.hours or sla.hours[0] <= t % DAY < sla.hours[1]]
        states = [self.state(sla.system, t) for t in service if t < until]
        up, down, excluded = map([self.meaning(sla, t) for t in service if t < until].count, WORDS)
        edges = [each for p in self.parts.values() for each in (*(p.hours or ()), p.since, p.retired) if each]
        last = max([until, *edges])  # each later tick is like this one
        closing = sum(self.will_be_closed(sla.system, until, min(t, last)) for t in service if t >= until)
        budget = (1 - sla.target) * (len(service) - excluded - closing)
        met = budget >= down if up + down else None
        states = [
            MAINTENANCE if s == UNKNOWN and self.keeps_excuse(sla, t) else s for s, t in zip(states, service)
        ]
        expected = len(states) - states.count(RETIRED) - states.count(CLOSED)
        if states.count(UNKNOWN) > (1 - sla.min_coverage) * expected:  # rule 13
            known = [
                self.meaning(sla, t)
                for t in service
                if t < until and (self.state(sla.system, t) != UNKNOWN or self.keeps_excuse(sla, t))
            ]
            certain = known.count("down") > (1 - sla.target) * (
                len(service) - known.count("exclude") - closing
            )
            met = False if certain else None
        return up, down, budget, budget - down, met
