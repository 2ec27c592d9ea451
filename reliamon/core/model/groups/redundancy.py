"""A redundant group as it is written, with its standby, crews, load sharing and spares."""

from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction

from reliamon.core.model.chains.space import StateModel


class StandbyMode(StrEnum):
    COLD = "cold"
    WARM = "warm"
    HOT = "hot"


@dataclass(frozen=True)
class Redundancy:
    """How a group is run. The defaults are those of a plain block. Times are means, in seconds."""

    standby: StandbyMode | None = None
    """What the members beyond those needed do. With `None` they all run."""
    standby_failure_ratio: float | None = None
    """A warm member's failure rate over its running one, for those with no standby rate of their own."""
    crews: int | None = None
    fault_coverage: Fraction = Fraction(1)
    recovery_time: float | None = None
    """How long an uncovered fault keeps the group down. With `None`, until that member is repaired."""
    switchover_time: float | None = None
    load_sharing: float = 0.0
    """A member's failure rate grows with its load to this power."""
    spares: int = 0
    fail_while_down: bool = True
    treat_as_alike: bool = False


@dataclass(frozen=True)
class RedundantGroup(StateModel):
    """Works while `need` of its members work, and neither a switch-over nor an uncovered fault stops it."""

    need: int
    members: tuple[str, ...]
    redundancy: Redundancy

    @property
    def components(self) -> tuple[str, ...]:
        return self.members
