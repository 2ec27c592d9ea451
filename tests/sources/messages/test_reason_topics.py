"""Reasons that come on a topic of their own, from the messages to each stop's downtime by reason."""

import random
import sys
from itertools import pairwise

import pytest

from reliamon.config.sources import SourceSection
from reliamon.core.history.fleet import Fleet
from reliamon.core.history.records import Gap, Origin, State
from reliamon.core.history.rules import Settings
from reliamon.core.units import SECOND, parse_time
from reliamon.sources.memory import Memory
from reliamon.sources.messages.admissions import Admissions
from reliamon.sources.messages.routes import Router
from reliamon.sources.outcomes import OutcomeCounter
from tests.sources.rig import routes_of

START = parse_time("2026-03-02T06:00Z")
SOURCE = {
    "topic": "plc/{component}/state",
    "reason_topic": "plc/{component}/reason",
    "values": {"1": "up", "0": "down", "2": {"state": "standby", "reason": "starved"}, "3": "standby"},
}


class Line:
    """Plays a script such as `0 s=1, 5 r=23, 6 s=0`: a second, a state or a reason, and `!` if retained."""

    def __init__(self, *sources: dict) -> None:
        self.routes, self.stored = routes_of(*sources or [SOURCE]), {}
        self.fleet = Fleet(lambda _: Settings(), 3600 * SECOND)
        self.restart(0)

    def restart(self, second: float) -> None:
        def history(name):
            return self.fleet.components[name].events if name in self.fleet.components else None

        self.memory = Memory({key: text for key, text in self.stored.items() if text is not None})
        self.admissions = Admissions(tuple, sys.maxsize, memory=self.memory, history=history)
        self.router = Router(self.routes, OutcomeCounter(), self.admissions)
        self.router.connected(START + round(second * SECOND))

    def play(self, script: str) -> "Line":
        for step in script.split(", "):
            second, message = step.split(" ", 1)
            at, records = START + round(float(second) * SECOND), []
            if message in ("restart", "lost"):
                self.restart(float(second))
                records = [Gap(at - SECOND, at, session_kept=False)] if message == "lost" else []
            else:
                topic = {"s": "state", "r": "reason", "w": "will"}[message[0]]
                origin = Origin.RETAINED if message.endswith("!") else Origin.LIVE
                payload = message[2:].removesuffix("!").encode()
                self.router.route(f"plc/a/{topic}".encode(), payload, at, origin, records)
            self.fleet.apply(records)
            self.admissions.stored(records)
            self.stored |= self.memory.take_changes()
        return self

    def down(self) -> list[tuple[float, float, str | None]]:
        """Each stretch of downtime with one reason, in seconds."""
        self.fleet.advance(START + 10**6 * SECOND, origin=START, blind_since=None)
        component, found = self.fleet.components["a"], []
        reasons = component.reasons(START)
        for start, end in component.timeline.spans((State.DOWN,), START):
            inside = {edge for each in reasons for edge in each[:2] if start < edge < end}
            edges = [start, *sorted(inside), end]
            for low, high in pairwise(edges):
                reason = next((each.reason for each in reasons if each.start <= low < each.end), None)
                found.append(((low - START) / SECOND, (high - START) / SECOND, reason))
        return found


def timed(state: int, second: int) -> str:
    return f's={{"state":{state},"time":{START // SECOND + second}}}'


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("0 s=1, 59 r=23, 60 s=0, 90 s=1", [(60, 90, "23")]),
        ("0 s=1, 60 s=0, 61 r=23.0, 90 s=1", [(60, 90, "23")]),
        ('0 s=1, 60 s=0, 70 s=0, 900 r={"code":23}, 990 s=1', [(60, 990, "23")]),
        ("0 s=1, 60 s=0, 61 s=1, 62 r=23", [(60, 61, "23")]),
        ("0 s=1, 60 s=0, 61 r=23, 62 r=45, 90 s=1", [(60, 62, "23"), (62, 90, "45")]),
        # An old reason labels no later stop.
        ("0 s=1, 59 r=23, 60 s=0, 61 s=1, 62 s=0, 63 s=1", [(60, 61, "23"), (62, 63, None)]),
        ("0 s=1, 10 r=23, 60 s=0, 90 s=1", [(60, 90, None)]),
        ("0 s=1, 58 r=23, 59 r=, 60 s=0, 90 s=1", [(60, 90, None)]),
        ("0 s=1, 10 s=0, 11 r=23, 20 s=1, 21 r=23, 26 s=0, 30 s=1", [(10, 20, "23"), (26, 30, None)]),
        ("0 s=1, 10 s=0, 11 r=23, 20 s=1, 25 r=23, 26 s=0, 30 s=1", [(10, 20, "23"), (26, 30, "23")]),
        # It goes to the nearer of two stops.
        ("0 s=1, 10 s=0, 20 s=1, 27 r=23, 28 s=0, 30 s=1", [(10, 20, None), (28, 30, "23")]),
        ("0 s=1, 10 s=0, 20 s=1, 21 r=23, 28 s=0, 30 s=1", [(10, 20, "23"), (28, 30, None)]),
        # A PLC that sends its last code on a timer.
        (
            "0 s=1, 1 s=0, 2 r=23, 3 r=23, 4 s=1, 5 r=23, 6 r=23, "
            "6.5 s=0, 6.7 s=1, 6.8 s=0, 7 r=23, 8 r=45, 9 s=1",
            [(1, 4, "23"), (6.5, 6.7, None), (6.8, 9, "45")],
        ),
        # Retained messages, in either order.
        ("0 r=23!, 0.1 s=0!, 60 s=1", [(0.1, 60, "23")]),
        ("0 s=0!, 0.1 r=23!, 60 s=1", [(0, 60, "23")]),
        ("0 s=1!, 0.1 r=23!, 1 s=0, 60 s=1", [(1, 60, None)]),
        ("0 r=23!, 1 s=0, 60 s=1", [(1, 60, None)]),
        ("0 s=0, 1 r=23, 9 s=1, 50 lost, 51 r=23!, 52 s=0!, 60 s=1", [(0, 9, "23"), (52, 60, None)]),
        ("0 s=0, 1 r=23, 50 restart, 51 r=45!, 52 s=0!, 60 s=1", [(0, 51, "23"), (51, 60, "45")]),
        # Restarts.
        ("0 s=1, 59 r=23, 59.5 restart, 60 s=0, 90 s=1", [(60, 90, "23")]),
        ("0 s=1, 60 s=0, 70 restart, 80 r=23, 90 s=1", [(60, 90, "23")]),
        # After a lost session the stop may be over, and a reason says nothing of that.
        ("0 s=1, 10 s=0, 50 lost, 60 r=23, 90 s=1", [(10, 49, None)]),
        # The device's own clock.
        (
            f"1 {timed(1, 0)}, 61 {timed(0, 60)}, 62 r=23, 70 {timed(0, 60)}, 91 {timed(1, 90)}",
            [(60, 90, "23")],
        ),
        (f"1 {timed(1, 0)}, 61 {timed(0, 60)}, 62 r=23, 90.4 r=0, 90.5 {timed(1, 90)}", [(60, 90, "23")]),
    ],
)
def test_a_reason_finds_its_stop(script, expected):
    assert Line().play(script).down() == expected


def test_a_reason_does_not_undo_what_another_source_has_said():
    will = {"topic": "plc/{component}/will"}
    line = Line(SOURCE, will).play("0 s=1, 10 s=0, 11 r=23, 20 w=unknown, 30 r=45")
    assert line.down() == [(10, 20, "23")]


def test_a_value_gives_its_own_reason_and_the_topic_does_not_replace_it():
    line = Line().play("0 s=1, 10 s=2, 11 r=0, 20 s=1, 40 s=3, 41 r=blocked, 50 s=1")
    assert line.down() == []
    reasons = line.fleet.components["a"].reasons(START)
    assert [((each.start - START) // SECOND, each.reason) for each in reasons] == [
        (10, "starved"),
        (40, "blocked"),
    ]


@pytest.mark.parametrize("seed", range(20))
def test_each_stop_gets_its_own_reason_or_none_across_restarts(seed):
    rng, steps, expected, now = random.Random(seed), [(0, "s=1")], [], 0
    for _ in range(30):
        start = now + rng.randint(25, 60)
        now = start + rng.randint(1, 40)
        code = rng.choice([None, "23", "45"])
        steps += [(start, "s=0"), (now, "s=1"), (rng.randint(start - 9, now + 9) + 0.25, "restart")]
        if code:
            steps.append((rng.choice([start - 0.5, start + 0.5, now - 0.5, now + 0.5]), f"r={code}"))
        expected.append((start, now, code))
    script = ", ".join(f"{second} {message}" for second, message in sorted(steps))
    assert Line().play(script).down() == expected


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ({"reason_topic": "plc/{machine}/reason"}, "write one such as plc/{component}/reason"),
        ({"reason_topic": "plc/{component}/state"}, "the state's own topic"),
        ({"component": "{$.id}"}, "name it from the topic"),
        ({"values": {"1": {"state": "up", "reason": "fine"}}}, "up has no reason"),
        ({"values": {"2": {"state": "standby", "reson": "x"}}}, "did you mean 'reason'"),
        ({"values": {"2": {"state": "stanby"}}}, "did you mean 'standby'"),
    ],
)
def test_a_source_that_cannot_work_is_refused(keys, error):
    with pytest.raises(ValueError, match=error):
        SourceSection.model_validate(SOURCE | keys)
