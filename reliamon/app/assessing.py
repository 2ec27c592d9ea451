"""Looks ahead from one instant of a history: each system's risk, and what to repair."""

from collections.abc import Sequence
from contextlib import suppress

from reliamon.app.arguments import chosen_in_service
from reliamon.app.history import HistorySource, open_snapshot
from reliamon.core.errors import InputError
from reliamon.core.model.limits import Limits, NoPrediction
from reliamon.core.model.parts import Model
from reliamon.core.monitor import Monitor, parameters
from reliamon.core.outlook.prediction.availability import PredictedAvailability
from reliamon.core.outlook.prediction.experience import Experience
from reliamon.core.outlook.risk.exposure import solver
from reliamon.core.outlook.risk.problem import assess
from reliamon.core.outlook.risk.ranking import rank_repairs, unexplained_outages
from reliamon.core.outlook.risk.situation import situation
from reliamon.core.snapshot import Components
from reliamon.outputs.risk import RiskAnswer


def assess_risk(source: HistorySource, until: int | None, only: Sequence[str] | None) -> RiskAnswer:
    """With `only`, the ranking has just the repairs that bear on those systems."""
    if not (source.config.sections.systems or source.config.sections.slas):
        example = "systems: {all: {series: ['*']}}"
        raise InputError(f"the configuration has no system or SLA to assess; add one, such as {example}")
    monitor, snapshot = open_snapshot(source, until)
    names = chosen_in_service(only, snapshot.systems, monitor.plant.systems)
    now = situation(monitor, snapshot)
    risks = assess(monitor, now, names)
    if only:
        members = {now.cut_off.get(each, each) for name in names for each in snapshot.members[name]}
        now = now._replace(downtimes={name: each for name, each in now.downtimes.items() if name in members})
    coverage = {
        name: monitor.coverage(name, each.review.since, snapshot.now)
        for name, each in risks.items()
        if each.review.since is not None
    }
    repairs = rank_repairs(now, risks, unexplained_outages(monitor, now, risks))
    predictions = _predictions(monitor, snapshot.components, names)
    return RiskAnswer(snapshot.now, snapshot.systems, risks, repairs, coverage, predictions)


def _predictions(
    monitor: Monitor, components: Components, names: Sequence[str]
) -> dict[str, PredictedAvailability]:
    """A system that has none is left out. Its review says why."""
    experience, known, found = Experience(monitor, components), parameters(components), {}
    for name in names:
        if isinstance(model := monitor.models()[name], Model):
            with suppress(NoPrediction):
                found[name] = experience.predict(solver(model, Limits()).at(known), experience.record(name))
    return found
