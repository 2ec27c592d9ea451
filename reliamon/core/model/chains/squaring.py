"""Transient distributions of small chains, by squaring the matrix of one tick again and again.

The work grows with the logarithm of the time, whatever the stiffness. Nothing is subtracted, and each
square is scaled back to rows that add up to 1: otherwise rounding would double with every squaring.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.model.chains.jumps import NEGLIGIBLE, TASK, Jumps

_KEPT_CELLS = 10_000_000


class Squaring:
    def __init__(self, jumps: Jumps, initial: Floats) -> None:
        self._jumps = jumps
        self._terms = np.array(list(jumps.terms(initial, 1)))
        one = np.ones(1)
        terms = enumerate(jumps.terms(np.eye(len(initial)), 1))
        first = sum((jumps.weights(done, one, False) * term.T for done, term in terms), np.zeros(1))
        self._kept = [_stochastic(first)]

    def at(self, ticks: Floats, summed: bool = False) -> Floats:
        """A row for each time: the distribution then, or its integral up to then."""
        fraction, whole = np.modf(ticks)
        done = np.arange(len(self._terms), dtype=np.float64)
        rows: Floats = self._jumps.weights(done, fraction[:, None], summed) @ self._terms
        span = self._jumps.weights(done, np.ones(1), True) @ self._terms
        powers = self._powers()
        while whole.any():
            power = next(powers)
            whole, bit = np.divmod(whole, 2)
            odd = np.flatnonzero(bit)
            rows[odd] = rows[odd] @ power
            if summed:
                rows[odd] += span
                span = span + span @ power
        return rows

    def _powers(self) -> Iterator[Floats]:
        """The matrices of 1, 2, 4, ... ticks."""
        power = self._kept[0]
        for level in count():
            if level < len(self._kept):
                power = self._kept[level]
            else:
                self._jumps.deadline.check(TASK)
                power = _stochastic(power @ power)
                if level * power.size < _KEPT_CELLS:
                    self._kept.append(power)
            yield power


def _stochastic(matrix: Floats) -> Floats:
    matrix[matrix < NEGLIGIBLE] = 0  # denormal numbers are slow
    matrix /= matrix.sum(axis=1, keepdims=True)
    return matrix
