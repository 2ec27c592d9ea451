"""What can become of a message."""

import time
from enum import StrEnum
from typing import NamedTuple

import structlog

from reliamon import clock

log = structlog.get_logger()
LOG_EVERY_SECONDS = 60
TOPICS_PER_OUTCOME = 10
_EXCERPT_BYTES = 120


class Outcome(StrEnum):
    """The values label `reliamon_events_total`."""

    ACCEPTED = "accepted"
    BAD_TIME = "bad_time"
    """Also accepted, with its time of receipt."""
    DUPLICATE = "duplicate"
    IGNORED = "ignored"
    EMPTY = "empty"
    UNMATCHED = "unmatched"
    OVERSIZED = "oversized"
    NOT_UTF8 = "not_utf8"
    BAD_JSON = "bad_json"
    BAD_PROTOBUF = "bad_protobuf"
    BAD_DISCOVERY = "bad_discovery"
    NO_STATE = "no_state"
    UNKNOWN_STATE = "unknown_state"
    """If the component is known, an event that makes it unknown is also accepted."""
    BAD_NAME = "bad_name"
    TOO_MANY_COMPONENTS = "too_many_components"


ADVICE = {
    Outcome.BAD_TIME: "the time is unreadable, ahead, in another zone or out of order; using time of receipt",
    Outcome.UNMATCHED: "no source's topic matches",
    Outcome.OVERSIZED: "the payload is larger than mqtt.max_payload",
    Outcome.NOT_UTF8: "the payload is not UTF-8",
    Outcome.BAD_JSON: "the payload is not valid JSON, or nests too deep",
    Outcome.BAD_PROTOBUF: "the payload is not Sparkplug B protobuf",
    Outcome.BAD_DISCOVERY: "the discovery message passes a limit, or has an unusable template or topic",
    Outcome.NO_STATE: "the payload has no state; name its field with the source's 'state'",
    Outcome.UNKNOWN_STATE: "the state is not a known word; add it to the source's 'values'",
    Outcome.BAD_NAME: "the component's name is empty, over 256 characters or has a control character",
    Outcome.TOO_MANY_COMPONENTS: "100,000 components are in service, or a source's memory is full",
}


class Misunderstood(NamedTuple):
    """The topic and the payload are excerpts, and safe to print."""

    time: int
    topic: str
    payload: str
    outcome: Outcome
    advice: str


class OutcomeCounter:
    """Counts outcomes, keeps examples of the bad ones, and logs each kind at most once a minute."""

    def __init__(self) -> None:
        self.counts = dict.fromkeys(Outcome, 0)
        self._quiet_until: dict[Outcome, float] = {}
        self._examples: dict[Outcome, dict[bytes, tuple[int, bytes]]] = {outcome: {} for outcome in ADVICE}
        self._recent: tuple[Misunderstood, ...] | None = ()

    def note(self, outcome: Outcome, topic: bytes, payload: bytes | None) -> None:
        self.counts[outcome] += 1
        examples = self._examples.get(outcome)
        if examples is None:
            return
        topic, payload = topic[: _EXCERPT_BYTES + 1], (payload or b"")[: _EXCERPT_BYTES + 1]
        if examples.pop(topic, None) is None and len(examples) >= TOPICS_PER_OUTCOME:
            del examples[next(iter(examples))]
        examples[topic], self._recent = (clock.now(), payload), None
        if (now := time.monotonic()) >= self._quiet_until.get(outcome, now):
            self._quiet_until[outcome] = now + LOG_EVERY_SECONDS
            log.warning(
                ADVICE[outcome],
                outcome=outcome.value,
                topic=excerpt(topic),
                payload=excerpt(payload),
                so_far=self.counts[outcome],
            )

    def recent(self) -> tuple[Misunderstood, ...]:
        """The latest first: for each bad outcome, the last message of its last few topics."""
        if self._recent is None:
            found = [
                Misunderstood(at, excerpt(topic), excerpt(payload), outcome, ADVICE[outcome])
                for outcome, examples in self._examples.items()
                for topic, (at, payload) in reversed(examples.items())
            ]
            self._recent = tuple(sorted(found, key=lambda each: -each.time))
        return self._recent


def excerpt(data: bytes) -> str:
    """Escaped, so that a device cannot write to the terminal."""
    text = data[:_EXCERPT_BYTES].decode(errors="backslashreplace")
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    return shown + "…" * (len(data) > _EXCERPT_BYTES)
