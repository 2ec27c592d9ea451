"""Keeps the session's subscriptions in step with the sources, across reloads and restarts."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from itertools import combinations

from reliamon.sources.inlet import Cursor, Inlet
from reliamon.sources.messages.routes import Router
from reliamon.sources.messages.topics import overlap, plan
from reliamon.sources.mqtt.connection import subscribe
from reliamon.sources.mqtt.delivery import Numbering
from reliamon.sources.mqtt.feed import Feed
from reliamon.sources.mqtt.wire import Link

ECHO_SECONDS = 1.0


def _has_wildcard(topic: str) -> bool:
    return "+" in topic or "#" in topic


class Subscriptions:
    """Subscribes and unsubscribes. Every filter that the broker may hold is stored before it is asked for."""

    def __init__(self, stored: Iterable[str], router: Router, inlet: Inlet) -> None:
        self._router, self._inlet = router, inlet
        self._held = set(stored)
        """All that the broker may have."""
        self._granted: set[str] = set()
        self._replayed: set[str] = set()
        self.changed = asyncio.Event()

    @property
    def known(self) -> bool:
        """Whether the store knows of any subscription in this session."""
        return bool(self._held)

    def opened(self, *, session_kept: bool) -> None:
        self._granted.clear()
        self._replayed = self._router.followed()  # the filter that covers one is about to replay it
        if not session_kept:
            self._held.clear()

    def replay(self) -> None:
        """Has every filter asked for again, so that the broker replays its retained messages."""
        self.opened(session_kept=True)
        self.changed.set()

    async def replay_at_qos_0(self, link: Link) -> None:
        """Fetches more retained messages than the broker's queue holds, as those of QoS 0 bypass it."""
        for topic in sorted(each for each in self._granted if _has_wildcard(each)):
            # Both are sent at once, so that hardly any live message falls between the two.
            await asyncio.gather(*(subscribe(link, [topic], qos) for qos in (0, 1)))

    @property
    def overlapping(self) -> bool:
        """Whether a topic can match two of the sources' subscriptions."""
        return any(overlap(*pair) for pair in combinations(plan(self._router.filters()), 2))

    async def change(self, link: Link, feed: Feed, numbering: Numbering) -> dict[str, str]:
        """Brings the session to the wanted filters, and returns the refused ones, each with its reason.

        It asks once for each, since asking again would replay its retained messages. The new come before
        the old go, so that nothing falls between.
        """
        self.changed.clear()
        filters, followed = plan(self._router.filters()), self._router.followed()
        covered = {topic for topic in followed if any(overlap(topic, each) for each in filters)}
        # Exact topics first: they tend to say how the others are to be read.
        wanted = [*sorted(filters, key=_has_wildcard), *sorted(followed - covered)]
        # A covered topic's retained message may have gone by before anyone followed it: ask, then leave.
        new = [topic for topic in wanted if topic not in self._granted] + sorted(covered - self._replayed)
        stale = {*self._held, *new} - set(wanted)
        await self._note({*self._held, *new})  # first, so that a crash leaves none that we do not know of
        overlapping = any(overlap(one, old) for old in stale - covered for one in filters if one in new)
        feed.expect_echoes(overlapping)
        if not link.mqtt5 and (overlapping or covered or self.overlapping):
            numbering.overlapping = True
        refused = await subscribe(link, new)
        self._granted = {*self._granted, *new} - set(refused) - stale
        self._replayed = covered
        for topic in sorted(stale):
            await link.unsubscribe(topic, timeout=60)
        if overlapping:
            await asyncio.sleep(ECHO_SECONDS)  # copies may still be queued at the broker
            feed.expect_echoes(False)
        await self._note(set(wanted))
        return refused

    async def prove_store(self) -> None:
        """Returns once the store has taken a write."""
        await self._note(self._held)

    async def changes(self, *, within: float) -> bool:
        """Waits up to so many seconds for the wanted filters to change, and says whether they have."""
        with suppress(TimeoutError):
            async with asyncio.timeout(within):
                await self.changed.wait()
        return self.changed.is_set()

    async def _note(self, held: set[str]) -> None:
        self._held = held
        self._inlet.submit((), Cursor(subscriptions=tuple(sorted(held))))
        await self._inlet.flush()
