"""Posted events as a source. A request is stored whole or not at all, and answered once it is durable."""

import asyncio
from collections.abc import Callable, Sequence
from datetime import tzinfo

from reliamon import clock
from reliamon.core.errors import InputError
from reliamon.core.history.records import Event, State
from reliamon.sources.http.posted import Posted, Refused, read_posted
from reliamon.sources.http.recorder import EventRecorder
from reliamon.sources.messages.admissions import Admissions
from reliamon.sources.messages.arrivals import believable
from reliamon.sources.outcomes import Outcome, OutcomeCounter

POSTED = "/api/v1/events"
"""The route, which is also the name of the source."""


class Posting:
    """Reads the body of each request, admits its components and stores its events."""

    def __init__(
        self,
        recorder: EventRecorder,
        admissions: Admissions,
        tally: OutcomeCounter,
        on_up: Callable[[str, int], None],
    ) -> None:
        """`on_up` hears of each stored event that says that a component is up, with its time."""
        self._recorder, self._admissions, self._tally, self._on_up = recorder, admissions, tally, on_up
        self.last_message: int | None = None

    async def post(self, body: bytes, zone: tzinfo) -> dict[str, int]:
        """Gives the counts for the reply. `zone` is for times that name none."""
        self.last_message = clock.now()
        try:
            items = await asyncio.to_thread(read_posted, body, zone, clock.now())
            self._admit(items)
        except Refused as refusal:
            self._tally.note(refusal.outcome, POSTED.encode(), body)
            known = [each for each in refusal.unmapped if self._admissions.is_known(each.component)]
            if not known:
                raise
            await self._store(known)  # what was not understood is not the old state
            effect = f"{refusal}, except that {known[0].component!r:.60} is unknown until it is next heard"
            raise InputError(effect) from None
        return await self._store(items)

    def _admit(self, items: Sequence[Posted]) -> None:
        if name := self._admissions.admit(item.component for item in items):
            place = next(item.place for item in items if item.component == name)
            limit = f"{place}: {name!r:.60} is past the limit of {self._admissions.limit:,} components"
            raise Refused(Outcome.TOO_MANY_COMPONENTS, limit)

    async def _store(self, items: Sequence[Posted]) -> dict[str, int]:
        events, bad_times = [], []
        for _, component, state, time, reason in items:
            received = self._recorder.receipt()
            if time is not None and not believable(time, received):
                bad_times.append(component)
                time = None
            events.append(Event(component, state, time, received, reason=reason))
        await self._recorder.store(events)
        for component in bad_times:
            self._tally.note(Outcome.BAD_TIME, POSTED.encode(), component.encode())
        for event in events:
            if event.state == State.UP:
                self._on_up(event.component, event.at)
        return {"accepted": len(events), "bad_time": len(bad_times)}
