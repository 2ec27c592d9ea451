"""What all JSON documents have in common."""

import math
from fractions import Fraction
from typing import Any

from reliamon.core.units import SECOND


def finite(value: Any) -> Any:
    """JSON has neither infinity nor NaN, so they become `null`."""
    if isinstance(value, dict):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def seconds(microseconds: int | Fraction | None) -> float | None:
    """Whole seconds are written without a point."""
    if microseconds is None:
        return None
    whole, rest = divmod(microseconds, SECOND)
    return float(microseconds / SECOND) if rest else whole
