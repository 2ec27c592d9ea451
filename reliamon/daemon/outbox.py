"""The way into the log for what comes over HTTP."""

import asyncio
from collections.abc import Callable, Collection, Iterable
from typing import Any

import structlog

from reliamon import clock
from reliamon.core.history.records import Event, State
from reliamon.daemon.intake import Intake
from reliamon.sources.memory import MemoryFullError
from reliamon.store.base import MAX_COMPONENTS, StoreError

log = structlog.get_logger()


class Outbox:
    """Holds events, and what their source must remember, until the store has both."""

    def __init__(self, intake: Intake, components: Callable[[], Collection[str]]) -> None:
        self.intake, self._components = intake, components
        self._events: list[Event] = []
        self._memory: dict[tuple[str, str], Any] = {}
        self._unlisted: set[str] = set()  # admitted, but still on their way to `components`
        self._received = 0
        self._sending = asyncio.Lock()
        self._warned = False

    def receipt(self) -> int:
        """Rule 2: each is later than the last, whatever the clock does."""
        self._received = max(clock.now(), self._received + 1)
        return self._received

    def admit(self, names: Iterable[str]) -> str | None:
        """Takes all, or gives the first that is past the limit of components."""
        listed = self._components()
        new = [name for name in dict.fromkeys(names) if name not in listed and name not in self._unlisted]
        if new and len(listed) + len(self._unlisted) + len(new) > MAX_COMPONENTS:
            self._unlisted = {name for name in self._unlisted if name not in listed}
            if len(new) > (room := max(0, MAX_COMPONENTS - len(listed) - len(self._unlisted))):
                return new[room]
        self._unlisted.update(new)
        return None

    def add(self, component: str, state: State, time: int, reason: str | None = None) -> None:
        self._events.append(Event(component, state, time, self.receipt(), reason=reason))

    def remember(self, scope: str, key: str, value: Any) -> None:
        """None forgets."""
        self._memory[scope, key] = value

    async def send(self) -> None:
        """After a `StoreError`, the next call sends the same again. Repeating an event does no harm."""
        async with self._sending:
            if not self._events and not self._memory:
                return
            if not (health := self.intake.health()).store_ok:
                raise StoreError(f"nothing was stored: {health.problem}")
            events, memory = list(self._events), dict(self._memory)
            for (scope, key), value in memory.items():
                self._put(scope, key, value)
            await self.intake.append(events)
            del self._events[: len(events)]
            self._memory = {k: v for k, v in self._memory.items() if k not in memory or memory[k] is not v}

    def _put(self, scope: str, key: str, value: Any) -> None:
        kept = self.intake.memory.scope(scope)
        kept.pop(key, None)
        try:
            if value is not None:
                kept[key] = value
        except MemoryFullError:
            if not self._warned:
                log.error("too much to remember; a restart will lose some of it", source=scope)
            self._warned = True
