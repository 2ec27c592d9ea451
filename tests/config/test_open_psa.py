import json
import math
from itertools import product

import pytest

from tests.core.model.helpers import close
from tests.product import SHARED, command, command_json, needs_shared, write_config

CHANCES = {"a": 0.1, "b": 0.2, "c": 0.3}
A, B, C = (f'<basic-event name="{name}"/>' for name in CHANCES)
TIME = "<system-mission-time/>"


def number(value):
    return f'<float value="{value}"/>'


def define(kind, name, body):
    return f'<define-{kind} name="{name}">{body}</define-{kind}>'


def document(formula=f"<or>{A}{B}</or>", more="", **expressions):
    """The top gate is on line 2, `more` on line 3, and the events on line 4."""
    given = {name: number(each) for name, each in CHANCES.items()} | expressions
    data = "".join(define("basic-event", *each) for each in given.items())
    tree = define("fault-tree", "t", f"\n{define('gate', 'top', formula)}\n{more}")
    return f"<opsa-mef>{tree}\n<model-data>{data}</model-data></opsa-mef>"


def saved(folder, text, encoding="utf-8"):
    (folder / "tree.xml").write_text(text, encoding)
    return folder / "tree.xml"


@pytest.mark.parametrize(
    ("formula", "occurs"),
    [
        (f"<and>{A}<or>{B}{C}</or></and>", lambda a, b, c: a and (b or c)),
        (f"<nand>{A}{B}</nand>", lambda a, b, c: not (a and b)),
        (f"<nor>{A}{B}</nor>", lambda a, b, c: not (a or b)),
        (f"<xor>{A}{B}{C}</xor>", lambda a, b, c: a ^ b ^ c),
        (f"<iff>{A}{B}</iff>", lambda a, b, c: a == b),
        (f"<imply>{A}<not>{B}</not></imply>", lambda a, b, c: not (a and b)),
        (f'<atleast min="2">{A}{B}{C}</atleast>', lambda *events: sum(events) >= 2),
        (f'<cardinality min="1" max="2">{A}{B}{C}</cardinality>', lambda *events: 1 <= sum(events) <= 2),
        (f'<or>{A}<and>{B}<constant value="false"/></and></or>', lambda a, b, c: a),
        (f'<and>{A}<house-event name="on"/></and>', lambda a, b, c: a),
    ],
)
def test_a_formula_matches_its_truth_table(tmp_path, formula, occurs):
    expected = sum(
        math.prod(p if each else 1 - p for p, each in zip(CHANCES.values(), case))
        for case in product([False, True], repeat=3)
        if occurs(*case)
    )
    path = saved(tmp_path, document(formula, define("house-event", "on", '<constant value="true"/>')))
    assert command_json("analyze", path)["systems"]["t"]["unavailability"] == close(expected)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_is_read(tmp_path, encoding):
    path = saved(tmp_path, document().replace("\n", "\r\n"), encoding)
    assert command_json("analyze", path)["systems"]["t"]["unavailability"] == close(0.28)


def test_a_law_gives_rates_or_with_a_mission_time_a_probability(tmp_path):
    law = f'<exponential><parameter name="rate"/>{TIME}</exponential>'
    path = saved(tmp_path, document(A, define("parameter", "rate", number(0.001)), a=law))
    assert command_json("analyze", path)["systems"]["t"]["mttf_seconds"] == close(1000 * 3600)
    config = write_config(tmp_path, "systems: {s: {open_psa: {file: tree.xml, mission_time: 500h}}}")
    assert command_json("analyze", "-c", config)["systems"]["s"]["unavailability"] == close(-math.expm1(-0.5))


@pytest.mark.parametrize(
    ("tag", "arguments", "expected"),
    [
        ("lognormal-deviate", [0.001, 3, 0.95], 0.001),
        ("lognormal-deviate", [-7, 2], math.exp(-5)),
        ("gamma-deviate", [2, 0.01], 0.02),
        ("beta-deviate", [1, 3], 0.25),
        ("GLM", [0.1, 0.01, 0.03, 50], 0.25 - 0.15 * math.exp(-2)),
        ("Weibull", [100, 2, 10, 60], 1 - math.exp(-0.25)),
    ],
)
def test_built_ins_have_the_values_that_the_format_defines(tmp_path, tag, arguments, expected):
    path = saved(tmp_path, document(A, a=f"<{tag}>{''.join(map(number, arguments))}</{tag}>"))
    assert command_json("analyze", path)["systems"]["t"]["unavailability"] == close(expected)


def test_a_private_event_is_found_by_its_name_inside_and_by_its_path_outside(tmp_path):
    inside = define("gate", "g", A) + define("basic-event", "a", number(0.5))
    part = f'<define-component name="p" role="private">{inside}</define-component>'
    path = saved(tmp_path, document(f'<and><gate name="p.g"/><event name="t.p.a"/>{A}</and>', part))
    assert command_json("analyze", path)["systems"]["t"]["unavailability"] == close(0.5 * 0.1)


def test_a_configured_component_wins_over_the_file(tmp_path):
    saved(tmp_path, document())
    config = write_config(
        tmp_path, "components: {a: {availability: 50%}}\nsystems: {s: {open_psa: tree.xml}}"
    )
    assert command_json("analyze", "-c", config)["systems"]["s"]["unavailability"] == close(0.6)


LAUGHS = '<!ENTITY e0 "ha">' + "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
REFUSED = {
    "expansion": (f"<!DOCTYPE opsa-mef [{LAUGHS}]>" + document(a=number("&e9;")), 1, "entities"),
    "other file": ('<!DOCTYPE opsa-mef [<!ENTITY e SYSTEM "x.txt">]>' + document(more="&e;"), 1, "entities"),
    "DTD": ('<!DOCTYPE opsa-mef SYSTEM "x.dtd">' + document(a=number("0.&e;1")), 4, "&e; is not expanded"),
    "empty": ("", 1, "not valid XML"),
    "cut short": (document()[:-20], 4, "not valid XML"),
    "other format": ("<html/>", 1, "starts with <opsa-mef>"),
    "no gate": ("<opsa-mef/>", 1, "no <define-gate>"),
    "misspelt gate": (document('<gate name="tob"/>'), 2, "did you mean 'top'"),
    "loop": (document('<gate name="g"/>', define("gate", "g", '<gate name="top"/>')), 2, "top -> g -> top"),
    "twice": (document(more=define("gate", "top", A)), 3, "defined twice, first on line 2"),
    "vote": (document(f'<atleast min="3">{A}{B}</atleast>'), 2, "from 0 to 2"),
    "probability": (document(a=number(1.5)), 4, "not from 0 to 1"),
    "comma": (document(a=number("0,1,2")), 4, "'0,1,2' is not a number"),
    "common cause": (document(more=define("CCF-group", "g", "")), 3, "basic event of its own"),
}


@pytest.mark.parametrize(("text", "line", "cause"), REFUSED.values(), ids=REFUSED)
def test_a_bad_file_is_refused_with_its_line(tmp_path, text, line, cause):
    result = command("analyze", saved(tmp_path, text))
    assert result.status == 2
    assert f"tree.xml:{line}: " in result.err
    assert cause in result.err


@needs_shared
@pytest.mark.exhaustive
def test_the_aralia_trees_give_their_published_probabilities():
    folder = SHARED / "fault-trees"
    published = json.loads((folder / "expected.json").read_text())
    assert len(published) == 12
    for name, expected in published.items():
        (figures,) = command_json("analyze", folder / f"{name}.xml")["systems"].values()
        assert figures["unavailability"] == close(expected["probability"], rel=1e-5), name
        assert len(figures["importance"]) == expected["basic_events"], name
