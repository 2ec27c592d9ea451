"""Gives a monitor for what is in the store, at a cost that follows the time and the names that it is for.

A long log is read through the cache. If the cache is missing, stale or damaged, it is mended first. If that
fails, the monitor reads the whole log, so the figures are the same whatever has happened to the cache.
"""

from collections.abc import Callable
from typing import NamedTuple

from reliamon.app import summarising
from reliamon.app.packing import PackedLog, pack
from reliamon.core.garbage import uncollected
from reliamon.core.history.assets import AssetRegister
from reliamon.core.history.months import month_start
from reliamon.core.history.spans import Span
from reliamon.core.history.stops import STOP_REACH
from reliamon.core.horizon import live_horizon
from reliamon.core.monitor import Monitor
from reliamon.core.plant import Plant
from reliamon.core.renaming import monitor_with
from reliamon.core.units import NEVER, SECOND
from reliamon.store import Location, Store, open_store
from reliamon.store.cache import CacheError, DamagedCacheError, delete_cache, read_cache, write_cache

WORTH_CACHING = 20_000
"""A log with fewer records is read whole in no time."""
LONGEST_TAIL = 200_000
"""The most records that are read from the log after those in the cache. They take under a second."""
_STILL_RUNNING = 3 * SECOND  # a running daemon marks the store about once a second

Refresh = Callable[[Location, Plant, int | None], None]


class Opened(NamedTuple):
    monitor: Monitor
    position: int
    """The number of the last record that the monitor has."""
    cached: int = 0
    """That of the last record that came from the cache."""
    mended: str | None = None
    """What was wrong with the cache, if it had to be mended first."""
    problem: str | None = None
    """Why the cache could not be used, if the whole of a long log had to be read."""


def refresh_cache(location: Location, plant: Plant, horizon: int | None) -> None:
    """Brings the cache up to the end of the log. With a horizon, it leaves the summaries there too."""

    def attempt() -> None:
        with uncollected(), open_store(location, create=False) as store, write_cache(location) as cache:
            packed = pack(cache, store)
            if horizon is not None:
                summarising.summarise(packed, plant, horizon)

    try:
        attempt()
    except DamagedCacheError:
        delete_cache(location)
        attempt()


def open_present(location: Location, plant: Plant, now: int, refresh: Refresh = refresh_cache) -> Opened:
    """A monitor that can give snapshots. The daemon passes a `refresh` that runs in another process."""
    with open_store(location, create=False) as store:
        horizon = live_horizon(plant, now, store.unwatched_since())
        return _Opening(store, location, plant, (horizon, NEVER), summarised=True).open(now, refresh)


def open_window(location: Location, plant: Plant, window: Span, now: int) -> Opened:
    """A monitor for questions about this time. For a selection, give it the plant that `Plant.only` makes."""
    start, end = window
    span = -NEVER if start == -NEVER else month_start(start - STOP_REACH), end
    with open_store(location, create=False) as store:
        return _Opening(store, location, plant, span, summarised=False).open(now, refresh_cache)


def blind_since(store: Store, now: int) -> int | None:
    """The start of the gap that is open at an instant, if a daemon has stopped watching by then."""
    unwatched = store.unwatched_since()
    return unwatched if unwatched is not None and now - unwatched > _STILL_RUNNING else None


class _Opening(NamedTuple):
    store: Store
    location: Location
    plant: Plant
    span: Span
    summarised: bool

    def open(self, now: int, refresh: Refresh) -> Opened:
        with uncollected():
            try:
                short = self.store.last_number() < WORTH_CACHING
                opened = self._from_log() if short else self._from_cache(with_tail=True)
            except CacheError as fault:
                opened = self._after_mending(fault, refresh)
        opened.monitor.blind_since = blind_since(self.store, now)
        return opened

    def _after_mending(self, fault: CacheError, refresh: Refresh) -> Opened:
        """It tries twice, since damage may show only once the cache is up to date."""
        for _ in range(2):
            try:
                if isinstance(fault, DamagedCacheError):
                    delete_cache(self.location)
                refresh(self.location, self.plant, self.span[0] if self.summarised else None)
                return self._from_cache(with_tail=False)._replace(mended=str(fault))
            except CacheError as error:
                fault = error
        return self._from_log()._replace(problem=str(fault))

    def _from_cache(self, *, with_tail: bool) -> Opened:
        store = self.store
        with read_cache(self.location) as cache:
            packed = PackedLog(cache)
            end = store.last_number() if with_tail else packed.position
            packed.check(store)  # after that, so that it sees all of the tail
            store.position = packed.position
            if end - packed.position > LONGEST_TAIL or not packed.position:
                raise CacheError("it is far behind the log")
            tail = [record for records in store.read(until=end) for record in records]
            monitor = packed.monitor(self.plant, self.span, tail)
            if monitor.fleet.outdated:
                raise CacheError("a record has changed the past")
            if self.summarised:
                summarising.resume(monitor, packed)
        return Opened(monitor, store.position, packed.position)

    def _from_log(self) -> Opened:
        while True:
            monitor = monitor_with(self.plant, AssetRegister(self.store.corrections()))
            self.store.position = 0
            for records in self.store.read_standing():
                monitor.apply(records)
            if not monitor.fleet.outdated:  # else the past was changed while we read
                return Opened(monitor, self.store.position)
