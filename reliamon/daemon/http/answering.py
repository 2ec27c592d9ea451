"""Answers the API's requests without holding up the event loop, and keeps the answers that were dear.

Most are worked out on the daemon's monitor, one at a time. A window that begins before that monitor's horizon
is measured from the store, in a worker process, while the other requests go on. So is every report.
"""

import asyncio
import json
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
from typing import Any, NamedTuple

from reliamon.app.status.past import LookBack, OlderWindow
from reliamon.app.status.scene import Answer, Scene
from reliamon.core.errors import InputError
from reliamon.core.monitor import Monitor
from reliamon.core.units import format_time
from reliamon.daemon import pacing
from reliamon.daemon.http.guard import LOADING
from reliamon.daemon.jobs.worker import Worker, WorkerError
from reliamon.daemon.site import Site
from reliamon.daemon.view import View
from reliamon.outputs.api.parts import Json
from reliamon.outputs.documents import finite

QUEUE_SECONDS, MEASURE_SECONDS = 30.0, 120.0
"""The longest that an older window waits for its turn at the worker, and the longest that it may take."""
IDLE_SECONDS = 60.0
"""A worker that has had no question for this long is stopped, which gives its memory back."""
_MOST_KEPT = 64
_WATCHED_SECONDS = 12.0
"""An answer that nobody has renewed this long after it ran out is forgotten."""

Build = Callable[[Scene, View], Answer]


class UnavailableError(Exception):
    """A request is sound, but cannot be answered now."""


class _Draft(NamedTuple):
    scene: Scene
    answer: bytes | LookBack


class _Kept(NamedTuple):
    scene: Scene
    good_until: float
    body: bytes
    cost: float
    """The CPU seconds that it took."""
    is_watched: bool
    """Whether it has been asked for again, as an open page does."""
    corrections: int
    """How many had been made or undone when it was worked out."""


class Answerer:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._shown: tuple[View, Scene] | None = None
        self._kept: dict[str, _Kept] = {}
        self._corrections = 0
        self._turn, self._pacer = asyncio.Lock(), pacing.Pacer(pacing.ALL_ANSWERS)
        self._worker, self._worker_turn = _OlderWindowWorker(), asyncio.Lock()
        site.on_monitor_replaced(self._forget)

    async def body(self, key: str, build: Build, *, keep: bool = True) -> bytes:
        """The JSON of what `build` answers. Requests with the same `key` get the same answer.

        Without `keep`, an answer never outlasts its view, however dear it was.
        """
        if (kept := self._kept.get(key)) and self._is_good(kept):  # so it need not wait for a snapshot
            return kept.body
        _, answer = await self._draft(key, build, keep)
        return answer if isinstance(answer, bytes) else await self._look_back(key, build)

    async def from_store(self, work: Callable[[], bytes]) -> bytes:
        """What a function gives in the worker process. It raises the `InputError` that the function did."""
        if self._site.view is None:
            raise UnavailableError(LOADING)
        async with self._turn_at_worker():
            body: bytes = (await self._worker.call(work))[0]
            return body

    @asynccontextmanager
    async def _turn_at_worker(self) -> AsyncIterator[None]:
        try:
            await asyncio.wait_for(self._worker_turn.acquire(), QUEUE_SECONDS)
        except TimeoutError:
            raise UnavailableError("other long windows are being read; try again shortly") from None
        try:
            yield
        finally:
            self._worker_turn.release()

    async def _look_back(self, key: str, build: Build) -> bytes:
        async with self._turn_at_worker():
            scene, answer = await self._draft(key, build, keep=True)  # the wait may have brought the answer
            if isinstance(answer, bytes):
                return answer
            corrections = self._corrections
            try:
                store = self._site.config.store
                measured, cost = await self._worker.call(partial(answer.window.measure_in, store))
            except InputError as error:  # the request has been checked, so the fault is the store's
                raise UnavailableError(str(error)) from None
            async with self._turn:  # the document may read the monitor
                body = await self._site.ask(lambda _: _encoded(scene, answer.document(measured)))
                self._keep(key, scene, body, cost, corrections)
            return body

    async def _draft(self, key: str, build: Build, keep: bool) -> _Draft:
        async with self._turn:  # so that a snapshot waits for one answer at most, however many ask
            await asyncio.sleep(self._pacer.rest())
            return await self._site.ask(partial(self._charged, partial(self._on_monitor, key, build, keep)))

    def _charged(self, work: Callable[[Monitor], _Draft], monitor: Monitor) -> _Draft:
        """The time on the monitor is charged, but not the wait for it."""
        began = time.monotonic()
        try:
            return work(monitor)
        finally:
            self._pacer.charge(time.monotonic() - began)

    def _is_good(self, kept: _Kept) -> bool:
        """Whoever has made a correction wants to see its effect, however dear that is."""
        if self._shown is None or self._site.view is None:
            return False
        view, scene = self._shown
        if kept.scene is scene and view is self._site.view:
            return True
        if self._site.is_taking_snapshot and kept.scene.snapshot is self._site.view.snapshot:
            return True  # it lacks only the jobs' latest results, which are not worth the wait
        is_unchanged = kept.scene.monitor is scene.monitor and _corrections(scene.monitor) == kept.corrections
        return is_unchanged and kept.good_until > time.monotonic()

    def _on_monitor(self, key: str, build: Build, keep: bool, monitor: Monitor) -> _Draft:
        if (view := self._site.view) is None:
            raise UnavailableError(LOADING)
        if self._shown is None or self._shown[0].snapshot is not view.snapshot:
            self._shown = view, Scene(monitor, view.snapshot, view.outlook)
            self._corrections = _corrections(monitor)
        elif self._shown[0] is not view:
            self._shown = view, self._shown[1].with_outlook(view.outlook)
        scene, now = self._shown[1], time.monotonic()
        self._kept = {
            path: each
            for path, each in self._kept.items()
            if each.scene is scene
            or (each.good_until + _WATCHED_SECONDS > now and each.scene.monitor is monitor)
        }
        if (kept := self._kept.get(key)) and self._is_good(kept):
            return _Draft(scene, kept.body)
        began = time.thread_time()
        answer = build(scene, view)
        if isinstance(answer, LookBack):
            return _Draft(scene, answer)
        body = _encoded(scene, answer)
        self._keep(key, scene, body, time.thread_time() - began if keep else 0, self._corrections)
        return _Draft(scene, body)

    def _keep(self, key: str, scene: Scene, body: bytes, cost: float, corrections: int) -> None:
        """The answers that are watched share one allowance, but a cheap one never waits for dear ones."""
        is_watched = self._kept.pop(key, None) is not None
        if len(self._kept) >= _MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        renewal = pacing.Pacer(pacing.RENEWED_ANSWERS)
        renewal.charge(cost + sum(min(cost, each.cost) for each in self._kept.values() if each.is_watched))
        good_until = time.monotonic() + renewal.rest()
        self._kept[key] = _Kept(scene, good_until, body, cost, is_watched, corrections)

    def _forget(self) -> None:
        self._shown, self._kept = None, {}


def _corrections(monitor: Monitor) -> int:
    return len(monitor.corrections.made) + len(monitor.corrections.undone)


def _encoded(scene: Scene, document: Json) -> bytes:
    stamped = {"at": format_time(scene.snapshot.now), **document}
    return json.dumps(finite(stamped), separators=(",", ":")).encode()


class _OlderWindowWorker:
    """A process that lives only while older windows are being asked about. It takes one at a time."""

    def __init__(self) -> None:
        self._worker = Worker("questions", [OlderWindow.__module__], awaited=True)
        self._idle_since: float | None = None
        self._stopping: asyncio.Task[None] | None = None

    async def call(self, work: Callable[[], Any]) -> tuple[Any, float]:
        """What a function gives, and the CPU seconds that it took."""
        self._idle_since = None
        self._stopping = self._stopping or asyncio.create_task(self._stop_when_idle())
        try:
            measured = await self._worker.call(work, MEASURE_SECONDS)
        except WorkerError as error:
            fix = "ask for a shorter window or fewer names, or use `reliamon report`"
            raise UnavailableError(f"this window could not be read, since {error}; {fix}") from None
        finally:
            self._idle_since = time.monotonic()
        return measured, self._worker.cpu_seconds or 0

    async def _stop_when_idle(self) -> None:
        try:
            while self._idle_since is None or time.monotonic() < self._idle_since + IDLE_SECONDS:
                await asyncio.sleep(IDLE_SECONDS / 4)
        finally:  # the daemon's exit cancels this task
            self._stopping = None
            await self._worker.stop()
