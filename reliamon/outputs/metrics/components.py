"""Each component's state, totals and estimates."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from prometheus_client.core import Metric

from reliamon.core.estimate.rates import RepairSource
from reliamon.core.history.records import State
from reliamon.core.history.states import MEASURED_STATES
from reliamon.core.snapshot import Components
from reliamon.outputs.metrics.family import Series, column, gauge

STATE_CODES = ", ".join(f"{state.value} {state.word}" for state in MEASURED_STATES)
IS_UP = {state: float(state.works) for state in State if state.works is not None}


def families(components: Components) -> Iterator[Metric]:
    names = components.names
    series = Series(component=names)

    def each_component(name: str, help_text: str, values: NDArray[Any]) -> Metric:
        return column(f"component_{name}", help_text, series, values)

    evidence, estimates = components.evidence, components.estimates
    known = evidence.up_seconds + evidence.down_seconds
    known = np.where(known > 0, known, np.nan)
    is_up = np.array([IS_UP.get(state, np.nan) for state in State])
    yield gauge(
        "component_info",
        "Always 1. Carries the component's class and labels.",
        (
            (
                {
                    "component": name,
                    **({"class": each.prior.group} if each.prior.group else {}),
                    **each.labels,
                },
                1,
            )
            for name, each in zip(names, components.profiles)
        ),
    )
    yield each_component("up", "1 when up or in standby, 0 when down, else absent.", is_up[components.states])
    yield each_component("state", f"The state: {STATE_CODES}.", components.states)
    yield each_component(
        "failures", "Failures over all history. A late event can lower it.", evidence.failures
    )
    yield each_component("down_seconds", "Time down over all history.", evidence.down_seconds + 0 * known)
    yield each_component(
        "availability_ratio", "Time up / (up + down), over all history.", evidence.up_seconds / known
    )
    yield each_component(
        "short_stop_ratio",
        "The share of the time between failures that is lost to short stops. Absent if there were none.",
        np.where(evidence.seconds_in_short_stops > 0, evidence.short_stop_share, np.nan),
    )
    for kind, mean_time, posterior in [
        ("failure", "mttf", estimates.failure),
        ("repair", "mttr", estimates.repair),
        ("standby failure", None, estimates.standby),
    ]:
        low, high = posterior.interval()
        if mean_time:
            mean = posterior.seconds / posterior.shape
            yield each_component(f"{mean_time}_seconds", f"Estimated mean time to {kind}.", mean)
        rate = f"{kind.replace(' ', '_')}_rate"
        yield each_component(f"{rate}_per_second", f"Estimated {kind} rate.", posterior.mean)
        yield each_component(f"{rate}_low_per_second", f"Lower end of the {kind} rate's 90% interval.", low)
        yield each_component(f"{rate}_high_per_second", f"Upper end of the {kind} rate's 90% interval.", high)
    yield each_component(
        "failure_rate_drift", "1 if its failure rate has risen, -1 if it has fallen, else 0.", estimates.drift
    )
    yield each_component(
        "outlier", "1 if it fails more often than its class explains, else 0.", estimates.outlier
    )
    sources = {source.value: source.name.lower() for source in RepairSource}
    yield gauge(
        "component_repair_rate_borrowed",
        "1 for a component with no repair of its own, whose repair rate is that of its class or the fleet.",
        (
            ({"component": names[index], "source": sources[estimates.repair_source[index]]}, 1)
            for index in np.flatnonzero(estimates.repair_source != RepairSource.OWN)
        ),
    )
