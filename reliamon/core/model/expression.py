"""Arithmetic and logic on constants, on the live estimates of components, and on the tokens of a net."""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from reliamon.core.model.limits import NoRatesYet
from reliamon.core.model.parameters import Parameters


class Markings(Protocol):
    """Gives, for the number of a place, its tokens in each of several markings."""

    def __getitem__(self, place: int, /) -> Any: ...


# A zero factor wins over an unknown or infinite one, so that a condition can switch a term off.
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": lambda left, right: np.where((left == 0) | (right == 0), 0.0, left * right),
    "/": lambda left, right: np.where((left == 0) & (right != 0), 0.0, np.divide(left, right)),
    "min": np.minimum,
    "max": np.maximum,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "and": operator.mul,
    "or": np.maximum,
}


@dataclass(frozen=True)
class Estimate:
    """One of a component's `failure_rate`, `repair_rate`, `mttf` and `mttr`."""

    component: str
    measure: str

    def value(self, parameters: Mapping[str, Parameters]) -> float:
        known = parameters.get(self.component, Parameters())
        of_failure = self.measure in ("failure_rate", "mttf")
        rate = known.failure_rate if of_failure else known.repair_rate
        if rate is None:
            kind = "failure" if of_failure else "repair"
            raise NoRatesYet(f"component {self.component!r} has neither a configured {kind} rate nor data")
        if self.measure.endswith("_rate"):
            return rate
        # A part that never fails has an infinite MTTF, and `1 / part.mttf` must come back to zero.
        return 1 / rate if rate else math.inf


@dataclass(frozen=True)
class Tokens:
    """The number of tokens in a place."""

    place: int


Term = float | Estimate | Tokens | str
"""A constant in seconds or per second, an estimate, a place, or an operator. True is 1 and false is 0."""


@dataclass(frozen=True)
class Expression:
    text: str
    postfix: tuple[Term, ...]
    """Flat, so that a long sum can be hashed, pickled and evaluated without recursion."""

    @property
    def components(self) -> tuple[str, ...]:
        return tuple(term.component for term in self.postfix if isinstance(term, Estimate))

    @property
    def places(self) -> tuple[int, ...]:
        return tuple(term.place for term in self.postfix if isinstance(term, Tokens))

    @property
    def is_repair(self) -> bool | None:
        """Whether the estimates in it are all of repair (`True`) or all of failure (`False`), else `None`."""
        kinds = {t.measure in ("repair_rate", "mttr") for t in self.postfix if isinstance(t, Estimate)}
        return kinds.pop() if len(kinds) == 1 else None

    def evaluate(self, parameters: Mapping[str, Parameters]) -> float:
        """The value of an expression that names no place."""
        return float(self.over({}, parameters))

    def over(
        self, markings: Markings, parameters: Mapping[str, Parameters] | None = None
    ) -> NDArray[np.float64]:
        """The value in each marking, or one for all. Without `parameters`, NaN where estimates decide it."""
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for term in self.postfix:
                if isinstance(term, str):
                    right = stack.pop()
                    value = _OPERATORS[term](stack.pop(), right)
                elif isinstance(term, Estimate):
                    value = math.nan if parameters is None else term.value(parameters)
                else:
                    value = markings[term.place] if isinstance(term, Tokens) else term
                stack.append(np.asarray(value, dtype=np.float64))
        result: NDArray[np.float64] = stack[0]
        return result
