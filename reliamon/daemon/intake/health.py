"""What the operator sees of the sources, the store and the clock."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import structlog

from reliamon.clock import STEP, Clock
from reliamon.core.units import SECOND
from reliamon.sources.mqtt.assumptions import Assumption
from reliamon.sources.outcomes import Misunderstood
from reliamon.store.base import MAX_COMPONENTS

log = structlog.get_logger()


class Capacity(NamedTuple):
    """How near intake is to its limits."""

    components: int = 0
    """Those in service."""
    component_limit: int = MAX_COMPONENTS
    full_memories: tuple[str, ...] = ()
    """The scopes of the sources' memory that take no more."""

    @property
    def reached(self) -> dict[str, bool]:
        return {
            "components": self.components >= self.component_limit,
            "source_memory": bool(self.full_memories),
        }

    @property
    def problem(self) -> str | None:
        if self.reached["components"]:
            return (
                f"the limit of {self.component_limit:,} components in service is reached, so new ones are "
                "refused; retire those that have left"
            )
        if self.full_memories:
            return f"a source has too much to remember ({', '.join(self.full_memories)}); narrow its topics"
        return None


@dataclass(frozen=True)
class Health:
    """The state of intake at one instant."""

    connected: bool
    subscribed: bool
    """Connected, with every subscription granted."""
    store_ok: bool
    queue_depth: int
    last_event: int | None
    """The time of receipt of the last event that this process stored."""
    outcomes: Mapping[str, int]
    last_message: Mapping[str, int | None]
    """By the topic template, preset or name of each source."""
    connections: int
    problem: str | None
    misunderstood: tuple[Misunderstood, ...] = ()
    clock_offset_seconds: int = 0
    """How far our time is ahead of the machine's, after that has stepped."""
    compacted: int = 0
    assumptions: tuple[Assumption, ...] = ()
    """What was assumed where delivery was not certain."""
    broker_limits: tuple[str, ...] = ()
    capacity: Capacity = field(default_factory=Capacity)
    vanished: Mapping[str, int] = field(default_factory=dict)
    """For each polled source whose answers are empty, how many components it had before. Else 0."""


class ClockCheck:
    """Compares our time with the machine's, and logs when they part and when they agree again."""

    def __init__(self, clock: Callable[[], int]) -> None:
        self._clock = clock
        self.problem: str | None = None
        """As of the last comparison."""

    def offset_seconds(self) -> int:
        offset = round(self._clock.offset() / SECOND) if isinstance(self._clock, Clock) else 0
        problem = _clock_problem(offset)
        if problem and not self.problem:
            log.error(problem)
        elif self.problem and not problem:
            log.info("our time agrees with the machine's again")
        self.problem = problem
        return offset


def _clock_problem(offset_seconds: int) -> str | None:
    if abs(offset_seconds) * SECOND <= STEP:
        return None
    side, cure = ("ahead of", "a stop of that length") if offset_seconds > 0 else ("behind", "a restart")
    distance = f"our time is {abs(offset_seconds):,} s {side} it"
    return f"the machine's clock has stepped, and {distance}; if the machine is right, {cure} mends that"
