import random

import pytest

from reliamon.daemon.pacing import CpuAllowance, Pacer


@pytest.mark.parametrize("seed", range(5))
def test_work_that_is_always_due_takes_its_share_and_what_it_had_saved(seed):
    chance = random.Random(seed)
    share, saved = chance.uniform(0.001, 0.5), chance.uniform(0, 1)
    pacer, now, spent = Pacer(CpuAllowance(share, saved)), 0.0, 0.0
    for _ in range(500):
        cost = chance.expovariate(20)
        now, spent = now + cost, spent + cost
        pacer.charge(cost, now)
        now += pacer.rest(now)
    assert spent == pytest.approx(share * now + saved)


def test_a_rest_lies_between_the_least_and_the_longest_and_leaves_no_debt():
    pacer = Pacer(CpuAllowance(0.01, saved=0.1, least_rest=1, longest_rest=3))
    assert pacer.rest(0) == 0
    pacer.charge(0.001, 0)
    assert pacer.rest(0) == 1
    pacer.charge(60, 100)
    assert pacer.rest(100) == pytest.approx(3)
    assert pacer.balance(103) == pytest.approx(0)
