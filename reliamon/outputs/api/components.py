"""A component's document, with its timeline and rates."""

from typing import NamedTuple

import numpy as np

from reliamon.core.estimate.gamma import GammaPosterior
from reliamon.core.estimate.rates import Estimates, RepairSource
from reliamon.core.plant import Profile
from reliamon.core.snapshot import Components
from reliamon.core.units import HOUR, SECOND
from reliamon.outputs.api.parts import CurrentState, Json, Measured, current_json, measured_json, moment

_DRIFTS = {1.0: "rising", 0.0: "steady", -1.0: "falling"}
_NO_ESTIMATES: Json = {
    **dict.fromkeys(f"{kind}_rate_per_hour" for kind in ("failure", "repair", "standby_failure")),
    "repair_rate_source": None,
    "failure_rate_drift": None,
    "outlier": False,
}


class ComponentFacts(NamedTuple):
    """What is shown of a component now, beside its entries in a snapshot's columns."""

    name: str
    profile: Profile
    place: int | None
    """Its place in those columns. One that has retired has none, and so has no estimates."""
    current: CurrentState
    last_event: int | None
    reason: str | None
    """The reason that holds now, if it is not up."""
    cut_off_by: str | None
    """The ancestor whose outage makes it unknown."""
    cuts_off: int
    """How many components its own outage makes unknown."""


def component_json(columns: Components, facts: ComponentFacts, measured: Measured) -> Json:
    profile = facts.profile
    return {
        "name": facts.name,
        "class": profile.prior.group,
        "labels": dict(profile.labels),
        **current_json(facts.current),
        "last_event": moment(facts.last_event),
        "reason": facts.reason,
        "cut_off_by": facts.cut_off_by,
        "cuts_off": facts.cuts_off,
        **measured_json(measured),
        **(_NO_ESTIMATES if facts.place is None else _estimates_json(columns.estimates, facts.place)),
    }


def _estimates_json(estimates: Estimates, place: int) -> Json:
    return {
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
