"""Systems as SLAs with excuses see them: downtime for an excused reason has the state `EXCUSED`.

The usual rule for systems (docs/accounting.md, rule 9) then decides: a system's outage is excused if the
excused members alone take it out.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from reliamon.core.history.changes import (
    Changes,
    count_until,
    joined,
)
from reliamon.core.history.codes import DOWN, EXCUSED, MAINTENANCE, STANDBY, UNKNOWN
from reliamon.core.history.component import Component
from reliamon.core.history.overlays import edges_of, overlay
from reliamon.core.history.reason_list import reason_key
from reliamon.core.history.spans import intersect, merge
from reliamon.core.history.systems.timelines import Systems
from reliamon.core.history.timeline import Timeline
from reliamon.core.model.structure import Ref, System, beneath
from reliamon.core.names import matcher
from reliamon.core.units import NEVER


class ExcusePolicy(NamedTuple):
    """SLAs with the same policy share one view of their systems."""

    patterns: tuple[str, ...]
    """Globs for the reasons that are excused, in lower case."""
    maintenance_counts: bool
    standby_counts: bool = False
    """Whether standby counts as down, and so can be excused."""


NO_EXCUSES = ExcusePolicy((), maintenance_counts=False)


def stand_in(component: str) -> str:
    """The name of the system that stands for a component with an SLA of its own. No other can have it."""
    return f"\n{component}"


def sla_stand_in(sla: str) -> str:
    """The name of the system that stands for an SLA with a `for_each` of its own."""
    return f"\n\n{sla}"


class Excused:
    def __init__(self, policy: ExcusePolicy, measured: Systems) -> None:
        self._policy, self._fleet = policy, measured.fleet
        self._patterns = [matcher(form) for each in policy.patterns for form in {each, reason_key(each)}]
        self._verdicts: dict[str, bool] = {}
        self.systems = Systems({}, measured.fleet, measured.roster, self._changes, measured)

    def add(self, tops: Collection[str], systems: Mapping[str, System]) -> None:
        """Follows the systems and components that SLAs are on, or such a system that has grown."""
        alone = {stand_in(name): System(Ref(name)) for name in tops if name not in systems}
        for name, system in (beneath(tops, systems) | alone).items():
            self.systems.add(name, system)

    def timeline(self, name: str) -> Timeline:
        """The timeline of a system, or of a component with an SLA of its own."""
        return self.systems.timelines.get(name) or self.systems.timelines[stand_in(name)]

    def recent(self, component: Component) -> Timeline:
        """A timeline with only the recent changes of a component, for a forecast."""
        timeline, (times, _) = Timeline(), component.timeline.recent(self._fleet.now)
        if len(times):
            _, *changes = self._changes(component, int(times[0]), self._fleet.now, UNKNOWN)
            timeline.rewrite([(-NEVER, UNKNOWN), *changes])
        return timeline

    def _excuses(self, reason: str, component: Component) -> bool:
        """Whether a reason's code, text or category is excused. All components have one list of reasons."""
        if reason not in self._verdicts:
            words = component.settings.reasons.spellings(reason)
            self._verdicts[reason] = any(matches(word) for matches in self._patterns for word in words)
        return self._verdicts[reason]

    def _changes(self, component: Component, since: int, until: int, before: int | None = None) -> Changes:
        changes = component.timeline.stretch(since, until)
        changes = joined([(since - 1, changes[0][1] if before is None else before)], changes[1:])
        if self._policy.maintenance_counts:
            changes = overlay(changes, edges_of([(-NEVER, NEVER)]), (MAINTENANCE,), DOWN)
        reasons = component.reason_codes(since - 1, until)
        if excused := merge(each[:2] for each in reasons if self._excuses(each.reason, component)):
            counted = (DOWN, STANDBY) if self._policy.standby_counts else (DOWN,)
            changes = overlay(changes, edges_of(excused), counted, EXCUSED)
            if component.parents and before is None:  # it keeps its excuse while it is cut off
                held = self._fleet.retracing(self._fleet.now).held_down(component, since, until)
                changes = overlay(changes, edges_of(intersect(held, excused)), (UNKNOWN,), EXCUSED)
        return changes[: max(1, count_until(changes, until))]
