"""Runs the polls of all Prometheus queries, in step with the configuration."""

import asyncio
from collections.abc import Mapping, Sequence

from reliamon import clock
from reliamon.sources.http.poll_positions import PollPosition, polled_sources
from reliamon.sources.http.polling import LoggedPast, Polling
from reliamon.sources.http.prometheus import Configured, Query
from reliamon.sources.http.prometheus_overlaps import LiveQueries
from reliamon.sources.http.recorder import EventRecorder
from reliamon.sources.inlet import Interruption
from reliamon.sources.memory import Memory
from reliamon.sources.outcomes import OutcomeCounter


class Pollers:
    """Has one `Polling` for each query. A source that keeps its name keeps its position."""

    def __init__(
        self,
        recorder: EventRecorder,
        memory: Memory,
        tally: OutcomeCounter,
        past: LoggedPast,
        configured: Configured,
    ) -> None:
        self._recorder, self._memory, self._tally = recorder, memory, tally
        self._past, self._components = past, configured
        self.by_name: Mapping[str, Polling] = {}
        self._overlaps = LiveQueries(lambda: (poller.tracker for poller in self.by_name.values()))
        self._tasks: list[asyncio.Task[None]] = []
        self._configured = asyncio.Event()

    @property
    def problem(self) -> str | None:
        problems = (f"{name}: {each.problem}" for name, each in self.by_name.items() if each.problem)
        return next(problems, None)

    def configure(self, queries: Sequence[Query]) -> None:
        """Stops the polls. `run` starts those of these queries, each from the position of its name."""
        for task in self._tasks:
            task.cancel()
        for name in polled_sources(self._memory) - {query.name for query in queries}:
            PollPosition(name, self._memory).forget(self._recorder)
            for poller in self.by_name.values():  # they may still watch some of its components
                poller.restatements.add(clock.now())
        self.by_name = {query.name: self.by_name.get(query.name) or self._new(query) for query in queries}
        for query in queries:
            self.by_name[query.name].tracker.follow(query)
        self._configured.set()

    def interrupted(self, interruption: Interruption) -> None:
        """A poll can vouch even for the start of our own absence, since it fetches what followed."""
        for poller in self.by_name.values():
            poller.restatements.add(interruption.heard_from, is_loss=interruption.is_loss)

    def forget(self, retired: set[str]) -> None:
        for poller in self.by_name.values():
            poller.forget(retired)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as group:
            while True:
                await self._configured.wait()
                self._configured.clear()
                self._tasks = [group.create_task(poller.run()) for poller in self.by_name.values()]

    def _new(self, query: Query) -> Polling:
        return Polling(
            query,
            PollPosition(query.name, self._memory),
            self._recorder,
            self._tally,
            past=self._past,
            configured=self._components,
            overlaps=self._overlaps,
        )
