"""Systems: measured beside predicted, the risk now, and what to repair first."""

import heapq
import math

from reliamon.core.history.records import State
from reliamon.core.model.limits import NoPrediction
from reliamon.core.outlook.predict import Prediction
from reliamon.core.outlook.risk.exposure import Repair
from reliamon.core.outlook.risk.problem import Risk
from reliamon.core.units import SECOND, YEAR, nines
from reliamon.outputs import coverage, risk
from reliamon.outputs.page.diagrams import Drawing
from reliamon.outputs.page.scene import MOST_LISTED, WORST_FIRST, Json, Query, Scene, word


def listing(scene: Scene, query: Query) -> Json:
    def rank(name: str) -> tuple[int, bool, float]:
        exposure = _risk(scene, name).exposure
        return (
            WORST_FIRST.index(states[name]),
            not exposure.repairs,
            -(exposure.outage_probability or 0),
        )

    states, labels = scene.snapshot.systems, scene.monitor.plant.labels
    found = [
        name
        for name, state in states.items()
        if query.state in (None, state) and query.finds(name, *labels(name).values())
    ]
    return query.page(sorted(found, key=rank), lambda name: _summary(scene, name, query))


def detail(scene: Scene, name: str, query: Query) -> Json:
    plant, model = scene.monitor.plant, scene.monitor.models().get(name)
    insight = scene.outlook.predictions.get(name, Prediction()).insight
    criticality, birnbaum = (insight.criticality, insight.birnbaum) if insight else ({}, {})
    return {
        **_summary(scene, name, query),
        "observe": plant.systems[name].observe,
        "slas": [sla for sla, each in plant.slas.items() if each.system == name][:MOST_LISTED],
        "note": str(model) if isinstance(model, NoPrediction) else None,
        "importance": [
            {
                "name": member,
                "kind": scene.kind(member) if member in scene.places or member in plant.systems else "group",
                "criticality": criticality[member],
                "birnbaum": birnbaum.get(member),
            }
            for member in heapq.nlargest(MOST_LISTED, criticality, key=criticality.__getitem__)
        ],
        "diagram": Drawing(scene).of(name),
    }


def repairs(scene: Scene) -> list[Json]:
    """Each component once, with the system that it helps most. Those that end an outage come first."""
    ranked = []
    promised = {sla.system for sla in scene.monitor.plant.slas.values()}
    for system, state in scene.snapshot.systems.items():
        exposure = _risk(scene, system).exposure
        for place, (each, helps) in enumerate(_candidates(scene, system)):
            before, after = exposure.outage_probability, each.outage_probability
            gain = 0 if before is None or after is None else before - after
            needed = math.inf if each.repairs_needed is None else each.repairs_needed
            entry = {
                "component": each.component,
                "system": system,
                "system_state": word(state),
                "repairs_needed": each.repairs_needed,
                "failures_tolerated": each.failures_tolerated,
                "next_day_outage_probability_before": before,
                "next_day_outage_probability": after,
            }
            ranked.append(((not helps, helps and system not in promised, needed, -gain, place), entry))
    best: dict[object, Json] = {}
    for _, entry in sorted(ranked, key=lambda pair: pair[0]):
        best.setdefault(entry["component"], entry)
    return list(best.values())[:MOST_LISTED]


def _candidates(scene: Scene, system: str) -> list[tuple[Repair, bool]]:
    """Each repair, and whether it brings the end of an outage nearer."""

    def is_down(name: str | None) -> bool:
        return name is not None and scene.monitor.timeline(name).state == State.DOWN

    margin, exposure, _ = _risk(scene, system)
    listed = [each for each in exposure.repairs if is_down(each.component)]  # the risk lags the states
    if not is_down(system):
        return [(each, False) for each in listed]
    if listed and (needed := margin.repairs_needed):
        return [(each, each.repairs_needed is not None and each.repairs_needed < needed) for each in listed]
    # No model has spoken yet, or none can. The outage's own causes then lead.
    now = scene.snapshot.now
    causes = (
        cause.component for each in scene.monitor.outages(system, now - 1, now) for cause in each.causes
    )
    return [(Repair(name, None, None, None), True) for name in causes if name and is_down(name)]


def _risk(scene: Scene, name: str) -> Risk:
    return scene.outlook.risks.get(name, Risk())


def _summary(scene: Scene, name: str, query: Query) -> Json:
    timeline, found = scene.monitor.timeline(name), _risk(scene, name)
    listed = found.margin._replace(single_points=found.margin.single_points[:MOST_LISTED])
    return {
        "name": name,
        "labels": scene.monitor.plant.labels(name),
        **scene.present(timeline),
        **scene.past(timeline, query),
        **_silence(scene, name, query),
        "predicted": _predicted(scene.outlook.predictions.get(name, Prediction())),
        "risk": risk.document(found._replace(margin=listed)),
    }


def _silence(scene: Scene, name: str, query: Query) -> Json:
    """Why a system's measured figures are poorly covered, if they are."""
    found = scene.monitor.coverage(name, *scene.span(query))
    return {
        "coverage_note": coverage.shortfall(*found) or None,
        "never_seen_up": found.measured.never_seen_up,
    }


def _predicted(prediction: Prediction) -> Json | None:
    steady, insight, interval = prediction.steady, prediction.insight, prediction.interval
    if steady is None:
        return None
    return {
        "availability": steady.availability,
        "unavailability": steady.unavailability,
        # An interval is solved less often than its prediction, which must never be seen outside it.
        "unavailability_low": interval and min(interval.high.unavailability, steady.unavailability),
        "unavailability_high": interval and max(interval.low.unavailability, steady.unavailability),
        "nines": nines(steady.unavailability),
        "yearly_downtime_seconds": steady.unavailability * YEAR / SECOND,
        "mttf_seconds": insight and insight.mttf_seconds,
        "stale": prediction.stale,
    }
