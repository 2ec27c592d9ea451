"""Sets of time intervals in many simulated futures at once, and their combination by a structure.

The runs lie end to end on one axis, so that a gate costs one sort, however many runs there are.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.history.spans import Span
from reliamon.core.model.parts import Connection, Gate, Negation, Part
from reliamon.core.outlook.forecast.past import Mask, Times


class Stretches(NamedTuple):
    """A set of time intervals, which are sorted and do not overlap."""

    starts: Times
    ends: Times

    @property
    def size(self) -> int:
        return len(self.starts)

    def where(self, chosen: Mask) -> "Stretches":
        return Stretches(self.starts[chosen], self.ends[chosen])


NOTHING = Stretches(np.zeros(0, np.int64), np.zeros(0, np.int64))


class ForecastRuns(NamedTuple):
    number: int
    length: int
    """The length of each run, in microseconds from now."""

    @property
    def stride(self) -> int:
        return self.length + 1

    def place(self, run: Times, starts: Floats | Times, ends: Floats | Times) -> Stretches:
        """Puts intervals on the common axis, each cut to the length of its run."""
        first, last = (np.minimum(each, self.length).astype(np.int64) for each in (starts, ends))
        return Stretches(first + run * self.stride, last + run * self.stride).where(first < last)

    def until(self, ends: Floats) -> Stretches:
        """Gives each run one interval, from now to its own end."""
        return self.place(np.arange(self.number), np.zeros(self.number), ends)

    def each(self, spans: Sequence[Span]) -> Stretches:
        """Gives every run the same spans."""
        starts, ends = np.tile(np.array(spans, np.int64).reshape(-1, 2).T, self.number)
        return self.place(np.repeat(np.arange(self.number), len(spans)), starts, ends)

    def always(self) -> Stretches:
        return self.each([(0, self.length)])


def at_least(count: int, sets: Sequence[Stretches]) -> Stretches:
    """The time that at least `count` of the sets cover."""
    sets = [each for each in sets if each.size]
    if len(sets) < count:
        return NOTHING
    if len(sets) == 1:
        return sets[0]
    edges = np.concatenate([edge for each in sets for edge in (each.starts * 2, each.ends * 2 + 1)])
    edges.sort()
    covered = np.cumsum(1 - 2 * (edges & 1)) >= count
    flips = edges[np.flatnonzero(np.diff(covered, prepend=False))] >> 1
    return Stretches(flips[::2], flips[1::2]).where(flips[::2] < flips[1::2])


def union(*sets: Stretches) -> Stretches:
    return at_least(1, sets)


def without(whole: Stretches, removed: Stretches) -> Stretches:
    if not whole.size or not removed.size:
        return whole
    end = max(whole.ends[-1], removed.ends[-1])
    return at_least(2, [whole, Stretches(np.append(0, removed.ends), np.append(removed.starts, end))])


def outages(
    parts: Sequence[Part], out: Mapping[str, Stretches], runs: ForecastRuns, *, chains: Stretches
) -> Stretches:
    """Finds when a structure is out, from when its components and its `chains` are out."""
    found: list[Stretches] = []
    for part in parts:
        match part:
            case str():
                found.append(out[part])
            case Gate(need, members):
                found.append(at_least(len(members) - need + 1, [found[each] for each in members]))
            case Negation(member):
                found.append(without(runs.always(), found[member]))
            case Connection():
                found.append(_cut(part, found))
            case _:
                found.append(chains)
    return found[-1]


def _cut(network: Connection, out: Sequence[Stretches]) -> Stretches:
    """Finds when no route leads through a network.

    It spreads from the source in all the intervals between changes at once, with one bit for each interval.
    """
    members = {member: out[member] for arc in network.arcs for member in arc.needs}
    edges = np.sort(np.concatenate([edge for each in members.values() for edge in each]))
    if not len(edges):
        return NOTHING
    edges = edges[np.diff(edges, prepend=-1) > 0]
    works = {}
    for member, each in members.items():
        flips = np.searchsorted(edges, np.column_stack(each).ravel())
        bits = np.repeat(np.arange(len(flips) + 1) % 2 == 0, np.diff(flips, prepend=0, append=len(edges)))
        works[member] = int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")
    reached, spreading = {0: (1 << len(edges)) - 1}, True
    while spreading:
        spreading = False
        for tail, head, needs in network.arcs:
            carried = reached.get(tail, 0)
            for member in needs:
                carried &= works[member]
            if carried & ~reached.get(head, 0):
                reached[head], spreading = reached.get(head, 0) | carried, True
    packed = np.frombuffer(reached.get(1, 0).to_bytes(len(edges) // 8 + 1, "little"), np.uint8)
    cut = np.unpackbits(packed, count=len(edges), bitorder="little") == 0
    flips = edges[np.flatnonzero(np.diff(cut, prepend=False))]
    return Stretches(flips[::2], flips[1::2])
