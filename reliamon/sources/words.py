"""The words for states, and the text that a name or a reason may hold."""

import re
from collections.abc import Mapping

from reliamon.core.history.records import MAX_NAME_LENGTH, State

MAX_REASON_LENGTH = 1024

_FLAGS = {
    **dict.fromkeys(["1", "true", "on", "yes"], State.UP),
    **dict.fromkeys(["0", "false", "off", "no"], State.DOWN),
}
_WORDS = {
    word: state
    for state, words in [
        (State.UP, "up online ok running run alive active available connected healthy ready operational"),
        (State.DOWN, "down offline failed fail failure fault faulted error dead stopped lost"),
        (State.DOWN, "unavailable disconnected unhealthy"),
        (State.STANDBY, "standby idle sleeping"),
        (State.MAINTENANCE, "maintenance"),
        (State.UNKNOWN, "unknown"),
        (State.RETIRED, "retired"),
    ]
    for word in words.split()
}
DEFAULT_WORDS: Mapping[str, State] = _WORDS | _FLAGS
WILL_WORDS = frozenset(["offline", "disconnected", "lost"])
"""What a last will usually says."""
ANY_OTHER = "*"
RANGE = re.compile(r"(-?[0-9]{1,18})\.\.(-?[0-9]{1,18})")
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def normal(word: str) -> str:
    return word.strip().casefold()


def vocabulary(values: Mapping[str, State | None]) -> dict[str, State | None]:
    """A source's own words, on top of those defaults that cannot contradict them. None ignores a word."""
    own = {normal(word): state for word, state in values.items()}
    if ANY_OTHER in own:
        return own
    # Whoever writes `0: up` has a fault code, where the default `1: up` would hide an outage.
    redefines_flags = any(word in _FLAGS or word.isdigit() or RANGE.fullmatch(word) for word in own)
    return {**(_WORDS if redefines_flags else DEFAULT_WORDS), **own}


def name_fault(name: str) -> str | None:
    """Why this cannot be a component's name, if it cannot."""
    if not name.strip():
        return "is empty"
    if len(name) > MAX_NAME_LENGTH:
        return f"is longer than {MAX_NAME_LENGTH} characters"
    if _UNPRINTABLE.search(name):
        return "has a control character or is not valid Unicode"
    return None


def clean_reason(reason: str) -> str | None:
    return _UNPRINTABLE.sub(" ", reason[:MAX_REASON_LENGTH]).strip() or None
