"""Each system's measured state, and what to expect of it."""

from collections.abc import Callable, Iterator, Mapping

from prometheus_client.core import Metric

from reliamon.core.history.records import State
from reliamon.core.model.structure import Instance
from reliamon.core.outlook.prediction.availability import PredictedAvailability
from reliamon.core.outlook.prediction.solving import Prediction
from reliamon.core.plant import Plant
from reliamon.core.units import SECOND, YEAR, nines
from reliamon.outputs.metrics.components import IS_UP, STATE_CODES
from reliamon.outputs.metrics.family import Value, by, by_member, gauge


def origin(instance: Instance | None) -> dict[str, str]:
    """The label by which alert rules know a template's instances, whatever their names will be."""
    return {"instance_of": instance.template} if instance else {}


def info(plant: Plant, members: Mapping[str, tuple[str, ...]]) -> Iterator[Metric]:
    yield gauge(
        "system_info",
        "Always 1. Carries the system's configured labels.",
        (
            ({"system": name, **plant.labels(name), **origin(plant.systems[name].instance)}, 1)
            for name in members
        ),
    )
    yield by_member(
        "system_member_info",
        "1 for each component in service under the system, at any depth.",
        {system: dict.fromkeys(names, 1) for system, names in members.items()},
    )


def families(states: Mapping[str, State], predictions: Mapping[str, Prediction]) -> Iterator[Metric]:
    def each_system(name: str, help_text: str, values: Mapping[str, Value]) -> Metric:
        return gauge(f"system_{name}", help_text, by("system", values))

    def predicted(name: str, help_text: str, figure: Callable[[PredictedAvailability], float]) -> Metric:
        values = {system: figure(each.predicted) for system, each in predictions.items() if each.predicted}
        return each_system(name, help_text, values)

    ranges = {name: ends for name, each in predictions.items() if (ends := each.range)}
    insights = {name: each.insight for name, each in predictions.items() if each.insight}
    yield each_system(
        "up", "1 when up, 0 when down, else absent.", {n: IS_UP.get(s) for n, s in states.items()}
    )
    yield each_system("state", f"The state: {STATE_CODES}.", states)
    yield predicted(
        "predicted_availability_ratio",
        "The share of time up to expect, by the model and the record.",
        lambda each: each.availability,
    )
    for side, end in [("low", "Lower"), ("high", "Upper")]:
        yield each_system(
            f"predicted_availability_{side}_ratio",
            f"{end} end of the predicted availability's range.",
            {name: getattr(ends, side).availability for name, ends in ranges.items()},
        )
    yield predicted(
        "predicted_unavailability_ratio", "The share of time down to expect.", lambda e: e.unavailability
    )
    yield predicted(
        "predicted_nines", "Minus log10 of the unavailability.", lambda e: nines(e.unavailability)
    )
    yield predicted(
        "predicted_yearly_downtime_seconds",
        "Expected time down in 365 days.",
        lambda each: each.unavailability * YEAR / SECOND,
    )
    yield predicted(
        "model_availability_ratio",
        "Long-run share of time up, by the model alone.",
        lambda each: each.model.availability,
    )
    yield predicted(
        "model_nines",
        "Minus log10 of the model's unavailability.",
        lambda each: nines(each.model.unavailability),
    )
    yield each_system(
        "predicted_mttf_seconds",
        "Mean time from all working to the first failure, with repairs going on.",
        {name: each.mttf_seconds for name, each in insights.items()},
    )
    yield each_system(
        "predicted_mttf_approximate",
        "1 if the predicted MTTF is an approximation, 0 if it is exact.",
        {name: each.mttf_approximate for name, each in insights.items() if each.mttf_seconds is not None},
    )
    for measure, help_text in [
        ("birnbaum", "The chance that the system's state hangs on this member's."),
        ("criticality", "The share of the system's downtime that perfecting this member would remove."),
    ]:
        values = {name: getattr(each, measure) for name, each in insights.items()}
        yield by_member(f"system_{measure}_importance_ratio", help_text, values)
    yield each_system(
        "prediction_stale",
        "1 while the model has no current answer: it is slow, has failed, or lacks data.",
        {name: each.stale for name, each in predictions.items()},
    )
    yield each_system(
        "prediction_timestamp_seconds",
        "The instant of the estimates behind the last prediction.",
        {name: each.solved_at / SECOND for name, each in predictions.items() if each.solved_at},
    )
