"""The page's questions about the past: the stops of a period, and an SLA's periods.

They are the inquiries that `outages` and `report` make. The daemon's monitor answers if it holds that time
and the work is small. Otherwise a worker process does, from the store.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from reliamon.app.asking import Inquiries, open_inquiries, settle, stored_source
from reliamon.app.status.past import LookBack
from reliamon.app.status.query import ListQuery, SortKeys
from reliamon.app.status.scene import Answer, Scene
from reliamon.core.errors import InputError
from reliamon.core.garbage import uncollected
from reliamon.core.history.tally import tally_each
from reliamon.core.listing import chosen_stops
from reliamon.core.plant import Plant
from reliamon.core.question import Period, Question, Scope, Split, Stop, StopFilter
from reliamon.core.reporting import Inquiry
from reliamon.core.retrospect import period_name
from reliamon.core.sla.periods import Calendrical, Rolling
from reliamon.core.timeframes import TrailingPeriod
from reliamon.core.units import NEVER
from reliamon.outputs.api.parts import Json, moment
from reliamon.outputs.api.slas import PastPeriod, SlaHistory, history_json
from reliamon.outputs.api.stops import PeriodStops, stops_json
from reliamon.store import Location

_MOST_STOPS_AT_ONCE = 30_000
"""Snapshots wait while the daemon's monitor answers. So many stops take it under a second."""
_STOPS_PER_COMPONENT, _STOPS_PER_MEMBER = 2, 6
"""A component that has any stop costs as much as so many more: by itself, and as the cause of a system's."""
_STOP_KEYS: SortKeys[Stop] = {
    "name": lambda each: each.name.casefold(),
    "from": lambda each: each.start,
    "to": lambda each: each.end,
    "down": lambda each: each.down,
    "duration": lambda each: each.duration,
    "shift": lambda each: each.shift,
    "reason": lambda each: each.reason and each.reason.casefold(),
    "category": lambda each: each.category and each.category.casefold(),
}


@dataclass(frozen=True)
class _StoredQuestion:
    plant: Plant
    question: Question
    document: Callable[[Inquiries], Json]

    @uncollected()
    def measure_in(self, location: Location) -> Json:
        return self.document(open_inquiries(stored_source(location, self.plant), self.question))


def stops(scene: Scene, question: Question, paging: ListQuery, *, compare: bool) -> Answer:
    """With `compare`, the period before is summed too, if there is one."""
    paging.check_sort(_STOP_KEYS)
    found = _settled(scene, question)
    if compare and question.period != Period():
        with suppress(InputError):  # no shift had ended before this one
            main = replace(found.main, question=replace(found.main.question, split=Split(compare=True)))
            found = Inquiries(main, main.frame.before(scene.monitor.shifts))
    return _answer(scene, found, partial(_stops_document, paging._replace(sort=paging.sort or "-from")))


def _stops_document(paging: ListQuery, found: Inquiries) -> Json:
    def listed(inquiry: Inquiry) -> PeriodStops:
        every = inquiry.stops()
        unexplained = chosen_stops(every, StopFilter(unexplained=True), inquiry.plant.reasons)
        return PeriodStops(inquiry.frame.window, every, len(unexplained))

    own, previous = listed(found.main), found.previous
    before = listed(previous) if previous else None
    page = paging.page(paging.ordered(own.stops, _STOP_KEYS))
    return stops_json(own, before, page, paging.offset, found.main.frame.clock.zone)


def span(scene: Scene, question: Question) -> Json:
    """The time that a question is about. It is refused as a report on it would be."""
    start, end = _settled(scene, question).main.frame.window
    return {"from": moment(start), "to": moment(end)}


def periods(scene: Scene, name: str, most: int) -> Answer:
    """An SLA's last periods. A rolling one has the window that ends now, and the one before."""
    sla, now = scene.monitor.plant.slas[name], scene.snapshot.now
    question, has_older = Question(scope=Scope(slas=[name])), False
    if isinstance(sla.window, Rolling):
        question = replace(question, period=TrailingPeriod(sla.window.length), split=Split(compare=True))
    else:
        first = sla.dates[0] if sla.dates[0] > -NEVER else scene.first_event or now
        start, _ = sla.window.period(min(now, sla.dates[1] - 1))
        for _ in range(most - 1):
            if start > first:
                start, _ = sla.window.previous(start)
        question, has_older = replace(question, period=Period(start, now)), start > first
    return _answer(scene, _settled(scene, question), partial(_periods_document, name, has_older))


def _periods_document(name: str, has_older: bool, found: Inquiries) -> Json:
    monitor, listed = found.main.monitor, []
    sla = monitor.plant.slas[name]
    inquiries = list(filter(None, (found.previous, found.main)))
    for inquiry in inquiries:
        budgets = monitor.with_unknown_causes(name, inquiry.periods[name])
        for budget, outages in zip(budgets, monitor.sla_outages(name, budgets)):
            called = period_name(sla.window, budget.period) if isinstance(sla.window, Calendrical) else None
            listed.append(PastPeriod(called, budget, outages))
    # An SLA with no start of its own begins with the first period of which anything is known.
    while sla.dates[0] == -NEVER and len(listed) > 1 and not listed[0].budget.up + listed[0].budget.down:
        del listed[0]
    bearing = {each.id for inquiry in inquiries for each, _ in inquiry.corrections() if each.kind != "note"}
    made, undone = monitor.corrections.made, monitor.corrections.undone
    corrections = [(each, undone.get(each.id)) for each in reversed(made.values()) if each.id in bearing]
    return history_json(SlaHistory(listed[::-1], corrections, has_older))


def _settled(scene: Scene, question: Question) -> Inquiries:
    """A period that lacks an end takes the history's."""
    now, window = scene.snapshot.now, (0, 0)
    if isinstance(period := question.period, Period):
        end = now if period.end is None else period.end
        window = min(end, scene.first_event or end) if period.start is None else period.start, end
        if window[0] > now:
            raise InputError("the period has not begun")
        question = replace(question, period=Period(*window))
    return settle(scene.monitor, question, window, now, now)


def _answer(scene: Scene, found: Inquiries, document: Callable[[Inquiries], Json]) -> Answer:
    if _is_at_hand(scene, found):
        return document(found)
    return LookBack(_StoredQuestion(scene.monitor.plant, found.main.question, document), dict)


def _is_at_hand(scene: Scene, found: Inquiries) -> bool:
    """Whether the daemon's monitor has the time, and can answer quickly."""
    monitor, main, earliest = scene.monitor, found.main, found.previous or found.main
    start = earliest.frame.window[0]
    if main.question.scope.slas:  # their periods may begin earlier, and their unknown time matters
        start = earliest.reach[0]
        if start < scene.origin:
            return False
    if start < monitor.horizon:
        return False
    tallies = tally_each([monitor.timeline(name) for name in main.components], start, main.known[1])
    scope = main.question.scope
    per_name = _STOPS_PER_MEMBER if scope.slas or scope.systems else _STOPS_PER_COMPONENT
    work = sum(each.failures + each.short_stops + per_name for each in tallies if each.durations.down)
    return work <= _MOST_STOPS_AT_ONCE
