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
from reliamon.core.history.codes import (
    ABSENT,
    BEST_FIRST,
    CLOSED,
    DOWN,
    MAINTENANCE,
    STANDBY,
    STATE,
    UNCOUNTED,
    UNKNOWN,
    UP,
)
from reliamon.core.history.spans import Span, intersect, merge
from reliamon.core.units import NEVER

StateRule = Callable[[Sequence[int]], int]
"""A structure's state, from those of its members."""
_MOST_TRIED = 10
_WORST_FIRST = BEST_FIRST[:0:-1]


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


def combine(
    members: Sequence[Changes], needed: Callable[[int], int], since: int, now: int, too_few: int = UNKNOWN
) -> Changes:
    """The changes from `since` to `now` of a block that needs `needed(members present)` to work.

    It is absent while it has no member, and in the state `too_few` while it has fewer than it needs,
    unless they are all closed.
    """
    if sum(map(len, members)) - len(members) > FEW:
        return _combine_arrays(members, needed, since, now, too_few)
    return follow(members, partial(block_state, needed=needed, too_few=too_few), since, now)


def settle(changes: Changes, *, down_from: int = NEVER) -> Changes:
    """What `combine` gave, with the absent time as down from `down_from` on, and as unknown before."""
    if not has_state(changes, (ABSENT,)):
        return changes
    settled: ChangeList = []
    for (time, code), (end, _) in pairwise(chain(changes, [(NEVER, 0)])):
        state, flags = code & STATE, code & ~STATE
        if state != ABSENT:
            extend(settled, time, code)
        elif time >= down_from:
            extend(settled, time, DOWN | flags)
        else:
            extend(settled, time, UNKNOWN | flags)
            if down_from < end:
                extend(settled, down_from, DOWN)
    return settled


def block_state(states: Sequence[int], needed: Callable[[int], int], too_few: int = UNKNOWN) -> int:
    """The state of a block whose members are in these states."""
    left = len(states) - states.count(ABSENT)
    if not left:
        return ABSENT
    if left < (need := needed(left)):
        return CLOSED if states.count(CLOSED) == left else too_few
    for state in _WORST_FIRST:
        left -= states.count(state)
        if left < need:
            return state
    return UP


def _combine_arrays(
    members: Sequence[Changes], needed: Callable[[int], int], since: int, now: int, too_few: int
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

    def count(state: int) -> NDArray[np.int64]:
        return running_total(int((at_start == state).sum()), (new == state).view(np.int8) - (old == state))

    present = len(members) - count(ABSENT)
    fewest = int(present.min())
    need = np.array([needed(each) for each in range(fewest, present.max() + 1)])[present - fewest]
    block = np.where(present == 0, ABSENT, np.where(present < need, too_few, UP))
    spare, seen = present - need, np.bincount(states, minlength=STATE + 1)
    if seen[CLOSED]:
        block[(present > 0) & (count(CLOSED) == present)] = CLOSED
    for state in filter(seen.item, _WORST_FIRST):
        spare -= count(state)
        block[(spare < 0) & (block == UP)] = state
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
        # An unknown or idle member may matter only because another is known to be out.
        kept = (ABSENT, CLOSED, DOWN, MAINTENANCE) if {UNKNOWN, STANDBY} & {*out} else (ABSENT, CLOSED)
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
