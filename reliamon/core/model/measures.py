"""Every measure of one model, under the names that users see.

A measure that cannot be had is left out, and `notes` says why. So do approximations.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.model.diagrams.importance import importance
from reliamon.core.model.lifetime import Lifetime
from reliamon.core.model.limits import NoPrediction
from reliamon.core.model.solver import Solution
from reliamon.core.units import SECOND, YEAR, nines

Figures = dict[str, Any]
_HOUR = 3600
_IMPORTANCES = ("birnbaum", "criticality", "fussell_vesely", "raw", "rrw")


@dataclass(frozen=True)
class MeasureRequest:
    at: float | None = None
    """The time for the measures that depend on one, in seconds from a start with all members working."""
    mission_risk: float = 0.01
    """The chance of failure that ends a mission."""
    sets: int = 0
    """How many cut sets and path sets to list."""
    only_availability: bool = False
    """Leaves out all but the long-run availability and, with `at`, the point and interval availability."""


class Measures:
    """Collects the measures of a solution.

    `baseline` is what improvement factors compare with, and `costs` are those of named systems.
    """

    def __init__(
        self,
        solution: Solution,
        question: MeasureRequest,
        baseline: Solution | None,
        costs: Mapping[str, float],
    ) -> None:
        self._solution, self._question, self._baseline = solution, question, baseline
        self._costs = {name: each.cost for name, each in solution.parameters.items()} | dict(costs)
        self._notes: dict[str, list[str]] = {}
        self._figures: Figures = {}

    def all(self) -> Figures:
        solution, at = self._solution, self._question.at
        self._try("availability", self._long_run)
        if at is not None:
            self._try("point availability", lambda: self._point(at))
            self._try("interval availability", lambda: self._interval(at))
        if not self._question.only_availability:
            self._beyond_availability()
        for name, _ in solution.solver.model.stand_ins:
            self._note(
                "approximation", f"in its standby group, {name!r} counts as one unit with equivalent rates"
            )
        notes = [f"{', '.join(dict.fromkeys(topics))}: {note}" for note, topics in self._notes.items()]
        return self._figures | {"notes": notes}

    def _beyond_availability(self) -> None:
        solution, at = self._solution, self._question.at
        has_members = len(solution.solver.state_models) != 1 or not solution.is_one_chain
        if "availability" in self._figures:
            self._try("failure frequency", self._cycle)
        if "availability" in self._figures and has_members:
            self._try("importance", lambda: {"importance": self._ranked(*solution.steady_inputs[:2])})
        if solution.is_one_chain:
            self._try("the chain's own figures", self._chain)
        if solution.is_one_chain and at is not None:
            self._try("state probabilities", lambda: self._chain_at(at))
        self._try("MTTF without repair", lambda: self._life(solution.lifetime(repair=False), "_no_repair"))
        self._try("life with repair", lambda: self._life(solution.lifetime(repair=True), ""))
        if at is not None and has_members:
            ranked = "importance_no_repair"
            self._try(
                "importance over the mission", lambda: {ranked: self._ranked(*solution.mission_inputs(at))}
            )
        if self._question.sets and has_members:
            from reliamon.core.model.diagrams.cuts import minimal_cuts, minimal_paths  # it loads oxidd

            self._try("cut sets", lambda: self._sets("cut_sets", minimal_cuts))
            self._try("path sets", lambda: self._sets("path_sets", minimal_paths))

    def _try(self, topic: str, measure: Callable[[], Figures]) -> None:
        self._solution.deadline.restart()
        try:
            self._figures |= measure()
        except NoPrediction as refusal:
            self._note(f"no {topic}", str(refusal))

    def _note(self, topic: str, note: str) -> None:
        self._notes.setdefault(note, []).append(topic)

    def _long_run(self) -> Figures:
        up, down = self._solution.steady()
        figures = {"availability": up, "unavailability": down, "nines": nines(down)}
        return figures | {"yearly_downtime_seconds": down * YEAR / SECOND}

    def _cycle(self) -> Figures:
        frequency = self._solution.frequency()
        up, down = self._figures["availability"], self._figures["unavailability"]
        return {
            "failure_frequency_per_hour": frequency * _HOUR,
            "mean_up_seconds": _ratio(up, frequency),
            "mean_down_seconds": _ratio(down, frequency),
            "equivalent_failure_rate_per_hour": _ratio(frequency * _HOUR, up),
            "equivalent_repair_rate_per_hour": _ratio(frequency * _HOUR, down),
        }

    def _life(self, life: Lifetime, suffix: str) -> Figures:
        at, risk, figures = self._question.at, self._question.mission_risk, self._figures
        for approximation in life.approximations:
            self._note("approximate MTTF and reliability", approximation)
        base = self._baseline.lifetime(repair=not suffix) if self._baseline else None
        if at is not None:
            topic = "reliability without repair" if suffix else "reliability"
            self._try(topic, lambda: self._life_at(life, base, at, suffix))
            self._solution.deadline.restart()
        figures[f"mttf{suffix}_seconds"] = life.mttf()
        if figures[f"mttf{suffix}_seconds"] == math.inf:
            self._note("no finite MTTF", "the system may never fail")
        mission = figures[f"mission_time{suffix}_seconds"] = life.mission_time(risk)
        return {f"mif{suffix}": _ratio(mission, base.mission_time(risk))} if base else {}

    def _life_at(self, life: Lifetime, base: Lifetime | None, at: float, suffix: str) -> Figures:
        survival, failed = (float(each[0]) for each in life.at(np.array([at])))
        self._figures |= {f"reliability{suffix}": survival, f"unreliability{suffix}": failed}
        if base:
            self._figures[f"rif{suffix}"] = _ratio(float(base.at(np.array([at]))[1][0]), failed)
        return {f"hazard{suffix}_per_hour": life.hazard(at) * _HOUR} if survival else {}

    def _point(self, at: float) -> Figures:
        elements = self._solution.elements
        for name in elements.ageing(np.flatnonzero(elements.repair > 0).tolist())[:1]:
            self._note("approximate point and interval availability", f"the ageing of {name!r} is left out")
        up, down = self._solution.point(np.array([at]))
        return {"point_availability": float(up[0]), "point_unavailability": float(down[0])}

    def _interval(self, at: float) -> Figures:
        down = self._solution.interval_unavailability(at)
        return {"interval_availability": 1 - down, "interval_unavailability": down}

    def _ranked(self, up: Floats, down: Floats) -> Figures:
        solution = self._solution
        inputs, top = set(solution.logic.inputs), len(solution.solver.solved.parts) - 1
        blocks = {
            name: slot for name, slot in solution.solver.solved.systems if slot not in inputs and slot != top
        }
        found = importance(
            solution.logic, up, down, solution.deadline, also=list(blocks.values()), fussell_vesely=True
        )
        for note in found.notes:
            self._note("importance", note)
        names = [*solution.solver.names, *blocks]
        columns = {measure: getattr(found, measure) for measure in _IMPORTANCES}
        columns["birnbaum_normalized"] = _normalized(found.birnbaum)
        costs = np.array([self._costs.get(name) for name in names], dtype=np.float64)
        if np.nansum(costs):
            columns["cost_weighted"] = found.birnbaum * (1 - costs / np.nansum(costs))
            columns["cost_weighted_normalized"] = _normalized(columns["cost_weighted"])
        return {
            name: {key: float(each[row]) for key, each in columns.items()} for row, name in enumerate(names)
        }

    def _sets(self, key: str, minimal: Callable[..., Any]) -> Figures:
        solution, at = self._solution, self._question.at
        if "availability" in self._figures:
            up, down, _ = solution.steady_inputs
        else:  # what is never repaired is ranked over the mission, or else by how soon it fails
            up, down = solution.mission_inputs(_HOUR if at is None else at)
            self._note("cut and path sets", f"probabilities are for {'one hour' if at is None else '--at'}")
        found = minimal(solution.logic, up, down, self._question.sets, solution.deadline)
        for note in found.notes:
            self._note("cut and path sets", note)
        listed = [
            {"members": sorted(solution.solver.names[row] for row in rows), "probability": probability}
            for rows, probability in found.sets
        ]
        return {key: {"count": found.count, "sets": listed}}

    def _chain(self) -> Figures:
        space, chain = self._solution.elements.spaces[0], self._solution.elements.chains[0]
        shares = chain.shares()
        figures: Figures = {
            "facts": {"states": len(space.up), **space.facts},
            "rewards": {name: float(values @ shares) for name, values in space.rewards.items()},
        }
        if space.unsafe is not None:
            figures["unsafe_probability"] = float(shares[space.unsafe].sum())
        self._by_state("share", shares)
        if space.names and len(np.unique(space.sources[space.rates > 0])) < len(space.up):  # one is final
            for key, values in zip(("ends_in", "seconds_before_end"), chain.absorption()):
                self._by_state(key, values)
        return figures

    def _chain_at(self, at: float) -> Figures:
        space, chances = self._solution.elements.spaces[0], self._solution.elements.chains[0].transient(at)
        self._by_state("probability", chances)
        figures: Figures = {
            "rewards_at": {name: float(each @ chances) for name, each in space.rewards.items()}
        }
        if space.unsafe is not None:
            figures["safety"] = float(chances[~space.unsafe].sum())
        return figures

    def _by_state(self, key: str, values: Floats) -> None:
        """Adds a figure to each named state. The phases of a delay share their state's name, and add up."""
        for name, value in zip(self._solution.elements.spaces[0].names or (), values.tolist()):
            state = self._figures.setdefault("states", {}).setdefault(name, {})
            state[key] = state.get(key, 0.0) + value


def _ratio(part: float, whole: float) -> float:
    if whole:
        return part / whole
    return math.inf if part else math.nan


def _normalized(values: Floats) -> Floats:
    return values / (np.abs(np.nan_to_num(values)).max() or math.nan)
