"""Logs the time in which nobody was watching as gaps (docs/accounting.md, rule 8)."""

import asyncio
from collections.abc import Callable, Sequence

from reliamon.core.history.records import Gap, Record
from reliamon.daemon.intake.listener import RecordListener
from reliamon.sources.inlet import FROZEN, PULSE_SECONDS, Cursor, Inlet, Interruption


class Watch:
    """With a broker, we watch while connected to it. Without one, we watch alone, for as long as we run.

    A gap is logged when it ends. Until then the listener knows it as `blind_since`. Sources are told of it
    when it begins, or as soon as the process runs again.
    """

    def __init__(
        self, inlet: Inlet, listener: RecordListener, stopped_at: int | None, clock: Callable[[], int]
    ) -> None:
        """`stopped_at` is when an earlier process stopped watching, if there was one."""
        self._inlet, self._listener, self._clock = inlet, listener, clock
        self.lost_at = listener.blind_since = stopped_at
        """The start of the present gap, if there is one."""
        self._unapplied_gap: Gap | None = None
        self._last_pulse: int | None = None  # None while there is a broker
        self._callbacks: list[Callable[[Interruption], None]] = []

    def when_interrupted(self, callback: Callable[[Interruption], None]) -> None:
        self._callbacks.append(callback)

    def tell_of_restart(self, stopped_at: int) -> None:
        """Tells the sources of the time since an earlier process stopped watching."""
        self._tell(Interruption(stopped_at, self._clock()))

    def gained(self, *, session_kept: bool) -> int:
        """Ends the present gap, and returns the time from which we see."""
        now, gaps = self._clock(), []
        if self.lost_at is not None:
            now = max(now, self.lost_at + 1)
            self._unapplied_gap = Gap(self.lost_at, now, session_kept)
            gaps.append(self._unapplied_gap)
        self.lost_at = None
        self._inlet.submit(gaps, Cursor(heard=now))
        self._inlet.hurry()
        return now

    def lost(self, last_seen: int) -> None:
        start = self._begin_gap(last_seen)
        self._tell(Interruption(start, start))

    def woke(self, last_seen: int) -> int:
        """Logs the time in which the whole process stood still as a gap, and returns its end."""
        start = self._begin_gap(last_seen)
        end = self.gained(session_kept=True)
        self._tell(Interruption(start, end))
        return end

    def messages_lost(self, end: int) -> None:
        self._tell(Interruption(end, end, is_loss=True))

    def applied(self, records: Sequence[Record]) -> None:
        """Once the listener has the record of a gap, it no longer needs `blind_since` for it."""
        if self._unapplied_gap is not None and self._unapplied_gap in records:
            self._unapplied_gap = None
            self._listener.blind_since = self.lost_at

    def begin_alone(self) -> None:
        if self._last_pulse is None:
            self._last_pulse = self.gained(session_kept=True)

    def end_alone(self) -> None:
        if self._last_pulse is not None:
            self.lost(self._last_pulse)
            self._last_pulse = None

    async def stay_alone(self) -> None:
        self.begin_alone()
        while True:
            await asyncio.sleep(PULSE_SECONDS)
            self.pulse()

    def pulse(self) -> int:
        """Gives the time. If we watch alone, it also notes that we still do, or that we had stood still."""
        now = self._clock()
        if self._last_pulse is not None:
            if now - self._last_pulse > FROZEN:
                now = self.woke(self._last_pulse)
            self._last_pulse = max(self._last_pulse, now)
            self._inlet.submit((), Cursor(heard=self._last_pulse))
        return now

    def _begin_gap(self, last_seen: int) -> int:
        self._inlet.submit((), Cursor(heard=last_seen))
        self.lost_at = last_seen + 1  # the last message is not inside the gap
        if self._unapplied_gap is None:
            self._listener.blind_since = self.lost_at
        return self.lost_at

    def _tell(self, interruption: Interruption) -> None:
        for callback in self._callbacks:
            callback(interruption)
