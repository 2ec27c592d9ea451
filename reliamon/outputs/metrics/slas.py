"""Each SLA's current period."""

from collections.abc import Callable, Iterator, Mapping

from prometheus_client.core import Metric

from reliamon.core.plant import Plant
from reliamon.core.sla.budget import Budget
from reliamon.core.snapshot import SlaStatus, Snapshot
from reliamon.core.units import SECOND, nines
from reliamon.outputs.metrics.components import STATE_CODES
from reliamon.outputs.metrics.family import Value, by, gauge
from reliamon.outputs.metrics.systems import origin


def info(plant: Plant, snapshot: Snapshot) -> Metric:
    labels = (
        {"sla": name, "system": plant.slas[name].system}
        | dict(snapshot.sla_labels(name))
        | origin(plant.sla_instances.get(name))
        for name in snapshot.slas
    )
    return gauge(
        "sla_info",
        "Always 1. Names the system or component that the SLA is on, and carries the configured labels.",
        ((each, 1) for each in labels),
    )


def shown_availability(budget: Budget) -> Value:
    return None if budget.shown_unavailability is None else budget.availability


def _share_left(budget: Budget) -> Value:
    judged = budget.judged
    return judged.remaining / allowed if budget.met is not None and (allowed := judged.allowed) else None


def states(plant: Plant, snapshot: Snapshot) -> Metric:
    def state(name: str) -> Value:
        if (place := snapshot.components.places.get(name)) is None:
            return snapshot.systems.get(name)
        return int(snapshot.components.states[place])

    return gauge(
        "sla_system_state",
        f"The state of the system or component that the SLA is on: {STATE_CODES}.",
        by("sla", {name: state(plant.slas[name].system) for name in snapshot.slas}),
    )


def families(slas: Mapping[str, SlaStatus]) -> Iterator[Metric]:
    """An SLA has no figures for a period that lies outside its dates."""
    periods = {name: status.current for name, status in slas.items() if status.current.in_force}

    def current(name: str, help_text: str, figure: Callable[[Budget], Value]) -> Metric:
        return gauge(f"sla_{name}", help_text, by("sla", {sla: figure(now) for sla, now in periods.items()}))

    yield current("target_ratio", "The availability promised.", lambda now: now.sla.target)
    yield current("availability_ratio", "The availability in the current period so far.", shown_availability)
    yield current(
        "nines",
        "Minus log10 of the unavailability in the current period.",
        lambda now: None if now.shown_unavailability is None else nines(float(now.shown_unavailability)),
    )
    yield current("down_seconds", "Downtime that counts in this period.", lambda now: now.down / SECOND)
    yield current("budget_seconds", "Downtime that this period allows.", lambda now: now.allowed / SECOND)
    yield current(
        "budget_remaining_seconds",
        "The budget less the downtime so far. Negative once it is overspent.",
        lambda now: now.remaining / SECOND,
    )
    yield current(
        "low_coverage_budget_seconds",
        "The budget with no unknown time, which the verdict rests on under min_coverage. Else absent.",
        lambda now: now.judged.allowed / SECOND if now.low_coverage else None,
    )
    yield current(
        "low_coverage_budget_remaining_seconds",
        "That budget less the known downtime. Absent unless coverage is under min_coverage.",
        lambda now: now.judged.remaining / SECOND if now.low_coverage else None,
    )
    yield current(
        "budget_remaining_ratio",
        "The share that is left of the budget which the verdict rests on. Absent with no verdict.",
        _share_left,
    )
    yield current("credit_ratio", "The share of the fee that is owed so far.", lambda now: now.credit)
    yield current(
        "coverage_ratio", "Share of service time with a known state.", lambda now: now.measured.coverage
    )
    yield current("met", "1 while the budget holds, 0 once overspent, else absent.", lambda now: now.met)
    yield current(
        "period_end_timestamp_seconds", "When this period ends.", lambda now: now.period[1] / SECOND
    )
    yield gauge(
        "sla_previous_availability_ratio",
        "The availability in the period before the current one.",
        by("sla", {name: shown_availability(status.previous) for name, status in slas.items()}),
    )
    yield gauge(
        "sla_burn_rate",
        "Unavailability in the recent window, as a multiple of what the target allows.",
        (
            ({"sla": name, "window": window}, recent.burn_rate)
            for name, status in slas.items()
            for window, recent in status.burn.items()
        ),
    )
