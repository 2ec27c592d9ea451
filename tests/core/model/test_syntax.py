import re

import numpy as np
import pytest

from reliamon.core.errors import InputError
from reliamon.core.model.syntax import (
    parse_condition,
    parse_duration_expression,
    parse_number_expression,
    parse_rate_expression,
)
from tests.core.model.helpers import close, hours

NAMES = ["a", "b", "site/pump-1", "3d-printer", "10.0.0.1", "007", "Pump 3", "1/2", "pümpe"]


@pytest.mark.parametrize(
    ("text", "per_hour"),
    [
        ("0.125/h", 0.125),
        ("1/8760h", 1 / 8760),
        ("1 / 1h 30m", 1 / 1.5),
        ("2 per year", 2 / 8760),
        ("1 per 2 days", 1 / 48),
        ("200 FIT", 2e-7),
        ("1e-3/h+2e-3/h", 3e-3),
        ("1/4/h", 0.25),
        ("0/h", 0),
        ("2*a.failure_rate", 0.02),
        ("1/a.mttr", 0.25),
        ("1 / (a.mttr + 1h)", 0.2),
        ("(1-0.9)*a.repair_rate", 0.025),
        ("a.repair_rate-b.failure_rate-b.failure_rate/2", 0.235),
        ("a.failure_rate + 2 * b.failure_rate", 0.03),
        ("a.mttr/b.mttf/h", 0.04),
        ("2/site/pump-1.mttf", 0.02),
        ("1/3d-printer.mttr", 0.25),
        ("10.0.0.1.failure_rate + 007.failure_rate + pümpe.failure_rate", 0.03),
        ("\"Pump 3\".failure_rate + '1/2'.failure_rate", 0.02),
        ("99% * a.failure_rate", 0.0099),
        ("min(a.failure_rate, b.repair_rate) + max(1/min, 2/h, 3/h)", 60.01),
        pytest.param(" + ".join(["1/h"] * 3000), 3000, id="long sum"),
        pytest.param("(" * 200 + "1/h" + ")" * 200, 1, id="deep"),
    ],
)
def test_value(text, per_hour):
    assert parse_rate_expression(text).evaluate(dict.fromkeys(NAMES, hours(100, 4))) * 3600 == close(per_hour)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.125", "has no unit; write a rate such as 0.125/h"),
        ("1e-5", "has no unit; write a rate such as 1e-5/h"),
        ("1/8760", "write a rate such as (1/8760)/h"),
        ("a.mttr", "is a duration, not a rate; write 1 / a.mttr"),
        ("a.failure_rate + 2", "a rate on one side of '+' and a plain number on the other"),
        ("a.failure_rate * b.failure_rate", "not a rate"),
        ("a.failure_rat", "did you mean 'failure_rate'?"),
        ("2 * pump_a", "pump_a.failure_rate"),
        ("1/huor", "did you mean 'hour'?"),
        ("1/3 huors", "did you mean 'hours'?"),
        ("(1/h", "needs ')' at its end"),
        ("1/h)", "needs +, -, * or / at ')'"),
        ("", "needs a value"),
        ("-1/h", "needs a value"),
        ("1/h - 2/h", "is negative"),
        ("1/0h", "divides by zero"),
        ("1e999/h", "1e999"),
        ("(a.mttf < 1h) * 1/h", "compares an estimate"),
        ("min(1/h, 2)", "a rate on one side of 'min' and a plain number on the other"),
        ("abs(1/h)", "unknown word 'abs'"),
        pytest.param("(" * 5000, "limit of 200", id="deep"),
    ],
)
def test_mistake(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_rate_expression(text)


@pytest.mark.parametrize(
    ("text", "seconds"), [("90s", 90), ("a.mttr + 30m", 16200), ("2 / a.repair_rate", 28800)]
)
def test_duration(text, seconds):
    assert parse_duration_expression(text).evaluate({"a": hours(100, 4)}) == close(seconds)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("8", "has no unit; write a duration such as 8m"),
        ("a.repair_rate", "1 / a.repair_rate"),
        ("1h - 2h", "negative"),
    ],
)
def test_mistaken_duration(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_duration_expression(text)


PLACES = ("a", "b", "h", "spare-1", "in repair", "order", "notice")
MARKINGS = np.array(
    [[0, 1, 2, 3], [3, 0, 2, 1], [5, 5, 0, 0], [1, 0, 0, 1], [0, 0, 1, 1], [1] * 4, [0] * 4], "u1"
)


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("a >= 2", "0011"),
        ("#a>=2 and#b==1", "0001"),
        ("a < 1 or a > 1 and b != 2", "1001"),
        ("(a < 1 or a > 1) and b <= 2", "0011"),
        ("not a == 0 and not (b == 0)", "0011"),
        ("not not a == 0", "1000"),
        ("a-b < 0", "1000"),
        ("spare-1-a > 0", "1000"),
        ("#'in repair' == 1 or \"in repair\" + h == 0", "0011"),
        ("a > 2 or order < notice", "0001"),
        ("(a > 0) + (b > 0) + (h > 0) >= 2 and a/b < 1.5", "1010"),
        ("100 * a > 255", "0001"),
    ],
)
def test_condition(text, truth):
    assert parse_condition(text, PLACES).over(MARKINGS).tolist() == [int(digit) for digit in truth]


@pytest.mark.parametrize(
    ("text", "per_hour"),
    [
        ("a * 2/h", [0, 2, 4, 6]),
        ("#h/h", [5, 5, 0, 0]),
        ("a/a.mttr", [0, 0.25, 0.5, 0.75]),
        ("min(a, 2) * a.repair_rate + b/4h", [0.75, 0.25, 1, 0.75]),
        ("(a > 0) * (6/h / a)", [0, 6, 3, 2]),
        ("spare-1 * a-2.repair_rate", [1, 0, 0, 1]),
    ],
)
def test_rate_of_a_marking(text, per_hour):
    rates = parse_rate_expression(text, PLACES).over(MARKINGS, {"a": hours(100, 4), "a-2": hours(100, 1)})
    assert rates * 3600 == close(per_hour)


def test_a_rate_is_known_to_be_zero_only_where_no_estimate_can_change_that():
    rates = parse_rate_expression("a / x.mttr + b * (a > 0) * x.failure_rate", PLACES).over(MARKINGS)
    assert (rates == 0).tolist() == [True, False, False, False]


def test_a_condition_counts_as_a_number():
    assert parse_number_expression("a > b", PLACES).over(MARKINGS).tolist() == [0, 1, 0, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a", "is a number, not a condition; compare it, as in a > 0"),
        ("a and b > 0", "has a number beside 'and'"),
        ("a > 0 or b", "has a number beside 'or'"),
        ("not a", "has a number beside 'not'"),
        ("a = 1", "write '=='"),
        ("a > 1 && b > 1", "write 'and'"),
        ("a > 1 OR b > 1", "write 'or'"),
        ("0 < a < 3", "two comparisons in a row"),
        ("ordre > 0", "unknown place 'ordre'; did you mean 'order'?"),
        ("#zzz > 0", "declare it under 'places'"),
        ("a > 0 and", "put it in quotes"),
        ("a > 2h", "only places and plain numbers"),
        ("a > pump.mttf / pump.mttr", "only places and plain numbers"),
        ("a > b 0", "needs an operator"),
        ("__import__('os').getcwd() == 1", "unknown place '__import__'"),
        pytest.param("not " * 5000 + "a > 0", "limit of 200", id="deep negation"),
        pytest.param("a > 0 or a > 0 and a < a + a * (" * 500, "limit of 200", id="deep logic"),
    ],
)
def test_mistaken_condition(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_condition(text, PLACES)
