"""An intake with a real store and a listener that only remembers."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from datetime import UTC, tzinfo
from pathlib import Path

from reliamon.config.loader import Sections
from reliamon.config.mqtt import MqttSection
from reliamon.config.sources import SourceSection
from reliamon.core.history.fleet import Fleet
from reliamon.core.history.records import Event, Gap, Record
from reliamon.core.history.rules import Settings
from reliamon.daemon.intake import Intake, SourceSettings
from reliamon.sources.messages.routes import Route
from reliamon.store import Store, open_store

TOPIC = "plant/{component}/state"


def wall_clock() -> int:
    return time.time_ns() // 1000


def routes_of(*sources: dict, zone: tzinfo = UTC) -> list[Route]:
    return [route for source in sources for route in SourceSection.model_validate(source).routes(zone)]


class Rig:
    intake: Intake
    store: Store
    task: asyncio.Task[None]

    def __init__(self) -> None:
        self.records: list[Record] = []
        self.fleet = Fleet(lambda _: Settings(), 0)
        self.blind_since: int | None = None
        self.component_names: set[str] = set()
        self.in_service = self.component_names

    def is_replica(self, name: str) -> bool:
        return False

    def apply(self, records: Sequence[Record]) -> None:
        self.records += records
        self.fleet.apply(records)
        self.component_names.update(record.component for record in records if isinstance(record, Event))

    async def caught_up(self) -> None:
        pass

    @property
    def events(self) -> list[Event]:
        return [record for record in self.records if isinstance(record, Event)]

    @property
    def gaps(self) -> list[Gap]:
        return [record for record in self.records if isinstance(record, Gap)]

    @property
    def outcomes(self) -> dict[str, int]:
        return {outcome: count for outcome, count in self.intake.health().outcomes.items() if count}

    async def until(self, predicate: Callable[[], object]) -> None:
        deadline = time.monotonic() + 30
        while not predicate():
            if self.task.done():
                self.task.result()
            assert time.monotonic() < deadline, self.intake.health()
            await asyncio.sleep(0.01)

    async def stored(self, count: int) -> None:
        await self.until(lambda: len(self.events) >= count)

    async def problem(self) -> str:
        await self.until(lambda: self.intake.health().problem)
        return self.intake.health().problem


@asynccontextmanager
async def running(
    folder: Path,
    url: str | None,
    *,
    topics: Sequence[str | dict | Route] = (TOPIC,),
    ready: bool = True,
    clock: Callable[[], int] = wall_clock,
    others: Sequence[dict] = (),
    **mqtt: str,
) -> AsyncIterator[Rig]:
    """As the daemon does it: the stored history first, then the intake. `others` are sources over HTTP."""
    settings = url and MqttSection.model_validate({"url": url, **mqtt}).settings()
    sources = [{"topic": each} if isinstance(each, str) else each for each in topics]
    routes = [route for each in sources for route in (routes_of(each) if isinstance(each, dict) else [each])]
    sections = Sections.model_validate({"sources": list(others)})
    rig, stop = Rig(), asyncio.Event()
    rig.settings = settings
    with open_store(folder / "store.db", create=True) as rig.store:
        rig.store.claim()
        for records in rig.store.read():
            rig.apply(records)
        all_sources = SourceSettings(settings, routes, sections.queries, sections.alert_rules)
        rig.intake = Intake(all_sources, rig.store, rig, clock=clock)
        rig.task = asyncio.create_task(rig.intake.run(stop))
        try:
            if ready and url:
                await rig.until(lambda: rig.intake.health().subscribed)
            yield rig
        finally:
            stop.set()
            await asyncio.wait_for(rig.task, 30)
