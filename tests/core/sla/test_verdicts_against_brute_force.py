"""Verdicts, credits and unknown causes (docs/accounting.md, rule 13), worked out minute by minute."""

import random
from collections import Counter
from fractions import Fraction

import pytest

from reliamon.core.history.reasons import OUTSIDE_SHIFTS
from reliamon.core.history.records import Event, Origin, State
from reliamon.core.units import MINUTE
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
