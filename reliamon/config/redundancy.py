"""The keys that turn a block into a redundant group."""

import math
from dataclasses import replace
from typing import Annotated, Self

from pydantic import model_validator

from reliamon.config.fields import Mistake, Ratio, Seconds, Section, parsed
from reliamon.config.members import whole_number
from reliamon.core.errors import InputError, suggestion
from reliamon.core.model.groups.redundancy import Redundancy, StandbyMode

MAX_COUNT = 100_000
MAX_LOAD_EXPONENT = 10


def _standby(value: str) -> StandbyMode:
    try:
        return StandbyMode(value.lower())
    except ValueError:
        hint = suggestion(value.lower(), [kind.value for kind in StandbyMode]) or "; write cold, warm or hot"
        raise InputError(f"{value!r:.60} is not a kind of standby{hint}") from None


def _exponent(value: str) -> float:
    try:
        exponent = float(value)
    except ValueError:
        exponent = math.nan
    if not 0 <= exponent <= MAX_LOAD_EXPONENT:
        raise InputError(
            f"{value!r:.60} is not an exponent from 0 to {MAX_LOAD_EXPONENT}; "
            "write 1 if twice the load doubles a member's failure rate, or 2 if it quadruples it"
        )
    return exponent


class RedundancyKeys(Section):
    """A mixin for the sections that describe a block."""

    standby: Annotated[StandbyMode, parsed(_standby)] | None = None
    standby_failure_ratio: Ratio | None = None
    crews: Annotated[int, whole_number("a number of crews", 1, MAX_COUNT)] | None = None
    fault_coverage: Ratio | None = None
    recovery_time: Seconds | None = None
    switchover_time: Seconds | None = None
    load_sharing: Annotated[float, parsed(_exponent)] | None = None
    spares: Annotated[int, whole_number("a number of spares", 0, MAX_COUNT)] | None = None
    fail_while_down: bool | None = None
    treat_as_alike: bool | None = None

    @model_validator(mode="after")
    def _keys_that_go_together(self) -> Self:
        if self.standby_failure_ratio is not None and self.standby is not StandbyMode.WARM:
            raise Mistake("'standby_failure_ratio' goes with 'standby: warm'", "standby_failure_ratio")
        if self.recovery_time is not None and self.fault_coverage is None:
            problem = "'recovery_time' follows an uncovered fault; add a 'fault_coverage' such as 99%"
            raise Mistake(problem, "recovery_time")
        if self.recovery_time == 0:
            problem = "a fault with a 'recovery_time' of 0 is covered; give a time, or drop 'fault_coverage'"
            raise Mistake(problem, "recovery_time")
        if self.load_sharing and self.standby is not None:
            problem = "members that stand by carry no load; give 'standby' or 'load_sharing', not both"
            raise Mistake(problem, "load_sharing")
        return self

    def redundancy_keys(self) -> list[str]:
        """The keys of redundancy that were given."""
        return [key for key in RedundancyKeys.model_fields if getattr(self, key) is not None]

    def redundancy(self) -> Redundancy | None:
        """How the group is run, or `None` if its members are independent, so that a plain block is exact."""
        given = {key: getattr(self, key) for key in self.redundancy_keys()}
        if not given:
            return None
        if self.standby_failure_ratio is not None:
            given["standby_failure_ratio"] = float(self.standby_failure_ratio)
        given["switchover_time"] = self.switchover_time or None
        options, plain = Redundancy(**given), Redundancy()
        return None if options in (plain, replace(plain, standby=StandbyMode.HOT)) else options
