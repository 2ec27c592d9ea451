"""Follows an outage beyond the time that was read from the store, to its true start and end."""

from collections.abc import Collection, Mapping

from reliamon.app.stored import open_window
from reliamon.core.history.months import MONTH
from reliamon.core.history.records import State
from reliamon.core.history.spans import Span, clip, intersect
from reliamon.core.history.timeline import Timeline
from reliamon.core.monitor import Monitor
from reliamon.core.plant import Selection
from reliamon.core.units import NEVER
from reliamon.store import Location


def follow_outages(
    monitor: Monitor, location: Location, window: Span, states: Mapping[str, Collection[State]]
) -> None:
    """Finds the true starts and ends of the outages in a window that reach beyond what a monitor has loaded.

    `states` are those that make an outage of each name. Only the names that have such an outage are read
    again, ever further out, until it lies inside what was read.
    """
    earliest, _ = monitor.overview().extent or (NEVER, NEVER)
    wider, names, step = monitor, list(states), MONTH
    while True:
        since, until = wider.horizon, wider.loaded_until
        if not (names := [n for n in names if _is_cut(wider.timeline(n), states[n], window, (since, until))]):
            return
        systems = [name for name in names if name in monitor.plant.systems]
        plant = monitor.plant.only(Selection((), systems, [name for name in names if name not in systems]))
        start = since - step if since - step > earliest else -NEVER
        until = until + step if until + step < monitor.now else NEVER
        wider = open_window(location, plant, (start, until), monitor.now).monitor
        wider.blind_since = monitor.blind_since
        wider.advance(monitor.now, window[0] if start == -NEVER else wider.horizon)
        monitor.wider |= {name: wider.timeline(name) for name in names}
        step *= 4


def _is_cut(timeline: Timeline, states: Collection[State], window: Span, loaded: Span) -> bool:
    """Whether a spell that has time in a window may go on beyond either end of the time that is loaded."""
    edges = [edge for edge in loaded if abs(edge) < NEVER]
    for state in states:
        within = (state, State.CLOSED)
        if any(timeline.state_at(edge) in within for edge in edges):
            spells = timeline.spans(within, *loaded)
            cut = [(start, end) for start, end in spells if any(start <= edge < end for edge in edges)]
            if intersect(clip(cut, *window), timeline.spans((state,), *window)):
                return True
    return False
