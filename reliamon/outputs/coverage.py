"""How much data a figure rests on, and who was silent (docs/accounting.md, rule 13)."""

from collections.abc import Sequence
from typing import Any

from reliamon.core.history.tally import Durations, UnknownCause
from reliamon.core.names import some_of
from reliamon.core.sla.budget import Budget
from reliamon.outputs.documents import seconds
from reliamon.outputs.terminal import duration, percentage

_MOST_NAMED = 3


def who_was_silent(causes: Sequence[UnknownCause]) -> str:
    """Such as `saw (29d 23h), press (2h)`."""
    named = [f"{component or 'no member to tell'} ({duration(unknown)})" for component, unknown in causes]
    return some_of(named, _MOST_NAMED)


def shortfall(measured: Durations, causes: Sequence[UnknownCause], outside_shifts: int = 0) -> str:
    """Sentences that give a poor coverage and its causes. Empty if the coverage is good."""
    if not measured.poorly_covered:
        return ""
    sentences = [f"Coverage is {percentage(measured.coverage)}."]
    if outside_shifts:
        sentences.append(f"Outside the shifts: {duration(outside_shifts)}.")
    if causes:
        sentences.append(f"Silent: {who_was_silent(causes)}.")
    return " ".join(sentences)


def note(budget: Budget) -> str:
    """What belongs beside a period's verdict. Empty if its coverage is good."""
    text = shortfall(budget.measured, budget.unknown_causes, budget.outside_shifts)
    if budget.low_coverage and budget.up + budget.down:
        text += (
            f" Under {float(budget.sla.min_coverage * 100):.12g}% coverage it cannot be met,"
            " and its budget is the one that it would have with no silence."
        )
    return text.strip()


def unknown_causes_json(causes: Sequence[UnknownCause]) -> list[dict[str, Any]]:
    return [{"component": component, "unknown_seconds": seconds(unknown)} for component, unknown in causes]


def low_coverage_json(budget: Budget) -> dict[str, float | None]:
    """The budget that a period under `min_coverage` is judged on. Any other period has none."""
    judged, low = budget.judged, budget.low_coverage
    return {
        "low_coverage_budget_seconds": seconds(judged.allowed) if low else None,
        "low_coverage_budget_remaining_seconds": seconds(judged.remaining) if low else None,
    }
