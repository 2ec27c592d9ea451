"""An SLA's document, with the burn-down of its budget, and that of its past periods."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from reliamon.core.history.records import Correction, Undo
from reliamon.core.history.systems.outages import Cause, Outage
from reliamon.core.outlook.latest import Outlook
from reliamon.core.sla.budget import Budget
from reliamon.core.sla.periods import Rolling
from reliamon.core.snapshot import SlaStatus
from reliamon.core.units import NEVER, SECOND, format_seconds, format_time, to_datetime
from reliamon.outputs import coverage
from reliamon.outputs.api.parts import MOST_LISTED, CurrentState, Json, Strip, current_json, strip_json
from reliamon.outputs.corrections import correction_json
from reliamon.outputs.documents import seconds
from reliamon.outputs.figures import money
from reliamon.outputs.forecast import QUANTILE_NAMES
from reliamon.outputs.report import period_json
from reliamon.outputs.report.sums import causes_of
from reliamon.outputs.report.words import calendar_name, credit, policy, statement, to_the_minute

_MOST_CAUSES = 10


class SlaFacts(NamedTuple):
    name: str
    labels: dict[str, str]
    system_kind: str
    """Whether it is on a `system` or a `component`."""
    system_state: CurrentState
    spending: bool
    """Whether its budget is falling at this instant."""
    current: Budget
    previous: Budget
    burn_down: list[Budget]
    """The budget as it stood at instants from the period's start until now."""


class PastPeriod(NamedTuple):
    name: str | None
    """What `--period` calls it. A rolling window has no name."""
    budget: Budget
    outages: list[Outage]


class SlaHistory(NamedTuple):
    """An SLA's periods and the corrections that bear on them, the latest first."""

    periods: list[PastPeriod]
    corrections: list[tuple[Correction, Undo | None]]
    has_older: bool


def sla_json(facts: SlaFacts, outlook: Outlook) -> Json:
    sla, forecast = facts.current.sla, outlook.forecasts.get(facts.name)
    window = sla.window
    return {
        "name": facts.name,
        "labels": facts.labels,
        "system": sla.system,
        "system_kind": facts.system_kind,
        **current_json(facts.system_state),
        "spending": facts.spending,
        "target": float(sla.target),
        "window": format_seconds(window.length / SECOND) if isinstance(window, Rolling) else window.unit,
        "timezone": str(sla.zone),
        "from": format_time(sla.dates[0]) if sla.dates[0] > -NEVER else None,
        "to": format_time(sla.dates[1]) if sla.dates[1] < NEVER else None,
        "current": _period(facts.current),
        "previous": _period(facts.previous),
        "forecast": forecast
        and {
            "until": format_time(forecast.until),
            "breach_probability": forecast.breach_probability,
            "forecast_remaining_seconds": dict(zip(QUANTILE_NAMES, forecast.remaining_seconds or ())) or None,
            "expected_credit": forecast.expected_credit,
            "reason": forecast.reason,
        },
        "burn_down": [
            {"time": format_time(each.until), "budget_remaining_seconds": _remaining(each)}
            for each in facts.burn_down
        ],
    }


def details_json(status: SlaStatus, strip: Strip) -> Json:
    """The fields that an SLA's own route adds to those in the list."""
    return {
        "burn_rates": {window: each.burn_rate for window, each in status.burn.items()},
        "policy": policy(status.current.sla),
        "timeline": strip_json(strip),
    }


def history_json(history: SlaHistory) -> Json:
    items = [
        {
            "name": _period_title(each.budget),
            "period": each.name,
            **_period(each.budget),
            "causes": _costliest(causes_of([each.outages])),
        }
        for each in history.periods
    ]
    return {
        "items": items,
        "has_older": history.has_older,
        "causes": _costliest(causes_of(each.outages for each in history.periods)),
        "corrections": [correction_json(*each) for each in history.corrections[:MOST_LISTED]],
        "corrections_omitted": len(history.corrections[MOST_LISTED:]),
    }


def _period_title(budget: Budget) -> str:
    window, (start, end) = budget.sla.window, budget.period
    if isinstance(window, Rolling):
        last = to_the_minute(end, budget.sla.zone)
        return f"{format_seconds(window.length / SECOND)} to {last}"
    return calendar_name(to_datetime(start, window.zone), window.unit)


def _costliest(causes: Iterable[Cause]) -> list[Json]:
    """Each pair of a component and a reason, with the most downtime first."""
    totals: Counter[tuple[str | None, str | None]] = Counter()
    for each in causes:
        totals[each.component, each.reason] += each.down
    return [
        {"component": component, "reason": reason, "down_seconds": seconds(down)}
        for (component, reason), down in (+totals).most_common(_MOST_CAUSES)
    ]


def _period(budget: Budget) -> Json:
    return {
        **period_json(budget),
        "unknown_causes": coverage.unknown_causes_json(budget.unknown_causes[:MOST_LISTED]),
        "coverage_note": coverage.note(budget) or None,
        "in_force": budget.in_force,
        "credit_note": _owed(budget),
        "stated_note": statement(budget) or None,
        "never_seen_up": budget.shown_unavailability != budget.unavailability,
    }


def _owed(budget: Budget) -> str | None:
    """The credit for people, with an amount that no browser has rounded."""
    if budget.credit is None:
        return None
    return credit(budget) + (f" ({money(budget.credit_amount)})" if budget.credit_amount else "")


def _remaining(budget: Budget) -> float | None:
    return seconds(budget.judged.remaining) if budget.up + budget.down else None
