"""What is out of order at one snapshot: who is down and for how long, who is cut off, and which SLAs pay."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import takewhile
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from reliamon.core.estimate.rates import RepairSource
from reliamon.core.history.codes import DOWN, MAINTENANCE, STATE, UNKNOWN, VAGUE
from reliamon.core.history.states import State
from reliamon.core.history.stops import shown_since
from reliamon.core.history.timeline import RECENT_CHANGES, Timeline
from reliamon.core.monitor import Monitor
from reliamon.core.sla.burn import is_spending
from reliamon.core.snapshot import Snapshot
from reliamon.core.units import SECOND

CutOff = tuple[tuple[str, str], ...]
"""Pairs of a component, and the ancestor whose outage or maintenance makes it unknown."""


class Downtime(NamedTuple):
    """A component's present outage. Of two repairs that buy the same, the one that sorts first goes first."""

    repair_seconds: float = math.inf
    """Its mean time to repair as estimated before this outage, which is infinite if it is not known."""
    since: int = 0


class Hindrances(NamedTuple):
    """What the states of a system's members leave unsaid."""

    cut_off: CutOff = ()
    downtimes: Mapping[str, Downtime] = MappingProxyType({})

    def downtime(self, name: str) -> Downtime:
        return self.downtimes.get(name, Downtime())


NO_HINDRANCES = Hindrances()


class Stake(NamedTuple):
    """An SLA whose system or component is not working."""

    sla: str
    burn_rate: float
    """How many times too fast it spends its budget now. It is 0 if this time is not counted."""
    budget_left: float
    """In microseconds."""


class Situation(NamedTuple):
    snapshot: Snapshot
    cut_off: Mapping[str, str]
    """For each component that is cut off, the ancestor that does it."""
    downtimes: Mapping[str, Downtime]
    """Each component that is down."""
    stakes: Mapping[str, list[Stake]]
    """By the name of the system or component. They are listed only while some component is down."""

    def cut_off_among(self, names: Iterable[str]) -> CutOff:
        cut_off = self.cut_off
        return tuple((name, cut_off[name]) for name in names if name in cut_off) if cut_off else ()


def situation(monitor: Monitor, snapshot: Snapshot) -> Situation:
    components = snapshot.components
    downtimes = {
        components.names[place]: _downtime(monitor, snapshot, place)
        for place in np.flatnonzero(components.states == DOWN).tolist()
    }
    stakes = _stakes(monitor, snapshot) if downtimes else {}
    return Situation(snapshot, cut_off(monitor, snapshot), downtimes, stakes)


def _downtime(monitor: Monitor, snapshot: Snapshot, place: int) -> Downtime:
    """An outage raises the MTTR as it goes on. Left in, that would send the longest wait to the back.

    A rate that a class has a share in hardly moves, and is taken as it is.
    """
    components, estimates = snapshot.components, snapshot.components.estimates
    timeline = monitor.timeline(components.names[place])
    since, (code, down) = shown_since(timeline), _present_outage(timeline, snapshot.now)
    seconds, repairs = float(estimates.repair.seconds[place]), float(estimates.repair.shape[place])
    is_own = estimates.repair_source[place] == RepairSource.OWN and not components.profiles[place].prior.group
    so_far = min(down / SECOND, float(components.evidence.seconds_in_repair[place]))
    if is_own and not code & VAGUE and seconds - so_far >= 1:
        seconds -= so_far
    return Downtime(round(seconds / repairs, 3) if seconds >= 0 and repairs > 0 else math.inf, since)


def _present_outage(timeline: Timeline, now: int) -> tuple[int, int]:
    """The code that it began with, and its downtime. It may have lasted across closed time."""
    changes = timeline.latest(2)
    if changes[0][1] & STATE in (DOWN, State.CLOSED):
        changes = timeline.latest(RECENT_CHANGES)
    first, down, end = changes[-1][1], 0, now
    for time, code in takewhile(lambda change: change[1] & STATE in (DOWN, State.CLOSED), reversed(changes)):
        if code & STATE == DOWN:
            first, down = code, down + end - time
        end = time
    return first, down


def cut_off(monitor: Monitor, snapshot: Snapshot) -> dict[str, str]:
    """For each component that is unknown because an ancestor is down or in maintenance, that ancestor."""
    components, found = snapshot.components, {}
    states, places = components.states, components.places

    def is_unknown(name: str) -> bool:
        return name in places and states[places[name]] == UNKNOWN

    for place in np.flatnonzero((states == DOWN) | (states == MAINTENANCE)).tolist():
        ancestor = components.names[place]
        for child in monitor.fleet.components[ancestor].descendants:  # with those that it once had
            above: str | None = child.name
            while above and is_unknown(above):
                above = monitor.parent(above)
            if above == ancestor:
                found[child.name] = ancestor
    return found


def _stakes(monitor: Monitor, snapshot: Snapshot) -> dict[str, list[Stake]]:
    found = defaultdict(list)
    for name, status in snapshot.slas.items():
        budget, sla = status.current, status.current.sla
        if not monitor.timeline(sla.system).state.works and sla.applies_in((snapshot.now, snapshot.now + 1)):
            burn_rate = 1 / float(1 - sla.target) if sla.target < 1 else math.inf
            spending = is_spending(budget, monitor.sla_timeline(name, sla).state)
            found[sla.system].append(Stake(name, burn_rate if spending else 0.0, float(budget.remaining)))
    return dict(found)
