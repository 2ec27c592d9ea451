import asyncio
import threading

import pytest

from reliamon.config.loader import load_config
from reliamon.core.history.records import Event, State
from reliamon.core.monitor import Monitor
from reliamon.daemon.keeper import SLICE_RECORDS, MonitorKeeper


@pytest.fixture
def keeper():
    return MonitorKeeper(Monitor(load_config(None).plant))


def events(count, name="pump"):
    return [Event(name, State.UP, None, at) for at in range(1, count + 1)]


async def test_nothing_changes_under_a_question_even_if_its_asker_has_left(keeper):
    began, may_end, seen = threading.Event(), threading.Event(), []

    def slow(monitor):
        began.set()
        may_end.wait(30)
        seen.append((list(monitor.component_names), monitor.blind_since))

    asking = asyncio.create_task(keeper.ask(slow))
    await asyncio.to_thread(began.wait, 30)
    asking.cancel()
    await asyncio.wait([asking])
    keeper.apply(events(1))
    keeper.blind_since = 7
    following = asyncio.create_task(keeper.ask(slow))
    await asyncio.sleep(0)
    may_end.set()
    await following
    assert seen == [([], None), (["pump"], 7)]


async def test_a_large_import_is_applied_in_order_and_lets_other_tasks_run(keeper):
    keeper.apply(events(3 * SLICE_RECORDS))
    keeper.apply(events(1, "later"))
    catching_up, counts = asyncio.create_task(keeper.caught_up()), set()
    while not catching_up.done():
        await asyncio.sleep(0)
        counts.add(len(keeper.fleet.components["pump"].events.times))
    assert counts == {SLICE_RECORDS, 2 * SLICE_RECORDS, 3 * SLICE_RECORDS}
    assert list(keeper.fleet.components) == ["pump", "later"]


async def test_a_question_that_fails_gives_the_monitor_back(keeper):
    with pytest.raises(KeyError):
        await keeper.ask(lambda monitor: monitor.settings("nobody"))
    keeper.apply(events(1))
    assert list(keeper.fleet.components) == ["pump"]
