"""Builds new figures beside the running ones and swaps them in, with no pause in any series.

A reload does that for a changed configuration, and the upkeep for the one in force.
"""

import asyncio
import time
from collections.abc import Callable

from reliamon.config.advice import clashes, warnings
from reliamon.config.loader import Config
from reliamon.core.errors import InputError
from reliamon.core.monitor import Monitor
from reliamon.daemon.accounting import Accounting
from reliamon.daemon.figures import LiveFigures
from reliamon.daemon.intake import Intake
from reliamon.daemon.jobs.succession import Succession, subject_definitions
from reliamon.daemon.keeper import in_thread
from reliamon.daemon.loading import load
from reliamon.store import Store, open_store

POLL_SECONDS = 0.1
WARM_UP_SECONDS = 10.0
"""How long a swap waits for the results of new jobs, where an old result can stand in or none was shown."""


class FigureSwapper:
    def __init__(self, accounting: Accounting, intake: Intake, store: Store) -> None:
        self._accounting, self._intake, self._store = accounting, intake, store
        self.location = accounting.figures.config.store
        """The store that is in use, which no reload changes."""
        self.turn = asyncio.Lock()
        """Hold it from choosing a configuration until it is swapped in, and while writing to the cache."""
        self._swapped = asyncio.Event()

    async def swap_in(self, config: Config, *, reloaded: bool) -> list[str]:
        """Puts in force the figures of a configuration, and gives the warnings about it."""
        try:
            return await self._build_and_adopt(config, reloaded=reloaded)
        finally:
            self._accounting.lanes.jobs = self._accounting.figures.jobs
            self._swapped.set()

    async def clear_up(self, free: Callable[[], None]) -> None:
        """Calls `free` after each swap, once no snapshot or job is at work on the old figures."""
        while True:
            await self._swapped.wait()
            self._swapped.clear()
            await self._accounting.lanes.finish_rounds()
            await self._accounting.refreshed()
            async with self._accounting.keeper.held():
                free()

    async def _build_and_adopt(self, config: Config, *, reloaded: bool) -> list[str]:
        accounting = self._accounting
        figures, position = await load(config, self.location)
        with await asyncio.to_thread(open_store, self.location, create=False) as reader:
            reader.position = position
            # Until its jobs run, nothing else knows the new monitor, so it needs no turn.
            await self._catch_up(figures, reader)
            if reloaded:
                _refuse_new_clashes(figures, accounting.figures)
            advice = await in_thread(lambda: warnings(config, figures.monitor))
            await self._warm_up(figures)
            while self._store.position < reader.position:  # another writer's records can be ahead of us
                await asyncio.sleep(POLL_SECONDS)
            async with accounting.keeper.held():
                await self._catch_up(figures, reader)  # so that the pause has little left to do
            # In this order, so that snapshots go on while a failing store keeps the intake from pausing.
            async with self._intake.paused(), accounting.keeper.held():
                await self._catch_up(figures, reader)
                accounting.adopt(figures, reloaded=reloaded)
                self._intake.reconfigure(figures.sources)
        return advice

    async def _catch_up(self, figures: LiveFigures, reader: Store) -> None:
        """Brings new figures up to the daemon's position in the log, from where the intake goes on.

        The loop reads the log itself, a batch at a time. A thread would queue for the GIL at every row.
        """
        for records in reader.read_standing(until=self._store.position):
            figures.monitor.apply(records)
            await asyncio.sleep(0)
        figures.monitor.blind_since = self._accounting.keeper.blind_since
        figures.succeed(self._accounting.figures)
        await in_thread(figures.advance)

    async def _warm_up(self, figures: LiveFigures) -> None:
        """Runs the jobs of the new figures beside the old ones, until they can take over."""
        lanes, running = self._accounting.lanes, self._accounting.figures

        def definitions(_: Monitor) -> list[dict[str, object]]:
            return [subject_definitions(each.config, each.monitor) for each in (running, figures)]

        before, after = await self._accounting.keeper.ask(definitions)
        succession = Succession(running.jobs, figures.jobs, before, after)
        lanes.jobs, deadline = [*lanes.jobs, *succession.jobs], time.monotonic() + WARM_UP_SECONDS
        while not all(job.answered for job in figures.jobs):
            if time.monotonic() > deadline and succession.possible:
                break
            await lanes.wake(0)
            await asyncio.sleep(POLL_SECONDS)
        succession.hand_over()


def _refuse_new_clashes(figures: LiveFigures, running: LiveFigures) -> None:
    """A clash that a component brought about under the running configuration is no reason to keep that."""
    known = set(running.monitor.plant.clashes)
    if new := [each for each in figures.monitor.plant.clashes if each not in known]:
        raise InputError("\n".join(clashes(figures.config, new)))
