"""Names with captures, such as `{site}/gateway`, which match component names and are filled in from them."""

import re
from collections.abc import Mapping
from functools import lru_cache

from reliamon.core.names import is_glob

_CAPTURE = re.compile(r"(?<!\$)\{([^\W\d]\w*)\}")
_PIECE = re.compile(rf"{_CAPTURE.pattern}|\*+|.", re.DOTALL)

Captures = Mapping[str, str]


def capture_names(text: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(_CAPTURE.findall(text))) if "{" in text else ()


def has_captures(text: str) -> bool:
    return bool(capture_names(text))


def is_pattern(text: str) -> bool:
    """Whether a text stands for several names, by a capture or as a glob."""
    return is_glob(text) or has_captures(text)


def capture(pattern: str, name: str) -> dict[str, str] | None:
    """What each capture of a pattern takes from a name, or `None` if the name does not match.

    A capture stays within one level, and takes as little as it can. `*` and `?` match as in a glob.
    """
    found = _compiled(pattern).fullmatch(name)
    return None if found is None else found.groupdict()


def fill(text: str, captures: Captures) -> str:
    """Puts values in the place of captures. One that has no value stays as it is written."""
    return _CAPTURE.sub(lambda found: captures.get(found[1], found[0]), text) if "{" in text else text


def as_glob(text: str) -> str:
    """A glob that matches all that a pattern does, and more, since `*` also crosses levels."""
    return _CAPTURE.sub("*", text)


def plain_text(pattern: str) -> str:
    """A pattern without its captures and stars. The more there is, the more specific it is."""
    return as_glob(pattern).replace("*", "")


@lru_cache(maxsize=4096)
def _compiled(pattern: str) -> re.Pattern[str]:
    seen: set[str] = set()

    def expression(piece: re.Match[str]) -> str:
        name = piece[1]
        if name in seen:
            return f"(?P={name})"
        if name:
            seen.add(name)
            return f"(?P<{name}>[^/]+?)"
        if piece[0].startswith("*"):
            return ".*"
        return "." if piece[0] == "?" else re.escape(piece[0])

    return re.compile(_PIECE.sub(expression, pattern), re.DOTALL)
