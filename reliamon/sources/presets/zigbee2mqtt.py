"""Zigbee2MQTT: devices behind a bridge, which lists them and the groups that only look like devices."""

import json

from reliamon.core.history.records import Event, Origin, Parent, State
from reliamon.sources.messages.convention import Context, Convention, Message, Result
from reliamon.sources.messages.payloads import PayloadFormat
from reliamon.sources.outcomes import Outcome
from reliamon.sources.words import name_fault

MAX_NAME_LEVELS = 6
_LISTED, _HEARD, _GROUP = "listed", "heard", "group"
_HAS_LIST = "#"  # no topic can hold it


class Zigbee2Mqtt(Convention):
    PREFIX = "zigbee2mqtt"
    WORDS = {"online": State.UP, "offline": State.DOWN}

    def topics(self) -> list[str]:
        # A filter for each depth, since `#` would bring every reading of every device.
        devices = [f"{'+/' * levels}availability" for levels in range(1, MAX_NAME_LEVELS + 1)]
        return [
            f"{self.prefix}/{end}" for end in ["bridge/groups", "bridge/state", *devices, "bridge/devices"]
        ]

    def read(self, message: Message, context: Context) -> Result:
        rest, bridge = message.topic[len(self.prefix) + 1 :], f"{self.prefix}/bridge"
        if rest in ("bridge/groups", "bridge/devices"):
            return _read_list(message, context, groups=rest == "bridge/groups")
        reading = PayloadFormat(words=self.words).read(message.payload)
        if rest == "bridge/state":
            if reading is Outcome.UNKNOWN_STATE:
                return message.unmapped(bridge)
            return reading if isinstance(reading, Outcome) else [message.event(bridge, reading[0])]
        name = rest.removesuffix("/availability")
        if name_fault(name):
            return Outcome.BAD_NAME
        memory = context.memory
        if reading is Outcome.EMPTY and memory.get(name) == _HEARD:  # it was renamed
            return [_forget(name, message, context)]
        if reading is Outcome.UNKNOWN_STATE:
            return message.unmapped(name)
        if isinstance(reading, Outcome):
            return reading
        # A removed device's availability stays retained. A new one may speak before it is listed.
        removed = message.origin is Origin.RETAINED and _HAS_LIST in memory and name not in memory
        if removed or memory.get(name) == _GROUP:
            return Outcome.IGNORED
        memory[name] = _HEARD
        return [Parent(name, bridge, message.received), message.event(name, reading[0])]


def _forget(name: str, message: Message, context: Context) -> Event:
    del context.memory[name]
    return message.event(name, State.RETIRED, reason="not a device of the bridge")


def _read_list(message: Message, context: Context, *, groups: bool) -> Result:
    if not message.payload:
        return Outcome.EMPTY
    try:
        entries = json.loads(message.payload)
        listed = {str(entry["friendly_name"]) for entry in entries}
    except (ValueError, RecursionError, TypeError, KeyError):
        return Outcome.BAD_JSON
    if not isinstance(entries, list):
        return Outcome.BAD_JSON
    memory, kind, events = context.memory, _GROUP if groups else _LISTED, []
    for name, known in list(memory.items()):
        if known == _HEARD and (name in listed) == groups:
            events.append(_forget(name, message, context))
        elif known == kind and name not in listed:
            del memory[name]
    memory.update({name: kind for name in listed if not name_fault(name) and memory.get(name) != _HEARD})
    if not groups:
        memory[_HAS_LIST] = True
    return events
