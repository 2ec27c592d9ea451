"""Parts one message that lists several tags, as gateways send, into a payload for each."""

import json
from collections.abc import Iterable

from reliamon.sources.messages.payloads import REASON_KEYS, TIME_KEYS, JsonPath, PayloadFormat, follow
from reliamon.sources.outcomes import Outcome

_LONGEST_SHARED = 4096
"""What the items share is copied into each, so a long field would multiply the message's size."""


def item_payloads(payload: bytes, each: JsonPath, shared: Iterable[JsonPath]) -> list[bytes] | Outcome:
    """The items at the path `each`, which is empty for the whole message.

    An item that lacks a time, a reason or one of the `shared` paths gets the message's. The members of an
    object are items too, with their name as `key`, and a bare value is an item's `value`.
    """
    fields = PayloadFormat().fields(payload)
    if isinstance(fields, Outcome):
        return fields
    listed = follow(fields.document, each) if each else fields.document
    if isinstance(listed, dict):
        items = [{"key": key} | _as_object(value) for key, value in listed.items()]
    elif isinstance(listed, list):
        items = [_as_object(value) for value in listed]
    else:
        return Outcome.NO_STATE
    outer = fields.document if each and isinstance(fields.document, dict) else {}
    wanted = {path[0] for path in shared if path}
    try:
        common = {
            key: value
            for key, value in outer.items()
            if (key in wanted or key.lower() in TIME_KEYS + REASON_KEYS)
            and len(json.dumps(value)) <= _LONGEST_SHARED
        }
        timeless = {
            key: value for key, value in common.items() if key in wanted or key.lower() not in TIME_KEYS
        }
        parts = [json.dumps((timeless if _has_time(item) else common) | item).encode() for item in items]
    except RecursionError:
        return Outcome.BAD_JSON
    return parts or Outcome.IGNORED


def _as_object(value: object) -> dict[str, object]:
    return value if isinstance(value, dict) else {"value": value}


def _has_time(item: dict[str, object]) -> bool:
    return any(key.lower() in TIME_KEYS for key in item)
