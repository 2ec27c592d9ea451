"""The chance of an outage in the next day, and what each repair would do for it."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from reliamon.core.history.codes import DOWN
from reliamon.core.model.limits import Deadline, Limits, NoPrediction
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.parts import Model
from reliamon.core.model.solver import Solver
from reliamon.core.outlook.risk.margin import count, counted_on, reason, tolerated
from reliamon.core.outlook.risk.outage_chance import OutageChance
from reliamon.core.outlook.risk.restoration import restoration
from reliamon.core.outlook.risk.situation import NO_HINDRANCES, Hindrances
from reliamon.core.outlook.risk.wiring import wiring

MAX_REPAIRS = 20
solver = lru_cache(maxsize=2048)(Solver)


class Repair(NamedTuple):
    """The system's figures if this component alone came back now."""

    component: str
    repairs_needed: int | None = None
    failures_tolerated: int | None = None
    outage_probability: float | None = None


class Exposure(NamedTuple):
    outage_probability: float | None = None
    """The chance of an outage within a day. It is 1 while the system is out."""
    approximate: bool = False
    repairs: tuple[Repair, ...] = ()
    """The repairs that could be made now, the most useful first."""
    note: str | None = None


def exposure(
    model: Model,
    states: Mapping[str, int],
    parameters: Mapping[str, Parameters] | str,
    limits: Limits,
    hindrances: Hindrances = NO_HINDRANCES,
) -> Exposure:
    """Works out a system's exposure. If it has no prediction, `parameters` is the reason why."""
    try:
        is_known = counted_on(wiring(model, limits), states) is not None
        wired = wiring(model, limits, hindrances.cut_off)
    except NoPrediction as refusal:
        return Exposure(note=reason(refusal))
    up = counted_on(wired, states)
    if up is None:
        return Exposure()
    rows = [row for row, name in enumerate(wired.names) if states[name] == DOWN]
    wanted = set(
        () if wired.works(up) else restoration(wired, states, hindrances, Deadline(limits.seconds)).repairs
    )
    if len(rows) > 1:
        # A first ranking, with no solve, picks those worth solving for and breaks ties.
        weight = wired.logic.birnbaum(np.where(up, 1 - 1e-3, 0.5), np.where(up, 1e-3, 0.5))

        def first_rank(row: int) -> tuple[object, ...]:
            name = wired.names[row]
            return name not in wanted, -_rounded(weight[row]), hindrances.downtime(name), name

        rows = sorted(rows, key=first_rank)[:MAX_REPAIRS]
    cases = np.repeat(up[:, None], 1 + len(rows), axis=1)
    cases[rows, range(1, 1 + len(rows))] = True
    needed, to_stop = wired.repairs_to_start(cases), wired.failures_to_stop(cases)

    chances: list[float | None] = [1.0 if each else None for each in needed]
    working, approximate, note = np.flatnonzero(needed == 0).tolist(), False, None
    try:
        if isinstance(parameters, str):
            raise NoPrediction(parameters)
        if working:
            outage = OutageChance(solver(model, limits).at(parameters))
            outs = [{wired.names[row] for row in np.flatnonzero(~cases[:, case])} for case in working]
            outs = [
                out | {child for child, ancestor in hindrances.cut_off if ancestor in out} for out in outs
            ]
            for case, chance in zip(working, outage.chances(outs)):
                chances[case] = chance
            approximate = outage.approximate
    except NoPrediction as refusal:
        note = f"no chance of an outage can be given: {reason(refusal)}"
    repairs = [
        Repair(wired.names[row], count(needed[at]), tolerated(to_stop[at]), chances[at])
        for at, row in enumerate(rows, 1)
    ]
    repairs.sort(key=lambda each: (each.component not in wanted, _effect(each)))
    return Exposure(chances[0] if is_known else None, approximate, tuple(repairs), note)


def _effect(repair: Repair) -> tuple[float, float, float]:
    """Sorts the repair that leaves the system best off first."""
    _, needed, tolerates, chance = repair
    return (
        math.inf if needed is None else needed,
        _rounded(chance or 0),
        -math.inf if tolerates is None else -tolerates,
    )


def _rounded(figure: float) -> float:
    """Members that are alike must tie, whatever the order of the arithmetic."""
    return float(f"{figure:.9g}")
