"""Topic templates such as `plant/{line}/{machine}/state`, and the subscriptions that serve them."""

import re
from collections.abc import Iterable
from itertools import zip_longest

from reliamon.core.errors import InputError

_LEVEL = re.compile(r"([^{}+#]*)\{(\w+)(\.\.\.)?\}([^{}+#]*)")


class Template:
    """`{name}` and `+` capture within one level; `{name...}` and `#` capture several levels."""

    def __init__(self, text: str) -> None:
        if not text or not text.isprintable() or len(text.encode()) > 65_535:
            raise InputError(f"{text!r:.60} is not a topic; write one such as plant/{{component}}/state")
        if text.startswith(("$share/", "$queue/")):
            raise InputError(
                f"{text!r} is a shared subscription, which would break the order of a component's events; "
                "give each daemon its own topics"
            )
        self.text = text
        self.captures: list[str | None] = []
        """The name of each capture; None for `+` and `#`."""
        levels = text.split("/")
        patterns, filters = zip(*(self._level(level) for level in levels))
        if "#" in levels[:-1] or filters.count("#") > 1:
            raise InputError(f"in {text!r}, '#' must come last, and only one capture may span levels")
        self.filter = "/".join(filters[: filters.index("#") + 1] if "#" in filters else filters)
        # A leading wildcard never matches the broker's own `$` topics.
        guard = r"(?!\$)" if filters[0] in ("+", "#") else ""
        pattern = "/".join(patterns)
        if text.endswith("/#"):  # MQTT 4.7.1.2: `sport/#` also matches `sport`
            pattern = pattern.removesuffix("/(.*)") + "(?:/(.*))?"
        self._pattern = re.compile(guard + pattern, re.DOTALL)

    def _level(self, level: str) -> tuple[str, str]:
        """The level as a regular expression, and as part of an MQTT filter."""
        if level in ("+", "#"):
            self.captures.append(None)
            return ("([^/]*)" if level == "+" else "(.*)"), level
        if not re.search("[{}+#]", level):
            return re.escape(level), level
        parts = _LEVEL.fullmatch(level)
        if parts is None:
            raise InputError(
                f"cannot read {level!r} in the topic {self.text!r}; "
                "a level is plain text, '+', '#', or has one capture such as {component}"
            )
        before, name, spans, after = parts.groups()
        if name in self.captures:
            raise InputError(f"the topic {self.text!r} captures {{{name}}} twice; rename one")
        self.captures.append(name)
        return re.escape(before) + ("(.*)" if spans else "([^/]*)") + re.escape(after), "#" if spans else "+"

    def match(self, topic: str) -> tuple[str, ...] | None:
        found = self._pattern.fullmatch(topic)
        return None if found is None else found.groups("")


def plan(filters: Iterable[str]) -> tuple[str, ...]:
    """The subscriptions for these filters: disjoint, unless that would take a wildcard for the first level.

    To cover `+/status` and `plant/#` at once is to ask for all that the broker has. The odd topic that
    matches both may come twice instead, and a repeat changes nothing.
    """
    filters = list(filters)
    wild = disjoint(each for each in filters if each[0] in "+#")
    named = disjoint(each for each in filters if each[0] not in "+#")
    rest = [
        each for each in named if not any(overlap(each, one) and _cover(each, one) == one for one in wild)
    ]
    return tuple(sorted([*wild, *rest]))


def disjoint(filters: Iterable[str]) -> tuple[str, ...]:
    """Filters that cover the given ones, of which no two match the same topic.

    A broker may send a message once for each subscription that it matches.
    """
    result: list[str] = []
    for candidate in filters:
        while other := next((other for other in result if overlap(candidate, other)), None):
            result.remove(other)
            candidate = _cover(candidate, other)
        result.append(candidate)
    return tuple(sorted(result))


def overlap(first: str, second: str) -> bool:
    if first.startswith("$") != second.startswith("$"):
        return False
    for a, b in zip_longest(first.split("/"), second.split("/")):
        if "#" in (a, b):
            return True
        if a is None or b is None or (a != b and "+" not in (a, b)):
            return False
    return True


def _cover(first: str, second: str) -> str:
    levels = []
    for a, b in zip_longest(first.split("/"), second.split("/")):
        if "#" in (a, b):
            levels.append("#")
            break
        levels.append(a if a == b else "+")
    return "/".join(levels)
