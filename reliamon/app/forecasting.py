"""Forecasts the present period of each SLA, from one instant of a history."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from reliamon.app.arguments import chosen_in_service
from reliamon.app.history import HistorySource, open_snapshot
from reliamon.core.errors import InputError
from reliamon.core.outlook.forecast.breach import Forecast
from reliamon.core.outlook.forecast.forecaster import Forecaster
from reliamon.core.sla.budget import Budget
from reliamon.core.snapshot import Snapshot


class ForecastAnswer(NamedTuple):
    snapshot: Snapshot
    periods: Mapping[str, Budget]
    """Each SLA's present period, with the components that were silent in it."""
    forecasts: Mapping[str, Forecast]


def forecast_slas(source: HistorySource, until: int | None, only: Sequence[str] | None) -> ForecastAnswer:
    if not source.config.sections.slas:
        example = "slas: {web: {system: web, target: 99.9%}}"
        raise InputError(f"the configuration has no SLA to forecast; add one, such as {example}")
    monitor, snapshot = open_snapshot(source, until)
    forecaster = Forecaster(monitor)
    forecaster.offer(snapshot)
    forecasts = forecaster.forecasts(chosen_in_service(only, snapshot.slas, monitor.plant.slas, "SLA"))
    return ForecastAnswer(snapshot, forecaster.periods(forecasts), forecasts)
