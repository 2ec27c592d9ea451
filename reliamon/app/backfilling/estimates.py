"""The samples of components and predictions, each from the events up to its own time."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from time import monotonic

import numpy as np
from prometheus_client.core import Metric

from reliamon.app.backfilling.samples import OF_COMPONENTS, Samples, Schedule, Times
from reliamon.core.arrays import Floats
from reliamon.core.history.records import State
from reliamon.core.model.binding import bind
from reliamon.core.model.limits import Limits, NoPrediction
from reliamon.core.model.parts import Model
from reliamon.core.model.structure import Glob, Ref
from reliamon.core.monitor import Monitor, parameters
from reliamon.core.outlook.prediction import solving
from reliamon.core.outlook.prediction.experience import Experience
from reliamon.core.outlook.prediction.solving import Prediction
from reliamon.core.outlook.prediction.stress import Stress
from reliamon.core.snapshot import Components, Snapshot
from reliamon.core.units import DAY, NEVER, SECOND
from reliamon.outputs.metrics import slas, systems
from reliamon.outputs.metrics.components import families as component_families

_LIMITS = Limits(seconds=10, joint_transitions=30_000)
_PREDICTED = ["predicted_availability_ratio", "predicted_unavailability_ratio", "predicted_nines"]
_PREDICTED += ["model_availability_ratio", "model_nines"]
_HELD = {"reliamon_sla_info", "reliamon_system_info", *(f"reliamon_system_{name}" for name in _PREDICTED)}
_TOLERANCE = 0.001
"""How far an estimate may lie from the line between two others, for the rest to be interpolated."""
_LONGEST_STRETCH = 7 * DAY
"""The fleet's stress is fitted again only where a stretch begins."""


def replay(monitor: Monitor, schedule: Schedule) -> Iterator[Samples]:
    """Components and predictions, each from the events up to its own time. The monitor must be unused.

    It goes by stretches in which no state changes, so that only the clock moves the estimates.
    """
    monitor.rewind()
    times, dense = schedule.times(schedule.component_step), schedule.times(schedule.step)
    dense_from = np.append(np.searchsorted(dense, times), len(dense))
    predictor, first = _Predictor(monitor), 0
    while first < len(times):
        snapshot = monitor.snapshot(int(times[first]))
        quiet_until = min(monitor.next_change, snapshot.now + _LONGEST_STRETCH)
        end = max(first + 1, int(np.searchsorted(times, quiet_until)))
        predictor.follow(snapshot.components)
        for start, families, values in _smooth_runs(times[first:end], partial(predictor.families, snapshot)):
            start += first
            stop, row = start + values.shape[1], 0
            held = dense[dense_from[start] : dense_from[stop]]
            latest = np.searchsorted(times[start:stop], held, "right") - 1
            for family in families:
                rows, row = values[row : row + len(family.samples)], row + len(family.samples)
                if family.name in OF_COMPONENTS:
                    yield Samples([family], times[start:stop], rows)
                elif len(held):
                    yield Samples([family], held, rows[:, latest])
        first = end


def _smooth_runs(
    times: Times, families_at: Callable[[int], list[Metric]]
) -> Iterator[tuple[int, list[Metric], Floats]]:
    """Gives runs of these times in order, each with its first place, its families and their values.

    A run is halved until its middle lies near the line between its ends. The rest is then interpolated.
    """

    @cache
    def solved(place: int) -> tuple[list[Metric], object, Floats]:
        families = families_at(int(times[place]))
        samples = [sample for family in families for sample in family.samples]
        return families, [sample[:2] for sample in samples], np.array([sample.value for sample in samples])

    def interpolated(low: int, middle: int, high: int) -> Floats | None:
        """The parabola through three solves, in Newton's form, or `None` if it bends too much to trust."""
        if not solved(low)[1] == solved(middle)[1] == solved(high)[1]:
            return None
        first, second, third = (solved(place)[2][:, None] for place in (low, middle, high))
        seconds = (times[low : high + 1] - times[low]) / SECOND
        half, whole = seconds[middle - low], seconds[-1]
        with np.errstate(invalid="ignore"):  # nines may be infinite
            slope = np.where(first == second, 0, (second - first) / half)
            bend = (np.where(second == third, 0, (third - second) / (whole - half)) - slope) / whole
            if not (abs(bend) * half * (whole - half) <= _TOLERANCE * abs(second)).all():
                return None
        values: Floats = first + seconds * (slope + bend * (seconds - half))
        values[:, middle - low] = second[:, 0]
        return values[:, :-1]

    def runs(low: int, high: int) -> Iterator[tuple[int, list[Metric], Floats]]:
        """It leaves out `high` itself."""
        middle = (low + high) // 2
        if high - low == 1:
            yield low, solved(low)[0], solved(low)[2][:, None]
        elif (values := interpolated(low, middle, high)) is not None:
            yield low, solved(low)[0], values
        else:
            yield from runs(low, middle)
            yield from runs(middle, high)

    last = len(times) - 1
    if last:
        yield from runs(0, last)
    yield last, solved(last)[0], solved(last)[2][:, None]


class _Predictor:
    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self.strangers = set(monitor.component_names) - set(monitor.plant.components)
        """The components that only a later event will make known."""
        self._roster: object = None
        self._models: dict[str, Model] = {}
        self._wasted = dict.fromkeys(monitor.plant.systems, 0.0)
        self._stress: Stress | None = None
        self._fitted_at, self._fitted_to = -NEVER, 0.0

    def follow(self, components: Components) -> None:
        """Takes in what has changed by the monitor's latest snapshot."""
        monitor, before = self._monitor, len(self.strangers)
        if self.strangers:
            seconds = components.evidence.up_seconds + components.evidence.down_seconds
            known = np.flatnonzero((seconds > 0) | (components.states != State.UNKNOWN))
            self.strangers -= {components.names[index] for index in known}
        if monitor.models() is not self._roster or len(self.strangers) < before:
            self._roster, self._models = monitor.models(), {}
            for name in monitor.models():
                with suppress(NoPrediction):
                    self._models[name] = bind(
                        name, monitor.plant.systems, self._members, monitor.roster.was_filled
                    )
        transitions = float(components.evidence.failures.sum() + components.evidence.repairs.sum())
        if self._models and (transitions > 1.02 * self._fitted_to or monitor.now >= self._fitted_at + DAY):
            self._stress = Experience(monitor, components).stress
            self._fitted_at, self._fitted_to = monitor.now, transitions

    def families(self, snapshot: Snapshot, now: int) -> list[Metric]:
        """The families of components and predictions, at or after the latest snapshot."""
        plant = self._monitor.plant
        components = snapshot.components if now == snapshot.now else self._monitor.components_at(now)
        found = [
            *component_families(components),
            *systems.info(plant, snapshot.members),
            *systems.families({}, self._predictions(components, now)),
            slas.info(plant, snapshot),
        ]
        found = [family for family in found if family.name in OF_COMPONENTS or family.name in _HELD]
        for family in found if self.strangers else ():
            if family.name in OF_COMPONENTS:
                family.samples = [
                    s for s in family.samples if s.labels.get("component") not in self.strangers
                ]
        return found

    def _predictions(self, components: Components, now: int) -> dict[str, Prediction]:
        rates = parameters(components) if self._models else {}
        found, experience = {}, Experience(self._monitor, components)
        experience.now = now
        for name, model in self._models.items():
            if self._wasted[name] >= _LIMITS.seconds:
                continue  # past the solvers' limits, as it would be at each further step
            began = monotonic()
            grounds = experience.grounds(model.components, experience.record(name), self._stress)
            try:
                found[name] = Prediction(solving.predicted(name, model, rates, _LIMITS, grounds), stale=False)
            except NoPrediction:
                self._wasted[name] += monotonic() - began
        return found

    def _members(self, reference: Ref | Glob) -> list[str]:
        names = self._monitor.members(reference)
        return (
            [name for name in names if name not in self.strangers] if isinstance(reference, Glob) else names
        )
