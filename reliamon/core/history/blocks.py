"""The states of a structure, from those of its members at each instant (docs/accounting.md, rule 9)."""

from collections.abc import Callable, Collection, Sequence
from functools import cache, partial
from itertools import chain, combinations, groupby, pairwise
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliamon.core.history.changes import (
    FEW,
    ChangeColumns,
    ChangeList,
    Changes,
    as_columns,
    count_until,
    extend,
    has_state,
    joined,
)
from reliamon.core.history.codes import ABSENT, DOWN, MAINTENANCE, SHORT, STATE, UNCOUNTED, UNKNOWN, UP
from reliamon.core.history.spans import Span, intersect, merge
from reliamon.core.units import NEVER

StateRule = Callable[[Sequence[int]], int]
"""A structure's state, from those of its members."""
_Count = int | NDArray[np.int64]
_MOST_TRIED = 10
_BY_SHORTFALLS = (UP, UNKNOWN, DOWN, MAINTENANCE, SHORT, ABSENT)
"""A block is up, unless too few members are known to work, may work, are out of maintenance or exist, or none
exists. `settle` says what the last two mean."""


def as_member(changes: Changes, since: int) -> Changes:
    """The changes of a component that joins at `since`, as a block sees them."""
    first = changes[0][0]
    if since <= first:
        return changes
    before = count_until(changes, since)
    time, code = changes[before - 1]
    joining: ChangeList = [(first, ABSENT)]
    extend(joining, since, code if time == since else code & STATE)
    return joined(joining, changes[before:])


def combine(members: Sequence[Changes], needed: Callable[[int], int], since: int, now: int) -> Changes:
    """The changes from `since` to `now` of a block that needs `needed(members present)` to work."""
    if sum(map(len, members)) - len(members) > FEW:
        return _combine_arrays(members, needed, since, now)
    return follow(members, partial(block_state, needed=needed), since, now)


def settle(changes: Changes, *, down_from: int = NEVER, may_be_absent: bool = False) -> Changes:
    """What `combine` gave, with a state for the time in which the block has too few members.

    It is then down from `down_from` on, and unknown before. With `may_be_absent`, it does not exist while
    it has no member at all, unless it is down.
    """
    if not has_state(changes, (SHORT, ABSENT)):
        return changes
    settled: ChangeList = []
    for (time, code), (end, _) in pairwise(chain(changes, [(NEVER, 0)])):
        state, flags = code & STATE, code & ~STATE
        if state not in (SHORT, ABSENT):
            extend(settled, time, code)
        elif time >= down_from:
            extend(settled, time, DOWN | flags)
        else:
            extend(settled, time, code if may_be_absent and state == ABSENT else UNKNOWN | flags)
            if down_from < end:
                extend(settled, down_from, DOWN)
    return settled


def block_state(states: Sequence[int], needed: Callable[[int], int]) -> int:
    """The state of a block whose members are in these states."""
    present = len(states) - states.count(ABSENT)
    counts = states.count(MAINTENANCE), states.count(DOWN), states.count(UNKNOWN)
    return _BY_SHORTFALLS[_shortfalls(needed(present), present, *counts)]


def _shortfalls(need: _Count, present: _Count, maintenance: _Count, down: _Count, unknown: _Count) -> Any:
    """How many of four ever stricter counts of members fall short of its need. No member adds one."""
    available = present - maintenance
    may_work = available - down
    return sum(count < need for count in (present, available, may_work, may_work - unknown)) + (present == 0)


def _combine_arrays(
    members: Sequence[Changes], needed: Callable[[int], int], since: int, now: int
) -> Changes:
    """Sorts all members' changes by time, and keeps running counts of the members in each state."""
    short = [each for each in members if type(each) is list]
    long = [each for each in members if type(each) is not list]
    sizes = np.array([len(each) for each in short + long])
    every = as_columns(joined(list(chain.from_iterable(short)), *long))
    times, codes, firsts = every.times, every.codes, np.cumsum(sizes) - sizes
    states, earlier = codes & STATE, times < since
    earlier[firsts] = True
    at_start = states[firsts + np.add.reduceat(earlier, firsts) - 1]
    steps = np.flatnonzero(~earlier & (times <= now))
    steps = steps[np.argsort(times[steps], kind="stable")]
    old, new = states[steps - 1], states[steps]
    instants = np.append(since - 1, times[steps])
    settled = np.flatnonzero(np.append(np.diff(instants) > 0, True))  # the last step of each instant

    def running_total(first: int, differences: NDArray[Any]) -> NDArray[np.int64]:
        return np.cumsum(np.append(first, differences))[settled]

    absent, maintenance, down, unknown = (
        running_total(int((at_start == state).sum()), (new == state).view(np.int8) - (old == state))
        for state in (ABSENT, MAINTENANCE, DOWN, UNKNOWN)
    )
    present = len(members) - absent
    fewest = int(present.min())
    need = np.array([needed(count) for count in range(fewest, present.max() + 1)])[present - fewest]
    block = np.array(_BY_SHORTFALLS)[_shortfalls(need, present, maintenance, down, unknown)]
    counted = running_total(0, (old != UNKNOWN) & (new != UNKNOWN) & (codes[steps] & UNCOUNTED == 0))
    flags = np.where(np.diff(counted, prepend=-1) > 0, 0, UNCOUNTED)
    changed = np.flatnonzero(np.diff(block, prepend=-1))
    return ChangeColumns(instants[settled[changed]], (block | flags)[changed].astype(np.uint8))


def follow(members: Sequence[Changes], rule: StateRule, since: int, now: int) -> Changes:
    """The changes from `since` to `now` of any structure, by asking its rule at each change of a member.

    A change is no failure or repair of the structure if it is none of any member. Members that move into or
    out of unknown cannot be what fails or repairs it, and so have no say in that.
    """
    states, steps = bytearray(), []
    for index, changes in enumerate(members):
        states.append(changes[0][1] & STATE)
        for time, code in changes[1:]:
            if time < since:
                states[index] = code & STATE
            elif time <= now:
                steps.append((time, index, code))
    result = [(since - 1, rule(bytes(states)))]
    for time, together in groupby(sorted(steps), key=itemgetter(0)):
        mark = UNCOUNTED
        for _, index, code in together:
            if UNKNOWN not in (states[index], code & STATE):
                mark &= code
            states[index] = code & STATE
        extend(result, time, rule(bytes(states)) | mark)
    return result


def culprits(
    members: Sequence[Changes], rule: StateRule, spans: Sequence[Span], out: Collection[int]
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
                if not any(known <= cut for known in cuts) and rule(case) == DOWN:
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
