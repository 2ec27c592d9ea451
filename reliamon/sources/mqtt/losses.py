"""Logs a `Loss` wherever delivery is not certain (docs/accounting.md, rule 14).

What it needs across a restart is in the sources' memory, which is committed with the messages.
"""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from operator import itemgetter

from reliamon.core.history.records import Event, Loss, Origin, Record
from reliamon.sources.inlet import Inlet
from reliamon.sources.memory import Memory, MemoryFullError
from reliamon.sources.messages.arrivals import History
from reliamon.sources.mqtt.assumptions import Assumptions, DeliveryFault

USUAL_QUEUE_LIMIT = 1000
"""Mosquitto's, EMQX's and HiveMQ's."""
_name_of = itemgetter(0)


class Losses:
    """Knows which components each doubt about delivery concerns, and submits a `Loss` for them."""

    def __init__(
        self, inlet: Inlet, memory: Memory, history: History, on_drop: Callable[[int], None]
    ) -> None:
        """`on_drop` hears of the end of each loss that concerns all components."""
        self.assumptions = Assumptions()
        self.lossless = False
        """The operator's word that the broker keeps everything."""
        self.wants_replay = False
        """Whether a loss has left components unknown that their retained messages could bring back."""
        self.away_since = 0
        """The start of the gap before this connection, or of an earlier one with an unfinished backlog."""
        self._inlet, self._history, self._on_drop = inlet, history, on_drop
        self._last_drops: dict[DeliveryFault, Loss] = {}
        self._session, self._stored_qos_0 = memory.scope("session"), memory.scope("qos 0")
        self._qos_0 = set(self._stored_qos_0)
        self._backlog = self._opened = 0
        self._queued_states: dict[str, int | None] = {}
        self._unbridged: set[str] = set()
        self._heard_anew: set[object] | None = None  # on this connection, if a redelivery could be older

    @property
    def mosquitto(self) -> bool:
        """Whether the session is known to be on a Mosquitto, whose packet ids show repeats and drops."""
        return "mosquitto" in self._session

    def met_mosquitto(self) -> None:
        self._session["mosquitto"] = True

    def opened(self, gap_start: int | None, now: int, *, session_kept: bool) -> None:
        """Call after the gap is submitted. A first connection follows no gap."""
        if not session_kept:
            self._session.pop("mosquitto", None)
            self._session.pop("backlog", None)
        self.away_since, self._backlog = self._session.get("backlog", (gap_start or now, 0))
        self.wants_replay, self._opened = False, now
        self._queued_states, self._unbridged = {}, set()
        self._heard_anew = set() if session_kept and not self.mosquitto else None
        if gap_start is not None and not session_kept:
            self.assumptions.note(DeliveryFault.SESSION_LOST, now)
        elif gap_start is not None and self._qos_0 and not self.lossless:
            self._log(DeliveryFault.QOS_0, gap_start, gap_start, self._qos_0, at=now)
            self._forget_qos_0(set(self._qos_0))  # they stay unknown through any further gap

    def heard_at_qos_1(self, records: Sequence[Record]) -> None:
        if self._qos_0 or self._heard_anew is not None:
            self._forget_qos_0(self._note_heard(records) & self._qos_0)

    def heard_at_qos_0(self, records: Sequence[Record]) -> None:
        """The broker queues no such messages for us, so a gap will leave their components unknown."""
        if new := self._note_heard(records) - self._qos_0:
            new &= {each.component for each in records if isinstance(each, Event)}
            self._qos_0 |= new
            with suppress(MemoryFullError):
                self._stored_qos_0.update(dict.fromkeys(new, True))

    def forget(self, retired: set[str]) -> None:
        self._forget_qos_0(retired & self._qos_0)

    def queued(self, count: int) -> None:
        """Counts messages of the backlog. The count outlasts a crash, after which the rest looks short."""
        self._backlog += count
        self._session["backlog"] = self.away_since, self._backlog

    def take_queued(self, events: Sequence[Event]) -> None:
        """An event of the backlog that has no time and changes the state leaves the gap unknown."""
        states, changed = self._queued_states, set()
        for name, state, time, _, origin, _ in events:
            if name not in states:
                past = self._history(name)
                states[name] = past.state_before(self._opened) if past else None
            if time is None and origin is Origin.QUEUED and states[name] not in (None, state):
                changed.add(name)
            states[name] = state
        if changed := changed - self._unbridged:
            self._unbridged |= changed
            start, end = self.away_since, self._opened
            self._log(DeliveryFault.UNTIMED, start, start, changed, at=end, until=end)

    def backlog_ended(self, at: int, *, told: bool) -> None:
        """With `told`, the broker has shown whether it dropped any messages, so nothing is assumed."""
        if self._backlog >= USUAL_QUEUE_LIMIT and not told:
            self.dropped(DeliveryFault.BACKLOG, self.away_since, at)
        self._backlog = 0
        self._session.pop("backlog", None)

    def dropped(self, cause: DeliveryFault, start: int, end: int) -> None:
        """Any message from `start` on may be missing, and those received from `end` on are newer."""
        if self.lossless:
            if cause is DeliveryFault.DROPPED:
                self.assumptions.note(DeliveryFault.NOT_LOSSLESS, end)
            return
        # An overloaded broker drops many times before a commit, and the last time says it all.
        if (earlier := self._last_drops.get(cause)) and self._inlet.withdraw(earlier):
            start = min(start, earlier.start)
        self._last_drops[cause] = self._log(cause, start, end, None, at=end)
        self._on_drop(end)
        self.wants_replay = True

    def take_in_doubt(self, events: Sequence[Event], *, ordered: bool) -> None:
        """Takes redelivered events without a time, at most one for each component, in the order of receipt.

        A component is unknown from the gap to the message that gives its present state. That is a newer one
        of this connection, or else this event if it is `ordered` after all that are stored, or else the next.
        """
        if not events:
            return
        cause, at, names = DeliveryFault.REDELIVERY, events[-1].received, {each.component for each in events}
        overtaken = names.intersection(self._heard_anew or ())
        if overtaken:
            self._log(cause, self.away_since, self._opened, overtaken, at=at)
        if latest := [each for each in events if each.component not in overtaken]:
            self._log(cause, self.away_since, latest[0].received, names - overtaken, at=at)
            if ordered:
                self._inlet.submit(latest)
            else:
                self.wants_replay = True

    def _log(
        self,
        cause: DeliveryFault,
        start: int,
        end: int,
        components: Collection[str] | None,
        *,
        at: int,
        until: int | None = None,
    ) -> Loss:
        names = None if components is None else tuple(sorted(components))
        loss = Loss(min(start, end), end, cause.value, names, until)
        self._inlet.submit([loss])
        self.assumptions.note(cause, at)
        return loss

    def _note_heard(self, records: Sequence[Record]) -> set[str]:
        """Gives the first field of each record, which is its component if it has one."""
        names = set(map(_name_of, records))
        if self._heard_anew is not None:
            self._heard_anew |= names
        return names

    def _forget_qos_0(self, names: set[str]) -> None:
        self._qos_0 -= names
        for name in names:
            self._stored_qos_0.pop(name, None)
