"""Wherever the horizon lies, and whatever became of the cache, the figures are those of the whole log."""

import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from reliamon.app.stored import open_window
from reliamon.core.history.heartbeats import find_runs
from reliamon.core.history.records import Event, State
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.forecast.forecaster import Forecaster
from reliamon.core.outlook.prediction.experience import Experience
from reliamon.core.plant import Selection
from reliamon.core.units import DAY, MINUTE
from reliamon.store.cache import cache_path, delete_cache
from tests.app.helpers import Stored, in_miniature
from tests.asking import report_of
from tests.core.history.helpers import at
from tests.core.history.test_against_brute_force import (
    END,
    NAMES,
    configuration,
    draw_case,
    draw_span,
    in_microseconds,
    in_one_go,
    live_figures,
)
from tests.core.history.test_heartbeats import with_heartbeats
from tests.product import plant

CASES = 40
LATEST_HORIZON = END - 5  # a debounce must have been decided by now


def varied(rng, world, sla):
    """The brute force's plant, in which some estimates fade."""
    config = configuration(world, sla)
    for section in config["components"].values():
        if rng.random() < 0.3:
            section["half_life"] = "10min"
    return plant(config)


def mishap(rng, stored):
    path = cache_path(stored.location)
    if path.exists() and rng.random() < 0.2:
        delete_cache(stored.location)
    elif path.exists() and rng.random() < 0.2:
        data = bytearray(path.read_bytes())
        for place in rng.sample(range(len(data)), 40):
            data[place] ^= 1 << rng.randrange(8)
        path.write_bytes(data)


def filled(rng, path, records, plants):
    """A store whose cache was last brought up to date some records ago, perhaps for another plant."""
    stored, cuts = Stored(path), sorted(rng.choices(range(1, len(records) + 1), k=3))
    for first, end in zip([0, *cuts], cuts):
        stored.append(records[first:end])
        stored.open_at(rng.choice(plants), rng.randrange(LATEST_HORIZON))
        mishap(rng, stored)
    return stored, records[cuts[-1] :]


def states(timeline, minutes):
    return [State(timeline.changes(at(each) + 1, at(each))[0][1] & 7) for each in minutes]


def assert_same_outlook(ours, theirs, now):
    snapshots = ours.snapshot(now), theirs.snapshot(now)
    assert live_figures(snapshots[0]) == live_figures(snapshots[1])
    for rates in ("failure", "repair"):
        found, expected = (getattr(each.components.estimates, rates) for each in snapshots)
        np.testing.assert_allclose(found, expected, rtol=1e-9)
    np.testing.assert_array_equal(*(each._ledger._marks[each._ledger._rings] for each in (ours, theirs)))
    questions = []
    for monitor, snapshot in zip((ours, theirs), snapshots):
        (forecaster := Forecaster(monitor)).offer(snapshot)
        question = forecaster.question("s")
        questions.append([question.past, *(each.past for each in question.members.values())])
        questions[-1] += [monitor.timeline(name).recent(now) for name in ("inner", "outer", *NAMES)]
        experience = Experience(monitor, snapshot.components)
        questions[-1] += [experience.stress, *map(experience.record, snapshot.systems)]
    np.testing.assert_equal(*questions)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.exhaustive
def test_a_monitor_with_summaries_agrees_with_the_brute_force(tmp_path, seed):
    followed_live = 0
    for case in range(seed * CASES, (seed + 1) * CASES):
        print("case", case)
        rng = random.Random(case)
        world, sla, _ = draw_case(rng)
        if case % 3:  # with short stops, any record of these histories is too near the horizon to follow live
            world = replace(world, parts={name: replace(e, short_stop=0) for name, e in world.parts.items()})
        configured, records = varied(rng, world, sla), in_microseconds(world.records)
        if not records:
            continue
        with in_miniature(
            rng.choice([1, 3, 10]), recent_changes=rng.choice([2, 500]), at_once=rng.choice([9, 99])
        ):
            plants = [configured, configured, varied(rng, *draw_case(rng)[:2])]
            stored, rest = filled(rng, tmp_path / f"{case}.db", records, plants)
            minute = rng.randrange(LATEST_HORIZON)
            monitor = stored.open_at(configured, minute).monitor
            monitor.advance(at(END - 1), monitor.horizon)
            stored.append(rest)
            monitor.apply(rest)
            followed_live += bool(rest) and not monitor.fleet.outdated
            if monitor.fleet.outdated or rng.random() < 0.3:
                monitor = stored.open_at(configured, minute).monitor
            monitor.blind_since = at(world.blind_since)
            monitor.advance(at(world.now), monitor.horizon)
            if monitor.fleet.outdated:  # a replica has retired, as from before the horizon
                monitor = stored.open_at(configured, minute).monitor
                monitor.blind_since = at(world.blind_since)
                monitor.advance(at(world.now), monitor.horizon)
            for name in [*NAMES, *world.systems]:
                assert states(monitor.timeline(name), range(minute, world.now)) == [
                    *world.line(name)[minute : world.now]
                ], name
            (whole := in_one_go(world, configured)).advance(at(world.now), monitor.horizon)
            assert_same_outlook(monitor, whole, at(world.now) + 5 * DAY)

            totals = stored.open_at(replace(configured, slas={}), minute).monitor
            totals.blind_since = at(world.blind_since)
            for name, (_, up, down, failures, repairs, *_) in live_figures(totals.snapshot(at(world.now)))[
                0
            ].items():
                expected = world.tally(name, 0, world.now)
                assert (up / 60, down / 60) == expected[:2], name
                assert (
                    0 <= failures - expected[-3] + repairs - expected[-2] <= 1
                )  # one may come at the last instant
    assert followed_live >= 3


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.exhaustive
def test_a_monitor_for_a_window_and_a_selection_agrees_with_the_brute_force(tmp_path, seed):
    for case in range(seed * CASES, (seed + 1) * CASES):
        print("case", case)
        rng = random.Random(1000 + case)
        world, sla, _ = draw_case(rng)
        if case % 3:  # with hours or short stops, a window looks back further than these histories go
            parts = {name: replace(each, hours=None, short_stop=0) for name, each in world.parts.items()}
            world = replace(world, parts=parts)
        configured, records = plant(configuration(world, sla)), in_microseconds(world.records)
        if not records:
            continue
        with in_miniature(rng.choice([1, 3, 10]), at_once=99, stop_reach=1 if case % 3 else DAY):
            stored, rest = filled(rng, tmp_path / f"{case}.db", records, [configured])
            stored.append(rest)
            for selection in [
                Selection(slas=["s"]),
                Selection(systems=["inner"]),
                Selection(components=["n2"]),
            ]:
                part, (start, end) = configured.only(selection), draw_span(rng)
                window = part.earliest_reported(at(start), at(end)), at(end)
                monitor = open_window(stored.location, part, window, at(world.now)).monitor
                monitor.blind_since = at(world.blind_since)
                report = report_of(monitor, at(start), at(end), now=at(world.now), selection=selection)
                assert {*selection.systems, *selection.components} <= {*report.systems, *report.components}
                for name, (durations, *counts) in {**report.components, **report.systems}.items():
                    assert (*(each / MINUTE for each in durations), *counts) == world.tally(name, start, end)
                for (period,) in report.slas.values():
                    figures = (period.up, period.down, period.allowed, period.remaining)
                    assert (*(Fraction(each, MINUTE) for each in figures), period.met) == world.budget(
                        sla, end
                    )


@pytest.mark.exhaustive
def test_runs_of_heartbeats_may_cross_months_and_the_horizon(tmp_path):
    runs = 0
    for case in range(CASES):
        print("case", case)
        rng = random.Random(2000 + case)
        world, sla, log = draw_case(rng)
        configured, records = plant(configuration(world, sla)), []
        whole = Monitor(configured)
        for tick, batch in with_heartbeats(rng, log, regular=True):
            added = in_microseconds(batch)
            whole.apply(added)
            if rng.random() < 0.05 and not any(gap.start <= tick <= gap.end for gap in world.gaps):
                fleet, limits = whole.fleet, {"before": at(tick - 1), "max_silence": 6 * MINUTE}
                found = [run for each in fleet.ordered for run in find_runs(each, fleet.gap_starts, **limits)]
                whole.apply(found)
                added, runs = added + found, runs + len(found)
            records += added
        with in_miniature(rng.choice([1, 3, 10]), at_once=99):
            stored, rest = filled(rng, tmp_path / f"{case}.db", records, [configured])
            stored.append(rest)
            monitor = stored.open_at(configured, rng.randrange(LATEST_HORIZON)).monitor
            assert_same_outlook(monitor, whole, at(world.now) + 5 * DAY)
    assert runs > CASES


def test_a_replay_of_an_old_event_does_not_count_as_a_change_to_the_past(tmp_path):
    stored, configured = Stored(tmp_path / "log.db"), plant("")
    last = Event("a", State.UP, at(2), at(2))
    stored.append([Event("a", State.DOWN, at(1), at(1)), last])
    with in_miniature(5):
        monitor = stored.open_at(configured, 30).monitor
        monitor.apply([again := last._replace(received=at(31))])
        assert not monitor.fleet.outdated
        stored.append([again])
        assert stored.open_at(configured, 30).mended is None
        monitor.apply([last._replace(state=State.DOWN)])
        assert monitor.fleet.outdated
