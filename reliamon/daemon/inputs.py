"""The inputs other than MQTT, kept in step with the configuration."""

import asyncio
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

from reliamon import clock
from reliamon.config.loader import Config
from reliamon.core.errors import InputError
from reliamon.core.history.records import Event, State
from reliamon.core.units import NEVER
from reliamon.daemon import alerting, polling
from reliamon.daemon.figures import LiveFigures
from reliamon.daemon.intake import Health, Intake
from reliamon.daemon.outbox import Outbox
from reliamon.sources.http.posted import Posted, Refused, read_posted
from reliamon.sources.http.prometheus_overlaps import LiveQueries
from reliamon.sources.messages.arrivals import believable
from reliamon.sources.outcomes import Outcome
from reliamon.store.base import MAX_COMPONENTS, StoreError

TICK_SECONDS = 0.2
POSTED = "/api/v1/events"


class Inputs:
    def __init__(self, intake: Intake, figures: LiveFigures, stopped_at: int | None) -> None:
        """`stopped_at` is when the daemon last watched, if it ever did."""
        self._intake, self._stopped_at = intake, stopped_at
        self.figures = figures
        """A reload replaces them, and the rest follows."""
        self._outbox = Outbox(intake, lambda: self.figures.monitor.component_names)
        self._alerting = alerting.Alerting(self._outbox)
        self._pollers: dict[str, polling.Polling] = {}
        self._queries = LiveQueries(lambda: (poller.tracker for poller in self._pollers.values()))
        self._last_message: dict[str, int] = {}
        self._followed: Config | None = None
        self._last_drop = figures.monitor.fleet.last_drop

    def health(self) -> Health:
        health, sections = self._intake.health(), self.figures.config.sections
        last: dict[str, int | None] = {**health.last_message}
        if POSTED in self._last_message:
            last[POSTED] = self._last_message[POSTED]
        if sections.alert_rules:
            last[alerting.SOURCE] = self._last_message.get(alerting.SOURCE)
        last |= {name: poller.last_answer for name, poller in self._pollers.items()}
        problems = (f"{name}: {each.problem}" for name, each in self._pollers.items() if each.problem)
        problem = health.problem or next(problems, self._alerting.problem)
        return replace(health, last_message=last, problem=problem)

    def polls(self) -> Mapping[str, bool | None]:
        """Whether each polled source answered last time."""
        return {name: poller.up for name, poller in self._pollers.items()}

    async def post(self, body: bytes) -> dict[str, int]:
        """All or nothing. It returns once they are stored."""
        tally, outbox = self._intake.tally, self._outbox
        self._last_message[POSTED] = clock.now()
        try:
            items = await asyncio.to_thread(read_posted, body, self.figures.config.plant.zone, clock.now())
            if name := outbox.admit(item.component for item in items):
                place = next(item.place for item in items if item.component == name)
                limit = f"{place}: {name!r:.60} is past the limit of {MAX_COMPONENTS:,} components"
                raise Refused(Outcome.TOO_MANY_COMPONENTS, limit)
        except Refused as refusal:
            tally.note(refusal.outcome, POSTED.encode(), body)
            known = [
                each for each in refusal.unmapped if each.component in self.figures.monitor.component_names
            ]
            if not known:
                raise
            await self._store_posted(known)  # what was not understood is not the old state
            effect = f"{refusal}, except that {known[0].component!r:.60} is unknown until it is next heard"
            raise InputError(effect) from None
        return await self._store_posted(items)

    async def _store_posted(self, items: Sequence[Posted]) -> dict[str, int]:
        events, bad_times = [], []
        for _, component, state, time, reason in items:
            received = self._outbox.receipt()
            if time is not None and not believable(time, received):
                bad_times.append(component)
                time = None
            events.append(Event(component, state, time, received, reason=reason))
        await self._intake.append(events, quiet=False)
        for component in bad_times:
            self._intake.tally.note(Outcome.BAD_TIME, POSTED.encode(), component.encode())
        self._follow_rules()
        for event in events:
            if event.state == State.UP:
                self._alerting.dismiss(event.component, event.at)
        return {"accepted": len(events), "bad_time": len(bad_times)}

    async def notify(self, alerts: Sequence[Any]) -> dict[str, int]:
        """It returns once they are stored."""
        self._last_message[alerting.SOURCE] = clock.now()
        self._follow_rules()
        accepted = self._alerting.hear(alerts)
        await self._outbox.send()
        return {"accepted": accepted, "skipped": len(alerts) - accepted}

    async def run(self) -> None:
        async with asyncio.TaskGroup() as group:
            tasks: list[asyncio.Task[None]] = []
            polled, seen = None, None
            while True:
                self._follow_rules()
                with suppress(StoreError):  # the outbox keeps it, and the store's failure is reported
                    if polled is not (config := self.figures.config):
                        for task in tasks:
                            task.cancel()
                        await self._outbox.send()
                        self._follow_queries(config)
                        tasks, polled = [group.create_task(p.run()) for p in self._pollers.values()], config
                    seen = self._outlast_gaps(seen)
                    self._outlast_drops()
                    self._alerting.expire()
                    await self._outbox.send()
                await asyncio.sleep(TICK_SECONDS)

    def _follow_rules(self) -> None:
        if self._followed is not self.figures.config:
            self._followed = self.figures.config
            self._alerting.configure(self._followed.sections.alert_rules)

    def _follow_queries(self, config: Config) -> None:
        self._profile = cache(config.plant.profile)
        queries = {query.name: query for query in config.sections.queries}
        for name in set(self._intake.memory.scope(polling.CURSORS)) - set(queries):
            polling.retire(name, self._outbox)
            for poller in self._pollers.values():  # they may still watch some of its components
                poller.restate_at = poller.restate_at or clock.now()
        self._pollers = {name: poller for name, poller in self._pollers.items() if name in queries}
        for name, query in queries.items():
            if name not in self._pollers:
                self._pollers[name] = polling.Polling(
                    query, self._outbox, lambda: self.figures.monitor, self._timeout, self._queries
                )
                self._pollers[name].restate_at = self._stopped_at
            self._pollers[name].tracker.follow(query)

    def _timeout(self, component: str) -> int | None:
        return self._profile(component).settings.timeout

    def _outlast_drops(self) -> None:
        """After the broker drops messages, rule 14 wants to hear each component, whatever its source."""
        if (last_drop := self.figures.monitor.fleet.last_drop) > self._last_drop:
            self._last_drop = last_drop
            self._alerting.restate(last_drop)
            for poller in self._pollers.values():
                poller.restate_at = last_drop

    def _outlast_gaps(self, seen: tuple[int | None, int] | None) -> tuple[int | None, int]:
        """After the start of a gap, rule 8 wants to hear each component, even if only the broker was lost."""
        blind_since, connections = self.figures.monitor.blind_since, self._intake.health().connections
        if seen is None:
            if self._stopped_at is not None:
                self._alerting.restate(clock.now())
        elif blind_since not in (None, seen[0]) or (connections > max(1, seen[1]) and seen[0] is None):
            start = min(blind_since or NEVER, clock.now())
            self._alerting.restate(start)
            for poller in self._pollers.values():
                poller.restate_at = poller.restate_at or start
        return blind_since, connections
