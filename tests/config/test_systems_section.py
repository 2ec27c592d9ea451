import re

import pytest
from pydantic import ValidationError

from reliamon.config.fields import Mistake
from reliamon.core.model.structure import Glob, Ref, references
from tests.core.model.helpers import build, chain, close, hours, need, parallel, series, solve


def nested(depth):
    block = series("a", "b")
    for level in range(depth - 1):
        block = parallel(block, "a") if level % 2 else series(block, "b")
    return block


def test_systems_come_after_their_members_and_what_they_observe():
    systems = build(
        {"c": series("b") | {"observe": "d"}, "b": series("a"), "d": series("a"), "a": series("x")}
    )
    assert list(systems) == ["a", "b", "d", "c"]
    assert systems["c"].observe == "d"


def test_references_include_the_components_in_rates():
    node = build({"s": series("a", parallel("n*", chain("u d 1/p.mttf", "d")))})["s"].node
    assert list(references(node)) == [Ref("a"), Glob("n*"), Ref("p")]
    assert node in {node}


def test_nesting_up_to_the_limit_is_solved():
    parameters = dict.fromkeys("ab", hours(9, 1))
    assert solve(nested(200), parameters).availability == close(0.81)
    systems = {f"s{level}": series(f"s{level - 1}" if level else "a") for level in range(199)}
    assert solve(series("s198"), parameters, **systems).availability == close(0.9)


@pytest.mark.parametrize(
    ("systems", "message", "path"),
    [
        ({"z": series("a"), "a": series("b"), "b": series("x", "a")}, ": a -> b -> a", "b series 1"),
        ({"a": series("x") | {"observe": "a"}}, "loop: a -> a", "a observe"),
        ({"a": nested(201)}, "limit of 200", "a"),
        ({"a": nested(5000)}, "limit of 200", "a"),
        ({f"s{level}": series(f"s{level + 1}") for level in range(3000)}, "limit of 200", "s2799 series 0"),
        ({"a": series("x", {"paralel": ["y"]})}, "did you mean 'parallel'?", "a series 1 paralel"),
        ({"a": series(parallel("x", None))}, "expected a name", "a series 0 parallel 1"),
        ({"a": series(need("two", "x"))}, "write a whole number", "a series 0 need"),
        ({"a": need(3, "x", "y", "x")}, "needs 3 members, but has only 2", "a need"),
        ({"a": series(chain("u d 3", "d"))}, "no unit", "a series 0 markov transitions 0 rate"),
        ({"a": series({"markov": {"states": {"u": "up"}}})}, "is missing", "a series 0 markov transitions"),
        ({"a": chain("u d 1/a.mttf", "d")}, "'a' is a system", "a markov transitions"),
        ({"a": series("x") | {"observe": "n*"}}, "not the glob", "a observe"),
        ({"a*": series("x")}, "read as a glob", "a*"),
    ],
)
def test_a_mistake_is_placed(systems, message, path):
    with pytest.raises(Mistake, match=re.escape(message)) as caught:
        build(systems)
    assert " ".join(map(str, caught.value.path)) == f"systems {path}"


def markov(**changes):
    return {"markov": chain("both none 1/h", "none")["markov"] | changes}


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (None, "give 'series', 'parallel', 'need' with 'of', or one of 'fault_tree'"),
        (series("a") | parallel("b"), "not both"),
        (series(), "at least one member"),
        (series(["a", "b"]), "a list is not a member"),
        ({"of": ["a"]}, "say how many"),
        (series("a") | {"need": "1"}, "'need' goes with 'of'"),
        (need(0, "a"), "from 1 to"),
        (markov(initial="boht"), "unknown state 'boht'; did you mean 'both'?"),
        (markov(states={"both": "up", "none": "dwon"}), "did you mean 'down'?"),
        (markov(states=["both", "none"]), "mark each state as up or down"),
        (chain("a a 1/h", "a"), "to itself"),
    ],
)
def test_a_bad_entry_gives_one_error(entry, message):
    with pytest.raises(ValidationError, match=re.escape(message)) as caught:
        build({"a": entry})
    assert caught.value.error_count() == 1
