"""Plans go by the predicted figure, and by the terms that are in force."""

import random
import shlex
from datetime import UTC, datetime, timedelta

import pytest

from tests.core.outlook.plan.helpers import COOLING, close, plan, printed
from tests.product import command_json, write_config

PAIR = {"systems": {"pair": {"parallel": ["a", "b"]}}}
START = datetime(2026, 1, 1, tzinfo=UTC)


def stops(folder, *groups, seed=1):
    """Writes 300 days in which each group stops as one, for an hour in every hundred, and gives the flag."""
    draw, rows = random.Random(seed), ["component,start,duration"]
    for group in groups:
        hour = 0.0
        while (hour := hour + 1 + draw.expovariate(1 / 99)) < 7200:
            rows += [f"{name},{START + timedelta(hours=hour):%FT%TZ},1h" for name in group.split()]
    (path := folder / f"stops{seed}.csv").write_text("\n".join(rows))
    return f"--events {path}"


@pytest.mark.parametrize("others", [0, 60])
def test_a_third_unit_buys_little_where_the_pair_always_fails_together(tmp_path, others):
    events = stops(tmp_path, "a b", *(f"other{number}" for number in range(others)))
    pair = plan(tmp_path, PAIR, f"{events} --try pair.units=+1 --try pair.mttr=0.5x --try pair.need=2")[
        "pair"
    ]
    analysed = command_json("analyze", "-c", write_config(tmp_path, PAIR), *shlex.split(events))["systems"][
        "pair"
    ]
    assert pair["unavailability"] == close(analysed["predicted"]["unavailability"])
    assert pair["model"]["unavailability"] == close(analysed["unavailability"])
    assert "than the model's" in pair["notes"][0]

    quicker, third, both = pair["options"]
    assert quicker["unavailability"] == pytest.approx(pair["unavailability"] / 2, rel=0.25)
    assert third["unavailability"] > 0.8 * pair["unavailability"]
    assert third["unavailability_low"] < third["model"]["unavailability"] == pytest.approx(1e-6, rel=0.7)
    assert third["unavailability_high"] > 0.01
    assert (
        0.007 < both["unavailability"] < 0.014
    )  # needing both costs nothing, since neither is ever out alone


def test_it_says_so_when_no_number_of_units_reaches_the_target(tmp_path):
    line = f"{stops(tmp_path, 'a b')} --solve pair.units --solve pair.mttr --target 99.999%"
    units, repair = plan(tmp_path, PAIR, line)["pair"]["solutions"].values()
    assert (units["meets_target"], repair["meets_target"]) == (False, True)
    assert units["value"] < 10
    text = printed(tmp_path, PAIR, line).out
    assert "no number of units reaches the target" in text
    assert "the model alone would promise it with pair.units=3" in text
    repaired = plan(tmp_path, PAIR, f"{stops(tmp_path, 'a b')} --set {repair['change']} --target 99.999%")
    assert repaired["pair"]["changed"]["meets_target"]


def test_a_second_machine_feels_what_the_fleet_shares(tmp_path):
    (second,) = plan(tmp_path, {}, f"{stops(tmp_path, 'a b c')} --system a --try a.units=+1")["a"]["options"]
    assert second["unavailability"] > 10 * second["model"]["unavailability"]


def test_independent_units_buy_what_the_model_says(tmp_path):
    pair = plan(tmp_path, PAIR, f"{stops(tmp_path, 'a', 'b', 'c', 'd')} --try pair.units=+1")["pair"]
    (third,) = pair["options"]
    assert third["unavailability"] == pytest.approx(third["model"]["unavailability"], rel=0.25)


def test_with_no_history_the_range_is_the_interval_of_the_model(tmp_path):
    pumps = plan(tmp_path, COOLING, "--system pumps --try pumps.units=+1")["pumps"]
    analysed = command_json("analyze", "-c", write_config(tmp_path, COOLING))["systems"]["pumps"]
    for key in ("unavailability", "unavailability_low", "unavailability_high"):
        assert pumps[key] == close(analysed[key])
    (third,) = pumps["options"]
    assert third["unavailability_low"] < third["unavailability"] < third["unavailability_high"]


def test_nothing_outside_the_window_counts(tmp_path):
    apart, together = (
        stops(tmp_path, *groups, seed=len(groups)).split()[1] for groups in (["a", "b"], ["a b"])
    )
    with open(apart) as early, open(together) as late:
        rows = [early.read(), late.read().partition("\n")[2].replace("2026", "2027")]
    (path := tmp_path / "both.csv").write_text("\n".join(rows))
    first, second = (
        plan(tmp_path, PAIR, f"--events {path} {flag} 2026-12-01")["pair"] for flag in ("--to", "--from")
    )
    assert first["unavailability"] < 2e-4
    assert second["unavailability"] > 5e-3


@pytest.mark.parametrize(
    ("slas", "target"),
    [
        ({"x": {"target": "99.99%", "earlier": [{"until": "2026-12-01", "target": "99%"}]}}, 0.99),
        ({"x": {"target": "99.99%", "earlier": [{"until": "2026-06-01", "target": "99%"}]}}, 0.9999),
        ({"x": {"target": "99.99%", "to": "2026-06-01"}, "y": {"target": "99%"}}, 0.99),
        ({"x": {"target": "99.99%", "from": "2027-01-01"}, "y": {"target": "99%"}}, 0.99),
        ({"x": {"target": "99.99%", "from": "2027-01-01"}}, 0.9999),
        ({"x": {"target": "99.99%", "to": "2026-06-01"}}, None),
    ],
)
def test_the_target_is_the_one_in_force_at_the_end_of_the_history(tmp_path, slas, target):
    config = PAIR | {"slas": {name: {"system": "pair", **terms} for name, terms in slas.items()}}
    assert (
        plan(tmp_path, config, f"{stops(tmp_path, 'a', 'b')} --try pair.need=2")["pair"]["target"] == target
    )
