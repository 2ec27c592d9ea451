"""The systems that another daemon publishes, as components under a parent that stands for that daemon.

A message gives a system's latest changes, and replaces what was said of that time before. The log cannot
forget an event, but of two with the same time the later wins. So a withdrawn change is written over.
"""

import json
from bisect import bisect_right
from itertools import pairwise
from typing import Any
from urllib.parse import unquote

from reliamon.core.history.records import Event, Origin, Parent, State
from reliamon.core.history.states import STATES_BY_WORD
from reliamon.sources.messages.arrivals import EARLIEST_TIME, MAX_AHEAD
from reliamon.sources.messages.convention import Context, Convention, Message, Result
from reliamon.sources.outcomes import Outcome
from reliamon.sources.words import name_fault

MAX_CHANGES = 5000
_SPARE = 100  # times remembered beyond a message's own, since withdrawals make the next reach further back


class Reliamon(Convention):
    PREFIX = "reliamon"
    SORTS_ITS_EVENTS = True

    def topics(self) -> list[str]:
        return [f"{self.prefix}/+/status", f"{self.prefix}/+/systems/#"]

    def read(self, message: Message, context: Context) -> Result:
        daemon, kind, *rest = message.topic[len(self.prefix) + 1 :].split("/", 2)
        system = unquote("".join(rest))
        if name_fault(daemon) or name_fault(f"{daemon}/{system}") or not (system or kind == "status"):
            return Outcome.BAD_NAME
        if not message.payload:
            return Outcome.EMPTY
        lower = _Lower(daemon, message, context)
        try:
            body = json.loads(message.payload)
            return lower.status(body) if kind == "status" else lower.system(system, body)
        except (ValueError, LookupError, TypeError, RecursionError):
            return Outcome.BAD_JSON


class Own(Reliamon):
    """Takes a daemon's own messages before any source can. Its prefix ends in the daemon's name."""

    def topics(self) -> list[str]:
        return [f"{self.prefix}/status", f"{self.prefix}/systems/#"]

    def read(self, message: Message, context: Context) -> Result:
        return Outcome.IGNORED


class _Lower:
    def __init__(self, name: str, message: Message, context: Context) -> None:
        self._name, self._message, self._memory = name, message, context.memory
        self._heard: int = self._memory.get(f"heard {name}", EARLIEST_TIME)
        """The last instant that it has vouched for."""

    def status(self, body: Any) -> Result:
        name, memory, event = self._name, self._memory, self._message.event
        at = max(self._instant(body["at"], 0), self._heard)
        if body["state"] == "offline":
            return [event(name, State.DOWN, memory.setdefault(f"offline {name}", at + 1))]
        if body["state"] != "online":
            return self._message.unmapped(name)
        listed = body["systems"]
        if not isinstance(listed, list) or not all(isinstance(each, str) for each in listed):
            return Outcome.BAD_JSON
        events = [event(name, State.UP, at)]
        # Its systems have said what happened while it was away, so that time is no longer cut off.
        if (since := memory.pop(f"offline {name}", None)) is not None:
            events.append(event(name, State.UP, since))
        for gone in sorted(set(memory.get(f"systems {name}", ())) - set(listed)):
            if f"changes {name}/{gone}" in memory:
                events += self._replace(f"{name}/{gone}", {at: State.UNKNOWN})
        memory[f"systems {name}"], memory[f"heard {name}"], memory[f"listed {name}"] = listed, at, True
        return events

    def system(self, system: str, body: Any) -> Result:
        daemon, memory, name = self._name, self._memory, f"{self._name}/{system}"
        if not 0 < len(body["changes"]) <= MAX_CHANGES:
            return Outcome.NO_STATE
        at, whole = self._instant(body["at"], 0), body["whole"] is True
        changes = {
            self._instant(time, MAX_AHEAD): STATES_BY_WORD.get(word, State.UNKNOWN)
            for time, word in body["changes"]
        }
        for (_, before), (time, state) in pairwise(sorted(changes.items())):
            if (before, state) == (State.DOWN, State.MAINTENANCE):  # rule 6 would keep a component down
                changes[time] = State.UNKNOWN
                changes.setdefault(time + 1, state)
        if system not in (systems := memory.get(f"systems {daemon}", [])):
            if self._message.origin is Origin.RETAINED and f"listed {daemon}" in memory:
                return Outcome.IGNORED  # left behind by a system that is gone
            memory[f"systems {daemon}"] = [*systems, system]
        first, given = min(changes), memory.get(f"changes {name}")
        if given and whole and given[0][0] < first:
            changes[given[0][0]] = State.UNKNOWN
        elif given and not whole and (last := given[-1][0]) < first:  # the changes in between are lost
            changes.setdefault(self._heard if last < self._heard < first else last + 1, State.UNKNOWN)
        events = self._replace(name, changes)
        if f"offline {daemon}" not in memory:
            memory[f"heard {daemon}"] = max(at, self._heard)
        return [Parent(name, daemon, EARLIEST_TIME), *events]

    def _replace(self, name: str, changes: dict[int, State]) -> list[Event]:
        """The events that make these the only changes from the first of them on."""
        given: dict[int, int] = dict(self._memory.get(f"changes {name}", ()))
        times = sorted(changes)
        wanted = {time: changes[times[bisect_right(times, time) - 1]] for time in given if time > times[0]}
        wanted |= changes
        self._memory[f"changes {name}"] = sorted((given | wanted).items())[-2 * len(changes) - _SPARE :]
        # A repeat still shows that it is heard, which rule 8 asks for after a lost session.
        news = sorted(time for time, state in wanted.items() if given.get(time) != state) or times[-1:]
        return [self._message.event(name, wanted[time], time) for time in news]

    def _instant(self, value: object, ahead: int) -> int:
        """Within the times that rule 2 believes, so that none gives way to the time of receipt."""
        if type(value) is not int:
            raise TypeError
        return max(EARLIEST_TIME, min(value, self._message.received + ahead - 1))
