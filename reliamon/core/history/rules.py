"""How one component is accounted: its settings and maintenance (docs/accounting.md, rules 6 and 7)."""

from dataclasses import dataclass

from reliamon.core.history.reason_list import NOTHING_LISTED, ReasonList
from reliamon.core.history.records import Correction, State
from reliamon.core.history.spans import Calendar
from reliamon.core.units import DAY, MINUTE, NEVER

REPLICA_RETIRES_AFTER = DAY
LONGEST_LIFE_EDGE = 5 * MINUTE
"""A replica's outage at either end of its life that is shorter than this is no failure or repair."""


@dataclass(frozen=True, slots=True)
class Settings:
    """How one component is accounted. Durations are microseconds."""

    timeout: int | None = None
    learns_timeout: bool = True
    """Whether it learns one from its repeats, if it has none. `timeout: never` turns that off."""
    on_timeout: State = State.UNKNOWN
    debounce: int = 0
    short_stop: int = 0
    parent: str | None = None
    hours: Calendar | None = None
    maintenance: Calendar | None = None
    since: int | None = None
    retired: int = NEVER
    replaced: tuple[int, ...] = ()
    """When it was replaced by a new unit, in order."""
    retire_after: int | None = None
    """How long it may be unknown before it retires. `None` is a day for a replica, and else `NEVER`."""
    marks: tuple[Correction, ...] = ()
    """In the order of the log, since the later one wins."""
    explanations: tuple[Correction, ...] = ()
    """Its marks and the corrections that only give a reason, in the order of the log."""
    reasons: ReasonList = NOTHING_LISTED

    def installed(self, before: int = NEVER) -> int:
        """When the unit that is in place just before an instant was put in, or `-NEVER` for the first one."""
        return max((each for each in self.replaced if each < before), default=-NEVER)

    @property
    def is_learning(self) -> bool:
        return self.learns_timeout and not self.timeout
