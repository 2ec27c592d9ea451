"""Makes random runs of each system's model, at the rates that a history gives."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from reliamon.app.history import HistorySource, open_history
from reliamon.core.model.limits import Limits, NoPrediction
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.parts import Model
from reliamon.core.model.simulation.runs import Simulated, simulate, stream
from reliamon.core.monitor import parameters


class RatedModels(NamedTuple):
    """Each system's model or why it has none, and each component's current estimates."""

    models: Mapping[str, Model | NoPrediction]
    rates: Mapping[str, Parameters]

    @property
    def usable(self) -> list[Model]:
        return [model for model in self.models.values() if isinstance(model, Model)]


def open_models(source: HistorySource) -> RatedModels:
    monitor, _, known_until = open_history(source)
    rates = parameters(monitor.snapshot(known_until).components)
    return RatedModels(monitor.models(), rates)


def simulate_systems(
    rated: RatedModels, names: Sequence[str], *, seconds: float, runs: int, seed: int, limits: Limits
) -> dict[str, Simulated | NoPrediction]:
    def outcome(name: str) -> Simulated | NoPrediction:
        if isinstance(model := rated.models[name], NoPrediction):
            return model
        try:
            return simulate(
                model, rated.rates, duration=seconds, runs=runs, random=stream(seed, name), limits=limits
            )
        except NoPrediction as refusal:
            return refusal

    return {name: outcome(name) for name in names}
