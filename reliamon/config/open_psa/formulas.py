"""Gates and their formulas, reduced to the four operators of `Formula`."""

import math

from reliamon.config.open_psa.definitions import Definitions, body, check_count, checked_name, unsupported
from reliamon.config.open_psa.expressions import Expressions
from reliamon.config.xml import Element, Flaw, fold
from reliamon.core.model.structure import FaultTree, Formula, Ref

_REFERENCES = ("gate", "basic-event", "house-event", "event")
_COUNTS = {
    **dict.fromkeys(("and", "or", "nand", "nor", "xor", "iff", "atleast", "cardinality"), (1, math.inf)),
    "not": (1, 1),
    "imply": (2, 2),
    "constant": (0, 0),
}
# A value is a position in the list of nodes, or one of these. Constants are folded away at once.
_ALWAYS, _NEVER = -1, -2


class Formulas:
    def __init__(self, definitions: Definitions, expressions: Expressions) -> None:
        self.events: dict[str, int] = {}
        self._definitions, self._expressions = definitions, expressions
        self._nodes: list[Ref | Formula] = []
        self._declared: dict[str, Element] = {}
        self._values: dict[Element, int] = {}
        self._used: set[Element] = set()
        for gate in definitions.gates:
            fold(gate, self._inputs, self._value, self._values)
        self.tops = [gate for gate in definitions.gates if gate not in self._used]

    def tree(self, gate: Element) -> FaultTree:
        """Builds the tree under a gate, with only the gates and events that it depends on."""
        top = self._values[gate]
        if top < 0:
            return FaultTree((), occurs=top == _ALWAYS)
        needed, pending = {top}, [top]
        while pending:
            if isinstance(node := self._nodes[pending.pop()], Formula):
                pending += (new := set(node.inputs) - needed)
                needed |= new
        places = {old: new for new, old in enumerate(sorted(needed))}
        nodes: list[Ref | Formula] = []
        defaults = []
        for old in places:
            if isinstance(node := self._nodes[old], Formula):
                node = Formula(node.operator, tuple([places[each] for each in node.inputs]), node.least)
            elif (event := self._declared.get(node.name)) and (known := self._expressions.parameters(event)):
                defaults.append((node.name, known))
            nodes.append(node)
        return FaultTree(tuple(nodes), tuple(defaults))

    def _inputs(self, element: Element) -> list[Element]:
        if element.tag == "define-basic-event" or element.tag in _REFERENCES:
            return []
        inputs = self._definitions.inputs(element)
        if element.tag == "define-gate" and not inputs:
            raise Flaw(element.line, f"gate {element.get('name')!r} has no formula")
        if element.tag == "define-house-event" and inputs and inputs[0].tag != "constant":
            raise unsupported(body(element)[0], "in a house event, which is a <constant>", ())
        return [self._resolve(each) for each in inputs]

    def _resolve(self, element: Element) -> Element:
        """An operator as it is, or the definition that a reference leads to."""
        if element.tag in _COUNTS:
            check_count(element, *_COUNTS[element.tag])
            return element
        if element.tag not in _REFERENCES:
            raise unsupported(element, "in a formula", [*_COUNTS, *_REFERENCES])
        check_count(element, 0, 0)
        kind = element.attributes.get("type", "event") if element.tag == "event" else element.tag
        found = self._definitions.find(element)
        if found is None:
            if kind in ("basic-event", "event"):  # the format lets a basic event go undeclared
                return element
            raise self._definitions.undefined(element, kind)
        if kind != "event" and found.tag != f"define-{kind}":
            problem = (
                f"{element.get('name')!r} is used as a {kind:.60}, but line {found.line} has <{found.tag}>"
            )
            raise Flaw(element.line, problem)
        self._used.add(found)
        return found

    def _value(self, element: Element, inputs: list[int]) -> int:
        match element.tag:
            case "define-basic-event":
                self._declared[name := self._definitions.names[element]] = element
                return self._event(name)
            case "basic-event" | "event":
                return self._event(checked_name(element, element.get("name")))
            case "define-gate":  # a system's top must be a part of its own, even if it is just an event
                is_event = inputs[0] >= 0 and isinstance(self._nodes[inputs[0]], Ref)
                return self._at_least(1, inputs) if is_event else inputs[0]
            case "define-house-event":
                return inputs[0] if inputs else _NEVER
            case "constant":
                if (value := element.get("value")) not in ("true", "false", "1", "0"):
                    raise Flaw(element.line, f"a constant is 'true' or 'false', not {value!r:.60}")
                return _ALWAYS if value in ("true", "1") else _NEVER
            case "or":
                return self._at_least(1, inputs)
            case "and":
                return self._all(inputs)
            case "nor":
                return self._not(self._at_least(1, inputs))
            case "nand":
                return self._not(self._all(inputs))
            case "not":
                return self._not(inputs[0])
            case "imply":
                return self._at_least(1, [self._not(inputs[0]), inputs[1]])
            case "xor":
                return self._odd(inputs)
            case "iff":  # associative, and each of its n - 1 steps is a negated xor
                return self._odd(inputs) if len(inputs) % 2 else self._not(self._odd(inputs))
            case "atleast":
                return self._at_least(_bound(element, "min", 0, len(inputs)), inputs)
            case _:
                low = _bound(element, "min", 0, len(inputs))
                high = _bound(element, "max", low, math.inf)
                return self._all([self._at_least(low, inputs), self._not(self._at_least(high + 1, inputs))])

    def _event(self, name: str) -> int:
        if name not in self.events:
            self.events[name] = self._append(Ref(name))
        return self.events[name]

    def _at_least(self, count: int, inputs: list[int]) -> int:
        count -= inputs.count(_ALWAYS)
        open_ = [each for each in inputs if each >= 0]
        if not 0 < count <= len(open_):
            return _ALWAYS if count <= 0 else _NEVER
        return self._append(Formula("at_least", self._apart(open_), count))

    def _all(self, inputs: list[int]) -> int:
        open_ = tuple([each for each in inputs if each >= 0])
        if _NEVER in inputs or not open_:
            return _NEVER if _NEVER in inputs else _ALWAYS
        return self._append(Formula("and", open_))

    def _not(self, value: int) -> int:
        if value < 0:
            return _NEVER if value == _ALWAYS else _ALWAYS
        return self._append(Formula("not", (value,)))

    def _odd(self, inputs: list[int]) -> int:
        open_ = [each for each in inputs if each >= 0]
        value = self._append(Formula("xor", self._apart(open_))) if open_ else _NEVER
        return self._not(value) if inputs.count(_ALWAYS) % 2 else value

    def _apart(self, inputs: list[int]) -> tuple[int, ...]:
        """Wraps each repeated input in a gate, since the format counts repeats and a `Formula` does not."""
        apart: dict[int, None] = {}
        for each in inputs:
            apart[self._append(Formula("and", (each,))) if each in apart else each] = None
        return tuple(apart)

    def _append(self, node: Ref | Formula) -> int:
        self._nodes.append(node)
        return len(self._nodes) - 1


def _bound(element: Element, attribute: str, low: int, high: float) -> int:
    value = element.get(attribute)
    if not (value.isdecimal() and len(value) < 10 and low <= int(value) <= high):
        span = f"from {low} up" if high == math.inf else f"from {low} to {high}, its number of arguments"
        raise Flaw(
            element.line, f"{attribute!r} of <{element.tag}> is a whole number {span}, not {value!r:.60}"
        )
    return int(value)
