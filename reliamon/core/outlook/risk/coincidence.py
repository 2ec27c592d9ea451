"""Finds components that fail together beyond chance, and the common causes that would account for it."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.model.limits import Deadline
from reliamon.core.outlook.risk.past import Outages

FALSE_ALARMS = 0.01
"""The chance of a false finding among independent components. Each of the two tests has half of it."""
WINDOW = 300.0
"""Failures this many seconds apart count as simultaneous."""
_OCCASIONS = 200
"""Coincidences within this fraction of the history are one occasion, so that flapping proves nothing."""
_MAX_CLUSTERED = 200
_WORTH_A_GROUP = 0.15
"""The share of its members' joint downtime that a group must add to the wider groups around it."""
_TASK = "looking for components that fail together"


class CommonCauseProposal(NamedTuple):
    components: tuple[str, ...]
    beta: float


def fail_together(
    members: Mapping[str, Outages], seconds: float, deadline: Deadline
) -> list[tuple[str, ...]]:
    """Finds the sets of components that fail together, the largest first.

    Only the starts of outages are tested, never their lengths.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    names = sorted(name for name, each in members.items() if len(each.failures))
    if len(names) < 2:
        return []
    links = set(_linked([members[name].failures for name in names], seconds, deadline))
    if not links:
        return []
    graph = coo_array(([1] * len(links), tuple(zip(*links))), shape=(len(names), len(names)))
    sets = defaultdict(list)
    for name, label in zip(names, connected_components(graph, directed=False)[1]):
        sets[label].append(name)
    return sorted(
        (tuple(each) for each in sets.values() if len(each) > 1), key=lambda each: (-len(each), each)
    )


def _linked(failures: Sequence[Floats], seconds: float, deadline: Deadline) -> Iterator[tuple[int, int]]:
    """Yields pairs of components that fail together, by two tests.

    One finds crowds too large to fail at once by chance, and the other pairs that do so too often. Both are
    Poisson tails, with a Bonferroni correction for every failure and every pair that was looked at.
    """
    from scipy.special import gammainc  # gammainc(k, mean) is the chance of k or more

    counts = np.array([len(each) for each in failures])
    times = np.concatenate(failures)
    order = np.argsort(times, kind="stable")
    times, owners = times[order], np.repeat(np.arange(len(counts)), counts)[order].tolist()
    ends = np.searchsorted(times, times + WINDOW, side="right").tolist()
    tails = gammainc(np.arange(1, len(counts) + 1), len(times) * WINDOW / seconds)
    crowd = max(3, 2 + int((tails * len(times) > FALSE_ALARMS / 2).sum()))
    occasions: dict[tuple[int, int], list[float]] = defaultdict(list)
    near: Counter[int] = Counter()  # the failures from `at` to `end`, by their owner
    entered = crowded_until = 0
    apart = max(2 * WINDOW, seconds / _OCCASIONS)
    may_recur = times[-1] - times[0] > apart
    for at, (time, owner, end) in enumerate(zip(times.tolist(), owners, ends)):
        deadline.check(_TASK)
        near.update(owners[entered:end])
        entered = end
        if len(near) >= crowd or end <= crowded_until:
            # Those before `crowded_until` are linked already, and to this one.
            yield from ((owner, other) for other in owners[max(at, crowded_until) : end])
            crowded_until = end
        elif may_recur:
            for other in near.keys() - {owner}:
                seen = occasions[min(owner, other), max(owner, other)]
                if not seen or time - seen[-1] > apart:
                    seen.append(time)
        near[owner] -= 1
        if not near[owner]:
            del near[owner]
    level = FALSE_ALARMS / len(counts) / (len(counts) - 1)
    for pair, seen in occasions.items():
        if len(seen) > 1 and gammainc(len(seen), counts[list(pair)].prod() * 2 * WINDOW / seconds) < level:
            yield pair


def offers(
    names: Sequence[str], members: Mapping[str, Outages], deadline: Deadline
) -> list[CommonCauseProposal]:
    """Proposes nested common-cause groups for one set of components, the widest first.

    Each group's beta comes from the time in which all its members were down together.
    """
    names = sorted(names, key=lambda name: -members[name].seconds)[:_MAX_CLUSTERED]
    edges = np.unique(np.concatenate([side for name in names for side in members[name][:2]]))
    lengths = np.diff(edges)
    down: dict[tuple[str, ...], np.ndarray] = {
        (name,): members[name].starts.searchsorted(edges[:-1], "right")
        > members[name].ends.searchsorted(edges[:-1], "right")
        for name in names
    }
    joint = {(one, other): lengths[down[one] & down[other]].sum() for one, other in combinations(down, 2)}
    merges = []
    while joint and joint[best := max(joint, key=joint.__getitem__)] > 0:
        deadline.check(_TASK)
        group, both = tuple(sorted(best[0] + best[1])), down.pop(best[0]) & down.pop(best[1])
        merges.append((group, float(joint[best])))
        joint = {pair: time for pair, time in joint.items() if time and pair[0] in down and pair[1] in down}
        joint |= {(group, other): lengths[both & each].sum() for other, each in down.items()}
        down[group] = both
    found, taken = [], dict.fromkeys(names, 0.0)
    for group, time in reversed(merges):
        own = time - taken[group[0]]
        if own > _WORTH_A_GROUP * time:
            beta = own / min(members[name].seconds - taken[name] for name in group)
            found.append(CommonCauseProposal(group, min(0.99, max(0.01, round(beta, 2)))))
            taken |= dict.fromkeys(group, time)
    return found
