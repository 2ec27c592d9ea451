"""Tells whether the events of two names can be those of one machine, and when one name took over."""

from collections.abc import Sequence
from datetime import tzinfo

from reliamon.core.errors import InputError
from reliamon.core.history.records import Event, Import, Origin, Record, State
from reliamon.core.history.spans import Span
from reliamon.core.units import MINUTE, format_time

LAST_WILL_DELAY = 5 * MINUTE
"""How long after the new name's first event the old name may still be reported as out."""


def handover(old: str, new: str, log: Sequence[Record], now: int, zone: tzinfo) -> Span:
    """The first event of the joined history, and when the new name took over, which is `now` if it has not.

    `log` has the imports, and the events of both names. It raises `InputError` if they are two machines.
    """
    former, latter = _in_use(old, log), _in_use(new, log)
    first = min([now, *(e.at for e in log if isinstance(e, Event) and e.component in (old, new))])
    if not former or not latter or latter[-1].at < former[0].at:
        return first, now
    start = latter[0].at
    for event in former:
        is_working = event.state in (State.UP, State.STANDBY)
        if event.at >= start + (0 if is_working else LAST_WILL_DELAY):
            raise InputError(
                f"{new!r} is in service beside {old!r}: it has events from {format_time(start, zone)} on, "
                f"and {old!r} still reported {event.state.word} at {format_time(event.at, zone)}. "
                "Joining two machines would mix their outages, so choose a name that is free"
            )
    return first, min(start, now)


def _in_use(name: str, log: Sequence[Record]) -> list[Event]:
    """The events that show a machine behind a name, in order of time."""
    # An outage list takes each of its names to be up at its start, whether or not the name existed by then.
    assumed = {
        span.start
        for each in log
        if isinstance(each, Import) and each.content
        for span in each.content.complete
    }
    events = [
        each
        for each in log
        if isinstance(each, Event) and each.component == name
        if each.state not in (State.UNKNOWN, State.RETIRED)
        if not (each.origin == Origin.IMPORTED and each.state == State.UP and each.at in assumed)
    ]
    events.sort(key=lambda each: each.at)
    # A broker replays a retained message for ever, so only a name's first one is news.
    return events[:1] + [each for each in events[1:] if each.origin != Origin.RETAINED]
