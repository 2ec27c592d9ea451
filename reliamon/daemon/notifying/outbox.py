"""What the store remembers for one receiver. It is filed under a salted hash, so the store holds no URL."""

import hashlib
import secrets
from collections.abc import Collection, Mapping
from typing import Any

from reliamon.core.outlook.notices.ledger import Ending, Incident
from reliamon.sources.memory import Memory, MemoryScope

_SCOPE, _SALT, _INCIDENT = "messages", "salt", "incident "
_ROUNDS = 50_000
"""A URL may hold a short password, so each guess at it is made dear."""


def salt_of(memory: Memory) -> str:
    salt: str = memory.scope(_SCOPE).setdefault(_SALT, secrets.token_hex(16))
    return salt


def outbox_id(url: str, salt: str) -> str:
    return hashlib.pbkdf2_hmac("sha256", url.encode(errors="replace"), salt.encode(), _ROUNDS).hex()[:16]


def keep_only(memory: Memory, ids: Collection[str]) -> None:
    """Forgets all other receivers."""
    scope = memory.scope(_SCOPE)
    scope.discard([key for key in scope if key != _SALT and key.partition(" ")[0] not in ids])


class Outbox:
    def __init__(self, memory: Memory, own_id: str) -> None:
        self._scope: MemoryScope = memory.scope(_SCOPE)
        self._prefix = f"{own_id} "
        first = self._prefix + _INCIDENT
        stored = (Incident(*self._scope[key]) for key in self._scope if key.startswith(first))
        self.incidents = {
            each.key: each._replace(ending=each.ending and Ending(*each.ending)) for each in stored
        }

    def get(self, key: str) -> Any:
        return self._scope.get(self._prefix + key)

    def put(self, key: str, value: Any) -> None:
        """`None` removes the key."""
        self._scope.keep(self._prefix + key, value)

    def keep_reports(self, keys: Collection[str]) -> None:
        """Forgets the reports that are no longer scheduled."""
        own = (
            key.removeprefix(self._prefix) for key in self._scope if key.startswith(f"{self._prefix}report ")
        )
        self._scope.discard([self._prefix + key for key in own if key not in keys])

    def put_incidents(self, incidents: Mapping[str, Incident]) -> None:
        """Readings move with each snapshot, so they are not stored."""
        for key in self.incidents.keys() - incidents.keys():
            del self.incidents[key]
            self.put(_INCIDENT + key, None)
        for key, incident in incidents.items():
            if self.incidents.get(key) is not incident:
                self.incidents[key] = incident
                self.put(_INCIDENT + key, incident._replace(readings=""))
