"""Finds the repairs that bring a system back: the fewest that do, and of those the quickest.

Each member has a price for working and one for failing, and the cheapest way to make the structure work is
found module by module, in one pass over its compiled steps. A price is a whole number whose digits, from the
highest down, are the things to keep small. Its lowest bits say who was repaired, so the price is the answer.
"""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from reliamon.core.history.codes import DOWN, UNKNOWN
from reliamon.core.history.records import State
from reliamon.core.model.diagrams.counting import Count
from reliamon.core.model.diagrams.diagram import FAILED, WORKING, Diagram
from reliamon.core.model.diagrams.logic import Logic
from reliamon.core.model.diagrams.modules import NegationStep
from reliamon.core.model.limits import Deadline
from reliamon.core.outlook.risk.situation import Hindrances
from reliamon.core.outlook.risk.wiring import Wiring

Prices = tuple[int, int]
"""What it takes for a part to fail, and to work."""

_TASK = "choosing the repairs"
_NODES_BETWEEN_CHECKS = 10_000


class Restoration(NamedTuple):
    """Both lists are sorted by name."""

    repairs: tuple[str, ...] = ()
    also_awaited: tuple[str, ...] = ()
    """Members that are out by plan, as in maintenance, and that no repair can make up for."""


def restoration(
    wired: Wiring, states: Mapping[str, int], hindrances: Hindrances, deadline: Deadline
) -> Restoration:
    """Gives a smallest set of repairs that makes the system work, waiting for as little else as it can.

    Of those sets it takes the one that relies on the fewest unknown members, and then the quickest. Repairs
    go on side by side, so that is the one whose slowest repair is shortest. The sum of their times comes
    next, and then the members that have been down longest.
    """
    out = sorted(
        (name for name in wired.names if states[name] != UNKNOWN and not State(states[name]).works),
        key=lambda name: (hindrances.downtime(name).since, name),
    )
    down = [name for name in out if states[name] == DOWN]
    seconds = dict(zip(down, _whole_seconds([hindrances.downtime(name).repair_seconds for name in down])))
    # Each unit is more than all the lower digits can add up to.
    second = 1 << len(out)
    unknown = second * (sum(seconds.values()) + 1)
    repair = unknown * (len(wired.names) + 1)
    planned = repair * (len(out) + 1)
    never = planned * (len(out) + 1)
    to_fail = 0 if wired.logic.coherent else never  # only with a negation could a failure be of use
    unchanged = {name: (to_fail, unknown if states[name] == UNKNOWN else 0) for name in wired.names}

    @cache
    def price(slowest: int) -> int:
        prices = unchanged.copy()
        for bit, name in enumerate(out):
            if name not in seconds:
                own = planned
            else:
                own = repair + second * seconds[name] if seconds[name] <= slowest else never
            prices[name] = 0, own + (1 << bit)
        return _price_of_working(wired.logic, list(prices.values()), never, deadline)

    times = sorted(set(seconds.values()))
    if not times or (least := price(times[-1])) >= never:
        return Restoration()
    slowest = times[bisect_left(times, True, key=lambda time: price(time) // unknown == least // unknown)]
    chosen = sorted(name for bit, name in enumerate(out) if price(slowest) >> bit & 1)
    repairs = tuple(name for name in chosen if name in seconds)
    return Restoration(repairs, tuple(name for name in chosen if name not in seconds) if repairs else ())


def _whole_seconds(times: Sequence[float]) -> list[int]:
    """A repair of unknown length is taken to be slower than any other."""
    longest = max(filter(math.isfinite, times), default=0)
    return [round(min(time, longest + 1)) for time in times]


def _price_of_working(logic: Logic, inputs: Sequence[Prices], never: int, deadline: Deadline) -> int:
    """Modules share no member, so the prices of their parts add up. What cannot be costs `never` or more."""
    deadline.check(_TASK)
    prices = dict(zip(logic.inputs, inputs))
    for step in logic.steps:
        if isinstance(step, NegationStep):
            prices[step.output] = prices[step.member][::-1]
        elif isinstance(step, Count):
            fail, work = (sorted(each) for each in zip(*(prices[member] for member in step.members)))
            prices[step.output] = sum(fail[: len(fail) - step.low + 1]), sum(work[: step.low])
            for slot, price in enumerate(work[step.low : step.high], step.output + 1):
                prices[slot] = 0, price  # a further rung of a ladder, as in `Wiring`
        else:
            prices[step.output] = _shortest_paths(step, prices, never, deadline)
    return prices[logic.top][WORKING]


def _shortest_paths(diagram: Diagram, prices: Mapping[int, Prices], never: int, deadline: Deadline) -> Prices:
    """The cheapest way from the root to each terminal. A node's children have lower numbers than it has."""
    reached = [never] * len(diagram.tests)
    reached[diagram.root] = 0
    tests, if_up, if_down = (each.tolist() for each in (diagram.tests, diagram.if_up, diagram.if_down))
    for high, low in pairwise([*range(diagram.root, WORKING, -_NODES_BETWEEN_CHECKS), WORKING]):
        deadline.check(_TASK)
        for node in range(high, low, -1):
            if (so_far := reached[node]) < never:
                for child, price in zip((if_down[node], if_up[node]), prices[tests[node]]):
                    reached[child] = min(reached[child], so_far + price)
    return reached[FAILED], reached[WORKING]
