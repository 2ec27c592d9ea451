"""Thins old runs of heartbeats out of memory and the log, a small step at a time."""

import asyncio
import math
import time
from functools import partial

import structlog

from reliamon import clock
from reliamon.core.history.heartbeats import Sweep, find_runs
from reliamon.core.history.records import Record, Run
from reliamon.core.monitor import Monitor
from reliamon.core.units import SECOND
from reliamon.daemon.intake import Intake
from reliamon.daemon.site import Site
from reliamon.sources.inlet import Cursor
from reliamon.store import Store, StoreError

log = structlog.get_logger()

STEP_RECORDS = 2_000
STEP_RUNS = 200
STEP_SECONDS = 0.02
ROUNDS_A_KEEP = 4
"""The rounds of compaction in each `heartbeats.keep`. A heartbeat is thus kept at most a quarter longer."""


async def compact(site: Site, intake: Intake, store: Store) -> None:
    sweep, last, before, unswept = None, -math.inf, 0, False
    while True:
        await asyncio.sleep(1)
        keep = site.config.sections.heartbeats.keep
        try:
            if time.monotonic() - last >= keep / SECOND / ROUNDS_A_KEEP:
                # What is not yet known to be a gap must stay out of runs.
                blind_since = await site.ask(lambda monitor: monitor.blind_since)
                before = min(clock.now() - keep, blind_since or clock.now())
                last, unswept = time.monotonic(), True
                await _log_runs(site, intake, before)
            if unswept:
                sweep = sweep or Sweep(await asyncio.to_thread(store.swept))
                unswept = await _drop_records(site, intake, store, sweep, before)
        except StoreError as error:
            log.warning("heartbeats are not compacted for now", problem=str(error))
            sweep, unswept = None, False


async def _log_runs(site: Site, intake: Intake, before: int) -> None:
    names = await site.ask(lambda monitor: list(monitor.component_names))
    while names:
        runs = await site.ask(partial(_some_runs, names, before, site.config.sections.heartbeats.max_silence))
        for first in range(0, len(runs), STEP_RECORDS):
            await intake.append(runs[first : first + STEP_RECORDS])
        await asyncio.sleep(STEP_SECONDS)


def _some_runs(names: list[str], before: int, max_silence: int, monitor: Monitor) -> list[Run]:
    runs: list[Run] = []
    fleet, until = monitor.fleet, time.monotonic() + STEP_SECONDS
    # A run would move events from an old name to the new one for good, and a rename can be undone.
    renamed = set(map(fleet.assets.current, fleet.assets.renames))
    while names and len(runs) < STEP_RUNS and time.monotonic() < until:
        if (name := names.pop()) not in renamed and (component := fleet.components.get(name)):
            runs += find_runs(component, fleet.gap_starts, before=before, max_silence=max_silence)
    return runs


def _redundant(sweep: Sweep, numbered: list[tuple[int, Record]], before: int, monitor: Monitor) -> list[int]:
    return sweep.redundant(numbered, monitor.fleet.components, monitor.fleet.gap_starts, before=before)


async def _drop_records(site: Site, intake: Intake, store: Store, sweep: Sweep, before: int) -> bool:
    """Drops redundant records until a step finds none, and says whether more of the log is left to search."""
    while True:
        start = sweep.position
        numbered = await asyncio.to_thread(store.numbered, start, STEP_RECORDS)
        async with intake.paused():
            # The newest record stays, since the next one's number follows from it.
            applied = [each for each in numbered if each[0] < store.position]
        dropped = await site.ask(partial(_redundant, sweep, applied, before))
        if sweep.position == start:
            return False
        await intake.append((), Cursor(swept=sweep.position, dropped=dropped))
        if not dropped:
            return True
