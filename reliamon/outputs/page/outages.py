"""Outages, the latest first. Causes are worked out only for the page that is asked for."""

from collections.abc import Callable, Iterable

import numpy as np

from reliamon.core.history.records import State
from reliamon.core.history.spans import Span
from reliamon.core.history.systems.outages import Outage
from reliamon.core.history.timeline import STATE, Timeline
from reliamon.outputs.page.scene import MOST_LISTED, Json, Query, Scene
from reliamon.outputs.report import outage_json


def of_sla(scene: Scene, name: str, query: Query) -> Json:
    """Those of its current period."""
    current = scene.snapshot.slas[name].current

    def explain(start: int, end: int) -> list[Outage]:
        return scene.monitor.sla_outages(name, [current._replace(period=(start, end), until=end)])[0]

    timeline, span = scene.monitor.timeline(current.sla.system), (current.period[0], current.until)
    return _page(timeline, span, current.sla.counted_states, query, explain)


def of_member(scene: Scene, name: str, query: Query) -> Json:
    """Those of a system or a component."""

    def explain(start: int, end: int) -> list[Outage]:
        return scene.monitor.outages(name, start, end)

    return _page(scene.monitor.timeline(name), scene.span(query), [State.DOWN], query, explain)


def _page(
    timeline: Timeline,
    span: Span,
    states: Iterable[State],
    query: Query,
    explain: Callable[[int, int], list[Outage]],
) -> Json:
    times, codes = timeline.arrays(*span)
    starts, ends = np.maximum(times, span[0]), np.append(times[1:], span[1])
    found = np.flatnonzero(np.isin(codes & STATE, list(states)) & (starts < ends))[::-1]
    chosen = found[query.offset : query.offset + query.limit]
    outages = explain(int(starts[chosen[-1]]), int(ends[chosen[0]])) if len(chosen) else []
    items = [
        outage_json(each._replace(causes=each.causes[:MOST_LISTED]))
        | {"causes_omitted": len(each.causes[MOST_LISTED:])}
        for each in reversed(outages)
    ]
    return {"total": len(found), "offset": query.offset, "items": items}
