"""Nets with known figures, through a user's configuration. Most are from Paulo Maciel's lectures."""

import math

import pytest
import yaml

from benchmarks.petri_net import hosts
from reliamon.core.model.chains import transient
from tests.core.model.helpers import analyze, close

NETS = """
erlang:
  places: {up: 1, todo: 0, done: 0}
  transitions:
    fail: {take: up, give: {todo: 4}, rate: 0.01/h}
    step: {take: todo, give: done, rate: 0.4/h}
    finish: {take: {done: 4}, give: up, weight: 1}
  up_when: "#up == 1"
exponential:
  places: {up: 1, down: 0}
  transitions:
    fail: {take: up, give: down, rate: 0.01/h}
    repair: {take: down, give: up, rate: 0.1/h}
  up_when: up == 1
coverage:
  places: {up: 1, choice: 0, known: 0, hidden: 0}
  transitions:
    fail: {take: up, give: choice, rate: 0.001/h}
    detect: {take: choice, give: known, weight: 9}
    miss: {take: choice, give: hidden, weight: 1}
    notice: {take: hidden, give: known, rate: 1/48h}
    repair: {take: known, give: up, rate: 0.1/h}
  up_when: up == 1
  unsafe_when: hidden == 1
standby:
  places: {p_up: 1, p_down: 0, s_off: 1, s_on: 0, s_down: 0}
  transitions:
    primary_fail: {take: p_up, give: p_down, rate: 0.001/h}
    primary_repair: {take: p_down, give: p_up, rate: 0.1/h}
    start: {take: s_off, give: s_on, inhibit: p_up, rate: 6/h}
    spare_fail: {take: s_on, give: s_down, rate: 0.002/h}
    spare_repair: {take: s_down, give: s_off, rate: 0.05/h}
    stop: {take: [s_on, p_up], give: [s_off, p_up], weight: 1}
  up_when: p_up > 0 or s_on > 0
  rewards: {spare_on: s_on > 0}
router:
  places: {r_up: 1, s1_up: 1, s2_up: 1, r_down: 0, s1_down: 0, s2_down: 0}
  transitions:
    r_fail:
      take: r_up
      give: r_down
      rate: 1/20000h
      guard: &working not (r_down == 1 or s1_down == 1 and s2_down == 1)
    s1_fail: {take: s1_up, give: s1_down, rate: 1/15000h, guard: *working}
    s1_repair: {take: s1_down, give: s1_up, rate: 1/24h, guard: *working}
    s2_fail: {take: s2_up, give: s2_down, rate: 1/15000h, guard: r_down == 0 and s1_down == 1}
  up_when: *working
crew:
  places: {w_up: 2, d_up: 1, crew: 1, w_wait: 0, d_wait: 0, w_fix: 0, d_fix: 0}
  transitions:
    w_fail: {take: w_up, give: w_wait, rate: "#w_up * 1.14e-4/h"}
    d_fail: {take: d_up, give: d_wait, rate: 2.28e-4/h}
    w_done: {take: w_fix, give: [w_up, crew], rate: 0.0417/h}
    d_done: {take: d_fix, give: [d_up, crew], rate: 0.0417/h}
    w_start: {take: [w_wait, crew], give: w_fix, priority: 1}
    d_start: {take: [d_wait, crew], give: d_fix, priority: 2}
  up_when: w_up >= 1 and d_up == 1
  rewards: {busy: crew == 0}
farm:
  places: {working: 3, waiting: 0, fixing: 0, crew: 1}
  transitions:
    fail: {take: {working: 1}, give: {waiting: 1}, rate: 0.001/h, servers: infinite, inhibit: {waiting: 2}}
    start: {take: {waiting: 1, crew: 1}, give: {fixing: 1}, weight: 1, guard: working < 3}
    repair: {take: {fixing: 1}, give: {working: 1, crew: 1}, rate: 0.1/h}
  up_when: working >= 2 and waiting == 0
"""


def pool(size, need, fail, repair):
    return {
        "places": {"up": size, "down": 0},
        "transitions": {
            "fail": {"take": "up", "give": "down", **fail},
            "repair": {"take": "down", "give": "up", **repair},
        },
        "up_when": f"up >= {need}",
    }


def configuration(nets):
    return {
        "components": {"unit": {"mttf": "8760h", "mttr": "24h"}},
        "systems": {name: {"petri_net": net} for name, net in nets.items()},
    }


@pytest.fixture(scope="module")
def systems():
    nets = yaml.safe_load(NETS) | {"hosts_2": hosts(2)}
    for fail, repair in [("infinite", 1), ("infinite", "infinite"), (1, 1)]:
        rates = {"rate": "0.001/h", "servers": fail}, {"rate": "0.1/h", "servers": repair}
        nets[f"{fail}_{repair}"] = pool(2, 1, *rates)
    for name, inhibit in [("three", {}), ("three_stopping", {"down": 2})]:
        nets[name] = pool(3, 2, {"rate": "up / unit.mttf", "inhibit": inhibit}, {"rate": "unit.repair_rate"})
    return analyze(configuration(nets), "--at", "10h")


def markings(system):
    return [system["facts"][f"{kind}_markings"] for kind in ("tangible", "vanishing", "dead")]


@pytest.mark.parametrize(
    ("name", "empty", "tokens"),
    [
        ("infinite_1", 1.96039992158e-4, 1.9800039208),
        ("infinite_infinite", 9.80296049407e-5, 1.9801980198),
        ("1_1", 9.90000990001e-5, 1.9899019899),
    ],
)
def test_s1_server_semantics(systems, name, empty, tokens):
    assert markings(systems[name]) == [3, 0, 0]
    assert (systems[name]["unavailability"], systems[name]["rewards"]["tokens:up"]) == close((empty, tokens))


@pytest.mark.parametrize(
    ("name", "tangible", "availability", "repairs"),
    [("three", 4, 0.999955210178, 3.4152494169e-4), ("three_stopping", 3, 0.999955332549, 3.4151988446e-4)],
)
def test_s2_two_of_three_with_and_without_an_inhibitor_arc(systems, name, tangible, availability, repairs):
    assert markings(systems[name]) == [tangible, 0, 0]
    assert systems[name]["availability"] == close(availability)
    assert systems[name]["rewards"]["throughput_per_hour:repair"] == close(repairs)


def test_s3_erlang_repair_through_arc_weights(systems):
    assert markings(systems["erlang"]) == [5, 1, 0]
    assert systems["erlang"]["availability"] == close(0.909090909091)
    assert systems["erlang"]["point_availability"] == close(0.923482313378)
    assert systems["exponential"]["point_availability"] == close(0.9393519167)


def test_s4_coverage_through_weights(systems):
    assert markings(systems["coverage"]) == [3, 1, 0]
    shares = [systems["coverage"]["rewards"][f"tokens:{place}"] for place in ("up", "known", "hidden")]
    assert shares == close([0.985415845487, 0.00985415845487, 0.00472999605834])
    assert systems["coverage"]["unsafe_probability"] == close(0.00472999605834)


def test_s5_cold_standby_with_an_inhibitor_arc(systems):
    assert markings(systems["standby"]) == [5, 1, 0]
    assert systems["standby"]["unavailability"] == close(2.93135022114e-4)
    assert systems["standby"]["rewards"]["spare_on"] == close(0.0096078550769)


def test_s6_guards_and_dead_markings():
    router = analyze(configuration({"router": yaml.safe_load(NETS)["router"]}), "--at", "4000h")["router"]
    assert markings(router) == [5, 0, 3]
    assert (router["reliability"], router["mttf_seconds"] / 3600) == close((0.818384697115, 19957.6102795))


def test_s7_one_crew_and_priorities(systems):
    assert markings(systems["crew"]) == [8, 4, 0]
    assert systems["crew"]["availability"] == close(0.994517831945)
    assert systems["crew"]["rewards"]["busy"] == close(0.0108903294532)


def test_s8_two_hosts_with_virtual_machines(systems):
    large = analyze(configuration({"hosts": hosts(64)}))["hosts"]
    figures = [
        (markings(each)[0], each["unavailability"], each["rewards"]["capacity"])
        for each in (systems["hosts_2"], large)
    ]
    assert figures[0] == close((25, 1.30907465536e-8, 0.999538683223))
    assert figures[1] == close((4489, 1.30356848668e-8, 0.999531052927))
    assert [note for note in large["notes"] if not note.startswith("no interval")] == []
    assert large["mission_time_seconds"] == close(-math.log(0.99) * large["mttf_seconds"], rel=1e-4)

    def lost(hours):
        """Without repair, a host has nothing left once it has failed or all of its machines have."""
        return 1 - math.exp(-hours / 8760) * (1 - (1 - math.exp(-hours / 2880)) ** 64)

    assert lost(large["mission_time_no_repair_seconds"] / 3600) ** 2 == close(0.01)


def test_a_time_that_cannot_be_reached_costs_no_other_figure(monkeypatch):
    monkeypatch.setattr(transient, "_SMALL", 0)
    monkeypatch.setattr(transient, "_MAX_SQUARED", 0)
    monkeypatch.setattr(transient, "_MAX_WORK", 1e8)
    found = analyze(configuration({"hosts": hosts(2)}), "--at", "10h")["hosts"]
    assert found["reliability"] is None
    assert "changes too slowly" in found["notes"][0]
    assert found["rewards"]["capacity"] == close(0.999538683223)
    assert found["mission_time_seconds"] == close(-math.log(0.99) * found["mttf_seconds"], rel=1e-4)


def test_three_machines_and_a_crew_match_their_closed_form(systems):
    shares = [1, 3e-2, 6e-4, 6e-6]
    assert systems["farm"]["unavailability"] == close(sum(shares[2:]) / sum(shares))
    assert systems["farm"]["mttf_no_repair_seconds"] / 3600 == close(1000 / 3 + 1000 / 2)
