"""What the kinds of model have in common: names, counts, and members that may be nested."""

from collections.abc import Callable
from fractions import Fraction
from typing import Annotated, Any, Protocol, TypeVar

from pydantic import PlainValidator, ValidationError

from reliamon.config.fields import KeyPath, Mistake, Section, ValidationContext, parsed, text
from reliamon.core.errors import InputError
from reliamon.core.history.records import MAX_NAME_LENGTH
from reliamon.core.model.structure import Glob, Node
from reliamon.core.units import parse_ratio

T = TypeVar("T")
S = TypeVar("S", bound=Section)
Written = str | dict[str, Any]
"""A member as it was typed: a name, or a nested mapping.

Mappings are validated only as they are built, since pydantic's own recursion cannot go deep enough.
"""


class MemberScope(Protocol):
    """What a nested member needs from the system that is being built."""

    context: ValidationContext

    def member(self, written: Written, depth: int, path: KeyPath) -> Node | Glob:
        """Builds a member of a structure that is at `depth`."""

    def reach(self, depth: int) -> None:
        """Notes that the system nests this deep, and refuses it past the limit."""


def _name(value: object, *path: str | int) -> str:
    if value is None or isinstance(value, list | dict) or not 0 < len(str(value)) <= MAX_NAME_LENGTH:
        raise Mistake(f"expected a name of 1 to {MAX_NAME_LENGTH} characters, not {value!r:.60}", *path)
    return str(value)


def _member(value: object, *path: str | int) -> Written:
    if isinstance(value, list):
        raise Mistake("a list is not a member; write {series: [...]} or {parallel: [...]}", *path)
    return value if isinstance(value, dict) else _name(value, *path)


def _members(value: object) -> tuple[Written, ...]:
    items = value if isinstance(value, list | tuple) else [value]
    if not items:
        raise InputError("give at least one member")
    return tuple(_member(item, index) for index, item in enumerate(items))


def whole(value: str, what: str, least: int, most: int = 999_999_999) -> int:
    if not (value.isdecimal() and len(value) < 10 and least <= int(value) <= most):
        raise InputError(f"{value!r:.60} is not {what}; write a whole number from {least} to {most}")
    return int(value)


def whole_number(what: str, *bounds: int) -> PlainValidator:
    return parsed(lambda value: whole(value, what, *bounds))


def by_name(value: object, parse: Callable[[Any], T], example: str) -> dict[str, T]:
    if not isinstance(value, dict):
        raise InputError(example)
    found = {}
    for key, item in value.items():
        try:
            found[_name(key)] = parse(item)
        except InputError as error:
            raise Mistake(str(error), key, *getattr(error, "path", ())) from None
    return found


Word = Annotated[str, PlainValidator(lambda value: _name(text(value)), json_schema_input_type=str)]
Count = Annotated[int, whole_number("a number of members", 1)]


def _need(value: object) -> int | Fraction:
    """A number of members, or a share of them. Only a percentage is a share, since 1 could be either."""
    if not (isinstance(value, str) and "%" in value):
        return whole(text(value), "a number of members", 1)
    if not (share := parse_ratio(value)):
        raise InputError("a share of the members must be more than 0%")
    return share


Need = Annotated[int | Fraction, PlainValidator(_need, json_schema_input_type=int | str)]
Member = Annotated[Written, PlainValidator(lambda value: _member(value), json_schema_input_type=Written)]
Members = Annotated[tuple[Written, ...], PlainValidator(_members, json_schema_input_type=list[Written] | str)]


def nested(section: type[S], written: dict[str, Any], path: KeyPath, context: ValidationContext) -> S:
    try:
        return section.model_validate(written, context=context)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        cause, place = error.get("ctx", {}).get("error"), error["loc"]
        message = f"{place[-1]!r} is missing" if error["type"] == "missing" else cause or error["msg"]
        if error["type"] == "model_type":
            message = "expected a mapping of keys to values"
        raise Mistake(str(message), *path, *place, *getattr(cause, "path", ())) from None


def different(members: tuple[Written, ...]) -> int:
    """Counts the different members. A name counts once, but two nested members that look alike are two."""
    return len({each if isinstance(each, str) else index for index, each in enumerate(members)})
