"""Captures and templates in the file: what they expand to, and what is refused."""

import pickle

import pytest

from reliamon.core.captures import capture
from reliamon.core.errors import InputError
from reliamon.core.model.structure import Ref, references
from reliamon.core.monitor import Monitor
from reliamon.core.units import HOUR, parse_time
from tests.product import command, command_json, plant, write_config, write_events

SITE = {"for_each": "{site}/gateway", "series": ["{site}/gateway", {"parallel": ["{site}/wan*"]}]}
SITES = {"site-{site}": SITE}


def members(expanded, name):
    return [
        each.name if isinstance(each, Ref) else each.pattern
        for each in references(expanded.systems[name].node)
    ]


@pytest.mark.parametrize(
    ("pattern", "name", "expected"),
    [
        ("{site}/gateway", "north/gateway", {"site": "north"}),
        ("{site}/gateway", "eu/north/gateway", None),
        ("{site}/gateway", "/gateway", None),
        ("{zone}-{pod}", "a-b-c", {"zone": "a", "pod": "b-c"}),
        ("{site}/{site}-gw", "a/a-gw", {"site": "a"}),
        ("{site}/{site}-gw", "a/b-gw", None),
        ("*/{device}.[1]", "eu/north/ups.[1]", {"device": "ups"}),
        ("{1234-5678}", "{1234-5678}", {}),
    ],
)
def test_a_capture_takes_as_little_as_it_can_of_one_level(pattern, name, expected):
    assert capture(pattern, name) == expected


def test_captures_fill_a_component_s_labels_parent_and_class_and_match_in_maintenance():
    section = {"labels": {"where": "at {site}"}, "parent": "{site}/gateway", "class": "{device}"}
    window = {"components": ["{site}/wan1"], "from": "2026-01-01", "duration": "1h"}
    profile = plant({"components": {"{site}/{device}": section}, "maintenance": [window]}).profile
    link, gateway, start = profile("north/wan1"), profile("south/gateway"), parse_time("2026-01-01T00:00Z")
    assert (link.labels, link.settings.parent, link.prior.group) == (
        {"where": "at north"},
        "north/gateway",
        "wan1",
    )
    assert (gateway.labels, gateway.settings.parent) == ({"where": "at south"}, None)
    assert link.settings.maintenance(start, start + 2 * HOUR) == [(start, start + HOUR)]
    assert gateway.settings.maintenance is None


def test_a_template_s_name_stands_for_the_instances_that_agree_on_the_shared_captures():
    systems = {
        "site-{site}": {"for_each": "{customer}/{site}/gw", "series": ["{customer}/{site}/gw"]},
        "all-{customer}": {"for_each": "{customer}/{site}/gw", "series": ["site-{site}"]},
        "any": {"fault_tree": {"at_least": 2, "of": ["site-{site}"]}},
    }
    slas = {
        "all-{customer}": {"system": "all-{customer}", "target": "99%", "labels": {"bill": "to {customer}"}}
    }
    expanded = plant({"systems": systems, "slas": slas}).with_instances(["a/n/gw", "b/w/gw", "a/s/gw", "x"])
    expanded = pickle.loads(pickle.dumps(expanded))
    assert (members(expanded, "all-a"), members(expanded, "all-b")) == (["site-n", "site-s"], ["site-w"])
    assert members(expanded, "any") == ["site-n", "site-s", "site-w"]
    assert expanded.systems["any"].node.nodes[-1].inputs == (0, 1, 2)
    assert expanded.labels("site-w") == {"customer": "b", "site": "w"}
    assert (list(expanded.slas), Monitor(expanded).catalogue(expanded).sla_labels("all-b")) == (
        ["all-a", "all-b"],
        {"customer": "b", "bill": "to b"},
    )


def test_captures_work_in_networks_chains_and_common_causes():
    moves = [
        {"from": "up", "to": "down", "rate": '"{s}/ups".failure_rate'},
        {"from": "down", "to": "up", "rate": "1/h"},
    ]
    systems = {
        "net-{s}": {
            "for_each": "{s}/gw",
            "network": {"from": "a", "to": "b", "links": [["a", "b", "ups-{s}"]]},
        },
        "ups-{s}": {
            "for_each": "{s}/gw",
            "markov": {"states": {"up": "up", "down": "down"}, "transitions": moves},
            "observe": "{s}/ups",
        },
        "wan-{s}": {
            "for_each": "{s}/gw",
            "parallel": ["{s}/wan*"],
            "common_cause": {"components": ["{s}/wan*"], "beta": "10%"},
        },
    }
    expanded = plant({"systems": systems}).with_instances(["n/gw"])
    assert (members(expanded, "net-n"), members(expanded, "ups-n")) == (["ups-n"], ["n/ups"])
    assert expanded.systems["ups-n"].observe == "n/ups"
    assert expanded.systems["wan-n"].common_causes[0].members[0].pattern == "n/wan*"


def test_an_sla_that_is_written_out_takes_the_place_of_an_instance():
    slas = {
        "site-{site}": {"system": "site-{site}", "target": "99%"},
        "site-hq": {"system": "site-hq", "target": "90%"},
    }
    expanded = plant({"systems": SITES, "slas": slas}).with_instances(["hq/gateway", "n/gateway"])
    assert {name: float(sla.target) for name, sla in expanded.slas.items()} == {
        "site-hq": 0.9,
        "site-n": 0.99,
    }
    assert (expanded.components, expanded.clashes, expanded.slas["site-hq"].on_component) == ((), (), False)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('components:\n  "{site}/*": {parent: "{sit}/gw"}', "uses {sit}, which the name '{site}/*' does not"),
        ('components:\n  "*": {labels: {site: "{site}"}}', "uses {site}"),
        ('components:\n  "{a}": {parent: "{a}-up"}', "levels of parents"),
        ('systems:\n  "s-{site}": {for_each: "{site}/gw", series: ["{sit}/gw"]}', "did you mean 'site'"),
        ('systems:\n  "s-{zone}": {for_each: "{site}/gw", series: [a]}', "uses {zone}"),
        ('systems:\n  "s-{site}": {series: ["{site}/gw"]}', "needs 'for_each'"),
        ('systems:\n  s: {for_each: "{site}/gw", series: ["{site}/gw"]}', "such as 's-{site}'"),
        ('systems:\n  s: {series: ["{site}/gw"]}', "{site}, which is not defined here"),
        ('systems:\n  "s-{a}": {for_each: "*/gw", series: [a]}', "captures nothing"),
        ('systems:\n  "s-{job}": {for_each: "{job}/gw", series: [a]}', "already use the label 'job'"),
        ('systems:\n  "s-{a}": {for_each: "{a}/gw", series: ["s-{a}"]}', "form a loop"),
        (
            'systems: {"s-{a}": {for_each: "{a}/gw", series: [x]},\n'
            '  "s-{b}": {for_each: "{b}/ups", series: [x]}}',
            "and 's-{a}' would give the same names",
        ),
        (
            'systems: {"s-{a}": {for_each: "{a}/gw", series: [x]}}\n'
            'slas: {s: {system: "s-{a}", target: 99%}}',
            "its name needs {a}",
        ),
        ('slas:\n  "s-{a}": {system: "{a}/gw", target: 99%}', "add 'for_each'"),
    ],
)
def test_a_mistake_is_refused_with_its_line_and_cause(text, said):
    with pytest.raises(InputError, match=r"^reliamon\.yaml:2: ") as refusal:
        plant(text)
    assert said in str(refusal.value)


@pytest.mark.parametrize(
    ("systems", "names", "said"),
    [
        ({"{a}-north": {"for_each": "{a}/ups", "series": ["x"]}}, ["north/gateway", "site/ups"], "gives too"),
        ({"site-hq": {"series": ["x"]}}, ["hq/gateway"], "which a system has"),
        ({}, ["site-a", "a/gateway"], "which a component has"),
        ({}, ["a/gateway", "site-a"], "both a component and an instance"),
        ({}, ["*/gateway"], "would make a glob"),
        ({"{b}": {"for_each": "{a}/{b}/x", "series": ["{a}/{b}/x"]}}, ["p/n/x", "q/n/x"], "as 'p/n/x' does"),
    ],
)
def test_a_name_that_is_given_twice_is_reported(systems, names, said):
    (clash,) = plant({"systems": SITES | systems}).with_instances(names).clashes
    assert said in clash.problem


def test_check_shows_the_expansion_for_the_store_and_what_is_left_over(tmp_path):
    config = write_config(
        tmp_path, {"systems": SITES, "slas": {"sla-{site}": {"system": "site-{site}", "target": "99%"}}}
    )
    assert "template site-{site} gives no system yet" in command("check", "-c", config).out
    rows = [f"2026-01-01T00:00Z {name} up" for name in ("n/gateway", "n/wan1", "n/ups", "s/wan1")]
    assert command("import", "-c", config, write_events(tmp_path, rows)).status == 0
    shown = command("check", "-c", config).out
    assert "gives 1 system\n  site-n: n/gateway, n/wan1\n" in shown
    assert "gives 1 SLA\n  sla-n on site-n\nin no system: n/ups, s/wan1\n" in shown
    assert command_json("check", "-c", config)["templates"][0]["instances"] == {
        "site-n": ["n/gateway", "n/wan1"]
    }

    write_config(tmp_path, {"systems": SITES | {"site-n": {"series": ["n/ups"]}}})
    refused = command("check", "-c", config)
    assert (refused.status, "reliamon.yaml:2: systems.site-{site}: 'n/gateway' gives" in refused.err) == (
        2,
        True,
    )
