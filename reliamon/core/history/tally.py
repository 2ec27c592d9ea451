"""A timeline's totals in a window: durations, ratios and failures (docs/accounting.md, rules 3-5, 24-26)."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliamon.core.history.codes import (
    AFTER_DOWN,
    AFTER_WORK,
    CLOSED,
    DOWN,
    EXCUSED,
    LIFE_EDGE,
    MAINTENANCE,
    NEW_FAILURE,
    RETIRED,
    SHORT_STOP,
    STANDBY,
    STATE,
    UNCOUNTED,
    UNDECIDED,
    UNKNOWN,
    UP,
    WORKING,
)
from reliamon.core.history.spans import Span
from reliamon.core.history.timeline import Timeline

_CODES = 256
_FEW_CHANGES, _FEW_WINDOWS = 32, 16
"""Up to these, a loop adds up durations sooner than numpy does."""
GOOD_COVERAGE = Fraction(99, 100)
"""Under this coverage, a view for people gives the coverage beside a figure, with who was silent."""


def _when_open(code: int) -> int:
    if code & SHORT_STOP:
        return UP
    if code & STATE == CLOSED:
        return DOWN if code & AFTER_DOWN else UP if code & AFTER_WORK else UNKNOWN
    return code


WHEN_OPEN = np.array([_when_open(code) for code in range(_CODES)], np.uint8)
"""For failures and repairs, closed time stands for the state before it, and a short stop for up."""


def _steps(source: Sequence[int], target: Sequence[int]) -> NDArray[np.bool_]:
    """A table, by the old code and the new, of the changes that count as going from `source` to `target`."""
    codes = np.arange(_CODES)
    counted = np.isin(codes & STATE, target) & (codes & (UNCOUNTED | LIFE_EDGE | SHORT_STOP) == 0)
    from_any_state = codes & (STATE | NEW_FAILURE) == DOWN | NEW_FAILURE
    steps: NDArray[np.bool_] = (np.isin(WHEN_OPEN & STATE, source)[:, None] | from_any_state) & counted
    return steps.ravel()


_FAILURES, _REPAIRS = _steps(WORKING, [DOWN]), _steps([DOWN], WORKING)


def is_short_stop(codes: NDArray[np.uint8]) -> NDArray[np.bool_]:
    """Which codes are those of downtime in a short stop."""
    found: NDArray[np.bool_] = codes & (STATE | SHORT_STOP) == DOWN | SHORT_STOP
    return found


def _begins_short_stop(old: NDArray[np.uint8], new: NDArray[np.uint8]) -> NDArray[np.bool_]:
    found: NDArray[np.bool_] = is_short_stop(new) & (new & UNDECIDED == 0) & (old & SHORT_STOP == 0)
    return found


def is_failure(old: NDArray[np.uint8], new: NDArray[np.uint8]) -> NDArray[np.bool_]:
    """Which steps from an old code to a new one are failures (docs/accounting.md, rule 5)."""
    return _FAILURES.take(old.astype(np.intp) * _CODES + new)


def is_repair(old: NDArray[np.uint8], new: NDArray[np.uint8]) -> NDArray[np.bool_]:
    return _REPAIRS.take(old.astype(np.intp) * _CODES + new)


def share(part: int, whole: int) -> Fraction | None:
    """A ratio, or `None` where there is no data."""
    return Fraction(part, whole) if whole else None


def exceeds(part: int, ratio: Fraction, whole: int) -> bool:
    """Whether a part is over this ratio of a whole, in integers that cannot overflow. Arrays work too."""
    limit = np.multiply(whole, ratio.numerator, dtype=object)
    found: bool = np.multiply(part, ratio.denominator, dtype=object) > limit
    return found


class Durations(NamedTuple):
    """Microseconds in each state. Standby counts as up."""

    up: int
    down: int
    maintenance: int
    unknown: int
    retired: int = 0
    """The part of `unknown` in which a component was retired, or a system did not exist."""
    standby: int = 0
    """The part of `up` in which it was idle but ready."""
    closed: int = 0
    """The part of `maintenance` that lay outside the hours."""
    excused: int = 0
    """The part of `maintenance` that an SLA excuses. Only an SLA's own timeline has any."""
    in_short_stops: int = 0
    """The part of `down` that was spent in short stops."""

    @property
    def unheard(self) -> int:
        """The unknown time while it was in service."""
        return self.unknown - self.retired

    @property
    def in_maintenance(self) -> int:
        """The maintenance time that is neither closed nor excused."""
        return self.maintenance - self.closed - self.excused

    @property
    def total(self) -> int:
        return self.up + self.down + self.maintenance + self.unknown

    @property
    def unavailability(self) -> Fraction | None:
        return share(self.down, self.up + self.down)

    @property
    def expected(self) -> int:
        """The time of which something should be known: in service, and not closed."""
        return self.total - self.retired - self.closed

    @property
    def coverage(self) -> Fraction | None:
        return share(self.expected - self.unheard, self.expected)

    @property
    def poorly_covered(self) -> bool:
        return exceeds(self.unheard, 1 - GOOD_COVERAGE, self.expected)

    @property
    def never_seen_up(self) -> bool:
        """Whether a system's 0% may be owed to silence alone: a silent member hides only its time up."""
        return (self.up == 0) & self.poorly_covered


def _counts_in(code: int) -> Durations:
    """A microsecond with this code."""
    state = code & STATE
    return Durations(
        up=state in WORKING,
        down=state == DOWN,
        maintenance=state in (MAINTENANCE, CLOSED, EXCUSED),
        unknown=state in (UNKNOWN, RETIRED),
        retired=state == RETIRED,
        standby=state == STANDBY,
        closed=state == CLOSED,
        excused=state == EXCUSED,
        in_short_stops=state == DOWN and code & SHORT_STOP > 0,
    )


_COLUMNS = np.array([_counts_in(code) for code in range(_CODES)], np.int64)
_FIELDS = [np.flatnonzero(row).tolist() for row in _COLUMNS]
"""By code, the places of the fields of `Durations` that its time counts in."""


class UnknownCause(NamedTuple):
    """A component's share of a system's unknown time. Each instant is shared equally by its causes."""

    component: str | None
    """`None` for time that no member's silence explains, as when a block has too few members."""
    unknown: int


class Coverage(NamedTuple):
    """A system's time in a window, with its unknown time explained if it is poorly covered."""

    measured: Durations
    unknown_causes: tuple[UnknownCause, ...] = ()
    outside_shifts: int = 0


class Tally(NamedTuple):
    durations: Durations
    failures: int
    repairs: int
    short_stops: int = 0

    @property
    def mttf(self) -> Fraction | None:
        """The microseconds of time up per failure."""
        return share(self.durations.up, self.failures)

    @property
    def mttr(self) -> Fraction | None:
        """The microseconds of downtime per repair, without the short stops."""
        return share(self.durations.down - self.durations.in_short_stops, self.repairs)


def summed(parts: Iterable[Tally]) -> Tally:
    """The tally of several windows or components together."""
    times, *counts = zip(Tally(Durations(0, 0, 0, 0), 0, 0), *parts)
    return Tally(Durations(*map(sum, zip(*times))), *map(sum, counts))


def tally(timeline: Timeline, start: int, end: int, *, now: int) -> Tally:
    """Whatever part of the window lies after `now` is unknown."""
    return tallies(timeline, [(start, end)], now=now)[0]


def tallies(timeline: Timeline, windows: Sequence[Span], *, now: int) -> list[Tally]:
    """The tally of each of several windows, which are in order."""
    known = [(start, max(start, min(end, now))) for start, end in windows]
    times, codes = timeline.arrays(known[0][0], known[-1][1])
    steps = [each(codes[:-1], codes[1:]) for each in (is_failure, is_repair, _begins_short_stop)]
    so_far = np.zeros((len(codes), len(steps)), np.int64)
    np.cumsum(np.transpose(steps), axis=0, out=so_far[1:])
    at_edges = so_far[np.searchsorted(times[1:], known)]
    counted = (at_edges[:, 1] - at_edges[:, 0]).tolist()
    return [
        Tally(spent._replace(unknown=spent.unknown + end - until) if until < end else spent, *counts)
        for (_, end), (_, until), spent, counts in zip(windows, known, durations(timeline, known), counted)
    ]


def tally_each(timelines: Sequence[Timeline], start: int, end: int) -> list[Tally]:
    """The tallies of many timelines in one window, which ends by now. They are summed in one pass."""
    if not timelines:
        return []
    own_times, own_codes = zip(*[each.columns(start, end) for each in timelines])
    times = np.frombuffer(bytearray().join(own_times), np.int64)
    codes = np.frombuffer(b"".join(own_codes), np.uint8)
    after = np.cumsum(list(map(len, own_codes)))
    first = np.append(0, after[:-1])
    times[first] = start
    lengths = np.diff(times, append=end)
    lengths[after - 1] = end - times[after - 1]
    spent = [np.add.reduceat(lengths * column.take(codes), first).tolist() for column in _COLUMNS.T]
    counts = []
    for is_counted in (is_failure, is_repair, _begins_short_stop):
        steps = np.append(False, is_counted(codes[:-1], codes[1:]))
        steps[first] = False  # the step from the end of one timeline to the start of the next
        counts.append(np.add.reduceat(steps, first, dtype=np.int64).tolist())
    return list(map(Tally, map(Durations._make, zip(*spent)), *counts))


def durations(
    timeline: Timeline, windows: Sequence[Span], within: Sequence[Span] | None = None
) -> list[Durations]:
    """The time in each state for several windows at once, counting only time `within` if that is given."""
    if within is None and len(windows) <= _FEW_WINDOWS:
        starts, ends = zip(*windows)
        few_times, few_codes = timeline.columns(min(starts), max(ends))
        if len(few_codes) <= _FEW_CHANGES:
            return [_added_up(few_times, few_codes, start, end) for start, end in windows]
    edges = np.array(windows, np.int64)
    start = int(edges.min())
    times, codes = timeline.arrays(start, int(edges.max()))
    times[0] = start
    columns = _COLUMNS[codes]
    elapsed = elapsed_within(times, within)
    totals = np.zeros_like(columns)
    np.cumsum(columns[:-1] * np.diff(elapsed)[:, None], axis=0, out=totals[1:])
    last = np.searchsorted(times, edges, side="right") - 1
    at_edges = totals[last] + columns[last] * (elapsed_within(edges, within) - elapsed[last])[..., None]
    return [Durations(*row) for row in (at_edges[:, 1] - at_edges[:, 0]).tolist()]


def _added_up(times: Sequence[int], codes: Sequence[int], start: int, end: int) -> Durations:
    """The durations in one window. The first of the changes comes before it."""
    first, last = bisect_right(times, start, 1) - 1, bisect_right(times, end, 1) - 1
    if first == last:
        return _in_one_state(codes[first], end - start)
    spent = [0] * len(Durations._fields)
    for code, until in zip(codes[first : last + 1], [*times[first + 1 : last + 1], end]):
        for place in _FIELDS[code]:
            spent[place] += until - start
        start = until
    return Durations._make(spent)


@lru_cache(256)
def _in_one_state(code: int, length: int) -> Durations:
    """Most burn windows of most SLAs share a few of these."""
    return Durations._make(length * is_counted for is_counted in _counts_in(code))


def elapsed_within(times: NDArray[np.int64], spans: Sequence[Span] | None) -> NDArray[np.int64]:
    """The readings of a clock that runs only during `spans`, or always if there is no such limit."""
    if spans is None:
        return times
    starts, ends = np.array(spans or [(0, 0)], np.int64).T
    lengths = ends - starts
    index = np.maximum(np.searchsorted(starts, times, side="right") - 1, 0)
    elapsed: NDArray[np.int64] = np.minimum(np.maximum(times - starts[index], 0), lengths[index])
    elapsed += (np.cumsum(lengths) - lengths)[index]
    return elapsed
