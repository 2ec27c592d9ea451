"""One component's imported events: those that hold in the log, and those that each import brought."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby

from reliamon.core.history.records import HiddenEvent, ImportContent, ImportShare, State, TimeRange

Statement = tuple[int, str | None]
"""A state and its reason."""
Statements = dict[int, Statement]
"""For each instant, the last statement that was made about it."""


def within(times: Sequence[int], ranges: Iterable[TimeRange]) -> Iterator[int]:
    """The instants of a sorted list that lie in the ranges."""
    for first, last in ranges:
        yield from times[bisect_left(times, first) : bisect_right(times, last)]


def ranges_where(times: Iterable[int], chosen: Callable[[int], bool]) -> tuple[TimeRange, ...]:
    """The fewest ranges that hold the chosen ones of some sorted instants, and none of the others."""
    stretches = (list(stretch) for is_chosen, stretch in groupby(times, chosen) if is_chosen)
    return tuple(TimeRange(stretch[0], stretch[-1]) for stretch in stretches)


def share_of(component: str, said: Statements, logged: Statements) -> ImportShare:
    """What to keep, so that `recover` can find an import's own events again among those in the log."""
    ranges = ranges_where(sorted(logged), lambda time: said.get(time) == logged[time])
    hidden = [
        HiddenEvent(time, State(word[0]), word[1]) for time, word in said.items() if logged.get(time) != word
    ]
    return ImportShare(component, ranges, tuple(hidden))


def recover(content: ImportContent, share: ImportShare | None, logged: Statements) -> Statements:
    """An import's own events, given those that held just after it was logged."""
    ranges = share.ranges if share else [TimeRange(content.first, content.last)]
    said = {time: logged[time] for time in within(sorted(logged), ranges)}
    if share:
        said.update((time, (int(state), reason)) for time, state, reason in share.hidden)
    return said


def changes(logged: Statements, wanted: Statements) -> Statements:
    """The events to add so that the log means `wanted`.

    Nothing leaves the log, so an unwanted event is overruled by one at its own instant, which repeats the
    state that is wanted there (docs/accounting.md, rule 2).
    """
    found = dict(wanted.items() - logged.items())
    if unwanted := logged.keys() - wanted.keys():
        times = sorted(wanted)
        for time in unwanted:
            if index := bisect_left(times, time):
                repeated = (wanted[times[index - 1]][0], None)
                if logged[time] != repeated:
                    found[time] = repeated
    return found
