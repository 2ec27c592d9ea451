"""Keeps the summaries at a horizon in the cache (`horizon.py`), and works out those that are missing."""

from reliamon.app.packing import PackedLog
from reliamon.core import horizon as horizons
from reliamon.core.estimate.evidence import Account
from reliamon.core.history.assets import AssetRegister
from reliamon.core.history.months import MONTH, month_start
from reliamon.core.horizon import Summary, SummaryKey
from reliamon.core.monitor import Monitor
from reliamon.core.plant import Plant
from reliamon.core.renaming import amended
from reliamon.core.units import NEVER
from reliamon.store.cache import Cache, CacheError

EVENTS_A_STEP = 4_000_000
"""About how many events are in memory at once while a long history is summarised."""

Summaries = dict[SummaryKey, Summary]


def resume(monitor: Monitor, packed: PackedLog) -> None:
    """Gives a monitor its summaries, or raises `CacheError` if one is not there.

    They are read one at a time, since together they take as much memory again as the timelines.
    """
    stamps, missing = horizons.stamps(monitor, packed.revision), []

    def summary_of(key: SummaryKey) -> Summary | None:
        summary = _read(packed.cache, key, stamps[key]) if key in stamps else None
        if key in stamps and summary is None:
            missing.append(key)
        return summary

    horizons.resume(monitor, summary_of)
    if missing:
        raise CacheError(f"{len(missing):,} of its {len(stamps):,} summaries are out of date")


def summarise(packed: PackedLog, plant: Plant, horizon: int) -> None:
    """Leaves the cache with all summaries at a horizon. It goes on from an earlier one where it can."""
    plant = amended(plant, AssetRegister(packed.outline)).with_instances(packed.names)
    earlier = packed.cache.get(("horizon",))
    if earlier is None or earlier >= horizon:
        stamps, summaries = _completed(packed, plant, horizon)
    else:
        _, summaries = _completed(packed, plant, earlier)
        stamps, origin = _survey(packed, plant, horizon)
        summaries = _advanced(packed, plant, plant, summaries, (earlier, horizon), origin)
    packed.cache.clear("summary")
    packed.cache.put(("horizon",), horizon)
    for key, stamp in stamps.items():
        changes, reasons, account = summaries[key]
        packed.cache.put(("summary", *key), (stamp, changes, reasons, account and tuple(account)))


def _survey(packed: PackedLog, plant: Plant, horizon: int) -> tuple[dict[SummaryKey, str], int]:
    """The stamps of the summaries that are needed at a horizon, and the first instant of the history."""
    monitor = packed.monitor(plant, (horizon, horizon))
    return horizons.stamps(monitor, packed.revision), horizons.first_instant(monitor)


def _completed(packed: PackedLog, plant: Plant, horizon: int) -> tuple[dict[SummaryKey, str], Summaries]:
    """Those that the cache has, and the others from the first event on."""
    stamps, origin = _survey(packed, plant, horizon)
    summaries = {key: found for key, stamp in stamps.items() if (found := _read(packed.cache, key, stamp))}
    if missing := stamps.keys() - summaries.keys():
        part = plant.only(horizons.selection_for(missing, plant))
        summaries |= _advanced(packed, plant, part, {}, (-NEVER, horizon), origin)
    return stamps, summaries


def _advanced(
    packed: PackedLog, plant: Plant, part: Plant, summaries: Summaries, span: tuple[int, int], origin: int
) -> Summaries:
    """Moves the summaries of a part of a plant from one horizon to a later one, some months at a time."""
    since, end = span
    first = max(since, month_start(min(origin, end)))
    steps = -(-packed.position // EVENTS_A_STEP)
    stride = MONTH * max(1, -(-(end - first) // (steps * MONTH)))
    for horizon in [*range(first + stride, end, stride), end]:
        monitor = packed.monitor(part, (since, horizon))
        horizons.resume(monitor, summaries.get)
        monitor.rewind()
        monitor.departures.foresees = True
        monitor.advance(horizon + monitor.fleet.settled - since, origin)
        summaries, since = horizons.summarise(monitor, horizon, plant), horizon
    return summaries


def _read(cache: Cache, key: SummaryKey, stamp: str) -> Summary | None:
    kept = cache.get(("summary", *key))
    if kept is None or kept[0] != stamp:
        return None
    _, changes, reasons, account = kept
    return Summary(changes, reasons, account and Account(*account))
