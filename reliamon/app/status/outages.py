"""Lists the outages of one name. In order of time, causes are worked out only for the page shown."""

from collections.abc import Callable
from functools import partial

from reliamon.app.status.query import ListQuery, SortKeys
from reliamon.app.status.scene import Answer, Scene
from reliamon.core.history.records import State
from reliamon.core.history.spans import Span, clip
from reliamon.core.history.stops import whole_spells
from reliamon.core.history.systems.outages import Outage
from reliamon.core.monitor import Monitor
from reliamon.core.plant import Selection
from reliamon.outputs.api.outages import OutagePage, outages_json

_KEYS: SortKeys[Outage] = {
    "from": lambda each: each.start,
    "duration": lambda each: each.whole[1] - each.whole[0],
    "down": lambda each: each.down,
    "cause": lambda each: next(
        (f"{top.component or ''} {top.reason or ''}".casefold() for top in each.causes), None
    ),
}


def of_sla(scene: Scene, name: str, query: ListQuery) -> Answer:
    """The outages of an SLA's current period."""
    monitor, current = scene.monitor, scene.snapshot.slas[name].current

    def explain(start: int, end: int) -> list[Outage]:
        return monitor.sla_outages(name, [current._replace(period=(start, end), until=end)])[0]

    timeline, span = monitor.timeline(current.sla.system), (current.period[0], current.until)
    spans = [each for state in current.sla.counted_states for each in whole_spells(timeline, state, *span)]
    return outages_json(_page(clip(sorted(spans), *span), query, explain))


def of_member(scene: Scene, name: str, query: ListQuery) -> Answer:
    """The outages of a system or a component in the query's window."""
    query.check_sort(_KEYS)
    span = scene.span(query)
    selection = Selection(systems=[name]) if scene.kind(name) == "system" else Selection(components=[name])
    return scene.look_back(selection, span, partial(_member_page, name, span, query), outages_json, [name])


def _member_page(name: str, span: Span, query: ListQuery, monitor: Monitor) -> OutagePage:
    spans = clip(whole_spells(monitor.timeline(name), State.DOWN, *span), *span)
    return _page(spans, query, partial(monitor.outages, name))


def _page(spans: list[Span], query: ListQuery, explain: Callable[[int, int], list[Outage]]) -> OutagePage:
    if query.sort:
        every = explain(spans[0][0], spans[-1][1]) if spans else []
        return OutagePage(len(every), query.offset, list(query.page(query.ordered(every[::-1], _KEYS))))
    chosen = query.page(spans[::-1])
    outages = explain(chosen[-1][0], chosen[0][1]) if chosen else []
    return OutagePage(len(spans), query.offset, outages[::-1])
