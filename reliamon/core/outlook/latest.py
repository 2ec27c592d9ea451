"""The latest predictions, forecasts and risks, which the daemon publishes beside its snapshot."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from reliamon.core.outlook.forecast.breach import Forecast
from reliamon.core.outlook.prediction.solving import Prediction
from reliamon.core.outlook.risk.problem import Risk
from reliamon.core.outlook.risk.ranking import RankedRepair


class Outlook(NamedTuple):
    """What the worker processes have last found."""

    predictions: Mapping[str, Prediction]
    forecasts: Mapping[str, Forecast]
    risks: Mapping[str, Risk]
    repairs: Sequence[RankedRepair] = ()
    """What to repair first, across the plant."""
