"""Which SLAs each public page shows, and their state and days.

Nothing here looks at causes, so a page has no component or reason to give away.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliamon.core.captures import capture, fill, has_captures
from reliamon.core.catalogue import Catalogue
from reliamon.core.history.spans import Span
from reliamon.core.history.states import State
from reliamon.core.history.tally import GOOD_COVERAGE, share
from reliamon.core.monitor import Monitor
from reliamon.core.sla.budget import Budget, Sla, budgets
from reliamon.core.snapshot import SlaStatus
from reliamon.core.timeframes import LocalClock, clock_of

DAYS, RECENT_DAYS = 90, 2
"""A page has so many days. The recent ones come from the running monitor, and the others from the store."""

DayState = Literal["up", "some_downtime", "below_target", "unknown", "not_counted"]
PublicState = Literal["down", "unknown", "excused", "maintenance", "up", "closed", "not_in_force"]
PackedDays = NDArray[np.int64]
"""A row for each `PublicDay`. Thousands of SLAs would take too much memory as objects."""


class PageRule(NamedTuple):
    """An entry of `public`. With captures in its name, it gives a page for each value that they take."""

    name: str
    title: str
    match: Mapping[str, Sequence[str]]
    """An SLA must have one of the values of each label."""

    def captures_from(self, labels: Mapping[str, str]) -> dict[str, str] | None:
        """What the captures take from an SLA's labels, or `None` if the SLA does not match."""
        taken: dict[str, str] = {}
        for key, wanted in self.match.items():
            value = labels.get(key, "")
            if has_captures(wanted[0]):
                found = capture(wanted[0], value)
                if found is None or any(taken.get(each, value) != value for each in found):
                    return None
                taken |= found
            elif value not in wanted:
                return None
        return taken


class PageListing(NamedTuple):
    title: str
    slas: Sequence[str]


class PageDirectory(NamedTuple):
    pages: Mapping[str, PageListing]
    problems: Sequence[tuple[str, str]]
    """For the operator alone: the name of an entry, and why it gives no page."""


class PublicDay(NamedTuple):
    """One day of an SLA. The lengths are microseconds of service time, counted on the SLA's terms."""

    start: int
    up: int
    down: int
    unknown: int
    """The time of which nothing was heard, however the SLA counts it."""
    expected: int
    """The time of which something should be known."""
    below_target: int

    @classmethod
    def of(cls, day: Budget) -> "PublicDay":
        unavailability = day.judged.unavailability
        below_target = unavailability is not None and 1 - unavailability < day.sla.target
        expected = day.measured.expected - day.outside_shifts
        return cls(day.period[0], day.up, day.down, day.silent, expected, below_target)

    @property
    def availability(self) -> Fraction | None:
        return share(self.up, self.up + self.down)

    @property
    def poorly_covered(self) -> bool:
        return self.unknown > 0 and self.unknown > (1 - GOOD_COVERAGE) * self.expected

    @property
    def state(self) -> DayState:
        """A day that is under 99% known is never up, even if the SLA counts unknown time so."""
        if self.below_target:
            return "below_target"
        if self.down:
            return "some_downtime"
        if self.poorly_covered:
            return "unknown"
        return "up" if self.up else "not_counted"


class PublicSla(NamedTuple):
    name: str
    state: PublicState
    clock: LocalClock
    current: Budget
    previous: Budget
    days: Sequence[PublicDay] | None
    """Oldest first, up to today. It is `None` until the store has been read."""

    @property
    def is_in_trouble(self) -> bool:
        return self.state in ("down", "unknown", "excused")


def directory(rules: Iterable[PageRule], catalogue: Catalogue, slas: Collection[str]) -> PageDirectory:
    """The pages that have an SLA. One with a name of its own takes the place of a template's."""
    labels = {name: catalogue.sla_labels(name) for name in sorted(slas)}
    found: dict[str, dict[tuple[str, ...], PageListing]] = defaultdict(dict)
    written, problems = set(), []
    for rule in rules:
        members: dict[tuple[tuple[str, str], ...], list[str]] = defaultdict(list)
        for name, own in labels.items():
            if (taken := rule.captures_from(own)) is not None:
                members[tuple(taken.items())].append(name)
        for captures, names in members.items():
            origin = rule.name, *(value for _, value in captures)
            listing = PageListing(fill(rule.title, dict(captures)), names)
            found[fill(rule.name, dict(captures))][origin] = listing
        if not has_captures(rule.name):
            written.add(rule.name)
        if not members:
            wanted = ", ".join(f"{key}={'|'.join(values)}" for key, values in rule.match.items())
            problems.append((rule.name, f"no SLA has {wanted}, so there is no such public page"))
    pages = {}
    for name, listings in found.items():
        if name in written:
            if own_listing := listings.get((name,)):
                pages[name] = own_listing
        elif len(listings) == 1:
            (pages[name],) = listings.values()
        else:
            problems.append((min(listings)[0], f"several public pages would be {name!r}, so none is served"))
    return PageDirectory(pages, problems)


def day_spans(clock: LocalClock, now: int) -> Sequence[Span]:
    """The days that a page has on a clock, oldest first."""
    return _days_up_to(clock, clock.calendar("day").period(now))


@lru_cache(maxsize=256)
def _days_up_to(clock: LocalClock, today: Span) -> Sequence[Span]:
    days, calendar = [today], clock.calendar("day")
    while len(days) < DAYS:
        days.append(calendar.period(days[-1][0] - 1))
    return days[::-1]


def packed_days(monitor: Monitor, name: str) -> PackedDays:
    """All of an SLA's days. The monitor must have been prepared for them."""
    clock = clock_of(monitor.plant.slas[name], monitor.plant.day_starts)
    return np.array(_measured(monitor, name, day_spans(clock, monitor.now)), np.int64)


def public_sla(monitor: Monitor, name: str, status: SlaStatus, stored: PackedDays | None) -> PublicSla:
    """Joins the days that were read from the store with the present."""
    sla = status.current.sla
    clock = clock_of(monitor.plant.slas[name], monitor.plant.day_starts)
    spans = day_spans(clock, monitor.now)
    known = {} if stored is None else {row[0]: PublicDay(*row) for row in stored.tolist()}
    known |= {day.start: day for day in _measured(monitor, name, spans[-RECENT_DAYS:])}
    days = [known[start] for start, _ in spans if start in known]
    state = _state(sla, monitor.sla_timeline(name, sla).state, monitor.now)
    return PublicSla(name, state, clock, status.current, status.previous, days if len(days) == DAYS else None)


def _measured(monitor: Monitor, name: str, days: Sequence[Span]) -> list[PublicDay]:
    """Each day is on the terms of the SLA's period that it lies in."""
    sla, now = monitor.plant.slas[name], monitor.now

    def terms_of(day: Span) -> Sla:
        return sla.terms_at(sla.window.period(min(day[1] - 1, now))[0]) if sla.earlier else sla

    outside_shifts = monitor.outside_shifts(sla.system, days[0][0], now)
    return [
        PublicDay.of(day)
        for terms, alike in groupby(days, terms_of)
        for day in budgets(terms, monitor.sla_timeline(name, terms), list(alike), now, outside_shifts)
    ]


def _state(sla: Sla, state: State, now: int) -> PublicState:
    if not sla.applies_in((now, now + 1)):
        return "not_in_force"
    words: dict[State, PublicState] = {
        State.UP: "up",
        State.STANDBY: "down" if sla.standby == "down" else "up",
        State.DOWN: "down",
        State.EXCUSED: "excused",
        State.MAINTENANCE: "maintenance",
        State.CLOSED: "closed",
        State.RETIRED: "not_in_force",
    }
    return words.get(state, "unknown")
