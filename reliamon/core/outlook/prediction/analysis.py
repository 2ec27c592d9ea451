"""Solves a monitor's models at its estimates, once and in this process."""

from collections.abc import Iterable, Iterator, Mapping

from reliamon.core.estimate.draws import RateUncertainty
from reliamon.core.model.binding import bind
from reliamon.core.model.limits import NoPrediction
from reliamon.core.model.measures import Figures, MeasureRequest, Measures
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.parts import Model
from reliamon.core.model.solver import Solution, Solver
from reliamon.core.model.structure import Ref, System
from reliamon.core.monitor import Monitor, parameters
from reliamon.core.outlook.prediction.availability import Grounds, PredictedAvailability, predict
from reliamon.core.outlook.prediction.experience import Experience
from reliamon.core.outlook.prediction.uncertainty import AvailabilityInterval, interval
from reliamon.core.snapshot import Components


def analyze_systems(
    monitor: Monitor,
    now: int,
    names: Iterable[str] | None,
    question: MeasureRequest,
    baseline: str | None = None,
) -> dict[str, Figures]:
    """With no names, it solves each system in service."""
    components = monitor.snapshot(now).components
    known = parameters(components)
    costs = {name: system.cost for name, system in monitor.plant.systems.items() if system.cost is not None}
    results, experience = {}, Experience(monitor, components)
    for name in monitor.models() if names is None else names:
        try:
            solution = solve(monitor.model(name), known)
            base = solve(monitor.model(baseline), known) if baseline else _single_unit(solution)
            results[name] = Measures(solution, question, base, costs).all()
            if "availability" in results[name] and not question.only_availability:
                _add_interval(results[name], solution, components)
            if "availability" in results[name]:
                _add_prediction(results[name], experience.predict(solution, experience.record(name)))
        except NoPrediction as refusal:
            results[name] = {"notes": [f"no prediction: {refusal}"]}
    return results


def analyze_trees(
    trees: Mapping[str, System], names: Iterable[str], question: MeasureRequest, baseline: str | None = None
) -> dict[str, Figures]:
    """Gives what `analyze_systems` does for imported fault trees with no history, and needs no monitor.

    What a file says of its events is taken as certain, so the interval and the prediction are the model's.
    """

    def solved(name: str) -> Solution:
        return solve(bind(name, trees, lambda event: [event.name] if isinstance(event, Ref) else []), {})

    results = {}
    for name in names:
        try:
            solution = solved(name)
            base = solved(baseline) if baseline else _single_unit(solution)
            figures = results[name] = Measures(solution, question, base, {}).all()
            if "availability" in figures and not question.only_availability:
                figures |= _ends(AvailabilityInterval(solution.steady(), solution.steady()))
            if "availability" in figures:
                _add_prediction(figures, predict(solution, Grounds()))
        except NoPrediction as refusal:
            results[name] = {"notes": [f"no prediction: {refusal}"]}
    return results


def refusals(monitor: Monitor, now: int) -> Iterator[tuple[str, NoPrediction]]:
    """Yields each system that has no predicted availability, with the reason why."""
    known = parameters(monitor.snapshot(now).components)
    for name, model in monitor.models().items():
        try:
            solve(model, known).steady()
        except NoPrediction as refusal:
            yield name, refusal


def solve(model: Model | NoPrediction, known: Mapping[str, Parameters]) -> Solution:
    if isinstance(model, NoPrediction):
        raise model
    return Solver(model).at(known)


def _add_interval(figures: Figures, solution: Solution, components: Components) -> None:
    members = solution.solver.model.components
    try:
        found = interval(
            solution, RateUncertainty.of(components.estimates, [components.places[name] for name in members])
        )
    except NoPrediction as refusal:
        figures["notes"].append(f"no interval: {refusal}")
    else:
        figures |= _ends(found)


def _ends(found: AvailabilityInterval) -> Figures:
    return {
        "availability_low": found.low.availability,
        "unavailability_high": found.low.unavailability,
        "availability_high": found.high.availability,
        "unavailability_low": found.high.unavailability,
    }


def _add_prediction(figures: Figures, predicted: PredictedAvailability) -> None:
    high = max(predicted.unavailability_high, figures.get("unavailability_high", 0))
    figures["predicted"] = predicted._replace(unavailability_high=high)


def _single_unit(solution: Solution) -> Solution | None:
    """Solves one of a system's components alone, as a baseline, if they all have the same failure rate."""
    kinds = {(each.failure_rate, each.life) for each in solution.parameters.values()}
    if len(kinds) != 1:
        return None
    failure_rate, life = kinds.pop()
    if not failure_rate:
        return None
    return Solver(Model(("unit",), ("unit",))).at({"unit": Parameters(failure_rate, life=life)})
