"""Rules 1, 5 to 8 and 16, as the stages that turn one component's events into its timeline."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from reliamon.core.history.blindness import Blindness
from reliamon.core.history.events import HEARD, STEADY, Events
from reliamon.core.history.records import Correction, State
from reliamon.core.history.spans import Calendar, Span, clip, outside
from reliamon.core.history.timeline import (
    DOWN,
    MAINTENANCE,
    STANDBY,
    STATE,
    UNCOUNTED,
    UNKNOWN,
    UP,
    WORKING,
    Changes,
    extend,
)
from reliamon.core.units import DAY, NEVER

_KNOWN = (DOWN, UP, STANDBY, MAINTENANCE)
_ANY = (*_KNOWN, UNKNOWN)


@dataclass(frozen=True, slots=True)
class Settings:
    """How one component is accounted. Durations are microseconds."""

    timeout: int | None = None
    learns_timeout: bool = True
    """Whether it learns one from its repeats, if it has none. `timeout: never` turns that off."""
    on_timeout: State = State.UNKNOWN
    debounce: int = 0
    parent: str | None = None
    hours: Calendar | None = None
    maintenance: Calendar | None = None
    since: int | None = None
    retired: int = NEVER
    marks: tuple[Correction, ...] = ()
    """In the order of the log, since the later one wins."""

    @property
    def is_learning(self) -> bool:
        return self.learns_timeout and not self.timeout


def derive(
    events: Events,
    settings: Settings,
    blindness: Blindness,
    cut_off: Sequence[Span],
    *,
    learnt: Mapping[int, int],
    start: int,
    now: int,
) -> tuple[Changes, int]:
    """The changes from `start` to `now`, and when time alone may next change them.

    `start` is a fresh start of the events, or lies before them all. `cut_off` is when an ancestor is out.
    `learnt` has the deadlines of a learnt timeout, by the time of the event that each follows.
    """
    changes = _reported(events.between(start, now), settings, blindness, learnt, start)
    wake = events.next_time(now + 1)
    if blind := blindness.unknown(events, start):
        changes = overlay(changes, partial(clip, blind), _KNOWN, UNKNOWN, NEVER)
    if settings.debounce:
        changes, decided = _debounced(changes, settings.debounce, now)
        wake = min(wake, decided)
    if cut_off:
        changes = overlay(changes, partial(clip, cut_off), _KNOWN, UNKNOWN, NEVER)
    for mark in settings.marks:
        if mark.end > start and mark.state is not None:
            changes = overlay(changes, partial(clip, [(mark.start, mark.end)]), _ANY, int(mark.state), NEVER)
    if settings.hours or settings.maintenance:
        horizon = now + DAY  # calendars are endless, so look a day ahead and come back then
        wake = min(wake, horizon)
        if hours := settings.hours:
            changes = overlay(changes, lambda a, b: outside(hours(a, b), a, b), (DOWN,), STANDBY, horizon)
        if settings.maintenance:
            changes = overlay(changes, settings.maintenance, (DOWN, UNKNOWN), MAINTENANCE, horizon)
    while changes[-1][0] > now:
        wake = min(wake, changes.pop()[0])
    return changes, wake


def _reported(
    events: Iterable[tuple[int, int]],
    settings: Settings,
    blindness: Blindness,
    learnt: Mapping[int, int],
    start: int,
) -> Changes:
    """The states that the component itself reports, and those that its silence means."""
    changes = [(start, UNKNOWN)]
    timeout, silent = settings.timeout, int(settings.on_timeout)
    reported = state = UNKNOWN
    deadline = NEVER
    for time, marked in events:
        code = marked & ~STEADY
        if code == HEARD or (code & UNCOUNTED and code & STATE == reported):
            continue  # a replay that agrees is no event, and restarts no timeout
        if deadline < time:
            extend(changes, deadline, silent)
        reported = code & STATE
        if reported != MAINTENANCE or state != DOWN:  # maintenance straight after down is the repair
            state = reported
            if changes[-1][1] != code:
                extend(changes, time, code)
        if timeout:
            deadline = blindness.deadline(time, timeout) if state in WORKING and code == marked else NEVER
        elif learnt:
            deadline = learnt.get(time, NEVER)
    if deadline < NEVER:
        extend(changes, deadline, silent)
    return changes


def _debounced(changes: Changes, debounce: int, now: int) -> tuple[Changes, int]:
    """The changes without short outages, and when the last outage will be long enough to count."""
    kept, decided = changes[:1], NEVER
    for (time, code), (end, _) in zip(changes[1:], [*changes[2:], (NEVER, UNKNOWN)]):
        if code & STATE != DOWN or min(end, now) - time >= debounce:
            extend(kept, time, code)
        elif end > now:
            decided = min(decided, time + debounce)
    return kept, decided


def overlay(changes: Changes, calendar: Calendar, states: Container[int], new: int, horizon: int) -> Changes:
    """Turns `states` into `new` during the calendar's time, as far as the horizon."""
    result: Changes = []
    for (time, code), (end, _) in zip(changes, [*changes[1:], (NEVER, UNKNOWN)]):
        extend(result, time, code)
        if code & STATE in states and time < horizon:
            for low, high in calendar(time, min(end, horizon)):
                extend(result, low, new)
                if high < end:
                    extend(result, high, code & STATE)
    return result
