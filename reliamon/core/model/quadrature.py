"""Integrals of smooth curves over many decades of time.

After a change of variable each is an integral over the whole line of something that dies away quickly.
The trapezoid rule then converges geometrically: halving the step squares the error.

`scipy.integrate.tanhsinh` would serve too, but it asks for several times as many points, each of which may
mean solving a chain, and most models otherwise never load SciPy.
"""

import math
from collections.abc import Callable

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.model.limits import NoPrediction

Curve = Callable[[Floats], Floats]
_CHUNK = 128


def to_infinity(survival: Curve) -> float:
    """The area under a survival curve, which is the mean life."""

    def weighted(logs: Floats) -> Floats:
        return np.exp(logs) * survival(np.exp(logs))

    peak = 0.0
    for start in range(-16, 160, 8):  # upwards, so that no chain is asked about times far past its end
        heights = weighted(np.arange(start, start + 8, 2.0))
        peak = max(peak, heights.max())
        if heights[-1] <= 1e-16 * peak:
            end = start + 2 * int(np.argmax(heights <= 1e-16 * peak))
            return _trapezoid(weighted, math.log(peak) - 30, end) if peak else 0.0
    return math.inf


def mean_until(curve: Curve, end: float) -> float:
    """The curve's mean from time 0 to `end`."""

    def weighted(logits: Floats) -> Floats:
        return np.asarray(curve(end / (1 + np.exp(-logits))) / (2 + 2 * np.cosh(logits)))

    return _trapezoid(weighted, -32, 32)


def _trapezoid(curve: Curve, low: float, high: float) -> float:
    def total(points: Floats) -> float:
        return math.fsum(curve(points[at : at + _CHUNK]).sum() for at in range(0, len(points), _CHUNK))

    step = math.log(2)
    area = step * total(np.arange(low, high, step))
    for _ in range(9):
        coarse, area = area, (area + step * total(np.arange(low + step / 2, high, step))) / 2
        step /= 2
        if abs(area - coarse) <= 1e-8 * area:
            return area
    raise NoPrediction("its curve over time has steps, and cannot be integrated")
