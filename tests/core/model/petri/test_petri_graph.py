"""The chain that a net compiles to, and the nets that are refused."""

import random
import re
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
import yaml
from pydantic import ValidationError

from reliamon.config.petri import PetriSection
from reliamon.core.model.limits import Deadline, Limits, NoPrediction
from reliamon.core.model.petri import reachability
from reliamon.core.model.state_models import compile_state_model
from tests.core.model.helpers import close, hours


def compiled(places, transitions, cap=2_000_000, **keys):
    section = yaml.load(f"{{places: {{{places}}}, transitions: {{{transitions}}}}}", yaml.BaseLoader)
    net = PetriSection.model_validate({"up_when": "1 > 0", **section, **keys}).net()
    return compile_state_model(net, Limits(markov_states=cap), Deadline(20))


def refusal(*arguments, **keys):
    with pytest.raises(NoPrediction) as refused:
        compiled(*arguments, **keys)({})
    return str(refused.value)


def random_net(seed):
    """Mostly keeps its tokens. Guards and intensities are written so that Python can read them too."""
    draw = random.Random(seed)
    places = {name: draw.randint(0, 3) for name in "pqrt"[: draw.randint(2, 4)]}
    transitions = {}
    for number in range(draw.randint(3, 8)):
        source, target = draw.sample(list(places), 2)
        one, other = draw.choices(list(places), k=2)
        tokens = draw.choice([1, 1, 1, 2])
        move = {"take": {source: tokens}, "give": {target: tokens + draw.choice([0] * 9 + [1])}}
        if draw.random() < 0.2:
            move["take"].setdefault(one, 1)
            move["give"].setdefault(one, 1)
        if draw.random() < 0.3:
            move["inhibit"] = {other: draw.randint(1, 4)}
        if draw.random() < 0.3:
            move["guard"] = draw.choice([f"{one} != 2", f"{one} - {other} < 2 or not {target} > 1"])
        factor = draw.choice(["1", "3", "7", one, f"({other} < 3)", f"min({one}, 2)"])
        if draw.random() < 0.3:
            move |= {"weight": factor, "priority": draw.randint(1, 2)}
        else:
            move |= {"rate": f"{factor} * 1/s", "servers": draw.choice([1, 2, "infinite"])}
        transitions[f"t{number}"] = move
    return {"places": places, "transitions": transitions, "up_when": "p > q"}


class Naive:
    """A marking at a time, by recursion, in exact arithmetic."""

    def __init__(self, net, cap):
        self.net, self.cap, self.vanishing = net, cap, set()
        self.moves, self.throughput, self.dead = Counter(), Counter(), 0
        self.initial = self.settle(tuple(net["places"].values()), ())
        self.states = list(self.initial)
        for state in self.states:
            firings = list(self.enabled(state))
            self.dead += not firings
            for name, _, rate, reached in firings:
                self.throughput[name, state] = rate * 3600
                for end, chance in self.settle(reached, ()).items():
                    if end != state:
                        self.moves[state, end] += rate * chance
                    if end not in self.states:
                        self.states.append(end)
            if len(self.states) > cap:
                raise OverflowError

    def enabled(self, marking):
        held = dict(zip(self.net["places"], marking))
        for name, move in self.net["transitions"].items():
            degree = min(held[place] // tokens for place, tokens in move["take"].items())
            blocked = any(held[place] >= tokens for place, tokens in move.get("inhibit", {}).items())
            intensity = eval(move.get("weight") or move["rate"].removesuffix(" * 1/s"), {}, held)
            if degree and intensity and not blocked and eval(move.get("guard", "True"), {}, held):
                servers = degree if move.get("servers") == "infinite" else min(degree, move.get("servers", 1))
                reached = tuple(n - move["take"].get(p, 0) + move["give"].get(p, 0) for p, n in held.items())
                yield name, move.get("priority", 0), Fraction(intensity * servers), reached

    def settle(self, marking, trail):
        firings = list(self.enabled(marking))
        highest = max((firing[1] for firing in firings), default=0)
        if not highest:
            return {marking: Fraction(1)}
        self.vanishing.add(marking)
        if marking in trail or len(self.vanishing) > 4 * self.cap:
            raise OverflowError
        rivals, ends = [firing[2:] for firing in firings if firing[1] == highest], Counter()
        for weight, reached in rivals:
            for end, chance in self.settle(reached, (*trail, marking)).items():
                ends[end] += chance * weight / sum(rival[0] for rival in rivals)
        return ends


@pytest.mark.exhaustive
def test_random_nets_give_the_chains_of_a_naive_generator():
    seen, cap = Counter(), 100
    for seed in range(200):
        section = random_net(seed)
        net = PetriSection.model_validate(section).net()
        try:
            naive = Naive(section, cap)
        except OverflowError:
            with pytest.raises(NoPrediction, match=r"unbounded|loop|cap of [14]00") as refused:
                compile_state_model(net, Limits(markov_states=cap), Deadline(20))
            seen.update(re.findall("unbounded|loop", str(refused.value)))
            continue
        space = compile_state_model(net, Limits(markov_states=cap), Deadline(20))({})
        states = list(zip(*(space.rewards[f"tokens:{place}"].tolist() for place in net.places)))
        moves = Counter()
        for source, target, rate in zip(space.sources, space.targets, space.rates):
            moves[states[source], states[target]] += rate
        assert sorted(states) == sorted(naive.states), seed
        assert moves == close({pair: float(rate) for pair, rate in naive.moves.items()}, 1e-13), seed
        assert space.initial == close([float(naive.initial.get(state, 0)) for state in states], 1e-13), seed
        assert space.up.tolist() == [state[0] > state[1] for state in states], seed
        assert list(space.facts.values()) == [len(states), len(naive.vanishing), naive.dead], seed
        for name in (move.name for move in net.transitions if move.timed):
            expected = [float(naive.throughput[name, state]) for state in states]
            assert space.rewards[f"throughput_per_hour:{name}"] == close(expected, 1e-13), seed
        seen.update(large=len(states) > 32, vanishing=bool(naive.vanishing), split=len(naive.initial) > 1)
    assert all(seen[kind] >= 3 for kind in ["unbounded", "loop", "large", "vanishing", "split"]), seen


PAIR = "fail: {take: up, give: down, rate: %s}, fix: {take: down, give: up, rate: 1/s}"
SERVE = "serve: {take: queue, rate: 2/h}"


def test_rates_follow_the_estimates_and_the_graph_stays():
    template = compiled("up: 2, down: 0", PAIR % "up * pump.failure_rate")
    first, second = template({"pump": hours(1 / 3600, 1)}), template({"pump": hours(1 / 36000, 1)})
    assert (first.rates, second.rates) == (close([2, 1, 1, 1]), close([20, 10, 1, 1]))
    assert first.rewards["throughput_per_hour:fail"] == close([7200, 3600, 0])
    assert first.sources is second.sources
    with pytest.raises(NoPrediction, match="'pump' has neither"):
        template({})


def test_a_firing_that_changes_nothing_counts_as_throughput_only():
    space = compiled("up: 1", "inspect: {take: up, give: up, rate: 3/h}")({})
    assert (len(space.rates), space.facts["dead_markings"]) == (0, 0)
    assert space.rewards["throughput_per_hour:inspect"] == close([3])


@pytest.mark.parametrize(
    ("fail", "fix", "repairs"),
    [
        ("1/h, repair: true", "1/h", [True, True]),
        ("1/h, repair: false", "1/h", [False, True]),
        ("1/h", "pump.repair_rate, repair: false", [False, False]),
        ("1/pump.mttr", "pump.failure_rate", [True, False]),
    ],
)
def test_a_repair_is_known_by_its_mark_else_its_estimates_else_its_direction(fail, fix, repairs):
    transitions = f"fail: {{take: up, give: down, rate: {fail}}}, fix: {{take: down, give: up, rate: {fix}}}"
    assert compiled("up: 1, down: 0", transitions)({"pump": hours(9, 1)}).repairs.tolist() == repairs


def test_small_batches_and_clashing_keys_change_nothing(monkeypatch):
    net = ("a: 9, b: 0, c: 0", "x: {take: a, give: b, rate: a/s}, y: {take: b, give: c, rate: b/s}")
    factors = reachability._factors
    monkeypatch.setattr(
        reachability, "_factors", lambda seed, size: factors(seed, size) * np.uint64(seed > 0)
    )
    monkeypatch.setattr(reachability, "_BATCH_CELLS", 10)
    space = compiled(*net)({})
    assert (len(space.up), space.rates.sum()) == (55, close(330))


@pytest.mark.parametrize(
    "transitions",
    [
        "arrive: {give: queue, rate: 1/h}",
        "arrive: {give: queue, rate: 1/h}, serve: {take: queue, rate: queue * 2/h}",
        "arrive: {give: queue, weight: 1}",
        "arrive: {give: queue, rate: 1/h, guard: queue >= busy, inhibit: busy}",
        "arrive: {take: idle, give: busy, rate: 1/h}, end: {take: busy, give: [idle, queue], weight: 1}",
    ],
)
def test_an_unbounded_net_is_refused_by_place(transitions):
    message = refusal("idle: 1, busy: 0, queue: 0", transitions)
    assert re.search("is unbounded: firing .*'arrive'.* tokens in 'queue';", message)


@pytest.mark.parametrize(
    "transitions",
    [
        "arrive: {give: queue, rate: 1/h, inhibit: {queue: 777}}",
        "arrive: {give: queue, rate: 1/h, guard: queue < 777}",
        "arrive: {give: queue, rate: 1/h, guard: queue != 777}",
        "arrive: {give: queue, rate: (777 - queue) * pump.failure_rate}",
        "arrive: {give: queue, rate: 1/h}, flush: {take: {queue: 778}, weight: 1}",
        "arrive: {give: queue, rate: 1/h}, flush: {take: queue, weight: 1, guard: queue == 778}",
    ],
)
def test_a_net_that_grows_only_so_far_is_solved(transitions):
    assert len(compiled("queue: 0", f"{transitions}, {SERVE}")({"pump": hours(9, 1)}).up) == 778


def test_a_bound_past_the_cap_is_not_called_unbounded():
    message = refusal("queue: 0", "arrive: {give: queue, rate: 1/h, inhibit: {queue: 3000000}}")
    assert "more than the cap of 2,000,000 states" in message
    assert "'queue'" in message


def test_the_cap_is_exact():
    assert len(compiled("up: 99, down: 0", PAIR % "1/s", cap=100)({}).up) == 100
    assert "cap of 100 states; the place that grew most is 'down'" in refusal(
        "up: 100, down: 0", PAIR % "1/s", 100
    )


def test_the_deadline_stops_the_search():
    net = PetriSection.model_validate(random_net(1)).net()
    with pytest.raises(NoPrediction, match="time cap"):
        compile_state_model(net, Limits(), Deadline(0))


def test_a_loop_of_immediate_transitions_is_refused_by_name():
    message = refusal(
        "up: 1, a: 0, b: 0, c: 0",
        "fail: {take: up, give: a, rate: 1/h}, enter: {take: a, give: b, weight: 1}, "
        "ping: {take: b, give: c, weight: 1}, pong: {take: c, give: b, weight: 1}",
    )
    assert (
        "loop of immediate transitions: firing 'ping', 'pong' leads from the marking {b: 1} back" in message
    )


@pytest.mark.parametrize(
    ("transitions", "keys", "message"),
    [
        (PAIR % "(up - 1.5)/h", {}, "the rate of 'fail' is negative in the marking {up: 1, down: 1}"),
        (PAIR % "1/h/down", {}, "the rate of 'fail' divides by zero in the marking {up: 2}"),
        ("go: {take: up, weight: down - 1}", {}, "the weight of 'go' is negative in the marking {up: 2}"),
        (PAIR % "1/h", {"rewards": {"load": "1/up"}}, "'load' divides by zero in the marking {down: 2}"),
        (
            PAIR % "1/h",
            {"up_when": "up > 0", "unsafe_when": "down > 0"},
            "hold in the marking {up: 1, down: 1}",
        ),
    ],
)
def test_a_value_out_of_range_is_refused_with_its_marking(transitions, keys, message):
    assert message in refusal("up: 2, down: 0", transitions, **keys)


@pytest.mark.parametrize(
    ("transition", "path", "message"),
    [
        ("take: wroking, rate: 1/h", "take wroking", "did you mean 'working'?"),
        ("take: {working: 0}, rate: 1/h", "take working", "a whole number from 1"),
        ("take: working", "", "give a 'rate'"),
        ("rate: 1/h, weight: 1", "weight", "not both"),
        ("rate: 1/h, priority: 2", "priority", "is for immediate transitions"),
        ("weight: 1, repair: true", "repair", "is for timed transitions"),
        ("rate: 1/h, servers: infinite", "servers", "name a place"),
        ("rate: 1/h, servers: many", "servers", "'infinite' or a number"),
        ("rate: 0.5", "rate", "has no unit"),
        ("rate: wroking * 1/h", "rate", "did you mean 'working'?"),
        ("weight: 1/h", "weight", "only places and plain numbers"),
        ("weight: 1, guard: working", "guard", "not a condition"),
        ("weight: 1, guard: #working > 1\n", "guard", "put it in quotes"),
    ],
)
def test_a_mistake_names_its_key_and_the_fix(transition, path, message):
    section = yaml.safe_load(
        f"{{places: {{working: 1}}, up_when: working > 0, transitions: {{t: {{{transition}}}}}}}"
    )
    with pytest.raises(ValidationError) as invalid:
        PetriSection.model_validate(section)
    error = invalid.value.errors()[0]
    cause = error["ctx"]["error"]
    assert message in str(cause)
    assert (*error["loc"], *getattr(cause, "path", ())) == ("transitions", "t", *path.split())
