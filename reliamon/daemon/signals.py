"""Signals only set flags, which the daemon reads when it is ready to."""

import gc
import os
import signal
import socket
import threading
import time
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import asyncio

STOP_SECONDS = 4.0
_STOPS = (signal.SIGINT, signal.SIGTERM)


class Hangup:
    """Notes SIGHUP from now on. It needs no event loop, so it can come before the slow part of a start."""

    def __init__(self) -> None:
        self.pending = False
        if hasattr(signal, "SIGHUP"):
            signal.signal(signal.SIGHUP, lambda *_: setattr(self, "pending", True))
        if os.getpid() == 1:  # a container's first process would ignore SIGTERM; nothing is open yet
            signal.signal(signal.SIGTERM, lambda *_: os._exit(0))


def until_signalled(main: Callable[["asyncio.Event"], Coroutine[Any, Any, None]]) -> None:
    """Runs `main` with an event that SIGINT and SIGTERM set. The process then has `STOP_SECONDS` to end."""
    import asyncio

    async def supervised() -> None:
        stop, loop = asyncio.Event(), asyncio.get_running_loop()
        for number in _STOPS:
            signal.signal(number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(stop.set))
        with _deadline():
            await main(stop)
        gc.freeze()  # else Python spends seconds on a large fleet as it exits, when no thread can stop it

    asyncio.run(supervised())


@contextmanager
def _deadline() -> Iterator[None]:
    """Ends the process by force if it outlasts a stop signal by `STOP_SECONDS`.

    A thread hears of the signal, since no handler runs while the main thread waits inside a library.
    """
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    earlier = signal.set_wakeup_fd(writer.fileno())
    threading.Thread(target=_enforce, args=[reader], name="deadline", daemon=True).start()
    try:
        yield
    finally:
        signal.set_wakeup_fd(earlier)
        writer.close()


def _enforce(signals: socket.socket) -> None:
    """Waits for a stop signal and its deadline. Exiting is safe: only what is stored is acknowledged."""
    import structlog

    with signals:
        while (number := signals.recv(1)) and number[0] not in _STOPS:
            pass
    if number:
        time.sleep(STOP_SECONDS)
        try:
            structlog.get_logger().error("could not stop in time; the broker keeps what is not stored")
        finally:
            os._exit(1)
