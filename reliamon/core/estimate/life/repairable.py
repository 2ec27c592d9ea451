"""What a repaired machine's uptimes say when they are taken in order: its trend, and a change at a date."""

import math
from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from scipy import special

from reliamon.core.arrays import Floats
from reliamon.core.estimate.anomalies import discoveries
from reliamon.core.estimate.evidence import FailureTimes
from reliamon.core.estimate.life.intervals import ConfidenceInterval
from reliamon.core.estimate.life.spells import LifeSpells
from reliamon.core.estimate.trend import power_laws

_SUSPECT = 0.01
"""Under this p-value a machine is not called steady, even if chance explains one such in a large fleet."""


class TrendDirection(StrEnum):
    WORSENING = "worsening"
    IMPROVING = "improving"
    STEADY = "steady"
    TOO_THIN = "too_thin"


class RunningRecord(NamedTuple):
    """A machine's failures, on a clock that runs only while it does."""

    times: Floats
    seconds: float

    @classmethod
    def of(cls, uptimes: LifeSpells) -> "RunningRecord":
        clock = np.cumsum(np.append(0, uptimes.seconds))
        return cls(clock[1:][uptimes.ended], float(clock[-1]))

    @classmethod
    def overlaid(cls, records: Sequence["RunningRecord"]) -> "RunningRecord":
        """Several machines as one, with each failure at its share of its own machine's running time.

        A failure that ends a record is left out, since its share would say nothing.
        """
        shares = [each.times[each.times < each.seconds] / each.seconds for each in records]
        seconds = sum(each.seconds for each in records)
        return cls(np.sort(np.concatenate([[], *shares])) * seconds, seconds)

    def after(self, seconds: float) -> "RunningRecord":
        """The record without its first so many seconds."""
        return RunningRecord(self.times[self.times > seconds] - seconds, max(self.seconds - seconds, 0))

    @property
    def failures(self) -> int:
        return len(self.times)


class Trend(NamedTuple):
    record: RunningRecord
    direction: TrendDirection
    shape: float | None
    """The shape of its power-law process, where 1 is a steady rate. `None` with too few failures."""
    p_value: float | None

    @property
    def allows_lifetimes(self) -> bool:
        """Whether its uptimes may be taken as draws from one distribution."""
        return self.shape is None or self.direction is TrendDirection.STEADY

    @property
    def present_rate(self) -> float | None:
        """The fitted failures per second of running, at the end of its record."""
        return self.shape and self.shape * self.record.failures / self.record.seconds


class RateChange(NamedTuple):
    """A machine's failure rate after a date, against that before."""

    before: RunningRecord
    after: RunningRecord
    ratio: float = math.nan
    """NaN if it did not run on both sides, or never failed. Infinite if it failed only after."""
    interval: ConfidenceInterval = ConfidenceInterval(math.nan, math.nan)
    p_value: float = math.nan
    is_significant: bool = False
    """Whether the change is more than chance explains, allowing for the number of machines compared."""


def trends(machines: Mapping[str, RunningRecord]) -> dict[str, Trend]:
    """Tests the machines together, so that a large fleet does not have many accused by chance."""
    records = list(machines.values())
    counts = np.array([each.failures for each in records], np.int64)
    seconds, times = [each.seconds for each in records], [each.times for each in records]
    laws = power_laws(
        FailureTimes(np.array(seconds), counts.astype(float), counts, np.concatenate([[], *times]))
    )
    found = {}
    for name, record, shape, p_value, sign in zip(machines, records, *laws[:3]):
        if math.isnan(shape):
            found[name] = Trend(record, TrendDirection.TOO_THIN, None, None)
            continue
        if sign:
            direction = TrendDirection.WORSENING if sign > 0 else TrendDirection.IMPROVING
        else:
            direction = TrendDirection.TOO_THIN if p_value < _SUSPECT else TrendDirection.STEADY
        found[name] = Trend(record, direction, float(shape), float(p_value))
    return found


def rate_changes(
    uptimes: Mapping[str, tuple[LifeSpells, LifeSpells]], confidence: float
) -> dict[str, RateChange]:
    """Compares each machine's uptimes before a date with those after it."""
    found = {
        name: _change(RunningRecord.of(before), RunningRecord.of(after), confidence)
        for name, (before, after) in uptimes.items()
    }
    significant = discoveries(np.array([each.p_value for each in found.values()]), 1 - confidence) == 1
    return {name: found[name]._replace(is_significant=bool(each)) for name, each in zip(found, significant)}


def _change(before: RunningRecord, after: RunningRecord, confidence: float) -> RateChange:
    """Given the number of failures, those after are binomial, which gives exact (Clopper-Pearson) limits."""
    if not (before.seconds and after.seconds and before.failures + after.failures):
        return RateChange(before, after)
    dispersion = _burstiness(before, after)
    old, new, tail = before.failures / dispersion, after.failures / dispersion, (1 - confidence) / 2
    exposure, share = before.seconds / after.seconds, after.seconds / (before.seconds + after.seconds)
    low = exposure / (1 / special.betaincinv(new, old + 1, tail) - 1) if new else 0
    high = exposure * (1 / special.betaincinv(old, new + 1, tail) - 1) if old else math.inf
    rise = special.betainc(new, old + 1, share) if new else 1
    fall = special.betainc(old, new + 1, 1 - share) if old else 1
    ratio, limits = exposure * new / old if old else math.inf, ConfidenceInterval(float(low), float(high))
    return RateChange(before, after, ratio, limits, float(min(1, 2 * rise, 2 * fall)))


def _burstiness(*sides: RunningRecord) -> float:
    """The squared coefficient of variation of the gaps on each side, or 1 if chance explains its excess."""
    gaps = [np.diff([0, *each.times, each.seconds]) for each in sides]
    failures = sum(each.failures for each in sides)
    found = float(sum(((each / each.mean() - 1) ** 2).sum() for each in gaps) / failures)
    return found if found > 1 + 4 / math.sqrt(failures) else 1
