"""Lays a set of time over a list of changes: a gap, a parent's outages, a mark or a calendar.

Such a set is often the same for thousands of components. So it is kept as `Edges`, which are made once and
read in place, by a loop for a few changes and as an array for many.
"""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Sequence
from itertools import chain
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from reliamon.core.history.changes import (
    FEW,
    ChangeColumns,
    ChangeList,
    Changes,
    as_columns,
    extend,
)
from reliamon.core.history.codes import STATE
from reliamon.core.history.spans import Span, outside
from reliamon.core.units import NEVER

Edges: TypeAlias = "array[int]"
"""A set of time, as the start and end of each of its spans, in rising order."""


def edges_of(spans: Iterable[Span]) -> Edges:
    """The spans must be in order, and neither overlap nor touch."""
    return array("q", chain.from_iterable(spans))


def edges_of_union(starts: NDArray[np.int64], ends: NDArray[np.int64]) -> Edges:
    """The time of any of these spans, which may overlap or be empty."""
    filled = np.flatnonzero(starts < ends)
    order = filled[starts[filled].argsort(kind="stable")]
    edges = np.empty(2 * len(order), np.int64)
    edges[::2], edges[1::2] = starts[order], np.maximum.accumulate(ends[order])
    kept = np.ones(len(edges), np.bool_)
    kept[1:-1:2] = kept[2::2] = edges[1:-1:2] < edges[2::2]  # an end and the next start, if they are apart
    return array("q", edges[kept].tobytes())


def edges_without(edges: Edges, removed: Sequence[Span]) -> Edges:
    left = array("q")
    for start, end in outside(removed, -NEVER, NEVER):
        first, last = bisect_right(edges, start), bisect_left(edges, end)
        if first % 2:
            left.append(start)
        left += edges[first:last]
        if last % 2:
            left.append(end)
    return left


def overlay(changes: Changes, edges: Edges, states: Collection[int], new: int) -> Changes:
    """Turns `states` into `new` during a set of time. A change that this makes has no flags."""
    ahead = len(edges) - bisect_right(edges, changes[0][0])
    if not ahead:
        return changes
    if len(changes) + ahead > FEW:
        return _overlay_arrays(changes, edges, states, new)
    result: ChangeList = []
    for (time, code), (end, _) in zip(changes, [*changes[1:], (NEVER, 0)]):
        if code & STATE not in states:
            extend(result, time, code)
            continue
        passed = bisect_right(edges, time)  # an odd number of edges behind us means that we are inside
        extend(result, time, new if passed % 2 else code)
        while passed < len(edges) and edges[passed] < end:
            extend(result, edges[passed], code & STATE if passed % 2 else new)
            passed += 1
    return result


def _overlay_arrays(changes: Changes, edges: Edges, states: Collection[int], new: int) -> Changes:
    columns = as_columns(changes)
    times, codes = columns.times, columns.codes
    passed = bisect_right(edges, changes[0][0])
    ahead = np.frombuffer(edges, np.int64)[passed : bisect_right(edges, NEVER - 1)]
    instants = np.concatenate([ahead, times])
    order = instants.argsort(kind="stable")  # so at one instant, the change comes after the edge
    instants, is_change = instants[order], order >= len(ahead)
    latest = is_change.cumsum() - 1
    inside = (passed + np.arange(len(order)) - latest) & 1 == 1
    own = np.where(is_change, codes[latest], codes[latest] & STATE)
    turns = np.array([state in states for state in range(STATE + 1)])
    laid = np.where(inside & turns.take(own & STATE), np.uint8(new), own)
    last_of_instant = np.append(instants[1:] > instants[:-1], True)
    instants, laid = instants[last_of_instant], laid[last_of_instant]
    differs = np.append(True, (laid[1:] ^ laid[:-1]) & STATE != 0)
    return ChangeColumns(instants[differs], laid[differs])
