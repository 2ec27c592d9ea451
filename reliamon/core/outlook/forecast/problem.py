"""One SLA's forecast as plain data, so that another process can work it out."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from reliamon.core.history.codes import DOWN, MAINTENANCE, UNKNOWN
from reliamon.core.history.spans import Span, length
from reliamon.core.model.limits import NoPrediction
from reliamon.core.model.parts import Part
from reliamon.core.outlook.forecast.breach import BudgetPosition, Forecast
from reliamon.core.outlook.forecast.durations import DurationDistribution, OutagePool, law
from reliamon.core.outlook.forecast.futures import ForecastGroup, ForecastUnit
from reliamon.core.outlook.forecast.past import RecentChanges
from reliamon.core.outlook.forecast.recurrence import RecurrenceModel, UncertainRate, learn
from reliamon.core.outlook.forecast.scenario import Scenario
from reliamon.core.units import SECOND, format_seconds

_OUTWEIGHS_CONFIGURATION = 10
"""With this many failures of its own, a component's record is read in place of its configured rate."""


class MemberRecord(NamedTuple):
    """What a forecast knows of one component. Times are microseconds, and count from now."""

    past: RecentChanges
    estimate: UncertainRate | None = None
    recurrence: RecurrenceModel | None = None
    """How failures recur in the component's class, or else in the fleet."""
    repairs: OutagePool | None = None
    configured: bool = False
    """Whether the component has a configured `mttf`."""
    mttr: float | None = None
    windows: Sequence[Span] = ()
    past_windows: Sequence[Span] = ()
    off_hours: Sequence[Span] = ()
    idle_ratio: float = 1.0

    def unit(self, name: str, horizon: int) -> ForecastUnit:
        past, rate, horizon = self.past, self.estimate, max(1, horizon - length(self.off_hours))
        never = ForecastUnit(
            UncertainRate(0, 1),
            DurationDistribution.exponential(1),
            UNKNOWN,
            windows=self.windows,
            off_hours=self.off_hours,
        )
        if not len(past.times):
            return never
        if self.recurrence and not (self.configured and len(past.entries(DOWN)) < _OUTWEIGHS_CONFIGURATION):
            rate = self.recurrence.rate(past, horizon)
        if rate is None:
            raise NoPrediction(f"{name!r} has not been seen working; give it an 'mttf'")
        watched = rate.shape / rate.mean if rate.mean else np.inf
        if not (self.configured or self.recurrence or len(past.entries(DOWN))) and watched < horizon / 4:
            raise NoPrediction(f"{name!r} has not been watched long enough to look so far; give it an 'mttf'")
        state, age = int(past.states[-1]), -int(past.times[-1])
        repair = law(past.spells(DOWN), self.repairs, self.mttr)
        if repair is None and (rate.mean or state == DOWN):
            raise NoPrediction(
                f"no repair has been seen that tells how long {name!r} stays down; give an 'mttr'"
            )
        absence = None
        if state in (MAINTENANCE, UNKNOWN):
            absence = law(past.spells(state)) or DurationDistribution.exponential(max(age, 1))
        use = [1.0]  # a window is taken in full, until the record shows otherwise
        if self.past_windows:
            edges = np.array(self.past_windows)
            use += (
                (np.diff(past.time_in(past.states == MAINTENANCE, edges)) / np.diff(edges)).ravel().tolist()
            )
        calendar = (self.windows, sorted(use), self.off_hours)
        return ForecastUnit(rate, repair or never.repair, state, age, absence, *calendar, self.idle_ratio)


class ForecastProblem(NamedTuple):
    system: str
    terms: BudgetPosition
    past: RecentChanges
    step: int
    """The length of the steps in which past failures are counted, which is half the SLA's period."""
    parts: Sequence[Part]
    """The parts of the system's model. It is empty if the system has no structure to go by."""
    members: Mapping[str, MemberRecord]
    groups: Sequence[ForecastGroup]
    closed: Sequence[Span] = ()
    """When the system will be closed, for a forecast that cannot go by its members."""

    def answer(self) -> Forecast:
        """Simulates the forecast. The seed is fixed, so the same problem always has the same answer."""
        if self.terms.out_of_force:
            return self.terms.refusal(self.terms.out_of_force)
        try:
            scenario = self._scenario()
        except NoPrediction as refusal:
            return self.terms.refusal(str(refusal))
        runs = scenario.runs(self.terms.length)
        found = self.terms.judge(scenario.draw(runs, np.random.default_rng(0)), runs)
        if found.reason and self.past.states[-1] == UNKNOWN:
            silence = format_seconds(self.past.lengths[-1] / SECOND)
            return found._replace(reason=f"{self.system!r} has been unknown for {silence}, so {found.reason}")
        return found

    def _scenario(self) -> Scenario:
        """Builds the scenario from the members if that can be done, and else from the system's own record."""
        past, horizon = self.past, self.terms.length
        if not (past.working | (past.states == DOWN)).any():
            raise NoPrediction(f"{self.system!r} has never been measured as up or down")
        refusal = NoPrediction(
            f"{self.system!r} has no structure to go by, and no repaired outage of its own"
        )
        if self.parts:
            try:
                units = {name: each.unit(name, horizon) for name, each in self.members.items()}
                return Scenario(self.parts, units, self.groups, past, self.step, self.terms.minds_standby)
            except NoPrediction as lack:
                refusal = lack
        recurrence = learn([past], self.step)
        if recurrence is None or not past.spells(DOWN).ended.any():
            raise refusal
        whole = MemberRecord(past, recurrence=recurrence, off_hours=self.closed).unit(self.system, horizon)
        return Scenario([self.system], {self.system: whole}, (), past, self.step, self.terms.minds_standby)
