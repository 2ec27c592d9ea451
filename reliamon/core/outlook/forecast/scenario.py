"""Draws the futures of a system's measured state, from its members and from its own record."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from reliamon.core.history.codes import DOWN, MAINTENANCE, STANDBY, UNKNOWN, UP
from reliamon.core.model.chains.space import StateModel
from reliamon.core.model.parts import Part
from reliamon.core.outlook.forecast.durations import DurationDistribution, law
from reliamon.core.outlook.forecast.futures import (
    ForecastGroup,
    ForecastUnit,
    SimulatedStates,
    accounted,
    failures,
    group_failures,
)
from reliamon.core.outlook.forecast.past import RecentChanges
from reliamon.core.outlook.forecast.recurrence import UncertainRate, learn, unwatched
from reliamon.core.outlook.forecast.stretches import NOTHING, ForecastRuns, Stretches, outages, union, without
from reliamon.core.units import YEAR

MOST_RUNS, LEAST_RUNS = 4000, 250
WORK, MAX_WORK = 40_000, 1_000_000
"""Limits on the number of simulated outages.

Past the first there are fewer runs, and past the second the outages are fewer and longer.
"""
_MAX_GROUP_STEPS = 100
_REPLAYS = 16


@dataclass(frozen=True)
class Scenario:
    parts: Sequence[Part]
    units: Mapping[str, ForecastUnit]
    groups: Sequence[ForecastGroup]
    past: RecentChanges
    """The recent changes of the system itself."""
    step: int
    minds_standby: bool = False
    """Whether the SLA counts standby as anything but up."""

    def runs(self, length: int) -> ForecastRuns:
        units = self.units.values()
        calendars = sum(len(each.windows) + len(each.off_hours) for each in units)
        work = 1 + len(units) / 2 + self._failures(length) + calendars
        least = min(LEAST_RUNS, max(20, 4 * MAX_WORK // (1 + calendars)))
        return ForecastRuns(int(np.clip(WORK / work, least, MOST_RUNS)), length)

    def draw(self, runs: ForecastRuns, random: Generator) -> SimulatedStates:
        down, maintenance, unknown, closed, _ = self._from_members(runs, random)
        if len(self.parts) > 1:
            down = self._corrected(down, runs, random)
        if not any(each.windows for each in self.units.values()):
            maintenance = union(maintenance, self._recurring(MAINTENANCE, runs, random))
        paused = union(maintenance, closed)
        unknown = without(union(unknown, self._recurring(UNKNOWN, runs, random)), paused)
        down, standby = without(down, union(paused, unknown)), NOTHING
        if self.minds_standby:
            standby = without(self._standby(runs, random), union(down, paused, unknown))
        return SimulatedStates(down, without(maintenance, closed), unknown, closed, standby)

    def _standby(self, runs: ForecastRuns, random: Generator) -> Stretches:
        """Draws the rest of the present spell of standby, and new ones at the rate seen so far."""
        past = self.past
        spells, ran = past.spells(STANDBY), int(past.lengths @ (past.states == UP))
        if not len(spells.lengths):
            return NOTHING
        if not ran:
            return runs.always()
        count = len(spells.lengths)
        stay = law(spells) or DurationDistribution.exponential(int(spells.lengths.sum()))
        state = DOWN if past.states[-1] == STANDBY else UP
        unit = ForecastUnit(UncertainRate(count / ran, count), stay, state, int(past.lengths[-1]))
        return _spells(unit, runs, random)

    def _failures(self, length: int) -> float:
        return length * sum(each.rate.mean for each in self.units.values())

    def _from_members(self, runs: ForecastRuns, random: Generator) -> SimulatedStates:
        """Derives the system's states from its members' simulated ones (docs/accounting.md, rule 9).

        The structure is judged on closed time alone, then with maintenance, outages and unknown time in turn.
        """
        coarse = max(1, self._failures(runs.length) * runs.number / MAX_WORK)
        down: dict[str, Stretches] = {}
        for group in self.groups:
            units = [self.units[name] for name in group.members]
            steps = runs.length * sum(each.rate.mean * max(1, each.idle_ratio) for each in units)
            if steps <= _MAX_GROUP_STEPS * coarse:  # else they are taken as all running
                down.update(zip(group.members, group_failures(units, group, runs, random, coarse)))
        members = {
            name: accounted(
                unit, down[name] if name in down else failures(unit, runs, random, coarse), runs, random
            )
            for name, unit in self.units.items()
        }
        out = {name: union(each.down, each.maintenance, each.closed) for name, each in members.items()}
        stopped = outages(self.parts, out, runs, chains=NOTHING)
        closed = self._taken_out_by({name: each.closed for name, each in members.items()}, runs)
        planned = {name: union(each.maintenance, each.closed) for name, each in members.items()}
        maintenance, unknown = self._taken_out_by(planned, runs), NOTHING
        has_chain = any(isinstance(part, StateModel) for part in self.parts)
        if has_chain or any(each.unknown.size for each in members.values()):
            unsure = {name: union(out[name], each.unknown) for name, each in members.items()}
            unknown = without(outages(self.parts, unsure, runs, chains=runs.always()), stopped)
        down_alone = without(stopped, maintenance)
        return SimulatedStates(down_alone, without(stopped, union(down_alone, closed)), unknown, closed)

    def _taken_out_by(self, out: Mapping[str, Stretches], runs: ForecastRuns) -> Stretches:
        """The time in which these absences of its members alone take the system out."""
        if not any(each.size for each in out.values()):
            return NOTHING
        anyway = outages(self.parts, dict.fromkeys(out, NOTHING), runs, chains=NOTHING)  # by a 'not'
        return without(outages(self.parts, out, runs, chains=NOTHING), anyway)

    def _corrected(self, down: Stretches, runs: ForecastRuns, random: Generator) -> Stretches:
        """Adds or removes outages as far as the system's record departs from independent members.

        Members that fail together take a redundant system out more often, and a series less often.
        """
        past = self.past.skipping(unwatched([self.past], self.step))
        edges, known = np.array([-YEAR, 0]), (past.working, past.states == DOWN)
        worked, lost = (np.diff(past.time_in(each, edges))[0] for each in known)
        seen = int((past.entries(DOWN) >= -YEAR).sum())
        if not worked or not (seen or down.size):
            return down
        expected, variance = self._replayed(int(worked + lost), random)
        excess = seen - expected
        if excess**2 <= variance:
            return down
        excess -= variance / excess  # James and Stein's shrinkage: what chance explains is let go
        if excess < 0:
            kept = random.random(down.size) < 1 + excess / (expected + 1)
            return down.where(kept | (down.starts % runs.stride == 0))
        repair = law(self.past.spells(DOWN))
        recurrence = learn([self.past], self.step)
        if repair is None or recurrence is None:
            return down
        mean, shape = recurrence.rate(self.past, runs.length)
        return union(
            down, _spells(ForecastUnit(UncertainRate(mean * excess / seen, shape), repair), runs, random)
        )

    def _replayed(self, length: int, random: Generator) -> tuple[float, float]:
        """The mean and variance of the outages that independent members would have in this time."""
        share = min(1, WORK / _REPLAYS / max(1, self._failures(length)))
        runs = ForecastRuns(_REPLAYS, max(1, int(length * share)))
        fresh = {
            name: ForecastUnit(u.rate, u.repair, UP, idle_ratio=u.idle_ratio)
            for name, u in self.units.items()
        }
        starts = replace(self, units=fresh)._from_members(runs, random).down.starts
        counts = np.bincount(starts // runs.stride, minlength=runs.number) / share
        return float(counts.mean()), float(max(counts.var(), counts.mean()))

    def _recurring(self, state: int, runs: ForecastRuns, random: Generator) -> Stretches:
        """Draws new spells of unknown time, or of unscheduled maintenance, at the rate seen so far."""
        spells, worked = self.past.spells(state), int(self.past.lengths @ self.past.working)
        count, stay = int(spells.ended.sum()), law(spells)
        if not worked or stay is None:
            return NOTHING
        return _spells(ForecastUnit(UncertainRate(count / worked, count), stay), runs, random)


def _spells(unit: ForecastUnit, runs: ForecastRuns, random: Generator) -> Stretches:
    return failures(unit, runs, random, max(1, unit.rate.mean * runs.length * runs.number / (4 * WORK)))
