"""The step that every reader of files passes through: propose a reading, test it, and take the one that fits.

A reader tries its first reading on the file's first rows, and hands the result to its checks. A check that
finds the file at odds with the reading gives a `Doubt`: what it saw, and the options that would explain it.
Each option is a set of flags, and is tried in turn. If one can be read, it is taken and checked in its turn.
If several can, the file is refused, and the user is shown the flags for each.
"""

import shlex
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeVar

from reliamon.core.errors import InputError
from reliamon.sources.files.reading import Reading

T = TypeVar("T")

MAX_AMENDMENTS = 12


class Option(NamedTuple):
    """One way to read a file."""

    meaning: str
    flags: Sequence[tuple[str, str]] = ()
    """The flags that choose this way, such as `("--end-column", "Ende")`."""
    needs_user: bool = False
    """Whether a flag has a blank that only the user can fill in, or the option is advice with no flags."""

    def __str__(self) -> str:
        flags = shlex.join(part for flag in self.flags for part in flag if part)
        return f"{self.meaning}: {flags}" if flags else self.meaning


class Doubt(NamedTuple):
    """What speaks against a reading. If that reading may still be right, it is among the options."""

    evidence: str
    options: Sequence[Option]

    def refusal(self, place: str) -> InputError:
        lead = "Say how to read it:" if len(self.options) > 1 else "To read it:"
        options = (f"  {option}" for option in self.options)
        return InputError("\n".join([f"{place}: {self.evidence}. {lead}", *options]))


def choose(
    reading: Reading,
    attempt: Callable[[Reading], T],
    checks: Sequence[Callable[[T], Doubt | None]],
    place: Callable[[T], str],
) -> tuple[T, list[str]]:
    """The attempt that passes every check, and a note on each change to the first reading.

    `attempt` raises `InputError` if the file cannot be read in that way.
    """
    trial, notes = attempt(reading), list[str]()
    while doubt := next(filter(None, (check(trial) for check in checks)), None):
        fitting, readable = [], []
        for option in doubt.options:
            with suppress(InputError):
                if not option.needs_user:
                    amended = reading.with_flags(option.flags)
                    readable.append((amended, attempt(amended)))
                fitting.append(option)
        if len(fitting) != 1 or not readable or readable[0][0] == reading or len(notes) == MAX_AMENDMENTS:
            raise Doubt(doubt.evidence, fitting if len(fitting) > 1 else doubt.options).refusal(place(trial))
        reading, trial = readable[0]
        hint = f"; see {fitting[0].flags[-1][0]}"
        notes.append(f"{doubt.evidence}, so {fitting[0].meaning}{hint}")
    return trial, notes
