"""Decides when one connection is read and committed, and acknowledges its messages once they are durable."""

import asyncio
from collections.abc import Sequence

from reliamon.core.units import SECOND
from reliamon.sources.inlet import Inlet
from reliamon.sources.mqtt.delivery import InflightWindow
from reliamon.sources.mqtt.wire import Link

MAX_QUEUED = 4096
"""With this many messages waiting for a commit, the socket is left unread."""
_FULL_BATCH = 500
_USUAL_WINDOW = 20  # Mosquitto's; MQTT 3.1.1 cannot ask for more
_DENSE, _FULL_READ, _REST_SECONDS = 5 * SECOND // 1000, 100, 0.02
"""Waking costs more than ten messages do. So when they come under 5 ms apart, they are read in clumps."""


class FlowControl:
    """Trades a short wait for fewer wake-ups and commits, and stops reading while the store lags behind."""

    def __init__(self, link: Link, inlet: Inlet) -> None:
        self._link, self._inlet = link, inlet
        self.window = InflightWindow(_FULL_BATCH if link.mqtt5 else _USUAL_WINDOW)
        self._stopped = self._resting = False

    @property
    def is_open(self) -> bool:
        """Whether more messages may still be taken."""
        return not self._stopped and not self._link.closed.done()

    def after_read(self, count: int, silence: int) -> None:
        """Call when a read's messages are submitted. `silence` is the time since the read before."""
        inlet = self._inlet
        if inlet.queued_messages >= MAX_QUEUED:
            self._link.pause()
            inlet.hurry()
        elif inlet.queued_acknowledgements >= self.window.size:
            inlet.hurry()
        # A broker with a small window would fill it and wait, so that resting would cap the rate.
        elif silence < _DENSE * count and count < _FULL_READ and self.window.size > 2 * _USUAL_WINDOW:
            self._rest()

    def acknowledge(self, packet_ids: Sequence[int]) -> None:
        """Call after each commit, with the packet ids that it has made durable."""
        if packet_ids:
            self._link.acknowledge(packet_ids)
            self.window.observe(len(packet_ids))
        self._read_on()

    def stop(self) -> None:
        self._stopped = True
        self._link.pause()

    def _rest(self) -> None:
        self._resting = True
        self._link.pause()
        asyncio.get_running_loop().call_later(_REST_SECONDS, self._rested)

    def _rested(self) -> None:
        self._resting = False
        self._read_on()

    def _read_on(self) -> None:
        if self._inlet.queued_messages < MAX_QUEUED and not (self._stopped or self._resting):
            self._link.resume()
