"""Gathers from a monitor what the forecast of each SLA needs."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from reliamon.core.history.codes import DOWN
from reliamon.core.history.spans import Calendar, Span, length, outside
from reliamon.core.history.systems.excuses import ExcusePolicy
from reliamon.core.history.tally import elapsed_within
from reliamon.core.model.binding import bind
from reliamon.core.model.groups.redundancy import Redundancy, StandbyMode
from reliamon.core.model.limits import NoPrediction
from reliamon.core.model.parts import Part
from reliamon.core.model.structure import Block, Glob, Ref, beneath, walk
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.forecast.breach import BudgetPosition, Forecast
from reliamon.core.outlook.forecast.durations import OutagePool
from reliamon.core.outlook.forecast.futures import ForecastGroup
from reliamon.core.outlook.forecast.measured import as_measured
from reliamon.core.outlook.forecast.past import RecentChanges
from reliamon.core.outlook.forecast.problem import ForecastProblem, MemberRecord
from reliamon.core.outlook.forecast.recurrence import RecurrenceModel, UncertainRate, learn
from reliamon.core.sla.budget import Budget
from reliamon.core.sla.periods import Rolling
from reliamon.core.snapshot import Snapshot
from reliamon.core.units import DAY, MINUTE, NEVER, SECOND

MAX_MEMBERS = 5000
"""A system with more members than this is forecast from its own record."""
_MAX_PEERS = 300
_POOLS_LAST = MINUTE
_PAST_WINDOWS = 180 * DAY
_DAYS = {"day": 1, "week": 7, "month": 30, "quarter": 91, "year": 365}
_FLEET = None


class ForecastLayout(NamedTuple):
    parts: tuple[Part, ...] = ()
    components: tuple[str, ...] = ()
    groups: tuple[ForecastGroup, ...] = ()
    spares: Mapping[str, Redundancy] = {}


class Forecaster:
    """Builds each SLA's `ForecastProblem`. Call `offer` with the monitor's latest snapshot first."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._models: Mapping[str, object] = {}
        self._layouts: dict[str, ForecastLayout] = {}
        self._enrolled = 0
        self._peers: dict[Hashable, list[str]] = defaultdict(list)
        self._pooled_at, self._events = -math.inf, 0.0
        self._recurrence: dict[Hashable, RecurrenceModel | None] = {}
        self._repairs: dict[Hashable, OutagePool | None] = {}

    def offer(self, snapshot: Snapshot) -> None:
        self.snapshot, components = snapshot, snapshot.components
        self.corrections = len(self._monitor.corrections.made) + len(self._monitor.corrections.undone)
        old, self._models = self._models, self._monitor.models()
        self._layouts = {
            name: layout
            for name, layout in self._layouts.items()
            if (self._models.get(name) is old.get(name) and name in old) or self._is_alone(name, layout)
        }
        for component in self._monitor.fleet.ordered[self._enrolled :]:  # a retired one is a peer too
            self._enrolled += 1
            prior = self._monitor.profile(component.name).prior
            for pool in {prior.group, prior.mttr, _FLEET}:
                self._peers[pool].append(component.name)
        events = float(components.evidence.failures.sum() + components.evidence.repairs.sum())
        if snapshot.now - self._pooled_at >= _POOLS_LAST or not math.isclose(
            events, self._events, rel_tol=0.05
        ):
            self._pooled_at, self._events, self._recurrence, self._repairs = snapshot.now, events, {}, {}

    def _is_alone(self, name: str, layout: ForecastLayout) -> bool:
        """Whether it is the layout of one component, which is still in service."""
        return layout.components == (name,) and bool(self._monitor.members(Ref(name)))

    def forecasts(self, names: Iterable[str] = ()) -> dict[str, Forecast]:
        return {name: self.question(name).answer() for name in names or self.snapshot.slas}

    def periods(self, names: Iterable[str]) -> dict[str, Budget]:
        """Gives the current period of each of these SLAs, with the components that were silent in it."""
        return {
            name: self._monitor.with_unknown_causes(name, [self.snapshot.slas[name].current])[0]
            for name in names
        }

    def question(self, name: str) -> ForecastProblem:
        budget = self.snapshot.slas[name].current
        sla, now = budget.sla, self.snapshot.now
        timeline, layout = self._monitor.sla_timeline(name, sla), self.layout(sla.system)
        terms = BudgetPosition.of(
            budget, timeline, self._monitor.outside_shifts(sla.system, budget.period[0], now)
        )
        step = (sla.window.length if isinstance(sla.window, Rolling) else _DAYS[sla.window.unit] * DAY) // 2
        view = sla.excuse_policy
        members = {
            each: self._member(each, view, step, terms.length, layout.spares.get(each))
            for each in layout.components
        }
        # Else the outages of a unit that has gone would pass for members that fail together.
        installed = max((self._monitor.settings(each).installed() for each in members), default=-NEVER)
        past = RecentChanges.of(timeline, now, installed=installed)
        closed = [
            (a - now, b - now) for a, b in self._monitor.closed_ahead(sla.system, now, now + terms.length)
        ]
        return ForecastProblem(sla.system, terms, past, step, layout.parts, members, layout.groups, closed)

    def layout(self, system: str) -> ForecastLayout:
        if system not in self._layouts:
            self._layouts[system] = self._lay_out(system)
        return self._layouts[system]

    def _lay_out(self, system: str) -> ForecastLayout:
        systems, members = self._monitor.plant.systems, self._monitor.members
        try:
            model = bind(
                system, as_measured(beneath([system], systems)), members, self._monitor.roster.was_filled
            )
        except NoPrediction:
            return ForecastLayout()
        components = tuple(part for part in model.parts if isinstance(part, str))
        if len(components) > MAX_MEMBERS:
            return ForecastLayout()
        groups: list[ForecastGroup] = []
        spares: dict[str, Redundancy] = {}
        inside = [systems[name] for name in [system, *dict(model.systems)] if name in systems]
        for block in (node for each in inside if not each.observe for node in walk(each.node)):
            if not (isinstance(block, Block) and (own := block.redundancy) and (own.standby or own.crews)):
                continue
            references = [each for each in block.members if isinstance(each, Ref | Glob)]
            plain = [each for each in references if isinstance(each, Glob) or each.name not in systems]
            names = tuple(dict.fromkeys(name for each in plain for name in members(each)))
            if len(plain) == len(block.members) and spares.keys().isdisjoint(names):
                groups.append(ForecastGroup(names, block.needed(len(names)), own.crews))
                spares |= dict.fromkeys(names, own)
        return ForecastLayout(model.parts, components, tuple(groups), spares)

    def _member(
        self, name: str, view: ExcusePolicy | None, step: int, horizon: int, group: Redundancy | None
    ) -> MemberRecord:
        components, now = self.snapshot.components, self.snapshot.now
        index = components.places[name]
        profile, failure = components.profiles[index], components.estimates.failure
        prior, settings, past = profile.prior, self._monitor.settings(name), self._past(name, view)
        shape, per_second = float(failure.shape[index]), float(failure.shape[index] / failure.seconds[index])
        idle_ratio = 1.0
        if group and group.standby is StandbyMode.COLD:
            idle_ratio = 0.0
        elif group and group.standby is StandbyMode.WARM and per_second > 0:
            idle = float(components.estimates.standby.mean[index])
            idle_ratio = (group.standby_failure_ratio or 1) if math.isnan(idle) else idle / per_second

        def spans(calendar: Calendar | None, start: int, end: int) -> list[Span]:
            return [(a - now, b - now) for a, b in calendar(now + start, now + end)] if calendar else []

        past_windows = spans(settings.maintenance, -min(past.span, _PAST_WINDOWS), 0)
        if past_windows and settings.hours:  # the clock of its past skips closed time
            opened = spans(settings.hours, past_windows[0][0], 0)
            edges = elapsed_within(np.array(past_windows), opened) - length(opened)
            past_windows = [(start, end) for start, end in edges.tolist()]
        # The estimate alone knows a spare's running rate, and a memory that the user has set.
        estimated = idle_ratio != 1 or prior.half_life is not None
        # Of the fleet, only those that are configured alike speak against a configured repair time.
        repairs = self._repairs_of(prior.group, view) if prior.group else None
        return MemberRecord(
            past,
            None if math.isnan(per_second) else UncertainRate(per_second / SECOND, shape),
            None if estimated else self._recurrence_of(prior.group, view, step),
            repairs or self._repairs_of(prior.mttr, view),
            prior.mttf is not None,
            None if prior.mttr is None else min(max(prior.mttr * SECOND, 1), NEVER),
            spans(settings.maintenance, 0, horizon),
            [each for each in past_windows if -past.span <= each[0] < each[1] < 0],
            outside(spans(settings.hours, 0, horizon), 0, horizon) if settings.hours else (),
            idle_ratio,
        )

    def _past(self, name: str, view: ExcusePolicy | None) -> RecentChanges:
        settings = self._monitor.profile(name).settings
        timeline = self._monitor.recent_timeline(name, view)
        return RecentChanges.of(timeline, self.snapshot.now, settings.retired, settings.installed())

    def _sample(self, pool: Hashable, view: ExcusePolicy | None) -> list[RecentChanges]:
        names = self._peers[pool]
        stride = math.ceil(len(names) / _MAX_PEERS)
        return [self._past(name, view) for name in names[::stride]]

    def _recurrence_of(self, pool: Hashable, view: ExcusePolicy | None, step: int) -> RecurrenceModel | None:
        if (pool, view, step) not in self._recurrence:
            self._recurrence[pool, view, step] = learn(self._sample(pool, view), step)
        return self._recurrence[pool, view, step]

    def _repairs_of(self, pool: Hashable, view: ExcusePolicy | None) -> OutagePool | None:
        if (pool, view) not in self._repairs:
            members = [each.spells(DOWN) for each in self._sample(pool, view)]
            self._repairs[pool, view] = OutagePool.of(members) if len(members) > 1 else None
        return self._repairs[pool, view]
