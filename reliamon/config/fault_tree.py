"""The `fault_tree` key: gates over events, each of which occurs while its member is down."""

from collections.abc import Collection
from typing import Self

from pydantic import Field, model_validator

from reliamon.config.fields import KeyPath, Mistake, Section, fixed_key
from reliamon.config.members import Count, Members, MemberScope, Written, different, nested
from reliamon.core.captures import has_captures
from reliamon.core.model.structure import FaultTree, Formula, Glob, Node
from reliamon.core.names import is_glob

GATES = ("and", "or", "at_least", "not", "xor")


class GateSection(Section):
    every: Members | None = Field(None, alias="and")
    some: Members | None = Field(None, alias="or")
    at_least: Count | None = None
    of: Members | None = None
    negated: Members | None = Field(None, alias="not")
    xor: Members | None = None

    @property
    def given(self) -> dict[str, tuple[Written, ...]]:
        inputs = {"and": self.every, "or": self.some, "of": self.of, "not": self.negated, "xor": self.xor}
        return {key: events for key, events in inputs.items() if events}

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        keys = list(self.given)
        if len(keys) > 1:
            raise Mistake(f"give {keys[0]!r} or {keys[1]!r}, not both; nest one in the other", keys[1])
        if (self.of is None) != (self.at_least is None):
            problem = "'at_least' goes with 'of', as in {at_least: 2, of: [a, b, c]}"
            raise Mistake(problem, "of" if self.of else "at_least")
        if not keys:
            raise Mistake("give 'and', 'or', 'at_least' with 'of', 'not' or 'xor'")
        events = self.given[keys[0]]
        globbed = any(isinstance(each, str) and is_glob(each) for each in events)
        if self.negated and (globbed or len(events) > 1):
            raise Mistake("'not' takes one event; put several in an 'or' or an 'and' first", "not")
        if self.xor and different(events) < len(events):
            raise Mistake("an event that is in an 'xor' twice cancels itself; remove one or both", "xor")
        templated = any(isinstance(each, str) and has_captures(each) for each in events)
        if self.at_least and not (globbed or templated) and self.at_least > different(events):
            problem = (
                f"this gate counts {self.at_least} events, but has only {different(events)} different ones"
            )
            raise Mistake(problem, "at_least")
        return self


def build_tree(
    top: Written, scope: MemberScope, depth: int, path: KeyPath, models: Collection[str]
) -> FaultTree:
    """Builds a fault tree from its top gate.

    A mapping with one of the keys in `models` is not a gate but an event, which is the failure of that model.
    """
    nodes: list[Node | Glob | Formula] = []

    def add(written: Written, depth: int, path: KeyPath) -> int:
        keys = set() if isinstance(written, str) else {fixed_key(str(key)) for key in written}
        if isinstance(written, str) or (keys.isdisjoint(GATES) and not keys.isdisjoint(models)):
            nodes.append(scope.member(written, depth, path))
            return len(nodes) - 1
        scope.reach(depth + 1)
        gate = nested(GateSection, written, path, scope.context)
        ((key, events),) = gate.given.items()
        inputs = tuple([add(each, depth + 1, (*path, key, index)) for index, each in enumerate(events)])
        if key == "not" and isinstance(nodes[inputs[0]], Glob):
            raise Mistake("'not' takes one event; put a template in an 'or' or an 'and' first", *path, key)
        match key:
            case "and" | "not" | "xor":
                nodes.append(Formula(key, inputs))
            case _:
                nodes.append(Formula("at_least", inputs, gate.at_least or 1))
        return len(nodes) - 1

    add(top, depth, path)
    if not isinstance(nodes[-1], Formula):
        nodes.append(Formula("at_least", (0,)))
    return FaultTree(tuple(nodes))
