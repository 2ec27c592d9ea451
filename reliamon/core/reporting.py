"""Works out a report or a list of stops: select first, then compute, then return a whole value.

The monitor is only read. It must have been prepared for the time that is asked about (`Monitor.prepare`).
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from reliamon.core.catalogue import Catalogue
from reliamon.core.errors import InputError
from reliamon.core.history.codes import ABSENT, RETIRED, UNKNOWN
from reliamon.core.history.records import OPEN_END, Correction, Import, ImportedFile, Undo
from reliamon.core.history.spans import Span
from reliamon.core.history.states import State
from reliamon.core.history.systems.outages import Cause, Outage, own_time
from reliamon.core.history.tally import Tally, summed, tallies, tally
from reliamon.core.history.timeline import Timeline
from reliamon.core.listing import as_stop, chosen_stops
from reliamon.core.monitor import Monitor
from reliamon.core.plant import Plant, Selection
from reliamon.core.question import Period, Question, Report, Scope, Stop, StopFilter, StopList
from reliamon.core.sla.budget import Budget, by_terms
from reliamon.core.sla.periods import Rolling
from reliamon.core.sla.shifts import Shifts
from reliamon.core.sla.statements import stated_for
from reliamon.core.splitting import label_groups, time_parts
from reliamon.core.timeframes import LocalClock, Timeframe, clock_of
from reliamon.core.units import NEVER
from reliamon.core.withholding import Withholding

MOST_PARTS = 2_000_000
"""The most sets of figures that a split by time may give, for all components and systems together."""


def report(monitor: Monitor, window: Span, selection: Selection = Selection()) -> Report:  # noqa: B008
    """The plain report on a window, on the configuration's clock."""
    frame = Timeframe(window, LocalClock(monitor.plant.zone, monitor.plant.day_starts))
    question = Question(Period(*window), Scope(*selection))
    return Inquiry(monitor, monitor.catalogue(), frame, selection, question).report()


@dataclass(frozen=True)
class Inquiry:
    """A question whose period and scope have been settled, with the monitor that can answer it."""

    monitor: Monitor
    catalogue: Catalogue
    frame: Timeframe
    selection: Selection
    question: Question = field(default_factory=Question)

    @cached_property
    def plant(self) -> Plant:
        return self.monitor.plant.only(self.selection) if any(self.selection) else self.monitor.plant

    @property
    def known(self) -> Span:
        """The window as far as now."""
        start, end = self.frame.window
        return start, max(start, min(end, self.monitor.now))

    def sla_window(self, name: str) -> Span:
        return self.frame.on(clock_of(self.plant.slas[name], self.plant.day_starts))

    @cached_property
    def reach(self) -> Span:
        """The window with all of the SLAs' periods that the report has."""
        windows = {self.frame.window, *map(self.sla_window, self.plant.slas)}
        now = self.monitor.now
        first = min(self.plant.earliest_reported(start, min(end, now)) for start, end in windows)
        return first, max(end for _, end in windows)

    @cached_property
    def components(self) -> list[str]:
        """In order. One that was retired throughout is left out, unless it was asked for by its name."""
        plant, scope, known = self.plant, self.question.scope, self.monitor.fleet.components
        names: Iterable[str] = known
        if plant.globs is not None:
            names = {
                *plant.components,
                *(name for each in plant.globs for name in self.catalogue.matching(each)),
            }
        asked = {
            *map(self.catalogue.current_name, scope.components),
            *(plant.slas[name].system for name in scope.slas if name in plant.slas),
        }
        window = self.known
        gone = (name for name in names if known[name].timeline.state_at(window[0]) == RETIRED)
        gone_throughout = {name for name in gone if _throughout(known[name].timeline, RETIRED, window)}
        return sorted(name for name in names if name in asked or name not in gone_throughout)

    @cached_property
    def systems(self) -> list[str]:
        """An instance that did not exist at any time in the window is left out likewise."""
        return [
            name
            for name, each in self.plant.systems.items()
            if name in self.question.scope.systems
            or not (each.instance and _throughout(self.monitor.timeline(name), ABSENT, self.known))
        ]

    @cached_property
    def periods(self) -> dict[str, list[Budget]]:
        """Those of each SLA. An instance that has none is left out likewise."""
        found = {name: sla_periods(self.monitor, name, self.sla_window(name)) for name in self.plant.slas}
        return {
            name: periods
            for name, periods in found.items()
            if periods or name not in self.plant.sla_instances or name in self.question.scope.slas
        }

    def report(self) -> Report:
        monitor, (start, end) = self.monitor, self.frame.window
        monitor.check_prepared(self.reach[0])
        systems = {name: self._tallies(monitor.timeline(name), [(start, end)])[0] for name in self.systems}
        slas = {name: monitor.with_unknown_causes(name, periods) for name, periods in self.periods.items()}
        whole = Report(
            start=start,
            end=end,
            zone=self.frame.clock.zone,
            fingerprint=self.plant.fingerprint,
            components={
                name: self._tallies(self._timeline(name), [(start, end)])[0] for name in self.components
            },
            labels={name: labels for name in self.components if (labels := monitor.profile(name).labels)},
            systems=systems,
            coverage={
                name: monitor.coverage(name, start, end)
                for name, each in systems.items()
                if each.durations.poorly_covered
            },
            slas=slas,
            outages={
                name: list(map(self._shown, monitor.sla_outages(name, periods)))
                for name, periods in slas.items()
            },
            timelines={
                name: [_copy(monitor.sla_timeline(name, alike[0].sla), alike) for alike in by_terms(periods)]
                for name, periods in slas.items()
            },
            contracts={name: self.plant.slas[name] for name in slas},
            downtime=self._own_time(self.components, State.DOWN, self.known),
            standby=self._own_time(self.components, State.STANDBY, self.known),
            corrections=self.corrections(),
            imports=self._imports(self.reach),
            subject=self.question.scope.words,
            split=self.question.split,
            stops=self._chosen(self._component_stops(self.components)) if self.question.stops else (),
        )
        if unit := self.question.split.by:
            whole = self._by_time(whole, unit)
        if key := self.question.split.group_by:
            whole = replace(whole, groups=label_groups(whole, key, self.catalogue))
        return whole

    def stop_list(self) -> StopList:
        self.monitor.check_prepared(self.reach[0])
        return StopList(
            *self.frame.window,
            zone=self.frame.clock.zone,
            fingerprint=self.plant.fingerprint,
            stops=self.stops(),
            imports=self._imports(self.frame.window),
            subject=self.question.scope.words,
            filter=self.question.stops or StopFilter(),
        )

    def stops(self) -> list[Stop]:
        """The stops of the SLAs and systems that were asked for. With neither, those of the components."""
        scope, selection = self.question.scope, self.selection
        slas, systems = selection.slas if scope.slas else (), selection.systems if scope.systems else ()
        components = self.components
        if slas or systems:
            components = sorted({*components} & {*selection.components}) if scope.components else []
        stops = [*self._component_stops(components), *self._system_stops(systems), *self._sla_stops(slas)]
        return self._chosen(stops)

    def _timeline(self, component: str) -> Timeline:
        return self.monitor.fleet.components[component].timeline

    def _tallies(self, timeline: Timeline, windows: Sequence[Span]) -> list[Tally]:
        """A period that was given no end stops on the history's last event, and that event counts too."""
        period, now = self.question.period, self.monitor.now
        found = tallies(timeline, windows, now=now)
        if isinstance(period, Period) and period.end is None and windows[-1][1] == now:
            last = tally(timeline, now, now + 1, now=NEVER)
            found[-1] = summed([found[-1], last])._replace(durations=found[-1].durations)
        return found

    def _by_time(self, whole: Report, unit: str) -> Report:
        parts, now = time_parts(unit, self.frame, self._shifts), self.monitor.now
        names = [*self.components, *self.systems]
        if len(parts) * len(names) > MOST_PARTS:
            raise InputError(
                f"{len(parts):,} parts for each of {len(names):,} components and systems are too many; "
                "select fewer, or split by a longer time"
            )
        windows = [(part.start, part.end) for part in parts]
        by = {name: self._tallies(self.monitor.timeline(name), windows) if parts else [] for name in names}
        downtime = [
            self._own_time(
                [name for name in self.components if by[name][at].durations.down],
                State.DOWN,
                (start, min(end, now)),
            )
            for at, (start, end, *_) in enumerate(parts)
        ]
        return replace(whole, parts=parts, by=by, downtime_by=downtime)

    def _own_time(self, names: Iterable[str], state: State, window: Span) -> list[Cause]:
        components = self.monitor.fleet.components
        found = [cause for name in names for cause in own_time(components[name], state, *window)]
        return list(self._withholding.causes(found)) if self._withholding else found

    def _component_stops(self, names: Iterable[str]) -> Iterator[Stop]:
        window = self.known
        for name in names:
            if not self.monitor.timeline(name).spans((State.DOWN,), *window):
                continue
            labels = {**self._inherited_labels(name), **self.monitor.profile(name).labels}
            for outage in self._shown(self.monitor.outages(name, *window)):
                yield as_stop(self.monitor, self._shifts, name, outage, labels)

    def _system_stops(self, names: Iterable[str]) -> Iterator[Stop]:
        for name in names:
            labels = {**self._inherited_labels(name), **self.catalogue.labels(name)}
            for outage in self._shown(self.monitor.outages(name, *self.known)):
                yield as_stop(self.monitor, self._shifts, name, outage, labels)

    def _inherited_labels(self, name: str) -> dict[str, str]:
        """What is shared with others outside the selection takes no label from them."""
        found = self.catalogue.inherited_labels(name)
        if (self.selection.slas or self.selection.systems) and self.catalogue.is_shared(name):
            return {key: value for key, value in found.items() if (key, value) in self._selected_labels}
        return found

    @cached_property
    def _selected_labels(self) -> set[tuple[str, str]]:
        catalogue, selection = self.catalogue, self.selection
        found = [*map(catalogue.sla_labels, selection.slas), *map(catalogue.labels, selection.systems)]
        return {each for labels in found for each in labels.items()}

    def _sla_stops(self, names: Iterable[str]) -> Iterator[Stop]:
        """An outage that crosses from one period into the next is one stop, unless the terms change there."""
        for name in names:
            start, labels = self.sla_window(name)[0], self.catalogue.sla_labels(name)
            for alike in by_terms(self.periods.get(name, ())):
                is_rolling = isinstance(alike[0].sla.window, Rolling)
                span = start if is_rolling else max(start, alike[0].period[0]), alike[-1].until
                (outages,) = self.monitor.sla_outages(name, [alike[0]._replace(period=span, until=span[1])])
                for outage in self._shown(outages):
                    yield as_stop(self.monitor, self._shifts, alike[0].sla.system, outage, labels)._replace(
                        sla=name
                    )

    def _chosen(self, stops: Iterable[Stop]) -> list[Stop]:
        return chosen_stops(stops, self.question.stops or StopFilter(), self.plant.reasons)

    @cached_property
    def _shifts(self) -> Shifts:
        return self.monitor.shifts

    @cached_property
    def _withholding(self) -> Withholding | None:
        if not any(self.selection):
            return None
        return Withholding(self.monitor, self.catalogue, [*self.components, *self.systems])

    def _shown(self, outages: list[Outage]) -> list[Outage]:
        if self._withholding is None:
            return outages
        return [each._replace(causes=self._withholding.causes(each.causes)) for each in outages]

    def corrections(self) -> list[tuple[Correction, Undo | None]]:
        (start, end), known = self.reach, self.monitor.corrections
        found = [
            (each._replace(end=self.monitor.now) if each.end == OPEN_END else each, known.undone.get(each.id))
            for each in known.made.values()
            if each.start <= end and each.end >= start
        ]
        return self._withholding.corrections(found) if self._withholding else found

    def _imports(self, span: Span) -> list[Import]:
        stored = self.monitor.overview().imports
        found = [each for each in stored if each.start <= span[1] and each.end >= span[0]]
        found += self.monitor.files_read
        found = self._withholding.imports(found) if self._withholding else found
        if notes := self.plant.shifts.unlisted(span[0], min(span[1], self.monitor.now)):
            found.append(Import((), *span, files=(ImportedFile("the table of shifts", tuple(notes)),)))
        return found


def sla_periods(monitor: Monitor, name: str, window: Span) -> list[Budget]:
    """An SLA's figures for each of its periods that a window touches, as far as the window's end or now.

    A window that has not begun has the period in which it will. A period outside the contract's dates, or in
    which an instance did not exist, is left out, unless that takes back a stated result. It then has no fee.
    """
    sla, until = monitor.plant.slas[name], min(window[1], monitor.now)
    statements = monitor.fleet.statements.get(name, ())
    periods = [
        period
        for period in sla.window.periods(window[0], until)
        if sla.applies_in(period) or stated_for(period, statements)
    ]
    found = []
    for each in monitor.budgets(name, periods, max([until, *(start for start, _ in periods)])):
        is_absent = name in monitor.plant.sla_instances and _throughout(
            monitor.sla_timeline(name, each.sla), ABSENT, (each.period[0], each.until)
        )
        if each.in_force and not is_absent:
            found.append(each)
        elif each.restated:
            found.append(each._replace(sla=replace(each.sla, fee=None)))
    return found


def _throughout(timeline: Timeline, state: int, window: Span) -> bool:
    start, end = window
    spells = timeline.spans((state,), start, max(start, end))
    return any(since <= start and end <= until for since, until in spells)


def _copy(timeline: Timeline, periods: list[Budget]) -> Timeline:
    changes = timeline.changes(periods[0].period[0], periods[-1].until)
    copy = Timeline()
    copy.rewrite(changes if changes[0][0] == -NEVER else [(-NEVER, UNKNOWN), *changes])
    return copy
