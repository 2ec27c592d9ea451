"""From a payload, a plain word or JSON, to a state."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from typing import Any, NamedTuple

from reliamon.core.errors import InputError
from reliamon.core.history.reason_list import without_decimals
from reliamon.core.history.records import State
from reliamon.core.units import NEVER, from_datetime, parse_time
from reliamon.sources.messages.arrivals import DoubtfulTime
from reliamon.sources.outcomes import Outcome
from reliamon.sources.words import ANY_OTHER, DEFAULT_WORDS, RANGE, WILL_WORDS, clean_reason, normal

JsonPath = tuple[str | int, ...]
Reading = tuple[State, int | None, str | None]
"""State, time and reason."""
UNREADABLE_TIME = -NEVER

STATE_KEYS = ("state", "status", "up", "online", "availability", "available", "connected", "running", "value")
TIME_KEYS = ("time", "timestamp", "ts")
REASON_KEYS = ("reason",)
LONE_REASON_KEYS = ("reason", "code", "value")

_STEP = re.compile(r"""\.([^.\[\]]+)|\[(\d{1,9})\]|\["([^"]*)"\]|\['([^']*)'\]""")
_WHOLE = re.compile(r"-?[0-9]{1,18}")
_EPOCH_TIME = re.compile(r"\s*[0-9.]+\s*")
_UP = State.UP
_NESTED = (dict, list)
_decode_json = json.JSONDecoder().raw_decode


def parse_path(text: str) -> JsonPath:
    """A path such as `status`, `$.data.units[0].state` or `tags["run.state"]`."""
    rest = text[1:] if text.startswith(("$.", "$[")) else text if text.startswith("[") else f".{text}"
    steps = list(_STEP.finditer(rest))
    if "".join(step[0] for step in steps) != rest:
        raise InputError(f"{text!r} is not a JSON path; write one such as status or data.units[0].state")
    return tuple(int(step[2]) if step[2] else step[1] or step[3] or step[4] or "" for step in steps)


class PayloadFields(NamedTuple):
    """What a payload holds, before it is understood."""

    state: object
    time: object
    reason: object
    document: object


_make = tuple.__new__


@dataclass(frozen=True)
class PayloadFormat:
    """A path of None means the usual keys, in any letter case. An empty `time` means the time of receipt."""

    state: JsonPath | None = None
    time: JsonPath | None = None
    reason: JsonPath | None = None
    words: Mapping[str, State | None] = field(default_factory=lambda: DEFAULT_WORDS)
    zone: tzinfo = UTC
    last_will: frozenset[str] = frozenset()
    """The words whose time was fixed when the device connected."""
    unless: tuple[tuple[JsonPath, Mapping[str, State | None]], ...] = ()
    """Other fields, with those of their words that overrule the state."""
    word_reasons: Mapping[str, str] = field(default_factory=dict)
    """The reason that some of `words` stand for, where the payload gives none."""

    def read(self, payload: bytes) -> Reading | Outcome:
        fields = self.fields(payload)
        return self.reading(fields) if isinstance(fields, tuple) else fields

    def fields(self, payload: bytes) -> PayloadFields | Outcome:
        try:
            text = payload.decode().strip(" \t\r\n\0\ufeff")  # firmware in C often sends its closing NUL
        except UnicodeDecodeError:
            return Outcome.NOT_UTF8
        if not text:
            return Outcome.EMPTY
        if text[0] not in '{["':
            return PayloadFields(text, None, None, None)
        try:
            document, end = _decode_json(text)
        except (ValueError, RecursionError):
            return Outcome.BAD_JSON
        if end < len(text):
            return Outcome.BAD_JSON
        if isinstance(document, str):
            return PayloadFields(document, None, None, None)
        top = {key.lower(): value for key, value in document.items()} if isinstance(document, dict) else {}
        state = _usual(top, STATE_KEYS) if self.state is None else follow(document, self.state)
        time = _usual(top, TIME_KEYS) if self.time is None else follow(document, self.time)
        reason = _usual(top, REASON_KEYS) if self.reason is None else follow(document, self.reason)
        return _make(PayloadFields, (state, time, reason, document))

    def reading(self, fields: PayloadFields) -> Reading | Outcome:
        value, time, reason, document = fields
        for path, words in self.unless:
            if (other := follow(document, path)) is not None and (word := _word(other, words)) in words:
                break
        else:
            if value is None or isinstance(value, _NESTED):
                return Outcome.NO_STATE
            words = self.words
            if not (word := _word(value, words)):
                return Outcome.EMPTY
        state = words.get(word, Outcome.UNKNOWN_STATE)
        if not isinstance(state, State):
            return state or Outcome.IGNORED
        if self.last_will and normal(str(value)) in self.last_will:
            time = None
        may_be_will = time is not None and state is not _UP and _may_be_will(fields)
        given = None if reason is None or isinstance(reason, _NESTED) else clean_reason(str(reason))
        if given is None and self.word_reasons and words is self.words:
            given = self.word_reasons.get(word)
        return state, self.instant(time, may_be_will=may_be_will), given

    def lone_reason(self, payload: bytes) -> str | Outcome | None:
        """Reads a message on a reason topic. It gives `None` if the message says that there is no reason."""
        fields = self.fields(payload)
        if isinstance(fields, Outcome):
            return None if fields is Outcome.EMPTY else fields
        value, document = fields.state, fields.document
        if document is not None:
            value = fields.reason
            if value is None and isinstance(document, dict):
                top = {key.lower(): each for key, each in document.items()}
                if not self.reason and top.keys().isdisjoint(LONE_REASON_KEYS):
                    return Outcome.NO_STATE
                value = _usual(top, LONE_REASON_KEYS)
        if value is None or value == "null" or isinstance(value, _NESTED):
            return None
        return clean_reason(without_decimals(str(value)))

    def unmapped(self, fields: PayloadFields) -> Reading:
        """What a word with no meaning says of a known component (docs/accounting.md, rule 16)."""
        return State.UNKNOWN, self.instant(fields.time), clean_reason(str(fields.state))

    def word(self, fields: PayloadFields) -> str:
        """The one of `words` that the payload's state stands for."""
        return _word(fields.state, self.words)

    def instant(self, value: Any, *, may_be_will: bool = False) -> int | None:
        if value is None:
            return None
        is_text = type(value) is str
        if (is_text and len(value) > 64) or not (is_text or type(value) in (int, float)):
            return UNREADABLE_TIME
        try:
            time = parse_time(value, self.zone)
        except InputError:
            return UNREADABLE_TIME
        second = _second_reading(value, self.zone) if is_text and value[-1] != "Z" else None
        return DoubtfulTime(time, second, may_be_will) if may_be_will or second is not None else time


def _second_reading(text: str, zone: tzinfo) -> int | None:
    """What a time without a zone means the second time that clocks show it. None for any other time."""
    try:
        moment = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        return None
    is_local = moment.tzinfo is None and not _EPOCH_TIME.fullmatch(text)
    return from_datetime(moment.replace(tzinfo=zone, fold=1)) if is_local else None


def _may_be_will(fields: PayloadFields) -> bool:
    """Whether it says `offline` or the like, be it as `"online": false`."""
    if fields.state is False and isinstance(document := fields.document, dict):
        return any(key.lower() in ("online", "connected") and document[key] is False for key in document)
    return type(fields.state) is str and normal(fields.state) in WILL_WORDS


def _word(value: object, words: Mapping[str, object]) -> str:
    """The key of `words` that stands for the value, be it there or not."""
    word = normal(str(value))
    if word in words or not word:
        return word
    word = word.rstrip("0").removesuffix(".") if "." in word else word  # 1.0 is 1
    if word in words:
        return word
    if _WHOLE.fullmatch(word):
        for key in words:
            if (ends := RANGE.fullmatch(key)) and int(ends[1]) <= int(word) <= int(ends[2]):
                return key
    return ANY_OTHER


def _usual(top: dict[str, object], keys: tuple[str, ...]) -> object:
    for key in keys:
        if key in top:
            return top[key]
    return None


def follow(document: Any, path: JsonPath) -> object:
    for step in path:
        if isinstance(document, dict):
            document = document.get(step)
        elif isinstance(document, list) and isinstance(step, int) and step < len(document):
            document = document[step]
        else:
            return None
    return document if path else None
