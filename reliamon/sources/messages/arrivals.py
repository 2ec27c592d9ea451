"""A device's clock does not overrule the order of arrival (docs/accounting.md, rule 15).

Whether a message keeps its own time depends on the component's earlier messages. What is needed of those
is read from the history when a component first speaks, so the rule holds across a restart.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Self

from reliamon.core.history.events import Events
from reliamon.core.history.records import Origin, Record, Silence
from reliamon.core.units import HOUR, MINUTE, NEVER, SECOND, YEAR
from reliamon.sources.memory import Memory, MemoryFullError

EARLIEST_TIME = 946_684_800 * SECOND  # the year 2000; a device with no clock starts in 1970
MAX_AHEAD = 5 * MINUTE
"""For the times that do not come from a device over a broker."""
USUAL_LEAD = 5 * SECOND
"""A clock that is ahead by no more than this is not worth telling anyone about."""
RESET_BEFORE_HISTORY, RESET_BEFORE_RECEIPT = YEAR, 5 * YEAR
"""A time this long before a component's first event, or before its receipt if it is the first, is taken to
come from a clock that was reset."""
WILL_AFTER_BIRTH = SECOND
"""A device stamps its will and its first message on connecting, in either order, and may round the times."""
_QUARTER_HOUR = 15 * MINUTE
LEADS = "clock leads"
"""The scope that keeps how far each component's clock was seen to be ahead of ours."""

History = Callable[[str], Events | None]
"""What a component has said so far, as far as that is stored."""


class DoubtfulTime(int):
    """A payload's time that can be judged only beside its time of receipt."""

    second_reading: int | None
    """If it names no zone, what it means the second time that clocks show it. Mostly that is the same."""
    may_be_will: bool

    def __new__(cls, time: int, second_reading: int | None, may_be_will: bool) -> Self:
        made = super().__new__(cls, time)
        made.second_reading, made.may_be_will = second_reading, may_be_will
        return made

    def nearest(self, received: int) -> int:
        """In autumn's repeated hour, the reading nearest to its receipt."""
        first, second = int(self), self.second_reading
        # In spring's skipped hour the second reading is the earlier one, and the usual one stands.
        return second if second and second > first and received > (first + second) // 2 else first

    def is_in_another_zone(self, received: int) -> bool:
        """Whether it names no zone, and is off by what zones differ by."""
        distance = abs(self.nearest(received) - received) + MINUTE
        return self.second_reading is not None and distance >= HOUR and distance % _QUARTER_HOUR <= 2 * MINUTE


def believable(time: int, received: int) -> bool:
    """Whether a time is neither before 2000 nor far ahead (docs/accounting.md, rule 2)."""
    return EARLIEST_TIME <= time <= received + MAX_AHEAD


class Arrivals:
    """What one component's earlier messages mean for its next."""

    __slots__ = ("_heard", "_history", "_lead", "_memory", "_name", "earliest", "latest", "quiet")

    def __init__(self, name: str, history: History, memory: Memory) -> None:
        self._name, self._history, self._memory = name, history, memory
        self._lead: int = memory.scope(LEADS).get(name, 0)
        self._heard = -NEVER  # the receipt of its last event, if that was in this run
        self.earliest = -NEVER
        """No message may be placed before this. Mostly it is the last one that took its time of receipt."""
        self.latest = -NEVER
        """The time of its latest event."""
        self.quiet = False
        """Whether the log says that its silence means health."""
        if (events := history(name)) and not events.is_empty:
            self.earliest = max(EARLIEST_TIME, events.last_untimed, events.first_time - RESET_BEFORE_HISTORY)
            self.latest, self.quiet = events.last_time, events.is_quiet(NEVER)

    def place(self, time: int, received: int, origin: Origin) -> tuple[int | None, bool]:
        """The time that a message keeps, if any, and whether its time counts as bad. Call `note` next."""
        may_be_will = in_another_zone = False
        if type(time) is DoubtfulTime:
            # If its last time was believed, one that waited at the broker is this late by mere chance.
            only_waited = origin is not Origin.LIVE and self.latest > self.earliest
            may_be_will = time.may_be_will
            in_another_zone = time.is_in_another_zone(received) and not only_waited
            time = time.nearest(received)
        if time > received:
            self._keep_lead(max(self._lead, time - received))
            return None, time - received > USUAL_LEAD
        earliest = self.earliest if self.latest > -NEVER else received - RESET_BEFORE_RECEIPT
        if time < earliest or in_another_zone or (may_be_will and self._is_from_connecting(time, received)):
            return (time, False) if origin is Origin.RETAINED and self._is_stored(time) else (None, True)
        if self._lead and origin is Origin.LIVE and not may_be_will:
            self._keep_lead(0)
        return time, False

    def note(self, time: int | None, received: int, quiet: bool, into: list[Record]) -> None:
        """Takes an event into account, and logs it if the meaning of the component's silence has changed."""
        self._heard = received
        if time is None:
            self.earliest = time = received
        elif self.latest == -NEVER:
            self.earliest = max(EARLIEST_TIME, time - RESET_BEFORE_HISTORY)
        if time > self.latest:
            self.latest = time
        if quiet is not self.quiet:
            self.quiet = quiet
            into.append(Silence(self._name, quiet, time))

    def _is_from_connecting(self, time: int, received: int) -> bool:
        """Whether a time is that of a will, which is stamped on connecting.

        The device's clock may be ahead of the birth's time of receipt. A connection that really lasted only
        a moment ends soon after we heard it begin.
        """
        after_latest = time - self.latest - self._lead
        came_much_later = received - max(self._heard, time) > USUAL_LEAD
        return after_latest <= (WILL_AFTER_BIRTH if came_much_later else 0)

    def _is_stored(self, time: int) -> bool:
        """A replay of a message that we have is no news, and must not undo a will that came after it."""
        events = self._history(self._name)
        return events is not None and events.next_time(time) == time

    def _keep_lead(self, lead: int) -> None:
        """In whole seconds, so that it seldom changes. The log does not have a time that was replaced."""
        lead = -(-lead // SECOND) * SECOND
        if lead != self._lead:
            self._lead = lead
            with suppress(MemoryFullError):  # then it lasts until the next restart
                self._memory.scope(LEADS)[self._name] = lead
