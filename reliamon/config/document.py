"""Reads a YAML file as text, lists and mappings, and remembers the line of each."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from reliamon.config.fields import KeyPath, Mistake, fixed_key
from reliamon.config.secrets import HIDDEN, SECRET_KEY, hide, receiver_urls, secrets_in, stray_keys
from reliamon.core.errors import InputError
from reliamon.sources.encoding import decode

MAX_BYTES = 16 << 20
MAX_VALUES = 2_000_000
MAX_CHARACTERS = 32_000_000
MAX_DEPTH = 450  # a block nested 200 deep is a mapping and a list at each level
_VARIABLE = re.compile(r"\$(\$)?\{(\w+)(?::-((?:(?!\$\{)[^}])*+))?\}")
UNSET = re.compile(r"\0(\w+)\0")
_SECRET = re.compile("password|token|url|store")
_MAX_ERRORS = 10
_PASTED = re.compile(
    r"""(?<![^\s\[{,])(?:"(?:[^"\\\n]|\\.)*"|'[^'\n]*'"""
    r"|[\u201c\u201e\u2018](?P<curled>[^\u201c-\u201e\u2018\u2019'\n]*)[\u201c\u201d\u2019](?=[\s,:\]}]|\Z))"
    r"|(?P<space>(?<!\w)[\xa0\u2007\u2009\u202f]|[\xa0\u2007\u2009\u202f](?!\w))"
    r"|(?P<nothing>[\u200b\ufeff]|\x1a\Z|(?m:^```\w*(?=\r?$)))"
)


def _retyped(match: re.Match[str]) -> str:
    """Undoes what a web page, a code fence or a word processor does to text, except inside quotes."""
    if match["curled"] is not None:
        return f"'{match['curled']}'"
    if match["space"]:
        return " "
    return "" if match["nothing"] else match[0]


class Document:
    """A YAML file's values, with the line of each.

    `${NAME}` and `${NAME:-default}` come from the environment, and `$${NAME}` stands for itself. A variable
    that is not set is an error, unless `mark_unset` has its name left in the text, as `UNSET` matches it.
    """

    def __init__(self, path: Path, text: str, *, mark_unset: bool = False) -> None:
        self.path, self._mark_unset = path, mark_unset
        self._values = self._characters = 0
        self._from_environment: dict[str, str] = {}
        text = _PASTED.sub(_retyped, text)
        try:
            self._check_size(text)
            self._root = yaml.compose(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error, text) from None
        except yaml.YAMLError as error:
            raise InputError(f"{path}: this is not YAML text: {str(error).splitlines()[0]}") from None
        self.data: Any = None if self._root is None else self._value(self._root, 0)
        if isinstance(self.data, dict):
            top = {fixed_key(key): value for key, value in self.data.items()}
            if len(top) == len(self.data):  # else validation names the key that is given twice
                self.data = top

    @classmethod
    def read(cls, path: Path, *, mark_unset: bool = False) -> "Document":
        try:
            with path.open("rb") as file:
                raw = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise InputError(f"{path}: cannot read the configuration: {error.strerror}") from None
        if len(raw) > MAX_BYTES:
            raise InputError(f"{path} is larger than the limit of {MAX_BYTES >> 20} MB for a configuration")
        return cls(path, decode(raw, path), mark_unset=mark_unset)

    def locate(self, path: KeyPath) -> str:
        """Writes a place as `file:line: key.path`, with the line of as much of the path as the file has."""
        node, line = self._root, 0
        for key in path:
            if isinstance(node, yaml.MappingNode) and (
                pairs := [p for p in node.value if p[0].value == key]
                or [p for p in node.value if fixed_key(p[0].value) == key]
            ):
                line, node = pairs[0][0].start_mark.line, pairs[0][1]
            elif isinstance(node, yaml.SequenceNode) and isinstance(key, int) and key < len(node.value):
                node = node.value[key]
                line = node.start_mark.line
        keys = [f"[{key}]" if isinstance(key, int) else f".{key}" for key in path]
        shown = "".join(keys if len(keys) <= 12 else [*keys[:6], "…", *keys[-4:]]).lstrip(".")
        return f"{self.path}:{line + 1}" + (f": {shown}" if shown else "")

    def explain(self, error: ValidationError | Mistake) -> InputError:
        lines: dict[str, None] = {}
        for path, message in problems(error):
            lines[self._line(path, message)] = None
            if len(lines) == _MAX_ERRORS:
                break
        return InputError("\n".join(lines))

    def _line(self, path: KeyPath, message: str) -> str:
        """Writes one line of an error, and hides any secret in its value or in the keys above it."""
        place, value, secrets, secret = self.locate(path), self.data, dict[str, str](), False
        for key in path:
            if isinstance(value, dict):
                key = key if key in value else next((k for k in value if fixed_key(k) == key), key)
                if stray := stray_keys(value).get(str(key)):
                    place, secrets[stray] = place.replace(f".{key}", "").replace(f": {key}", ""), HIDDEN
                    if message.startswith("unknown key"):
                        message += "; put ': ' after a key, and quotes around a value that has a comma"
                secret = secret or bool(SECRET_KEY.search(str(key)))
                value = value.get(key, value)
            elif isinstance(value, list) and isinstance(key, int) and key < len(value):
                value = value[key]
        secrets |= dict.fromkeys(secrets_in(value, secret=secret), HIDDEN)
        if path[:1] == ("notify",):  # all of a receiver's URL is secret, under whichever key it was put
            urls = receiver_urls(self.data["notify"])
            secrets |= dict.fromkeys(urls, HIDDEN)
            place = re.sub(r"\.[^.]*://.*", "", place)
        if self._from_environment:
            typed = "\n".join(secrets_in(value, secret=True))
            secrets |= {text: name for text, name in self._from_environment.items() if text in typed}
        return f"{place}: {hide(message, secrets)}"

    def _check_size(self, text: str) -> None:
        """Refuses a file that is too large or too deep, before the YAML composer can overflow the C stack."""
        depth = values = 0
        for event in yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
            values += isinstance(event, yaml.NodeEvent)
            if values > MAX_VALUES:
                raise self._error(event, f"this is past the limit of {MAX_VALUES:,} values")
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                raise self._error(event, "this is past the limit of 200 levels of nesting")

    def _value(self, node: yaml.Node, depth: int) -> Any:
        self._values += 1
        if self._values > MAX_VALUES or depth > MAX_DEPTH:
            raise self._error(node, f"an alias contains itself, or makes more than {MAX_VALUES:,} values")
        if isinstance(node, yaml.ScalarNode):
            if not node.style and node.value in ("", "~", "null"):
                return None
            self._count_text(node.value, node)
            if "$" not in node.value:
                return node.value
            return _VARIABLE.sub(lambda match: self._variable(match, node), node.value)
        if isinstance(node, yaml.SequenceNode):
            items = []
            for item in node.value:  # not a comprehension, which would double the stack
                items.append(self._value(item, depth + 1))
            return items
        mapping: dict[str, Any] = {}
        for key, value in _rejoined(node.value):
            if not isinstance(key, yaml.ScalarNode):
                raise self._error(key, "a key must be a single word; put quotes around text that has { or [")
            self._count_text(key.value, key)
            if key.value in mapping:
                strays = dict.fromkeys(stray_keys(mapping).values(), HIDDEN)
                raise self._error(key, hide(f"{key.value!r} is given twice", strays))
            mapping[key.value] = self._value(value, depth + 1)
        merged = mapping.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise self._error(node, "'<<' merges mappings only")
            mapping = defaults | mapping
        return mapping

    def _count_text(self, text: str, node: yaml.Node) -> None:
        """Counts text against the limits, each time that an alias repeats it.

        A variable counts as a value.
        """
        self._characters += len(text)
        self._values += text.count("${")
        if self._characters > MAX_CHARACTERS or self._values > MAX_VALUES:
            limit = f"{MAX_CHARACTERS:,} characters and {MAX_VALUES:,} values"
            raise self._error(node, f"with its aliases and variables, this is past the limit of {limit}")

    def _variable(self, match: re.Match[str], node: yaml.Node) -> str:
        escaped, name, default = match.groups()
        value = match[0][1:] if escaped else os.environ.get(name, default)
        if value is None and self._mark_unset:
            return f"\0{name}\0"
        if value is None:
            raise self._error(node, f"the environment variable {name} is not set")
        self._count_text(value, node)
        if not escaped and value and name in os.environ:
            self._from_environment[value] = f"${{{name}}}"
        return value

    def _error(self, where: yaml.Node | yaml.Event, message: str) -> InputError:
        return InputError(f"{self.path}:{where.start_mark.line + 1 if where.start_mark else 1}: {message}")

    def _syntax_error(self, error: yaml.MarkedYAMLError, text: str) -> InputError:
        number = error.problem_mark.line if error.problem_mark else 0
        line = "".join(text.splitlines()[number : number + 1])
        hint = ""
        if "\t" in line:
            hint = "; indent with spaces, not tabs"
        elif re.search(r"[\w/$]\{|[\s\[,]\*", line):
            hint = "; put quotes around a value that has { or starts with *"
        problem = re.sub(r" '[^' ]{2,}'$", "", error.problem or "")  # without libyaml, it quotes the text
        return InputError(f"{self.path}:{number + 1}: this is not valid YAML: {problem}{hint}")


def problems(error: ValidationError | Mistake) -> Iterator[tuple[KeyPath, str]]:
    """Gives each thing that is wrong, in plain words, with the keys that lead to it."""
    if isinstance(error, Mistake):
        yield error.path, str(error)
        return
    for detail in error.errors():
        path, cause = detail["loc"], detail.get("ctx", {}).get("error")
        if cause is not None:
            message = str(cause)
            path += cause.path if isinstance(cause, Mistake) else ()
        elif detail["type"] == "missing":
            message, path = f"{path[-1]!r} is missing", path[:-1]
        elif detail["type"] == "too_short" and detail["input"]:
            continue  # its items were refused, and each has an error of its own
        else:
            message = _plain(detail["type"], detail["msg"])
            if not any(_SECRET.search(str(key)) for key in path) and isinstance(detail["input"], str):
                message += f", not {detail['input']!r:.80}"
        yield path, message


def _rejoined(pairs: list[tuple[yaml.Node, yaml.Node]]) -> list[tuple[yaml.Node, yaml.Node]]:
    """Rejoins values with a decimal comma. To YAML, `{mttr: 1,5h}` has a key `5h` with no value."""
    joined = pairs[:1]
    for key, value in pairs[1:]:
        name, last = joined[-1]
        if (
            value.value == ""
            and isinstance(key.value, str)
            and isinstance(last.value, str)
            and last.value[-1:].isdigit()
            and key.value[:1].isdigit()
            and key.start_mark.index == last.end_mark.index + 1
        ):
            whole = yaml.ScalarNode(last.tag, f"{last.value},{key.value}", last.start_mark, key.end_mark)
            joined[-1] = name, whole
        else:
            joined.append((key, value))
    return joined


def _plain(kind: str, message: str) -> str:
    if kind in ("model_type", "dict_type"):
        return "expected a mapping of keys to values"
    if kind in ("tuple_type", "list_type"):
        return "expected a list"
    if kind == "string_type":
        return "expected text; put quotes around a value that starts with { or ["
    return message.replace("Input should be", "expected").partition(", unable to")[0]
