"""Members that join and leave (docs/accounting.md, rule 19). Times are minutes."""

import pytest

from reliamon.core.errors import InputError
from reliamon.core.history.records import Event, Gap, State
from reliamon.core.outlook.forecast.forecaster import Forecaster
from reliamon.core.units import MINUTE
from tests.asking import estimates_of, report_of
from tests.core.history.helpers import at, event, monitored
from tests.product import plant

DAY = 1440
POOL = {"systems": {"api": {"parallel": ["api-*"]}}}
SITE = {
    "components": {"wan*": {"parent": "gw"}},
    "systems": {"uplink": {"parallel": ["wan*"]}, "site": {"series": ["gw", "uplink"]}},
}


def report(config, *records, until=4 * DAY):
    return report_of(monitored(config, *records), at(0), at(until), now=at(until))


def minutes(tally, *fields):
    return tuple(getattr(tally.durations, each) / MINUTE for each in fields)


def test_a_replica_leaves_after_a_day_unknown_and_its_successors_outage_then_shows():
    monitor = monitored(POOL, "0 api-old up", "10 api-new up", "10 api-old unknown", "20 api-new down")
    assert monitor.snapshot(at(10 + DAY) - 1).systems["api"] == State.UNKNOWN
    assert monitor.snapshot(at(10 + DAY)).systems["api"] == State.DOWN
    assert [each.start for each in monitor.outages("api", at(0), at(DAY))] == [at(20)]


def test_a_late_word_from_a_replica_undoes_its_retirement():
    monitor = monitored(POOL, "0 api-old up", "10 api-new up", "10 api-old unknown")
    monitor.snapshot(at(2 * DAY))
    assert monitor.timeline("api-old").state_at(at(20)) == State.RETIRED
    monitor.apply([Event("api-old", State.UP, at(60), at(2 * DAY))])
    monitor.snapshot(at(2 * DAY))
    assert monitor.timeline("api-old").state_at(at(20)) == State.UNKNOWN


def test_replicas_that_are_silent_together_have_not_left():
    rows = ["0 api-a up", "0 api-b up", "10 api-a unknown", "11 api-b unknown"]
    found = report(POOL, *rows, f"{3 * DAY} api-b up", f"{3 * DAY + 1} api-a up")
    assert [each.durations.retired for each in found.components.values()] == [0, 0]
    assert found.systems["api"].durations.down == 0


def test_a_deployment_during_our_own_gap_is_no_outage():
    rows = ["0 api-old up", Gap(at(10), at(2 * DAY), False), f"{2 * DAY + 1} api-new up"]
    assert report(POOL, *rows, until=3 * DAY).components["api-old"].durations.retired == 0
    found = report(POOL, *rows)
    assert minutes(found.components["api-old"], "retired") == (2 * DAY - 1,)
    assert minutes(found.systems["api"], "down", "unheard") == (0, 2 * DAY - 9)


def test_a_parents_outage_retires_nobody():
    config = POOL | {"components": {"api-a": {"parent": "gw"}}}
    found = report(config, "0 gw up", "0 api-a up", "0 api-b up", "10 gw down", "11 api-a unknown")
    assert found.components["api-a"].durations.retired == 0


@pytest.mark.parametrize(
    ("more", "retired"),
    [
        ({}, 4 * DAY - 10),
        ({"components": {"api-*": {"retire_after": "never"}}}, 0),
        ({"components": {"api-*": {"retire_after": "5d"}}}, 0),
        ({"systems": POOL["systems"] | {"all": {"series": ["api-*"]}}}, 0),
        ({"slas": {"s": {"system": "api-a", "target": "99%"}}}, 0),
        ({"systems": {}, "components": {"api-a": {"retire_after": "1h"}}}, 4 * DAY - 10),
    ],
)
def test_who_retires_by_itself(more, retired):
    found = report(POOL | more, "0 api-a up", "0 api-b up", "10 api-a unknown")
    assert minutes(found.components["api-a"], "retired") == (retired,)


@pytest.mark.parametrize(("length", "counted"), [(4, 0), (5, 1)])
def test_a_short_start_up_or_shutdown_is_downtime_but_no_failure_or_repair(length, counted):
    rows = ["0 api-a down", f"{length} api-a up", "100 api-a down", f"{100 + length} api-a retired"]
    monitor = monitored(POOL, *rows, "150 api-a up")
    found = report_of(monitor, at(0), at(200), now=at(200))
    replica = found.components["api-a"]
    assert (*minutes(replica, "down"), replica.failures, replica.repairs) == (2 * length, counted, counted)
    assert found.systems["api"].failures == 1
    evidence = estimates_of(monitor, at(0), at(200)).evidence
    assert (evidence.timed_failures.tolist(), evidence.timed_repairs.tolist()) == ([counted], [counted])


@pytest.mark.parametrize(("working", "state"), [(2, State.DOWN), (3, State.UP)])
def test_a_share_is_rounded_up_in_the_state_and_in_the_model(working, state):
    rows = [f"0 n{number} {'up' if number < working else 'down'}" for number in range(5)]
    monitor = monitored({"systems": {"s": {"need": "50%", "of": ["n*"]}}}, *rows)
    assert monitor.snapshot(at(1)).systems["s"] == state
    assert monitor.model("s").parts[-1].need == 3
    monitor.apply([event("2 n4 retired")])
    assert monitor.snapshot(at(3)).systems["s"] == State.UP
    assert monitor.model("s").parts[-1].need == 2


@pytest.mark.parametrize(("need", "cause"), [("0%", "more than 0%"), ("150%", "over 100%"), (0.5, "number")])
def test_a_share_that_cannot_be_meant_is_refused(need, cause):
    with pytest.raises(InputError, match=cause):
        plant({"systems": {"s": {"need": need, "of": ["n*"]}}})


def test_a_service_whose_tiers_all_vanish_is_down():
    config = {"systems": {"shop": {"series": [{"parallel": ["web-*"]}, {"parallel": ["api-*"]}]}}}
    found = report(config, "5 web-a up", "5 api-a up", "10 web-a retired", "10 api-a retired", until=30)
    assert minutes(found.systems["shop"], "retired", "up", "down") == (5, 5, 20)


@pytest.mark.parametrize("members", [["api-*"], ["api-*", {"series": ["old-*"]}]])
def test_a_block_is_not_down_before_it_has_had_a_member(members):
    found = report({"systems": {"api": {"parallel": members}}}, "5 api-a retired", "10 api-b up", until=30)
    assert minutes(found.systems["api"], "retired", "up", "down") == (10, 20, 0)


def test_a_site_ceases_to_exist_with_its_gateway_though_its_links_are_replicas():
    config = SITE | {"slas": {"s": {"system": "site", "target": "99%", "window": "day", "unknown": "down"}}}
    found = report(config, "0 gw up", "0 wan1 up", "100 gw retired", until=DAY)
    assert minutes(found.systems["site"], "up", "down", "retired") == (100, 0, DAY - 100)
    (period,) = found.slas["s"]
    assert (period.down, period.allowed, period.met) == (0, MINUTE, True)


@pytest.mark.parametrize(("links_fail", "excused"), [(99, True), (101, False)])
def test_an_outage_keeps_the_cause_that_it_had_before_its_members_were_cut_off(links_fail, excused):
    config = SITE | {
        "slas": {
            "excusing": {"system": "site", "target": "99%", "window": "day", "excuse": ["carrier"]},
            "plain": {"system": "site", "target": "99%", "window": "day"},
        }
    }
    links = [Event(name, State.DOWN, at(links_fail), at(101), reason="carrier") for name in ("wan1", "wan2")]
    rows = ["0 gw up", "0 wan1 up", "0 wan2 up", "100 gw down", *links]
    found = report(config, *rows, "459 gw up", "459 wan1 up", "459 wan2 up", until=DAY)
    assert found.slas["excusing"][0].down == (0 if excused else 359 * MINUTE)
    (outage,) = found.outages["plain"][0]
    carrier = [("wan1", "carrier", 180 * MINUTE), ("wan2", "carrier", 180 * MINUTE)]
    assert [each[:3] for each in outage.causes] == (carrier if excused else [("gw", None, 359 * MINUTE)])


def test_a_forecast_earns_no_budget_for_the_time_before_a_system_existed():
    config = {
        "components": {"a": {"mttf": "1000000h", "mttr": "1min"}},
        "systems": {"s": {"series": ["a*"]}},
        "slas": {"s": {"system": "s", "target": "99%", "window": "day"}},
    }
    monitor = monitored(config, "1340 a up")
    (forecaster := Forecaster(monitor)).offer(monitor.snapshot(at(1400)))
    assert forecaster.forecasts()["s"].remaining_seconds[1] == pytest.approx(60)


def test_an_update_looks_only_at_the_members_that_were_in_service_then():
    rows = [
        f"{minute + step} api-{minute} {state}"
        for minute in range(50)
        for step, state in enumerate(["up", "retired"])
    ]
    monitor = monitored(POOL, *rows)
    monitor.snapshot(at(60))
    (glob,) = monitor.plant.systems["api"].node.members
    assert [each.name for each in monitor.roster.during(glob, at(49), at(60))] == ["api-48", "api-49"]
