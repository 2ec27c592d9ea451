"""Checks passwords and the token, and slows down whoever guesses at them.

Attempts take turns in a queue for each client address and user name. After a few wrong ones, that queue
moves once a second. So a guesser delays no other address and no other user, and nobody is ever locked out
for a time: the right password is still taken when its turn comes.

A right secret waits as long as a wrong one, or a guesser would need no answer to tell them apart. Two rules
keep a scraper working during a flood of guesses from its own address:

- A connection need not queue to repeat the secret that it has just proven. Any other secret ends that right,
  so a guesser who shares a proxy's connection gains one guess by it.
- A script's secret that has worked from that address is taken at the end of the longest wait, when others are
  turned away. So each connection that a guesser holds open rules out one more guess in that time.
"""

import asyncio
import hmac
import secrets
import time
from collections import deque
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from ipaddress import IPv6Address, IPv6Network, ip_address
from typing import NamedTuple
from weakref import WeakKeyDictionary

import structlog

from reliamon.config.users import UserAccount

log = structlog.get_logger()

FREE_GUESSES, PAUSE_SECONDS, FORGET_SECONDS = 5, 1.0, 900.0
WAIT_SECONDS, MOST_WAITING = 5.0, 32
"""The longest wait for a turn, and the most attempts that wait in one queue."""
_MOST_QUEUES = 4096
_TOKEN, _UNKNOWN_USER = ":token", ":unknown"  # no user's name has a colon


class TooManyAttemptsError(Exception):
    """An attempt was not checked, since too many came before it."""


class Peer(NamedTuple):
    """Where an attempt comes from."""

    address: str
    connection: asyncio.BaseTransport


@dataclass
class _Attempts:
    """The attempts from one address at one name. Each is known by a keyed digest."""

    turn: asyncio.Lock = field(default_factory=asyncio.Lock)
    waiting: int = 0
    failures: int = 0
    last_failure: float = 0
    wrong: deque[bytes] = field(default_factory=lambda: deque(maxlen=8))
    """To repeat one of these is no new guess. A scraper with an old password does that."""
    right: bytes = b""

    def pause(self) -> float:
        since = time.monotonic() - self.last_failure
        if since > FORGET_SECONDS:
            self.failures = 0
        return max(0, PAUSE_SECONDS - since) if self.failures >= FREE_GUESSES else 0


class CredentialChecker:
    def __init__(self) -> None:
        self._key = secrets.token_bytes(32)
        self._queues: dict[tuple[str, str], _Attempts] = {}
        self._hashing = asyncio.Lock()
        self._proven: WeakKeyDictionary[asyncio.BaseTransport, bytes] = WeakKeyDictionary()

    async def is_token(self, peer: Peer, token: str, offered: str) -> bool:
        async def check() -> bool:
            return self._same(token, offered)

        return await self._attempt(peer, _TOKEN, self._digest(token, offered), check, unattended=True)

    async def account(
        self, peer: Peer, accounts: Mapping[str, UserAccount], name: str, offered: str, *, by_script: bool
    ) -> UserAccount | None:
        """The account with this name and password. An unknown name takes as long as a wrong password."""
        own = accounts.get(name)
        checked = own or max(accounts.values(), key=lambda each: each.is_hashed)
        stored = checked.password.get_secret_value()

        async def check() -> bool:
            matches = (
                await self._hashed(checked, offered) if checked.is_hashed else self._same(stored, offered)
            )
            return matches and own is not None

        digest, unattended = self._digest(name, stored, offered), by_script and checked.role == "viewer"
        is_right = await self._attempt(peer, name if own else _UNKNOWN_USER, digest, check, unattended)
        return own if is_right else None

    async def _attempt(
        self, peer: Peer, name: str, digest: bytes, check: Callable[[], Awaitable[bool]], unattended: bool
    ) -> bool:
        """An `unattended` client, such as a scraper, is not turned away with what has worked before."""
        if self._proven.pop(peer.connection, None) != digest:
            queue, deadline = self._queue(peer.address, name), time.monotonic() + WAIT_SECONDS
            try:
                if not await self._in_turn(queue, peer.address, name, digest, check):
                    return False
            except TooManyAttemptsError:
                while time.monotonic() < deadline and not peer.connection.is_closing():
                    await asyncio.sleep(0.1)
                if peer.connection.is_closing() or not (unattended and digest == queue.right):
                    raise
        self._proven[peer.connection] = digest
        return True

    async def _in_turn(
        self, queue: _Attempts, address: str, name: str, digest: bytes, check: Callable[[], Awaitable[bool]]
    ) -> bool:
        if digest in queue.wrong:
            return False
        if queue.waiting >= MOST_WAITING:
            raise TooManyAttemptsError
        queue.waiting += 1
        try:
            await _acquire(queue.turn)
        finally:
            queue.waiting -= 1
        try:
            if digest in queue.wrong:  # it was checked during the wait
                return False
            if pause := queue.pause():
                await asyncio.sleep(pause)
            if digest == queue.right or await check():
                queue.right = digest
                return True
            queue.wrong.append(digest)
            queue.failures, queue.last_failure = queue.failures + 1, time.monotonic()
            if queue.failures == FREE_GUESSES:
                log.warning("slowing down wrong logins", address=address, user=name.lstrip(":"))
            return False
        finally:
            queue.turn.release()

    def _queue(self, address: str, name: str) -> _Attempts:
        key = _network(address), name
        queue = self._queues[key] = self._queues.pop(key, _Attempts())  # the latest comes last
        if len(self._queues) > _MOST_QUEUES:
            del self._queues[next(iter(self._queues))]
        return queue

    async def _hashed(self, account: UserAccount, offered: str) -> bool:
        """One hash is checked at a time, which bounds the memory and the CPU that strangers can use."""
        await _acquire(self._hashing)
        try:
            return await asyncio.to_thread(account.hash_matches, offered)
        finally:
            self._hashing.release()

    def _digest(self, *texts: str) -> bytes:
        return hmac.digest(self._key, ascii(texts).encode(), "sha256")

    def _same(self, first: str, second: str) -> bool:
        """Digests are compared, so that the time taken tells nothing, not even the length."""
        return hmac.compare_digest(self._digest(first), self._digest(second))


async def _acquire(lock: asyncio.Lock) -> None:
    try:
        async with asyncio.timeout(WAIT_SECONDS):
            await lock.acquire()
    except TimeoutError:
        raise TooManyAttemptsError from None


def _network(address: str) -> str:
    """One IPv6 client can choose among all the addresses of its /64."""
    if ":" in address and isinstance(parsed := ip_address(address), IPv6Address):
        return str(parsed.ipv4_mapped or IPv6Network((int(parsed), 64), strict=False))
    return address
