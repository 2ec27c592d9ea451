"""Gamma posteriors for the failure and repair rates of a whole fleet at once.

A configured rate is worth one event, and counts once for a class however many members have it. A component in
a cold block has all its failures over its time up. One in a warm block, or with a standby failure rate, has a
rate for each of the two states. Any other has one rate over both. An outage that a queued or retained message
without a time starts or ends is left out, since its length would reflect the reconnection.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliamon.core.arrays import Floats, extended
from reliamon.core.estimate import anomalies
from reliamon.core.estimate.cohorts import Cohorts
from reliamon.core.estimate.evidence import Evidence, FailureTimes, Ledger
from reliamon.core.estimate.gamma import GammaPosterior, posterior
from reliamon.core.estimate.newcomers import temper_idle_newcomers, temper_newcomers
from reliamon.core.estimate.pooling import Indexes, Pooled, pool
from reliamon.core.estimate.trend import power_laws
from reliamon.core.units import HOUR, NEVER

_MOST_UNMERGED = 500
"""Up to this many retired components inform their classes one by one. More are merged into cohorts."""
_MERGED_AT_ONCE = 10_000


class Idling(IntEnum):
    """How a component's time in standby is taken."""

    AS_RUNNING = 0
    APART = 1
    """Standby has a failure rate of its own."""
    AT_NO_RISK = 2
    """Standby is no exposure. Failures in it are charged to running, since a cold spare has no other rate."""


@dataclass(frozen=True, slots=True)
class Prior:
    """What is configured about a component's rates. Mean times are seconds, and each is worth one event."""

    mttf: float | None = None
    mttr: float | None = None
    group: str | None = None
    """The component's `class` in the configuration."""
    half_life: float | None = None
    idling: Idling = Idling.AS_RUNNING
    standby_mttf: float | None = None
    standby_ratio: float | None = None
    """Its block's `standby_failure_ratio`, which stands in for a missing `standby_mttf`."""


class RepairSource(IntEnum):
    """Whose repairs a repair rate comes from."""

    OWN = 0
    CLASS = 1
    FLEET = 2


class Rates(NamedTuple):
    """The rates of one class, from the events of all its members. The arrays have no dimensions."""

    failure: GammaPosterior
    repair: GammaPosterior


class Sharing(NamedTuple):
    """How the errors of estimates are correlated, where they borrow from the same events."""

    groups: Indexes
    """The number of the class that each component borrows from, or 0 for the fleet."""
    variance: Floats
    """The part of each relative variance (1 / shape) that the component has in common with that group."""


class Estimates(NamedTuple):
    failure: GammaPosterior
    """The failure rate. For a cold spare, or one with a `standby` rate, it is the rate while running."""
    repair: GammaPosterior
    repair_source: NDArray[np.int64]
    classes: Mapping[str, Rates]
    standby: GammaPosterior
    """The failure rate while idle. NaN where that is not kept apart, or nothing is known of it."""
    sharing: tuple[Sharing, Sharing, Sharing]
    """The correlations of `failure`, `repair` and `standby`, in that order."""
    drift: Floats
    """1 if a component's failure rate has risen, -1 if it has fallen, else 0. NaN with under two failures."""
    outlier: Floats
    """1 if a component fails more often than its class's spread explains, else 0. NaN with no peers."""
    worsening: NDArray[np.bool_]
    """Whether a component is getting worse, so that `failure` has its present rate and not its average."""


class _Records(NamedTuple):
    """What some components have shown, for each kind of rate."""

    running: Cohorts
    repairing: Cohorts
    idle: Cohorts


class Estimator:
    """Has the priors of the components in a ledger, in the same order."""

    def __init__(self) -> None:
        self._priors = np.zeros((0, 6))
        self._groups = np.zeros(0, np.int64)
        self._group_numbers: dict[str | None, int] = {None: 0}
        self._merged: list[_Records] = []  # the cohorts of those that have retired, if there are many
        self._unmerged = np.zeros(0, np.int64)
        self._merged_at = -NEVER
        self._rows: Indexes | None = None
        self._is_merged = np.zeros(0, np.bool_)

    def add(self, priors: Sequence[Prior]) -> None:
        """Makes room for new components."""
        rows = [(p.mttf, p.mttr, p.half_life, p.idling, p.standby_mttf, p.standby_ratio) for p in priors]
        numbers = self._group_numbers
        self._priors = extended(self._priors, np.array(rows, float))
        self._groups = extended(self._groups, [numbers.setdefault(p.group, len(numbers)) for p in priors])
        self._is_merged = extended(self._is_merged, [False] * len(priors))

    def estimate(self, ledger: Ledger, now: int, rows: Indexes) -> tuple[Evidence, Estimates]:
        """The figures of the components in these rows. The others have retired, and inform their classes."""
        count, evidence = len(rows), ledger.evidence(now, rows)
        own = self._records(ledger, now, rows, evidence)
        retired = self._retired(ledger, now, rows)
        running, repairing, idle = map(Cohorts.joined, zip(own, *retired))
        groups, standby_ratio = self._groups[rows], self._priors[rows, 5]
        failure = pool(running).first(count)
        worsening = self._follow_trends(failure, ledger.failure_times(evidence, rows), rows)
        repair, source = _repair(repairing, evidence.timed_repairs)
        events, exposure = _counts(evidence, self._priors[rows, 3])[0]  # whatever a half-life has forgotten
        watched = Cohorts.joined(
            [own.running._replace(events=events, exposure=exposure), *(e.running for e in retired)]
        )
        stuck = temper_newcomers(failure.members, repair.members, watched, evidence.seconds_in_repair)
        source[stuck], repair.shared[stuck] = RepairSource.OWN, 0
        lacks_prior = np.isnan(own.idle.prior_mean)
        with np.errstate(divide="ignore"):
            idle.prior_mean[:count][lacks_prior] = 1 / (standby_ratio * failure.members.mean)[lacks_prior]
        standby = pool(idle).first(count)
        # With nothing but its block's ratio to go by, the model applies that itself.
        standby.members.seconds[lacks_prior & (own.idle.exposure == 0) & (standby.shared == 0)] = np.nan
        temper_idle_newcomers(standby.members, failure.members.mean, idle)
        classes = {
            name: Rates(
                *(GammaPosterior(*(each[number, ...] for each in kind.classes)) for kind in (failure, repair))
            )
            for name, number in self._group_numbers.items()
            if name is not None
        }
        sharing = (
            Sharing(groups, failure.shared),
            Sharing(groups * (source != RepairSource.FLEET), repair.shared),
            Sharing(groups, standby.shared),
        )
        drift, outlier = anomalies.drift(ledger.pace(evidence, rows)), anomalies.discoveries(failure.surprise)
        return evidence, Estimates(
            failure.members,
            repair.members,
            source,
            classes,
            standby.members,
            sharing,
            drift,
            outlier,
            worsening,
        )

    def _follow_trends(self, failure: Pooled, times: FailureTimes, rows: Indexes) -> NDArray[np.bool_]:
        """Gives each component that is getting worse its present rate, and says which those are.

        One with a half-life follows its recent failures already.
        """
        trends, half_life = power_laws(times), self._priors[rows, 2]
        present = trends.present_rate
        worse: NDArray[np.bool_] = (trends.direction > 0) & np.isnan(half_life)
        worse &= present.mean > failure.members.mean
        failure.members.shape[worse] = present.shape[worse]
        failure.members.seconds[worse] = present.seconds[worse]
        failure.shared[worse] = 0
        return worse

    def _records(self, ledger: Ledger, now: int, rows: Indexes, evidence: Evidence) -> _Records:
        mttf, mttr, half_life, idling, standby_mttf, _ = self._priors[rows].T
        running, repairing, idle = counts = _counts(evidence, idling)
        if not np.isnan(half_life).all():
            remembered = _counts(ledger.remembered(now, rows), idling)
            running, repairing, idle = (
                _topped_up(recent, whole, np.where(np.isnan(prior), half_life, np.nan))
                for recent, whole, prior in zip(remembered, counts, (mttf, mttr, standby_mttf))
            )
        groups = self._groups[rows]
        return _Records(
            Cohorts.each_alone(groups, mttf, *running),
            Cohorts.each_alone(groups, mttr, *repairing),
            Cohorts.each_alone(groups * (idling == Idling.APART), standby_mttf, *idle),
        )

    def _retired(self, ledger: Ledger, now: int, rows: Indexes) -> list[_Records]:
        """The records outside these rows. They are merged again only if one has changed, or has faded."""

        def records(chosen: Indexes) -> _Records:
            return self._records(ledger, now, chosen, ledger.evidence(now, chosen))

        if self._is_merged[ledger.take_edited()].any() or (self._merged and now - self._merged_at > HOUR):
            self._is_merged[:], self._merged, self._rows = False, [], None
        if rows is not self._rows:
            unmerged = ~self._is_merged
            unmerged[rows] = False
            self._rows, self._unmerged = rows, np.flatnonzero(unmerged)
        if len(self._unmerged) > _MOST_UNMERGED:
            if not self._merged:
                self._merged_at = now
            for first in range(0, len(self._unmerged), _MERGED_AT_ONCE):
                parts = zip(records(self._unmerged[first : first + _MERGED_AT_ONCE]), *self._merged)
                self._merged = [_Records(*(Cohorts.joined(kind).merged() for kind in parts))]
            self._is_merged[self._unmerged] = True
            self._unmerged = self._unmerged[:0]
        return self._merged + ([records(self._unmerged)] if len(self._unmerged) else [])


def _repair(repairing: Cohorts, seen: Floats) -> tuple[Pooled, NDArray[np.int64]]:
    """`seen` has the timed repairs of the first members, whose rates it gives. The others have retired."""
    count = len(seen)
    found, groups = pool(repairing).first(count), repairing.groups[:count]
    all_seen = np.bincount(repairing.groups, np.append(seen, repairing.events[count:]))
    unseen = np.isnan(repairing.prior_mean[:count]) & (seen == 0)
    source = np.full(count, RepairSource.OWN)
    source[unseen & all_seen.any()] = RepairSource.FLEET
    source[unseen & (groups > 0) & (all_seen[groups] > 0)] = RepairSource.CLASS
    events, exposure = ((each * repairing.sizes).sum() for each in (repairing.events, repairing.exposure))
    fleet = posterior(np.array(np.nan), events, exposure)
    borrows = source == RepairSource.FLEET
    found.members.shape[borrows], found.members.seconds[borrows] = fleet
    found.shared[borrows] = 1 / fleet.shape
    return found, source


_Counts = tuple[Floats, Floats]
"""Each component's number of events, and its exposure in seconds."""


def _counts(evidence: Evidence, idling: Floats) -> tuple[_Counts, _Counts, _Counts]:
    """Splits the evidence into the events and exposure of running, of repair and of standby."""
    apart = idling == Idling.APART
    idle_failures, idle = evidence.standby_failures * apart, evidence.seconds_in_standby
    running = np.maximum(evidence.seconds_at_risk - idle * (idling != Idling.AS_RUNNING), 0)
    return (
        (np.maximum(evidence.timed_failures - idle_failures, 0), running),
        (evidence.timed_repairs, evidence.seconds_in_repair),
        (idle_failures, idle * apart),
    )


def _topped_up(recent: _Counts, whole: _Counts, half_life: Floats) -> _Counts:
    """Tops up discounted evidence to one average spell, or to half a half-life if that is less.

    With no prior to return to, half an event in an exposure that fades away would be a rate without bound.
    """
    least = np.minimum(whole[1] / np.maximum(whole[0], 1), half_life / 2)
    missing = np.fmax(least - recent[1], 0)
    return recent[0] + missing * whole[0] / np.where(whole[1] > 0, whole[1], 1), recent[1] + missing
