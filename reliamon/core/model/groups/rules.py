"""What a redundant group does in each of many states at once. Its chain and its simulation both ask here.

The first `need` members that work are the ones that run, so a repaired member takes its place back at once,
and spares come last. Crews are shared equally, except that a unit whose uncovered fault holds the group down
is served first. Coverage applies to each fault that leaves enough units, in a running member or an idle one.

Repairs wait during a switch-over or a recovery, and the unit that is being switched in is still idle. A fault
that leaves too few units ends the wait, and one in a group that is already down starts no switch-over.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliamon.core.arrays import Floats
from reliamon.core.model.chains.space import Mask
from reliamon.core.model.groups.redundancy import RedundantGroup

Counts = NDArray[np.integer]
NO_PAUSE, SWITCHING, RECOVERING = range(3)


class GroupStates(NamedTuple):
    failed: Counts
    """How many units are down, with a row for each kind and a column for each state."""
    uncovered: Counts
    """How many of those have an uncovered fault, which holds the group down until they are repaired."""
    pause: Counts


class Activity(NamedTuple):
    """What a group does in each state.

    `running` and `idle` have a row for each kind of unit and a column for each state. The rest have one value
    for each state.
    """

    up: Mask
    survivable: Mask
    """Whether enough units would be left after one more fault."""
    running: Counts
    idle: Counts
    """How many units are in standby. Spares on the shelf are neither running nor idle."""
    wear: Floats
    """The factor on every failure rate."""
    uncovered_crew: Floats
    """The share of a crew that each unit with an uncovered fault has."""
    covered_crew: Floats
    pause_rate: Floats


class GroupRules:
    """The rules of a group whose units come in kinds of these sizes, in the order that they start work."""

    def __init__(self, group: RedundantGroup, sizes: Sequence[int], repairable: Sequence[bool]) -> None:
        self.group = group
        self.options = options = group.redundancy
        self.sizes = np.array(sizes, np.int32)
        self.repairable = np.array(repairable)
        self.slack = sum(sizes) - group.need
        """How many units may be down."""
        self.covered_chance = float(options.fault_coverage)
        self.uncovered_chance = float(1 - options.fault_coverage)
        self.pause_if_uncovered = RECOVERING if options.recovery_time else NO_PAUSE
        self.marks_uncovered = self.uncovered_chance > 0 and not options.recovery_time
        times = (None, options.switchover_time, options.recovery_time if self.uncovered_chance else None)
        self.pause_rates = np.array([1 / time if time else 0.0 for time in times])

    def activity(self, states: GroupStates) -> Activity:
        failed, uncovered, pause = states
        options, places = self.options, len(self.group.members)
        down_units = failed.sum(axis=0)
        up = (down_units <= self.slack) & ~uncovered.any(axis=0) & (pause == NO_PAUSE)

        working = self.sizes[:, None] - failed
        ahead = np.cumsum(working, axis=0, dtype=np.int32) - working
        # The unit that is being switched in still idles.
        at_work = ((self.group.need if options.standby else places) - (pause == SWITCHING)).astype(np.int32)
        running = np.minimum(np.maximum(at_work - ahead, 0), working)
        idle = np.minimum(np.maximum(places - ahead, 0), working) - running
        wear = (up | options.fail_while_down).astype(np.float64)
        if options.load_sharing:
            wear *= (places / np.maximum(running.sum(axis=0), 1)) ** options.load_sharing

        urgent = uncovered[self.repairable].sum(axis=0)
        waiting = failed[self.repairable].sum(axis=0) - urgent
        crews = np.where(pause == NO_PAUSE, options.crews or self.sizes.sum(), 0)
        uncovered_crew = np.minimum(crews / np.maximum(urgent, 1), 1)
        covered_crew = np.minimum(np.maximum(crews - urgent, 0) / np.maximum(waiting, 1), 1)
        survivable = down_units < self.slack
        return Activity(
            up, survivable, running, idle, wear, uncovered_crew, covered_crew, self.pause_rates[pause]
        )

    def pause_if_covered(self, pause: Counts, now: Activity, *, was_running: bool | Mask) -> Counts:
        """The pause after a covered fault. One that leaves too few units leaves nothing to wait for."""
        switches = now.up & was_running & bool(self.options.switchover_time)
        return np.where(now.survivable, np.where(switches, SWITCHING, pause), NO_PAUSE)
