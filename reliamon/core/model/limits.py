"""Where the solvers give up, and how they say so."""

import time
from dataclasses import dataclass

from reliamon.core.errors import InputError

MAX_NESTING = 200


class NoPrediction(InputError):
    """A model has no answer at present. The message gives the reason."""


class NoRatesYet(NoPrediction):
    """A component has no configured rate, and its events give none so far."""


class TooFewMembers(NoPrediction):
    """A block has fewer members than it needs, as when its glob matches nothing so far."""


@dataclass(frozen=True)
class Limits:
    diagram_nodes: int = 4_000_000
    diagram_variables: int = 20_000
    """The diagram library recurses once per variable, on a stack of fixed size."""
    markov_states: int = 2_000_000
    joint_transitions: int = 300_000
    """The cap on the chain that gives a repaired structure's time to failure.

    Past it, that is approximated.
    """
    seconds: float = 30
    """The time allowed for compiling a model, and again for each solve."""


class Deadline:
    """The only use of a clock in the models. It can stop a solve, but never changes a figure."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self.restart()

    def restart(self) -> None:
        self._end = time.monotonic() + self._seconds

    def check(self, task: str) -> None:
        if time.monotonic() >= self._end:
            raise NoPrediction(f"{task} takes longer than the time cap of {self._seconds:g} s")
