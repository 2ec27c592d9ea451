"""The devices that Home Assistant discovery has announced, and the gateways that they share."""

from collections import defaultdict
from collections.abc import MutableMapping
from dataclasses import dataclass, field, replace
from typing import Any
from uuid import uuid4

from reliamon.sources.presets.home_assistant_config import (
    MAX_IDS,
    MAX_RULES,
    Check,
    DiscoveryConfig,
    Rule,
    restore_rule,
)
from reliamon.sources.words import name_fault

MAX_CONFIGS = 512


@dataclass(frozen=True)
class Device:
    name: str
    ids: tuple[str, ...] = ()
    via: str | None = None
    configs: dict[str, tuple[Rule, ...]] = field(default_factory=dict)
    """By discovery topic."""

    @property
    def rules(self) -> list[Rule]:
        return list(dict.fromkeys(rule for rules in self.configs.values() for rule in rules))

    @property
    def checks(self) -> list[Check]:
        return list(dict.fromkeys(check for rule in self.rules for check in rule.checks if check.topic))


class Devices:
    """An index of the devices in `memory`. Only `put` changes either."""

    def __init__(self, memory: MutableMapping[str, Any]) -> None:
        self.token = memory["index"] = uuid4().hex
        """Tells whether a memory is still the one that this indexes."""
        self.named: dict[str, Device] = {}
        self.by_id: dict[str, Device] = {}
        self.by_config: dict[str, Device] = {}
        self.users: defaultdict[str, dict[Check, set[str]]] = defaultdict(dict)
        """By topic, its checks, each with the names of the devices that have it."""
        self.behind: defaultdict[str, set[str]] = defaultdict(set)
        self._gateways: dict[Check, str | None] = {}
        for key in memory:
            if key.startswith("device "):
                name, ids, via, stored, numbers = memory[key]
                rules = [restore_rule(rule) for rule in stored]
                configs = {topic: tuple(rules[n] for n in each) for topic, each in numbers.items()}
                self._add(Device(name, tuple(ids), via, configs))

    def find(self, config: DiscoveryConfig) -> Device | None:
        return next((self.by_id[each] for each in config.ids if each in self.by_id), None)

    def free_name(self, config: DiscoveryConfig) -> str | None:
        names = [config.name, f"{config.name} ({config.ids[0]})", config.ids[0]]
        return next((name for name in names if name not in self.named and not name_fault(name)), None)

    def merged(self, device: Device, topic: str, config: DiscoveryConfig) -> Device | None:
        """The device with that config, or None if it would be too large."""
        free = [each for each in config.ids if each not in self.by_id]
        alone = not device.configs.keys() - {topic}  # else its other entities may have named the way
        device = replace(
            device,
            ids=tuple(dict.fromkeys([*device.ids, *free]))[:MAX_IDS],
            via=config.via if alone else config.via or device.via,
            configs=device.configs | {topic: config.rules},
        )
        return device if len(device.configs) <= MAX_CONFIGS and len(device.rules) <= MAX_RULES else None

    def put(self, device: Device, memory: MutableMapping[str, Any]) -> None:
        """A device without configs is removed."""
        key, rules = f"device {device.name}", device.rules
        if device.configs:  # its entities mostly have one rule, which is stored once
            numbers = {topic: [rules.index(rule) for rule in each] for topic, each in device.configs.items()}
            memory[key] = device.name, device.ids, device.via, rules, numbers
        else:
            memory.pop(key, None)
        if device.name in self.named:
            self._remove(self.named[device.name])
        if device.configs:
            self._add(device)

    def sharing(self, check: Check) -> set[str]:
        return self.users.get(check.topic, {}).get(check, set())

    def gateway(self, check: Check) -> str | None:
        """The component that a check speaks of, if several devices have it."""
        names = self.sharing(check)
        if len(names) < 2:
            return None
        if check not in self._gateways:
            ways = {way.name: way for name in names if (way := self.way(self.named[name]))}
            owners = [
                way.name
                for way in ways.values()
                if any(rule.checks == (check,) for rule in way.rules)
                and not ((above := self.way(way)) and above.name in names)
            ]
            self._gateways[check] = min(owners, default=check.topic)
        return self._gateways[check]

    def way(self, device: Device) -> Device | None:
        """Its `via_device`, once that is announced."""
        way = self.by_id.get(device.via or "")
        return None if way is device else way

    def _add(self, device: Device) -> None:
        self.named[device.name] = device
        self.by_id.update(dict.fromkeys(device.ids, device))
        self.by_config.update(dict.fromkeys(device.configs, device))
        if device.via:
            self.behind[device.via].add(device.name)
        for check in device.checks:
            self.users[check.topic].setdefault(check, set()).add(device.name)
            self._gateways.pop(check, None)

    def _remove(self, device: Device) -> None:
        del self.named[device.name]
        for each in device.ids:
            del self.by_id[each]
        for topic in device.configs:
            del self.by_config[topic]
        if device.via:
            _discard(self.behind, device.via, device.name)
        for check in device.checks:
            self._gateways.pop(check, None)
            _discard(self.users[check.topic], check, device.name)
            if not self.users[check.topic]:
                del self.users[check.topic]


def _discard(groups: dict[Any, set[str]], key: object, name: str) -> None:
    groups[key].discard(name)
    if not groups[key]:
        del groups[key]
