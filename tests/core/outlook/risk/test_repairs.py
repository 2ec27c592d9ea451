"""The repairs that bring a system back, and the order of all repairs."""

import itertools
import random

import pytest

from reliamon.core.history.codes import DOWN, MAINTENANCE, UNKNOWN, UP
from reliamon.core.history.records import Event, Origin, State
from reliamon.core.model.limits import Limits
from reliamon.core.model.parts import Gate, Model
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.risk.margin import margin
from reliamon.core.outlook.risk.ranking import rank_repairs, unexplained_outages
from reliamon.core.outlook.risk.situation import Downtime, Hindrances, situation
from reliamon.core.units import YEAR
from tests.core.model.test_common_cause import random_parts, works
from tests.product import command, command_json, plant, write_config, write_events

NAMES = tuple("abcdefg")


def subsets(names):
    return [each for size in range(len(names) + 1) for each in itertools.combinations(names, size)]


def best_by_trying_all(parts, states, cut_off, seconds):
    """The repairs of every best way back: least planned time to wait for, fewest, surest, quickest."""
    scores = {}
    free = [name for name in states if states[name] != UP and name not in cut_off]
    for back in subsets(free):
        if works(parts, {name: states[name] == UP or cut_off.get(name, name) in back for name in NAMES}):
            repairs = tuple(sorted(name for name in back if states[name] == DOWN))
            kinds, times = [states[name] for name in back], [seconds[name] for name in repairs]
            score = (
                kinds.count(MAINTENANCE),
                len(repairs),
                kinds.count(UNKNOWN),
                max(times, default=0),
                sum(times),
            )
            scores.setdefault(score, set()).add(repairs)
    return scores[min(scores)]


@pytest.mark.parametrize("seed", range(10))
def test_the_repairs_are_the_best_of_all_that_bring_it_back(seed):
    draw, restored = random.Random(seed), 0
    for _ in range(40):
        parts = random_parts(draw, NAMES, negations=False)
        states = {name: draw.choice([UP, DOWN, DOWN, DOWN, DOWN, MAINTENANCE, UNKNOWN]) for name in NAMES}
        cut_off = {}
        if draw.random() < 0.5:
            states |= {"gateway": draw.choice([DOWN, DOWN, MAINTENANCE]), "a": DOWN}
            cut_off = {name: draw.choice(["a", "gateway"]) for name in draw.sample(NAMES[1:], 3)}
            states |= dict.fromkeys(cut_off, UNKNOWN)
        seconds = {name: draw.randint(1, 9) for name in states}
        hindrances = Hindrances(tuple(cut_off.items()), {name: Downtime(seconds[name]) for name in states})
        found = margin(Model(parts, NAMES), states, Limits(), hindrances).restore_with
        assert found in best_by_trying_all(parts, states, cut_off, seconds), (parts, states, cut_off)
        restored += bool(found)
    assert restored > 10


def test_of_hundreds_it_takes_the_switches_and_then_the_quickest_servers():
    names = tuple(f"n{number:03}" for number in range(400))
    cut_off = tuple((name, f"switch{number // 20}") for number, name in enumerate(names[:60]))
    states = (
        dict.fromkeys(names[:60], UNKNOWN)
        | dict.fromkeys(names[60:260], DOWN)
        | dict.fromkeys(names[260:], UP)
    )
    states |= {switch: DOWN for _, switch in cut_off}
    downtimes = {name: Downtime(1000 - number) for number, name in enumerate(names)}
    model = Model((*names, Gate(300, tuple(range(400)))), names)
    found = margin(model, states, Limits(), Hindrances(cut_off, downtimes))
    assert found.restore_with == (*names[160:260], "switch0", "switch1", "switch2")
    assert found.repairs_needed == 103


def risk(tmp_path, config, down, *flags, up="", planned=""):
    """`down` fail a minute apart, in that order."""
    lines = [f"2026-03-01T00:00:00Z {name} up" for name in f"{down} {up} {planned}".split()]
    lines += [f"2026-03-10T00:{at:02}:00Z {name} down" for at, name in enumerate(down.split())]
    lines += [f"2026-03-10T00:{len(down.split()):02}:00Z {name} maintenance" for name in planned.split()]
    arguments = (
        "risk",
        "-c",
        write_config(tmp_path, config),
        "--events",
        write_events(tmp_path, lines),
        *flags,
    )
    return command_json(*arguments), command(*arguments).out


def order(found):
    return [each["component"] for each in found["repairs"]]


def test_no_repair_is_wasted_on_a_pair_that_another_brings_back(tmp_path):
    slow = {"a2": {"mttr": "1d"}, "b2": {"mttr": "1d"}, "c*": {"mttr": "2d"}}
    pairs = [{"parallel": [f"{letter}1", f"{letter}2"]} for letter in "abc"]
    config = {
        "components": {"*": {"mttf": "30d", "mttr": "10m"}, **slow},
        "systems": {"api": {"need": 2, "of": pairs}},
    }
    found, text = risk(tmp_path, config, "c1 c2 b2 a2 b1 a1")
    assert found["systems"]["api"]["restore_with"] == ["a1", "b1"]
    assert set(order(found)[:2]) == {"a1", "b1"}
    assert order(found) == order(found["systems"]["api"])
    assert "to bring it back, repair: a1" in text


def test_a_network_comes_back_by_its_quickest_shortest_route(tmp_path):
    links = [["x", "y", "a"], ["y", "z", "b"], ["x", "w", "c"], ["w", "z", "d"], ["y", "w", "e"]]
    config = {"components": {"*": {"mttr": "1h"}, "c": {"mttr": "9h"}, "b": {"mttr": "9h"}}}
    config["systems"] = {
        "net": {"network": {"from": "x", "to": "z", "links": links}},
        "top": {"series": ["net", "d"]},
    }
    systems = risk(tmp_path, config, "a b c d", up="e")[0]["systems"]
    assert systems["net"]["restore_with"] == systems["top"]["restore_with"] == ["a", "d"]


def test_maintenance_is_no_repair_but_is_named(tmp_path):
    config = {
        "systems": {
            "both": {"series": ["a", "m"]},
            "either": {"parallel": ["a", "m"]},
            "own": {"series": ["m"]},
        }
    }
    systems = risk(tmp_path, config, "a", planned="m")[0]["systems"]
    assert [each["restore_with"] for each in systems.values()] == [["a"], ["a"], []]
    assert ["it also waits for what is out by plan: m" in each["notes"] for each in systems.values()] == [
        True,
        False,
        False,
    ]


def test_a_system_that_is_cut_off_waits_for_the_parent(tmp_path):
    config = {"components": {"hub": {"parent": "gateway"}, "s?": {"parent": "hub"}}}
    config["systems"] = {"site": {"series": ["s1", "s2"]}}
    found, _ = risk(tmp_path, config, "gateway", "--system", "site", up="hub s1 s2")
    site = found["systems"]["site"]
    assert (site["state"], site["restore_with"], site["next_day_outage_probability"]) == (
        "unknown",
        ["gateway"],
        None,
    )
    assert [(each["component"], each["cuts_off"], each["system"]) for each in found["repairs"]] == [
        ("gateway", 3, "site")
    ]


def test_budgets_come_first_then_outages_parents_spares_and_the_rest(tmp_path):
    config = {
        "components": {
            "*": {"mttf": "30d", "mttr": "1h"},
            "sensor": {"parent": "gateway"},
            "till": {"parent": "router"},
        },
        "systems": {"pumps": {"parallel": ["a_pump", "b_pump"]}, "belt": {"series": ["motor"]}},
        "slas": {
            "loose": {"system": "x_saw", "target": "90%"},
            "strict": {"system": "z_press", "target": "99.9%"},
            "weekend": {"system": "oven", "target": "99.99%", "hours": "sat-sun 08:00-16:00"},
            "shop": {"system": "till", "target": "99%", "unknown": "down"},
        },
    }
    found, text = risk(
        tmp_path, config, "a_lamp a_pump gateway motor oven x_saw router z_press", up="b_pump sensor till"
    )
    assert order(found) == ["z_press", "router", "x_saw", "oven", "motor", "gateway", "a_pump", "a_lamp"]
    assert [each["slas"] for each in found["repairs"][:4]] == [["strict"], ["shop"], ["loose"], []]
    assert "SLA strict is spending its budget" in text


def test_ties_go_to_the_least_budget_left_then_the_quickest_then_the_longest_down(tmp_path):
    config = {"components": {"lamp_a": {"mttr": "9h"}, "lamp_b": {"mttr": "1h"}, "lamp_c": {"mttr": "1h"}}}
    config["slas"] = {name: {"system": name, "target": "99%"} for name in "xy"}
    assert order(risk(tmp_path, config, "lamp_a lamp_c lamp_b y x")[0]) == [
        "y",
        "x",
        "lamp_c",
        "lamp_b",
        "lamp_a",
    ]


def test_an_outage_that_lasts_overnight_keeps_its_start_and_its_mttr(tmp_path):
    config = {
        "components": {"a": {"mttr": "1h", "hours": "mon-fri 06:00-22:00"}},
        "systems": {"s": {"series": ["a"]}},
    }
    lines = ["2026-03-02T07:00:00Z a up", "2026-03-03T20:00:00Z a down", "2026-03-04T07:00:00Z a down"]
    found = command_json(
        "risk", "-c", write_config(tmp_path, config), "--events", write_events(tmp_path, lines)
    )
    assert [(each["since"], each["mttr_seconds"]) for each in found["repairs"]] == [
        ("2026-03-03T20:00:00Z", 3600)
    ]


def test_until_a_model_has_spoken_the_causes_of_an_outage_lead():
    config = {"systems": {"line": {"series": ["z", {"parallel": ["a", "b"]}]}}}
    monitor, now = Monitor(plant(config)), 50 * YEAR
    states = {"a": State.DOWN, "b": State.UP, "z": State.DOWN}
    monitor.apply([Event(name, state, now - 9, now - 9, Origin.IMPORTED) for name, state in states.items()])
    present = situation(monitor, monitor.snapshot(now))
    ranked = rank_repairs(present, {}, unexplained_outages(monitor, present, {}))
    assert [(each.repair.component, each.system) for each in ranked] == [("z", "line"), ("a", None)]


@pytest.mark.parametrize("seed", range(20))
def test_a_large_vote_with_a_shared_member_is_counted_exactly(seed):
    """`need` of 40 must work, and so must n0 or a spare."""
    draw, names = random.Random(seed), (*(f"n{number}" for number in range(40)), "spare")
    need, seconds = draw.randint(5, 35), dict(zip(names, draw.sample(range(1, 99), 41)))
    states = {name: draw.choice([UP, DOWN]) for name in names}
    model = Model((*names, Gate(need, tuple(range(40))), Gate(1, (0, 40)), Gate(2, (41, 42))), names)
    hindrances = Hindrances((), {name: Downtime(time) for name, time in seconds.items()})
    found = margin(model, states, Limits(), hindrances)
    working = {name for name in names if states[name] == UP}
    ways = []
    for first in ({"n0"} - working, {"spare"} - working):
        others = sorted(set(names[:40]) - working - first, key=seconds.get)
        ways.append(first.union(others[: max(0, need - len((working | first) - {"spare"}))]))
    best = min(
        ways, key=lambda way: (len(way), max(map(seconds.get, way), default=0), sum(map(seconds.get, way)))
    )
    assert (set(found.restore_with), found.repairs_needed) == (best, len(best))
    if not best:
        assert found.failures_tolerated == min(
            len(working - {"spare"}) - need, len(working & {"n0", "spare"}) - 1
        )
