"""What a Home Assistant discovery message says: which device, and where to read its availability."""

import json
import re
from typing import Any, NamedTuple

from reliamon.sources.messages.convention import followable
from reliamon.sources.messages.payloads import JsonPath, parse_path

MAX_CHECKS, MAX_RULES, MAX_IDS, MAX_TEXT = 8, 16, 8, 256

_LONG = {
    "avty": "availability",
    "avty_mode": "availability_mode",
    "avty_t": "availability_topic",
    "avty_tpl": "availability_template",
    "cmps": "components",
    "cns": "connections",
    "dev": "device",
    "ids": "identifiers",
    "migr_discvry": "migrate_discovery",
    "p": "platform",
    "pl_avail": "payload_available",
    "pl_not_avail": "payload_not_available",
    "t": "topic",
    "uniq_id": "unique_id",
    "val_tpl": "value_template",
}
_STEP = r"""\.[^\W\d]\w*|\[\d{1,9}\]|\["[^"\\]*"\]|\['[^'\\]*'\]"""
_TEMPLATE = re.compile(
    rf"\{{\{{-? *(?:value|(?P<json>value_json)(?P<path>(?:{_STEP})*))"
    r" *(?:\| *(?P<filter>lower|upper|trim|string) *)?-?\}\}"
)
_PLAIN = "{{value}}"


class Check(NamedTuple):
    """One entry of an availability list."""

    topic: str
    """Empty if we cannot follow the entry, which then is never heard."""
    path: JsonPath | None
    """Where in a JSON payload the word is. None means the whole payload as text."""
    filter: str
    up: str
    down: str

    def read(self, payload: bytes) -> bool | None:
        """Whether the payload says available. The comparison is exact, as Home Assistant's is."""
        word = self.word(payload)
        return True if word == self.up else False if word == self.down else None

    def word(self, payload: bytes) -> str | None:
        try:
            value: Any = payload.decode() if self.path is None else json.loads(payload)
            for step in self.path or ():
                value = value[step]
        except (ValueError, LookupError, TypeError, RecursionError):
            return None
        if isinstance(value, dict | list):
            return None
        word = str(value).strip() if self.filter else str(value)
        return {"lower": word.lower(), "upper": word.upper()}.get(self.filter, word)


UNREADABLE = Check("", None, "", "", "")


class Rule(NamedTuple):
    mode: str
    checks: tuple[Check, ...]


class DiscoveryConfig(NamedTuple):
    ids: tuple[str, ...]
    """Two messages that have any of these in common speak of one device."""
    name: str
    via: str | None
    rules: tuple[Rule, ...]
    """Those of its entities, each once."""


def restore_rule(stored: Any) -> Rule:
    """From the lists that JSON makes of one."""
    mode, checks = stored
    return Rule(mode, tuple(Check(c[0], None if c[1] is None else tuple(c[1]), *c[2:]) for c in checks))


def read_config(document: dict[str, Any], fallback_id: str) -> DiscoveryConfig | None:
    """None for the notice that an entity is about to move to another discovery topic."""
    top = _expanded(document)
    if top.get("migrate_discovery"):
        return None
    device = _expanded(top.get("device"))
    connections = [pair for pair in _listed(device.get("connections")) if isinstance(pair, list)]
    ids = [
        *map(_text, _listed(device.get("identifiers"))),
        *(_text(":".join(map(_text, pair)).lower()) for pair in connections),
    ]
    ids = [each for each in ids if each][:MAX_IDS] or [_text(top.get("unique_id")) or _text(fallback_id)]
    entities = [top]
    if isinstance(top.get("components"), dict):
        parts = map(_expanded, top["components"].values())
        entities = [top | part for part in parts if set(part) - {"platform"}]  # else it is being removed
    rules = dict.fromkeys(rule for entity in entities if (rule := _rule(entity)).checks)
    name = _text((device or top).get("name")).strip() or ids[0]
    return DiscoveryConfig(tuple(ids), name, _text(device.get("via_device")) or None, tuple(rules))


def _rule(entity: dict[str, Any]) -> Rule:
    entries = [_expanded(entry) for entry in _listed(entity.get("availability"))]
    if not entries and "availability_topic" in entity:
        own = {"topic": entity["availability_topic"], "value_template": entity.get("availability_template")}
        entries = [entity | own]
    checks = [_check(entry, _text(entity.get("~"))) for entry in entries[:MAX_CHECKS]]
    if len(entries) > MAX_CHECKS:
        checks.append(UNREADABLE)
    mode = entity.get("availability_mode")
    return Rule(mode if mode in ("all", "any") else "latest", tuple(dict.fromkeys(checks)))


def _check(entry: dict[str, Any], base: str) -> Check:
    topic = _text(entry.get("topic"))
    if base and topic.startswith("~"):
        topic = base + topic[1:]
    elif base and topic.endswith("~"):
        topic = topic[:-1] + base
    given = entry.get("value_template")
    template = _TEMPLATE.fullmatch(_text(given).strip() if given else _PLAIN)
    if template is None or not followable(topic):
        return UNREADABLE
    path = parse_path(f"${template['path']}") if template["path"] else ()
    return Check(
        topic,
        path if template["json"] else None,
        template["filter"] or ("trim" if given else ""),  # a template's result is always stripped
        _text(entry.get("payload_available", "online")),
        _text(entry.get("payload_not_available", "offline")),
    )


def _expanded(value: object) -> dict[str, Any]:
    return {_LONG.get(key) or key: item for key, item in value.items()} if isinstance(value, dict) else {}


def _listed(value: object) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _text(value: object) -> str:
    text = str(value) if isinstance(value, str | int | float) else ""
    return text if len(text) <= MAX_TEXT else ""
