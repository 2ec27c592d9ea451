"""Finds the least generous value of one setting that reaches a target."""

import math
from collections.abc import Callable
from typing import NamedTuple

from reliamon.core.model.limits import Deadline, Limits
from reliamon.core.outlook.plan import blocks
from reliamon.core.outlook.plan.changes import affected, apply, present
from reliamon.core.outlook.plan.design import Design, Goal
from reliamon.core.outlook.plan.settings import KEYS, Change, Setting

_DECADES = (0.5, 2, 4, 8, 12)  # how far from its present value a time, a rate or a share's odds is tried
_MORE = {"units": 100, "spares": 1000}  # how many more are tried, or twice the block's units if that is more
_STARTS = {"time": 3600.0, "rate": 1 / 3600, "share": 0.5}
_NOISE = 1e-9
_NEAR = 1e-3  # short of a target, the answer is the least that comes this close to the best


class SearchResult(NamedTuple):
    tried: Change
    """The answer, or else the far end of the search."""
    is_answer: bool = True
    """It is false if any value will do, or if only a limit comes nearest."""
    one_short: Change | None = None
    """For a count that meets the goal, the value one step less generous."""

    @property
    def change(self) -> Change | None:
        return self.tried if self.is_answer else None


def search(design: Design, setting: Setting, goal: Goal, risk_of: Callable[[Design], float]) -> SearchResult:
    """Finds the value of a setting that just meets the goal, or else the value that comes nearest."""
    key, deadline = KEYS[setting.key], Deadline(Limits().seconds)

    def risk(change: Change) -> float:
        deadline.check("the search")
        return risk_of(apply(design, [change])[0])

    return (_count if key.kind == "count" else _amount)(design, setting, goal, risk)


def _amount(design: Design, setting: Setting, goal: Goal, risk: Callable[[Change], float]) -> SearchResult:
    """Solves for a time, a rate or a share.

    Components that differ keep their proportions, so for them the answer is a factor.
    """
    from scipy.optimize import brentq

    key, values = KEYS[setting.key], present(design, setting)
    start = max(values, default=0) or _STARTS[key.kind]

    def change(decades: float) -> Change:
        factor = 10 ** (decades if key.more_is_better else -decades)
        if key.kind == "share":
            odds = factor * start / max(1 - start, 1e-6)
            return Change(setting, odds / (1 + odds))
        return Change(setting, factor, "times") if len(set(values)) > 1 else Change(setting, start * factor)

    def excess(decades: float) -> float:
        return math.log(max(risk(change(decades)), 1e-300) / max(goal.allowed or 0, 1e-300))

    met, near = excess(0) <= 0, 0.0
    for decades in _DECADES:
        far = -decades if met else decades
        if (excess(far) <= 0) != met:
            root = brentq(excess, near, far, xtol=1e-14)
            for nudge in (0, 1e-13, 1e-11, 1e-9, 1e-7):  # onto the side that meets the target
                if risk(change(root + nudge)) <= (goal.allowed or 0):
                    break
            return SearchResult(change(root + nudge))
        near = far
    return SearchResult(change(near), is_answer=False)


def _count(design: Design, setting: Setting, goal: Goal, risk: Callable[[Change], float]) -> SearchResult:
    key = setting.key
    found = [blocks.block_of(design, name) for name in affected(design, setting)]
    least = max(blocks.bounds(block, key)[0] for block in found)
    most = min(blocks.bounds(block, key)[1] for block in found)
    now, size = int(max(present(design, setting))), max(len(block.members) for block in found)
    in_series = key == "units" and all(block.need is None for block in found)
    if key == "crews":
        most = max(now, size + int(max(blocks.read(block, "spares") for block in found)))
    elif key in _MORE and not in_series:
        most = min(most, now + max(_MORE[key], 2 * size))
    counts = range(least, most + 1)[:: 1 if KEYS[key].more_is_better and not in_series else -1]
    seen: dict[int, float] = {}

    def at(place: int) -> float:
        if place not in seen:
            seen[place] = risk(Change(setting, counts[place]))
        return seen[place]

    def enough(place: int) -> bool:
        """Whether the search can stop here. With imperfect coverage, more units do harm past some number."""
        return goal.met_by(at(place)) or place + 1 == len(counts) or at(place + 1) > at(place) * (1 + _NOISE)

    place = _first(enough, counts.index(min(max(now, least), most)), len(counts))
    if not goal.met_by(best := at(place)):
        place = _first(lambda each: at(each) <= best + _NEAR * min(best, 1 - best), 0, place + 1)
        return SearchResult(Change(setting, counts[place]))
    one_short = Change(setting, counts[place - 1]) if place else None
    return SearchResult(Change(setting, counts[place]), one_short=one_short)


def _first(holds: Callable[[int], bool], start: int, size: int) -> int:
    """Finds the first place from which `holds` stays true, by exponential search.

    The steps double away from `start`, since far places cost most to try.
    """
    low, high, step = -1, size - 1, 1
    place = start
    while high - low > 1:
        if holds(place):
            high, place = place, place - step
        else:
            low, place = place, place + step
        step *= 2
        if not low < place < high:
            place, step = (low + high) // 2, size
    return high
