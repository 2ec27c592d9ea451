"""The stationary distribution of an irreducible chain: orders its states, and picks the method."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy.sparse import csgraph, csr_array

from reliamon.core.arrays import Floats
from reliamon.core.model.chains.elimination import eliminate, operations
from reliamon.core.model.chains.iteration import DEEP, Unsettled, iterate
from reliamon.core.model.chains.space import States
from reliamon.core.model.limits import Deadline

if TYPE_CHECKING:
    from reliamon.core.model.chains.iteration import Matrix

_QUICK = 1_100**3
_LAST_RESORT = 5_000**3
_TRANSITIONS_A_LEVEL = 30_000


@dataclass(frozen=True)
class Levels:
    """The states that a start leads to, renumbered by their distance from it."""

    order: States
    bounds: list[int]
    """The positions in `order` at which each distance begins and ends."""
    rates: "Matrix"

    @classmethod
    def around(cls, rates: "Matrix", start: int) -> Self:
        return cls._level_by_level(rates, start) or cls._state_by_state(rates, start)

    @classmethod
    def _level_by_level(cls, rates: "Matrix", start: int) -> Self | None:
        """Searches and renumbers in one pass, which is quicker unless the levels prove many and small."""
        if rates.nnz < 10 * _TRANSITIONS_A_LEVEL:
            return None
        number = np.full(rates.shape[0], -1, dtype=np.int32)
        data, targets, filled = np.empty(rates.nnz), np.empty(rates.nnz, dtype=np.int32), 0
        number[start] = 0
        levels, bounds = [np.array([start])], [0]
        while len(levels[-1]):
            if len(levels) > min(DEEP, rates.nnz // _TRANSITIONS_A_LEVEL):
                return None
            bounds.append(bounds[-1] + len(levels[-1]))
            rows = rates[levels[-1]]
            reached = rows.indices.astype(np.intp)
            found = np.zeros(len(number), dtype=bool)
            found[reached] = True
            levels.append(np.flatnonzero(found & (number < 0)))
            number[levels[-1]] = bounds[-1] + np.arange(len(levels[-1]))
            place = slice(filled, filled := filled + rows.nnz)
            data[place] = rows.data
            number.take(reached, out=targets[place], mode="clip")
        order = np.concatenate(levels)
        starts = np.append(0, np.diff(rates.indptr)[order].cumsum()).astype(np.int32)
        return cls(
            order, bounds, csr_array((data[:filled], targets[:filled], starts), (len(order), len(order)))
        )

    @classmethod
    def _state_by_state(cls, rates: "Matrix", start: int) -> Self:
        order, parents = csgraph.breadth_first_order(rates, start)
        number = np.empty(rates.shape[0], dtype=np.int32)
        number[order] = np.arange(len(order), dtype=np.int32)
        parents = number[parents[order[1:]]]
        bounds = [0, 1]
        while bounds[-1] < len(order):
            bounds.append(1 + int(parents.searchsorted(np.int32(bounds[-1]))))
        rows = rates[order]
        renumbered = csr_array((rows.data, number.take(rows.indices), rows.indptr), (len(order), len(order)))
        return cls(order, bounds, renumbered)

    def all_lead_back(self) -> bool:
        """Whether the start can be reached from every state."""
        starts = self.rates.indptr
        if not np.diff(starts).all():
            return len(self.order) == 1
        # In most models every state has a repair to an earlier one, which saves a search.
        if (np.minimum.reduceat(self.rates.indices, starts[:-1])[1:] < np.arange(1, len(self.order))).all():
            return True
        return bool(csgraph.connected_components(self.rates, connection="strong")[0] == 1)


def stationary(levels: Levels, deadline: Deadline) -> Floats:
    shares = np.empty(len(levels.order))
    shares[levels.order] = _solve(levels, deadline)
    return shares / float(shares.sum())


def _solve(levels: Levels, deadline: Deadline) -> Floats:
    size = len(levels.order)
    widest = int(np.diff(levels.bounds).max())
    if operations(size, widest // 2) > _LAST_RESORT:
        return iterate(levels.bounds, levels.rates, deadline)
    moves = levels.rates.tocoo()
    number: States = np.arange(size)
    band = _band(moves.row, moves.col)
    if operations(size, band) > _QUICK:
        # A long chain with transitions far back is narrow once it is folded.
        folded = np.zeros(size, dtype=np.intp)
        folded[1 + csgraph.reverse_cuthill_mckee(levels.rates[1:, 1:])[::-1]] = number[1:]
        if (narrower := _band(folded[moves.row], folded[moves.col])) < band:
            number, band = folded, narrower
    cost = operations(size, band)
    # Sweeps carry news slowly through many levels.
    if cost > (_LAST_RESORT if len(levels.bounds) > DEEP else _QUICK):
        try:
            return iterate(levels.bounds, levels.rates, deadline, patient=cost > _LAST_RESORT)
        except Unsettled:
            if cost > _LAST_RESORT:
                raise
    return eliminate(size, band, number[moves.row], number[moves.col], moves.data, deadline)[number]


def _band(sources: States, targets: States) -> int:
    return int(np.abs(sources - targets).max(initial=0, where=(sources > 0) & (targets > 0)))
