"""Inside a model, keys and fixed words may be typed in any case, as they may elsewhere."""

import pytest

from tests.core.model.helpers import analyze, close
from tests.product import command, write_config

PARTS = 'components: {"*": {mttf: 9h, mttr: 1h}}\n'
NET = "places: {ok: 2, bad: 0}, up_when: ok > 0"
FAIL, MEND = "take: ok, give: bad, rate: 1/h", "take: bad, give: ok, rate: 9/h"
MOVES = "[{From: a, To: b, Rate: 1/h}, {from: b, to: a, rate: 9/h}]"


@pytest.mark.parametrize(
    ("model", "unavailability"),
    [
        ("Fault Tree: {OR: [a, {Parallel: [b, c]}]}", 0.109),
        ("fault_tree: {At-Least: 2, Of: [a, {AND: [b]}, {Need: 1, Of: [c]}]}", 0.028),
        ("parallel: [a, b], Standby: Cold", 1 / 181),
        (f"Markov: {{States: {{a: Up, b: DOWN}}, Transitions: {MOVES}}}", 0.1),
        (f"petri_net: {{{NET}, transitions: {{f: {{{FAIL}, Servers: Infinite}}, m: {{{MEND}}}}}}}", 2 / 101),
    ],
)
def test_case_does_not_matter(model, unavailability):
    assert analyze(f"{PARTS}systems: {{s: {{{model}}}}}")["s"]["unavailability"] == close(unavailability)


@pytest.mark.parametrize("key", ["guard", "Guard"])
def test_a_guard_that_yaml_takes_for_a_comment_is_refused(tmp_path, key):
    net = f"petri_net: {{{NET}, transitions: {{f: {{{FAIL}, {key}: #bad < 1\n  }}}}}}"
    result = command("analyze", "-c", write_config(tmp_path, f"systems: {{s: {{{net}}}}}"))
    assert result.status == 2
    assert f"'{key}' is blank" in result.err
