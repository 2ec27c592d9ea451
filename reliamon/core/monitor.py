"""Joins the core: records go in, and timelines and snapshots come out. Time is always an argument.

Only `apply`, `advance`, `prepare` and `snapshot` move a monitor on. Questions only read it:
they are in `reporting` and `estimating`.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import groupby
from typing import NamedTuple

from reliamon.core.bindings import Bindings
from reliamon.core.catalogue import Catalogue
from reliamon.core.estimate.evidence import Account, AccountTerms, Ledger
from reliamon.core.estimate.rates import Estimator
from reliamon.core.history.codes import ABSENT, DOWN, EXCUSED
from reliamon.core.history.component import Component
from reliamon.core.history.corrections import Corrections
from reliamon.core.history.departures import Departures
from reliamon.core.history.fleet import Fleet
from reliamon.core.history.records import Import, Record
from reliamon.core.history.roster import Roster
from reliamon.core.history.rules import Settings
from reliamon.core.history.spans import Span, length, subtract
from reliamon.core.history.stops import whole_spells
from reliamon.core.history.systems.excuses import NO_EXCUSES, Excused, ExcusePolicy, sla_stand_in
from reliamon.core.history.systems.outages import Outage, outages
from reliamon.core.history.systems.silences import Silences
from reliamon.core.history.systems.timelines import Systems
from reliamon.core.history.tally import Coverage, durations
from reliamon.core.history.timeline import Edit, Timeline
from reliamon.core.model.limits import NoPrediction
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.parts import Model
from reliamon.core.model.structure import Glob, Ref, System, references
from reliamon.core.plant import Plant, Profile
from reliamon.core.sla.budget import Budget, Sla, budgets, by_terms
from reliamon.core.sla.burn import burn_windows
from reliamon.core.sla.shifts import Shifts
from reliamon.core.sla.statements import with_statement
from reliamon.core.snapshot import Components, SlaStatus, Snapshot
from reliamon.core.templates import TemplateExpansion
from reliamon.core.units import NEVER


class LogOverview(NamedTuple):
    """What a question must know of the whole log, however few components it selects."""

    heard: Collection[str]
    extent: Span | None
    imports: Sequence[Import]
    labels: Mapping[str, tuple[tuple[str, str], ...]]
    """Those that sources have given, by component."""


class Monitor:
    """Knows a plant's history from its `horizon` on, which by default is all of it.

    With a horizon, it answers questions about later windows as it is. For a snapshot, whose totals cover all
    time, it first needs the summaries of what came before (`horizon.resume`).
    """

    def __init__(self, plant: Plant, horizon: int = -NEVER) -> None:
        self.plant = plant
        """It has each instance that the templates have given so far, also those that are out of service."""
        self.horizon = horizon
        self.loaded_until = NEVER
        """It may lack the events after this, if it was opened for a window."""
        self.blind_since: int | None = None
        """The start of a gap that has not ended yet."""
        self.files_read: list[Import] = []
        """Files whose events were applied without being imported. Reports say how they were read."""
        self.applied = 0
        """Counts the calls of `apply`, so that a caller can tell whether a snapshot is out of date."""
        self.accounts: dict[str, Account] | None = {} if horizon == -NEVER else None
        """The totals at the horizon, by component, until a snapshot has entered them in the ledger."""
        self.whole_log: LogOverview | None = None
        """Set if it was given only the records of a selection."""
        self.wider: dict[str, Timeline] = {}
        """Timelines that reach further than its own, for names with an outage that it has only a part of."""
        self.first_event = NEVER
        """The time of the earliest event, as of the last `advance`."""
        self.revised_since: dict[str, int] = {}
        """For each follower, the earliest instant whose history has changed since it last reset its entry."""
        self.revisions: Counter[str] = Counter()
        """By component, a count that rises whenever its timeline or its reasons may have changed."""
        self._origin = NEVER
        self._profile = cache(plant.profile)
        self._burn: dict[str, Mapping[str, int]] = {}
        self._fleet = Fleet(lambda name: self._profile(name).settings, plant.grace, horizon)
        for name in plant.components:
            self._fleet.component(name)
        self.roster = Roster(plant.whole.systems if plant.whole else {}, self._fleet)
        self.roster.hold_by_name(sla.system for sla in (plant.whole or plant).slas.values())
        self.departures = Departures(self._fleet, self.roster)
        self._systems = Systems({}, self._fleet, self.roster)
        self._silences = Silences(self._systems)
        self._bindings = Bindings(self.roster)
        self._excused: dict[ExcusePolicy, Excused] = {}
        self._expansion = TemplateExpansion(plant.templates) if plant.templates else None
        self._expanded = 0  # how much of the fleet's outline the expansion has been given
        if self._expansion:
            self.plant = plant.expanded(self._expansion)
        self._follow(self.plant.systems, self.plant.slas)
        self._ledger = Ledger()
        self._estimator = Estimator()
        self.in_service: Mapping[str, int] = {}
        """The components that were not retired at the last snapshot, with their places in its columns."""
        self._rows = self._ledger.in_service()
        self._listed_at = -1, -1
        self._catalogue: tuple[object, Catalogue] | None = None
        self._names: tuple[str, ...] = ()
        self._profiles: tuple[Profile, ...] = ()

    @property
    def views(self) -> dict[ExcusePolicy | None, Systems]:
        """The systems as they are, and as the SLAs with each policy of excuses see them."""
        return {None: self._systems, **{policy: each.systems for policy, each in self._excused.items()}}

    @property
    def fleet(self) -> Fleet:
        return self._fleet

    @property
    def now(self) -> int:
        """The instant that it has been advanced to."""
        return self._fleet.now

    @property
    def shifts(self) -> Shifts:
        """Those of the configuration, or else those that came with the files."""
        imports = self.whole_log.imports if self.whole_log else self._fleet.imports
        return self.plant.shifts.or_imported([*imports, *self.files_read])

    @property
    def component_names(self) -> Collection[str]:
        return self._fleet.components

    def timeline(self, name: str) -> Timeline:
        """The timeline of a system or a component, as far as `now`."""
        return self._systems.timeline(name)

    def widest_timeline(self, name: str) -> Timeline:
        """The timeline that has the true start and end of each outage in the time that it was opened for."""
        return self.wider.get(name) or self.timeline(name)

    def sla_timeline(self, name: str, terms: Sla | None = None) -> Timeline:
        """The timeline that an SLA is judged on, by default on its latest terms. It shows what is excused."""
        sla = terms or self.plant.slas[name]
        if self.plant.sla_anchors(name):
            return self._excused[sla.excuse_policy or NO_EXCUSES].timeline(sla_stand_in(name))
        return (self._excused[sla.excuse_policy] if sla.excuse_policy else self).timeline(sla.system)

    def recent_timeline(self, component: str, policy: ExcusePolicy | None) -> Timeline:
        """A timeline with at least the recent changes of a component, as SLAs with that policy see them."""
        found = self._fleet.components[component]
        return self._excused[policy].recent(found) if policy else found.timeline

    def outages(self, name: str, start: int, end: int) -> list[Outage]:
        """The outages of a system or a component in a window, with their causes."""
        return self._with_true_ends(name, outages(self._systems, name, [(start, min(end, self.now))])[0])

    def sla_outages(self, name: str, periods: Sequence[Budget]) -> list[list[Outage]]:
        """For each of an SLA's periods in order, the outages that add up to its downtime."""
        return [
            self._with_true_ends(alike[0].sla.system, found)
            for alike in by_terms(periods)
            for found in self._counted_outages(name, alike)
        ]

    def _with_true_ends(self, name: str, found: list[Outage]) -> list[Outage]:
        if name not in self.wider:
            return found

        def extended(outage: Outage) -> Outage:
            spells = whole_spells(self.wider[name], outage.state, outage.start, outage.end)
            start, end = next(each for each in spells if each[1] > outage.start)
            whole = outage.start if start == -NEVER else start, min(end, self.now)
            return outage._replace(whole=whole, open=outage.end < end)

        return [extended(each) if each.down or each.state == DOWN else each for each in found]

    def _counted_outages(self, name: str, periods: Sequence[Budget]) -> list[list[Outage]]:
        sla, windows = periods[0].sla, [(each.period[0], each.until) for each in periods]
        return outages(
            self._systems,
            sla.system,
            windows,
            states=sla.counted_states,
            service=self._service_time(name, sla, windows[0][0], windows[-1][1]),
            excusing=self.sla_timeline(name, sla) if sla.excuse else None,
        )

    def _service_time(self, name: str, sla: Sla, start: int, end: int) -> list[Span] | None:
        """The time in which an SLA exists and is in its hours, or `None` for all time."""
        service = sla.service(start, end) if sla.service else None
        if not self.plant.sla_anchors(name):
            return service
        absent = self.sla_timeline(name, sla).spans((ABSENT,), start, end)
        return subtract([(start, end)] if service is None else service, absent)

    def outside_shifts(self, name: str, start: int, end: int) -> list[Span]:
        """The unknown time of a system or a component that a list of shifts explains."""
        return self._silences.outside_shifts(name, start, min(end, self._fleet.now))

    def coverage(self, name: str, start: int, end: int) -> Coverage:
        """How much of a window is known of a system or a component, and who was silent if it is little."""
        window = start, max(start, min(end, self._fleet.now))
        (measured,) = durations(self.timeline(name), [window])
        if not measured.poorly_covered:
            return Coverage(measured)
        (causes,) = self._silences.causes(name, [window])
        return Coverage(measured, causes, length(self.outside_shifts(name, *window)))

    def with_unknown_causes(self, name: str, periods: Sequence[Budget]) -> list[Budget]:
        """Periods of an SLA, in order, each with who was silent in it."""
        return [each for alike in by_terms(periods) for each in self._with_unknown_causes(name, alike)]

    def _with_unknown_causes(self, name: str, periods: Sequence[Budget]) -> list[Budget]:
        if not any(each.silent for each in periods):
            return list(periods)
        sla, windows = periods[0].sla, [(each.period[0], each.until) for each in periods]
        service = self._service_time(name, sla, windows[0][0], windows[-1][1])
        if sla.excuse:  # an outage that keeps its excuse while it is cut off is no silence
            span = windows[0][0], windows[-1][1]
            excused = self.sla_timeline(name, sla).spans((EXCUSED,), *span)
            service = subtract([span] if service is None else service, excused)
        found = self._silences.causes(sla.system, windows, service)
        return [each._replace(unknown_causes=causes) for each, causes in zip(periods, found)]

    def budgets(self, name: str, periods: Sequence[Span], until: int) -> list[Budget]:
        """An SLA's figures for each of these periods, on the terms of each, as far as `until`."""
        terms_at, statements = self.plant.slas[name].terms_at, self._fleet.statements.get(name, ())
        return [
            with_statement(budget, statements)
            for terms, alike in groupby(periods, lambda period: terms_at(period[0]))
            for budget in self._measured(name, terms, list(alike), until)
        ]

    def _measured(self, name: str, sla: Sla, periods: Sequence[Span], until: int) -> list[Budget]:
        outside_shifts = self.outside_shifts(sla.system, min(periods)[0], until)
        closed = self.closed_ahead(sla.system, until, max(end for _, end in periods))
        return budgets(sla, self.sla_timeline(name, sla), periods, until, outside_shifts, closed)

    def closed_ahead(self, name: str, start: int, end: int) -> list[Span]:
        """When a system or a component will be closed, by the hours of its members at `start`."""
        return self._systems.closed_ahead(name, start, end)

    @property
    def corrections(self) -> Corrections:
        return self._fleet.corrections

    def profile(self, name: str) -> Profile:
        """What is configured about a component, with the labels that its source adds. Configured ones win."""
        profile, given = self._profile(name), self._fleet.labels.get(name)
        return replace(profile, labels={**dict(given), **profile.labels}) if given else profile

    def settings(self, name: str) -> Settings:
        """A component's settings, with the maintenance and marks that corrections add."""
        return self._fleet.components[name].settings

    def parent(self, name: str) -> str | None:
        """A component's parent at present, configured or learnt."""
        parent = self._fleet.components[name].parent
        return parent.name if parent else None

    def members(self, reference: Ref | Glob) -> list[str]:
        """The components in service that a component's name or a glob stands for."""
        return self.roster.members(reference)

    def apply(self, records: Iterable[Record]) -> None:
        """Takes records in the order of the log. The work waits for the next `advance`."""
        self._fleet.apply(records)
        self.applied += 1
        if self._expansion:
            self._expand(self._expansion)

    def _expand(self, expansion: TemplateExpansion) -> None:
        """Makes the instances for the names that the log has mentioned since the last time."""
        outline, clashes = self._fleet.outline, len(expansion.clashes)
        growth = expansion.add(each for each in outline[self._expanded :] if isinstance(each, str))
        self._expanded = len(outline)
        if any(growth) or len(expansion.clashes) > clashes:
            self.plant = self.plant.expanded(expansion)
            self._follow(list(filter(growth.systems.__contains__, self.plant.systems)), sorted(growth.slas))

    def _follow(self, systems: Collection[str], slas: Collection[str]) -> None:
        """Starts to keep the timelines of systems and SLAs that are new, or follows those that have grown."""
        plant = self.plant
        named = [plant.slas[name].system for name in slas]
        self.roster.hold_by_name(named)
        for name in systems:
            system = plant.systems[name]
            named += [
                each.name for each in [*references(system.node), system.measured] if isinstance(each, Ref)
            ]
            for follower in (self.roster, self._systems, self._bindings):
                follower.add(name, system)
        for name in named:
            if name not in plant.systems:
                self._fleet.component(name)
        tops: dict[ExcusePolicy, list[str]] = defaultdict(list)
        for policy, view in self._excused.items():
            tops[policy] += [name for name in systems if name in view.systems.nodes]
        for name in slas:
            self._burn[name] = burn_windows(plant.slas[name])
            for policy in plant.sla_views(name):
                tops[policy].append(plant.slas[name].system)
        for policy in sorted(tops):
            if policy not in self._excused:
                self._excused[policy] = Excused(policy, self._systems)
            self._excused[policy].add(tops[policy], plant.systems)
        for name in filter(plant.sla_anchors, slas):
            stand_in = System(Ref(plant.slas[name].system), instance=plant.sla_instances[name])
            for policy in plant.sla_views(name):
                self._excused[policy].systems.add(sla_stand_in(name), stand_in)
        for view_systems in self.views.values():
            view_systems.put_in_order(plant.systems)

    def rewind(self) -> None:
        """Lets the first snapshot be of the past. Else the present is never before the last live event."""
        self._fleet.last_receipt = -NEVER

    def heard(self) -> list[str]:
        """The components that have had an event."""
        return [each.name for each in self._fleet.ordered if not each.events.is_empty]

    def extent(self) -> Span | None:
        """The first and last instants that an event or an import speaks of."""
        events = [each.events for each in self._fleet.ordered if not each.events.is_empty]
        if not events:
            return None
        ends = [end for each in events for _, end in each.vouched]
        return min(each.first_time for each in events), max(ends + [each.last_time for each in events])

    def overview(self) -> LogOverview:
        return self.whole_log or LogOverview(
            self.heard(), self.extent(), self._fleet.imports, self._fleet.labels
        )

    def catalogue(self, plant: Plant | None = None) -> Catalogue:
        """The names and labels of a plant, by default of its own whole one.

        A catalogue works out each answer once, so it is kept until a name or a label changes.
        """
        plant, fleet, log = plant or self.plant.whole or self.plant, self._fleet, self.whole_log
        corrections = len(self.corrections.made), len(self.corrections.undone)
        stamp = len(fleet.components), fleet.relabelled, corrections, log
        if self._catalogue is None or self._catalogue[0] != stamp or self._catalogue[1].plant is not plant:
            heard, given = (log.heard, log.labels) if log else ((), fleet.labels)
            self._catalogue = (
                stamp,
                Catalogue(plant, [*heard, *fleet.components], given, fleet.assets.current),
            )
        return self._catalogue[1]

    def prepare(self, window: Span, now: int) -> None:
        """Advances to `now`, ready for questions about a window and the SLAs' periods that it touches."""
        now = self._fleet.instant(now)
        self.advance(now, self.plant.earliest_reported(window[0], min(window[1], now)))

    def check_prepared(self, first: int) -> None:
        """Raises `ValueError` unless its timelines are complete from an instant on."""
        if first < self._origin:
            raise ValueError("a monitor was asked about a time that it has not been prepared for")

    def snapshot(self, now: int) -> Snapshot:
        now = self._fleet.instant(now)
        windows = {sla.window for sla in self.plant.slas.values()}
        now = self.advance(now, self.plant.earliest_shown(now))
        self._open_accounts()
        periods = {window: [window.period(now), window.previous(now)] for window in windows}
        members, slas = self._bindings.members(self.plant.systems), {}
        for name, sla in self.slas_in_service().items():
            slas[name] = self._status(name, periods[sla.window], now)
        components = self._components(now)
        states = {name: self._systems.timelines[name].state for name in members}
        retired = len(self._ledger) - len(self._names)
        return Snapshot(now, components, states, slas, members, self.catalogue().sla_labels, retired)

    @property
    def next_change(self) -> int:
        """When a state or a membership may next change, by the records so far."""
        return min(self._fleet.next_wake, self.roster.next_join, self.departures.next_due)

    def components_at(self, instant: int) -> Components:
        """The components as they will be at an instant between the last snapshot and `next_change`."""
        return self._components(instant)

    def _status(self, name: str, periods: list[Span], now: int) -> SlaStatus:
        """Burn rates are on the terms of the current period. A contract that does not run now has none."""
        sla = self.plant.slas[name]
        windows = self._burn[name] if sla.applies_in((now, now + 1)) else {}
        recent = [(now - window, now) for window in windows.values()]
        current, previous, *burn = self._measured(name, sla.terms_at(periods[0][0]), periods + recent, now)
        if sla.terms_at(previous.period[0]) is not current.sla:
            (previous,) = self.budgets(name, [previous.period], now)
        previous = with_statement(previous, self._fleet.statements.get(name, ()))
        return SlaStatus(current, previous, dict(zip(windows, burn)))

    def models(self) -> Mapping[str, Model | NoPrediction]:
        """The model of each system in service, with its members at the last snapshot, or why it has none."""
        return self._bindings.models(self.plant.systems)

    def model(self, name: str) -> Model | NoPrediction:
        """The model of a system or of a component alone, or why it has none."""
        return self._bindings.model(name, self.plant.systems)

    def slas_in_service(self) -> dict[str, Sla]:
        """An instance is left out once its system or its own anchors have left."""
        systems = self._bindings.members(self.plant.systems)

        def in_service(name: str, sla: Sla) -> bool:
            anchors = self.plant.sla_anchors(name)
            if anchors and not any(self.members(Ref(each)) for each in anchors):
                return False
            return sla.on_component or sla.system in systems

        instances = self.plant.sla_instances
        return {
            name: sla
            for name, sla in self.plant.slas.items()
            if name not in instances or in_service(name, sla)
        }

    def advance(self, now: int, origin: int) -> int:
        """Brings the timelines up to an instant, and gives it. No question will be about before `origin`."""
        self._origin = min(self._origin, origin)
        self.roster.enrol_new()
        changed = self._fleet.advance(now, origin=origin, blind_since=self.blind_since, edited=self._record)
        moved = self.roster.advance(changed)
        self.departures.advance()
        if departed := self._fleet.derive_departures(self._record):
            self.roster.advance(departed)
            changed |= {each: changed.get(each, []) + spans for each, spans in departed.items()}
        self._bindings.advance([*changed, *moved])
        for systems in self.views.values():
            systems.advance(changed, moved)
        self._silences.advance(changed)
        self.revisions.update(each.name for each in changed if changed[each])
        self.revisions.update(each.name for each in self._fleet.restated)
        self.first_event = min([self.first_event, *(each.events.first_time for each in changed)])
        self._note_revisions(changed)
        if self._excused:  # a reason can then change a figure
            self._note_revisions(self._fleet.restated)
        return self._fleet.now

    def _note_revisions(self, changed: Mapping[Component, Sequence[Span]]) -> None:
        starts = (max(min(spans)[0], each.first_event) for each, spans in changed.items() if spans)
        first = min(starts, default=NEVER)
        self.revised_since = {follower: min(since, first) for follower, since in self.revised_since.items()}

    def _record(self, component: Component, edits: list[Edit]) -> None:
        if component.index < len(self._ledger):
            self._ledger.record(component.index, edits, component.timeline)

    def _open_accounts(self) -> None:
        """Enters the components that are new in the ledger. Only a snapshot needs that."""
        if self.accounts is None:
            raise ValueError("a monitor with a horizon needs its summaries for a snapshot")
        if new := self._fleet.ordered[len(self._ledger) :]:
            accounts = [self.accounts.pop(each.name, Account()) for each in new]
            self._ledger.add(self._terms(new), [each.timeline for each in new], accounts)
            self._estimator.add([self.plant.prior(each.name, self._profile(each.name)) for each in new])

    def _terms(self, components: Iterable[Component]) -> list[AccountTerms]:
        return [self.plant.terms(each.name, self._profile(each.name)) for each in components]

    def _components(self, now: int) -> Components:
        ledger, ordered, version = self._ledger, self._fleet.ordered, self.roster.version
        if self._listed_at[0] != version:
            self._rows = ledger.in_service()
            self._names = tuple(ordered[row].name for row in self._rows.tolist())
            self.in_service = {name: place for place, name in enumerate(self._names)}
        if self._listed_at != (version, self._fleet.relabelled):
            self._listed_at = version, self._fleet.relabelled
            self._profiles = tuple(map(self.profile, self._names))
        figures = self._estimator.estimate(ledger, now, self._rows)
        return Components(self._names, self._profiles, ledger.states(self._rows), *figures, self.in_service)


def parameters(components: Components, indexes: Sequence[int] | None = None) -> dict[str, Parameters]:
    """The current estimates, as models take them: of all components, or of those at `indexes`."""
    chosen = list(range(len(components.names)) if indexes is None else indexes)
    estimates = components.estimates
    failure, repair, standby = (
        [None if math.isnan(rate) else rate for rate in (each.shape[chosen] / each.seconds[chosen]).tolist()]
        for each in (estimates.failure, estimates.repair, estimates.standby)
    )
    short_stops = components.evidence.short_stop_share[chosen].tolist()
    return {
        components.names[index]: replace(
            components.profiles[index].traits,
            failure_rate=fails,
            repair_rate=mends,
            standby_failure_rate=idle,
            short_stop_share=lost,
        )
        for index, fails, mends, idle, lost in zip(chosen, failure, repair, standby, short_stops)
    }
