"""What a file defines, and which definition each name in it refers to."""

import math
from collections.abc import Iterable

from reliamon.config.xml import Element, Flaw
from reliamon.core.errors import suggestion
from reliamon.core.history.records import MAX_NAME_LENGTH
from reliamon.core.model.limits import MAX_NESTING
from reliamon.core.names import is_glob

_NOTES = ("label", "attributes")
_DATA = ("define-basic-event", "define-house-event", "define-parameter")
_CONTENTS = {
    "opsa-mef": ("define-fault-tree", "model-data", *_DATA),
    "model-data": _DATA,
    "define-fault-tree": ("define-gate", "define-component", *_DATA),
    "define-component": ("define-gate", "define-component", *_DATA),
}
_ADVICE = {
    "define-CCF-group": "; write each common cause as a basic event of its own",
    "include": "; join the files into one",
}


def unsupported(element: Element, where: str, known: Iterable[str]) -> Flaw:
    hint = _ADVICE.get(element.tag) or suggestion(element.tag.lower(), known)
    return Flaw(element.line, f"<{element.tag:.60}> is not supported {where}{hint}")


def body(definition: Element) -> list[Element]:
    """The formula or expression of a definition, if it has one."""
    found = [child for child in definition.children if child.tag not in _NOTES]
    if len(found) > 1:
        problem = f"{definition.get('name')!r} is defined by one element, and <{found[1].tag}> is a second"
        raise Flaw(found[1].line, problem)
    return found


def check_count(element: Element, least: int, most: float) -> None:
    if not least <= len(element.children) <= most:
        more = "" if least == most else " or more" if most == math.inf else f" or {most}"
        wanted = f"{least} argument{'' if least == 1 else 's'}{more}"
        raise Flaw(element.line, f"<{element.tag}> takes {wanted}, not {len(element.children)}")


def checked_name(element: Element, name: str) -> str:
    if len(name) > MAX_NAME_LENGTH or is_glob(name):
        raise Flaw(
            element.line, f"a name has at most {MAX_NAME_LENGTH} characters and no * or ?: {name!r:.60}"
        )
    return name


class Definitions:
    """The definitions in a file, by name.

    Events and parameters have separate name spaces, and a private definition is known by its full path.
    """

    def __init__(self, root: Element) -> None:
        if root.tag != "opsa-mef":
            raise Flaw(root.line, f"an Open-PSA file starts with <opsa-mef>, not <{root.tag:.60}>")
        self.gates: list[Element] = []
        self.names: dict[Element, str] = {}
        self._public: dict[tuple[bool, str], Element] = {}
        self._paths: dict[tuple[bool, str], Element] = {}
        self._scopes: dict[Element, tuple[str, ...]] = {}
        self._collect(root, (), private=False)
        if not self.gates:
            raise Flaw(root.line, "there is no <define-gate> in a <define-fault-tree>")

    def fault_tree(self, gate: Element) -> str:
        return self._scopes[gate][0]

    def find(self, reference: Element) -> Element | None:
        """The innermost definition of the name that an event or a parameter refers to."""
        name, is_parameter = reference.get("name"), reference.tag == "parameter"
        for prefix in reversed(self._scopes[reference]):
            if found := self._paths.get((is_parameter, f"{prefix}.{name}")):
                return found
        return self._public.get((is_parameter, name)) or self._paths.get((is_parameter, name))

    def undefined(self, reference: Element, kind: str) -> Flaw:
        name = reference.get("name")
        known = [known for each, known in self.names.items() if each.tag == f"define-{kind}"]
        return Flaw(reference.line, f"there is no <define-{kind}> of {name!r:.60}{suggestion(name, known)}")

    def inputs(self, element: Element) -> list[Element]:
        """Gives the elements directly inside a definition or an operator, which share its scope."""
        found = body(element) if element in self.names else element.children
        scope = self._scopes[element]
        for each in found:
            self._scopes[each] = scope
        return found

    def _collect(self, container: Element, scope: tuple[str, ...], *, private: bool) -> None:
        """Records a container's definitions.

        `scope` has the full path of each container around it, outermost first.
        """
        if len(scope) > MAX_NESTING:
            raise Flaw(container.line, f"components nest deeper than the limit of {MAX_NESTING}")
        for element in container.children:
            if element.tag in _NOTES:
                continue
            if element.tag not in _CONTENTS[container.tag]:
                raise unsupported(element, f"in <{container.tag}>", ())
            if element.tag == "model-data":
                self._collect(element, scope, private=False)
                continue
            name = checked_name(element, element.get("name"))
            path = f"{scope[-1]}.{name}" if scope else name
            role = element.attributes.get("role", "private" if private else "public").strip()
            if role not in ("private", "public"):
                raise Flaw(element.line, f"a role is 'private' or 'public', not {role!r:.60}")
            if element.tag in _CONTENTS:
                self._collect(element, (*scope, path), private=role == "private")
                continue
            self._define(self._paths, path, element)
            if role == "public":
                self._define(self._public, name, element)
            self.names[element] = name if role == "public" else checked_name(element, path)
            self._scopes[element] = scope
            if element.tag == "define-gate":
                self.gates.append(element)

    @staticmethod
    def _define(table: dict[tuple[bool, str], Element], name: str, element: Element) -> None:
        first = table.setdefault((element.tag == "define-parameter", name), element)
        if first is not element:
            raise Flaw(element.line, f"{name!r} is defined twice, first on line {first.line}; remove one")
