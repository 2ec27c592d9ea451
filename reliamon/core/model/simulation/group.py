"""Follows each unit of a redundant group, so that it needs neither alike members nor constant rates."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.model.chains.space import Mask
from reliamon.core.model.groups.members import units_of
from reliamon.core.model.groups.redundancy import RedundantGroup
from reliamon.core.model.groups.rules import NO_PAUSE, Activity, GroupRules, GroupStates
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.simulation.paths import Paths, Recorder, RunBatch, RunNumbers


class Moment(NamedTuple):
    """The runs that are still going, each just after a change of its own."""

    runs: RunNumbers
    times: Floats
    states: GroupStates
    activity: Activity


class GroupWalker:
    """Simulates a redundant group unit by unit.

    Each unit has an amount of life or of repair work left, which is used up at its present rate.

    So a unit ages only as fast as it can fail: not at all in cold standby, and faster under load.
    """

    def __init__(self, group: RedundantGroup, parameters: Mapping[str, Parameters]) -> None:
        units = units_of(group, parameters)
        self._rules = GroupRules(group, [1] * len(units), [unit.repair_rate > 0 for unit in units])
        self._failure, self._idle_failure, self._repair = np.array(
            [(unit.failure_rate, unit.idle_failure_rate, unit.repair_rate) for unit in units]
        ).T[:, :, None]
        self._laws = list(dict.fromkeys(unit.life for unit in units))
        self._law_of = np.array([self._laws.index(unit.life) for unit in units])
        self.units = len(units)

    def paths(self, batch: RunBatch) -> Paths:
        recorder, up = Recorder(), np.ones(batch.runs, bool)
        for runs, times, _, activity in self.walk(batch):
            changed = activity.up != up[runs]
            up[runs] = activity.up
            recorder.add(runs[changed], times[changed])
            batch.spend(int(changed.sum()))
        return recorder.paths(np.ones(batch.runs, bool))

    def walk(self, batch: RunBatch) -> Iterator[Moment]:
        """Yields each change, from a start with every unit new. A moment's arrays are reused for the next."""
        random, shape = batch.random, (self.units, batch.runs)
        runs, times = np.arange(batch.runs), np.zeros(batch.runs)
        states = GroupStates(np.zeros(shape, np.int8), np.zeros(shape, np.int8), np.zeros(batch.runs, int))
        left = self._lives(np.repeat(np.arange(self.units), batch.runs), random).reshape(shape)
        while len(runs):
            now = self._rules.activity(states)
            yield Moment(runs, times, states, now)
            crew = np.where(states.uncovered, now.uncovered_crew, now.covered_crew)
            wear = (now.running * self._failure + now.idle * self._idle_failure) * now.wear
            speeds = np.where(states.failed, crew * self._repair, wear)
            waits = np.divide(left, speeds, out=np.full(left.shape, np.inf), where=speeds > 0)
            with np.errstate(divide="ignore"):
                resumes = random.standard_exponential(len(runs)) / now.pause_rate
            units, wait = waits.argmin(axis=0), np.minimum(waits.min(axis=0), resumes)
            times = times + wait
            going = times < batch.duration
            left = np.maximum(left - speeds * np.where(going, wait, 0), 0)
            resumed = resumes == wait
            states.pause[resumed] = NO_PAUSE
            self._change(units, going & ~resumed, states, now, left, random)
            if not going.all():
                runs, times, left = runs[going], times[going], left[:, going]
                states = GroupStates(*(each[..., going] for each in states))

    def _change(
        self,
        units: RunNumbers,
        changing: Mask,
        states: GroupStates,
        now: Activity,
        left: Floats,
        random: np.random.Generator,
    ) -> None:
        """In each run that is changing, its unit fails or else comes back from repair."""
        rules, runs = self._rules, np.arange(len(units))
        was_failed = states.failed[units, runs] > 0
        fails, returns = changing & ~was_failed, changing & was_failed
        uncovered = fails & now.survivable & (random.random(len(runs)) < rules.uncovered_chance)
        pause = rules.pause_if_covered(states.pause, now, was_running=now.running[units, runs] > 0)
        states.pause[fails] = np.where(uncovered, rules.pause_if_uncovered, pause)[fails]
        at = units[changing], runs[changing]
        states.failed[at] = fails[changing]
        states.uncovered[at] = uncovered[changing] & rules.marks_uncovered
        left[units[fails], runs[fails]] = random.standard_exponential(int(fails.sum()))
        left[units[returns], runs[returns]] = self._lives(units[returns], random)

    def _lives(self, units: RunNumbers, random: np.random.Generator) -> Floats:
        lives, laws = np.empty(len(units)), self._law_of[units]
        for index in np.unique(laws).tolist():
            chosen = laws == index
            lives[chosen] = self._laws[index].sample(random, int(chosen.sum()))
        return lives
