"""Verdicts, credits and unknown causes (docs/accounting.md, rules 13 and 21), worked out minute by minute."""

import random
from collections import Counter
from fractions import Fraction

import pytest

from reliamon.core.history.reasons import OUTSIDE_SHIFTS
from reliamon.core.history.records import Event, Origin, State
from reliamon.core.units import MINUTE, format_time
from tests.asking import report_of
from tests.core.history.helpers import at, monitored

NAMES, LENGTH = "abcd", 60
WORDS = ["up", "down", "maintenance", "unknown", "off"]
TIERS = {Fraction(95, 100): Fraction(1, 10), Fraction(80, 100): Fraction(1, 2)}


def draw_words(rng):
    """What a component was in each minute. `off` is outside its shifts."""
    weights, words = [rng.choice([2, 30]), 3, 1, rng.choice([0, 1, 5]), rng.choice([0, 0, 4])], []
    while len(words) < LENGTH:
        words += rng.choices(WORDS, weights) * rng.randint(1, 9)
    return words[:LENGTH]


def draw_block(rng, depth):
    """How many it needs, and its members."""
    members = rng.sample(NAMES, rng.randint(1, 3))
    members += [draw_block(rng, depth - 1) for _ in range(rng.randint(0, depth))]
    return rng.randint(1, len(members)), members


def written(block):
    need, members = block
    return {"need": need, "of": [each if isinstance(each, str) else written(each) for each in members]}


def events(name, words):
    for minute, word in enumerate(words):
        if minute == 0 or word != words[minute - 1]:
            state, reason = (State.UNKNOWN, OUTSIDE_SHIFTS) if word == "off" else (State[word.upper()], None)
            yield Event(
                name, state, at(minute), at(minute), Origin.IMPORTED if reason else Origin.LIVE, reason
            )


def under_repair(words):
    """Maintenance straight after down is still down."""
    found = words[:1]
    for word in words[1:]:
        found.append("down" if (found[-1], word) == ("down", "maintenance") else word)
    return found


def state(node, now):
    if isinstance(node, str):
        return "unknown" if now[node] == "off" else now[node]
    need, members = node
    counts = Counter(state(each, now) for each in members)
    if len(members) - counts["maintenance"] < need:
        return "maintenance"
    if counts["up"] + counts["unknown"] < need:
        return "down"
    return "up" if counts["up"] >= need else "unknown"


def silent(node, now):
    if state(node, now) != "unknown":
        return set()
    return {node} if isinstance(node, str) else set().union(*(silent(each, now) for each in node[1]))


def expected(block, minutes, terms, target):
    counts, causes = Counter(), Counter()
    for now in minutes:
        names = silent(block, now)
        if any(now[name] == "off" for name in names):
            counts["off"] += 1
        else:
            counts[state(block, now)] += 1
            causes.update(dict.fromkeys(names, 1 / max(1, len(names))))
    usual = "90%" if terms["unknown"] == "exclude" else "0%"
    least = Fraction(terms.get("min_coverage", usual).rstrip("%")) / 100
    known = counts["up"] + counts["down"] + counts["maintenance"]
    enough = known >= least * (known + counts["unknown"])
    meanings = {"maintenance": terms["maintenance"], "off": terms["unknown"], "unknown": terms["unknown"]}
    if not enough:
        meanings["unknown"] = "up"
    totals = Counter()
    for word, count in counts.items():
        totals[meanings.get(word, word)] += count
    counted = totals["up"] + totals["down"]
    if counted and Fraction(totals["up"], counted) < target:
        met = False
    elif counted and enough:
        met = True
    else:
        return None, None, causes, enough
    owed = [share for below, share in TIERS.items() if Fraction(totals["up"], counted) < below]
    return met, max(owed, default=0), causes, enough


@pytest.mark.exhaustive
def test_verdicts_credits_and_unknown_causes_are_those_of_the_brute_force():
    seen = set()
    for seed in range(300):
        rng = random.Random(seed)
        block, target = draw_block(rng, 2), Fraction(rng.choice([70, 90, 99]), 100)
        words = {name: draw_words(rng) for name in NAMES}
        opens, closes = rng.choice([(0, LENGTH), (10, 45)])
        terms = {
            "unknown": rng.choice(["exclude", "exclude", "down", "up"]),
            "maintenance": rng.choice(["exclude", "down"]),
            **rng.choice([{}, {}, {"min_coverage": "60%"}]),
        }
        sla = {
            "system": "top",
            "target": f"{target * 100}%",
            "window": "1h",
            "hours": f"00:{opens:02}-{closes // 60:02}:{closes % 60:02}",
            "credits": [{"below": float(below), "credit": float(share)} for below, share in TIERS.items()],
        }
        config = {"systems": {"top": written(block)}, "slas": {"s": sla | terms}}
        monitor = monitored(config, *(each for name in NAMES for each in events(name, words[name])))
        live = monitor.snapshot(at(LENGTH)).slas["s"].current
        (period,) = report_of(monitor, at(0), at(LENGTH), now=at(LENGTH)).slas["s"]

        minutes = [dict(zip(NAMES, now)) for now in zip(*map(under_repair, words.values()))]
        met, credit, causes, enough = expected(block, minutes[opens:closes], terms, target)
        assert (period.met, period.credit) == (live.met, live.credit) == (met, credit), seed
        shares = {name: unknown / MINUTE for name, unknown in period.unknown_causes}
        assert shares == pytest.approx(dict(causes), abs=1e-6), seed
        assert sum(each.unknown for each in period.unknown_causes) == period.silent, seed
        seen.add((met, enough, period.outside_shifts > 0))
    kinds = [(True, True), (False, True), (False, False), (None, False)]
    assert seen >= {(*kind, shifts) for kind in kinds for shifts in (False, True)}


def draw_terms(rng):
    """Some of the keys that may change from one period to the next."""
    choices = {
        "target": ["70%", "90%", "99%"],
        "unknown": ["exclude", "down", "up"],
        "maintenance": ["exclude", "down"],
        "min_coverage": ["60%"],
        "fee": ["0.07", "199.99"],
    }
    return {key: rng.choice(choices[key]) for key in rng.sample(sorted(choices), rng.randint(1, 3))}


@pytest.mark.exhaustive
def test_each_period_of_a_dated_contract_is_judged_as_the_brute_force_judges_it():
    """The periods are days, of which only the first hour is service time."""
    day, days, seen = 24 * 60, range(4), set()
    for seed in range(80):
        rng = random.Random(seed)
        block, words = draw_block(rng, 1), {name: [] for name in NAMES}
        for own in words.values():
            for _ in days:
                own += draw_words(rng)
                own += own[-1:] * (day - LENGTH)
        start, end = sorted(number * day + rng.choice([0, 20, 40]) for number in rng.sample(range(5), 2))
        latest = {"target": "90%", "unknown": "exclude", "maintenance": "exclude", "fee": "10"} | draw_terms(
            rng
        )
        ends = [number * day + rng.choice([1, day]) for number in rng.sample(days, 2)]
        earlier = {until: draw_terms(rng) for until in ends if until > start}
        sla = latest | {
            "system": "top",
            "window": "day",
            "hours": "00:00-01:00",
            "from": format_time(at(start)),
            "to": format_time(at(end)),
            "credits": [{"below": float(below), "credit": float(share)} for below, share in TIERS.items()],
            "earlier": [{"until": format_time(at(until)), **terms} for until, terms in earlier.items()],
        }
        config = {"systems": {"top": written(block)}, "slas": {"s": sla}}
        monitor = monitored(config, *(each for name in NAMES for each in events(name, words[name])))
        states, wanted, live = {name: under_repair(own) for name, own in words.items()}, [], []
        for first in (number * day for number in days if number * day < end and start < (number + 1) * day):
            terms = dict(latest)
            for until in sorted((each for each in earlier if first < each), reverse=True):
                terms |= earlier[until]
            counted = [minute for minute in range(first, first + LENGTH) if start <= minute < end]
            minutes = [{name: own[minute] for name, own in states.items()} for minute in counted]
            met, credit, _, _ = expected(block, minutes, terms, Fraction(terms["target"].rstrip("%")) / 100)
            wanted.append((at(first), met, None if credit is None else credit * Fraction(terms["fee"])))
            live.append(monitor.snapshot(at(first + day)).slas["s"].previous)
            seen.add((met, terms == latest, len(counted) == LENGTH))
        reported = report_of(monitor, at(0), at(4 * day), now=at(4 * day)).slas["s"]
        for periods in (live, reported):
            assert [(each.period[0], each.met, each.credit_amount) for each in periods] == wanted, seed
    assert len(seen) == 3 * 2 * 2
