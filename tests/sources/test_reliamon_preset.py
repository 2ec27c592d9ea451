"""The `reliamon` preset, held against the timelines that it is told of."""

import json
import random

import pytest

from reliamon.core.history.records import Origin, State
from reliamon.core.monitor import Monitor
from reliamon.core.units import SECOND
from reliamon.sources.messages.admissions import Admissions
from reliamon.sources.messages.routes import Router
from reliamon.sources.outcomes import OutcomeCounter
from tests.product import plant
from tests.sources.rig import routes_of

START = 1_800_000_000 * SECOND


class Upper:
    def __init__(self):
        self.monitor, self.now = Monitor(plant("")), START + 1000 * SECOND
        self._router = Router(routes_of({"preset": "reliamon"}), OutcomeCounter(), Admissions(set, 100))

    def hear(self, topic, origin=Origin.LIVE, **body):
        records = []
        self.now += SECOND
        self._router.route(
            f"reliamon/n/{topic}".encode(), json.dumps(body).encode(), self.now, origin, records
        )
        self.monitor.apply(records)

    def changes(self, changes, at, whole=True, origin=Origin.LIVE):
        timed = [(START + second * SECOND, word) for second, word in changes]
        self.hear("systems/s", origin, at=START + at * SECOND, whole=whole, changes=timed)

    def status(self, state, at, systems=("s",)):
        self.hear("status", state=state, at=START + at * SECOND, systems=systems)

    def states(self, seconds):
        """In the middle of each second."""
        self.monitor.snapshot(self.now + SECOND)
        changes = self.monitor.timeline("n/s").changes(0)
        codes = (
            [code for at, code in changes if at <= START + (each + 0.5) * SECOND][-1] for each in seconds
        )
        return [State(code & 7).name.lower() for code in codes]


@pytest.mark.parametrize("seed", range(5))
def test_each_message_replaces_what_was_said_before(seed):
    generator, upper = random.Random(seed), Upper()
    for _ in range(40):
        seconds = sorted(generator.sample(range(20), generator.randint(1, 8)))
        changes = [(each, generator.choice(["up", "down", "maintenance", "unknown"])) for each in seconds]
        upper.changes(changes, 20)
        expected = [["unknown", *(word for at, word in changes if at <= each)][-1] for each in range(20)]
        assert upper.states(range(20)) == expected


def test_it_is_unknown_from_the_last_sign_of_life_until_the_daemon_tells_what_happened():
    upper = Upper()
    upper.changes([(0, "up")], 1)
    upper.status("online", 10)
    upper.status("offline", 0)  # a will has the time of its connection
    assert upper.states([9, 10, 900]) == ["up", "unknown", "unknown"]
    upper.changes([(0, "up"), (20, "down")], 30)
    upper.status("online", 30)
    assert upper.states([9, 10, 20, 900]) == ["up", "up", "down", "down"]


def test_changes_that_no_longer_fit_a_message_leave_unknown_time():
    upper = Upper()
    upper.changes([(0, "up")], 1)
    upper.status("online", 10)
    upper.changes([(50, "down"), (60, "up")], 70, whole=False)
    assert upper.states([9, 10, 49, 50, 60]) == ["up", "unknown", "unknown", "down", "up"]


def test_a_system_that_is_gone_stays_unknown_whatever_the_broker_retains():
    upper = Upper()
    upper.changes([(0, "up")], 1)
    upper.status("online", 10, systems=[])
    upper.changes([(0, "up")], 1, origin=Origin.RETAINED)
    assert upper.states([9, 10, 900]) == ["up", "unknown", "unknown"]
