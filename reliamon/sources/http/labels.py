"""Names components after the labels of an alert or a series."""

import re
from collections.abc import Mapping

from reliamon.core.errors import InputError
from reliamon.sources.words import name_fault

_LABEL = re.compile(r"\{([^{}]+)\}")


def parse_template(text: str) -> str:
    if re.search("[{}]", _LABEL.sub("", text)) or name_fault(text):
        raise InputError(
            f'{text!r:.60} names no component; write labels in braces, such as "{{job}}/{{instance}}"'
        )
    return text


def labels_in(template: str) -> list[str]:
    return [label.strip() for label in _LABEL.findall(template)]


def named(template: str, labels: Mapping[str, str]) -> str | None:
    """None if a label is missing, or the result is no valid name."""
    if not all(labels.get(label.strip()) for label in _LABEL.findall(template)):
        return None
    name = _LABEL.sub(lambda found: labels[found[1].strip()], template)
    return None if name_fault(name) else name
