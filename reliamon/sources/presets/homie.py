"""Homie 4 and 5: a word in `$state`, and in version 5 a family tree in `$description`."""

import json

from reliamon.core.history.records import Parent, State
from reliamon.sources.messages.convention import Context, Convention, Message, Result
from reliamon.sources.messages.payloads import PayloadFormat
from reliamon.sources.outcomes import Outcome
from reliamon.sources.words import name_fault


class Homie(Convention):
    PREFIX = "homie"
    WORDS = {
        "ready": State.UP,
        "init": None,  # so that lost, init, ready is one repair
        "sleeping": State.STANDBY,
        "disconnected": State.STANDBY,
        "lost": State.DOWN,
        "alert": State.DOWN,
    }

    def topics(self) -> list[str]:
        return [f"{self.prefix}/{end}" for end in ["5/+/$description", "5/+/$state", "+/$state"]]

    def read(self, message: Message, context: Context) -> Result:
        *_, device, attribute = message.topic.split("/")
        if name_fault(device):
            return Outcome.BAD_NAME
        if attribute == "$description":
            return _describe(device, message, context)
        if not message.payload and context.memory.pop(f"present {device}", None):
            return [message.event(device, State.RETIRED)]
        reading = PayloadFormat(words=self.words).read(message.payload)
        if reading is Outcome.UNKNOWN_STATE:
            return message.unmapped(device)
        if isinstance(reading, Outcome):
            return reading
        context.memory[f"present {device}"] = True
        return [message.event(device, reading[0])]


def _describe(device: str, message: Message, context: Context) -> Result:
    if not message.payload:
        had_parent = context.memory.pop(f"child {device}", None)
        return [Parent(device, None, message.received)] if had_parent else Outcome.EMPTY
    try:
        description = json.loads(message.payload)
        root = description.get("root") or None
        parent = description.get("parent") or root
    except (ValueError, RecursionError, AttributeError):
        return Outcome.BAD_JSON
    if any(name is not None and (not isinstance(name, str) or name_fault(name)) for name in (root, parent)):
        return Outcome.BAD_NAME
    links = [Parent(device, parent, message.received)]
    if parent is None:
        return links if context.memory.pop(f"child {device}", None) else []
    context.memory[f"child {device}"] = True
    if root not in (None, parent) and f"child {parent}" not in context.memory:
        # Only the root has a will, and it must reach this device before its parent is described.
        links.append(Parent(parent, root, message.received))
    return links
