"""What a file says of a basic event: a probability, or the rates of a law over the mission time."""

import math
import operator
from collections.abc import Callable
from functools import reduce

from reliamon.config.open_psa.definitions import Definitions, check_count, unsupported
from reliamon.config.xml import Element, Flaw, fold
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.shapes import WeibullShape
from reliamon.core.units import plain_numbers

_HOUR = 3600
Value = float | Parameters | None
"""A number, a law over the mission time, or that time itself if it is not given."""


def _glm(on_demand: float, failure: float, repair: float, time: float) -> float:
    total = failure + repair
    settled = failure / total * -math.expm1(-total * time) if total else 0
    return settled + on_demand * math.exp(-total * time)


def _weibull(scale: float, shape: float, shift: float, time: float) -> float:
    return -math.expm1(-math.pow(max(time - shift, 0) / scale, shape))


def _lognormal_mean(first: float, second: float, level: float | None = None) -> float:
    """The mean of a lognormal deviate.

    Three arguments are the mean, an error factor and its level. Two are μ and σ of the logarithm.
    """
    return math.exp(first + second**2 / 2) if level is None else first


_UNARY = "acos asin atan cos cosh exp log log10 sin sinh tan tanh sqrt ceil floor"
_OPERATIONS: dict[str, tuple[int, float, Callable[..., float]]] = {
    **{name: (1, 1, getattr(math, name)) for name in _UNARY.split()},
    "pi": (0, 0, lambda: math.pi),
    "neg": (1, 1, operator.neg),
    "abs": (1, 1, abs),
    "mod": (2, 2, math.fmod),
    "pow": (2, 2, math.pow),
    "add": (1, math.inf, lambda *terms: math.fsum(terms)),
    "sub": (1, math.inf, lambda *terms: reduce(operator.sub, terms)),
    "mul": (1, math.inf, lambda *terms: math.prod(terms)),
    "div": (1, math.inf, lambda *terms: reduce(operator.truediv, terms)),
    "min": (1, math.inf, lambda *terms: min(terms)),
    "max": (1, math.inf, lambda *terms: max(terms)),
    "mean": (1, math.inf, lambda *terms: math.fsum(terms) / len(terms)),
    "exponential": (2, 2, lambda rate, time: -math.expm1(-rate * time)),
    "GLM": (4, 4, _glm),
    "Weibull": (4, 4, _weibull),
    # Outside a Monte Carlo run, the format gives a random deviate the value of its mean.
    "uniform-deviate": (2, 2, lambda low, high: (low + high) / 2),
    "normal-deviate": (2, 2, lambda mean, _deviation: mean),
    "lognormal-deviate": (2, 3, _lognormal_mean),
    "gamma-deviate": (2, 2, operator.mul),
    "beta-deviate": (2, 2, lambda alpha, beta: alpha / (alpha + beta)),
}
_LAWS = ("exponential", "GLM", "Weibull")
_LEAVES = ("float", "int", "parameter", "system-mission-time")
_FIX_TIME = "give the tree a time, as in open_psa: {file: tree.xml, mission_time: 8760h}"


class Expressions:
    def __init__(self, definitions: Definitions, mission_seconds: float | None) -> None:
        self._definitions = definitions
        self._mission = None if mission_seconds is None else mission_seconds / _HOUR
        self._values: dict[Element, Value] = {}

    def parameters(self, event: Element) -> Parameters | None:
        """A basic event's probability or rates, or `None` if it is declared without an expression."""
        inputs = self._definitions.inputs(event)
        if not inputs:
            return None
        value = fold(inputs[0], self._inputs, self._value, self._values)
        if isinstance(value, Parameters):
            return value
        if value is None or not 0 <= value <= 1:
            found = "the mission time" if value is None else f"{value:g}"
            raise Flaw(
                inputs[0].line, f"the probability of {event.get('name')!r} is {found}, not from 0 to 1"
            )
        return Parameters(fixed_unavailability=value)

    def _inputs(self, element: Element) -> list[Element]:
        unit = element.attributes.get("unit", "hours")
        if unit not in ("hours", "hours-1", "float", "int", "demands"):
            # The format's laws are hourly, and it does not say whether other units are to be converted.
            raise Flaw(element.line, f"the unit {unit!r:.60} is not supported; give it in hours or hours-1")
        if element in self._definitions.names:
            if inputs := self._definitions.inputs(element):
                return inputs
            raise Flaw(element.line, f"parameter {element.get('name')!r} has no value")
        if element.tag in _OPERATIONS:
            check_count(element, *_OPERATIONS[element.tag][:2])
            return self._definitions.inputs(element)
        if element.tag not in _LEAVES:
            raise unsupported(element, "in an expression", [*_LEAVES, *_LAWS])
        check_count(element, 0, 0)
        if element.tag != "parameter":
            return []
        if found := self._definitions.find(element):
            return [found]
        raise self._definitions.undefined(element, "parameter")

    def _value(self, element: Element, inputs: list[Value]) -> Value:
        tag = element.tag
        if tag in ("float", "int"):
            return _number(element)
        if tag == "system-mission-time":
            return self._mission
        if tag in ("parameter", "define-parameter"):
            return inputs[0]
        numbers = [each for each in inputs if isinstance(each, float)]
        try:
            if tag in _LAWS and any(each < 0 for each in numbers):
                raise ValueError
            if len(numbers) == len(inputs):
                if math.isfinite(result := float(_OPERATIONS[tag][2](*numbers))):
                    return result
                raise ValueError
            if len(numbers) == len(inputs) - 1 and inputs[-1] is None and (law := _law(tag, numbers)):
                return law
        except (ArithmeticError, ValueError):
            shown = ", ".join(f"{each:g}" for each in numbers[:5])
            raise Flaw(element.line, f"<{tag}> has no value for {shown}") from None
        raise Flaw(element.line, f"this <{tag}> depends on the mission time, and has no rates; {_FIX_TIME}")


def _number(element: Element) -> float:
    text = element.get("value")
    try:
        if math.isfinite(value := float(plain_numbers(text))):
            return value
    except ValueError:
        pass
    raise Flaw(element.line, f"{text!r:.60} is not a number; write one such as 0.001 or 1e-3")


def _law(tag: str, hourly: list[float]) -> Parameters | None:
    """The rates of a component that follows a built-in distribution from time zero, if it has such rates."""
    match tag, hourly:
        case "exponential", [failure]:
            return Parameters(failure / _HOUR)
        case "GLM", [0, failure, repair]:
            return Parameters(failure / _HOUR, repair / _HOUR or None)
        case "Weibull", [scale, shape, 0]:
            life = WeibullShape(shape)
            return Parameters(1 / (scale * life.mean_over_scale * _HOUR), life=life)
    return None
