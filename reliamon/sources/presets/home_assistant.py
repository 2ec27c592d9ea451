"""Home Assistant discovery: configs name the topics that tell whether a device is available."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from reliamon.core.history.records import Event, Origin, Parent, State
from reliamon.core.units import NUMBER, SECOND
from reliamon.sources.messages.convention import Context, Convention, Message, Result, Unmapped
from reliamon.sources.outcomes import Outcome
from reliamon.sources.presets.home_assistant_config import UNREADABLE, Check, Rule, read_config
from reliamon.sources.presets.home_assistant_devices import Device, Devices
from reliamon.sources.words import clean_reason

REPEAT_EVERY = 10 * SECOND
"""An availability topic may be one that carries readings too, so repeats are stored only this often."""
_KEPT_PAYLOAD_BYTES = 1024


class HomeAssistant(Convention):
    PREFIX = "homeassistant"

    def __init__(self, prefix: str | None = None, values: Mapping[str, State | None] | None = None) -> None:
        super().__init__(prefix, values)
        self._devices: Devices | None = None
        self._payloads: dict[str, bytes] = {}

    def topics(self) -> list[str]:
        return [f"{self.prefix}/+/+/config", f"{self.prefix}/+/+/+/config"]

    def read(self, message: Message, context: Context) -> Result:
        if self._devices is None or self._devices.token != context.memory.get("index"):
            self._devices, self._payloads = Devices(context.memory), {}
        turn = _Turn(message, context, self._devices, self._payloads)
        is_config = message.topic.startswith(f"{self.prefix}/") and message.topic.endswith("/config")
        fault = turn.configure() if is_config else turn.hear()
        if turn.records and fault is Outcome.UNKNOWN_STATE:
            return Unmapped(turn.records)
        return turn.records or fault or Outcome.IGNORED


class _Turn:
    """What one message does."""

    def __init__(self, message: Message, context: Context, devices: Devices, payloads: dict[str, bytes]):
        self._message, self._context, self._memory, self._devices = message, context, context.memory, devices
        self._payloads = payloads
        """The latest on each followed topic, for a later config that reads it in another way."""
        self._unmapped: str | None = None  # the payload's word, if it has no meaning
        self.records: list[Event | Parent] = []

    def configure(self) -> Outcome | None:
        topic, devices = self._message.topic, self._devices
        # Learning of a state is not seeing it change, so it counts as a replay does.
        self._message = self._message._replace(origin=Origin.RETAINED)
        holder = devices.by_config.get(topic)
        if not self._message.payload:
            if holder:
                self._put(_without(holder, topic))
            return Outcome.EMPTY
        try:
            document = json.loads(self._message.payload)
        except (ValueError, RecursionError):
            return Outcome.BAD_JSON
        if not isinstance(document, dict):
            return Outcome.BAD_JSON
        config = read_config(document, "/".join(topic.split("/")[-3:-1]))
        if config is None:
            return None
        if holder and holder is not devices.find(config):
            self._put(_without(holder, topic))
        device = devices.find(config)
        if device is None or self._is_nameless(device, config.name):
            name = devices.free_name(config)
            if name is None:
                return Outcome.BAD_NAME
            if device:
                self._put(replace(device, configs={}))
            device = replace(device, name=name) if device else Device(name)
        merged = devices.merged(device, topic, config)
        if merged is None or len(topic) > 512:
            return Outcome.BAD_DISCOVERY
        if merged != devices.named.get(merged.name):
            self._put(merged)
        readable = all(
            c != UNREADABLE and self._context.follow(c.topic) for r in config.rules for c in r.checks
        )
        return None if readable else Outcome.BAD_DISCOVERY

    def hear(self) -> Outcome | None:
        topic, payload = self._message.topic, self._message.payload
        checks = self._devices.users.get(topic, {})
        if checks:
            self._payloads[topic] = payload if len(payload) <= _KEPT_PAYLOAD_BYTES else b""
        understood = any(check.read(payload) is not None for check in checks)
        for check, names in checks.items():
            available = check.read(payload) if payload else None
            if payload and available is None:
                word = None if understood else check.word(payload)
                if word is None or not _is_state_word(word, check):
                    continue
                self._unmapped = clean_reason(word)
            changed = available != self._heard(check)[1]
            self._note(check, available)
            gateway = self._devices.gateway(check)
            if gateway and gateway not in names:
                self._say(gateway, _state(available), repeat=True)
            for name in sorted(names):
                # A gateway that repeats itself says nothing of devices that have a topic of their own.
                speaks = gateway in (None, name) or len(self._devices.named[name].checks) == 1
                if changed or speaks:
                    self._update(name, repeat=speaks)
        return Outcome.EMPTY if not payload else None if understood else Outcome.UNKNOWN_STATE

    def _is_nameless(self, device: Device, name: str) -> bool:
        """Only one of a device's entities has to name it. Once it has a history, its name stays."""
        return (
            device.name in device.ids and name not in device.ids and f"said {device.name}" not in self._memory
        )

    def _put(self, device: Device) -> None:
        devices = self._devices
        old = devices.named.get(device.name, Device(device.name))
        before = {check: self._role(check) for check in [*old.checks, *device.checks]}
        devices.put(device, self._memory)
        touched = {device.name}.union(*(devices.behind.get(each, ()) for each in {*old.ids, *device.ids}))
        for check, role in before.items():
            if not devices.sharing(check):
                self._note(check, None)
            elif self._context.follow(check.topic) and self._heard(check)[1] is None:
                self._note(check, check.read(self._payloads.get(check.topic, b"\xff")))
            if check.topic not in devices.users:
                self._context.unfollow(check.topic)
                self._payloads.pop(check.topic, None)
            if role != self._role(check):
                touched |= devices.sharing(check)
                if check.topic not in devices.named:
                    stands_alone = devices.gateway(check) == check.topic
                    if stands_alone:
                        self._say(check.topic, _state(self._heard(check)[1]))
                    elif self._memory.pop(f"said {check.topic}", None):
                        self.records.append(self._message.event(check.topic, State.RETIRED))
        for name in sorted(touched):
            self._update(name)

    def _role(self, check: Check) -> str | None:
        """Who its gateway is, which matters only once it is heard."""
        return None if self._heard(check)[1] is None else self._devices.gateway(check)

    def _update(self, name: str, *, repeat: bool = False) -> None:
        device = self._devices.named.get(name, Device(name))
        rules = [(rule, [c for c in rule.checks if self._is_own(c, name)]) for rule in device.rules]
        # An entity that follows only the gateway would hide the device's own outage.
        verdicts = {self._verdict(*each) for each in [each for each in rules if each[1]] or rules}
        known = f"said {name}" in self._memory
        if device.configs:
            self._say(name, _state(_either(verdicts - {None})), repeat=repeat)
        elif known:
            self._say(name, State.RETIRED)
        if known or f"said {name}" in self._memory:
            self.records.append(Parent(name, self._parent(device), self._message.received))
        if not device.configs:
            self._memory.pop(f"said {name}", None)

    def _verdict(self, rule: Rule, own: list[Check]) -> bool | None:
        """A gateway's outage makes it None, and never False."""
        heard = [self._heard(check) for check in own]
        mine = {available for _, available in heard}
        gateways = {self._heard(check)[1] for check in rule.checks if check not in own}
        if rule.mode == "any":
            return True if True in mine | gateways else None if gateways else _either(mine)
        if False in gateways:
            return None
        if rule.mode == "all":
            return False if False in mine else None if None in mine | gateways else True
        return max(heard, key=lambda each: each[0])[1] if own else _either(gateways)

    def _parent(self, device: Device) -> str | None:
        way = self._devices.way(device)
        if way and way.checks:
            return way.name
        needed = (c for r in device.rules if r.mode != "any" or len(r.checks) == 1 for c in r.checks)
        return next((self._devices.gateway(c) for c in needed if not self._is_own(c, device.name)), None)

    def _is_own(self, check: Check, name: str) -> bool:
        return self._devices.gateway(check) in (None, name)

    def _heard(self, check: Check) -> tuple[int, bool | None]:
        received, available = self._memory.get(f"heard {json.dumps(check)}", (0, None))
        return received, available

    def _note(self, check: Check, available: bool | None) -> None:
        if available is None:
            self._memory.pop(f"heard {json.dumps(check)}", None)
        else:
            self._memory[f"heard {json.dumps(check)}"] = self._message.received, available

    def _say(self, name: str, state: State, *, repeat: bool = False) -> None:
        message = self._message
        said, when = self._memory.get(f"said {name}", (State.UNKNOWN, 0))
        due = when < max(self._context.connected_at, message.received - REPEAT_EVERY)
        if state != said or (repeat and due and state != State.UNKNOWN):
            self._memory[f"said {name}"] = state, message.received
            self.records.append(message.event(name, state, reason=self._unmapped))


def _is_state_word(word: str, check: Check) -> bool:
    """The topic may carry readings too, so a number is a code only where the states are numbers."""
    if re.fullmatch(rf"[-+]?{NUMBER}", word.strip()):
        return check.up.isdigit() and check.down.isdigit()
    return not word.lstrip().startswith(("{", "["))


def _without(device: Device, topic: str) -> Device:
    return replace(device, configs={each: rules for each, rules in device.configs.items() if each != topic})


def _either(verdicts: Iterable[bool | None]) -> bool | None:
    found = set(verdicts)
    return True if True in found else False if found == {False} else None


def _state(available: bool | None) -> State:
    return State.UNKNOWN if available is None else State.UP if available else State.DOWN
