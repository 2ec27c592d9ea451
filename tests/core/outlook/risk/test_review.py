import numpy as np
import pytest

from reliamon.core.model.limits import Deadline
from reliamon.core.outlook.risk.coincidence import _linked, fail_together
from reliamon.core.outlook.risk.past import Outages
from tests.core.outlook.risk.histories import independent, outages, reviewed
from tests.product import SHARED, command, command_json, needs_shared, write_config, write_events


@pytest.mark.exhaustive
def test_independent_histories_with_heavy_tails_rarely_raise_an_alarm():
    reviews = [independent(seed) for seed in range(200)]
    assert sum(each.disagrees is False for each in reviews) >= 194
    assert sum(bool(each.fail_together) for each in reviews) <= 4


def test_a_shared_cause_is_flagged_and_its_members_named():
    found = []
    for seed in range(20):
        random = np.random.default_rng(seed)
        shared = outages(random, 12)
        fleet = [np.hstack([outages(random, 10), shared][: 1 + (at < 3)]) for at in range(6)]
        found.append(reviewed(fleet, 4))
    assert sum(each.fail_together == (("c0", "c1", "c2"),) for each in found) >= 19
    assert sum(bool(each.disagrees) for each in found) >= 16


def test_a_chain_is_judged_by_what_it_observes(tmp_path):
    rows = [f"2026-03-{day:02}T{time}:00Z a {state}" for day in range(1, 29) for time, state in
            [("00:00", "up"), ("23:00", "down")]]  # fmt: skip

    def system(rate):
        moves = [{"from": "x", "to": "y", "rate": rate}, {"from": "y", "to": "x", "rate": "1/h"}]
        chain = {"states": {"x": "up", "y": "down"}, "initial": "x", "transitions": moves}
        return {"observe": "a", "markov": chain}

    systems = {"hopeful": system("0.001/h"), "fair": system("0.03/h"), "gloomy": system("1/h")}
    config = write_config(tmp_path, {"systems": systems})
    found = command_json("risk", "-c", config, "--events", write_events(tmp_path, rows))["systems"]
    assert [found[name]["model"]["disagrees"] for name in systems] == [True, False, True]


@needs_shared
def test_pasting_the_offered_groups_brings_bern_near_what_was_measured(tmp_path):
    text = "systems:\n  all:\n    series: ['*']\n"
    config = write_config(tmp_path, text)
    source = ["-c", config, "--events", SHARED / "data/upptime-bern/events.csv"]
    arguments = ["risk", *source, "--at", "2026-08-22"]
    before = command_json(*arguments)["systems"]["all"]["model"]
    assert 1 - before["measured_unavailability"] == pytest.approx(0.988898, abs=1e-6)
    assert 1 - before["predicted_unavailability"] == pytest.approx(0.955, abs=0.004)
    assert before["disagrees"]
    assert [name[:4] for name in before["fail_together"][1]] == ["rd-l"] * 5
    printed = command(*arguments).out
    write_config(tmp_path, text + printed[printed.index("    common_cause:") :])
    after = command_json(*arguments)["systems"]["all"]["model"]
    assert after["predicted_unavailability"] == pytest.approx(before["unavailability_with_common_cause"])
    assert 1 - after["predicted_unavailability"] == pytest.approx(0.988898, abs=0.005)
    assert after["disagrees"] is False
    assert command_json("analyze", *source)["systems"]["all"]["availability"] > 0.98


@needs_shared
def test_ten_nines_for_the_gpu_cluster_are_flagged(tmp_path):
    config = write_config(tmp_path, {"systems": {"all": {"need": 200, "of": ["*"]}}})
    found = command_json("risk", "-c", config, "--events", SHARED / "data/infinitehbd-gpu/events.csv")
    model = found["systems"]["all"]["model"]
    assert 1 - model["measured_unavailability"] == pytest.approx(0.994, abs=5e-4)
    assert model["predicted_unavailability"] < 1e-8
    assert model["disagrees"]
    assert model["fail_together"]


def test_a_storm_of_failures_is_one_set_and_costs_no_more_than_its_failures():
    """A switch flaps for an hour, so that each window holds thousands of failures."""
    random = np.random.default_rng(0)
    starts = {f"n{at:03}": np.sort(random.uniform(0, 3600, 100)) for at in range(500)}
    members = {name: Outages(each, each + 1, each) for name, each in starts.items()}
    quiet = Outages(*np.array([[9e6], [9e6 + 1], [9e6]]))
    assert fail_together({**members, "quiet": quiet}, 1e7, Deadline(600)) == [tuple(starts)]
    assert sum(1 for _ in _linked(list(starts.values()), 1e7, Deadline(600))) <= 500 * 100


def test_a_long_history_is_reviewed_over_its_latest_changes(tmp_path, monkeypatch):
    monkeypatch.setattr("reliamon.core.outlook.risk.past.MOST_CHANGES", 6)
    rows = [f"2026-03-01T{hour:02}:00Z {name} {hour % 2}" for hour in range(20) for name in "ab"]
    config = write_config(tmp_path, "systems: {pair: {parallel: [a, b]}}")
    found = command_json(
        "risk", "-c", config, "--events", write_events(tmp_path, rows), "--at", "2026-03-01T20:00Z"
    )
    # The changes at 17:00, 18:00 and 19:00 fit, and so does all the time since those at 16:00.
    assert found["systems"]["pair"]["model"]["observed_seconds"] == pytest.approx(4 * 3600)


@pytest.mark.parametrize(("days", "disagrees"), [([9], None), ([3, 9, 15, 21], True)])
def test_one_outage_does_not_refute_a_model(tmp_path, days, disagrees):
    changes = [("01T00:00", "up")]
    changes += [each for day in days for each in [(f"{day:02}T08:00", "down"), (f"{day:02}T09:00", "up")]]
    rows = [f"2026-03-{time}:00Z {name} {state}" for time, state in changes for name in "ab"]
    rates = {"*": {"mttf": "1y", "mttr": "1h"}}
    config = write_config(tmp_path, {"components": rates, "systems": {"pair": {"parallel": ["a", "b"]}}})
    found = command_json("risk", "-c", config, "--events", write_events(tmp_path, rows), "--at", "2026-03-30")
    assert found["systems"]["pair"]["model"]["disagrees"] is disagrees
    assert ("one outage is too few" in " ".join(found["systems"]["pair"]["notes"])) == (disagrees is None)
