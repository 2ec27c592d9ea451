"""The time from all working to a system's first failure, with repairs going on or without any."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.model import quadrature
from reliamon.core.model.chains import product
from reliamon.core.model.diagrams.logic import Logic
from reliamon.core.model.diagrams.sections import places, sections
from reliamon.core.model.elements import Elements
from reliamon.core.model.limits import Deadline, NoPrediction
from reliamon.core.model.parts import Part

if TYPE_CHECKING:
    from reliamon.core.model.chains.chain import Chain

_TASK = "following the system over time"


class Lifetime:
    """A system's reliability over time, as a product with one of three kinds of factor for each section.

    - Where no repair can prevent a failure, the structure is evaluated on its inputs' own survival.
    - A section with repairs becomes one chain, if that takes at most `budget` transitions.
    - A larger one is taken to fail at its long-run rate, and `approximations` says so.
    """

    def __init__(
        self,
        parts: Sequence[Part],
        logic: Logic,
        elements: Elements,
        deadline: Deadline,
        *,
        repair: bool,
        budget: int,
    ) -> None:
        self.approximations: list[str] = []
        self._parts, self._logic, self._elements, self._deadline = parts, logic, elements, deadline
        self._own_chains = dict(elements.chains if repair else elements.unrepaired_chains)
        self._joint: list[Chain] = []
        self._steady_rate = 0.0
        self._elsewhere: list[int] = []  # the rows of the last two kinds
        if not logic.coherent:
            raise NoPrediction("with 'not' or 'xor', a failure can mend the system, so it has no single life")
        if repair:
            repaired = elements.plain & (elements.repair > 0)
            repaired[list(elements.spaces)] = True
            if repaired.any():
                elements.require_rates()
            for rows in sections(parts, logic.inputs):
                if len(rows) > 1 and repaired[rows].any():
                    self._add_section(rows, budget)

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        """The chances of not having failed by each time, and of having failed."""
        self._deadline.check(_TASK)
        survival, failed = self._logic.chances(*self._inputs(times)[:2])
        factors = [chain.reliability(times)[:2] for chain in self._joint]
        factors.append((np.exp(-self._steady_rate * times), -np.expm1(-self._steady_rate * times)))
        for lasts, fails in factors:
            survival, failed = survival * lasts, failed + survival * fails
        return survival, failed

    def hazard(self, time: float) -> float:
        """The failure rate of a system that has lasted this long."""
        times = np.array([time])
        up, down, density = self._inputs(times)
        falling = self._logic.birnbaum(up[:, 0], down[:, 0]) @ density[:, 0]
        factors = [(self._logic.chances(up, down)[0][0], falling)]
        factors += [
            (lasts[0], falls[0]) for lasts, _, falls in (each.reliability(times) for each in self._joint)
        ]
        if any(lasts == 0 for lasts, _ in factors):
            raise NoPrediction("the system has no chance of lasting that long")
        return self._steady_rate + math.fsum(falls / lasts for lasts, falls in factors)

    def mttf(self) -> float:
        self._elements.require_rates()
        if self._sole_chain:
            return self._sole_chain.mttf()
        return quadrature.to_infinity(lambda times: self.at(times)[0])

    def mission_time(self, risk: float) -> float:
        """How long it takes for the chance of having failed to reach `risk`."""
        from scipy.optimize import brentq

        self._elements.require_rates()

        def excess(log_time: float) -> float:
            return float(self.at(np.exp([log_time]))[1][0]) / risk - 1

        # A large chain is costly to follow, so its search keeps near the answer.
        mean = self._sole_chain.mttf() if self._sole_chain else math.inf
        near, step = (math.log(mean * risk), 0.25) if 0 < mean < math.inf else (-20.0, 4.0)
        late = excess(near) >= 0
        while near > -20 if late else near < 160:
            far = near - step if late else near + step
            if (excess(far) >= 0) != late:
                return math.exp(brentq(excess, near, far, xtol=1e-13))
            near = far
        return 0.0 if late else math.inf

    @cached_property
    def _sole_chain(self) -> "Chain | None":
        chains = [*self._joint, *self._own_chains.values()]
        left = len(self._logic.inputs) - len(self._elsewhere) - len(self._own_chains)
        return chains[0] if len(chains) == 1 and not left and not self._steady_rate else None

    def _inputs(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        up, down, density = self._elements.first_failure(times, self._own_chains)
        up[self._elsewhere], down[self._elsewhere], density[self._elsewhere] = 1, 0, 0
        return up, down, density

    @cached_property
    def _places(self) -> list[int]:
        return places(self._parts, self._logic.inputs)

    def _add_section(self, rows: list[int], budget: int) -> None:
        from reliamon.core.model.chains.chain import Chain

        elements = self._elements
        self._elsewhere += rows
        spaces = {row: elements.spaces[row] for row in rows if self._own_chains.pop(row, None)}
        if ageing := elements.ageing(rows):
            self.approximations.append(
                f"{ageing[0]!r} is repaired or has a repaired twin, so its ageing is left out"
            )
        if any(space.step for space in spaces.values()):
            self.approximations.append("a chain in discrete time is taken as continuous")
        kinds: dict[tuple[int, float, float], list[int]] = defaultdict(list)
        for row in rows:
            if row not in spaces:
                kind = self._places[row], elements.failure[row], np.nan_to_num(elements.repair[row])
                kinds[kind].append(row)
        joint = None
        if sum(len(space.rates) for space in spaces.values()) <= budget:
            lumps = [product.alike(same, *rates) for (_, *rates), same in kinds.items()]
            lumps += [product.single(row, space) for row, space in spaces.items()]
            joint = product.joint_space(lumps, len(elements.names), self._logic.works, budget, self._deadline)
        if joint is not None:
            self._joint.append(Chain(joint, self._deadline))
            return
        self._steady_rate += self._long_run_rate(rows)
        self.approximations.append(
            f"the section with {elements.names[rows[0]]!r} has too many states for one chain, "
            "so it is taken to fail at its long-run rate, which errs towards early failure"
        )

    def _long_run_rate(self, rows: list[int]) -> float:
        steady_up, steady_down, frequency = self._elements.steady()
        up, down = np.ones_like(steady_up), np.zeros_like(steady_up)
        up[rows], down[rows] = steady_up[rows], steady_down[rows]
        availability = self._logic.chances(up[:, None], down[:, None])[0][0]
        if not availability:
            raise NoPrediction("it has too many states for one chain, and is never up in the long run")
        return float(self._logic.birnbaum(up, down)[rows] @ frequency[rows] / availability)
