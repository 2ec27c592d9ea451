"""Names made of a topic's captures, such as `{line}`, and a payload's fields, such as `{$.serial}`."""

import re

from reliamon.core.errors import InputError, suggestion
from reliamon.sources.messages.payloads import follow, parse_path
from reliamon.sources.messages.topics import Template

_PLACEHOLDER = re.compile(r"\{(\w+|\$[.\[][^{}]+)\}")


class Name:
    def __init__(self, topic: Template, text: str | None) -> None:
        """With no text it is `{component}`, else the named captures, else all captures, else the topic."""
        named = [name for name in topic.captures if name]
        if not text and not named:
            self._format, self._fields = "/".join(["{}"] * len(topic.captures)) or topic.text, []
        else:
            text = text or ("{component}" if "component" in named else "/".join(f"{{{n}}}" for n in named))
            if re.search("[{}]", _PLACEHOLDER.sub("", text)):
                raise InputError(f"{text!r} has a stray brace; write a name such as {{line}}-{{machine}}")
            unknown = [name for name in _PLACEHOLDER.findall(text) if name not in named]
            for name in unknown:
                if name[0] != "$":
                    hint = suggestion(name, named) or f"; put {{{name}}} in the topic"
                    raise InputError(f"the topic {topic.text!r} does not capture {{{name}}}{hint}")
            self._fields, places = unknown, [*topic.captures, *unknown]
            self._format = _PLACEHOLDER.sub(lambda found: f"{{{places.index(found[1])}}}", text)
        self.paths = [parse_path(field) for field in self._fields]

    def outline(self, captures: tuple[str, ...]) -> str:
        """The name, with the payload's fields left as they were written."""
        return self._format.format(*captures, *self._fields)

    def fill(self, captures: tuple[str, ...], document: object) -> str | None:
        """None if the payload lacks one of the fields."""
        values = [follow(document, path) for path in self.paths]
        if any(type(value) not in (str, int) or value == "" for value in values):
            return None
        return self._format.format(*captures, *values)
