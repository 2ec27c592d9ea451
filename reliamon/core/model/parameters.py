"""What a model knows about one component."""

from dataclasses import dataclass
from typing import NamedTuple

from reliamon.core.model.shapes import EXPONENTIAL, DistributionShape


class ProofTest(NamedTuple):
    """Diagnostics find the share `coverage` of failures at once. The rest stay hidden until a test."""

    interval: float
    coverage: float = 0.0


@dataclass(frozen=True, slots=True)
class Parameters:
    """A component's rates, per second. `None` means that there is neither a configured value nor data."""

    failure_rate: float | None = None
    repair_rate: float | None = None
    fixed_unavailability: float | None = None
    """The chance of being down, for a component that is configured by a probability alone."""
    life: DistributionShape = EXPONENTIAL
    """The shape of its time to failure, whose mean is 1 / `failure_rate`."""
    proof_test: ProofTest | None = None
    cost: float | None = None
    standby_failure_rate: float | None = None
    """The failure rate while the component is idle in a warm standby group."""
    short_stop_share: float = 0.0
    """The share of the time between its failures that it loses to short stops."""

    @property
    def short_stop_odds(self) -> float:
        """Its time in short stops for each second of working."""
        return self.short_stop_share / max(1 - self.short_stop_share, 1e-12)

    @property
    def lumped_repair_rate(self) -> float | None:
        """The repair rate that gives its availability, for a model in which only failures take it down."""
        if not (self.short_stop_share and self.failure_rate and self.repair_rate):
            return self.repair_rate
        return 1 / (1 / self.repair_rate + self.short_stop_odds / self.failure_rate)

    @property
    def restore_rate(self) -> float | None:
        """One over the mean time down, with the wait for a proof test."""
        if self.proof_test is None:
            return self.repair_rate
        interval, coverage = self.proof_test
        if coverage and not self.repair_rate:
            return None
        return 1 / (coverage / (self.repair_rate or 1) + (1 - coverage) * interval / 2)

    @property
    def unavailability(self) -> float | None:
        if self.fixed_unavailability is not None:
            return self.fixed_unavailability
        if self.failure_rate == 0:
            return self.short_stop_share
        if self.failure_rate is None or (restore_rate := self.restore_rate) is None:
            return None
        lost = self.failure_rate + self.short_stop_odds * restore_rate
        return lost / (lost + restore_rate)
