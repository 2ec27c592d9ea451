"""Stationary distributions by the elimination of Grassmann, Taksar and Heyman (GTH).

It never subtracts, so each probability is accurate to nearly its last digit, however stiff the chain.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from reliamon.core.model.limits import Deadline

_BLOCK = 32
_MAX_CELLS = 60_000_000
_HUGE = 1e100


def operations(size: int, band: int) -> float:
    """A measure of the work, which is infinite if the matrix would take too much memory."""
    width = min(size, band + _BLOCK)
    return size * width**2 if size * min(size, 2 * width) <= _MAX_CELLS else math.inf


def eliminate(
    size: int,
    band: int,
    sources: NDArray[np.integer],
    targets: NDArray[np.integer],
    rates: NDArray[np.float64],
    deadline: Deadline,
) -> NDArray[np.float64]:
    """Gives the stationary distribution of an irreducible chain, not yet normalised.

    No transition spans over `band` states, but for those from and to state 0, which are kept apart.
    """
    matrix = _banded_zeros(size, band + _BLOCK)
    inner = (sources > 0) & (targets > 0)
    matrix[sources[inner], targets[inner]] = rates[inner]
    entering, returning, leaving = np.zeros((3, size))
    entering[targets[sources == 0]] = rates[sources == 0]
    returning[sources[targets == 0]] = rates[targets == 0]
    for end in range(size, 1, -_BLOCK):
        deadline.check("solving the Markov chain")
        start = max(1, end - _BLOCK)
        near = slice(max(1, start - band), end)
        window = np.zeros((1 + end - near.start,) * 2)
        window[1:, 1:], window[0, 1:], window[1:, 0] = matrix[near, near], entering[near], returning[near]
        leaving[start:end] = _eliminate_block(window, 1 + start - near.start)
        matrix[near, near], entering[near], returning[near] = window[1:, 1:], window[0, 1:], window[1:, 0]
    shares = np.ones(size)
    for state in range(1, size):
        first = max(1, state - band)
        inflow = shares[first:state] @ matrix[first:state, state] + shares[0] * entering[state]
        if inflow > leaving[state] * _HUGE:  # the earlier states are so rare that this one might overflow
            shares[:state] *= leaving[state] / inflow
        else:
            shares[state] = inflow / leaving[state] if inflow else 0
    return shares


def _eliminate_block(window: NDArray[np.float64], kept: int) -> NDArray[np.float64]:
    """Removes all but the first `kept` states, and returns the rate from each to those before it."""
    leaving = np.zeros(len(window))
    for state in range(len(window) - 1, kept - 1, -1):
        row = window[state, :state]
        leaving[state] = row.sum()
        row /= leaving[state] or 1
        window[kept:state, :state] += window[kept:state, state, None] * row
        window[:kept, kept:state] += window[:kept, state, None] * row[kept:]
    # Most of the work is put off until here, where it is one matrix product.
    window[:kept, :kept] += window[:kept, kept:] @ window[kept:, :kept]
    return leaving[kept:]


def _banded_zeros(size: int, width: int) -> NDArray[np.float64]:
    """A square matrix of which only cells within `width` of the diagonal may be used: the rest overlap."""
    stride = min(size, 2 * width)
    cells = np.zeros(size * (stride + 1))
    return as_strided(cells, (size, size), (stride * cells.itemsize, cells.itemsize))
