"""Tests whether repaired machines fail more or less often as they run, by the power-law (Crow-AMSAA) process.

A repair does not make a machine new. In a power-law process, the failures expected by running time t grow as
t ** shape. Given their number by time T, each ln(T / t) is then exponential with the shape for its rate. That
gives the estimate and the exact test of MIL-HDBK-189, also where only the latest failures' times are known.
Arrays have a row for each machine.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliamon.core.arrays import Floats
from reliamon.core.estimate.anomalies import discoveries
from reliamon.core.estimate.evidence import FailureTimes
from reliamon.core.estimate.gamma import GammaPosterior

MIN_TESTED_FAILURES = 5
_FALSE_DISCOVERY_RATE = 0.05
_HALVES_PENALTY = 10
"""The second test's p-value is multiplied by this, so that it adds at most a tenth to the false alarms."""
_INSTANT = 1e-9
"""The least share of a running time that is told apart from its start or its end."""


class PowerLaws(NamedTuple):
    """Each machine's fitted process. The figures are NaN for one with too few failures to test."""

    shape: Floats
    p_value: Floats
    """The two-sided chance of such a trend at a steady rate, for this machine alone."""
    direction: Floats
    """1 if it is worsening and -1 if it is improving, allowing for the number tested. Else 0."""
    present_rate: GammaPosterior
    """The fitted failure rate at the end of its running time."""


def power_laws(record: FailureTimes) -> PowerLaws:
    """Fits and tests each machine.

    Failures that come in bursts hold less evidence than their number says, so the test counts them as fewer,
    by their overdispersion (quasi-likelihood).
    """
    from scipy.special import betainc, gammainc, gammaincc

    tested = (record.known >= MIN_TESTED_FAILURES) & (record.seconds > 0)
    if not tested.any():
        nothing = np.full(len(tested), np.nan)
        return PowerLaws(nothing, nothing, nothing, GammaPosterior(nothing, nothing))
    seconds, failures, known = record.seconds[tested], record.failures[tested], record.known[tested]
    firsts = np.cumsum(known) - known
    shares = record.times[np.repeat(tested, record.known)] / np.repeat(seconds, known)
    logs = -np.log(np.clip(shares, _INSTANT, 1 - _INSTANT))
    # The failures whose times are not known came before the oldest that is (type II censoring).
    total = np.add.reduceat(logs, firsts) + (failures - known) * logs[firsts]
    shape, whole = known / total, known == failures
    dispersion = _dispersion(np.exp(-logs * np.repeat(shape, known)), known, whole)
    # A failure at the very end may be what ended the record, and is then no evidence.
    ends_record = shares[firsts + known - 1] > 1 - _INSTANT
    evidence = (known - ends_record) / dispersion, total / dispersion
    p_value = 2 * np.minimum(gammainc(*evidence), gammaincc(*evidence))
    # One early failure can hide a step from that test, so the two halves are compared too, as in a sign test.
    late = np.add.reduceat(shares > 0.5, firsts, dtype=np.int64)
    halves = np.array([failures - late, late - ends_record]) / dispersion
    more, fewer = np.where(shape > 1, halves[::-1], halves)
    by_halves = np.where((whole | (late < known)) & (more > fewer), 2 * betainc(more, fewer + 1, 0.5), 1)
    p_value = np.minimum(p_value, np.minimum(_HALVES_PENALTY * by_halves, 1))
    direction = discoveries(p_value, _FALSE_DISCOVERY_RATE) * np.sign(shape - 1)
    precision = 1 / (dispersion * (1 / known + 1 / failures))
    found = np.full((5, len(tested)), np.nan)
    found[:, tested] = shape, p_value, direction, precision, precision * seconds / (shape * failures)
    return PowerLaws(found[0], found[1], found[2], GammaPosterior(found[3], found[4]))


def _dispersion(positions: Floats, known: NDArray[np.int64], whole: NDArray[np.bool_]) -> Floats:
    """The squared coefficient of variation of the gaps between failures, once the trend is taken out.

    It is 1 for a Poisson process, with a standard error of 2 / sqrt(n), and is never taken as less. A few
    failures cannot show how bursty a machine is, so each has the fleet's median, unless its own is more by
    over a standard error.
    `positions` are on the fitted clock, from 0 to 1. `whole` says whose first failure is among them.
    """
    firsts, lasts = np.cumsum(known) - known, np.cumsum(known) - 1
    gaps = np.diff(positions, prepend=0)
    gaps[firsts] = positions[firsts] * whole
    count, span = known + whole, 1 - positions[firsts] * ~whole
    squares = np.add.reduceat(gaps**2, firsts) + (1 - positions[lasts]) ** 2
    # Greenwood's statistic, scaled to a mean of 1 where the failures fall at random.
    own = (count * squares / span**2 - 1) * (count + 1) / (count - 1)
    typical = np.median(own)
    floor = typical if typical > 1 + 2 / np.sqrt(count.sum()) else 1
    dispersion: Floats = np.maximum(own / (1 + 2 / np.sqrt(count)), floor)
    return dispersion
