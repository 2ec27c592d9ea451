"""Renames, replacements and retirements give the same figures through the cache as in one plain history."""

import random

import numpy as np
import pytest

from reliamon.app.stored import open_window
from reliamon.core.estimating import estimates
from reliamon.core.history.assets import AssetRegister
from reliamon.core.history.records import Correction, Event, Import, Loss, Origin, Parent, Run, State, Undo
from reliamon.core.monitor import Monitor
from reliamon.core.plant import Selection
from reliamon.core.renaming import monitor_with
from reliamon.core.units import DAY, MINUTE
from tests.app.helpers import Stored, in_miniature
from tests.app.test_horizons import LATEST_HORIZON, assert_same_outlook, filled
from tests.asking import report_of
from tests.core.history.helpers import at
from tests.core.history.test_against_brute_force import (
    END,
    NAMES,
    configuration,
    draw_case,
    in_microseconds,
)
from tests.product import plant

CASES = 30


def correction(id_, kind, names, minute):
    return Correction(id_, kind, tuple(names), at(minute), at(minute), None, "ops", "why", at(minute))


def may_be_left_over(event):
    """Whether an old name's event could be its last will or a retained message, which need not count."""
    is_will = event.origin == Origin.LIVE and not event.state.works and event.at == event.received
    return is_will or event.origin == Origin.RETAINED


def under_any_name(rng, record, name, names):
    def spelt(each):
        return rng.choice(names) if each == name else each

    if isinstance(record, Event) and may_be_left_over(record):
        return record
    if isinstance(record, Event | Parent):
        record = record._replace(component=spelt(record.component))
        return record._replace(parent=spelt(record.parent)) if isinstance(record, Parent) else record
    if isinstance(record, Import | Loss | Correction) and record.components:
        return record._replace(components=tuple(map(spelt, record.components)))
    return record


def insert_in_order(rng, records, added):
    for place, record in zip(sorted(rng.choices(range(len(records) + 1), k=len(added)))[::-1], added[::-1]):
        records.insert(place, record)


@pytest.mark.exhaustive
def test_a_renamed_history_equals_the_same_events_under_one_name(tmp_path):
    for case in range(CASES):
        print("case", case)
        rng = random.Random(case)
        world, sla, _ = draw_case(rng)
        configured, plain = plant(configuration(world, sla)), in_microseconds(world.records)
        name, other = rng.sample(NAMES, 2)
        insert_in_order(rng, plain, [correction("new", "replace", [rng.choice(NAMES)], rng.randrange(END))])
        # The first name comes to the present one through the second, and the last rename is a mistake.
        records = [under_any_name(rng, each, name, ["first", "second", name]) for each in plain]
        renames = [correction("r1", "rename", ["first", "second"], 0)]
        renames += [
            correction("r2", "rename", ["second", name], 0),
            correction("r3", "rename", [other, name], 0),
        ]
        insert_in_order(rng, records, [*renames, Undo("r3", "ops", "a slip", 0)])
        retirement = correction("gone", "retire", [other], rng.randrange(END))
        if rng.random() < 0.5:
            insert_in_order(rng, records, [retirement, Undo("gone", "ops", "a slip", 0)])
        else:
            records.append(retirement)
            plain.append(Event(other, State.RETIRED, retirement.start, retirement.start, Origin.IMPORTED))
        whole = monitor_with(configured, AssetRegister(plain))
        whole.apply(plain)
        with in_miniature(rng.choice([1, 3, 10]), recent_changes=rng.choice([2, 500]), at_once=99):
            stored, rest = filled(rng, tmp_path / f"{case}.db", records, [configured])
            minute = rng.randrange(LATEST_HORIZON)
            monitor = stored.open_at(configured, minute).monitor
            stored.append(rest)
            monitor.apply(rest)
            if monitor.fleet.outdated:
                monitor = stored.open_at(configured, minute).monitor
            assert sorted(monitor.component_names) == NAMES
            whole.advance(at(world.now), monitor.horizon)
            assert_same_outlook(monitor, whole, at(world.now) + 5 * DAY)

            part = configured.only(Selection(components=[name]))
            selected = open_window(stored.location, part, (at(0), at(END)), whole.now).monitor
            found, expected = (report_of(e, at(0), at(END), now=whole.now) for e in (selected, whole))
            assert found.components[name] == expected.components[name]


def test_a_replaced_component_has_the_estimates_of_one_that_appeared_then():
    for case in range(CASES):
        print("case", case)
        rng = random.Random(case)
        configured = plant({"components": {"a": {"half_life": "10min"} if case % 2 else {}}})
        states = [State.UP, State.DOWN, State.UP, State.DOWN, State.STANDBY, State.UNKNOWN]
        said = [(minute, rng.choice(states)) for minute in sorted(rng.sample(range(60), rng.randint(1, 30)))]
        minute = rng.randrange(60)
        events = [Event("a", state, at(time), at(time)) for time, state in said]
        log = [correction("new", "replace", ["a"], minute), *events]
        replaced, new = monitor_with(configured, AssetRegister(log)), Monitor(configured)
        for record in log:
            replaced.apply([record])
            replaced.snapshot(at(0))
        # The new unit is first seen in the state of that instant. If that is down, the repair is not its own.
        earlier = [state for time, state in said if time <= minute]
        later = [each for each in events if each.time > at(minute)]
        if earlier and earlier[-1] != State.DOWN:
            later.insert(0, Event("a", earlier[-1], at(minute), at(minute)))
        while earlier and earlier[-1] == State.DOWN and later and later[0].state == State.DOWN:
            del later[0]
        new.apply(later)
        found, expected = (each.snapshot(at(61)).components for each in (replaced, new))
        np.testing.assert_allclose(found.evidence[4:], expected.evidence[4:], rtol=1e-9)
        for rates in ("failure", "repair"):
            np.testing.assert_allclose(
                *(getattr(each.estimates, rates) for each in (found, expected)), rtol=1e-9
            )
        np.testing.assert_array_equal(found.estimates.drift, expected.estimates.drift)
        (never_replaced := Monitor(configured)).apply(events)
        np.testing.assert_array_equal(
            found.evidence[:4], never_replaced.snapshot(at(61)).components.evidence[:4]
        )
        replaced.prepare((at(0), at(61)), at(61))
        in_window = estimates(replaced, (at(0), at(61))).evidence
        np.testing.assert_allclose(in_window[4:], expected.evidence[4:], rtol=1e-9)


def test_a_retained_message_of_the_old_name_counts_unless_the_new_name_has_taken_over():
    replayed = Event("old", State.DOWN, None, at(40), Origin.RETAINED)
    rename = correction("r", "rename", ["old", "new"], 5)
    assert list(AssetRegister([rename]).resolved([replayed])) == [replayed._replace(component="new")]
    assert not list(AssetRegister([rename._replace(received=at(30))]).resolved([replayed]))


@pytest.mark.parametrize("renamed_at", [5, 11])
@pytest.mark.parametrize(
    ("later", "minutes_down"),
    [
        ([("old", State.DOWN, 12)], 0),
        ([("old", State.DOWN, 12), ("old", State.DOWN, 40, Origin.RETAINED)], 0),
        ([("new", State.DOWN, 30), ("old", State.UP, 40, Origin.RETAINED)], 30),
        ([("old", State.UP, 12), ("old", State.DOWN, 13)], 47),  # the device went back to its old name
        ([("new", State.UP, 19), ("old", State.DOWN, 20)], 40),  # too late for a will
    ],
)
def test_the_old_names_last_will_is_left_out_after_the_rename_too(tmp_path, renamed_at, later, minutes_down):
    def said(name, state, minute, origin=Origin.LIVE):
        return Event(name, state, None, at(minute), origin)

    rename = correction("r", "rename", ["old", "new"], min(renamed_at, 10))._replace(received=at(renamed_at))
    log = [said("old", State.UP, 0), said("new", State.UP, 10), rename, *(said(*each) for each in later)]
    log.sort(key=lambda each: each.received)
    configured = plant({"components": {"new": {}}})
    for cached in range(1, len(log) + 1):
        with in_miniature(10):
            stored = Stored(tmp_path / f"{cached}.db")
            stored.append(log[:cached])
            stored.open_at(configured, 0)
            stored.append(log[cached:])
            monitor = stored.open_at(configured, 0).monitor
            found = report_of(monitor, at(0), at(60), now=at(60)).components["new"]
        assert found.durations.down == minutes_down * MINUTE, cached


def test_heartbeats_of_the_old_name_end_where_the_new_name_takes_over():
    rename = correction("r", "rename", ["old", "new"], 5)._replace(received=at(30))
    (run,) = AssetRegister([rename]).resolved([Run("old", State.DOWN, at(0), at(8), 8, MINUTE)])
    assert run == Run("new", State.DOWN, at(0), at(4), 4, MINUTE)
