"""A sequence of changes, each a time and a code (see `codes`). The first gives the state that it starts in.

A few changes are a list of pairs, which is the quickest for a live update. Many are `ChangeColumns`, which
read like such a list, but pass from one step on arrays to the next without a Python object for each change.
"""

import struct
from array import array
from bisect import bisect_right
from collections.abc import Collection, Container, Iterator, Sequence
from itertools import chain
from operator import itemgetter
from typing import overload

import numpy as np
from numpy.typing import NDArray

from reliamon.core.history.codes import STATE
from reliamon.core.history.spans import Span, merge
from reliamon.core.units import NEVER

TimedCode = tuple[int, int]
ChangeList = list[TimedCode]
Changes = Sequence[TimedCode]
FEW = 40
"""For up to about this many changes or spans, a loop is quicker than setting up arrays."""
_time = itemgetter(0)


class ChangeColumns(Changes):
    def __init__(self, times: NDArray[np.int64], codes: NDArray[np.uint8]) -> None:
        self.times, self.codes = times, codes

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[TimedCode]:
        return zip(self.times.tolist(), self.codes.tolist())

    @overload
    def __getitem__(self, index: int) -> TimedCode: ...
    @overload
    def __getitem__(self, index: slice) -> Changes: ...
    def __getitem__(self, index: int | slice) -> TimedCode | Changes:
        if isinstance(index, slice):
            return ChangeColumns(self.times[index], self.codes[index])
        return self.times.item(index), self.codes.item(index)


def as_columns(changes: Changes) -> ChangeColumns:
    if type(changes) is ChangeColumns:
        return changes
    flat = np.fromiter(chain.from_iterable(changes), np.int64, 2 * len(changes))
    return ChangeColumns(flat[::2], flat[1::2].astype(np.uint8))


def as_arrays(changes: Changes) -> "tuple[array[int], array[int]]":
    """The times and the codes, as a timeline stores them."""
    if type(changes) is ChangeColumns:
        return array("q", changes.times.tobytes()), array("B", changes.codes.tobytes())
    # An array is made from bytes several times faster than from a list.
    times = struct.pack(f"{len(changes)}q", *[time for time, _ in changes])
    return array("q", times), array("B", bytes([code for _, code in changes]))


def joined(*parts: Changes) -> Changes:
    if ChangeColumns not in map(type, parts):
        return list(chain.from_iterable(parts))
    columns = [as_columns(each) for each in parts]
    return ChangeColumns(
        np.concatenate([each.times for each in columns]), np.concatenate([each.codes for each in columns])
    )


def count_until(changes: Changes, instant: int) -> int:
    """How many of the changes lie at or before an instant."""
    return bisect_right(changes, instant, key=_time)


def extend(changes: ChangeList, time: int, code: int) -> None:
    """Adds a change at the end. It replaces one at the same time, and a repeated state adds nothing."""
    if changes and changes[-1][0] == time:
        changes.pop()
    if not changes or (changes[-1][1] ^ code) & STATE:
        changes.append((time, code))


def has_state(changes: Changes, states: Collection[int]) -> bool:
    if type(changes) is ChangeColumns:
        return bool(np.isin(changes.codes & STATE, list(states)).any())
    return any(code & STATE in states for _, code in changes)


def spans_in(changes: Changes, states: Container[int]) -> list[Span]:
    ends = [*(time for time, _ in changes[1:]), NEVER]
    return merge((time, end) for (time, code), end in zip(changes, ends) if code & STATE in states)
