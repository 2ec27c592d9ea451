"""How many of several independent members work, by sums of products alone.

Nothing is subtracted, so the smallest probabilities keep their digits.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from reliamon.core.arrays import Floats

Chances = tuple[Any, Any]
"""The probabilities of working and of not working, each computed on its own: floats, or rows of cases."""

_PLAIN_PYTHON_STEPS = 400  # below this, numpy's cost per call outweighs its speed
_NARROW = 48  # wider distributions are quicker to convolve one pair at a time


class Count(NamedTuple):
    """A k-out-of-n step, which counts its working members.

    It fills consecutive slots from `output` on. Each slot is a rung, which stands for one number of working
    members from `low` to `high`.
    """

    output: int
    members: tuple[int, ...]
    low: int
    high: int

    @property
    def rungs(self) -> range:
        return range(self.output, self.output + self.high - self.low + 1)

    def solve(self, slots: Sequence[Chances]) -> list[Chances]:
        """The chances that at least `low` work, then that each further one does, given the last.

        Taken as independent events, the first j of these all occur exactly as often as `low + j - 1`
        members work. So a diagram needs only them, however many members there are.
        """
        counts = _counts(*self._events(slots))
        if self._counts_working:
            shares = [sum(counts[: self.low]), *counts[self.low :]]
        else:
            fewest = len(self.members) - self.high + 1
            shares = [*reversed(counts[fewest:]), sum(counts[:fewest])]
        tails = list(accumulate(reversed(shares)))[::-1]
        rungs = []
        for share, tail, above in zip(shares, tails, tails[1:]):
            never = tail == 0
            rungs.append((above / (tail + never), (share + never) / (tail + never)))
        return rungs

    def birnbaum(self, slots: Sequence[Chances], gains: Sequence[float]) -> list[float]:
        """Gives each member's Birnbaum importance, from the gain of each rung over the one before."""
        events, cap = self._events(slots)
        ordered = gains if self._counts_working else gains[::-1]
        return _without_each(events, [*[0.0] * (cap - len(gains)), *ordered, 0.0])

    def rest_of_cut(self, slots: Sequence[Chances]) -> list[float]:
        """For each member of a single rung, the chance that enough others are down to complete a cut."""
        events, cap = self._events(slots)
        weights = [*[1.0] * cap, 0.0] if self._counts_working else [*[0.0] * (cap - 1), 1.0, 1.0]
        return _without_each(events, weights)

    @property
    def _counts_working(self) -> bool:
        return self.high <= len(self.members) - self.low

    def _events(self, slots: Sequence[Chances]) -> tuple[list[Chances], int]:
        """The members working or the members failing, whichever needs the shorter count, and its length."""
        if self._counts_working:
            return [slots[member] for member in self.members], self.high
        return [slots[member][::-1] for member in self.members], len(self.members) - self.low + 1


def _counts(events: Sequence[Chances], cap: int) -> list[Any]:
    """The probabilities that 0, 1, ... events occur. The last entry is for `cap` or more."""
    if len(events) * cap > _PLAIN_PYTHON_STEPS:
        rows: Floats = np.moveaxis(np.array(events)[:, ::-1], 1, -1)
        while len(rows) > 1:
            rows = _join_pairs(_even(rows), cap)
        return list(rows[0].T if rows.ndim == 3 else rows[0].tolist())
    counts = [1.0] + [0.0] * cap
    for event in events:
        counts = _with(counts, *event)
    return counts


def _with(counts: list[Any], occurs: Any, stays_away: Any) -> list[Any]:
    grown = [counts[0] * stays_away]
    for count in range(1, len(counts) - 1):
        grown.append(counts[count] * stays_away + counts[count - 1] * occurs)
    grown.append(counts[-1] + counts[-2] * occurs)
    return grown


def _without_each(events: Sequence[Chances], weights: list[float]) -> list[float]:
    """For each event, the mean of `weights[how many of the others occur]`; the last is for 'or more'."""
    cap = len(weights) - 1
    if len(events) * cap > _PLAIN_PYTHON_STEPS:
        return _without_each_by_halves(np.array(events)[:, ::-1], np.array(weights))[: len(events)]
    before = [[1.0] + [0.0] * cap]
    for event in events[:-1]:
        before.append(_with(before[-1], *event))
    means = []
    for counts, (occurs, stays_away) in zip(reversed(before), reversed(events)):
        means.append(sum([count * weight for count, weight in zip(counts, weights)]))
        weights = [*[a * stays_away + b * occurs for a, b in pairwise(weights)], weights[-1]]
    return means[::-1]


def _without_each_by_halves(rows: Floats, weights: Floats) -> list[float]:
    """Joins distributions up a binary tree, then hands the weights down it, each half past its sibling."""
    tree = []
    while len(rows) > 1:
        tree.append(_even(rows))
        rows = _join_pairs(tree[-1], len(weights) - 1)
    handed = weights[None, :]
    for rows in reversed(tree):
        width = rows.shape[1]
        siblings = rows.reshape(-1, 2, width)[:, ::-1]
        padded = handed[: len(siblings), np.minimum(np.arange(2 * width - 1), handed.shape[1] - 1)]
        windows = np.lib.stride_tricks.sliding_window_view(padded, width, axis=1)
        handed = np.einsum("pij,psj->psi", windows, siblings).reshape(-1, width)
    return list(handed[:, 0].tolist())


def _even(rows: Floats) -> Floats:
    if len(rows) % 2 == 0:
        return rows
    nothing = np.zeros_like(rows[:1])
    nothing[..., 0] = 1
    return np.concatenate([rows, nothing])


def _join_pairs(rows: Floats, cap: int) -> Floats:
    """Convolves distributions two by two. An FFT would be quicker, but would drown the tails in rounding."""
    width = rows.shape[-1]
    left, right = rows[::2].reshape(-1, width), rows[1::2].reshape(-1, width)
    if width > _NARROW:
        joined = np.array([np.convolve(one, other) for one, other in zip(left, right)])
    else:
        left, right = left.T.copy(), right.T.copy()
        joined = np.zeros((2 * width - 1, left.shape[1]))
        for count in range(width):
            joined[count : count + width] += left[count] * right
        joined = joined.T
    if joined.shape[1] > cap:
        joined[:, cap] = joined[:, cap:].sum(axis=1)
    return joined[:, : cap + 1].reshape(len(rows) // 2, *rows.shape[1:-1], -1)
