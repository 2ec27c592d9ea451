"""What to expect of each system, and what its model says, as JSON and as tables."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from reliamon.core.model.measures import Figures, MeasureRequest
from reliamon.core.outlook.prediction.availability import PredictedAvailability
from reliamon.core.units import SECOND, YEAR, format_seconds
from reliamon.outputs import terminal
from reliamon.outputs.prediction import explanation

_ALWAYS = ["availability", "unavailability", "nines", "yearly_downtime_seconds"]
_ALWAYS += ["availability_low", "availability_high", "unavailability_low", "unavailability_high"]
_ALWAYS += ["mttf_seconds", "mttf_no_repair_seconds"]
_PREDICTED = ["availability", "unavailability", "unavailability_high", "record_weight"]
_WITH_TIME = ["reliability", "reliability_no_repair"]
_TOP = 10
_BEYOND_AVAILABILITY = {"90% from", "to", "mean outage", "MTTF", "no repair", "mission time"}
_BEYOND_AVAILABILITY |= {"reliability", "hazard/h", "RIF", "MIF"}


def as_json(systems: Mapping[str, Figures], at: float | None) -> dict[str, Any]:
    blank: Figures = dict.fromkeys(_ALWAYS + _WITH_TIME * (at is not None)) | {"importance": {}}

    def document(figures: Figures) -> Figures:
        predicted = {key: getattr(figures.get("predicted"), key, None) for key in _PREDICTED}
        return {"predicted": predicted} | blank | figures | {"predicted": predicted}

    return {"at_seconds": at, "systems": {name: document(figures) for name, figures in systems.items()}}


def as_tables(systems: Mapping[str, Figures], request: MeasureRequest) -> str:
    def seconds(key: str) -> Callable[[Figures], str]:
        return lambda figures: _shown(figures.get(key), format_seconds)

    def share(key: str) -> Callable[[Figures], str]:
        return lambda figures: terminal.availability(figures.get(key))

    def number(key: str) -> Callable[[Figures], str]:
        return lambda figures: _shown(figures.get(key))

    def overview(title: str, columns: Mapping[str, Callable[[Figures], str]]) -> str:
        if request.only_availability:
            columns = {label: cell for label, cell in columns.items() if label not in _BEYOND_AVAILABILITY}
        rows = ([name, *(cell(figures) for cell in columns.values())] for name, figures in systems.items())
        return terminal.table([title, *columns], rows)

    long_run = {
        "availability": share("unavailability"),
        "unavailability": number("unavailability"),
        "nines": lambda figures: terminal.count_of_nines(figures.get("unavailability")),
        "90% from": share("unavailability_high"),
        "to": share("unavailability_low"),
        "down a year": seconds("yearly_downtime_seconds"),
        "mean outage": seconds("mean_down_seconds"),
        "MTTF": seconds("mttf_seconds"),
        "no repair": seconds("mttf_no_repair_seconds"),
        "mission time": seconds("mission_time_seconds"),
    }
    if any(each.availability != each.model.availability for each in _predicted(systems).values()):
        parts = [*_predictions(systems), overview("model alone", long_run)]
    else:
        parts = [overview("system", {"predicted": long_run.pop("availability"), **long_run})]
    if request.at is not None:
        mission = {
            "reliability": share("unreliability"),
            "no repair": share("unreliability_no_repair"),
            "hazard/h": number("hazard_per_hour"),
            "up then": share("point_unavailability"),
            "up until then": share("interval_unavailability"),
            "RIF": number("rif"),
            "MIF": number("mif"),
        }
        parts.append(overview(f"after {format_seconds(request.at)}", mission))
    for name, figures in systems.items():
        parts += _details(name, figures)
    notes = [f"{name}: {note}" for name, figures in systems.items() for note in figures["notes"]]
    return "\n\n".join([*parts, "\n".join(map(terminal.printable, notes))]).rstrip()


def _predicted(systems: Mapping[str, Figures]) -> dict[str, PredictedAvailability]:
    return {name: figures["predicted"] for name, figures in systems.items() if "predicted" in figures}


def _predictions(systems: Mapping[str, Figures]) -> Iterator[str]:
    """The table of what to expect, and why that is not what the models say."""
    header = ["system", "predicted", "nines", "at worst", "down a year", "weight of record"]
    found = _predicted(systems)
    cells = {
        name: [
            terminal.availability(each.unavailability),
            terminal.count_of_nines(each.unavailability),
            terminal.availability(each.unavailability_high),
            format_seconds(each.unavailability * YEAR / SECOND),
            f"{each.record_weight:.0%}",
        ]
        for name, each in found.items()
    }
    lacking = [terminal.NO_DATA] * (len(header) - 1)
    yield terminal.table(header, ([name, *cells.get(name, lacking)] for name in systems))
    if reasons := [f"{name}: {reason}" for name, each in found.items() if (reason := explanation(each))]:
        yield "\n".join(map(terminal.printable, reasons))


def _details(name: str, figures: Figures) -> Iterator[str]:
    ranked = figures.get("importance") or figures.get("importance_no_repair") or {}
    if len(ranked) > 1:
        columns = {"birnbaum": "Birnbaum", "criticality": "criticality", "fussell_vesely": "Fussell-Vesely"}
        columns |= {"raw": "RAW", "rrw": "RRW", "cost_weighted": "cost-weighted"}
        order = sorted(ranked, key=lambda member: -_finite(ranked[member]["criticality"]))
        yield _grid(f"{name}: importance", {member: ranked[member] for member in order}, columns)
    if states := figures.get("states"):
        columns = {"share": "share of time", "probability": "probability then", "ends_in": "ends here"}
        yield _grid(f"{name}: state", states, columns)
    means = figures.get("rewards", {}) | {
        key: figures[key] for key in ("unsafe_probability", "safety") if key in figures
    }
    if means:
        yield terminal.table(
            [f"{name}: figure", "value"], ([key, f"{value:.9g}"] for key, value in means.items())
        )
    for key, kind in [("cut_sets", "cut"), ("path_sets", "path")]:
        if found := figures.get(key):
            rows = [[", ".join(each["members"]), _shown(each["probability"])] for each in found["sets"]]
            yield terminal.table(
                [f"{name}: {len(rows)} of {found['count']:,} {kind} sets", "probability"], rows
            )


def _grid(title: str, rows: Mapping[str, Figures], columns: Mapping[str, str]) -> str:
    keys = [key for key in columns if key in next(iter(rows.values()))]
    cells = [[label, *(_shown(row[key]) for key in keys)] for label, row in list(rows.items())[:_TOP]]
    more = f"\n… and {len(rows) - _TOP:,} more in the JSON" * (len(rows) > _TOP)
    return terminal.table([title, *(columns[key] for key in keys)], cells) + more


def _finite(value: float) -> float:
    return value if math.isfinite(value) else 0.0


def _shown(value: float | None, style: Callable[[float], str] = "{:.4g}".format) -> str:
    if value is None or math.isnan(value):
        return terminal.NO_DATA
    return "infinite" if value == math.inf else style(value)
