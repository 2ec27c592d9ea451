"""SLAs, with the burn-down of their budgets."""

from reliamon.core.history.records import State
from reliamon.core.history.spans import clip
from reliamon.core.sla.budget import Budget, burn_down
from reliamon.core.sla.periods import Rolling
from reliamon.core.units import SECOND, format_seconds, format_time
from reliamon.outputs import coverage
from reliamon.outputs.documents import seconds
from reliamon.outputs.forecast import QUANTILE_NAMES
from reliamon.outputs.page.scene import MOST_LISTED, Json, Query, Scene, edges, timeline_json
from reliamon.outputs.report import period_json
from reliamon.outputs.report.words import policy

_STEPS = 120


def listing(scene: Scene, query: Query) -> Json:
    def state(name: str) -> State:
        return scene.monitor.timeline(slas[name].system).state

    def rank(name: str) -> tuple[bool, bool, float, bool]:
        met, forecast = scene.snapshot.slas[name].current.met, scene.outlook.forecasts.get(name)
        chance = forecast.breach_probability if forecast else None
        return state(name) != State.DOWN, met is not False, -(chance or 0), met is True

    slas, labels = scene.monitor.plant.slas, scene.monitor.plant.sla_labels
    found = [
        name
        for name in slas
        if query.state in (None, state(name)) and query.finds(name, slas[name].system, *labels(name).values())
    ]
    return query.page(sorted(found, key=rank), lambda name: _summary(scene, name))


def detail(scene: Scene, name: str, _: Query) -> Json:
    current, previous = scene.snapshot.slas[name].current, scene.snapshot.slas[name].previous
    sla, start = current.sla, current.period[0]
    return {
        **_summary(scene, name),
        "previous": _period(scene, previous),
        "burn_rates": {window: each.burn_rate for window, each in scene.snapshot.slas[name].burn.items()},
        "policy": policy(sla),
        "timeline": timeline_json(scene.monitor.sla_timeline(name), start, current.until),
    }


def _summary(scene: Scene, name: str) -> Json:
    current, forecast = scene.snapshot.slas[name].current, scene.outlook.forecasts.get(name)
    sla, window = current.sla, current.sla.window
    state = scene.monitor.sla_timeline(name).state
    counts = state == State.DOWN or (state == State.MAINTENANCE and sla.pays_for_maintenance)
    counts = counts or (state == State.UNKNOWN and sla.unknown == "down")
    instant = current.until, current.until + 1
    return {
        "name": name,
        "labels": scene.monitor.plant.sla_labels(name),
        "system": sla.system,
        "system_kind": scene.kind(sla.system),
        **scene.present(scene.monitor.timeline(sla.system)),
        "spending": counts and (sla.service is None or bool(clip(sla.service(*instant), *instant))),
        "target": float(sla.target),
        "window": format_seconds(window.length / SECOND) if isinstance(window, Rolling) else window.unit,
        "current": _period(scene, current),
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
            for each in _burn_down(scene, name, current)
        ],
    }


def _period(scene: Scene, budget: Budget) -> Json:
    (budget,) = scene.monitor.with_unknown_causes([budget])
    return {
        **period_json(budget),
        "unknown_causes": coverage.unknown_causes_json(budget.unknown_causes[:MOST_LISTED]),
        "coverage_note": coverage.note(budget) or None,
        "never_seen_up": budget.shown_unavailability != budget.unavailability,
    }


def _remaining(budget: Budget) -> float | None:
    return seconds(budget.judged.remaining) if budget.up + budget.down else None


def _burn_down(scene: Scene, name: str, current: Budget) -> list[Budget]:
    """The budget as it stood at instants from the period's start until now."""
    sla, timeline, start = current.sla, scene.monitor.sla_timeline(name), current.period[0]
    instants = edges(start, current.until, _STEPS)
    if isinstance(sla.window, Rolling):
        return scene.monitor.budgets(name, [sla.window.period(at) for at in instants], current.until)
    return burn_down(
        current, timeline, instants, scene.monitor.outside_shifts(sla.system, start, current.until)
    )
