"""Sets of time, as sorted lists of half-open spans that neither overlap nor touch."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

Span = tuple[int, int]
Calendar = Callable[[int, int], list[Span]]
"""Gives the part of a set of time, which may be endless, that lies between a start and an end."""


@dataclass(frozen=True)
class FixedCalendar:
    spans: tuple[Span, ...]

    def __call__(self, start: int, end: int) -> list[Span]:
        return clip(self.spans, start, end)


@dataclass(frozen=True)
class CalendarUnion:
    parts: tuple[Calendar, ...]

    def __call__(self, start: int, end: int) -> list[Span]:
        return merge(span for part in self.parts for span in part(start, end))


def union_of(calendars: Iterable[Calendar | None]) -> Calendar | None:
    """The time of any of these calendars, or `None` if there are none."""
    parts = tuple(filter(None, calendars))
    return CalendarUnion(parts) if len(parts) > 1 else next(iter(parts), None)


def without_spans_from(calendar: Calendar | None, instant: int) -> Calendar | None:
    """A calendar without its fixed spans that start at or after an instant. It is the same until then."""
    if isinstance(calendar, CalendarUnion):
        return union_of(without_spans_from(part, instant) for part in calendar.parts)
    if isinstance(calendar, FixedCalendar):
        earlier = tuple(span for span in calendar.spans if span[0] < instant)
        return FixedCalendar(earlier) if earlier else None
    return calendar


def merge(spans: Iterable[Span]) -> list[Span]:
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], end))
        elif start < end:
            merged.append((start, end))
    return merged


def clip(spans: Sequence[Span], start: int, end: int) -> list[Span]:
    clipped = []
    for index in range(bisect_right(spans, start, key=lambda span: span[1]), len(spans)):
        low, high = max(spans[index][0], start), min(spans[index][1], end)
        if low >= high:
            break
        clipped.append((low, high))
    return clipped


def outside(spans: Sequence[Span], start: int, end: int) -> list[Span]:
    """What is left of [start, end) without `spans`."""
    edges = [start, *(edge for span in clip(spans, start, end) for edge in span), end]
    return [(low, high) for low, high in zip(edges[::2], edges[1::2]) if low < high]


def subtract(spans: Iterable[Span], removed: Sequence[Span]) -> list[Span]:
    return [rest for span in spans for rest in outside(removed, *span)]


def intersect(spans: Iterable[Span], others: Sequence[Span]) -> list[Span]:
    return [common for span in spans for common in clip(others, *span)]


def bridge(spans: Iterable[Span], apart: Sequence[Span]) -> list[Span]:
    """Joins each span to the next, unless some time of `apart` lies between them."""
    joined: list[Span] = []
    for start, end in spans:
        if joined:
            following = bisect_right(apart, joined[-1][1], key=lambda span: span[1])
            if following == len(apart) or apart[following][0] >= start:
                start = joined.pop()[0]
        joined.append((start, end))
    return joined


def length(spans: Iterable[Span]) -> int:
    return sum(end - start for start, end in spans)
