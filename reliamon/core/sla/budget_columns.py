"""An SLA's budget at very many instants, as columns of floats.

Each figure is the float nearest to what `Budget` gives for that instant, or NaN where that gives `None`.
The arithmetic is in whole numbers up to one last division.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliamon.core.arrays import Floats
from reliamon.core.garbage import uncollected
from reliamon.core.history.spans import Span, intersect
from reliamon.core.history.tally import GOOD_COVERAGE, Durations, durations, elapsed_within
from reliamon.core.history.timeline import Timeline
from reliamon.core.sla.budget import Budget, Sla
from reliamon.core.units import SECOND

_Times = NDArray[np.int64]
_Flags = NDArray[np.bool_]


class BudgetColumns:
    """Periods on one set of terms, each from its start to its end and measured as far as its `until`."""

    def __init__(
        self,
        sla: Sla,
        timeline: Timeline,
        periods: tuple[_Times, _Times],
        until: _Times,
        outside_shifts: Sequence[Span] = (),
        closed_ahead: Sequence[Span] = (),
    ) -> None:
        starts, ends = periods
        until, first = np.clip(until, starts, ends), int(starts.min())
        service = sla.service(first, int(ends.max())) if sla.service else None

        def in_service(spans: Sequence[Span], since: _Times, to: _Times) -> Any:
            spans = spans if service is None else intersect(service, spans)
            return elapsed_within(to, spans) - elapsed_within(since, spans)

        edges, places = np.unique([starts, until], return_inverse=True)
        with uncollected():
            so_far = durations(timeline, [(first, edge) for edge in edges.tolist()], service)
            table = np.fromiter(chain.from_iterable(so_far), np.int64).reshape(len(edges), -1)
            del so_far
        at_start, at_until = table[places.reshape(2, -1)]
        # The sums and differences of a `Budget` work on columns as they do on numbers.
        self._sums: Any = Budget(
            sla,
            (first, int(ends.max())),
            int(until.max()),
            in_service([(first, int(ends.max()))], starts, ends),
            Durations(*(at_until - at_start).T),
            in_service(outside_shifts, starts, until),
            closed_ahead=in_service(closed_ahead, until, ends),
        )
        self.sla, self.ends = sla, ends
        self.in_force: _Flags = (starts < sla.dates[1]) & (sla.dates[0] < ends)
        self.down_seconds = np.asarray(self._sums.down / SECOND)

    def shown_share(self, *, of_down: bool) -> Floats:
        """The availability or the unavailability, except where it is 0% only because a member was silent."""
        sums, measured = self._sums, self._sums.measured
        share = _ratio(sums.down if of_down else sums.up, sums.up + sums.down)
        if self.sla.unknown == "exclude" and not self.sla.on_component:
            poorly_covered = _exceeds(measured.unheard, 1 - GOOD_COVERAGE, measured.expected)
            share[(measured.up == 0) & poorly_covered & (sums.silent > 0)] = np.nan
        return share

    @property
    def coverage(self) -> Floats:
        measured = self._sums.measured
        return _ratio(measured.expected - measured.unheard, measured.expected)

    @cached_property
    def low_coverage(self) -> _Flags:
        sums = self._sums
        return _exceeds(sums.silent, 1 - self.sla.min_coverage, sums.measured.expected - sums.outside_shifts)

    def seconds(self, *, judged: bool) -> tuple[Floats, Floats]:
        """The budget and what remains of it: as measured, or as the verdict takes them."""
        unit = self.sla.target.denominator * SECOND
        allowed, remaining = self._judged_parts if judged else self._parts(self._sums)
        return (allowed / unit).astype(float), (remaining / unit).astype(float)

    @cached_property
    def met(self) -> Floats:
        undecided = self.low_coverage | (self._sums.up + self._sums.down == 0)
        return np.where(self._judged_parts[1] < 0, 0, np.where(undecided, np.nan, 1))

    @property
    def share_left(self) -> Floats:
        allowed, remaining = self._judged_parts
        known = ~np.isnan(self.met) & (allowed != 0)
        return np.where(known, (remaining / np.where(known, allowed, 1)).astype(float), np.nan)

    @property
    def credit(self) -> Floats:
        owed = np.where(np.isnan(self.met) | (not self.sla.credits), np.nan, 0)
        for tier in self.sla.credits:
            earned = _exceeds(self._judged.down, 1 - tier.below, self._judged.counted)
            owed = np.maximum(owed, earned * float(tier.share))
        return owed

    @cached_property
    def _judged(self) -> Any:
        measured, as_up = self._sums.measured, self._sums.silent * self.low_coverage
        best = measured._replace(up=measured.up + as_up, unknown=measured.unknown - as_up)
        return self._sums._replace(measured=best)

    @cached_property
    def _judged_parts(self) -> tuple[NDArray[Any], NDArray[Any]]:
        return self._parts(self._judged)

    def _parts(self, sums: Any) -> tuple[NDArray[Any], NDArray[Any]]:
        """The budget and what remains, times the target's denominator, in integers that cannot overflow."""
        share = 1 - self.sla.target
        allowed = sums.counted.astype(object) * share.numerator
        return allowed, allowed - sums.down.astype(object) * share.denominator


def _exceeds(part: _Times, share: Fraction, whole: _Times) -> _Flags:
    found: _Flags = part.astype(object) * share.denominator > whole.astype(object) * share.numerator
    return found


def _ratio(part: _Times, whole: _Times) -> Floats:
    """A float holds the microseconds of 285 years exactly, so the only rounding is that of the division."""
    return part / np.where(whole == 0, np.nan, whole)
