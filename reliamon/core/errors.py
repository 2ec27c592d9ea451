"""The one kind of error that a user can fix."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input or configuration. The message names the cause, and is shown without a traceback."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of an error message that offers the nearest valid spelling, or nothing if none is near."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f"; did you mean {close[0]!r}?" if close else ""
