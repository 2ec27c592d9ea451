"""Standard error as a stream that neither fails nor holds its writer up.

A disk may be full, a pipe closed, or its reader asleep. Lines are then lost, and the daemon goes on.
"""

import os
import queue
import threading
from collections.abc import Callable
from contextlib import suppress

MAX_WAITING_LINES = 1000
PATIENCE_SECONDS = 0.2
"""A writer waits this long for its line, so that a crash loses none. After that, none waits for a while."""


class LogOutput:
    """A thread does the writing, since a descriptor that is shared with others must stay blocking."""

    def __init__(self, descriptor: int, notice: Callable[[int], str]) -> None:
        """`notice` gives the line that says how many were lost."""
        self._descriptor, self._notice = descriptor, notice
        self._waiting: queue.Queue[tuple[str, int, threading.Event]] = queue.Queue(MAX_WAITING_LINES)
        self._turned_away = 0
        self._stalled = False
        self._inside_a_line = False
        threading.Thread(target=self._run, name="log", daemon=True).start()

    def write(self, line: str) -> None:
        done = threading.Event()
        try:
            self._waiting.put_nowait((line, self._turned_away, done))
        except queue.Full:
            self._turned_away += 1
            return
        self._turned_away = 0
        if not self._stalled and not done.wait(PATIENCE_SECONDS):
            self._stalled = True

    def flush(self) -> None:
        """Nothing is buffered that could be hurried."""

    def _run(self) -> None:
        lost = 0
        while True:
            line, turned_away, done = self._waiting.get()
            lost += turned_away
            if lost and self._put(self._notice(lost)):
                lost = 0
            if not self._put(line):
                lost += 1
            done.set()
            if self._waiting.empty():
                self._stalled = False

    def _put(self, line: str) -> bool:
        """Not through `sys.stderr`: Python fails at its exit if that still holds text, or is locked."""
        rest = b"\n" * self._inside_a_line + line.encode(errors="backslashreplace")
        with suppress(OSError):
            while rest:
                rest = rest[os.write(self._descriptor, rest) :]
                self._inside_a_line = bool(rest)
        return not rest
