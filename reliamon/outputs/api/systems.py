"""A system's document: measured beside predicted, and the risk now."""

import heapq
from collections.abc import Callable
from typing import NamedTuple

from reliamon.core.outlook.predict import Prediction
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
from reliamon.outputs.expectation import explanation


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
    expected, insight, ends = prediction.expected, prediction.insight, prediction.range
    if expected is None:
        return None
    return {
        "availability": expected.availability,
        "unavailability": expected.unavailability,
        "unavailability_low": ends and ends.high.unavailability,
        "unavailability_high": ends and ends.low.unavailability,
        "nines": nines(expected.unavailability),
        "yearly_downtime_seconds": expected.unavailability * YEAR / SECOND,
        "record_weight": expected.record_weight,
        "model_availability": expected.model.availability,
        "model_unavailability": expected.model.unavailability,
        "explanation": explanation(expected),
        "mttf_seconds": insight and insight.mttf_seconds,
        "stale": prediction.stale,
    }
