"""Judges simulated futures against an SLA's budget, to give the probability of a breach."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.history.codes import (
    CLOSED,
    DOWN,
    EXCUSED,
    MAINTENANCE,
    RETIRED,
    STANDBY,
    STATE,
    UNKNOWN,
    WORKING,
)
from reliamon.core.history.spans import Span, subtract
from reliamon.core.history.tally import elapsed_within, is_short_stop
from reliamon.core.history.timeline import Timeline
from reliamon.core.outlook.forecast.futures import SimulatedStates
from reliamon.core.outlook.forecast.past import Times
from reliamon.core.outlook.forecast.stretches import ForecastRuns, Stretches
from reliamon.core.sla.budget import Budget
from reliamon.core.sla.periods import Rolling
from reliamon.core.units import SECOND

QUANTILES = (0.05, 0.5, 0.95)
_STATES = (DOWN, MAINTENANCE, UNKNOWN, CLOSED, STANDBY)  # in the order of `SimulatedStates`
_UNKNOWN, _CLOSED, _STANDBY = map(_STATES.index, (UNKNOWN, CLOSED, STANDBY))
_NOT_STARTED, _ENDED = "the contract has not started yet", "the contract has ended"
_RETIRED = "what it is on has retired"


class Forecast(NamedTuple):
    at: int
    until: int
    """The end of the period, or of a rolling window's horizon."""
    breach_probability: float | None = None
    remaining_seconds: tuple[float, ...] | None = None
    """The `QUANTILES` of the budget that is left at `until`."""
    expected_credit: float | None = None
    """The mean service credit over the simulated futures, as a share of the fee."""
    runs: int = 0
    reason: str | None = None
    """Why figures are missing."""


@dataclass(frozen=True)
class BudgetPosition:
    """An SLA's terms and what it has spent so far, as plain data. Times are microseconds from now."""

    now: int
    length: int
    start: int
    """The start of the present period."""
    rolling: bool
    target: float
    min_coverage: float
    credits: tuple[tuple[float, float], ...]
    service: Sequence[Span] | None
    counts_as_down: tuple[bool, ...]
    is_excluded: tuple[bool, ...]
    spent: tuple[Stretches, ...]
    """The period's time so far in each of the states that are not up."""
    breached: bool
    outside_shifts: Stretches
    """The part of the unknown time so far that is not held against `min_coverage`."""
    works_in_shifts: bool
    """Whether the latest unknown time lay outside the shifts. If so, that to come is taken to do so too."""
    out_of_force: str | None = None
    """Why there is nothing to forecast, if the contract's dates or a retirement leave out all that time."""
    short_stop_share: float = 0.0
    """The share of its working time that short stops have lately taken. Futures do not simulate them."""

    @classmethod
    def of(cls, budget: Budget, timeline: Timeline, outside_shifts: Sequence[Span] = ()) -> "BudgetPosition":
        sla, now, (start, end) = budget.sla, budget.until, budget.period
        end += sla.horizon or 0
        times, codes = timeline.arrays(start, now)
        spells = Stretches(np.maximum(times, start) - now, np.append(times[1:], now) - now)
        # A future has excused time as maintenance, and the maintenance that counts beside it as down.
        policies = [sla.counts_as(EXCUSED if sla.excuse and s == MAINTENANCE else s) for s in _STATES]
        states = np.where(codes & STATE == EXCUSED, MAINTENANCE, codes & STATE)
        off_shift = Stretches(*(np.array(outside_shifts, np.int64).reshape(-1, 2).T - now))
        unknown = spells.where(codes & STATE == UNKNOWN)
        service = sla.service(start, end) if sla.service else None
        if retired := timeline.spans((RETIRED,), start, now):  # no SLA counts that time
            service = subtract([(start, end)] if service is None else service, retired)
        out_of_force = _RETIRED if timeline.state == RETIRED else None
        if not sla.applies_in((start, end)):
            out_of_force = _NOT_STARTED if now < sla.dates[0] else _ENDED
        return cls(
            now,
            end - now,
            start - now,
            isinstance(sla.window, Rolling),
            float(sla.target),
            float(sla.min_coverage),
            tuple((float(below), float(share)) for below, share in sla.credits),
            None if service is None else [(low - now, high - now) for low, high in service],
            tuple(policy == "down" for policy in policies),
            tuple(policy == "exclude" for policy in policies),
            tuple(spells.where(states == state) for state in _STATES),
            budget.met is False,
            off_shift,
            bool(off_shift.size and off_shift.ends[-1] == unknown.ends[-1]),
            out_of_force,
            _short_stop_share(timeline, now),
        )

    @property
    def minds_standby(self) -> bool:
        return self.counts_as_down[_STANDBY] or self.is_excluded[_STANDBY]

    def refusal(self, reason: str) -> Forecast:
        """Gives a forecast with no figures, but for a certain breach if the budget is already overspent."""
        return Forecast(self.now, self.now + self.length, 1.0 if self.breached else None, reason=reason)

    def judge(self, future: SimulatedStates, runs: ForecastRuns) -> Forecast:
        run, time = np.arange(runs.number), np.full(runs.number, self.length)
        if self.rolling:  # its budget is lowest where a spell ends
            ends = np.concatenate([each.ends for each in future])
            run, time = np.append(run, ends // runs.stride), np.append(time, ends % runs.stride)
        start = self.start + (time if self.rolling else np.zeros_like(time))
        behind, ahead = np.minimum([start, time], 0), np.maximum([start, time], 0)
        to_come = np.array([self._total(each, ahead, run, runs.stride) for each in future])
        service_ahead = self._clock(ahead[1]) - self._clock(ahead[0])
        to_come[0] += (self.short_stop_share * (service_ahead - to_come.sum(axis=0))).astype(np.int64)
        spent = np.array([self._total(each, behind) for each in self.spent]) + to_come
        service = self._clock(time) - self._clock(start)
        opened, opened_ahead = service - spent[_CLOSED], service_ahead - to_come[_CLOSED]

        # As `Budget.judged` has it: with low coverage, the system is taken to be up whenever it is silent.
        off_shift = self._total(self.outside_shifts, behind) + to_come[_UNKNOWN] * self.works_in_shifts
        silent = spent[_UNKNOWN] - off_shift
        low_coverage = opened - spent[_UNKNOWN] < self.min_coverage * (opened - off_shift)
        has_data = service - np.array(self.is_excluded) @ spent > 0
        spent[_UNKNOWN] -= silent * low_coverage
        down, counted = np.array(self.counts_as_down) @ spent, service - np.array(self.is_excluded) @ spent

        def missed(target: float) -> Floats:
            found: Floats = (down - (1 - target) * counted > 0.5) * 1.0
            return found

        # A period that began before we watched may never be met, but we would still see it being missed.
        watched_ahead = (opened_ahead > 0) & (
            opened_ahead - to_come[_UNKNOWN] >= self.min_coverage * opened_ahead
        )
        telling = has_data & (~low_coverage | watched_ahead | (missed(self.target) > 0))
        if (np.bincount(run, telling) > 0).mean() < 0.5:  # else silence would pass for a safe budget
            return self.refusal("too little of its service time is likely to be measured to judge it")

        probability = 1.0 if self.breached else float((np.bincount(run, missed(self.target)) > 0).mean())
        remaining = ((1 - self.target) * counted - down)[: runs.number] / SECOND
        has_verdict = ~low_coverage | (missed(self.target) > 0)
        owed = [(missed(below) * has_verdict)[: runs.number] * share for below, share in self.credits]
        return Forecast(
            self.now,
            self.now + self.length,
            probability,
            tuple(np.quantile(remaining, QUANTILES).round(6).tolist()),
            float(np.max(owed, axis=0).mean()) if owed else None,
            runs.number,
        )

    def _clock(self, times: Times) -> Times:
        return elapsed_within(times, self.service)

    def _total(self, spells: Stretches, window: Times, run: Times | int = 0, stride: int = 0) -> Times:
        """The service time that spells take of each window in its run."""
        if not spells.size:
            return np.zeros(window.shape[1], np.int64)
        starts, ends = (self._clock(edge % stride if stride else edge) for edge in spells)
        totals = np.append(0, np.cumsum(ends - starts))
        whole = np.searchsorted(spells.ends, run * stride + window, side="right")
        next_one = np.minimum(whole, spells.size - 1)
        inside = (whole < spells.size) & (spells.starts[next_one] < run * stride + window)
        before, after = totals[whole] + inside * (self._clock(window) - starts[next_one])
        found: Times = after - before
        return found


def _short_stop_share(timeline: Timeline, now: int) -> float:
    times, codes = timeline.recent(now)
    lengths = np.diff(times, append=now)
    lost, worked = int(lengths @ is_short_stop(codes)), int(lengths @ np.isin(codes & STATE, WORKING))
    return lost / (lost + worked) if lost else 0.0
