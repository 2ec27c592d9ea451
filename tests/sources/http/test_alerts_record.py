import json

from hypothesis import given, seed, settings
from hypothesis import strategies as st

from reliamon.core.history.records import State
from reliamon.sources.http.alerts import NotifiedAlert
from reliamon.sources.http.alerts_record import KEPT, AlertRecord

UP, DOWN, UNKNOWN = State.UP, State.DOWN, State.UNKNOWN


def alert(name, start, end=None):
    return NotifiedAlert("db", 0, name, name, start, end is not None, start, end)


class Log:
    """Restarts at every step, and keeps the later of two events with one time."""

    def __init__(self, timeout=10**6):
        self.record, self.events, self.timeout = AlertRecord(listed=1), {}, timeout

    def at(self, now, *alerts):
        self.record = AlertRecord.from_json(json.loads(json.dumps(self.record.as_json())))
        for each in alerts:
            self.record.hear(each, now)
        news = self.record.revise([self.timeout], now)
        self.events |= news
        return news

    def states(self, *times):
        return [self.events[max(each for each in self.events if each <= time)][0] for time in times]


@seed(6)
@settings(max_examples=150, deadline=None)
@given(st.lists(st.tuples(st.integers(2, 20), st.integers(0, 8), st.booleans()), max_size=6), st.data())
def test_any_order_with_repeats_gives_the_union_of_the_outages(outages, data):
    alerts = [alert(f"a{n}", start) for n, (start, _, ends) in enumerate(outages) if n % 3 or not ends]
    alerts += [alert(f"a{n}", start, start + long) for n, (start, long, ends) in enumerate(outages) if ends]
    log = Log()
    log.at(1)
    for now, each in enumerate(data.draw(st.permutations(alerts * 2)), 100):
        log.at(now, each)
    down = {t for start, long, ends in outages for t in range(start, start + long if ends else 40)}
    assert log.states(*range(1, 40)) == [DOWN if t in down else UP for t in range(1, 40)]
    assert log.at(200, *alerts) == {}


def test_the_reason_is_the_alert_that_has_fired_longest():
    news = Log().at(50, alert("Slow", 20, 40), alert("Dead", 10, 30))
    assert news == {1: (UP, None), 10: (DOWN, "Dead"), 30: (DOWN, "Slow"), 40: (UP, None)}


def test_a_quiet_alert_is_unknown_until_it_turns_out_to_have_fired_all_along():
    log = Log(timeout=10)
    log.at(20, alert("a", 15))
    assert (log.at(29), log.at(30)) == ({}, {30: (UNKNOWN, None)})
    log.at(60, alert("b", 40, 50))
    assert log.states(29, 30, 45, 50) == [DOWN, UNKNOWN, DOWN, UNKNOWN]
    log.at(80, alert("a", 15, 70))
    assert log.states(30, 45, 50, 69, 70) == [DOWN, DOWN, DOWN, DOWN, UP]


def test_a_lost_resolution_is_settled_by_the_next_outage_or_by_hand():
    log = Log(timeout=10)
    log.at(20, alert("a", 15))
    log.at(60, alert("a", 40, 50), alert("b", 55))
    log.record.dismiss(65, [10])  # too early: it may still be firing
    log.at(80)
    log.record.dismiss(90, [10])
    log.at(90)
    assert log.states(35, 45, 50, 66, 75, 90) == [UNKNOWN, DOWN, UP, DOWN, UNKNOWN, UP]


def test_a_flapping_alert_is_remembered_within_bounds():
    log = Log()
    for start in range(10, 2010, 10):
        log.at(start + 6, alert("a", start, start + 5))
    assert max(len(log.record.outages), len(log.record.written)) <= KEPT + 1
    assert log.at(3000, alert("a", 10, 15), alert("a", 10)) == {}
    assert log.states(*range(10, 2010, 5)) == [DOWN, UP] * 200
