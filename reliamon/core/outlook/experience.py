"""Reads from a monitor what predictions need of its history.

It reads only `Timeline.recent`, which is the same wherever the horizon lies. So the daemon and the commands
predict alike.
"""

from collections.abc import Callable, Iterable
from functools import cached_property
from zlib import crc32

from reliamon.core.history.timeline import ChangeArrays
from reliamon.core.model.solver import Solution, Solver
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.expectation import Expectation, Grounds, expect
from reliamon.core.outlook.stress import Stress, fit_stress
from reliamon.core.outlook.track_record import NO_RECORD, TrackRecord, replay, track_record
from reliamon.core.snapshot import Components
from reliamon.core.units import NEVER

_MOST_COMPONENTS, _MOST_CHANGES = 2_500, 500_000
"""The stress of a larger fleet is fitted to a sample of this size."""


class Experience:
    """What a monitor's history says of its systems, as of the snapshot that `components` come from."""

    def __init__(self, monitor: Monitor, components: Components) -> None:
        self._monitor, self._components, self._now = monitor, components, monitor.now

    def predict(self, solution: Solution, record: TrackRecord = NO_RECORD) -> Expectation:
        """Predicts any design. A unit that the monitor does not know is taken to be like its fellows."""
        stress = self.stress_on(solution.solver.model.components, lambda: self.stress)
        return expect(solution, Grounds(record, stress))

    def record(self, name: str) -> TrackRecord:
        """The record of a system or a component as it is."""
        return track_record(self._monitor.timeline(name).recent(self._now), -NEVER, self._now)

    def replay(self, solver: Solver) -> TrackRecord:
        """The record that another arrangement of known components would have had."""
        known = filter(self._components.places.__contains__, solver.model.components)
        return replay(solver, self._histories(known, NEVER), self._now)

    @cached_property
    def stress(self) -> Stress | None:
        return fit_stress(self.fleet_histories(), self._now)

    def fleet_histories(self) -> dict[str, ChangeArrays]:
        """The changes that the stress is fitted to. In a sample, those in service come before the retired."""
        names, in_service = list(self._monitor.component_names), self._components.places
        if len(names) > _MOST_COMPONENTS:
            names.sort(key=lambda name: (name not in in_service, crc32(name.encode(errors="replace")), name))
            del names[_MOST_COMPONENTS:]
        return self._histories(names, _MOST_CHANGES // max(len(names), 1))

    def stress_on(self, members: Iterable[str], fleet: Callable[[], Stress | None]) -> Stress | None:
        """The fleet's stress as it bears on some members. It has no bearing on those with no history."""
        places, evidence = self._components.places, self._components.evidence
        seen = {
            name: evidence.up_seconds[places[name]] + evidence.down_seconds[places[name]] > 0
            for name in members
            if name in places
        }
        if not any(seen.values()) or not (stress := fleet()):
            return None
        unrelated = frozenset(name for name in seen if not seen[name] or name in stress.unrelated)
        return stress._replace(unrelated=unrelated) if len(unrelated) < len(seen) else None

    def _histories(self, names: Iterable[str], most: int) -> dict[str, ChangeArrays]:
        components = self._monitor.fleet.components
        return {name: components[name].timeline.recent(self._now, most) for name in names}
