"""The keys of a component that say how it fails and is repaired."""

import math
from fractions import Fraction
from typing import Annotated, Self

from pydantic import Field, model_validator

from reliamon.config.fields import Many, Mistake, Name, Rate, Ratio, Seconds, Section
from reliamon.core.estimate.rates import Idling, Prior
from reliamon.core.model.parameters import Parameters, ProofTest
from reliamon.core.model.shapes import EXPONENTIAL, DistributionShape, LognormalShape, WeibullShape

FAILURE_KEYS = ("mttf", "failure_rate", "availability", "unavailability", "parts", "weibull", "lognormal")
REPAIR_KEYS = ("mttr", "repair_rate")
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Span = Annotated[Seconds, Field(gt=0)]


class PartSection(Section):
    """A line of a parts list."""

    name: str | None = None
    count: Annotated[int, Field(ge=0)] = 1
    failure_rate: Rate | None = None
    mttf: Span | None = None
    factors: Many[Amount] = ()

    @model_validator(mode="after")
    def _has_a_rate(self) -> Self:
        if self.failure_rate is None and self.mttf is None:
            raise Mistake("a part needs a 'failure_rate', such as 10 FIT, or an 'mttf'")
        return self.at_most_one("failure_rate", "mttf")

    def total_rate(self) -> float:
        return self.count * math.prod(self.factors) * (1 / self.mttf if self.mttf else self.failure_rate or 0)


class WeibullSection(Section):
    shape: Annotated[float, Field(ge=0.1, le=100)]
    scale: Span


class LognormalSection(Section):
    median: Span
    sigma: Annotated[float, Field(ge=0.01, le=5)]


class ProofTestSection(Section):
    interval: Span
    diagnostic_coverage: Ratio = Fraction(0)


class RateKeys(Section):
    group: Name | None = Field(None, alias="class")
    mttf: Seconds | None = None
    failure_rate: Rate | None = None
    availability: Ratio | None = None
    unavailability: Ratio | None = None
    parts: Many[PartSection] | None = None
    weibull: WeibullSection | None = None
    lognormal: LognormalSection | None = None
    mttr: Seconds | None = None
    repair_rate: Rate | None = None
    standby_failure_rate: Rate | None = None
    half_life: Seconds | None = None
    proof_test: ProofTestSection | None = None
    cost: Amount | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        for key in ("mttf", "half_life", *REPAIR_KEYS):
            if getattr(self, key) == 0:
                raise Mistake("must be more than zero", key)
        return self.at_most_one(*FAILURE_KEYS).at_most_one(*REPAIR_KEYS)

    def prior(self) -> Prior:
        rate = math.fsum(part.total_rate() for part in self.parts) if self.parts else self.failure_rate
        mttf, down = self.mttf, self._share_down()
        if rate is not None:
            mttf = 1 / rate if rate else math.inf
        elif self.weibull:
            mttf = self.weibull.scale * self._life().mean_over_scale
        elif self.lognormal:
            mttf = self.lognormal.median * self._life().mean_over_scale
        elif down is not None and down < 1 and (mttr := self._mttr()):
            mttf = mttr * float((1 - down) / down) if down else math.inf
        if (idle := self.standby_failure_rate) is None:
            return Prior(mttf, self._mttr(), self.group, self.half_life)
        return Prior(
            mttf, self._mttr(), self.group, self.half_life, Idling.APART, 1 / idle if idle else math.inf
        )

    def traits(self) -> Parameters:
        down, test = self._share_down(), self.proof_test
        return Parameters(
            fixed_unavailability=float(down) if down is not None and self.prior().mttf is None else None,
            life=self._life(),
            proof_test=ProofTest(test.interval, float(test.diagnostic_coverage)) if test else None,
            cost=self.cost,
        )

    def _mttr(self) -> float | None:
        return 1 / self.repair_rate if self.repair_rate else self.mttr

    def _share_down(self) -> Fraction | None:
        return self.unavailability if self.availability is None else 1 - self.availability

    def _life(self) -> DistributionShape:
        if self.weibull:
            return WeibullShape(self.weibull.shape)
        return LognormalShape(self.lognormal.sigma) if self.lognormal else EXPONENTIAL
