"""Runs recurring jobs in worker processes, so that a slow job delays only other slow ones."""

import asyncio
import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import structlog

from reliamon.core.errors import InputError
from reliamon.daemon import pacing
from reliamon.daemon.jobs.job import STALE_SECONDS, Job
from reliamon.daemon.jobs.worker import Worker, WorkerError
from reliamon.daemon.keeper import MonitorKeeper

log = structlog.get_logger()

QUICK_SECONDS, SLOW_SECONDS = 1.0, 30.0
"""What a job is allowed in each lane. One that ignores it is killed a few seconds later."""
_GRACE_SECONDS = 3.0
_ROUND_SECONDS = 0.5
"""After this long, a lane looks again for urgent jobs."""
_CALL_SECONDS = 0.0005
"""About what the daemon spends on sending a job and taking its reply."""
_MODELS = [
    "reliamon.core.outlook.prediction.solving",
    "reliamon.core.model.chains.chain",
    "reliamon.core.model.diagrams.compiler",
]
_IMPORTS = {
    "quick": _MODELS,
    "slow": _MODELS,
    "forecast": ["reliamon.core.outlook.forecast.problem", "scipy.special"],
}


class Lanes:
    """Three queues of jobs, each with a worker: for quick models, for slow models, and for forecasts."""

    def __init__(self, keeper: MonitorKeeper, finished: Callable[[], None]) -> None:
        """`finished` is called after each round of jobs."""
        self.jobs: Sequence[Job] = ()
        self.snapshot_at = time.monotonic()
        """When the jobs were last offered a snapshot. It is set in the same turn."""
        self._keeper, self._finished = keeper, finished
        self._wake = {lane: asyncio.Event() for lane in _IMPORTS}
        self._in_round = {lane: asyncio.Lock() for lane in _IMPORTS}
        self._caught_up = asyncio.Event()
        self._changed = {lane: pacing.Pacer(pacing.CHANGED_JOBS) for lane in _IMPORTS}
        self._unchanged = {
            (lane, urgent): pacing.Pacer(pacing.UNCHANGED_JOBS)
            for lane in _IMPORTS
            for urgent in (True, False)
        }
        self._said: dict[str, dict[str, str]] = {}  # by subject: each failing job's title and cause

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for lane in self._wake:
                tasks.create_task(self._lane(lane))

    async def wake(self, patience: float) -> None:
        """Says that there is a new snapshot, and waits a little for the quick jobs."""
        self._caught_up.clear()
        for event in self._wake.values():
            event.set()
        waiting = asyncio.create_task(self._caught_up.wait())
        try:
            await asyncio.wait([waiting], timeout=patience)
        finally:
            waiting.cancel()

    async def finish_rounds(self) -> None:
        """Returns when each lane has finished the round of jobs that it is in."""
        for in_round in self._in_round.values():
            async with in_round:
                pass

    async def _lane(self, lane: str) -> None:
        worker = Worker(lane, _IMPORTS[lane])
        try:
            while True:
                await self._wake[lane].wait()
                self._wake[lane].clear()
                async with self._in_round[lane]:
                    await self._round(lane, worker)
                if lane == "quick" and not self._wake[lane].is_set():
                    self._caught_up.set()
                await asyncio.sleep(self._changed[lane].rest())
        finally:
            await worker.stop()

    async def _round(self, lane: str, worker: Worker) -> None:
        if not (jobs := [job for job in self.jobs if job.lane == lane]):
            await worker.stop()
            return
        due = await self._keeper.ask(lambda _: self._due(jobs, self.snapshot_at))
        began = time.monotonic()
        for job in due:
            if not job.urgent and time.monotonic() - began > _ROUND_SECONDS:
                self._wake[lane].set()
                break
            first, changed = job.ran_at == -math.inf, job.waiting_since < math.inf
            await self._run(job, worker)
            if changed and not first:
                job.pacer.charge(job.cost)
                self._changed[lane].charge(job.cost)
            elif not first:
                self._unchanged[lane, job.urgent].charge(job.cost)
        if due:
            self._finished()

    def _due(self, jobs: list[Job], now: float) -> list[Job]:
        due = [job for job in jobs if job.due(now)]
        for urgent in (True, False):
            idle = [job for job in jobs if job.urgent == urgent and job.waiting_since == math.inf]
            due += _to_refresh(idle, self._unchanged[jobs[0].lane, urgent].balance(now), now)
        return sorted(due, key=lambda job: (not job.urgent, job.ran_at))

    async def _run(self, job: Job, worker: Worker) -> None:
        allowed = QUICK_SECONDS if job.lane == "quick" else SLOW_SECONDS
        began, asked = time.monotonic(), False

        def prepare(_: object) -> Callable[[], Any]:
            own = time.thread_time()
            try:
                return job.begin(allowed)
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
        if job.withdrawn:  # nobody awaits its outcome, so a failure is no problem
            return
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
            # A first run also compiles the model, so its cost is no reason to start the slow lane's worker.
            job.slow = job.cost > QUICK_SECONDS / 2 and (job.slow or job.result is not None)
            job.result, job.problem = outcome, None
            self._said.get(job.subject, {}).pop(job.title, None)
            job.finished()

    def _say(self, job: Job, error: Exception) -> None:
        """Logs a failure once for each subject and cause.

        A lack of members or of data is how every plant starts, so that is no warning.
        """
        said = self._said.setdefault(job.subject, {})
        if str(error) not in said.values():
            level = log.warning if job.slow or isinstance(error, WorkerError) else log.info
            level(f"no {job.title}", reason=str(error))
        said[job.title] = str(error)


def _to_refresh(idle: list[Job], balance: float, now: float) -> list[Job]:
    """Chooses among jobs whose inputs have not changed, oldest first, until these CPU seconds are spent."""
    chosen = []
    for job in sorted(idle, key=lambda job: job.ran_at):
        aged = now - job.ran_at >= job.least_interval and now >= job.not_before
        if aged and (balance >= 0 or job.ran_at == -math.inf):
            chosen.append(job)
            balance -= job.cost
    return chosen
