"""A component that repeats itself, and then falls silent (docs/accounting.md, rule 16)."""

import random

import pytest

from reliamon.core.history import streaks
from reliamon.core.history.records import Event, Gap, Import, Origin, Run, Silence, State
from reliamon.core.monitor import Monitor
from reliamon.core.units import DAY, HOUR, MINUTE, SECOND, format_time
from reliamon.store import Commit, open_store
from tests.app.helpers import Stored, in_miniature
from tests.core.history.brute_force import DOWN, STANDBY, UNKNOWN, UP, Part, World
from tests.core.history.helpers import at
from tests.core.history.test_against_brute_force import in_microseconds
from tests.core.history.test_heartbeats import Log, beats, seconds_in
from tests.core.history.test_late_events import lines_run
from tests.product import command, command_json, plant, write_config, write_events

LAST = 240


def minutes(first, last, step=1):
    return range(60 * first, 60 * last + 1, 60 * step)


@pytest.mark.parametrize(
    ("seconds", "up"),
    [
        (minutes(0, 20), 30 * 60),
        (minutes(0, 19), None),  # too few repeats
        (range(600), None),  # too short a time
        (range(601), 1200),  # no sooner than ten minutes
        (minutes(0, 100, 5), 150 * 60),
        ([*minutes(0, 10), *minutes(13, 30)], 60 * 60),  # the longest silence counts
        ([*minutes(0, 20), *minutes(300, 320)], 2 * 30 * 60),  # a timeout teaches no patience
    ],
)
def test_the_timeout_is_ten_times_the_longest_silence(seconds, up):
    log = Log(plant(""))
    log.append(beats(seconds))
    expected = (up or 86_400, 0, 86_400 - (up or 86_400))
    assert seconds_in(log.monitor, 86_400) == expected
    log.compact(at(0) + DAY, max_silence=DAY)
    assert seconds_in(log.monitor, 86_400) == seconds_in(log.reread(), 86_400) == expected


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"timeout": "Never"}, (7200, 0, 0)),
        ({"timeout": "1h"}, (4800, 0, 2400)),
        ({"on_timeout": "down"}, (1800, 5400, 0)),
    ],
)
def test_settings_overrule_the_learnt_timeout(settings, expected):
    log = Log(plant({"components": {"*": {"debounce": "1s"}, "a": settings}}))
    log.append(beats(minutes(0, 20)))
    assert seconds_in(log.monitor, 7200) == expected


def test_hourly_heartbeats_are_still_compacted_but_not_across_a_timeout():
    log = Log(plant(""))
    log.append(beats([*minutes(0, 3000, 60), *minutes(4200, 7200, 60)]))
    log.compact(at(9000), max_silence=DAY)
    assert len(log.rows) < 12
    assert seconds_in(log.reread(), 9000 * 60) == (7200 * 60, 0, 1800 * 60)


def test_lists_that_restate_a_working_machine_teach_no_timeout(tmp_path):
    """The first list's outages are withdrawn, then daily lists have none of this machine's."""
    config, path = write_config(tmp_path, {"store": "s.db"}), tmp_path / "stops.csv"

    def bring(spans, first_day, last_day):
        rows = [f"{name},{format_time(at(a))},{format_time(at(b))}\n" for name, a, b in spans]
        path.write_text("component,start,end\n" + "".join(rows))
        span = ["--from", format_time(at(1440 * first_day)), "--to", format_time(at(1440 * last_day))]
        result = command("import", "-c", config, path, *span)
        assert result.status == 0, result.err

    bring([("a", minute, minute + 1) for minute in range(1, 120, 4)], 0, 1)
    bring([("a", 1, 2)], 0, 1)
    window = ["--from", format_time(at(0)), "--to", format_time(at(1440))]
    figures = command_json("report", "-c", config, *window)["components"]["a"]
    assert (figures["down_seconds"], figures["unknown_seconds"]) == (60, 0)

    monitor = Monitor(plant(""))
    for day, last in [*((day, day + 1) for day in range(30)), (30, 90)]:
        start = at(1440 * day)
        monitor.apply([Event("a", UP, start, start, Origin.IMPORTED), Import(("a",), start, at(1440 * last))])
    assert seconds_in(monitor, 90 * 86_400) == (90 * 86_400, 0, 0)


def test_an_imported_log_of_heartbeats_times_out(tmp_path):
    rows = [f"{format_time(at(minute))} a up" for minute in range(21)]
    window = ["--from", format_time(at(0)), "--to", format_time(at(1440))]
    figures = command_json("report", "--events", write_events(tmp_path, rows), *window)["components"]["a"]
    assert (figures["up_seconds"], figures["unknown_seconds"]) == (1800, 84_600)


def draw_log(rng, *, regular):
    """One device that mostly speaks every tick, as (the tick at which it is logged, a record)."""
    edges = sorted(rng.sample(range(1, LAST), rng.choice([0, 2, 4])))
    gaps = [Gap(a, min(b, a + 12), rng.random() < 0.7) for a, b in zip(edges[::2], edges[1::2])]
    watching = [t for t in range(LAST) if not any(gap.start <= t < gap.end for gap in gaps)]
    log, state, silent_until, timed = [(gap.end, gap) for gap in gaps], UP, 0, rng.random() < 0.5
    healthy = False
    for tick in watching:
        if rng.random() < 0.012:
            state = rng.choice([UP, UP, STANDBY, DOWN])
        if rng.random() < 0.025:
            silent_until = tick + rng.choice([1, 9, 10, 11, 15, 25])
        if tick < silent_until or (not regular and rng.random() < 0.05):
            continue
        if rng.random() < (0.05 if healthy else 0.003):
            log.append((tick, Silence("a", healthy := not healthy, tick)))
        origin = Origin.RETAINED if rng.random() < 0.01 else Origin.LIVE
        log.append((tick, Event("a", state, tick if timed else None, tick, origin)))
    for logged in rng.sample(watching, rng.choice([0, 2, 6])):
        log.append((logged, Event("a", rng.choice([UP, UP, DOWN]), rng.randint(0, logged), logged)))
    if rng.random() < 0.3:
        start, logged = rng.randrange(LAST - 60), rng.choice(watching)
        rows = [Event("a", UP, t, logged, Origin.IMPORTED) for t in range(start, start + rng.randint(1, 40))]
        log += [(logged, each) for each in [*rows, Import(("a",), start, start + 60)]]
    return sorted(log, key=lambda entry: entry[0])


def line_of(monitor):
    monitor.snapshot(at(LAST + 30))
    timeline = monitor.timeline("a")
    return [State(timeline.changes(at(t) + 1, at(t))[0][1] & 7) for t in range(LAST + 31)]


@pytest.mark.parametrize("regular", [True, False])
@pytest.mark.exhaustive
def test_the_brute_force_agrees_live_compacted_replayed_and_from_the_cache(tmp_path, monkeypatch, regular):
    """Regular heartbeats are compacted as they come, so that late events land inside runs."""
    monkeypatch.setattr(streaks, "_MILESTONE_EVERY", 7)
    timeouts = compacted = 0
    for seed in range(30):
        print("seed", seed)
        rng = random.Random(seed)
        entries, on_timeout = draw_log(rng, regular=regular), rng.choice([UNKNOWN, DOWN])
        world = World({"a": Part(on_timeout=on_timeout)}, {}, [each for _, each in entries], LAST + 30)
        configured = plant({"components": {"a": {"on_timeout": on_timeout.name}}})
        log = Log(configured)
        for tick in range(LAST + 1):
            log.append(in_microseconds(each for logged, each in entries if logged == tick))
            blind = next((at(g.start) for g in world.gaps if g.start <= tick < g.end), None)
            log.monitor.blind_since = blind
            if rng.random() < 0.2:
                log.monitor.snapshot(at(tick))
            if regular and rng.random() < 0.05:
                log.compact(min(at(tick - 1), blind or at(tick)), MINUTE)
        assert line_of(log.monitor) == world.lines["a"]
        stored, horizon = Stored(tmp_path / f"{seed}.db"), rng.randrange(LAST)
        stored.append(log.rows.values())
        with in_miniature(rng.choice([1, 7, 30]), at_once=50):
            assert line_of(stored.open_at(configured, horizon).monitor) == world.lines["a"]
        log.compact(at(LAST + 1), rng.choice([2 * MINUTE, HOUR]))
        assert line_of(log.monitor) == line_of(log.reread()) == world.lines["a"]
        timeouts += bool(world.overdue("a"))
        compacted += any(isinstance(each, Run) for each in log.rows.values())
    assert min(timeouts, compacted) >= 8


@pytest.mark.parametrize("delay", [0, 3 * SECOND // 2])
def test_the_work_for_a_heartbeat_does_not_grow_with_the_streak(delay):
    def work(count):
        monitor, now = Monitor(plant("")), at(0) + count * SECOND
        monitor.apply(beats(range(count)))
        monitor.snapshot(now - 1)
        monitor.apply([Event("a", UP, now - delay, now)])
        return lines_run(lambda: monitor.snapshot(now + 1))

    assert work(100 * 1024 + 50) < 1.1 * work(1024 + 50)


def test_that_silence_means_health_survives_an_export(tmp_path):
    first, second = (write_config(tmp_path, {"store": f"{name}.db"}, f"{name}.yaml") for name in "ab")
    with open_store(tmp_path / "a.db", create=True) as store:
        store.append(Commit([*beats(minutes(0, 20)), Silence("a", True, at(20)), *beats(minutes(500, 500))]))
    assert command("export", "-c", first, "-o", tmp_path / "log.jsonl").status == 0
    assert command("import", "-c", second, tmp_path / "log.jsonl").status == 0
    window = ["--from", format_time(at(0)), "--to", format_time(at(60))]
    assert command_json("report", "-c", second, *window)["components"]["a"]["up_seconds"] == 3600
