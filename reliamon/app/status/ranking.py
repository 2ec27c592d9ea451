"""Orders a whole list of systems or components by the figures of a window, and measures one page of them."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any, NamedTuple

from reliamon.app.status.past import measure_component, measure_system
from reliamon.app.status.query import ListQuery, SortKeys
from reliamon.app.status.scene import Answer, Scene
from reliamon.core.history.spans import Span
from reliamon.core.history.tally import Tally, tally_each
from reliamon.core.history.timeline import Timeline
from reliamon.core.monitor import Monitor
from reliamon.core.plant import Selection
from reliamon.outputs.api.parts import Json, Measured, page_json


class _Row(NamedTuple):
    name: str
    tally: Tally
    is_system: bool


def _ratio(part: int, whole: int) -> float | None:
    """The exact fractions of a tally are too slow to sort thousands by."""
    return part / whole if whole else None


def _availability(row: _Row) -> float | None:
    spent = row.tally.durations
    return None if row.is_system and spent.never_seen_up else _ratio(-spent.down, spent.up + spent.down)


def _is_measured(row: _Row) -> bool:
    return row.tally.durations.up + row.tally.durations.down > 0


_FIGURES: SortKeys[_Row] = {
    "availability": _availability,
    "down": lambda row: row.tally.durations.down if _is_measured(row) else None,
    "failures": lambda row: row.tally.failures if _is_measured(row) else None,
    "mttf": lambda row: _ratio(row.tally.durations.up, row.tally.failures),
    "mttr": lambda row: _ratio(
        row.tally.durations.down - row.tally.durations.in_short_stops, row.tally.repairs
    ),
}


def ranked(
    scene: Scene,
    kind: str,
    names: Sequence[str],
    query: ListQuery,
    keys: SortKeys[str],
    urgency: Callable[[str], Any],
    item: Callable[[str, Measured], Json],
) -> Answer:
    """A page of `names`, which are in the order that settles ties.

    `keys` are the columns that do not depend on the window. With no column asked for, the greatest `urgency`
    comes first, and then the most time down.
    """
    query.check_sort([*keys, *_FIGURES])
    total, offset, span = len(names), query.offset, scene.span(query)
    if query.column in keys:  # so only the page has to be measured
        names, query = query.page(query.ordered(names, keys)), query._replace(offset=0)
    is_system = kind == "system"
    hidden = set() if is_system else scene.snapshot.systems.keys() & names
    urgencies = [] if query.sort else list(map(urgency, names))
    visible = [name for name in names if name not in hidden]
    return scene.look_back(
        Selection(systems=visible) if is_system else Selection(components=visible),
        span,
        partial(_measured_page, is_system, names, hidden, urgencies, span, query),
        lambda page: page_json(total, offset, (item(*each) for each in page)),
    )


def _measured_page(
    is_system: bool,
    names: Sequence[str],
    hidden: Collection[str],
    urgencies: Sequence[Any],
    span: Span,
    query: ListQuery,
    monitor: Monitor,
) -> list[tuple[str, Measured]]:
    """`hidden` are the components whose timelines are hidden by systems of the same names."""
    if not query.sort or query.column in _FIGURES:
        tallies = tally_each([Timeline() if n in hidden else monitor.timeline(n) for n in names], *span)
        if query.sort:
            rows = (_Row(name, tally, is_system) for name, tally in zip(names, tallies))
            names = [row.name for row in query.ordered(rows, _FIGURES)]
        else:
            ranks = dict(zip(names, zip(urgencies, (each.durations.down for each in tallies))))
            names = sorted(names, key=ranks.__getitem__, reverse=True)
    if is_system:
        return [(name, measure_system(name, span, monitor)) for name in query.page(names)]
    return [(n, measure_component(None if n in hidden else n, span, monitor)) for n in query.page(names)]
