"""Simulated figures as JSON and as a table, and a simulated history as an events file."""

import csv
import heapq
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TextIO

from reliamon.core.model.limits import NoPrediction
from reliamon.core.model.simulation.events import STATES, Trace
from reliamon.core.model.simulation.intervals import CONFIDENCE, SimulatedEstimate
from reliamon.core.model.simulation.runs import Simulated
from reliamon.core.units import SECOND, format_seconds, format_time
from reliamon.outputs import terminal

Results = Mapping[str, Simulated | NoPrediction]
_FIGURES: dict[str, Callable[[Simulated], SimulatedEstimate]] = {
    "availability": lambda each: each.unavailability.complement(),
    "unavailability": lambda each: each.unavailability,
    "failures": lambda each: each.failures,
    "reliability": lambda each: each.unreliability.complement(),
    "unreliability": lambda each: each.unreliability,
}


def as_json(results: Results, *, seed: int, duration: float) -> dict[str, Any]:
    systems: dict[str, dict[str, Any]] = {}
    for name, each in results.items():
        if isinstance(each, Simulated):
            figures = {key: figure(each)._asdict() for key, figure in _FIGURES.items()}
            systems[name] = {
                "runs": each.runs,
                "failed_runs": each.failed_runs,
                **figures,
                "notes": each.notes,
            }
        else:
            nothing = dict.fromkeys(_FIGURES)
            systems[name] = {"runs": 0, "failed_runs": 0, **nothing, "notes": [], "reason": str(each)}
    return {"seed": seed, "duration_seconds": duration, "confidence": CONFIDENCE, "systems": systems}


def as_table(results: Results, *, seed: int, duration: float) -> str:
    rows, notes = [], []
    for name, each in results.items():
        if isinstance(each, Simulated):
            seen = each.failed_runs > 0
            cells = [
                *_cells(each.unavailability, terminal.availability, seen=seen, falling=True),
                *_cells(each.failures, _count, seen=seen, falling=False),
                *_cells(each.unreliability, terminal.availability, seen=seen, falling=True),
            ]
            rows.append([name, f"{each.runs:,}", *cells])
            notes += [f"{name}: {note}" for note in each.notes]
        else:
            rows.append([name, "0", *[terminal.NO_DATA] * 6])
            notes.append(f"system {name!r} was not simulated: {each}")
    header = ["system", "runs", "availability", "interval", "failures", "interval", "reliability", "interval"]
    title = f"Runs of {format_seconds(duration)} from all new, seed {seed}, with {CONFIDENCE:.0%} intervals"
    return "\n".join([title, terminal.table(header, rows), *map(terminal.printable, notes)])


def _cells(
    figure: SimulatedEstimate, show: Callable[[float], str], *, seen: bool, falling: bool
) -> list[str]:
    """With no failure seen there is no estimate, since 100% would claim perfection."""
    ends = (figure.high, figure.low) if falling else (figure.low, figure.high)
    return [show(figure.estimate) if seen else terminal.NO_DATA, " to ".join(map(show, ends))]


def _count(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"


def write_events(file: TextIO, traces: Mapping[str, Trace], start: int, duration: float) -> int:
    """Gives the number of rows. Each last state is repeated at the end, where a report's window ends."""

    def events(name: str, trace: Trace) -> Iterator[tuple[int, str, str]]:
        for seconds, state in zip([*trace.times.tolist(), duration], [*trace.states, trace.states[-1]]):
            yield start + math.floor(seconds * SECOND + 0.5), name, STATES[state]

    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["time", "component", "state"])
    merged = heapq.merge(*(events(*each) for each in traces.items()), key=lambda event: event[0])
    writer.writerows((format_time(instant), name, state) for instant, name, state in merged)
    return sum(len(trace.states) + 1 for trace in traces.values())
