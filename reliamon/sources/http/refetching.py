"""The spans that a query's polls left in doubt, and when to fetch each of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from reliamon.core.history.spans import Span
from reliamon.core.units import HOUR, MINUTE
from reliamon.sources.http.prometheus_ranges import SETTLED

MAX_SPANS = 50
"""With more, the two that lie closest are fetched as one."""
CHECKS = SETTLED + SETTLED // 4, 10 * MINUTE
"""How long after its end a span is fetched once more, for the samples that reached the server late."""
LONGEST_CHECK = 2 * HOUR
"""Of a longer span only the end is checked. Prometheus keeps no more than this for a remote server."""
LONGEST_WAIT = 10 * MINUTE


@dataclass(eq=False)
class MissedSpan:
    start: int
    end: int
    due: int = 0
    """It is not fetched before this instant."""


class MissedSpans:
    """The queue of spans to fetch. It is part of a poll's position, and so outlasts a restart."""

    def __init__(self, stored: Iterable[Sequence[int]]) -> None:
        self._spans = [MissedSpan(start, end) for start, end in stored]
        self._growing: tuple[str, MissedSpan] | None = None

    def stored(self) -> list[Span] | None:
        return [(each.start, each.end) for each in self._spans] or None

    def add(self, start: int, end: int) -> MissedSpan:
        if len(self._spans) >= MAX_SPANS:
            spans = sorted(self._spans, key=lambda each: each.start)
            first, second = min(pairwise(spans), key=lambda pair: pair[1].start - pair[0].end)
            self._spans = [each for each in spans if each not in (first, second)]
            self._spans.append(MissedSpan(first.start, max(first.end, second.end)))
        self._spans.append(MissedSpan(start, end))
        return self._spans[-1]

    def grow(self, cause: str, start: int, end: int) -> None:
        """Adds to the latest span while its cause lasts. A span is not fetched while it grows."""
        if self._growing and self._growing[0] == cause:
            self._growing[1].end = end
        else:
            self._growing = cause, self.add(start, end)

    def close(self) -> None:
        self._growing = None

    def due(self, now: int) -> MissedSpan | None:
        growing = self._growing and self._growing[1]
        waiting = (each for each in self._spans if each is not growing and each.due <= now)
        return min(waiting, key=lambda each: (each.due, each.start), default=None)

    def fetched(self, span: MissedSpan, now: int) -> None:
        """All of it came, in whole answers."""
        if later := [span.end + wait for wait in CHECKS if span.end + wait > now]:
            span.start, span.due = max(span.start, span.end - LONGEST_CHECK), later[0]
        elif span in self._spans:
            self._spans.remove(span)

    def failed(self, span: MissedSpan, now: int) -> None:
        """The longer ago it ended, the longer it waits."""
        span.due = now + min(max(now - span.end, 0) // 2, LONGEST_WAIT)
