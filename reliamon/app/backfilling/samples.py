"""When history is sampled, and the form in which samples are handed on."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from prometheus_client.core import Metric

from reliamon.core.arrays import Floats
from reliamon.core.history.codes import STATE
from reliamon.core.history.timeline import Timeline
from reliamon.core.monitor import Monitor
from reliamon.core.units import DAY, HOUR, MINUTE

LOOK_BACK = 5 * MINUTE
"""How far an instant query looks for a sample."""


_STEPS = (LOOK_BACK, 15 * MINUTE, 30 * MINUTE, *(hours * HOUR for hours in (1, 2, 3, 6, 12)), DAY, 7 * DAY)
_MOST_SAMPLES = 5_000_000
"""Of components, and as many again of SLAs and systems, unless the user chooses their step."""
_RATES = [f"{kind}_rate{end}_per_second" for kind in ("failure", "repair") for end in ("", "_low", "_high")]
_OWN = ["info", "state", "up", "failures", "down_seconds", "mttf_seconds", "mttr_seconds", *_RATES]
OF_COMPONENTS = {"reliamon_system_member_info", *(f"reliamon_component_{name}" for name in _OWN)}
_SERIES_PER_SLA, _SERIES_PER_SYSTEM = 13, 8


Times = NDArray[np.int64]


class Samples(NamedTuple):
    families: list[Metric]
    times: Times
    values: Floats
    """A row for each series of the families, and a column for each time."""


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
        series = len(OF_COMPONENTS) * len(monitor.component_names)
        return cls(start, end, step, shortest(series, max(step, HOUR)))

    def times(self, step: int, extra: Iterable[int] = ()) -> Times:
        """On multiples of the step, which is where Grafana puts its own points."""
        grid = np.arange(self.start + -self.start % step, self.end, step)
        others = [self.start, *(t for t in extra if self.start <= t <= self.end), self.end]
        ordered: Times = np.sort(np.concatenate([grid, others]), kind="stable")
        is_new: NDArray[np.bool_] = np.append(True, ordered[1:] > ordered[:-1])
        return ordered[is_new]


def series(family: Metric, labels: dict[str, str], times: Times, values: Floats) -> Iterator[Samples]:
    """One series of a family that has no samples yet. It has none where its value is NaN."""
    if (known := ~np.isnan(values)).any():
        alone = Metric(family.name, family.documentation, family.type)
        alone.add_sample(family.name, labels, 0)
        yield Samples([alone], times[known], values[None, known])


def states_at(timeline: Timeline, times: Times) -> NDArray[np.integer]:
    changes, codes = timeline.arrays(int(times[0]), int(times[-1]) + 1)
    return codes[np.searchsorted(changes, times, "right") - 1] & STATE
