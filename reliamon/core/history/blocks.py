"""Rule 9: the states of a structure, from the states of its members at each instant."""

from collections.abc import Callable, Collection, Sequence
from functools import cache, lru_cache
from itertools import combinations, groupby, pairwise
from operator import itemgetter

from reliamon.core.history.spans import Span, intersect, merge
from reliamon.core.history.timeline import (
    DOWN,
    MAINTENANCE,
    STANDBY,
    STATE,
    UNCOUNTED,
    UNKNOWN,
    UP,
    Changes,
    extend,
)
from reliamon.core.units import NEVER

ABSENT = UNKNOWN + 1
"""The state of a member before its `since` and after it has retired."""
Verdict = Callable[[Sequence[int]], int]
"""A structure's state, from those of its members."""
_MOST_TRIED = 10


def as_member(changes: Changes, since: int, retired: int) -> Changes:
    """A component's changes as a block sees them."""
    first = changes[0][0]
    if since <= first and retired == NEVER:
        return changes
    result = [(first, ABSENT)]
    if since < retired and first < retired:
        for time, code in changes:
            if time < retired:
                extend(result, max(time, since), code if time >= since else code & STATE)
        if retired < NEVER:
            extend(result, retired, ABSENT)
    return result


def combine(members: Sequence[Changes], needed: Callable[[int], int], since: int, now: int) -> Changes:
    """The changes from `since` to `now` of a block that needs `needed(members present)` to work."""
    counts = [0] * (ABSENT + 1)
    steps = []
    for changes in members:
        first = last = changes[0][1] & STATE
        for time, code in changes[1:]:
            if time < since:
                first = last = code & STATE
            elif time <= now:
                steps.append((time, last, code))
                last = code & STATE
        counts[first] += 1

    def verdict() -> int:
        present = len(members) - counts[ABSENT]
        need = needed(present)
        if present < need:
            return UNKNOWN
        if present - counts[MAINTENANCE] < need:
            return MAINTENANCE
        if present - counts[MAINTENANCE] - counts[DOWN] < need:
            return DOWN
        return UP if counts[UP] + counts[STANDBY] >= need else UNKNOWN

    result = [(since - 1, verdict())]
    for time, together in groupby(sorted(steps), key=itemgetter(0)):
        mark = UNCOUNTED  # a change is no failure of the block if it is none of any member
        for _, old, code in together:
            counts[old] -= 1
            counts[code & STATE] += 1
            if UNKNOWN not in (old, code & STATE):  # such a change cannot be what fails or repairs it
                mark &= code
        extend(result, time, verdict() | mark)
    return result


def follow(members: Sequence[Changes], verdict: Verdict, since: int, now: int) -> Changes:
    """As `combine`, for a structure whose `verdict` depends on which member is in which state."""
    states, steps = [], []
    for index, changes in enumerate(members):
        states.append(changes[0][1] & STATE)
        for time, code in changes[1:]:
            if time < since:
                states[index] = code & STATE
            elif time <= now:
                steps.append((time, index, code))
    judge = lru_cache(maxsize=4096)(verdict)  # outages are rare, so the same few states keep coming back
    result = [(since - 1, judge(bytes(states)))]
    for time, together in groupby(sorted(steps), key=itemgetter(0)):
        mark = UNCOUNTED
        for _, index, code in together:
            if UNKNOWN not in (states[index], code & STATE):
                mark &= code
            states[index] = code & STATE
        extend(result, time, judge(bytes(states)) | mark)
    return result


def culprits(
    members: Sequence[Changes], verdict: Verdict, spans: Sequence[Span], out: Collection[int]
) -> list[list[Span]]:
    """For each member, the part of `spans` in which it is one of a smallest set that takes the structure out.

    With too many out to try their combinations, all of them are named.
    """

    @cache
    def needed(states: bytes) -> set[int]:
        suspects = [index for index, state in enumerate(states) if state in out]
        # An unknown member may matter only because another is known to be out.
        kept = (ABSENT, DOWN, MAINTENANCE) if UNKNOWN in out else (ABSENT,)
        cuts: list[set[int]] = []
        for size in range(1, len(suspects) + 1 if len(suspects) <= _MOST_TRIED else 0):
            for cut in map(set, combinations(suspects, size)):
                case = [DOWN if at in cut else each if each in kept else UP for at, each in enumerate(states)]
                if not any(known <= cut for known in cuts) and verdict(case) == DOWN:
                    cuts.append(cut)
        return set().union(*cuts) or set(suspects)

    steps = sorted((time, index, code) for index, changes in enumerate(members) for time, code in changes)
    states = bytearray([UNKNOWN] * len(members))
    found: list[list[Span]] = [[] for _ in members]
    for (start, index, code), (end, _, _) in pairwise([*steps, (NEVER, 0, 0)]):
        states[index] = code & STATE
        if during := intersect([(start, end)], spans):
            for each in needed(bytes(states)):
                found[each] += during
    return [merge(each) for each in found]
