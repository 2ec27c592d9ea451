"""Events that are posted over HTTP: one JSON object, a list of them, or one on each line."""

import json
import re
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from typing import NamedTuple

from reliamon.core.errors import InputError, suggestion
from reliamon.core.history.records import State
from reliamon.sources.messages.arrivals import DoubtfulTime
from reliamon.sources.messages.payloads import PayloadFormat, Reading
from reliamon.sources.outcomes import Outcome
from reliamon.sources.words import DEFAULT_WORDS, name_fault

_EXAMPLE = '{"component": "pump_a", "state": "down"}'
_SPACE = re.compile(r"\s*")


class Posted(NamedTuple):
    place: str
    """Such as `item 3`."""
    component: str
    state: State
    time: int | None
    reason: str | None


class Refused(InputError):
    def __init__(self, outcome: Outcome, message: str, unmapped: Sequence[Posted] = ()) -> None:
        super().__init__(f"{message}; nothing was stored")
        self.outcome, self.unmapped = outcome, unmapped
        """What the items whose state has no meaning say of a known component: that it is unknown."""


def read_posted(body: bytes, zone: tzinfo, received: int) -> list[Posted]:
    """`zone` is for times that name none."""
    try:
        text = body.decode(json.detect_encoding(body))
    except UnicodeDecodeError:
        raise Refused(Outcome.NOT_UTF8, "the body is not UTF-8") from None
    if not text.strip():
        raise Refused(Outcome.EMPTY, f"the body is empty; send events such as {_EXAMPLE}")
    payload = PayloadFormat(zone=zone)
    posted, refusals = [], []
    for number, item in enumerate(_items(text), 1):
        try:
            posted.append(_event(f"item {number}", item, payload, received))
        except Refused as refusal:
            if not refusal.unmapped:
                raise
            refusals.append(refusal)
    if refusals:
        refusals[0].unmapped = [item for refusal in refusals for item in refusal.unmapped]
        raise refusals[0]
    return posted


def _items(text: str) -> Iterator[object]:
    decode, end = json.JSONDecoder().raw_decode, 0
    while (space := _SPACE.match(text, end)) and space.end() < len(text):
        try:
            document, end = decode(text, space.end())
        except (ValueError, RecursionError) as error:
            raise Refused(Outcome.BAD_JSON, f"the body is not valid JSON: {error}") from None
        yield from document if isinstance(document, list) else [document]


def _event(place: str, item: object, payload: PayloadFormat, received: int) -> Posted:
    if not isinstance(item, dict):
        raise Refused(Outcome.BAD_JSON, f"{place} is not an object such as {_EXAMPLE}")
    fields: dict[str, object] = {
        key.lower(): [] if isinstance(value, dict | list) else value for key, value in item.items()
    }
    if type(fields.get("component")) not in (str, int):
        raise Refused(Outcome.BAD_NAME, f"{place} has no 'component', as in {_EXAMPLE}")
    name = str(fields["component"])
    if fault := name_fault(name):
        raise Refused(Outcome.BAD_NAME, f"{place}: the component name {name!r:.60} {fault}")
    found = payload.fields(json.dumps(fields).encode())
    reading = found if isinstance(found, Outcome) else payload.reading(found)
    if reading is Outcome.UNKNOWN_STATE and not isinstance(found, Outcome):
        word = str(found.state)[:60]
        hint = (
            suggestion(word.lower(), DEFAULT_WORDS)
            or "; write up, down, standby, maintenance, unknown or retired"
        )
        unmapped = _posted(place, name, payload.unmapped(found), received)
        raise Refused(reading, f"{place}: {word!r} is not a state{hint}", [unmapped])
    if isinstance(reading, Outcome):
        raise Refused(Outcome.NO_STATE, f"{place} has no 'state', as in {_EXAMPLE}")
    return _posted(place, name, reading, received)


def _posted(place: str, name: str, reading: Reading, received: int) -> Posted:
    state, time, reason = reading
    return Posted(place, name, state, time.nearest(received) if type(time) is DoubtfulTime else time, reason)
