"""AWS IoT Core's lifecycle events, which can be repeated and can come in any order.

Their times are good to about two minutes. Within that, `versionNumber` gives the order: a connection's two
events share it, and the next connection has a higher one. It starts again after about an hour offline, so
between events that are further apart, the times decide.
"""

from collections.abc import Iterable
from typing import NamedTuple

from reliamon.core.history.records import State
from reliamon.core.units import MINUTE
from reliamon.sources.messages.arrivals import EARLIEST_TIME, USUAL_LEAD
from reliamon.sources.messages.convention import Context, Convention, Message, Result, Unmapped
from reliamon.sources.messages.payloads import UNREADABLE_TIME, PayloadFormat, follow
from reliamon.sources.outcomes import Outcome
from reliamon.sources.words import name_fault

TIME_ERROR = 2 * MINUTE
_UNLESS = (
    (("disconnectReason",), {"duplicate_clientid": None}),  # a newer connection took over
    (("clientInitiatedDisconnect",), {"true": State.STANDBY}),
)


class _Lifecycle(NamedTuple):
    """One event of a client."""

    version: int | None
    ends: bool
    stamp: int
    """Its own time, or else its receipt."""
    at: int
    """When it takes effect."""

    def follows(self, other: "_Lifecycle") -> bool:
        if self.version is None or other.version is None or abs(self.stamp - other.stamp) > 2 * TIME_ERROR:
            return self.stamp >= other.stamp
        return (self.version, self.ends) > (other.version, other.ends)


class AwsIot(Convention):
    PREFIX = "$aws/events/presence"
    WORDS = {"connected": State.UP, "disconnected": State.DOWN}
    SORTS_ITS_EVENTS = True

    def topics(self) -> list[str]:
        return [f"{self.prefix}/connected/#", f"{self.prefix}/disconnected/#"]

    def forget(self, retired: Iterable[str], context: Context) -> None:
        context.memory.discard(retired)

    def read(self, message: Message, context: Context) -> Result:
        kind, _, name = message.topic[len(self.prefix) + 1 :].partition("/")
        if name_fault(name):
            return Outcome.BAD_NAME
        payload = PayloadFormat(("eventType",), None, ("disconnectReason",), self.words, unless=_UNLESS)
        fields = payload.fields(message.payload)
        if isinstance(fields, Outcome):
            return fields
        reading = payload.reading(fields)
        if reading is Outcome.UNKNOWN_STATE:
            return Unmapped([message.event(name, State.UNKNOWN, reason=payload.unmapped(fields)[2])])
        if isinstance(reading, Outcome):
            return reading
        state, time, reason = reading
        version, received = follow(fields.document, ("versionNumber",)), message.received
        stamp = int(time) if time is not None and time >= EARLIEST_TIME else received
        new = _Lifecycle(version if type(version) is int else None, kind == "disconnected", stamp, stamp)
        known = [_Lifecycle(*each) for each in context.memory.get(name, ())]  # the latest two
        if known and not new.follows(known[-1]):
            # A late event still belongs in the past if its number and its time agree on where.
            if stamp >= known[-1].at or not known[-1].follows(new):
                return Outcome.IGNORED
            if len(known) > 1 and not (new.follows(known[0]) and stamp > known[0].at):
                return Outcome.IGNORED
            context.memory[name] = [new, known[-1]]
            return [message.event(name, state, stamp, reason)]
        if stamp > received + USUAL_LEAD or (known and stamp <= known[-1].at):
            new, time = new._replace(at=received), UNREADABLE_TIME
        elif stamp > received:
            new, time = new._replace(at=received), None
        context.memory[name] = [*known[-1:], new]
        return [message.event(name, state, time and int(time), reason)]
