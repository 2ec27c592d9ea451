"""What a preset is made of when topics and a value map are not enough."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from reliamon.core.history.records import Event, Origin, Parent, State
from reliamon.sources.memory import Memory
from reliamon.sources.messages.payloads import PayloadFormat
from reliamon.sources.outcomes import Outcome
from reliamon.sources.words import clean_reason

MAX_FOLLOWED = 20_000


@dataclass(frozen=True)
class Unmapped:
    """A state word with no meaning. The records make its components unknown, and apply to known ones only."""

    records: Sequence[Event | Parent]


Result = Sequence[Event | Parent] | Unmapped | Outcome


class Message(NamedTuple):
    topic: str
    payload: bytes
    received: int
    origin: Origin = Origin.LIVE

    def event(
        self, component: str, state: State, time: int | None = None, reason: str | None = None
    ) -> Event:
        return Event(component, state, time, self.received, self.origin, reason)

    def unmapped(self, component: str) -> Unmapped:
        """For a payload whose state, in the usual place, is a word with no meaning."""
        fields = PayloadFormat().fields(self.payload)
        word = None if isinstance(fields, Outcome) else clean_reason(str(fields.state))
        return Unmapped([self.event(component, State.UNKNOWN, reason=word)])


def followable(topic: str) -> bool:
    """A broker hangs up on a malformed filter, and a wildcard would let any device flood us."""
    plain = topic.isprintable() and not {"+", "#"} & set(topic) and not topic.startswith(("$share", "$queue"))
    return plain and 0 < len(topic) <= 1024 and topic.count("/") < 64


class Context:
    """All that a convention may change. It outlasts reloads and restarts."""

    def __init__(self, memory: Memory, name: str) -> None:
        self.memory = memory.scope(name)
        self.followed = memory.scope(f"followed by {name}")
        self.connected_at = 0
        """When the present connection began. What was sent at QoS 0 before then may have been missed."""
        self.changed: list[str] = []
        """Topics followed or unfollowed since the router last looked."""

    def follow(self, topic: str) -> bool:
        """Subscribes to one exact topic, whose retained message then arrives. False if it cannot be."""
        if topic not in self.followed:
            if not followable(topic) or len(self.followed) >= MAX_FOLLOWED:
                return False
            self.followed[topic] = True
            self.changed.append(topic)
        return True

    def unfollow(self, topic: str) -> None:
        if self.followed.pop(topic, None):
            self.changed.append(topic)


class Convention(ABC):
    """The router checks the names and times of what it gives, and drops a `Parent` that changes nothing."""

    PREFIX: ClassVar[str]
    WORDS: ClassVar[Mapping[str, State | None]] = {}
    """In lower case. A source's `values` may change them; None ignores a word."""
    SORTS_ITS_EVENTS: ClassVar[bool] = False
    """Whether it knows their order better than their arrival tells, so that the router leaves their times."""

    def __init__(self, prefix: str | None = None, values: Mapping[str, State | None] | None = None) -> None:
        self.prefix = self.PREFIX if prefix is None else prefix
        self.words = {**self.WORDS, **(values or {})}

    @property
    def name(self) -> str:
        """That of its memory."""
        return f"{type(self).__module__.rpartition('.')[2]} {self.prefix}"

    @abstractmethod
    def topics(self) -> Sequence[str]:
        """The MQTT filters that it takes."""

    def forget(self, retired: Iterable[str], context: Context) -> None:  # noqa: B027
        """Drops what it remembers of devices that have retired without its knowing."""

    def optional_topics(self) -> Sequence[str]:
        """Those of its filters that an access list may refuse without that being a fault."""
        return ()

    @abstractmethod
    def read(self, message: Message, context: Context) -> Result:
        """No records at all count as `ignored`."""
