"""Reads the default and the meaning of each key from keys.toml."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple


class KeyDescription(NamedTuple):
    default: str
    meaning: str


@cache
def descriptions() -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath("keys.toml").read_text(encoding="utf-8"))


def describe(section: type, key: str) -> KeyDescription:
    """Looks under the section's class, and then under those that it inherits from."""
    for each in section.__mro__:
        if entry := descriptions().get(each.__name__, {}).get(key):
            return KeyDescription("", entry) if isinstance(entry, str) else KeyDescription(*entry)
    return KeyDescription("", "")
