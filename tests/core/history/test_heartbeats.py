"""Compacted histories, against the brute force on the whole ones."""

import random

import pytest

from reliamon.core.history.heartbeats import Sweep, find_runs
from reliamon.core.history.records import Event, Gap, Origin, Run, State
from reliamon.core.history.states import STATES_BY_WORD
from reliamon.core.monitor import Monitor
from reliamon.core.units import MINUTE, SECOND
from tests.asking import report_of
from tests.core.history.brute_force import World
from tests.core.history.helpers import at
from tests.core.history.test_against_brute_force import (
    END,
    NAMES,
    REASONS,
    assert_agrees,
    configuration,
    draw_case,
    in_microseconds,
    in_one_go,
    live_figures,
)
from tests.product import plant


class Log:
    """A log and the monitor that follows it, compacted as the daemon does."""

    def __init__(self, configured):
        self.monitor, self.sweep, self.rows, self.count = Monitor(configured), Sweep(0), {}, 0

    def append(self, records):
        self.rows.update(enumerate(records, self.count + 1))
        self.count += len(records)
        self.monitor.apply(records)

    def compact(self, before, max_silence=6 * MINUTE, done=lambda: True):
        fleet = self.monitor.fleet
        for each in fleet.ordered:
            self.append(find_runs(each, fleet.gap_starts, before=before, max_silence=max_silence))
        unswept = [row for row in self.rows.items() if self.sweep.position < row[0] < self.count]
        for number in self.sweep.redundant(unswept, fleet.components, fleet.gap_starts, before=before):
            if done():
                del self.rows[number]

    def reread(self, configured=None):
        monitor = Monitor(configured or self.monitor.plant)
        monitor.apply(self.rows.values())
        return monitor


def with_heartbeats(rng, log, *, regular):
    gaps = [each for _, batch in log for each in batch if isinstance(each, Gap)]
    log = [entry for entry in log if not isinstance(entry[1][0], Event) or entry[1][1:] or rng.random() < 0.3]
    for name in NAMES:
        state, reason, timed = State.UP, None, rng.random() < 0.5
        for tick in range(END):
            if rng.random() < 0.07:
                state, reason = (
                    rng.choice([State.UP, State.DOWN, *STATES_BY_WORD.values()]),
                    rng.choice(REASONS),
                )
            gap = next((each for each in gaps if each.start <= tick < each.end), None)
            if not regular and rng.random() < 0.25:
                continue
            if gap is None:
                beat = Event(name, state, tick if timed else None, tick, Origin.LIVE, reason)
                log += [(tick, [beat])] * rng.choice([1, 1, 1, 2])
            elif gap.session_kept and timed:
                log.append((gap.end, [Event(name, state, tick, gap.end, Origin.QUEUED, reason)]))
    return sorted(log, key=lambda entry: entry[0])


@pytest.mark.parametrize("regular", [True, False])
@pytest.mark.exhaustive
def test_compaction_changes_no_figure(regular):
    """Regular heartbeats are compacted as they come, so that late events and imports land inside runs."""
    dropped = 0
    for seed in range(40):
        print("seed", seed)
        rng = random.Random(seed)
        drawn, sla, entries = draw_case(rng)
        entries = with_heartbeats(rng, entries, regular=regular)
        records = [each for _, batch in entries for each in batch]
        world = World(drawn.parts, drawn.systems, records, drawn.now)
        log = Log(configured := plant(configuration(world, sla)))
        crashes = rng.choice([0, 0, 0.3])
        for tick in range(world.now):
            log.append(in_microseconds(each for t, batch in entries if t == tick for each in batch))
            log.monitor.blind_since = next((at(g.start) for g in world.gaps if g.start <= tick < g.end), None)
            if rng.random() < 0.3:
                log.monitor.snapshot(at(tick))
            if regular and rng.random() < 0.3:
                before = min(at(tick - 1), log.monitor.blind_since or at(tick))
                log.compact(before, MINUTE, lambda: rng.random() >= crashes)  # noqa: B023
        log.monitor.blind_since = None
        for before in sorted(rng.sample(range(END), 3)):
            log.compact(at(before), rng.randint(1, 6) * MINUTE)
        log.compact(at(world.now))
        dropped += log.count - len(log.rows)
        whole = live_figures(in_one_go(world, configured).snapshot(at(world.now)))
        for monitor in (log.monitor, log.reread()):
            assert live_figures(monitor.snapshot(at(world.now))) == whole
            assert_agrees(monitor, world, sla, 0, world.now)
    assert dropped > 40 * 30


def beats(seconds, state=State.UP, reason=None):
    return [Event("a", state, None, at(0) + each * SECOND, Origin.LIVE, reason) for each in seconds]


def seconds_in(monitor, end):
    end = at(0) + end * SECOND
    durations = report_of(monitor, at(0), end, now=end).components["a"][0]
    return durations.up / SECOND, durations.down / SECOND, durations.unknown / SECOND


@pytest.mark.parametrize(("state", "reason"), [(State.UP, None), (State.DOWN, "jam")])
def test_steady_heartbeats_take_no_more_room_as_time_passes(state, reason):
    log = Log(plant({"components": {"a": {"timeout": "5s"}}}))
    for minute in range(100):
        log.append(beats(range(60 * minute, 60 * minute + 60), state, reason))
        log.compact(at(minute))
        events = log.monitor.fleet.components["a"].events
        assert len(log.rows) <= 66
        assert len(events.times) <= 62
        assert len(events.runs or ()) <= 3
        assert len(events.reasons.texts if events.reasons else ()) <= 62
    assert Run("a", state, at(0), at(99) - SECOND, 5939, SECOND, reason) in log.rows.values()


def test_a_device_that_repeats_the_time_of_its_last_change_is_stored_once():
    log = Log(plant(""))
    log.append([Event("a", State.UP, at(0), at(minute)) for minute in range(50)])
    log.compact(at(50))
    assert [each.received for each in log.rows.values()] == [at(0), at(49)]


@pytest.mark.parametrize(("timeout", "unknown"), [("7m", 180), ("100s", 500), ("60s", 540)])
def test_a_later_timeout_finds_the_silences_that_ended_a_run_and_no_others(timeout, unknown):
    log = Log(plant(""))
    log.append(beats([*range(101), *range(200, 301), *range(900, 1001)]))
    log.compact(at(60))
    assert len(log.rows) < 10
    later = log.reread(plant({"components": {"a": {"timeout": timeout}}}))
    assert seconds_in(later, 1000) == (1000 - unknown, 0, unknown)


def test_a_late_event_inside_a_run_holds_until_the_next_heartbeat():
    log = Log(plant({"components": {"a": {"timeout": "15s"}}}))
    log.append(beats(range(0, 1001, 10)))
    log.compact(at(60))
    log.append([Event("a", State.DOWN, at(0) + 503 * SECOND, at(61))])
    assert seconds_in(log.monitor, 1000) == seconds_in(log.reread(), 1000) == (993, 7, 0)


def test_an_event_that_comes_between_finding_a_run_and_logging_it_stands():
    log = Log(plant(""))
    log.append(beats(range(0, 1001, 10)))
    runs = find_runs(log.monitor.fleet.components["a"], [], before=at(60), max_silence=MINUTE)
    log.append([Event("a", State.DOWN, at(0) + 500 * SECOND, at(61), Origin.IMPORTED), *runs])
    log.compact(at(70))
    assert len(log.rows) < 12
    assert seconds_in(log.monitor, 1000) == seconds_in(log.reread(), 1000) == (990, 10, 0)
