import math
import random

import pytest
from scipy.stats import binom

from reliamon.core.model.limits import Limits
from tests.core.outlook.plan.helpers import COOLING, HOUR, close, plan, printed, solution
from tests.product import command, command_json, write_config, write_events

YEAR = 8760 * HOUR
PARTS = 'components: {"*": {mttf: 90h, mttr: 10h}, slow: {mttf: 80h, mttr: 20h}}\n'


def by_change(system):
    return {each["change"]: each for each in system["options"]}


def test_one_machines_history_says_whether_repair_or_a_second_machine_buys_more(tmp_path):
    hours = [(0, "up"), (90, "down"), (100, "up"), (190, "down"), (200, "up")]
    events = write_events(tmp_path, [f"{1767225600 + at * HOUR} press {state}" for at, state in hours])
    document = command_json("plan", "--events", events)
    press = document["systems"]["press"]
    assert press["unavailability"] == close(0.1)
    assert [(each["change"], each["unavailability"]) for each in press["options"]] == [
        ("press.units=+1", close(0.01)),
        ("press.mttr=0.5x", close(5 / 95)),
        ("press.mttf=2x", close(10 / 190)),
    ]
    assert press["options"][0]["yearly_saved_seconds"] == close(0.09 * YEAR)
    assert "'press' has under 5 failures" in document["notes"][0]


@pytest.mark.parametrize(
    ("written", "change", "edited"),
    [
        ("{parallel: [a, b]}", "s.crews=1,s.standby=cold", "{parallel: [a, b], crews: 1, standby: cold}"),
        ("{parallel: [a, b], crews: 1}", "s.crews=+1", "{parallel: [a, b]}"),
        ("{parallel: [a, b]}", "s.crews=-1", "{parallel: [a, b], crews: 1}"),
        ("{need: 2, of: [a, b, c]}", "s.units=+2,s.need=3", "{need: 3, of: [a, b, c, d, e]}"),
        ("{need: 2, of: [a, b, c, slow]}", "s.units=-1", "{need: 2, of: [a, b, c]}"),
        (
            "{series: [a, b]}",
            "s.spares=2,s.switchover_time=1h",
            "{series: [a, b], spares: 2, switchover_time: 1h}",
        ),
        ("{parallel: [a, b]}", "s.fault_coverage=90%", "{parallel: [a, b], fault_coverage: 90%}"),
        ("{series: [slow, b]}", "slow.mttr=0.5x,slow.mttf=+10h", "{series: [a, b]}"),
        ("{series: [slow, b]}", "s*.failure_rate=1/90h,s.repair_rate=0.1/h", "{series: [a, b]}"),
        ("{series: [slow, b]}", "slow.availability=90%", "{series: [a, b]}"),
        ("{series: [a, {parallel: [b, c]}]}", "s[2].units=3", "{series: [a, {parallel: [b, c, d]}]}"),
        (
            "{parallel: [{series: [slow, a]}, {series: [slow, b]}]}",
            "s.units=3",
            "{series: [slow, {parallel: [a, b, c]}]}",
        ),
        (
            "{fault_tree: {and: [a, {or: ['sl*', b]}]}}",
            "b.units=2",
            "{parallel: [a, {series: [slow, {parallel: [b, c]}]}]}",
        ),
        (
            "{network: {from: x, to: z, links: [[x, y, {parallel: [a, b]}], [y, z, slow]]}}",
            "s[1].units=+1",
            "{series: [slow, {parallel: [a, b, c]}]}",
        ),
    ],
)
def test_a_change_gives_what_editing_the_configuration_gives(tmp_path, written, change, edited):
    changed = plan(tmp_path, f"{PARTS}systems: {{s: {written}}}", f"--set '{change}'")["s"]["changed"]
    expected = command_json("analyze", "-c", write_config(tmp_path, f"{PARTS}systems: {{s: {edited}}}"))
    assert changed["unavailability"] == close(expected["systems"]["s"]["unavailability"])


@pytest.mark.parametrize(("change", "units"), [("s.units=+1", 4), ("s.units=-1", 2), ("a.units=3", 5)])
def test_a_new_unit_shares_the_common_cause_of_those_beside_it(tmp_path, change, units):
    config = """
    components: {"*": {availability: 90%}}
    systems: {s: {parallel: [a, b, c], common_cause: {components: [a, b, c], beta: 10%}}}
    """
    changed = plan(tmp_path, config, f"--set {change}")["s"]["changed"]
    assert changed["unavailability"] == close(0.01 + 0.99 * (0.09 / 0.99) ** units)
    assert "s.units=+1" in by_change(plan(tmp_path, config)["s"])


def test_a_new_unit_is_the_mean_of_those_beside_it(tmp_path):
    changed = plan(tmp_path, PARTS + "systems: {s: {parallel: [a, slow]}}", "--set s.units=+1")["s"][
        "changed"
    ]
    ratio = 15 * (1 / 90 + 1 / 80) / 2
    assert changed["unavailability"] == close(0.1 * 0.2 * ratio / (1 + ratio))


def test_a_chain_follows_a_changed_rate_but_gets_no_new_unit(tmp_path):
    config = f"""{PARTS}systems:
      s:
        markov:
          states: {{fine: up, broken: down}}
          transitions:
            - {{from: fine, to: broken, rate: 2 * slow.failure_rate}}
            - {{from: broken, to: fine, rate: slow.repair_rate}}
    """
    options = by_change(plan(tmp_path, config)["s"])
    assert set(options) == {"slow.mttr=0.5x", "slow.mttf=2x"}
    assert options["slow.mttr=0.5x"]["unavailability"] == close(0.2)
    assert "follows the rates of 'slow'" in printed(tmp_path, config, "--set slow.units=2").err


def test_options_are_ranked_by_downtime_and_by_cost(tmp_path):
    line = (
        "--system monthly --try pump.mttr=12h@2000 --try pumps.units=+1 --try grid.units=2 --try grid.mttr=1h"
    )
    cooling = plan(tmp_path, COOLING, line)["cooling"]
    assert (cooling["target"], cooling["sla"], cooling["meets_target"]) == (0.999, "monthly", False)
    assert [
        (each["change"], each["cost"], each.get("cost_rank"), each["meets_target"])
        for each in cooling["options"]
    ] == [
        ("pumps.units=+1", 9000, 2, True),
        ("pump.mttr=12h", 2000, 1, True),
        ("grid.units=2", 20000, 3, False),
        ("grid.mttr=1h", None, None, False),
    ]
    before, after = (2 * ratio**2 / (1 + 2 * ratio + 2 * ratio**2) for ratio in (0.024, 0.012))
    hours = (before - after) * 8760 / 8762 * 8760
    assert cooling["options"][1]["cost_per_yearly_hour_saved"] == close(2000 / hours)
    assert "meets the target: pump.mttr=12h" in printed(tmp_path, COOLING, line).out


def test_a_missed_sla_is_solved_for_unasked_and_each_answer_can_be_pasted(tmp_path):
    solutions = plan(tmp_path, COOLING)["cooling"]["solutions"]
    assert list(solutions) == ["pumps.units", "cooling.mttr", "cooling.mttf", "pump.mttr"]
    for found in solutions.values():
        assert plan(tmp_path, COOLING, f"--set {found['change']}")["cooling"]["changed"]["meets_target"]


def test_a_target_out_of_reach_says_how_near_one_gets(tmp_path):
    line = "--system cooling --target 99.99% --solve pumps.units --solve pump.mttr"
    solutions = plan(tmp_path, COOLING, line)["cooling"]["solutions"]
    assert [each["meets_target"] for each in solutions.values()] == [False, False]
    assert solutions["pump.mttr"]["unavailability"] == close(2 / 8762)
    assert solutions["pumps.units"]["unavailability"] == close(2 / 8762, 1e-3)
    # One crew leaves n pumps down about n! 0.024^n of the time: 0.4% of the grid's share at 5, 0.05% at 6.
    assert "out of reach; nearest with 6" in printed(tmp_path, COOLING, line).out


def test_with_imperfect_coverage_the_best_number_of_units_is_found(tmp_path):
    config = PARTS + "systems: {s: {parallel: [a, b], fault_coverage: 99%}}"
    tried = plan(tmp_path, config, " ".join(f"--try s.units={n}" for n in range(1, 13)))["s"]["options"]
    found = solution(tmp_path, config, "s.units", "--target 99.9999%")
    assert (found["change"], found["meets_target"]) == (tried[0]["change"], False)
    assert 2 < found["value"] < 12


def test_a_setting_that_does_not_matter_may_have_any_value(tmp_path):
    config = PARTS + "systems: {s: {parallel: [a, slow]}}"
    found = solution(tmp_path, config, "slow.mttr", "--target 85%")
    assert (found["change"], found["meets_target"], found["unavailability"]) == (None, True, close(0.1))


@pytest.mark.parametrize("seed", range(12))
def test_the_least_redundancy_agrees_with_the_binomial_law(tmp_path, seed):
    draw = random.Random(seed)
    need, down, allowed = draw.randint(1, 200), draw.uniform(0.001, 0.2), 10.0 ** -draw.randint(1, 9)
    line = f"--set u.units={need + draw.randint(0, 60)},u.need={need} --target {1 - allowed:.9f}"
    found = solution(tmp_path, f"components: {{u: {{unavailability: {down}}}}}", "u.units", line)
    assert found["value"] == next(n for n in range(need, 999) if binom.sf(n - need, n, down) <= allowed)


def test_a_large_fleet_is_tried_by_class_and_by_its_worst_members(tmp_path):
    nodes = {f"node-{n}": {"class": "server", "mttf": "500h", "mttr": f"{20 + n / 10}h"} for n in range(231)}
    config = {"components": nodes, "systems": {"cluster": {"need": 200, "of": ["node-*"]}}}
    names = [change.partition(".")[0] for change in by_change(plan(tmp_path, config)["cluster"])]
    assert names[:3] == ["server", "server", "cluster"]
    assert set(names[3:]) == {f"node-{n}" for n in range(223, 231)}


def test_allowances_multiply_up_to_the_target(tmp_path):
    shares = plan(tmp_path, COOLING, "--allocate")["cooling"]["allocation"]
    assert math.prod(each["allowed"]["availability"] for each in shares.values()) == close(0.999, 1e-13)
    grid = shares["grid"]["allowed"]
    assert grid["mttr_seconds"] / (YEAR + grid["mttr_seconds"]) == close(grid["unavailability"])


def test_no_data_gives_no_number_until_a_change_supplies_it(tmp_path):
    config = "components: {a: {mttf: 99h}}"
    assert "a: no prediction" in printed(tmp_path, config).out
    assert plan(tmp_path, config, "--set a.mttr=1h")["a"]["changed"]["unavailability"] == close(0.01)
    assert solution(tmp_path, config, "a.mttr", "--target 90%")["change"] == "a.mttr=11h"


def test_work_past_the_time_cap_is_left_out_and_named(tmp_path, monkeypatch):
    monkeypatch.setattr("reliamon.core.outlook.plan.advice.Limits", lambda: Limits(seconds=0))
    cooling = plan(tmp_path, COOLING)["cooling"]
    assert cooling["options"] == []
    assert "were not tried" in cooling["notes"][0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--set pmup_a.mttr=1h", "did you mean 'pump_a'"),
        ("--set pump_a.mtr=1h", "did you mean 'mttr'"),
        ("--set pump_a.mttr=4", "has no unit"),
        ("--set pump_a.mttr", "NAME.KEY=VALUE"),
        ("--set pump_a.mttr=0h", "more than zero"),
        ("--set pump_a.mttr=1h@5", "--try"),
        ("--set pump_a.availability=2x", "between 0% and 100%"),
        ("--set pumps.crews=-1", "would be 0"),
        ("--set pumps.need=3", "from 1 to 2"),
        ("--set pumps.units=1.5", "not a count"),
        ("--set pumps.standby=tepid", "cold, warm, hot"),
        ("--set grid.test_interval=0.5x", "no value yet"),
        ("--try pump.mttr=1h@lots", "not a cost"),
        ("--try 'fan*.mttr=1h'", "matches 'fan*'"),
        ("--solve pump.mttr=1h", "not a setting"),
        ("--solve pumps.standby", "no number"),
        ("--solve pumps.units --system pumps", "--target"),
        ("--solve grid.mttr --system pumps", "no bearing"),
        ("--solve pumps.spares --at 1y", "--target"),
        ("--target 100%", "between 0% and 100%"),
        ("--no-repair", "--at"),
        ("--system coling", "did you mean 'cooling'"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, line, message):
    result = printed(tmp_path, COOLING, line)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_it_needs_a_configuration_or_events(tmp_path):
    assert "--events" in command("plan").err
    assert "nothing to plan for" in printed(tmp_path, "").err


def test_only_an_slas_hours_count(tmp_path):
    """Each day it is down from 15:00 until 09:00, which is 2 of the shift's 8 hours."""
    rows = [
        f"2026-03-{day:02}T{row}" for day in range(1, 30) for row in ("09:00 press up", "15:00 press down")
    ]
    config = "slas: {shift: {system: press, target: 80%, window: month, hours: ['08:00-16:00']}}"
    line = f"--events {write_events(tmp_path, rows)} --from 2026-03-02T12:00 --to 2026-03-29T12:00"
    press = plan(tmp_path, config, line)["press"]
    assert press["availability"] == close(0.75)
    assert press["yearly_downtime_seconds"] == close(2 * 365 * HOUR)
    assert press["solutions"]["press.mttr"]["value_seconds"] == close(1.5 * HOUR * 27 / 27.5)
    assert plan(tmp_path, "", line)["press"]["availability"] == close(0.25)
