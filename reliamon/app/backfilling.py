"""The metrics that the daemon would have exported, had it been running throughout the history."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from tempfile import TemporaryFile
from time import monotonic
from typing import IO, NamedTuple

import numpy as np
from prometheus_client.core import Metric

from reliamon import clock
from reliamon.app.history import History, HistorySource, open_history
from reliamon.core.errors import InputError
from reliamon.core.history.records import State
from reliamon.core.history.spans import Span
from reliamon.core.model.binding import bind
from reliamon.core.model.limits import Limits, NoPrediction
from reliamon.core.model.parts import Model
from reliamon.core.model.structure import Glob, Ref
from reliamon.core.monitor import Monitor, parameters
from reliamon.core.outlook import predict
from reliamon.core.outlook.experience import Experience
from reliamon.core.outlook.latest import Outlook
from reliamon.core.outlook.predict import Prediction
from reliamon.core.outlook.stress import Stress
from reliamon.core.question import Period
from reliamon.core.sla.budget import Budget, budgets
from reliamon.core.sla.periods import Calendrical
from reliamon.core.snapshot import Components, SlaStatus
from reliamon.core.units import DAY, HOUR, MINUTE, NEVER, SECOND, format_time
from reliamon.outputs import metrics
from reliamon.outputs.metrics import slas, systems
from reliamon.outputs.openmetrics import Archive

LOOK_BACK = 5 * MINUTE
"""How far an instant query looks for a sample."""

_HEAD = 3 * HOUR
"""Prometheus may still be writing this much of the past, which a new block must not overlap."""
_STEPS = (LOOK_BACK, 15 * MINUTE, 30 * MINUTE, *(hours * HOUR for hours in (1, 2, 3, 6, 12)), DAY, 7 * DAY)
_MOST_SAMPLES = 5_000_000
"""Of components, and as many again of SLAs and systems, unless the user chooses their step."""
_MILLISECOND = SECOND // 1000
_LIMITS = Limits(seconds=10, joint_transitions=30_000)

_RATES = [f"{kind}_rate{end}_per_second" for kind in ("failure", "repair") for end in ("", "_low", "_high")]
_OWN = ["info", "state", "up", "failures", "down_seconds", "mttf_seconds", "mttr_seconds", *_RATES]
_OF_COMPONENTS = {"reliamon_system_member_info", *(f"reliamon_component_{name}" for name in _OWN)}
_PREDICTED = ["predicted_availability_ratio", "predicted_unavailability_ratio", "predicted_nines"]
_PREDICTED += ["model_availability_ratio", "model_nines"]
_HELD = {"reliamon_sla_info", "reliamon_system_info", *(f"reliamon_system_{name}" for name in _PREDICTED)}
_SERIES_PER_SLA, _SERIES_PER_SYSTEM = 13, 8

_Samples = tuple[Iterable[Metric], Sequence[int]]
"""Samples, and the instants at which they hold."""


class Schedule(NamedTuple):
    """From `start` to `end`, both whole seconds and both sampled."""

    start: int
    end: int
    step: int
    component_step: int

    @classmethod
    def of(cls, monitor: Monitor, start: int, end: int, step: int | None) -> "Schedule":
        """A step that is not given is the shortest that keeps the file to a bearable size."""

        def shortest(series: int, least: int) -> int:
            needed = max(least, series * (end - start) / _MOST_SAMPLES)
            return next((each for each in _STEPS if each >= needed), max(least, _STEPS[-1]))

        plant = monitor.plant
        series = _SERIES_PER_SLA * len(plant.slas) + _SERIES_PER_SYSTEM * len(plant.systems)
        step = step or shortest(series, LOOK_BACK)
        series = len(_OF_COMPONENTS) * len(monitor.component_names)
        return cls(start, end, step, shortest(series, max(step, HOUR)))

    def times(self, step: int, extra: Iterable[int] = ()) -> list[int]:
        """On multiples of the step, which is where Grafana puts its own points."""
        grid = range(self.start + -self.start % step, self.end, step)
        return sorted({self.start, *grid, *(t for t in extra if self.start <= t <= self.end), self.end})


def open_backfill(source: HistorySource, period: Period, step: int | None) -> tuple[History, Schedule]:
    """The whole history, and the instants of a period at which it is to be sampled."""
    source.check_exists()
    history = open_history(source, start=period.start, window=(-NEVER, NEVER))
    return history, Schedule.of(history.monitor, *_sampled_span(history, *period), step)


def write_backfill(
    history: History,
    schedule: Schedule,
    target: Mapping[str, str],
    file: IO[bytes],
    progress: Callable[[str, float], None],
) -> int:
    """Writes the samples as OpenMetrics with the labels `target`, and counts them.

    `progress` is given the title of each pass, and the share of it that is done.
    """
    try:
        with TemporaryFile() as scratch:
            archive = Archive(target, scratch)
            for title, batches in _passes(history.monitor, schedule, history.known_until):
                for families, times in batches:
                    archive.add(families, times)
                    progress(title, (times[-1] - schedule.start) / (schedule.end - schedule.start))
            file.writelines(archive.text())
            file.flush()
    except OSError as error:
        raise InputError(f"cannot write the history: {error.strerror}") from None
    return archive.samples


def _sampled_span(history: History, start: int | None, end: int | None) -> tuple[int, int]:
    extent = history.monitor.extent()
    if extent is None:
        raise InputError("there are no events to backfill; import some first, or give --events FILE")
    start = extent[0] if start is None else max(start, extent[0])
    end = min(history.end if end is None else end, clock.now() - _HEAD)
    start, end = start + -start % SECOND, end - end % SECOND
    if end <= start:
        raise InputError(
            f"there is no history from {format_time(start)} to {format_time(end)}; "
            "backfill needs events before --to, and leaves the last three hours to Prometheus"
        )
    return start, end


def _passes(
    monitor: Monitor, schedule: Schedule, known_until: int
) -> Iterator[tuple[str, Iterator[_Samples]]]:
    """Each goes through the whole schedule, and must be read to its end before the next is asked for."""
    yield "components", _replay(monitor, schedule)
    monitor.snapshot(max(known_until, schedule.end))  # hindsight, which `report` has too
    yield from (("systems", _system_states(monitor, name, schedule)) for name in monitor.plant.systems)
    yield from (("SLAs", _sla_budgets(monitor, name, schedule)) for name in monitor.plant.slas)


def _replay(monitor: Monitor, schedule: Schedule) -> Iterator[_Samples]:
    """Components and predictions, each from the events up to its own time. The monitor must be unused."""
    monitor.rewind()
    times, dense = schedule.times(schedule.component_step), schedule.times(schedule.step)
    predictor = _Predictor(monitor)
    for now, following in zip(times, [*times[1:], NEVER]):
        snapshot = monitor.snapshot(now)
        outlook = Outlook(predictor.predictions(snapshot.components), {}, {})
        found = list(metrics.families(monitor.plant, replace(snapshot, slas={}), outlook))
        found.append(slas.info(monitor.plant, snapshot.slas))
        own = [family for family in found if family.name in _OF_COMPONENTS]
        if strangers := predictor.strangers:
            for family in own:
                family.samples = [s for s in family.samples if s.labels.get("component") not in strangers]
        yield own, [now]
        if held := dense[bisect_left(dense, now) : bisect_left(dense, following)]:
            yield [family for family in found if family.name in _HELD], held


def _system_states(monitor: Monitor, name: str, schedule: Schedule) -> Iterator[_Samples]:
    """The state has a sample at each change. `up` has even steps alone, so that its average is not biased."""
    timeline = monitor.timeline(name)
    changes = [time + -time % SECOND for time, _ in timeline.changes(-NEVER)[1:]]
    for metric, extra in [("reliamon_system_state", changes), ("reliamon_system_up", [])]:
        times = schedule.times(schedule.step, extra)
        for state, run in groupby(times, timeline.state_at):
            if state == State.RETIRED and monitor.plant.systems[name].instance:
                continue
            found = systems.families({name: state}, {})
            yield [family for family in found if family.name == metric], list(run)


def _sla_budgets(monitor: Monitor, name: str, schedule: Schedule) -> Iterator[_Samples]:
    """The last millisecond of each calendar period holds the figures of the whole period."""
    sla = monitor.plant.slas[name]
    window = sla.window
    periods = window.periods(schedule.start, schedule.end) if isinstance(window, Calendrical) else []
    ends = {end for _, end in periods}
    period = (0, -NEVER)
    outside_shifts = monitor.outside_shifts(
        sla.system, window.previous(schedule.start)[0], schedule.end + _MILLISECOND
    )

    def budget(span: Span, until: int) -> Budget:
        terms = sla.terms_at(span[0])
        closed = monitor.closed_ahead(sla.system, until, span[1])
        return budgets(terms, monitor.sla_timeline(name, terms), [span], until, outside_shifts, closed)[0]

    for now in schedule.times(schedule.step, [*ends, *(end - _MILLISECOND for end in ends)]):
        if now >= period[1]:
            period = window.period(now)
            previous = budget(window.previous(now), now)
        until = now + _MILLISECOND if now + _MILLISECOND in ends else now
        if name in monitor.plant.sla_instances and monitor.sla_timeline(name).state_at(now) == State.RETIRED:
            continue
        current = budget(period, until)
        yield slas.families({name: SlaStatus(current, previous, {})}), [now]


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

    def predictions(self, components: Components) -> dict[str, Prediction]:
        monitor, before = self._monitor, len(self.strangers)
        if self.strangers:
            seconds = components.evidence.up_seconds + components.evidence.down_seconds
            known = np.flatnonzero((seconds > 0) | (components.states != State.UNKNOWN))
            self.strangers -= {components.names[index] for index in known}
        if monitor.models() is not self._roster or len(self.strangers) < before:
            self._roster, self._models = monitor.models(), {}
            for name in monitor.models():
                with suppress(NoPrediction):
                    self._models[name] = bind(name, monitor.plant.systems, self._members)
        rates = parameters(components) if self._models else {}
        found, experience = {}, Experience(monitor, components)
        transitions = float(components.evidence.failures.sum() + components.evidence.repairs.sum())
        if self._models and (transitions > 1.02 * self._fitted_to or monitor.now >= self._fitted_at + DAY):
            self._stress, self._fitted_at, self._fitted_to = experience.stress, monitor.now, transitions
        for name, model in self._models.items():
            if self._wasted[name] >= _LIMITS.seconds:
                continue  # past the solvers' limits, as it would be at each further step
            began = monotonic()
            grounds = experience.grounds(model.components, experience.record(name), self._stress)
            try:
                found[name] = Prediction(predict.expected(name, model, rates, _LIMITS, grounds), stale=False)
            except NoPrediction:
                self._wasted[name] += monotonic() - began
        return found

    def _members(self, reference: Ref | Glob) -> list[str]:
        names = self._monitor.members(reference)
        return (
            [name for name in names if name not in self.strangers] if isinstance(reference, Glob) else names
        )
