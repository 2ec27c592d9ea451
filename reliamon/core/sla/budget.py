"""What a period has cost an SLA, in exact arithmetic.

It follows docs/accounting.md on periods, budgets, the evidence for a verdict and the dates of a contract
(rules 10, 11, 13 and 21).
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, tzinfo
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import groupby
from typing import Literal, NamedTuple

from reliamon.core.history.records import State, Statement
from reliamon.core.history.spans import Calendar, Span, clip, intersect, length
from reliamon.core.history.systems.excuses import ExcusePolicy
from reliamon.core.history.tally import Durations, UnknownCause, durations, exceeds, share
from reliamon.core.history.timeline import Timeline
from reliamon.core.sla.calendars import Dated, Hours, WorkedHours
from reliamon.core.sla.periods import Window
from reliamon.core.units import NEVER


class Credit(NamedTuple):
    """The share of the fee that is owed for a period whose availability is `below` this."""

    below: Fraction
    share: Fraction


class EarlierTerms(NamedTuple):
    """The terms of the periods that began before `until`. They have the SLA's system, window and dates."""

    until: int
    terms: "Sla"


@dataclass(frozen=True)
class Sla:
    system: str
    target: Fraction
    window: Window
    zone: tzinfo = UTC
    service: Calendar | None = None
    """The service time, which is the SLA's hours less its holidays, within its dates. `None` is all time."""
    unknown: Literal["exclude", "down", "up"] = "exclude"
    maintenance: Literal["exclude", "down"] = "exclude"
    min_coverage: Fraction = Fraction(0)
    horizon: int | None = None
    """How far ahead a rolling window is forecast."""
    credits: tuple[Credit, ...] = ()
    excuse: tuple[str, ...] = ()
    """Reasons, or globs of them, whose downtime is excluded."""
    labels: tuple[tuple[str, str], ...] = ()
    hours: tuple[Hours | WorkedHours, ...] = ()
    holidays: tuple[date, ...] = ()
    """The holidays that, with `hours`, `service` was made from. They are kept for reports to state."""
    on_component: bool = False
    """Whether `system` names a component."""
    dates: Span = (-NEVER, NEVER)
    """When the contract starts and ends."""
    fee: Fraction | None = None
    """What a period costs, in the contract's own currency."""
    earlier: tuple[EarlierTerms, ...] = ()
    """The oldest come first."""
    standby: Literal["up", "exclude", "down"] = "up"

    def terms_at(self, start: int) -> "Sla":
        """The terms of the period that begins at this instant."""
        for until, terms in self.earlier:
            if start < until:
                return terms
        return self

    def periods(self, start: int, end: int) -> list[Span]:
        """The periods that a window touches, without those that lie wholly outside the contract's dates."""
        return [period for period in self.window.periods(start, end) if self.applies_in(period)]

    def applies_in(self, span: Span) -> bool:
        return (span[0] < self.dates[1]) & (self.dates[0] < span[1])

    @property
    def is_dated(self) -> bool:
        return self.dates != (-NEVER, NEVER)

    @property
    def service_hours(self) -> Calendar | None:
        """The hours less the holidays, whatever the contract's dates."""
        return self.service.calendar if isinstance(self.service, Dated) else self.service

    @property
    def excuse_policies(self) -> list[ExcusePolicy]:
        """Each policy of excuses that its terms have had."""
        policies = [self.excuse_policy, *(terms.excuse_policy for _, terms in self.earlier)]
        return list(dict.fromkeys(filter(None, policies)))

    @cached_property
    def excuse_policy(self) -> ExcusePolicy | None:
        patterns = tuple(sorted({each.casefold() for each in self.excuse}))
        return (
            ExcusePolicy(patterns, self.maintenance == "down", self.standby == "down") if patterns else None
        )

    @property
    def counted_states(self) -> list[State]:
        """The states of the SLA's system that count as down."""
        return [state for state in State if self.counts_as(state) == "down"]

    def counts_as(self, state: int) -> Literal["up", "exclude", "down"]:
        """How the time in a state counts. Closed, retired and excused time never does."""
        policy: dict[int, Literal["up", "exclude", "down"]] = {
            State.UP: "up",
            State.DOWN: "down",
            State.STANDBY: self.standby,
            State.MAINTENANCE: self.maintenance,
            State.UNKNOWN: self.unknown,
        }
        return policy.get(state, "exclude")


class Budget(NamedTuple):
    """One period of an SLA, as far as `until`. Times are microseconds of service time.

    `BudgetColumns` fills one with arrays in place of numbers. So the sums and the tests that it reads join
    their terms with `&` and `|`, and do not branch on a time.
    """

    sla: Sla
    """The terms of this period."""
    period: Span
    until: int
    service: int
    """The service time in the whole period."""
    measured: Durations
    """The time in each state so far, before the SLA's policy on unknown, maintenance and standby time."""
    outside_shifts: int = 0
    """The part of the unknown time in which, by a list of shifts, nothing was meant to run."""
    unknown_causes: tuple[UnknownCause, ...] = ()
    """The components that the other unknown time is due to.

    They are costly to find, so they are added only where they will be shown.
    """
    stated: Statement | None = None
    """What the daemon logged when the period had ended."""
    closed_ahead: int = 0
    """The service time after `until` in which, by its members' hours, the system will be closed."""

    @property
    def up(self) -> int:
        unknown = self.measured.unheard if self.sla.unknown == "up" else 0
        return self.measured.up + unknown - (0 if self.sla.standby == "up" else self.measured.standby)

    @property
    def down(self) -> int:
        unknown = self.measured.unheard if self.sla.unknown == "down" else 0
        maintenance = self.measured.in_maintenance if self.sla.maintenance == "down" else 0
        standby = self.measured.standby if self.sla.standby == "down" else 0
        return self.measured.down + unknown + maintenance + standby

    @property
    def excluded(self) -> int:
        return self.measured.total - self.up - self.down

    @property
    def availability(self) -> Fraction | None:
        return share(self.up, self.up + self.down)

    @property
    def unavailability(self) -> Fraction | None:
        return share(self.down, self.up + self.down)

    @property
    def zero_by_silence(self) -> bool:
        """Whether the availability is 0% only because a member was silent."""
        can_be = self.sla.unknown == "exclude" and not self.sla.on_component
        return self.measured.never_seen_up & (self.silent > 0) & can_be

    @property
    def shown_unavailability(self) -> Fraction | None:
        """The unavailability to show to people."""
        return None if self.zero_by_silence else self.unavailability

    @property
    def counted(self) -> int:
        """The time that the whole period will count, if nothing more is excluded than is known now."""
        return self.service - self.excluded - self.closed_ahead

    @property
    def allowed(self) -> Fraction:
        return _rest(self.sla.target) * self.counted

    @property
    def remaining(self) -> Fraction:
        return self.allowed - self.down

    @property
    def remaining_estimate(self) -> float:
        """What `remaining` gives, at a tenth of the cost and not exactly. No verdict may rest on it."""
        return (1 - float(self.sla.target)) * (self.service - self.excluded) - self.down

    @property
    def silent(self) -> int:
        """The unknown time that is held against `min_coverage`."""
        return self.measured.unheard - self.outside_shifts

    @property
    def low_coverage(self) -> bool:
        expected = self.measured.expected - self.outside_shifts
        return exceeds(self.silent, _rest(self.sla.min_coverage), expected)

    @property
    def judged(self) -> "Budget":
        """The figures that the verdict rests on.

        With low coverage they are the best case, in which the system was up whenever it was silent. A
        period that is missed even then is missed whatever happened.
        """
        if (is_low := self.low_coverage) is False:  # columns of budgets have an array here
            return self
        as_up = self.silent * is_low
        best = self.measured._replace(up=self.measured.up + as_up, unknown=self.measured.unknown - as_up)
        return self._replace(measured=best)

    def misses(self, target: Fraction) -> bool:
        """Whether the downtime so far is more than a target allows in the whole period."""
        return exceeds(self.down, _rest(target), self.counted)

    @property
    def lacks_evidence(self) -> bool:
        """Whether too little is known to call the period met."""
        return self.low_coverage | (self.up + self.down == 0)

    @property
    def met(self) -> bool | None:
        if self.judged.misses(self.sla.target):
            return False
        return None if self.lacks_evidence else True

    @property
    def credit(self) -> Fraction | None:
        """The share of the fee that is owed. Each tier is judged as the target is, on the whole period."""
        if not self.sla.credits or self.met is None:
            return None
        judged = self.judged
        earned = (tier.share for tier in self.sla.credits if judged.misses(tier.below))
        return max(earned, default=Fraction(0))

    @property
    def credit_amount(self) -> Fraction | None:
        if self.sla.fee is None or self.met is None:
            return None
        return self.sla.fee * (self.credit or 0)

    @property
    def restated(self) -> bool:
        """Whether the availability, the verdict or what is owed differs from what was stated."""
        if (stated := self.stated) is None:
            return False
        return (
            (stated.availability, stated.met) != (self.availability, self.met)
            or (stated.credit or 0) != (self.credit or 0)
            or stated.credit_amount not in (None, self.credit_amount or 0)
        )

    @property
    def in_force(self) -> bool:
        """Whether the contract has this period. A snapshot has a budget even if not, which counts no time."""
        return self.sla.applies_in(self.period)

    @property
    def complete(self) -> bool:
        return self.until >= self.period[1]

    @property
    def burn_rate(self) -> float | None:
        """How many times faster than the target allows the budget was spent, judged as a period is."""
        unavailability = self.judged.unavailability if self.up + self.down else None
        if not unavailability:
            return None if unavailability is None else 0.0
        return float(unavailability / (1 - self.sla.target)) if self.sla.target < 1 else float("inf")


def _rest(ratio: Fraction) -> Fraction:
    """`1 - ratio`, which would be most of the cost of a verdict."""
    return _rest_of(*ratio.as_integer_ratio())


@lru_cache(256)
def _rest_of(numerator: int, denominator: int) -> Fraction:
    return Fraction(denominator - numerator, denominator)


def by_terms(periods: Iterable[Budget]) -> list[list[Budget]]:
    """Splits an SLA's periods, in order, wherever its terms changed."""
    return [list(alike) for _, alike in groupby(periods, lambda budget: budget.sla)]


def budgets(
    sla: Sla,
    timeline: Timeline,
    periods: Sequence[Span],
    until: int,
    outside_shifts: Sequence[Span] = (),
    closed_ahead: Sequence[Span] = (),
) -> list[Budget]:
    """`closed_ahead` is the time from `until` on in which the SLA's system will be closed."""
    service = sla.service(min(periods)[0], max(end for _, end in periods)) if sla.service else None
    so_far = [(start, max(start, min(end, until))) for start, end in periods]
    if service is None and not outside_shifts and not closed_ahead:  # as most are, in every snapshot
        return [
            Budget(sla, period, end, period[1] - period[0], measured)
            for period, (_, end), measured in zip(periods, so_far, durations(timeline, so_far))
        ]
    closed = closed_ahead if service is None else intersect(closed_ahead, service)
    return [
        Budget(
            sla,
            period,
            end,
            length([period] if service is None else clip(service, *period)),
            *times,
            closed_ahead=length(clip(closed, end, period[1])),
        )
        for period, (_, end), times in zip(
            periods, so_far, _measure(timeline, so_far, service, outside_shifts)
        )
    ]


def burn_down(
    budget: Budget, timeline: Timeline, times: Sequence[int], outside_shifts: Sequence[Span] = ()
) -> list[Budget]:
    """Gives a period's budget as it stood at each of these times."""
    service = budget.sla.service(*budget.period) if budget.sla.service else None
    so_far = _measure(timeline, [(budget.period[0], at) for at in times], service, outside_shifts)
    closed = budget.measured.closed + budget.closed_ahead
    return [
        Budget(budget.sla, budget.period, at, budget.service, *each, closed_ahead=closed - each[0].closed)
        for at, each in zip(times, so_far)
    ]


def _measure(
    timeline: Timeline, windows: Sequence[Span], service: list[Span] | None, outside_shifts: Sequence[Span]
) -> list[tuple[Durations, int]]:
    """Each window's service time by state, and how much of it lay outside the shifts."""
    if outside_shifts and service is not None:
        outside_shifts = intersect(service, outside_shifts)
    return [
        (measured, length(clip(outside_shifts, *window)))
        for window, measured in zip(windows, durations(timeline, windows, service))
    ]
