"""What the daemon has had to assume about delivery, in words for the log and for Health."""

import time
from enum import StrEnum
from typing import NamedTuple

import structlog

from reliamon.sources.outcomes import LOG_EVERY_SECONDS

log = structlog.get_logger()


class DeliveryFault(StrEnum):
    """The values label `reliamon_mqtt_assumption_timestamp_seconds`, and are the causes in `Loss` records."""

    SESSION_LOST = "session_lost"
    QOS_0 = "qos_0"
    DROPPED = "dropped"
    NOT_LOSSLESS = "not_lossless"
    BACKLOG = "backlog"
    UNTIMED = "untimed"
    REDELIVERY = "redelivery"
    REPLAY_CUT = "replay_cut"
    COPY = "copy"


_RAISE_LIMIT = "Raise the broker's queue limit (max_queued_messages in Mosquitto)"
_WORDS = {
    DeliveryFault.SESSION_LOST: (
        "The broker did not keep our session, so each component is unknown until it is heard.",
        "Turn on the broker's persistence, and let it keep sessions for longer than your longest stop.",
    ),
    DeliveryFault.QOS_0: (
        "Components that were last heard at QoS 0 may have spoken while reliamon was away, so they are "
        "unknown until they are heard.",
        "Publish at QoS 1, or have the broker queue QoS 0 messages and set mqtt.lossless.",
    ),
    DeliveryFault.DROPPED: (
        "The broker's packet ids show that it dropped messages, so each component is unknown until it is "
        "heard.",
        f"{_RAISE_LIMIT}, and stop the broker cleanly.",
    ),
    DeliveryFault.NOT_LOSSLESS: (
        "The broker's packet ids show that it dropped messages, but mqtt.lossless says that it keeps all. So "
        "the old states stand, and may be wrong.",
        f"{_RAISE_LIMIT}, or remove mqtt.lossless.",
    ),
    DeliveryFault.BACKLOG: (
        "The broker had queued 1,000 messages or more, which is the usual limit, and does not tell whether "
        "it dropped any. Each component is unknown until it is heard.",
        f"{_RAISE_LIMIT}, and set mqtt.lossless.",
    ),
    DeliveryFault.UNTIMED: (
        "Messages without a time changed components' states while reliamon was away, so that gap is unknown "
        "for them.",
        "Put a time in each payload.",
    ),
    DeliveryFault.REDELIVERY: (
        "The broker sent messages again that have no time, and that may be repeats or out of order. Their "
        "components are unknown for the time in doubt.",
        "Put a time in each payload.",
    ),
    DeliveryFault.REPLAY_CUT: (
        "The broker's queue overflowed with its retained messages, so they were fetched again at QoS 0. "
        "A message that was published at that moment, and not retained, may be lost.",
        f"{_RAISE_LIMIT} above the number of retained messages. On MQTT 5 it sends more than on 3.1.1.",
    ),
    DeliveryFault.COPY: (
        "This store is a backup or a copy, so it has a session of its own and leaves the original's alone.",
        "To move a daemon together with its session, use `reliamon export --with-session`.",
    ),
}


class Assumption(NamedTuple):
    cause: DeliveryFault
    time: int
    """When it was last made."""
    assumed: str
    advice: str


class Assumptions:
    """Keeps the latest assumption of each cause, and logs each cause at most once a minute."""

    def __init__(self) -> None:
        self._latest: dict[DeliveryFault, Assumption] = {}
        self._quiet_until: dict[DeliveryFault, float] = {}

    def note(self, cause: DeliveryFault, at: int) -> None:
        assumed, advice = _WORDS[cause]
        self._latest[cause] = Assumption(cause, at, assumed, advice)
        if (now := time.monotonic()) >= self._quiet_until.get(cause, now):
            self._quiet_until[cause] = now + LOG_EVERY_SECONDS
            log.warning(assumed, cause=cause.value, advice=advice)

    def recent(self) -> tuple[Assumption, ...]:
        """The latest comes first."""
        return tuple(sorted(self._latest.values(), key=lambda each: -each.time))
