"""Forecasts as JSON and as a table."""

from collections.abc import Mapping
from datetime import tzinfo
from typing import Any

from reliamon.core.outlook.forecast.breach import Forecast
from reliamon.core.sla.budget import Budget
from reliamon.core.snapshot import Snapshot
from reliamon.core.units import SECOND, format_seconds, format_time, to_datetime
from reliamon.outputs import coverage
from reliamon.outputs.terminal import NO_DATA, duration, printable, table

QUANTILE_NAMES = ("low", "median", "high")


def as_json(snapshot: Snapshot, forecasts: Mapping[str, Forecast], fingerprint: str) -> dict[str, Any]:
    return {
        "at": format_time(snapshot.now),
        "config_hash": fingerprint,
        "slas": {name: _document(snapshot.slas[name].current, each) for name, each in forecasts.items()},
    }


def _document(budget: Budget, forecast: Forecast) -> dict[str, Any]:
    remaining = forecast.remaining_seconds
    return {
        "system": budget.sla.system,
        "target": float(budget.sla.target),
        "until": format_time(forecast.until),
        "breached": budget.met is False,
        "breach_probability": forecast.breach_probability,
        "budget_remaining_seconds": float(budget.remaining / SECOND),
        **coverage.low_coverage_json(budget),
        "forecast_remaining_seconds": dict(zip(QUANTILE_NAMES, remaining)) if remaining else None,
        "expected_credit": forecast.expected_credit,
        "runs": forecast.runs,
        "reason": forecast.reason,
    }


def as_table(now: int, periods: Mapping[str, Budget], forecasts: Mapping[str, Forecast], zone: tzinfo) -> str:
    header = ["SLA", "until", "target", "chance of breach", "left now", "left then", "90% interval", "credit"]
    rows, notes = [], []
    for name, each in sorted(forecasts.items(), key=lambda item: -(item[1].breach_probability or 0)):
        budget, credit = periods[name], each.expected_credit
        left = [format_seconds(seconds) for seconds in each.remaining_seconds or ()]
        rows.append(
            [
                name,
                f"{to_datetime(each.until, zone):%Y-%m-%d %H:%M}",
                f"{float(budget.sla.target * 100):.12g}%",
                "breached" if budget.met is False else _chance(each.breach_probability),
                duration(budget.judged.remaining),
                *([left[1], f"{left[0]} to {left[2]}"] if left else [NO_DATA] * 2),
                NO_DATA if credit is None else f"{credit:.1%}",
            ]
        )
        if note := coverage.note(budget):
            notes.append(printable(f"{name}: {note}"))
        if each.reason:
            notes.append(printable(f"{name}: {each.reason}"))
    title = f"Forecast at {to_datetime(now, zone):%Y-%m-%d %H:%M} {zone}"
    return "\n\n".join([title, table(header, rows, text_columns=2), "\n".join(notes)]).rstrip()


def _chance(probability: float | None) -> str:
    """A simulation proves neither never nor always."""
    if probability is None:
        return NO_DATA
    return "<1%" if probability < 0.01 else ">99%" if probability > 0.99 else f"{probability:.0%}"
