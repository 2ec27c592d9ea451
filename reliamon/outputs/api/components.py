"""A component's document, with its timeline and rates."""

from typing import NamedTuple

import numpy as np

from reliamon.core.estimate.gamma import GammaPosterior
from reliamon.core.estimate.rates import RepairSource
from reliamon.core.snapshot import Components
from reliamon.core.units import HOUR, SECOND
from reliamon.outputs.api.parts import CurrentState, Json, Measured, current_json, measured_json, moment

_DRIFTS = {1.0: "rising", 0.0: "steady", -1.0: "falling"}


class ComponentFacts(NamedTuple):
    """What is shown of a component now, beside its entries in a snapshot's columns."""

    place: int
    """Its place in those columns."""
    current: CurrentState
    last_event: int | None
    reason: str | None
    """The reason that holds now, if it is not working."""
    cut_off_by: str | None
    """The ancestor whose outage makes it unknown."""
    cuts_off: int
    """How many components its own outage makes unknown."""


def component_json(columns: Components, facts: ComponentFacts, measured: Measured) -> Json:
    place = facts.place
    profile, estimates = columns.profiles[place], columns.estimates
    return {
        "name": columns.names[place],
        "class": profile.prior.group,
        "labels": dict(profile.labels),
        **current_json(facts.current),
        "last_event": moment(facts.last_event),
        "reason": facts.reason,
        "cut_off_by": facts.cut_off_by,
        "cuts_off": facts.cuts_off,
        **measured_json(measured),
        "failure_rate_per_hour": _rate(estimates.failure, place),
        "repair_rate_per_hour": _rate(estimates.repair, place),
        "standby_failure_rate_per_hour": _rate(estimates.standby, place),
        "repair_rate_source": RepairSource(estimates.repair_source[place]).name.lower(),
        "failure_rate_drift": _DRIFTS.get(estimates.drift[place]),
        "outlier": bool(estimates.outlier[place] == 1),
    }


def _rate(rates: GammaPosterior, place: int) -> Json | None:
    own = GammaPosterior(rates.shape[[place]], rates.seconds[[place]])
    if np.isnan(own.mean[0]):
        return None
    figures = zip(("estimate", "low", "high"), (own.mean, *own.interval()))
    return {name: float(figure[0]) * HOUR / SECOND for name, figure in figures}
