"""Under which client id we connect. A copy of a store never takes the id of its original."""

from typing import NamedTuple

from reliamon.sources.memory import Memory
from reliamon.sources.mqtt.delivery import Deliveries


class ResumedSession(NamedTuple):
    """The broker's session, as the cursors in a store have left it."""

    client_id: str
    """The store's own, for when none is configured."""
    subscriptions: tuple[str, ...]
    deliveries: Deliveries
    is_copy: bool
    """Whether the store has just been found to be a backup or a copy. Its session is then a new one."""


class Identity:
    """Remembers which configured client ids belong to the stores that this one was copied from."""

    def __init__(self, session: ResumedSession, memory: Memory, configured: str | None) -> None:
        self.session, self._remembered = session, memory.scope("session")
        if session.is_copy:
            earlier = self._remembered.get("originals", ())
            originals = {*earlier, self._remembered.get("client id"), configured}
            self._remembered["originals"] = sorted(filter(None, originals))

    @property
    def has_original(self) -> bool:
        """Whether the store was ever found to be a backup or a copy."""
        return "originals" in self._remembered

    @property
    def ending(self) -> str:
        """Tells this store from its original and from its copies."""
        return self.session.client_id[-6:]

    def client_id(self, configured: str | None) -> str:
        """A configured id that belongs to an original gets an ending, so that access lists can match it."""
        if configured is None:
            return self.session.client_id
        if configured in self._remembered.get("originals", ()):
            return f"{configured}-{self.ending}"
        self._remembered["client id"] = configured
        return configured
