"""Gamma posteriors for the failure and repair rates of a whole fleet at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliamon.core.arrays import Floats
from reliamon.core.estimate import anomalies
from reliamon.core.estimate.evidence import Evidence, Ledger
from reliamon.core.estimate.gamma import GammaPosterior, posterior
from reliamon.core.estimate.pooling import Indexes, Pooled, pool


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


class Estimator:
    def __init__(self) -> None:
        self._priors = np.zeros((0, 6))
        self._groups = np.zeros(0, np.int64)
        self._group_numbers: dict[str | None, int] = {None: 0}

    def add(self, priors: Sequence[Prior]) -> None:
        """Makes room for new components."""
        rows = [(p.mttf, p.mttr, p.half_life, p.idling, p.standby_mttf, p.standby_ratio) for p in priors]
        numbers = self._group_numbers
        self._priors = np.vstack([self._priors, np.array(rows, float)])
        self._groups = np.append(self._groups, [numbers.setdefault(p.group, len(numbers)) for p in priors])

    def estimate(self, ledger: Ledger, now: int) -> tuple[Evidence, Estimates]:
        mttf, mttr, half_life, idling, standby_mttf, standby_ratio = self._priors.T
        evidence = ledger.evidence(now)
        running, repairing, idle = counts = _counts(evidence, idling)
        if not np.isnan(half_life).all():
            remembered = _counts(ledger.remembered(now), idling)
            running, repairing, idle = (
                _topped_up(recent, whole, np.where(np.isnan(prior), half_life, np.nan))
                for recent, whole, prior in zip(remembered, counts, (mttf, mttr, standby_mttf))
            )
        groups = self._groups
        failure = pool(groups, mttf, *running)
        repair, source = self._repair(mttr, repairing, evidence.timed_repairs)
        with np.errstate(divide="ignore"):
            idle_mttf = np.where(
                np.isnan(standby_mttf), 1 / (standby_ratio * failure.members.mean), standby_mttf
            )
        standby = pool(groups * (idling == Idling.APART), idle_mttf, *idle)
        # With nothing but its block's ratio to go by, the model applies that itself.
        standby.members.seconds[np.isnan(standby_mttf) & (idle[1] == 0) & (standby.shared == 0)] = np.nan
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
        drift, outlier = anomalies.drift(ledger.pace(evidence)), anomalies.discoveries(failure.surprise)
        return evidence, Estimates(
            failure.members, repair.members, source, classes, standby.members, sharing, drift, outlier
        )

    def _repair(self, mttr: Floats, repairing: "_Counts", seen: Floats) -> tuple[Pooled, NDArray[np.int64]]:
        groups = self._groups
        found = pool(groups, mttr, *repairing)
        unseen = np.isnan(mttr) & (seen == 0)
        source = np.full(len(seen), RepairSource.OWN)
        source[unseen & seen.any()] = RepairSource.FLEET
        source[unseen & (groups > 0) & (np.bincount(groups, seen)[groups] > 0)] = RepairSource.CLASS
        fleet = posterior(np.array(np.nan), *(each.sum() for each in repairing))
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
