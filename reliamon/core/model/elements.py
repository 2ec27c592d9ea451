"""The independent inputs of a structure, at one set of parameters: components, and chains."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.model.chains.space import StateSpace
from reliamon.core.model.limits import Deadline, NoPrediction, NoRatesYet
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.shapes import EXPONENTIAL, DistributionShape

if TYPE_CHECKING:
    from reliamon.core.model.chains.chain import Chain


class Elements:
    """The inputs of one solve, in arrays with a row for each.

    Components that just fail and are repaired are solved in bulk.
    """

    def __init__(
        self,
        names: Sequence[str],
        parameters: Sequence[Parameters],
        spaces: Mapping[int, StateSpace],
        deadline: Deadline,
    ) -> None:
        """`spaces` has the rows that are state-space models, whose `parameters` say nothing."""
        self.names, self.parameters, self.spaces = names, parameters, dict(spaces)
        self._deadline = deadline
        for row, each in enumerate(parameters):
            if each.proof_test and each.fixed_unavailability is None:
                self.spaces[row] = _proof_tested(names[row], each)
        table = [(each.failure_rate, each.repair_rate, each.fixed_unavailability) for each in parameters]
        self.failure, self.repair, self.fixed = np.array(table, dtype=np.float64).reshape(-1, 3).T
        self.failure[~np.isnan(self.fixed)] = np.nan
        self.plain = np.isnan(self.fixed)
        self.plain[list(self.spaces)] = False
        for row in np.flatnonzero(self.plain & np.isnan(self.failure)).tolist():
            kind = "configured rates" if np.isnan(self.repair[row]) else "a configured failure rate"
            raise NoRatesYet(f"component {names[row]!r} has neither {kind} nor data")

    @cached_property
    def chains(self) -> "dict[int, Chain]":
        if not self.spaces:
            return {}  # scipy is slow to import, and most models need none of it
        from reliamon.core.model.chains.chain import Chain

        return {row: Chain(space, self._deadline) for row, space in self.spaces.items()}

    @cached_property
    def unrepaired_chains(self) -> "dict[int, Chain]":
        return {row: chain.without_repair() for row, chain in self.chains.items()}

    @cached_property
    def laws(self) -> dict[DistributionShape, list[int]]:
        rows: dict[DistributionShape, list[int]] = defaultdict(list)
        for row in np.flatnonzero(self.plain).tolist():
            rows[self.parameters[row].life].append(row)
        return rows

    def ageing(self, rows: Sequence[int]) -> list[str]:
        """The names of the inputs among `rows` whose life is not exponential."""
        return [self.names[row] for row in rows if self.parameters[row].life != EXPONENTIAL]

    def require_rates(self) -> None:
        for row in np.flatnonzero(~np.isnan(self.fixed)).tolist():
            raise NoPrediction(f"component {self.names[row]!r} has a fixed probability, and no rates")

    def steady(self) -> tuple[Floats, Floats, Floats]:
        """Long-run chances of working and of not working, and failures a second (NaN without rates)."""
        for row in np.flatnonzero(self.plain & np.isnan(self.repair) & (self.failure > 0)).tolist():
            raise NoRatesYet(f"component {self.names[row]!r} has neither a configured repair rate nor data")
        repair = np.where(self.failure == 0, 1, self.repair)
        lost = self.failure + repair * [each.short_stop_odds for each in self.parameters]
        up = np.where(self.plain, repair / (lost + repair), 1 - self.fixed)
        down = np.where(self.plain, lost / (lost + repair), self.fixed)
        frequency = up * self.failure
        for row, chain in self.chains.items():
            up[row], down[row], frequency[row] = chain.steady()
        return up, down, frequency

    def first_failure(self, times: Floats, chains: "Mapping[int, Chain]") -> tuple[Floats, Floats, Floats]:
        """Gives each input's reliability, its complement and its density, with a column for each time.

        A fixed probability is taken as that of having failed, at any time. Rows of chains that are not among
        `chains` never fail.
        """
        failed = np.nan_to_num(self.fixed)[:, None] + np.zeros(len(times))
        survival, density = 1 - failed, np.zeros_like(failed)
        for law, rows in self.laws.items():
            rates = self.failure[rows, None]
            survival[rows], failed[rows], slopes = law.curves(rates * times)
            density[rows] = np.where(rates > 0, slopes, 0) * rates
        for row, chain in chains.items():
            survival[row], failed[row], density[row] = chain.reliability(times)
        return survival, failed, density

    def point(self, times: Floats) -> tuple[Floats, Floats]:
        """The chances of working and of not working at each time, from all working, with repairs going on."""
        up, down, _ = self.first_failure(times, {})
        rows = np.flatnonzero(self.plain & ~np.isnan(self.repair))
        failure, repair = self.failure[rows, None], self.repair[rows, None]
        total = failure + repair
        up[rows] = (repair + failure * np.exp(-total * times)) / total
        down[rows] = failure * -np.expm1(-total * times) / total
        for row, chain in self.chains.items():
            shares, works = np.array([chain.transient(time) for time in times]), self.spaces[row].up
            up[row], down[row] = shares[:, works].sum(axis=1), shares[:, ~works].sum(axis=1)
        return up, down


def _proof_tested(name: str, known: Parameters) -> StateSpace:
    """Builds the chain of a proof-tested component, which is working, found failed, or failed unseen.

    A hidden failure lasts half a test interval on average.
    """
    assert known.proof_test is not None
    interval, coverage = known.proof_test
    if known.failure_rate is None or known.restore_rate is None:
        kind = "failure" if known.failure_rate is None else "repair"
        raise NoRatesYet(f"component {name!r} has neither a configured {kind} rate nor data")
    rate = known.failure_rate
    return StateSpace(
        sources=np.array([0, 0, 1, 2]),
        targets=np.array([1, 2, 0, 0]),
        rates=np.array([rate * coverage, rate * (1 - coverage), known.repair_rate or 0, 2 / interval]),
        repairs=np.array([False, False, True, True]),
        up=np.array([True, False, False]),
        initial=np.array([1.0, 0, 0]),
    )
