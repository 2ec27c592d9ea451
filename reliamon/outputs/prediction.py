"""Says why a system's predicted availability differs from that of its model."""

from reliamon.core.names import counted
from reliamon.core.outlook.prediction.availability import PredictedAvailability
from reliamon.core.units import format_seconds
from reliamon.outputs import terminal

_NOTABLE = 1.2
"""Downtimes within this factor of each other need no explanation."""


def explanation(predicted: PredictedAvailability) -> str | None:
    """One sentence, or `None` if the two figures are much the same."""
    down, model, record = predicted.unavailability, predicted.model.unavailability, predicted.record
    if model / _NOTABLE <= down <= model * _NOTABLE:
        return None
    reasons = []
    if predicted.from_stress / (down - model) > 0.1:
        reasons.append("components of this fleet fail together more often than chance explains")
    if predicted.record_weight * (record.unavailability - model) / (down - model) > 0.1:
        outages = counted(record.outages, "outage")
        reasons.append(
            f"its record of {outages} in {format_seconds(record.seconds)} comes to "
            f"{terminal.availability(record.unavailability)}, with recent time counting for more"
        )
    side = "lower" if down > model else "higher"
    return f"The prediction is {side} than the model's figure, since {', and '.join(reasons)}."
