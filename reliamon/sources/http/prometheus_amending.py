"""The events that put a fetched past in place of what the log says.

Nothing leaves the log. An event is overruled by a newer one at its own instant (docs/accounting.md, rule 2).
"""

from collections.abc import Collection, Mapping

from reliamon.core.history.events import Events
from reliamon.core.history.records import State
from reliamon.core.history.spans import Span
from reliamon.core.units import NEVER


def logged_states(events: Events | None, span: Span) -> dict[int, State]:
    """A component's events up to and including the span's end, from one before its start if there is one."""
    if events is None:
        return {}
    return events.states_between(events.fresh_start(span[0]), span[1])


def silence_after_imports(events: Events | None, logged: Mapping[int, State], span: Span) -> dict[int, State]:
    """When a component turned unknown with no event, as its imports ended (docs/accounting.md, rule 8)."""
    if events is None or not events.vouched:
        return {}
    end = events.vouched[-1][1] + 1  # only an event after the import's last instant ends the silence
    state = last_state({time: state for time, state in logged.items() if time < end})
    is_silent = span[0] <= end < min(span[1], events.first_heard) and state != State.RETIRED
    return {end: State.UNKNOWN} if is_silent and end not in logged else {}


def last_state(states: Mapping[int, State]) -> State:
    return states[max(states)] if states else State.UNKNOWN


def is_relied_on(logged: State, amended: State) -> bool:
    """Whether the state that was logged must be said again after a fetched span that ends in another.

    Polls store only changes, so they rely on it. But one that left while it was unknown does not come back.
    """
    return amended != logged and (logged, amended) != (State.UNKNOWN, State.RETIRED)


def amendments(
    fetched: Mapping[int, State | None],
    logged: Mapping[int, State],
    span: Span,
    interval: int,
    *,
    restated: Collection[int] = (),
    watched: Span = (-NEVER, NEVER),
) -> dict[int, State]:
    """The events, by their time, that give one component its fetched states inside the span.

    A known state that was logged between two steps is newer than the step before, and stands until the next.
    Where the server has nothing to say, the log's own state stands, if it lies in the `watched` time.
    At each `restated` instant of which the server speaks there is an event, even if it changes nothing.
    """
    start, end = span
    between = {time for time, state in logged.items() if time % interval and state != State.UNKNOWN}
    next_steps = {time + -time % interval for time in between}
    events = {}
    said: State | None = None
    own = shown = State.UNKNOWN  # by the log alone, and by the log with the events so far
    newer = False
    for time in sorted({start, *fetched, *logged, *next_steps, *restated}):
        if time >= end:
            break
        said = fetched.get(time, said)
        if time in logged:
            own = shown = logged[time]
        newer = time in between or (newer and time not in logged and time % interval > 0)
        if time < start:
            continue
        if said is not None:
            wanted = own if newer and said != State.UNKNOWN else said
        elif time in fetched:
            wanted = own if watched[0] <= time < watched[1] else State.UNKNOWN
        else:
            continue
        if wanted != shown or (time in restated and said is not None):
            events[time] = shown = wanted
    return events
