"""Joins the reasons that come on a topic of their own to their stops (docs/accounting.md, rule 23).

The log knows only events. So a reason that comes before its stop waits, and goes into the stop's event. One
that comes after it repeats that event with the reason, and the later of the two stands (rule 2). A second
reason in one stop makes a new event of the same state. What is known of each component is kept in `Memory`,
and so is committed with those events.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from reliamon.core.history.event_arrays import SAME_OUTAGE
from reliamon.core.history.records import Event, Origin, State
from reliamon.core.units import MINUTE, NEVER, SECOND
from reliamon.sources.memory import Memory

NEAR = 10 * SECOND
"""How long before a stop's start, or after its end, its reason may come."""
LONGEST_CYCLE = 5 * MINUTE
"""A code that is repeated within this time, with no change of state between, is being sent on a timer."""
_STOPS = {State.DOWN, State.MAINTENANCE, State.STANDBY}
_MOST_CHANGES = 32


class _Start(NamedTuple):
    """The event that began a stop, in the form that `Memory` holds."""

    state: int
    time: int | None
    received: int
    origin: int
    reason: str | None


@dataclass
class _Machine:
    """What one component has said on its two topics."""

    state: int | None = None
    """It is `None` if we cannot be sure of it."""
    latest: int = -NEVER
    """The time of its latest event."""
    heard: int = -NEVER
    """When its state was last received."""
    changed: int = -NEVER
    """When its state was last received as a change."""
    start: _Start | None = None
    """That of the present stop, or else of the one that has just ended."""
    reason: str | None = None
    """The latest reason of that stop."""
    is_own: bool = False
    """Whether the state's own message gave that reason, so that the reason topic has no say."""
    is_doubtful: bool = False
    """Whether that reason may be left over from the stop before, since the code has not changed."""
    may_have_ended: bool = False
    """Whether messages were lost since that stop began, so that it may be two."""
    changes: list[int] = field(default_factory=list)
    """The times of the events that changed the reason, until a state's time has passed them."""
    code: str | None = None
    """What the reason topic last said."""
    code_heard: int = -NEVER
    code_is_repeat: bool = False
    cycle: int | None = None
    """The time between its last two messages, if it is being sent on a timer."""
    waits: bool = False
    """Whether that code may still go to a stop that is about to begin."""
    was_retained: bool = False
    was_lent: bool = False
    """Whether that code has gone to the stop that had just ended, for want of a nearer one."""

    @property
    def is_stopped(self) -> bool:
        return self.state in _STOPS

    def is_on_a_timer(self, pause: int) -> bool:
        """Whether a repeat of its code, after this pause, has no new stop to explain it."""
        if self.cycle is not None and pause <= 2 * self.cycle:
            return True
        return self.code_heard > self.changed and not self.was_lent and pause <= LONGEST_CYCLE

    def restated(self, name: str, reason: str | None) -> list[Event]:
        """Gives its stop this reason from the start, by repeating the event that began it."""
        assert self.start is not None
        self.start, self.reason = self.start._replace(reason=reason), reason
        state, time, received, origin, _ = self.start
        return [Event(name, State(state), time, received, Origin(origin), reason)]


class ReasonJoiner:
    def __init__(self, memory: Memory) -> None:
        self._machines = memory.scope("reason topics")
        self.connected_at = 0

    def state(self, event: Event, latest: int) -> list[Event]:
        """The events to log for a state's message. `latest` is the time of the last one from any source."""
        name, machine = event.component, self._load(event.component, latest)
        if (start := machine.start) and event.time and (event.state, event.time) == start[:2]:
            event = event._replace(reason=event.reason or start.reason)  # "down since 09:00", once more
        # A device's clock may put the end of a stop before our receipt of its last reason.
        overtaken = [time for time in machine.changes if time > event.at]
        if event.at < machine.latest and not overtaken:
            return [event]
        events: list[Event] = []
        if event.state != machine.state:
            event, events = self._change(machine, event)
            events += [Event(name, event.state, time, event.received, event.origin) for time in overtaken]
            machine.state, machine.changed = int(event.state), event.received
        elif event.reason and machine.is_stopped:
            machine.reason, machine.is_own = event.reason, True
        elif machine.is_stopped and machine.waits and machine.was_retained and machine.code and machine.start:
            events = self._give(machine, machine.start, name, machine.code, Origin.RETAINED)
            machine.waits = False
        machine.changes = [time for time in machine.changes if time > event.at]
        machine.heard, machine.latest = event.received, max(machine.latest, event.at)
        self._save(name, machine)
        return [*events, event]

    def _change(self, machine: _Machine, event: Event) -> tuple[Event, list[Event]]:
        """Gives a new state the reason that waits for it. The list takes that back from an earlier stop."""
        if event.state not in _STOPS:
            if not machine.is_stopped:
                machine.start = None
            machine.waits = machine.waits and not machine.is_stopped and not machine.was_retained
            return event, []
        own = event.reason
        code = machine.code if not own and self._is_for(machine, event) else None
        was_lent = code and machine.was_lent and machine.start
        taken_back = machine.restated(event.component, None) if was_lent else []
        goes_on = machine.is_stopped and event.state in SAME_OUTAGE.get(machine.state or 0, ())
        machine.reason = own or code or (machine.reason if goes_on else None)
        machine.start = _Start(int(event.state), event.time, event.received, int(event.origin), own or code)
        machine.is_own, machine.is_doubtful = bool(own), bool(code) and machine.code_is_repeat
        machine.waits = machine.was_lent = machine.may_have_ended = False
        return event._replace(reason=own or code), taken_back

    def _is_for(self, machine: _Machine, stop: Event) -> bool:
        """Whether the code that the reason topic last gave belongs to a stop that begins now."""
        lead = stop.received - machine.code_heard
        if not machine.waits or lead > NEAR:
            return False
        if machine.was_retained:  # it is of unknown age, and so fits only a state that is too
            return stop.origin is Origin.RETAINED
        may_be_late = machine.start and not machine.is_stopped and machine.reason == machine.code
        return not (may_be_late and lead > max(SECOND, machine.code_heard - machine.changed))

    def reason(self, name: str, code: str | None, received: int, origin: Origin, latest: int) -> list[Event]:
        """The events to log for a message on the reason topic. An empty one has no `code`."""
        machine = self._load(name, latest)
        is_repeat, is_retained = code == machine.code, origin is Origin.RETAINED
        if is_repeat and is_retained:  # we have heard it before, and it has gone where it belongs
            return []
        pause = received - machine.code_heard
        machine.cycle = pause if is_repeat and machine.is_on_a_timer(pause) else None
        events: list[Event] = []
        if machine.cycle is None:
            machine.waits, machine.was_lent = bool(code), False
        elif machine.waits:  # a repeat does not make an old code new
            machine.waits = pause <= NEAR and not machine.code_is_repeat
        machine.code, machine.code_heard = code, received
        machine.code_is_repeat, machine.was_retained = is_repeat, is_retained
        if code and machine.start and not (is_retained and machine.heard < self.connected_at):
            events = self._give(machine, machine.start, name, code, origin)
        self._save(name, machine)
        return events

    def _give(self, machine: _Machine, start: _Start, name: str, code: str, origin: Origin) -> list[Event]:
        """Gives a code to the present stop, or to one that has just ended without a reason."""
        received = machine.code_heard
        if not machine.is_stopped:
            is_late = machine.waits and not machine.was_retained and received - machine.changed <= NEAR
            if machine.reason or not is_late:
                return []
            machine.was_lent = True
            return machine.restated(name, code)
        if machine.is_own:
            return []
        if code == machine.reason:
            machine.waits = False
            return []
        is_first = machine.reason is None or (machine.is_doubtful and received - start.received <= NEAR)
        machine.reason, machine.is_doubtful = code, machine.code_is_repeat
        is_from_gap = origin is Origin.RETAINED and start.received < self.connected_at
        if is_first and not is_from_gap and not machine.may_have_ended:
            machine.waits = False
            return machine.restated(name, code)
        machine.is_doubtful, machine.latest = False, max(received, machine.latest + 1)
        machine.changes = [*machine.changes[1 - _MOST_CHANGES :], machine.latest]
        return [Event(name, State(start.state), machine.latest, received, origin, code)]

    def doubt(self, names: tuple[str, ...] | None, until: int) -> None:
        """Messages of these components, or of all, may be missing before an instant.

        A stop that was not heard of since then may have ended, so the next reason may be another stop's.
        """
        for name in list(self._machines) if names is None else filter(self._machines.__contains__, names):
            if (machine := self._load(name, -NEVER)).heard < until:
                machine.state = machine.start = None
            elif machine.start and machine.start.received < until:
                machine.may_have_ended = True
            self._save(name, machine)

    def forget(self, names: set[str]) -> None:
        self._machines.discard(names)

    def _load(self, name: str, latest: int) -> _Machine:
        stored: dict[str, Any] = self._machines.get(name, {})
        machine = _Machine(**stored)
        machine.start = machine.start and _Start(*machine.start)
        if latest > machine.latest:  # another source has spoken since, such as a last will
            machine.state = machine.start = None
        return machine

    def _save(self, name: str, machine: _Machine) -> None:
        self._machines.keep(name, vars(machine))
