"""What `reliamon plan --replace` prints."""

from collections.abc import Mapping
from typing import Any

from reliamon.core.estimate.life.replacement import ReplacementAdvice, ReplacementBasis, ReplacementPolicy
from reliamon.core.units import format_seconds
from reliamon.outputs.terminal import printable

_SOURCES = {
    ReplacementBasis.FITTED: "its own record",
    ReplacementBasis.CLASS: "the record of its class",
    ReplacementBasis.CONFIGURED: "its configured life",
}


def replacements_json(advice: Mapping[str, ReplacementAdvice]) -> dict[str, Any]:
    return {
        name: {
            "age_seconds": each.policy.age,
            "basis": each.policy.basis.value,
            "cost_per_hour": each.policy.cost_rate and 3600 * each.policy.cost_rate,
            "cost_per_hour_without": each.policy.cost_rate_without and 3600 * each.policy.cost_rate_without,
            "present_age_seconds": each.present_age,
            "may_be_older": each.may_be_older,
            "advice": _in_words(name, each),
        }
        for name, each in advice.items()
    }


def replacements_text(advice: Mapping[str, ReplacementAdvice]) -> str:
    return "\n".join(printable(_in_words(name, each)) for name, each in advice.items())


def _in_words(name: str, advice: ReplacementAdvice) -> str:
    policy, age_now = advice.policy, advice.present_age
    if policy.age is None:
        return f"{name}: {_why_not(policy)}."
    assert policy.cost_rate
    assert policy.cost_rate_without
    age, saved = format_seconds(policy.age), 1 - policy.cost_rate / policy.cost_rate_without
    cost, other = (_money(3600 * each) for each in (policy.cost_rate, policy.cost_rate_without))
    if policy.basis is ReplacementBasis.TREND:
        plan = f"replace it after {age} of running, since it is getting worse and repairs do not renew it"
        without, since = "keeping it that long again once it is due", "since it was new"
    else:
        plan = (
            f"replace it {age} of running after each repair, since it wears out by {_SOURCES[policy.basis]}"
        )
        without, since = "running it until it fails", "since its last repair"
    words = (
        f"{name}: {plan}. That costs {cost} an hour, against {other} for {without}, and saves {saved:.1%}."
    )
    if age_now is None:
        return f"{words} Its age now is not on record."
    bound = "at least " * advice.may_be_older
    left = f"is due {'within' if bound else 'in'} {format_seconds(max(policy.age - age_now, 0))}"
    due = "is due now" if age_now >= policy.age else left
    return f"{words} It has run {bound}{format_seconds(age_now)} {since}, so it {due}."


def _why_not(policy: ReplacementPolicy) -> str:
    if policy.basis is ReplacementBasis.TOO_THIN:
        return (
            "no age is shown to pay, since its record shows neither a trend nor wear-out; "
            "if you know how it wears, configure a `weibull` life"
        )
    if policy.basis is ReplacementBasis.TREND:
        return "no age pays, since it fails less often as it runs"
    if policy.ages:
        return (
            "no age pays, since a planned replacement costs too much beside a failure; run it until it fails"
        )
    return f"no age pays, since it does not wear out by {_SOURCES[policy.basis]}; run it until it fails"


def _money(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 100 else f"{amount:.3g}"
