"""Joins the core: records go in, and snapshots and reports come out. Time is always an argument."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from reliamon.estimate.evidence import Ledger, Terms
from reliamon.estimate.rates import Estimator, Idling
from reliamon.history.component import Component
from reliamon.history.corrections import Corrections
from reliamon.history.fleet import Fleet
from reliamon.history.records import Import, Record
from reliamon.history.rules import Settings
from reliamon.history.spans import Calendar, Span, length
from reliamon.history.tally import Coverage, durations, elapsed_within, tally
from reliamon.history.timeline import UNKNOWN, Timeline
from reliamon.model.binding import bind
from reliamon.model.limits import NoPrediction
from reliamon.model.parameters import Parameters
from reliamon.model.parts import Model
from reliamon.model.structure import Glob, Ref, references
from reliamon.plant import Plant, Profile
from reliamon.sla.budget import Budget, budgets
from reliamon.sla.burn import burn_windows
from reliamon.snapshot import Components, Report, SlaStatus, Snapshot
from reliamon.systems.excuses import Excused
from reliamon.systems.outages import Outage, outages, own_downtime
from reliamon.systems.silences import Silences
from reliamon.systems.timelines import Systems
from reliamon.units import NEVER

Key = tuple[str, ...]
"""Names a part of a checkpoint."""


class Monitor:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.blind_since: int | None = None
        """The start of a gap that has not ended yet."""
        self.files_read: list[Import] = []
        """Files whose events were applied without being imported. Reports say how they were read."""
        self.applied = 0
        """Counts the calls of `apply`, so that a caller can tell whether a snapshot is out of date."""
        self.saved = 0
        """The number of the last record in its checkpoint, for whoever keeps one."""
        self._profile = cache(plant.profile)
        self._burn = {name: burn_windows(sla) for name, sla in plant.slas.items()}
        self._longest_burn = max((max(each.values()) for each in self._burn.values()), default=0)
        self._clear()

    def _clear(self) -> None:
        plant, self._resumed = self.plant, False
        self._fleet = Fleet(lambda name: self._profile(name).settings, plant.grace)
        for name in plant.components:
            self._fleet.component(name)
        self._systems = Systems(plant.systems, self._fleet)
        self._silences = Silences(self._systems)
        self._excused = {
            name: Excused(sla, plant.systems, self._fleet) for name, sla in plant.slas.items() if sla.excuse
        }
        self._ledger = Ledger()
        self._estimator = Estimator()
        self._names: tuple[str, ...] = ()
        self._profiles: tuple[Profile, ...] = ()
        self._models: tuple[int, dict[str, Model | NoPrediction]] = (-1, {})
        self._roster: tuple[int, dict[str, tuple[str, ...]]] = (-1, {})

    @property
    def fleet(self) -> Fleet:
        return self._fleet

    @property
    def component_names(self) -> Collection[str]:
        return self._fleet.components

    def timeline(self, name: str, sla: str | None = None) -> Timeline:
        """That of a system or a component, as far as the last snapshot or report.

        As an SLA above it sees it, the time that the SLA excuses is maintenance.
        """
        if sla in self._excused:
            return self._excused[sla].timeline(name)
        return self._systems.timeline(name)

    def sla_timeline(self, name: str) -> Timeline:
        """The one that an SLA is judged on."""
        return self.timeline(self.plant.slas[name].system, name)

    def outages(self, name: str, start: int, end: int) -> list[Outage]:
        """Those of a system or a component."""
        return outages(self._systems, name, [(start, min(end, self._fleet.now))])[0]

    def sla_outages(self, name: str, periods: Sequence[Budget]) -> list[list[Outage]]:
        """For each of an SLA's periods in order, the outages that add up to its downtime."""
        sla, windows = self.plant.slas[name], [(each.period[0], each.until) for each in periods]
        return outages(
            self._systems,
            sla.system,
            windows,
            states=sla.counted_states,
            service=sla.service(windows[0][0], windows[-1][1]) if sla.service else None,
            excusing=self.sla_timeline(name) if sla.excuse else None,
        )

    def outside_shifts(self, name: str, start: int, end: int) -> list[Span]:
        """The unknown time of a system or a component that a list of shifts explains."""
        return self._silences.outside_shifts(name, start, min(end, self._fleet.now))

    def coverage(self, name: str, start: int, end: int) -> Coverage:
        """That of a system or a component, as far as the last snapshot or report."""
        window = start, max(start, min(end, self._fleet.now))
        (measured,) = durations(self.timeline(name), [window])
        if not measured.poorly_covered:
            return Coverage(measured)
        (causes,) = self._silences.causes(name, [window])
        return Coverage(measured, causes, length(self.outside_shifts(name, *window)))

    def with_unknown_causes(self, periods: Sequence[Budget]) -> list[Budget]:
        """Periods of one SLA, in order, each with who was silent in it."""
        if not any(each.silent for each in periods):
            return list(periods)
        sla, windows = periods[0].sla, [(each.period[0], each.until) for each in periods]
        service = sla.service(windows[0][0], windows[-1][1]) if sla.service else None
        found = self._silences.causes(sla.system, windows, service)
        return [each._replace(unknown_causes=causes) for each, causes in zip(periods, found)]

    def budgets(self, name: str, periods: Sequence[Span], until: int) -> list[Budget]:
        """An SLA's figures for each of these spans, as far as `until`."""
        sla = self.plant.slas[name]
        outside_shifts = self.outside_shifts(sla.system, min(periods)[0], until)
        return budgets(sla, self.sla_timeline(name), periods, until, outside_shifts)

    @property
    def corrections(self) -> Corrections:
        return self._fleet.corrections

    def settings(self, name: str) -> Settings:
        """A component's, with the maintenance and marks that corrections add."""
        return self._fleet.components[name].settings

    def parent(self, name: str) -> str | None:
        """A component's at present, configured or learnt."""
        parent = self._fleet.components[name].parent
        return parent.name if parent else None

    def members(self, reference: Ref | Glob) -> list[str]:
        """The components in service that a component's name or a glob stands for."""
        return self._systems.members(reference)

    def apply(self, records: Iterable[Record]) -> None:
        """Takes records in the order of the log. The work waits for the next snapshot or report."""
        self._fleet.apply(records)
        self.applied += 1

    def parts(self) -> Iterator[tuple[Key, int, object]]:
        """The bulk of a checkpoint, each part with a number that changes whenever the part does."""
        for each in self._fleet.ordered:
            yield ("events", each.name), each.revision, each.events
            yield ("component", each.name), each.timeline.revision, each.timeline
        for view, systems in self._views().items():
            for name, timeline in systems.timelines.items():
                yield ("system", view, name), timeline.revision, timeline

    def rest(self) -> Iterator[tuple[Key, object]]:
        """What completes a checkpoint whose `parts` are up to date."""
        fleet = self._fleet
        yield ("log",), (fleet.outline, fleet.last_receipt)
        yield ("progress",), (len(self._names), fleet.progress(), self._ledger.progress())
        for view, systems in self._views().items():
            yield ("roster", view), systems.progress()

    def restore(self, saved: Mapping[Key, Any], *, same_plant: bool) -> None:
        """Takes over a checkpoint, in place of all it had. Under another plant, only the records hold."""
        self._clear()
        fleet = self._fleet
        outline, fleet.last_receipt = saved["log",]
        fleet.replay(outline)
        for each in fleet.ordered:
            each.events = saved.get(("events", each.name), each.events)
        self.applied += 1
        if not same_plant:
            return
        admitted, timelines, totals = saved["progress",]
        self._admit(fleet.ordered[:admitted])
        fleet.resume(timelines)
        self._ledger.resume(totals)
        for each in fleet.ordered:
            each.timeline = saved["component", each.name]
        for view, systems in self._views().items():
            systems.timelines = {name: saved["system", view, name] for name in systems.timelines}
            systems.resume(saved["roster", view])
        self._silences.advance(fleet.ordered)
        self._resumed = True

    def rewind(self) -> None:
        """Lets the first snapshot be of the past. Else the present is never before the last live event."""
        self._fleet.last_receipt = -NEVER

    def heard(self) -> list[str]:
        """The components that have had an event."""
        return [each.name for each in self._fleet.ordered if each.events.times]

    def extent(self) -> Span | None:
        """The first and last instants that an event or an import speaks of."""
        events = [each.events for each in self._fleet.ordered if each.events.times]
        if not events:
            return None
        ends = [end for each in events for _, end in each.vouched]
        return min(each.times[0] for each in events), max(ends + [each.times[-1] for each in events])

    def snapshot(self, now: int) -> Snapshot:
        now = self._instant(now)
        windows = {sla.window for sla in self.plant.slas.values()}
        earliest = min((window.previous(now)[0] for window in windows), default=now)
        now = self._advance(now, min(earliest, now - self._longest_burn))
        periods = {window: [window.period(now), window.previous(now)] for window in windows}
        slas = {}
        for name, sla in self.plant.slas.items():
            recent = [(now - window, now) for window in self._burn[name].values()]
            current, previous, *burn = self.budgets(name, periods[sla.window] + recent, now)
            slas[name] = SlaStatus(current, previous, dict(zip(self._burn[name], burn)))
        components = self._components(self._ledger, now)
        states = {name: timeline.state for name, timeline in self._systems.timelines.items()}
        return Snapshot(now, components, states, slas, self._members())

    def estimates(
        self, start: int, end: int, *, now: int | None = None, hours: Calendar | None = None
    ) -> Components:
        """Evidence and estimates from [start, end) alone, as known at `now`, which defaults to `end`.

        Outside `hours` the clock stops, so an outage that lasts overnight is one outage.
        """
        end = max(start, min(end, self._advance(self._instant(end if now is None else now), start)))
        ledger, spans = Ledger(), hours(start, end) if hours else None
        if self._names:
            ledger.add(self._terms(self._fleet.ordered))
        for component in self._fleet.ordered:
            times, codes = component.timeline.arrays(start, end)
            times[0] = start
            clock = elapsed_within(np.append(times, end), spans)
            timed = np.flatnonzero(np.diff(clock) > 0) if hours else np.arange(len(times))
            kept = timed[np.diff(codes[timed], prepend=-1) != 0]
            changes = list(zip((clock[kept] - clock[-1] + end).tolist(), codes[kept].tolist()))
            window = Timeline()
            if edit := window.rewrite([(-NEVER, UNKNOWN), *changes]):
                ledger.record(component.index, [edit], window)
        return self._components(ledger, end)

    def report(self, start: int, end: int, *, now: int, explain: Collection[str] | None = None) -> Report:
        """What is known at `now` about the time from `start` to `end`.

        Outages and unknown causes are dear to list. With `explain`, only those SLAs get theirs, and with
        none at all there is no `downtime` or `coverage` either.
        """
        now = self._instant(now)
        until = min(end, now)
        periods = {
            name: sla.window.periods(min(start, until), until) for name, sla in self.plant.slas.items()
        }
        now = self._advance(now, min([start, *(each[0][0] for each in periods.values())]))
        components = sorted(self._fleet.components.items())
        slas = {name: self.budgets(name, own, until) for name, own in periods.items()}
        explained = [name for name in slas if explain is None or name in explain]
        slas |= {name: self.with_unknown_causes(slas[name]) for name in explained}
        systems = {name: tally(each, start, end, now=now) for name, each in self._systems.timelines.items()}
        first, corrections = min([start, *(each[0][0] for each in periods.values())]), self.corrections
        return Report(
            start,
            end,
            self.plant.fingerprint,
            {name: tally(each.timeline, start, end, now=now) for name, each in components},
            systems,
            {
                name: self.coverage(name, start, end)
                for name, each in systems.items()
                if each.durations.poorly_covered and (explain is None or explain)
            },
            slas,
            {name: self.sla_outages(name, slas[name]) for name in explained},
            [
                cause
                for _, each in components
                if explain is None or explain
                for cause in own_downtime(each, start, until)
            ],
            [
                (each, corrections.undone.get(each.id))
                for each in corrections.made.values()
                if each.start <= end and each.end >= first
            ],
            [each for each in self._fleet.imports if each.start <= end and each.end >= first]
            + self.files_read,
        )

    def models(self) -> Mapping[str, Model | NoPrediction]:
        """Each system's model with the members that it had at the last snapshot, or why it has none."""
        if self._models[0] != self._systems.roster_version:
            self._models = (
                self._systems.roster_version,
                {name: self.model(name) for name in self.plant.systems},
            )
        return self._models[1]

    def model(self, name: str) -> Model | NoPrediction:
        """That of a system, or of a component alone."""
        try:
            return bind(name, self.plant.systems, self._systems.members)
        except NoPrediction as refusal:
            return refusal

    def _members(self) -> Mapping[str, tuple[str, ...]]:
        if self._roster[0] != self._systems.roster_version:
            found: dict[str, tuple[str, ...]] = {}
            for name, system in self.plant.systems.items():
                names: list[str] = []
                for each in [*references(system.node), *([Ref(system.observe)] if system.observe else [])]:
                    if isinstance(each, Ref) and each.name in found:
                        names += found[each.name]
                    else:
                        names += self.members(each)
                found[name] = tuple(dict.fromkeys(names))
            self._roster = self._systems.roster_version, found
        return self._roster[1]

    def _views(self) -> dict[str, Systems]:
        return {"": self._systems} | {name: each.systems for name, each in self._excused.items()}

    def _instant(self, clock: int) -> int:
        """A checkpoint from later than the first instant that is asked about has seen too much."""
        if self._resumed and max(clock, self._fleet.last_receipt) < self._fleet.now:
            self.restore({key: part for key, _, part in self.parts()} | dict(self.rest()), same_plant=False)
            self.saved = 0
        self._resumed = False
        return self._fleet.instant(clock)

    def _advance(self, now: int, origin: int) -> int:
        self._admit(self._fleet.ordered[len(self._names) :])
        changed = self._fleet.advance(
            now,
            origin=origin,
            blind_since=self.blind_since,
            edited=lambda each, edits: self._ledger.record(each.index, edits, each.timeline),
        )
        for systems in self._views().values():
            systems.advance(changed)
        self._silences.advance(changed)
        return self._fleet.now

    def _admit(self, new: Sequence[Component]) -> None:
        if new:
            self._names += tuple(each.name for each in new)
            self._profiles += tuple(self._profile(each.name) for each in new)
            self._ledger.add(self._terms(new))
            self._estimator.add([self.plant.prior(each.name, self._profile(each.name)) for each in new])

    def _terms(self, components: Iterable[Component]) -> list[Terms]:
        priors = ((each, self.plant.prior(each.name, self._profile(each.name))) for each in components)
        return [
            Terms(each.settings.retired, prior.half_life, prior.idling != Idling.AS_RUNNING)
            for each, prior in priors
        ]

    def _components(self, ledger: Ledger, now: int) -> Components:
        return Components(
            self._names, self._profiles, ledger.states(), *self._estimator.estimate(ledger, now)
        )


def parameters(components: Components, indexes: Sequence[int] | None = None) -> dict[str, Parameters]:
    """The current estimates, as models take them: of all components, or of those at `indexes`."""
    chosen = list(range(len(components.names)) if indexes is None else indexes)
    estimates = components.estimates
    failure, repair, standby = (
        [None if math.isnan(rate) else rate for rate in (each.shape[chosen] / each.seconds[chosen]).tolist()]
        for each in (estimates.failure, estimates.repair, estimates.standby)
    )
    return {
        components.names[index]: replace(
            components.profiles[index].traits,
            failure_rate=fails,
            repair_rate=mends,
            standby_failure_rate=idle,
        )
        for index, fails, mends, idle in zip(chosen, failure, repair, standby)
    }
