"""The sources that need more than a word: thresholds, heartbeats, sequences, and names from the payload."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

from reliamon.core.history.records import Event, Origin, Parent, State
from reliamon.sources.memory import Memory
from reliamon.sources.messages.convention import Message, Result, Unmapped
from reliamon.sources.messages.naming import Name
from reliamon.sources.messages.payloads import JsonPath, PayloadFields, PayloadFormat, Reading, follow
from reliamon.sources.outcomes import Outcome
from reliamon.sources.words import name_fault

HIGH, LOW = "high", "low"


class Threshold(NamedTuple):
    """A reading is high from `high` up and low below `low`. Between them it stays on its side."""

    low: float
    high: float


class Rules(NamedTuple):
    threshold: Threshold | None = None
    heartbeat: bool = False
    sequence: JsonPath | None = None
    stays_down: frozenset[str] = frozenset()
    """The words that do not end an outage."""

    def read(
        self,
        payload: PayloadFormat,
        names: tuple[Name, Name | None],
        captures: tuple[str, ...],
        message: Message,
        memory: Memory,
        *,
        excludes: Callable[[str], bool],
    ) -> Result:
        fields = payload.fields(message.payload)
        if isinstance(fields, Outcome):
            if not self.heartbeat:
                return fields
            fields = PayloadFields(None, None, None, None)
        name = names[0].fill(captures, fields.document)
        if name is None or name_fault(name):
            return Outcome.BAD_NAME
        if excludes(name):
            return Outcome.IGNORED
        if self.sequence and _is_late(follow(fields.document, self.sequence), name, memory):
            return Outcome.IGNORED
        reading = self._reading(payload, fields, name, message, memory)
        if reading is Outcome.UNKNOWN_STATE:
            return Unmapped([message.event(name, *payload.unmapped(fields))])
        if isinstance(reading, Outcome):
            return reading
        event = message.event(name, *reading)
        if self.stays_down:
            event = _kept_down(event, payload.word(fields) in self.stays_down, memory)
        parent = names[1] and names[1].fill(captures, fields.document)
        return [Parent(name, parent, message.received), event] if parent else [event]

    def _reading(
        self, payload: PayloadFormat, fields: PayloadFields, name: str, message: Message, memory: Memory
    ) -> Reading | Outcome:
        if self.heartbeat:
            # A replay is no sign of life now, and a device's own clock would only upset the timeout.
            time = payload.instant(fields.time) if payload.time else None
            replay = time is None and message.origin is Origin.RETAINED
            return Outcome.IGNORED if replay else (State.UP, time, None)
        if self.threshold is None:
            return payload.reading(fields)
        if (value := _number(fields.state)) is None:
            return Outcome.NO_STATE if fields.state is None else payload.reading(fields)
        sides, key = memory.scope("sides"), f"{name} {message.topic}"
        side = HIGH if value >= self.threshold.high else LOW if value < self.threshold.low else sides.get(key)
        if side is None:
            return Outcome.IGNORED
        sides[key] = side
        return payload.reading(fields._replace(state=side))


def forget_readings(retired: set[str], memory: Memory) -> None:
    """Drops what the rules remember of these components."""
    memory.scope("down").discard(retired)
    memory.scope("sequences").discard(retired)
    sides = memory.scope("sides")  # a key is a name, a space and a topic, and either may hold spaces
    sides.discard([key for key in sides if any(key[: at.start()] in retired for at in re.finditer(" ", key))])


def _kept_down(event: Event, stays: bool, memory: Memory) -> Event:
    """A machine that is stopped or reset after a fault is not yet repaired (docs/accounting.md, rule 16)."""
    down = memory.scope("down")
    if event.state == State.DOWN:
        down[event.component] = True
    elif event.state.works and event.component in down:
        if stays:
            return event._replace(state=State.DOWN)
        del down[event.component]
    return event


def _number(value: object) -> float | None:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def _is_late(value: object, name: str, memory: Memory) -> bool:
    latest = memory.scope("sequences")
    if (number := _number(value)) is None:
        return False
    if number < latest.get(name, number):
        return True
    latest[name] = number
    return False
