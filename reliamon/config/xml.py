"""Reads an XML file into plain elements that know their line. It opens nothing else, and expands nothing."""

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar
from xml.parsers import expat

from reliamon.core.errors import InputError
from reliamon.sources.encoding import decode, parse_encoding

T = TypeVar("T")
MAX_BYTES = 64 << 20
_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?!utf)([\w.-]+)""", re.IGNORECASE)
_ENTITY = re.compile(r"<!--.*?(?:-->|\Z)|&(?!(?:amp|lt|gt|quot|apos);)([\w.-]{1,60});", re.DOTALL)


class Element:
    __slots__ = ("attributes", "children", "line", "tag")

    def __init__(self, tag: str, attributes: dict[str, str], line: int) -> None:
        self.tag, self.attributes, self.line = tag, attributes, line
        self.children: list[Element] = []

    def get(self, attribute: str) -> str:
        """Gives an attribute's value, and raises `Flaw` if it is missing."""
        if value := self.attributes.get(attribute, "").strip():
            return value
        raise Flaw(self.line, f"<{self.tag}> needs the attribute {attribute!r}")


class Flaw(InputError):
    """An error at a line of an XML file. The caller adds the file's name."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = line


def read_xml(path: Path) -> Element:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES >> 20} MiB")
    text = _text(data)
    parser = expat.ParserCreate()
    trail = [Element("", {}, 1)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag, attributes, parser.CurrentLineNumber)
        trail[-1].children.append(element)
        trail.append(element)

    def doctype(_name: str, system: str | None, _public: str | None, declares: bool) -> None:
        if declares:
            fix = "write their values in place, and remove the part in [ ]"
            raise Flaw(
                parser.CurrentLineNumber, f"entities and other DOCTYPE declarations are not read; {fix}"
            )
        if system:  # the DTD is not fetched, and expat would then drop its entities without a word
            for found in _ENTITY.finditer(text):
                if found[1]:
                    problem = f"the entity {found[0]} is not expanded; write its value in place"
                    raise Flaw(text.count("\n", 0, found.start()) + 1, problem)

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _tag: trail.pop()
    parser.StartDoctypeDeclHandler = doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise Flaw(error.lineno, f"this is not valid XML: {expat.ErrorString(error.code)}") from None
    return trail[0].children[0]


def _text(data: bytes) -> str:
    """Decodes XML. The bytes outrank the declaration, which editors leave when they change the encoding."""
    declared = _ENCODING.match(data)
    try:
        text = decode(data, "it", parse_encoding(declared[1].decode()) if declared else "cp1252")
    except InputError:
        raise Flaw(1, "its encoding is not supported; save it as UTF-8") from None
    # The declaration has served, and is an error after a blank line. Its line ends keep the numbering.
    text = re.sub(r"\A\s*<\?xml\s[^>]*>", lambda found: re.sub(r"[^\r\n]", "", found[0]), text)
    return text.replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a")


def fold(
    top: Element,
    inputs: Callable[[Element], Sequence[Element]],
    value: Callable[[Element, list[T]], T],
    known: dict[Element, T],
) -> T:
    """Works out an element from its inputs. Each is visited once, without recursion, and kept in `known`."""
    trail: dict[Element, tuple[Sequence[Element], Iterator[Element]]] = {}
    if top not in known:
        trail[top] = (below := inputs(top)), iter(below)
    while trail:
        element = next(reversed(trail))
        arguments, rest = trail[element]
        for each in rest:
            if each in known:
                continue
            if each in trail:
                loop = [*list(trail)[list(trail).index(each) :], each]
                names = [step.attributes["name"] for step in loop if "name" in step.attributes]
                shown = " -> ".join(names if len(names) < 12 else [*names[:5], "…", *names[-5:]])
                raise Flaw(each.line, f"these definitions form a loop: {shown}")
            trail[each] = (below := inputs(each)), iter(below)
            break
        else:
            del trail[element]
            known[element] = value(element, [known[each] for each in arguments])
    return known[top]
