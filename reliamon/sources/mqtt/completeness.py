"""Judges whether all messages have come on one connection, and if not, from when some may be missing."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from reliamon.core.history.records import Event, Origin, Record
from reliamon.sources.inlet import Cursor
from reliamon.sources.mqtt.assumptions import DeliveryFault
from reliamon.sources.mqtt.connection import RECEIVE_MAXIMUM
from reliamon.sources.mqtt.delivery import Backlog, Deliveries, Numbering
from reliamon.sources.mqtt.losses import USUAL_QUEUE_LIMIT, Losses
from reliamon.sources.mqtt.wire import DUP, RETAIN, Message

_CALM_COMMITS = 3
"""After this many commits that did not fill the broker's window, it had nothing waiting for us."""


class Completeness:
    """Follows the backlog and the packet ids, and reports each drop to `Losses`."""

    def __init__(self, losses: Losses, deliveries: Deliveries, *, opened: int, resumed: bool) -> None:
        self.numbering = Numbering(deliveries.packet_ids(), mosquitto=losses.mosquitto)
        self.backlog = Backlog(resumed=resumed)
        self.versions_awaited = 0
        """How often the broker was asked for its version, and has not answered yet."""
        self.replayed_in_a_row = 0
        """How many of the latest QoS 1 messages were retained ones."""
        self._replay_was_cut = False
        self._asked_for_qos_0 = False
        self._losses, self._opened = losses, opened
        self._complete_until = losses.away_since  # all that was published before it has come
        self._calm_commits, self._last_heard = 0, opened
        self._has_skipped = False

    def count_backlog(self, messages: Sequence[Message]) -> None:
        """Call with each read while the backlog lasts."""
        self._losses.queued(sum(not message[0] & RETAIN for message in messages))
        self.backlog.touch()

    def routed(self, messages: Sequence[Message], records: Sequence[Record]) -> None:
        """Call with new messages of one QoS, once their records are submitted."""
        header, packet_id, _, _ = messages[-1]
        is_retained = header & RETAIN
        if is_retained:
            self._losses.wants_replay = False
        if packet_id:
            self.replayed_in_a_row = self.replayed_in_a_row + len(messages) if is_retained else 0
            self._losses.heard_at_qos_1(records)
        elif not (self._asked_for_qos_0 and is_retained):
            self._losses.heard_at_qos_0(records)
        if self.backlog.lasts:
            self._note_queued(records)

    def committed(self, cursor: Cursor, window: int) -> None:
        """Call after each commit. `window` is how many messages the broker sends before it waits for us."""
        if cursor.packet_ids:
            self.backlog.touch()
            if self._calm_commits >= _CALM_COMMITS:
                self._complete_until = max(self._complete_until, self._last_heard + 1)
        is_calm = len(cursor.packet_ids) < window and not self.backlog.lasts
        self._calm_commits = self._calm_commits + 1 if is_calm else 0
        self._last_heard = cursor.heard or self._last_heard

    def take_version(self, message: Message, received: int) -> None:
        """Mosquitto queues its answer behind all else, so it ends the backlog and its id shows any drop."""
        header, packet_id, _, payload = message
        tells = bool(packet_id) and (payload or b"").startswith(b"mosquitto")
        if tells:
            self.numbering.mosquitto = True
            self._losses.met_mosquitto()
        if packet_id and self.numbering.skips_to(packet_id):
            self.note_skip(received)
        if header & RETAIN and not header & DUP:
            self.versions_awaited = max(0, self.versions_awaited - 1)
            if tells and self.backlog.lasts:
                self.backlog.lasts = False
                self._losses.backlog_ended(received, told=True)

    def note_skip(self, received: int) -> None:
        """Call when a packet id was skipped before the message that gets this time of receipt."""
        self._has_skipped, self.versions_awaited = True, min(self.versions_awaited, 1)
        if self.replayed_in_a_row >= USUAL_QUEUE_LIMIT:
            self._replay_was_cut = True  # to call it a loss would forget the states that were just replayed
            self._losses.assumptions.note(DeliveryFault.REPLAY_CUT, received)
        else:
            self._losses.dropped(DeliveryFault.DROPPED, self._complete_until, received)
        self.replayed_in_a_row = 0

    def replay_may_be_cut(self, *, mqtt5: bool) -> bool:
        """Whether the retained messages may have overflowed the broker's queue."""
        if self.numbering.mosquitto:
            return self._replay_was_cut
        return self.replayed_in_a_row >= (RECEIVE_MAXIMUM if mqtt5 else USUAL_QUEUE_LIMIT)

    @contextmanager
    def replaying_at_qos_0(self) -> Iterator[None]:
        """Inside it, a retained message's QoS says nothing of its publisher's. The replay is then whole."""
        self._asked_for_qos_0 = True
        yield
        self._asked_for_qos_0 = self._replay_was_cut = False
        self.replayed_in_a_row = 0

    def poll_backlog(self, heard: int, *, broker_waits: bool) -> None:
        """Ends the backlog if the stream has paused, unless the broker is only waiting for us."""
        self.backlog.poll(broker_waits=broker_waits)
        if not self.backlog.lasts:
            self._losses.backlog_ended(heard + 1, told=False)

    def _note_queued(self, records: Sequence[Record]) -> None:
        events = [each for each in records if type(each) is Event]
        self._losses.take_queued(events)
        last = events[-1] if events else None
        if last and last.time is not None and last.origin is Origin.QUEUED and not self._has_skipped:
            self._complete_until = max(self._complete_until, min(last.time + 1, self._opened))
