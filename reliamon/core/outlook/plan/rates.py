"""Reads and changes the rates of one component."""

import math
from dataclasses import replace

from reliamon.core.errors import InputError
from reliamon.core.model.parameters import Parameters, ProofTest


def read(known: Parameters, key: str) -> float | None:
    match key:
        case "mttf" | "mttr":
            rate = read(known, "failure_rate" if key == "mttf" else "repair_rate")
            return 1 / rate if rate else None
        case "availability" | "unavailability":
            down = known.unavailability
            return down if down is None or key == "unavailability" else 1 - down
    if known.fixed_unavailability is not None:
        return None
    if key == "test_interval":
        return known.proof_test.interval if known.proof_test else None
    return known.failure_rate if key == "failure_rate" else known.repair_rate


def takes(known: Parameters, key: str) -> bool:
    """Whether a component has this key to change. One that is configured by a probability has no rates."""
    return known.fixed_unavailability is None or key in ("availability", "unavailability")


def write(known: Parameters, key: str, value: float) -> Parameters:
    if key in ("availability", "unavailability"):
        if not 0 <= value <= 1:
            raise InputError("it must stay between 0% and 100%")
        down = value if key == "unavailability" else 1 - value
        if known.fixed_unavailability is not None or not known.restore_rate or down == 1:
            return replace(known, fixed_unavailability=down)
        return _failing_at(known, known.restore_rate * down / (1 - down))
    if not 0 < value < math.inf:
        raise InputError("it must stay more than zero")
    if key == "test_interval":
        return replace(known, proof_test=(known.proof_test or ProofTest(value))._replace(interval=value))
    rate = 1 / value if key in ("mttf", "mttr") else value
    return _failing_at(known, rate) if key in ("mttf", "failure_rate") else replace(known, repair_rate=rate)


def typical(members: list[Parameters]) -> Parameters:
    """Gives a new unit the mean failure rate, repair time and cost of the members, as a spare has."""
    unit = members[-1]
    fixed = any(each.fixed_unavailability is not None for each in members)
    for key in ["unavailability"] if fixed else ["failure_rate", "mttr"]:
        values = [value for each in members if (value := read(each, key)) is not None]
        if len(set(values)) > 1:
            unit = write(unit, key, math.fsum(values) / len(values))
    costs = [each.cost for each in members if each.cost is not None]
    return replace(unit, cost=math.fsum(costs) / len(costs) if costs else None)


def _failing_at(known: Parameters, rate: float) -> Parameters:
    idle = known.standby_failure_rate
    if idle and known.failure_rate:
        idle *= rate / known.failure_rate
    return replace(known, failure_rate=rate, standby_failure_rate=idle)
