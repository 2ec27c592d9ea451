"""Short stops, closed time and standby (docs/accounting.md, rules 24 to 26)."""

import random
from itertools import pairwise

import pytest

from reliamon.app.stored import open_window
from reliamon.core.estimate.life.spells import spells
from reliamon.core.history.months import month_start
from reliamon.core.history.records import Event, State
from reliamon.core.history.systems.outages import own_time
from reliamon.core.history.tally import summed, tally
from reliamon.core.model.solver import Solver
from reliamon.core.monitor import parameters
from reliamon.core.outlook.forecast.forecaster import Forecaster
from reliamon.core.outlook.risk.problem import assess
from reliamon.core.outlook.risk.situation import situation
from reliamon.core.units import DAY, HOUR, MINUTE
from tests.app.helpers import Stored
from tests.core.history.helpers import at, monitored
from tests.core.history.test_against_brute_force import configuration, draw_case, in_one_go
from tests.product import command, command_json, plant, write_config

EARLY_SHIFT = {"components": {"a": {"hours": "mon-fri 06:00-14:00"}}}
LINE = {"line": {"series": ["a", "b"]}}


def reported(folder, config, rows, start="2026-03-02", end="2026-03-03", header="component,start,end"):
    (folder / "e.csv").write_text("\n".join([header, *rows, ""]))
    asked = "-c", write_config(folder, config), "--events", folder / "e.csv", "--from", start, "--to", end
    return command_json("report", *asked)


def assert_has(found, **expected):
    assert {key: found[key] for key in expected} == expected


def test_one_breakdown_across_breaks_and_nights_is_one_failure(tmp_path):
    config = {"components": {"a": {"hours": ["06:00-10:00", "10:30-14:00"]}}}
    found = reported(tmp_path, config, ["a,2026-03-02 09:00,2026-03-03 07:00"], end="2026-03-04")
    assert_has(found["components"]["a"], down_seconds=19800, failures=1, repairs=1, mttr_seconds=19800)


def test_nights_are_not_time_up_and_no_sla_counts_them(tmp_path):
    sla = {"system": "line", "target": "99%", "window": "week", "maintenance": "down"}
    config = EARLY_SHIFT | {"systems": {"line": {"series": ["a"]}}, "slas": {"s": sla}}
    found = reported(tmp_path, config, ["a,2026-03-02 13:00,2026-03-05 07:00"], end="2026-03-09")
    for each in (found["components"]["a"], found["systems"]["line"]):
        assert_has(each, availability=0.55, failures=1, mttf_seconds=79200, closed_seconds=460800, coverage=1)
    (period,) = found["slas"]["s"]["periods"]
    assert_has(period, availability=0.55, budget_seconds=1440)
    (outage,) = period["outages"]
    assert_has(outage, to="2026-03-05T07:00:00Z", down_seconds=18 * 3600, excused_seconds=0)


@pytest.mark.parametrize(
    ("eve", "day", "open_hours"), [("2026-03-28", "2026-03-29", 7), ("2026-10-24", "2026-10-25", 9)]
)
def test_a_night_shift_follows_both_changes_of_the_clock(tmp_path, eve, day, open_hours):
    config = {"timezone": "Europe/Berlin", "components": {"a": {"hours": "22:00-06:00"}}}
    found = reported(tmp_path, config, [f"a,{eve} 23:00,{day} 22:30"], f"{eve} 12:00", f"{day} 23:00")
    down = (open_hours - 0.5) * 3600
    assert_has(found["components"]["a"], down_seconds=down, closed_seconds=26 * 3600, failures=1, repairs=1)


def test_a_short_stop_is_downtime_but_no_failure(tmp_path):
    rows = ["a,2026-03-02 01:00,30s", "a,2026-03-02 02:00,90s", "a,2026-03-02 03:00,1h"]
    config = {"components": {"a": {"short_stop": "2m"}}, "systems": {"line": {"series": ["a"]}}}
    found = reported(tmp_path, config, rows, header="component,start,duration")
    for each in (found["components"]["a"], found["systems"]["line"]):
        assert_has(each, down_seconds=3720, failures=1, repairs=1, short_stops=2, mttr_seconds=3600)


def test_a_stop_becomes_a_failure_by_lasting_and_no_count_ever_falls():
    monitor = monitored({"components": {"a": {"short_stop": "2m"}}}, "0 a up", "10 a down")
    counts = []
    for minute in (11, 12):
        evidence = monitor.snapshot(at(minute)).components.evidence
        counts.append((evidence.failures[0], tally(monitor.timeline("a"), at(0), at(20), now=at(minute))[1:]))
    assert counts == [(0, (0, 0, 0)), (1, (1, 0, 0))]


def test_a_short_stop_of_more_than_a_day_is_refused(tmp_path):
    result = command("check", "-c", write_config(tmp_path, {"components": {"a": {"short_stop": "2d"}}}))
    assert result.status != 0
    assert "a day at the most" in result.err


def test_a_starved_line_is_in_standby_and_each_sla_counts_that_in_its_own_way(tmp_path):
    terms = {"system": "line", "target": "95%", "window": "day", "hours": "06:00-14:00"}
    slas = {
        "able": terms,
        "producing": terms | {"standby": "down"},
        "running": terms | {"standby": "exclude"},
        "excusing": terms | {"standby": "down", "excuse": "starved"},
        "formerly": terms | {"earlier": [{"until": "2026-04-01", "standby": "down"}]},
    }
    rows = ["06:00,a,up,", "06:00,b,up,", "07:00,b,standby,starved", "14:00,b,up,"]
    rows = [f"2026-03-02 {row}" for row in rows]
    found = reported(tmp_path, {"systems": LINE, "slas": slas}, rows, header="time,component,state,reason")
    assert_has(found["components"]["b"], up_seconds=64800, standby_seconds=25200)
    assert found["systems"]["line"]["standby_seconds"] == 25200
    assert_has(found["standby"]["by_reason"][0], reason="starved", standby_seconds=25200)
    periods = {name: each["periods"][0] for name, each in found["slas"].items()}
    hours = {name: (each["up_seconds"] / 3600, each["down_seconds"] / 3600) for name, each in periods.items()}
    assert hours == {
        "able": (8, 0),
        "producing": (1, 7),
        "running": (1, 0),
        "excusing": (1, 0),
        "formerly": (1, 7),
    }
    assert_has(periods["producing"]["outages"][0]["causes"][0], component="b", reason="starved")
    assert periods["excusing"]["time"]["excused_seconds"] == 25200


def test_standby_is_listed_by_reason():
    said = [(0, "starved"), (10, "blocked"), (15, None)]
    monitor = monitored(
        {}, *(Event("a", State.STANDBY, at(t), at(t), reason=why) for t, why in said), "20 a up"
    )
    monitor.snapshot(at(30))
    found = own_time(monitor.fleet.components["a"], State.STANDBY, at(5), at(30))
    assert [(each.reason, each.down / MINUTE) for each in found] == [("starved", 5), ("blocked", 10)]


@pytest.mark.parametrize(
    "system",
    [
        {"parallel": ["a", "b"]},
        {"network": {"from": "x", "to": "y", "links": [["x", "y", "a"], ["x", "y", "b"]]}},
    ],
)
def test_a_system_is_in_standby_or_closed_only_if_that_decides(system):
    config = {"components": {"a": {"hours": "00:00-00:30"}, "b": {"hours": "00:00-00:40"}}}
    monitor = monitored(
        config | {"systems": {"s": system}}, "0 a up", "0 b standby", "10 a down", "35 b down"
    )
    monitor.snapshot(at(50))
    found = [monitor.timeline("s").state_at(at(minute)).word for minute in (5, 15, 32, 37, 45)]
    assert found == ["up", "standby", "standby", "down", "closed"]


def test_a_closed_system_has_no_outage_ahead_and_needs_no_repair():
    config = {"components": {"a": {"hours": "06:00-14:00", "mttf": "9d", "mttr": "1h"}}}
    monitor = monitored(config | {"systems": {"s": {"series": ["a"]}}}, "400 a up")
    margin, exposure, _ = assess(monitor, situation(monitor, monitor.snapshot(at(1000))), ["s"])["s"]
    assert (margin.repairs_needed, exposure) == (None, type(exposure)())
    assert "closed" in margin.note


def test_life_data_join_up_across_closed_time_and_short_stops():
    rows = ["360 a up", "400 a down", "401 a up", "780 a down", "1860 a up", "1920 a down"]
    monitor = monitored({"components": {"a": {"hours": "06:00-14:00", "short_stop": "2m"}}}, *rows)
    monitor.snapshot(at(1930))
    lives, repairs = spells(monitor.timeline("a"), monitor.settings("a"), at(0), at(1930))
    assert (list(lives.seconds / 60), list(repairs.seconds / 60)) == ([419, 60], [120, 10])


def test_the_tallies_of_adjoining_windows_add_up():
    for seed in range(25):
        world, sla, _ = draw_case(rng := random.Random(seed))
        monitor = in_one_go(world, plant(configuration(world, sla)))
        now = monitor.snapshot(at(world.now)).now
        edges = [at(each) for each in sorted(rng.sample(range(world.now + 5), 12))]
        for timeline in map(monitor.timeline, [*world.parts, *world.systems]):
            parts = [tally(timeline, *window, now=now) for window in pairwise(edges)]
            assert summed(parts) == tally(timeline, edges[0], edges[-1], now=now), seed


def test_a_repair_made_overnight_counts_though_the_stored_month_began_that_night(tmp_path, monkeypatch):
    monkeypatch.setattr("reliamon.app.stored.WORTH_CACHING", 0)
    midnight, stored = month_start(at(0)), Stored(tmp_path / "s.db")
    said = [(-60, State.UP), (-50, State.DOWN), (-40, State.UP), (-12, State.DOWN), (-1, State.UP)]
    stored.append(Event("a", state, midnight + hour * HOUR, midnight + hour * HOUR) for hour, state in said)
    window = midnight + HOUR, midnight + DAY
    configured = plant({"components": {"a": {"hours": "06:00-14:00"}}})
    monitor = open_window(stored.location, configured, window, window[1]).monitor
    monitor.prepare(window, window[1])
    assert tally(monitor.timeline("a"), *window, now=window[1]).repairs == 1


def daily(config, day, days=20):
    """A monitor whose component `a` has these changes, as minutes and words, on each of some days."""
    rows = [f"{1440 * number + minute} a {word}" for number in range(days) for minute, word in day]
    return monitored(config, *rows), at(1440 * days)


def test_estimates_leave_short_stops_out_and_the_model_allows_for_their_time():
    stops = [
        (minute + step, word) for minute in range(600, 1320, 10) for step, word in enumerate(["down", "up"])
    ]
    config = {"components": {"a": {"short_stop": "2m"}}}
    monitor, now = daily(config, [(0, "up"), (100, "down"), (172, "up"), *stops], days=100)
    known = parameters(monitor.snapshot(now).components)["a"]
    assert 1 / known.repair_rate == pytest.approx(72 * 60, rel=0.02)
    assert 1 / known.failure_rate == pytest.approx(1296 * 60, rel=0.02)
    assert known.short_stop_share == pytest.approx(72 / 1368)
    assert Solver(monitor.model("a")).steady({"a": known}).unavailability == pytest.approx(0.1, rel=0.01)


def test_estimates_run_on_the_clock_of_the_hours():
    config = {"components": {"a": {"hours": "06:00-14:00"}}}
    monitor, now = daily(config, [(420, "up"), (780, "down")], days=100)
    known = parameters(monitor.snapshot(now).components)["a"]
    assert (1 / known.failure_rate, 1 / known.repair_rate) == pytest.approx((6 * 3600, 2 * 3600), rel=0.02)


HOURLY = [(minute + step, word) for minute in range(0, 1440, 60) for step, word in [(0, "up"), (54, "X")]]


@pytest.mark.parametrize(
    ("settings", "word", "standby", "hours"),
    [
        ({"mttf": "10y", "mttr": "1min"}, "standby", "down", 24),
        ({"short_stop": "10m", "mttf": "10y", "mttr": "1min"}, "down", "up", 24),
        ({"hours": "06:00-14:00"}, "down", "up", 8),
    ],
)
def test_a_forecast_allows_for_standby_short_stops_and_closed_time(settings, word, standby, hours):
    """A tenth of its time is lost, so a target of 95% overspends by a twentieth of June's open time."""
    sla = {"system": "a", "target": "95%", "standby": standby}
    day = [(minute, said.replace("X", word)) for minute, said in HOURLY]
    monitor, now = daily({"components": {"a": settings}, "slas": {"s": sla}}, day, days=10)
    (forecaster := Forecaster(monitor)).offer(monitor.snapshot(now))
    median = forecaster.forecasts()["s"].remaining_seconds[1]
    assert median == pytest.approx(-0.05 * 30 * hours * 3600, rel=0.1)


NIGHT_AND_DAY = {"a": {"hours": "mon-fri 06:00-14:00"}, "b": {"hours": "mon-fri 10:00-22:00"}}


@pytest.mark.parametrize(
    ("system", "hours"),
    [
        ({"series": ["a", "b"]}, 4),
        ({"parallel": ["a", "b"]}, 16),
        ({"series": ["a", "c"]}, 8),
        ({"parallel": ["a*", "b*"]}, 16),
    ],
)
@pytest.mark.parametrize("end", ["2026-03-02 12:00", "2026-03-15 00:00", "2026-04-01 00:00"])
def test_a_budget_does_not_promise_the_closed_time_to_come(tmp_path, system, hours, end):
    """March 2026 has 22 weekdays."""
    sla = {"system": "s", "target": "99%", "credits": [{"below": "98.9%", "credit": "10%"}]}
    config = {"components": NIGHT_AND_DAY, "systems": {"s": system}, "slas": {"s": sla}}
    rows = [f"{name},2026-02-02 10:00,2026-02-02 11:00" for name in "abc"]
    (period,) = reported(tmp_path, config, rows, "2026-03-01", end)["slas"]["s"]["periods"]
    assert period["budget_seconds"] == pytest.approx(22 * hours * 36)


def test_a_live_budget_stays_the_same_while_closed_time_passes():
    sla = {"system": "a", "target": "99%", "window": "day"}
    monitor = monitored({"components": {"a": {"hours": "06:00-14:00"}}, "slas": {"s": sla}}, "0 a up")
    found = {monitor.snapshot(at(minute)).slas["s"].current.allowed for minute in (1, 400, 900, 1500)}
    assert found == {8 * HOUR // 100}


@pytest.mark.parametrize(
    ("rows", "failures"),
    [
        (["60 a up", "300 a down"], 1),
        (["60 a standby", "360 a down"], 1),
        (["60 a down"], 0),
        (["60 a up", "100 a unknown", "300 a down"], 0),
        (["60 a up", "100 a down", "300 a up"], 0),
    ],
)
def test_a_failure_in_the_first_closed_time_counts_at_the_opening(rows, failures):
    config = {"components": {"*": {"hours": "06:00-14:00"}}, "systems": LINE}
    monitor = monitored(config, "30 b up", *rows, "420 a up")
    monitor.prepare((at(0), at(1440)), at(1440))
    for name in ("a", "line"):
        found = tally(monitor.timeline(name), at(0), at(1440), now=at(1440))
        assert (found.failures, found.durations.coverage) == (failures, 1)


@pytest.mark.parametrize("reasons", [{}, {"starved": {"planned": True}}])
@pytest.mark.parametrize("silence", [State.DOWN, State.UNKNOWN])
def test_a_reason_for_standby_ends_with_its_timeout(reasons, silence):
    config = {
        "components": {"a": {"timeout": "10m", "on_timeout": silence.word}},
        "reasons": reasons,
        "slas": {"s": {"system": "a", "target": "99%", "excuse": "starved"}},
    }
    monitor = monitored(config, Event("a", State.STANDBY, at(0), at(0), reason="starved"), "60 a up")
    current = monitor.snapshot(at(65)).slas["s"].current
    assert monitor.fleet.components["a"].reasons(at(0), at(65)) == [(at(0), at(10), "starved")]
    assert monitor.timeline("a").state_at(at(30)) == silence
    assert current.down == (50 * MINUTE if silence == State.DOWN else 0)


@pytest.mark.parametrize("state", ["standby", "maintenance", "unknown"])
def test_other_time_that_counts_as_down_has_its_true_ends_across_periods_and_nights(tmp_path, state):
    config = EARLY_SHIFT | {"slas": {"s": {"system": "a", "target": "99%", "window": "day", state: "down"}}}
    said = [("02 05:00", "up"), ("02 13:00", state), ("04 07:00", "up"), ("20 07:00", "up")]
    rows = [f"2026-03-{time},a,{word}" for time, word in said]
    found = reported(tmp_path, config, rows, "2026-03-03", "2026-03-03 12:00", "time,component,state")
    (outage,) = found["slas"]["s"]["periods"][0]["outages"]
    assert (outage["from"], outage["to"]) == ("2026-03-02T13:00:00Z", "2026-03-04T07:00:00Z")
    assert outage["down_seconds"] == 6 * 3600


@pytest.mark.parametrize("repeats", [1, 200])
def test_a_block_that_fills_up_in_closed_time_loses_no_coverage(repeats):
    config = {"components": {"r*": {"hours": "06:00-14:00"}}, "systems": {"s": {"need": 2, "of": ["r*"]}}}
    later = [f"{400 + step} r1 {'up' if step % 2 else 'standby'}" for step in range(repeats)]
    monitor = monitored(config, "60 r1 up", "300 r2 up", *later)
    monitor.prepare((at(0), at(1440)), at(1440))
    assert tally(monitor.timeline("s"), at(0), at(1440), now=at(1440)).durations.coverage == 1


def test_a_silence_that_begins_in_closed_time_retires_it_on_time():
    settings = {"hours": "00:00-00:10", "timeout": "20m", "retire_after": "5m"}
    monitor = monitored({"components": {"a": settings}}, "0 a up")
    listed = ["a" in monitor.snapshot(at(minute)).components.names for minute in (15, 30)]
    assert listed == [True, False]
