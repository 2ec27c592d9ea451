"""Each SLA's forecast."""

from collections.abc import Iterator, Mapping

from prometheus_client.core import Metric

from reliamon.core.outlook.forecast.breach import QUANTILES, Forecast
from reliamon.core.units import SECOND
from reliamon.outputs.forecast import QUANTILE_NAMES
from reliamon.outputs.metrics.family import by, gauge


def families(forecasts: Mapping[str, Forecast]) -> Iterator[Metric]:
    yield gauge(
        "sla_breach_probability",
        "Chance that the SLA is missed at the end of its period, or within its horizon.",
        by("sla", {name: each.breach_probability for name, each in forecasts.items()}),
    )
    remaining = {name: each.remaining_seconds for name, each in forecasts.items() if each.remaining_seconds}
    for index, (word, quantile) in enumerate(zip(QUANTILE_NAMES, QUANTILES)):
        yield gauge(
            f"sla_forecast_remaining_{word}_seconds",
            f"The {quantile:.0%} quantile of the budget left at the end of the period or horizon.",
            by("sla", {name: each[index] for name, each in remaining.items()}),
        )
    yield gauge(
        "sla_expected_credit_ratio",
        "Expected service credit, as a share of the fee.",
        by("sla", {name: each.expected_credit for name, each in forecasts.items()}),
    )
    yield gauge(
        "sla_forecast_timestamp_seconds",
        "The instant that the forecast was made from.",
        by("sla", {name: each.at / SECOND for name, each in forecasts.items()}),
    )
