"""A system's document: measured beside predicted, and the risk now."""

import heapq
from collections.abc import Callable
from typing import NamedTuple

from reliamon.core.outlook.prediction.solving import Prediction
from reliamon.core.outlook.risk.problem import Risk
from reliamon.core.units import SECOND, YEAR, nines
from reliamon.outputs import coverage, risk
from reliamon.outputs.api.parts import (
    MOST_LISTED,
    CurrentState,
    Json,
    Measured,
    current_json,
    measured_json,
)
from reliamon.outputs.prediction import explanation


class SystemFacts(NamedTuple):
    name: str
    labels: dict[str, str]
    current: CurrentState
    prediction: Prediction
    risk: Risk


def system_json(facts: SystemFacts, measured: Measured) -> Json:
    margin = facts.risk.margin._replace(single_points=facts.risk.margin.single_points[:MOST_LISTED])
    return {
        "name": facts.name,
        "labels": facts.labels,
        **current_json(facts.current),
        **measured_json(measured),
        "coverage_note": coverage.shortfall(*measured.coverage) or None,
        "never_seen_up": measured.coverage.measured.never_seen_up,
        "predicted": _predicted(facts.prediction),
        "risk": risk.document(facts.risk._replace(margin=margin)),
    }


def importance_json(prediction: Prediction, kind_of: Callable[[str], str]) -> list[Json]:
    """The members that bear most on a system's predicted unavailability."""
    if (insight := prediction.insight) is None:
        return []
    return [
        {
            "name": member,
            "kind": kind_of(member),
            "criticality": insight.criticality[member],
            "birnbaum": insight.birnbaum.get(member),
        }
        for member in heapq.nlargest(MOST_LISTED, insight.criticality, key=insight.criticality.__getitem__)
    ]


def _predicted(prediction: Prediction) -> Json | None:
    predicted, insight, ends = prediction.predicted, prediction.insight, prediction.range
    if predicted is None:
        return None
    return {
        "availability": predicted.availability,
        "unavailability": predicted.unavailability,
        "unavailability_low": ends and ends.high.unavailability,
        "unavailability_high": ends and ends.low.unavailability,
        "nines": nines(predicted.unavailability),
        "yearly_downtime_seconds": predicted.unavailability * YEAR / SECOND,
        "record_weight": predicted.record_weight,
        "model_availability": predicted.model.availability,
        "model_unavailability": predicted.model.unavailability,
        "explanation": explanation(predicted),
        "mttf_seconds": insight and insight.mttf_seconds,
        "stale": prediction.stale,
    }
