"""The table of states. Nothing else knows a state's code, its word, its severity or whether it works."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple


class _Row(NamedTuple):
    word: str
    works: bool | None
    severity: int
    precedence: int


class State(IntEnum):
    """The values are the codes that are stored, and those of the `_state` metrics."""

    DOWN = 0
    UP = 1
    STANDBY = 2
    MAINTENANCE = 3
    UNKNOWN = 4
    RETIRED = 5
    """Out of service (docs/accounting.md, rule 19). A system is so while it does not exist."""
    CLOSED = 6
    """Outside its hours (rule 25). Only timelines have it: no source can say it."""
    EXCUSED = 7
    """Out for a reason that an SLA excuses. Only that SLA's timeline has it."""

    @property
    def word(self) -> str:
        """The state's name in the configuration, in JSON and for people."""
        return _TABLE[self].word

    @property
    def works(self) -> bool | None:
        """Whether its time counts as up or as down. `None` is for time that counts as neither."""
        return _TABLE[self].works

    @property
    def severity(self) -> int:
        """How much it needs a person's attention. Lists show the most severe first."""
        return _TABLE[self].severity

    @property
    def precedence(self) -> int:
        """Where several series or rows speak of one component at once, the state with the highest stands."""
        return _TABLE[self].precedence


_TABLE = {
    State.DOWN: _Row("down", works=False, severity=4, precedence=4),
    State.UP: _Row("up", works=True, severity=0, precedence=1),
    State.STANDBY: _Row("standby", works=True, severity=1, precedence=0),
    State.MAINTENANCE: _Row("maintenance", works=None, severity=2, precedence=3),
    State.UNKNOWN: _Row("unknown", works=None, severity=3, precedence=2),
    State.RETIRED: _Row("retired", works=None, severity=-1, precedence=-1),
    State.CLOSED: _Row("closed", works=None, severity=0, precedence=-1),
    State.EXCUSED: _Row("excused", works=None, severity=2, precedence=-1),
}

STATES_BY_WORD = {state.word: state for state in State if state < State.CLOSED}
"""The states that a source, a file or a mark can give."""
MEASURED_STATES = tuple(state for state in State if state != State.EXCUSED)
"""The states that a component or a system can be in."""
MOST_SEVERE_FIRST = tuple(sorted(MEASURED_STATES, key=lambda state: -state.severity))


def prevailing(states: Iterable[State]) -> State:
    """The state with the highest precedence, or unknown if there is none."""
    return max(states, key=lambda state: state.precedence, default=State.UNKNOWN)
