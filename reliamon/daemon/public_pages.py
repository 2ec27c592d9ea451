"""Keeps what the public pages show, so that a request to one costs no more than sending its bytes.

Which SLAs a page has, and their older days, are kept current in the background. The days are read from the
store, since they may lie before the monitor's horizon. A page is written when it is asked for, and then
served again for as long as the pacer says.
"""

import asyncio
import gzip
import json
import time
from collections.abc import Mapping, Sequence
from functools import partial
from hashlib import sha256
from typing import NamedTuple

import structlog

from reliamon.app.stored import open_window
from reliamon.config.loader import Config
from reliamon.config.public import page_rules
from reliamon.core import public
from reliamon.core.errors import InputError
from reliamon.core.monitor import Monitor
from reliamon.core.plant import Plant
from reliamon.core.timeframes import LocalClock, clock_of
from reliamon.core.units import DAY, NEVER
from reliamon.daemon import pacing
from reliamon.daemon.accounting import Accounting
from reliamon.daemon.jobs.worker import WorkerError
from reliamon.daemon.keeper import in_thread
from reliamon.daemon.looking_back import POLL_SECONDS, RETRY_SECONDS, PastBasis, read_past
from reliamon.outputs.public.document import PublicStatus, status_json
from reliamon.store import Location, Store

log = structlog.get_logger()

FRESH_SECONDS, STALE_SECONDS = 1.0, 60.0
"""A page is written again no sooner than the first, and is not served for longer than the second."""
PATIENCE_SECONDS = 3.0
"""How long a request waits for a start or a reload to reach the pages."""
_FOLLOWER = "public"
_SLICE = 50
"""The most SLAs that one turn with the monitor looks at."""


class NotReadyError(Exception):
    """The pages are not known at present, as on a standby."""


class PublicFile(NamedTuple):
    body: bytes
    gzipped: bytes
    etag: str

    @classmethod
    def of(cls, text: str) -> "PublicFile":
        body = text.encode()
        return cls(body, gzip.compress(body, 3), sha256(body).hexdigest()[:16])


class WrittenPage(NamedTuple):
    html: PublicFile
    json: PublicFile
    written_at: float


def stored_days(
    location: Location, plant: Plant, slas: Sequence[str], now: int
) -> dict[str, public.PackedDays]:
    window = now - (public.DAYS + 1) * DAY, NEVER
    monitor = open_window(location, plant, (plant.earliest_reported(window[0], now), NEVER), now).monitor
    monitor.prepare(window, now)
    return {name: public.packed_days(monitor, name) for name in slas if name in monitor.plant.slas}


class PublicPages:
    def __init__(self) -> None:
        self._accounting: Accounting | None = None
        self._config: Config | None = None
        """The one that the listings are for. Under any other, nothing is served."""
        self._listings: Mapping[str, public.PageListing] = {}
        self._slas: frozenset[str] = frozenset()
        self._clocks: set[LocalClock] = set()
        self._days: Mapping[str, public.PackedDays] = {}
        self._written: dict[str, WrittenPage] = {}
        self._turn, self._pacer = asyncio.Lock(), pacing.Pacer(pacing.PUBLIC_PAGES)

    async def page(self, name: str) -> WrittenPage | None:
        """`None` if there is no such page."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while self._is_coming(name) and time.monotonic() < deadline:
            await asyncio.sleep(0.1)
        if self._listing(name) is None:
            return None
        is_busy = self._turn.locked() or self._pacer.rest()
        if page := self._kept(name, STALE_SECONDS if is_busy else FRESH_SECONDS):
            return page
        async with self._turn:
            return self._kept(name, FRESH_SECONDS) or await self._write(name)

    async def run(self, accounting: Accounting, store: Store) -> None:
        await accounting.refreshed()
        self._accounting = accounting
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._follow_listings(accounting))
                tasks.create_task(self._follow_days(accounting, store))
        finally:
            self._accounting, self._config, self._days, self._written = None, None, {}, {}

    def _is_current(self) -> bool:
        return self._accounting is not None and self._config is self._accounting.figures.config

    def _is_coming(self, name: str) -> bool:
        if not self._is_current():
            return True
        listing = self._listings.get(name)
        return bool(
            listing and name not in self._written and not all(map(self._days.__contains__, listing.slas))
        )

    def _listing(self, name: str) -> public.PageListing | None:
        if not self._is_current():
            raise NotReadyError
        return self._listings.get(name)

    def _kept(self, name: str, seconds: float) -> WrittenPage | None:
        page = self._written.get(name) if self._is_current() else None
        return page if page and time.monotonic() - page.written_at < seconds else None

    async def _write(self, name: str) -> WrittenPage | None:
        from reliamon.outputs.public.page import as_html

        if (listing := self._listing(name)) is None:
            return None
        assert self._accounting
        figures, days, written, began = self._accounting.figures, self._days, self._written, time.monotonic()

        def gather(names: Sequence[str], _: Monitor) -> list[public.PublicSla]:
            found = figures.snapshot.slas
            return [
                public.public_sla(figures.monitor, each, found[each], days.get(each))
                for each in names
                if each in found
            ]

        def write(status: PublicStatus) -> WrittenPage:
            document = json.dumps(status_json(status), separators=(",", ":"))
            return WrittenPage(PublicFile.of(as_html(status)), PublicFile.of(document), time.monotonic())

        keeper, slas = self._accounting.keeper, []
        for at in range(0, len(listing.slas), _SLICE):
            slas += await keeper.ask(partial(gather, listing.slas[at : at + _SLICE]))
        written[name] = await in_thread(
            partial(write, PublicStatus(listing.title, figures.snapshot.now, slas))
        )
        self._pacer.charge(time.monotonic() - began)
        return written[name]

    async def _follow_listings(self, accounting: Accounting) -> None:
        pacer, listed_for, said = pacing.Pacer(pacing.PUBLIC_LISTINGS), None, set[tuple[str, str]]()

        def list_pages(monitor: Monitor) -> tuple[Config, public.PageDirectory]:
            config, slas = accounting.figures.config, accounting.figures.snapshot.slas
            return config, public.directory(page_rules(config.sections.public), monitor.catalogue(), slas)

        while True:
            if not (config := accounting.figures.config).sections.public:
                self._adopt(config, {}, config.plant)
            elif not self._is_current() or (not pacer.rest() and listed_for != _membership(accounting)):
                listed_for, began = _membership(accounting), time.monotonic()
                config, (listings, problems) = await accounting.keeper.ask(list_pages)
                if config is self._config:  # a start and a reload give their own warnings
                    for _, problem in set(problems) - said:
                        log.warning("check the configuration", warning=problem)
                said = set(problems)
                self._adopt(config, listings, accounting.figures.monitor.plant)
                pacer.charge(time.monotonic() - began)
            await asyncio.sleep(POLL_SECONDS)

    def _adopt(self, config: Config, listings: Mapping[str, public.PageListing], plant: Plant) -> None:
        if self._config and self._config.plant.fingerprint != config.plant.fingerprint:
            self._days = {}
        if config is not self._config or listings != self._listings:
            self._written = {}
        self._config, self._listings = config, listings
        self._slas = frozenset(name for each in listings.values() for name in each.slas)
        self._clocks = {
            clock_of(plant.slas[name], plant.day_starts) for name in self._slas & plant.slas.keys()
        }

    async def _follow_days(self, accounting: Accounting, store: Store) -> None:
        pacer, shown = pacing.Pacer(pacing.FINISHED_PERIODS), None
        while True:
            await asyncio.sleep(POLL_SECONDS / 2)
            if not (self._is_current() and self._clocks) or (self._days and pacer.rest()):
                continue
            now = accounting.figures.snapshot.now
            ended = max(public.day_spans(each, now)[-public.RECENT_DAYS][0] for each in self._clocks)
            basis = PastBasis.of(accounting.figures, ended, self._slas)
            if self._days and basis == shown and not basis.is_revised(_FOLLOWER):
                continue
            config, began = accounting.figures.config, time.monotonic()
            work = partial(stored_days, config.store, config.plant, sorted(self._slas))
            try:
                days = await read_past(accounting, store, _FOLLOWER, work)
            except (InputError, WorkerError) as error:
                self._days, self._written = {}, {}  # the old figures may be wrong by now
                log.error("cannot read the days of the public pages, and will try again", problem=str(error))
                await asyncio.sleep(RETRY_SECONDS)
                continue
            if config is accounting.figures.config:
                self._days, self._written, shown = days, {}, basis
            pacer.charge(time.monotonic() - began)


def _membership(accounting: Accounting) -> object:
    """A value that stays equal for as long as the same SLAs are in service, with the same labels."""
    monitor, snapshot = accounting.figures.monitor, accounting.figures.snapshot
    return id(monitor), monitor.roster.version, monitor.fleet.relabelled, frozenset(snapshot.slas)
