"""Reads expressions, and checks their dimension: the power of time that a value carries."""

import math
import re
from functools import lru_cache

from reliamon.core import units
from reliamon.core.errors import InputError, suggestion
from reliamon.core.model.expression import Estimate, Expression, Term, Tokens
from reliamon.core.model.limits import MAX_NESTING

_RATE, _PLAIN, _DURATION = -1, 0, 1
_MEASURES = {"failure_rate": _RATE, "repair_rate": _RATE, "mttf": _DURATION, "mttr": _DURATION}
_OR, _AND, _COMPARISON, _SUM, _PRODUCT = range(5)
_PRECEDENCE = {"or": _OR, "and": _AND, "+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT}
_PRECEDENCE |= dict.fromkeys(["<", "<=", ">", ">=", "==", "!="], _COMPARISON)
_FOREIGN = {"=": "==", "&&": "and", "&": "and", "||": "or", "|": "or", "AND": "and", "OR": "or", "<>": "!="}
_EXAMPLES = "0.125/h, 200 FIT or 2 * pump_a.failure_rate"

_NAME = r"""[^\s()*+"'/-][^\s()*+"']{0,255}"""
_END = r"(?![^\s()*+/,<>=!-])"
_SPACE = re.compile(r"\s*")
_OPERATOR = re.compile(r"<>|[<>=!]=|[-+*/<>=]|&&?|\|\|?|(?:per|and|or|AND|OR)\b")
_NOT = re.compile(r"not(?=[\s(#])")
_FUNCTION = re.compile(r"(min|max)\s*\(")
_PERCENT = re.compile(rf"({units.NUMBER})\s*%")
_NUMBER = re.compile(units.NUMBER)
_NUMERATOR = re.compile(rf"{units.NUMBER}(?=/)")
_QUOTED = re.compile(r"""(?:"([^"]+)"|'([^']+)')\.(\w+)""")
_ESTIMATE = re.compile(rf"({_NAME}?)\.({'|'.join(_MEASURES)}){_END}")
_MISSPELT = re.compile(rf"({_NAME}?)\.([A-Za-z_]\w*){_END}")
_FIT = re.compile(rf"{units.NUMBER}\s*fit\b", re.IGNORECASE)
_SPAN = re.compile(rf"(?:(?>{units.NUMBER})\s*(?!(?i:per|and|or)\b)[A-Za-z]++\s*)+")
_WORD = re.compile(r"[^\W\d][\w-]{0,255}")
_PLACE = re.compile(r"""(#?)(?:"([^"]+)"|'([^']+)'|(\w+(?:-\w+){0,127}))""")


@lru_cache(maxsize=4096)  # a large chain repeats a few rates
def parse_rate_expression(text: str, places: tuple[str, ...] = ()) -> Expression:
    """An expression whose value is a rate per second."""
    return _measured(_Reader(text, places), _RATE)


@lru_cache(maxsize=4096)
def parse_duration_expression(text: str) -> Expression:
    """An expression whose value is a duration in seconds."""
    return _measured(_Reader(text), _DURATION)


def parse_condition(text: str, places: tuple[str, ...]) -> Expression:
    """An expression that is true or false in each marking."""
    reader = _Reader(text, places, timeless=True)
    expression, _ = reader.whole()
    if not reader.read_a_condition:
        raise reader.error(f"is a number, not a condition; compare it, as in {reader.text:.60} > 0")
    return expression


def parse_number_expression(text: str, places: tuple[str, ...], *, signed: bool = False) -> Expression:
    """An expression that is a plain number in each marking. A condition counts as 1 or 0."""
    reader = _Reader(text, places, timeless=True)
    return _in_range(reader, reader.whole()[0], signed=signed)


def _in_range(reader: "_Reader", expression: Expression, *, signed: bool = False) -> Expression:
    if not expression.components and not expression.places:
        value = expression.evaluate({})
        if not math.isfinite(value):
            raise reader.error("divides by zero")
        if value < 0 and not signed:
            raise reader.error("is negative")
    return expression


def _measured(reader: "_Reader", wanted: int) -> Expression:
    expression, dimension = reader.whole()
    if dimension == wanted:
        return _in_range(reader, expression)
    text = expression.text if len(expression.postfix) == 1 else f"({expression.text})"
    if dimension == _PLAIN and not expression.components and (wanted == _RATE or not expression.postfix[1:]):
        examples = f"{text}/h or {text}/y" if wanted == _RATE else f"{text}m or {text}h"
        raise reader.error(f"has no unit; write {_describe(wanted)} such as {examples}")
    examples = _EXAMPLES if wanted == _RATE else "8h or pump_a.mttr + 30m"
    fix = f"1 / {text}" if dimension == -wanted else f"one such as {examples}"
    raise reader.error(f"is {_describe(dimension)}, not {_describe(wanted)}; write {fix}")


def _is_unit(word: str) -> bool:
    try:
        return word.isalpha() and units.parse_seconds(f"1 {word}") > 0
    except InputError:
        return False


def _describe(dimension: int) -> str:
    words = {_RATE: "a rate", _PLAIN: "a plain number", _DURATION: "a duration"}
    return words.get(dimension, f"a time to the power {dimension}")


class _Reader:
    """Parses by precedence climbing.

    Each method appends what it reads to `postfix`, and gives its dimension.
    """

    def __init__(self, text: str, places: tuple[str, ...] = (), *, timeless: bool = False) -> None:
        self.text = text.strip()
        self.postfix: list[Term] = []
        self._places = places
        self._timeless = timeless
        self._position = 0

    @property
    def read_a_condition(self) -> bool:
        last = self.postfix[-1]
        return isinstance(last, str) and _PRECEDENCE.get(last, _SUM) <= _COMPARISON

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.text!r:.120} {problem}")

    def whole(self) -> tuple[Expression, int]:
        dimension = self._operations(_OR, depth=0)
        if self._position < len(self.text):
            raise self._expected("an operator such as +, >= or 'and'" if self._timeless else "+, -, * or /")
        return Expression(self.text, tuple(self.postfix)), dimension

    def _operations(self, weakest: int, depth: int) -> int:
        if depth > MAX_NESTING:
            raise self.error(f"nests deeper than the limit of {MAX_NESTING}")
        start, previous = len(self.postfix), None
        left = self._operand(depth)
        while found := self._peek(_OPERATOR):
            symbol = "/" if found[0] == "per" else found[0]
            if symbol in _FOREIGN:
                raise self.error(f"has {symbol!r}; write {_FOREIGN[symbol]!r}")
            level = _PRECEDENCE[symbol]
            if level < weakest:
                break
            if level == previous == _COMPARISON:
                raise self.error("has two comparisons in a row; join them with 'and'")
            self._position, previous = found.end(), level
            self._check_logic(symbol)
            right = self._operations(level + 1, depth + (level < _SUM))
            self._check_logic(symbol)
            left = self._join(symbol, left, right)
            if level == _COMPARISON and any(isinstance(term, Estimate) for term in self.postfix[start:]):
                raise self.error("compares an estimate; a condition can depend only on places")
        return left

    def _check_logic(self, symbol: str) -> None:
        if symbol in ("and", "or", "not") and not self.read_a_condition:
            raise self.error(f"has a number beside {symbol!r}; write a comparison such as working > 0")

    def _join(self, symbol: str, left: int, right: int) -> int:
        self.postfix.append(symbol)
        if symbol in ("*", "/"):
            return left + right if symbol == "*" else left - right
        if left != right:
            raise self.error(
                f"has {_describe(left)} on one side of {symbol!r} and {_describe(right)} on the other; "
                "give both the same kind of unit"
            )
        return _PLAIN if self.read_a_condition else left

    def _operand(self, depth: int) -> int:
        if self._take(_NOT):
            self._operations(_COMPARISON, depth + 1)
            self._check_logic("not")
            self.postfix += [0.0, "=="]
            return _PLAIN
        function = self._take(_FUNCTION)
        if function or self._skip("("):
            dimension = self._operations(_OR, depth + 1)
            while function and self._skip(","):
                dimension = self._join(function[1], dimension, self._operations(_OR, depth + 1))
            if not self._skip(")"):
                raise self._expected("')'")
            return dimension
        place = self._place()
        term, dimension = (place, _PLAIN) if place else self._value()
        if self._timeless and dimension != _PLAIN:
            raise self.error(f"holds {_describe(dimension)}; only places and plain numbers can stand here")
        self.postfix.append(term)
        return dimension

    def _place(self) -> Tokens | None:
        found = self._peek(_PLACE)
        if not (found and self._places):
            return None
        marked, name, end = found[1], found[2] or found[3] or found[4], found.end()
        if not marked and (self.text.startswith(".", end) or _NUMBER.match(found[0])):
            return None
        while found[4] and name not in self._places and "-" in name:  # the hyphen is a minus
            name = name.rpartition("-")[0]
            end = found.start(4) + len(name)
        # In a rate `h` stays an hour, whatever the places are called.
        if name in self._places and (marked or self._timeless or not _is_unit(name)):
            self._position = end
            return Tokens(self._places.index(name))
        if not marked and _is_unit(name):
            return None
        hint = suggestion(name, self._places)
        misspelt = hint and not self._peek(_ESTIMATE)
        if marked or self._timeless or misspelt:
            raise self.error(f"has the unknown place {name!r}" + (hint or "; declare it under 'places'"))
        return None

    def _value(self) -> tuple[Term, int]:
        if found := self._take(_PERCENT):
            return float(found[1]) / 100, _PLAIN
        # Names may hold `/` and start with a digit, but `1/pump.mttr` is far likelier to be a division.
        if found := self._take(_NUMERATOR):
            return float(found[0]), _PLAIN
        if found := self._take(_QUOTED):
            return self._estimate(found[1] or found[2], found[3])
        if found := self._take(_ESTIMATE) or self._take(_MISSPELT):
            return self._estimate(found[1], found[2])
        if found := self._take(_FIT):
            return units.parse_rate(found[0]), _RATE
        if found := self._take(_SPAN):
            return float(units.parse_seconds(found[0].strip())), _DURATION
        if found := self._take(_NUMBER):
            return float(found[0]), _PLAIN
        if found := self._take(_WORD):
            return self._unit(found[0]), _DURATION
        if self._places and self._position == len(self.text):
            raise self.error("needs a value at its end; if it holds a '#', put it in quotes for YAML")
        raise self._expected("a place or a number" if self._timeless else f"a value such as {_EXAMPLES}")

    def _estimate(self, component: str, measure: str) -> tuple[Term, int]:
        if measure not in _MEASURES:
            hint = suggestion(measure.lower(), _MEASURES) or f"; use {', '.join(_MEASURES)}"
            raise self.error(f"asks for the unknown measure {measure!r}{hint}")
        return Estimate(component, measure), _MEASURES[measure]

    def _unit(self, word: str) -> float:
        try:
            return float(units.parse_seconds(f"1 {word}"))
        except InputError:
            hint = suggestion(word, ["second", "minute", "hour", "day", "week", "year"])
            hint = hint or f"; write a unit such as h, or an estimate such as {word}.failure_rate"
            raise self.error(f"has the unknown word {word!r}{hint}") from None

    def _expected(self, what: str) -> InputError:
        rest = self.text[self._position :]
        return self.error(f"needs {what} " + (f"at {rest!r:.30}" if rest else "at its end"))

    def _peek(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        self._skip("")
        return pattern.match(self.text, self._position)

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := self._peek(pattern):
            self._position = found.end()
        return found

    def _skip(self, symbol: str) -> bool:
        """Moves past any spaces, and past `symbol` if it is next."""
        if spaces := _SPACE.match(self.text, self._position):
            self._position = spaces.end()
        found = self.text.startswith(symbol, self._position)
        self._position += len(symbol) * found
        return found
