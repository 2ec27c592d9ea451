"""Runs recurring jobs in worker processes, so that a slow job delays only other slow ones."""

import asyncio
import math
import time
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Self

import structlog

from reliamon.core.errors import InputError
from reliamon.daemon.jobs.worker import Worker, WorkerError
from reliamon.daemon.keeper import MonitorKeeper

log = structlog.get_logger()

QUICK_SECONDS, SLOW_SECONDS = 1.0, 30.0
"""What a job is allowed in each lane. One that ignores it is killed a few seconds later."""
BUSY_SHARE = 0.25
"""The share of a core that a lane spends on jobs whose inputs changed."""
IDLE_SHARE = 0.005
"""The share for keeping the others fresh, and for one job whose inputs never stop changing."""
STALE_SECONDS = 60.0
_GRACE_SECONDS = 3.0
_ROUND_SECONDS = 0.5
_URGENT_REST_SECONDS = 5.0
_CALL_SECONDS = 0.0003
"""About what the event loop spends on sending a job and taking its reply."""
_CALM_SECONDS = 2.0
_SAVED_SECONDS = 15.0
"""How long an unused idle share can be saved up."""
_MODELS = [
    "reliamon.core.outlook.predict",
    "reliamon.core.model.chains.chain",
    "reliamon.core.model.diagrams.compiler",
]
_IMPORTS = {
    "quick": _MODELS,
    "slow": _MODELS,
    "forecast": ["reliamon.core.outlook.forecast.problem", "scipy.special"],
}


class Job(ABC):
    """The lanes keep its bookkeeping, in seconds of the monotonic clock."""

    urgent = False
    """Such jobs go before the others."""
    least_interval = 0.0
    """Between runs, while its inputs have not changed."""
    longest_rest = 45.0
    """Between runs, while its inputs never stop changing."""
    forecast = False
    """Such jobs have a lane to themselves, so that they and the models do not wait for each other."""

    def __init__(self, title: str) -> None:
        self.title = title
        """Such as "prediction for system 'cooling'"."""
        self.subject = title.partition(" for ")[2]
        self.result: Any = None
        self.problem: str | None = None
        self.slow = False
        self.cost = 0.0
        """The CPU seconds of its last run, here and in the worker."""
        self.ran_at = self.not_before = -math.inf
        self.waiting_since = math.inf
        self.restless_since = math.inf
        """Since when its inputs have changed between each run and the next."""

    @abstractmethod
    def changed(self) -> bool:
        """Whether its inputs differ notably from those of its last run."""

    @abstractmethod
    def prepare(self, seconds: float) -> Callable[[], Any]:
        """The work as plain data, for the latest inputs. Either step may raise an `InputError`."""

    def finished(self) -> None:  # noqa: B027
        """Called when a run has given a result."""

    def inherit(self, old: Self) -> None:
        """Takes the result of the job that it replaces."""
        self.result = old.result

    def due(self, now: float) -> bool:
        """Whether it has changes to follow. The longer they go on without a break, the longer it rests."""
        if self.waiting_since > now and self.changed():
            self.waiting_since = now
        longest = _URGENT_REST_SECONDS if self.urgent else self.longest_rest
        rest = min(self.cost / IDLE_SHARE, longest, 8 * max(0, self.ran_at - self.restless_since))
        if now < self.not_before or now < self.ran_at + rest:
            return False
        if self.waiting_since > now and now > self.ran_at + _CALM_SECONDS:
            self.restless_since = math.inf
        return self.waiting_since <= now

    @property
    def lane(self) -> str:
        return "forecast" if self.forecast else "slow" if self.slow else "quick"

    @property
    def answered(self) -> bool:
        return self.result is not None or self.problem is not None

    @property
    def stale(self) -> bool:
        return (
            self.result is None
            or self.problem is not None
            or time.monotonic() - self.waiting_since > STALE_SECONDS
        )


class Lanes:
    def __init__(self, keeper: MonitorKeeper, finished: Callable[[], None]) -> None:
        self._keeper = keeper
        self.jobs: Sequence[Job] = ()
        self._finished = finished
        self._wake = {lane: asyncio.Event() for lane in ("quick", "slow", "forecast")}
        self._caught_up = asyncio.Event()
        self._paid_at: dict[tuple[str, bool], float] = defaultdict(time.monotonic)  # see `_aged`
        self._said: dict[str, dict[str, str]] = {}  # by subject: each failing job's title and cause

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for lane in self._wake:
                tasks.create_task(self._lane(lane))

    async def wake(self, patience: float) -> None:
        """Says that inputs have changed, and waits a little for the quick jobs."""
        self._caught_up.clear()
        for event in self._wake.values():
            event.set()
        waiting = asyncio.create_task(self._caught_up.wait())
        try:
            await asyncio.wait([waiting], timeout=patience)
        finally:
            waiting.cancel()

    async def _lane(self, lane: str) -> None:
        worker = Worker(lane, _IMPORTS[lane])
        try:
            while True:
                await self._wake[lane].wait()
                self._wake[lane].clear()
                began, spent = time.monotonic(), 0.0
                jobs = [job for job in self.jobs if job.lane == lane]
                if not jobs:
                    await worker.stop()
                due = await self._keeper.ask(partial(self._due, jobs, began)) if jobs else []
                for job in due:
                    if not job.urgent and time.monotonic() - began > _ROUND_SECONDS:
                        self._wake[lane].set()  # the rest waits, so that urgent jobs can go first again
                        break
                    first, changed = job.ran_at == -math.inf, job.waiting_since < math.inf
                    await self._run(job, worker)
                    if changed and not first:
                        spent += job.cost
                        job.restless_since = min(job.restless_since, job.ran_at)
                    elif not first:
                        self._paid_at[lane, job.urgent] += job.cost / IDLE_SHARE
                if due:
                    self._finished()
                if lane == "quick" and not self._wake[lane].is_set():
                    self._caught_up.set()
                await asyncio.sleep(spent / BUSY_SHARE - spent)
        finally:
            await worker.stop()

    def _due(self, jobs: list[Job], now: float, _: object) -> list[Job]:
        due = [job for job in jobs if job.due(now)] + self._aged(jobs, now)
        return sorted(due, key=lambda job: (not job.urgent, job.ran_at))

    def _aged(self, jobs: list[Job], now: float) -> list[Job]:
        """The unchanged jobs, oldest first, as far as time has paid for them, so never in a heap."""
        chosen: list[Job] = []
        for urgent in (True, False) if jobs else ():
            key = jobs[0].lane, urgent
            paid = self._paid_at[key] = max(self._paid_at[key], now - _SAVED_SECONDS)
            for job in sorted((job for job in jobs if job.urgent == urgent), key=lambda job: job.ran_at):
                aged = now - job.ran_at >= job.least_interval and now >= job.not_before
                if aged and job.waiting_since > now and (paid <= now or job.ran_at == -math.inf):
                    chosen.append(job)
                    paid += job.cost / IDLE_SHARE
        return chosen

    async def _run(self, job: Job, worker: Worker) -> None:
        allowed = QUICK_SECONDS if job.lane == "quick" else SLOW_SECONDS
        began, asked = time.monotonic(), False

        def prepare(_: object) -> Callable[[], Any]:
            own = time.thread_time()
            try:
                return job.prepare(allowed)
            finally:
                job.cost = time.thread_time() - own + _CALL_SECONDS

        try:
            work = await self._keeper.ask(prepare)
            await worker.start()
            began, asked = time.monotonic(), True
            outcome = await worker.call(work, 2 * allowed + _GRACE_SECONDS)
        except (InputError, WorkerError) as error:
            outcome = error
        job.ran_at = time.monotonic()
        took = job.ran_at - began
        if asked:
            job.cost += took if worker.cpu_seconds is None else worker.cpu_seconds
        failed = isinstance(outcome, InputError | WorkerError)
        if failed and job.lane == "quick" and (took >= allowed or isinstance(outcome, WorkerError)):
            job.slow, job.waiting_since = True, min(job.waiting_since, began)
            self._wake["slow"].set()
            return
        job.waiting_since = math.inf
        if failed:
            self._say(job, outcome)
            job.result, job.problem = None, str(outcome)
            job.not_before = job.ran_at + (STALE_SECONDS + 10 * took if job.slow else 0)
        else:
            job.result, job.problem, job.slow = outcome, None, job.cost > QUICK_SECONDS / 2
            self._said.get(job.subject, {}).pop(job.title, None)
            job.finished()

    def _say(self, job: Job, error: Exception) -> None:
        """Once for each subject and cause. A lack of members or of data is how every plant starts."""
        said = self._said.setdefault(job.subject, {})
        if str(error) not in said.values():
            level = log.warning if job.slow or isinstance(error, WorkerError) else log.info
            level(f"no {job.title}", reason=str(error))
        said[job.title] = str(error)
