"""Solves each system's model. The command `analyze` and the Python function of that name both come here."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from reliamon.app import arguments
from reliamon.app.history import HistorySource, open_history
from reliamon.config.loader import Config, load_config, named_components
from reliamon.config.open_psa import read_tree
from reliamon.core.errors import InputError, suggestion
from reliamon.core.garbage import uncollected
from reliamon.core.model.measures import Figures, MeasureRequest
from reliamon.core.outlook.prediction.analysis import analyze_systems, analyze_trees
from reliamon.core.units import parse_ratio, parse_seconds


def measure_request(
    *, only: str | None = None, at: str | None = None, mission: str | None = None, cuts: int = 0
) -> MeasureRequest:
    """Reads the flags that say which measures are wanted."""
    if only not in (None, "availability"):
        raise InputError(f"--only takes 'availability', not {only!r}; to choose a system, give --system")
    if only and (cuts or mission):
        raise InputError(f"--only availability leaves out what {'--cuts' if cuts else '--mission'} asks for")
    seconds = None if at is None else float(arguments.value("--at", at, parse_seconds))
    reliability = arguments.value("--mission", "99%" if mission is None else mission, parse_ratio)
    if seconds == 0 or reliability in (0, 1):
        raise InputError("--at must be more than zero, and --mission between 0% and 100%")
    return MeasureRequest(seconds, float(1 - reliability), cuts, only_availability=bool(only))


@uncollected()
def tree_configuration(tree: Path) -> Config:
    """A configuration whose systems are the top gates of an Open-PSA file."""
    config, systems = load_config(None), read_tree(tree)
    plant = replace(config.plant, systems=systems, components=named_components(systems), templates=None)
    return replace(config, plant=plant)


def analyze(
    source: HistorySource,
    request: MeasureRequest,
    systems: Sequence[str] | None = None,
    baseline: str | None = None,
    *,
    use_store: bool = True,
) -> dict[str, Figures]:
    """The figures of the named systems, or of all in service. A lone fault tree has no store to use."""
    if baseline is not None and request.only_availability:
        raise InputError("--only availability leaves out what --baseline asks for")
    if not use_store and not source.events:
        plant = source.config.plant
        _check_baseline(baseline, [*plant.systems, *plant.components])
        with uncollected():
            return analyze_trees(plant.systems, arguments.chosen(systems, plant.systems), request, baseline)
    monitor, _, known_until = open_history(source)
    names = arguments.chosen(systems, monitor.plant.systems) if systems else None
    _check_baseline(baseline, [*monitor.plant.systems, *monitor.component_names])
    return analyze_systems(monitor, known_until, names, request, baseline)


def _check_baseline(baseline: str | None, known: Sequence[str]) -> None:
    if baseline is not None and baseline not in known:
        raise InputError(
            f"--baseline: there is no system or component {baseline!r}{suggestion(baseline, known)}"
        )
