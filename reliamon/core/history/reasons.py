"""Why a component was out. Few events give a reason, so they are kept apart from the rest."""

import sys
from array import array
from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterator, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

from reliamon.core.history.records import Correction
from reliamon.core.history.spans import Span, clip, merge, outside
from reliamon.core.units import NEVER

OUTSIDE_SHIFTS = "outside shifts"
"""The reason that a list of shifts gives to the unknown time around them. Stores hold these very words."""


class Reasoned(NamedTuple):
    """A span of time, and the reason that holds in it."""

    start: int
    end: int
    reason: str


class Reasons:
    """The reasons that one component gave, by the times of their events."""

    __slots__ = ("texts", "times")

    def __init__(self) -> None:
        self.times = array("q")
        self.texts: list[str] = []

    def put(self, time: int, reason: str | None) -> None:
        """Replaces whatever was given for this time."""
        start = end = bisect_left(self.times, time)
        end += end < len(self.times) and self.times[end] == time
        self.times[start:end] = array("q", [time] if reason else [])
        self.texts[start:end] = [sys.intern(reason)] if reason else []

    def at(self, time: int) -> str | None:
        index = bisect_left(self.times, time)
        return self.texts[index] if index < len(self.times) and self.times[index] == time else None

    def first_given(self, reason: str) -> int:
        """When this reason was first given, or `NEVER`."""
        return self.times[self.texts.index(reason)] if reason in self.texts else NEVER

    def clear(self, start: int, last: int) -> None:
        part = slice(bisect_left(self.times, start), bisect_right(self.times, last))
        del self.times[part], self.texts[part]

    def around(self, since: int, until: int) -> Iterator[tuple[int, str]]:
        """From the last one given by `since` to the first one given after `until`."""
        part = slice(max(0, bisect_right(self.times, since) - 1), bisect_right(self.times, until) + 1)
        return zip(self.times[part], self.texts[part])


PackedReasons = tuple[bytes, tuple[str, ...]]
"""The starts and ends of some `Reasoned` spans as packed integers, and their reasons."""


def pack_reasons(spans: Sequence[Reasoned]) -> PackedReasons:
    edges = array("q", [edge for start, end, _ in spans for edge in (start, end)])
    return edges.tobytes(), tuple(each.reason for each in spans)


def unpack_reasons(packed: PackedReasons) -> list[Reasoned]:
    edges = array("q", packed[0])
    return list(map(Reasoned, edges[::2], edges[1::2], packed[1]))


def clip_reasons(spans: Sequence[Reasoned], start: int, end: int) -> list[Reasoned]:
    clipped = (Reasoned(max(each.start, start), min(each.end, end), each.reason) for each in spans)
    return [each for each in clipped if each.start < each.end]


def with_corrections(reported: list[Reasoned], corrections: Sequence[Correction]) -> list[Reasoned]:
    """Inside a correction, its reason stands in place of the device's."""
    if not corrections:
        return reported
    given = [Reasoned(*span, each.reason) for span, each in standing_parts(tuple(corrections))]
    return laid_over(reported, given, merge(each[:2] for each in given))


def laid_over(below: Sequence[Reasoned], above: Sequence[Reasoned], during: Sequence[Span]) -> list[Reasoned]:
    """The reasons of `above` during some spans, and those of `below` at other times."""
    kept = [Reasoned(*part, reason) for start, end, reason in below for part in outside(during, start, end)]
    laid = [Reasoned(*part, reason) for start, end, reason in above for part in clip(during, start, end)]
    return sorted(kept + laid)


@lru_cache(maxsize=64)  # many components have the same corrections
def standing_parts(corrections: tuple[Correction, ...]) -> list[tuple[Span, Correction]]:
    """The parts of each correction that no later one covers, in order of time."""
    parts: list[tuple[Span, Correction]] = []
    covered: list[Span] = []
    for correction in reversed(corrections):
        for span in outside(covered, correction.start, correction.end):
            parts.append((span, correction))
            insort(covered, span)
    return sorted(parts, key=itemgetter(0))
