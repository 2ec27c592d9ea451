"""Solves a model for its components' parameters. It is compiled once, and solved whenever rates move."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.model import quadrature
from reliamon.core.model.causes import split, with_causes
from reliamon.core.model.chains.space import StateModel
from reliamon.core.model.diagrams.logic import Logic
from reliamon.core.model.elements import Elements
from reliamon.core.model.groups.redundancy import RedundantGroup
from reliamon.core.model.lifetime import Lifetime
from reliamon.core.model.limits import Deadline, Limits, NoPrediction, NoRatesYet
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.parts import Model
from reliamon.core.model.state_models import compile_state_model

_NOTHING = Parameters()


class SteadyState(NamedTuple):
    """Long-run shares of time. Neither is derived from the other, so a tiny one keeps its digits."""

    availability: float
    unavailability: float


class Solver:
    """A compiled model. Compiling it, and every measure of it, may raise `NoPrediction`."""

    def __init__(self, model: Model, limits: Limits | None = None) -> None:
        self.model = model
        self.solved = model = with_causes(model)
        """The model with its common causes added as inputs. The logic's positions refer to this one."""
        self.limits = limits = limits or Limits()
        deadline = Deadline(limits.seconds)
        self.logic = Logic(model.parts, limits, deadline)
        inputs = [model.parts[slot] for slot in self.logic.inputs]
        self.state_models = {row: part for row, part in enumerate(inputs) if isinstance(part, StateModel)}
        self._space_builders = {
            row: compile_state_model(part, limits, deadline) for row, part in self.state_models.items()
        }
        self._stand_ins = {inner: Solver(inner, limits) for _, inner in model.stand_ins}
        named = {slot: name for name, slot in model.systems}
        self.names = [
            part if isinstance(part, str) else named.get(slot) or _describe(part, row)
            for row, (slot, part) in enumerate(zip(self.logic.inputs, inputs))
        ]
        """What to call each input of the logic."""

    def at(self, parameters: Mapping[str, Parameters]) -> "Solution":
        """Solves the model at these parameters. A component that is missing from them has no data."""
        known = resolve(self.model, parameters, self._stand_ins.__getitem__)
        spaces = {row: template(known) for row, template in self._space_builders.items()}
        inputs = known | split(self.model.causes, known)
        rows = [_NOTHING if row in spaces else inputs[name] for row, name in enumerate(self.names)]
        deadline = Deadline(self.limits.seconds)
        return Solution(self, known, Elements(self.names, rows, spaces, deadline), deadline)

    def steady(self, parameters: Mapping[str, Parameters]) -> SteadyState:
        return self.at(parameters).steady()


def resolve(
    model: Model, parameters: Mapping[str, Parameters], solver: Callable[[Model], Solver]
) -> dict[str, Parameters]:
    """The parameters of each name in the model, with an imported tree's defaults and each stand-in's."""
    known = {name: parameters.get(name, _NOTHING) for name in model.components}
    for name, default in model.defaults:
        own = known.get(name, _NOTHING)
        if own.unavailability is None and (own.failure_rate is None or default.unavailability is not None):
            known[name] = default if own.cost == default.cost else replace(default, cost=own.cost)
    for name, inner in model.stand_ins:
        known[name] = Parameters(*solver(inner).at(parameters).equivalent_rates())
    return known


def _describe(part: object, row: int) -> str:
    """A name for a state-space model that was written inline."""
    return "+".join(part.members)[:60] if isinstance(part, RedundantGroup) else f"model {row + 1}"


class Solution:
    """The measures of one model at one set of parameters. Each is worked out when it is asked for."""

    def __init__(
        self, solver: Solver, parameters: Mapping[str, Parameters], elements: Elements, deadline: Deadline
    ) -> None:
        self.solver, self.parameters, self.elements, self.deadline = solver, parameters, elements, deadline
        self.logic = solver.logic

    @cached_property
    def steady_inputs(self) -> tuple[Floats, Floats, Floats]:
        for part in self.solver.state_models.values():
            for name in part.members if isinstance(part, RedundantGroup) else ():
                if self.parameters[name].unavailability is None:
                    raise NoRatesYet(f"component {name!r} has neither a configured repair rate nor data")
        return self.elements.steady()

    def steady(self) -> SteadyState:
        return self._steady

    @cached_property
    def _steady(self) -> SteadyState:
        up, down, _ = self.steady_inputs
        return SteadyState(*(float(each[0]) for each in self.logic.chances(up[:, None], down[:, None])))

    def frequency(self) -> float:
        """Failures a second, in the long run: each input's own, times the chance that it is critical."""
        up, down, frequency = self.steady_inputs
        self.elements.require_rates()
        if not self.logic.coherent:
            raise NoPrediction("with 'not' or 'xor', repairs cause failures too, which are not counted here")
        return float(self.logic.birnbaum(up, down) @ frequency)

    def equivalent_rates(self) -> tuple[float, float]:
        """The failure and repair rates of one unit with the same availability and failure frequency."""
        (up, down), frequency = self.steady(), self.frequency()
        if down and not frequency:
            raise NoPrediction("in the long run it stays down, so it has no equivalent rates")
        return (frequency / up, frequency / down) if down else (0.0, 1.0)

    def point(self, times: Floats) -> tuple[Floats, Floats]:
        """The chances of being up and down at each time."""
        self.deadline.check("following the system over time")
        return self.logic.chances(*self.elements.point(times))

    def interval_unavailability(self, time: float) -> float:
        """The mean share of the first `time` seconds that it is down."""
        if self.is_one_chain:
            return float(self.elements.chains[0].interval(time)[~self.elements.spaces[0].up].sum())
        return quadrature.mean_until(lambda times: self.point(times)[1], time)

    def lifetime(self, *, repair: bool) -> Lifetime:
        parts, budget = self.solver.solved.parts, self.solver.limits.joint_transitions
        return Lifetime(parts, self.logic, self.elements, self.deadline, repair=repair, budget=budget)

    @property
    def is_one_chain(self) -> bool:
        return len(self.logic.inputs) == len(self.elements.spaces) == 1 and self.logic.coherent

    def mission_inputs(self, time: float) -> tuple[Floats, Floats]:
        """Each input's chances of lasting this long without repair, and of not lasting."""
        up, down, _ = self.elements.first_failure(np.array([time]), self.elements.unrepaired_chains)
        return up[:, 0], down[:, 0]
