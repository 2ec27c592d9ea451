"""Instances come and go with their components, and their figures are those of a count minute by minute."""

import random

import pytest

from reliamon.core.history.records import State
from reliamon.core.horizon import stamps
from reliamon.core.monitor import Monitor
from reliamon.core.units import MINUTE
from tests.app.helpers import Stored, in_miniature
from tests.asking import report_of
from tests.core.history.helpers import at, event, monitored
from tests.core.history.test_against_brute_force import live_figures
from tests.product import command, command_json, plant, write_config, write_events

FLEET = """
components:
  "{site}/{device}": {labels: {site: "{site}"}, mttf: 100h, mttr: 1h}
systems:
  "site-{site}": {for_each: "{site}/gateway", series: ["{site}/gateway", "{site}/ups"]}
  estate: {series: ["site-{site}"]}
slas:
  "site-{site}": {system: "site-{site}", target: 99%, window: day, unknown: down}
  "ups-{site}": {for_each: "{site}/gateway", system: "{site}/ups", target: 99%, window: day, unknown: down}
  excusing: {system: estate, target: 99%, window: day, excuse: storm}
"""
SITES, END = "abc", 60
LATER = at(5 * 24 * 60)  # a snapshot looks back on days, and none may lie before the horizon


def drawn(rng):
    """Rows in order of time. Gateways retire and come back, and a site may be heard before its gateway."""
    rows = []
    for minute in range(END - 1):
        site, device = rng.choice(SITES[: 1 + minute // 15]), rng.choice(["gateway", "ups"])
        states = ["up", "up", "down", *(["retired"] if device == "gateway" else [])]
        rows.append(f"{minute} {site}/{device} {rng.choice(states)}")
    return rows


def counted(rows):
    """Each system's and SLA's states for each minute in which it exists."""
    latest, found = {}, {}
    for minute in range(END):
        latest |= {name: state for time, name, state in map(str.split, rows) if int(time) == minute}
        sites = []
        for site in SITES:
            if (gateway := latest.get(f"{site}/gateway", "retired")) != "retired":
                ups = latest.get(f"{site}/ups", "unknown")
                sites.append(min(gateway, ups))  # down, unknown and up are in alphabetical order
                found.setdefault(f"site-{site}", []).append(sites[-1])
                found.setdefault(f"ups-{site}", []).append(ups)
        found.setdefault("estate", []).extend([min(sites)] if sites else [])
    return found


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.exhaustive
def test_instances_that_appear_live_agree_with_a_count(seed):
    rows, monitor = drawn(random.Random(seed)), Monitor(plant(FLEET))
    for minute, row in enumerate(rows):
        monitor.apply([event(row)])
        monitor.snapshot(at(minute))
    report, expected = report_of(monitor, at(0), at(END), now=at(END)), counted(rows)
    assert {*report.systems, *report.slas} == {*expected, "excusing"}
    for name, tally in report.systems.items():
        found = tally.durations.up / MINUTE, tally.durations.down / MINUTE
        assert found == (expected[name].count("up"), expected[name].count("down")), name
    for name, (period,) in report.slas.items():
        states = expected.get(name) or [each for each in expected["estate"] if each != "unknown"]
        assert (period.up / MINUTE, period.down / MINUTE) == (
            states.count("up"),
            len(states) - states.count("up"),
        )
        assert sum(each.down for each in report.outages[name][0]) == period.down, name


@pytest.mark.parametrize("seed", range(8))
def test_a_horizon_changes_no_figure_of_an_instance(tmp_path, seed):
    rng = random.Random(seed)
    records, configured, stored = list(map(event, drawn(rng))), plant(FLEET), Stored(tmp_path / "log.db")
    with in_miniature(5, at_once=20):
        for first, end in [(0, 20), (20, 40), (40, END)]:
            stored.append(records[first:end])
            monitor = stored.open_at(configured, rng.randrange(first, end)).monitor
        whole, later = monitored(FLEET, *records), LATER
        assert live_figures(monitor.snapshot(later)) == live_figures(whole.snapshot(later))
        for name in whole.plant.systems:
            ours, theirs = (each.timeline(name).recent(later) for each in (monitor, whole))
            assert [column.tolist() for column in ours] == [column.tolist() for column in theirs], name


def test_a_new_site_leaves_every_summary_as_it_is(tmp_path):
    stored, configured = Stored(tmp_path / "log.db"), plant(FLEET)
    stored.append(map(event, ["1 b/gateway up", "1 b/ups up", "2 b/ups down", "3 b/ups up"]))
    with in_miniature(5):
        before = stamps(stored.open_at(configured, 30).monitor, lambda *_: 0)
        stored.append(map(event, ["40 a/gateway up", "40 a/ups down"]))
        opened = stored.open_at(configured, 32)
        assert (opened.mended, stamps(opened.monitor, lambda *_: 0)) == (None, before)
        assert opened.monitor.snapshot(LATER).systems == {
            "site-b": State.UP,
            "site-a": State.DOWN,
            "estate": State.DOWN,
        }


def test_only_the_models_above_a_new_or_closed_site_are_bound_again():
    monitor = monitored(FLEET, "0 a/gateway up", "0 b/gateway up")
    monitor.snapshot(at(1))
    before = monitor.models()
    monitor.apply(map(event, ["2 c/gateway up", "2 b/gateway retired"]))
    snapshot, after = monitor.snapshot(at(3)), monitor.models()
    assert after["site-a"] is before["site-a"]
    assert after["estate"].components == ("a/gateway", "a/ups", "c/gateway", "c/ups")
    assert {*snapshot.systems, *snapshot.slas} == {"site-a", "site-c", "ups-a", "ups-c", "estate", "excusing"}


def test_the_commands_know_the_instances_in_the_store(tmp_path):
    config = write_config(tmp_path, FLEET)
    rows = [
        f"2026-01-0{day}T00:00Z {site}/{device} up"
        for day, site in ["1n", "2s"]
        for device in ("gateway", "ups")
    ]
    rows += [
        "2026-01-02T01:00Z s/ups down",
        "2026-01-02T02:00Z s/ups up",
        "2026-01-03T00:00Z n/gateway retired",
    ]
    events = write_events(tmp_path, rows)
    assert command("import", "-c", config, events, "--to", "2026-01-05").status == 0

    def down(*flags):
        report = command_json("report", "-c", config, "--from", "2026-01-01", "--to", "2026-01-05", *flags)
        periods = {
            name: [each["down_seconds"] for each in sla["periods"]] for name, sla in report["slas"].items()
        }
        return periods, sorted(report["components"])

    assert down("--sla", "site-s") == down("--sla", "site-s", "--events", events)
    assert down("--sla", "site-s") == ({"site-s": [3600, 0, 0]}, ["s/gateway", "s/ups"])
    assert down()[0]["site-n"] == [0, 0]
    assert "did you mean 'site-s'" in command("report", "-c", config, "--sla", "site-ss").err
    assert (
        "site-n"
        not in command_json("report", "-c", config, "--from", "2026-01-04", "--to", "2026-01-05")["systems"]
    )

    span = ("--from", "2026-01-02T01:00Z", "--to", "2026-01-02T01:30Z", "--reason", "agreed")
    assert command("correct", "maintenance", "-c", config, "site-s", *span).status == 0
    assert down("--sla", "site-s")[0] == {"site-s": [1800, 0, 0]}
    for name, *flags in [["analyze"], ["risk"], ["plan"], ["simulate", "--duration", "1d", "--runs", "20"]]:
        assert set(command_json(name, "-c", config, *flags)["systems"]) >= {"site-s", "estate"}, name
    assert set(command_json("forecast", "-c", config)["slas"]) == {"site-s", "ups-s", "excusing"}
    assert "'site-n' is not in service" in command("forecast", "-c", config, "--sla", "site-n").err

    window = ("--from", "2026-01-01", "--to", "2026-01-05", "--step", "12h")
    assert command("backfill", "-c", config, *window, "-o", tmp_path / "past").status == 0
    lines = (tmp_path / "past").read_text().splitlines()
    for start in ('reliamon_sla_info{sla="site-n"', 'reliamon_system_state{system="site-n"'):
        assert sum(line.startswith(start) for line in lines) == 4, start  # two days, twice a day


def test_an_instance_exists_while_any_of_its_components_is_in_service():
    systems = {"svc-{app}": {"for_each": "{app}/{pod}", "series": ["db"]}, "named": {"series": ["svc-api"]}}
    monitor = monitored({"systems": systems}, "0 db up")
    rows = ["5 api/a up", "8 api/b up", "10 api/a retired", "20 api/b retired", "30 api/c up", "35 db down"]
    for row in rows:
        monitor.apply([event(row)])
        monitor.snapshot(at(int(row.split()[0])))
    report = report_of(monitor, at(0), at(40), now=at(40))
    for name in ("svc-api", "named"):
        assert report.systems[name].durations[:2] == (20 * MINUTE, 5 * MINUTE), name
