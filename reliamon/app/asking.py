"""Asks a history what happened. The commands `report` and `outages`, their routes and Python all come here.

Only the selection's components are read from the store, and only for the months of the period.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

from reliamon import clock
from reliamon.app.history import (
    History,
    HistorySource,
    note_clashes,
    open_history,
    open_period,
    usual_reading,
)
from reliamon.app.long_outages import follow_outages
from reliamon.config.loader import load_config
from reliamon.core.errors import InputError
from reliamon.core.garbage import uncollected
from reliamon.core.history.records import State
from reliamon.core.history.spans import Span
from reliamon.core.monitor import Monitor
from reliamon.core.names import some_of
from reliamon.core.plant import Plant, Selection
from reliamon.core.question import Period, Question, Report, Scope, StopList
from reliamon.core.reporting import Inquiry
from reliamon.core.sla.budget import Sla
from reliamon.core.timeframes import (
    LocalClock,
    RecentPeriod,
    Timeframe,
    check_shifts,
    clock_of,
    timeframe,
)
from reliamon.core.units import format_time
from reliamon.outputs.formats import ReportFormat, render
from reliamon.outputs.terminal import printable
from reliamon.store import Location


class Inquiries(NamedTuple):
    """A question's own inquiry, and with `--compare` the time before."""

    main: Inquiry
    before: Timeframe | None

    @property
    def previous(self) -> Inquiry | None:
        return replace(self.main, frame=self.before) if self.before else None

    def report(self) -> Report:
        found = self.main.report()
        return replace(found, previous=previous.report()) if (previous := self.previous) else found


@uncollected()
def ask(source: HistorySource, question: Question) -> Report:
    return open_inquiries(source, question).report()


@uncollected()
def list_stops(source: HistorySource, question: Question) -> StopList:
    return open_inquiries(source, question).main.stop_list()


@uncollected()
def ask_for_each(source: HistorySource, question: Question, key: str) -> dict[str, Report]:
    """A report for each value of a label that has anything in the period. The history is read once."""
    whole, before = open_inquiries(source, question)
    catalogue, reports = whole.catalogue, {}
    for value in catalogue.known_values(key, whole.selection):
        own = replace(
            whole,
            selection=catalogue.labelled(whole.selection, {key: [value]}),
            question=replace(question, scope=Scope(labels=[(key, value)])),
        )
        if own.components or own.systems or own.periods:
            reports[value] = Inquiries(own, before).report()
    reported = {name for each in reports.values() for name in each.components}
    left_out = {
        "SLAs": [name for name in whole.plant.slas if not catalogue.sla_labels(name).get(key)],
        "components": [name for name in whole.components if name not in reported],
    }
    for kind, names in left_out.items():
        if names:
            source.note(printable(f"{kind} with no label {key!r} are in no file: {some_of(names, 5)}"))
    return reports


def answer_as_file(
    answer: Callable[[HistorySource, Question], Report | StopList],
    store: Location,
    plant: Plant,
    question: Question,
    form: ReportFormat,
) -> bytes:
    """For a worker process. A whole configuration is slow to send there, and a report to send back."""
    return render(answer(stored_source(store, plant), question), form)


def stored_source(store: Location, plant: Plant) -> HistorySource:
    empty = load_config(None)
    return HistorySource(
        replace(empty, plant=plant, sections=empty.sections.model_copy(update={"store": store}))
    )


def open_inquiries(source: HistorySource, question: Question) -> Inquiries:
    now = clock.now()
    source, plant = _narrowed(source, question, now)
    history, window = _read(source, question, plant, now)
    monitor = history.monitor
    found = settle(monitor, question, window, now, history.known_until)
    first = (found.previous or found.main).reach[0]
    monitor.advance(monitor.now, first)
    if not source.events:
        follow_outages(monitor, source.config.store, (first, found.main.reach[1]), _listed_states(found.main))
    return found


def settle(
    monitor: Monitor,
    question: Question,
    window: Span,
    now: int,
    known_until: int,
) -> Inquiries:
    """Looks up a question's names and times, and reads no timeline. `window` is for one with no period."""
    catalogue = monitor.catalogue()
    selection = catalogue.select(question.scope)
    if key := question.split.group_by:
        catalogue.known_values(key, selection)
    shift = question.stops.shift if question.stops else None
    if question.split.by == "shift" or shift is not None:
        check_shifts(monitor.shifts)
    if shift is not None and shift not in (names := monitor.shifts.names):
        raise InputError(f"there is no shift {shift!r:.80}; there are {some_of(names, 6)}")
    asked = [monitor.plant.slas[name] for name in selection.slas if question.scope.slas]
    local = _clock(question, monitor.plant, asked)
    if isinstance(question.period, Period):
        frame = Timeframe(window, local)
    else:
        frame = timeframe(question.period, local, monitor.shifts, now)
        if frame.window[0] > max(now, known_until):
            raise InputError(
                f"the period has not begun: it starts at {format_time(frame.window[0], local.zone)}"
            )
    before = frame.before(monitor.shifts) if question.split.compare else None
    return Inquiries(Inquiry(monitor, catalogue, frame, selection, question), before)


def _narrowed(source: HistorySource, question: Question, now: int) -> tuple[HistorySource, Plant]:
    """A source that opens only what is selected, and its plant with the instances that it will have.

    The store tells its names and labels without any event being loaded. A file has to be read for them.
    """
    plant, scope = source.config.plant, question.scope
    needs_names = plant.templates is not None or bool(scope.components or scope.labels)
    if (source.events and needs_names) or (not any(scope) and isinstance(question.period, Period)):
        return source, plant
    nothing = replace(plant.only(Selection()), whole=None)  # so that no roster is built
    if needs_names:
        source.check_exists()
        names = open_history(_with_plant(source, nothing), window=(now, now)).monitor
        plant = plant.with_instances(names.overview().heard)
    else:
        names = Monitor(nothing)
    if not any(scope):
        return source, plant
    note_clashes(source, plant)
    plant = plant.only(names.catalogue(plant).select(scope))
    reading = source.reading or usual_reading(source.config)  # a file is read alike, whatever is selected
    return _with_plant(source, plant)._replace(reading=reading), plant


def _with_plant(source: HistorySource, plant: Plant) -> HistorySource:
    return source._replace(config=replace(source.config, plant=plant))


def _read(source: HistorySource, question: Question, plant: Plant, now: int) -> tuple[History, Span]:
    """Opens the history for the period on each of the plant's clocks, and for the period before.

    Which clock the question is on may depend on what the history holds. So may the shifts, and the end of a
    period that is given none. If those decide how far back the question goes, all of the past is opened.
    """
    period, compare = question.period, question.split.compare
    slas = [*plant.slas.values(), *plant.sla_terms.values(), *plant.sla_exceptions.values()]
    clocks = {_clock(question, plant, ()), *(clock_of(sla, plant.day_starts) for sla in slas)}
    if isinstance(period, Period):
        if period.start is None or not compare:
            return open_period(source, period)
        end = max(now, period.start) if period.end is None else period.end
        frames = [Timeframe((period.start, end), _clock(question, plant, ()))]
    elif isinstance(period, RecentPeriod) and period.unit == "shift" and not plant.shifts:
        return open_period(source, Period(None, now))
    else:
        frames = [timeframe(period, each, plant.shifts, now) for each in clocks]
    windows = {frame.on(each) for frame in frames for each in clocks}
    windows = {each for each in windows if each[0] <= now} or windows  # on some clocks it has not begun
    if not isinstance(period, Period):
        period = Period(min(windows)[0], max(end for _, end in windows))
    if not compare:
        return open_period(source, period, windows)
    earlier = {frame.before(plant.shifts).on(each) for frame in frames for each in clocks}
    return _read_with_earlier(source, period, windows | earlier)


def _read_with_earlier(source: HistorySource, period: Period, windows: set[Span]) -> tuple[History, Span]:
    """An outage list vouches for the period before only if it has something to say of it."""
    notes: list[str] = []
    history, (start, end) = open_period(source._replace(note=notes.append), period, windows)
    if source.events and source.events.is_file() and history.monitor.first_event < start:
        return open_period(source, period._replace(start=min(windows)[0]), windows)[0], (start, end)
    for line in notes:
        source.note(line)
    return history, (start, end)


def _listed_states(inquiry: Inquiry) -> dict[str, set[State]]:
    """The states of each system and component whose spells an answer lists."""
    plant, found = inquiry.plant, {}
    if inquiry.question.stops:
        found = {name: {State.DOWN} for name in [*inquiry.components, *inquiry.systems]}
    for sla in plant.slas.values():
        for terms in [sla, *(each.terms for each in sla.earlier)]:
            found.setdefault(sla.system, set()).update(terms.counted_states)
    return found


def _clock(question: Question, plant: Plant, asked: Iterable[Sla]) -> LocalClock:
    """A named period is on the clock that the SLAs which were asked for share, if there is one."""
    clocks = {clock_of(sla, plant.day_starts) for sla in asked}
    if len(clocks) == 1 and not isinstance(question.period, Period):
        return clocks.pop()
    return LocalClock(question.zone or plant.zone, plant.day_starts)
