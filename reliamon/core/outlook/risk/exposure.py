"""The chance of an outage in the next day, and what each repair would do for it."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from reliamon.core.history.codes import DOWN
from reliamon.core.model.limits import Limits, NoPrediction
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.parts import Model
from reliamon.core.model.solver import Solver
from reliamon.core.outlook.risk.margin import count, counted_on, reason, tolerated
from reliamon.core.outlook.risk.outage_chance import OutageChance
from reliamon.core.outlook.risk.wiring import wiring

MAX_REPAIRS = 20
solver = lru_cache(maxsize=2048)(Solver)


class Repair(NamedTuple):
    """The system's figures if this component alone came back now."""

    component: str
    repairs_needed: int | None
    failures_tolerated: int | None
    outage_probability: float | None


class Exposure(NamedTuple):
    outage_probability: float | None = None
    """The chance of an outage within a day. It is 1 while the system is out."""
    approximate: bool = False
    repairs: tuple[Repair, ...] = ()
    """The repairs that could be made now, the most useful first."""
    note: str | None = None


def exposure(
    model: Model, states: Mapping[str, int], parameters: Mapping[str, Parameters] | str, limits: Limits
) -> Exposure:
    """Works out a system's exposure. If it has no prediction, `parameters` is the reason why."""
    try:
        wired = wiring(model, limits)
    except NoPrediction as refusal:
        return Exposure(note=reason(refusal))
    up = counted_on(wired, states)
    if up is None:
        return Exposure()
    rows = [row for row, name in enumerate(wired.names) if states[name] == DOWN]
    if len(rows) > 1:
        # A first ranking, by the structure alone, picks those worth solving for and breaks ties.
        weight = wired.logic.birnbaum(np.where(up, 1 - 1e-3, 0.5), np.where(up, 1e-3, 0.5))
        rows = sorted(rows, key=lambda row: (-float(f"{weight[row]:.9g}"), wired.names[row]))[:MAX_REPAIRS]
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
            for case, chance in zip(working, outage.chances(outs)):
                chances[case] = chance
            approximate = outage.approximate
    except NoPrediction as refusal:
        note = f"no chance of an outage can be given: {reason(refusal)}"
    order = sorted(range(1, len(needed)), key=lambda at: (needed[at], chances[at] or -math.inf, -to_stop[at]))
    repairs = tuple(
        Repair(wired.names[rows[at - 1]], count(needed[at]), tolerated(to_stop[at]), chances[at])
        for at in order
    )
    return Exposure(chances[0], approximate, repairs, note)
