"""The schema takes what the loader takes, and refuses the keys and shapes that it refuses."""

import pytest
import yaml
from jsonschema import Draft7Validator

from reliamon.core.errors import InputError
from tests.manual import PAGES, blocks
from tests.product import ROOT, command, plant

EXAMPLES = [
    *(block.text for page in PAGES for block in blocks(page.read_text()) if block.kind == "yaml"),
    *(
        path.read_text()
        for path in [*(ROOT / "config").glob("*.yaml"), ROOT / "reliamon/cli/demo/plant.yaml"]
    ),
]
SHORT_FORMS = [
    "",
    "components:\nmqtt:",
    "mqtt: {protocol: 5, username: 007}",
    "components: {a: , b: {on_timeout: '${WHAT:-down}', hours: mon-fri}}",
    "sources: {topic: 'a/{component}', threshold: 3}",
    "sources: [alertmanager, {preset: tasmota}]",
    "systems: {s: {series: a}}",
    "systems: {s: {fault_tree: {or: [a, {not: b}, {parallel: [c, {fault_tree: d}]}]}}}",
    "systems: {s: {network: {from: a, to: c, links: [[a, b], {from: b, to: c, via: x}], nodes: [b]}}}",
]
MISTAKES = [
    "sla: {}",
    "components: {a: {mtbf: 3h}}",
    "components: {a: {on_timeout: dead}}",
    "components: {a: {mttf: [3h]}}",
    "components: [a]",
    "slas: {a: {system: a}}",
    "sources: [{topik: a}]",
    "systems: {s: {series: [a, {paralel: [b, c]}]}}",
    "systems: {s: {series: [a, {or: [b, c]}]}}",
    "systems: {s: {fault_tree: {or: [a, {nand: [b, c]}]}}}",
    "systems: {s: {parallel: [a, b], standby: tepid}}",
]


class AsAnEditorReads(yaml.SafeLoader):
    """In YAML 1.2 a date is text."""


AsAnEditorReads.add_constructor("tag:yaml.org,2002:timestamp", yaml.SafeLoader.construct_scalar)


@pytest.fixture(scope="module")
def faults():
    schema = yaml.load(command("schema").out, yaml.CSafeLoader)
    Draft7Validator.check_schema(schema)
    validator = Draft7Validator(schema)
    return lambda text: [each.message for each in validator.iter_errors(yaml.load(text, AsAnEditorReads))]


def test_every_example_fits(faults):
    assert len(EXAMPLES) > 20
    assert [(text, found) for text in EXAMPLES if (found := faults(text))] == []


@pytest.mark.parametrize("text", SHORT_FORMS)
def test_short_forms_fit(faults, text):
    plant(text)
    assert faults(text) == []


@pytest.mark.parametrize("text", MISTAKES)
def test_a_wrong_key_or_shape_does_not_fit(faults, text):
    with pytest.raises(InputError):
        plant(text)
    assert faults(text)
