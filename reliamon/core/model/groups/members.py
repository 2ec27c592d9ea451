"""The rates of a group's members and spares, and which of them are alike."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from reliamon.core.model.groups.redundancy import RedundantGroup, StandbyMode
from reliamon.core.model.limits import NoPrediction, NoRatesYet
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.shapes import EXPONENTIAL, DistributionShape


class GroupUnit(NamedTuple):
    """A member or a spare. Rates are per second, and one whose repair rate is 0 is never repaired."""

    failure_rate: float
    idle_failure_rate: float
    repair_rate: float
    life: DistributionShape


def units_of(group: RedundantGroup, parameters: Mapping[str, Parameters]) -> list[GroupUnit]:
    """The members in the order written, and then the spares."""
    units = [
        _unit(group, name, parameters.get(name, Parameters()), may_idle=place >= group.need)
        for place, name in enumerate(group.members)
    ]
    if idlers := units[group.need :]:
        # The first members never idle, so any idle rate will do, and this one lets them lump with the rest.
        idle = _mean([unit.idle_failure_rate for unit in idlers])
        units[: group.need] = [
            unit._replace(idle_failure_rate=idle) if math.isnan(unit.idle_failure_rate) else unit
            for unit in units[: group.need]
        ]
    options = group.redundancy
    if options.treat_as_alike:
        mean = _mean_unit(group, units)
        units = [mean._replace(life=unit.life) for unit in units]
    return units + [_mean_unit(group, units)] * options.spares if options.spares else units


def require_constant_rates(group: RedundantGroup, units: Sequence[GroupUnit]) -> None:
    for name, unit in zip(group.members, units, strict=False):
        if unit.life != EXPONENTIAL:
            raise NoPrediction(
                f"{name!r} has a life that is not exponential, and the chain of its redundant group "
                "needs constant rates; use 'reliamon simulate', or give it a plain 'mttf'"
            )


def lump(group: RedundantGroup, units: Sequence[GroupUnit]) -> tuple[tuple[GroupUnit, ...], tuple[int, ...]]:
    """Lumps interchangeable units, and gives the kinds of unit and how many there are of each."""
    options = group.redundancy
    idling_changes_nothing = options.standby is StandbyMode.HOT and not options.switchover_time
    if not options.spares and (options.standby is None or idling_changes_nothing):
        counts = list(Counter(units).items())
    else:  # the order decides who runs, so only neighbours are interchangeable
        counts = [(kind, len(list(run))) for kind, run in groupby(units)]
    return tuple(kind for kind, _ in counts), tuple(size for _, size in counts)


def _unit(group: RedundantGroup, name: str, known: Parameters, *, may_idle: bool) -> GroupUnit:
    if known.fixed_unavailability is not None:
        raise NoPrediction(
            f"{name!r} has only a fixed availability, and its redundant group needs rates; "
            "give it 'mttf' and 'mttr'"
        )
    if known.failure_rate is None:
        raise NoRatesYet(f"{name!r} has neither a configured failure rate nor data; give it an 'mttf'")
    if known.proof_test is not None:
        raise NoPrediction(
            f"{name!r} has a proof test, and a redundant group takes every failure as seen at once; "
            "put it in a plain block, or write a Markov chain"
        )
    options = group.redundancy
    if options.standby is not StandbyMode.WARM:
        idle = known.failure_rate if options.standby is StandbyMode.HOT else 0.0
    elif known.standby_failure_rate is not None:
        idle = known.standby_failure_rate
    elif options.standby_failure_ratio is not None:
        idle = options.standby_failure_ratio * known.failure_rate
    elif may_idle or group.need == len(group.members):
        raise NoPrediction(
            f"{name!r} is in warm standby, but nothing says how often it fails while idle; "
            "give the group a 'standby_failure_ratio' such as 10%"
        )
    else:
        idle = math.nan
    return GroupUnit(known.failure_rate, idle, known.lumped_repair_rate or 0.0, known.life)


def _mean_unit(group: RedundantGroup, units: Sequence[GroupUnit]) -> GroupUnit:
    """Averages the units.

    It takes the mean of repair times and not of their rates, since one slow repair adds more than a quick one
    saves.
    """
    repair_rates = [unit.repair_rate for unit in units]
    if any(repair_rates) and not all(repair_rates):
        raise NoPrediction(
            f"{group.members[repair_rates.index(0)]!r} is never repaired, unlike others in its group, so "
            "'spares' and 'treat_as_alike' have no mean repair time to use; give it an 'mttr'"
        )
    alike = len(set(repair_rates)) == 1
    return GroupUnit(
        _mean([unit.failure_rate for unit in units]),
        _mean([unit.idle_failure_rate for unit in units]),
        repair_rates[0] if alike else 1 / _mean([1 / rate for rate in repair_rates]),
        units[0].life if len({unit.life for unit in units}) == 1 else EXPONENTIAL,
    )


def _mean(values: Sequence[float]) -> float:
    """A mean that is exact when all values are equal, so that rounding never makes a second kind of unit."""
    return values[0] if len(set(values)) == 1 else math.fsum(values) / len(values)
