"""Keeps the log's events in the cache, packed by component and month, and loads some of them into a monitor.

No configuration bears on this part of the cache. It has the log's outline, and a shelf and months for each
component (`history/months.py`).
"""

import hashlib
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, cast

from reliamon.core.history.assets import AssetRegister, NameInUse
from reliamon.core.history.fleet import Fleet, Outline
from reliamon.core.history.months import PackedMonth, PartlyLoaded, Revisions, Shelf, revision_before
from reliamon.core.history.records import Correction, Event, Gap, Import, Labels, Loss, Parent, Record, Run
from reliamon.core.history.rules import Settings
from reliamon.core.history.selecting import about, named_in, with_ancestors
from reliamon.core.history.spans import Span
from reliamon.core.monitor import LogOverview, Monitor
from reliamon.core.names import NameIndex
from reliamon.core.plant import Plant
from reliamon.core.renaming import monitor_with
from reliamon.core.units import NEVER
from reliamon.store import Store
from reliamon.store.cache import Cache, CacheError
from reliamon.store.rows import decode, encode

MOST_AT_ONCE = 5_000_000
"""The records that are packed before they are written, which bounds the memory that packing takes."""
_ANCHORS = 64


class _Head(NamedTuple):
    position: int = 0
    """The number of the last record that is packed."""
    last_receipt: int = -NEVER
    anchors: tuple[tuple[int, str], ...] = ()
    """The numbers and digests of the log's first and last records, which tell it from any other log."""
    outline: tuple[Any, ...] = ()
    """Names, and the other entries as the store's rows."""
    extent: tuple[int, int] = NEVER, -NEVER
    """The times of the first and last events."""
    in_use: tuple[tuple[str, int, int], ...] = ()
    """The `NameInUse` of each renamed component."""


class PackedLog:
    """The log as far as the cache has it."""

    def __init__(self, cache: Cache) -> None:
        self.cache = cache
        head = self._head = _Head(*cache.get(("head",)) or ())
        self.position, self.last_receipt, self.extent = head.position, head.last_receipt, head.extent
        self.outline = cast(Outline, [each if type(each) is str else decode(*each) for each in head.outline])
        self.names = dict.fromkeys(each for each in self.outline if type(each) is str)
        """The components, in the order of their first mention."""
        self.in_use = [NameInUse(*each) for each in head.in_use]
        self._revisions: dict[str, Revisions] = {}  # of the components whose events were loaded

    def check(self, store: Store) -> None:
        """Raises `CacheError` unless this is the start of the store's log, as it stands.

        Compaction may have taken some of the anchors out of the log, but those that are left must agree.
        """
        found = _anchors(store, self.position)
        reaches = self.position in dict(found) or self.position <= store.swept()
        if not reaches or not set(found) <= set(self._head.anchors):
            raise CacheError("it does not fit this log")
        if self.position and store.undos(self.position):
            raise CacheError("an import was undone since")
        if self.position and any(
            map(AssetRegister(self.outline).refiles_events, store.corrections(self.position))
        ):
            raise CacheError("a component was renamed since, or a rename or a retirement was undone")

    def events(self, name: str, around: int = NEVER) -> PartlyLoaded:
        shelf = Shelf(*self.cache.need(("shelf", name))) if name in self.names else Shelf()
        self._revisions[name] = shelf.revisions
        return PartlyLoaded(shelf, partial(self._month, name), around)

    def revision(self, name: str, before: int) -> int:
        """A number that changes whenever the history of a monitor's component before an instant does."""
        return revision_before(self._revisions.get(name, ()), before)

    def monitor(self, plant: Plant, span: Span, tail: Sequence[Record] = ()) -> Monitor:
        """One that knows this span, whose start is its horizon. `tail` follows the packed records."""
        assets = AssetRegister([*self.outline, *tail], self.in_use)
        monitor, outline = monitor_with(plant, assets, span[0]), self.outline
        if plant.globs is not None:
            tail = list(assets.resolved(tail))
            monitor.whole_log = self._overview(tail)
            names = _followed(monitor, [*outline, *tail])
            outline, tail = list(about(names, outline)), list(about(names, tail))
        monitor.fleet.replay(outline)
        monitor.apply([])  # it makes the instances of templates, which decide who is a replica
        self._load_events(monitor, span, tail)
        monitor.fleet.last_receipt = self.last_receipt
        monitor.apply(tail)
        return monitor

    def _load_events(self, monitor: Monitor, span: Span, tail: Sequence[Record]) -> None:
        """Loads what the span depends on. For a component that may retire by itself, that can be far more."""
        since, until = span
        reach = min(until + monitor.fleet.settled - monitor.horizon, NEVER)
        if until < NEVER and any(_first_affected(each) <= reach for each in tail):
            until = reach = NEVER  # it may leave a replica unknown at the end, whose fate is decided later
        monitor.loaded_until = until
        loaders = {each: self.events(each.name, span[1]) for each in monitor.fleet.ordered}
        for component, loader in loaders.items():
            component.events = loader.cover(since, reach)
        monitor.roster.enrol_new()
        monitor.departures.load(lambda each, first, last: loaders[each].cover(first, last), (since, until))

    def _overview(self, tail: Sequence[Record]) -> LogOverview:
        imports = [each for each in [*self.outline, *tail] if isinstance(each, Import)]
        events = [each for each in tail if isinstance(each, Event)]
        first = min([self.extent[0], *(each.at for each in events)])
        last = max([self.extent[1], *(each.at for each in events), *(each.end for each in imports)])
        heard = self.names | dict.fromkeys(each.component for each in events)
        labels = {each.component: each.labels for each in [*self.outline, *tail] if isinstance(each, Labels)}
        return LogOverview(heard, (first, last) if first < NEVER else None, imports, labels)

    def _month(self, name: str, start: int) -> PackedMonth:
        month: PackedMonth = self.cache.need(("month", name, start))
        return month


def pack(cache: Cache, store: Store) -> PackedLog:
    """Brings the cache up to the end of the log, or starts it anew. It moves the store's position there."""
    packed, end = PackedLog(cache), store.last_number()
    try:
        packed.check(store)
    except CacheError:
        for kind in ("head", "shelf", "month", "summary", "horizon"):
            cache.clear(kind)
        packed = PackedLog(cache)
    store.position = packed.position
    assets = AssetRegister([*packed.outline, *store.corrections(packed.position, end)], packed.in_use)
    batches = store.read_standing(until=end)
    while store.position < end:
        packer = _Packer(packed, assets)
        for records in batches:
            packer.add(records)
            if packer.count >= MOST_AT_ONCE:
                break
        else:
            end = store.position
        packer.write(store)
        packed = PackedLog(cache)
    return packed


class _Packer:
    """Files records in a fleet with no settings, which loads each component's months as they are needed."""

    def __init__(self, packed: PackedLog, assets: AssetRegister) -> None:
        self._packed, self.count = packed, 0
        self._loaded: dict[str, PartlyLoaded] = {}
        self._fleet = Fleet(lambda _: Settings(), grace=0)
        self._fleet.assets = assets
        self._fleet.replay(packed.outline)
        self._fleet.last_receipt = packed.last_receipt
        self._fleet.take_affected()

    def add(self, records: list[Record]) -> None:
        records = list(self._fleet.assets.resolved(records))
        earliest: dict[str, int] = {}
        for record in records:
            if isinstance(record, Event):
                if (time := record.at) < earliest.get(record.component, NEVER):
                    earliest[record.component] = time
            else:
                time = record.start if isinstance(record, Run) else NEVER
                earliest |= {name: min(time, earliest.get(name, NEVER)) for name in named_in(record)}
        for name, time in earliest.items():
            if name not in self._loaded:
                self._loaded[name] = self._packed.events(name)
                self._fleet.component(name).events = self._loaded[name].events
            self._loaded[name].reach(time)
        self._fleet.apply(records)
        self.count += len(records)

    def write(self, store: Store) -> None:
        cache, fleet, position = self._packed.cache, self._fleet, store.position
        if fleet.import_undos:
            raise CacheError("an import was undone meanwhile")
        if fleet.assets.outdated:
            raise CacheError("a correction came meanwhile")
        affected, (first, last) = fleet.take_affected(), self._packed.extent
        for name, loaded in self._loaded.items():
            months = []
            for start, month in loaded.packed():
                cache.put(("month", name, start), month)
                months.append(start)
            shelf = loaded.shelf(months, affected.get(name, NEVER), position)
            cache.put(("shelf", name), tuple(shelf))
            first, last = min(first, shelf.extent[0]), max(last, shelf.extent[1])
        outline = tuple(each if isinstance(each, str) else _row(each) for each in fleet.outline)
        in_use = tuple((name, since, heard) for name, since, heard in fleet.assets.in_use.values())
        head = _Head(position, fleet.last_receipt, _anchors(store, position), outline, (first, last), in_use)
        cache.put(("head",), tuple(head))


def _row(record: Any) -> tuple[Any, ...]:
    kind, _, *fields = encode(record)
    return kind, *fields


def _first_affected(record: Record) -> int:
    if isinstance(record, Event):
        return record.at
    return record.start if isinstance(record, Gap | Loss | Import | Parent | Correction) else NEVER


def _followed(monitor: Monitor, log: list[Record | str]) -> set[str]:
    """What a part of a plant depends on: its components, their ancestors, and the peers of replicas."""
    plant, known = monitor.plant, NameIndex({name for entry in log for name in named_in(entry)})
    names = {*plant.components, *(name for glob in plant.globs or () for name in known.matching(glob))}
    while True:
        found = with_ancestors(names, log, lambda name: plant.profile(name).settings.parent)
        if (names := monitor.roster.with_peers(found, known)) == found:
            return found


def _anchors(store: Store, position: int) -> tuple[tuple[int, str], ...]:
    """Times of receipt in microseconds never recur, so another log has other records at these numbers."""
    numbered = store.numbered(0, 1) + store.numbered(max(0, position - _ANCHORS), _ANCHORS)
    return tuple(
        (number, hashlib.blake2b(ascii(record).encode(), digest_size=8).hexdigest())
        for number, record in numbered
        if number <= position
    )
