import time
from dataclasses import replace
from fractions import Fraction
from math import prod

import numpy as np
import pytest

from reliamon.core.model.chains.chain import Chain
from reliamon.core.model.groups.redundancy import Redundancy, RedundantGroup, StandbyMode
from reliamon.core.model.limits import Deadline, Limits, NoPrediction
from reliamon.core.model.parameters import Parameters, ProofTest
from reliamon.core.model.shapes import WeibullShape
from reliamon.core.model.state_models import compile_state_model
from tests.core.model.groups import random_group, unlumped
from tests.core.model.helpers import alike, analyze, close, hours
from tests.product import command, write_config


def template(need, names, **options):
    return compile_state_model(
        RedundantGroup(need, tuple(names), Redundancy(**options)), Limits(), Deadline(30)
    )


def space(need, parameters, **options):
    return template(need, parameters, **options)(parameters)


def chain(need, parameters, **options):
    return Chain(space(need, parameters, **options), Deadline(30))


def unlike(count):
    return {f"n{number}": hours(2000 + number, 8 + number / 100) for number in range(count)}


@pytest.mark.parametrize("seed", range(80))
def test_a_lumped_chain_agrees_with_one_that_follows_every_unit(seed):
    group, parameters = random_group(seed)
    matrix, up = unlumped(group, parameters)
    balance = np.vstack([matrix.T[1:], np.ones(len(up))])
    shares = np.linalg.solve(balance, np.eye(len(up))[-1])
    lumped = Chain(compile_state_model(group, Limits(), Deadline(30))(parameters), Deadline(30))
    assert lumped.steady()[1:] == close((shares[~up].sum(), shares[up] @ matrix[up][:, ~up].sum(axis=1)))
    assert lumped.mttf() == close(np.linalg.solve(-matrix[up][:, up], np.ones(up.sum()))[0])


def test_hot_standby_with_a_crew_each_is_the_plain_block():
    components = {
        name: {"mttf": f"{life}h", "mttr": f"{life // 90}h"} for name, life in zip("abc", [900, 500, 200])
    }
    block = {"need": 2, "of": list(components)}
    systems = analyze(
        {"components": components, "systems": {"plain": block, "hot": block | {"standby": "hot", "crews": 3}}}
    )
    for figure in ["unavailability", "mttf_seconds", "mttf_no_repair_seconds", "mean_down_seconds"]:
        assert systems["hot"][figure] == close(systems["plain"][figure])


def test_members_that_are_alike_make_a_tiny_chain():
    fleet = alike(231, hours(2000, 8))
    assert len(space(200, fleet, crews=3).up) == 232
    steps = [Fraction(231 - down, 2000) * 8 / min(down + 1, 3) for down in range(231)]
    weights = [prod(steps[:down]) for down in range(232)]
    assert chain(200, fleet, crews=3).steady()[1] == close(float(sum(weights[32:]) / sum(weights)))


def test_kinds_lump_wherever_they_stand_unless_the_order_decides_who_runs():
    mixed = {f"n{number}": hours(1000 * (1 + number % 2), 8) for number in range(6)}
    assert len(space(2, mixed, crews=1).up) == 4 * 4
    assert len(space(2, mixed, standby=StandbyMode.COLD).up) == 2**6


def test_states_are_listed_again_only_when_the_kinds_change():
    fill = template(1, ["n0", "n1"], crews=1)
    first, moved = fill(alike(2, hours(100, 1))), fill(alike(2, hours(50, 0.5)))
    assert moved.sources is first.sources
    assert moved.rates == close(2 * first.rates)
    assert len(fill(unlike(2)).up) == 4


def test_many_unlike_members_are_refused_at_once_with_the_way_out():
    started = time.process_time()
    with pytest.raises(NoPrediction, match=r"231 kinds with unlike rates; add 'treat_as_alike: true'"):
        space(200, unlike(231), crews=3)
    assert time.process_time() - started < 1


def test_treated_as_alike_they_have_the_mean_failure_rate_and_repair_time():
    pair = {"a": Parameters(1.0, 1 / 2), "b": Parameters(3.0, 1 / 6)}
    expected = chain(1, alike(2, Parameters(2.0, 1 / 4)), crews=1).steady()
    assert chain(1, pair, crews=1, treat_as_alike=True).steady() == close(expected)


def test_many_unlike_members_fit_when_few_can_be_down():
    line = unlike(100)
    odds = sum(each.failure_rate / each.repair_rate for each in line.values())
    assert chain(100, line, crews=1, fail_while_down=False).steady()[1] == close(odds / (1 + odds))


def test_a_member_with_no_repair_rate_stays_down_and_takes_no_crew():
    pair = {"fuse": Parameters(1.0), "pump": Parameters(1.0, 3.0)}
    assert chain(1, pair, crews=1).steady()[1] == close(1 / 4)


def test_only_a_member_that_can_idle_needs_a_standby_rate():
    pair = {"main": Parameters(1.0), "backup": Parameters(1.0, standby_failure_rate=0.5)}
    assert chain(1, pair, standby=StandbyMode.WARM).mttf() == close(1 / 1.5 + 1)
    with pytest.raises(NoPrediction, match=r"'main' is in warm standby.*'standby_failure_ratio'"):
        space(1, dict(reversed(pair.items())), standby=StandbyMode.WARM)


@pytest.mark.parametrize(
    ("odd", "options", "reason"),
    [
        (Parameters(fixed_unavailability=0.1), {}, "'b' has only a fixed availability"),
        (Parameters(), {}, "'b' has neither"),
        (
            replace(hours(100, 1), life=WeibullShape(2)),
            {},
            "'b' has a life that is not exponential.*simulate",
        ),
        (replace(hours(100, 1), life=WeibullShape(2)), {"treat_as_alike": True}, "'b' has a life"),
        (replace(hours(100, 1), proof_test=ProofTest(1e6)), {}, "'b' has a proof test"),
        (Parameters(1.0), {"spares": 1}, "'b' is never repaired"),
    ],
)
def test_a_member_that_does_not_fit_is_refused_by_name(odd, options, reason):
    with pytest.raises(NoPrediction, match=reason):
        space(1, {"a": hours(100, 1), "b": odd}, crews=1, **options)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("standby: colt", "'cold'"),
        ("crews: 0", "whole number from 1"),
        ("spares: -1", "whole number from 0"),
        ("fault_coverage: 99", "write 99%"),
        ("recovery_time: 5m", "add a 'fault_coverage'"),
        ("fault_coverage: 0.9, recovery_time: 0s", "is covered"),
        ("standby: cold, standby_failure_ratio: 10%", "goes with 'standby: warm'"),
        ("standby: hot, load_sharing: 1", "not both"),
        ("load_sharing: true", "write 1 if twice the load"),
    ],
)
def test_a_mistake_in_the_keys_comes_with_its_line_and_fix(keys, message, tmp_path):
    result = command("check", "-c", write_config(tmp_path, f"systems:\n  pair: {{parallel: [a, b], {keys}}}"))
    assert result.status == 2
    assert "reliamon.yaml:2" in result.err
    assert message in result.err


def test_a_group_that_is_down_has_no_capacity():
    group = chain(2, alike(3, hours(9, 1)), crews=3)
    assert group.space.rewards["capacity"] @ group.shares() == close(0.9**3 + 2 / 3 * 3 * 0.9**2 * 0.1)
