"""`analyze --only availability`, and a fault tree that is given in place of a configuration."""

import math

import pytest

import reliamon
from reliamon.core.model.measures import Measures
from tests.product import command, command_json, write_config

PAIR = 'components: {"*": {mttf: 990h, mttr: 10h}}\nsystems: {pair: {parallel: [a, b]}}'
ONLY = ("--only", "availability")
FIXED = '<float value="0.1"/>'
REPAIRED = '<GLM><float value="0"/><float value="0.1"/><float value="0.9"/><system-mission-time/></GLM>'
UNREPAIRED = '<exponential><float value="0.1"/><system-mission-time/></exponential>'


def two_of_three(folder, expression):
    pairs = "".join(f'<and><event name="{a}"/><event name="{b}"/></and>' for a, b in ("ab", "bc", "ac"))
    events = "".join(f'<define-basic-event name="{name}">{expression}</define-basic-event>' for name in "abc")
    gate = f'<define-gate name="top"><or>{pairs}</or></define-gate>'
    path = folder / "vote.xml"
    path.write_text(f'<opsa-mef><define-fault-tree name="vote">{gate}{events}</define-fault-tree></opsa-mef>')
    return path


def test_only_the_availability_is_worked_out(tmp_path, monkeypatch):
    config = write_config(tmp_path, PAIR)
    whole = reliamon.analyze(config)["systems"]["pair"]
    monkeypatch.delattr(Measures, "_beyond_availability")
    found = reliamon.analyze(config, only="availability")
    assert found == command_json("analyze", "-c", config, *ONLY)
    given = {key: value for key, value in found["systems"]["pair"].items() if value}
    assert set(given) == {"availability", "unavailability", "nines", "yearly_downtime_seconds", "predicted"}
    assert given["unavailability"] == whole["unavailability"] == pytest.approx(1e-4)
    assert given["predicted"]["unavailability"] == whole["predicted"]["unavailability"]


def test_the_table_has_no_column_for_what_is_left_out(tmp_path):
    shown = command("analyze", "-c", write_config(tmp_path, PAIR), *ONLY, "--at", "1d").out
    assert "99.99" in shown
    assert "up until then" in shown
    assert not any(word in shown for word in ("MTTF", "90% from", "reliability", "Birnbaum"))


def test_a_tree_without_repair_has_an_availability_at_a_time(tmp_path):
    found = command_json("analyze", two_of_three(tmp_path, UNREPAIRED), *ONLY, "--at", "10h")
    failed = 1 - math.exp(-1)
    assert found["systems"]["vote"]["point_unavailability"] == pytest.approx(3 * failed**2 - 2 * failed**3)


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        (("--only", "pair"), "--system"),
        ((*ONLY, "--cuts", "3"), "--cuts"),
        ((*ONLY, "--mission", "90%"), "--mission"),
        ((*ONLY, "--baseline", "a"), "--baseline"),
    ],
)
def test_flags_that_contradict_it_are_refused(tmp_path, flags, named):
    result = command("analyze", "-c", write_config(tmp_path, PAIR), *flags)
    assert result.status == 2
    assert named in result.err


@pytest.mark.parametrize("expression", [FIXED, REPAIRED, UNREPAIRED, ""])
@pytest.mark.parametrize("flags", [(), ONLY, ("--at", "10h", "--cuts", "3")])
def test_a_lone_tree_has_the_figures_that_it_has_in_a_configuration(tmp_path, expression, flags):
    tree = two_of_three(tmp_path, expression)
    config = write_config(tmp_path, "systems: {vote: {open_psa: vote.xml}}")
    assert command_json("analyze", tree, *flags) == command_json("analyze", "-c", config, *flags)


@pytest.mark.parametrize("expression", [FIXED, REPAIRED])
def test_what_a_file_says_of_its_events_is_certain(tmp_path, expression):
    found = command_json("analyze", two_of_three(tmp_path, expression))["systems"]["vote"]
    assert found["unavailability_low"] == found["unavailability_high"] == pytest.approx(0.028)
