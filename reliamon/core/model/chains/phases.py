"""Delays that are not exponential, as a row of exponential phases. Any unit of time will do."""

import math
from typing import NamedTuple

MAX_PHASES = 1_000


class Phase(NamedTuple):
    """The two ways out of a phase, as rates. A delay starts in the first of its phases."""

    onward: float
    finish: float

    @property
    def rate(self) -> float:
        return self.onward + self.finish


def erlang(mean: float, count: int) -> tuple[Phase, ...]:
    rate = count / mean
    return (Phase(rate, 0.0),) * (count - 1) + (Phase(0.0, rate),)


def phases_needed(mean: float, deviation: float) -> int:
    """How many phases `match_moments` takes, or one more than `MAX_PHASES` if it is more than that."""
    steadiness = min(mean / deviation if deviation else math.inf, MAX_PHASES) ** 2
    if steadiness < 1 - 1e-12:
        return 2
    return min(math.ceil(steadiness * (1 - 1e-12)), MAX_PHASES + 1)  # rounding must not add a phase


def match_moments(mean: float, deviation: float) -> tuple[Phase, ...]:
    """The fewest phases with this mean and standard deviation, which must need at most `MAX_PHASES`.

    Steadier than exponential, it is an Erlang delay that may finish after its first phase. Otherwise
    it is Marie's two Cox phases.
    """
    count = phases_needed(mean, deviation)
    if count > MAX_PHASES:
        raise ValueError(f"a deviation of {deviation:g} on a mean of {mean:g} needs over {MAX_PHASES} phases")
    spread = deviation / mean * (deviation / mean)
    if abs(count * spread - 1) < 2e-12:
        return erlang(mean, count)
    if spread > 1:
        onward = 1 / (2 * spread)
        return Phase(2 / mean * onward, 2 / mean * (1 - onward)), Phase(0.0, 1 / (mean * spread))
    root = math.sqrt(count**2 + 4 - 4 * count * spread)
    early = (2 * count * spread + count - 2 - root) / (2 * (spread + 1) * (count - 1))
    rate = (count - early * (count - 1)) / mean
    return Phase(rate * (1 - early), rate * early), *(Phase(rate, 0.0),) * (count - 2), Phase(0.0, rate)
