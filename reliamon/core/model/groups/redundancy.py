"""Redundant groups whose members depend on each other, through standby, crews, load or spares."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction
from functools import lru_cache

from reliamon.core.model.chains.space import StateModel, StateSpace, Template
from reliamon.core.model.limits import Deadline, Limits
from reliamon.core.model.parameters import Parameters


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

    def compile(self, limits: Limits, deadline: Deadline) -> Template:
        from reliamon.core.model.groups.chain import GroupChain
        from reliamon.core.model.groups.members import lump, require_constant_rates, units_of
        from reliamon.core.model.groups.rules import GroupRules

        # Which members are alike shows only in the estimates, so the states are listed at the first solve.
        @lru_cache(maxsize=1)
        def chain(sizes: tuple[int, ...], repairable: tuple[bool, ...]) -> GroupChain:
            return GroupChain(GroupRules(self, sizes, repairable), limits)

        def template(parameters: Mapping[str, Parameters]) -> StateSpace:
            units = units_of(self, parameters)
            require_constant_rates(self, units)
            kinds, sizes = lump(self, units)
            return chain(sizes, tuple(kind.repair_rate > 0 for kind in kinds)).space(kinds)

        return template
