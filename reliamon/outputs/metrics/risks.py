"""How near each system is to an outage, and whether its model agrees with its history."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from prometheus_client.core import Metric

from reliamon.core.outlook.risk.problem import Risk
from reliamon.core.outlook.risk.ranking import RankedRepair
from reliamon.outputs.metrics.family import Value, by, by_member, gauge


def families(results: Mapping[str, Risk], repairs: Sequence[RankedRepair]) -> Iterator[Metric]:
    def each_system(name: str, help_text: str, figure: Callable[[Risk], Value]) -> Metric:
        return gauge(f"system_{name}", help_text, by("system", {n: figure(r) for n, r in results.items()}))

    def each_member(name: str, help_text: str, figures: Callable[[Risk], Mapping[str, Value]]) -> Metric:
        return by_member(f"system_{name}", help_text, {n: figures(r) for n, r in results.items()})

    yield each_system(
        "failures_tolerated",
        "It survives any this many further failures. 0 while it is out.",
        lambda risk: risk.margin.failures_tolerated,
    )
    yield each_system(
        "failures_tolerated_all_working",
        "The failures that it survives when every member works.",
        lambda risk: risk.margin.failures_tolerated_all_working,
    )
    yield each_system(
        "repairs_needed",
        "The fewest members that must come back for it to work.",
        lambda risk: risk.margin.repairs_needed,
    )
    yield each_member(
        "restore_with",
        "1 for each of the fewest and quickest repairs that bring it back.",
        lambda risk: dict.fromkeys(risk.margin.restore_with, 1),
    )
    yield each_member(
        "single_point_of_failure",
        "1 for a working component whose failure alone would take the system down now.",
        lambda risk: dict.fromkeys(risk.margin.single_points, 1),
    )
    yield each_system(
        "next_day_outage_probability",
        "The chance of an outage within 24 hours, from the present state. 1 while it is out.",
        lambda risk: risk.exposure.outage_probability,
    )
    yield each_system(
        "next_day_outage_approximate",
        "1 if the chance of an outage is an approximation, 0 if it is exact.",
        lambda risk: None if risk.exposure.outage_probability is None else risk.exposure.approximate,
    )
    yield each_member(
        "repair_rank",
        "The order in which to repair the components that are down. 1 buys the most.",
        lambda risk: {each.component: rank for rank, each in enumerate(risk.exposure.repairs, 1)},
    )
    yield gauge(
        "component_repair_rank",
        "The order in which to repair all that is down, whatever system it is in. 1 is the most pressing.",
        by("component", {each.repair.component: rank for rank, each in enumerate(repairs, 1)}),
    )
    yield each_system(
        "model_disagrees",
        "1 if measured and predicted downtime differ beyond chance, else 0.",
        lambda risk: risk.review.disagrees,
    )
    yield each_system(
        "measured_unavailability_ratio",
        "Share of time down with today's members: what the prediction is compared with.",
        lambda risk: risk.review.measured_unavailability,
    )
    yield each_member(
        "fails_together",
        "The number of the set of components that it fails with, beyond chance.",
        lambda risk: {name: at for at, each in enumerate(risk.review.fail_together, 1) for name in each},
    )
