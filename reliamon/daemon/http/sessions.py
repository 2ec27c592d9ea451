"""Who is signed in. Sessions are kept in memory, so a cookie is worth nothing once its session has ended."""

import secrets
import time
from collections.abc import Mapping
from hashlib import sha256
from typing import NamedTuple

from reliamon.config.users import UserAccount

SESSION_SECONDS = 30 * 86400
MOST_SESSIONS = 100
"""For each user, so that nobody can push out another's. The oldest makes room."""


class _SignIn(NamedTuple):
    account: UserAccount
    ends: float


class Sessions:
    def __init__(self) -> None:
        self._by_digest: dict[bytes, _SignIn] = {}
        self._accounts: Mapping[str, UserAccount] = {}

    def begin(self, account: UserAccount) -> str:
        """Gives the value for the cookie."""
        own = [digest for digest, each in self._by_digest.items() if each.account.name == account.name]
        if len(own) >= MOST_SESSIONS:
            del self._by_digest[own[0]]
        cookie = secrets.token_urlsafe(32)
        self._by_digest[_digest(cookie)] = _SignIn(account, time.time() + SESSION_SECONDS)
        return cookie

    def end(self, cookie: str) -> None:
        self._by_digest.pop(_digest(cookie), None)

    def account(self, cookie: str) -> UserAccount | None:
        found = self._by_digest.get(_digest(cookie))
        return found.account if found and self._stands(found) else None

    def follow(self, accounts: Mapping[str, UserAccount]) -> None:
        """Ends for good the sessions of users who are gone, or have another password or role."""
        if accounts is not self._accounts:
            self._accounts = accounts
            self._by_digest = {key: each for key, each in self._by_digest.items() if self._stands(each)}

    def _stands(self, session: _SignIn) -> bool:
        return self._accounts.get(session.account.name) == session.account and time.time() < session.ends


def _digest(cookie: str) -> bytes:
    return sha256(ascii(cookie).encode()).digest()
