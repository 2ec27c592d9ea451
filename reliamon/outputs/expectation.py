"""Says why a system's predicted availability differs from that of its model."""

from reliamon.core.outlook.expectation import Expectation
from reliamon.core.units import format_seconds
from reliamon.outputs import terminal

_NOTABLE = 1.2
"""Downtimes within this factor of each other need no explanation."""


def explanation(expected: Expectation) -> str | None:
    """One sentence, or `None` if the two figures are much the same."""
    predicted, model, record = expected.unavailability, expected.model.unavailability, expected.record
    if model / _NOTABLE <= predicted <= model * _NOTABLE:
        return None
    reasons = []
    if expected.from_stress / (predicted - model) > 0.1:
        reasons.append("components of this fleet fail together more often than chance explains")
    if expected.record_weight * (record.unavailability - model) / (predicted - model) > 0.1:
        outages = f"{record.outages:,} outage{'' if record.outages == 1 else 's'}"
        reasons.append(
            f"its record of {outages} in {format_seconds(record.seconds)} comes to "
            f"{terminal.availability(record.unavailability)}, with recent time counting for more"
        )
    side = "lower" if predicted > model else "higher"
    return f"The prediction is {side} than the model's figure, since {', and '.join(reasons)}."
