"""Keeps the metrics about the past current. They cost too much to work out for each snapshot.

Finished periods are read from the store, as a report reads them, whenever one ends or its history changes.
The recent past comes from the running monitor, a slice at a time, so that no snapshot waits for long.
"""

import asyncio
import time
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import structlog
from prometheus_client.core import Metric

from reliamon.app.stored import WORTH_CACHING, open_window
from reliamon.core import retrospect
from reliamon.core.errors import InputError
from reliamon.core.monitor import Monitor
from reliamon.core.plant import Plant
from reliamon.core.units import NEVER
from reliamon.daemon import heap, pacing
from reliamon.daemon.accounting import Accounting
from reliamon.daemon.figures import LiveFigures
from reliamon.daemon.jobs.worker import Worker, WorkerError
from reliamon.daemon.keeper import in_thread
from reliamon.outputs.metrics import past
from reliamon.outputs.metrics.family import render
from reliamon.store import Location, Store

T = TypeVar("T")
log = structlog.get_logger()

POLL_SECONDS, RETRY_SECONDS, READING_SECONDS = 0.5, 60.0, 3600.0
_SLICE = 200
"""The most components or SLAs that one turn with the monitor looks at."""


def finished_metrics(location: Location, plant: Plant, now: int) -> bytes:
    """The metrics of the periods that had finished by `now`, as text, which a worker can send quickly."""
    window = retrospect.earliest_start(plant, now), NEVER
    monitor = open_window(location, plant, window, now).monitor
    monitor.prepare(window, now)
    return render(past.finished(retrospect.retrospect(monitor)))


class PastMetrics:
    def __init__(self) -> None:
        self._finished = self._recent = self._labels = b""

    @property
    def texts(self) -> tuple[bytes, ...]:
        return self._finished, self._recent, self._labels

    async def run(self, accounting: Accounting, store: Store) -> None:
        await accounting.refreshed()
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._follow_finished(accounting, store))
                tasks.create_task(self._follow_recent(accounting))
        finally:
            self._finished = self._recent = self._labels = b""

    async def _follow_finished(self, accounting: Accounting, store: Store) -> None:
        pacer, shown = pacing.Pacer(pacing.FINISHED_PERIODS), None
        while True:
            config, snapshot = accounting.figures.config, accounting.figures.snapshot
            ended = retrospect.latest_end(config.plant, snapshot.now)
            basis = PastBasis.of(accounting.figures, ended, snapshot.slas)
            del snapshot  # a reload may replace it meanwhile
            if basis != shown or basis.is_revised("periods"):
                began, work = time.monotonic(), partial(finished_metrics, config.store, config.plant)
                try:
                    self._finished, shown = await read_past(accounting, store, "periods", work), basis
                except (InputError, WorkerError) as error:
                    self._finished, shown = b"", None  # the old figures may be wrong by now
                    log.error("cannot read the finished periods, and will try again", problem=str(error))
                    await asyncio.sleep(RETRY_SECONDS)
                pacer.charge(time.monotonic() - began)
            await asyncio.sleep(max(POLL_SECONDS, pacer.rest()))

    async def _follow_recent(self, accounting: Accounting) -> None:
        pacer, labelling = pacing.Pacer(pacing.RECENT_PAST), None
        while True:
            reading = _RecentReading(accounting)
            if reading.labelling != labelling:
                self._labels, labelling = await reading.labels(), reading.labelling
            self._recent = await reading.text()
            pacer.charge(reading.cpu_seconds)
            was_replaced = reading.figures is not accounting.figures
            del reading
            if was_replaced:  # it may have held the old monitor while that was to be freed
                heap.give_back()
            await asyncio.sleep(pacer.rest())


class PastBasis(NamedTuple):
    """What the finished periods depend on, besides the timelines."""

    figures: "weakref.ref[LiveFigures]"
    ended: int
    """The end of the latest finished period."""
    imports: int
    slas: frozenset[str]

    @classmethod
    def of(cls, figures: LiveFigures, ended: int, slas: Iterable[str]) -> "PastBasis":
        return cls(weakref.ref(figures), ended, len(figures.monitor.fleet.imports), frozenset(slas))

    def is_revised(self, follower: str) -> bool:
        """Whether a finished period has changed since that follower last read the past."""
        figures = self.figures()
        return figures is None or figures.monitor.revised_since.get(follower, NEVER) < self.ended


async def read_past(accounting: Accounting, store: Store, follower: str, read: Callable[[int], T]) -> T:
    """Calls `read` with the present instant, in a worker. For a short log, a thread is quicker."""

    def take_revisions(monitor: Monitor) -> int:
        monitor.revised_since[follower] = NEVER
        return monitor.now

    work = partial(read, await accounting.keeper.ask(take_revisions))
    if store.position < WORTH_CACHING and len(accounting.figures.monitor.component_names) <= _SLICE:
        result = await in_thread(work)
        heap.give_back()
        return result
    return await Worker(follower).call_once(work, READING_SECONDS)


class _RecentReading:
    """One pass over the running monitor."""

    def __init__(self, accounting: Accounting) -> None:
        self._keeper, self.figures = accounting.keeper, accounting.figures
        self._snapshot = snapshot = self.figures.snapshot
        self.labelling = self.figures.monitor.plant, snapshot.components.names, snapshot.components.profiles
        """What the inherited labels depend on."""
        self.cpu_seconds = 0.0

    async def labels(self) -> bytes:
        catalogue = await self._ask(Monitor.catalogue)
        names = {"component": self._snapshot.components.names, "system": tuple(self._snapshot.systems)}
        return await self._written(
            past.inherited(kind, retrospect.inherited_labels(catalogue, own)) for kind, own in names.items()
        )

    async def text(self) -> bytes:
        spent = {name: status.current for name, status in self._snapshot.slas.items() if status.current.down}
        tallies = await self._in_slices(self._snapshot.components.names, retrospect.recent_tallies)
        outages = await self._in_slices(
            list(spent), lambda monitor, some: retrospect.latest_outages(monitor, {n: spent[n] for n in some})
        )
        return await self._written(past.recent(tallies, outages))

    async def _written(self, families: Iterator[Metric]) -> bytes:
        return await in_thread(partial(self._timed, partial(render, families)))

    async def _in_slices(
        self, names: Sequence[str], read: Callable[[Monitor, Sequence[str]], Mapping[str, T]]
    ) -> dict[str, T]:
        found: dict[str, T] = {}
        for at in range(0, len(names), _SLICE):
            found |= await self._ask(read, names[at : at + _SLICE])
        return found

    async def _ask(self, read: Callable[..., T], *arguments: object) -> T:
        """It keeps to the monitor that it began with, even if a reload has replaced that since."""
        work = partial(read, self.figures.monitor, *arguments)
        return await self._keeper.ask(lambda _: self._timed(work))

    def _timed(self, work: Callable[[], T]) -> T:
        began = time.thread_time()
        result = work()
        self.cpu_seconds += time.thread_time() - began
        return result
