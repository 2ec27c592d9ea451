"""The `petri_net:` of a system."""

import math
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Self

from pydantic import PlainValidator, model_validator

from reliamon.config.fields import Mistake, Name, Section, fixed_key, parsed, text
from reliamon.config.members import by_name, whole, whole_number
from reliamon.core.errors import InputError, suggestion
from reliamon.core.model.expression import Expression
from reliamon.core.model.petri.net import Arcs, NetTransition, PetriNet
from reliamon.core.model.syntax import parse_condition, parse_number_expression, parse_rate_expression

_Parser = Callable[[str, tuple[str, ...]], Expression]


def _servers(value: str) -> float:
    return math.inf if value.lower() == "infinite" else whole(value, "'infinite' or a number of servers", 1)


def _tokens(value: object, least: int) -> dict[str, int]:
    example = f"expected places with their tokens, as in {{working: 2}}, not {value!r:.60}"
    return by_name(value, lambda n: whole("" if n is None else text(n), "a number of tokens", least), example)


def _arcs(value: object) -> dict[str, int]:
    """Parses a transition's arcs. A place alone, or in a list, stands for one token each time it is named."""
    if isinstance(value, dict):
        return _tokens(value, least=1)
    places = [text(place) for place in (value if isinstance(value, list) else [value])]
    return {place: places.count(place) for place in places}


def _refuse_blanks(section: Any, *keys: str) -> Any:
    """Refuses blank values. `guard: #down < 2` is a comment to YAML, and must not pass for no guard."""
    for key, value in section.items() if isinstance(section, dict) else ():
        if value is None and fixed_key(str(key)) in keys:
            raise Mistake(f"{key!r} is blank; if it starts with '#', put it in quotes for YAML", key)
    return section


Formula = Annotated[str, parsed(str)]
"""An expression, which can be read only once the places are known."""
ArcsField = Annotated[
    dict[str, int], PlainValidator(_arcs, json_schema_input_type=dict[str, int] | list[str] | str)
]


class NetTransitionSection(Section):
    take: ArcsField = {}
    give: ArcsField = {}
    inhibit: ArcsField = {}
    guard: Formula | None = None
    rate: Formula | None = None
    servers: Annotated[float, parsed(_servers)] | None = None
    repair: bool | None = None
    weight: Formula | None = None
    priority: Annotated[int, whole_number("a priority", 1)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _no_blanks(cls, value: Any) -> Any:
        return _refuse_blanks(value, "guard", "rate", "weight")

    @model_validator(mode="after")
    def _timed_or_immediate(self) -> Self:
        self.at_most_one("rate", "weight")
        if self.rate is None and self.weight is None and self.priority is None:
            raise Mistake("give a 'rate' to make this transition timed, or 'weight: 1' to make it immediate")
        if self.rate is not None and self.priority is not None:
            raise Mistake(
                "'priority' is for immediate transitions; timed ones race by their rates", "priority"
            )
        for key in ("servers", "repair"):
            if self.rate is None and getattr(self, key) is not None:
                raise Mistake(f"{key!r} is for timed transitions; remove it, or give a 'rate'", key)
        if self.servers not in (None, 1) and not self.take:
            raise Mistake(
                "servers work on the tokens in 'take'; name a place there, or remove this", "servers"
            )
        return self


class PetriSection(Section):
    places: Annotated[
        dict[str, int], PlainValidator(lambda value: _tokens(value, 0), json_schema_input_type=dict[str, int])
    ]
    transitions: dict[Name, NetTransitionSection]
    up_when: Formula
    unsafe_when: Formula | None = None
    rewards: dict[Name, Formula] = {}

    @model_validator(mode="before")
    @classmethod
    def _no_blanks(cls, value: Any) -> Any:
        return _refuse_blanks(value, "up_when", "unsafe_when")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.places:
            raise Mistake("a net needs at least one place, as in {working: 2, failed: 0}", "places")
        for name in self.rewards:
            if ":" in name:
                raise Mistake(f"leave ':' out of {name!r}; it marks the built-in rewards", "rewards", name)
        self.net()
        return self

    def net(self) -> PetriNet:
        reward, unsafe = partial(parse_number_expression, signed=True), self.unsafe_when
        return PetriNet(
            places=tuple(self.places),
            initial=tuple(self.places.values()),
            transitions=tuple(self._transition(name, move) for name, move in self.transitions.items()),
            up_when=self._read(parse_condition, self.up_when, "up_when"),
            unsafe_when=None if unsafe is None else self._read(parse_condition, unsafe, "unsafe_when"),
            rewards=tuple(
                (name, self._read(reward, formula, "rewards", name)) for name, formula in self.rewards.items()
            ),
        )

    def _transition(self, name: str, move: NetTransitionSection) -> NetTransition:
        path = ("transitions", name)
        if move.rate is not None:
            intensity = self._read(parse_rate_expression, move.rate, *path, "rate")
        else:
            weight = "1" if move.weight is None else move.weight
            intensity = self._read(parse_number_expression, weight, *path, "weight")
        return NetTransition(
            name=name,
            take=self._numbered(move.take, *path, "take"),
            give=self._numbered(move.give, *path, "give"),
            inhibit=self._numbered(move.inhibit, *path, "inhibit"),
            guard=None if move.guard is None else self._read(parse_condition, move.guard, *path, "guard"),
            intensity=intensity,
            priority=0 if move.rate is not None else move.priority or 1,
            servers=move.servers or 1,
            repair=move.repair,
        )

    def _numbered(self, arcs: dict[str, int], *path: str) -> Arcs:
        for place in arcs:
            if place not in self.places:
                hint = suggestion(place, self.places) or "; declare it under 'places'"
                raise Mistake(f"unknown place {place!r}{hint}", *path, place)
        return tuple((list(self.places).index(place), tokens) for place, tokens in arcs.items())

    def _read(self, parse: _Parser, formula: str, *path: str) -> Expression:
        try:
            return parse(formula, tuple(self.places))
        except InputError as error:
            raise Mistake(str(error), *path) from None
