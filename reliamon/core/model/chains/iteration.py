"""Stationary distributions of large chains: Gauss-Seidel over levels, then scaled GMRES if that is slow.

All tests are on each state's relative change, because a small residual norm says nothing about the rare
states that make up an unavailability.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array

from reliamon.core.arrays import Floats
from reliamon.core.model.limits import Deadline, NoPrediction

if TYPE_CHECKING:
    Matrix = csr_array[np.float64, tuple[int, int]]

_SETTLED = 1e-13
_CORRECTED = 1e-11
_ILL_CONDITIONED = 1e3
_SINGULAR = 1e14
_NEGLIGIBLE = 1e-250  # smaller shares lose digits to underflow, and would never settle
_DIRECTIONS = 50
DEEP = 200
"""A chain with more levels than this is deep. A sweep carries a change back by only one level."""


class Unsettled(NoPrediction):
    pass


def iterate(levels: Sequence[int], rates: "Matrix", deadline: Deadline, *, patient: bool = True) -> Floats:
    """Gives the stationary distribution of an irreducible chain, not yet normalised.

    `levels` holds the bounds of the states at each distance from state 0.
    """
    sweep = _Sweep(rates, levels, deadline)
    shares, settled = _relax(sweep, len(levels) // 2 if len(levels) > DEEP else 0)
    if settled:
        return shares
    gain = 1.0
    rounds = 200 if patient else 12
    for _ in range(rounds):
        # The equations are best conditioned when the state held fixed is the one visited most.
        pinned = int((shares * sweep.leaving).argmax())
        shares /= shares[pinned]
        scale = np.maximum(shares, _NEGLIGIBLE)
        if exact := gain > _ILL_CONDITIONED:
            change = sweep(np.zeros_like(shares), pinned, _imbalance(rates, shares, sweep.leaving)) / scale
        else:
            change = (sweep(shares, pinned) - shares) / scale
        largest = np.abs(change).max()
        if not largest or (not exact and largest < 4e-15):
            return shares
        correction, solved = _correction(sweep, pinned, scale, change, 1e-10 if exact else 1e-15 / largest)
        gain = max(gain, np.abs(correction).max() / largest)
        if largest < _SETTLED and np.abs(correction).max() > _SINGULAR * largest:
            raise Unsettled(
                f"the Markov chain of {len(shares):,} states has groups of states that are too rarely "
                "linked to be solved at that size"
            )
        # Far from the answer a correction can overshoot, and a share must stay positive.
        shares = np.maximum(shares + scale * correction, shares / 100)
        if exact and solved and np.abs(correction).max() < _CORRECTED:
            return shares
        if np.abs(correction).max() > 0.1:
            for _ in range(3):
                shares = sweep(shares, pinned)
    raise Unsettled(
        f"the Markov chain of {len(shares):,} states did not settle in the cap of {rounds} rounds"
    )


class _Sweep:
    """One Gauss-Seidel pass, at one sparse product per level."""

    def __init__(self, rates: "Matrix", levels: Sequence[int], deadline: Deadline) -> None:
        size = levels[-1]
        self.leaving: Floats = np.add.reduceat(rates.data, rates.indptr[:-1])
        self._deadline = deadline
        arrivals = rates.tocsc()
        self._blocks = []
        for start, end in pairwise(levels):
            deadline.check("solving the Markov chain")
            rows = arrivals.indptr[start : end + 1]
            block = csr_array((end - start, size))  # filled afterwards, or scipy would copy the slices
            block.data, block.indices = (
                arrivals.data[rows[0] : rows[-1]],
                arrivals.indices[rows[0] : rows[-1]],
            )
            block.indptr = rows - rows[0]
            self._blocks.append((slice(start, end), block))

    def __call__(self, shares: Floats, pinned: int | None = None, extra: Floats | None = None) -> Floats:
        """Sweeps once. The `pinned` state keeps its share, and `extra` flows into each state from outside."""
        self._deadline.check("solving the Markov chain")
        swept = shares.copy()
        for level, block in self._blocks:
            inflow = np.asarray(block @ swept)
            np.divide(
                inflow if extra is None else inflow + extra[level], self.leaving[level], out=swept[level]
            )
            if pinned is not None:
                swept[pinned] = shares[pinned]
        return swept


def _relax(sweep: _Sweep, patience: int) -> tuple[Floats, bool]:
    """Plain sweeps, for as long as they gain quickly. They solve most models in which failures are rare.

    In a deep chain the largest change stays large until the last levels settle, hence the `patience`.
    """
    shares = sweep(np.eye(1, len(sweep.leaving))[0], pinned=0)
    changes = [np.inf] * 6
    while True:
        shares /= shares.max()
        before, shares = shares, sweep(shares, pinned=0)
        before += _NEGLIGIBLE
        ratios = np.divide(shares + _NEGLIGIBLE, before, out=before)
        changes.append(max(ratios.max() - 1, 1 - ratios.min()))
        if changes[-1] <= _SETTLED:  # a small change means a small error only if changes shrink fast
            return shares, bool(changes[-1] <= changes[-5] / 2)
        if not changes[-1] < changes[-5] / 16 and len(changes) > patience:
            return shares, False


def _correction(
    sweep: _Sweep, pinned: int, scale: Floats, change: Floats, tolerance: float
) -> tuple[Floats, bool]:
    """The relative error of each share, by one cycle of GMRES, and whether that cycle converged."""
    basis = np.empty((_DIRECTIONS + 1, len(scale)))
    hessenberg = np.zeros((_DIRECTIONS + 1, _DIRECTIONS))
    norm = np.linalg.norm(change)
    basis[0] = change / norm
    for count in range(1, _DIRECTIONS + 1):
        known = basis[:count]
        direction = known[-1] - sweep(known[-1] * scale, pinned) / scale
        for _ in range(2):  # once is not enough to keep the basis orthogonal
            overlap = known @ direction
            direction -= overlap @ known
            hessenberg[:count, count - 1] += overlap
        hessenberg[count, count - 1] = length = np.linalg.norm(direction)
        rotation, triangle = np.linalg.qr(hessenberg[: count + 1, :count], mode="complete")
        left = abs(rotation[0, count])
        if left < max(tolerance, 1e-10) or not length:
            break
        basis[count] = direction / length
    weights = np.linalg.lstsq(triangle[:count], norm * rotation[0, :count], rcond=1e-18)[0]
    return weights @ known, bool(left < 1e-6)


def _imbalance(rates: "Matrix", shares: Floats, leaving: Floats) -> Floats:
    """Each state's inflow less its outflow, summed to twice the usual precision.

    Rounding in these sums acts as a leak, which swamps the rare transitions between groups of states.
    Rounding in a single flow does no harm, since it is the same on both sides.
    """
    size = len(shares)
    sources = np.arange(size, dtype=np.int32).repeat(np.diff(rates.indptr))
    flows = shares[sources] * rates.data
    grid = np.ldexp(4.0, np.frexp(shares * leaving)[1])
    sums = []
    for states in rates.indices, sources:
        coarse = grid[states] + flows
        coarse -= grid[states]  # multiples of one power of two, so they add up without rounding
        sums.append((np.bincount(states, coarse, size), np.bincount(states, flows - coarse, size)))
    (coarse_in, fine_in), (coarse_out, fine_out) = sums
    return np.asarray((coarse_in - coarse_out) + (fine_in - fine_out), dtype=np.float64)
