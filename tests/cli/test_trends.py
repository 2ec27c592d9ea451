"""Trends, splits and replacement, through `fit`, `plan` and `analyze`."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from tests.cli.test_fit import PUMPS, at, fleet_log, log
from tests.product import command, command_json, write_config

YEAR = 8760
COSTS = "--planned-cost", 1, "--failure-cost", 5
AGEING = 2 * YEAR * (np.arange(0.5, 53) / 53) ** (1 / 2.4)
"""The running hours at which a machine fails, 10 times in its first year and 43 times in its second."""
AGEING_SHAPE = 53 / np.log(2 * YEAR / AGEING).sum()


def failing(hours):
    """A history that fails at these running hours, and takes an hour to repair."""
    return "0 up " + " ".join(f"{t + n} down {t + n + 1} up" for n, t in enumerate(hours))


@pytest.fixture
def press(tmp_path):
    return "--events", log(tmp_path, press=failing(AGEING)), "--to", at(2 * YEAR + 53)


def test_a_machine_that_fails_10_times_and_then_43_is_getting_worse(press, tmp_path):
    found = command_json("fit", *press)["components"]["press"]
    p_value = 2 * stats.chi2.cdf(2 * 53 / AGEING_SHAPE, 2 * 53)  # MIL-HDBK-189
    assert (AGEING < YEAR).sum() == 10
    assert found["trend"]["direction"] == "worsening"
    assert (found["trend"]["shape"], found["trend"]["p_value"]) == pytest.approx(
        (AGEING_SHAPE, p_value), 1e-4
    )
    assert (found["verdict"]["stage"], found["uptime"]["best"]) == ("too_thin", None)
    text = command("fit", *press, "--plot", tmp_path / "press.svg").out
    assert text.startswith("press is getting worse: 10 failures in the first half of its running time, 43 in")
    assert "useful life" not in text.lower()
    assert "power law, shape 2.4" in (tmp_path / "press.svg").read_text()


def test_every_command_uses_the_present_rate_of_a_worsening_machine(press, tmp_path):
    config = write_config(tmp_path, {"systems": {"line": {"series": ["press"]}}})
    present, repair = AGEING_SHAPE * 53 / (2 * YEAR), 53.5 / 53
    fitted = command_json("fit", *press)["components"]["press"]
    assert fitted["failure_rate_per_hour"]["estimate"] == pytest.approx(present, 1e-4)
    assert fitted["trend"]["present_rate_per_hour"] == pytest.approx(present, 1e-4)
    analyzed = command_json("analyze", "-c", config, *press[:2])["systems"]["line"]
    planned = command_json("plan", "-c", config, *press[:2])
    for figures in analyzed, analyzed["predicted"], planned["systems"]["line"]:
        assert figures["unavailability"] == pytest.approx(present / (present + repair), rel=0.1)
    assert "'press' is getting worse" in planned["notes"][0]


def test_the_worst_machine_comes_first_and_the_laws_on_request(tmp_path):
    steady = np.random.default_rng(0).uniform(0, 2 * YEAR, 80)
    events = log(tmp_path, a=failing(AGEING[::2]), b=failing(AGEING), c=failing(np.sort(steady)))
    text = command("fit", "--events", events).out
    assert [line[:18] for line in text.splitlines()[:3]] == ["b is getting worse", "a is getting worse", ""]
    assert "lognormal" not in text
    assert "lognormal" in command("fit", "--events", events, "--laws").out
    fleet = command_json("fit", "--events", events)["fleet"]
    assert (fleet["members_with_trend"], fleet["uptime"]["ended"]) == (2, 79)


def test_standing_by_each_weekend_is_not_early_life(tmp_path):
    random, histories = np.random.default_rng(2), {}
    for name in "abc":
        failures = np.sort(random.uniform(0, 20 * 120, 400))
        changes = [(168 * week + hour, s) for week in range(20) for hour, s in [(0, "up"), (120, "standby")]]
        for hour in failures[failures % 120 < 119.9] + 48 * (failures[failures % 120 < 119.9] // 120):
            changes += [(hour, "down"), (hour + 0.001, "up")]
        histories[name] = " ".join(f"{hour} {state}" for hour, state in sorted(changes))
    found = command_json("fit", "--events", log(tmp_path, **histories))
    for each in found["components"].values():
        assert (each["verdict"]["stage"], each["trend"]["direction"]) == ("useful_life", "steady")
        assert each["trend"]["running_seconds"] == pytest.approx(20 * 120 * 3600, rel=1e-3)


def test_a_machine_that_runs_more_hours_than_it_did_is_not_getting_worse(tmp_path):
    days = [(24 * day, 2 if day < 100 else 20) for day in range(200)]
    words = [
        f"{start} up "
        + "".join(f"{start + h} down {start + h + 0.001} up " for h in range(1, hours, 2))
        + f"{start + hours} standby"
        for start, hours in days
    ]
    events = log(tmp_path, a=" ".join(words))
    found = command_json("fit", "--events", events)["components"]["a"]
    assert found["trend"]["direction"] == "steady"
    assert "run of failures" not in command("fit", "--events", events).out


def test_short_stops_and_closed_time_are_on_no_clock(tmp_path):
    config = write_config(
        tmp_path, {"components": {"a": {"short_stop": "2m", "hours": ["mon-fri 08:00-16:00"]}}}
    )
    jams = " ".join(f"{80 + n / 4} down {80.01 + n / 4} up" for n in range(1, 21))
    events = log(tmp_path, a=f"0 up 10 down 11 up 58 down 59 up {jams} 106 down 107 up")
    found = command_json("fit", "-c", config, "--events", events, "--to", at(168))["components"]["a"]
    assert (found["trend"]["failures"], found["uptime"]["ended"], found["downtime"]["ended"]) == (3, 2, 3)
    assert found["trend"]["running_seconds"] == pytest.approx((40 - 3 - 0.2) * 3600)


def test_steady_machines_with_different_rates_are_not_early_life_together(tmp_path):
    random = np.random.default_rng(3)
    histories = {f"m{n}": failing(np.sort(random.uniform(0, YEAR, 6 * 2**n))) for n in range(6)}
    arguments = "fit", "--events", log(tmp_path, **histories)
    verdict = command_json(*arguments)["fleet"]["verdict"]
    assert (verdict["stage"], verdict["shape"]["high"] < 0.9) == ("too_thin", True)
    assert command(*arguments).out.startswith("Nothing needs a decision")


def test_a_class_gets_worse_though_no_member_has_failed_enough_to_show_it(tmp_path):
    shares = np.random.default_rng(4).permutation(np.arange(0.5, 160) / 160).reshape(40, 4)
    histories = {f"p{n}": failing(np.sort(YEAR * each**0.5)) for n, each in enumerate(shares)}
    arguments = "fit", "-c", write_config(tmp_path, PUMPS), "--events", log(tmp_path, **histories)
    found = command_json(*arguments, "--to", at(YEAR + 4))["classes"]["pump"]
    assert (found["shared_trend"]["direction"], found["uptime"]["best"]) == ("worsening", None)
    assert command(*arguments).out.startswith("Class pump is getting worse")


def test_a_replacement_starts_the_trend_anew(press, tmp_path):
    config = write_config(tmp_path, {})
    command_json("import", "-c", config, press[1])
    why = "--reason", "new press", "--author", "maintenance"
    command_json("correct", "replace", "press", "-c", config, "--at", at(23), *why)
    assert command_json("fit", "-c", config, "--to", at(24 * 20))["components"]["press"]["trend"] == {
        "direction": "too_thin",
        "shape": None,
        "p_value": None,
        "present_rate_per_hour": None,
        "failures": 0,
        "running_seconds": (24 * 20 - 23) * 3600,
    }


def test_a_split_gives_the_exact_limits_of_a_ratio_of_rates(tmp_path):
    hours = [*range(25, 1000, 50), *range(1000, 3000, 400)]  # the 21st failure is at the split itself
    events = log(tmp_path, a=failing(hours), quiet="0 up", late="2000 up")
    arguments = "fit", "--events", events, "--to", at(3025), "--split", at(1020)
    found = command_json(*arguments)["components"]
    low, high = (share / (1 - share) / 2 for share in stats.binomtest(5, 25).proportion_ci(0.9))
    assert found["a"]["split"]["rate_ratio"] == pytest.approx({"estimate": 0.125, "low": low, "high": high})
    assert found["late"]["split"]["rate_ratio"] == {"estimate": None, "low": None, "high": None}
    text = command(*arguments).out
    assert "so an overhaul then helped" in text.splitlines()[0]
    assert "late has no running time before" in text
    assert "quiet did not fail before or since" in text
    assert "is not inside the history" in command(*arguments[:-1], at(4000)).err


@pytest.mark.parametrize(
    ("life", "law"),
    [
        ({"weibull": {"shape": 2.5, "scale": "1000h"}}, stats.weibull_min(2.5, scale=1000)),
        ({"lognormal": {"sigma": 0.3, "median": "1000h"}}, stats.lognorm(0.3, scale=1000)),
    ],
)
def test_a_configured_life_gives_the_cheapest_age(tmp_path, life, law):
    def cost(age):
        return (1 + 4 * law.cdf(age)) / integrate.quad(law.sf, 0, age)[0]

    best = optimize.minimize_scalar(cost, bounds=(100, 1000))
    config = write_config(tmp_path, {"components": {"seal": life}})
    found = command_json("plan", "-c", config, "--replace", "seal", *COSTS)["replacement"]["seal"]
    assert found["age_seconds"] / 3600 == pytest.approx(best.x, rel=1e-4)
    assert (found["cost_per_hour"], found["cost_per_hour_without"]) == pytest.approx(
        (best.fun, 5 / law.mean())
    )


@pytest.mark.parametrize(
    ("life", "failure_cost", "words"),
    [
        ({"weibull": {"shape": 0.8, "scale": "1000h"}}, 5, "does not wear out"),
        ({"weibull": {"shape": 2.5, "scale": "1000h"}}, 1, "costs too much"),
        ({"mttf": "1000h"}, 5, "neither a trend nor wear-out"),
    ],
)
def test_no_age_is_given_where_none_pays(tmp_path, life, failure_cost, words):
    config = write_config(tmp_path, {"components": {"seal": life}})
    arguments = "plan", "-c", config, "--replace", "seal", *COSTS[:3], failure_cost
    assert command_json(*arguments)["replacement"]["seal"]["age_seconds"] is None
    assert words in command(*arguments).out


def test_a_trend_gives_the_cheapest_age_under_minimal_repair(press):
    def cost(age):
        return (100 + 5 * 53 * (age / (2 * YEAR)) ** AGEING_SHAPE) / age

    best = optimize.minimize_scalar(cost, bounds=(100, 9 * YEAR))
    arguments = "plan", *press, "--replace", "press", "--planned-cost", 100, "--failure-cost", 5
    found = command_json(*arguments)["replacement"]["press"]
    assert (found["age_seconds"] / 3600, found["cost_per_hour"]) == pytest.approx(
        (best.x, best.fun), rel=1e-4
    )
    assert "It has run at least 2y since it was new, so it is due now." in command(*arguments).out


def test_a_class_that_wears_out_gives_each_member_an_age(tmp_path):
    source = "-c", write_config(tmp_path, PUMPS), *fleet_log(tmp_path, 2.5, 60, 400)
    found = command_json("plan", *source, "--replace", "pump", *COSTS)["replacement"]
    assert (len(found), found["p0"]["basis"]) == (60, "class")
    assert found["p0"]["age_seconds"] / 3600 == pytest.approx(49.3, rel=0.1)
    assert 0 <= found["p0"]["present_age_seconds"] < 250 * 3600


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--replace", "press"], "together"),
        (COSTS, "together"),
        (["--replace", "pres", *COSTS], "no component or class 'pres'"),
        (["--replace", "press", *COSTS[:3], "nan"], "above zero"),
        (["--replace", "press", *COSTS, "--allocate"], "a question of its own"),
    ],
)
def test_a_bad_question_about_replacing_is_named(press, flags, message):
    result = command("plan", *press, *flags)
    assert (result.status, message in result.err) == (2, True)
