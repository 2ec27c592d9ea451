"""Reads from a monitor what predictions need of its history.

It reads only `Timeline.recent`, which is the same wherever the horizon lies. So the daemon and the commands
predict alike.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from zlib import crc32

import numpy as np

from reliamon.core.history.component import Component
from reliamon.core.history.spans import Span
from reliamon.core.history.states import State
from reliamon.core.history.timeline import ChangeArrays, Timeline
from reliamon.core.model.solver import Solution, Solver
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.prediction.availability import Grounds, PredictedAvailability, predict
from reliamon.core.outlook.prediction.stress import Stress, fit_stress
from reliamon.core.outlook.prediction.track_record import NO_RECORD, TrackRecord, replay, track_record
from reliamon.core.snapshot import Components
from reliamon.core.units import DAY, NEVER

_MOST_COMPONENTS, _MOST_CHANGES = 2_500, 500_000
"""The stress of a larger fleet is fitted to a sample of this size."""
_LIKE_SIZE, _LASTING = 1.25, 7 * DAY
"""A system with this many times more or fewer members, for this long, was another system."""


class Experience:
    """What a monitor's history says of its systems, as of the snapshot that `components` come from."""

    def __init__(self, monitor: Monitor, components: Components, window: Span | None = None) -> None:
        """With a `window`, nothing outside it is read."""
        self._monitor, self._components, self._window = monitor, components, window
        self.now = monitor.now if window is None else min(window[1], monitor.now)

    def predict(self, solution: Solution, record: TrackRecord = NO_RECORD) -> PredictedAvailability:
        """Predicts any design. A unit that the monitor does not know is taken to be like its fellows."""
        return predict(solution, self.grounds(solution.solver.model.components, record, self.stress))

    def grounds(self, members: Sequence[str], record: TrackRecord, stress: Stress | None) -> Grounds:
        """What bears on a system of these members, given its record and the fleet's stress."""
        if not stress and not record.seconds:
            return Grounds()
        components = self._components
        known = [name for name in members if name in components.places]
        rows, evidence, estimates = components.indexes(known), components.evidence, components.estimates
        seen = evidence.up_seconds[rows] + evidence.down_seconds[rows] > 0
        unseen = frozenset(name for name, is_seen in zip(known, seen.tolist()) if not is_seen)
        odds = np.nan_to_num(estimates.failure.shape[rows] / estimates.failure.seconds[rows])
        odds *= np.nan_to_num(estimates.repair.seconds[rows] / estimates.repair.shape[rows])
        worsening = bool(odds @ estimates.worsening[rows] > odds.sum() / 2)
        return Grounds(record, stress if seen.any() else None, unseen, worsening)

    def record(self, name: str) -> TrackRecord:
        """The record of a system or a component, since it has been much as it is now."""
        changes = self.timeline(name).recent(self.now)
        if not len(changes[0]):
            return NO_RECORD
        first = int(changes[0][0])
        members = self._monitor.roster.beneath([name], first, self.now)
        since = max(first, _resized_at(members, first, self.now), _renewed_at(members, self.now))
        return track_record(changes, min(since, self.now), self.now)

    def replay(self, solver: Solver) -> TrackRecord:
        """The record that another arrangement of known components would have had."""
        known = filter(self._components.places.__contains__, solver.model.components)
        return replay(solver, self._histories(known, NEVER), self.now)

    @cached_property
    def stress(self) -> Stress | None:
        return fit_stress(self.fleet_histories(), self.now)

    def fleet_histories(self) -> dict[str, ChangeArrays]:
        """The changes that the stress is fitted to. In a sample, those in service come before the retired."""
        names, in_service = list(self._monitor.component_names), self._components.places
        if len(names) > _MOST_COMPONENTS:
            names.sort(key=lambda name: (name not in in_service, crc32(name.encode(errors="replace")), name))
            del names[_MOST_COMPONENTS:]
        return self._histories(names, _MOST_CHANGES // max(len(names), 1))

    def _histories(self, names: Iterable[str], most: int) -> dict[str, ChangeArrays]:
        components = self._monitor.fleet.components
        return {name: self._windowed(components[name].timeline).recent(self.now, most) for name in names}

    def timeline(self, name: str) -> Timeline:
        return self._windowed(self._monitor.timeline(name))

    def _windowed(self, timeline: Timeline) -> Timeline:
        if self._window is None:
            return timeline
        start, part = self._window[0], Timeline()
        if start < self.now:
            times, codes = timeline.arrays(start, self.now)
            part.resume((np.maximum(times, start).tobytes(), codes.tobytes()))
        return part


def _resized_at(members: Sequence[Component], first: int, now: int) -> int:
    """When a system last came to be of about its present size. Members that take turns do not change that."""
    steps = [(each.joined(by_glob=True), 1) for each in members]
    steps += [(each.timeline.last_change[0], -1) for each in members if each.timeline.state == State.RETIRED]
    size = sum(step for time, step in steps if time <= now)
    earlier, alike_since = size, now
    for time, step in sorted((each for each in steps if first < each[0] <= now), reverse=True):
        if size / _LIKE_SIZE < earlier < size * _LIKE_SIZE:
            alike_since = time
        elif alike_since - time >= _LASTING:
            return alike_since
        earlier -= step
    is_alike = size / _LIKE_SIZE < earlier < size * _LIKE_SIZE or earlier == size
    return first if is_alike or alike_since - first < _LASTING else alike_since


def _renewed_at(members: Sequence[Component], now: int) -> int:
    """Since when most of the members in service have been new units."""
    installed = sorted(e.settings.installed(now) for e in members if e.timeline.state != State.RETIRED)
    return installed[(len(installed) - 1) // 2] if installed else -NEVER
