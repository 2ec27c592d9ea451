import random

import pytest

from reliamon import clock
from reliamon.core.units import DAY, HOUR, MINUTE, SECOND

START = 20_000 * DAY


class Machine:
    def __init__(self):
        self.elapsed = self.step = 0

    def after(self, span):
        """Reads the clock each second, as a daemon does."""
        for _ in range(span // SECOND):
            self.elapsed += SECOND
            self.clock()
        return self.clock() - START


@pytest.fixture
def machine(monkeypatch):
    machine = Machine()
    monkeypatch.setattr(clock.time, "time_ns", lambda: (START + machine.elapsed + machine.step) * 1000)
    monkeypatch.setattr(clock, "_elapsed_ns", lambda: machine.elapsed * 1000)
    machine.clock = clock.Clock()
    return machine


def about(span):
    """Within the error of a quartz clock."""
    return pytest.approx(span, rel=1.001e-4)


@pytest.mark.parametrize("step", [365 * DAY, -HOUR])
def test_a_step_that_is_soon_taken_back_leaves_no_trace(machine, step):
    machine.step = step
    assert machine.after(4 * MINUTE) == about(4 * MINUTE)
    assert machine.clock.offset() == pytest.approx(-step, abs=SECOND)
    machine.step = 0
    assert machine.after(5 * MINUTE) == 9 * MINUTE


def test_a_long_step_forward_is_followed_if_it_lasts(machine):
    machine.step = DAY
    assert machine.after(6 * MINUTE) == DAY + 6 * MINUTE


@pytest.mark.parametrize("step", [-DAY, -HOUR, -30 * SECOND, 30 * SECOND, 4 * MINUTE])
def test_any_other_step_changes_no_duration(machine, step):
    machine.step = step
    assert machine.after(HOUR) == about(HOUR)


@pytest.mark.parametrize("step", [-SECOND, SECOND])
def test_small_steps_do_not_add_up(machine, step):
    machine.step = step
    assert machine.after(3 * HOUR) == 3 * HOUR + step


def test_it_moves_on_from_a_log_that_is_ahead(machine):
    machine.clock.not_before(START + DAY)
    assert machine.after(MINUTE) - DAY == about(MINUTE)


def test_time_always_moves_forward(machine):
    chance, last = random.Random(1), 0
    for _ in range(300):
        machine.step = chance.choice([0, 1, -1]) * chance.choice([SECOND, MINUTE, HOUR, DAY])
        span = chance.randint(1, 400) * SECOND
        before, last = last, machine.after(span)
        assert last - before >= span * 0.9999
