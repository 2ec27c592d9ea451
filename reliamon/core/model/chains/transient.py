"""The distribution of a chain at a given time. Large chains are followed tick by tick until they settle."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array, diags_array

from reliamon.core.arrays import Floats
from reliamon.core.model.chains.jumps import NEGLIGIBLE, TASK, Jumps
from reliamon.core.model.chains.squaring import Squaring
from reliamon.core.model.limits import Deadline, NoPrediction

if TYPE_CHECKING:
    from reliamon.core.model.chains.iteration import Matrix

_SMALL = 200
_MAX_SQUARED = 2_500
_MAX_WORK = 1e10
_TICK_OVERHEAD = 20_000  # as many transitions take as long as the Python around one tick
_LONGEST_STRIDE = 256
_SETTLED = 1e-13
_KEPT_CELLS = 10_000_000
_MAX_FACTORED = 10_000
_LEAPS = 1_000
_LONGEST_LEAP = 1e5  # ticks; the factors lose this multiple of the rounding error
_FAR = 1e5  # ticks; walking to a nearer time is as quick as leaping


class Transient:
    def __init__(self, rates: "Matrix", initial: Floats, step: float | None, deadline: Deadline) -> None:
        self._tick = step or 1 / (1.05 * float(rates.sum(axis=1).max()) or 1)
        self._jumps = Jumps(rates * self._tick, step is not None, deadline)
        self._initial = initial
        self._squares = len(initial) <= _SMALL
        self._passed = [(0, 16, initial)]  # the start, length and first distribution of strides walked
        self._given_up = math.inf  # the tick at which a walk ran out of budget
        self._landing = (math.inf, 0.0, initial)  # from which tick it holds, its own tick, its distribution

    def at(self, seconds: Floats, view: Floats | None = None, *, mean: bool = False) -> Floats:
        """A row for each time: the distribution then, or its mean until then, multiplied by `view`."""
        with np.errstate(over="ignore"):
            ticks = np.minimum(seconds / self._tick, 1e300)
        if self._jumps.discrete:  # 0.3 s is three steps of 0.1 s
            ticks = np.where(np.abs(ticks - np.rint(ticks)) < 1e-14 * ticks, np.rint(ticks), ticks)
        if mean:
            ticks = np.maximum(ticks, 1e-150)
        rows = None if self._squares else self._walk(ticks, view, mean)
        if rows is None:
            if len(self._initial) > _MAX_SQUARED:
                raise NoPrediction(
                    f"the Markov chain of {len(self._initial):,} states changes too slowly, beside its "
                    "fastest transitions, to be followed for so long"
                )
            self._squares = True
            rows = _seen(self._squaring.at(ticks, mean), view)
        return rows / ticks[:, None] if mean else rows

    @cached_property
    def _squaring(self) -> Squaring:
        return Squaring(self._jumps, self._initial)

    def _walk(self, ticks: Floats, view: Floats | None, summed: bool) -> Floats | None:
        """Follows the chain tick by tick.

        It gives `None` once squaring would have been quicker, or at the cap.
        """
        jumps, first = self._jumps, 0 if summed else ticks.min(initial=math.inf)
        start, stride, now = next(each for each in reversed(self._passed) if each[0] <= first)
        may_leap = first > _FAR and not jumps.discrete and len(now) <= _MAX_FACTORED
        budget = len(now) ** 3 if len(now) <= _MAX_SQUARED else _MAX_WORK
        rows = np.zeros((len(ticks), len(_seen(now, view))))
        while (ticks >= start).any():
            if may_leap and start > _LEAPS:
                may_leap = False
                if first >= self._landing[0] or self._leap(first):
                    return self._coast(self._landing[2], ticks - self._landing[1], view, summed)
            if budget < 0:
                self._given_up = start
            if (budget < 0 or not may_leap) and ticks.max() >= self._given_up:
                return None
            wanted = np.flatnonzero((ticks >= start) & (summed | (ticks < start + stride)))
            offsets = np.minimum(ticks[wanted] - start, stride)
            before, now = now, np.zeros_like(now)
            for done, term in enumerate(jumps.terms(before, stride)):
                budget -= jumps.chances.nnz + 4 * len(now) + _TICK_OVERHEAD
                now += jumps.weights(done, np.full(1, stride), False) * term
                if len(wanted):
                    rows[wanted] += jumps.weights(done, offsets, summed)[:, None] * _seen(term, view)
            now[now < NEGLIGIBLE] = 0
            now /= now.sum()
            start += stride
            stride = min(2 * stride, _LONGEST_STRIDE)
            # A periodic chain may repeat itself after a stride, but not after one more tick too.
            if self._alike(before, now) and self._alike(now, jumps.tick(now)):
                later = ticks >= start
                rows[later] += self._coast(now, ticks[later] - start, view, summed)
                break
            if start > self._passed[-1][0] and len(self._passed) * len(now) < _KEPT_CELLS:
                self._passed.append((start, stride, now))
        return rows

    def _leap(self, tick: float) -> bool:
        """Finds the settled state of a stiff chain, if it surely holds by `tick`, in long implicit steps.

        Each leap takes an exponential time. Once settled, that gives the very distribution of one fixed
        time. Leaps damp a cycle of n states up to n/7 times faster than time does, hence the margin.
        """
        from scipy.sparse.linalg import splu

        chances, now = self._jumps.chances, self._initial
        margin = len(now) / 7
        length = min(tick / margin / _LEAPS, _LONGEST_LEAP)
        matrix = diags_array(1 + length * chances.sum(axis=1)) - length * chances
        factors = splu(matrix.T.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
        for leaps in range(1, _LEAPS + 1):
            self._jumps.deadline.check(TASK)
            before, now = now, np.asarray(factors.solve(now), dtype=np.float64)
            now[now < NEGLIGIBLE] = 0
            now /= now.sum()
            if self._alike(before, now):
                hazard = self._draining(now)[1]
                each = math.log1p(hazard * length) / hazard if hazard else length
                self._landing = (leaps * length * margin, leaps * each, now)
                return True
        return False

    @cached_property
    def _moving(self) -> Floats:
        return (np.diff(self._jumps.chances.indptr) > 0).astype(np.float64)

    def _alike(self, before: Floats, after: Floats) -> bool:
        """Whether the states that are not absorbing have kept their proportions, even the rarest."""
        before, after = before * self._moving, after * self._moving
        if not after.any():
            return not before.any()
        expected = before * (after.sum() / before.sum())
        return bool((np.abs(after - expected) <= _SETTLED * after + 1e15 * NEGLIGIBLE).all())

    def _draining(self, now: Floats) -> tuple[Floats, float]:
        """Gives the flow into each absorbing state in one tick, and its share of what is not yet absorbed."""
        moving = now * self._moving
        draining = np.asarray(moving @ self._jumps.chances) * (1 - self._moving)
        return draining, float(draining.sum() / (moving.sum() or 1))

    def _coast(self, now: Floats, ticks: Floats, view: Floats | None, summed: bool) -> Floats:
        """Extrapolates a settled chain, whose moving states drain as one into the others at a fixed rate."""
        moving, absorbed = now * self._moving, now * (1 - self._moving)
        draining, hazard = self._draining(now)
        pair = Jumps(csr_array(hazard * np.eye(2, k=1)), self._jumps.discrete, self._jumps.deadline)
        ends = np.array([absorbed + moving, absorbed + draining / (hazard or 1)])
        return Squaring(pair, np.array([1.0, 0.0])).at(ticks, summed) @ _seen(ends, view)


def _seen(distributions: Floats, view: Floats | None) -> Floats:
    return distributions if view is None else distributions @ view
