"""An SLA's budget at very many instants, as columns of floats.

Each figure is the float nearest to what `Budget` gives for that instant, or NaN where that gives `None`.
The rules are those of `Budget` itself, and the arithmetic is in whole numbers up to one last division.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliamon.core.arrays import Floats
from reliamon.core.garbage import uncollected
from reliamon.core.history.spans import Span, intersect
from reliamon.core.history.tally import Durations, durations, elapsed_within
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
        of_columns: Any = Budget  # its annotations speak of numbers
        budget = of_columns(
            sla,
            (starts, ends),
            until,
            in_service([(first, int(ends.max()))], starts, ends),
            Durations(*(at_until - at_start).T),
            in_service(outside_shifts, starts, until),
            closed_ahead=in_service(closed_ahead, until, ends),
        )
        self._budget, self._judged = budget, budget.judged
        self.sla, self.ends = sla, ends
        self.in_force: _Flags = budget.in_force
        self.low_coverage: _Flags = budget.low_coverage
        self.down_seconds = np.asarray(budget.down / SECOND)

    def shown_share(self, *, of_down: bool) -> Floats:
        """The availability or the unavailability, except where it is 0% only because a member was silent."""
        up, down = self._budget.up, self._budget.down
        return np.where(self._budget.zero_by_silence, np.nan, _ratio(down if of_down else up, up + down))

    @property
    def coverage(self) -> Floats:
        measured = self._budget.measured
        return _ratio(measured.expected - measured.unheard, measured.expected)

    def seconds(self, *, judged: bool) -> tuple[Floats, Floats]:
        """The budget and what remains of it: as measured, or as the verdict takes them."""
        unit = self.sla.target.denominator * SECOND
        allowed, remaining = self._scaled(self._judged if judged else self._budget)
        return (allowed / unit).astype(float), (remaining / unit).astype(float)

    @cached_property
    def met(self) -> Floats:
        unless_missed = np.where(self._budget.lacks_evidence, np.nan, 1)
        return np.where(self._judged.misses(self.sla.target), 0, unless_missed)

    @property
    def share_left(self) -> Floats:
        allowed, remaining = self._scaled(self._judged)
        known = ~np.isnan(self.met) & (allowed != 0)
        return np.where(known, (remaining / np.where(known, allowed, 1)).astype(float), np.nan)

    @property
    def credit(self) -> Floats:
        owed = np.where(np.isnan(self.met) | (not self.sla.credits), np.nan, 0)
        for tier in self.sla.credits:
            owed = np.maximum(owed, self._judged.misses(tier.below) * float(tier.share))
        return owed

    def _scaled(self, budget: Any) -> tuple[NDArray[Any], NDArray[Any]]:
        """The budget and what remains, times the target's denominator, in integers that cannot overflow."""
        share = 1 - self.sla.target
        allowed = budget.counted.astype(object) * share.numerator
        return allowed, allowed - budget.down.astype(object) * share.denominator


def _ratio(part: _Times, whole: _Times) -> Floats:
    """A float holds the microseconds of 285 years exactly, so the only rounding is that of the division."""
    return part / np.where(whole == 0, np.nan, whole)
