import pytest

from reliamon.core.history.records import Event, Gap, Import, Origin, State
from reliamon.core.units import DAY, MINUTE
from tests.asking import report_of
from tests.core.history.helpers import at, event, monitored

DAILY = {"slas": {"s": {"system": "a", "target": "99%", "window": "day"}}}


def figures(monitor, name, end):
    """Minutes up, down, in maintenance and unknown, then failures and repairs."""
    report = report_of(monitor, at(0), at(end), now=at(end))
    durations, *counts = {**report.components, **report.systems}[name]
    return (*(each / MINUTE for each in durations[:4]), *counts[:2])


def test_figures_move_with_the_clock_alone():
    monitor = monitored(DAILY, "0 a up", "10 a down")
    early, late = monitor.snapshot(at(20)), monitor.snapshot(at(30))
    assert [each.slas["s"].current.met for each in (early, late)] == [True, False]
    assert [each.components.evidence.down_seconds[0] for each in (early, late)] == [600, 1200]
    tomorrow = monitor.snapshot(at(1445)).slas["s"]
    assert (tomorrow.previous.down, tomorrow.current.down) == (1430 * MINUTE, 5 * MINUTE)


def test_a_timeout_and_a_debounce_run_out_without_an_event():
    config = {"components": {"a": {"timeout": "5m", "on_timeout": "down", "debounce": "2m"}}}
    monitor = monitored(config, "0 a up")
    states = [monitor.snapshot(at(minute)).components.states[0] for minute in (4, 6, 7)]
    assert states == [State.UP, State.UP, State.DOWN]
    assert figures(monitor, "a", 7) == (5, 2, 0, 0, 1, 0)


def test_a_clock_that_steps_back_makes_no_negative_time():
    monitor = monitored(DAILY, "0 a up", "10 a down")
    before, after = monitor.snapshot(at(20)), monitor.snapshot(at(5))
    assert (after.now, after.slas) == (before.now, before.slas)
    assert after.components.evidence.down_seconds.tolist() == [600]


def test_after_the_clock_steps_back_an_sla_agrees_with_its_component():
    report = report_of(monitored(DAILY, "0 a up", "10 a down", "20 a up"), at(0), at(20), now=at(5))
    assert report.slas["s"][0].measured == report.components["a"].durations


def test_a_glob_picks_up_a_later_component_without_rewriting_the_past():
    monitor = monitored({"systems": {"all": {"series": ["n-*"]}}}, "0 n-1 up")
    assert monitor.snapshot(at(5)).systems["all"] == State.UP
    monitor.apply([event("10 n-2 down"), event("11 other down"), event("12 n-2 up")])
    assert figures(monitor, "all", 20) == (18, 2, 0, 0, 1, 1)


@pytest.mark.parametrize(("kept", "unknown"), [(True, 15), (False, 35)])
def test_a_gap_is_unknown_again_where_an_import_inside_it_ends(kept, unknown):
    imported = ["12 a up imported", "15 a up imported", Import(("a",), at(12), at(17))]
    monitor = monitored({}, "0 a up", Gap(at(10), at(30), kept))
    monitor.snapshot(at(40))
    monitor.apply(event(each) if isinstance(each, str) else each for each in imported)
    assert figures(monitor, "a", 50)[3] == unknown


def test_an_old_retained_event_ends_a_lost_session_when_it_is_received():
    replay = Event("a", State.UP, at(0), at(31), Origin.RETAINED)
    ahead = Event("a", State.UP, at(34), at(30))
    monitor = monitored({}, "0 a up", Gap(at(10), at(30), False), ahead, replay)
    assert figures(monitor, "a", 40)[3] == 21


def test_a_replay_that_agrees_leaves_the_failure_at_the_same_instant():
    monitor = monitored({}, "0 a up", "10 a down", "10 a down retained")
    assert figures(monitor, "a", 20) == (10, 10, 0, 0, 1, 0)


def test_a_parents_replay_is_no_failure_of_a_system_that_holds_its_child():
    config = {"components": {"a": {"parent": "gw"}}, "systems": {"both": {"series": ["gw", "a"]}}}
    monitor = monitored(config, "0 gw up", "0 a up", "10 gw down retained", "15 gw up retained")
    assert figures(monitor, "both", 20) == (15, 5, 0, 0, 0, 0)


@pytest.mark.parametrize("origin", ["live", "retained"])
def test_a_member_that_joins_while_down_fails_the_system_however_we_once_learnt_of_it(origin):
    config = {
        "components": {"b": {"since": "2026-06-01T00:10:00Z"}},
        "systems": {"s": {"series": ["a", "b"]}},
    }
    assert figures(monitored(config, "0 a up", f"1 b down {origin}"), "s", 20) == (10, 10, 0, 0, 1, 0)


def test_a_silent_parents_old_maintenance_window_counts_in_the_totals_of_its_child():
    window = {"components": ["gw"], "from": "2026-06-01T00:10:00Z", "duration": "1h"}
    monitor = monitored({"components": {"a": {"parent": "gw"}}, "maintenance": [window]}, "0 a up")
    components = monitor.snapshot(at(0) + 30 * DAY).components
    assert components.evidence.up_seconds[components.names.index("a")] == 30 * 86400 - 3600


@pytest.mark.parametrize(("member", "state"), [({"series": ["a"]}, State.UP), ("inner", State.DOWN)])
def test_nested_blocks_that_look_alike_count_twice_and_a_repeated_name_once(member, state):
    systems = {"inner": {"series": ["a"]}, "vote": {"need": 2, "of": [member, member, "b"]}}
    assert monitored({"systems": systems}, "0 a up", "0 b down").snapshot(at(1)).systems["vote"] == state
