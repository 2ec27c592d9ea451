"""How one component is accounted: its settings and maintenance (docs/accounting.md, rules 6 and 7)."""

from dataclasses import dataclass

from reliamon.core.history.records import Correction, State
from reliamon.core.history.spans import Calendar
from reliamon.core.units import NEVER


@dataclass(frozen=True, slots=True)
class Settings:
    """How one component is accounted. Durations are microseconds."""

    timeout: int | None = None
    learns_timeout: bool = True
    """Whether it learns one from its repeats, if it has none. `timeout: never` turns that off."""
    on_timeout: State = State.UNKNOWN
    debounce: int = 0
    parent: str | None = None
    hours: Calendar | None = None
    maintenance: Calendar | None = None
    since: int | None = None
    retired: int = NEVER
    marks: tuple[Correction, ...] = ()
    """In the order of the log, since the later one wins."""

    @property
    def is_learning(self) -> bool:
        return self.learns_timeout and not self.timeout
