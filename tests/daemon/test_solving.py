import asyncio
import math
import os
import time
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path

import pytest
from structlog.testing import capture_logs

from reliamon.config.loader import load_config
from reliamon.core.monitor import Monitor
from reliamon.daemon import pacing
from reliamon.daemon.figures import LiveFigures
from reliamon.daemon.jobs import lanes, worker
from reliamon.daemon.jobs.job import Job
from reliamon.daemon.keeper import MonitorKeeper
from tests.product import Daemon, command_json, write_config, write_events
from tests.servers import wait_until


def test_a_slow_model_is_stale_and_holds_up_neither_intake_nor_other_systems(tmp_path):
    racks = [{"series": [f"n{index}", f"rack{index % 100}"]} for index in range(3000)]
    components = {"*": {"mttf": "100h", "mttr": "10h"}, "c": {"mttf": "100h"}}
    systems = {"huge": {"need": 2000, "of": racks}, "pair": {"parallel": ["a", "b"]}}
    config = write_config(tmp_path, {"components": components, "systems": systems})
    with Daemon(config) as daemon:
        metrics = daemon.wait_for(lambda scrape: scrape("system_predicted_mttf_seconds", system="pair"))
        assert [metrics("system_prediction_stale", system=name) for name in systems] == [1, 0]
        assert metrics("system_predicted_mttf_seconds", system="pair") == pytest.approx(650 * 3600)
        assert metrics("system_birnbaum_importance_ratio", component="a") == pytest.approx(1 / 11)

        events = write_events(tmp_path, ["2026-01-01T00:00Z a up", "2026-01-05T04:00Z a up"])
        command_json("import", "-c", config, events)  # 100 hours without a failure halve its rate
        expected = pytest.approx(1 / 21 / 11)
        daemon.wait_for(
            lambda scrape: scrape("system_predicted_unavailability_ratio", system="pair") == expected
        )

        def children():
            threads = Path(f"/proc/{daemon.process.pid}/task").glob("*/children")
            return [pid for each in threads for pid in each.read_text().split()]

        wait_until(lambda: len(children()) == 2)  # a third reads the finished periods, and then ends
        workers = children()
        assert daemon.stop() == 0
    wait_until(lambda: not any(Path(f"/proc/{pid}").exists() for pid in workers))


@asynccontextmanager
async def running(jobs):
    """Gives a function that wakes the lanes until its condition holds."""
    every = lanes.Lanes(MonitorKeeper(Monitor(load_config(None).plant)), lambda: None)
    every.jobs = jobs
    task = asyncio.create_task(every.run())

    async def until(condition):
        async with asyncio.timeout(90):
            while not condition():
                every.snapshot_at = time.monotonic()
                await every.wake(0.05)
                await asyncio.sleep(0.05)

    try:
        yield until
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)


class Once(Job):
    def __init__(self, work):
        super().__init__("test")
        self.work = work

    def changed(self):
        return False

    def activity(self):
        return None

    def prepare(self, seconds):
        return self.work


@pytest.mark.parametrize(
    ("work", "problem"),
    [
        (partial(os._exit, 1), "died"),
        (partial(time.sleep, 60), "took over"),
        (partial(divmod, 1, 0), "ZeroDivision"),
    ],
    ids=["crash", "hang", "fault"],
)
async def test_a_job_that_goes_wrong_is_stale_and_the_next_one_runs(monkeypatch, work, problem):
    for name, seconds in [("QUICK_SECONDS", 0.2), ("SLOW_SECONDS", 0.2), ("_GRACE_SECONDS", 0.5)]:
        monkeypatch.setattr(lanes, name, seconds)
    bad, good = Once(work), Once(partial(pow, 2, 10))
    async with running([bad, good]) as until:
        await until(lambda: bad.problem and good.result)
    assert problem in bad.problem
    assert (bad.stale, good.stale, good.result) == (True, False, 1024)


async def test_a_model_that_explodes_meets_the_memory_cap_and_the_others_go_on(tmp_path, monkeypatch):
    monkeypatch.setattr(worker, "MEMORY_BYTES", 48 << 20)
    places = {f"{side}{index}": int(side == "up") for index in range(40) for side in ("up", "down")}
    moves = {
        f"{start}_{index}": {"take": {f"{start}{index}": 1}, "give": {f"{end}{index}": 1}, "rate": "1/h"}
        for index in range(40)
        for start, end in [("up", "down"), ("down", "up")]
    }
    net = {"places": places, "transitions": moves, "up_when": "up0 == 1"}  # 2 to the 40th markings
    config = {
        "components": {"*": {"mttf": "90h", "mttr": "10h"}},
        "systems": {"net": {"petri_net": net}, "pair": {"parallel": ["a", "b"]}},
    }
    figures = LiveFigures(loaded := load_config(write_config(tmp_path, config)), Monitor(loaded.plant))
    figures.advance()
    exploding, pair = figures.predictions.table.jobs[:2]
    async with running([exploding, pair]) as until:
        await until(lambda: exploding.problem and pair.result)
        assert exploding.problem == "it needs more memory than the cap of 48 MiB"
        assert exploding.not_before >= exploding.ran_at + 60
        failed_at, solved_at = exploding.ran_at, pair.ran_at
        await until(lambda: pair.ran_at > solved_at)
    assert exploding.ran_at == failed_at
    predictions = figures.outlook().predictions
    assert (predictions["net"].stale, predictions["pair"].stale) == (True, False)
    assert predictions["pair"].predicted.model.unavailability == pytest.approx(0.01)


class Restless(Once):
    events = 0

    def changed(self):
        return True

    def activity(self):
        return self.events


def runs(cost, event_times, until):
    """The seconds at which a job runs, if there is a snapshot every second."""
    job, found, answered = Restless(None), [], 0
    job.cost, job.result = cost, "an earlier answer"
    for now in range(until):
        job.events += now in event_times
        if job.events > answered and job.due(now):
            found.append(now)
            job.begin(1)
            job.pacer.charge(cost, now)
            job.waiting_since, answered = math.inf, job.events
    return found


def test_a_cheap_job_follows_each_event_at_once():
    assert runs(0.001, range(10), 20) == list(range(10))


def test_a_dear_job_runs_once_for_a_burst_and_soon_after_it():
    assert runs(1.0, [*range(10), 30], 60) == [10, 31]


def test_a_dear_job_rests_no_longer_than_45_seconds_in_an_endless_stream():
    assert runs(1.0, range(100), 100) == [45, 91]


def test_a_dear_job_is_not_due_again_for_a_drift_that_no_event_has_caused():
    job = Restless(None)
    job.begin(1)
    job.cost, job.result = 1.0, "an earlier answer"
    assert not any(job.due(now) for now in range(100))


def test_a_job_takes_its_share_of_a_core_in_an_endless_stream():
    share, saved, _, _ = pacing.USUAL_JOB
    assert 0.02 * len(runs(0.02, range(5000), 5000)) == pytest.approx(saved + 5000 * share, rel=0.02)


async def test_a_job_that_is_withdrawn_while_it_waits_logs_nothing():
    class Withdrawing(Once):
        def prepare(self, seconds):
            gone.withdrawn = True
            return self.work

    first, gone, last = Withdrawing(partial(pow, 2, 10)), Once(None), Once(partial(pow, 2, 3))
    gone.due = lambda _: gone.ran_at == -math.inf  # it was chosen before it was withdrawn
    with capture_logs() as logs:
        async with running([first, gone, last]) as until:
            await until(lambda: last.result and gone.ran_at > -math.inf)
    assert (logs, gone.problem) == ([], None)
